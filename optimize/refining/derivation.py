"""Terms that are derived from samples of the response, after the coarse model has been corrected.

A figure such as the depth of a null cannot be corrected itself, since the models' difference is a complex field. Nor
does a figure that compares corners belong to any one solve.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.optimize.refining.terms import Terms


class Sampled(NamedTuple):
    """The `samples` (n, m) at the corners with these `numbers`, as seen from one `row`; or the weights on them."""

    numbers: Sequence[int]
    samples: ComplexArray
    row: int


@dataclass(frozen=True, eq=False)
class Derivation:
    """From the losses and values that were solved to the losses and figures that count.

    A corner's values are its own figures, and then `count` samples from which the `terms` derive further ones.
    """

    terms: Terms[Sampled] = field(default_factory=lambda: Terms([], [], []))
    count: int = 0
    needed: tuple[int, ...] = ()
    """Corners that no mixture of others can stand for."""
    only_sampled: frozenset[int] = frozenset()
    """Corners at which nothing is limited. They are solved for the sake of a figure that compares corners."""
    watched: Mapping[int, int] = field(default_factory=dict)
    """Corners that only a figure of the first corner looks at, and its column. They are modelled once it binds."""
    fewest_modelled: int = 0
    """Corners whose mixtures can stand for the others, where the subject knows that two cannot."""
    scales: Mapping[int, FloatArray] = field(default_factory=dict)
    """For each corner that has been checked, the factors that bring its derived figures to its metrics."""

    def _views(self, numbers: Sequence[int], values: ComplexArray, row: int) -> list[Sampled]:
        return [Sampled(numbers, values[:, -self.count :], row)] * len(self.terms.every)

    def _counting_rows(self, numbers: Sequence[int]) -> list[int]:
        rows = [row for row, number in enumerate(numbers) if number not in self.only_sampled]
        return rows or list(range(len(numbers)))

    def __call__(
        self, numbers: Sequence[int], losses: FloatArray, values: ComplexArray
    ) -> tuple[FloatArray, ComplexArray]:
        if not self.count:
            return losses, values
        own = values.shape[1] - self.count
        all_losses = np.full(len(numbers), -np.inf)
        figures = np.zeros((len(numbers), own + len(self.terms.weights)), np.complex64)
        for row in self._counting_rows(numbers):
            views = self._views(numbers, values, row)
            all_losses[row] = losses[row] + self.terms.loss(views)
            figures[row, :own] = values[row, :own]
            figures[row, own:] = self.terms.figures(views) * self.scales.get(numbers[row], 1.0)
        return all_losses, figures

    def pull_back(
        self, numbers: Sequence[int], values: ComplexArray, on_losses: FloatArray, on_figures: ComplexArray
    ) -> ComplexArray:
        """From the weights on the losses and figures that count, those on the values."""
        if not self.count:
            return on_figures
        own = values.shape[1] - self.count
        on_values = np.zeros_like(values)
        for row in self._counting_rows(numbers):
            on_values[row, :own] = on_figures[row, :own]
            on_derived = on_figures[row, own:] * self.scales.get(numbers[row], 1.0)
            if not (self.terms.aims or on_derived.any()):
                continue
            for weights in self.terms.adjoint(self._views(numbers, values, row), float(on_losses[row]), on_derived):
                on_values[:, own:] = on_values[:, own:] + weights.samples
        return on_values

    def as_measured(self, values: ComplexArray, metrics: Sequence[Mapping[str, float]]) -> "Derivation":
        """Scaled so that at every corner the derived figures say what the `metrics` do."""
        if not self.terms.limits:
            return self
        numbers = range(len(values))
        scales = {
            row: self.terms.to_metrics(self.terms.figures(self._views(numbers, values, row)), metrics[row])
            for row in self._counting_rows(numbers)
        }
        return replace(self, scales=scales)
