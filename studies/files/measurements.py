"""Reflection, gain and pattern cuts, as instruments and spreadsheets save them."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.files.tables import LAYOUT_MEGABYTES, read_table
from slotwright.studies.files.touchstone import is_touchstone, read_s11
from slotwright.studies.reading.text import read_text
from slotwright.studies.reading.units import plain, quantity

log = logging.getLogger("slotwright")
_MOST_ROWS = 300_000
_NUMBER = r"(-?\d+(?:[.,]\d+)?)"
_PHI = re.compile(rf"(?<![a-z])(?:phi|φ)[\s_=:'\"]*{_NUMBER}")
_FREQUENCY = re.compile(r"(\d+(?:[.,]\d+)?)[\s_]*([gm]hz)")
_COLUMNS = {
    "frequency": "frequency", "theta": "angle", "phi": "angle", "gain": "level", "level": "level",
    "reflection": "level", "loss": "level", "vswr": "number", "magnitude": "number", "real": "number",
    "imaginary": "number", "phase": "angle",
}  # fmt: skip
_S11 = r"\bs ?1 ?1\b|reflection"
_NAMES = (  # the first that fits a heading
    (r"^(freq\w*|f|stimulus)\b", "frequency"),
    (r"^(theta|θ|az|azimuth|el|elevation|angle)\b", "theta"),
    (r"^(phi|φ|roll|cut|plane)\b", "phi"),
    (r"\b(re|real)\b", "real"),
    (r"\b(im|imag\w*)\b", "imaginary"),
    (r"\b(phase|ang|arg|deg|rad)\b|°", "phase"),
    (r"vswr|\bswr\b", "vswr"),
    (r"return loss|^rl\b", "loss"),
    (rf"(?=.*({_S11}))(?!.*\bdb\b).*\b(lin\w*|mag\w*|abs)\b", "magnitude"),
    (_S11, "reflection"),
    (r"\blin", ""),
    (r"gain|dbic?\b|\bco ?(pol\w*)?\b|[lr]hcp", "gain"),
    (r"level|amp\w*|\bmag\w*|power|pattern|\bs ?2 ?1\b|\bdbm?\b", "level"),
)
_EXPECTED = (
    "give a Touchstone file, or a table with a header such as frequency_ghz,gain_dbi or theta_deg,phi_deg,co_db "
    "or frequency_ghz,s11_db,phase_deg"
)


@dataclass(frozen=True, eq=False)
class Series:
    """`values` against rising `places`. Reflection is complex, or a magnitude; gain and a cut's levels are in dB.

    A cut's places are θ, in the plane `phi` and at `frequency`.
    """

    what: Literal["reflection", "gain", "cut"]
    places: FloatArray
    values: ComplexArray
    frequency: float = 0.0
    phi: float = 0.0


def _renamed(other_hand: str, planes: Sequence[str], cell: str) -> str:
    """A heading as one of the `_COLUMNS` and its unit. A column that names its own plane is `plane0` and so on."""
    text = re.sub(r"[\W_]+", " ", plain(cell).replace("°", " deg")).strip()
    if re.search(rf"cross|\b(xp\w*|cx\w*|x pol\w*|ar)\b|axial|\bs ?(1 ?2|2 ?2)\b|{other_hand}", text):
        return ""
    if plane := _PHI.search(plain(cell)):
        return f"plane{planes.index(plane[1])} db" if plane[1] in planes and "phase" not in text else ""
    name = next((name for pattern, name in _NAMES if re.search(pattern, text)), "")
    units = {"frequency": r"\b[kmg]?hz\b", "angle": r"\b(deg|rad)"}.get(_COLUMNS.get(name, ""))
    return f"{name} {unit[0]}" if units and (unit := re.search(units, text)) else name


def _series(what: Any, places: Any, values: Any, **more: float) -> Series:
    """In order, with the mean of readings at one place."""
    places, first = np.unique(np.round(places, 9), return_inverse=True)
    totals = np.zeros(len(places), np.asarray(values).dtype)
    np.add.at(totals, first, values)
    return Series(what, places, totals / np.bincount(first), **more)


def _in_hertz(path: Path, frequencies: FloatArray, design: float) -> FloatArray:
    """Numbers that are far too small for Hz have the unit that brings them nearest to the design frequency."""
    if not frequencies.min() >= 0 or not frequencies.any():
        raise InputError(f"{path}: has a frequency of {frequencies.min():g}")
    power = int(np.clip(round(math.log10(design / np.median(frequencies[frequencies > 0])) / 3), 0, 3))
    if power:
        log.info("%s: its frequencies are taken to be in %s", path, ("Hz", "kHz", "MHz", "GHz")[power])
    return (frequencies * 1000**power).round()


def _reflection(path: Path, table: Mapping[str, FloatArray]) -> ComplexArray | None:
    if "real" in table and "imaginary" in table:
        found = table["real"] + 1j * table["imaginary"]
    else:
        forms: dict[str, Callable[[FloatArray], FloatArray]] = {
            "reflection": lambda x: 10 ** (x.clip(-300, 300) / 20),
            "loss": lambda x: 10 ** (-np.abs(x) / 20),
            "vswr": lambda x: (np.abs(x) - 1) / (np.abs(x) + 1),
            "magnitude": np.abs,
        }
        if not (stated := [name for name in forms if name in table]):
            return None
        found = forms[stated[0]](table[stated[0]]) * (np.exp(1j * table["phase"]) if "phase" in table else 1)
    if np.abs(found).max() > 1.2 or np.median(np.abs(found)) > 1:
        raise InputError(f"{path}: holds no passive reflection; name its column s11_db, return_loss_db or s11_linear")
    return found


def _cuts(
    path: Path, table: Mapping[str, FloatArray], planes: Sequence[str], title: str, design: float
) -> list[Series]:
    """The plane and the frequency come from a column, else from the lines above the rows or the file's name."""
    count, own = len(table["theta"]), [name for name in table if name.startswith("plane")]
    phis, named = table.get("phi"), _PHI.search(title)
    columns = {name: np.full(count, quantity(planes[int(name[5:])], "angle", unit="deg")) for name in own}
    if not columns:
        if not (name := next((name for name in ("gain", "level") if name in table), "")):
            raise InputError(f"{path}: has angles, but no co-polar level in dB; {_EXPECTED}")
        if phis is None:
            phis = np.full(count, quantity(named[1], "angle", unit="deg") if named else 0.0)
            log.info("%s: has no column phi, so the cut is taken to lie at φ = %g°", path, np.degrees(phis[0]))
        columns = {name: phis}
    if (frequencies := table.get("frequency")) is None:
        stated = _FREQUENCY.search(title)
        frequencies = np.full(count, quantity(stated[1], "frequency", unit=stated[2]) if stated else design)
        log.info("%s: has no column frequency, so it is taken to be at %g GHz", path, frequencies[0] / 1e9)
    groups = defaultdict[tuple[float, ...], list[tuple[float, ...]]](list)
    for name, azimuths in columns.items():
        turns, plane = np.divmod(np.degrees(azimuths).round(6), 180)
        theta = (table["theta"] * (-1) ** turns + np.pi) % (2 * np.pi) - np.pi
        for row in zip(frequencies.tolist(), plane.tolist(), theta.tolist(), table[name].tolist(), strict=True):
            groups[row[:2]] += [row[2:]] * (not math.isnan(row[3]))
    found = [
        _series("cut", *np.array(rows).T, frequency=f, phi=math.radians(phi))
        for (f, phi), rows in groups.items()
        if rows
    ]
    if all(cut.values.real.min() >= 0 and cut.values.real.max() < 1.01 for cut in found):
        raise InputError(f"{path}: its levels lie between 0 and 1; give them in dB")
    return found


