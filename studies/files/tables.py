"""CSV as spreadsheets save it, and as we write it."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from slotwright.studies.errors import InputError
from slotwright.studies.files.placement import Reading
from slotwright.studies.reading.text import read_text
from slotwright.studies.reading.units import UNITS, plain, quantity, unit_factor

LAYOUT_MEGABYTES = 32
Heading = tuple[str, str]
"""A column's name and unit."""
_NOT_FINITE = re.compile("nan|inf|∞", re.IGNORECASE)
_ANY = {"lambda": 1.0, "lambda_g": 1.0}  # wavelengths, where only the kind of unit matters
_WORDS = re.compile(r"""(?:"[^"]*"|\([^)]*\)|\[[^]]*]|\S)+""")
_DELIMITERS = ",;\t| "
"""A space stands for any run of spaces and tabs."""


@dataclass(frozen=True)
class Table:
    """Rows in SI, the unit that the header gives each column, and the columns and lines that were left out."""

    rows: list[dict[str, Any]]
    units: Mapping[str, str]
    left_out: Sequence[str]

    def reading(self, path: Path, things: str) -> Reading:
        return Reading([f"read {len(self.rows)} {things}"], self.left_out).of(path)


def _is_unit(word: str) -> bool:
    return any(unit_factor(word, dimension, _ANY) for dimension in ("length", "angle", "level", "frequency"))


def _cells(line: str, delimiter: str) -> list[str]:
    """Between spaces, a unit belongs to the name or number before it, as in `x (mm)`, `x / mm` and `5 mm`."""
    if delimiter != " ":
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells: list[str] = []
    for word in _WORDS.findall(re.sub(r"(?<=\d)\s+# .*", "", line)):
        last = cells[-1] if cells else ""
        is_unit = word[0] not in "0123456789+-." and (word[0] in "([/" or last.endswith("/") or _is_unit(word))
        if is_unit and last and last[-1] not in ")]" and last[0] not in "([#" and not _is_unit(last):
            cells[-1] += " " + word
        else:
            cells.append(word.strip('"'))
    return cells


def _uncommented(line: str, delimiter: str) -> str:
    """Without the mark that `numpy.savetxt` puts before a header. A `#` that heads a column of its own stays."""
    return line if delimiter != " " and re.match(rf"\s*# *\{delimiter}", line) else re.sub(r"^\s*[#%]+ *", "", line)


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
) -> tuple[int, str, list[str]]:
    """The header's line, its delimiter and its cells: the line that names the most columns, and then the least else."""

    def named(cells: Sequence[str]) -> list[str]:
        return [heading[0] for cell in cells if (heading := _heading(cell, columns))]

    candidates = [
        (number, delimiter, _cells(_uncommented(line[:20_000], delimiter), delimiter))
        for number, line in enumerate(lines[:50])
        for delimiter in _DELIMITERS
        if line.strip() and (delimiter == " " or delimiter in line)
    ]
    best = max(
        candidates,
        key=lambda entry: (len(set(named(entry[2]))), entry[1] != " ", -len(entry[2]), entry[0]),
        default=(0, ",", []),
    )
    names = named(best[2])
    if missing := [name for name in required if name not in names]:
        raise InputError(
            f"{path}: no header names the column {missing[0]}; it needs {', '.join(required)}, with units as in x_mm"
        )
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path}: line {best[0] + 1} names the column {twice[0]} twice")
    return best


