import numpy as np
import pytest
from scipy import stats

from slotwright.models.arrays.model import ArrayModel
from slotwright.models.base import Deviation
from slotwright.optimize import Constraint, Objective, Runner
from slotwright.optimize.robust import Tolerances, WorstCase, higher_is_worse
from slotwright.optimize.tolerancing.yields import ENOUGH_DRAWS, Builds, design_draws, monte_carlo, wilson_interval


def sampled(model, spreads, count, seed, limits=()):
    draws = Tolerances(spreads=spreads).samples(count, seed)
    return monte_carlo(Runner(), WorstCase(model, [Deviation()], (), limits), {"spacing": 0.5}, draws).summary(None)


def test_gain_loss_follows_equation_7_31():
    found = sampled(ArrayModel(299_792_458.0, count=(128, 1)), {"amplitude": 0.1, "phase": 0.15}, 300, 1)
    loss_db = 10 * np.log10(128) - found["spread"]["directivity_dbi"]["mean"]
    assert loss_db == pytest.approx(10 * np.log10(1 + 0.1**2 + 0.15**2), rel=0.04)


def test_yield_is_seeded_and_counts_what_keeps_the_limits():
    def sample(seed, limits):
        return sampled(ArrayModel(3e8), {"phase": 0.2}, 100, seed, limits)

    assert sample(1, []) == sample(1, []) != sample(2, [])
    assert sample(1, [Constraint("peak_sll_db", high=sample(1, [])["spread"]["peak_sll_db"]["p95"])])["yield"] == 0.95


@pytest.mark.parametrize("passed", [0, 7, 20])
def test_the_interval_is_wilsons(passed):
    assert wilson_interval(passed, 20) == pytest.approx(
        tuple(stats.binomtest(passed, 20).proportion_ci(method="wilson")), abs=1e-6
    )


def test_enough_draws_give_any_yield_to_three_points():
    assert np.ptp(wilson_interval(ENOUGH_DRAWS // 2, ENOUGH_DRAWS)) <= 2 * 0.03


def test_a_design_never_sees_the_draws_that_are_reported():
    errors = Tolerances(bounds={"etch_bias": 1.0})
    reported = {draw.offsets["etch_bias"] for seed in range(5) for draw in errors.samples(50, seed)}
    assert not reported & {draw.offsets["etch_bias"] for seed in range(5) for draw in design_draws(errors, 50, seed)}


def test_a_build_that_cannot_be_solved_fails_and_reaches_nothing():
    metrics = {"gain": np.arange(1.0, 10), "lobe": np.arange(1.0, 10)}
    builds = Builds(metrics, [Objective("gain")], [Constraint("lobe", high=7.5)], higher_is_worse, failed=1)
    assert builds.share == 0.7
    assert builds.reached(0.8) == {"gain": 2, "lobe": 8}
