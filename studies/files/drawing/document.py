"""Opening a DXF file, text or binary, without losing any of its shapes on the way."""

import io
import math
import re
from pathlib import Path
from typing import Any

from slotwright.studies.errors import InputError
from slotwright.studies.files.tables import LAYOUT_MEGABYTES
from slotwright.studies.reading.text import read_bytes
from slotwright.studies.surroundings import quiet_loggers

BINARY_MARK = b"AutoCAD Binary DXF"
_NOT_FINITE = re.compile(rb"\n *[1-4]\d\s+[+-]?(nan|inf)")  # after the group code of a coordinate
_LEAST_A_SLOT = {b"POLYLINE": 1, b"LINE": 4, b"ARC": 2, b"HATCH": 1, b"ELLIPSE": 1, b"SPLINE": 1, b"INSERT": 1,
                 b"3DFACE": 2, b"SOLID": 2, b"TRACE": 1}  # fmt: skip
"""How many entities of each type commonly make one slot."""
_LOSSES = ("UNDEFINED_BLOCK", "INVALID_SPLINE", "INVALID_HATCH_BOUNDARY", "INVALID_MAJOR_AXIS")
"""The repairs by which ezdxf drops a shape."""


def too_many(path: Path, most: int) -> InputError:
    return InputError(f"{path}: has more shapes than the limit of {most} slots allows")


def _screen(path: Path, data: bytes, binary: bool, most: int) -> None:
    """Refuse on the bytes what would take ezdxf a minute to find. The limit leaves room for an outline and holes."""
    for name, share in _LEAST_A_SLOT.items():
        word = name + b"\0" if binary else name
        if name != b"POLYLINE":  # which ends LWPOLYLINE too
            word = (b"\0" if binary else b"\n") + word
        if data.count(word) // share > most + 1000:
            raise too_many(path, most)
    lower = b"" if binary else data.lower()
    if b"nan" in lower or b"inf" in lower:
        start = max(lower.find(b"entities"), 0)
        if found := _NOT_FINITE.search(lower, start, lower.find(b"endsec", start)):
            raise InputError(f"{path}: line {lower.count(10, 0, found.end()) + 1} is not a finite number")


def _is_number(text: bytes) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _cleaned(path: Path, data: bytes) -> bytes:
    """The sections that hold geometry, less repeated handles, of which ezdxf would keep one entity only."""
    lines = [line.strip() for line in data.removeprefix(b"\xef\xbb\xbf").splitlines()]
    kept: list[bytes] = []
    section, handles = b"", set()
    for index in range(0, len(lines) - 1, 2):
        code, value = lines[index].lstrip(b"0") or b"0", lines[index + 1]
        if code == b"0":
            value = value.upper()
            if value == b"SECTION":
                section = b"".join(lines[index + 3 : index + 4]).upper()
        elif (
            section in (b"BLOCKS", b"ENTITIES") and len(code) == 2 and b"10" <= code <= b"51" and not _is_number(value)
        ):
            shown = value[:20].decode(errors="replace")
            raise InputError(f"{path}: line {index + 2} has {shown!r}, which is not a number with a decimal point")
        if code == b"5" and section in (b"TABLES", b"BLOCKS", b"ENTITIES"):
            if value.upper() in handles:
                continue
            handles.add(value.upper())
        if section in (b"", b"HEADER", b"TABLES", b"BLOCKS", b"ENTITIES"):
            kept += [code, value]
        if code == b"0" and value == b"ENDSEC":
            section = b""
    return b"\n".join(kept) + b"\n"


def open_drawing(path: Path, most: int) -> tuple[Any, int]:
    """The ezdxf document, and the `$INSUNITS` that the file itself states, or 0. `most` is the limit on slots."""
    data = read_bytes(path, LAYOUT_MEGABYTES)
    binary = data.startswith(BINARY_MARK)
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.decode("utf-16", "replace").encode()
    if not data.rstrip(b" \t\r\n\x1a\0").upper().endswith(b"EOF"):
        raise InputError(f"{path}: does not end in EOF, so it is cut short or is not a DXF file")
    _screen(path, data, binary, most)
    text = b"" if binary else _cleaned(path, data)
    with quiet_loggers("ezdxf"):
        import ezdxf
        from ezdxf import recover

        try:
            drawing, audit = (ezdxf.readfile(path), None) if binary else recover.read(io.BytesIO(text))
        except Exception as error:  # ezdxf raises many kinds on damaged files
            raise InputError(f"{path}: is not a readable DXF file ({error})") from None
    for repair in () if audit is None else audit.fixes:
        if getattr(repair.code, "name", "").startswith(_LOSSES):
            raise InputError(f"{path}: has a damaged shape, which may be a slot ({repair.message[:120]})")
    return drawing, int(drawing.header.get("$INSUNITS", 0)) if b"$INSUNITS" in data else 0
