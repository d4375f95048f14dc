"""The keys of `[[antenna.holes]]`, and their checks."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from slotwright.models.rlsa.construction.holes import Hole
from slotwright.studies.errors import InputError
from slotwright.studies.reading.schema import Depth, Length, Quantity, Section, whole
from slotwright.studies.reading.units import shown

MOST_HOLES = 200
_Coordinate = Annotated[float, Quantity("length", -1e4, 1e4).field]


def _place(value: object) -> object:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError('give x and y from the feed, as in ["40 mm", "-25 mm"]')
    return value


class HoleKeys(Section):
    at: Annotated[tuple[_Coordinate, _Coordinate], BeforeValidator(_place)] | None = None
    circle: Length | None = None
    count: Annotated[int, whole(1, MOST_HOLES)] | None = None
    diameter: Length
    keep_out: Depth | None = None

    @model_validator(mode="after")
    def _has_place(self) -> Self:
        is_on_circle = self.circle is not None and self.count is not None
        is_mixed = self.at is not None and (self.circle is not None or self.count is not None)
        if is_mixed or not (self.at or is_on_circle):
            raise ValueError("give either at = [x, y], or the diameter of a circle and a count")
        return self

    def holes(self, least_metal: float) -> list[Hole]:
        """The first on a circle lies on the +x axis. Unless the study says, there is metal for a screw's head."""
        keep_out = max(self.diameter / 2, least_metal) if self.keep_out is None else self.keep_out
        if self.at:
            return [Hole(*self.at, self.diameter, keep_out)]
        radius, count = (self.circle or 0.0) / 2, self.count or 1
        angles = [2 * math.pi * number / count for number in range(count)]
        places = [(round(radius * math.cos(angle), 9), round(radius * math.sin(angle), 9)) for angle in angles]
        return [Hole(x + 0.0, y + 0.0, self.diameter, keep_out) for x, y in places]


def _listed(value: object) -> object:
    if not isinstance(value, list | dict):
        raise ValueError("begin each hole, or each circle of holes, with [[antenna.holes]]")
    return [value] if isinstance(value, dict) else value


Holes = Annotated[tuple[HoleKeys, ...], BeforeValidator(_listed)]


def check_holes(entries: Sequence[HoleKeys], radius: float, feed_radius: float, widest_inside: float) -> None:
    """The rim has this `radius`, and no hole within it may be over `widest_inside` across."""
    numbered = [(number, hole) for number, keys in enumerate(entries, 1) for hole in keys.holes(0.0)]
    if len(numbered) > MOST_HOLES:
        raise InputError(f"antenna.holes: {len(numbered)} holes are over the limit of {MOST_HOLES}")
    for number, hole in numbered:
        named = f"antenna.holes[{number}]: a hole of {shown(hole.diameter, 'length')}"
        where = f"{named}, {shown(round(hole.distance, 6), 'length')} from the feed,"
        if hole.distance - hole.diameter / 2 <= feed_radius:
            raise InputError(f"{where} meets the feed, which reaches out to {shown(feed_radius, 'length')}")
        if abs(hole.distance - radius) <= hole.diameter / 2:
            raise InputError(
                f"{where} cuts the rim, whose radius is {shown(radius, 'length')}; move it wholly inside or outside"
            )
        if hole.distance < radius and hole.diameter > widest_inside:
            raise InputError(
                f"{named} within the rim would radiate and scatter, which the model leaves out; keep it under "
                f"{widest_inside * 1e3:.3g} mm, or move it outside"
            )
    for (number, one), (other_number, other) in combinations(numbered, 2):
        if math.hypot(one.x - other.x, one.y - other.y) <= (one.diameter + other.diameter) / 2:
            whose = "another of its circle" if number == other_number else f"one of entry {number}"
            raise InputError(f"antenna.holes[{other_number}]: a hole overlaps {whose}")
