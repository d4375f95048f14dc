"""A plate for a board house, in one zip: the board's layers and drills, drawings of the other parts, and notes."""

import io
import logging
import textwrap
import zipfile
from collections.abc import Mapping, Sequence

import numpy as np

from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.probe import Probe
from slotwright.models.rlsa.measurement import THICKEST_FOIL
from slotwright.studies.files.dxf import circles_dxf
from slotwright.studies.kinds.rlsa.files import slot_outlines
from slotwright.studies.kinds.rlsa.workshop.artwork import Drill, copper_layer, drill_file, outline_layer
from slotwright.studies.kinds.rlsa.workshop.board import (
    Board,
    Names,
    Part,
    Recess,
    loose_parts,
    material_of,
    outer_diameter,
    recesses,
)
from slotwright.studies.kinds.rlsa.workshop.fence import LEAST_RING, Fence, via_fence
from slotwright.studies.kinds.rlsa.workshop.parts import millimetres

log = logging.getLogger("slotwright")
_CLEARANCE = 0.3  # mm, from a via or a slot to the outline


def _diameter(plate: Plate, board: Board, fence: Fence | None) -> float:
    """A board in the guide has the guide's size, unless it holds the rim too."""
    if fence:
        return max(outer_diameter(plate), 2 * round(fence.radius + fence.drill / 2 + _CLEARANCE, 2))
    size = 2 * millimetres(plate.radius) if board.is_in_guide else outer_diameter(plate)
    if plate.rim.returns:
        return size
    return max(size, 2 * round(millimetres(plate.slots.reach) + _CLEARANCE, 2))  # slots may cross an ideal rim


def _board_recesses(plate: Plate, board: Board) -> list[Recess]:
    return recesses(plate, board.carriers[-1].bottom, board.carriers[0].top) if board.is_in_guide else []


def _layers(plate: Plate, board: Board, diameter: float, fence: Fence | None) -> dict[str, str]:
    """Copper that hangs under a cover is that board's bottom layer. Like every layer, it is seen from the top."""
    is_top = board.is_in_guide or not board.carriers
    slotted = copper_layer(is_top, diameter, slot_outlines(plate) * 1e3)
    files = {"top-copper.gtl" if is_top else "bottom-copper.gbl": slotted}
    holes = _board_recesses(plate, board)
    if board.is_two_sided:
        bore = millimetres(plate.feed.coax.bore_diameter) if isinstance(plate.feed, Probe) else 0.0
        files["bottom-copper.gbl"] = copper_layer(False, diameter, bore=bore)
    files["outline.gko"] = outline_layer(diameter)
    for hole in (hole for hole in holes if hole.opens_below):
        drill = Drill(hole.diameter, np.zeros((1, 2)), depth=None if hole.is_through else hole.high)
        files["feed-through.drl" if hole.is_through else "feed-blind-from-bottom.drl"] = drill_file(drill)
    if fence:
        files["fence-plated.drl"] = drill_file(Drill(fence.drill, fence.places, is_plated=True))
    return files


def _stack_warnings(plate: Plate, board: Board, parts: Sequence[Part]) -> list[str]:
    warnings, thickness = [], millimetres(plate.stack.plate_thickness)
    listed = ", ".join(part.file for part in parts if part.file)
    if not board.carriers:
        warnings.append(
            f"This stack is not a circuit board. top-copper.gtl is a bare sheet of metal, {thickness:g} mm thick, with "
            f"no laminate: a carrier would detune it. The other parts are drawn in {listed}."
        )
    elif not board.is_two_sided:
        bare = "bottom" if board.is_in_guide else "top"
        warnings.append(
            f"This stack is not one board. The board is SINGLE-SIDED: leave no copper on its {bare}, or the antenna "
            f"will not work. The base is the guide's floor. The other parts are drawn in {listed}."
        )
    elif listed:
        warnings.append(f"The board is not the whole antenna. The other parts are drawn in {listed}.")
    if len(board.carriers) > 1:
        warnings.append(
            f"The board is {len(board.carriers)} dielectrics with NO inner copper. Any bond ply that is not listed "
            "below was not simulated, and will detune it."
        )
    if board.carriers and plate.stack.plate_thickness > THICKEST_FOIL:
        warnings.append(
            f"The top metal is {thickness:g} mm thick. In a board's usual foil these slots would be off tune."
        )
    if any(not part.file for part in parts):
        warnings.append("A gap of air must be held open, and no post or frame that does so was simulated.")
    return warnings


def _feed_warnings(plate: Plate, board: Board) -> list[str]:
    if not isinstance(plate.feed, Probe):
        return ["The study has an ideal feed, so there is no hole for one. Add [antenna.feed] and design again."]
    warnings = []
    for hole in _board_recesses(plate, board):
        if not hole.opens_below:
            warnings.append(
                f"The probe's head needs {hole}, which no drill file can describe. Let the head in before the board's "
                "layers are joined, with no air about it."
            )
        elif not hole.is_through:
            warnings.append(
                f"The feed's hole is BLIND and flat-bottomed: from the bottom, {hole.high:.3f} mm into the dielectric. "
                "Keep the top copper."
            )
    if millimetres(plate.stack.height - plate.feed.height) < 1e-3:
        warnings.append("The probe is joined to the slotted metal: clear none of that about the feed.")
    return warnings


