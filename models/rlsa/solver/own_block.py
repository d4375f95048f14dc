"""Each slot's reaction with itself: its faces, the short guide between them, and the loss in the metal about it."""

from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg, sparse

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.caches import cached
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import CROSSINGS, EXTRA, LOOPS, in_parts
from slotwright.models.rlsa.solver.kernels import Split, kernels_of, whole_values
from slotwright.models.rlsa.solver.products import (
    ACROSS,
    charge_reactions,
    charges,
    face_products,
    hole_products,
    reactions,
)
from slotwright.models.threads import compiled

ALONG = 13
"""Terms cₐ along a slot."""
NEAR, WHOLE, WALL_HEAT, FACE_HEAT = range(4)
"""The blocks that `own_blocks` gives: Z with the near kernels or the whole ones, and two forms whose value is power."""
_ORDERS = (10, 4)  # of the series in log length and in log width, over one octave of length and a quarter of width
_RADII = np.exp(np.linspace(-16, 1.5, 3000))  # in near radii


@cache
def _bases(functions: int) -> tuple[FloatArray, FloatArray]:
    """As columns over all the terms: the functions, and the sums that stay within the slot."""
    along, across = np.split(np.eye(charges(ALONG).shape[1]), [(ALONG - 1) * ACROSS])
    along, across = along.reshape(ALONG - 1, ACROSS, -1), across.reshape(ALONG, ACROSS - 1, -1)
    loops = along[:, 1] - np.arange(1, ALONG)[:, None] * across[1:, 0]
    shared = [*along[:functions, 0]]
    for family, shapes in ((loops, LOOPS), (across[:, 0], CROSSINGS)):
        shared += [sum(share * family[n] for n, share in shape.items()) for shape in shapes]
    within = [along[functions:, 0], loops[2:], across[2:, 0], *along[:, 2:], *across[:, 1:]]
    return np.array(shared).T, np.vstack(within).T


@cache
def _on_all_faces(functions: int, faces: int) -> tuple[FloatArray, sparse.csr_array]:
    """The `_bases`, with the sums that stay within the slot as rows."""
    shared, within = (np.kron(np.eye(faces), basis) for basis in _bases(functions))
    return shared, sparse.csr_array(within.T)


def _hole_kernels(k: float, length: float, width: float, thickness: float) -> FloatArray:
    """The Green's function (2, modes, modes) of the hole, for its faces' even and odd parts: equation (9)."""
    cut_off = np.pi * np.hypot(hole_products(ALONG).nodes[:, None] / length, hole_products(ACROSS).nodes / width)
    cut_off[0, 0] = cut_off[1, 1]  # no term meets this one
    decay = np.sqrt(cut_off**2 - k**2 + 0j)
    decay[np.abs(decay) < 1e-4 / length] = 1e-4 / length
    found = np.empty((2, *decay.shape))
    for chosen, rates in ((decay.imag == 0, decay.real), (decay.imag != 0, decay)):  # real arithmetic is far quicker
        ratio = np.tanh(rates[chosen] * thickness / 2)
        found[:, chosen] = (np.array([ratio, 1 / ratio]) * 2 / (rates[chosen] * length * width)).real
    return found


def _distances(length: float, width: float) -> FloatArray:
    return np.hypot(length * face_products(ALONG).nodes[:, None], width * face_products(ACROSS).nodes)


def _face_reactions(table: FloatArray, radius: float, length: float, width: float) -> FloatArray:
    """Z (channels, terms, terms), from a real `table` (2, channels, radii): R·A and R·Φ at `_RADII` times `radius`."""
    distance = _distances(length, width)
    place = np.clip(np.log(distance / (radius * _RADII[0])) / np.log(_RADII[1] / _RADII[0]), 0, len(_RADII) - 1.001)
    vector, scalar = _looked_up(table, place, distance)
    return reactions(vector, scalar, face_products(ALONG), face_products(ACROSS), length, width).real


