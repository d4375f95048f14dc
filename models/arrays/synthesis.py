"""Weights for a shaped beam from a line. A shape gives the wanted field against u = sinθ."""

from collections.abc import Callable

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, gauss_panels
from slotwright.models.farfield import array_factor

Shape = Callable[[FloatArray], FloatArray]


def sector(low: float, high: float) -> Shape:
    """1 between two angles, and ½ on their very edges."""
    return lambda u: (
        np.heaviside(np.round(u - np.sin(low), 12), 0.5) * np.heaviside(np.round(np.sin(high) - u, 12), 0.5)
    )


def cosecant(low: float, high: float) -> Shape:
    """Field in proportion to 1/sinθ between two angles on one side of broadside, 1 at the nearer."""
    if low * high <= 0:
        raise ValueError("a cosecant beam must lie wholly on one side of broadside")
    nearest = min(abs(np.sin(low)), abs(np.sin(high)))
    return lambda u: ((u >= np.sin(low)) & (u <= np.sin(high))) * nearest / np.maximum(np.abs(u), nearest)


def tabulated(angles: FloatArray, levels_db: FloatArray) -> Shape:
    """Straight lines in dB between rising angles, and nothing outside them."""
    return lambda u: (
        10 ** (np.interp(np.arcsin(np.clip(u, -1, 1)), angles, levels_db, left=-np.inf, right=-np.inf) / 20)
    )


def _from_samples(count: int, spacing: float, k: float, u: FloatArray, values: FloatArray) -> ComplexArray:
    return array_factor(u[:, None], values, -k, ((np.arange(count) - (count - 1) / 2) * spacing)[:, None])


def fourier(count: int, spacing: float, k: float, shape: Shape) -> ComplexArray:
    """The Fourier series of `shape`: the least-squares fit over one period of the array factor."""
    period = 2 * np.pi / (k * spacing)
    u, weights = gauss_panels(min(1, period / 2) * np.linspace(-1, 1, max(2000, 4 * count) + 1), 3)
    return _from_samples(count, spacing, k, u, shape(u) * weights / period)


def woodward_lawson(count: int, spacing: float, k: float, shape: Shape) -> ComplexArray:
    """A sum of orthogonal beams, so that the pattern equals `shape` at u = 0, ±λ/L, ±2λ/L and so on."""
    u = (np.arange(count) - count // 2) * 2 * np.pi / (k * spacing * count)
    return _from_samples(count, spacing, k, u, np.where(np.abs(u) <= 1, shape(u), 0) / count)
