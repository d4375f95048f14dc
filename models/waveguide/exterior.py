"""The admittance between apertures through the half space: Y = j(k²⟨M, G M′⟩ − ⟨∇·M, G ∇·M′⟩), G = exp(−jkR)/(2πR).

G depends only on the difference of two points, and the modes are products of sines and cosines. The fourfold
integral is therefore a twofold one, of G times a correlation along x and one along y. Its panels shrink
geometrically towards zero difference, where G is singular.
"""

from collections.abc import Sequence

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, gauss_panels
from slotwright.models.caches import cached
from slotwright.models.waveguide.modes import Modes


@cached(megabytes=32, entries=1024)
def _correlations(size: float, other: float, offset: float, top: int) -> tuple[FloatArray, FloatArray]:
    """Differences ξ, and the weighted correlations of the sines and of the cosines, (2, order, other's order, ξ)."""
    reach, plateau = (size + other) / 2, abs(size - other) / 2
    graded = reach * 3.0 ** -np.arange(1, 12)
    edges = np.concatenate(
        [
            offset + np.linspace(-reach, reach, 2 * (top // 2) + 3),
            [offset - plateau, offset + plateau, 0],
            graded,
            -graded,
        ]
    )
    difference, weight = gauss_panels(np.unique(np.round(edges[np.abs(edges - offset) <= reach * (1 + 1e-12)], 15)), 8)
    shift = (difference - offset)[:, None]
    low, high = np.maximum(-size / 2, shift - other / 2), np.minimum(size / 2, shift + other / 2)
    nodes, shares = gauss_panels([0, 1], 2 * top + 8)
    x, order = low + (high - low) * nodes, np.pi * np.arange(top + 1)[:, None, None]
    here, there = order * (x / size + 0.5), order * ((x - shift) / other + 0.5)
    measure = weight[:, None] * (high - low) * shares
    return difference, np.array(
        [np.einsum("axq,bxq->abx", wave(here) * measure, wave(there)) for wave in (np.sin, np.cos)]
    )


def mutual_admittance(k: float, one: Modes, other: Modes, dx: float, dy: float) -> ComplexArray:
    """The block (one's modes, other's modes), for `one` centred at (dx, dy) from `other`."""
    x, along_x = _correlations(
        one.width, other.width, dx, int(max(one.m.max(), other.m.max(), k * max(one.width, other.width) / 3))
    )
    y, along_y = _correlations(
        one.height, other.height, dy, int(max(one.n.max(), other.n.max(), k * max(one.height, other.height) / 3))
    )
    distance = np.hypot(x[:, None], y)
    partial = along_x @ (np.exp(-1j * k * distance) / (2 * np.pi * distance))
    block = np.zeros((len(one), len(other)), complex)
    for part, (in_x, in_y, factor) in enumerate(((0, 1, k**2), (1, 0, k**2), (1, 1, -1))):
        integrals = np.tensordot(partial[in_x], along_y[in_y], (2, 2))[one.m[:, None], other.m, one.n[:, None], other.n]
        block += 1j * factor * np.outer(one.currents[part], other.currents[part]) * integrals
    return block


def exterior_admittance(k: float, modes: Sequence[Modes], centres: FloatArray) -> ComplexArray:
    """The matrix for all apertures' modes. Equal offsets share one integral."""
    starts = np.cumsum([0, *map(len, modes)])
    matrix = np.empty((starts[-1], starts[-1]), complex)
    known: dict[tuple[int, int, float, float], ComplexArray] = {}
    for i, one in enumerate(modes):
        for j, (dx, dy) in enumerate(np.round(centres[i] - centres[: i + 1], 12).tolist()):
            key = id(one), id(modes[j]), dx, dy
            if key not in known:
                block = mutual_admittance(k, one, modes[j], dx, dy)
                known[key] = (block + block.T) / 2 if i == j else block
            matrix[starts[i] : starts[i + 1], starts[j] : starts[j + 1]] = known[key]
            matrix[starts[j] : starts[j + 1], starts[i] : starts[i + 1]] = known[key].T
    return matrix
