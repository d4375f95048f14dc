"""Limited-memory BFGS whose whole state is a few arrays, so that a descent can be stored and taken up exactly.

SciPy's L-BFGS-B keeps its curvature pairs to itself.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from slotwright.models.base import FloatArray

Merit = Callable[[FloatArray], tuple[float, Callable[[], FloatArray]]]
"""A value, infinite where x is not allowed, and a function that gives its gradient there."""

_MEMORY = 150
_TRIALS = 6  # of one step, before the curvature is forgotten
_BOLDNESS = 2.0  # the usual first guess at the curvature follows the stiffest directions, and slows the soft ones
_SCALING = 0.75  # the power of a variable's usual change in gradient that it is slowed by; 0.5 to 1 do about as well
_LEAST_CHANGE = 0.2  # of the median's square, so that a variable which has hardly been felt is not let loose
_FIRST_PAIRS = 3  # until about so many are known, their changes say little of each variable
_LEAST_REACH = 0.1  # a step that a rule of manufacture has cut shorter says nothing of the next
_RECOVERY = 1.4  # by which the share of a step that is tried first grows again


@dataclass(frozen=True, eq=False)
class Descent:
    """A point, and the latest steps with the change in gradient over each.

    `reach` is the share of the next step to try first. It stays under 1 while the merit is stiffer than they show.
    `gained` is the merit that the last few steps have gained, of which a step that has been cut may give some back.
    """

    x: FloatArray
    steps: FloatArray
    changes: FloatArray
    reach: float = 1.0
    gained: float = 0.0

    @classmethod
    def start(cls, x: FloatArray) -> "Descent":
        return cls(x, *np.zeros((2, 0, len(x)), np.float32))

    def at(self, x: FloatArray) -> "Descent":
        """What it has learnt of the curvature, for a like problem that begins at `x`."""
        return Descent(x, self.steps, self.changes) if len(x) == len(self.x) else Descent.start(x)

    @property
    def _ease(self) -> FloatArray:
        """For each variable, the first guess at the inverse of its curvature, up to a common factor."""
        squares = self.changes**2
        usual = (1 / squares.sum(axis=1)) @ squares
        least = np.median(usual[usual > 0]) * (_LEAST_CHANGE + _FIRST_PAIRS / len(squares))
        return (1 + usual / least) ** -_SCALING

    def direction(self, gradient: FloatArray) -> FloatArray:
        if not len(self.steps):
            return -gradient
        curvature = np.einsum("ij,ij->i", self.steps, self.changes)
        direction, shares = -gradient.astype(np.float32), np.empty_like(curvature)
        for row in reversed(range(len(shares))):
            shares[row] = self.steps[row] @ direction / curvature[row]
            direction -= shares[row] * self.changes[row]
        ease = self._ease
        direction *= _BOLDNESS * ease * np.exp(np.log(curvature[-8:] / (self.changes[-8:] ** 2 @ ease)).mean())
        for row, share in enumerate(shares):
            direction += (share - self.changes[row] @ direction / curvature[row]) * self.steps[row]
        return direction.astype(float)


def _searched(
    merit: Merit, state: Descent, step: FloatArray, value: float, slope: float
) -> tuple[float, float, Callable[[], FloatArray]] | None:
    """The share of `step` to take, and the merit there; None if none will do. `value` and `slope` are at its start."""
    share = state.reach
    for trial in range(_TRIALS):
        reached, differentiate = merit(state.x + share * step)
        # A solve that is cut short can give a point too low a merit, which no step from it would ever beat.
        if reached <= value + (state.gained if trial else 1e-4 * share * slope):
            return share, reached, differentiate
        excess = reached - value - share * slope
        share *= float(np.clip(-share * slope / (2 * excess), 0.1, 0.5)) if np.isfinite(reached) else 0.3
    return None


def descend(merit: Merit, state: Descent, size: Callable[[FloatArray], float]) -> Iterator[Descent]:
    """Yield the state after each step, until no step helps. A step is cut down until its `size` is at most 1."""
    value, differentiate = merit(state.x)
    if not np.isfinite(value):
        return
    gradient = differentiate()
    while gradient.any():
        step = state.direction(gradient)
        step /= max(size(step), 1.0) if len(state.steps) else size(step)
        if (found := _searched(merit, state, step, value, float(gradient @ step))) is None:
            if not len(state.steps):
                return
            state = Descent.start(state.x)
            continue
        share, reached, differentiate = found
        step *= share
        change = differentiate() - gradient
        steps, changes = state.steps, state.changes
        is_curved = step @ change > 1e-5 * np.linalg.norm(step) * np.linalg.norm(change)
        if is_curved and (reached < value or share > _LEAST_REACH):
            steps = np.vstack([steps[1 - _MEMORY :], step], dtype=np.float32)
            changes = np.vstack([changes[1 - _MEMORY :], change], dtype=np.float32)
        reach = float(np.clip(_RECOVERY * share, _LEAST_REACH, 1))
        state = Descent(state.x + step, steps, changes, reach, max(state.gained / 2 + value - reached, 0.0))
        value = reached
        gradient = gradient + change
        yield state
