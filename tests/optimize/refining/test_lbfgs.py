from itertools import count, islice

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from slotwright.optimize.refining.lbfgs import Descent, descend


def test_lbfgs_solves_rosenbrock_and_can_be_taken_up_again():
    def run(state, steps):
        return [
            state,
            *islice(descend(lambda x: (rosen(x), lambda: rosen_der(x)), state, lambda s: np.abs(s).max()), steps),
        ][-1]

    start = Descent.start(np.full(6, -1.0))
    assert run(start, 200).x == pytest.approx(1, abs=1e-5)
    assert run(run(start, 10), 10).x == pytest.approx(run(start, 20).x)


def test_a_point_whose_merit_came_out_too_low_does_not_end_the_descent():
    curvatures, calls = np.geomspace(1, 100, 30), count()

    def merit(x):
        error = -0.8 * gains[-1] if next(calls) == 8 else 0.0
        return float(curvatures @ x**2 / 2) + error, lambda: curvatures * x

    gains, value, memories = [0.0], float(curvatures.sum() / 2), []
    for state in islice(descend(merit, Descent.start(np.ones(30)), lambda step: np.abs(step).max()), 20):
        gains.append(value - (value := float(curvatures @ state.x**2 / 2)))
        memories.append(len(state.steps))
    assert len(memories) == 20
    assert memories == sorted(memories)
