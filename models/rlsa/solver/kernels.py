"""The Green's functions on each face of the plate, split into near and smooth parts.

The reaction between magnetic currents M and M′ is Z = ⟨M, A M′⟩ − ⟨∇·M, Φ ∇·M′⟩, equation (6), and the admittance is
jZ/(ωμ₀); the unit of power is chosen so that 2ωμ₀ = 1. A and Φ depend on distance alone.

The near part ends at a fixed radius and holds all of the spectrum beyond a cut-off, equation (8). What it leaves is
smooth enough for a mesh. It is made from the spectrum beyond the poles, so without loss it is real: all that radiates
is in the smooth part, which keeps the matrix passive.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special
from scipy.interpolate import make_interp_spline

from slotwright.models.base import ComplexArray, FloatArray, gauss_panels
from slotwright.models.caches import cached
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.solver.hankel import LOG_GRID, bessel_sum, log_transform, sommerfeld_path

NEAR_RADIUS = 0.65  # of the shortest wavelength; within this module it is the unit of length
CUT_OFF = 10.2  # over the near radius
COUPLED = 0.85  # of the near radius: beyond it the near kernels have all but vanished
_POLES = 2 * np.pi * NEAR_RADIUS
_STEPS = 2048  # of a table, within the near radius
_TAIL = 2.5  # near radii, beyond which the high-pass part of a kernel has died away
_FITTED = np.linspace(CUT_OFF, 7 * CUT_OFF, 300)

Admittances = Callable[[ComplexArray], ComplexArray]
"""From wavenumbers in rad/m to the TM and TE admittances (2, channels, wavenumbers)."""


@dataclass(frozen=True, eq=False)
class Kernel:
    """R·A and R·Φ, (samples, channels, 2), at multiples of `step`; zero beyond the last. A channel is mostly a face."""

    step: float
    values: ComplexArray

    @property
    def reach(self) -> float:
        return self.step * (len(self.values) - 1)

    @cached_property
    def real(self) -> "Kernel":
        """Without its loss."""
        return Kernel(self.step, self.values.real)

    @cached_property
    def _lines(self) -> dict[type, FloatArray]:
        return {}

    def lines(self, precision: type) -> FloatArray:
        """(parts, samples, 4): intercept and slope of R·A up to the next sample, and of R·Φ.

        The parts are the channels' real parts, and then their imaginary ones unless those are all zero.
        """
        if precision not in self._lines:
            values = np.hstack([self.values.real, *[self.values.imag] * bool(self.values.imag.any())])
            rises = np.diff(values, axis=0)
            lines = np.stack([values[:-1] - np.arange(len(rises))[:, None, None] * rises, rises / self.step], -1)
            lines = np.pad(lines.reshape(len(rises), -1, 4), ((0, 1), (0, 0), (0, 0)))
            self._lines[precision] = lines.transpose(1, 0, 2).astype(precision, "C")
        return self._lines[precision]


def _low_pass(k: ComplexArray) -> ComplexArray:
    """1 over all the poles, and 0 from three times the cut-off."""
    middle = (1.15 * _POLES + 3 * CUT_OFF) / 2
    return special.erfc((k - middle) / (middle - 1.15 * _POLES) * 4.5) / 2


def _taper(radius: FloatArray) -> FloatArray:
    return special.erfc((radius - 0.5) / 0.115) / 2


def _corrections(radius: FloatArray) -> FloatArray:
    """Even polynomials (radii, terms) that end smoothly at the near radius."""
    inside = np.minimum(radius, 1)
    return chebyshev.chebvander(2 * inside**2 - 1, 23) * ((1 - inside**2) ** 2)[:, None]


@cache
def _fit() -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Radii and their areas, their transform at `_FITTED`, and the map from a spectrum there to the corrections."""
    radii, weights = gauss_panels(np.linspace(0, _TAIL, 21), 12)
    areas = 2 * np.pi * radii * weights
    transform = special.j0(np.outer(_FITTED, radii)) * areas
    emphasis = (_FITTED / CUT_OFF)[:, None] ** 1.5  # Φ is differentiated twice
    matrix = transform @ _corrections(radii) * emphasis
    # Of the many corrections that leave no spectrum, the one that is least towards the rim lets most pairs be dropped.
    size = 3e-5 * _corrections(radii) * (np.sqrt(areas) * radii**2)[:, None]
    return radii, areas, transform, np.linalg.pinv(np.vstack([matrix, size]))[:, : len(_FITTED)] * emphasis.T


