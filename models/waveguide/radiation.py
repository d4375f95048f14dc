"""Scanned patterns of a waveguide array under a tapered drive with linear phase."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from slotwright.models.arrays.axes import lattice_cell, line_axis
from slotwright.models.base import FLOOR_DB, ComplexArray, FloatArray, decibels
from slotwright.models.caches import cached
from slotwright.models.farfield import array_factor, hemisphere
from slotwright.models.pattern.charts import lifted
from slotwright.models.pattern.cuts import crests, sidelobes_about
from slotwright.models.pattern.lobes import in_front, measure_lobes
from slotwright.models.waveguide.network import Coupling, Network, linear_weights

_NEAR_BEAM = 0.75
"""The share of the way to a grating lobe within which a level does not count against `grating_margin_db`."""


@dataclass(frozen=True)
class Scan:
    """Angles from the normal, in the plane at azimuth `plane`. The drive's field lies at `polarization` from +x."""

    low: float = 0.0
    high: float = 0.0
    plane: float = np.pi / 2
    polarization: float = np.pi / 2

    @property
    def heading(self) -> FloatArray:
        return np.array([np.cos(self.plane), np.sin(self.plane)])

    def angles(self, step: float = np.radians(1)) -> FloatArray:
        return np.linspace(self.low, self.high, int(np.ceil((self.high - self.low) / step - 1e-9)) + 1)

    def directions(self, angles: FloatArray) -> FloatArray:
        return np.outer(np.sin(angles), self.heading)

    def drives(self, network: Network, angles: FloatArray) -> ComplexArray:
        """Waves (angles, ports) of unit total power that steer the beam to each angle."""
        coupling = network.coupling
        share = network.amplitudes * np.sin(self.polarization + coupling.along_x * np.pi / 2)
        places = coupling.centres[coupling.owner[coupling.ports]]
        return share / np.linalg.norm(share) * np.exp(-1j * coupling.k * self.directions(angles) @ places.T)


