"""Drift: how frequency and errors change the guided wave, and so the phase across the radius."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slotwright.models.base import Deviation
from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.stack import Stack

STEP = 0.15
"""Radians of drift between samples; the turns' reflections add up over about twice as much."""
WORTH_A_RING = 0.5
"""Radians by which a band drifts from the centre to the rim. Under that, halving the path gains next to nothing."""
_MIXABLE = 0.9  # radians between two solves whose mixtures stand for those between. At 1.4, steps exploit the gap


class Drift(NamedTuple):
    """A change of the guided `wavenumber`, in rad/m, and of the logarithm of the slots' `coupling`."""

    wavenumber: float = 0.0
    coupling: float = 0.0


def rough_drift(stack: Stack, deviation: Deviation) -> float:
    """The change of the guided wavenumber, in rad/m, with no slot solved.

    Larger slots delay the wave. A bias of a thousandth of a wavelength does so by about a thousandth, or less.
    """
    longer = deviation.offsets.get("etch_bias", 0.0) + deviation.offsets.get("model_error", 0.0)
    built = stack.as_built(deviation).wavelength
    return 2 * np.pi * ((1 + longer / built) / built - 1 / stack.wavelength)


def solves_to_mix(phase: float) -> int:
    """How many it takes to span so many radians of drift."""
    return math.ceil(phase / _MIXABLE) + 1


def phase_spanned(plate: Plate, deviations: Sequence[Deviation]) -> float:
    """By how many radians these differ in the phase that the wave gains from the first slot to the last."""
    return float(np.ptp([rough_drift(plate.stack, each) for each in deviations]) * np.ptp(plate.slots.radii))


def drift(aperture: Aperture, wavelength: float) -> float:
    """The phase, in radians for each Hz of detuning, that a wave of this `wavelength` gains from first turn to last."""
    return 2 * np.pi * aperture.longest_path / wavelength / aperture.frequency


def drift_step(aperture: Aperture, wavelength: float) -> float:
    """In Hz, between frequencies so close that no resonance of the plate lies unseen."""
    return STEP / drift(aperture, wavelength)
