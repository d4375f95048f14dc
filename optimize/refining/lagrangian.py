"""The augmented Lagrangian of refinement, equation (20), and its descent on the corrected coarse model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.special import logsumexp, softmax

from slotwright.models.base import ComplexArray, FloatArray, ModelError
from slotwright.optimize.refining.correction import Corners, Correction
from slotwright.optimize.refining.lbfgs import Descent, descend
from slotwright.optimize.refining.settings import CORNER_SOFTNESS, MOST_EXCESS, TARGET
from slotwright.optimize.refining.subject import Models, Subject


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """The merit of a design's corners. `weights` are for each figure, and `multipliers` for each corner and figure."""

    weights: FloatArray
    penalty: float
    multipliers: FloatArray
    rule_weight: float = 1.0
    target: float = TARGET

    def _beyond(self, figures: ComplexArray) -> FloatArray:
        shift = self.multipliers / np.float32(self.penalty)
        return np.maximum(np.abs(figures) - np.float32(self.target) + shift, 0)

    def penalties(self, corners: Corners) -> FloatArray:
        beyond = self._beyond(corners.figures)
        excess = np.minimum(beyond, MOST_EXCESS)
        return self.penalty * (excess * (beyond - excess / 2)) @ self.weights

    def __call__(self, corners: Corners) -> float:
        """A soft maximum of the losses, plus all the penalties."""
        loss = CORNER_SOFTNESS * float(logsumexp(corners.losses / CORNER_SOFTNESS))
        return loss + float(self.penalties(corners).sum())

    def _forces(self, figures: ComplexArray) -> FloatArray:
        return np.float32(self.penalty) * np.minimum(self._beyond(figures), MOST_EXCESS)

    def slopes(self, corners: Corners) -> tuple[FloatArray, ComplexArray]:
        """The weights on the losses and on the values that the merit changes with."""
        directions = corners.figures.conj() / np.maximum(np.abs(corners.figures), 1e-6)
        on_losses = softmax(corners.losses / CORNER_SOFTNESS)
        on_figures = directions * (self._forces(corners.figures) * self.weights)
        return on_losses, corners.derivation.pull_back(corners.numbers, corners.values, on_losses, on_figures)

    def updated(self, corners: Corners, penalty: float) -> "Lagrangian":
        """With the multipliers that these corners call for, and a new penalty."""
        return replace(self, multipliers=self._forces(corners.figures), penalty=penalty)


class CoarseProblem:
    """The `subject` on its coarse model, corrected to agree at the point of `descent` with the `full` one.

    Without `full` it is left uncorrected. `descent` and `corners` follow the steps that are taken.
    """

    def __init__(
        self, subject: Subject, models: Models, descent: Descent, modelled: Sequence[int], full: Corners | None = None
    ) -> None:
        self._subject = subject
        self._models = models
        self._moves = subject.moves()
        self.descent = descent
        self._point = descent.x
        self._coarse = models.coarse(self.design, modelled)
        self.corners = full or Corners.of(dict(zip(modelled, self._coarse, strict=True)), models.derivation)
        self._correction = Correction(modelled, self._coarse, self.corners)
        self.errors: list[str] = []
        """Of each point that was tried and could not be solved."""

    @property
    def design(self) -> FloatArray:
        return self._moves.apply(self.descent.x)

    def merit(self, lagrangian: Lagrangian) -> float:
        """Where the descent stands."""
        return self._merit(lagrangian, self._point)[0]

    def _merit(self, lagrangian: Lagrangian, x: FloatArray) -> tuple[float, Callable[[], FloatArray]]:
        """A `Merit` for `descend`, which asks for the gradient only at the points that it accepts."""
        design = self._moves.apply(x)
        barred = np.inf, lambda: np.zeros_like(x)
        rules, on_rules = self._subject.rule_penalty(design)
        if not np.isfinite(rules):
            return barred
        try:
            is_known = np.array_equal(x, self._point)
            coarse = self._coarse if is_known else self._models.coarse(design, self._correction.modelled)
            corners = self._correction(coarse)
            merit = lagrangian(corners)
        except ModelError as error:
            self.errors.append(str(error))
            return barred

        def gradient() -> FloatArray:
            on_design = self._correction.gradient(coarse, *lagrangian.slopes(corners))
            self._point = x
            self._coarse = coarse
            self.corners = corners
            return self._moves.pull_back(lagrangian.rule_weight * on_rules + on_design)

        residual = sum(each.residual for each in coarse)
        return merit + lagrangian.rule_weight * rules + residual, gradient

    def steps(self, lagrangian: Lagrangian, count: int) -> Iterator[None]:
        """Take up to `count` steps of L-BFGS, and yield after each. An adjoint that cannot be solved ends them."""
        try:
            for descent in islice(
                descend(lambda x: self._merit(lagrangian, x), self.descent, self._moves.stride), count
            ):
                self.descent = descent
                yield
        except ModelError as error:
            self.errors.append(str(error))
