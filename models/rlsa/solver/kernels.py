"""Green's functions of the half space above the plate and the guide below it, split into near and smooth parts.

The reaction between magnetic currents M and M′ is Z = ⟨M, A M′⟩ − ⟨∇·M, Φ ∇·M′⟩, equation (6), with

    A = k₀² G_air + k² G_guide,  Φ = G_air + G_guide,
    G_air = exp(−jk₀R)/(2πR),    G_guide = Σ εₙ K₀(γₙR)/(2πh).

The admittance is jZ/(ωμ₀); the unit of power is chosen so that 2ωμ₀ = 1.

Averaging a Green's function over a ball leaves it unchanged outside the ball. The average under a Kaiser window is
therefore a smooth kernel, fit for a grid, that is exact beyond the window's radius. The remainder, the near part,
vanishes there and is real in a lossless guide: all that radiates is in one kernel, which keeps the matrix passive.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.integrate import cumulative_simpson

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.stack import Stack

NEAR_RADIUS = 0.7  # guide wavelengths
WINDOW_SHAPE = 11.0  # the smooth kernel has no spectrum beyond WINDOW_SHAPE / radius
_STEPS = 2048  # of a table, within the near radius
_NEGLIGIBLE = 22.0  # a mode is dropped once it has decayed by this many nepers


@dataclass(frozen=True, eq=False)
class Kernel:
    """R·A and R·Φ, (samples, 2), at multiples of `step`; zero beyond the last."""

    step: float
    values: ComplexArray

    @property
    def reach(self) -> float:
        return self.step * (len(self.values) - 1)

    def __call__(self, distance: FloatArray) -> ComplexArray:
        """A and Φ, (..., 2), at positive distances."""
        place = np.minimum(distance / self.step, len(self.values) - 1 - 1e-9)
        index = place.astype(int)
        share = (place - index)[..., None]
        product = self.values[index] * (1 - share) + self.values[index + 1] * share
        return product * ((distance < self.reach) / distance)[..., None]


def _higher_modes(stack: Stack, distance: FloatArray, first: int = 1) -> ComplexArray:
    """The sum of the modes from `first` up, at increasing positive distances."""
    total = np.zeros(len(distance), complex)
    order = first
    while count := int(np.searchsorted(distance, _NEGLIGIBLE / stack.decay(order).real)):
        total[:count] += stack.mode(order, distance[:count])
        order += 1
    return total


def exact_kernels(stack: Stack, distance: FloatArray) -> ComplexArray:
    """A and Φ, (distances, 2), at increasing positive distances."""
    air = np.exp(-1j * stack.k_air * distance) / (2 * np.pi * distance)
    return stack.potentials(air, stack.mode(0, distance) + _higher_modes(stack, distance))


def _tabulate(step: float, values: ComplexArray, at_zero: ComplexArray) -> Kernel:
    """From A and Φ at step, 2·step, …, and the limit of 2πR times them at R = 0."""
    distance = step * np.arange(1, len(values) + 1)
    return Kernel(step, np.vstack([at_zero / (2 * np.pi), values * distance[:, None]]))


def _distances(stack: Stack, reach: float | None = None) -> FloatArray:
    step = NEAR_RADIUS * stack.wavelength / _STEPS
    return step * np.arange(1, (_STEPS if reach is None else int(reach / step) + 2) + 1, dtype=float)


@lru_cache(maxsize=4)
def whole_kernel(stack: Stack, reach: float) -> Kernel:
    """The unsplit kernels out to `reach`."""
    distance = _distances(stack, reach)
    return _tabulate(distance[0], exact_kernels(stack, distance), stack.potentials(1.0, np.ones(1)))


@lru_cache(maxsize=4)
def evanescent_loss_kernel(stack: Stack) -> Kernel:
    """The part of the kernels that stands for heat in the guide's evanescent modes."""
    distance = _distances(stack, min(12 / stack.decay(1).real, 3 * stack.wavelength))
    values = stack.potentials(0.0, _higher_modes(stack, distance))
    return _tabulate(distance[0], 1j * values.imag, 1j * stack.potentials(0.0, np.ones(1)).imag)


@lru_cache(maxsize=32)
def near_kernel(stack: Stack) -> Kernel:
    """What averaging under the window takes from the kernels, by equation (8), one mode at a time."""
    distance = _distances(stack)
    weight = special.i0(WINDOW_SHAPE * np.sqrt(1 - np.minimum(distance / distance[-1], 1) ** 2)) * distance

    def outward(values: ComplexArray) -> tuple[ComplexArray, complex]:
        """The weighted integral from each distance to the window's edge, and from the centre."""
        samples = np.append(0j, weight * values)[::-1]  # SciPy before 1.17 drops an imaginary part here
        running = ([1, 1j] @ cumulative_simpson([samples.real, samples.imag], dx=distance[0], initial=0))[::-1]
        return running[1:], running[0]

    sine, cosine = np.sin(stack.k_air * distance), np.cos(stack.k_air * distance)
    sines, norm = outward(sine)
    air = (sines * cosine - outward(cosine)[0] * sine) / (2 * np.pi * distance * norm)
    inside = np.zeros(_STEPS, complex)
    order = 0
    while order == 0 or stack.decay(order).real * distance[-1] < _NEGLIGIBLE:
        regular, singular = special.iv(0, stack.decay(order) * distance), stack.mode(order, distance)
        regulars, norm = outward(regular)
        inside += (regulars * singular - outward(singular)[0] * regular) / norm
        order += 1
    inside += _higher_modes(stack, distance, order)
    return _tabulate(distance[0], stack.potentials(air, inside), stack.potentials(1.0, np.ones(1)))


def smooth_kernels(stack: Stack, distance: FloatArray) -> ComplexArray:
    """What the near part leaves of A and Φ, (distances, 2), at increasing distances from 0 up."""
    near = near_kernel(stack)
    distance = np.maximum(distance, 4 * near.step)  # flat there, and the difference of two poles
    return exact_kernels(stack, distance) - near(distance)


def smooth_spectra(stack: Stack, k: FloatArray) -> ComplexArray:
    """The two-dimensional Fourier transforms of the smooth kernels, (wavenumbers, 2)."""
    near = near_kernel(stack)
    rule = np.where(np.arange(len(near.values[::8])) % 2, 4.0, 2.0)
    rule[[0, -1]] = 1
    bessel = special.j0(np.outer(k, 8 * near.step * np.arange(len(rule))))
    transform = 2 * np.pi * 8 * near.step / 3 * (bessel * rule) @ near.values[::8]
    return stack.spectra(k) - transform
