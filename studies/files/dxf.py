"""DXF drawings: ours out, and anyone's plate in."""

import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.files.disk import read_bytes
from slotwright.studies.files.tables import LAYOUT_MEGABYTES

_UNITS = {
    4: ("mm", 1e-3),
    1: ("inches", 0.0254),
    5: ("cm", 1e-2),
    6: ("m", 1.0),
    9: ("mils", 2.54e-5),
    13: ("µm", 1e-6),
    2: ("feet", 0.3048),
}
_NOT_FINITE = re.compile(rb"\n *[1-4]\d\s+[+-]?(nan|inf)")  # after the group code of a coordinate
_CURVES = {"LWPOLYLINE", "POLYLINE", "LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID"}


def dxf_text(layers: Mapping[str, Iterable[FloatArray]], outline_radius: float | None = None) -> str:
    """Closed polygons (corners, 2) on named layers, in millimetres."""
    import ezdxf

    drawing = ezdxf.new("R2000", units=4)
    drawing.header["$MEASUREMENT"] = 1
    space = drawing.modelspace()
    for colour, (layer, polygons) in enumerate(layers.items(), 1):
        drawing.layers.add(layer, color=colour)
        for polygon in polygons:
            space.add_lwpolyline(np.round(polygon * 1e3, 7).tolist(), close=True, dxfattribs={"layer": layer})
    if outline_radius is not None:
        drawing.layers.add("OUTLINE", color=7)
        space.add_circle((0, 0), outline_radius * 1e3, dxfattribs={"layer": "OUTLINE"})
    out = io.StringIO()
    drawing.write(out)
    return out.getvalue()


def _curves(path: Path, most: int) -> tuple[int, list[FloatArray]]:
    """The drawing's unit code, and each curve as points; blocks are placed."""
    import logging

    import ezdxf
    from ezdxf import disassemble, recover
    from ezdxf.path import make_path

    data, curves = read_bytes(path, LAYOUT_MEGABYTES), []
    logging.getLogger("ezdxf").setLevel(logging.ERROR)  # repeated handles are harmless here
    binary = data.startswith(b"AutoCAD Binary DXF")
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.decode("utf-16", "replace").encode()
    if not binary and not data.rstrip(b" \t\r\n\x1a").upper().endswith(b"EOF"):
        raise InputError(f"{path}: does not end in EOF, so it is cut short or is not a DXF file")
    if not binary:
        _screen(path, data, most)
    try:
        drawing: Any = (
            ezdxf.readfile(path)
            if binary
            else recover.read(io.BytesIO(_without_handles(data.removeprefix(b"\xef\xbb\xbf"))))[0]
        )
        for count, entity in enumerate(disassemble.recursive_decompose(drawing.modelspace())):
            if count > 5 * most:
                break
            if entity.dxftype() in _CURVES and len(shape := make_path(entity)):
                size = np.ptp([point.xyz for point in shape.control_vertices()], axis=0).max()
                curves.append(np.array([point.xyz[:2] for point in shape.flattening(max(size * 1e-4, 1e-12))]))
    except Exception as error:  # ezdxf raises many kinds on damaged files
        raise InputError(f"{path}: is not a readable DXF file ({error})") from None
    if curves and count > 5 * most:
        raise InputError(f"{path}: has more shapes than the limit of {most} slots allows")
    if not all(np.isfinite(curve).all() for curve in curves):
        raise InputError(f"{path}: has a coordinate that is not a finite number")
    stated = binary or b"$INSUNITS" in data
    return (drawing.header.get("$INSUNITS", 0) if stated else 0), curves


def _screen(path: Path, data: bytes, most: int) -> None:
    """Refuse on the bytes what would take ezdxf a minute to find. The limit leaves room for an outline and holes."""
    if data.count(b"POLYLINE") + data.count(b"\nLINE") // 4 > most + 1000:
        raise InputError(f"{path}: has more shapes than the limit of {most} slots allows")
    lower = data.lower()
    if b"nan" in lower or b"inf" in lower:
        entities = max(lower.find(b"entities"), 0)
        if found := _NOT_FINITE.search(lower, entities):
            raise InputError(f"{path}: line {lower.count(10, 0, found.end()) + 1} is not a finite number")


def _without_handles(data: bytes) -> bytes:
    """Drop the entities' handles, so that ezdxf gives each a new one and loses none to a repeat."""
    lines, inside = [line.strip() for line in data.splitlines()], False
    kept = []
    for code, value in zip(lines[::2], lines[1::2], strict=False):
        inside = value == b"ENTITIES" or (inside and value != b"ENDSEC")
        if not (inside and code == b"5"):
            kept += [code, value]
    return b"\n".join(kept) + b"\n"


