"""An array's own axes, found from its positions, so that no figure depends on how it is turned or listed."""

import numpy as np
from scipy.spatial import cKDTree

from slotwright.models.base import FloatArray

_STRAIGHT = 1e-4
"""Offsets from a line or a plane of under this share of the spacing are rounding errors."""


def _nearest(positions: FloatArray) -> FloatArray:
    """Each element's distance to its nearest neighbour."""
    return cKDTree(positions).query(positions, k=2)[0][:, 1]


def line_axis(positions: FloatArray, slack: float = _STRAIGHT) -> FloatArray | None:
    """The unit vector along which `positions` (n, d) lie, within `slack` of their mean spacing; None if they do not.

    Its last component that is not zero is positive. Coincident points lie along x.
    """
    centred = positions - positions.mean(axis=0)
    if np.abs(centred).max() < 1e-12:
        return np.eye(positions.shape[1])[0]
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    along = centred @ axis
    if np.linalg.norm(centred - np.outer(along, axis), axis=1).max() > slack * np.ptp(along) / (len(along) - 1):
        return None
    axis = np.where(np.abs(axis) < 1e-12, 0.0, axis)
    return axis * np.sign(axis[np.flatnonzero(axis)[-1]])


def grid_axes(positions: FloatArray) -> FloatArray:
    """Two unit vectors (2, 2) at right angles for points (n, 2): along their rows, or else their tightest box."""
    import shapely

    corners = shapely.get_coordinates(shapely.oriented_envelope(shapely.multipoints(positions))) @ [1, 1j]
    turns = [np.angle(corners[1] - corners[0])]
    pairs = cKDTree(positions).query_pairs(1.05 * np.median(_nearest(positions)), output_type="ndarray")
    steps = (positions[pairs[:, 0]] - positions[pairs[:, 1]]) @ [1, 1j]
    if abs(agreement := np.mean(np.exp(4j * np.angle(steps)))) > 0.9:
        turns.insert(0, np.angle(agreement) / 4)
    axes = [np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]) for turn in turns]
    areas = [np.ptp(positions @ pair.T, axis=0).prod() for pair in axes]
    return axes[0] if areas[0] < 1.2 * areas[-1] else axes[-1]


def _across_source(places: FloatArray) -> FloatArray:
    """`places` scaled to a line source from −1 to 1 that reaches half a row's spacing beyond the outer ones."""
    gaps = np.diff(np.sort(places))
    if not gaps.sum():
        return np.zeros(len(places))
    spacing = gaps @ gaps / gaps.sum()  # weighted by itself, a gap within a row hardly counts
    return (2 * places - places.max() - places.min()) / (gaps.sum() + spacing)


def taper_coordinates(positions: FloatArray) -> FloatArray:
    """Each element's place (n, axes) from −1 to 1 along the array's own axes: one for a row, two for a surface."""
    if (axis := line_axis(positions, slack=0.3)) is not None:
        return _across_source(positions @ axis)[:, None]
    plan = positions[:, :2]
    if (heading := line_axis(plan, slack=0.3)) is not None:
        along = plan @ heading
        if not is_row(along):
            return np.column_stack([_across_source(along), _across_source(positions[:, 2])])
        order = np.argsort(along)
        path = np.append(0, np.cumsum(np.linalg.norm(np.diff(positions[order], axis=0), axis=1)))
        return _across_source(path[np.argsort(order)])[:, None]
    return np.column_stack([_across_source(plan @ axis) for axis in grid_axes(plan)])


def is_row(places: FloatArray) -> bool:
    """True if no two elements share a place along a heading, so that none stands above another."""
    return bool(np.diff(np.sort(places)).min(initial=np.inf) > _STRAIGHT * np.ptp(places) / len(places))


def taper_radii(positions: FloatArray) -> FloatArray:
    """Each element's distance, from 0 to 1, from the centre of the least circle about the array seen from +z."""
    import shapely

    circle = shapely.minimum_bounding_circle(shapely.multipoints(positions[:, :2]))
    radii = np.hypot(*(positions[:, :2] - np.reshape(circle.bounds, (2, 2)).mean(axis=0)).T)
    return radii / max(radii.max(), 1e-300) if radii.max() > 0 else np.zeros(len(positions))


def lattice_cell(positions: FloatArray) -> FloatArray:
    """A matrix L (2, 2) for which the grating lobes of points (n, 2) lie at offsets δ in (u, v) with |L δ| ≥ λ.

    For a line or a square or equilateral grid, |L δ| is the spacing times δ. An oblong grid gets an ellipse.
    """
    if len(positions) == 1:
        return np.zeros((2, 2))
    if (axis := line_axis(positions, slack=0.3)) is not None:
        return np.median(_nearest(positions)) * np.outer(axis, axis)
    points = positions @ [1, 1j]
    steps = points - points[:, None]
    rows, lengths = np.arange(len(points)), np.where(steps == 0, np.inf, np.abs(steps))
    first = steps[rows, lengths.argmin(axis=1)]
    # The nearest element of another row: one that stands well off the line of the first step.
    offset = np.abs((steps / first[:, None]).imag)
    second = steps[rows, np.where(offset > 0.3 * np.minimum(offset.max(axis=1), 1)[:, None], lengths, np.inf).argmin(1)]
    lean = (second / first).real
    third, weight = second - np.sign(lean) * first, np.minimum(2 * np.abs(lean), 1)
    vectors = np.array([first, second, third * np.sqrt(weight)]) / np.sqrt(1 + weight / 2)
    parts = np.array([vectors.real.ravel(), vectors.imag.ravel()])
    return np.linalg.cholesky(parts @ parts.T / len(points)).T
