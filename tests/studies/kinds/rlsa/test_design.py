import shutil

import numpy as np
import pytest
from helpers import (
    COMMAND,
    DATA,
    SMALL_PLATE,
    assert_same_run,
    background,
    options,
    result_in,
    rows_in,
    wait_for,
)
from independent_plate import analyse, beam_figures, pattern, solved

from slotwright.studies import InputError, evaluate, export, pick, run
from slotwright.studies.kinds.rlsa.files import read_slots

DESIGNED = SMALL_PLATE | {"search.steps": 60}


@pytest.fixture(scope="module")
def designed(tmp_path_factory, store):
    folder = tmp_path_factory.mktemp("plate")
    run("rlsa-12ghz", folder, DESIGNED, tracking_uri=store)
    return folder


def assert_holds(folder, *antenna):
    result = result_in(folder)
    efficiency, sidelobe = analyse(folder / "slots.csv", *antenna)
    assert result["feasible"]
    assert result["best"]["metrics"]["power_balance"] == pytest.approx(1, abs=2e-4)
    assert efficiency == pytest.approx(result["best"]["metrics"]["efficiency"], abs=0.005)
    assert sidelobe == pytest.approx(result["best"]["metrics"]["peak_sll_db"], abs=0.3)


@pytest.mark.xdist_group("plate")
def test_a_design_holds_in_an_independent_solver(designed):
    assert_holds(designed, 12, 160, 3, 1.5, -1)
    result = result_in(designed)
    assert result["best"]["metrics"]["efficiency"] > 0.1 + max(
        s["metrics"]["efficiency"] for s in result["stages"] if "step 0" in s["stage"]
    )
    assert len(result["sensitivity"]) == 5
    assert len(result["frequency_sweep"]) == 9
    inner, outer = read_slots(designed / "slots.csv", 0.16, {})[0].radial_extent()
    assert 0.012 <= inner.min() < outer.max() <= 0.08 - 0.4e-3


@pytest.mark.xdist_group("plate")
def test_the_figures_are_those_of_the_exported_files(designed):
    metrics = result_in(designed)["best"]["metrics"]
    assert evaluate("rlsa-12ghz", SMALL_PLATE, layout=designed / "slots.csv")["metrics"] == pytest.approx(
        metrics, abs=1e-3
    )
    assert evaluate("rlsa-12ghz", SMALL_PLATE, layout=designed / "slots.dxf")["metrics"] == pytest.approx(
        metrics, abs=0.01
    )


@pytest.mark.xdist_group("plate")
@pytest.mark.slow
def test_a_run_killed_during_refinement_ends_the_same(designed, here):
    with background([*COMMAND, "run", "rlsa-12ghz", "--out", "out", *options(DESIGNED)]):
        wait_for(lambda: any(path.stat().st_size > 150_000 for path in here.glob("out/state/plate-*.npz")))
    assert not (here / "out/result.json").exists()
    run("rlsa-12ghz", "out", DESIGNED)
    assert_same_run(designed, "out")
    assert (here / "out/slots.csv").read_text() == (designed / "slots.csv").read_text()


def test_someone_elses_layout_is_analysed_as_it_is_with_warnings():
    result = evaluate(
        "rlsa-12ghz",
        {"antenna.blocking_diameter": "70 mm", "constraints.min_wall_mm.min": 3, "antenna.polarization": "lhcp"},
        layout=DATA / "plain-spiral.csv",
    )
    assert result["metrics"]["slot_count"] == 1718
    for warning in ("blocked centre", "under min_wall_mm", "other hand"):
        assert any(warning in note for note in result["notes"])


def test_a_tradeoff_on_real_slots_exports_each_layout(here):
    changes = {key: value for key, value in SMALL_PLATE.items() if "constraints" not in key} | {
        "search.levels": [-16, -22],
        "search.steps": 20,
    }
    run("rlsa-slots-tradeoff", "out", changes)
    front = rows_in("out/pareto.csv")
    assert len(front) == 2
    for row in front:
        found = evaluate("rlsa-slots-tradeoff", changes, layout=here / "out" / row["stage"])["metrics"]
        assert found["efficiency"] == pytest.approx(float(row["efficiency"]), abs=1e-5)
    picked = pick("out", 2, "picked")
    assert picked["study"]["constraints"]["peak_sll_db"] == {"max": -22}
    assert picked["feasible"]
    assert (here / "picked/slots.csv").read_text() == (here / "out" / front[1]["stage"]).read_text()
    assert export("picked", "gerber").exists()
    shutil.copy(here / "out" / front[0]["stage"], here / "out" / front[1]["stage"])
    with pytest.raises(InputError, match="row 2 cannot be rebuilt"):
        pick("out", 2, "other")


