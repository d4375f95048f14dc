"""From a wanted coupling at each radius to a spiral of slot pairs."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.layouts.layout import Layout, fitted
from slotwright.models.rlsa.layouts.pairs import PairFamily
from slotwright.models.rlsa.slots import Slots


class Spiral(Layout):
    """One spiral, for a circularly polarised beam on the axis."""

    def place(self, family: PairFamily, coupling: FloatArray) -> Slots:
        return spiral(family, self.aperture.radii, coupling, self.min_wall, self.beam.hand, self.rim_margin)


def spiral(
    family: PairFamily, radii: FloatArray, coupling: FloatArray, min_wall: float, hand: int = 1, rim_margin: float = 0.0
) -> Slots:
    """Pairs that leak `coupling` (Np/m) at `radii`, all in phase, between the first radius and the last.

    `min_wall` of metal is left between slots, and `rim_margin` within the last radius.

    A pair's circular wave turns in phase with its azimuth, so the spiral is the line where the azimuth makes up for
    the guided wave's delay, the slots' own share in that delay, and the pair's phase.
    """
    delay = cumulative_trapezoid(2 * np.pi / family.at(coupling, family.period), radii, initial=0)
    azimuth = np.maximum.accumulate(delay - family.at(coupling, family.phase))
    turns = cumulative_trapezoid(radii, azimuth, initial=0)
    rows = []
    for side in (0, 1):
        arc = np.arange(side / 2, turns[-1] / family.pitch) * family.pitch
        centre, phi = np.interp(arc, turns, radii), np.interp(arc, turns, azimuth)
        wanted = np.interp(centre, radii, coupling)
        rho = centre + (side - 0.5) * family.at(wanted, family.separation)
        tilt, length = family.at(wanted, family.tilts)[:, side], family.at(wanted, family.lengths)[:, side]
        rows.append(
            np.column_stack(
                [rho * np.cos(phi), rho * np.sin(phi), phi + tilt, length, np.full_like(rho, family.width), arc]
            )
        )
    table = np.vstack(rows)
    slots = fitted(Slots(table[np.argsort(table[:, 5]), :5]), family, radii, min_wall, rim_margin)
    return slots if hand > 0 else slots.mirrored()
