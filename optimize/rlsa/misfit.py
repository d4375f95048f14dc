"""Measurements, how far a prediction is from each, and what its set-up may have added: equation (30).

A misfit is real, and in relative amplitude, so 0.1 dB of noise gives about 0.0115 in every kind of measurement.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from slotwright.models.base import ComplexArray, FloatArray

NEPER = float(np.log(10) / 20)
"""In one dB."""
_GAIN_ERROR, _CABLE_LOSS, _MISMATCH = 0.3 * NEPER, 0.2 * NEPER, 0.01  # standard deviations
_LONGEST_DELAY = 25e-9
_DELAY_UNIT = 1e-9
_FAINT_REFLECTION, _FAINT_FIELD = 0.05, 0.03  # under these amplitudes an error no longer shrinks with the signal


@dataclass(frozen=True, eq=False)
class Measurement(ABC):
    """`values` at `places`, which are frequencies or angles, from the file called `source`."""

    source: str
    places: FloatArray
    values: ComplexArray

    @abstractmethod
    def misfit(self, predicted: ComplexArray) -> FloatArray: ...

    @abstractmethod
    def nuisances(self, predicted: ComplexArray) -> FloatArray:
        """(errors, rows): the misfit that one standard deviation of each error of the set-up would explain."""

    def aligned(self, predicted: ComplexArray) -> Self:
        """With a first guess of those errors that are too large to be linear."""
        return self

    def corrected(self, amounts: FloatArray) -> Self:
        """With these `amounts` of them added to that guess."""
        return self


@dataclass(frozen=True, eq=False)
class Gains(Measurement):
    """In dB. The prediction (2, n) is that at the beam's peak and at its aim; the range may have taken either."""

    relative: bool = False
    """True where only the shape is fitted."""
    absolute: bool = False
    """True where the file claims to be calibrated."""

    def misfit(self, predicted: ComplexArray) -> FloatArray:
        return NEPER * (self.values - predicted[0]).real

    def nuisances(self, predicted: ComplexArray) -> FloatArray:
        level = np.full(len(self.places), 100.0 if self.relative else _GAIN_ERROR)
        return np.array([level, 0.7 * NEPER * (predicted[1] - predicted[0]).real])


@dataclass(frozen=True, eq=False)
class Reflections(Measurement):
    """S11 behind a line of `delay` seconds, one way, and a `phase`; or only its magnitude, if `values` are real."""

    delay: float = 0.0
    phase: float = 0.0

    @property
    def has_phase(self) -> bool:
        return np.iscomplexobj(self.values)

    @property
    def _turns(self) -> FloatArray:
        """Radians for each second of delay, there and back, counted from the middle of the band."""
        return 4 * np.pi * (self.places - self.places.mean())

    @property
    def at_feed(self) -> ComplexArray:
        return self.values * np.exp(1j * (self._turns * self.delay + self.phase)) if self.has_phase else self.values

    @property
    def _weights(self) -> FloatArray:
        return 1 / np.hypot(np.abs(self.values), _FAINT_REFLECTION)

    def _rows(self, change: ComplexArray, predicted: ComplexArray) -> FloatArray:
        if self.has_phase:
            return np.concatenate([change.real * self._weights, change.imag * self._weights], -1)
        return (change * np.exp(-1j * np.angle(predicted))).real * self._weights

    def misfit(self, predicted: ComplexArray) -> FloatArray:
        measured = self.at_feed if self.has_phase else self.values * np.exp(1j * np.angle(predicted))
        return self._rows(measured - predicted, predicted)

    def nuisances(self, predicted: ComplexArray) -> FloatArray:
        """A delay and a phase, a loss, and a small reflection that is the same at every frequency."""
        line, constant = -1j * predicted * self.has_phase, np.full(len(predicted), _MISMATCH)
        changes = [line * self._turns * _DELAY_UNIT, line * np.pi, predicted * _CABLE_LOSS, constant, 1j * constant]
        return self._rows(np.array(changes), predicted)

    def aligned(self, predicted: ComplexArray) -> Self:
        if not self.has_phase or len(self.places) < 2:
            return self
        longest = min(1 / (4 * float(np.median(np.diff(self.places)))), _LONGEST_DELAY)  # a longer one is aliased
        steps = int(40 * longest * np.ptp(self.places)) + 1
        delays = np.linspace(-longest, longest, 2 * steps + 1)
        sums = np.exp(1j * np.outer(delays, self._turns)) @ (self.values * predicted.conj() * self._weights**2)
        best = np.abs(sums).argmax()
        return replace(self, delay=float(delays[best]), phase=-float(np.angle(sums[best])))

    def corrected(self, amounts: FloatArray) -> Self:
        return replace(self, delay=self.delay + amounts[0] * _DELAY_UNIT, phase=self.phase + amounts[1] * np.pi)

    @staticmethod
    def delay_spread(covariance: FloatArray) -> float:
        """In seconds, from the covariance of its nuisances."""
        return float(covariance[0, 0] ** 0.5 * _DELAY_UNIT)


@dataclass(frozen=True, eq=False)
class Cut(Measurement):
    """Amplitudes against θ in the plane `phi`, with a peak of 1. The positioner's zero is off by `offset`.

    The prediction is the field on the `grid`, at any scale. `lobe` is λ/D.
    """

    frequency: float
    phi: float
    lobe: float
    offset: float = 0.0

    @cached_property
    def grid(self) -> FloatArray:
        low, high = self.places[0] - self.lobe, self.places[-1] + self.lobe
        return np.linspace(max(low, -1.55), min(high, 1.55), int(6 * (high - low) / self.lobe) + 2)

    @property
    def _weights(self) -> FloatArray:
        return 1 / np.hypot(self.values.real, _FAINT_FIELD)

    def seen(self, predicted: ComplexArray) -> FloatArray:
        """At the measured angles, and at the scale that fits best."""
        amplitudes = np.abs(CubicSpline(self.grid, predicted)(self.places - self.offset))
        weighted = amplitudes * self._weights**2
        return amplitudes * (weighted @ self.values.real) / (weighted @ amplitudes + 1e-300)

    def misfit(self, predicted: ComplexArray) -> FloatArray:
        return (self.values.real - self.seen(predicted)) * self._weights

    def nuisances(self, predicted: ComplexArray) -> FloatArray:
        turned = replace(self, offset=self.offset + 1e-4 * self.lobe)
        return (self.misfit(predicted) - turned.misfit(predicted))[None] / 1e-4

    def aligned(self, predicted: ComplexArray) -> Self:
        guesses = [replace(self, offset=self.lobe * share) for share in np.linspace(-0.6, 0.6, 9)]
        return min(guesses, key=lambda guess: float(np.linalg.norm(guess.misfit(predicted))))

    def corrected(self, amounts: FloatArray) -> Self:
        return replace(self, offset=float(np.clip(self.offset + amounts[0] * self.lobe, -self.lobe, self.lobe)))
