"""A line of a table as its cells, and a column of cells as numbers."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.files.measurements.headings import parse_heading
from slotwright.studies.reading.units import UNITS, number_in, plain

DELIMITERS = "\t;|, "
"""A space stands for any run of spaces and tabs."""
_UNIT = r"[kmgt]?hz|db[a-z]{0,2}|deg(?:rees?)?|°|rad"
_DIGITS = r"(?:\d[\d.,']*|[.,]\d+)(?:e[-+]?\d+)?"
_NUMERIC = re.compile(rf"'?([-+]?)\s*({_DIGITS})\s*({_UNIT})?")
_COMPLEX = re.compile(rf"\(?(?:([-+]?{_DIGITS})(?=\s*[-+]))?\s*([-+]?)\s*({_DIGITS})\s*[ij]\)?")
_MISSING = re.compile(r"[-+]?(nan|inf(inity)?|∞|1\.#\w+)|#?n/?a|null|none|-*")
_WORD = re.compile(r"""(?:"[^"]*"|\((?:[^()]|\([^()]*\))*\)|\[[^]]*]|\S)+""")


def _delimited(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def row_cells(line: str, delimiter: str) -> list[str]:
    """In lower case. A remark at the line's end is left out, and between spaces a unit stays with its number."""
    line = plain(re.sub(r"\s+[#!] .*", "", line).replace("\t", "\0")).replace("\0", "\t")
    if delimiter != " ":
        return _delimited(line, delimiter)
    return [cell.strip('"') for cell in re.sub(rf"(?<=\d)\s+(?=(?:{_UNIT})(?:\s|$))", "", line).split()]


def is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell := _ungrouped(cell)) or _COMPLEX.fullmatch(cell))


def _ungrouped(cell: str) -> str:
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", cell) if len(cell) > 4 else cell


def row_delimiter(line: str) -> str | None:
    """The one that leaves the greatest share of numbers; None if the line is no row of a table."""
    shares = {}
    for delimiter in DELIMITERS:
        cells = row_cells(line, delimiter)
        numbers = sum(map(is_number, cells))
        if len(cells) > 1 and numbers:
            shares[delimiter] = numbers / sum(not _MISSING.fullmatch(cell) for cell in cells)
    return max(shares, key=shares.__getitem__, default=None)


def _glued(words: Sequence[str]) -> list[str]:
    """Between spaces, a unit belongs to the name before it, as in `Theta [deg.]`, `f / GHz` and `Gain . dB`."""
    cells: list[str] = []
    for word in words:
        heading = parse_heading(word)
        is_unit = bool(heading.unit) and re.fullmatch(r"[^\W\d_]+\.?|°", word) and heading.quantity in ("", "frequency")
        if cells and (word[0] in "([/." or cells[-1][-1] in "/" or cells[-1].endswith(" .") or is_unit):
            cells[-1] += " " + word
        else:
            cells.append(word)
    return cells


def header_cells(line: str, delimiter: str) -> Iterator[list[str]]:
    """The ways in which a header can be parted, the likeliest first, above rows that have this `delimiter`."""
    # The comma of S(1,1) or S1,1 may be part of a heading that has no quotes.
    guarded = re.sub(r"(?i)(?<=s\d),(?=\d)|,(?=[\w:]+[)\]])", "\0", line)
    for each in dict.fromkeys(delimiter + DELIMITERS):
        if each != " " and each in line:
            yield [cell.replace("\0", ",") for cell in _delimited(guarded, each)]
            yield _delimited(line, each)
        elif each == " ":
            words = _WORD.findall(line)
            for cells in (_glued(words), re.split(r"\s{2,}|\t", line.strip()), words):
                yield [cell.strip('"') for cell in cells]


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's `values`, with NaN where a cell is empty, and the `unit` that its cells carry, if they do.

    `fault` tells of the first cell that is no number. It matters only if the column is used.
    """

    values: FloatArray
    unit: str = ""
    fault: str = ""


def decimal_mark(cells: Sequence[tuple[int, str]]) -> str:
    """The one that a table's numeric `cells` share; each comes with its line."""
    marks = {}
    for line, cell in cells:
        if "," in cell or "." in cell:
            last = max(",.", key=cell.rfind)
            marks[",.".replace(last, "") if cell.count(last) > 1 else last] = line, cell
    if len(marks) > 1:
        raise InputError(
            f"is ambiguous: line {marks[','][0]} has {marks[','][1]} and line {marks['.'][0]} has {marks['.'][1]}; "
            "use one decimal mark"
        )
    return next(iter(marks), ".")


def complex_parts(cells: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """The real and the imaginary parts of cells such as 0.1+0.2j; None if the column has none."""
    if not any(cell.endswith(("i", "j", ")")) and _COMPLEX.fullmatch(cell) for cell in cells):
        return None
    found = [_COMPLEX.fullmatch(cell) or ("", cell, "", "0") for cell in cells]
    return [each[1] or "0" for each in found], [each[2] + each[3] for each in found]


def numbers_in(heading: str, lines: Sequence[int], cells: Sequence[str], mark: str) -> Numbers:
    values, units, faults = np.full(len(cells), np.nan), set[str](), list[int]()
    for index, cell in enumerate(cells):
        if found := _NUMERIC.fullmatch(_ungrouped(cell)):
            try:
                values[index] = number_in(found[2], mark) * (-1 if found[1] == "-" else 1)
            except ValueError:
                faults.append(index)
            values[index] *= UNITS["frequency"].get(found[3], 1)
            units.add("hz" if found[3] in UNITS["frequency"] else parse_heading(found[3]).unit if found[3] else "")
        elif not _MISSING.fullmatch(cell):
            faults.append(index)
    values[~np.isfinite(values)] = np.nan
    if not faults and np.isnan(values).all():
        faults = [index for index, cell in enumerate(cells) if cell]
    fault = ""
    if faults:
        fault = f"line {lines[faults[0]]}, column {heading}: {cells[faults[0]][:30]!r} is not a finite number"
    elif len(units) > 1:
        fault = f"column {heading}: its cells do not all have the same unit"
    return Numbers(values, min(units, default=""), fault)
