"""Directions, corners and the response surface, on figures whose dependence on the errors is known."""

import numpy as np
import pytest

from slotwright.optimize.robust import Tolerances
from slotwright.optimize.tolerancing.corners import Coverage, extremes, worst_vertex
from slotwright.optimize.tolerancing.space import ErrorSpace, Sensitivities
from slotwright.optimize.tolerancing.surface import fitted, learnt

SPACE = ErrorSpace(10e9, Tolerances(bounds={f"error_{number}": 2.0 for number in range(10)}))


def in_two_ways(seed):
    """Ten errors, each of which does some of two things to 40 figures."""
    random = np.random.default_rng(seed)
    effects = (random.normal(size=(2, 40)) + 1j * random.normal(size=(2, 40))) * [[1], [0.3]]
    return Sensitivities(random.normal(size=(10, 2)) @ effects, np.ones(40))


@pytest.mark.parametrize("seed", range(3))
def test_a_few_corners_reach_as_far_as_a_thousand(seed):
    sensitivities = in_two_ways(seed)
    coverage = Coverage(SPACE, sensitivities)
    corners = coverage.corners(6)
    reached = np.abs(SPACE.points(corners) @ sensitivities.slopes).max()
    every = np.abs(SPACE.points(SPACE.tolerances.corners()) @ sensitivities.slopes).max()
    assert len(corners) <= 9
    assert 0.95 * every <= reached <= every * (1 + 1e-6)
    assert coverage.margin(slice(None)) < 1e-3 * every


@pytest.mark.parametrize("seed", range(3))
def test_the_corners_of_a_yield_hold_that_share_of_builds_and_no_extremes(seed):
    sensitivities = in_two_ways(seed)
    reached = np.abs(SPACE.points(Coverage(SPACE, sensitivities, 0.9).corners(6)) @ sensitivities.slopes).max()
    builds = np.abs(SPACE.points(SPACE.tolerances.samples(1000, seed)) @ sensitivities.slopes).max(axis=1)
    assert (builds <= reached).mean() >= 0.9
    assert reached < 0.8 * np.abs(SPACE.points(SPACE.tolerances.corners()) @ sensitivities.slopes).max()


def test_a_third_direction_is_kept_as_a_margin():
    slopes = np.zeros((10, 3), complex)
    slopes[range(3), range(3)] = 1, 0.5, 0.1
    coverage = Coverage(SPACE, Sensitivities(slopes, np.ones(3)))
    assert coverage.margin(slice(2, 3)) == pytest.approx(0.1 * 0.5**0.5)
    assert coverage.margin(slice(0, 2)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_worst_vertex_is_that_of_all(seed):
    sensitivities, figures = in_two_ways(seed), np.exp(1j * np.arange(40))
    vertices = extremes(SPACE, sensitivities)
    found = vertices[worst_vertex(vertices, figures, sensitivities.slopes)]
    every = np.abs(figures + SPACE.points(SPACE.tolerances.corners()) @ sensitivities.slopes).max()
    assert np.abs(figures + found @ sensitivities.slopes).max() == pytest.approx(every, rel=0.005)


def test_a_surface_follows_a_phase_that_many_errors_turn():
    random = np.random.default_rng(0)
    rates = random.normal(size=10) / 3
    points, fresh = np.vstack([np.zeros(10), random.uniform(-1, 1, (20, 10))]), random.uniform(-1, 1, (50, 10))

    def field(places):
        return np.exp(1j * np.outer(places @ rates, [0.5, 1, 2]))

    values = field(points)
    surface = fitted(points, values, [np.eye(10), rates[:, None]])
    assert np.median(np.abs(values[0] + surface.weights(fresh) @ (values - values[0]) - field(fresh))) < 0.005


def test_a_ripple_is_found_though_it_runs_askew():
    random = np.random.default_rng(0)
    points, fresh = np.vstack([np.zeros(4), random.uniform(-1, 1, (50, 4))]), random.uniform(-1, 1, (50, 4))
    embedding, askew = np.diag([1, 0.3, 0.1, 0.03]), np.array([1, 0.25, -0.15, 0])

    def field(places):
        return (places @ embedding).sum(axis=1)[:, None] + 0.2 * np.exp(1j * np.outer(places @ askew, [4, 5, 6]))

    def miss(surface):
        values = field(points)
        return np.median(np.abs(values[0] + surface.weights(fresh) @ (values - values[0]) - field(fresh)))

    assert miss(learnt(points, field(points), embedding)) < miss(fitted(points, field(points), [embedding])) / 3
