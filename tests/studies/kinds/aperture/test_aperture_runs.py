import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import QUICK, cli, invoked, options, result_in, rows_in

from slotwright.models.rlsa.aperture import Aperture, TaperModel
from slotwright.optimize.robust import Tolerances
from slotwright.studies import evaluate, run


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
    done = invoked("run", "rlsa-aperture", "--out", "out", *options(QUICK | {"constraints.peak_sll_db.max": -70}))
    result = result_in("out")
    assert (done.exit_code, result["feasible"], result["violations"][0]["metric"]) == (3, False, "peak_sll_db")
    assert "Peak sidelobe (peak_sll_db) is −" in done.stdout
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
    # The yield, counted again from each sample's own evaluation across the band.
    model = TaperModel(Aperture(12e9, 0.25, 0.025), 23.8, Aperture(12e9, 0.25, 0.025).main_lobe_edge(-25), 1.5)
    for result in (nominal, robust):
        design, passed = {name: np.array([value]) for name, value in result["best"]["variables"].items()}, 0
        for sample in Tolerances(spreads={"phase": np.radians(1)}).samples(30, 1):
            built = [model.at(replace(sample, frequency=f)).evaluate(design) for f in np.linspace(11.97e9, 12.03e9, 5)]
            passed += all(max(found["peak_sll_db"], found["beyond_edge_db"]) <= -25 for found in built)
        assert result["tolerances"]["yield"] == pytest.approx(passed / 30)
    assert nominal["tolerances"]["yield"] < robust["tolerances"]["yield"]
    assert len(robust["tolerances"]["sensitivities"]) == 3
