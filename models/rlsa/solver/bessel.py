"""Bessel functions of many orders and complex arguments, as ratios, which neither overflow nor vanish."""

import numpy as np
from scipy import special

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.threads import compiled


@compiled
def _downwards(inverse: ComplexArray, ratios: ComplexArray) -> None:
    """Fill `ratios` (orders, arguments) from its last row, for arguments z whose `inverse` is 2/z."""
    for n in range(len(ratios) - 1, 0, -1):
        for index in range(len(inverse)):
            divisor = n * inverse[index] - ratios[n, index] + 1e-13j  # never quite at a zero
            ratios[n - 1, index] = divisor.conjugate() * (1 / (divisor.real**2 + divisor.imag**2))


def bessel_ratios(z: ComplexArray, count: int) -> ComplexArray:
    """Jₙ₊₁(z)/Jₙ(z) for n under `count`, (count, ...), by the recurrence downwards."""
    top = count + 8
    last, beyond = special.jve(top, z), special.jve(top + 1, z)
    ratio = np.divide(beyond, last, out=z / (2 * top + 2 + 0j), where=np.abs(beyond) > 1e-250)
    ratios = np.empty((top + 1, z.size), complex)
    ratios[top] = ratio.ravel()
    _downwards(2 / z.astype(complex).ravel(), ratios)
    return ratios[:count].reshape(count, *z.shape)


def bessel_slopes(z: ComplexArray, count: int) -> ComplexArray:
    """z Jₙ′(z)/Jₙ(z), (count, modes)."""
    return np.arange(count)[:, None] - z * bessel_ratios(z, count)


def hankel_slopes(z: ComplexArray, count: int) -> ComplexArray:
    """z Hₙ′(z)/Hₙ(z) of the outgoing wave, (count, modes), by the recurrence upwards."""
    ratios = [special.hankel2e(1, z) / special.hankel2e(0, z)]
    for n in range(1, count):
        ratios.append(2 * n / z - 1 / ratios[-1])
    return np.arange(count)[:, None] - z * np.array(ratios)


def _first(z: ComplexArray, ratio: ComplexArray) -> ComplexArray:
    """J₀ without its growth. Near a zero it comes from J₁ and their `ratio`, so that it shares that one's rounding."""
    return np.where(np.abs(ratio) > 1, special.jve(1, z) / ratio, special.jve(0, z))


def bessel_values(z: ComplexArray, count: int) -> ComplexArray:
    """Jₙ(z), (count, modes), in keeping with the ratios even at a zero."""
    ratios = bessel_ratios(z, count + 1)
    return np.multiply.accumulate(np.vstack([_first(z, ratios[0]) * np.exp(np.abs(z.imag)), ratios]), axis=0)[:count]


def bessel_within(z: ComplexArray, shares: ComplexArray, count: int) -> ComplexArray:
    """Jₙ(z·share)/Jₙ(z), (count, shares, modes). Each mode may have its own column of `shares`."""
    inner = shares.reshape(len(shares), -1) * z
    within, at_end = (bessel_ratios(each, max(count - 1, 1)) for each in (inner, z))
    first = _first(inner, within[0]) / _first(z, at_end[0]) * np.exp(np.abs(inner.imag) - np.abs(z.imag))
    found = np.empty((count, *inner.shape), complex)
    found[0] = first
    for n in range(1, count):
        found[n] = found[n - 1] * within[n - 1] * (1 / at_end[n - 1])
    return found


def hankel_beyond(z: ComplexArray, shares: FloatArray, count: int) -> ComplexArray:
    """Hₙ(z·share)/Hₙ(z) of the outgoing wave, (count, shares, modes)."""
    outer, order = shares[:, None] * z, np.arange(count - 1)[:, None]
    beyond = (order - hankel_slopes(outer.ravel(), count)[:-1]).reshape(count - 1, *outer.shape) / outer
    at_start = (order - hankel_slopes(z, count)[:-1]) / z
    first = special.hankel2e(0, outer) / special.hankel2e(0, z) * np.exp(-1j * (outer - z))
    return np.multiply.accumulate(np.vstack([first[None], beyond / at_start[:, None]]), axis=0)
