"""The array as a network: (Y_outside + Y_inside) V = I, and S from V.

The inverse is taken once for a geometry, with every guide endless and empty. A short or a plug changes only the
diagonal, and only for modes that reach it, so each set of depths is one small solve by Woodbury's identity.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from slotwright.models.base import ComplexArray, FloatArray, ModelError
from slotwright.models.caches import cached
from slotwright.models.waveguide.apertures import Opening, check_openings
from slotwright.models.waveguide.exterior import exterior_admittance
from slotwright.models.waveguide.modes import Modes, lowest_modes, propagation

MODES = 66
"""In each aperture, unless a caller asks for another number."""
MOST_UNKNOWNS = 12_000
_UNSEEN = 2e-4  # a mode whose admittance changes by less than this share is left as in an endless guide


def modes_of(openings: Sequence[Opening], k: float, count: int) -> list[Modes]:
    """Each aperture's modes. TE10 guides that share a centre line excite only the modes of its symmetry."""
    single = not any(o.driven and o.height * k > np.pi for o in openings)
    odd_m, even_n = (single and np.ptp(values) < 1e-12 for values in ([o.x for o in openings], [o.y for o in openings]))
    modes = [
        lowest_modes(opening.width, opening.height, count, not single, bool(odd_m), bool(even_n))
        for opening in openings
    ]
    if (unknowns := sum(map(len, modes))) > MOST_UNKNOWNS:
        raise ModelError(
            f"{len(openings)} apertures of {count} modes make {unknowns} unknowns, "
            f"over the limit of {MOST_UNKNOWNS}; use fewer modes"
        )
    return modes


class Coupling:
    """All that depends on the geometry and the frequency, and not on what is inside the guides."""

    def __init__(self, outlines: Sequence[Opening], k: float, count: int = MODES) -> None:
        check_openings(outlines, k)
        self.k, self.modes = k, modes_of(outlines, k, count)
        self.centres = np.array([[opening.x, opening.y] for opening in outlines])
        self.owner = np.repeat(np.arange(len(outlines)), [len(modes) for modes in self.modes])
        m, n, self.cutoff, self.magnetic = (
            np.concatenate([getattr(modes, name) for modes in self.modes]) for name in ("m", "n", "cutoff", "magnetic")
        )
        self.gamma, self.admittance = propagation(self.cutoff, self.magnetic, k)
        self.driven = np.array([opening.driven for opening in outlines])[self.owner]
        self.ports = np.flatnonzero(self.driven & (m + n == 1) & (self.cutoff < k))
        """The unknowns that are ports: TE10 of each driven guide, each followed by its TE01 where that propagates."""
        self.along_x = n[self.ports] == 1
        matrix = exterior_admittance(k, self.modes, self.centres)
        np.fill_diagonal(matrix, matrix.diagonal() + self.admittance)
        self.impedance = linalg.inv(matrix.T, overwrite_a=True, check_finite=False).T

    def far_field(self, directions: FloatArray, polarization: float) -> ComplexArray:
        """The matrix (2, directions, unknowns) from voltages to co- and cross-polar field, whose square is gain."""
        weights = linear_weights(self.k, directions, polarization)
        shapes = {id(modes): modes for modes in self.modes}
        alone = {
            key: np.einsum("pcd,cmd->pdm", weights, modes.spectra(self.k, directions)) for key, modes in shapes.items()
        }
        phases = np.exp(1j * self.k * self.centres @ directions.T)[..., None]
        return np.concatenate(
            [alone[id(modes)] * phase for modes, phase in zip(self.modes, phases, strict=True)], axis=2
        )


def linear_weights(k: float, directions: FloatArray, polarization: float) -> FloatArray:
    """Weights (co or cross, x or y current, directions), by Ludwig's third definition; `polarization` is from +x."""
    u, v = directions.T
    bend = 1 / (1 + np.sqrt(np.maximum(1 - u**2 - v**2, 0)))
    ex, ey = np.array([u * v * bend, v * v * bend - 1]), np.array([1 - u * u * bend, -u * v * bend])
    cosine, sine = np.cos(polarization), np.sin(polarization)
    return np.sqrt(k**3 / np.pi) * np.array([cosine * ex + sine * ey, cosine * ey - sine * ex])


