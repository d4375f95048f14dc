"""The best continuous aperture whose guided wave drifts, in amplitude and phase: equation (34).

It is no convex problem, since a main lobe may widen but have no shoulder. This is the best that local searches find.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline
from scipy.optimize import minimize

from slotwright.models.base import FloatArray, wavenumber
from slotwright.models.pattern.charts import UP
from slotwright.models.pattern.mask import about
from slotwright.models.pattern.shoulders import SAMPLES_PER_LOBE, Shoulders
from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.drift import Drift
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.stopping import heed

_KNOTS = 12  # of the coupling, and of the phase; twice as many add under 0.005 of efficiency
_RINGS = 81  # so that the last lobe that is held has eight to a period
_LOBES = 20  # that are held. Twelve knots cannot shape those beyond
_FAR_STRIDE = 2  # of the samples, beyond the main lobe
_WEAKEST = 1e-3  # of the coupling limit
_STEP = 1e-6  # of the differences
_ITERATIONS = 40  # of one search; one that can keep the limits takes about 15
_DEPTHS = (1.5, 2.5, 4.0)  # nepers of amplitude from the centre to the rim, of the starts
_KEPT = 0.02  # the excess over a limit that still counts as none: 0.17 dB


@dataclass(frozen=True, eq=False)
class DriftOptimum:
    """The least `efficiency` over the drifts, with no loss; and the `amplitude` and `advance` at `Aperture.radii`."""

    efficiency: float
    amplitude: FloatArray
    advance: FloatArray
    keeps_limits: bool


class _Problem:
    """A design holds the root of the coupling over its limit at each knot, and then the phase at all but the first."""

    def __init__(self, aperture: Aperture, beam: Beam, max_coupling: float, drifts: Sequence[Drift]) -> None:
        self._max_coupling, self._aperture = max_coupling, aperture
        self._radii = radii = np.linspace(aperture.blocking_radius, aperture.radius, _RINGS)
        self._knots = np.linspace(radii[0], radii[-1], _KNOTS)
        self._between = make_interp_spline(self._knots, np.eye(_KNOTS), k=1)(radii).T
        sines = np.arange(0, min(_LOBES * aperture.lobe_width, 1), aperture.lobe_width / SAMPLES_PER_LOBE)
        self._inside = int(np.searchsorted(sines, beam.edge or 0)) + 2 if beam.sidelobe else 1
        sines = np.append(sines[: self._inside], sines[self._inside :: _FAR_STRIDE])
        simpson = np.where(np.arange(_RINGS) % 2, 4.0, 2.0)
        simpson[[0, -1]] = 1
        weights = simpson * np.sqrt(radii) * (radii[1] - radii[0]) / 3 * np.sqrt(2) / aperture.radius
        self._pattern = weights[:, None] * special.j0(wavenumber(aperture.frequency) * np.outer(radii, sines))
        self._couplings = np.exp([drift.coupling for drift in drifts])[:, None, None]
        self._delays = np.exp(-1j * np.outer([drift.wavenumber for drift in drifts], abs(radii - aperture.entry)))[
            :, None
        ]
        self._at_entry = make_interp_spline(radii, np.eye(_RINGS), k=1)(max(aperture.entry, radii[0]))
        upright = Beam(edge=beam.edge, sidelobe=beam.sidelobe, mask=beam.mask, mask_margin_db=beam.mask_margin_db)
        relative, absolute = upright.ceilings(about(UP, np.arcsin(sines), 0 * sines))
        self._ceilings = relative, absolute / aperture.ideal_gain**0.5
        self._held = np.isfinite(np.minimum(relative, absolute))
        self._level = beam.sidelobe

    def _leak(self, designs: FloatArray, factors: FloatArray | float) -> FloatArray:
        """The root of the power that is radiated in each metre of radius."""
        coupling = factors * self._max_coupling * (designs[..., :_KNOTS] @ self._between) ** 2
        nepers = cumulative_trapezoid(coupling, self._radii, initial=0)
        from_entry = np.abs(nepers - (nepers @ self._at_entry)[..., None])
        return np.sqrt(2 * coupling / len(self._aperture.ways)) * np.exp(-from_entry)

    def figures(self, designs: FloatArray) -> FloatArray:
        """For each design: the root of the efficiency at each drift, and then the figures that are to stay under 1."""
        phase = np.exp(1j * designs[:, _KNOTS:] @ self._between[1:])
        field = self._leak(designs, self._couplings) * phase * self._delays
        sizes = np.hypot(field.real @ self._pattern, field.imag @ self._pattern)
        levels = sizes / sizes[..., :1]
        parts = [sizes[..., :1], np.maximum(levels / self._ceilings[0], sizes / self._ceilings[1])[..., self._held]]
        if self._level:
            parts.append(Shoulders(levels[..., : self._inside] / self._level).figures)
        return np.hstack([np.hstack(list(part)) for part in parts])

    def _slacks(self, points: FloatArray) -> FloatArray:
        """A point is a design, and then the root of the efficiency that it is to have at every drift."""
        figures = self.figures(points[:, :-1])
        count = len(self._delays)
        return np.hstack([figures[:, :count] - points[:, -1:], 1 - figures[:, count:]])

    def solved(self, start: FloatArray) -> FloatArray:
        def slopes(point: FloatArray) -> FloatArray:
            heed()
            slacks = self._slacks(point + _STEP * np.eye(len(point) + 1, len(point), -1))
            return ((slacks[1:] - slacks[0]) / _STEP).T

        point = np.append(start, self.figures(start[None])[0, : len(self._delays)].min())
        uphill = np.eye(len(point))[-1]
        found = minimize(
            lambda point: (-point[-1], -uphill),
            point,
            jac=True,
            method="SLSQP",
            bounds=[(_WEAKEST**0.5, 1)] * _KNOTS + [(-np.pi, np.pi)] * (_KNOTS - 1) + [(0, 1)],
            constraints={"type": "ineq", "fun": lambda point: self._slacks(point[None])[0], "jac": slopes},
            options={"maxiter": _ITERATIONS, "ftol": 1e-4},
        )
        return found.x[:-1]

    def start(self, depth: float) -> FloatArray:
        """A Gaussian taper, whose beam has no shoulder. Its phase is not quite even, or it would stay so."""
        radiated = self._knots * np.exp(-depth * (self._knots / self._knots[-1]) ** 2)
        left = cumulative_trapezoid(radiated[::-1], -self._knots[::-1], initial=0)[::-1]
        if -1 in self._aperture.ways:
            left = np.where(self._aperture.is_under(-1, self._knots), left[0] - left, left)
        coupling = radiated / (2 * (left + 0.05 * left.max()) * self._max_coupling)
        return np.append(np.sqrt(coupling.clip(_WEAKEST, 1)), 0.02 * np.linspace(0, 1, _KNOTS)[1:] ** 2)

    def optimum(self, design: FloatArray, radii: FloatArray) -> DriftOptimum:
        roots, limited = np.split(self.figures(design[None])[0], [len(self._delays)])
        amplitude = np.interp(radii, self._radii, self._leak(design, 1.0)) / np.sqrt(np.maximum(radii, radii[1]))
        advance = np.interp(radii, self._knots, np.append(0, design[_KNOTS:]))
        is_kept = bool(limited.max(initial=0) < 1 + _KEPT)
        return DriftOptimum(float(roots.min() ** 2), amplitude / amplitude.max(), advance, is_kept)


def drift_optimum(aperture: Aperture, beam: Beam, max_coupling: float, drifts: Sequence[Drift]) -> DriftOptimum:
    """For a pencil `beam`, taken as upright, with α at most `max_coupling` in Np/m."""
    problem = _Problem(aperture, beam, max_coupling, drifts)
    found = [problem.optimum(problem.solved(problem.start(depth)), aperture.radii) for depth in _DEPTHS]
    return max(found, key=lambda each: (each.keeps_limits, each.efficiency))