@compiled
def _looked_up(table: FloatArray, place: FloatArray, distance: FloatArray) -> FloatArray:
    found = np.empty((2, table.shape[1], place.shape[0], place.shape[1]))
    for i in range(place.shape[0]):
        for j in range(place.shape[1]):
            index = int(place[i, j])
            above = (place[i, j] - index) / distance[i, j]
            below = 1 / distance[i, j] - above
            for kind in range(2):
                for channel in range(table.shape[1]):
                    row = table[kind, channel]
                    found[kind, channel, i, j] = below * row[index] + above * row[index + 1]
    return found


def _magnetic_energy(functions: int, length: float, width: float, thickness: float) -> FloatArray:
    """The static energy (2, n, n) of the even and odd parts, with the charges that no function fixes left free."""
    fixed = [(order, 0) for order in range(1, functions + 1)] + [(0, 1), (1, 1)]
    kept = np.array([a * ACROSS + b for a, b in fixed])
    free = np.setdiff1d(np.arange(1, ALONG * ACROSS), kept)
    outside = charge_reactions(1 / (np.pi * _distances(length, width)), face_products(ALONG), face_products(ACROSS))
    energies = []
    for hole in _hole_kernels(0.0, length, width, thickness):
        whole = outside + charge_reactions(hole, hole_products(ALONG), hole_products(ACROSS))
        cross = whole[np.ix_(free, kept)]
        energies.append(whole[np.ix_(kept, kept)] - cross.T @ np.linalg.solve(whole[np.ix_(free, free)], cross))
    return np.array(energies)


@lru_cache(maxsize=1024)
def _recession(faces: int, thickness: float, functions: int, length: float, width: float) -> FloatArray:
    """The rate (2, unknowns, unknowns) at which the magnetic energy falls as the walls recede, and as the faces do.

    By Wheeler's rule, equation (10), these are the integrals of |H|² over them, with the edges' singularity included.
    """
    step, depth = 1e-4 * width, 1e-3 * thickness
    energy = partial(_magnetic_energy, functions)
    plain = energy(length, width, thickness)
    # What is held as the slot grows is each charge's moment, which goes as a power of the slot's size.
    growth = 2 * np.append(np.arange(1, functions + 1) / length, [1 / width, 1 / width + 1 / length])
    walls = (plain - energy(length + 2 * step, width + 2 * step, thickness)) / step + plain * (growth + growth[:, None])
    flats = (plain - energy(length, width, thickness - 2 * depth)) / depth
    flats[1] = 0  # the odd part's share only undoes the loss that the kernels count over the aperture
    divergence = np.zeros((functions + 2, functions + EXTRA))
    divergence[range(functions), range(functions)], divergence[-2:, -2:] = np.arange(1, functions + 1), np.eye(2)
    return np.array([linalg.block_diag(*(divergence.T @ part @ divergence)[:faces]) for part in (walls, flats)])


@cached(megabytes=64, entries=64)
def _tables(stack: Stack) -> FloatArray:
    """The real parts of the near kernels of each face, and of the whole ones; then their imaginary parts."""
    split = kernels_of(stack)
    both = np.hstack([split.near(split.radius * _RADII), whole_values(stack, split.radius * _RADII)])
    return np.ascontiguousarray(np.hstack([both.real, both.imag]).T)


def _blocks(stack: Stack, functions: int, length: float, width: float) -> ComplexArray:
    own = _bases(functions)[0]
    shared, within = _on_all_faces(functions, stack.faces)
    faces = _face_reactions(_tables(stack), kernels_of(stack).radius, length, width)
    real, imaginary = np.split(own.T @ faces @ own, 2)
    between_functions = map(in_parts, np.split(real + 1j * imaginary, 2))
    whole = in_parts(faces[stack.faces : 2 * stack.faces])
    hole = np.zeros(whole.shape)
    if stack.faces == 2:
        products, k = (hole_products(ALONG), hole_products(ACROSS)), stack.k_air
        parts = _hole_kernels(k, length, width, stack.plate_thickness)
        hole = linalg.block_diag(*reactions(k**2 * parts, parts, *products, length, width))
    # The terms within the slot radiate next to nothing. Giving them no loss at all keeps the power balance exact.
    reactive = within @ (whole + hole)
    cross = reactive @ shared
    local = shared.T @ hole @ shared - cross.T @ np.linalg.solve(within @ reactive.T, cross)
    falls = np.zeros((2, *local.shape))
    if stack.metal:
        falls = _recession(stack.faces, max(stack.plate_thickness, 3 * stack.skin_depth), functions, length, width)
    local = local - stack.metal * falls.sum(axis=0)
    return np.array([*(part + local for part in between_functions), *(stack.metal.imag * falls)])


