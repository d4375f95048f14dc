"""The text of Gerber X2 and XNC drill files, after Ucamco's specifications. All sizes are in millimetres."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from slotwright.models.base import FloatArray

_PEN = 0.05  # draws the outline


def _at(x: float, y: float) -> str:
    return f"X{round(x * 1e6)}Y{round(y * 1e6)}"


def _circle(radius: float) -> list[str]:
    """In quarters, since readers differ over an arc that ends where it began."""
    size = round(radius * 1e6)
    points = [(size, 0), (0, size), (-size, 0), (0, -size), (size, 0)]
    arcs = [f"X{x}Y{y}I{-start[0]}J{-start[1]}D01*" for start, (x, y) in pairwise(points)]
    return [f"X{size}Y0D02*", "G03*", *arcs]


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


def _gerber(function: str, use: str, body: Sequence[str]) -> str:
    """Readers take a file that has no aperture for the obsolete format, so each has one."""
    attributes = [f"%TF.FileFunction,{function}*%", "%TF.FilePolarity,Positive*%", "%TF.SameCoordinates,Original*%"]
    aperture = [f"%TA.AperFunction,{use}*%", f"%ADD10C,{_PEN}*%"]
    return "\n".join([*attributes, "%FSLAX46Y46*%", "%MOMM*%", *aperture, "G75*", "G01*", "%LPD*%", *body, "M02*", ""])


def copper_layer(is_top: bool, diameter: float, outlines: Iterable[FloatArray] = (), bore: float = 0.0) -> str:
    """A disc of copper, less the slots' `outlines` and a round opening at its centre."""
    cleared = [_polygon(each.tolist()) if each.ndim == 2 else _rounded(each.round(6)) for each in outlines]
    if bore:
        cleared.append(_circle(bore / 2))
    body = _regions([_circle(diameter / 2)])
    if cleared:
        body += ["%LPC*%", *_regions(cleared)]
    return _gerber("Copper,L1,Top" if is_top else "Copper,L2,Bot", "Conductor", body)


def outline_layer(diameter: float) -> str:
    return _gerber("Profile,NP", "Profile", ["D10*", *_circle(diameter / 2)])


class Drill(NamedTuple):
    """Holes of one `diameter` at `places` (n, 2): through the board, or else blind and `depth` deep from its bottom."""

    diameter: float
    places: FloatArray
    is_plated: bool = False
    depth: float | None = None


def drill_file(drill: Drill) -> str:
    """No standard attribute holds a blind hole's depth, so that is in a user attribute, `DrillDepth`."""
    through = "PTH" if drill.is_plated else "NPTH"
    plating = "Plated" if drill.is_plated else "NonPlated"
    header = [f"; #@! TF.FileFunction,{plating},1,2,{'Blind' if drill.depth else through}"]
    if drill.depth:
        header.append(f"; #@! TFDrillDepth,{drill.depth:.4f},mm,FromBottom")
    header += ["METRIC", f";TYPE={'PLATED' if drill.is_plated else 'NON_PLATED'}", f"T01C{drill.diameter:.4f}"]
    hits = [f"X{x:.4f}Y{y:.4f}" for x, y in (drill.places.round(4) + 0.0).tolist()]
    return "\n".join(["M48", *header, "%", "G05", "T01", *hits, "M30", ""])
