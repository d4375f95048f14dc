"""From a wanted coupling at each radius to a spiral of slot pairs."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.layouts.layout import Layout, fitted
from slotwright.models.rlsa.layouts.pairs import PairFamily
from slotwright.models.rlsa.slots import Slots


class Spiral(Layout):
    """A spiral for each wave, for a circularly polarised beam on the axis."""

    def place(self, family: PairFamily, coupling: FloatArray) -> Slots:
        return spiral(family, self.aperture, coupling, self.min_wall, self.beam.hand, self.rim_margin)


def _arm(family: PairFamily, aperture: Aperture, coupling: FloatArray, way: int) -> FloatArray:
    """The table of the slots on the wave that runs this `way`, in the order in which it meets them.

    An inward wave meets each pair turned by half a turn. Its delay grows towards the axis, so its spiral winds in.
    """
    radii, along = aperture.radii, np.s_[::way]
    delay = cumulative_trapezoid(2 * np.pi / family.at(coupling, family.period), radii, initial=0)
    delay = way * (delay - np.interp(aperture.entry, radii, delay))
    azimuth = np.maximum.accumulate((delay - family.at(coupling, family.phase))[along])
    turns = cumulative_trapezoid(radii[along], azimuth, initial=0)
    rows = []
    for side in (0, 1):
        arc = np.arange(side / 2, turns[-1] / family.pitch) * family.pitch
        centre, phi = np.interp(arc, turns, radii[along]), np.interp(arc, turns, azimuth)
        wanted = np.interp(centre, radii, coupling)
        rho = centre + way * (side - 0.5) * family.at(wanted, family.separation)
        tilt, length = family.at(wanted, family.tilts)[:, side], family.at(wanted, family.lengths)[:, side]
        row = [rho * np.cos(phi), rho * np.sin(phi), phi + tilt, length, np.full_like(rho, family.width), arc]
        rows.append(np.column_stack(row)[aperture.is_under(way, rho)])
    table = np.vstack(rows)
    return table[np.argsort(table[:, 5]), :5]


def spiral(
    family: PairFamily, aperture: Aperture, coupling: FloatArray, min_wall: float, hand: int = 1,
    rim_margin: float = 0.0,
) -> Slots:  # fmt: skip
    """Pairs that leak `coupling` (Np/m) at the aperture's radii, all in phase.

    `min_wall` of metal is left between slots, and `rim_margin` within the rim.

    A pair's circular wave turns in phase with its azimuth, so the spiral is the line where the azimuth makes up for
    the guided wave's delay, the slots' own share in that delay, and the pair's phase.
    """
    table = np.vstack([_arm(family, aperture, coupling, way) for way in aperture.ways])
    slots = fitted(Slots(table), family, aperture.radii, min_wall, rim_margin)
    return slots if hand > 0 else slots.mirrored()
