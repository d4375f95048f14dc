"""All that is made for one plate: its board or sheet, its drills and its loose parts. Sizes are in millimetres."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slotwright.models.rlsa.construction.holes import Hole
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.processes import BOARD
from slotwright.models.rlsa.construction.via import Via
from slotwright.models.rlsa.measurement import THICKEST_FOIL
from slotwright.studies.kinds.rlsa.workshop.artwork import Drill
from slotwright.studies.kinds.rlsa.workshop.board import (
    Board,
    Names,
    Part,
    Recess,
    flange_diameter,
    holes_within,
    loose_parts,
    outer_diameter,
    recesses,
)
from slotwright.studies.kinds.rlsa.workshop.fence import Fence, fence_reach, short_fence, via_fence
from slotwright.studies.kinds.rlsa.workshop.parts import millimetres, slabs

_CLEARANCE = 0.3  # from a via or a slot to the copper's edge
_OUTLINE_STEP = 0.1  # of a diameter that follows from the vias or the slots
_AT_FEED = np.zeros((1, 2))


def _diameter_about(radius: float) -> float:
    return round(math.ceil(2 * radius / _OUTLINE_STEP - 1e-6) * _OUTLINE_STEP, 6)


@dataclass(frozen=True, eq=False)
class Package:
    """`plate` has its slots as they are to be drawn, and `names` holds its materials."""

    plate: Plate
    names: Names
    process: str | None = None

    @cached_property
    def board(self) -> Board:
        """A sheet that is cut has no carrier, even where it lies on a solid layer."""
        if self.process in (None, "pcb"):
            return Board.of(self.plate.stack, self.names, self.plate.lower)
        return Board([], slabs(self.plate.stack, self.plate.lower)[::-1])

    @property
    def via(self) -> Via | None:
        return self.plate.probe if isinstance(self.plate.probe, Via) else None

    @property
    def is_fenced(self) -> bool:
        return self.board.is_two_sided and self.plate.rim.is_shorted

    @cached_property
    def fence(self) -> Fence | None:
        """None also where no drill is fine enough."""
        return via_fence(self.plate, self.thickness / 1e3) if self.is_fenced else None

    @property
    def _beyond_rim(self) -> float:
        """How far the board's own short lies outside the rim; negative where it has none."""
        lower = self.plate.lower if self.board.holds_lower_guide else None
        return millimetres((lower.diameter if lower else 0.0) / 2 - self.plate.radius)

    @property
    def is_fenced_through(self) -> bool:
        """False where the rim's fence must end on the divider, so as not to cut a wider lower guide short."""
        return self._beyond_rim <= 0

    @property
    def has_fenced_short(self) -> bool:
        """False also where the rim's fence is the short too."""
        return self.board.holds_lower_guide and not (self.is_fenced and self._beyond_rim == 0)

    @cached_property
    def short_fence(self) -> Fence | None:
        """None also where no drill is fine enough."""
        return short_fence(self.plate) if self.has_fenced_short else None

    @property
    def fences(self) -> list[Fence]:
        return [fence for fence in (self.fence, self.short_fence) if fence]

    @property
    def pull_back(self) -> float:
        """Of the copper from the outline. At an open rim the model has both end together."""
        is_pulled_back = self.process == "pcb" and self.board.carriers and not self.plate.rim.is_open
        return millimetres(BOARD.copper_to_edge) if is_pulled_back else 0.0

    @property
    def _is_own_flange(self) -> bool:
        """True of a board with no base under it that could be the flange."""
        body = self.plate.rim.body
        return self.board.reaches_base and not (body and body.base_thickness > THICKEST_FOIL)

    @cached_property
    def _bare_diameter(self) -> float:
        if not (self.plate.lower and self.has_fenced_short):
            return self._upper_diameter
        reach = fence_reach(self.plate.lower.diameter / 2, self.plate.fed_stack)
        return max(self._upper_diameter, _diameter_about(reach + _CLEARANCE + self.pull_back))

    @property
    def _upper_diameter(self) -> float:
        """A board in the guide has the guide's size, unless it holds the rim too."""
        plate, margin = self.plate, _CLEARANCE + self.pull_back
        if self.is_fenced:
            return max(outer_diameter(plate), _diameter_about(fence_reach(plate.radius, plate.stack) + margin))
        size = 2 * millimetres(plate.radius) if self.board.is_in_guide else outer_diameter(plate)
        if plate.rim.reflects or (plate.rim.body and not self.pull_back):
            return size
        return max(size, _diameter_about(millimetres(plate.slots.reach) + margin))  # slots may cross an ideal rim

    @property
    def diameter(self) -> float:
        """Of the outline of the part that has the slots."""
        return max(self._bare_diameter, flange_diameter(self.plate) if self._is_own_flange else 0.0)

    @property
    def copper_diameter(self) -> float:
        return round(self._bare_diameter - 2 * self.pull_back, 6)

    @property
    def holes(self) -> list[Hole]:
        """Those in the part that has the slots, in metres."""
        return holes_within(self.plate, self.diameter)

    @property
    def thickness(self) -> float:
        """Of the board, with its copper."""
        foils = self.plate.stack.plate_thickness * (2 if self.board.is_two_sided else 1)
        foils += self.plate.fed_stack.plate_thickness * self.board.holds_lower_guide
        return millimetres(sum(slab.layer.thickness for slab in self.board.carriers) + foils)

    @property
    def has_inner_divider(self) -> bool:
        """False also where the divider is the board's bottom copper."""
        return self.plate.lower is not None and (self.board.holds_lower_guide or not self.board.is_two_sided)

    @property
    def copper_layers(self) -> int:
        return 2 + self.has_inner_divider + bool(self.via and self.via.has_head)

    @property
    def recesses(self) -> list[Recess]:
        """What a pin takes from the board."""
        carriers = self.board.carriers
        return recesses(self.plate, carriers[-1].bottom, carriers[0].top) if self.board.is_in_guide else []

    @cached_property
    def loose(self) -> tuple[list[Part], list[Part]]:
        """The parts above the board and those below it, each from the top down."""
        outside = self.diameter if self.is_fenced else outer_diameter(self.plate)
        return loose_parts(self.plate, self.board, self.names, outside)

    @property
    def parts(self) -> list[Part]:
        return [*self.loose[0], *self.loose[1]]

    def _feed_drills(self) -> dict[str, Drill]:
        if via := self.via:
            size = millimetres(via.coax.pin_diameter)
            if via.has_head or self.plate.lower:
                return {"feed-via-blind.drl": Drill([size], _AT_FEED, True, millimetres(via.face))}
            return {"feed-via-through.drl": Drill([size], _AT_FEED, True)}
        drills = {}
        for hole in (hole for hole in self.recesses if hole.opens_below):
            name = "feed-through.drl" if hole.is_through else "feed-blind-from-bottom.drl"
            drills[name] = Drill([hole.diameter], _AT_FEED, depth=None if hole.is_through else hole.high)
        return drills

    @property
    def drills(self) -> dict[str, Drill]:
        """By the names of their files."""
        drills = self._feed_drills()
        if fence := self.fence:
            drill = Drill([fence.drill] * len(fence.places), fence.places, is_plated=True)
            if not self.is_fenced_through:
                drills["fence-blind-from-top.drl"] = drill._replace(
                    depth=millimetres(self.plate.stack.height), span=(1, 2)
                )
            else:
                drills["fence-plated.drl"] = drill
        if fence := self.short_fence:
            depth, span = millimetres(self.plate.fed_stack.height), (2, self.copper_layers)
            drills["short-blind-from-bottom.drl"] = Drill(
                [fence.drill] * len(fence.places), fence.places, True, depth, span
            )
        if holes := self.holes:
            places = np.array([[hole.x, hole.y] for hole in holes]) * 1e3
            drills["holes-unplated.drl"] = Drill([millimetres(hole.diameter) for hole in holes], places)
        return drills
