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
_BOLDNESS = 2.0  # the usual first guess at the curvature follows the stiffest directions, and slows the soft ones


@dataclass(frozen=True, eq=False)
class Descent:
    """A point, and the latest steps with the change in gradient over each."""

    x: FloatArray
    steps: FloatArray
    changes: FloatArray

    @classmethod
    def start(cls, x: FloatArray) -> "Descent":
        return cls(x, *np.zeros((2, 0, len(x)), np.float32))

    def direction(self, gradient: FloatArray) -> FloatArray:
        if not len(self.steps):
            return -gradient
        curvature = np.einsum("ij,ij->i", self.steps, self.changes)
        direction, shares = -gradient.astype(np.float32), np.empty_like(curvature)
        for row in reversed(range(len(shares))):
            shares[row] = self.steps[row] @ direction / curvature[row]
            direction -= shares[row] * self.changes[row]
        direction *= _BOLDNESS * np.exp(np.log(curvature[-8:] / (self.changes[-8:] ** 2).sum(axis=1)).mean())
        for row, share in enumerate(shares):
            direction += (share - self.changes[row] @ direction / curvature[row]) * self.steps[row]
        return direction.astype(float)


def descend(merit: Merit, state: Descent, size: Callable[[FloatArray], float]) -> Iterator[Descent]:
    """Yield the state after each step, until no step helps. A step is cut down until its `size` is at most 1."""
    value, differentiate = merit(state.x)
    if not np.isfinite(value):
        return
    gradient = differentiate()
    while gradient.any():
        step = state.direction(gradient)
        step /= max(size(step), 1.0) if len(state.steps) else size(step)
        for _ in range(6):
            slope = float(gradient @ step)
            reached, differentiate = merit(state.x + step)
            if reached <= value + 1e-4 * slope:
                break
            step *= np.clip(-slope / (2 * (reached - value - slope)), 0.1, 0.5) if np.isfinite(reached) else 0.3
        else:
            if not len(state.steps):
                return
            state = Descent.start(state.x)
            continue
        change = differentiate() - gradient
        steps, changes = state.steps, state.changes
        if step @ change > 1e-5 * np.linalg.norm(step) * np.linalg.norm(change):
            steps = np.vstack([steps[1 - _MEMORY :], step], dtype=np.float32)
            changes = np.vstack([changes[1 - _MEMORY :], change], dtype=np.float32)
        state, value, gradient = Descent(state.x + step, steps, changes), reached, gradient + change
        yield state