def _loops(curves: list[FloatArray]) -> tuple[list[FloatArray], int]:
    """Closed outlines, with open curves joined end to end where they meet; and how many stay open."""
    grain = 1e-7 * float(np.ptp(np.vstack(curves), axis=0).max()) or 1.0

    def spot(point: FloatArray) -> tuple[int, int]:
        return round(point[0] / grain), round(point[1] / grain)

    ends = defaultdict(list)
    for index, curve in enumerate(curves):
        for end in (0, -1):
            ends[spot(curve[end])].append(index)
    loops, used, stray = [], set(), 0
    for index, chain in enumerate(curves):
        if index in used:
            continue
        used.add(index)
        while np.hypot(*(chain[0] - chain[-1])) > 2 * grain:
            following = next((other for other in ends[spot(chain[-1])] if other not in used), None)
            if following is None:
                stray += 1
                break
            used.add(following)
            piece = curves[following]
            chain = np.vstack([chain, (piece if spot(piece[0]) == spot(chain[-1]) else piece[::-1])[1:]])
        else:
            loops.append(chain)
    return [loop for loop in loops if len(loop) > 3], stray


def _rectangle(loop: FloatArray) -> tuple[list[float], float]:
    """The tightest box along the longest side, as x, y, angle, length and width; and the share of it that is filled."""
    points = (loop - loop[0]) @ [1, 1j]
    sides = np.diff(points)
    turn = np.exp(1j * np.angle(sides[np.abs(sides).argmax()]))
    local = points / turn
    length, width = np.ptp(local.real), np.ptp(local.imag)
    centre = (local.real.min() + length / 2 + 1j * (local.imag.min() + width / 2)) * turn + complex(*loop[0])
    area = abs((points[:-1].conj() * points[1:]).imag.sum()) / 2
    return [centre.real, centre.imag, np.angle(turn) % np.pi, length, width], area / max(length * width, 1e-300)


def read_plate(path: Path, diameter: float, most: int) -> tuple[FloatArray, list[str]]:
    """The slots of a drawing of a plate about `diameter` across, as rows of `Slots.table`; and what was assumed."""
    code, curves = _curves(path, most)
    loops, stray = _loops(curves) if curves else ([], 0)
    if not loops:
        raise InputError(f"{path}: has no closed outlines to read as slots")
    boxes, filled = (np.array(part) for part in zip(*map(_rectangle, loops), strict=True))
    extent = float(np.ptp(np.vstack(loops), axis=0).max())
    large = (boxes[:, 4] > extent / 2) & (len(boxes) > 1)
    slot = ~large & (filled > 0.8) & (boxes[:, 3] > 1.15 * boxes[:, 4])
    if not 0 < slot.sum() <= most:
        raise InputError(f"{path}: has {slot.sum()} slots; it needs from 1 to the limit of {most}")
    notes = []
    if code not in _UNITS:
        misfit = {unit: abs(np.log(extent * size / diameter)) for unit, (_, size) in _UNITS.items() if unit != 2}
        code = min(misfit, key=misfit.__getitem__)
        if misfit[4] < np.log(5):
            code = 4
        elif misfit[code] > np.log(1.5):
            raise InputError(
                f"{path}: states no units, and its size of {extent:g} fits antenna.diameter in none; set $INSUNITS"
            )
        notes.append(f"states no units; assumed {_UNITS[code][0]}, in which its size fits antenna.diameter")
    table = boxes[slot]
    if large.any():
        rims = np.flatnonzero(large)
        round_ones = rims[np.abs(filled[rims] - np.pi / 4) < 0.02]
        rim = boxes[min(round_ones if len(round_ones) else rims, key=lambda index: boxes[index, 4])]
        centred = np.hypot(*rim[:2]) < 1e-3 * rim[3]
        table[:, :2] -= 0 if centred else rim[:2]
        notes.append(
            "took the feed to be at "
            + ("the origin, the outline's centre" if centred else f"the outline's centre ({rim[0]:g}, {rim[1]:g})")
        )
        if abs(rim[3] * _UNITS[code][1] / diameter - 1) > 0.01:
            notes.append(
                f"has an outline {rim[3] * _UNITS[code][1] * 1e3:.4g} mm across; antenna.diameter is used instead"
            )
    else:
        notes.append("has no outline; took the feed to be at the origin")
    table[:, 3] *= np.where(filled[slot] < 0.999, filled[slot], 1)
    table *= [_UNITS[code][1], _UNITS[code][1], 1, _UNITS[code][1], _UNITS[code][1]]
    first = np.sort(np.unique(np.round(table[:, [0, 1, 3]] * 1e7) + 0.0, axis=0, return_index=True)[1])
    counts = Counter(
        {
            "slots are not rectangles, and were read as rectangles of the same width and area": int(
                (filled[slot] < 0.999).sum()
            ),
            "slots are drawn twice, and were counted once": len(table) - len(first),
            "closed shapes are not slots (holes, say), and were left out": int((~large & ~slot).sum()),
            "open curves were left out": stray,
        }
    )
    return table[first], [
        f"{path}: {note}" for note in notes + [f"{count} {what}" for what, count in counts.items() if count]
    ]
