"""The planner, on fronts that are known in closed form."""

from itertools import pairwise

import numpy as np
import pytest

from slotwright.optimize import Objective
from slotwright.optimize.searching.fronts import Axis, Planner, Point

AIM = Objective("efficiency")
WIDTH, PURITY, LOBES = Objective("bandwidth_mhz"), Objective("xpd_db"), Objective("peak_sll_db", False)


def designed(levels, widest=np.inf):
    width = min(max(levels.get(WIDTH.metric, 0), 300), widest)
    purity, lobes = max(levels.get(PURITY.metric, 0), 30), levels.get(LOBES.metric, -20)
    efficiency = 0.9 - 0.3 * (width / 300 - 1) ** 1.5 - 0.002 * (purity - 30) ** 1.5 + 0.01 * (lobes + 20)
    metrics = {AIM.metric: efficiency, WIDTH.metric: width, PURITY.metric: purity, LOBES.metric: lobes}
    return Point(levels, metrics, width >= levels.get(WIDTH.metric, 0))


def traced(planner, design=designed):
    points, waves = [design(planner.anchor)], []
    while wave := planner.next_wave(points):
        waves.append([(step.levels, points[step.neighbour].levels) for step in wave])
        points += [design(step.levels) for step in wave]
        assert len(points) < 50
    return points, waves


def test_stated_levels_spread_from_the_middle_one_each_from_its_neighbour():
    _, waves = traced(Planner(AIM, [Axis(LOBES, [-32, -20, -26, -23, -29])], 5))
    steps = [sorted((to[LOBES.metric], source[LOBES.metric]) for to, source in wave) for wave in waves]
    assert steps == [[(-29, -26), (-23, -26)], [(-32, -29), (-20, -23)]]


def test_further_points_fill_the_widest_gap():
    points, _ = traced(Planner(AIM, [Axis(LOBES, [-20, -22, -30])], 4))
    assert points[-1].levels == {LOBES.metric: -26}


def test_an_open_axis_is_followed_outward_and_its_gaps_are_filled():
    points, _ = traced(Planner(AIM, [Axis(WIDTH)], 7))
    widths = sorted(point.metrics[WIDTH.metric] for point in points)
    assert len(set(widths)) == 7
    assert widths[-1] > 1.3 * widths[0]
    assert max(high - low for low, high in pairwise(widths)) < 0.3 * (widths[-1] - widths[0])


@pytest.mark.parametrize(("axis", "widest"), [(Axis(WIDTH, end=350), np.inf), (Axis(WIDTH), 350)])
def test_it_turns_back_at_a_stated_end_or_a_missed_level(axis, widest):
    points, _ = traced(Planner(AIM, [axis], 6), lambda levels: designed(levels, widest))
    assert sum(point.is_met for point in points) >= 5
    assert max(point.levels.get(WIDTH.metric, 0) for point in points) < 365


def test_it_backs_off_where_the_first_strides_are_out_of_reach():
    points, _ = traced(Planner(AIM, [Axis(WIDTH)], 5), lambda levels: designed(levels, 312))
    assert 305 < max(point.metrics[WIDTH.metric] for point in points if point.is_met) <= 312


def test_a_spread_in_decibels_never_passes_0():
    assert Axis(Objective("gain_ripple_db", False), is_a_spread=True).bettered(0.3, 4) == pytest.approx(0.205)


def test_three_objectives_get_points_that_are_held_on_both_axes():
    points, _ = traced(Planner(AIM, [Axis(WIDTH), Axis(PURITY)], 13))
    assert len(points) == 13
    assert sum(point.metrics[WIDTH.metric] > 300 and point.metrics[PURITY.metric] > 30 for point in points) >= 2


def test_a_point_that_is_beaten_does_not_count():
    def with_a_poor_first(levels):
        point = designed(levels)
        return point if levels else point._replace(metrics=point.metrics | {AIM.metric: 0.85})

    assert len(traced(Planner(AIM, [Axis(WIDTH)], 6), with_a_poor_first)[0]) == 7


def test_nothing_follows_a_first_point_that_failed():
    assert (
        Planner(AIM, [Axis(WIDTH), Axis(LOBES, [-20, -25])], 7).next_wave([Point({LOBES.metric: -20}, {}, False)]) == []
    )