Block = Callable[[float, float], ComplexArray]
"""From a slot's length and width to arrays of blocks."""


def _series(block: Block, octave: int, widths: tuple[float, ...]) -> ComplexArray:
    """Chebyshev coefficients of length × block, over one octave of lengths and at one width or a series' nodes."""
    nodes = [chebyshev.chebpts1(order) for order in (_ORDERS[0], len(widths))]
    values = [[length * block(length, width) for width in widths] for length in 2 ** (octave + (nodes[0] + 1) / 2)]
    inverse = [np.linalg.inv(chebyshev.chebvander(points, len(points) - 1)) for points in nodes]
    return np.einsum("al,bw,lw...->ab...", *inverse, np.array(values), optimize=True)


@cached(megabytes=256, entries=512)
def _own_series(stack: Stack, functions: int, octave: int, widths: tuple[float, ...]) -> ComplexArray:
    return _series(partial(_blocks, stack, functions), octave, widths)


def _interpolated(
    series_of: Callable[[int, tuple[float, ...]], ComplexArray], slots: Slots, derivative: bool = False
) -> ComplexArray:
    """Each slot's block from its series. A round width that many slots share gets a series in length alone.

    Other widths come of errors drawn at random, and are never met twice.
    """
    widths = np.round(slots.widths, 10)
    distinct, which = np.unique(widths, return_inverse=True)
    place = np.log2([slots.lengths, widths]).T * [1, 4]
    cell = np.floor(place).astype(int)
    place = 2 * (place - cell) - 1
    if exact := len(distinct) <= _ORDERS[1] and np.allclose(distinct, distinct.round(7), 0, 1e-12):
        cell[:, 1] = which
    blocks = np.zeros(0, complex)
    for octave, column in set(map(tuple, cell.tolist())):
        chosen = (cell[:, 0] == octave) & (cell[:, 1] == column)
        nodes = distinct[[column]] if exact else 2 ** ((column + (chebyshev.chebpts1(_ORDERS[1]) + 1) / 2) / 4)
        series = series_of(octave, tuple(nodes.tolist()))
        if derivative:
            series = np.concatenate([chebyshev.chebder(series), 0 * series[:1]]) * 2 / np.log(2) - series
        if not blocks.size:
            blocks = np.empty((len(slots), *series.shape[2:]), complex)
        terms = chebyshev.chebvander2d(place[chosen, 0], place[chosen, 1], [order - 1 for order in series.shape[:2]])
        terms /= slots.lengths[chosen, None] ** (2 if derivative else 1)
        flat = np.ascontiguousarray(series).reshape(terms.shape[1], -1)
        blocks[chosen] = (terms @ flat.view(float)).view(complex).reshape(-1, *series.shape[2:])
    return blocks


def own_blocks(stack: Stack, slots: Slots, functions: int, which: int, derivative: bool = False) -> ComplexArray:
    """One kind of block (slots, unknowns, unknowns), such as `NEAR`; or its derivative with respect to length."""
    return _interpolated(lambda *cell: _own_series(stack, functions, *cell)[:, :, which], slots, derivative)


class NearReactions:
    """The functions' reactions with themselves on one face, under the real near kernels of a `split`."""

    def __init__(self, split: Split) -> None:
        self._table, self._radius = np.ascontiguousarray(split.near(split.radius * _RADII).real.T), split.radius
        self._series = cache(lambda functions, *cell: _series(partial(self._block, functions), *cell))

    def _block(self, functions: int, length: float, width: float) -> ComplexArray:
        shared = _bases(functions)[0]
        return shared.T @ _face_reactions(self._table, self._radius, length, width) @ shared + 0j

    def __call__(self, slots: Slots, functions: int) -> ComplexArray:
        """The blocks (slots, channels, n, n)."""
        return _interpolated(partial(self._series, functions), slots)
