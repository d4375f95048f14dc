"""A far field on a regular grid, as a table and in the formats of CST, HFSS and GRASP.

Time dependence is exp(+jωt), and exp(−jkr)/r is left out. Each file holds realised gain, so losses count.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slotwright.models.base import VOLTS, ComplexArray, FloatArray, decibels
from slotwright.models.farfield import unit_vectors
from slotwright.studies.errors import InputError

log = logging.getLogger("slotwright")
_STEPS = (2, 1, 0.5, 0.25, 0.2, 0.125, 0.1, 0.05, 0.04, 0.025, 0.02, 0.01)  # degrees
_MOST_DIRECTIONS = 4_000_000
_AT_ONCE = 100_000  # directions, which bounds the memory
_FINE, _COARSE = 12, 2.5  # samples in a lobe: to find the peak and the power within 0.03 dB, and to interpolate


@dataclass(frozen=True, eq=False)
class FarField:
    """`field` takes unit vectors (n, 3) to the components (2, n) along x and y of Ludwig's third definition.

    Their squares sum to the realised gain. Unless it is `finite`, there is no field behind the plane z = 0.
    """

    frequency: float
    field: Callable[[FloatArray], ComplexArray]
    lobe_width: float
    """λ/D."""
    beam: FloatArray
    """The unit vector of its peak."""
    co_polar: ComplexArray
    """The weights that take the co-polar part from the two components."""
    accepted: float = 1.0
    """The share of the offered power that is not reflected."""
    finite: bool = False
    round: bool = False
    """True if both components are the same at every azimuth."""
    remark: str = ""
    """What was chosen or assumed."""

    @property
    def polarizations(self) -> ComplexArray:
        """The weights (2, 2) that take the co-polar and the cross-polar part."""
        x, y = self.co_polar
        return np.array([self.co_polar, self.co_polar.conj() if self.co_polar.imag.any() else [-y, x]])

    def polarized(self, directions: FloatArray) -> ComplexArray:
        """The co-polar and the cross-polar field (2, n) along unit vectors (n, 3)."""
        fields = np.zeros((2, len(directions)), complex)
        lit = np.flatnonzero(self.finite | (directions[:, 2] >= 0))
        for start in range(0, len(lit), _AT_ONCE):
            rows = lit[start : start + _AT_ONCE]
            fields[:, rows] = self.polarizations @ self.field(directions[rows])
        return fields


class _Samples(NamedTuple):
    """θ from 0 to 180° and φ from 0 to 360°, with both ends, and the components (2, θ, φ) along x and y."""

    theta: FloatArray
    phi: FloatArray
    fields: ComplexArray

    @property
    def spherical(self) -> FloatArray:
        """(θ, φ, 4): the real and imaginary parts along θ, and then along φ."""
        (x, y), cosine, sine = self.fields, np.cos(np.radians(self.phi)), np.sin(np.radians(self.phi))
        return np.stack([x * cosine + y * sine, y * cosine - x * sine], -1).view(float)


def _steps(far: FarField, per_lobe: float) -> tuple[float, float]:
    """In φ the samples hold every harmonic of the field, and one of them lies close to the beam."""
    lobe, off_axis = float(np.degrees(far.lobe_width)), float(np.hypot(*far.beam[:2]))
    azimuth = float(np.degrees(np.arctan2(far.beam[1], far.beam[0])))

    def serves(step: float) -> bool:
        missed = abs(azimuth - step * round(azimuth / step)) * off_axis
        return far.round or (step <= 0.8 * lobe and missed <= lobe / (3 * per_lobe))

    theta = next((step for step in _STEPS[2:] if step <= lobe / per_lobe), 1e-9)
    return theta, next(filter(serves, _STEPS), 1e-9)


def _sampled(far: FarField) -> _Samples:
    grids = [_steps(far, per_lobe) for per_lobe in (_FINE, _COARSE)]
    fitting = [steps for steps in grids if 180 / steps[0] * 360 / steps[1] <= _MOST_DIRECTIONS]
    if not fitting:
        raise InputError(
            f"lobes {np.degrees(far.lobe_width):.2g}° wide need a grid of over {_MOST_DIRECTIONS:,} directions"
        )
    if len(fitting) < len(grids):
        log.warning("the grid has only a few samples in a lobe; interpolate to find the peak or the power")
    if far.remark:
        log.info("%s", far.remark)
    theta, phi = (np.linspace(0, end, round(end / step) + 1) for end, step in zip((180, 360), fitting[0], strict=True))
    fields, lit = np.zeros((2, len(theta), len(phi)), complex), np.flatnonzero(far.finite | (theta < 90 + 1e-9))
    for rows in np.array_split(lit, len(lit) * len(phi) // _AT_ONCE + 1):
        directions = unit_vectors(np.radians(theta[rows, None]), np.radians(phi))
        fields[:, rows] = far.field(directions.reshape(-1, 3)).reshape(2, len(rows), -1)
    return _Samples(theta, phi, fields)


def _lines(form: str, table: FloatArray) -> str:
    rows = table.reshape(-1, table.shape[-1])
    parts = np.array_split(rows, len(rows) // 50_000 + 1)
    return "".join((form + "\n") * len(part) % tuple(part.ravel().tolist()) for part in parts)


def pattern_csv(far: FarField) -> tuple[str, str]:
    theta, phi, fields = _sampled(far)
    gains = decibels(np.abs(np.tensordot(far.polarizations, fields, 1)) ** 2)
    table = np.stack([*np.meshgrid(theta, phi, indexing="ij"), *gains], -1)[far.finite | (theta < 90 + 1e-9), :-1]
    return "pattern.csv", "theta_deg,phi_deg,co_dbi,cross_dbi\n" + _lines("%g,%g,%.3f,%.3f", table)


def cst_ffs(far: FarField) -> tuple[str, str]:
    """Version 3.0: peak volts for 1 W that is offered, with θ running fastest."""
    theta, phi, fields = samples = _sampled(far)
    around = (np.abs(fields[..., :-1]) ** 2).sum(axis=0).mean(axis=1)
    radiated = np.trapezoid(around * np.sin(np.radians(theta)), np.radians(theta)) / 2
    header = {
        "Version:": "3.0",
        "Data Type": "Farfield",
        "#Frequencies": "1",
        "Position": "0.0 0.0 0.0",
        "zAxis": "0.0 0.0 1.0",
        "xAxis": "1.0 0.0 0.0",
        "Radiated/Accepted/Stimulated Power , Frequency": "\n".join(
            f"{value:.9e}" for value in (radiated, far.accepted, 1, far.frequency)
        )
        + "\n",  # CST leaves two blank lines here, and some readers count them
        ">> Total #phi samples, total #theta samples": f"{len(phi)} {len(theta)}",
    }
    table = np.dstack([*np.meshgrid(phi, theta, indexing="ij"), VOLTS * samples.spherical.transpose(1, 0, 2)])
    return "pattern.ffs", (
        "// CST Farfield Source File\n\n"
        + "".join(f"// {title}\n{value}\n\n" for title, value in header.items())
        + "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
        + _lines("%.3f %.3f %.5e %.5e %.5e %.5e", table)
    )


def hfss_ffd(far: FarField) -> tuple[str, str]:
    """Peak volts for 1 W that is offered, with φ running fastest."""
    samples = _sampled(far)
    header = f"0 180 {len(samples.theta)}\n0 360 {len(samples.phi)}\nFrequencies 1\nFrequency {far.frequency:.9e}\n"
    return "pattern.ffd", header + _lines("%.5e %.5e %.5e %.5e", VOLTS * samples.spherical)


def grasp_cut(far: FarField) -> tuple[str, str]:
    """Polar cuts (ICUT 1) of the two components (NCOMP 2) along θ and φ (ICOMP 1), for 4π W that is offered."""
    theta, phi, _ = samples = _sampled(far)
    return "pattern.cut", "".join(
        f"Field data in cuts, simulated at {far.frequency / 1e9:.9g} GHz\n"
        f"0.000 {theta[1]:.3f} {len(theta)} {azimuth:.3f} 1 1 2\n" + _lines("%.5E %.5E %.5E %.5E", cut)
        for azimuth, cut in zip(phi[:-1], samples.spherical.transpose(1, 0, 2), strict=False)
    )


WRITERS = {"pattern-csv": pattern_csv, "ffs": cst_ffs, "ffd": hfss_ffd, "cut": grasp_cut}
