"""The band over which a plate keeps its gain, and the spread of its gain over a band."""

import math
from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

from slotwright.models.base import Deviation, ModelError, decibels
from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.drift import drift_step
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.radiation.shape import measure_shape
from slotwright.models.rlsa.solver.nearby import solved
from slotwright.models.rlsa.solver.system import ConvergenceError
from slotwright.models.threads import on_threads

DROP_DB = 1.0
"""Of the gain, at the ends of the band."""
_WATCHED_STEPS = 3  # of the drift between samples, which make about a seventh of the period of a closed guide's ripple
_bandwidths: WeakKeyDictionary[Plate, dict[tuple[str, Beam], float]] = WeakKeyDictionary()
_gains: WeakKeyDictionary[Plate, dict[tuple[str, Beam], float]] = WeakKeyDictionary()


def _own_gain(radiation: Radiation) -> float:
    """In dBi: towards a pencil beam's aim, or the least that a shaped beam gives over its coverage."""
    if shape := radiation.beam.shape:
        return measure_shape(shape, radiation.gain, radiation.lobe_width)[1]["coverage_gain_dbi"]
    return float(decibels(radiation.aimed_gain()))


def _step(plate: Plate) -> float:
    centre = plate.stack.frequency
    return min(drift_step(Aperture(centre, plate.radius, 0.0), plate.stack.wavelength), 0.02 * centre)


def _bandwidth(plate: Plate, errors: Deviation, beam: Beam) -> float:
    centre = plate.stack.frequency
    step = _step(plate)

    def gain(frequency: float) -> float:
        try:
            solution = solved(plate, replace(errors, frequency=frequency), 1e-4)[1]
        except ConvergenceError as error:
            raise ConvergenceError(f"bandwidth_mhz is not known: at {frequency / 1e9:.6g} GHz, {error}") from None
        return _own_gain(Radiation(solution, beam))

    floor = gain(centre) - DROP_DB

    def reach(side: int) -> float:
        before = floor + DROP_DB
        width = 0.0
        for count in range(1, int(centre / 4 / step)):
            try:
                level = gain(centre + side * count * step)
            except ConvergenceError:
                raise
            except ModelError:  # the band ends where the model does, as at a second mode
                break
            width += step * min((before - floor) / max(before - level, 1e-9), 1) if level < floor else step
            if level < floor:
                break
            before = level
        return width

    return sum(on_threads(reach, (-1, 1)))


def across_band(plate: Plate, width: float) -> list[Deviation]:
    """Frequencies that show whether the gain holds over this `width`, in Hz, evenly about the design frequency."""
    centre = plate.stack.frequency
    half = min(width / 2, centre / 4)
    count = math.ceil(half / (_WATCHED_STEPS * _step(plate)))
    return [Deviation(float(round(centre + side * half * n / count))) for n in range(count, 0, -1) for side in (-1, 1)]


def gain_bandwidth(plate: Plate, deviation: Deviation, beam: Beam) -> float:
    """The band, in Hz, within which the beam's own gain is at most 1 dB under that at the design frequency.

    The plate has the deviation's errors; its frequency plays no part.
    """
    errors = replace(deviation, frequency=None)
    known, key = _bandwidths.setdefault(plate, {}), (repr(errors), beam)
    if key not in known:
        known[key] = _bandwidth(plate, errors, beam)
    return known[key]


def gain_ripple(plate: Plate, deviation: Deviation, beam: Beam, frequencies: Sequence[float | None]) -> float:
    """The spread of the beam's own gain at these frequencies, in dB, with the deviation's errors."""
    known = _gains.setdefault(plate, {})
    gains = []
    for frequency in frequencies:
        place = replace(deviation, frequency=frequency)
        if (key := (repr(place), beam)) not in known:
            known[key] = _own_gain(Radiation(solved(plate, place)[1], beam))
        gains.append(known[key])
    return max(gains) - min(gains)
