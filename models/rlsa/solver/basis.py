"""The field in a slot, and each slot's reaction with itself.

Along a slot the magnetic current is Σ Vₙ √(1 − t²) Uₙ(t), with t from −1 to 1; across it, it has the edge
singularity 1/(π√(1 − s²)). With t = cos θ the functions are sin((n + 1)θ), and Gauss–Chebyshev rules fit both ways.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from slotwright.models.base import ComplexArray, FloatArray, gauss_panels
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.kernels import Kernel

ACROSS = np.array([-1.0, 1.0]) / np.sqrt(2)
"""The two-point rule across a slot, enough for any field that is smooth there."""


@cache
def slot_rule(functions: int, points: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Nodes t, and weights (functions, points) for the current, per metre of slot length, and for its divergence."""
    theta = (np.arange(points) + 0.5) * np.pi / points
    order = np.arange(1, functions + 1)[:, None]
    current = np.sin(order * theta) * np.sin(theta) * np.pi / (2 * points)
    return np.cos(theta), current, -order * np.cos(order * theta) * np.pi / points


def sample_points(slots: Slots, functions: int, points: int = 8) -> tuple[FloatArray, FloatArray]:
    """Places (slots, n, 2) that stand for each slot in a smooth field, and their currents per metre (functions, n)."""
    along, current, _ = slot_rule(functions, max(points, functions + 2))
    return slots.points(np.repeat(along, 2), np.tile(ACROSS, len(along))), np.repeat(current, 2, axis=1) / 2


def slot_spectra(slots: Slots, functions: int, wavevectors: FloatArray) -> ComplexArray:
    """∫ current · exp(+jk·r) of each function, (slots, functions, wavevectors), in closed form."""
    along = (slots.axes @ wavevectors.T * slots.lengths[:, None] / 2)[:, None]
    across = special.j0(slots.normals @ wavevectors.T * slots.widths[:, None] / 2)
    order = np.arange(functions)[:, None]
    shape = np.pi / 4 * 1j**order * (special.jv(order, along) + special.jv(order + 2, along))
    return shape * (slots.lengths[:, None] * across * np.exp(1j * slots.centres @ wavevectors.T))[:, None]


def _graded_rule() -> tuple[FloatArray, FloatArray]:
    """A rule on (0, 1) for integrands with logarithms at 0."""
    return gauss_panels([0, *(0.25 * 4.0 ** np.arange(-11, 0)), 0.25, 0.4, 0.55, 0.7, 0.85, 1], 6)


@cache
def _correlations(functions: int) -> FloatArray:
    """Weights (2, shifts, functions, functions) that integrate a kernel of the shift over one slot, twice."""
    shift, weight = _graded_rule()
    graded, share = _graded_rule()
    angle, share = np.append(graded, 2 - graded) * np.pi / 2, np.append(share, share) * np.pi / 2
    # Two points 2·shift apart, both on the slot; their distances from its ends keep their digits.
    span = 2 * (1 - shift[:, None])
    low, high, gap = span * np.sin(angle / 2) ** 2, span * np.cos(angle / 2) ** 2, 2 * shift[:, None]
    first, second = (2 * np.arctan2(np.sqrt(b), np.sqrt(a)) for a, b in ((low, high + gap), (low + gap, high)))
    order = np.arange(1, functions + 1)[:, None, None]
    measure = share * np.sqrt(low * high) * 2 * weight[:, None]
    current = np.einsum("msq,nsq,sq->smn", np.sin(order * first), np.sin(order * second), measure / 4)
    measure = share / np.sqrt((high + gap) * (low + gap)) * 2 * weight[:, None]
    charge = np.einsum("msq,nsq,sq->smn", order * np.cos(order * first), order * np.cos(order * second), measure)
    both = np.stack([current, charge])
    return both + both.transpose(0, 1, 3, 2)


def _self_reactions(kernel: Kernel, functions: int, length: float, width: float) -> ComplexArray:
    shift, weight = _graded_rule()
    density = 4 / np.pi**2 * special.ellipkm1(shift**2) * weight  # of the distance between two points across the slot
    averaged = np.einsum("xyk,y->kx", kernel(np.hypot(length * shift[:, None], width * shift)), density)
    current, charge = _correlations(functions)
    return length**2 * np.tensordot(averaged[0], current, 1) - np.tensordot(averaged[1], charge, 1)


_ORDERS = (12, 4)  # of the series in log length and in log width, over one octave of length and a quarter of width


@lru_cache(maxsize=512)
def _self_series(kernel: Kernel, functions: int, octave: int, quarter: int) -> ComplexArray:
    """Chebyshev coefficients of length × reaction over one cell of lengths and widths."""
    nodes = [chebyshev.chebpts1(order) for order in _ORDERS]
    lengths, widths = 2 ** (octave + (nodes[0] + 1) / 2), 2 ** ((quarter + (nodes[1] + 1) / 2) / 4)
    values = [[length * _self_reactions(kernel, functions, length, width) for width in widths] for length in lengths]
    inverse = [np.linalg.inv(chebyshev.chebvander(points, len(points) - 1)) for points in nodes]
    return np.einsum("al,bw,lwmn->abmn", *inverse, np.array(values), optimize=True)


def self_blocks(kernel: Kernel, slots: Slots, functions: int, derivative: bool = False) -> ComplexArray:
    """Each slot's reaction with itself, (slots, functions, functions), or its derivative with respect to length."""
    place = np.log2(slots.table[:, 3:]) * [1, 4]
    cell = np.floor(place).astype(int)
    place = 2 * (place - cell) - 1
    blocks = np.empty((len(slots), functions**2), complex)
    for octave, quarter in set(map(tuple, cell.tolist())):
        chosen = (cell[:, 0] == octave) & (cell[:, 1] == quarter)
        series = _self_series(kernel, functions, octave, quarter)
        if derivative:
            series = np.pad(chebyshev.chebder(series), ((0, 1), (0, 0), (0, 0), (0, 0))) * 2 / np.log(2) - series
        terms = chebyshev.chebvander2d(place[chosen, 0], place[chosen, 1], [order - 1 for order in _ORDERS])
        blocks[chosen] = terms @ series.reshape(-1, functions**2)
    return blocks.reshape(-1, functions, functions) / slots.lengths[:, None, None] ** (2 if derivative else 1)
