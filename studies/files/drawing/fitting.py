"""The rectangle that stands for a slot's outline, and the circle that stands for a plate's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from slotwright.models.base import BoolArray, FloatArray

_CURVED = 1e-3  # the share of its box that a shape must leave unfilled, or it is a rectangle


@dataclass(frozen=True, eq=False)
class Boxes:
    """The least rectangles about shapes, as rows of `Slots.table`, and the share of each that its shape fills."""

    table: FloatArray
    filled: FloatArray
    convex: BoolArray

    @property
    def lengths(self) -> FloatArray:
        return self.table[:, 3]

    @property
    def widths(self) -> FloatArray:
        return self.table[:, 4]

    @property
    def oblong(self) -> BoolArray:
        """Rectangles, round-ended slots and ellipses; not squares, circles, triangles or crosses."""
        return (
            self.convex & (self.filled > 0.7) & (self.lengths > np.where(self.filled > 0.97, 1.02, 1.15) * self.widths)
        )


def _long_axis(polygon: Any) -> float:
    """The angle of the axis about which a polygon's area has its least second moment."""
    points = (shapely.get_coordinates(polygon.exterior) - polygon.centroid.coords[0]) @ [1, 1j]
    one, other = points[:-1], points[1:]
    areas = (one.conj() * other).imag
    return float(np.angle(areas @ (one**2 + one * other + other**2) * np.sign(areas.sum())) / 2)


def _four_sided(polygon: Any, envelope: Any) -> tuple[float, ...] | None:
    """The box through the middles of a polygon's four sides, in which its corners' rounding errors cancel."""
    points, box = (shapely.get_coordinates(shape) @ [1, 1j] for shape in (polygon, envelope))
    corners = points[np.abs(points - box[:, None]).argmin(axis=1)]
    if abs(shapely.Polygon(np.column_stack([corners.real, corners.imag])).area / polygon.area - 1) > 0.01:
        return None
    middles = (corners[:-1] + corners[1:]) / 2
    axis = max(middles[2:] - middles[:2], key=abs)
    return middles.mean().real, middles.mean().imag, np.angle(axis) % np.pi, abs(axis), polygon.area / abs(axis)


def fit_boxes(shapes: Sequence[Any]) -> Boxes:
    """Of shapely polygons or lines. A curved outline's box lies along its own axis, not along one of its facets."""
    geometries = np.array(shapes, dtype=object)
    table, areas = np.zeros((len(shapes), 5)), shapely.area(geometries)
    hulls = shapely.convex_hull(geometries)
    convex = areas > 0.97 * shapely.area(hulls)
    for row, (shape, envelope) in enumerate(zip(shapes, shapely.oriented_envelope(hulls), strict=True)):
        if areas[row] > 0.95 * envelope.area and (box := _four_sided(shape, envelope)):
            table[row] = box
            continue
        sides = np.diff(shapely.get_coordinates(envelope) @ [1, 1j], append=np.nan)[:2]
        angle = float(np.angle(sides[np.nan_to_num(np.abs(sides)).argmax()])) if np.isfinite(sides[0]) else 0.0
        if convex[row] and areas[row] < 0.995 * envelope.area:
            angle = _long_axis(shape)
        local = shapely.get_coordinates(shape) @ [1, 1j] * np.exp(-1j * angle)
        length, width = np.ptp(local.real), np.ptp(local.imag)
        centre = complex(local.real.min() + length / 2, local.imag.min() + width / 2) * np.exp(1j * angle)
        table[row] = centre.real, centre.imag, angle % np.pi, length, width
    return Boxes(table, areas / np.maximum(table[:, 3] * table[:, 4], 1e-300), convex)


def equal_area_lengths(boxes: Boxes, corner_radius: float) -> tuple[FloatArray, int]:
    """Those of slots with this `corner_radius` and the shapes' widths and areas; and how many differ from the boxes'.

    A rectangle keeps its length, since the tool that cuts it rounds its corners.
    """
    unfilled = 1 - boxes.filled
    rounded = (4 - np.pi) * np.minimum(corner_radius, boxes.widths / 2) ** 2 / (boxes.lengths * boxes.widths)
    differs = (unfilled > _CURVED) & (np.abs(unfilled - rounded) > _CURVED)
    return boxes.lengths * np.where(differs, boxes.filled + rounded, 1), int(differs.sum())


def _through(points: FloatArray) -> tuple[FloatArray, float]:
    """The circle of least squares."""
    middle = points.mean(axis=0)
    terms = np.column_stack([2 * (points - middle), np.ones(len(points))])
    *centre, rest = np.linalg.lstsq(terms, ((points - middle) ** 2).sum(axis=1))[0]
    return middle + centre, float(np.sqrt(max(rest + np.dot(centre, centre), 0)))


def fit_circle(shape: Any) -> tuple[FloatArray, float] | None:
    """The centre and radius of a circle that at least half of a turn of `shape` follows; None if there is none.

    Flats, notches and tabs lie off that circle, and so do not move it.
    """
    points = np.unique(shapely.get_coordinates(shape), axis=0)
    if len(points) < 8:
        return None
    around = np.arctan2(*(points - points.mean(axis=0)).T)
    marks = np.abs(np.angle(np.exp(1j * (around - np.linspace(0, 2 * np.pi, 24, endpoint=False)[:, None])))).argmin(1)
    best, most = None, np.pi
    for first in range(24):
        for stride in (4, 8):
            centre, radius = _through(points[marks[(first + stride * np.arange(3)) % 24]])
            on = points[np.abs(np.hypot(*(points - centre).T) - radius) < 1e-3 * radius]
            if len(on) >= 8:
                angles = np.sort(np.arctan2(*(on - centre).T))
                steps = np.diff(angles, append=angles[0] + 2 * np.pi)
                if (covered := float(steps[steps < 0.55].sum())) > most:
                    best, most = on, covered
    if best is None:
        return None
    centre, radius = _through(best)
    misses = np.abs(np.hypot(*(best - centre).T) - radius)
    return _through(best[misses <= 3 * np.median(misses) + 1e-12 * radius])
