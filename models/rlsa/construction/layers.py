"""The layers on one side of the plate, as a transmission line along z for each transverse wavenumber.

An admittance y is −jωμ₀ times the usual one, which makes it a term of the reaction Z: k₀²ε/γ for a TM wave and −γ for
a TE wave. With V the transverse electric field and I = yV, the power that flows away from the plate is −Im(I V*).
Arrays have a first axis of two, for TM and TE. Equations are numbered as in docs/models.md.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize

from slotwright.models.base import ComplexArray, FloatArray, ModelError


@dataclass(frozen=True)
class Layer:
    """A dielectric, `thickness` metres deep."""

    thickness: float
    permittivity: float
    loss_tangent: float = 0.0


@dataclass(frozen=True)
class Wave:
    """A wave that the layers guide: near it the admittance is `residue` / (k² − `k`²)."""

    k: complex
    residue: complex
    polarization: int = 0
    """0 for TM and 1 for TE."""


@dataclass(frozen=True)
class Side:
    """`layers` from the plate outward, ending on the floor if `closed` and otherwise in air.

    `k_air` is in rad/m. `metal` is the surface impedance of the plate and the floor as 1/y, in metres.
    """

    k_air: float
    layers: tuple[Layer, ...]
    closed: bool
    metal: complex = 0

    @property
    def lossy(self) -> bool:
        return self.metal != 0 or any(layer.loss_tangent for layer in self.layers)

    def _fields(self, decay: ComplexArray) -> tuple[list[ComplexArray], list[ComplexArray]]:
        """V and I at the slots, under the plate's skin and after each layer; to a common factor. Equation (7).

        `decay` is γ in air, √(k² − k₀²). Each step is scaled down by its own growth, so that nothing overflows.
        """
        one = np.ones((2, *np.shape(decay)), complex)
        voltages = [self.metal * one if self.closed else np.array([decay, one[0]])]
        currents = [one if self.closed else np.array([self.k_air**2 * one[0], -decay])]
        for layer in reversed(self.layers):
            own = self.k_air**2 * layer.permittivity * (1 - 1j * layer.loss_tangent)
            square = decay**2 + (self.k_air**2 - own)
            phase = np.sqrt(square + 0j) * layer.thickness
            phase = np.where(phase == 0, 1e-30, phase)
            turn, shrink = np.exp(1j * phase.imag), np.exp(-phase.real)
            cosh, sinh = turn * (1 + np.exp(-2 * phase)) / 2, -turn * np.expm1(-2 * phase) / (2 * phase)
            series, shunt = np.array([square / own, -one[0]]), np.array([own * one[0], -square])
            voltage, current, length = voltages[0], currents[0], sinh * layer.thickness
            voltages = [cosh * voltage + series * length * current, *(shrink * part for part in voltages)]
            currents = [cosh * current + shunt * length * voltage, *(shrink * part for part in currents)]
        # The plate's loss in the magnetic field close to a slot is in that slot's own block, so TE fades out here.
        skin = self.metal * np.array([one[0], np.exp(-1 - decay**2 / self.k_air**2)])
        return [voltages[0] + skin * currents[0], *voltages], [currents[0], *currents]

    def _decay(self, k: ComplexArray) -> ComplexArray:
        return np.sqrt((k - self.k_air) * (k + self.k_air) + 0j)

    def admittances(self, k: ComplexArray) -> ComplexArray:
        """y (2, ...) that the slots see at transverse wavenumbers `k`, on or above the real axis."""
        voltages, currents = self._fields(self._decay(k))
        return currents[0] / voltages[0]

    def transmission(self, cosine: FloatArray) -> ComplexArray:
        """The field (2, ...) that leaves at this cosθ, over that of bare, perfect metal."""
        if not self.layers and not self.metal:
            return np.ones((2, *np.shape(cosine)))
        decay = 1j * self.k_air * np.maximum(cosine, 1e-5 if self.layers else 0.005)  # at the horizon it is 0/0
        voltages = self._fields(decay)[0]
        return voltages[-1] / voltages[0] * np.exp(decay * sum(layer.thickness for layer in self.layers))

    @cached_property
    def normal_transmission(self) -> complex:
        return complex(self.transmission(np.ones(1))[0, 0])

    def heat(self, k: FloatArray) -> FloatArray:
        """The power (parts, 2, k) that unit V leaves in the plate's skin, in each layer, and in a floor."""
        voltages, currents = self._fields(self._decay(k))
        flows = -(np.array(currents) * np.conj(voltages)).imag / np.abs(voltages[0]) ** 2
        lossy = [self.metal != 0, *(layer.loss_tangent > 0 for layer in self.layers)] + [self.metal != 0] * self.closed
        return -np.diff(flows, axis=0, **({"append": 0} if self.closed else {})) * np.reshape(lossy, (-1, 1, 1))

    @property
    def electrical_height(self) -> float:
        """The phase of a wave along z across the layers; between two plates a second mode sets in at π."""
        phase, index = 0.0, 1.0
        for layer in self.layers:
            turns, rest = divmod(phase + np.pi / 2, np.pi)
            rest = np.arctan(np.tan(rest - np.pi / 2) * layer.permittivity**0.5 / index)
            index = layer.permittivity**0.5
            phase = turns * np.pi + rest + self.k_air * index * layer.thickness
        return phase

    def _impedance(self, decay: complex, polarization: int) -> complex:
        voltages, currents = self._fields(np.array([decay], complex))
        return complex(voltages[0][polarization, 0] / currents[0][polarization, 0])

    def _lossless_roots(self) -> list[tuple[float, int]]:
        """γ in air, and the polarisation, of each wave that the same layers guide when they have no loss."""
        ideal = replace(self, layers=tuple(replace(layer, loss_tangent=0.0) for layer in self.layers), metal=0)
        top = self.k_air * np.sqrt(max((layer.permittivity for layer in self.layers), default=1) - 1)
        if top == 0:
            return [(0.0, 0)] * self.closed
        decays = top * np.concatenate([[0] * self.closed, np.geomspace(1e-7, 1e-2, 20), np.linspace(0.011, 1.001, 300)])

        def voltage(decay: float, polarization: int) -> float:
            return float(ideal._fields(np.array([decay], complex))[0][0][polarization, 0].real)

        signs = ideal._fields(decays + 0j)[0][0].real > 0
        return [
            (optimize.brentq(voltage, *decays[index : index + 2], args=(polarization,), rtol=1e-14), int(polarization))
            for polarization, index in np.argwhere(signs[:, 1:] != signs[:, :-1])
        ]

    @cached_property
    def waves(self) -> list[Wave]:
        """The guided wave between two plates, or a cover's surface waves; the slowest first."""
        waves = []
        for root, polarization in sorted(self._lossless_roots(), reverse=True):
            # Between plates the fields depend on γ² alone, and in the open on γ itself.
            power = 2 if self.closed else 1
            place, step = complex(root**power), 1e-5 * (self.k_air**2 if self.closed else root)
            for _ in range(40):
                before, at, after = (
                    self._impedance((place + d) ** (1 / power), polarization) for d in (-step, 0, step)
                )
                slope = (after - before) / (2 * step)
                if not self.lossy or abs(at / slope) < 1e-7 * step:
                    break
                place -= at / slope
            else:
                raise ModelError("the layers are too lossy for their guided wave to be found")
            if self.closed:
                waves.append(Wave(complex(np.sqrt(self.k_air**2 + place)), 1 / slope))
            elif place.real > 0:
                waves.append(Wave(complex(np.sqrt(self.k_air**2 + place**2)), 2 * place / slope, polarization))
        return waves if self.lossy else [Wave(w.k.real + 0j, w.residue.real + 0j, w.polarization) for w in waves]
