"""A fast stand-in for a plate under any errors, made of a few exact solves.

A sidelobe's level is no smooth function of the errors, but the complex field is. So the field is interpolated, and the
limited figures are read from it as refinement reads them. The other metrics are interpolated themselves.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, columns_of, decibels
from slotwright.models.stopping import heed
from slotwright.optimize.problem import is_in_decibels
from slotwright.optimize.refining.terms import Limit
from slotwright.optimize.rlsa.steering import Steering
from slotwright.optimize.rlsa.terms.base import Response
from slotwright.optimize.tolerancing.space import Sensitivities
from slotwright.optimize.tolerancing.surface import Surface, fitted, learnt

_NEAR = 0.8  # of the highest figure; the surface is learnt from those that come so near it
_BATCH = 2**22  # of figures at a time, so that a large plate's fit in memory


class Sample(NamedTuple):
    """One exact solve: its `metrics`, and the `values` that its terms sample."""

    metrics: Mapping[str, float]
    values: ComplexArray


class _Interpolant:
    """Of `values` (solves, n), the first of which has no errors; and of what `scatter` (draws, n) adds."""

    def __init__(self, surface: Surface, values: ComplexArray, scatter: ComplexArray) -> None:
        self._surface = surface
        self._first = values[0]
        self._changes = np.ascontiguousarray(np.vstack([values, scatter]) - values[0])

    def __call__(self, points: FloatArray, mixtures: FloatArray) -> ComplexArray:
        real = self._changes.real.dtype
        weights = np.hstack([self._surface.weights(points), mixtures]).astype(real)
        return self._first + (weights @ self._changes.view(real)).view(self._changes.dtype)


class StandIn:
    """Through the `samples` at `points` of the errors' space, and the `scattered` ones that have random errors alone.

    Only the first few of those need have metrics.
    """

    def __init__(
        self,
        steering: Steering,
        limited: Sequence[str],
        sensitivities: Sensitivities,
        points: FloatArray,
        samples: Sequence[Sample],
        scattered: Sequence[Sample],
    ) -> None:
        """`limited` names the metrics that are to be read from the field, where a term can do so."""
        self._steering = steering
        self._limited = [name for name in limited if is_in_decibels(name)]
        values = np.array([each.values for each in samples])
        scatter = np.array([each.values for each in scattered], values.dtype).reshape(len(scattered), values.shape[1])
        self._size = values.shape[1]
        shared = [sensitivities.embedding, np.eye(points.shape[1])]

        terms = steering.terms
        figures = values[:, : len(terms.weights)]
        highest = np.abs(figures).max(axis=0)
        rippled = learnt(points, figures[:, highest >= _NEAR * min(highest.max(), 1)], sensitivities.embedding)

        def interpolant(own: ComplexArray, own_scatter: ComplexArray, *embeddings: FloatArray) -> _Interpolant:
            return _Interpolant(fitted(points, own, [*shared, *embeddings], [rippled]), own, own_scatter)

        self._figures = [
            interpolant(values[:, place], scatter[:, place], sensitivities.of(place).embedding)
            for place in terms.places
        ]
        self._samples = interpolant(values[:, len(terms.weights) :], scatter[:, len(terms.weights) :])
        self._measured = measured = [each.metrics for each in scattered if each.metrics]
        self._metrics = {
            name: interpolant(column[:, None], np.array([each[name] for each in measured]).reshape(-1, 1))
            for name, column in columns_of([dict(each.metrics) for each in samples]).items()
        }
        # A term that only approximates its metric is brought to it by their usual difference.
        read = self._read([values[:, place] for place in terms.places], values[:, len(terms.weights) :])
        self._offsets = {
            name: float(np.median([each.metrics[name] for each in samples] - found))
            for name, found in read.items()
            if name != "peak_sll_db" or not steering.main_lobe
        }

    def _of_limit(self, limit: Limit[Response], figures: ComplexArray) -> dict[str, FloatArray]:
        names = [name for name in limit.bounds if name in self._limited]
        highest = limit.bound * np.array([limit.term.highest(row) for row in np.abs(figures)] if names else [])
        return {name: limit.values(name, highest) for name in names}

    def _read(self, figures: Sequence[ComplexArray], samples: ComplexArray) -> dict[str, FloatArray]:
        """The metrics that follow from each limit's `figures`, and from the `samples` of the derived terms."""
        found = self._steering.own_figures(samples)
        for limit, own in zip(self._steering.terms.limits, figures, strict=True):
            found |= self._of_limit(limit, own)
        if lobe := self._steering.main_lobe:
            within = decibels(lobe.sidelobes(samples) ** 2)
            found |= {
                name: np.maximum(found[name], within) for name in ("peak_sll_db", "first_sll_db") if name in found
            }
        return found

    def _batch(self, points: FloatArray, mixtures: FloatArray) -> dict[str, FloatArray]:
        heed()
        few = mixtures[:, : len(self._measured)]
        few = (
            few * np.linalg.norm(mixtures, axis=1, keepdims=True) / (np.linalg.norm(few, axis=1, keepdims=True) + 1e-30)
        )
        found = {name: interpolant(points, few)[:, 0].real for name, interpolant in self._metrics.items()}
        read = self._read([each(points, mixtures) for each in self._figures], self._samples(points, mixtures))
        return found | {name: values + self._offsets.get(name, 0.0) for name, values in read.items()}

    def __call__(self, points: FloatArray, mixtures: FloatArray) -> dict[str, FloatArray]:
        """The metrics at each point, with the scatter that is its row of `mixtures` of the scattered solves'."""
        rows = max(_BATCH // max(self._size, 1), 1)
        batches = [self._batch(points[n : n + rows], mixtures[n : n + rows]) for n in range(0, len(points), rows)]
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
