"""Which of a stack a board house can make, and the loose parts that make up the rest. Sizes are in millimetres."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import NamedTuple

from slotwright.models.rlsa.construction.holes import Hole, flange_radius
from slotwright.models.rlsa.construction.lower_guide import LowerGuide
from slotwright.models.rlsa.construction.materials import FOAM, is_laminate
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.rim import Body
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.construction.via import Via
from slotwright.models.rlsa.measurement import THICKEST_FOIL
from slotwright.studies.kinds.rlsa.workshop.parts import Slab, millimetres, slabs

_NOTHING = 1e-3  # a thinner recess, or a thinner floor under one, is not there
Names = Mapping[str, str]
"""The material that the study names for a slab, by the slab's name."""


class Recess(NamedTuple):
    """A round hole on the axis, from `low` to `high` above the underside of a part of this `thickness`."""

    diameter: float
    low: float
    high: float
    thickness: float

    @property
    def opens_below(self) -> bool:
        return self.low < _NOTHING

    @property
    def opens_above(self) -> bool:
        return self.high > self.thickness - _NOTHING

    @property
    def is_through(self) -> bool:
        return self.opens_below and self.opens_above

    def __str__(self) -> str:
        size, depth = f"{self.diameter:.3f} mm across", f"{self.high - self.low:.3f} mm deep"
        if self.is_through:
            return f"a hole {size}, through"
        if self.opens_below or self.opens_above:
            return f"a flat-bottomed hole {size} and {depth}, from {'below' if self.opens_below else 'above'}"
        return f"a buried pocket {size}, from {self.low:.3f} to {self.high:.3f} mm above the underside"


@dataclass(frozen=True)
class Part:
    """A disc that is cut from sheet. `file` is the name of its drawing, or empty if it is only a gap."""

    name: str
    file: str
    material: str
    diameter: float
    thickness: float
    recesses: Sequence[Recess] = ()
    holes: Sequence[Hole] = ()
    """The study's own, in metres."""


def recesses(plate: Plate, bottom: float, top: float) -> list[Recess]:
    """The room that the probe's pin and head take in a part that lies between these heights, in metres."""
    if (probe := plate.probe) is None or isinstance(probe, Via):
        return []

    def within(diameter: float, low: float, high: float) -> Recess:
        ends = max(low, bottom) - bottom, min(high, top) - bottom
        return Recess(millimetres(diameter), millimetres(ends[0]), millimetres(ends[1]), millimetres(top - bottom))

    found = [within(probe.coax.pin_diameter, 0.0, probe.height)]
    if probe.has_head:
        head = within(probe.head_diameter, probe.height - probe.head_height, probe.height)
        found = [head] if head.opens_below else [*found, head]
    return [recess for recess in found if recess.high - recess.low > _NOTHING]


def material_of(slab: Slab, names: Names) -> str:
    layer = slab.layer
    figures = f"permittivity {layer.permittivity:g}, loss tangent {layer.loss_tangent:g}"
    if layer.permittivity == 1:
        return "air"
    if slab.name in names:
        return f"{names[slab.name]}, {figures}"
    return f"foam, {figures}" if layer.permittivity < FOAM else figures


@dataclass(frozen=True)
class Board:
    """The slotted copper with the slabs that carry it, from the top down; and the `loose` slabs, likewise."""

    carriers: Sequence[Slab]
    loose: Sequence[Slab]

    @classmethod
    def of(cls, stack: Stack, names: Names, lower: LowerGuide | None = None) -> "Board":
        """The laminates under the copper carry it. Failing those, foil is carried by the sheet that it lies on.

        A board that fills the upper guide takes in the lower one too, if that is all of laminates.
        """

        def is_board(slab: Slab) -> bool:
            return is_laminate(slab.layer.permittivity, names.get(slab.name))

        def is_solid(slab: Slab) -> bool:
            return slab.layer.permittivity >= FOAM

        every = slabs(stack, lower)[::-1]
        guide = [slab for slab in every if not (slab.is_cover or slab.is_lower)]
        beneath = [slab for slab in every if slab.is_lower]
        cover = [slab for slab in every if slab.is_cover]
        carriers = list(takewhile(is_board, guide))
        if not carriers and len(guide) == 1 and is_solid(guide[0]):
            carriers = guide
        if not carriers and stack.plate_thickness <= THICKEST_FOIL:
            carriers = [slab for slab in (*guide[:1], *cover[-1:]) if is_solid(slab)]
            carriers = (list(filter(is_board, carriers)) or carriers)[:1]
        if carriers == guide and all(map(is_board, beneath)):
            carriers = guide + beneath
        return cls(carriers, [slab for slab in every if slab not in carriers])

    @property
    def is_in_guide(self) -> bool:
        """False of a bare sheet, and of copper that hangs under its cover."""
        return bool(self.carriers) and not self.carriers[0].is_cover

    @property
    def is_two_sided(self) -> bool:
        """Whether it fills the slots' guide, so that its copper is that guide's floor."""
        return self.is_in_guide and all(slab.is_cover or slab.is_lower for slab in self.loose)

    @property
    def holds_lower_guide(self) -> bool:
        """Then the divider is an inner layer."""
        return any(slab.is_lower for slab in self.carriers)

    @property
    def reaches_base(self) -> bool:
        """Whether its bottom copper is the floor on which the probe stands."""
        return self.is_two_sided and all(slab.is_cover for slab in self.loose)


