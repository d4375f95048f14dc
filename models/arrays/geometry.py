"""Where an array's elements are. Positions are (n, 2) in the xy plane and centred, unless a function says otherwise."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from slotwright.models.base import BoolArray, FloatArray


def line(count: int, spacing: float, angle: float = 0.0) -> FloatArray:
    """Evenly spaced, along the direction `angle` from +x."""
    return np.outer((np.arange(count) - (count - 1) / 2) * spacing, [np.cos(angle), np.sin(angle)])


def grid(columns: int, rows: int, dx: float, dy: float, triangular: bool = False) -> FloatArray:
    """Rows `dy` apart, row by row; a triangular grid shifts every other row by half of `dx`."""
    row, column = np.indices((rows, columns)).reshape(2, -1)
    positions = np.column_stack([(column + triangular * (row % 2) / 2) * dx, row * dy])
    return positions - (positions.max(axis=0) + positions.min(axis=0)) / 2


def unequal_line(count: int, length: float, density: FloatArray) -> FloatArray:
    """A line along x whose elements crowd as `density`, sampled evenly over `length`: a taper at equal drive."""
    x = np.linspace(-length / 2, length / 2, len(density))
    share = cumulative_trapezoid(np.maximum(density, 0), initial=0)
    return np.column_stack([np.interp((np.arange(count) + 0.5) / count * share[-1], share, x), np.zeros(count)])


def thin(taper: FloatArray, seed: int) -> BoolArray:
    """Which elements to keep, each with a chance in proportion to `taper`."""
    return np.random.default_rng(seed).random(len(taper)) < np.abs(taper) / np.abs(taper).max()


def arc(count: int, spacing: float, radius: float) -> tuple[FloatArray, FloatArray]:
    """Positions and outward normals, both (n, 3), on an arc in the xz plane whose top is at the origin."""
    angle = line(count, spacing)[:, 0] / radius
    normals = np.column_stack([np.sin(angle), np.zeros(count), np.cos(angle)])
    return radius * (normals - [0, 0, 1]), normals


def grating_free_spacing(wavelength: float, max_scan: float) -> float:
    """The spacing of a line at which a grating lobe just reaches the horizon."""
    return wavelength / (1 + abs(np.sin(max_scan)))


def grating_lobes(
    wavelength: float,
    dx: float,
    dy: float | None = None,
    beam: tuple[float, float] = (0.0, 0.0),
    triangular: bool = False,
    reach: float = 1.0,
) -> FloatArray:
    """The grating-lobe diagram: (u, v) of each lobe within `reach` of the origin; 1 gives the visible ones.

    Leave `dy` out for a line along x.
    """
    across, up = (int((reach + 1) * spacing / wavelength) + 1 for spacing in (dx, dy or 0.0))
    p, q = np.meshgrid(np.arange(-across, across + 1), np.arange(-up - across, up + across + 1) if dy else [0])
    lobes = np.add(beam, wavelength * np.stack([p / dx, (q + triangular * p / 2) / (dy or 1.0)], -1))
    return lobes[((p != 0) | (q != 0)) & (np.linalg.norm(lobes, axis=-1) <= reach + 1e-12)]
