"""Dielectrics by name. The figures are typical ones, at one frequency, and are used unchanged at every other.

A released name keeps its figures, since stored studies rely on them. Better ones get a new name.
"""

from dataclasses import dataclass

FOAM = 1.3
"""A lower permittivity is that of air, foam or honeycomb."""
BOND_PLIES = ("ro4450f", "bondply-2929", "cuclad-6700")


@dataclass(frozen=True)
class Material:
    """`frequency`, in Hz, is that of the figures; None where they hold at any."""

    permittivity: float
    loss_tangent: float
    frequency: float | None
    source: str
    is_board: bool = False
    """Whether a board house clads, bonds and plates it."""
    permittivity_doubt: str = ""
    """Why what is bought under this name may have another permittivity, and what to do."""
    loss_doubt: str = ""


_POZAR = "Pozar, Microwave Engineering, appendix G"
_RIDDLE = "Riddle, Baker-Jarvis and Krupka, Complex permittivity measurements of common plastics"
_RO4000 = "Rogers, RO4000 series data sheet"
_DUROID = "Rogers, RT/duroid 5870/5880 data sheet"


def _rohacell(permittivity: float, loss_tangent: float) -> Material:
    doubt = "quoted figures for Rohacell spread sevenfold"
    return Material(permittivity, loss_tangent, 10e9, "Evonik, ROHACELL HF dielectric properties", loss_doubt=doubt)


def _design_value(name: str, permittivity: float, loss_tangent: float, process: float) -> Material:
    doubt = (
        f"that is its design value for microstrip. Its process value is {process} ({name}-process), and which of them "
        "holds in a radial guide is not settled"
    )
    return Material(permittivity, loss_tangent, 10e9, f"{_RO4000} (design permittivity)", True, doubt)


MATERIALS = {
    "air": Material(1.0, 0.0, None, "Taken as vacuum"),
    "styrofoam": Material(1.03, 0.0001, 3e9, _POZAR),
    "rohacell-31hf": _rohacell(1.046, 0.0017),
    "rohacell-51hf": _rohacell(1.067, 0.0041),
    "rohacell-71hf": _rohacell(1.093, 0.0038),
    "ptfe": Material(2.08, 0.0004, 10e9, _POZAR, True, "resonator measurements give 2.05 (ptfe-virgin)"),
    "ptfe-virgin": Material(2.05, 0.0002, 10e9, _RIDDLE, True),
    "polyethylene": Material(
        2.25, 0.0004, 10e9, _POZAR, permittivity_doubt="the usual sheet is HDPE, which has 2.34 to 2.37 (hdpe)"
    ),
    "hdpe": Material(2.35, 0.0002, 10e9, f"{_RIDDLE}; 2.34 to 2.37"),
    "polypropylene": Material(2.26, 0.0001, 9.4e9, _RIDDLE),
    "polystyrene": Material(
        2.54, 0.00033, 10e9, _POZAR,
        permittivity_doubt="that is the cross-linked kind, and the plain one has 2.505 (polystyrene-plain)",
    ),
    "polystyrene-plain": Material(2.505, 0.00033, 10e9, "A transcription; the loss is that of the cross-linked kind"),
    "rt5880": Material(2.2, 0.0009, 10e9, _DUROID, True),
    "rt5870": Material(2.33, 0.0012, 10e9, _DUROID, True),
    "ro3003": Material(3.0, 0.001, 10e9, "Rogers, RO3000 series data sheet", True),
    "ro4003c": _design_value("ro4003c", 3.55, 0.0027, 3.38),
    "ro4003c-process": Material(3.38, 0.0027, 10e9, f"{_RO4000} (process permittivity, ±0.05)", True),
    "ro4350b": _design_value("ro4350b", 3.66, 0.0037, 3.48),
    "ro4350b-process": Material(3.48, 0.0037, 10e9, f"{_RO4000} (process permittivity, ±0.05)", True),
    "fr4": Material(
        3.92, 0.025, 10e9, "Isola, 370HR data sheet", True,
        "that is right for Isola 370HR alone, and ordinary FR-4 has 4.2 to 4.7 (fr4-standard)",
    ),
    "fr4-standard": Material(
        4.45, 0.02, 1e9, "The middle of vendors' figures", True, "its grades run from 4.2 to 4.7"
    ),
    "ro4450f": Material(3.52, 0.004, 10e9, "Rogers, RO4400 series bond ply data sheet", True),
    "bondply-2929": Material(2.94, 0.003, 10e9, "Rogers, 2929 bond ply data sheet", True),
    "cuclad-6700": Material(2.3, 0.0025, 10e9, "Rogers, CuClad 6700 bonding film data sheet", True),
}  # fmt: skip


def is_laminate(permittivity: float, material: str | None) -> bool:
    """Any solid is taken for one, unless it is named as a plastic."""
    return permittivity >= FOAM and (material is None or MATERIALS[material].is_board)