def _rim_warnings(plate: Plate, board: Board, fence: Fence | None) -> list[str]:
    if not plate.rim.reflects:
        return ["The study's rim is an ideal absorber, which these files do not hold."]
    if fence and fence.gap < LEAST_RING:
        return [
            f"The via fence comes within {fence.gap:.2f} mm of a slot, where a board house wants {LEAST_RING} mm. "
            "Raise antenna.rim_margin and design again, or ask the house."
        ]
    if not fence and not plate.rim.is_open:
        seat = "lies within the rim, flush with it" if board.is_in_guide else "lies on the rim"
        return [f"The slotted metal {seat}. Join the rim to it and to the base all round, as by solder."]
    return []


def _part_lines(part: Part) -> list[str]:
    line = f"{part.name}: {part.diameter:g} across, {part.thickness:g} thick; {part.material}"
    return [line + (f"; {part.file}" if part.file else ""), *(f"    with {recess}" for recess in part.recesses)]


def _board_lines(plate: Plate, board: Board, names: Names, diameter: float) -> list[str]:
    thickness = millimetres(plate.stack.plate_thickness)
    copper = [f"Slotted metal, {len(plate.slots)} slots: " + (f"{thickness:g} thick" if thickness else "thin foil")]
    if plate.corner_radius:
        copper.append(f"    with corners of radius {millimetres(plate.corner_radius):g}, as drawn")
    carriers = [
        f"{slab.name}: {millimetres(slab.layer.thickness):g} thick; {material_of(slab, names)}"
        for slab in board.carriers
    ]
    stack = copper + carriers if board.is_in_guide else carriers + copper
    if board.is_two_sided:
        stack.append("Bottom copper: the guide's floor")
    title = "Sheet" if not board.carriers else f"Board, {'two' if board.is_two_sided else 'single'}-sided"
    holes = [f"with {recess}" for recess in _board_recesses(plate, board)]
    return [f"{title}: {diameter:g} across", *(f"    {line}" for line in stack + holes)]


def _probe_lines(plate: Plate) -> list[str]:
    if not isinstance(probe := plate.feed, Probe):
        return []
    coax = probe.coax
    lines = [f"Probe: {coax.pin_diameter * 1e3:g} across, {probe.height * 1e3:.3f} high from the guide's floor; metal"]
    if 2 * probe.head_radius > coax.pin_diameter:
        lines.append(f"    with a head {probe.head_diameter * 1e3:.3f} across and {probe.head_height * 1e3:.3f} high")
    return [*lines, f"Coaxial line: {coax.bore_diameter * 1e3:g} across; permittivity {coax.permittivity:g}"]


def _drawing(part: Part) -> str:
    circles = {"OUTLINE": [part.diameter]}
    for recess in part.recesses:
        circles.setdefault("THROUGH" if recess.is_through else "POCKET", []).append(recess.diameter)
    return circles_dxf(circles)


def _zipped(files: Mapping[str, str]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for member, content in files.items():
            entry = zipfile.ZipInfo(member)  # undated, so that one design always gives one file
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def gerber_zip(name: str, plate: Plate, names: Names) -> bytes:
    """`plate` has its slots as they are to be drawn. The study's `name` stands in the notes alone."""
    board = Board.of(plate.stack, names)
    is_fenced = board.is_two_sided and plate.rim.reflects and not plate.rim.is_open
    fence = via_fence(plate) if is_fenced else None
    diameter = _diameter(plate, board, fence)
    above, below = loose_parts(plate, board, names, diameter if fence else outer_diameter(plate))
    parts = above + below

    notes = _stack_warnings(plate, board, parts) + _feed_warnings(plate, board) + _rim_warnings(plate, board, fence)
    for note in notes:
        log.warning("%s", note)
    notes += [
        f"The outline is {diameter:g} mm across. Copper runs to it: do not pull it back. Use no solder mask, no "
        "legend and no copper thieving.",
        "Every file is seen from the top, which radiates, in millimetres about the feed. A mirror image has the "
        "other hand of polarisation.",
    ]
    made = _board_lines(plate, board, names, diameter)
    if fence:
        made.append(
            f"    with {len(fence.places)} plated vias of {fence.drill:g}, on a circle {2 * fence.radius:.3f} across"
        )
        notes.append("A fence of vias joins both copper layers, in place of the solid wall that was simulated.")
    lines = [
        *(line for part in above for line in _part_lines(part)),
        *made,
        *(line for part in below for line in _part_lines(part)),
        *_probe_lines(plate),
    ]
    page = [name, "", *(textwrap.fill(note, 100) + "\n" for note in notes), "Parts from the top down, in mm:"]
    drawings = {part.file: _drawing(part) for part in parts if part.file}
    readme = "\n".join([*page, *(f"  {line}" for line in lines), ""])
    return _zipped(_layers(plate, board, diameter, fence) | drawings | {"README.txt": readme})
