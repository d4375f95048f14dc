"""How fast a plate changes with frequency."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from slotwright.models.base import Deviation, ModelError, decibels
from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.solver.nearby import solved

_STEP = 0.15  # radians of drift; the turns' reflections add up over about twice as much
_MOST_STEPS = 12  # on each side of the design frequency
_DROP_DB = 1.0
_bandwidths: WeakKeyDictionary[Plate, dict[str, float]] = WeakKeyDictionary()


def drift(stack: Stack, aperture: Aperture) -> float:
    """The phase, in radians for each Hz of detuning, that the guided wave gains from the first turn to the last."""
    return 2 * np.pi * (aperture.radius - aperture.blocking_radius) / stack.wavelength / stack.frequency


def between(stack: Stack, aperture: Aperture, band: tuple[float, float]) -> tuple[float, ...]:
    """Frequencies between the design's and the band's ends, so close that no resonance of the plate lies unseen."""
    found = []
    for end in band:
        steps = min(math.ceil(abs(end - stack.frequency) * drift(stack, aperture) / _STEP), _MOST_STEPS)
        found += np.linspace(stack.frequency, end, steps + 1)[1:-1].round(-3).tolist()
    return tuple(sorted(found))


def _bandwidth(plate: Plate, errors: Deviation, beam: Beam) -> float:
    centre = plate.stack.frequency
    step = min(_STEP / drift(plate.stack, Aperture(centre, plate.radius, 0.0)), 0.02 * centre)

    def gain(frequency: float) -> float:
        solution = solved(plate, replace(errors, frequency=frequency), 1e-4)[1]
        return float(decibels(Radiation(solution, beam).aimed_gain()))

    floor, width = gain(centre) - _DROP_DB, 0.0
    for side in (-1, 1):
        before = floor + _DROP_DB
        for count in range(1, int(centre / 4 / step)):
            try:
                level = gain(centre + side * count * step)
            except ModelError:  # the band ends where the model does
                break
            width += step * min((before - floor) / max(before - level, 1e-9), 1) if level < floor else step
            if level < floor:
                break
            before = level
    return width


def gain_bandwidth(plate: Plate, deviation: Deviation, beam: Beam) -> float:
    """The band, in Hz, within which the gain at the aim is at most 1 dB under that at the design frequency.

    The plate has the deviation's errors; its frequency plays no part.
    """
    errors, known = replace(deviation, frequency=None), _bandwidths.setdefault(plate, {})
    if repr(errors) not in known:
        known[repr(errors)] = _bandwidth(plate, errors, beam)
    return known[repr(errors)]
