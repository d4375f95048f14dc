"""From a drawing's curves to its closed outlines, however their edges are split, doubled or rounded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from slotwright.models.base import FloatArray, IntArray
from slotwright.studies.files.drawing.entities import Curve

_GAPS = (1e-7, 1e-6, 1e-5, 4e-5, 1.5e-4, 5e-4)
"""The gaps that are closed, as shares of the drawing's spread; each is tried on what the one before left open."""
_THIN_PEN = 0.3  # of an outline's width; under a wider pen nobody can say where the edge lies


@dataclass(frozen=True, eq=False)
class Shape:
    """A shapely polygon without holes, or a chain of open lines. `order` is the place of its first curve."""

    geometry: Any
    layer: str
    order: int
    gap: float = 0.0
    """The most by which its ends may have missed each other."""
    blurred: bool = False
    """Drawn with a pen that is wide beside it."""


def groups(pairs: IntArray, count: int) -> IntArray:
    """For each of `count` things, the number of the group that `pairs` (2, n) join it into."""
    return connected_components(coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (count, count)), directed=False)[1]


def members(labels: IntArray) -> list[IntArray]:
    """The things in each group."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []


def _lines(points: Sequence[FloatArray]) -> Any:
    owners = np.repeat(np.arange(len(points)), [len(part) for part in points])
    return shapely.linestrings(np.vstack(points), indices=owners)


def _rings(area: Any) -> Any:
    """Each outer and inner edge of an area as a polygon, since a slot may be drawn as a hole in the metal."""
    return shapely.polygons(shapely.get_rings(shapely.get_parts(shapely.get_parts(area))))


def _area(points: FloatArray) -> Any:
    polygon = shapely.polygons(points) if len(points) > 2 + np.array_equal(points[0], points[-1]) else shapely.Polygon()
    return polygon if polygon.is_valid else shapely.make_valid(polygon)


def _is_blurred(polygon: Any, curves: Sequence[Curve]) -> bool:
    """An open stroke covers its length times its pen; a closed one, its inside and half the pen around it."""
    for curve in curves:
        if curve.inked is not None:
            line, covered = shapely.linestrings(curve.points), shapely.polygons(curve.inked).area
            pen = (2 * (covered - polygon.area) if line.is_closed else covered) / line.length
            if pen > _THIN_PEN * 2 * polygon.area / polygon.length:
                return True
    return False


def _snapped(points: list[FloatArray], gap: float) -> list[FloatArray]:
    """With ends that meet no other moved to the middle of those within `gap` of each other."""
    ends = np.array([part[[0, -1]] for part in points]).reshape(-1, 2)
    loose = np.flatnonzero(cKDTree(ends).query(ends, k=2)[0][:, 1] > 0)
    moved = list(points)
    for group in members(groups(cKDTree(ends[loose]).query_pairs(gap, output_type="ndarray").T, len(loose))):
        if len(group) > 1 and np.ptp(ends[loose[group]], axis=0).max() <= gap:
            for curve, end in zip(*np.divmod(loose[group], 2), strict=True):
                moved[curve] = moved[curve].copy()
                moved[curve][-end] = ends[loose[group]].mean(axis=0)
    return moved


def _chains(lines: Any, gap: float, layers: Sequence[str] | None = None) -> IntArray:
    """Group lines that end on each other, within a layer if `layers` is given. Lines that only cross stay apart."""
    ends = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    pairs = shapely.STRtree(lines).query(ends, "dwithin", gap) % len(lines)
    if layers is not None:
        pairs = pairs[:, np.equal(*np.unique(layers, return_inverse=True)[1][pairs])]
    return groups(pairs, len(lines))


def _joined(
    curves: dict[int, Curve], gap: float, by_layer: bool, least_width: float
) -> tuple[list[Shape], dict[int, Curve]]:
    """The outlines that open curves enclose once they are thickened by `gap`, and the curves that are left."""
    orders, listed = list(curves), list(curves.values())
    lines = _lines(_snapped([curve.points for curve in listed], 2 * gap))
    chains = members(_chains(lines, gap, [curve.layer for curve in listed] if by_layer else None))
    shapes, left = [], dict(curves)
    for chain in chains:
        thick = shapely.buffer(shapely.multilinestrings(lines[chain]), gap, quad_segs=2)
        holes = [shapely.Polygon(ring) for part in shapely.get_parts(thick) for ring in part.interiors]
        if not (holes := [hole for hole in holes if 4 * hole.area > least_width * hole.length]):
            continue
        # Thickening took `gap` from each side of a hole. A little more rejoins the parts that an inner line divides.
        inside = shapely.union_all(shapely.buffer(holes, 1.01 * gap, join_style="mitre"))
        used = chain[shapely.covers(shapely.buffer(inside, 4 * gap), lines[chain])]
        inside = inside.intersection(shapely.multilinestrings(lines[chain]).convex_hull)  # a gap can leave a spike
        first = (used if len(used) else chain)[0]
        for polygon in _rings(inside):
            blurred = _is_blurred(polygon, [listed[index] for index in used])
            shapes.append(Shape(polygon, listed[first].layer, orders[first], gap, blurred))
        for index in used:
            del left[orders[index]]
    return shapes, left


def _welded(polygons: Any, gap: float) -> Any:
    """The union of faces whose corners may miss each other, or a neighbour's edge, by `gap`."""
    corners = shapely.get_coordinates(polygons)
    labels = groups(cKDTree(corners).query_pairs(gap, output_type="ndarray").T, len(corners))
    corners = corners[np.unique(labels, return_index=True)[1][labels]]
    polygons = shapely.set_coordinates(polygons.copy(), corners)
    points = shapely.points(np.unique(corners, axis=0))
    face, near = shapely.STRtree(points).query(polygons, "dwithin", gap)
    return shapely.union_all(
        shapely.make_valid(shapely.snap(polygons, shapely.multipoints(points[near], indices=face), gap))
    )


