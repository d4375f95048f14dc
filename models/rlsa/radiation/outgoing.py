"""The guided wave that arrives at the rim, from the feed and the slots together; and its adjoint."""

import numpy as np
from scipy import special

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.plate import Plate


class OutgoingWave:
    """Sampled along `headings` (n, 2), enough for every cylindrical harmonic that the plate can launch."""

    def __init__(self, plate: Plate) -> None:
        self.plate, k = plate, plate.stack.k
        size = k.real * plate.extent
        phi = np.linspace(0, 2 * np.pi, 2 * int(size + 4 * size ** (1 / 3)) + 16, endpoint=False)
        self.headings = np.column_stack([np.cos(phi), np.sin(phi)])
        self._weights = 1j * k * np.array([np.sin(phi), -np.cos(phi)]) / plate.stack.unit_source
        orders = np.abs(np.fft.fftfreq(len(phi), 1 / len(phi)))
        self._taken = self._flux(orders) * plate.rim.absorbed(plate.stack, plate.radius, orders)

    def _flux(self, orders: FloatArray) -> FloatArray:
        """The power that each harmonic of unit amplitude still carries at the rim."""
        stack, size = self.plate.stack, self.plate.stack.k * self.plate.radius
        orders = np.minimum(orders, int(size.real))
        flux = -np.pi / 2 * (size * np.conj(special.hankel2(orders, size)) * special.h2vp(orders, size)).imag
        return flux * stack.unit_source**2 / (4 * stack.wave_height)

    def harmonics(self, drive: complex, spectra: ComplexArray) -> ComplexArray:
        """From the feed's `drive` and the `spectra` (2, headings) of the slots' currents at the guided wavenumber."""
        return np.fft.fft(drive + (self._weights * spectra).sum(axis=0)) / len(self.headings)

    def power(self, harmonics: ComplexArray) -> float:
        """The share of the offered power that the rim takes."""
        return float(np.abs(harmonics) ** 2 @ self._taken)

    def adjoint(self, harmonics: ComplexArray) -> tuple[complex, ComplexArray]:
        """The weights on the drive and on the spectra whose real product with their changes is that of `power`."""
        on_wave = np.fft.fft(2 * harmonics.conj() * self._taken) / len(self.headings)
        return complex(on_wave.sum()), self._weights * on_wave
