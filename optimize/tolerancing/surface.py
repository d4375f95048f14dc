"""A response surface through a few exact solves, by kriging: equation (36).

It gives weights on those solves, so any number of figures share one fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from slotwright.models.base import ComplexArray, FloatArray

_LENGTHS = (0.15, 0.25, 0.4, 0.6, 1.0, 2.0, 4.0)  # of correlation, as shares of the furthest solve's distance
_TRENDS = (0.001, 0.03, 1.0)  # the weight of a trend in each coordinate alone, beside the directions' own
_NUGGET = 1e-7  # the square of a solve's own error, over the figures'
_FIRST_GUESS = (-0.4, -3.0, 1.5, 0.6, 0.6, 0.6)  # logarithms, as `learnt` has them: a ripple of a fifth, and fine
_TILT = 0.1  # of the first direction, for each unit by which the ripple's own differs from it in a coordinate
_BOUNDS = (-10.0, 4.0)


def _closeness(ours: FloatArray, theirs: FloatArray, embedding: FloatArray) -> FloatArray:
    return np.exp(-cdist(ours @ embedding, theirs @ embedding, "sqeuclidean") / 2)


@dataclass(frozen=True, eq=False)
class Surface:
    """Through solves at `points` (n, coordinates). After the `embedding`, distances count in units of correlation.

    A `ripple` is a second such embedding, for a finer part that has this `ripple_share` of the variance.
    """

    points: FloatArray
    embedding: FloatArray
    trend: float = 0.0
    ripple: FloatArray | None = None
    ripple_share: float = 0.0

    def _covariance(self, points: FloatArray) -> FloatArray:
        trend = 1 + self.trend * points @ self.points.T / max(points.shape[1], 1)
        smooth = _closeness(points, self.points, self.embedding) * trend + 1
        if self.ripple is None:
            return smooth
        return smooth + self.ripple_share * _closeness(points, self.points, self.ripple)

    @cached_property
    def _inverse(self) -> FloatArray:
        return np.linalg.inv(self._covariance(self.points) + _NUGGET * np.eye(len(self.points)))

    def weights(self, points: FloatArray) -> FloatArray:
        """(points, solves), on the solves' differences from the first."""
        return self._covariance(points) @ self._inverse

    def miss(self, gram: FloatArray) -> float:
        """The mean square by which it misses each solve when that is left out. `gram` is that of their figures."""
        residuals = self._inverse / self._inverse.diagonal()[:, None]
        return float(((residuals @ gram) * residuals).sum()) / len(gram)

    def surprise(self, gram: FloatArray) -> float:
        """The negative logarithm of those figures' likelihood, at the variance that suits them best."""
        return float(np.log((self._inverse * gram).sum() + 1e-300) - np.linalg.slogdet(self._inverse)[1] / len(gram))


def _gram(values: ComplexArray) -> FloatArray:
    changes = (values - values[0]).astype(complex)
    return (changes @ changes.conj().T).real


def _normalised(points: FloatArray, embedding: FloatArray) -> FloatArray:
    """So that the furthest point lies at a distance of 1."""
    return embedding / (np.linalg.norm(points @ embedding, axis=1).max() + 1e-300)


def learnt(points: FloatArray, values: ComplexArray, embedding: FloatArray) -> Surface:
    """The likeliest surface with a ripple. That of a resonance runs nearly along the first direction, but not quite."""
    gram, embedding, size = _gram(values), _normalised(points, embedding), points.shape[1]

    def surface(guess: FloatArray) -> Surface:
        """From the logarithms of the smooth part's scale, the ripple's share and its four scales; then its tilt."""
        scale, share, *scales = np.exp(guess[: len(_FIRST_GUESS)])
        ripple = embedding.copy()
        ripple[:, 0] += _TILT * np.linalg.norm(embedding[:, 0]) * guess[len(_FIRST_GUESS) :]
        ripple *= np.array(scales)[np.minimum(np.arange(size), len(scales) - 1)]
        return Surface(points, scale * embedding, ripple=ripple, ripple_share=float(share))

    start = np.pad(_FIRST_GUESS, (0, size))
    found = minimize(
        lambda guess: surface(guess).surprise(gram), start, bounds=[_BOUNDS] * len(start), options={"eps": 1e-5}
    )
    return surface(found.x)


def fitted(
    points: FloatArray, values: ComplexArray, embeddings: Sequence[FloatArray], others: Sequence[Surface] = ()
) -> Surface:
    """Of the surfaces of these `embeddings`, and the `others`, that which best predicts each solve from the rest."""
    gram = _gram(values)
    surfaces = [
        Surface(points, _normalised(points, embedding) / length, trend)
        for embedding in embeddings
        for length in _LENGTHS
        for trend in _TRENDS
    ]
    return min([*surfaces, *others], key=lambda surface: surface.miss(gram))


def furthest_from(known: FloatArray, candidates: FloatArray, embedding: FloatArray, count: int) -> FloatArray:
    """The `count` candidates that lie furthest from the `known` points, and from each other."""
    places = candidates @ embedding
    distances = cdist(places, known @ embedding).min(axis=1)
    chosen = []
    for _ in range(count):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return candidates[chosen]
