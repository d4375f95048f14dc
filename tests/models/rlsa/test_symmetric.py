import numpy as np
import pytest

from slotwright.models.rlsa.solver.symmetric import SymmetricFactors


@pytest.mark.parametrize("size", [1, 2, 95, 96, 97, 192, 300])
def test_the_factors_solve_a_passive_matrix_from_its_upper_triangle(size):
    random = np.random.default_rng(size)
    reactive, ports = random.standard_normal((2, size, size))
    matrix = reactive + reactive.T + 1j * ports @ ports.T / size**0.5
    values = (random.standard_normal((size, 3)) + 1j * random.standard_normal((size, 3))).astype(np.complex64)
    factors, exact = SymmetricFactors(np.triu(matrix).astype(np.complex64)), np.linalg.solve(matrix, values)
    assert np.abs(factors.solve(values.copy()) - exact).max() < 1e-4 * np.abs(exact).max()
    assert np.abs(factors.solve(values[:, 0].copy()) - exact[:, 0]).max() < 1e-4 * np.abs(exact).max()
