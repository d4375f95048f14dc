"""Which of a file's readings are fitted, and what the user is told of them."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from slotwright.models.base import LIGHT_SPEED
from slotwright.models.rlsa.measurement import on_range
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.optimize.rlsa.misfit import Cut, Gains, Measurement, Reflections
from slotwright.optimize.rlsa.prediction import half_band
from slotwright.studies.errors import InputError, blaming
from slotwright.studies.files.measurements import LEAST_ANGLES, WIDEST_ANGLE, Series, read_measurement
from slotwright.studies.kinds.rlsa.calibration.findings import title
from slotwright.studies.kinds.rlsa.calibration.plausibility import FAR_OFF_DB, check_cut, check_gain, check_reflection

log = logging.getLogger("slotwright")
_MOST_POINTS, _LEAST_POINTS = 401, 3
_MOST_PLANES, _MOST_FREQUENCIES, _MOST_FILES = 4, 3, 30
Entry = TypeVar("Entry")


def _spread(entries: Sequence[Entry], most: int) -> list[Entry]:
    return [entries[index] for index in np.unique(np.linspace(0, len(entries) - 1, most).round().astype(int))]


def _thinned(series: Series, rows: Sequence[int]) -> Series:
    kept = _spread(rows, _MOST_POINTS)
    return replace(series, places=series.places[kept], values=series.values[kept])


def _band(low: float, high: float) -> str:
    return f"{low / 1e9:.5g} to {high / 1e9:.5g} GHz"


def _account(measurement: Measurement, series: Series) -> str:
    """What was read, in figures that the user can check against the instrument."""
    places, values, what = series.places, series.values, title(measurement)
    levels = 20 * np.log10(np.abs(values) + 1e-10) if series.what == "reflection" else values.real
    if series.what == "cut":
        span = f"{np.degrees(places[0]):.4g}° to {np.degrees(places[-1]):.4g}°"
        extreme = f"its top at {np.degrees(places[levels.argmax()]):.3g}°"
    else:
        span = _band(places[0], places[-1])
        extreme = f"between {levels.min():.3g} and {levels.max():.3g} dB"
    return f"{what[0].lower()}{what[1:]}: {len(places)} points from {span}, {extreme}. From {series.origin}"


@dataclass
class Selection:
    """The `measurements` to fit to `model`, whose `metrics` are as designed, on a range of `distance` metres."""

    model: PlateModel
    metrics: Mapping[str, float]
    distance: float
    measurements: list[Measurement] = field(default_factory=list)
    accounts: list[str] = field(default_factory=list)
    """What each measurement was taken to be."""
    doubts: list[str] = field(default_factory=list)

    @cached_property
    def _radiation(self) -> Radiation:
        return on_range(self.model.plate, self.model.beam, self.distance)

    @property
    def _fitted_band(self) -> tuple[float, float]:
        design, half = self.model.plate.stack.frequency, half_band(self.model.plate) * (1 + 1e-9)
        return design - half, design + half

    def _keep(self, measurement: Measurement, series: Series, doubts: Sequence[str]) -> None:
        self.measurements.append(measurement)
        self.accounts.append(_account(measurement, series))
        log.info("%s: read as %s", measurement.source, self.accounts[-1])
        for doubt in doubts:
            log.warning("%s: %s", measurement.source, doubt)
            self.doubts.append(f"{measurement.source}: {doubt}")

    def _add_sweep(self, path: Path, whole: Series) -> None:
        low, high = self._fitted_band
        rows = np.flatnonzero((whole.places >= low) & (whole.places <= high)).tolist()
        if len(rows) < _LEAST_POINTS:
            raise InputError(
                f"has {len(rows)} frequencies from {_band(low, high)}, where this antenna is fitted, and needs "
                f"{_LEAST_POINTS}; it spans {_band(whole.places[0], whole.places[-1])}"
            )
        series = _thinned(whole, rows)
        if len(rows) < len(whole.places):
            log.info("%s: only %s is fitted", path, _band(series.places[0], series.places[-1]))
        if series.what == "gain":
            designed = self.metrics["gain_dbi"]
            is_relative = bool(abs(series.values.real.max() - designed) > FAR_OFF_DB)
            gains = Gains(str(path), series.places, series.values, is_relative, series.absolute)
            self._keep(gains, series, check_gain(series, designed))
            return
        doubts = check_reflection(series)
        if self.model.plate.probe is None:
            doubts.append("the study has an ideal feed, so a real one's reflection will not be explained")
        self._keep(Reflections(str(path), series.places, series.values), series, doubts)

    def _add_cuts(self, path: Path, every: Sequence[Series]) -> None:
        low, high = self._fitted_band
        near = [cut for cut in every if low <= cut.frequency <= high]
        if not near:
            raise InputError(
                f"has no cut from {_band(low, high)}, where this antenna is fitted; it has one at "
                f"{every[0].frequency / 1e9:.5g} GHz"
            )
        near = [cut for cut in near if (np.abs(cut.places) <= WIDEST_ANGLE).sum() >= LEAST_ANGLES]
        if not near:
            raise InputError(f"a cut needs {LEAST_ANGLES} angles within 80° of the axis, which is θ = 0")
        frequencies = _spread(sorted({cut.frequency for cut in near}), _MOST_FREQUENCIES)
        planes = sorted({cut.phi for cut in near})
        planes = planes[:: math.ceil(len(planes) / _MOST_PLANES)]
        chosen = [cut for cut in near if cut.frequency in frequencies and cut.phi in planes]
        for whole in chosen:
            cut = _thinned(whole, np.flatnonzero(np.abs(whole.places) <= WIDEST_ANGLE).tolist())
            doubts = check_cut(cut, self._radiation, self.metrics["gain_dbi"])
            amplitudes = 10 ** ((cut.values.real - cut.values.real.max()) / 20)
            lobe = LIGHT_SPEED / cut.frequency / (2 * self.model.plate.radius)
            self._keep(Cut(str(path), cut.places, amplitudes, cut.frequency, cut.phi, lobe), cut, doubts)
        if len(chosen) < len(every):
            log.info("%s: %d of its %d cuts are fitted", path, len(chosen), len(every))

    def add(self, path: Path) -> None:
        plate, beam = self.model.plate, self.model.beam
        ohms = plate.probe.coax.impedance if plate.probe else 50.0
        aim = (math.radians(self.metrics["beam_deg"]), None) if beam.shape else (beam.theta, beam.phi)
        every = read_measurement(path, plate.stack.frequency, ohms, beam.hand, beam.angle, aim)
        self.doubts += [f"{path}: {doubt}" for doubt in every[0].doubts]
        with blaming(str(path), InputError):
            if cuts := [series for series in every if series.what == "cut"]:
                self._add_cuts(path, cuts)
            for series in every:
                if series.what != "cut":
                    self._add_sweep(path, series)


def selected(paths: Sequence[Path], model: PlateModel, metrics: Mapping[str, float], distance: float) -> Selection:
    """A file that is named twice counts once."""
    files = {path.resolve(): path for path in paths}
    if not 0 < len(files) <= _MOST_FILES:
        raise InputError(f"give from 1 to {_MOST_FILES} files of measurements")
    selection = Selection(model, metrics, distance)
    for path in files.values():
        selection.add(path)
    return selection
