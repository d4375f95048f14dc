"""CITI files, in which older analysers save a trace: a list of frequencies, and then an array for each parameter."""

import re

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.files.measurements.blocks import MOST_ROWS, Block, Column

_PARTS = {"RI": ("real", "imaginary"), "MAGANGLE": ("linear", "degrees"), "DBANGLE": ("dB", "degrees"), "DB": ("dB",)}


def is_citi(text: str) -> bool:
    return bool(re.match(r"(?i)(\s*[#!].*\n)*\s*CITIFILE\b", text))


def _numbers(text: str) -> FloatArray:
    try:
        return np.array(text.replace(",", " ").split(), float)
    except ValueError as error:
        raise InputError(f"is a CITI file with something that is not a number ({str(error)[:80]})") from None


def _frequencies(package: str) -> FloatArray:
    variables = re.findall(r"(?m)^\s*VAR\s+(\S+)", package)
    if len(variables) != 1 or not variables[0].startswith("FREQ"):
        raise InputError(f"is a CITI file that sweeps {', '.join(variables) or 'nothing'}; it must sweep FREQ alone")
    if listed := re.search(r"(?s)VAR_LIST_BEGIN(.*?)VAR_LIST_END", package):
        return _numbers(listed[1])
    segments = [_numbers(segment) for segment in re.findall(r"(?m)^\s*SEG\s+(\S+\s+\S+\s+\d+)", package)]
    if not segments or sum(count for _, _, count in segments) > MOST_ROWS:
        raise InputError(f"is a CITI file that does not list from 1 to {MOST_ROWS} frequencies; save it as Touchstone")
    return np.concatenate([np.linspace(start, stop, int(count)) for start, stop, count in segments])


def citi_blocks(text: str) -> list[Block]:
    """One for each of its packages."""
    blocks = []
    for package in re.split(r"CITIFILE\b", re.sub(r"(?m)^\s*(#|!|COMMENT).*", "", text.upper()))[1:]:
        frequencies = _frequencies(package)
        declared = re.findall(r"(?m)^\s*DATA\s+(\S+)\s+(\S+)", package)
        arrays = re.findall(r"(?ms)^\s*BEGIN\s*$(.*?)^\s*END\s*$", package)
        if len(arrays) != len(declared) or not len(frequencies):
            raise InputError(f"is a CITI file with {len(arrays)} of its {len(declared)} arrays; it may be cut short")
        columns = [Column.of("FREQ (Hz)", frequencies)]
        for (name, form), array in zip(declared, arrays, strict=True):
            parts, values = _PARTS.get(form, ("linear",)), _numbers(array)
            if len(values) != len(parts) * len(frequencies):
                raise InputError(f"is a CITI file whose {name} does not have a value for each frequency")
            name = "S[1,1]" if name == "S" else name
            columns += [Column.of(f"{name} {part}", values[n :: len(parts)]) for n, part in enumerate(parts)]
        blocks.append(Block(columns))
    return blocks
