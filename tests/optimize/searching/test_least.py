import math

import numpy as np
import pytest

from slotwright.optimize.searching.least import RESOLUTION, Tried, next_size

SIZES = list(np.arange(100.0, 301.0))


def searched(first, design):
    tried = [design(first)]
    while (size := next_size(tried, SIZES)) is not None:
        assert size not in [each.size for each in tried]
        tried.append(design(size))
    return tried


def least_passing(tried):
    return min((each.size for each in tried if each.passes), default=math.inf)


@pytest.mark.parametrize("seed", range(40))
def test_a_few_noisy_designs_find_the_least_size(seed):
    """Efficiency falls with size, and each design has its own luck."""
    random = np.random.default_rng(seed)
    answer, slope = random.uniform(130, 260), random.uniform(0.6, 1)

    def design(size):
        growth = (answer / size) ** slope * (1 + random.normal(0, 0.003))
        return Tried(size, growth <= 1, growth)

    tried = searched(round(answer * random.uniform(0.85, 1.15)), design)
    assert len(tried) <= 4
    assert answer * 0.98 < least_passing(tried) < answer * (1 + 3 * RESOLUTION)


@pytest.mark.parametrize("first", [110, 200, 290])
def test_with_no_figure_to_follow_it_bisects(first):
    tried = searched(first, lambda size: Tried(size, size >= 173))
    assert len(tried) <= 8
    assert 173 <= least_passing(tried) < 173 * (1 + 2.5 * RESOLUTION)


def test_another_limit_may_need_more_size_than_the_gain_does():
    tried = searched(150, lambda size: Tried(size, size >= 190, 150 / size))
    assert 190 <= least_passing(tried) < 190 * (1 + 2.5 * RESOLUTION)


def test_a_plate_that_is_too_large_for_another_limit_does_not_end_the_search():
    tried = searched(250, lambda size: Tried(size, 150 <= size <= 200, 150 / size))
    assert least_passing(tried) < 155


def test_the_largest_size_is_tried_before_it_gives_up():
    tried = searched(200, lambda size: Tried(size, False, 400 / size))
    assert [each.size for each in tried] == [200, 300]


def test_a_finished_design_outweighs_a_rough_one():
    assert next_size([Tried(250, True, 0.99, is_rough=True), Tried(240, True, 0.94)], SIZES) < 230
