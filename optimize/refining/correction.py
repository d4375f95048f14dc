"""The corrected coarse model: every active corner, from coarse solves at a few. Equation (22).

Each active corner is a fixed mixture of the modelled ones, plus a defect that makes it equal the full model for the
design at which the correction was made.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, decibels
from slotwright.models.threads import on_threads
from slotwright.optimize.refining.settings import MIXTURE_DAMPING
from slotwright.optimize.refining.subject import Evaluation


@dataclass(frozen=True, eq=False)
class Corners:
    """The `losses` (n) and `figures` (n, m) of one design at the corners with these `numbers`."""

    numbers: list[int]
    losses: FloatArray
    figures: ComplexArray

    @classmethod
    def of(cls, evaluations: Mapping[int, Evaluation]) -> "Corners":
        losses = np.array([each.loss for each in evaluations.values()])
        figures = np.array([each.figures for each in evaluations.values()], np.complex64)
        return cls(list(evaluations), losses, figures)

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

    def only(self, numbers: Sequence[int]) -> "Corners":
        rows = [self.numbers.index(number) for number in numbers]
        return Corners(list(numbers), self.losses[rows], self.figures[rows])

    def furthest_apart(self, count: int) -> list[int]:
        """The two that differ most, and then each that differs most from all before it."""
        points = np.column_stack([self.figures, self.losses]).astype(np.complex64)
        gram = (points.conj() @ points.T).real.astype(float)
        distances = gram.diagonal() + gram.diagonal()[:, None] - 2 * gram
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
        self._weights = _mixtures(full.only(modelled).figures, full.figures).astype(np.float32)
        self._weights[[full.numbers.index(corner) for corner in modelled]] = np.eye(len(modelled))
        losses, figures = self._plain(coarse)
        self._loss_defects = full.losses - losses
        self._defects = full.figures - figures

    def _plain(self, coarse: Sequence[Evaluation]) -> tuple[FloatArray, ComplexArray]:
        solved = Corners.of(dict(zip(self.modelled, coarse, strict=True)))
        return self._weights @ solved.losses, _mixed(self._weights, solved.figures)

    def __call__(self, coarse: Sequence[Evaluation]) -> Corners:
        losses, figures = self._plain(coarse)
        return Corners(self.active, losses + self._loss_defects, figures + self._defects)

    def gradient(self, coarse: Sequence[Evaluation], on_losses: FloatArray, on_figures: ComplexArray) -> FloatArray:
        """That of on_losses · losses + Re(on_figures · figures), with respect to the design."""
        on_each_loss = on_losses @ self._weights
        on_each_figures = _mixed(self._weights.T, on_figures)

        def part(row: int) -> FloatArray:
            gradient = coarse[row].gradient
            assert gradient
            return gradient(float(on_each_loss[row]), on_each_figures[row])

        return np.sum(on_threads(part, range(len(coarse))), axis=0)
