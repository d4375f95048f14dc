"""The text of Gerber X2 and XNC drill files, after Ucamco's specifications. All sizes are in millimetres."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.studies.files.dxf import Circle

_PEN = 0.05  # draws the outline


def _at(x: float, y: float) -> str:
    return f"X{round(x * 1e6)}Y{round(y * 1e6)}"


def _circle(radius: float, x: float = 0.0, y: float = 0.0) -> list[str]:
    """In quarters, since readers differ over an arc that ends where it began."""
    size, across, up = (round(each * 1e6) for each in (radius, x, y))
    points = [(size, 0), (0, size), (-size, 0), (0, -size), (size, 0)]
    arcs = [f"X{across + end[0]}Y{up + end[1]}I{-start[0]}J{-start[1]}D01*" for start, end in pairwise(points)]
    return [f"X{across + size}Y{up}D02*", "G03*", *arcs]


def _polygon(corners: Sequence[Sequence[float]]) -> list[str]:
    first, *others = (_at(x, y) for x, y in corners)
    return [f"{first}D02*", "G01*", *(f"{point}D01*" for point in (*others, first))]


def _rounded(arcs: FloatArray) -> list[str]:
    """From the ends (4, 2, 2) of a slot's corners, anticlockwise. A side of no length is left out."""
    lines = [f"{_at(*arcs[0, 0])}D02*"]
    for (start, end), following in zip(arcs, np.roll(arcs[:, 0], -1, axis=0), strict=True):
        chord = end - start
        to_centre = np.rint(1e6 * (chord + chord[::-1] * [-1, 1]) / 2).astype(int)
        lines += ["G03*", f"{_at(*end)}I{to_centre[0]}J{to_centre[1]}D01*"]
        if _at(*end) != _at(*following):
            lines += ["G01*", f"{_at(*following)}D01*"]
    return lines


def _regions(contours: Iterable[list[str]]) -> list[str]:
    return [line for contour in contours for line in ("G36*", *contour, "G37*")]


def _gerber(function: str, apertures: Sequence[tuple[str, float]], body: Sequence[str]) -> str:
    """Round `apertures` are numbered from D10, each with its use. Readers take a file with none for an older format."""
    lines = [f"%TF.FileFunction,{function}*%", "%TF.FilePolarity,Positive*%", "%TF.SameCoordinates,Original*%"]
    lines += ["%FSLAX46Y46*%", "%MOMM*%"]
    for number, (use, diameter) in enumerate(apertures, 10):
        lines += [f"%TA.AperFunction,{use}*%", f"%ADD{number}C,{diameter:g}*%"]
    return "\n".join([*lines, "G75*", "G01*", "%LPD*%", *body, "M02*", ""])


def copper_function(number: int, count: int) -> str:
    """Of the `number`th of `count` layers, from the top."""
    return f"Copper,L{number},{'Top' if number == 1 else 'Bot' if number == count else 'Inr'}"


def copper_layer(
    function: str,
    diameter: float,
    outlines: Iterable[FloatArray] = (),
    openings: Iterable[Circle] = (),
    land: float = 0.0,
) -> str:
    """A disc of copper, less the slots' `outlines` and round `openings`; and at its centre a `land` so wide."""
    cleared = [_polygon(each.tolist()) if each.ndim == 2 else _rounded(each.round(6)) for each in outlines]
    cleared += [_circle(size / 2, x, y) for x, y, size in openings]
    body = _regions([_circle(diameter / 2)])
    if cleared:
        body += ["%LPC*%", *_regions(cleared)]
    if not land:
        return _gerber(function, [("Conductor", _PEN)], body)
    return _gerber(function, [("ConnectorPad", land), ("Conductor", _PEN)], [*body, "%LPD*%", *_flashes(10, [(0, 0)])])


def divider_layer(function: str, diameter: float, ring: tuple[float, float], openings: Iterable[Circle]) -> str:
    """A disc of copper, less the `ring` between two radii, and less round `openings`."""
    body = [*_regions([_circle(diameter / 2)]), "%LPC*%", *_regions([_circle(ring[1])])]
    body += ["%LPD*%", *_regions([_circle(ring[0])])]
    if cleared := [_circle(size / 2, x, y) for x, y, size in openings]:
        body += ["%LPC*%", *_regions(cleared)]
    return _gerber(function, [("Conductor", _PEN)], body)


def _flashes(aperture: int, places: Iterable[Sequence[float]]) -> list[str]:
    return [f"D{aperture}*", *(f"{_at(x, y)}D03*" for x, y in places)]


def pad_layer(function: str, diameter: float) -> str:
    """Bare but for one pad on the axis."""
    return _gerber(function, [("ViaPad", diameter)], _flashes(10, [(0, 0)]))


def paste_layer(land: float, ground: Sequence[Circle]) -> str:
    """For the connector under the board: its land, and dots of one size on the `ground` about that."""
    body = [*_flashes(10, [(0, 0)]), *_flashes(11, [dot[:2] for dot in ground])]
    return _gerber("Paste,Bot", [("Material", land), ("Material", ground[0][2])], body)


def outline_layer(diameter: float) -> str:
    return _gerber("Profile,NP", [("Profile", _PEN)], ["D10*", *_circle(diameter / 2)])


class Drill(NamedTuple):
    """Holes of these `diameters` at `places` (n, 2): through the board, or blind and `depth` deep.

    Blind ones join the `span` of copper layers, counted from the top; or where none is given, the last two.
    """

    diameters: Sequence[float]
    places: FloatArray
    is_plated: bool = False
    depth: float | None = None
    span: tuple[int, int] | None = None


def drill_file(drill: Drill, layers: int = 2) -> str:
    """In a board with so many `layers` of copper. No standard attribute holds a depth, so `DrillDepth` is our own."""
    through = "PTH" if drill.is_plated else "NPTH"
    plating = "Plated" if drill.is_plated else "NonPlated"
    first, last = drill.span or (layers - 1, layers)
    span = f"{first},{last},Blind" if drill.depth else f"1,{layers},{through}"
    header = [f"; #@! TF.FileFunction,{plating},{span}"]
    if drill.depth:
        header.append(f"; #@! TFDrillDepth,{drill.depth:.4f},mm,From{'Bottom' if last == layers else 'Top'}")
    header += ["METRIC", f";TYPE={'PLATED' if drill.is_plated else 'NON_PLATED'}"]
    body = []
    for tool, diameter in enumerate(sorted(set(drill.diameters)), 1):
        header.append(f"T{tool:02d}C{diameter:.4f}")
        places = drill.places[np.equal(drill.diameters, diameter)].round(4) + 0.0
        body += [f"T{tool:02d}", *(f"X{x:.4f}Y{y:.4f}" for x, y in places.tolist())]
    return "\n".join(["M48", *header, "%", "G05", *body, "M30", ""])
