"""A scanned array under a mask. Angles count from the commanded beam."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.interpolate import make_interp_spline

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.pattern.charts import lifted
from slotwright.models.pattern.lobes import in_front
from slotwright.models.pattern.mask import Margin, Mask, cut_margins, sphere_margin
from slotwright.models.pattern.widths import SpherePower
from slotwright.models.waveguide.network import Network
from slotwright.models.waveguide.radiation import Scan, field, line_axis_of, line_patterns, lobe_width


@dataclass(frozen=True, eq=False)
class WorstScan:
    """The `scan` angle that leaves the least `margin`, and the gain there at the beam.

    A line has its `cut`: angles from the beam and the gain at each. Any other array has its `pattern`.
    """

    scan: float
    margin: Margin
    peak: float
    cut: tuple[FloatArray, FloatArray] | None = None
    pattern: SpherePower | None = None


def _of_line(network: Network, scan: Scan, mask: Mask, axis: FloatArray) -> list[WorstScan]:
    angles, sines, powers = line_patterns(network, scan, axis)
    found, width = [], lobe_width(network.coupling)
    for angle, beam, power in zip(angles, np.arcsin(scan.directions(angles) @ axis), powers, strict=True):
        spline = make_interp_spline(np.arcsin(sines), power)
        peak = float(spline(beam))
        margin, place = cut_margins(mask, spline, (-np.pi / 2, np.pi / 2), beam, peak, width)
        cut = np.arcsin(sines) - beam, power
        found.append(WorstScan(float(angle), Margin(float(margin), abs(float(place - beam))), peak, cut))
    return found


def _of_plane(network: Network, scan: Scan, mask: Mask, cross: bool) -> list[WorstScan]:
    def gain(drive: ComplexArray, cross: bool, directions: FloatArray) -> FloatArray:
        return np.abs(field(network, drive, directions, scan.polarization)[int(cross)]) ** 2

    found, angles, width = [], scan.angles(np.radians(15)), lobe_width(network.coupling)
    for angle, drive, aim in zip(angles, scan.drives(network, angles), lifted(scan.directions(angles)), strict=True):
        pattern = in_front(partial(gain, drive, cross))
        peak = float(gain(drive, False, aim[None, :2])[0])
        found.append(WorstScan(float(angle), sphere_margin(mask, pattern, aim, peak, width), peak, pattern=pattern))
    return found


def worst_scan(network: Network, scan: Scan, mask: Mask, cross: bool = False) -> WorstScan:
    """The other polarisation has no fan beam, so even a line's is taken over the hemisphere."""
    axis = None if cross else line_axis_of(network.coupling, scan)
    found = _of_plane(network, scan, mask, cross) if axis is None else _of_line(network, scan, mask, axis)
    return min(found, key=lambda each: each.margin.db)
