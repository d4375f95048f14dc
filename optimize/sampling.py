"""Where a band is sampled: at even steps, and between them wherever a limit could be broken unseen."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from slotwright.models.base import BoolArray, Columns, Deviation, FloatArray
from slotwright.optimize.problem import DECIBEL, Constraint

_HALVINGS = 5  # of a step; a shoulder then rises by under 0.1 dB from the last sample that shows it
_SETTLED = 0.1 * DECIBEL  # a figure that changes by less over a step is known well enough there
_OVERSHOOT = 2.0  # how far over its higher sample a figure may go within a step, as a multiple of its change
Measure = Callable[[Sequence[tuple[Deviation, BoolArray]]], Sequence[Columns]]
"""For each of several deviations, the metrics under it of the chosen designs of a batch."""
Sample = tuple[Deviation, Columns]


@dataclass(frozen=True)
class Transect:
    """`samples` in order, from one end of what an antenna must bear to the other, through its design `frequency`."""

    frequency: float
    samples: tuple[Deviation, ...]

    @classmethod
    def across(cls, frequency: float, band: tuple[float, float] | None, step: float, least: int = 1) -> "Transect":
        """With at most `step` Hz between samples, and at least `least` steps on each side."""
        sides = []
        for end in band or (frequency, frequency):
            count = max(math.ceil(abs(end - frequency) / step), least)
            inside = np.linspace(frequency, end, count + 1)[1:-1].round(-3).tolist()
            sides.append([Deviation(each) for each in dict.fromkeys([*inside, end]) if each != frequency])
        return cls(frequency, (*sides[0][::-1], Deviation(), *sides[1]))

    def extended(self, error: str, bound: float, step: float) -> "Transect":
        """Beyond its ends to ±`bound` of an `error` that acts as frequency does, in steps of at most `step`."""
        sizes = np.linspace(0, bound, math.ceil(bound / step) + 1)[1:].tolist()
        lower = [replace(self.samples[0], offsets={error: -size}) for size in reversed(sizes)]
        upper = [replace(self.samples[-1], offsets={error: size}) for size in sizes]
        return replace(self, samples=(*lower, *self.samples, *upper))

    def _middle(self, one: Deviation, other: Deviation) -> Deviation:
        frequency = one.frequency
        if other.frequency != frequency:
            frequency = float(round(((frequency or self.frequency) + (other.frequency or self.frequency)) / 2))
        names = {**one.offsets, **other.offsets}
        return Deviation(frequency, {n: (one.offsets.get(n, 0) + other.offsets.get(n, 0)) / 2 for n in names})

    def between(
        self, results: Sequence[Columns], measure: Measure, constraints: Sequence[Constraint]
    ) -> Iterator[Sample]:
        """Further samples and their metrics, from the `results` at each of its own.

        A step is halved while a figure changes fast enough there to pass its limit, or the worst that is known of it.
        That finds a shoulder, which rises until it merges with the main lobe and then is gone. A design that needs no
        sample at some place repeats its neighbour's metrics there, so none depends on the others in its batch.
        All the steps of one size are measured together.
        """
        limits = list(constraints)
        if "first_sll_db" in results[0]:  # it shows a shoulder that a higher sidelobe still hides
            limits += [replace(limit, metric="first_sll_db") for limit in constraints if limit.metric == "peak_sll_db"]
        if not limits:
            return

        def excesses(metrics: Columns) -> FloatArray:
            return np.array([[limit.excess(value) for value in metrics[limit.metric].tolist()] for limit in limits])

        worst = np.maximum(np.max([excesses(result) for result in results], axis=0), 0)

        def is_unsettled(first: Columns, second: Columns) -> BoolArray:
            both = np.array([excesses(first), excesses(second)])
            change = np.ptp(both, axis=0)
            return ((change > _SETTLED) & (both.max(axis=0) + _OVERSHOOT * change > worst)).any(axis=0)

        everyone = np.ones(worst.shape[1], bool)
        steps = [(one, other, everyone) for one, other in pairwise(zip(self.samples, results, strict=True))]
        for _ in range(_HALVINGS):
            steps = [(one, other, chosen & is_unsettled(one[1], other[1])) for one, other, chosen in steps]
            steps = [step for step in steps if step[2].any()]
            asked = [(self._middle(one[0], other[0]), chosen) for one, other, chosen in steps]
            halves = []
            for (one, other, chosen), (place, _), found in zip(steps, asked, measure(asked), strict=True):
                metrics = {name: np.array(column, float) for name, column in one[1].items()}
                for name, values in found.items():
                    metrics[name][chosen] = values
                yield place, metrics
                halves += [(one, (place, metrics), chosen), ((place, metrics), other, chosen)]
            steps = halves
