"""A response surface through a few exact solves, by kriging: equation (36).

It gives weights on those solves, so any number of figures share one fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from slotwright.models.base import ComplexArray, FloatArray

_LENGTHS = (0.15, 0.25, 0.4, 0.6, 1.0, 2.0, 4.0)  # of correlation, as shares of the furthest solve's distance
_TRENDS = (0.001, 0.03, 1.0)  # the weight of a trend in each coordinate alone, beside the directions' own
_NUGGET = 1e-8  # the square of a solve's own error, over the figures'


@dataclass(frozen=True, eq=False)
class Surface:
    """Through solves at `points` (n, coordinates). After the `embedding`, distances count in units of correlation."""

    points: FloatArray
    embedding: FloatArray
    trend: float

    def _covariance(self, points: FloatArray) -> FloatArray:
        squares = cdist(points @ self.embedding, self.points @ self.embedding, "sqeuclidean")
        return np.exp(-squares / 2) * (1 + self.trend * points @ self.points.T / max(points.shape[1], 1)) + 1

    @cached_property
    def _inverse(self) -> FloatArray:
        return np.linalg.inv(self._covariance(self.points) + _NUGGET * np.eye(len(self.points)))

    def weights(self, points: FloatArray) -> FloatArray:
        """(points, solves), on the solves' differences from the first."""
        return self._covariance(points) @ self._inverse

    def miss(self, gram: FloatArray) -> float:
        """The mean square by which it misses each solve when that is left out. `gram` is that of their figures."""
        residuals = self._inverse / self._inverse.diagonal()[:, None]
        return float(np.einsum("ij,jk,ik->", residuals, gram, residuals)) / len(gram)


def fitted(points: FloatArray, values: ComplexArray, embeddings: Sequence[FloatArray]) -> Surface:
    """Of the surfaces that these `embeddings` give, that which best predicts each of the `values` from the others."""
    changes = (values - values[0]).astype(complex)
    gram = (changes @ changes.conj().T).real
    surfaces = [
        Surface(points, embedding / (length * np.linalg.norm(points @ embedding, axis=1).max() + 1e-300), trend)
        for embedding in embeddings
        for length in _LENGTHS
        for trend in _TRENDS
    ]
    return min(surfaces, key=lambda surface: surface.miss(gram))


def furthest_from(known: FloatArray, candidates: FloatArray, embedding: FloatArray, count: int) -> FloatArray:
    """The `count` candidates that lie furthest from the `known` points, and from each other."""
    places = candidates @ embedding
    distances = cdist(places, known @ embedding).min(axis=1)
    chosen = []
    for _ in range(count):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return candidates[chosen]
