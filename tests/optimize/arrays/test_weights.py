import numpy as np
import pytest

from slotwright import models
from slotwright.optimize import optimal_weights


def test_optimal_weights_are_chebyshevs_where_the_mask_leaves_no_choice():
    x = models.line(12, 0.5)[:, :1]
    edge = 2 / np.pi * np.arccos(1 / np.cosh(np.arccosh(10**1.5) / 11))
    side = np.linspace(edge, 1, 300)
    weights = optimal_weights(x, 2 * np.pi, np.zeros(1), np.append(side, -side)[:, None], -29.999)
    assert weights / weights.max() == pytest.approx(models.chebyshev(12, -30), abs=0.01)
    with pytest.raises(ValueError, match="no weights"):
        optimal_weights(x, 2 * np.pi, np.zeros(1), np.append(side, -side)[:, None], -32)


def test_optimal_weights_steer_and_null():
    x, u = models.line(20, 0.5)[:, :1], np.linspace(-1, 1, 401)
    away = u[np.abs(u - 0.3) > 0.16][:, None]
    weights = optimal_weights(x, 2 * np.pi, np.array([0.3]), away, -25, np.array([[-0.4]]))
    assert np.abs(models.array_factor(x, weights, 2 * np.pi, np.array([[0.3], [-0.4]]))) == pytest.approx(
        [1, 0], abs=1e-6
    )
    assert np.abs(models.array_factor(x, weights, 2 * np.pi, away)).max() < 10 ** (-24.999 / 20)