def _body_delimiter(stated: str, count: int, sample: Sequence[str]) -> str:
    """`numpy.savetxt` writes a header as it is given, so the rows' delimiter may differ from the header's."""
    if count == 1:  # a lone column's comma may be a decimal one
        return ";" if stated == " " and not any(" " in line.strip() for line in sample) else stated
    if stated != " " and any(stated in line for line in sample):
        return stated
    fitting = (d for d in stated + _DELIMITERS if all(len(_cells(line, d)) == count for line in sample))
    return next(fitting, stated)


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
    path: Path,
    columns: Mapping[str, str],
    required: Sequence[str],
    most: int,
    wavelengths: Mapping[str, float],
    length_unit: float | None = None,
) -> Table:
    """`columns` maps each name to its dimension, or to `text`; others are left out. `most` is the limit on rows.

    `length_unit`, in metres, is for lengths whose header gives none.
    """
    lines = read_text(path, LAYOUT_MEGABYTES).split("\n")
    try:
        start, delimiter, names = _find_header(path, lines, columns, required)
        headings = [_heading(cell, columns) for cell in names]
        if not any(headings):
            return Table([], {}, [])
        filled = ((n, line) for n, line in enumerate(lines[start + 1 :], start + 2) if line.strip(' \t,;|"\xa0'))
        below = list(islice(filled, 2 * most + 1000))
        body = [entry for entry in below if not _is_comment(entry[1], delimiter)]
        if not 0 < len(body) <= most or next(filled, None):
            raise InputError(f"{path}: has {'too many' if body else 'no'} rows; it needs from 1 to the limit of {most}")
        if below[0] != body[0] or len(body) > 1:
            units = _cells(_uncommented(below[0][1], delimiter), delimiter)
            if merged := _with_units(units, headings, columns):
                headings, body = merged, body[below[0] == body[0] :]
        delimiter = _body_delimiter(delimiter, len(names), [line for _, line in body[:20]])
        if delimiter == " ":
            headings = _aligned(path, lines[start], headings, body)
        if length_unit is not None:
            headings = [_in_unit(path, heading, columns, length_unit) for heading in headings]
        parse = partial(_rows, path, delimiter, headings, columns, required, wavelengths)
        if suspects := [entry for entry in body[1:] if _NOT_FINITE.search(entry[1])]:
            parse([body[0], *suspects[:100]])  # so that a long file is refused at once
        rows = parse(body)
    except (csv.Error, ValueError) as error:
        raise error if isinstance(error, InputError) else InputError(f"{path}: is not a CSV table ({error})") from None
    unknown = [name.strip()[:30] for name in names if name.strip() and not _heading(name, columns)]
    commented = sum(bool(re.match(r"\s*#\s*[-+−]?\d", line)) for _, line in below)
    left_out = [f"left out the columns {', '.join(unknown[:10])}"] * bool(unknown)
    left_out += [f"left out {commented} rows that begin with #"] * bool(commented)
    return Table(rows, dict(heading for heading in headings if heading), left_out)


def _aligned(
    path: Path, header: str, headings: list[Heading | None], body: Sequence[tuple[int, str]]
) -> list[Heading | None]:
    """Spaces cannot show an empty cell, so rows and header must be as long. A `#` may head the rows' numbers."""
    rows = [_cells(line, " ") for _, line in body[:200]]
    longest, firsts = max(map(len, rows)), [row[0] for row in rows]
    numbered = any(firsts == [str(number + start) for number in range(len(rows))] for start in (0, 1))
    if header.lstrip().startswith("#") and longest == len(headings) + 1 and numbered and len(rows) > 2:
        return [None, *headings]
    if longest != len(headings):
        raise InputError(
            f"{path}: is ambiguous: its header has {len(headings)} columns and its rows {longest}; "
            "name each column with one word and its unit, or part the columns by commas"
        )
    return headings


def _in_unit(path: Path, heading: Heading | None, columns: Mapping[str, str], metres: float) -> Heading | None:
    if heading is None or columns[heading[0]] != "length":
        return heading
    if heading[1] and unit_factor(heading[1], "length", _ANY) != metres:
        raise InputError(f"{path}: its header gives {heading[0]} in {heading[1]}, against --units; change one of them")
    return heading[0], next(name for name, size in UNITS["length"].items() if size == metres)


def _rows(
    path: Path,
    delimiter: str,
    headings: Sequence[Heading | None],
    columns: Mapping[str, str],
    required: Sequence[str],
    wavelengths: Mapping[str, float],
    body: Sequence[tuple[int, str]],
) -> list[dict[str, Any]]:
    cells = [(number, _cells(line, delimiter)) for number, line in body]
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
        # Between spaces it is plain which cells are missing only if they follow a word, such as an aperture's role.
        after_word = bool(row and (final := headings[: len(row)][-1]) and columns[final[0]] == "text")
        if delimiter == " " and len(row) < len(headings) and any(headings[len(row) - 1 :]) and not after_word:
            raise InputError(f"{path}: line {number} has {len(row)} cells under {len(headings)} headings")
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
