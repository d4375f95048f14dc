"""Hankel transforms of order zero, G(R) = ∫ G̃(k) J₀(kR) k dk / 2π: for a spectrum's tail, and past its poles."""

import cmath

import numpy as np
from scipy import fft

from slotwright.models.base import ComplexArray, FloatArray, gauss_panels
from slotwright.models.threads import compiled, split

LOG_GRID = np.exp(np.linspace(-17, 17, 4097))
"""Wavenumbers for `log_transform`, and the distances that it returns, in units that make their product 1."""


def log_transform(spectrum: ComplexArray) -> ComplexArray:
    """2πR·G (..., grid) of a spectrum on `LOG_GRID` that is smooth, and falls faster than 1/k."""
    step, weighted = float(np.log(LOG_GRID[1] / LOG_GRID[0])), spectrum * LOG_GRID
    return fft.fht(weighted.real, step, 0) + 1j * fft.fht(weighted.imag, step, 0)


def sommerfeld_path(poles: float, end: float, reach: float) -> tuple[ComplexArray, ComplexArray]:
    """Nodes and weights from 0 to `end` that pass above every pole and branch point up to `poles`.

    The path rises only as far as J₀ stays small out to the distance `reach`.
    """
    height = min(4 / reach, 0.15 * poles)
    landing = 1.05 * poles + 2 * height
    corners = [0, height * (1 + 1j), landing - height * (1 - 1j), landing, end]
    nodes, weights = [], []
    for start, stop, length in zip(corners, corners[1:], height * np.array([0.7, 1, 0.7, 1.4]), strict=False):
        shares, sizes = gauss_panels(np.linspace(0, 1, int(abs(stop - start) / length) + 2), 6)
        nodes.append(start + (stop - start) * shares)
        weights.append((stop - start) * sizes)
    return np.concatenate(nodes), np.concatenate(weights)


@compiled
def _bessel(z: complex) -> complex:
    """J₀ in the right half plane, to 1e-9. SciPy's takes ten times as long for a complex argument."""
    if z.real < 12:
        term = total = 1 + 0j
        for n in range(1, 36):
            term *= -z * z / (4 * n * n)
            total += term
        return total
    inverse = 1 / (8 * z)
    square = inverse * inverse
    even = 1 + square * (-4.5 + square * (459.375 + square * (-150077.8125 + square * 101905514.6484375)))
    odd = inverse * (-1 + square * (37.5 + square * (-7441.875 + square * (3623307.1875 - square * 3272299303.7))))
    wave = cmath.exp(1j * (z - np.pi / 4))
    return cmath.sqrt(4 / np.pi * inverse) * (wave * (even + 1j * odd) + (even - 1j * odd) / wave)


@compiled
def _sum(start: int, stop: int, distances: FloatArray, k: ComplexArray, terms: ComplexArray, out: ComplexArray) -> None:
    for row in range(start, stop):
        for node in range(len(k)):
            value = _bessel(k[node] * distances[row])
            for column in range(terms.shape[1]):
                out[row, column] += value * terms[node, column]


def bessel_sum(distances: FloatArray, k: ComplexArray, terms: ComplexArray) -> ComplexArray:
    """Σ J₀(kR) × `terms` (k, ...) at each of the `distances`. Either k or R may be the complex one."""
    out = np.zeros((len(distances), terms[0].size), complex)
    flat = np.ascontiguousarray(terms.reshape(len(k), -1), complex)
    split(_sum, len(distances), np.asarray(distances, complex), np.asarray(k, complex), flat, out)
    return out.reshape(len(distances), *terms.shape[1:])
