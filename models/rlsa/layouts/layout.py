"""What every layout of slots offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from slotwright.models.base import FloatArray, ModelError
from slotwright.models.rlsa.aperture import Aperture, power_budget
from slotwright.models.rlsa.construction.feed import Feed
from slotwright.models.rlsa.construction.holes import Hole, clear_of
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.layouts.pairs import PairFamily, pair_family
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.slots import Slots, rounding_length, walls


def clearance(stack: Stack, feed: Feed) -> float:
    """The radius within which a slot would meet the feed's decaying modes, which the solver leaves out."""
    return feed.radius and feed.radius + min(stack.height, stack.wavelength / 4)


@dataclass(frozen=True)
class Layout(ABC):
    """Pairs of slots `width` wide for `beam`, with `min_wall` of metal between them and `rim_margin` at the rim.

    Lengths are in metres. `coupling_cap`, in Np/m, can lower the limit that the periodic cell gives.
    """

    stack: Stack
    aperture: Aperture
    beam: Beam
    width: float
    min_wall: float
    rim_margin: float = 0.0
    coupling_cap: float = float("inf")
    feed: Feed = field(default_factory=Feed)
    corner_radius: float = 0.0
    holes: tuple[Hole, ...] = ()

    def pairs(self, pitch: float) -> PairFamily:
        """The matched pairs that lie `pitch` apart along a turn."""
        family = pair_family(self.stack, pitch, self.width, self.min_wall, not self.beam.hand)
        return replace(family, lengths=family.lengths + rounding_length(self.corner_radius, np.array(self.width)))

    def max_coupling(self, pitch: float) -> float:
        return min(self.pairs(pitch).max_coupling, self.coupling_cap)

    def variants(self) -> dict[str, Self]:
        """The ways of laying out one field that are worth trying, by the words that tell them apart."""
        return {"": self}

    def slots(self, amplitude: FloatArray, pitch: float) -> Slots:
        """The slots, as they would be exported, that the cell expects to radiate `amplitude` at `Aperture.radii`."""
        coupling = power_budget(self.aperture, amplitude, self.max_coupling(pitch))[0]
        slots = clear_of(self.place(self.pairs(pitch), coupling), self.holes)
        return slots.select(slots.radial_extent()[0] > clearance(self.stack, self.feed)).rounded()

    @abstractmethod
    def place(self, family: PairFamily, coupling: FloatArray) -> Slots:
        """Pairs of `family` that leak `coupling`, in Np/m at `Aperture.radii`, in the phase that the beam needs."""


def fitted(slots: Slots, family: PairFamily, radii: FloatArray, min_wall: float, rim_margin: float) -> Slots:
    """Those between the first of `radii` and the last, less the rim's margin.

    Slots that the turns' curvature brings too close are shortened, and one of two that stay so is dropped.
    """
    (inner, outer), spare = slots.radial_extent(), family.width / 50
    slots = slots.select(
        (inner > max(radii[0], family.period[0] / 2) + spare) & (outer < radii[-1] - rim_margin - spare)
    )
    if len(slots) < 2:
        raise ModelError("no slot pair fits between the blocked centre and the rim")
    table, pairs = slots.table.copy(), slots.neighbours(min_wall + spare)
    for _ in range(30):
        pairs = pairs[walls(table[pairs[:, 0]], table[pairs[:, 1]]) < min_wall + spare]
        table[np.unique(pairs), 3] *= 0.985
    return Slots(np.delete(table, pairs[:, 0], axis=0))
