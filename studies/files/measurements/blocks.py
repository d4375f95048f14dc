"""A text as blocks of rows, each with its header and with the lines that stand above it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.files.measurements.cells import (
    Numbers,
    complex_parts,
    decimal_mark,
    header_cells,
    is_number,
    numbers_in,
    row_cells,
    row_delimiter,
)
from slotwright.studies.files.measurements.headings import Heading, parse_heading
from slotwright.studies.files.measurements.series import quoted
from slotwright.studies.reading.units import plain

MOST_ROWS = 300_000
_LONGEST_LINE = 100_000
_FURTHEST_HEADER = 12  # lines of text that may stand between a header and its rows
_MARK = re.compile(r"""\s*"?(?:[#!%]+|//)[ >]*""")
_DECORATION = re.compile(r"""[-=_*+#!%/|,;:"\s]*|(?i:\s*(begin\b.*|end\W*))""")
Line = tuple[int, str]


@dataclass(frozen=True, eq=False)
class Column:
    heading: Heading
    numbers: Numbers
    cells: Sequence[str] = ()

    @classmethod
    def of(cls, heading: str, values: FloatArray) -> "Column":
        return cls(parse_heading(heading), Numbers(values))

    @property
    def is_empty(self) -> bool:
        return not self.numbers.fault and bool(np.isnan(self.numbers.values).all())

    @property
    def values(self) -> FloatArray:
        if self.numbers.fault:
            raise InputError(self.numbers.fault)
        return self.numbers.values


@dataclass(frozen=True, eq=False)
class Block:
    """`preamble` holds the lines of text since the block before, or since the file's start."""

    columns: Sequence[Column]
    preamble: Sequence[str] = ()


@dataclass
class _Table:
    """A block as it is being gathered."""

    headings: list[Heading]
    delimiter: str
    preamble: list[str]
    rows: list[tuple[int, list[str]]] = field(default_factory=list)

    def takes(self, cells: Sequence[str]) -> bool:
        """A row has a number under an axis; or under some heading, where it has none under the axes."""
        if not is_number(cells[0]) and (re.search(r":$|=", cells[0]) or parse_heading(cells[0]).is_axis):
            return False  # a setting, such as `Phi: 90`
        under_axes = [cell for heading, cell in zip(self.headings, cells, strict=False) if heading.is_axis and cell]
        return any(map(is_number, under_axes or cells)) and (len(cells) > 1 or self.delimiter != " ")

    def add(self, line: int, cells: list[str]) -> None:
        count = len(self.headings)
        if any(cells[count:]) or (self.delimiter == " " and len(cells) < count):
            cure = "; with decimal commas, separate cells by semicolons" if self.delimiter == "," else ""
            raise InputError(f"line {line} has {len(cells)} cells under {count} headings{cure}")
        self.rows.append((line, cells[:count] + [""] * (count - len(cells))))

    def block(self) -> Block:
        lines = [line for line, _ in self.rows]
        named: list[tuple[Heading, Sequence[str]]] = []
        for index, heading in enumerate(self.headings):
            cells: Sequence[str] = [row[index] for _, row in self.rows]
            if parts := complex_parts(cells):
                named += [(replace(heading, part="real"), parts[0]), (replace(heading, part="imaginary"), parts[1])]
            else:
                named.append((heading, cells))
        read = [cells for heading, cells in named if heading.is_axis or heading.holds_readings]
        mark = decimal_mark(
            [entry for cells in read for entry in zip(lines, cells, strict=True) if is_number(entry[1])]
        )
        columns = []
        for heading, cells in named:
            numbers = numbers_in(heading.text, lines, cells, mark)
            if heading.text or any(cells):
                columns.append(Column(replace(heading, unit=numbers.unit or heading.unit), numbers, cells))
        return Block(columns, self.preamble)


def _uncommented(line: str, delimiter: str = " ") -> str:
    """Without the mark that opens a comment. A `#` that heads a column of its own stays."""
    if delimiter != " " and re.match(rf"\s*# *{re.escape(delimiter)}", line):
        return line
    mark = _MARK.match(line)
    return '"' * mark[0].count('"') + line[mark.end() :] if mark else line


def _fitted(line: str, delimiter: str, row: Sequence[str]) -> list[str] | None:
    """The cells of `line` as headings of `row`, if it parts into as many and none is a number."""
    filled = max(index for index, cell in enumerate(row, 1) if cell)
    for cells in header_cells(_uncommented(line, delimiter), delimiter):
        if any(is_number(plain(cell)) and not parse_heading(cell).settings for cell in cells):
            return None
        if delimiter == " " and len(cells) == len(row) - 1 and row[0] in ("0", "1"):  # the rows' own numbers
            cells = ["", *cells]
        fits = len(cells) == len(row) or (len(cells) >= max(filled, 2) and delimiter in line and delimiter != " ")
        if fits:
            return cells
    return None


def _with_units(cells: Sequence[str], below: Sequence[str]) -> list[str] | None:
    """With the units or parts from the line `below`; None if it holds anything else."""
    if len(below) != len(cells):
        return None
    for above, cell in zip(map(parse_heading, cells), map(parse_heading, below), strict=True):
        if (above.is_axis or above.holds_readings) and (cell.unknown or cell.number):
            return None
    return [f"{cell} {unit}" for cell, unit in zip(cells, below, strict=True)]


