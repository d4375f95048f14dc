"""Ways to point a beam. Directions are cosines, with as many components as the positions."""

import numpy as np

from slotwright.models.base import LIGHT_SPEED, ComplexArray, FloatArray


def steering_phases(positions: FloatArray, k: float, direction: FloatArray, bits: int | None = None) -> FloatArray:
    """Phase shifts that steer to `direction` at wavenumber `k`, rounded to shifters of `bits` bits if given."""
    phases = -k * positions @ direction
    if bits is None:
        return phases
    step = 2 * np.pi / 2**bits
    return np.round((phases - phases[0]) / step) * step


def time_delays(positions: FloatArray, direction: FloatArray) -> FloatArray:
    """Delays τ ≥ 0 that steer to `direction` at every frequency, through the weights exp(−jωτ)."""
    path = positions @ direction
    return (path - path.min()) / LIGHT_SPEED


def frequency_scan(frequency: FloatArray, spacing: float, delay: float, broadside: float) -> FloatArray:
    """u of the beam of a line fed in series from −x, with `delay` seconds between elements.

    The feed brings all elements into phase at the frequency `broadside`.
    """
    return LIGHT_SPEED * delay * (1 - broadside / frequency) / spacing


def butler_beams(count: int, spacing: float, k: float) -> tuple[ComplexArray, FloatArray]:
    """A Butler matrix: the unitary weights (beams, elements) of a line along x, and each beam's u."""
    index = np.arange(count) - (count - 1) / 2
    return np.exp(-2j * np.pi * np.outer(index, index) / count) / np.sqrt(count), 2 * np.pi * index / (
        count * k * spacing
    )


def sequential_rotation(count: int, element: tuple[complex, complex], hand: int = 1) -> tuple[FloatArray, ComplexArray]:
    """Turn each of `count` elements by a further π/count, and delay its phase to match, for a pure circular wave.

    `element` is one element's (x, y) field; `hand` is +1 for right-hand. Returns each element's turn, and its
    fields (2, count) with the drive phase applied, ready for `array_factor`.
    """
    turns = np.pi * np.arange(count) / count
    x, y = element
    fields = np.array([x * np.cos(turns) - y * np.sin(turns), x * np.sin(turns) + y * np.cos(turns)])
    return turns, fields * np.exp(-1j * hand * turns)
