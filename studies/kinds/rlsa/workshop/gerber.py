"""A plate for a board house: both copper layers, the outline, the drills and a page of notes, in one zip."""

import io
import logging
import re
import textwrap
import zipfile
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gerbonara import ExcellonFile, GerberFile
from gerbonara.apertures import CircleAperture, ExcellonTool
from gerbonara.cam import FileSettings
from gerbonara.graphic_objects import Arc, Flash, Region
from gerbonara.utils import MM

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.probe import Probe
from slotwright.models.rlsa.measurement import THICKEST_FOIL
from slotwright.studies.errors import InputError
from slotwright.studies.kinds.rlsa.workshop.parts import millimetres
from slotwright.studies.report.parts import Table

log = logging.getLogger("slotwright")
_FINEST_DRILL, _CLEARANCE = 0.15, 0.3  # mm; the second from a via to the outline


class Fence(NamedTuple):
    """Vias of one `drill`, on a circle of `radius`; in millimetres."""

    drill: float
    radius: float
    number: int


def via_fence(plate: Plate) -> Fence:
    """Vias two diameters apart, set out so that they reflect where the solid wall would: equation (30)."""
    room = millimetres(plate.radius - plate.slots.reach)
    drill = 0.05 * int(min(millimetres(plate.stack.wavelength) / 25, 1.0, 2 * room) / 0.05 + 1e-6)
    if drill < _FINEST_DRILL - 1e-9:
        raise InputError(
            f"a via fence would need drills under {_FINEST_DRILL} mm, at this frequency and with {room:.2g} mm "
            "between the slots and the rim; use a solid wall, from the step file"
        )
    count = int(np.ceil(np.pi * millimetres(plate.radius) / drill))
    pitch = 2 * np.pi * millimetres(plate.radius) / count
    return Fence(drill, millimetres(plate.radius) + drill**2 / (1.9 * pitch), count)


def _disc(radius: float, dark: bool = True) -> Any:
    outline = [(radius, 0.0), (0.0, radius), (-radius, 0.0), (0.0, -radius), (radius, 0.0)]
    return Region(outline, [(False, (0.0, 0.0))] * 4, unit=MM, polarity_dark=dark)


def _gerber(objects: Sequence[Any], *function: str) -> bytes:
    layer = GerberFile(list(objects), file_attrs={".FileFunction": function, ".FilePolarity": ("Positive",)})
    text = layer.write_to_bytes(FileSettings(unit=MM, number_format=(4, 6), zeros="leading"))
    spare = b"%ADD10C,0.05*%\n" * (b"%ADD" not in text)  # readers take a file with no aperture for the obsolete format
    return re.sub(rb"\nG75\*?\n", b"\nG75*\n" + spare, text) + b"\n"  # gerbonara 1.5 leaves that command unended


def _excellon(places: FloatArray, drill: float, plated: bool, remark: str) -> bytes:
    tool = ExcellonTool(round(drill, 4), plated=plated, unit=MM)
    holes = ExcellonFile([Flash(x, y, tool, unit=MM) for x, y in places.round(4).tolist()])
    text = holes.write_to_bytes(FileSettings(unit=MM, number_format=(4, 4)))
    return text.replace(b"M48\n", f"M48\n; {remark}\n".encode(), 1) + b"\n"


def _feed(plate: Plate) -> tuple[dict[str, bytes], list[str]]:
    """Its drill, and what the workshop must be told."""
    if not isinstance(probe := plate.feed, Probe):
        return {}, ["The study has an ideal feed, so there is no hole for one. Add [antenna.feed] and design again."]
    pin, depth = millimetres(probe.coax.pin_diameter), millimetres(probe.height)
    if through := probe.height > plate.stack.height - 1e-6:
        name, notes = "feed-through.drl", ["The feed's pin goes through, and is joined to the top copper."]
    else:
        name = "feed-blind-from-bottom.drl"
        notes = [f"The feed's hole is BLIND: from the bottom, {depth:.3f} mm into the dielectric. Keep the top copper."]
    if probe.head_radius > probe.coax.pin_diameter / 2:
        notes.append(
            f"The pin ends in a head {probe.head_diameter * 1e3:.3f} mm across and {probe.head_height * 1e3:.3f} mm "
            "high, which no drill file can describe. Let it in before the layers are joined, with no air about it."
        )
    remark = "Through, not plated" if through else f"BLIND from the bottom, {depth:.3f} mm deep, not plated"
    return {name: _excellon(np.zeros((1, 2)), pin, False, remark)}, notes


def gerber_zip(name: str, plate: Plate, parts: Table) -> bytes:
    """`plate` has its slots as they are to be drawn. The study's `name` stands in the notes alone."""
    radius, (drills, notes) = millimetres(plate.radius + plate.rim.wall), _feed(plate)
    if plate.stack.plate_thickness > THICKEST_FOIL:
        notes.append(
            f"The top metal is {plate.stack.plate_thickness * 1e3:g} mm thick. In a board's usual foil these slots "
            "would be off tune."
        )
    if not plate.rim.reflects:
        notes.append("The study's rim is an ideal absorber, which these files do not hold.")
    for note in notes:
        log.warning("%s", note)
    if plate.rim.reflects and not plate.rim.is_open:
        fence = via_fence(plate)
        radius = max(radius, round(fence.radius + fence.drill / 2 + _CLEARANCE, 2))
        places = fence.radius * np.exp(2j * np.pi * np.arange(fence.number) / fence.number)
        drills["fence-plated.drl"] = _excellon(places[:, None].view(float), fence.drill, True, "Through, plated")
        notes.append(
            f"{fence.number} plated vias of {fence.drill:g} mm join both copper layers, in place of the solid wall "
            "that was simulated. Foam cannot be plated; use pins there."
        )
    slots = [
        Region(list(map(tuple, each)), unit=MM, polarity_dark=False) for each in (plate.slots.corners() * 1e3).tolist()
    ]
    bore = [_disc(millimetres(plate.feed.coax.bore_diameter / 2), False)] if isinstance(plate.feed, Probe) else []
    pen = CircleAperture(0.05, unit=MM)
    outline = [Arc(side * radius, 0, -side * radius, 0, -side * radius, 0, False, pen, unit=MM) for side in (1, -1)]
    notes += [
        f"The outline is {2 * radius:g} mm across. Copper runs to it: do not pull it back. Use no solder mask, no "
        "legend and no copper thieving.",
        "Every layer is seen from the top, which radiates, in millimetres about the feed. A mirror image has the "
        "other hand of polarisation.",
    ]
    page = [name, "", *(textwrap.fill(note, 100) + "\n" for note in notes), "Parts from the top down, in mm:"]
    files = {
        "top-copper.gtl": _gerber([_disc(radius), *slots], "Copper", "L1", "Top"),
        "bottom-copper.gbl": _gerber([_disc(radius), *bore], "Copper", "L2", "Bot"),
        "outline.gko": _gerber(outline, "Profile", "NP"),
        **drills,
        "README.txt": "\n".join(page + ["  " + "; ".join(map(str, row)) for row in parts.rows] + [""]).encode(),
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for member, content in files.items():
            entry = zipfile.ZipInfo(member)  # undated, so that one design always gives one file
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()