def _with_groups(cells: Sequence[str], above: Sequence[str]) -> list[str] | None:
    """With the names from the line `above`, each of which spans the empty cells after it; None if it holds others."""
    groups = [parse_heading(cell) for cell in above]
    if len(groups) != len(cells) or above[0]:
        return None
    if any(each.text and (each.unknown or not each.holds_readings) for each in groups):
        return None
    names = list(above)
    for index in range(1, len(names)):
        names[index] = names[index] or names[index - 1]
    return [cell if parse_heading(cell).is_axis else f"{name} {cell}" for name, cell in zip(names, cells, strict=True)]


def _table_under(texts: Sequence[str], index: int, delimiter: str, row: Sequence[str]) -> _Table | None:
    """With line `index` of `texts` as its header, and the lines beside that where they add to it."""
    cells = _fitted(texts[index], delimiter, row)
    if not cells or not any(parse_heading(cell).is_axis for cell in cells):
        return None
    own = {index}
    for beside, extended in ((index + 1, _with_units), (index - 1, _with_groups)):
        is_parted_alike = 0 <= beside < len(texts) and delimiter in texts[beside]
        if is_parted_alike and (whole := extended(cells, _fitted(texts[beside], delimiter, row) or ())):
            cells = whole
            own.add(beside)
    preamble = [_uncommented(text) for number, text in enumerate(texts) if number not in own]
    table = _Table([parse_heading(cell) for cell in cells], delimiter, preamble)
    return table if any(heading.is_axis for heading in table.headings) and table.takes(row) else None


def _headed(above: Sequence[Line], line: str) -> _Table | None:
    """The table that `line` begins, if a header stands `above` it: the nearest that names readings, parted alike."""
    delimiter = row_delimiter(line)
    if delimiter is None:
        return None
    row, texts = row_cells(line, delimiter), [text for _, text in above]
    found = {}
    for index in range(max(len(texts) - _FURTHEST_HEADER, 0), len(texts)):
        if table := _table_under(texts, index, delimiter, row):
            names_readings = any(heading.holds_readings for heading in table.headings)
            is_parted_alike = delimiter in texts[index] or delimiter == " "
            found[names_readings, is_parted_alike, -len(table.preamble), index] = table
    return found[max(found)] if found else None


def _is_foreign_header(line: str, table: _Table, row: Sequence[str]) -> bool:
    """True of a line that heads rows of something else. A remark may have as many words by chance."""
    is_remark = _MARK.match(line) and table.delimiter == " " and '"' not in line
    cells = None if is_remark else _fitted(line, table.delimiter, row)
    return bool(cells) and all(cells or ()) and not all(parse_heading(cell).holds_readings for cell in cells or ())


def _misfit(above: Sequence[Line], number: int, line: str) -> str:
    """Why the line above a row is no header for it, if it looks like one."""
    delimiter = row_delimiter(line)
    if delimiter is None or not above:
        return ""
    cells, row = next(header_cells(_uncommented(above[-1][1]), delimiter)), row_cells(line, delimiter)
    headings = [parse_heading(cell) for cell in cells]
    if len(cells) == len(row) or not all(map(is_number, row)) or not any(heading.is_axis for heading in headings):
        return ""
    cure = "with decimal commas, separate cells by semicolons" if delimiter == "," else "part the columns by commas"
    return f"is ambiguous: line {number} has {len(row)} cells under the {len(cells)} headings {quoted(cells)}; {cure}"


def table_blocks(text: str, doubts: list[str]) -> list[Block]:
    """Rows that follow a line of text, such as the next cut's plane, are a block of their own under the same header."""
    tables: list[_Table] = []
    above: list[Line] = []
    left_out: list[int] = []
    misfit, count = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        line = line[:_LONGEST_LINE]
        if _DECORATION.fullmatch(line):
            continue
        table = tables[-1] if tables else None
        cells = row_cells(line, table.delimiter) if table else []
        begun = _headed(above, line) if above and not _MARK.match(line) else None
        if begun:
            table, cells = begun, row_cells(line, begun.delimiter)
        elif table is None or _MARK.match(line) or not table.takes(cells):
            misfit = misfit or ("" if tables else _misfit(above, number, line))
            if table and sum(map(is_number, row_cells(_uncommented(line), table.delimiter))) >= len(table.headings) - 1:
                left_out += [] if parse_heading(line).settings else [number]
            above.append((number, line))
            continue
        elif above and _is_foreign_header(above[-1][1], table, cells):
            left_out.append(number)
            continue
        elif above:
            table = _Table(table.headings, table.delimiter, [_uncommented(each) for _, each in above])
        if above:
            if tables and not any(heading.holds_readings for heading in tables[-1].headings):
                settings = tables.pop()  # a table of the instrument's own, within the preamble
                table.preamble[:0] = settings.preamble + [" ".join(row) for _, row in settings.rows]
            tables.append(table)
            above = []
        table.add(number, cells)
        if (count := count + 1) > MOST_ROWS:
            raise InputError(f"has too many rows; the limit is {MOST_ROWS}")
    if misfit and not tables:
        raise InputError(misfit)
    if left_out:
        doubts.append(f"left out {len(left_out)} lines that are not rows of its table, from line {left_out[0]}")
    return [table.block() for table in tables]
