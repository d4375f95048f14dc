"""The stack at one frequency: the guide under the slots and the air above them, with their Green's functions."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from slotwright.models.base import (
    LIGHT_SPEED,
    VACUUM_PERMEABILITY,
    ComplexArray,
    Deviation,
    FloatArray,
    ModelError,
    wavenumber,
)


@dataclass(frozen=True)
class Stack:
    """Two plates `height` metres apart around a dielectric, at `frequency` in Hz.

    `conductivity` is in S/m, and None is a perfect conductor.
    """

    frequency: float
    height: float
    permittivity: float
    loss_tangent: float = 0.0
    conductivity: float | None = None

    def __post_init__(self) -> None:
        if self.height >= self.wavelength / 2:
            raise ModelError(
                f"a guide {self.height * 1e3:g} mm high carries a second mode at {self.frequency / 1e9:g} GHz; "
                f"keep it below half a guide wavelength ({self.wavelength * 500:.3g} mm)"
            )

    @property
    def wavelength(self) -> float:
        """The wavelength in the dielectric."""
        return LIGHT_SPEED / self.frequency / self.permittivity**0.5

    @property
    def k_air(self) -> float:
        return wavenumber(self.frequency)

    @property
    def k(self) -> complex:
        """Wavenumber of the guided wave. The plates' loss enters as the factor 1 + (1 − j)δ/h, δ the skin depth."""
        permittivity = self.permittivity * (1 - 1j * self.loss_tangent)
        if self.conductivity is not None:
            skin_depth = (np.pi * self.frequency * VACUUM_PERMEABILITY * self.conductivity) ** -0.5
            permittivity *= 1 + (1 - 1j) * skin_depth / self.height
        return complex(self.k_air * permittivity**0.5)

    @property
    def lossy(self) -> bool:
        return self.k.imag != 0

    @property
    def widest_slot(self) -> float:
        """Beyond this the field across a slot is no longer the static one that the model assumes."""
        return self.wavelength / 8

    def decay(self, mode: int) -> complex:
        """γ of a mode whose field spreads as K₀(γR); mode 0, the guided wave, has γ = jk."""
        return complex(np.sqrt((mode * np.pi / self.height) ** 2 - self.k**2)) if mode else 1j * self.k

    def lossless(self) -> Self:
        return replace(self, loss_tangent=0.0, conductivity=None)

    def as_built(self, deviation: Deviation) -> Self:
        """At the deviation's frequency, with its offset of `permittivity`."""
        permittivity = max(self.permittivity + deviation.offsets.get("permittivity", 0.0), 1.0)
        return replace(self, frequency=deviation.frequency or self.frequency, permittivity=permittivity)

    @property
    def wave_height(self) -> float:
        """h of the guided wave's Green's function H₀⁽²⁾(kR)/(4jh), in metres."""
        return self.height

    @property
    def unit_source(self) -> float:
        """The strength of the line source that launches a guided wave of unit power."""
        return float(2 * np.sqrt(self.wave_height / (1 + 2 / np.pi * np.angle(self.k))))

    def guided_wave(self, distance: FloatArray) -> ComplexArray:
        """The guided wave's Green's function, `distance` metres from a unit line source."""
        return special.hankel2(0, self.k * distance) / (4j * self.wave_height)

    def guided_slope(self, distance: FloatArray) -> ComplexArray:
        """The derivative of `guided_wave`."""
        phase = self.k.real * distance
        hankel = special.hankel2(1, self.k * distance) if self.lossy else special.j1(phase) - 1j * special.y1(phase)
        return -self.k * hankel / (4j * self.wave_height)

    def mode(self, order: int, distance: FloatArray) -> ComplexArray:
        """One mode's term of the guide's Green's function, equation (7)."""
        decay = self.decay(order)
        if self.lossy:
            shape = special.kv(0, decay * distance)
        elif order:
            shape = special.k0(decay.real * distance)
        else:
            shape = -np.pi / 2 * (special.y0(decay.imag * distance) + 1j * special.j0(decay.imag * distance))
        return shape * (2 if order else 1) / (2 * np.pi * self.height)

    def potentials(self, air: ComplexArray | float, inside: ComplexArray) -> ComplexArray:
        """A and Φ (..., 2) from the Green's functions of the air and of the guide."""
        return np.stack([self.k_air**2 * air + self.k**2 * inside, air + inside], -1)

    def spectra(self, k: FloatArray) -> ComplexArray:
        """The two-dimensional Fourier transforms of A and Φ, (wavenumbers, 2), at `k` in rad/m."""
        gamma = np.sqrt(k**2 - self.k**2 + 0j)
        return self.potentials(1 / np.sqrt(k**2 - self.k_air**2 + 0j), 1 / (gamma * np.tanh(gamma * self.height)))
