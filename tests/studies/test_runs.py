import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import skrf
from helpers import QUICK, cli, options, result_in, rows_in

from slotwright.models.rlsa.aperture import Aperture, TaperModel
from slotwright.models.waveguide.network import solve
from slotwright.optimize.robust import Tolerances
from slotwright.studies import InputError, evaluate, run, validate
from slotwright.studies.files.layouts import read_apertures

SHORT_LINE = {"antenna.count": 3, "antenna.modes": 10, "constraints": {}, "search.trials": 40}


def test_the_bundled_aperture_study_from_the_command_line(here):
    done = cli("run", "rlsa-aperture")
    result, folder = result_in("runs/rlsa-aperture"), here / "runs/rlsa-aperture"
    assert (done.returncode, result["format"], result["feasible"], result["seed"]) == (0, 1, True, 1)
    assert "all limits are met" in done.stdout
    assert result["baseline"]["metrics"]["efficiency"] < 0.825 <= result["best"]["metrics"]["efficiency"]
    assert result["best"]["metrics"]["peak_sll_db"] <= -25
    assert result["bound"]["efficiency"] == pytest.approx(0.865, abs=0.003)
    assert len(rows_in(folder / "trials.csv")) == result["evaluations"]
    assert all((folder / name).stat().st_size for name in [*result["files"], "bound.csv"])
    fixed = {f"variables.{name}": value for name, value in result["best"]["variables"].items()}
    assert json.loads(cli("evaluate", "rlsa-aperture", *options(fixed), "--json").stdout) == {
        "metrics": result["best"]["metrics"]
    }


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["optuna", "pymoo"])
@pytest.mark.parametrize("seed", range(5))
def test_the_aperture_target_on_every_seed(engine, seed, here):
    result = run("rlsa-aperture", overrides={"search.engine": engine, "search.seed": seed})
    assert result["feasible"]
    assert result["best"]["metrics"]["efficiency"] >= 0.825


@pytest.mark.parametrize("engine", ["optuna", "pymoo"])
def test_the_tradeoff_has_a_front(engine, here):
    run("rlsa-tradeoff", "out", {"search.engine": engine})
    front = np.array([[float(row["efficiency"]), float(row["peak_sll_db"])] for row in rows_in("out/pareto.csv")])
    assert len(front) >= 50
    assert (np.diff(front, axis=0) < 0).all()


def test_an_impossible_limit_exits_3_with_the_closest_design(here):
    done = cli("run", "rlsa-aperture", "--out", "out", *options(QUICK | {"constraints.peak_sll_db.max": -70}))
    result = result_in("out")
    assert (done.returncode, result["feasible"], result["violations"][0]["metric"]) == (3, False, "peak_sll_db")
    assert "peak_sll_db is -" in done.stdout
    assert result["best"]["metrics"]["peak_sll_db"] < -27


def test_the_cell_supplies_the_coupling_limit():
    guide = {
        "kind": "rlsa-aperture",
        "frequency": "12 GHz",
        "diameter": "500 mm",
        "permittivity": 1.5,
        "slot_width": "1 mm",
    }
    design = {"taylor_sll_db": -30, "nbar": 5, "end_correction": 0}
    low, high = (
        evaluate({"antenna": guide | {"guide_height": height}, "variables": design})["metrics"]
        for height in ("3 mm", "7 mm")
    )
    assert 0.01 < low["termination_loss"] < high["termination_loss"] < 0.3


