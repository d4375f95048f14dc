"""Drift: how frequency and errors change the guided wave, and so the phase across the radius."""

from typing import NamedTuple

import numpy as np

from slotwright.models.base import Deviation
from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.construction.stack import Stack

STEP = 0.15
"""Radians of drift between samples; the turns' reflections add up over about twice as much."""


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


def drift(aperture: Aperture, wavelength: float) -> float:
    """The phase, in radians for each Hz of detuning, that a wave of this `wavelength` gains from first turn to last."""
    return 2 * np.pi * (aperture.radius - aperture.blocking_radius) / wavelength / aperture.frequency


def drift_step(aperture: Aperture, wavelength: float) -> float:
    """In Hz, between frequencies so close that no resonance of the plate lies unseen."""
    return STEP / drift(aperture, wavelength)
