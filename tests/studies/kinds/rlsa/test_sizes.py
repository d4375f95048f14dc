"""The diameter as a variable, and the smallest plate that meets a gain."""

from pathlib import Path

import numpy as np
import pytest

from slotwright.optimize.searching.least import next_size
from slotwright.studies import load, run
from slotwright.studies.kinds.rlsa import sizing
from slotwright.studies.kinds.rlsa.sizing import round_sizes

SMALLEST = {
    "antenna": {
        "kind": "rlsa", "frequency": "12 GHz", "diameter": "125 mm", "blocking_diameter": "16 mm",
        "guide_height": "3 mm", "permittivity": 1.5, "slot_width": "1 mm",
        "holes": [{"at": ["30 mm", "10 mm"], "diameter": "3 mm", "keep_out": "3 mm"}],
    },
    "variables": {"diameter": ["90 mm", "160 mm"], "pair_pitch": "12.5 mm"},
    "objectives": {"diameter_mm": "min"},
    "constraints": {"gain_dbi": {"min": 21.5}},
    "search": {"steps": 20},
}  # fmt: skip


def test_sizes_are_round_and_about_a_hundredth_apart():
    sizes = np.array(round_sizes(0.0913, 0.62))
    assert (sizes[0], sizes[-1]) == (0.0913, 0.62)
    assert (np.diff(sizes) > 0).all() and (np.diff(sizes) / sizes[:-1] < 0.0101).all()
    assert {0.0915, 0.1, 0.101, 0.22, 0.505} <= set(sizes.tolist())


def test_the_real_plate_settles_the_size_and_keeps_clear_of_a_hole(here):
    result = run(SMALLEST, "out")
    metrics = result["best"]["metrics"]
    assert result["feasible"]
    assert not [note for note in result["notes"] if "nothing steers" in note]
    assert metrics["diameter_mm"] == pytest.approx(1e3 * result["best"]["variables"]["diameter"])
    assert metrics["diameter_mm"] < 120
    assert 21.5 <= metrics["gain_dbi"] < 22.1
    assert 2 <= len(result["candidates"]) <= 6
    antenna = load("out")
    assert antenna.solve().metrics["gain_dbi"] == pytest.approx(metrics["gain_dbi"], abs=0.01)
    x, y, angle, length, width = antenna.slots.T
    along = np.linspace(-0.5, 0.5, 101)[:, None] * length * np.exp(1j * angle)
    assert (np.abs(x + 1j * y + along - (0.03 + 0.01j)) - width / 2).min() > 4.45e-3
    assert any("nothing that conducts" in note for note in result["notes"])
    table = Path("out/slots.csv").read_text()
    assert run(SMALLEST, "out")["best"] == result["best"]
    assert Path("out/slots.csv").read_text() == table


def test_a_gain_beyond_the_range_ends_at_the_largest_size(here):
    changes = {"constraints.gain_dbi.min": 30, "variables.diameter": ["90 mm", "110 mm"], "search.steps": 0}
    result = run(SMALLEST, "out", changes)
    assert not result["feasible"]
    assert result["best"]["metrics"]["diameter_mm"] == 110


@pytest.mark.slow
def test_the_rest_of_the_construction_is_searched_too(here):
    changes = {"variables.guide_height": ["2 mm", "4 mm"], "search.trials": 4}
    result = run(SMALLEST, "out", changes)
    assert result["feasible"]
    assert load("out").solve().metrics["gain_dbi"] == pytest.approx(result["best"]["metrics"]["gain_dbi"], abs=0.01)


@pytest.mark.slow
def test_gain_against_size_is_a_front(here):
    changes = {"objectives": {"gain_dbi": "max", "diameter_mm": "min"}, "constraints": {}, "search.trials": 4}
    front = [design["metrics"] for design in run(SMALLEST, "out", changes)["front"]]
    assert len(front) >= 3
    assert [each["diameter_mm"] for each in front] == sorted((each["diameter_mm"] for each in front), reverse=True)


def test_a_resumed_search_sees_each_plate_as_it_was_when_the_next_size_was_chosen(here, monkeypatch):
    monkeypatch.setattr(sizing, "TRIAL_STEPS", 5)
    seen = []
    monkeypatch.setattr(sizing, "next_size", lambda tried, sizes: seen.append(tried) or next_size(tried, sizes))
    result = run(SMALLEST, "out")
    first, seen = seen, []
    assert any(each.is_rough for tried in first for each in tried)
    again = run(SMALLEST, "out")
    assert seen == first
    assert (again["best"], again["candidates"]) == (result["best"], result["candidates"])


def test_a_plate_that_just_fails_gets_more_steps_before_a_larger_one_is_tried(here):
    changes = {"variables.diameter": ["100 mm", "130 mm"], "antenna.diameter": "100 mm", "search.steps": 10}
    (plain,) = run(SMALLEST, "plain", changes | {"constraints.gain_dbi.min": 15})["candidates"]
    wanted = plain["metrics"]["gain_dbi"] + 0.01
    (longer,) = run(SMALLEST, "longer", changes | {"constraints.gain_dbi.min": wanted})["candidates"]
    assert (plain["steps"], longer["steps"], longer["feasible"]) == (10, 15, True)
