"""The augmented Lagrangian of one round of refinement, over several corners."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import logsumexp, softmax

from slotwright.models.base import FloatArray, ModelError
from slotwright.models.threads import on_threads

_SOFTNESS = 0.01  # of the maximum over corners, in units of the loss


@dataclass(frozen=True, eq=False)
class Score:
    """One corner's `loss`, to be lowered, and its limits' `penalty`, with their updated `multipliers`.

    `gradient(weight)` is that of weight × loss + penalty, with respect to the design.
    """

    loss: float
    penalty: float
    multipliers: FloatArray
    gradient: Callable[[float], FloatArray]


class Scorer(Protocol):
    """Scores the designs of one round. It may keep what speeds up the next design, for each corner."""

    def rules(self, design: FloatArray) -> tuple[float, FloatArray]:
        """A penalty that is the same at every corner, and its gradient; infinite where no model is to be trusted."""

    def score(self, design: FloatArray, corner: int, multipliers: FloatArray, stiffness: float, target: float) -> Score:
        """With each limit aimed at `target` times its value. Raises ModelError if the design cannot be solved."""

    def landed(self, design: FloatArray, corners: Sequence[int], target: float) -> FloatArray:
        """A design close to this one that keeps the rules and, as far as may be, the limits at `corners`."""


class Moves(Protocol):
    """A map from a vector of `size` numbers to a design; zeros give the start."""

    size: int

    def apply(self, x: FloatArray) -> FloatArray: ...

    def pull_back(self, gradient: FloatArray) -> FloatArray:
        """From the gradient with respect to the design to that with respect to the vector."""

    def stride(self, step: FloatArray) -> float:
        """The size of a step, where 1 is the most that one may change."""


class Lagrangian:
    """A soft maximum of the corners' losses, plus all their penalties: a `Merit` for `descend`."""

    def __init__(
        self, scorer: Scorer, moves: Moves, multipliers: Mapping[int, FloatArray], stiffness: float, target: float
    ) -> None:
        self.scorer, self.moves, self.stiffness, self.target = scorer, moves, stiffness, target
        self._held = multipliers
        self.value, self.multipliers = np.inf, dict(multipliers)
        """At the last point whose gradient was asked for, which is the last one accepted."""

    def __call__(self, x: FloatArray) -> tuple[float, Callable[[], FloatArray]]:
        design, barred = self.moves.apply(x), (np.inf, lambda: np.zeros_like(x))
        rules, on_rules = self.scorer.rules(design)
        if not np.isfinite(rules):
            return barred

        def score(corner: int) -> Score | None:
            """Caught for each corner, so that the others' warm starts do not depend on how threads share them."""
            try:
                return self.scorer.score(design, corner, self._held[corner], self.stiffness, self.target)
            except ModelError:
                return None

        found = on_threads(score, list(self._held))
        scores = {corner: score for corner, score in zip(self._held, found, strict=True) if score is not None}
        if len(scores) < len(found):
            return barred
        losses = np.array([score.loss for score in scores.values()]) / _SOFTNESS
        value = _SOFTNESS * float(logsumexp(losses)) + sum(score.penalty for score in scores.values()) + rules

        def gradient() -> FloatArray:
            self.value, self.multipliers = value, {corner: score.multipliers for corner, score in scores.items()}
            weighted = list(zip(scores.values(), softmax(losses), strict=True))
            return self.moves.pull_back(sum(on_threads(lambda part: part[0].gradient(part[1]), weighted), on_rules))

        return value, gradient
