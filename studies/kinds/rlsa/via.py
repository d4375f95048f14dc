"""`antenna.feed.style = "via"`: the faces on which a board lets it end, its ranges, and their checks."""

from collections.abc import Sequence
from dataclasses import replace

from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.materials import BOND_PLIES, is_laminate
from slotwright.models.rlsa.construction.probe import Coax
from slotwright.models.rlsa.construction.processes import SHOP_STEP
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.construction.via import layer_faces, least_pad
from slotwright.models.rlsa.measurement import THICKEST_FOIL
from slotwright.optimize.problem import Variable
from slotwright.studies.errors import InputError
from slotwright.studies.kinds.rlsa.feed import narrowed
from slotwright.studies.reading.schema import DEPTH, LENGTH
from slotwright.studies.reading.study import Parameter, Study
from slotwright.studies.reading.units import shown

_THICKEST_PLY = 0.11e-3  # a layer with no name that is no thicker is taken for a bond ply
_WIDEST_PAD = 0.6  # guide wavelengths; the gap over a wider one resonates
Materials = Sequence[str | None]
"""The name of each layer's, from the plate down."""


def is_bond_ply(layer: Layer, material: str | None) -> bool:
    return material in BOND_PLIES if material else layer.permittivity > 1 and layer.thickness <= _THICKEST_PLY


def check_board(coax: Coax, stack: Stack, materials: Materials, process: str | None, metal: str) -> None:
    """That the guide is a board in which a via can be plated. `metal` is the key of the copper over it."""
    style = 'antenna.feed.style "via"'
    if process not in (None, "pcb"):
        raise InputError(f'{style} is plated in a board, and antenna.process is "{process}"; choose "pin" or "pcb"')
    if not 0 < stack.plate_thickness <= THICKEST_FOIL:
        raise InputError(
            f"antenna.{metal} must be that of the board's copper, above 0 and at most "
            f"{shown(THICKEST_FOIL, 'length')}, since a via's pad is of that copper"
        )
    for number, (layer, material) in enumerate(zip(stack.layers, materials, strict=True), 1):
        is_void = layer.permittivity == 1 and layer.thickness <= _THICKEST_PLY  # as a calibration may find
        if not (is_void or is_laminate(layer.permittivity, material)):
            raise InputError(f'{style} needs a guide of laminates alone, and layer {number} is none; choose "pin"')
    if coax.bore_diameter <= 1.01 * least_pad(coax):
        raise InputError(
            f"antenna.feed.bore_diameter ({shown(coax.bore_diameter, 'length')}) must be wider than the via's land, "
            f"which is {shown(least_pad(coax), 'length')} across"
        )


def via_faces(stack: Stack, materials: Materials, height: Variable) -> list[float]:
    """Those within the range of `height`. One that tops a bond ply counts only if there is no other.

    A pad is etched on a core, and pressed into the ply above it.
    """
    tops = zip(layer_faces(stack), stack.layers[::-1], materials[::-1], strict=True)
    within = [each for each in tops if each[0] and height.low - SHOP_STEP <= each[0] <= height.top + SHOP_STEP]
    on_cores = [face for face, layer, material in within if not is_bond_ply(layer, material)]
    return list(dict.fromkeys(on_cores or [face for face, _, _ in within]))


def via_parameters(coax: Coax, stack: Stack, room: float) -> dict[str, Parameter]:
    """`room` is the diameter that has no slots."""
    widest = max(min(_WIDEST_PAD * stack.wavelength, 0.8 * room), least_pad(coax))
    return {
        "probe_height": Parameter(LENGTH, (min(filter(None, layer_faces(stack))), layer_faces(stack)[-1])),
        "head_diameter": Parameter(DEPTH, (least_pad(coax), widest)),
        "head_height": Parameter(DEPTH, (stack.plate_thickness, stack.plate_thickness)),
    }


def with_via(study: Study, stack: Stack, materials: Materials, room: float) -> Study:
    """With a range of heights that runs from one face to another."""
    ranges = {variable.name: variable for variable in study.variables}
    if not (faces := via_faces(stack, materials, ranges["probe_height"])):
        listed = ", ".join(shown(face, "length") for face in dict.fromkeys(layer_faces(stack)))
        raise InputError(f"variables.probe_height: a via ends on a layer's face, and those lie at {listed}")
    pad = ranges["head_height"]
    if pad.low > stack.plate_thickness * (1 + 1e-6) or 0 < pad.top < stack.plate_thickness * (1 - 1e-6):
        raise InputError(
            f"variables.head_height: a via's pad has the copper's thickness, {shown(stack.plate_thickness, 'length')}"
        )
    ranges["probe_height"] = Variable("probe_height", faces[0], faces[-1])
    ranges["head_height"] = Variable("head_height", stack.plate_thickness)
    if study.construction:
        ranges["head_diameter"] = narrowed(ranges["head_diameter"], 0, room)
    return replace(study, variables=list(ranges.values()))
