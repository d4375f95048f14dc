"""What a plate was laid out for, told from its slots alone."""

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.slots import Slots


def coherence(
    slots: Slots, stack: Stack, beam: Beam, scales: FloatArray, order: int = 0, entry: float = 0.0
) -> FloatArray:
    """How well the slots add up towards the beam's aim, at most 1, were the plate larger by each of these `scales`.

    Each slot is taken to radiate the undisturbed wave of a feed that varies as exp(−j·order·φ), and comes in at the
    radius `entry`. Real slots delay that wave, so the best scale is known to a few per cent.
    """
    azimuths = np.arctan2(slots.centres[:, 1], slots.centres[:, 0])
    couplings = np.sin(slots.table[:, 2] - azimuths)
    fields = couplings * (slots.normals @ beam.polarization()) * np.exp(-1j * order * azimuths)
    phases = stack.k_air * slots.centres @ beam.aim[:2] - stack.k.real * np.abs(slots.radii - entry)
    sums = np.array([fields @ np.exp(1j * scale * phases) for scale in scales])
    return np.abs(sums) / (np.abs(fields).sum() + 1e-30)
