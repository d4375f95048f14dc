"""A wave along the plate as it arrives at the rim, from the feed and the slots together; and its adjoint."""

import numpy as np
from scipy import special

from slotwright.models.base import ComplexArray, FloatArray, IntArray
from slotwright.models.farfield import array_factor
from slotwright.models.rlsa.construction.layers import Wave
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.solver.edge import travelling_orders
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.ring_edge import RingEdge
from slotwright.models.threads import compiled, split


@compiled
def _lossy_spectra(start: int, stop: int, wavevectors: ComplexArray, points: FloatArray, out: ComplexArray) -> None:
    """The rows of `points` are x, y, and the real and imaginary parts of both moments, in single precision.

    The wave is the eighth power of a Taylor series, which unlike a table lets the loop take eight points at a time.
    """
    one, turn = np.float32(1), np.float32(2 * np.pi)
    for way in range(start, stop):
        kx, ky = np.complex64(wavevectors[way, 0]), np.complex64(wavevectors[way, 1])
        x_real = x_imaginary = y_real = y_imaginary = np.float32(0)
        for point in range(points.shape[1]):
            x, y = points[0, point], points[1, point]
            phase = kx.real * x + ky.real * y
            a = -(kx.imag * x + ky.imag * y) / np.float32(8)
            b = (phase - turn * np.rint(phase / turn)) / np.float32(8)
            real, imaginary = one, np.float32(0)
            for order in range(9, 0, -1):
                share = one / np.float32(order)
                real, imaginary = one + share * (a * real - b * imaginary), share * (a * imaginary + b * real)
            for _ in range(3):
                real, imaginary = real * real - imaginary * imaginary, (real + real) * imaginary
            x_real += real * points[2, point] - imaginary * points[3, point]
            x_imaginary += real * points[3, point] + imaginary * points[2, point]
            y_real += real * points[4, point] - imaginary * points[5, point]
            y_imaginary += real * points[5, point] + imaginary * points[4, point]
        out[0, way] = complex(x_real, x_imaginary)
        out[1, way] = complex(y_real, y_imaginary)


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
        x, y = moments
        points = np.array([*places.T, x.real, x.imag, y.real, y.imag], np.float32)
        out = np.empty((2, len(self.headings)), complex)
        split(_lossy_spectra, len(self.headings), self.wave.k * self.headings, points, out)
        return out

    def harmonics(self, drive: complex, spectra: ComplexArray) -> ComplexArray:
        """From the feed's `drive` and the slots' `spectra`."""
        return np.fft.fft(self._source * drive + (self._weights * spectra).sum(axis=0)) / len(self.headings)

    def _ring_orders(self, edge: RingEdge) -> tuple[IntArray, ComplexArray]:
        """Where each of the ring's waves stands among the `orders`, (n, 2); and its factor there (n, 1, channels)."""
        order = np.arange(min(len(edge.passed), len(self.orders) // 2))[:, None]
        return np.hstack([-order, order]), (-(1j**order) * edge.passed[: len(order)])[:, None]

    def of_ring(self, solution: Solution) -> ComplexArray:
        """The harmonics of the guided wave that a ring launches, if there is one."""
        found = np.zeros(len(self.orders), complex)
        if isinstance(solution.edge, RingEdge) and solution.waves is not None:
            places, factors = self._ring_orders(solution.edge)
            np.add.at(found, places, (factors * solution.waves[: len(places)]).sum(axis=2))
        return found

    def on_ring(self, solution: Solution, harmonics: ComplexArray) -> ComplexArray | None:
        """As `adjoint`, on the waves that `of_ring` takes; None where there is no ring."""
        if not isinstance(solution.edge, RingEdge) or solution.waves is None:
            return None
        (places, factors), on_waves = self._ring_orders(solution.edge), np.zeros(solution.waves.shape, complex)
        on_waves[: len(places)] = factors * (2 * harmonics.conj() * self._flux)[places][..., None]
        return on_waves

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
