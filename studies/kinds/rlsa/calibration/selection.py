"""Which of a file's readings are fitted."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from slotwright.models.base import LIGHT_SPEED
from slotwright.models.rlsa.construction.probe import Probe
from slotwright.models.rlsa.model import PlateModel
from slotwright.optimize.rlsa.misfit import Cut, Gains, Measurement, Reflections
from slotwright.optimize.rlsa.prediction import half_band
from slotwright.studies.errors import InputError
from slotwright.studies.files.measurements import Series, read_measurement

log = logging.getLogger("slotwright")
_MOST_POINTS, _LEAST_POINTS, _LEAST_ANGLES = 401, 3, 7
_MOST_PLANES, _MOST_FREQUENCIES, _MOST_FILES = 4, 3, 30
_WIDEST_ANGLE = math.radians(80)  # beyond it the mount counts as much as the antenna
_UNCALIBRATED_DB = 6.0
Entry = TypeVar("Entry")


def _spread(entries: Sequence[Entry], most: int) -> list[Entry]:
    return [entries[index] for index in np.unique(np.linspace(0, len(entries) - 1, most).round().astype(int))]


def _band(low: float, high: float) -> str:
    return f"{low / 1e9:.5g} to {high / 1e9:.5g} GHz"


def _sweep(path: Path, series: Series, model: PlateModel, gain_dbi: float) -> Measurement:
    design, half = model.plate.stack.frequency, half_band(model.plate)
    kept = np.flatnonzero(np.abs(series.places - design) <= half * (1 + 1e-9))
    if len(kept) < _LEAST_POINTS:
        raise InputError(
            f"{path}: has {len(kept)} frequencies from {_band(design - half, design + half)}, where this antenna is "
            f"fitted, and needs {_LEAST_POINTS}; it spans {_band(series.places[0], series.places[-1])}"
        )
    if len(kept) < len(series.places):
        log.info("%s: only %s is fitted", path, _band(*series.places[kept[[0, -1]]]))
    kept = np.array(_spread(kept.tolist(), _MOST_POINTS))
    places, values = series.places[kept], series.values[kept]
    if series.what == "reflection":
        if not isinstance(model.plate.feed, Probe):
            log.warning("%s: the study has an ideal feed, so a real one's reflection will not be explained", path)
        return Reflections(str(path), places, values)
    if relative := bool(abs(values.real.max() - gain_dbi) > _UNCALIBRATED_DB):
        log.warning(
            "%s: its highest gain is %.3g dB, and the design's %.3g dBi; only its shape is fitted",
            path, values.real.max(), gain_dbi,
        )  # fmt: skip
    return Gains(str(path), places, values, relative)


def _cuts(path: Path, every: Sequence[Series], model: PlateModel) -> list[Measurement]:
    design, half = model.plate.stack.frequency, half_band(model.plate)
    near = [cut for cut in every if abs(cut.frequency - design) <= half * (1 + 1e-9)]
    if not near:
        raise InputError(f"{path}: has no cut from {_band(design - half, design + half)}, where this antenna is fitted")
    if not (near := [cut for cut in near if (np.abs(cut.places) <= _WIDEST_ANGLE).sum() >= _LEAST_ANGLES]):
        raise InputError(f"{path}: a cut needs {_LEAST_ANGLES} angles within 80° of the axis, which is θ = 0")
    frequencies = _spread(sorted({cut.frequency for cut in near}), _MOST_FREQUENCIES)
    planes = sorted({cut.phi for cut in near})
    planes = planes[:: math.ceil(len(planes) / _MOST_PLANES)]
    found: list[Measurement] = []
    for cut in (cut for cut in near if cut.frequency in frequencies and cut.phi in planes):
        kept = _spread(np.flatnonzero(np.abs(cut.places) <= _WIDEST_ANGLE).tolist(), _MOST_POINTS)
        levels, lobe = cut.values[kept].real, LIGHT_SPEED / cut.frequency / (2 * model.plate.radius)
        found.append(
            Cut(str(path), cut.places[kept], 10 ** ((levels - levels.max()) / 20), cut.frequency, cut.phi, lobe)
        )
    if len(found) < len(every):
        log.info("%s: %d of its %d cuts are fitted", path, len(found), len(every))
    return found


def measurements_of(paths: Sequence[Path], model: PlateModel, gain_dbi: float) -> list[Measurement]:
    """A file that is named twice counts once."""
    feed, found = model.plate.feed, list[Measurement]()
    if not 0 < len(files := {path.resolve(): path for path in paths}) <= _MOST_FILES:
        raise InputError(f"give from 1 to {_MOST_FILES} files of measurements")
    for path in files.values():
        ohms = feed.coax.impedance if isinstance(feed, Probe) else 50.0
        every = read_measurement(path, model.plate.stack.frequency, ohms, model.beam.hand)
        if every[0].what == "cut":
            found += _cuts(path, every, model)
        else:
            found += [_sweep(path, series, model, gain_dbi) for series in every]
    return found
