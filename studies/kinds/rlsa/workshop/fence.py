"""The fences of plated vias that stand in for walls of metal on a board. All sizes are in millimetres."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.processes import BOARD
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.studies.kinds.rlsa.workshop.parts import millimetres

LEAST_RING = millimetres(BOARD.ring)
_DRILL_STEP, FINEST_DRILL, _LARGEST_DRILL = 0.05, 0.15, 1.0
_PER_WAVELENGTH = 25  # drills; a fence of larger ones leaks


class Fence(NamedTuple):
    """Vias of one `drill` on a circle of `radius`, with `gap` of copper from them to the nearest slot.

    `ledge` is that from them to the ring of a lower guide.
    """

    drill: float
    radius: float
    places: FloatArray
    gap: float
    ledge: float

    @property
    def web(self) -> float:
        """From the wall of one via to that of the next."""
        return float(np.linalg.norm(self.places[1] - self.places[0])) - self.drill


def _vias(wall: float, drill: float) -> tuple[float, FloatArray]:
    """The radius and the places of vias two diameters apart, which reflect as a solid `wall` would: equation (29)."""
    count = int(np.ceil(np.pi * wall / drill))
    if drill >= millimetres(BOARD.hole_to_hole):  # a finer drill breaks the rules in any case
        count = min(count, int(np.pi / np.arcsin((drill + millimetres(BOARD.hole_to_hole) + 1e-3) / (2 * wall))))
    pitch = 2 * np.pi * wall / count
    radius = wall + drill**2 / (1.9 * pitch)
    angles = 2 * np.pi * np.arange(count) / count
    return radius, radius * np.column_stack([np.cos(angles), np.sin(angles)])


def _ledge(plate: Plate, radius: float, drill: float) -> float:
    return radius - drill / 2 - millimetres(plate.lower.edges[1]) if plate.lower else np.inf


def _at_rim(plate: Plate, drill: float) -> Fence:
    radius, places = _vias(millimetres(plate.radius), drill)
    slots = shapely.STRtree(shapely.polygons(plate.slots.corners() * 1e3))
    distances = slots.query_nearest(shapely.points(places), return_distance=True)[1]
    return Fence(drill, radius, places, float(distances.min()) - drill / 2, _ledge(plate, radius, drill))


def _at_short(plate: Plate, drill: float) -> Fence:
    assert plate.lower
    radius, places = _vias(millimetres(plate.lower.diameter / 2), drill)
    return Fence(drill, radius, places, np.inf, _ledge(plate, radius, drill))


def _drills(stack: Stack) -> list[float]:
    """From the largest that does not leak down to the finest."""
    largest = min(millimetres(stack.wavelength) / _PER_WAVELENGTH, _LARGEST_DRILL)
    steps = range(int(largest / _DRILL_STEP + 1e-6), round(FINEST_DRILL / _DRILL_STEP) - 1, -1)
    return [round(step * _DRILL_STEP, 2) for step in steps]


def fence_margin(stack: Stack) -> float:
    """The metal, in metres, between an opening and a wall that leaves the largest via its ring."""
    inside_rim = max(_drills(stack), default=0.0) / 4  # of a via: by equation (29) its centre lies a quarter outside
    return round(BOARD.ring + inside_rim / 1e3, 7)


def fence_reach(wall: float, stack: Stack) -> float:
    """The radius within which the largest vias would lie, for a `wall` of this radius in metres."""
    return millimetres(wall) + 0.77 * max(_drills(stack), default=0.0)  # by equation (29)


def _coarsest(fence_of: Callable[[float], Fence], stack: Stack, depth: float) -> Fence | None:
    """With the largest drill that keeps its ring of copper, unless that is too fine to plate; None if none fits."""
    usual = millimetres(max(BOARD.finest_drill, depth / BOARD.aspect))
    for drill in _drills(stack):
        fence = fence_of(drill)
        is_last_usual = drill - _DRILL_STEP < usual - 1e-9
        if min(fence.gap, fence.ledge) >= LEAST_RING or (is_last_usual and fence.gap > 0):
            return fence
    return None


def via_fence(plate: Plate, depth: float) -> Fence | None:
    """That of the rim, in a board so many metres deep."""
    return _coarsest(partial(_at_rim, plate), plate.stack, depth)


def short_fence(plate: Plate) -> Fence | None:
    """That of a lower guide's short."""
    return _coarsest(partial(_at_short, plate), plate.fed_stack, plate.floor + plate.stack.plate_thickness)
