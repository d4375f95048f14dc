"""The variables of a plate's refinement: each slot's length, place and tilt, and smooth moves of many slots at once.

The smooth moves add no freedom. They make the long-range changes, which matter most, as easy to find as local ones.
"""

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.slots import Slots

_HARMONICS = 2  # around the plate: the wave that slots send back through the centre shows as cos 2φ
_SMOOTH_WEIGHT = 1.3


class SlotMoves:
    """A linear map from a vector to changes of the slots in `origin`, on a guide of this `wavelength` in metres."""

    def __init__(self, origin: Slots, wavelength: float) -> None:
        self.origin = origin
        radii, azimuth = origin.radii, np.arctan2(origin.centres[:, 1], origin.centres[:, 0])
        self._outward = origin.outward
        self._units = np.array([wavelength / 70, wavelength / 50, 0.05, wavelength / 70])  # each matters about equally
        place = (radii - radii.min()) / max(np.ptp(radii), wavelength)
        knots = min(int(np.ptp(radii) / wavelength) + 3, 16)
        hats = np.maximum(1 - np.abs(place[:, None] * (knots - 1) - np.arange(knots)), 0)
        order = np.arange(1, _HARMONICS + 1) * azimuth[:, None]
        around = np.column_stack([np.ones(len(origin)), np.cos(order), np.sin(order)])
        family = np.sign(np.sin(2 * (origin.table[:, 2] - azimuth)))[:, None]
        smooth = (hats[:, :, None] * np.hstack([around, around * family])[:, None]).reshape(len(origin), -1)
        self._smooth = _SMOOTH_WEIGHT * smooth / np.sqrt(np.maximum((smooth**2).sum(axis=0), 1))
        self.size = 4 * sum(self._smooth.shape)

    def _changes(self, x: FloatArray) -> FloatArray:
        """Outward, sideways, tilt and length, (slots, 4)."""
        own, shared = np.split(x.reshape(-1, 4), [len(self.origin)])
        return (own + self._smooth @ shared) * self._units

    def apply(self, x: FloatArray) -> FloatArray:
        """The table of the slots."""
        change, table = self._changes(x), self.origin.table.copy()
        table[:, :2] += change[:, :1] * self._outward + change[:, 1:2] * self._outward[:, ::-1] * [-1, 1]
        table[:, 2:4] += change[:, 2:]
        return table

    def pull_back(self, gradient: FloatArray) -> FloatArray:
        """From the gradient for each slot's x, y, angle and length to that for the vector."""
        outward = (gradient[:, :2] * self._outward).sum(axis=1)
        sideways = gradient[:, 1] * self._outward[:, 0] - gradient[:, 0] * self._outward[:, 1]
        own = np.column_stack([outward, sideways, gradient[:, 2:]]) * self._units
        return np.vstack([own, self._smooth.T @ own]).ravel()

    def stride(self, step: FloatArray) -> float:
        """The largest change that `step` makes, in units of what one step may."""
        return float(np.abs(self._changes(step) / self._units).max()) / 2