def test_a_robust_search_holds_at_its_corners(here):
    errors = QUICK | {
        "antenna.permittivity": 1.5,
        "tolerances.band": ["11.97 GHz", "12.03 GHz"],
        "tolerances.phase": "1 deg",
        "tolerances.samples": 30,
    }
    nominal, robust = (
        run("rlsa-aperture", f"out-{flag}", errors | {"tolerances.robust": flag}) for flag in (False, True)
    )
    assert robust["feasible"]
    assert robust["best"]["worst_case"]["peak_sll_db"] <= -25 < nominal["tolerances"]["worst_case"]["peak_sll_db"]
    # The yield, counted again from each sample's own evaluation at the band's middle and ends.
    model = TaperModel(Aperture(12e9, 0.25, 0.025), 23.8, Aperture(12e9, 0.25, 0.025).main_lobe_edge(-25), 1.5)
    for result in (nominal, robust):
        design, passed = {name: np.array([value]) for name, value in result["best"]["variables"].items()}, 0
        for sample in Tolerances(spreads={"phase": np.radians(1)}).samples(30, 1):
            built = [model.at(replace(sample, frequency=f)).evaluate(design) for f in (None, 11.97e9, 12.03e9)]
            passed += all(max(found["peak_sll_db"], found["beyond_edge_db"]) <= -25 for found in built)
        assert result["tolerances"]["yield"] == pytest.approx(passed / 30)
    assert nominal["tolerances"]["yield"] < robust["tolerances"]["yield"] < 1
    assert len(robust["tolerances"]["sensitivities"]) == 3


def test_a_waveguide_run_exports_what_it_analysed(here):
    result = run("stub-array", "out", SHORT_LINE | {"tolerances.depth": "0.05 mm", "tolerances.samples": 5})
    again = evaluate("stub-array", SHORT_LINE, layout="out/apertures.csv", out="again")
    assert again["metrics"] == pytest.approx(result["best"]["metrics"], abs=1e-4)
    assert result["power_balance"] == pytest.approx(1, abs=0.002)
    assert result["tolerances"]["spread"]["min_scan_gain_dbi"]["std"] > 0
    scattering = solve(
        read_apertures(here / "out/apertures.csv", {})[0], 2 * np.pi * 9.1638e9 / 299_792_458, 10
    ).scattering
    for folder in ("out", "again"):
        network = skrf.Network(f"{folder}/array.s3p")
        assert (network.f[0], network.s[0]) == (pytest.approx(9.1638e9), pytest.approx(scattering, abs=1e-7))
    with pytest.raises(InputError, match="already holds other results"):
        evaluate("stub-array", SHORT_LINE, layout="out/apertures.csv", out="out")


@pytest.mark.parametrize(
    "changes",
    [
        {"antenna.stubs.independent": True, "antenna.stubs.per_gap": 1},
        {"variables.stub_height": ["2 mm", "4.2 mm"]},
        {
            "antenna.layout": "rectangular",
            "antenna.count": [2, 2],
            "antenna.modes": 3,
            "antenna.scan": "5 deg",
            "search.trials": 4,
        },
        {"antenna.stubs.per_gap": 0, "variables": {}, "antenna.height": "22.9 mm", "antenna.polarization": "45 deg"},
    ],
)
def test_other_waveguide_searches_run(changes, here):
    result = run("stub-array", "out", SHORT_LINE | {"search.trials": 12} | changes)
    assert result["power_balance"] == pytest.approx(1, abs=0.002)
    assert result["best"]["metrics"]["min_scan_gain_dbi"] > 8


def test_a_plug_matches_a_guide_over_its_band(here):
    result = run("plug-match", "out", {"search.trials": 300})
    assert result["best"]["metrics"]["max_active_reflection_db"] == pytest.approx(
        skrf.Network("out/array.s1p").s_db.max(), abs=1e-6
    )
    assert result["best"]["metrics"]["max_active_reflection_db"] < -25


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 6))
def test_the_stub_array_target(seed, here):
    metrics = run("stub-array", overrides={"search.seed": seed})["best"]["metrics"]
    assert metrics["grating_margin_db"] >= 25
    assert metrics["min_scan_gain_dbi"] >= 20