def outer_diameter(plate: Plate) -> float:
    """Of a solid rim, which needs a wall even where the study's lies in an endless plane."""
    if not plate.rim.is_shorted:
        return 2 * millimetres(plate.radius)
    return max(2 * millimetres(plate.radius + (plate.rim.wall or Body.wall)), flange_diameter(plate))


def lower_outside(plate: Plate) -> float:
    """The least diameter of a lower guide's metal, which leaves a wall behind the short; 0 if there is none."""
    if plate.lower is None:
        return 0.0
    body = 2 * millimetres(plate.radius + plate.rim.wall)
    return body if millimetres(plate.lower.diameter) < body else millimetres(plate.lower.diameter + 2 * Body.wall)


def flange_diameter(plate: Plate) -> float:
    """0 where no hole lies outside the rim."""
    return 2 * millimetres(flange_radius(plate.holes, plate.radius))


def holes_within(plate: Plate, diameter: float) -> list[Hole]:
    """Those that pass through a part of this size."""
    return [hole for hole in plate.holes if millimetres(hole.distance) < diameter / 2]


def _spacer(plate: Plate, slab: Slab, names: Names, size: float) -> Part:
    name = slab.name.replace("Layer", "Spacer")
    part = Part(name, _file(name), material_of(slab, names), size, millimetres(slab.layer.thickness))
    if slab.layer.permittivity == 1:
        return replace(part, name=f"Gap for {slab.name.lower()}", file="")
    return replace(part, recesses=recesses(plate, slab.bottom, slab.top), holes=holes_within(plate, size))


def _file(name: str) -> str:
    return f"{name.lower().replace(' ', '-')}.dxf"


def _metal(plate: Plate, name: str, size: float, thickness: float, opening: float = 0.0) -> Part:
    openings = [Recess(opening, 0.0, thickness, thickness)] if opening else []
    holes = [hole for hole in holes_within(plate, size) if millimetres(hole.distance) > opening / 2]
    return Part(name, _file(name), "metal", size, thickness, openings, holes)


def _lower_parts(plate: Plate, board: Board, names: Names, size: float) -> list[Part]:
    """The divider, unless it is the board's copper; and the guide under it."""
    if (lower := plate.lower) is None or board.holds_lower_guide:
        return []
    (inner, outer), thickness = (2 * millimetres(edge) for edge in lower.edges), millimetres(lower.divider_thickness)
    divider = [_metal(plate, "Inner divider", inner, thickness), _metal(plate, "Outer divider", size, thickness, outer)]
    spacers = [_spacer(plate, slab, names, millimetres(lower.diameter)) for slab in board.loose if slab.is_lower]
    short = _metal(plate, "Short", size, millimetres(lower.height), millimetres(lower.diameter))
    return [*([] if board.is_two_sided else divider), *spacers, short]


def loose_parts(plate: Plate, board: Board, names: Names, outside: float) -> tuple[list[Part], list[Part]]:
    """Those above the board and those below it, each from the top down. The antenna is `outside` across."""
    stack, inside = plate.stack, 2 * millimetres(plate.radius)
    size = max(outside, flange_diameter(plate), lower_outside(plate))
    above = [_spacer(plate, slab, names, outside) for slab in board.loose if slab.is_cover]
    below = [_spacer(plate, slab, names, inside) for slab in board.loose if not (slab.is_cover or slab.is_lower)]
    if plate.rim.is_shorted and not board.is_two_sided:
        # A board that lies in the guide sits within the rim, which is flush with its copper.
        height = millimetres(stack.height + stack.plate_thickness * board.is_in_guide)
        below.append(_metal(plate, "Rim", size, height, inside))
    below += _lower_parts(plate, board, names, size)
    base = (plate.rim.body or Body()).base_thickness
    if not board.reaches_base or (plate.rim.body and base > THICKEST_FOIL):
        bore = plate.probe.coax.bore_diameter if plate.probe else 0.0
        below.append(_metal(plate, "Base", size, millimetres(base), millimetres(bore)))
    return above, below
