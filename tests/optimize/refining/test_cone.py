import numpy as np
import pytest
from scipy import optimize, sparse

from slotwright.optimize.refining.cone import Cone, Linear


@pytest.mark.parametrize("price", [100.0, 0.01])
def test_the_step_is_that_of_a_general_solver(price):
    random = np.random.default_rng(0)
    rows, spread = random.normal(size=(4, 24)).view(complex), random.normal(size=(7, 4))
    figures, rule = spread @ random.normal(size=8).view(complex), random.normal(size=(1, 12))
    limits = [
        {"type": "ineq", "fun": lambda x: 1 + x[-1] - np.abs(figures + spread @ rows @ x[:-1])},
        {"type": "ineq", "fun": lambda x: np.append(rule @ x[:-1] - 0.3, x[-1])},
    ]
    best = optimize.minimize(lambda x: x[:-1] @ x[:-1] / 2 + price * x[-1], np.zeros(13), constraints=limits, tol=1e-12)
    cone = Cone([Linear(rows.astype(np.complex64), spread, np.ones(7))], sparse.csr_array(rule))
    assert cone.step([figures], np.array([-0.3]), price) == pytest.approx(best.x[:-1], abs=0.01)
    assert (best.x[-1] > 0.1) == (price < 1)
