"""Columns tied into traces: each phase, real and imaginary part to its own quantity, and each to its own axes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.files.measurements.blocks import Block, Column
from slotwright.studies.files.measurements.cells import Numbers, is_number
from slotwright.studies.files.measurements.headings import REFLECTED, Heading, parse_heading
from slotwright.studies.files.measurements.preamble import Preamble, nearest_unit
from slotwright.studies.files.measurements.series import Design, quoted
from slotwright.studies.reading.units import UNITS

_MOST_LABELS = 16
_NINES = (99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999)  # marks of a lost point
_NOT_A_NUMBER = 1e30  # SCPI's is 9.91e37
_FULL_TURN = 2 * np.pi * 1.001
_ROUND_DEGREES, _ROUNDING = 0.05, 0.004  # positioners step by multiples of the first; the second is 1e-4 rad's


@dataclass(eq=False)
class Trace:
    """One quantity. `parts` are its columns by `Heading.part`, and `axes` those that say where each row was taken."""

    subject: Heading
    axes: Mapping[str, Column]
    preamble: Preamble
    parts: dict[str, Column] = field(default_factory=dict)

    @property
    def headings(self) -> str:
        return quoted(column.heading.text for column in self.parts.values())

    @cached_property
    def place(self) -> tuple[object, ...]:
        """Equal for traces that were taken at the same frequencies and angles."""
        axes = [(name, column.numbers.values.tobytes()) for name, column in sorted(self.axes.items())]
        above = [line for lines in self.preamble.groups[:1] for line in lines if parse_heading(line).settings]
        return *axes, *sorted(self.subject.settings.items()), *above

    def readings(self, part: str) -> FloatArray:
        """With NaN in place of an instrument's mark for no reading."""
        values = self.parts[part].values
        if part == "phase":
            return np.where(np.abs(values) < _NOT_A_NUMBER, values, np.nan)
        sizes = np.abs(values)
        return np.where(np.isin(sizes, _NINES) | (sizes > _NOT_A_NUMBER), np.nan, values)

    def phases(self, doubts: list[str]) -> FloatArray:
        """In radians. With no unit they are degrees, unless all are too small to be."""
        values, heading = self.readings("phase"), self.parts["phase"].heading
        if heading.unit not in ("deg", "rad") and len(values) > 2 and 0 < np.nanmax(np.abs(values)) <= _FULL_TURN:
            doubts.append(f"{quoted([heading.text])} has no unit and stays within 2π, so it is taken to be in radians")
            return values
        return values if heading.unit == "rad" else np.radians(values)


def _in_hertz(column: Column, design: Design) -> Column:
    values, unit = column.values, column.heading.unit
    if np.nanmin(values) < 0 or not np.nanmax(values) > 0:
        raise InputError(f"{quoted([column.heading.text])} has a frequency of {np.nanmin(values):g}")
    if unit not in UNITS["frequency"]:
        unit = nearest_unit(float(np.median(values[values > 0])), design.frequency)
    return replace(column, numbers=Numbers((values * UNITS["frequency"][unit]).round()))


def _are_round(degrees: FloatArray) -> bool:
    return bool(np.abs(degrees - _ROUND_DEGREES * np.round(degrees / _ROUND_DEGREES)).max() < _ROUNDING)


def _in_radians(columns: Sequence[Column], doubts: list[str]) -> list[Column]:
    """Angles with no unit are degrees, unless they all lie within 2π and are round numbers only as radians."""
    bare = [column for column in columns if column.heading.unit not in ("deg", "rad")]
    values = np.concatenate([np.zeros(1), *(column.values[~np.isnan(column.values)] for column in bare)])
    headings, unit = quoted(column.heading.text for column in bare), "deg"
    if 0 < np.abs(values).max() <= _FULL_TURN and not _are_round(values):
        unit = "rad" if _are_round(np.degrees(values)) else "deg"
        name = "radians" if unit == "rad" else "degrees, though they could be radians"
        doubts.append(f"{headings}: with no unit, these angles are taken to be in {name}")
    for column in columns:
        if column.heading.unit == "rad" and np.nanmax(np.abs(column.values)) > 2 * _FULL_TURN:
            raise InputError(
                f"{quoted([column.heading.text])} reaches {np.nanmax(column.values):g}, which is no radians"
            )
    units = [unit if column in bare else column.heading.unit for column in columns]
    return [
        replace(column, numbers=Numbers(column.values * UNITS["angle"][each]))
        for column, each in zip(columns, units, strict=True)
    ]


def _is_label(column: Column) -> bool:
    """True of a column that tells which polarisation or parameter each row holds."""
    labels = set(column.cells)
    if column.heading.quantity == "label" or len(labels) > _MOST_LABELS or column.heading.is_axis:
        return column.heading.quantity == "label" and 0 < len(labels) <= _MOST_LABELS
    parsed = [parse_heading(label) for label in labels]
    return bool(parsed) and all((each.polarisation or each.port) and not each.unknown for each in parsed)