@pytest.mark.slow
def test_robust_refinement_beats_the_nominal_design_at_the_corners(here, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")  # so that its corners run side by side, as they do for a user
    changes = SMALL_PLATE | {
        "tolerances.band": ["11.85 GHz", "12.15 GHz"],
        "tolerances.etch_bias": "0 mm",
        "search.steps": 140,
        "tolerances.length": "0.01 mm",
        "tolerances.samples": 2,
    }
    result = run("rlsa-robust", "out", changes)
    assert result["best"]["worst_case"]["peak_sll_db"] < result["nominal_design"]["worst_case"]["peak_sll_db"] - 0.5
    assert result["feasible"]
    for corner in result["tolerances"]["corners"][1:]:
        efficiency, sidelobe = analyse("out/slots.csv", corner["frequency"] / 1e9, 160, 3, 1.5, -1)
        assert efficiency == pytest.approx(corner["metrics"]["efficiency"], abs=0.005)
        assert sidelobe < min(-19.7, result["nominal_design"]["worst_case"]["peak_sll_db"] - 2)


SCALED = {
    "antenna.frequency": "28 GHz",
    "antenna.diameter": "200 mm",
    "antenna.blocking_diameter": "21 mm",
    "antenna.guide_height": "1.3 mm",
    "antenna.slot_width": "0.43 mm",
    "variables.pair_pitch": ["4.3 mm", "6 mm"],
    "constraints.min_wall_mm.min": 0.17,
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "antenna", "least"),
    [
        ({}, (12, 500, 3, 1.5, 1), 0.88),
        (
            {"antenna.diameter": "300 mm", "constraints.peak_sll_db.max": -22, "antenna.polarization": "lhcp"},
            (12, 300, 3, 1.5, -1),
            0.7,
        ),
        ({"antenna.diameter": "400 mm", "constraints.peak_sll_db.max": -30}, (12, 400, 3, 1.5, 1), 0.6),
        (SCALED, (28, 200, 1.3, 1.5, 1), 0.7),
    ],
)
def test_full_size_designs(changes, antenna, least, here):
    assert run("rlsa-12ghz", "out", changes)["best"]["metrics"]["efficiency"] >= least
    assert_holds(here / "out", *antenna)


@pytest.mark.slow
@pytest.mark.parametrize("thickness", ["35 um", "0.5 mm"])
def test_a_plate_of_real_metal(thickness, here):
    result = run("rlsa-12ghz", "out", {"antenna.plate_thickness": thickness})
    assert result["feasible"]
    assert result["best"]["metrics"]["efficiency"] >= 0.86


@pytest.mark.slow
def test_the_robust_study(here):
    result = run("rlsa-robust")
    assert result["feasible"]
    assert np.min([corner["metrics"]["efficiency"] for corner in result["tolerances"]["corners"]]) >= 0.82


def test_a_wide_rim_margin_holds_in_the_layout_and_through_refinement(here):
    result = run("rlsa-12ghz", "out", SMALL_PLATE | {"antenna.rim_margin": "5 mm", "search.steps": 40})
    margins = [stage["metrics"]["rim_margin_mm"] for stage in result["stages"][1:]]
    assert 5 <= min(margins) < 5.2
    assert np.linalg.norm(read_slots(here / "out/slots.csv", 0.16, {})[0].corners(), axis=2).max() <= 0.075


@pytest.mark.slow
@pytest.mark.xdist_group("plate")
def test_the_second_solver_converges(designed):
    def figures(functions, cells):
        places, moments, _ = solved(designed / "slots.csv", 12, 160, 3, 1.5, functions, cells=cells)
        return beam_figures(pattern(places, moments, 12, np.linspace(-1, 1, 401), -1)[0], 12, 160)

    usual, finer, finest = figures((4, 3), 8), figures((6, 4), 16), figures((7, 5), 24)
    assert usual == (pytest.approx(finest[0], abs=0.002), pytest.approx(finest[1], abs=0.15))
    assert finer == (pytest.approx(finest[0], abs=0.001), pytest.approx(finest[1], abs=0.05))
