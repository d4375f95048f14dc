"""Where in its depth a stub does something."""

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.models.waveguide.apertures import Opening
from slotwright.models.waveguide.exterior import mutual_admittance
from slotwright.models.waveguide.modes import lowest_modes, propagation


def even_phase_depths(stub: Opening, k: float, low: float, high: float, count: int = 65) -> FloatArray:
    """Depths from `low` to `high` between which the phase of a lone stub's TE10 reflection moves by equal steps.

    The aperture's voltage goes as 1 / (Y_outside − jY cot βd), so nearly all of a narrow stub's effect lies in a small
    part of each half wavelength. Below cut-off the depths are evenly spaced.
    """
    if stub.width * k <= np.pi:
        return np.linspace(low, high, count)
    mode = lowest_modes(stub.width, stub.height, 1)
    gamma, inside = propagation(mode.cutoff, mode.magnetic, k)
    outside = mutual_admittance(k, mode, mode, 0.0, 0.0)[0, 0]
    depths = np.linspace(low, high, 64 * count)
    angles = gamma[0].imag * depths
    phase = np.unwrap(np.angle(outside * np.sin(angles) - 1j * inside[0] * np.cos(angles)))
    return np.interp(np.linspace(phase[0], phase[-1], count), phase, depths)
