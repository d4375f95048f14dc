import numpy as np
import pytest
from scipy import stats

from slotwright.models.arrays.model import ArrayModel
from slotwright.optimize import Constraint, Objective, Runner
from slotwright.optimize.robust import Tolerances, monte_carlo, wilson_interval, worst
from slotwright.studies.reading.badness import UsualBadness


def test_gain_loss_follows_equation_7_31():
    errors = Tolerances(spreads={"amplitude": 0.1, "phase": 0.15})
    found = monte_carlo(Runner(), ArrayModel(299_792_458.0, count=(128, 1)), {"spacing": 0.5}, errors, 300, 1, [])
    loss_db = 10 * np.log10(128) - found["spread"]["directivity_dbi"]["mean"]
    assert loss_db == pytest.approx(10 * np.log10(1 + 0.1**2 + 0.15**2), rel=0.04)


def test_yield_is_seeded_and_counts_what_keeps_the_limits():
    def sample(seed, limits):
        return monte_carlo(
            Runner(), ArrayModel(3e8), {"spacing": 0.5}, Tolerances(spreads={"phase": 0.2}), 100, seed, limits
        )

    assert sample(1, []) == sample(1, []) != sample(2, [])
    assert sample(1, [Constraint("peak_sll_db", high=sample(1, [])["spread"]["peak_sll_db"]["p95"])])["yield"] == 0.95


@pytest.mark.parametrize("passed", [0, 7, 20])
def test_the_interval_is_wilsons(passed):
    assert wilson_interval(passed, 20) == pytest.approx(
        tuple(stats.binomtest(passed, 20).proportion_ci(method="wilson")), abs=1e-6
    )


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