class Split:
    """The kernels of some `admittances`, with a near part that ends at `radius` metres. Values are (..., channels, 2).

    The admittances may have poles up to the wavenumber of `radius` / `NEAR_RADIUS`.
    """

    def __init__(self, admittances: Admittances, radius: float) -> None:
        self.admittances, self.radius = admittances, radius
        # The high-pass part. Its 1/k tail is taken out in closed form, as that of exp(−κR)/(2πR).
        beyond, decay = np.greater(LOG_GRID, 1.1 * _POLES), 2 * CUT_OFF
        spectrum = np.zeros((len(LOG_GRID), *self._spectra(np.full(1, CUT_OFF)).shape[1:]), complex)
        spectrum[beyond] = self._spectra(LOG_GRID[beyond]) * (1 - _low_pass(LOG_GRID[beyond]))[:, None, None]
        pole = spectrum[-1] * LOG_GRID[-1]
        spectrum -= pole / np.hypot(LOG_GRID, decay)[:, None, None]
        high = log_transform(spectrum.T).T + pole * np.exp(-decay * LOG_GRID)[:, None, None]
        self._high = make_interp_spline(np.log(LOG_GRID), high / (2 * np.pi), k=3)
        # Tapered, it ends at the near radius. The correction takes up what that leaves beyond the cut-off.
        radii, areas, transform, fit = _fit()
        rest = self._high(np.log(radii)) * ((1 - _taper(radii)) / radii)[:, None, None]
        left = np.tensordot(transform, rest, 1) + self._spectra(_FITTED) * _low_pass(_FITTED)[:, None, None]
        self._correction = np.tensordot(fit, left, 1)
        self._smooth_part = (rest - np.tensordot(_corrections(radii), self._correction, 1)) * areas[:, None, None]

    def _spectra(self, k: ComplexArray) -> ComplexArray:
        """The transforms of A and Φ, with the near radius as the unit of length."""
        physical = k / self.radius
        magnetic, electric = self.admittances(physical)
        return np.array([magnetic, (magnetic - electric) / physical**2]).T / self.radius**2

    def near(self, distance: FloatArray) -> ComplexArray:
        """R·A and R·Φ of the near part, at `distance` in metres."""
        radius = np.clip(distance / self.radius, 1e-7, 1)
        high = self._high(np.log(radius)) * _taper(radius)[:, None, None]
        return self.radius * (high + np.tensordot(_corrections(radius) * radius[:, None], self._correction, 1))

    def smooth_spectra(self, k: ComplexArray) -> ComplexArray:
        """The two-dimensional Fourier transforms of the smooth part, at `k` in rad/m."""
        scaled = np.asarray(k * self.radius, complex)
        scaled = np.where(scaled == 0, 1e-3, scaled)  # Φ is the limit of 0/0
        passed = self._spectra(scaled) * _low_pass(scaled)[:, None, None]
        return self.radius**2 * (passed + bessel_sum(scaled, _fit()[0], self._smooth_part))

    @cached_property
    def near_kernel(self) -> Kernel:
        return Kernel(
            self.radius / _STEPS, np.ascontiguousarray(self.near(self.radius * np.linspace(0, 1, _STEPS + 1)))
        )


@cached(megabytes=128, entries=64)
def kernels_of(stack: Stack) -> Split:
    """A channel for the outer face and one for the inner; or their sum, for a plate of no thickness."""

    def admittances(k: ComplexArray) -> ComplexArray:
        sides = np.stack([stack.above.admittances(k), stack.below.admittances(k)], axis=1)
        return sides if stack.faces == 2 else sides.sum(axis=1, keepdims=True)

    return Split(admittances, NEAR_RADIUS * stack.shortest_wavelength)


@cached(megabytes=32, entries=192)
def _smooth_spline(stack: Stack, reach: float) -> Callable[[FloatArray], ComplexArray]:
    """Sommerfeld's integral of the smooth part, out to `reach` near radii."""
    split = kernels_of(stack)
    k, weights = sommerfeld_path(_POLES, 1.4 * CUT_OFF, reach)
    fade = special.erfc((k - 1.2 * CUT_OFF) / (0.06 * CUT_OFF)) / 2
    terms = split.smooth_spectra(k / split.radius) * (k * weights * fade / (2 * np.pi * split.radius**2))[:, None, None]
    radii = np.arange(int(14 * reach) + 8) / 14
    values = bessel_sum(radii, k, terms)
    return make_interp_spline(split.radius * np.append(-radii[8:0:-1], radii), np.vstack([values[8:0:-1], values]), k=7)


def smooth_kernels(stack: Stack, distance: FloatArray) -> ComplexArray:
    """What the near part leaves of A and Φ, (distances, faces, 2), at distances in metres."""
    reach = max(float(distance.max()) / kernels_of(stack).radius, 4)
    return _smooth_spline(stack, 4 * 1.5 ** np.ceil(np.log(reach / 4) / np.log(1.5)))(distance)


def whole_values(stack: Stack, distance: FloatArray) -> ComplexArray:
    """R·A and R·Φ, (distances, faces, 2), of the unsplit kernels."""
    split, values = kernels_of(stack), smooth_kernels(stack, distance) * distance[:, None, None]
    values[distance < split.radius] += split.near(distance[distance < split.radius])
    return values


@cached(megabytes=128, entries=4)
def whole_kernel(stack: Stack, reach: float) -> Kernel:
    """The unsplit kernels as a table, out to `reach` metres."""
    step = kernels_of(stack).radius / _STEPS
    return Kernel(step, whole_values(stack, step * np.arange(int(reach / step) + 3)))