def read_measurement(path: Path, design: float, ohms: float, hand: int) -> list[Series]:
    """All that one file holds, of an antenna for the frequency `design` with a line of `ohms`.

    A column of the other `hand` (+1 is right, 0 linear), or of cross-polarisation, is left out.
    """
    text = read_text(path, LAYOUT_MEGABYTES)
    if is_touchstone(path, text):
        return [_series("reflection", *read_s11(path, text, ohms))]
    lines = [
        "" if re.match(r"(?i)\s*(begin\b|end\W*$)", line) else re.sub(r"^\s*!", "#", line) for line in text.split("\n")
    ]
    head = plain("\n".join(line[:20_000] for line in lines[:50] if not re.match(r"\W*\d[-+\d\s.,;eE]*$", line)))
    planes = list(dict.fromkeys(_PHI.findall(head)))
    columns = _COLUMNS | {f"plane{number}": "level" for number in range(len(planes))}
    renamed = partial(_renamed, {1: "lhcp", -1: "rhcp", 0: "[lr]hcp"}[hand], planes)
    read = read_table(
        path, columns, (), _MOST_ROWS, {}, lines=lines, renamed=renamed, bare={"frequency": "hz", "angle": "deg"}
    )
    table = {name: np.array([row.get(name, np.nan) for row in read.rows]) for name in read.units}
    table = {name: column for name, column in table.items() if not np.isnan(column).all()}
    if not {"theta", "frequency"} & set(table):
        raise InputError(f"{path}: no header names a column of frequencies or of angles; {_EXPECTED}")
    whole = ~np.isnan([column for name, column in table.items() if not name.startswith("plane")]).any(axis=0)
    if not whole.any():
        raise InputError(f"{path}: every row has an empty cell")
    for remark in [*read.left_out, *[f"left out {(~whole).sum()} rows with an empty cell"] * (not whole.all())]:
        log.warning("%s: %s", path, remark)
    table = {name: column[whole] for name, column in table.items()}
    if "frequency" in table:
        table["frequency"] = _in_hertz(path, table["frequency"], design)
    if "theta" in table and (np.ptp(table["theta"]) or "frequency" not in table):
        return _cuts(path, table, planes, f"{head}\n{plain(path.stem)}", design)
    found = [] if (s11 := _reflection(path, table)) is None else [_series("reflection", table["frequency"], s11)]
    found += [_series("gain", table["frequency"], table["gain"])] if "gain" in table else []
    if not found:
        raise InputError(f"{path}: no column beside the frequencies is called gain or s11; {_EXPECTED}")
    return found
