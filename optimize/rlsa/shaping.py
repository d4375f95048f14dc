"""The amplitude and phase of a continuous aperture whose beam has a round shape: equation (26)."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline
from scipy.optimize import minimize

from slotwright.models.base import FloatArray, wavenumber
from slotwright.models.pattern.charts import UP
from slotwright.models.pattern.mask import about
from slotwright.models.rlsa.aperture import Aperture, power_budget
from slotwright.models.rlsa.radiation.beam import Beam

_SHARE = 0.4  # of the corridor, that the smooth aperture may use; slots add their own ripple
_STIFFNESS = 30.0
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class ApertureField:
    """At `Aperture.radii`. The `merit` is lower for a better one."""

    amplitude: FloatArray
    advance: FloatArray
    merit: float


class _Synthesis:
    """A design holds the logarithm of the amplitude, and the slope of the phase over k₀, a knot to a turn."""

    def __init__(self, aperture: Aperture, beam: Beam, guided: float, max_coupling: float, order: int) -> None:
        assert beam.shape
        self.aperture, self.shape, self.max_coupling = aperture, beam.shape, max_coupling
        self.k, radii = wavenumber(aperture.frequency), aperture.radii
        self.knots = np.linspace(radii[0], radii[-1], int(np.clip(np.ptp(radii) * guided / (2 * np.pi) + 2, 4, 24)))
        self._between = make_interp_spline(self.knots, np.eye(len(self.knots)), k=1)(radii).T
        theta = np.linspace(0, np.pi / 2, int(10 / aperture.lobe_width) + 2)
        theta = np.union1d(theta, [*self.shape.covered, *self.shape.ends])
        bessel = special.jv(order, self.k * np.outer(radii, np.sin(theta))) * (1 + np.cos(theta)) / 2
        self._pattern = np.sqrt(2) * self.k * aperture.weights[:, None] * bessel
        self._wanted = self.shape.amplitude(theta)
        self._covered, self._ceilings = self._wanted > 0, beam.ceilings(about(UP, theta, 0 * theta))
        # Less would bring the turns' second harmonic into view, and more would leave no room for their slots.
        self.slopes = min(-0.4 * (guided / self.k - 1), 0), min(1, 0.65 * guided / self.k)

    def field(self, designs: FloatArray) -> tuple[FloatArray, FloatArray]:
        level, slope = (part @ self._between for part in np.split(designs, 2, axis=-1))
        return np.exp(level), cumulative_trapezoid(self.k * slope, self.aperture.radii, initial=0)

    def merits(self, designs: FloatArray) -> FloatArray:
        amplitude, advance = self.field(designs)
        power = (
            amplitude**2 @ self.aperture.weights / (1 - power_budget(self.aperture, amplitude, self.max_coupling)[1])
        )
        sizes = np.abs(amplitude * np.exp(1j * advance) @ self._pattern) / np.sqrt(power)[:, None]
        levelled = sizes[:, self._covered] / self._wanted[self._covered]
        mean = levelled.mean(axis=1, keepdims=True)
        ripple = np.maximum(np.abs(levelled / mean - 1) - (10 ** (_SHARE * self.shape.ripple_db / 40) - 1), 0)
        over = np.maximum(np.maximum(sizes / mean / self._ceilings[0], sizes / self._ceilings[1]) - 0.8, 0)
        rough = np.diff(np.split(designs, 2, axis=1)[0]) ** 2
        penalty = (ripple**2).mean(axis=1) + 0.1 * np.log1p(over**2).mean(axis=1)
        return _STIFFNESS * penalty + 0.02 * rough.sum(axis=1) - 2 * np.log(mean[:, 0])

    def __call__(self, design: FloatArray) -> tuple[float, FloatArray]:
        found = self.merits(design + _STEP * np.eye(len(design) + 1, len(design), -1))
        return float(found[0]), (found[1:] - found[0]) / _STEP

    def starts(self) -> list[FloatArray]:
        """By stationary phase, each ring lights the angle that its share of the power gives it, outward or inward."""
        theta = np.linspace(*self.shape.covered, 100)
        power = np.cumsum(self.shape.amplitude(theta) ** 2 * np.sin(theta + 1e-3))
        area = (self.knots**2 - self.knots[0] ** 2) / np.ptp(self.knots**2)
        slopes = [
            np.interp(share, power / power[-1], np.sin(theta)) for share in (area, 1 - area, area**0.5, 1 - area**0.5)
        ]
        return [np.append(0 * area, np.clip(slope, *self.slopes)) for slope in (*slopes, 0 * area)]


def shaped_fields(
    aperture: Aperture, beam: Beam, guided: float, max_coupling: float, order: int
) -> list[ApertureField]:
    """The distinct fields that several starts lead to, the best first.

    `guided` is the guide's wavenumber, and the field turns `order` times in phase around the axis.
    """
    synthesis, found = _Synthesis(aperture, beam, guided, max_coupling, order), dict[float, ApertureField]()
    bounds = [(-4, 4)] * len(synthesis.knots) + [synthesis.slopes] * len(synthesis.knots)
    for start in synthesis.starts():
        best = minimize(synthesis, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 120})
        found.setdefault(round(best.fun, 2), ApertureField(*synthesis.field(best.x), best.fun))
    return [found[merit] for merit in sorted(found)]
