"""Sugio's law for the coupling along a line of guides, and the blind angle that follows from it."""

from dataclasses import dataclass

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray


@dataclass(frozen=True)
class Decay:
    """S = amplitude · (R/λ)^−exponent · exp(j(phase − 2π · slowness · R/λ)); the thesis's A, B, α and C."""

    amplitude: float
    exponent: float
    phase: float
    slowness: float


def fit_decay(distances: FloatArray, couplings: ComplexArray) -> Decay:
    """Least squares on the logarithm, for couplings from one port to others `distances` wavelengths away."""
    order = np.argsort(distances, kind="stable")
    distances, couplings = distances[order], couplings[order]
    slope, level = np.polyfit(np.log(distances), np.log(np.abs(couplings)), 1)
    drift, phase = np.polyfit(distances, np.unwrap(np.angle(couplings * np.exp(2j * np.pi * distances))), 1)
    return Decay(
        float(np.exp(level)), float(-slope), float(np.angle(np.exp(1j * phase))), float(1 - drift / (2 * np.pi))
    )


def blind_angle(pitch: float, count: int, slowness: float) -> float | None:
    """Where the centre element's pattern dips, by equation 5.11; `pitch` is in wavelengths. None if out of sight."""
    sine = abs(1 / pitch - slowness + 1 / count)
    return float(np.arcsin(sine)) if sine <= 1 else None
