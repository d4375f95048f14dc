"""How fast the guided wave's phase changes with frequency, across the radius."""

import numpy as np

from slotwright.models.rlsa.aperture import Aperture

_STEP = 0.15  # radians of drift; the turns' reflections add up over about twice as much


def drift(aperture: Aperture, wavelength: float) -> float:
    """The phase, in radians for each Hz of detuning, that a wave of this `wavelength` gains from first turn to last."""
    return 2 * np.pi * (aperture.radius - aperture.blocking_radius) / wavelength / aperture.frequency


def drift_step(aperture: Aperture, wavelength: float) -> float:
    """In Hz, between frequencies so close that no resonance of the plate lies unseen."""
    return _STEP / drift(aperture, wavelength)
