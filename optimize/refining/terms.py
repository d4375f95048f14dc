"""Terms: the figures that refinement can steer. An objective is a term, and a limit is a term with a bound."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from scipy.special import logsumexp, softmax

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.optimize.problem import is_in_decibels

Response = TypeVar("Response")
_SHARPNESS = 20  # of the power mean that stands for an objective's greatest figure; those within 0.5 dB count too
_NEGLIGIBLE = 1e-3  # an objective's figure gains nothing under −60 dB, and has no slope at 0
_TABLED_DB = 60.0  # either side of a bound, over which a metric is found from its figure
_MOST_UNSEEN = 1.12  # a metric that lies over 1 dB above its samples has a cause which they cannot steer


class Term(ABC, Generic[Response]):
    """Complex figures of a design's response. The greatest of their sizes is its metric, as an amplitude."""

    metrics: ClassVar[tuple[str, ...]]
    """Its name in a study, and any other names of the same figure."""
    is_better_high: ClassVar[bool] = False
    """Of the metric. The figures are always better small."""
    weight: FloatArray | float
    """Of the penalty on each figure, beside a loss that is the logarithm of a power."""
    is_its_metric: ClassVar[bool] = True
    """False where its figures only see to it that the metric is kept, so that a check raises them only if it is not."""

    def amplitude(self, metric: str, value: float) -> float:
        """The scale on which a miss is measured: the size of figure that this value of a metric stands for."""
        return 10 ** ((-value if self.is_better_high else value) / 20)

    @abstractmethod
    def figures(self, response: Response) -> ComplexArray: ...

    @abstractmethod
    def adjoint(self, response: Response, on_figures: ComplexArray) -> Response:
        """The weights w for which Re(w · response) changes as Re(on_figures · figures) does."""

    def crests(self, sizes: FloatArray) -> FloatArray | float:
        """How many times higher than each of these `sizes` of its figures the true one rises beside that sample."""
        return 1.0

    def highest(self, sizes: FloatArray) -> float:
        """The greatest of these `sizes`, at its crest."""
        return float(sizes.max())

    def ratio(self, bounds: Mapping[str, float], metrics: Mapping[str, float]) -> float:
        """Its greatest figure over the `bounds`, as these `metrics` have it."""
        return max(self.amplitude(name, metrics[name]) / self.amplitude(name, end) for name, end in bounds.items())


@dataclass(frozen=True)
class Limit(Generic[Response]):
    """A `term` with `bounds` on some of its metrics."""

    term: Term[Response]
    bounds: Mapping[str, float]

    @property
    def bound(self) -> float:
        """The amplitude within which its figures are to stay."""
        return min(self.term.amplitude(metric, end) for metric, end in self.bounds.items())

    def ratio(self, metrics: Mapping[str, float]) -> float:
        """Over 1 if these metrics break it."""
        return self.term.ratio(self.bounds, metrics)

    def values(self, metric: str, amplitudes: FloatArray) -> FloatArray:
        """Those of one of its metrics that stand for these amplitudes: the inverse of `Term.amplitude`."""
        reach = np.linspace(-_TABLED_DB, _TABLED_DB, 4001)
        table = self.bounds[metric] + reach if is_in_decibels(metric) else self.bounds[metric] * 10 ** (reach / 20)
        sizes, places = np.unique([self.term.amplitude(metric, value) for value in table.tolist()], return_index=True)
        return np.interp(amplitudes, sizes, table[places])


def _powers(figures: ComplexArray) -> FloatArray:
    return np.abs(figures) ** 2 + _NEGLIGIBLE**2


@dataclass(frozen=True)
class Aim(Generic[Response]):
    """A `term` to better. Its loss is the logarithm of its greatest figure's square, times its `share`."""

    term: Term[Response]
    share: float = 1.0

    def loss(self, figures: ComplexArray) -> float:
        return self.share * float(logsumexp(_SHARPNESS * np.log(_powers(figures)))) / _SHARPNESS

    def slopes(self, figures: ComplexArray) -> ComplexArray:
        """The weights on the figures that the loss changes with."""
        powers = _powers(figures)
        return self.share * softmax(_SHARPNESS * np.log(powers)) * 2 * figures.conj() / powers


class Terms(Generic[Response]):
    """All that one design is steered for. Responses come as a list, with an entry for each of `every`."""

    def __init__(self, aims: Sequence[Aim[Response]], limits: Sequence[Limit[Response]], sizes: Sequence[int]) -> None:
        """`sizes` are the counts of each limit's figures."""
        self.aims = aims
        self.limits = limits
        self.every = [aim.term for aim in aims] + [limit.term for limit in limits]
        ends = np.cumsum([0, *sizes])
        self.places = [slice(ends[number], ends[number + 1]) for number in range(len(limits))]
        self.weights = np.empty(ends[-1], np.float32)
        for limit, place in zip(limits, self.places, strict=True):
            self.weights[place] = limit.term.weight

    def loss(self, responses: Sequence[Response]) -> float:
        return sum(aim.loss(aim.term.figures(response)) for aim, response in zip(self.aims, responses, strict=False))

    def figures(self, responses: Sequence[Response]) -> ComplexArray:
        """Those of all the limits, each over its bound."""
        found = np.empty(len(self.weights), np.complex64)
        for limit, place, response in zip(self.limits, self.places, responses[len(self.aims) :], strict=True):
            found[place] = limit.term.figures(response) / limit.bound
        return found

    def adjoint(self, responses: Sequence[Response], on_loss: float, on_figures: ComplexArray) -> list[Response]:
        weights: list[Any] = [
            on_loss * aim.slopes(aim.term.figures(response))
            for aim, response in zip(self.aims, responses, strict=False)
        ]
        weights += [on_figures[place] / limit.bound for limit, place in zip(self.limits, self.places, strict=True)]
        return [term.adjoint(response, on) for term, response, on in zip(self.every, responses, weights, strict=True)]

    def at_crests(self, figures: ComplexArray) -> ComplexArray:
        """Raised to the crests that lie between their samples."""
        raised = figures.copy()
        for limit, place in zip(self.limits, self.places, strict=True):
            raised[place] *= limit.term.crests(np.abs(figures[place]))
        return raised

    def to_metrics(self, figures: ComplexArray, metrics: Mapping[str, float]) -> FloatArray:
        """The factors with which each limit's greatest figure says what its metric does."""
        factors = np.ones(len(figures), np.float32)
        for limit, place in zip(self.limits, self.places, strict=True):
            sampled = float(np.abs(figures[place]).max(initial=1e-30))
            ratio = limit.ratio(metrics)
            if limit.term.is_its_metric or sampled <= 1 < ratio:
                factors[place] = min(ratio / sampled, _MOST_UNSEEN)
        return factors
