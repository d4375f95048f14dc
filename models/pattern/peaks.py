"""Finding maxima between samples. Points (..., d) lie on a chart, and `width` is a lobe's width there."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from slotwright.models.base import BoolArray, FloatArray

ChartPower = Callable[[FloatArray], FloatArray]
"""Power at points (..., d)."""
_LEVEL_PEAKS = 0.998  # peaks within this ratio count as equally high, as a beam and its grating lobe may be
_MOST_CANDIDATES = 300
_MOST_CLIMBERS = 1500
_LEAST_SAMPLED = 0.65  # of a lobe's power. With four samples a lobe, the nearest has at least 0.73 of it


@cache
def _stencil(dimensions: int, size: int) -> FloatArray:
    axes = np.meshgrid(*[np.linspace(-1, 1, size)] * dimensions, indexing="ij")
    return np.stack(axes, -1).reshape(-1, dimensions)


def _inside(points: FloatArray) -> FloatArray:
    return points / np.maximum(np.sqrt((points**2).sum(axis=-1, keepdims=True)), 1)


def climb(power: ChartPower, points: FloatArray, step: float) -> tuple[FloatArray, FloatArray]:
    """Move each point (n, d) to the maximum within about `step` of it, to a twentieth of that; and the powers there."""
    stencil, rows = _stencil(points.shape[1], 7), np.arange(len(points))
    stay = 1 - 1e-12 * (stencil**2).sum(axis=1)  # on level ground a point does not drift
    for scale in (step, step / 3, step / 9):
        trial = _inside(points[:, None] + scale * stencil)
        levels = power(trial)
        best = (levels * stay).argmax(axis=1)
        points = trial[rows, best]
    return points, levels[rows, best]


def highest(power: ChartPower, points: FloatArray, levels: FloatArray, step: float) -> float:
    """The largest of `levels`, after the highest samples have climbed to the peaks between them."""
    if not levels.size or levels.max() == 0:
        return 0.0
    order = np.argsort(-levels)[:_MOST_CLIMBERS]
    order = order[levels[order] > 0.8 * levels[order[0]]]
    return float(max(levels.max(), climb(power, points[order], step)[1].max()))


def _newton_step(levels: FloatArray, spacing: float, dimensions: int) -> FloatArray:
    """Towards the top of the quadratic through a stencil of three points a side; uphill where it has no top."""
    grid = np.log(np.maximum(levels, 1e-300)).reshape((3,) * dimensions)
    middle = (1,) * dimensions
    slopes = [np.gradient(grid, spacing, axis=axis, edge_order=2) for axis in range(dimensions)]
    bends = [[np.gradient(slope, spacing, axis=axis)[middle] for axis in range(dimensions)] for slope in slopes]
    curvatures, axes = np.linalg.eigh(bends)
    step = axes @ (np.array([slope[middle] for slope in slopes]) @ axes / np.maximum(np.abs(curvatures), 1e-4))
    return step / max(2 * float(np.linalg.norm(step)), 1)


def summit(power: ChartPower, point: FloatArray, width: float) -> FloatArray:
    """The top of the lobe that holds `point`. Newton's steps follow the long ridge of a fan beam; a stencil cannot."""
    spacing, stencil = width / 200, _stencil(len(point), 3)
    shares = np.array([0, 1, 0.5, 2, 0.2, 0.05, 0.01])[:, None]
    for _ in range(20):
        if np.linalg.norm(point) + 1.5 * spacing > 1:  # on the horizon, where the slope need not vanish
            for step in (width / 4, width / 20, width / 400, width / 8000):
                point = climb(power, point[None], step)[0][0]
            break
        trial = _inside(point + shares * _newton_step(power(point + spacing * stencil), spacing, len(point)))
        levels = power(trial)
        if levels.max() > levels[0]:
            point = trial[levels.argmax()]
        if levels.max() <= levels[0] * (1 + 1e-7):
            break
    return point


class Crests(NamedTuple):
    """The `points` of a grid that no neighbour tops, with their `levels`. The grid has this `spacing`."""

    points: FloatArray
    levels: FloatArray
    spacing: float

    @classmethod
    def over_chart(cls, power: ChartPower, dimensions: int, width: float) -> "Crests":
        """With four samples to a lobe."""
        axis = np.linspace(-1, 1, 2 * int(4 / width) + 3)
        grid = np.stack(np.meshgrid(*[axis] * dimensions, indexing="ij"), -1)
        spacing = axis[1] - axis[0]
        visible = np.linalg.norm(grid, axis=-1) < 1 + spacing
        levels = np.zeros(visible.shape)
        levels[visible] = power(_inside(grid[visible]))
        is_crest = visible.copy()
        padded = np.pad(levels, 1)
        for shift in _stencil(dimensions, 3).astype(int) + 1:
            is_crest &= levels >= padded[tuple(slice(start, start + len(axis)) for start in shift)]
        return cls(_inside(grid[is_crest]), levels[is_crest], spacing)

    def only(self, chosen: BoolArray) -> "Crests":
        return Crests(self.points[chosen], self.levels[chosen], self.spacing)

    def highest(self, power: ChartPower, known: float) -> float:
        """The greatest of the peaks between the samples, or the `known` one if that is greater."""
        order = np.argsort(-self.levels)[:_MOST_CLIMBERS]
        order = order[self.levels[order] > _LEAST_SAMPLED * self.levels.max(initial=known)]
        if not len(order):
            return known
        trial = _inside(self.points[order, None] + self.spacing / 2 * _stencil(self.points.shape[1], 3))
        levels = power(trial)
        nearer = trial[np.arange(len(order)), levels.argmax(axis=1)]
        return max(known, highest(power, nearer, levels.max(axis=1), self.spacing / 2))


def strongest(power: ChartPower, crests: Crests, near: FloatArray) -> FloatArray:
    """A point close to the top of the highest lobe; of several equally high ones, that nearest to `near`."""
    points, levels, step = crests.only(crests.levels >= 0.5 * crests.levels.max())
    by_level, by_distance = np.argsort(-levels), np.argsort(np.linalg.norm(points - near, axis=1))
    chosen = np.union1d(by_level[:_MOST_CANDIDATES], by_distance[:20])[::-1]
    points, tops = climb(power, np.vstack([near, points[chosen]]), step)
    distance = np.round(np.linalg.norm(points - near, axis=1) / step)
    return points[np.where(tops >= _LEVEL_PEAKS * tops.max(), distance, np.inf).argmin()]
