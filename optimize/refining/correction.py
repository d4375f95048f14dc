"""The corrected coarse model: every active corner, from coarse solves at a few. Equation (22).

Each active corner is a fixed mixture of the modelled ones, plus a defect that makes it equal the full model for the
design at which the correction was made.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, decibels
from slotwright.models.threads import on_threads
from slotwright.optimize.refining.derivation import Derivation
from slotwright.optimize.refining.settings import MIXTURE_DAMPING, TARGET
from slotwright.optimize.refining.subject import Evaluation


@dataclass(frozen=True, eq=False)
class Corners:
    """One design at the corners with these `numbers`: the `solved_losses` (n) and `values` (n, m) of its evaluations.

    Its `losses` and `figures` are those, with what the `derivation` adds.
    """

    numbers: list[int]
    solved_losses: FloatArray
    values: ComplexArray
    derivation: Derivation = field(default_factory=Derivation)

    @classmethod
    def of(cls, evaluations: Mapping[int, Evaluation], derivation: Derivation | None = None) -> "Corners":
        losses = np.array([each.loss for each in evaluations.values()])
        values = np.array([each.figures for each in evaluations.values()], np.complex64)
        return cls(list(evaluations), losses, values, derivation or Derivation())

    @cached_property
    def _derived(self) -> tuple[FloatArray, ComplexArray]:
        return self.derivation(self.numbers, self.solved_losses, self.values)

    @property
    def losses(self) -> FloatArray:
        return self._derived[0]

    @property
    def figures(self) -> ComplexArray:
        return self._derived[1]

    @property
    def highest(self) -> float:
        """Over 1 if a limit is broken."""
        return float(np.abs(self.figures).max(initial=0))

    @property
    def excess_db(self) -> float:
        return float(decibels(self.highest**2))

    @property
    def over_limits(self) -> list[int]:
        """The corners that break a limit, the worst first."""
        highest = np.abs(self.figures).max(axis=1, initial=0)
        return [self.numbers[row] for row in np.argsort(-highest) if highest[row] > 1]

    @property
    def steered(self) -> list[int]:
        """All but those that are only watched."""
        return [number for number in self.numbers if number not in self.derivation.watched]

    def with_binding(self, modelled: Sequence[int], least: float = TARGET) -> list[int]:
        """These corners, and those that it takes to steer a figure of a watched one which is over the `least`."""
        watched = self.derivation.watched
        binding = [number for number in watched if np.abs(self.figures[:, watched[number]]).max() > least]
        return list(dict.fromkeys([*modelled, 0, *binding] if binding else modelled))

    def only(self, numbers: Sequence[int]) -> "Corners":
        rows = [self.numbers.index(number) for number in numbers]
        return Corners(list(numbers), self.solved_losses[rows], self.values[rows], self.derivation)

    def _distances(self) -> FloatArray:
        points = np.column_stack([self.values, self.solved_losses]).astype(np.complex64)
        gram = (points.conj() @ points.T).real.astype(float)
        return gram.diagonal() + gram.diagonal()[:, None] - 2 * gram

    def nearest(self, among: Sequence[int]) -> dict[int, int]:
        """For each corner, the one of these that differs least from it."""
        distances = self._distances()[:, [self.numbers.index(number) for number in among]]
        return {number: among[place] for number, place in zip(self.numbers, distances.argmin(axis=1), strict=True)}

    def furthest_apart(self, count: int) -> list[int]:
        """The two that differ most, and then each that differs most from all before it."""
        distances = self._distances()
        chosen = [int(distances.max(axis=1).argmax())]
        while len(chosen) < min(count, len(self.numbers)):
            nearest = distances[chosen].min(axis=0)
            nearest[chosen] = -np.inf
            chosen.append(int(nearest.argmax()))
        return [self.numbers[row] for row in chosen]


def _mixtures(sources: ComplexArray, wanted: ComplexArray) -> FloatArray:
    """For each row of `wanted`, real weights that sum to 1 and bring the rows of `sources` close to it."""
    middle = sources.mean(axis=0)
    offsets = (sources - middle).astype(complex)
    gram = (offsets.conj() @ offsets.T).real
    damping = (MIXTURE_DAMPING * gram.trace() + 1e-12) * np.eye(len(gram))
    return 1 / len(gram) + np.linalg.solve(gram + damping, (offsets.conj() @ (wanted - middle).T).real).T


def _mixed(weights: FloatArray, figures: ComplexArray) -> ComplexArray:
    """A real product, which is four times quicker than a complex one."""
    return (weights @ figures.view(np.float32)).view(np.complex64)


class Correction:
    """Made from the `coarse` evaluations of a design at the `modelled` corners, and its `full` ones."""

    def __init__(self, modelled: Sequence[int], coarse: Sequence[Evaluation], full: Corners) -> None:
        self.modelled = modelled
        self.active = full.numbers
        self._weights = _mixtures(full.only(modelled).values, full.values).astype(np.float32)
        self._weights[[full.numbers.index(corner) for corner in modelled]] = np.eye(len(modelled))
        # A watched corner's gain is no mixture of the others'. Unless it is modelled, it follows the first corner's.
        for row, number in enumerate(full.numbers):
            if number in full.derivation.watched and number not in modelled:
                self._weights[row] = self._weights[full.numbers.index(0)]
        self._derivation = full.derivation
        losses, values = self._plain(coarse)
        self._loss_defects = full.solved_losses - losses
        self._defects = full.values - values

    def _plain(self, coarse: Sequence[Evaluation]) -> tuple[FloatArray, ComplexArray]:
        solved = Corners.of(dict(zip(self.modelled, coarse, strict=True)))
        return self._weights @ solved.solved_losses, _mixed(self._weights, solved.values)

    def __call__(self, coarse: Sequence[Evaluation]) -> Corners:
        losses, values = self._plain(coarse)
        return Corners(self.active, losses + self._loss_defects, values + self._defects, self._derivation)

    def gradient(self, coarse: Sequence[Evaluation], on_losses: FloatArray, on_values: ComplexArray) -> FloatArray:
        """That of on_losses · losses + Re(on_values · values), with respect to the design."""
        on_each_loss = on_losses @ self._weights
        on_each_values = _mixed(self._weights.T, on_values)

        def part(row: int) -> FloatArray:
            gradient = coarse[row].gradient
            assert gradient
            return gradient(float(on_each_loss[row]), on_each_values[row])

        return np.sum(on_threads(part, range(len(coarse))), axis=0)