def field(
    network: Network, drive: ComplexArray, directions: FloatArray, polarization: float = np.pi / 2
) -> ComplexArray:
    """Co- and cross-polar field (2, ...) in directions (..., 2); for unit drive power its square is realised gain."""
    coupling, flat = network.coupling, directions.reshape(-1, 2)
    voltages = np.split(network.voltages @ drive, np.flatnonzero(np.diff(coupling.owner)) + 1)
    spectra = np.zeros((2, len(flat)), complex)
    for shape in {id(modes): modes for modes in coupling.modes}.values():
        members = [index for index, modes in enumerate(coupling.modes) if modes is shape]
        weights = np.array([voltages[index] for index in members]).T
        for part in np.array_split(np.arange(len(flat)), len(flat) // 20_000 + 1):
            factor = array_factor(coupling.centres[members], weights, coupling.k, flat[part])
            spectra[:, part] += (shape.spectra(coupling.k, flat[part]) * factor).sum(axis=1)
    return (linear_weights(coupling.k, flat, polarization) * spectra).sum(axis=1).reshape(2, *directions.shape[:-1])


def lobe_width(coupling: Coupling) -> float:
    size = np.hypot(*np.ptp(coupling.centres, axis=0)) + max(max(modes.width, modes.height) for modes in coupling.modes)
    return float(2 * np.pi / (coupling.k * size))


def radiated_power(network: Network, drive: ComplexArray) -> float:
    """From the far field, over the hemisphere."""
    directions, solid_angles = hemisphere(2 * np.pi / lobe_width(network.coupling))
    return float((np.abs(field(network, drive, directions[:, :2])) ** 2).sum(axis=0) @ solid_angles / (4 * np.pi))


def _highest_beyond(power: FloatArray, sines: FloatArray, beam: FloatArray, apart: float) -> FloatArray:
    """The highest level of each cut more than `apart` from its beam, the region's own ends included."""
    inside = np.where(np.abs(sines - beam[:, None]) > apart, crests(power), 0).max(axis=1)
    ends = [
        np.interp(b + np.array([-apart, apart]), sines, row, left=0, right=0).max()
        for b, row in zip(beam, power, strict=True)
    ]
    return np.maximum(inside, ends)


@cached(megabytes=16, entries=6)
def _lattice(coupling: Coupling, scan: Scan) -> tuple[FloatArray | None, FloatArray]:
    """The driven guides' axis if they form a line, and the matrix that is 1 long at the edge of the beam's surround."""
    centres = coupling.centres[np.unique(coupling.owner[coupling.ports])]
    axis = line_axis(centres, slack=1e-3) if len(centres) > 1 else scan.heading
    return axis, lattice_cell(centres) * coupling.k / (2 * np.pi * _NEAR_BEAM)


@cached(megabytes=32, entries=6)
def _line_view(coupling: Coupling, scan: Scan, axis: tuple[float, float]) -> tuple[FloatArray, ComplexArray]:
    """Direction cosines along a line array's `axis`, and the far-field matrix on the cone of each.

    A line in its E-plane is strongest in that plane; any other is sampled around the cone too.
    """
    sines = np.linspace(-1, 1, 2 * int(max(60, 16 / lobe_width(coupling))) + 1)
    in_e_plane = abs(axis[0]) < 1e-9 and not coupling.along_x.any()
    around = np.zeros(1) if in_e_plane else np.sin(np.linspace(-np.pi / 2, np.pi / 2, 13))
    sideways = np.outer(np.sqrt(1 - sines**2), around)[..., None] * [-axis[1], axis[0]]
    directions = (np.outer(sines, axis)[:, None] + sideways).reshape(-1, 2)
    parts = np.array_split(directions, len(directions) // 1000 + 1)
    return sines, np.vstack([coupling.far_field(part, scan.polarization)[0].astype(np.complex64) for part in parts])


@cached(megabytes=32, entries=6)
def _beam_view(coupling: Coupling, scan: Scan) -> tuple[FloatArray, ComplexArray]:
    """The scan's angles, fine enough to catch a blind spot, with the far-field row of each."""
    angles = scan.angles(min(np.radians(1), lobe_width(coupling) / 4))
    return angles, coupling.far_field(scan.directions(angles), scan.polarization)[0]


def line_axis_of(coupling: Coupling, scan: Scan) -> FloatArray | None:
    return _lattice(coupling, scan)[0]


def line_patterns(network: Network, scan: Scan, axis: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The scan's angles, direction cosines along the `axis`, and the highest gain (angles, cosines) on each cone."""
    angles = _beam_view(network.coupling, scan)[0]
    drives = scan.drives(network, angles)
    sines, matrix = _line_view(network.coupling, scan, (axis[0], axis[1]))
    elements = matrix @ network.voltages.astype(np.complex64)
    return angles, sines, (np.abs(drives @ elements.T) ** 2).reshape(len(angles), len(sines), -1).max(axis=2)


def _line_levels(network: Network, scan: Scan, axis: FloatArray, surround: FloatArray) -> tuple[float, float]:
    """The worst level away from the beam, and the worst sidelobe, as ratios to the beam's peak."""
    angles, sines, power = line_patterns(network, scan, axis)
    beams, apart = scan.directions(angles) @ axis, 1 / max(float(np.linalg.norm(surround @ axis)), 1e-9)
    raised = np.where(np.abs(sines - beams[:, None]) <= lobe_width(network.coupling), crests(power), 0)
    peak, sidelobe = raised.max(axis=1), sidelobes_about(power, raised.argmax(axis=1))
    return float((_highest_beyond(power, sines, beams, apart) / peak).max()), float((sidelobe / peak).max())


def _planar_levels(network: Network, scan: Scan, surround: FloatArray) -> tuple[float, float]:
    """The same over the hemisphere, at scan angles at most 15° apart."""

    def gain(drive: ComplexArray, directions: FloatArray) -> FloatArray:
        return np.abs(field(network, drive, directions, scan.polarization)[0]) ** 2

    angles, width = scan.angles(np.radians(15)), lobe_width(network.coupling)
    found = [
        measure_lobes(in_front(partial(gain, drive)), aim, width, edge=surround, steered=True)
        for drive, aim in zip(scan.drives(network, angles), lifted(scan.directions(angles)), strict=True)
    ]
    return max(lobes.beyond_edge for lobes in found), max(lobes.peak_sidelobe for lobes in found)


def scan_gains(network: Network, scan: Scan) -> tuple[FloatArray, ComplexArray, FloatArray]:
    """The scan's angles, their drives, and the realised gain towards each."""
    angles, rows = _beam_view(network.coupling, scan)
    drives = scan.drives(network, angles)
    return angles, drives, np.abs(((rows @ network.voltages) * drives).sum(axis=1)) ** 2


def scan_metrics(network: Network, scan: Scan) -> dict[str, float]:
    """The worst of each figure over the scan range. The beam is the lobe that the drive steers, even if it is blind."""
    _, drives, gain = scan_gains(network, scan)
    axis, surround = _lattice(network.coupling, scan)
    grating, sidelobe = (
        _planar_levels(network, scan, surround) if axis is None else _line_levels(network, scan, axis, surround)
    )
    return {
        "min_scan_gain_dbi": float(decibels(gain.min())),
        "scan_ripple_db": float(np.ptp(decibels(gain))),
        "grating_margin_db": min(-float(decibels(grating)), -FLOOR_DB),
        "max_active_reflection_db": float(decibels(network.active_reflection(drives).max() ** 2)),
        "peak_sll_db": float(decibels(sidelobe)),
    }


def element_pattern(network: Network, port: int, scan: Scan, angles: FloatArray) -> FloatArray:
    """Realised co-polar gain in the scan's plane with one port driven and the others matched."""
    drive = np.eye(1, len(network.scattering), port)[0]
    return np.abs(field(network, drive, scan.directions(angles), scan.polarization)[0]) ** 2


def polarization_rotation(network: Network, polarization: float) -> float:
    """The angle by which coupling turns the broadside wave's major axis from that of the drive."""
    drive = Scan(polarization=polarization).drives(network, np.zeros(1))[0]
    co, cross = field(network, drive, np.zeros(2), polarization)
    return float(np.arctan2(2 * (co * cross.conjugate()).real, abs(co) ** 2 - abs(cross) ** 2) / 2)
