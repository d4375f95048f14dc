"""Sizes for slots on a square Yee mesh, such that each resonates and couples as the true one does.

A staircase lets more magnetic flux through than its outline would, so a slot two or three cells wide acts up to a
tenth longer than it is. A static model of one slot in an endless plate measures that, for the staircase and for the
true rectangle. This file is copied into each openEMS script, and needs only NumPy.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np


class Sheet(NamedTuple):
    """The plate's `thickness`, and the `permittivity` on its two sides together."""

    thickness: float
    permittivity: float


@lru_cache(maxsize=8)
def _half_space(dx: float, dy: float, dz: float, period: float) -> Any:
    """The potential, by offset in cells, of a source in one cell of a metal plane under a Yee mesh."""
    counts = [2 * round(period / step / 2) for step in (dx, dy)]
    u, v = (2 * np.pi * (np.arange(count) + 0.5) / count for count in counts)  # between the poles
    squared = (2 / dx * np.sin(u / 2))[:, None] ** 2 + (2 / dy * np.sin(v / 2)) ** 2
    along, across = (np.cos(np.outer(np.arange(len(k) // 3), k)) / len(k) for k in (u, v))
    return along @ np.sqrt(1 / squared + dz**2 / 4) @ across.T


def _resonance(cells: Any, step: tuple[float, float], kernel: Any, sheet: Sheet, axis: complex) -> Any:
    """The logarithms of the lowest mode's wavenumber, and of its magnetic polarisability along `axis`.

    `cells` are two lists of indices (n, 2): the cells that are open towards the next in x, and those in y.
    """

    def energy(places: Any, sides: float) -> Any:
        apart = np.abs(places[:, None] - places[None])
        return sides * kernel[apart[..., 0], apart[..., 1]] + sheet.thickness * np.eye(len(places))

    ends = [part for own, move in zip(cells, np.eye(2, dtype=int), strict=True) for part in (own, own + move)]
    places, index = np.unique(np.vstack(ends), axis=0, return_inverse=True)
    unit, flow = np.eye(len(places)), np.zeros((len(places), len(places)))
    parts = np.split(index.ravel(), np.cumsum([len(part) for part in ends]))
    for own, first, second, size in zip(cells, parts[::2], parts[1::2], step, strict=False):
        divergence = (unit[first] - unit[second]) / size
        flow += divergence.T @ np.linalg.solve(energy(own, sheet.permittivity), divergence)
    root = np.linalg.cholesky(energy(places, 2))
    squares, modes = np.linalg.eigh(root.T @ flow @ root)
    position = (places - places.mean(axis=0)) * step @ [axis.real, axis.imag]
    strengths = (np.linalg.solve(root, position) @ modes) ** 2 * step[0] * step[1] * (squares > 1e-9 * squares[-1])
    return np.log([squares[strengths.argmax()] ** 0.5, strengths.max()])


@lru_cache(maxsize=4096)
def _of_rectangle(length: float, width: float, sheet: Sheet, period: float) -> Any:
    """Extrapolated from two meshes that fit it; their error is in proportion to the cell."""
    found = []
    for across in (3, 6):
        along = across * max(round(length / width / 2), 3)
        step, grid = (length / along, width / across), np.moveaxis(np.mgrid[:along, :across], 0, -1)
        cells = grid[:-1].reshape(-1, 2), grid[:, :-1].reshape(-1, 2)
        found.append(_resonance(cells, step, _half_space(*step, step[1], period), sheet, 1))
    return 2 * found[1] - found[0]


def meshed_size(slot: list[float], cell: float, sheet: Sheet, period: float) -> tuple[float, float, float]:
    """The length and width to draw for a `slot` (x, y, degrees, length, width), on lines at multiples of `cell`.

    The third figure is the relative error that is left in its resonance. `period` is several slots' lengths.
    """
    x, y, degrees, length, width = slot
    axis, reach = np.exp(1j * np.radians(degrees)), int(length / 2 / cell) + 6
    near = np.mgrid[-reach:reach, -reach:reach].reshape(2, -1).T + np.round([x / cell, y / cell]).astype(int)
    # An edge of the mesh is open if its middle lies in the slot.
    middles = [((near @ [1, 1j] + shift) * cell - x - 1j * y) / axis for shift in (1 + 0.5j, 0.5 + 1j)]
    wanted, kernel = _of_rectangle(length, width, sheet, period), _half_space(cell, cell, cell, period)
    tried = {}
    for wide in width + cell * np.arange(-0.27, 1.6, 0.2):
        for long in length + cell * np.arange(-4.47, 0.2, 0.2):
            cells = [near[(abs(m.real) < long / 2) & (abs(m.imag) < wide / 2)] for m in middles]
            if sum(map(len, cells)) > 3 and (key := b"|".join(part.tobytes() for part in cells)) not in tried:
                miss = _resonance(cells, (cell, cell), kernel, sheet, axis) - wanted
                tried[key] = (np.hypot(miss[0], miss[1] / 10), long, wide, miss[0])
    _, long, wide, miss = min(tried.values(), default=(0, length, width, 1))
    return float(long), float(wide), float(miss)
