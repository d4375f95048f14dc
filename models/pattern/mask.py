"""An envelope that a pattern must stay under, against the angle from its beam; and the margin that is left."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from slotwright.models.base import FLOOR_DB, FloatArray, decibels
from slotwright.models.pattern.charts import Chart, unit
from slotwright.models.pattern.peaks import climb
from slotwright.models.pattern.widths import SpherePower

_HAIR = 1e-9  # radians
_CUT_SAMPLES, _SPHERE_SAMPLES = 64, 4  # in a lobe
_MOST_CLIMBERS = 1500


@dataclass(frozen=True)
class Mask:
    """`levels_db` at `angles` in radians, in dBi if it is `absolute` and otherwise over the beam's peak.

    Straight lines join them, against the angle or its logarithm; an angle that comes twice is a step. There is no limit
    before the first angle, and the last level holds from the last angle on.
    """

    angles: tuple[float, ...]
    levels_db: tuple[float, ...]
    absolute: bool = True
    logarithmic: bool = False

    def lowered(self, margin_db: float) -> Self:
        return replace(self, levels_db=tuple(level - margin_db for level in self.levels_db))

    def level_db(self, angle: FloatArray) -> FloatArray:
        """At a step, the lower level counts."""
        scale = (lambda x: np.log(np.maximum(x, _HAIR))) if self.logarithmic else np.asarray
        knots = scale(np.array(self.angles))
        before, after = (np.interp(scale(angle + side), knots, self.levels_db, left=np.inf) for side in (-_HAIR, _HAIR))
        return np.minimum(before, after)

    def ceiling(self, angle: FloatArray, peak: FloatArray | float = 1.0) -> FloatArray:
        """The gain that is allowed, for a beam whose gain is `peak`."""
        return 10 ** (self.level_db(angle) / 10) * (1.0 if self.absolute else peak)

    @property
    def edges(self) -> list[float]:
        """The angles at which it begins or steps."""
        return sorted({self.angles[0], *(a for a, b in zip(self.angles, self.angles[1:], strict=False) if a == b)})


@dataclass(frozen=True, eq=False)
class Margin:
    """How far the pattern is under its mask, where that is least: at `angle` from the beam, and in `direction`."""

    db: float
    angle: float
    direction: FloatArray | None = None


def _in_db(excess: FloatArray) -> FloatArray:
    return np.minimum(-decibels(excess), -FLOOR_DB)


def cut_margins(
    mask: Mask,
    gain: Callable[[FloatArray], FloatArray],
    ends: tuple[float, float],
    beam: float,
    peak: FloatArray | float,
    lobe_width: float,
) -> tuple[FloatArray, FloatArray]:
    """The margin in dB of each cut, and the angle at which it is least.

    `gain` takes angles (n,) between the `ends`, and gives (..., n). The cuts share the angle of their `beam`.
    """
    knots = beam + np.outer([-1, 1], mask.angles).ravel()
    angles = np.linspace(*ends, int(_CUT_SAMPLES * (ends[1] - ends[0]) / min(lobe_width, 0.5)) + 2)
    angles = np.append(angles, knots[(knots >= ends[0]) & (knots <= ends[1])])
    excess = gain(angles) / mask.ceiling(np.abs(angles - beam), np.maximum(np.asarray(peak)[..., None], 1e-300))
    return _in_db(excess.max(axis=-1)), angles[excess.argmax(axis=-1)]


def angle_from(axis: FloatArray, directions: FloatArray) -> FloatArray:
    """Between unit vectors."""
    return np.arctan2(np.linalg.norm(np.cross(directions, axis), axis=-1), directions @ axis)


def about(axis: FloatArray, angle: FloatArray | float, azimuth: FloatArray) -> FloatArray:
    """Unit vectors (..., 3) at an `angle` from `axis`, and at an `azimuth` around it."""
    first = unit(np.array([1.0, 0, 0]) - axis[0] * axis, np.array([0.0, 0, 1]))
    around = np.cos(azimuth)[..., None] * first + np.sin(azimuth)[..., None] * np.cross(axis, first)
    return np.cos(angle)[..., None] * axis + np.sin(angle)[..., None] * around


def reach_from(axis: FloatArray, whole: bool) -> float:
    """The greatest angle from `axis` of a direction in front, or of any in the `whole` sphere."""
    return np.pi if whole else np.pi / 2 + float(np.arccos(np.clip(axis[2], -1, 1)))


def sphere_margin(
    mask: Mask, gain: SpherePower, axis: FloatArray, peak: float, lobe_width: float, whole: bool = False
) -> Margin:
    """About the unit vector `axis`, over the front hemisphere or the `whole` sphere."""

    def directions(points: FloatArray) -> FloatArray:
        """The unit disc holds the sphere, with its radius in proportion to the angle from the axis."""
        found = about(axis, np.pi * np.linalg.norm(points, axis=-1), np.arctan2(points[..., 1], points[..., 0]))
        if not whole:  # what lies beneath the horizon stands for the horizon, which is then never missed
            found[..., 2] = np.maximum(found[..., 2], 0)
            found /= np.maximum(np.linalg.norm(found, axis=-1, keepdims=True), 1e-12)
        return found

    def excess(points: FloatArray) -> FloatArray:
        found = directions(points)
        return gain(found) / mask.ceiling(angle_from(axis, found), max(peak, 1e-300))

    step = min(lobe_width, 0.3) / (_SPHERE_SAMPLES * np.pi)
    reach = min(reach_from(axis, whole) / np.pi + step, 1)
    line = np.arange(-int(reach / step) - 1, int(reach / step) + 2) * step
    grid = np.stack(np.meshgrid(line, line), -1)
    within, levels = np.linalg.norm(grid, axis=-1) <= reach, np.zeros(grid.shape[:2])
    levels[within] = excess(grid[within])
    crests = within & (levels == ndimage.maximum_filter(levels, 3)) & (levels >= 0.5 * levels.max())
    climbers = grid[crests][np.argsort(-levels[crests])[:_MOST_CLIMBERS]]
    rings = [
        edge / np.pi * np.exp(2j * np.pi * np.linspace(0, 1, int(16 * np.sin(edge) / step) + 16)) for edge in mask.edges
    ]
    points = np.vstack([climb(excess, climbers, step)[0], np.concatenate(rings).view(float).reshape(-1, 2)])
    tops = excess(points)
    worst = directions(points[tops.argmax()][None])[0]
    return Margin(float(_in_db(tops.max())), float(angle_from(axis, worst)), worst)


def row_cut(gain: SpherePower, chart: Chart) -> tuple[Callable[[FloatArray], FloatArray], tuple[float, float]]:
    """The `gain` along a `chart` of one dimension, as a function of its angle; and the ends of that."""
    points = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 100_001))
    known = chart.angle(points)
    return lambda angles: gain(chart.directions(np.interp(angles, known, points)[:, None])), (known[0], known[-1])


def chart_margin(
    mask: Mask, gain: SpherePower, chart: Chart, beam: FloatArray, peak: float, lobe_width: float
) -> Margin:
    """In front. A row's beam is a fan, so its angles count across the fan."""
    if chart.dimensions == 2:
        return sphere_margin(mask, gain, beam, peak, lobe_width)
    start = float(chart.angle(chart.point(beam))[0])
    margin, angle = cut_margins(mask, *row_cut(gain, chart), start, peak, lobe_width)
    return Margin(float(margin), abs(float(angle) - start))


def envelope(gain: SpherePower, axis: FloatArray, angles: FloatArray, lobe_width: float) -> FloatArray:
    """The highest gain at each of `angles` from `axis`."""
    azimuths = np.linspace(0, 2 * np.pi, int(np.clip(36 / lobe_width, 180, 1440)), endpoint=False)
    parts = np.array_split(angles, len(angles) // 200 + 1)
    return np.concatenate([gain(about(axis, part[:, None], azimuths)).max(axis=1) for part in parts])
