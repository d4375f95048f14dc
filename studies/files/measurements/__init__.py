"""Reflection, gain and pattern cuts, as instruments, solvers and spreadsheets save them.

A file becomes `Block`s of `Column`s, each under a parsed `Heading`. The columns that are parts of one quantity are tied
into a `Trace`, and the traces that show S11 or the co-polar field become `Series`.
"""

import logging
from dataclasses import replace
from pathlib import Path

from slotwright.studies.errors import InputError, blaming
from slotwright.studies.files.measurements.blocks import Block, table_blocks
from slotwright.studies.files.measurements.citi import citi_blocks, is_citi
from slotwright.studies.files.measurements.far_fields import ffd_blocks, ffs_blocks, is_ffd, is_ffs
from slotwright.studies.files.measurements.radiation import LEAST_ANGLES, WIDEST_ANGLE, radiation_series
from slotwright.studies.files.measurements.reflection import reflection_series
from slotwright.studies.files.measurements.series import Design, Series, quoted
from slotwright.studies.files.measurements.touchstone import is_touchstone, touchstone_series
from slotwright.studies.files.measurements.traces import traces_of
from slotwright.studies.files.tables import LAYOUT_MEGABYTES
from slotwright.studies.reading.text import read_text

__all__ = ["LEAST_ANGLES", "WIDEST_ANGLE", "Series", "read_measurement"]

log = logging.getLogger("slotwright")
_EXPECTED = (
    "give a Touchstone file, or a table with a header such as frequency_ghz,gain_dbi or theta_deg,phi_deg,co_db "
    "or frequency_ghz,s11_db,phase_deg"
)


def _blocks(text: str, doubts: list[str]) -> list[Block]:
    for is_form, blocks in ((is_citi, citi_blocks), (is_ffs, ffs_blocks), (is_ffd, ffd_blocks)):
        if is_form(text):
            return blocks(text)
    return table_blocks(text, doubts)


def _from_tables(path: Path, text: str, design: Design, doubts: list[str]) -> list[Series]:
    blocks = _blocks(text, doubts)
    if not blocks:
        raise InputError(f"no header names a column of frequencies or of angles above rows of numbers; {_EXPECTED}")
    traces = traces_of(blocks, path.stem, design, doubts)
    found: list[Series] = []
    refusals: list[InputError] = []
    for series_of in (radiation_series, reflection_series):
        try:
            found += series_of(traces, design, doubts)
        except InputError as refusal:
            refusals.append(refusal)
    if found:
        doubts += [f"part of it is left out: {refusal}" for refusal in refusals]
        return found
    if refusals:
        raise refusals[0]
    columns = [column for block in blocks for column in block.columns]
    if empty := [each.heading for each in columns if each.is_empty and each.heading.text]:
        raise InputError(f"holds no measurement, since the column {quoted(each.text for each in empty)} is empty")
    headings = quoted(column.heading.text for column in columns)
    if any(column.heading.is_angle for column in columns):
        raise InputError(f"has angles, but no co-polar level among {headings}; {_EXPECTED}")
    raise InputError(f"no column beside the frequencies is called gain or s11, among {headings}; {_EXPECTED}")


def read_measurement(
    path: Path, design: float, ohms: float, hand: int, tilt: float = 0.0, aim: tuple[float, float | None] = (0.0, 0.0)
) -> list[Series]:
    """All that one file holds, of an antenna for the frequency `design`. The other arguments are those of `Design`."""
    antenna = Design(design, ohms, hand, tilt, aim)
    text = read_text(path, LAYOUT_MEGABYTES)
    doubts: list[str] = []
    with blaming(str(path), InputError):
        if is_touchstone(path, text):
            found = [touchstone_series(path, text, antenna, doubts)]
        else:
            found = _from_tables(path, text, antenna, doubts)
    distinct = tuple(dict.fromkeys(doubts))
    for doubt in distinct:
        log.warning("%s: %s", path, doubt)
    return [replace(series, doubts=distinct) for series in found]
