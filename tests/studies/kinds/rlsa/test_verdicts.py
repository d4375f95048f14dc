"""A plate's verdict says no more than was shown, and leaves out nothing that a reader takes for granted."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, REFERENCE, SMALL_PLATE, result_in

from slotwright.models.base import Deviation, ModelError
from slotwright.models.rlsa.radiation import band
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.shape import Shape
from slotwright.models.rlsa.solver.system import ConvergenceError, System, solve
from slotwright.optimize import Runner
from slotwright.optimize.refining.driver import refine
from slotwright.studies import InputError, evaluate, run
from slotwright.studies.files.placement import Placement
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.kinds.rlsa.advice import advice
from slotwright.studies.kinds.rlsa.starts import Starts
from slotwright.studies.kinds.start import WarmStart

CASES = DATA / "cases"
PLATE, ENDLESS = REFERENCE / "small-plate.csv", REFERENCE / "small-endless.toml"
SHORTED = REFERENCE / "small-shorted.toml"
TINY = SMALL_PLATE | {"antenna.diameter": "110 mm", "antenna.blocking_diameter": "16 mm", "search.steps": 20}


def inherited(study):
    earlier = WarmStart((), {"slots.csv": small_model().plate.slots.table})
    return Starts(study.antenna, study, Runner(), {}).inherited(earlier, "slots.csv", None)[0]


def small_model(changes=None):
    study = load_study(ENDLESS, changes)
    return study.antenna.fixed(study, PLATE, Placement()).model


def test_a_limit_on_the_first_sidelobe_is_steered_and_met(here):
    result = run(CASES / "first-sidelobe.toml", "out")
    assert result["feasible"]
    assert result["best"]["metrics"]["first_sll_db"] > -21
    assert not any("nothing steers" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"constraints.slot_count.max": 10}, "slot_count ≤ 10"),
        ({"constraints.hpbw_deg.min": 30}, "hpbw_deg ≥ 30"),
        ({"objectives": {"slot_count": "min"}}, "the objective slot_count"),
    ],
)
def test_what_nothing_steers_is_announced(changes, words):
    study = load_study("rlsa-12ghz", changes)
    assert [words in warning for warning in study.antenna.forewarnings(study)] == [True]


def test_it_is_announced_before_the_run_and_not_called_unreachable_after_it(here, caplog):
    def progress(*news):
        assert "nothing steers the slots for slot_count" in caplog.text

    changes = {"constraints": {"slot_count": {"max": 10}}, "search.steps": 0}
    with caplog.at_level(logging.WARNING, "slotwright"):
        result = run("rlsa-12ghz", "out", TINY | changes, progress=progress)
    assert "does not show it to be out of reach" in result["notes"][-1]
    assert not any("antenna.diameter" in note for note in result["notes"])


def test_a_stopped_run_is_advised_to_go_on():
    missed = {"violations": [{"metric": "peak_sll_db", "value": -20}], "stopped": "interrupted"}
    (note,) = advice(load_study("rlsa-12ghz"), [], missed)
    assert "the same command goes on" in note
    assert "diameter" not in note


def test_a_short_trade_off_says_that_it_was_still_improving(here):
    changes = {key: value for key, value in TINY.items() if "constraints" not in key}
    result = run("rlsa-slots-tradeoff", "out", changes | {"search.levels": [-14, -20]})
    assert [(row["steps"], row["ended"]) for row in result["refinements"]] == [(20, "still improving")] * 2
    assert any("still improving after 20 steps" in note for note in result["notes"])


def test_an_earlier_plate_is_brought_within_stricter_rules_and_refined():
    wall = small_model().evaluate({})["min_wall_mm"][0]
    study = load_study(ENDLESS, {"constraints.min_wall_mm.min": round(wall + 1, 2), "variables.pair_pitch": "13 mm"})
    job = inherited(study)
    ((_, progress),) = refine(Runner(), [job], 10, "refine")
    first, last = progress.trials[0], progress.trials[-1]
    assert "brought within the rules" in first.stage
    assert min(first.metrics["min_wall_mm"], last.metrics["min_wall_mm"]) >= round(wall + 1, 2)
    assert last.metrics["efficiency"] > first.metrics["efficiency"] + 0.01


def test_a_start_that_cannot_move_counts_no_step_and_says_why():
    study = load_study(ENDLESS, {"variables.pair_pitch": "13 mm"})
    job = inherited(study)
    stuck = replace(job, subject=replace(job.subject, rules=replace(job.subject.rules, min_wall=0.01)))
    ((_, progress),) = refine(Runner(), [stuck], 80, "refine")
    assert progress.steps == 0
    assert "breaks the rules" in progress.ended
    assert [trial.stage.endswith("step 0") for trial in progress.trials] == [True]


@pytest.mark.parametrize("size", [1e-25, 1e-45, 0])
def test_a_corner_that_counts_for_next_to_nothing_has_an_adjoint(size):
    system = System(small_model().plate)
    source = np.random.default_rng(0).normal(size=len(solve(system.plate).voltages.ravel())) + 0j
    whole = system._solve_adjoint(source)
    assert (
        np.abs(system._solve_adjoint(size * source) - size * whole).max() <= 1e-3 * size * np.abs(whole).max() + 1e-36
    )


@pytest.mark.slow
def test_a_wide_tolerance_gives_a_design(here):
    assert run(CASES / "wide-permittivity.toml", "out")["best"]["worst_case"]["efficiency"] > 0.5


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"antenna.layout": "concentric", "antenna.beam.theta": "55 deg"}, "elliptical"),
        ({"antenna.beam.theta": "70 deg", "antenna.permittivity": 4, "variables.pair_pitch": "7 mm"}, "elliptical"),
        ({"antenna.guide_height": "0.11 mm"}, "that share of the power|over a quarter of the power"),
    ],
)
def test_a_poor_figure_that_no_limit_forbids_gets_a_caution(changes, words, here):
    result = run("rlsa-12ghz", "out", TINY | {"constraints": {}, "search.steps": 0} | changes)
    assert any(word in note for note in result["notes"] for word in words.split("|"))


def test_a_solve_that_fails_is_no_edge_of_the_band(monkeypatch):
    def solved(plate, deviation, tolerance):
        if deviation.frequency > 12.1e9:
            raise ConvergenceError("the solve does not converge")
        return real(plate, deviation, tolerance)

    real = band.solved
    monkeypatch.setattr(band, "solved", solved)
    with pytest.raises(ModelError, match="bandwidth_mhz is not known: at 12"):
        band.gain_bandwidth(small_model().plate, Deviation(), Beam(1))


def test_each_beam_has_its_own_bandwidth():
    plate, cone = small_model().plate, Beam(1, shape=Shape((0.2, 0.25), (0.0, 0.0), (0.0, 0.6), 3.0))
    widths = [band.gain_bandwidth(plate, Deviation(), beam) for beam in (Beam(1), Beam(1, theta=0.2), cone)]
    assert len(set(widths)) == 3


def test_a_wide_wall_is_solved_and_a_base_of_metres_is_refused():
    metrics = evaluate(SHORTED, {"antenna.body.wall": "80 mm"}, layout=PLATE)["metrics"]
    assert metrics["power_balance"] == pytest.approx(1, abs=2e-3)
    with pytest.raises(InputError, match=r"antenna.body.base_thickness .* is over the limit of 10 wavelengths"):
        evaluate(SHORTED, {"antenna.body.base_thickness": "3 m"}, layout=PLATE)


def test_a_results_variables_go_back_into_evaluate():
    first = evaluate(SHORTED, layout=PLATE)
    assert evaluate(SHORTED, {"variables": first["best"]["variables"]}, layout=PLATE)["metrics"] == first["metrics"]


def test_an_array_in_place_of_a_path_is_the_callers_error():
    with pytest.raises(InputError, match="layout must be the path of a file or a folder, not ndarray"):
        evaluate(ENDLESS, layout=np.zeros((3, 5)))


def test_a_run_stores_its_materials_and_doubts_only_the_figures_that_it_took(tmp_path):
    layers = [
        {"thickness": "1 mm", "material": "polyethylene"},
        {"thickness": "1 mm", "material": "fr4", "permittivity": 4.3},
        {"thickness": "1 mm", "material": "rohacell-51hf"},
    ]
    antenna = {"kind": "rlsa", "frequency": "12 GHz", "diameter": "110 mm", "slot_width": "1 mm", "layers": layers}
    notes = evaluate({"antenna": antenna}, layout=PLATE, out=tmp_path)["notes"]
    assert [list(row.values()) for row in result_in(tmp_path)["materials"]] == [
        ["Layer 1", "polyethylene", 1e-3, 2.25, 0.0004],
        ["Layer 2", "fr4", 1e-3, 4.3, 0.025],
        ["Layer 3", "rohacell-51hf", 1e-3, 1.067, 0.0041],
    ]
    assert [note.split()[0] for note in notes if "is taken to have" in note] == ["polyethylene", "rohacell-51hf"]
