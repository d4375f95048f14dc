"""Gain against frequency, and cuts of the pattern: where each co-polar level was taken, and which of the two it is."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from slotwright.models.base import BoolArray, FloatArray
from slotwright.models.farfield import unit_vectors
from slotwright.studies.errors import InputError
from slotwright.studies.files.measurements.levels import Level, co_polar, shows_radiation
from slotwright.studies.files.measurements.series import Design, Series, merged, quoted
from slotwright.studies.files.measurements.traces import Trace, angles_of

LEAST_ANGLES = 7
"""Of a cut that is fitted."""
WIDEST_ANGLE = np.radians(80)
"""No plate has its beam beyond it, and there the mount counts as much as the antenna."""
_ON_AIM = np.radians(0.25)  # within it, even the largest plate's gain is within 2 dB of its peak
_DEEPEST_DB = 100.0  # under the peak; no range sees further, so a lower reading is a filler
_FILLED_GAP_DB = 6.0  # a gain of exactly 0, this far from the others, is a filler


@dataclass(frozen=True, eq=False)
class _Places:
    """For each row of a trace, in SI; NaN in a row that does not count. `theta` is None where nothing states it."""

    frequency: FloatArray
    theta: FloatArray | None
    phi: FloatArray
    is_cut: bool
    assumed: str = ""


def _varies(values: FloatArray) -> bool:
    return len(np.unique(values[~np.isnan(values)].round(9))) > 1


def _signed(angles: FloatArray) -> FloatArray:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def _principal_cuts(azimuth: FloatArray, elevation: FloatArray, headings: str) -> tuple[FloatArray, FloatArray]:
    """θ and φ of a positioner's rows that lie in the plane of either of its axes; NaN for the others."""
    if not _varies(azimuth) and not _varies(elevation):
        return np.arccos(np.cos(azimuth) * np.cos(elevation)), np.arctan2(np.tan(elevation), np.sin(azimuth))
    level = (np.abs(_signed(elevation)) < 1e-6) & _varies(azimuth)
    upright = (np.abs(_signed(azimuth)) < 1e-6) & _varies(elevation)
    if not (level | upright).any():
        raise InputError(f"no row of {headings} lies in a plane through the antenna's axis, where one of them is 0")
    in_elevation = upright & ~level
    return np.where(in_elevation, elevation, np.where(level, azimuth, np.nan)), np.where(in_elevation, np.pi / 2, 0)


def _directions(trace: Trace, doubts: list[str]) -> tuple[FloatArray | None, FloatArray | None]:
    """θ and φ as its columns give them. Beside θ or φ, a positioner's angle is the other of the two."""
    columns = angles_of(trace, doubts)
    angles = {name: column.values for name, column in columns.items()}
    headings = quoted(column.heading.text for column in columns.values())
    if set(angles) == {"azimuth", "elevation"}:
        return _principal_cuts(angles["azimuth"], angles["elevation"], headings)
    theta, phi = angles.pop("theta", None), angles.pop("phi", None)
    moving = [name for name in angles if _varies(angles[name])] or list(angles)
    if theta is None and moving:
        theta = angles.pop(moving[0])
    if phi is None and "azimuth" in angles:
        phi = angles.pop("azimuth")
    if any(np.nan_to_num(_signed(values)).round(6).any() for values in angles.values()) and len(columns) < 4:
        raise InputError(f"it is not plain which of {headings} give the direction; name them theta and phi")
    return theta, phi


def _places(trace: Trace, design: Design, doubts: list[str]) -> _Places:
    """Each comes from a column, else from the heading, else from the lines above the rows or the file's name."""
    count, settings = len(next(iter(trace.parts.values())).numbers.values), trace.subject.settings
    theta, phi = _directions(trace, doubts)
    frequency = trace.axes["frequency"].values if "frequency" in trace.axes else None
    is_cut = theta is not None and _varies(theta)
    if is_cut and theta is not None and frequency is not None and _varies(frequency):
        most = np.unique(np.unique(np.column_stack([frequency, theta]), axis=0)[:, 0], return_counts=True)[1].max()
        is_cut = most >= LEAST_ANGLES
    if not is_cut and (frequency is None or (phi is not None and _varies(phi) and not _varies(frequency))):
        axes = quoted(column.heading.text for column in trace.axes.values())
        raise InputError(f"has no θ that varies, among {axes}; a cut runs through the antenna's axis, at one φ")

    def stated(name: str, unnamed: bool) -> FloatArray | None:
        value = settings.get(name, settings.get("angle") if unnamed else None)
        value = trace.preamble.setting(name) if value is None else value
        return None if value is None else np.full(count, value)

    assumed = ""
    if theta is None:
        theta = stated("theta", unnamed=True)
    if phi is None and (phi := stated("phi", unnamed=is_cut)) is None:
        phi = np.full(count, 0.0 if is_cut else design.aim[1] or 0.0)
        assumed += "; it states no φ" if is_cut else ""
    if frequency is None and (frequency := stated("frequency", unnamed=False)) is None:
        frequency = np.full(count, design.frequency)
        assumed += "; it states no frequency"
    return _Places(frequency, theta, phi, is_cut, assumed)


def _taken(level: Level, places: _Places, doubts: list[str]) -> BoolArray:
    """The rows that hold a reading."""
    readings = level.db > level.top - _DEEPEST_DB
    if not places.is_cut and (others := level.db[readings & (level.db != 0)]).size:
        readings &= (level.db != 0) | (abs(np.median(others)) < _FILLED_GAP_DB)
    if not readings.any():
        raise InputError(f"{level.headings} was not measured: it is a filler, or empty, in every row")
    readings &= ~np.isnan(places.frequency + places.phi + (0 if places.theta is None else places.theta))
    if not readings.all():
        doubts.append(f"left out {(~readings).sum()} rows of {level.headings}: empty, fillers, or in no cut")
    return readings


