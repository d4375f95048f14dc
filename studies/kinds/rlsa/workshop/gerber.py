"""A plate for a board house, in one zip: the board's layers and drills, drawings of the other parts, and notes."""

import io
import logging
import math
import zipfile
from collections.abc import Mapping, Sequence

from slotwright.models.rlsa.construction.processes import BOARD
from slotwright.models.rlsa.construction.via import Via
from slotwright.studies.errors import InputError
from slotwright.studies.files.dxf import Circle, circles_dxf
from slotwright.studies.kinds.rlsa.files import hole_circles, slot_outlines
from slotwright.studies.kinds.rlsa.workshop.artwork import (
    copper_function,
    copper_layer,
    divider_layer,
    drill_file,
    outline_layer,
    pad_layer,
    paste_layer,
)
from slotwright.studies.kinds.rlsa.workshop.board import Part
from slotwright.studies.kinds.rlsa.workshop.fence import FINEST_DRILL
from slotwright.studies.kinds.rlsa.workshop.notes import readme, warnings
from slotwright.studies.kinds.rlsa.workshop.package import Package
from slotwright.studies.kinds.rlsa.workshop.parts import millimetres

log = logging.getLogger("slotwright")
_GROUND_DOTS = 8  # of solder paste about the connector's opening; a whole ring would leave the stencil a loose island
_DOT = 0.5  # of the opening's diameter


def _openings(package: Package) -> list[Circle]:
    """A board house clears the copper round an unplated hole, so that its drill meets none."""
    bare = 2 * millimetres(BOARD.bare_round_hole) if package.board.carriers else 0.0
    return [(x, y, diameter + bare) for x, y, diameter in hole_circles(package.holes)]


def _via_layers(via: Via, layers: int) -> dict[str, str]:
    bore = millimetres(via.coax.bore_diameter)
    dot = round(_DOT * bore, 2)
    radius = (bore + dot) / 2 + millimetres(BOARD.clearance)
    angles = [2 * math.pi * number / _GROUND_DOTS for number in range(_GROUND_DOTS)]
    ground = [(radius * math.cos(angle), radius * math.sin(angle), dot) for angle in angles]
    files = {"bottom-paste.gbp": paste_layer(millimetres(2 * via.land.radius), ground)}
    if via.has_head:
        files[f"inner-copper.g{layers - 1}"] = pad_layer(
            copper_function(layers - 1, layers), millimetres(via.head_diameter)
        )
    return files


def _layers(package: Package) -> dict[str, str]:
    """Copper that hangs under a cover is that board's bottom layer. Like every layer, it is seen from the top."""
    plate, board, count, via = package.plate, package.board, package.copper_layers, package.via
    is_top = board.is_in_guide or not board.carriers
    function, openings = copper_function(1 if is_top else count, count), _openings(package)
    slotted = copper_layer(function, package.copper_diameter, slot_outlines(plate) * 1e3, openings)
    files = {"top-copper.gtl" if is_top else "bottom-copper.gbl": slotted}
    if plate.lower:
        ring, size = (millimetres(plate.lower.edges[0]), millimetres(plate.lower.edges[1])), package.copper_diameter
        if not board.is_two_sided:
            size = max(part.diameter for part in package.loose[1])
            openings = hole_circles(plate.holes)
        name = "divider-copper.g2" if package.has_inner_divider else "bottom-copper.gbl"
        files[name] = divider_layer(copper_function(2, count), size, ring, openings)
    if board.reaches_base:
        bore = [(0.0, 0.0, millimetres(plate.probe.coax.bore_diameter))] if plate.probe else []
        land = millimetres(2 * via.land.radius) if via else 0.0
        function = copper_function(count, count)
        files["bottom-copper.gbl"] = copper_layer(function, package.copper_diameter, (), bore + openings, land)
    if via:
        files |= _via_layers(via, count)
    files["outline.gko"] = outline_layer(package.diameter)
    return files | {name: drill_file(drill, count) for name, drill in package.drills.items()}


def _drawing(part: Part) -> str:
    circles = {"OUTLINE": [(0.0, 0.0, part.diameter)]}
    for recess in part.recesses:
        circles.setdefault("THROUGH" if recess.is_through else "POCKET", []).append((0.0, 0.0, recess.diameter))
    if part.holes:
        circles["HOLES"] = hole_circles(part.holes)
    return circles_dxf(circles)


def _zipped(files: Mapping[str, str | bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for member, content in files.items():
            entry = zipfile.ZipInfo(member)  # undated, so that one design always gives one file
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def gerber_zip(name: str, package: Package, broken_rules: Sequence[str], further: Mapping[str, bytes]) -> bytes:
    """With these `further` files. The study's `name` stands in the notes alone."""
    if package.via and not package.board.reaches_base:
        raise InputError(
            "a layer of air, or one that is no laminate, parts this board, so it cannot be plated; take that out and "
            "design again"
        )
    if package.is_fenced and not package.fence:
        room = millimetres(package.plate.radius - package.plate.slots.reach)
        raise InputError(
            f"a via fence would need drills under {FINEST_DRILL} mm, at this frequency and with {room:.2g} mm between "
            "the slots and the rim; use a solid wall, from the step file"
        )
    for note in warnings(package):
        log.warning("%s", note)
    drawings = {part.file: _drawing(part) for part in package.parts if part.file}
    return _zipped({**_layers(package), **drawings, **further, "README.txt": readme(name, package, broken_rules)})
