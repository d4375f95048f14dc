from itertools import islice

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
