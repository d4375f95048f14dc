"""Holes for screws and pins. The solver leaves them out, so all that they do is keep the slots away."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.slots import Slots

_FLANGE_STEP = 0.05e-3  # of its radius, so that its diameter is a round figure


@dataclass(frozen=True)
class Hole:
    """Through the whole antenna, at `x` and `y` from the feed, with `keep_out` of metal round it; all in metres."""

    x: float
    y: float
    diameter: float
    keep_out: float

    @property
    def distance(self) -> float:
        """Of its centre from the feed."""
        return float(np.hypot(self.x, self.y))

    @property
    def room(self) -> float:
        """The radius that it takes, with its metal."""
        return self.diameter / 2 + self.keep_out


def room_to_spare(slots: Slots, holes: Sequence[Hole]) -> FloatArray:
    """How far each slot lies outside each hole's keep-out (holes, slots), in metres; negative inside it."""
    spare = [slots.distances_from(hole.x, hole.y) - hole.room for hole in holes]
    return np.array(spare).reshape(len(holes), len(slots))


def clear_of(slots: Slots, holes: Sequence[Hole]) -> Slots:
    """Less those that reach into a keep-out."""
    return slots.select(np.flatnonzero((room_to_spare(slots, holes) > 0).all(axis=0)))


def flange_radius(holes: Sequence[Hole], radius: float) -> float:
    """That which holds every hole outside a rim of this `radius`, with its metal; 0 if there is none."""
    reach = max((hole.distance + hole.room for hole in holes if hole.distance > radius), default=0.0)
    return round(math.ceil(reach / _FLANGE_STEP - 1e-3) * _FLANGE_STEP, 9)
