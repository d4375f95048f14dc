"""A wave along the plate as it arrives at the rim, from the feed and the slots together; and its adjoint."""

import numpy as np
from scipy import special

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.farfield import array_factor
from slotwright.models.rlsa.construction.layers import Wave
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.solver.edge import travelling_orders
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.threads import compiled, split


@compiled
def _lossy_spectra(
    start: int,
    stop: int,
    headings: FloatArray,
    k: complex,
    places: FloatArray,
    moments: ComplexArray,
    out: ComplexArray,
) -> None:
    reach = np.sqrt((places**2).sum(axis=1).max()) + 1e-9
    step = 0.05 / abs(k)
    table = np.exp(1j * k * (step * np.arange(int(2 * reach / step) + 2) - reach))
    for way in range(start, stop):
        x = y = 0j
        for point in range(len(places)):
            along = headings[way, 0] * places[point, 0] + headings[way, 1] * places[point, 1] + reach
            index = int(along / step + 0.5)
            rest = 1j * k * (along - index * step)
            wave = table[index] * (1 + rest * (1 + rest * (0.5 + rest * (1 / 6))))
            x += wave * moments[0, point]
            y += wave * moments[1, point]
        out[0, way], out[1, way] = x, y


class OutgoingWave:
    """The guided wave, or a cover's `wave`, along `headings` (n, 2) that suffice for every cylindrical harmonic.

    Its potential is Σ c j⁻ᵐ Hₘ⁽²⁾(kρ) exp(jmφ) / 4j, with a harmonic c for each of `orders`.
    """

    def __init__(self, plate: Plate, wave: Wave | None = None) -> None:
        self.plate, self.wave = plate, wave or plate.stack.below.waves[0]
        k, size = self.wave.k, self.wave.k.real * plate.extent
        phi = np.linspace(0, 2 * np.pi, 2 * int(size + 4 * size ** (1 / 3)) + 16, endpoint=False)
        self.headings, self.orders = np.column_stack([np.cos(phi), np.sin(phi)]), np.fft.fftfreq(len(phi), 1 / len(phi))
        self._weights = 1j * k * (self.headings.T if self.wave.polarization else np.array([np.sin(phi), -np.cos(phi)]))
        self._source = plate.stack.unit_source * plate.feed.spectrum(np.cos(phi), np.sin(phi), 1) * (wave is None)
        at_rim = k * plate.radius
        self.held = np.minimum(np.abs(self.orders), travelling_orders(at_rim.real) - 1)
        """The orders, with those that do not yet travel at the rim counted as the last that does."""
        self._outgoing = special.hankel2(self.held, at_rim) / 4, at_rim * special.h2vp(self.held, at_rim) / 4
        self._flux = -2 * np.pi * (self._outgoing[0].conj() * self._outgoing[1]).imag * (self.wave.residue / k**2).real

    def spectra(self, places: FloatArray, moments: ComplexArray) -> ComplexArray:
        """Those (2, headings) of point currents, at the wave's own complex wavenumber."""
        if not self.wave.k.imag:
            return array_factor(places, moments, self.wave.k.real, self.headings, 1e-6)
        out = np.empty((2, len(self.headings)), complex)
        split(_lossy_spectra, len(self.headings), self.headings, self.wave.k, places, moments, out)
        return out

    def harmonics(self, drive: complex, spectra: ComplexArray) -> ComplexArray:
        """From the feed's `drive` and the slots' `spectra`."""
        return np.fft.fft(self._source * drive + (self._weights * spectra).sum(axis=0)) / len(self.headings)

    def power(self, harmonics: ComplexArray) -> float:
        """The share of the offered power that the wave carries to the rim."""
        return float(np.abs(harmonics) ** 2 @ self._flux)

    def returned(self, solution: Solution) -> ComplexArray:
        """The harmonics b of the guided wave that the rim sends back, Σ b j⁻ᵐ Jₘ(kρ) exp(jmφ) / 4j."""
        found, order = np.zeros(len(self.orders), complex), np.arange(len(solution.ports))[:, None]
        if solution.edge:
            amplitudes = solution.ports * solution.edge.guided[:, None] * self.plate.stack.wave_height
            np.add.at(found, np.hstack([order, -order]), 4j * amplitudes * 1j**order)
        return found

    def at_rim(self, harmonics: ComplexArray, returned: ComplexArray) -> complex:
        """∮ ψ* ∂ψ/∂ρ of the wave that goes out and that which a reflecting rim has `returned`."""
        size = self.wave.k * self.plate.radius
        value = harmonics * self._outgoing[0] + returned * special.jv(self.held, size) / 4
        slope = harmonics * self._outgoing[1] + returned * size * special.jvp(self.held, size) / 4
        return complex(2 * np.pi * (value.conj() * slope)[self.held == np.abs(self.orders)].sum())

    def adjoint(self, harmonics: ComplexArray) -> tuple[complex, ComplexArray]:
        """The weights on the drive and on the spectra whose real product with their changes is that of `power`."""
        on_wave = np.fft.fft(2 * harmonics.conj() * self._flux) / len(self.headings)
        return complex((self._source * on_wave).sum()), self._weights * on_wave