coupling_for = cached(megabytes=128, entries=6)(Coupling)


@dataclass(frozen=True, eq=False)
class Network:
    """The response to a unit wave at each port. Ports lie at the aperture, or at a plug's inner face."""

    coupling: Coupling
    voltages: ComplexArray
    """(unknowns, ports)."""
    scattering: ComplexArray
    leakage: FloatArray
    """The conductance by which each mode that is no port carries power back down its guide."""
    amplitudes: FloatArray
    """Of the taper, at each port."""

    @property
    def admittance(self) -> ComplexArray:
        """At the ports, as a multiple of each port's own wave admittance."""
        unit = np.eye(len(self.scattering))
        return np.linalg.solve(unit + self.scattering, unit - self.scattering)

    def active_reflection(self, drive: ComplexArray) -> FloatArray:
        """For drives (..., ports), the size of the wave that returns in each driven guide, over the one sent.

        It is 0 in a guide that is sent nothing.
        """
        guide = self.coupling.owner[self.coupling.ports]
        first = np.flatnonzero(np.diff(guide, prepend=-1))
        back, sent = (
            np.add.reduceat(np.abs(waves) ** 2, first, axis=-1) for waves in (drive @ self.scattering.T, drive)
        )
        return np.sqrt(np.divide(back, sent, out=np.zeros(back.shape), where=sent > 0))

    def returned_power(self, drive: ComplexArray) -> float:
        return float((np.abs(self.scattering @ drive) ** 2).sum() + self.leakage @ np.abs(self.voltages @ drive) ** 2)


def solve(openings: Sequence[Opening], k: float, modes: int = MODES) -> Network:
    """The network of these guides; their outside coupling is cached."""
    coupling = coupling_for(tuple(opening.outline() for opening in openings), k, modes)
    depth, permittivity = np.array([[opening.depth, opening.permittivity] for opening in openings]).T[:, coupling.owner]
    if depth.min() < 0:
        check_openings(openings, k)
    empty, ports, impedance = coupling.admittance, coupling.ports, coupling.impedance
    gamma, filled = propagation(coupling.cutoff, coupling.magnetic, k * np.sqrt(permittivity))
    round_trip = np.exp(-2 * gamma * depth)
    reflection = np.where(coupling.driven, (filled - empty) / (filled + empty), -1) * round_trip
    # Looking in, a mode sees filled·(1 − reflection)/(1 + reflection). Its excess over `empty` is kept as a fraction,
    # because the denominator is zero where a short shows at the aperture.
    excess, divisor = filled * (1 - reflection) - empty * (1 + reflection), 1 + reflection
    seen = np.flatnonzero(np.abs(excess * impedance.diagonal()) > _UNSEEN * np.abs(divisor))
    through = 2 * filled * np.exp(-gamma * depth) / ((filled + empty) * np.where(coupling.driven, divisor, 1))
    drive = (np.sqrt(empty) * through)[ports]
    voltages = impedance[:, ports] * (2 * drive)
    if len(seen):
        rows = impedance[seen]
        small = rows[:, seen]
        small[np.diag_indices(len(seen))] += divisor[seen] / excess[seen]
        factors = linalg.lu_factor(small.T, overwrite_a=True, check_finite=False)
        voltages -= rows.T @ linalg.lu_solve(factors, voltages[seen], check_finite=False)
    shorted = ((filled - empty) / (filled + empty) + round_trip)[ports] / divisor[ports]
    leakage = np.where(coupling.driven, empty.real * np.abs(through) ** 2, 0)
    leakage[ports] = 0
    amplitudes = np.array([opening.amplitude for opening in openings])[coupling.owner[ports]]
    if not amplitudes.any():
        raise ModelError("every driven guide has an amplitude of 0")
    return Network(coupling, voltages, drive[:, None] * voltages[ports] - np.diag(shorted), leakage, amplitudes)