def test_the_array_studies(here):
    series = run("series-line", overrides={"search.trials": 200})
    assert series["feasible"]
    assert max(float(row["coupling"]) for row in rows_in("runs/series-line/elements.csv")) == pytest.approx(0.15)
    shaped = evaluate("cosecant-beam", {"variables.taper_sll_db": -25, "variables.taper_ripple_db": 1.4}, out="shaped")[
        "metrics"
    ]
    assert (shaped["ripple_db"], shaped["peak_sll_db"]) == pytest.approx((1.4, -25), abs=0.1)


@pytest.mark.parametrize(
    ("antenna", "variables", "level"),
    [
        ({"count": [10, 10], "layout": "rectangular", "taper": "chebyshev"}, {"taper_sll_db": -30}, -29.9),
        (
            {"count": [10, 10], "layout": "triangular", "feed": "space", "element": "cosine"},
            {"feed_distance": "4 lambda", "feed_exponent": 12},
            -17,
        ),
        (
            {"count": 24, "taper": "convex", "nulls": ["40 deg"], "scan": "10 deg"},
            {"taper_sll_db": -30, "main_lobe_edge": "8 deg"},
            -29.8,
        ),
        (
            {"count": 24, "layout": "arc", "arc_radius": "15 lambda", "element": "cosine", "taper": "taylor"},
            {"taper_sll_db": -25, "nbar": 4},
            -22,
        ),
        (
            {"count": 100, "taper": "taylor", "realise": "thinning"},
            {"taper_sll_db": -25, "nbar": 4, "thinning_seed": 1},
            -14,
        ),
        ({"count": 40, "taper": "taylor", "realise": "spacing"}, {"taper_sll_db": -20, "nbar": 3}, -17),
        ({"count": 30, "taper": "fourier", "beam": {"shape": "sector", "angles": ["-20 deg", "20 deg"]}}, {}, -25),
    ],
)
def test_kinds_of_array(antenna, variables, level, tmp_path):
    study = {"antenna": {"kind": "array", "frequency": "1 GHz", **antenna}, "variables": variables}
    metrics = evaluate(study, out=tmp_path)["metrics"]
    assert metrics["peak_sll_db"] < level
    assert 0 < metrics["efficiency"] <= 1 + 1e-9


def test_an_arrays_positions_can_come_from_its_own_export(tmp_path):
    study = {
        "antenna": {
            "kind": "array",
            "frequency": "1 GHz",
            "count": 12,
            "layout": "arc",
            "arc_radius": "2 m",
            "element": "cosine",
        }
    }
    first = evaluate(study, out=tmp_path)["metrics"]
    assert evaluate(study, layout=tmp_path / "elements.csv")["metrics"] == pytest.approx(first, abs=1e-6)


def test_every_published_figure_with_a_tolerance_agrees():
    rows = validate()
    assert [row for row in rows if row.agrees is False] == []
    assert sum(row.agrees is True for row in rows) > 50
    assert sum("Table 1" in row.source for row in rows) == 18


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_the_report_draws_offline_and_a_name_stays_text(here):
    name = "</title></script><img src=x onerror=document.body.remove()> ../é"
    result = run("rlsa-tradeoff", overrides=QUICK | {"name": name})
    page = (here / result["folder"] / "report.html").resolve()
    assert page.parent.parent == (here / "runs").resolve()
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    flags += ["--no-sandbox"] * (os.geteuid() == 0) + [
        f"--user-data-dir={here / 'browser'}",
        "--virtual-time-budget=10000",
        "--dump-dom",
    ]
    dom = subprocess.run(["chromium", *flags, page.as_uri()], capture_output=True, text=True, timeout=180).stdout
    body = re.sub(r"(?s)<script>.*?</script>", "", dom)
    assert body.count('class="plot js-plotly-plot"') == 5
    assert "<td>end_correction</td>" in body.partition('id="design0"')[2].partition("</table>")[0]
    assert "&lt;img src=x" in body
    assert not re.search(r"<img|<script src|<link[^>]*http", body)