def _on_aim(places: _Places, design: Design) -> BoolArray:
    if places.theta is None:
        return np.ones(len(places.phi), bool)
    theta, phi = design.aim
    if phi is None:
        return np.abs(np.abs(_signed(places.theta)) - theta) < _ON_AIM
    taken = unit_vectors(np.abs(places.theta), places.phi + np.pi * (places.theta < 0))
    return np.linalg.norm(np.subtract(taken, unit_vectors(np.array(theta), np.array(phi))), axis=-1) < _ON_AIM


def _refusal_as_gain(level: Level) -> str:
    if level.quantity == "directivity":
        return f"{level.headings} is a directivity, which leaves out every loss; give the realised gain"
    if level.quantity == "transmission":
        return (
            f"{level.headings} is a transmission such as S21, and no column is called gain or s11; give the "
            "reflection, or the gain with the range's own loss taken out"
        )
    return ""


def _gain(levels: Sequence[tuple[Level, _Places]], design: Design, doubts: list[str]) -> list[Series]:
    gains = [(level, places) for level, places in levels if level.quantity == "gain"]
    if not gains:
        for refusal in filter(None, (_refusal_as_gain(level) for level, _ in levels)):
            raise InputError(refusal)
        return []
    rows = []
    for level, places in gains:
        is_peak = "peak" in level.trace.subject.qualifiers
        if (kept := _taken(level, places, doubts) & (is_peak | _on_aim(places, design))).any():
            rows.append((level, places.frequency[kept], level.db[kept]))
    if not rows:
        level, places = gains[0]
        theta = np.degrees(np.nanmedian(0 if places.theta is None else places.theta))
        raise InputError(
            f"{level.headings} was taken at θ = {theta:.4g}°, φ = {np.degrees(np.nanmedian(places.phi)):.4g}°, off "
            f"the beam's axis, which is at θ = {np.degrees(design.aim[0]):.4g}°; give the gain there, or whole cuts"
        )
    origin = "; ".join(dict.fromkeys(f"{level.headings} as {level.words}" for level, _, _ in rows))
    frequencies, db = (np.concatenate([row[index] for row in rows]) for index in (1, 2))
    return [merged(Series("gain", frequencies, db, origin, absolute=all(level.absolute for level, _, _ in rows)))]


def _sweeps(places: _Places, kept: BoolArray) -> Iterator[tuple[tuple[float, float, bool], BoolArray, FloatArray]]:
    """Each turn of the positioner: its frequency, its plane in degrees, its rows and their θ in that plane.

    Half cuts at φ and φ + 180° make one cut. A whole cut at φ + 180° is a second look at it, and stays apart.
    """
    assert places.theta is not None
    azimuths = np.degrees(places.phi).round(2) % 360
    for frequency, azimuth in np.unique(np.column_stack([places.frequency, azimuths])[kept], axis=0).tolist():
        rows = kept & (places.frequency == frequency) & (azimuths == azimuth)
        theta = _signed(places.theta[rows] * (-1 if azimuth >= 180 else 1))
        front = theta[np.abs(theta) < np.pi / 2]
        is_second = azimuth >= 180 and (front > 1e-6).any() and (front < -1e-6).any()
        yield (frequency, round(azimuth % 180, 2), bool(is_second)), rows, theta


def _cuts(levels: Sequence[tuple[Level, _Places]], doubts: list[str]) -> list[Series]:
    pieces = defaultdict[tuple[float, float, bool], list[tuple[FloatArray, FloatArray, str]]](list)
    for level, places in levels:
        for key, rows, theta in _sweeps(places, _taken(level, places, doubts)):
            pieces[key].append((theta, level.db[rows], f"{level.headings} as {level.words}{places.assumed}"))
    cuts = []
    for (frequency, plane, _), parts in sorted(pieces.items()):
        angles, db, origins = zip(*parts, strict=True)
        origin = "; ".join(dict.fromkeys(origins))
        cuts.append(
            merged(Series("cut", np.concatenate(angles), np.concatenate(db), origin, frequency, np.radians(plane)))
        )
    if cuts:
        highest = max(cuts, key=lambda cut: cut.values.real.max())
        if abs(top := highest.places[highest.values.real.argmax()]) > WIDEST_ANGLE:
            axes = quoted(column.heading.text for column in levels[0][0].trace.axes.values() if column.heading.is_angle)
            raise InputError(
                f"its beam's peak lies at {np.degrees(top):.4g}° of {axes}, and angles must count from the plate's "
                "axis; subtract the angle at which the positioner faced the source"
            )
    return cuts


def radiation_series(traces: Sequence[Trace], design: Design, doubts: list[str]) -> list[Series]:
    """The cuts, or else the gain; none if the table holds neither."""
    has_reflection = any(trace.subject.quantity in ("reflection", "return loss", "vswr") for trace in traces)
    together = defaultdict[object, list[Trace]](list)
    for trace in filter(shows_radiation, traces):
        subject = trace.subject
        is_plain = subject.quantity in ("", "transmission") and not subject.polarisation
        if not (
            has_reflection and is_plain and subject.unit not in ("dbi", "dbd") and set(trace.axes) == {"frequency"}
        ):
            together[trace.place].append(trace)
    levels = []
    for group in together.values():
        places = _places(group[0], design, doubts)
        levels += [(level, places) for level in co_polar(group, design, places.phi, places.is_cut, doubts)]
    cuts = _cuts([entry for entry in levels if entry[1].is_cut], doubts)
    return cuts + _gain([entry for entry in levels if not entry[1].is_cut], design, doubts)
