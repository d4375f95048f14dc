"""Ways of making a plate, and how closely they and the materials keep their sizes. All figures are typical ones."""

from dataclasses import dataclass

from slotwright.models.rlsa.construction.layers import Layer

_MM = 1e-3


@dataclass(frozen=True)
class Size:
    """A `share` of the plate's thickness, but at `least` this many metres."""

    least: float
    share: float = 0.0

    def of(self, plate_thickness: float) -> float:
        return round(max(self.least, self.share * plate_thickness), 7)


@dataclass(frozen=True)
class Process:
    """`cut` is the ± error of a slot's size, and `scatter` the standard deviation of each one's length and place."""

    cut: Size
    scatter: float
    least_wall: Size
    least_slot: Size
    corner_radius: Size | None
    """None where a slot's ends are round."""
    plate_share: float = 0.06
    """The ± error of the plate's thickness, as a share of it."""
    registration: float = 0.1 * _MM
    probe: float = 0.05 * _MM
    """The ± error of the probe's height, and of its head's diameter."""


PROCESSES = {
    "laser": Process(Size(0.1 * _MM), 0.02 * _MM, Size(0.5 * _MM, 1), Size(0.3 * _MM, 1), Size(0.1 * _MM)),
    "etch": Process(Size(0.015 * _MM, 0.15), 0.01 * _MM, Size(0.1 * _MM, 1), Size(0.1 * _MM, 1.2), Size(0, 0.75)),
    "pcb": Process(Size(0.025 * _MM), 0.005 * _MM, Size(0.2 * _MM), Size(0.2 * _MM), Size(0), plate_share=0.2),
    "mill": Process(Size(0.05 * _MM), 0.01 * _MM, Size(0.5 * _MM), Size(0.5 * _MM, 1 / 3), None),
}


@dataclass(frozen=True)
class BoardRules:
    """What most board houses ask of drills and copper, in metres."""

    ring: float = 0.2 * _MM
    """Of copper round a plated hole."""
    clearance: float = 0.2 * _MM
    """Between two pieces of copper."""
    hole_to_hole: float = 0.2 * _MM
    """From wall to wall."""
    bare_round_hole: float = 0.25 * _MM
    """The copper that is cleared round an unplated hole."""
    copper_to_edge: float = 0.25 * _MM
    finest_drill: float = 0.2 * _MM
    aspect: float = 10.0
    """The greatest depth of a plated hole, in its diameters."""


BOARD = BoardRules()
SHOP_STEP = 0.01 * _MM
"""The finest step in which a shop is given a size."""

_USUAL_PERMITTIVITY = 0.02
_FOAM, _FOAM_PERMITTIVITY = 1.2, 0.01  # a foam's permittivity follows its density, which varies by a tenth
_PERMITTIVITY = {
    "ro3003": 0.04, "ro4003c": 0.05, "ro4003c-process": 0.05, "ro4350b": 0.05, "ro4350b-process": 0.05,
    "ro4450f": 0.05, "bondply-2929": 0.05, "cuclad-6700": 0.05, "fr4": 0.1, "fr4-standard": 0.25,
}  # fmt: skip
_LAMINATES = ("rt", "ro3", "ro4", "fr4", "bondply", "cuclad")  # with which the names of materials begin
_THICKNESS_SHARE = 0.1
_SHEET_THICKNESS = 0.1 * _MM  # plastic, foam and spacers can be cut or machined to this


def permittivity_tolerance(layer: Layer, material: str | None) -> float:
    """± this. Air has none."""
    if layer.permittivity < _FOAM:
        return min(_FOAM_PERMITTIVITY, round((layer.permittivity - 1) / 4, 4))
    return _PERMITTIVITY.get(material or "", _USUAL_PERMITTIVITY)


def thickness_tolerance(layer: Layer, material: str | None) -> float:
    """± this many metres."""
    share = round(_THICKNESS_SHARE * layer.thickness, 7)
    return share if (material or "").startswith(_LAMINATES) else min(share, _SHEET_THICKNESS)
