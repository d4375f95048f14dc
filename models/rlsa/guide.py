"""The parallel-plate guide under the slots, at one frequency."""

from dataclasses import dataclass

import numpy as np

from slotwright.models.base import LIGHT_SPEED, VACUUM_PERMEABILITY, ModelError, wavenumber


@dataclass(frozen=True)
class Guide:
    """Two plates `height` apart around a dielectric. A `conductivity` of None is a perfect conductor."""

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