def _by_label(columns: Sequence[Column]) -> Iterator[list[Column]]:
    """The rows of each label as columns of their own, with the label in their headings."""
    labels = next(filter(_is_label, columns), None)
    if labels is None:
        yield list(columns)
        return
    for label in dict.fromkeys(labels.cells):
        rows, own = np.array(labels.cells) == label, []
        for column in (column for column in columns if column is not labels):
            heading, named = column.heading, parse_heading("" if is_number(label) else label)
            if not heading.is_axis:
                unnamed = "" if named.port or len(set(labels.cells)) == 1 else f"unnamed {label}"
                is_polarisation = "pol" in labels.heading.text.lower()
                heading = replace(
                    heading,
                    text=f"{heading.text} where {labels.heading.text} is {label}",
                    quantity=heading.quantity or named.quantity,
                    port=heading.port or named.port,
                    polarisation=named.polarisation or heading.polarisation or (unnamed if is_polarisation else ""),
                )
            own.append(Column(heading, replace(column.numbers, values=column.numbers.values[rows])))
        yield own


def _with_angles_settled(columns: Sequence[Column]) -> list[Column]:
    """Beside a sweep of frequency, a bare `Angle` is a phase."""
    frequencies = next((each.numbers.values for each in columns if each.heading.quantity == "frequency"), np.zeros(0))
    is_sweep = len(frequencies) > 1 and len(np.unique(frequencies)) == len(frequencies)
    settled = []
    for column in columns:
        heading = column.heading
        if is_sweep and heading.quantity == "angle" and np.ptp(column.numbers.values) != 0:
            heading = replace(heading, quantity="", part="phase")
        settled.append(replace(column, heading=heading))
    return settled


def _axes_for(index: int, axes: Mapping[int, Column]) -> dict[str, Column]:
    """Of each kind, the nearest on the left of column `index`; failing that, the nearest on its right."""
    order = sorted(axes, key=lambda place: (place > index, abs(place - index)), reverse=True)
    return {axes[place].heading.quantity: axes[place] for place in order}


def _names_its_subject(heading: Heading) -> bool:
    return any((heading.quantity, heading.polarisation, heading.unknown))


def _subjects(columns: Sequence[Column], preamble: Preamble) -> Iterator[tuple[int, Column]]:
    """The columns of readings. A part that names nothing, such as `Phase`, is a part of the column before it."""
    named = [each.heading for each in columns if not each.heading.is_axis and _names_its_subject(each.heading)]
    before = named[0] if len(named) == 1 else None  # the only subject has its parts, wherever they stand
    for index, column in enumerate(columns):
        heading = column.heading
        if heading.is_axis:
            continue
        is_second_part = heading.part in ("phase", "imaginary") or (
            heading.part == "real" and before is not None and before.part == "imaginary"
        )
        if is_second_part and before and not _names_its_subject(heading) and heading.number in (0, before.number):
            heading = replace(before, text=heading.text, part=heading.part, unit=heading.unit)
            if column.heading.settings:
                heading = replace(heading, settings=column.heading.settings)
        else:
            heading = preamble.completed(heading)
        before = heading
        if heading.holds_readings:
            yield index, replace(column, heading=heading)


def _identity(heading: Heading) -> tuple[object, ...]:
    """Return loss and VSWR are magnitudes of the reflection, and share its phase."""
    is_reflection = heading.quantity in REFLECTED and heading.quantity != "impedance"
    quantity = "reflection" if is_reflection else "" if heading.polarisation else heading.quantity
    port = heading.port or ("1" if is_reflection else "")
    return quantity, port, heading.polarisation, heading.qualifiers - {"realised", "normalised"}, heading.unknown


def _tie(traces: list[Trace], trace: Trace, column: Column, doubts: list[str]) -> None:
    """Add `column` to the first trace of its subject that lacks that part; or else as `trace`, which is new."""
    part = column.heading.part or "magnitude"
    alike = [
        each for each in traces if _identity(each.subject) == _identity(trace.subject) and each.place == trace.place
    ]
    lacking = next((each for each in alike if part not in each.parts), None)
    if lacking is None and alike and part == "phase":
        doubts.append(f"it is not plain which phase belongs to {alike[-1].headings}, so none is used")
        del alike[-1].parts[part]
    elif lacking is None:
        trace.parts[part] = column
        traces.append(trace)
    else:
        lacking.parts[part] = column
        if part == "magnitude":
            lacking.subject = column.heading


def traces_of(blocks: Sequence[Block], stem: str, design: Design, doubts: list[str]) -> list[Trace]:
    """Their frequencies are in Hz, and their angles as the file has them."""
    traces: list[Trace] = []
    groups: list[Sequence[str]] = []
    for block in blocks:
        groups = [block.preamble, *groups]
        preamble = Preamble(groups, stem, design.frequency, doubts)
        for columns in _by_label(_with_angles_settled(block.columns)):
            axes = {}
            for index, column in enumerate(columns):
                if column.heading.is_axis and not column.is_empty:
                    column = replace(column, heading=preamble.completed(column.heading))
                    axes[index] = _in_hertz(column, design) if column.heading.quantity == "frequency" else column
            for index, column in _subjects(columns, preamble):
                if axes and not column.is_empty:
                    _tie(traces, Trace(column.heading, _axes_for(index, axes), preamble), column, doubts)
    return traces


def angles_of(trace: Trace, doubts: list[str]) -> dict[str, Column]:
    """Its columns of angles by their quantity, in radians."""
    columns = _in_radians([column for column in trace.axes.values() if column.heading.is_angle], doubts)
    return {column.heading.quantity: column for column in columns}
