"""The augmented Lagrangian of refinement: equation (17), over several corners of which only a few are solved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import logsumexp, softmax

from slotwright.models.base import Columns, ComplexArray, FloatArray, ModelError
from slotwright.optimize.refining.extrapolation import Extrapolation, Reading

_SOFTNESS = 0.01  # of the maximum over corners, in units of the loss
_MOST_EXCESS = 1.5  # beyond it the penalty is linear, so that a limit out of reach cannot overpower the rules


class Scorer(Protocol):
    """Reads the designs of one round. It may keep what speeds up the next design, for each corner.

    A design that cannot be solved raises ModelError.
    """

    @property
    def stiffness(self) -> FloatArray:
        """Of the penalty on each figure."""

    def rules(self, design: FloatArray) -> tuple[float, FloatArray]:
        """A penalty that is the same at every corner, and its gradient. It rises without bound where no model holds."""

    def kept(self, design: FloatArray) -> FloatArray | None:
        """A design close to this one that keeps the rules, if one is found."""

    def drafts(self, design: FloatArray, corners: Sequence[int]) -> Sequence[Reading]:
        """On the quick model, with gradients."""

    def readings(self, design: FloatArray, corners: Sequence[int]) -> dict[int, Reading]:
        """On the full model."""

    def checks(self, design: FloatArray) -> list[tuple[Reading, Columns]]:
        """At every corner, with all the metrics."""

    def landed(self, design: FloatArray, corners: Extrapolation, target: float) -> FloatArray:
        """From a design that keeps the rules, one that keeps the limits too, as far as may be."""


class Moves(Protocol):
    """A map from a vector of `size` numbers to a design; zeros give the start."""

    size: int

    def apply(self, x: FloatArray) -> FloatArray: ...

    def pull_back(self, gradient: FloatArray) -> FloatArray:
        """From the gradient with respect to the design to that with respect to the vector."""

    def stride(self, step: FloatArray) -> float:
        """The size of a step, where 1 is the most that one may change."""


@dataclass(frozen=True, eq=False)
class Penalty:
    """On figures (corners, n) that are aimed at `target`. Each is `hardness` times as stiff as its own `stiffness`."""

    stiffness: FloatArray
    hardness: float
    target: float
    multipliers: FloatArray

    def __call__(self, figures: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """Its value at each corner, and the multipliers that these figures call for."""
        beyond = np.maximum(np.abs(figures) - np.float32(self.target) + self.multipliers / np.float32(self.hardness), 0)
        excess = np.minimum(beyond, _MOST_EXCESS)
        return self.hardness * (excess * (beyond - excess / 2)) @ self.stiffness, np.float32(self.hardness) * excess


def merit(losses: FloatArray, penalties: FloatArray) -> float:
    """A soft maximum of the corners' losses, plus all their penalties."""
    return _SOFTNESS * float(logsumexp(losses / _SOFTNESS)) + float(penalties.sum())


@dataclass
class Lagrangian:
    """A `Merit` for `descend`."""

    scorer: Scorer
    moves: Moves
    corners: Extrapolation
    penalty: Penalty
    accepted: tuple[FloatArray, Sequence[Reading]]
    """The last point whose gradient was asked for, and its drafts at the steered corners."""

    def parts(self) -> tuple[FloatArray, FloatArray]:
        """Each watched corner's loss and penalty at the accepted point."""
        losses, figures = self.corners(self.accepted[1])
        return losses, self.penalty(figures)[0]

    def update(self) -> None:
        """Move the multipliers on."""
        self.penalty = replace(self.penalty, multipliers=self.penalty(self.corners(self.accepted[1])[1])[1])

    def price(self) -> float:
        """The loss that it takes to bring the accepted point onto its limits, to first order; it really takes more."""
        excess = np.abs(self.corners(self.accepted[1])[1]) - self.penalty.target
        return float(((self.penalty.multipliers * excess) @ self.penalty.stiffness).sum())

    def __call__(self, x: FloatArray) -> tuple[float, Callable[[], FloatArray]]:
        design, barred = self.moves.apply(x), (np.inf, lambda: np.zeros_like(x))
        rules, on_rules = self.scorer.rules(design)
        if not np.isfinite(rules):
            return barred
        try:
            known = np.array_equal(self.accepted[0], x)
            readings = self.accepted[1] if known else self.scorer.drafts(design, self.corners.steered)
        except ModelError:
            return barred
        losses, figures = self.corners(readings)
        penalties, multipliers = self.penalty(figures)

        def gradient() -> FloatArray:
            self.accepted = x, readings
            forces = multipliers * self.penalty.stiffness.astype(np.float32) / np.maximum(np.abs(figures), 1e-6)
            on_design = self.corners.gradient(readings, softmax(losses / _SOFTNESS), figures.conj() * forces)
            return self.moves.pull_back(on_rules + on_design)

        return merit(losses, penalties) + rules + sum(reading.correction for reading in readings), gradient
