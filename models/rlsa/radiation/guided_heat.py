"""The square of the guided wave over the disc, to which its heat is proportional: equation (15).

The potential ψ is singular at each source, so it is smoothed by `smoothing`, which is 1 at the guided wavenumber and
so changes nothing a wavelength away. `heat` counts what that leaves out, with the rest of the slots' near field.
"""

import numpy as np
from scipy import fft, special

from slotwright.models.base import ComplexArray, FloatArray, gauss_panels
from slotwright.models.farfield import array_factor_grid
from slotwright.models.rlsa.radiation.outgoing import OutgoingWave
from slotwright.models.rlsa.radiation.ring_power import guide_currents
from slotwright.models.rlsa.solver.feed_loop import Solution

_SAMPLES = 6  # in a guide wavelength


def smoothing(k: FloatArray, guided: complex) -> ComplexArray:
    return np.exp((guided**2 - k**2) / (guided**2).real)


def _cut_off_green(k: FloatArray, guided: complex, reach: float) -> ComplexArray:
    """The spectrum of H₀⁽²⁾/4j within `reach`. It has no pole, so an FFT can use it (Vico, Greengard and Ferrando)."""
    k = np.where(np.abs(k - guided) < 1e-7 * k, k * (1 + 2e-7), k)
    first, second = special.hankel2([0, 1], guided * reach)
    edge = k * special.j1(k * reach) * first - guided * special.j0(k * reach) * second
    return (1 - 0.5j * np.pi * reach * edge) / (k**2 - guided**2)


def guided_square(solution: Solution, wave: OutgoingWave, harmonics: ComplexArray, returned: ComplexArray) -> float:
    """∫|ψ|² within the rim. It is summed under a window that ends beyond the rim, less the harmonics out there."""
    plate, stack = solution.plate, solution.plate.stack
    end, cell = plate.extent + 1.8 * stack.wavelength, stack.wavelength / _SAMPLES

    def window(radius: FloatArray) -> FloatArray:
        return special.erfc((radius - end) / (0.25 * stack.wavelength) + 2.6) / 2

    reach = end + plate.extent + stack.wavelength
    size = fft.next_fast_len(int(2 * reach / cell))
    k = 2 * np.pi * fft.fftshift(fft.fftfreq(size, cell))
    x, y = array_factor_grid(*guide_currents(solution), 1.0, k, k, 1e-5)
    fed = stack.unit_source * solution.drive * plate.feed.spectrum(k[:, None], k, stack.k)
    source, radial = 1j * (k * x - k[:, None] * y) + fed, np.hypot(k, k[:, None])
    spectrum = source * smoothing(radial, stack.k) * _cut_off_green(radial, stack.k, reach)
    potential = fft.fft2(fft.ifftshift(spectrum)) / (size * cell) ** 2
    place = fft.fftfreq(size, 1 / (size * cell))
    if returned.any():
        near = np.abs(place) < end
        along_x, along_y = (np.exp(-1j * stack.k * np.outer(place[near], part)) for part in wave.headings.T)
        potential[np.ix_(near, near)] += along_x * (np.fft.ifft(returned) / 4j) @ along_y.T
    distance = np.hypot(place, place[:, None])
    whole = (np.abs(potential) ** 2 * window(distance))[distance < end].sum() * cell**2

    radii, weights = gauss_panels([plate.radius, end], 20)
    order, held = np.arange(wave.held.max() + 1)[:, None], wave.held.astype(int)
    outside = harmonics[:, None] * special.hankel2(order, stack.k * radii)[held]
    outside += returned[:, None] * special.jv(order, stack.k * radii)[held]
    return float(whole - (np.abs(outside / 4) ** 2).sum(axis=0) @ (2 * np.pi * radii * weights * window(radii)))
