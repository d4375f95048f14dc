import numpy as np
import pytest

from slotwright.optimize import Constraint, Objective
from slotwright.optimize.robust import Tolerances, worst
from slotwright.studies.reading.badness import UsualBadness


def test_corners_cover_every_combination():
    corners = Tolerances((1.0, 2.0), {"etch_bias": 0.1}).corners()
    assert {(c.frequency, c.offsets.get("etch_bias", 0)) for c in corners} == {
        (f, b) for f in (None, 1, 2) for b in (0, -0.1, 0.1)
    }


def test_the_worst_case_never_flatters():
    results = [
        dict.fromkeys(("efficiency", "peak_sll_db", "aim", "window", "both"), np.array([value]))
        for value in (1.0, 2.0, 5.0)
    ]
    found = worst(
        results,
        [Objective("aim"), Objective("both")],
        [Constraint("window", 0.5, 4), Constraint("both", high=4)],
        UsualBadness(),
    )
    assert {name: values[0] for name, values in found.items()} == {
        "efficiency": 1,
        "peak_sll_db": 5,
        "aim": 1,
        "window": 5,
        "both": 5,
    }


@pytest.mark.parametrize("order", [1, -1])
def test_two_limits_on_one_metric_both_count(order):
    limits = [Constraint("m", low=1), Constraint("m", high=4)][::order]
    for corners, expected in (((0.0, 2, 3), 0), ((5.0, 2, 3), 5)):
        assert worst([{"m": np.array([value])} for value in corners], [], limits)["m"] == expected


@pytest.mark.parametrize(
    ("others", "expected"),
    [({}, 0.28), ({"pointing_error": [0, 0, 0]}, 0.08), ({"pointing_error_deg": [3, 1, 2]}, 0.2)],
)
def test_the_worst_direction_is_the_furthest_from_the_aim(others, expected):
    columns = {"beam_deg": [0.2, 0.08, 0.28], "power_balance": [0.999, 1.0001, 0.9995], **others}
    found = worst(
        [{name: np.array([values[n]]) for name, values in columns.items()} for n in range(3)], [], [], UsualBadness()
    )
    assert (found["beam_deg"], found["power_balance"]) == (expected, 0.999)


def test_decibels_count_as_decibels_whatever_the_limit():
    sidelobe, mask = Constraint("peak_sll_db", high=-25), Constraint("mask_margin_db", low=0)
    assert sidelobe.excess(-18) / mask.excess(-0.3) == pytest.approx(7 / 0.3)
