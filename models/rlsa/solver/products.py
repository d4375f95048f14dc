"""The double integrals within one slot, for every term of equation (5).

A kernel there depends on two numbers: how far apart two points are along the slot and across it, or the orders of a
mode of the hole. Each fourfold integral is then a double sum, of the kernel times one table for each direction.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from slotwright.models.base import ComplexArray, FloatArray, IntArray, gauss_panels

ACROSS = 5
"""Terms cₚ across a slot."""
_SUMMED = 40  # modes of the hole, in each direction, beyond which their sum is an integral


@dataclass(frozen=True, eq=False)
class Products:
    """At each of `nodes`, the weights (nodes, n, n) for two of the `singular` family, or of the `ending` one."""

    nodes: FloatArray
    singular: FloatArray
    ending: FloatArray


def _graded_rule(order: int) -> tuple[FloatArray, FloatArray]:
    """A rule on (0, 1) for integrands with logarithms at 0."""
    return gauss_panels([0, *(0.25 * 4.0 ** np.arange(-11, 0)), 0.25, 0.4, 0.55, 0.7, 0.85, 1], order)


@cache
def face_products(count: int) -> Products:
    """For a kernel of the distance between two points, whose nodes are shares of the slot's length or width."""
    shift, weight = _graded_rule(6)
    graded, share = _graded_rule(10)
    angle, share = np.append(graded, 2 - graded) * np.pi / 2, np.append(share, share) * np.pi / 2
    # Two points 2·shift apart, both on the slot; their distances from its ends keep their digits.
    span = 2 * (1 - shift[:, None])
    low, high, gap = span * np.sin(angle / 2) ** 2, span * np.cos(angle / 2) ** 2, 2 * shift[:, None]
    first, second = (2 * np.arctan2(np.sqrt(b), np.sqrt(a)) for a, b in ((low, high + gap), (low + gap, high)))
    order, measure = np.arange(count)[:, None, None], 2 * weight[:, None] * share
    singular = np.einsum(
        "msq,nsq,sq->smn", np.cos(order * first), np.cos(order * second), measure / np.sqrt((high + gap) * (low + gap))
    )
    ending = np.einsum(
        "msq,nsq,sq->smn", np.sin(order[1:] * first), np.sin(order[1:] * second), measure * np.sqrt(low * high)
    )
    return Products(shift, *(part + part.transpose(0, 2, 1) for part in (singular, ending)))


@cache
def hole_products(count: int) -> Products:
    """For a sum over the modes of the hole, whose nodes are numbers of half waves.

    A term meets only the modes of its own parity, and over those its projection is smooth in the mode's number. So
    the far modes, which a thin plate needs by the million, are summed as an integral.
    """
    order, modes = np.arange(count), np.arange(_SUMMED, dtype=float)
    nodes, weights = [modes], [np.where(modes, 2.0, 1.0)]
    projections = [np.pi * special.jv(order, np.pi / 2 * modes[:, None]) * np.cos(np.pi / 2 * (modes[:, None] + order))]
    for parity in (0, 1):
        logarithm, share = gauss_panels(np.log(_SUMMED - 1 + parity) + np.linspace(0, 14, 11), 3)
        nodes.append(np.exp(logarithm))
        weights.append(share * nodes[-1])
        envelope = special.hankel1e(order, np.pi / 2 * nodes[-1][:, None]) * (-1j) ** order
        projections.append(np.pi * envelope.real * (order % 2 == parity))
    number, weight, singular = np.concatenate(nodes), np.concatenate(weights)[:, None, None], np.vstack(projections)
    ending = singular[:, 1:] * order[1:] * 2 / (np.pi * np.maximum(number, 1e-9)[:, None]) * (number > 0)[:, None]
    return Products(number, *(weight * part[:, :, None] * part[:, None] for part in (singular, ending)))


def _summed(kernel: ComplexArray, along: FloatArray, across: FloatArray) -> ComplexArray:
    """For a `kernel` (..., nodes, nodes)."""
    if np.iscomplexobj(kernel):
        real, imaginary = _summed(np.array([kernel.real, kernel.imag]), along, across)
        return real + 1j * imaginary
    count, others = along.shape[1], across.shape[1]
    inner = np.ascontiguousarray(kernel) @ across.reshape(len(across), -1)
    both = (along.reshape(len(along), -1).T @ inner).reshape(*kernel.shape[:-2], count, count, others, others)
    return both.swapaxes(-3, -2).reshape(*kernel.shape[:-2], count * others, -1)


def charge_reactions(scalar: ComplexArray, along: Products, across: Products) -> ComplexArray:
    """⟨ρ, Φ ρ′⟩ between the charges cₐ(x) c_b(s)/π, for Φ at the nodes (along, across)."""
    return _summed(scalar, along.singular, across.singular) / np.pi**2


@cache
def charges(count: int) -> FloatArray:
    """The charges (count × ACROSS, terms) of all the terms: first those along the slot, then those across it."""
    lengthwise, sideways = (-np.eye(n, n - 1, -1) * np.arange(1, n) for n in (count, ACROSS))
    return np.hstack([np.kron(lengthwise, np.eye(ACROSS)), np.kron(np.eye(count), sideways)])


@cache
def _own_charges(count: int) -> tuple[IntArray, FloatArray]:
    """The one charge that each term has, and the factor on the reaction between the charges of each two."""
    sizes = charges(count).sum(axis=0)
    return np.abs(charges(count)).argmax(axis=0), -np.outer(sizes, sizes)


def reactions(
    vector: ComplexArray, scalar: ComplexArray, along: Products, across: Products, length: float, width: float
) -> ComplexArray:
    """Z between all the terms, equation (6), for A and Φ at the nodes (..., along, across). Lengths are in metres."""
    charge, sizes = _own_charges(along.singular.shape[1])
    matrix = charge_reactions(scalar, along, across).take(charge, axis=-2).take(charge, axis=-1) * sizes
    first = along.ending.shape[1] * ACROSS
    matrix[..., :first, :first] += (length / (2 * np.pi)) ** 2 * _summed(vector, along.ending, across.singular)
    matrix[..., first:, first:] += (width / (2 * np.pi)) ** 2 * _summed(vector, along.singular, across.ending)
    return matrix
