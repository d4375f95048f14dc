"""An antenna from its connector to its edge, as a study states it."""

import numpy as np
import pytest
import skrf
from helpers import REFERENCE, cli, result_in, rows_in

from slotwright.studies import InputError, evaluate, export, run
from slotwright.studies.kinds.registry import load_study

PLATE, SHORTED = REFERENCE / "small-plate.csv", REFERENCE / "small-shorted.toml"
SMALL = {
    "antenna.diameter": "100 mm",
    "antenna.blocking_diameter": "20 mm",
    "constraints.peak_sll_db.max": -16,
    "variables.pair_pitch": "13.5 mm",
    "search.engine": "pymoo",
    "search.trials": 40,
    "search.steps": 40,
    "tolerances": {},
}


@pytest.fixture(scope="module")
def evaluated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("open")
    evaluate(REFERENCE / "small-open.toml", {"tolerances.band": ["11.5 GHz", "12.1 GHz"]}, layout=PLATE, out=folder)
    return folder


@pytest.mark.xdist_group("open")
def test_the_exported_pattern_covers_the_sphere_and_agrees_with_finite_elements(evaluated):
    assert cli("export", evaluated, "pattern-csv").returncode == 0
    ours = {(row["theta_deg"], row["phi_deg"]): row for row in rows_in(evaluated / "pattern.csv")}
    assert len(ours) == 361 * 180
    reference, hands = rows_in(REFERENCE / "small-open-pattern.csv"), ("co_dbi", "cross_dbi")
    fields = 10 ** (
        np.array(
            [
                [[float(row[hand]), float(ours[row["theta_deg"], row["phi_deg"]][hand])] for hand in hands]
                for row in reference
            ]
        )
        / 20
    )
    assert np.abs(np.diff(fields)).max() < 10 ** (-27 / 20) * fields.max()
    behind = [
        sum(10 ** (float(row[hand]) / 10) for hand in hands) for (theta, _), row in ours.items() if float(theta) >= 90
    ]
    metrics = result_in(evaluated)["best"]["metrics"]
    assert metrics["front_to_back_db"] == pytest.approx(metrics["gain_dbi"] - 10 * np.log10(max(behind)), abs=0.1)


@pytest.mark.xdist_group("open")
def test_the_touchstone_file_spans_the_band_and_holds_the_reflection(evaluated):
    network, result = skrf.Network(str(evaluated / "antenna.s1p")), result_in(evaluated)
    assert network.z0[0, 0] == pytest.approx(48.72)
    for row in result["tolerances"]["corners"]:
        place = list(network.f).index(row["frequency"] or 12e9)
        assert network.s_db[place, 0, 0] == pytest.approx(row["metrics"]["reflection_db"], abs=0.01)


@pytest.mark.xdist_group("open")
def test_the_report_has_a_dimensioned_section(evaluated):
    page = (evaluated / "report.html").read_text()
    assert all(words in page for words in ("Section through", "head \\u23003", "3 (base)", "⌀110 × 0.5", "48.7 Ω"))


@pytest.mark.xdist_group("open")
def test_an_export_that_cannot_be_is_refused(evaluated, tmp_path):
    for arguments, words in (
        ((evaluated, "patern-csv"), "did you mean pattern-csv"),
        ((tmp_path, "pattern-csv"), "holds no result.json"),
        ((evaluated, "pattern-csv", evaluated / "slots.csv"), "the run's own files"),
    ):
        with pytest.raises(InputError, match=words):
            export(*arguments)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"variables.probe_height": ["2 mm", "3.2 mm"]}, r"probe_height \(3.2 mm\) is taller than the guide \(3 mm\)"),
        ({"tolerances.layer_thickness": "0.5 mm"}, "taller than the guide .*lowest corner"),
        ({"variables.head_diameter": "30 mm"}, "head_diameter .* reaches under the slots"),
        (
            {"variables.head_diameter": "9 mm", "antenna.blocking_diameter": "8 mm"},
            "under the slots.*blocking_diameter",
        ),
        ({"variables.head_height": "2.6 mm"}, "would touch the floor"),
        ({"antenna.feed.bore_diameter": "1.27 mm"}, "bore_diameter .* must be wider than .*pin_diameter"),
        ({"antenna.feed.bore_diameter": "12 mm"}, "second mode from 9.9.* GHz"),
        ({"antenna.feed.pin": "1 mm"}, "unknown key antenna.feed.pin"),
        ({"antenna.rim": "closed"}, "antenna.rim"),
        ({"antenna.rim_margin": 0}, "rim_margin must be above 0"),
        ({"antenna.body.wall": "-1 mm"}, "antenna.body.wall: .*negative"),
    ],
)
def test_a_feed_or_a_rim_that_cannot_be_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_study(SHORTED, changes)


def test_a_layout_needs_one_probe_and_a_pin_needs_no_head():
    with pytest.raises(InputError, match="probe_height is a range"):
        evaluate(SHORTED, {"variables": {}}, layout=PLATE)
    found = evaluate(SHORTED, {"variables": {"probe_height": "2.2 mm"}}, layout=PLATE)
    assert found["best"]["variables"] == pytest.approx(
        {"probe_height": 2.2e-3, "head_diameter": 1.27e-3, "head_height": 0}
    )


@pytest.mark.slow
def test_a_design_matches_its_probe_uses_its_rim_and_goes_on_with_both(here):
    changes = SMALL | {"variables": {"pair_pitch": "13.5 mm"}, "constraints.front_to_back_db.min": 22}
    result = run("rlsa-sheet", "out", changes)
    best, probes = result["best"], [row for row in rows_in("out/trials.csv") if "probe" in row["stage"]]
    assert result["feasible"]
    assert min(float(row["reflection_db"] or 0) for row in probes) < -25
    fixed = changes | {
        f"variables.{name}": f"{best['variables'][name]} m" for name in ("probe_height", "head_diameter", "head_height")
    }
    assert evaluate("rlsa-sheet", fixed, layout="out/slots.csv")["metrics"] == pytest.approx(best["metrics"], abs=2e-3)
    absorbed = evaluate("rlsa-sheet", fixed | {"antenna.rim": "absorber"}, layout="out/slots.csv")["metrics"]
    assert absorbed["efficiency"] < best["metrics"]["efficiency"] - 0.02
    assert run("rlsa-sheet", "out", changes)["best"] == best


@pytest.mark.slow
@pytest.mark.parametrize(("name", "worst"), [("rlsa-sheet", 0.74), ("rlsa-pcb", 0.795)])
def test_the_antennas_that_a_workshop_builds(name, worst, here):
    result = run(name)
    assert result["feasible"]
    assert result["best"]["worst_case"]["efficiency"] >= worst


@pytest.mark.slow
def test_a_design_of_our_own_passes_the_full_wave_check(here):
    run("rlsa-sheet", "out", SMALL | {"search.steps": 300})
    assert cli("verify", "out").returncode == 0
    assert result_in("out")["verification"]["whole"]
