"""The far-field source files of CST (.ffs) and HFSS (.ffd): complex E_θ and E_φ over a grid, at each frequency."""

import re

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.files.measurements.blocks import Block, Column

_COMPONENTS = ("Re(E_Theta)", "Im(E_Theta)", "Re(E_Phi)", "Im(E_Phi)")
_RANGE = r"\s*(\S+)[ \t]+(\S+)[ \t]+(\d+)[ \t]*\n"
_FFD = re.compile(rf"{_RANGE}{_RANGE}(?=\s*(?i:frequencies)|(?:[ \t]*[-+.\d]\S*){{4}}[ \t]*\n)")


def _table(text: str, width: int) -> FloatArray:
    try:
        return np.array(text.split(), float).reshape(-1, width)
    except ValueError:
        raise InputError(
            f"is a far-field file whose rows do not each hold {width} numbers; it may be cut short"
        ) from None


def _block(theta: FloatArray, phi: FloatArray, fields: FloatArray, frequency: float | None) -> Block:
    if len(fields) != len(theta) or not len(theta):
        raise InputError(f"is a far-field file with {len(fields)} of its {len(theta)} directions; it may be cut short")
    columns = [Column.of("Theta (deg)", theta), Column.of("Phi (deg)", phi)]
    columns += [Column.of(name, values) for name, values in zip(_COMPONENTS, fields.T, strict=True)]
    return Block(columns, [] if frequency is None else [f"Frequency: {frequency:.0f} Hz"])


def is_ffs(text: str) -> bool:
    return bool(re.match(r"(?i)\s*//\s*CST Farfield Source", text))


def ffs_blocks(text: str) -> list[Block]:
    def sections(title: str) -> list[str]:
        return re.findall(rf"(?i)//[^\n]*{title}[^\n]*\n([^/]*)", text)

    frequencies = _table("".join(sections("Stimulated Power")), 4)[:, 3]
    counts, tables = sections("#phi samples"), sections(r"Re\(E_Theta\)")
    if not len(frequencies) == len(counts) == len(tables) > 0:
        raise InputError(f"is a far-field file with {len(tables)} of its {len(frequencies)} frequencies")
    blocks = []
    for frequency, count, rows in zip(frequencies, counts, tables, strict=True):
        table = _table(rows, 6)
        if len(table) != _table(count, 2).prod():
            raise InputError("is a far-field file that lacks some of its directions; it may be cut short")
        blocks.append(_block(table[:, 1], table[:, 0], table[:, 2:], frequency))
    return blocks


def is_ffd(text: str) -> bool:
    return bool(_FFD.match(text[:1000]))


def ffd_blocks(text: str) -> list[Block]:
    header = _FFD.match(text[:1000])
    assert header
    body, ranges = text[header.end() :], _table(" ".join(header.groups()), 3)
    if ranges[:, 2].prod() > len(body):
        raise InputError("is a far-field file that lacks some of its directions; it may be cut short")
    theta, phi = np.meshgrid(*(np.linspace(start, stop, int(count)) for start, stop, count in ranges), indexing="ij")
    parts = re.split(r"(?i)frequency\s+(\S+)", body)
    if len(parts) == 1:
        return [_block(theta.ravel(), phi.ravel(), _table(body, 4), None)]
    return [
        _block(theta.ravel(), phi.ravel(), _table(rows, 4), float(_table(frequency, 1)[0, 0]))
        for frequency, rows in zip(parts[1::2], parts[2::2], strict=True)
    ]
