"""What can be bought off the shelf, and the constructions that it allows at a frequency. Sizes are in millimetres.

The lists are of commonly stocked sizes; a supplier's own may differ.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import NamedTuple

from slotwright.models.rlsa.construction.materials import MATERIALS
from slotwright.models.rlsa.construction.processes import PROCESSES
from slotwright.studies.kinds.rlsa.connectors import PINS, VIAS, Connector
from slotwright.studies.proposing.requirement import Requirement

_MIL = 0.0254
_PLASTIC, _LAMINATE, _PLY = "polypropylene", "rt5880", "cuclad-6700"
_PLASTIC_SHEETS = (0.5, 0.8, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30)
_CORES = (5, 10, 20, 31, 62, 125)  # mil
_CARRIER = 20  # mil; the thinnest core that lies flat by itself
_GUIDE = 0.18  # wavelengths in air. In a lower guide a pair cannot be both strong and matched, and nor can the probe
_GUIDES = (0.11, 0.25)  # the lowest that a probe matches in, and the highest that stays clear of a second mode
_UNDER_RING = 0.21  # wavelengths in air; a ring over a higher guide has too much capacitance to be matched
_OVER_RING = 0.6  # of the lower guide's height. The ring sets its two waves in series, so a half would match by itself
_OVER_PAD = 0.25  # of a board's thickness, with which a via comes out near a quarter of a guide wavelength
_BOARDS_TRIED = 2
_PLATE = 1 / 60  # wavelengths; a thicker plate's slots couple less, and are more sensitive to their cut
_SLOT = 0.06  # guide wavelengths; wider slots crowd their neighbours, and narrower ones feel the cut more
_CENTRE = 1.2  # guide wavelengths across, which keeps the slots out of the probe's near field
_THIN_FOIL_FROM = 30e9  # from where ordinary foil is a good part of the bond ply and of a slot's width


class Sheet(NamedTuple):
    """The metal that a process cuts, in MS/m; the `thicknesses` that it comes in; and its `widest` plate."""

    metal: str
    conductivity: float
    thicknesses: Sequence[float]
    widest: float


SHEETS = {
    "laser": Sheet("aluminium", 35, (0.3, 0.5, 0.8, 1), 1200),
    "etch": Sheet("copper", 58, (0.1, 0.15, 0.2, 0.3, 0.5), 600),
    "mill": Sheet("aluminium", 35, (0.5, 0.8, 1, 1.5), 800),
    "pcb": Sheet("copper", 58, (0.035, 0.018), 430),  # a panel of 18 by 24 inches, less its border
}


@dataclass(frozen=True)
class Construction:
    """`layers` run from the plate down, each a thickness with its unit, and a material."""

    process: str
    layers: Sequence[tuple[str, str]]
    plate_thickness: float
    slot_width: float
    centre: float
    """The diameter that has no slots."""
    connector: Connector
    is_via: bool = False
    lower_layers: Sequence[tuple[str, str]] = ()
    """Those of a second guide, which feeds the first through a ring."""

    @property
    def has_ring(self) -> bool:
        return bool(self.lower_layers)

    @property
    def sheet(self) -> Sheet:
        return SHEETS[self.process]


def _nearest(sizes: Sequence[float], wanted: float) -> float:
    return min(sizes, key=lambda size: abs(math.log(size / wanted)))


def _rounded_up(size: float, step: float) -> float:
    return round(math.ceil(size / step - 1e-6) * step, 6)


def _construction(
    asked: Requirement, process: str, layers: Sequence[tuple[str, str]], is_via: bool = False
) -> list[Construction]:
    """None, where no connector reaches the band."""
    wavelength, highest = asked.wavelength * 1e3, asked.frequency + asked.bandwidth / 2
    connectors = [each for each in (VIAS if is_via else PINS) if highest <= each.highest]
    thicknesses = SHEETS[process].thicknesses
    plate = _nearest(thicknesses, _PLATE * wavelength)
    if process == "pcb":
        plate = min(thicknesses) if asked.frequency >= _THIN_FOIL_FROM else max(thicknesses)
    guided = wavelength / math.sqrt(MATERIALS[layers[-1][1]].permittivity)
    width = _rounded_up(max(_SLOT * guided, PROCESSES[process].least_slot.of(plate / 1e3) * 1e3), 0.05)
    centre = _rounded_up(_CENTRE * guided, 0.5)
    return [Construction(process, layers, plate, width, centre, each, is_via) for each in connectors[:1]]


def _boards(asked: Requirement) -> list[Construction]:
    """Two cores and a bond ply, those nearest to the wanted shape first."""
    wavelength = asked.wavelength * 1e3

    def misfit(cores: tuple[int, ...]) -> float:
        return abs(math.log(sum(cores) * _MIL / wavelength / _GUIDE)) + abs(cores[0] / sum(cores) / _OVER_PAD - 1) / 2

    pairs = combinations_with_replacement(_CORES, 2)
    fitting = sorted((pair for pair in pairs if _GUIDES[0] <= sum(pair) * _MIL / wavelength <= _GUIDES[1]), key=misfit)
    stacks = [[(f"{upper} mil", _LAMINATE), ("1.5 mil", _PLY), (f"{lower} mil", _LAMINATE)] for upper, lower in fitting]
    return [each for layers in stacks[:_BOARDS_TRIED] for each in _construction(asked, "pcb", layers, is_via=True)]


def _on_plastic(asked: Requirement, process: str) -> list[Construction]:
    """One solid sheet, whose wave does not drift with its thickness. A board lies on it if no core is thick enough."""
    wavelength = asked.wavelength * 1e3
    carrier = _CARRIER * _MIL if process == "pcb" else 0.0
    sheets = [each for each in _PLASTIC_SHEETS if _GUIDES[0] <= (each + carrier) / wavelength <= _GUIDES[1]]
    if not sheets or _GUIDE * wavelength < 4 * carrier:  # the pin's head would lie in the board
        return []
    layers = [(f"{_CARRIER} mil", _LAMINATE)] if carrier else []
    layers.append((f"{_nearest(sheets, _GUIDE * wavelength - carrier):g} mm", _PLASTIC))
    return _construction(asked, process, layers)


def _on_two_sheets(asked: Requirement, process: str) -> list[Construction]:
    """The highest lower guides first, in which a probe matches best."""
    wavelength = asked.wavelength * 1e3
    carrier = _CARRIER * _MIL if process == "pcb" else 0.0
    found = []
    for lower in (each for each in _PLASTIC_SHEETS[::-1] if _GUIDES[0] <= each / wavelength <= _UNDER_RING):
        if (upper := _OVER_RING * lower - carrier) >= _PLASTIC_SHEETS[0]:
            layers = [(f"{_CARRIER} mil", _LAMINATE)] * bool(carrier) + [
                (f"{_nearest(_PLASTIC_SHEETS, upper):g} mm", _PLASTIC)
            ]
            found += [
                replace(each, lower_layers=[(f"{lower:g} mm", _PLASTIC)])
                for each in _construction(asked, process, layers)
            ]
    return found


def constructions(asked: Requirement, process: str, has_ring: bool = False) -> list[Construction]:
    """The most usual first. One board of two guides would be too thick for the fine vias of its fence."""
    if has_ring:
        return _on_two_sheets(asked, process)
    return (_boards(asked) if process == "pcb" else []) + _on_plastic(asked, process)


def usual_processes(asked: Requirement) -> list[str]:
    """A board house makes the whole antenna where its cores are thick enough; else the cheapest cut comes first."""
    return ["pcb", "etch", "laser", "mill"] if _boards(asked) else ["laser", "mill", "etch", "pcb"]
