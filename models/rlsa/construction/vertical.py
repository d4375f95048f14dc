"""Modes along z, on which the round parts of an antenna are matched across cylinders.

A line of spectral elements carries the transverse electric field at its `nodes`, where it is continuous, and the
field along z at its `points`, where it is not. A part of the line between two metal faces has modes that vary across
the axis as Bessel functions of κρ. Elements of complex length absorb, and stand for open space.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from slotwright.models.base import ComplexArray, FloatArray

ORDER = 3
_GROWTH = 2.5
_POINTS, _POINT_WEIGHTS = legendre.leggauss(ORDER)
_NODES = np.concatenate([[-1], legendre.Legendre.basis(ORDER).deriv().roots().real, [1]])
_NODE_WEIGHTS = 2 / (ORDER * (ORDER + 1) * legendre.Legendre.basis(ORDER)(_NODES) ** 2)
_SLOPES = legendre.legval(_POINTS, legendre.legder(np.linalg.inv(legendre.legvander(_NODES, ORDER)))).T
_VALUES = legendre.legvander(_POINTS, ORDER) @ np.linalg.inv(legendre.legvander(_NODES, ORDER))
_ENDS = legendre.legvander(np.array([-1, 1]), ORDER - 1) @ np.linalg.inv(legendre.legvander(_POINTS, ORDER - 1))


def growing(first: float, total: float, longest: float = np.inf) -> FloatArray:
    """The ends of elements that grow from about `first` long until they reach `total`; 0 is not among them."""
    ends = [min(first, longest)]
    while ends[-1] < total:
        ends.append(ends[-1] + min((_GROWTH - 1) * ends[-1], longest))
    return np.array(ends) * total / ends[-1]


def graded(levels: Sequence[float], corners: Collection[float], shortest: float, longest: float) -> FloatArray:
    """The ends of elements between and at `levels`, which shrink towards those that are `corners`."""
    distinct = np.unique(levels)
    ends = [distinct[:1]]
    for low, high in pairwise(distinct[np.append(True, np.diff(distinct) > 1e-3 * shortest)]):
        first, last = (min(longest, shortest + min(abs(level - corner) for corner in corners)) for level in (low, high))
        if high - low > 2 * min(first, last):
            half = (high - low) / 2
            ends += [low + growing(first, half, longest), high - growing(last, half, longest)[-2::-1]]
        ends.append(np.array([high]))
    return np.concatenate(ends)


@dataclass(frozen=True, eq=False)
class Modes:
    """Of one polarisation. `shapes` (points, modes) is H across the axis for TM, and dE/dz for TE.

    `ends` (2, modes) holds the same at the lower and the upper face. The slowest mode comes first.
    """

    kappa: ComplexArray
    shapes: ComplexArray
    ends: ComplexArray
    fields: ComplexArray
    """E across the axis (nodes, modes), for TE."""


class Line:
    """Elements with these `ends` along z, in metres."""

    def __init__(self, ends: ComplexArray) -> None:
        half = np.diff(ends)[:, None] / 2
        self.middles, self._half = ends[:-1] + half[:, 0], half
        self.points, self.weights = (self.middles[:, None] + half * _POINTS).ravel(), (half * _POINT_WEIGHTS).ravel()
        self.nodes = np.append((self.middles[:, None] + half * _NODES[:-1]).ravel(), ends[-1])
        self.slopes = np.zeros((len(self.points), len(self.nodes)), half.dtype)
        for first, length in zip(range(0, len(self.points), ORDER), half, strict=True):
            self.slopes[first : first + ORDER, first : first + ORDER + 1] = _SLOPES / length

    @property
    def values(self) -> FloatArray:
        """From a field at the nodes to the same at the points."""
        found = np.zeros(self.slopes.shape)
        for first in range(0, len(self.points), ORDER):
            found[first : first + ORDER, first : first + ORDER + 1] = _VALUES
        return found

    def masses(self, values: ComplexArray | float = 1.0) -> ComplexArray:
        """At the nodes, the weights that integrate a product with `values`, one for each element."""
        each = self._half * _NODE_WEIGHTS * np.reshape(values, (-1, 1))
        masses = np.append(each[:, :-1], 0)
        masses[ORDER::ORDER] += each[:, -1]
        return masses

    @staticmethod
    def within(elements: range) -> tuple[slice, slice]:
        """The nodes that lie between the metal at each end of `elements`, and their points."""
        return slice(ORDER * elements.start + 1, ORDER * elements.stop), slice(
            ORDER * elements.start, ORDER * elements.stop
        )

    def modes(self, k: float, elements: range, permittivities: ComplexArray, electric: bool = False) -> Modes:
        """The TM modes of `elements`, or the TE ones if `electric`, with a permittivity for each element of the line.

        They are normalised so that ∫H²/ε dz = 1, or ∫E² dz = 1. Outside `elements` they are zero.
        """
        nodes, points = self.within(elements)
        slopes, weights, dense = self.slopes[points, nodes], self.weights[points], self.masses(permittivities)[nodes]
        if electric:
            matrix, mass = np.diag(k**2 * dense) - slopes.T * weights @ slopes, self.masses()[nodes]
        else:
            weighted = weights[:, None] * slopes
            matrix = np.diag(k**2 * weights) - weighted / dense @ weighted.T
            mass = weights / np.repeat(permittivities, ORDER)[points]
        matrix = matrix / np.outer(np.sqrt(mass), np.sqrt(mass))
        squares, vectors = linalg.eig(matrix) if matrix.imag.any() else linalg.eigh(matrix.real)
        order = np.argsort(-squares.real)
        vectors = (vectors / np.sqrt((vectors**2).sum(axis=0)) / np.sqrt(mass)[:, None])[:, order]
        shapes, fields = (np.zeros((len(part), len(order)), vectors.dtype) for part in (self.points, self.nodes))
        if electric:
            fields[nodes] = vectors
        shapes[points] = slopes @ vectors if electric else vectors
        ends = np.array([_ENDS[0] @ shapes[points][:ORDER], _ENDS[1] @ shapes[points][-ORDER:]])
        return Modes(np.sqrt(1j * squares[order]) / np.sqrt(1j), shapes, ends, fields)  # waves that go out, or decay