def _merged(faces: dict[int, Curve], gap: float) -> Iterator[Shape]:
    """Faces of one layer that share an edge are one area; one that lies well inside another is not part of it."""
    areas = {order: _area(face.points) for order, face in faces.items()}
    orders = [order for order, area in areas.items() if area.area > gap**2]
    if not orders:
        return
    polygons = np.array([areas[order] for order in orders])
    layers = np.unique([faces[order].layer for order in orders], return_inverse=True)[1]
    pairs = shapely.STRtree(polygons).query(polygons, "dwithin", gap)
    edges_meet = shapely.dwithin(*shapely.boundary(polygons)[pairs], gap)
    for group in members(groups(pairs[:, edges_meet & np.equal(*layers[pairs])], len(polygons))):
        area = polygons[group[0]] if len(group) == 1 else _welded(polygons[group], gap)
        yield from (Shape(ring, faces[orders[group[0]]].layer, orders[group[0]]) for ring in _rings(area))


def outlines(curves: Sequence[Curve]) -> tuple[list[Shape], list[Shape]]:
    """The closed outlines in the order drawn, and the chains of lines that enclose nothing."""
    starts = np.array([curve.points[0] for curve in curves])
    spread = np.ptp(np.percentile(starts, [25, 75], axis=0), axis=0).max()  # a far-off object does not change it
    spread = float(max(spread, np.median([np.ptp(curve.points, axis=0).max() for curve in curves]))) or 1.0
    closed: list[Shape] = []
    faces, waiting = dict[int, Curve](), dict[int, Curve]()
    for order, curve in enumerate(curves):
        if curve.face:
            faces[order] = curve
        elif np.abs(curve.points[0] - curve.points[-1]).max() < 1e-9 * spread and (area := _area(curve.points)).area:
            closed += [Shape(ring, curve.layer, order, 0.0, _is_blurred(ring, [curve])) for ring in _rings(area)]
        elif np.ptp(curve.points, axis=0).any():
            waiting[order] = curve
    for by_layer in (True, False):
        for share in _GAPS:
            if waiting and (by_layer or len({curve.layer for curve in waiting.values()}) > 1):
                found, waiting = _joined(waiting, share * spread, by_layer, _GAPS[-1] * spread)
                closed += found
    faces |= {order: Curve(c.inked, c.layer, face=True) for order, c in waiting.items() if c.inked is not None}
    closed += _merged(faces, _GAPS[2] * spread)
    orders = [order for order in waiting if order not in faces]
    chains = []
    if orders:
        lines = _lines([waiting[order].points for order in orders])
        for chain in members(_chains(lines, _GAPS[-1] * spread)):
            first = orders[chain[0]]
            chains.append(Shape(shapely.multilinestrings(lines[chain]), waiting[first].layer, first))
    return sorted(closed, key=lambda shape: shape.order), chains
