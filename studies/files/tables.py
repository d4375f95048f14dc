"""CSV as spreadsheets save it, and as we write it."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from slotwright.studies.errors import InputError
from slotwright.studies.files.disk import read_text
from slotwright.studies.units import plain, quantity, unit_factor

LAYOUT_MEGABYTES = 32
Heading = tuple[str, str]
"""A column's name and unit."""
_NOT_FINITE = re.compile("nan|inf|∞", re.IGNORECASE)
_ANY = {"lambda": 1.0, "lambda_g": 1.0}  # wavelengths, where only the kind of unit matters


def _heading(cell: str, columns: Mapping[str, str]) -> Heading | None:
    """`X (mm)`, `x_mm` and `x/mm` all give (x, mm)."""
    text = re.sub(r"[\s_()\[\]/,-]+", " ", plain(cell).lstrip("# ")).strip()
    for name in sorted(columns, key=len, reverse=True):
        if text.startswith(name):
            unit = text[len(name) :].strip()
            if not unit or text[len(name)] == " " or unit_factor(unit, columns[name].replace("text", "number"), {}):
                return name, unit
    return None


def _find_header(
    path: Path, lines: Sequence[str], columns: Mapping[str, str], required: Sequence[str]
) -> tuple[int, str, list[Heading | None]]:
    """The header's line, the delimiter, and each column's name and unit."""
    candidates = [
        (
            number,
            delimiter,
            [_heading(cell, columns) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))],
        )
        for number, line in enumerate(lines[:50])
        for delimiter in ",;\t| "
        if line.strip()
    ]
    best = max(candidates, key=lambda entry: len({h[0] for h in entry[2] if h}), default=(0, ",", []))
    names = [heading[0] for heading in best[2] if heading]
    if missing := [name for name in required if name not in names]:
        raise InputError(
            f"{path}: no header names the column {missing[0]}; it needs {', '.join(required)}, with units as in x_mm"
        )
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path}: line {best[0] + 1} names the column {twice[0]} twice")
    return best


def _is_comment(line: str, delimiter: str) -> bool:
    """A row that opens with a spreadsheet's error, such as #REF! in any language or ####, is data gone wrong."""
    first, _, rest = line.strip().partition(delimiter)
    error = first.isupper() and not re.match(r"#[\s\d.+-]", first)
    overflow = first.startswith("###") and not first.strip("#") and re.match(r"[-−]?[\d.#]", rest)
    return first.startswith("#") and not (error or overflow)


def _with_units(
    row: Sequence[str], headings: Sequence[Heading | None], columns: Mapping[str, str]
) -> list[Heading | None] | None:
    """The headings with the units that `row` gives them; None if it is not a row of units that agree with theirs."""
    merged, found = list(headings), False
    for index, (cell, heading) in enumerate(zip(row, headings, strict=False)):
        unit = plain(cell).strip(" ()[]-")
        if heading and unit:
            name, stated = heading
            if columns[name] == "text" or stated not in ("", unit) or not unit_factor(unit, columns[name], _ANY):
                return None
            merged[index], found = (name, unit), True
    return merged if found else None


def read_table(
    path: Path, columns: Mapping[str, str], required: Sequence[str], most: int, wavelengths: Mapping[str, float]
) -> list[dict[str, Any]]:
    """Rows in SI. `columns` maps each name to its dimension, or to `text`; others are ignored."""
    lines = read_text(path, LAYOUT_MEGABYTES).split("\n")
    try:
        start, delimiter, headings = _find_header(path, lines, columns, required)
        filled = (
            (number, line)
            for number, line in enumerate(lines[start + 1 :], start + 2)
            if line.strip(' \t,;|"\xa0') and not _is_comment(line, delimiter)
        )
        body = list(islice(filled, most + 1))
        if not 0 < len(body) <= most:
            raise InputError(f"{path}: has {'too many' if body else 'no'} rows; it needs from 1 to the limit of {most}")
        parse = partial(_rows, path, delimiter, headings, columns, required, wavelengths)
        if suspects := [entry for entry in body[1:] if _NOT_FINITE.search(entry[1])]:
            parse([body[0], *suspects[:100]])  # so that a long file is refused at once
        return parse(body)
    except (csv.Error, ValueError) as error:
        raise error if isinstance(error, InputError) else InputError(f"{path}: is not a CSV table ({error})") from None


def _rows(
    path: Path,
    delimiter: str,
    headings: Sequence[Heading | None],
    columns: Mapping[str, str],
    required: Sequence[str],
    wavelengths: Mapping[str, float],
    body: Sequence[tuple[int, str]],
) -> list[dict[str, Any]]:
    cells = [(number, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))) for number, line in body]
    if len(cells) > 1 and (merged := _with_units(cells[0][1], headings, columns)):
        headings, cells = merged, cells[1:]
    numeric = [
        (number, cell)
        for number, row in cells
        for cell, heading in zip(row, headings, strict=False)
        if heading and columns[heading[0]] != "text"
    ]
    marks = {max(",.", key=cell.rfind): (number, cell) for number, cell in numeric if "," in cell or "." in cell}
    if len(marks) > 1:
        raise InputError(
            f"{path}: is ambiguous: line {marks[','][0]} has {marks[','][1]} and line {marks['.'][0]} has "
            f"{marks['.'][1]}; use one decimal mark"
        )
    rows = []
    for number, row in cells:
        if any(cell.strip() for cell in row[len(headings) :]):
            raise InputError(
                f"{path}: line {number} has {len(row)} cells under {len(headings)} headings; with decimal commas, "
                "separate cells by semicolons"
            )
        given = {heading: cell for heading, cell in zip(headings, row, strict=False) if heading and cell.strip()}
        values: dict[str, Any] = {}
        for (name, unit), cell in given.items():
            try:
                values[name] = (
                    plain(cell)
                    if columns[name] == "text"
                    else quantity(cell.strip().lstrip("'"), columns[name], wavelengths, unit, next(iter(marks), "."))
                )
            except ValueError as error:
                raise InputError(f"{path}: line {number}, column {name}: {error}") from None
        if missing := [name for name in required if name not in values]:
            raise InputError(f"{path}: line {number} has no {missing[0]}")
        rows.append(values)
    return rows


def csv_text(rows: Iterable[Mapping[str, object]], columns: Sequence[str] = ()) -> str:
    """A table with `columns` first. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
        return str(value).lower() if isinstance(value, bool) else value

    table = list(rows)
    names = list(dict.fromkeys([*columns, *(name for row in table for name in row)]))
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(cell, names))
    writer.writerows([cell(row.get(name)) for name in names] for row in table)
    return out.getvalue()
