"""The beam that a plate is to make: its direction, its polarisation and its mask."""

from dataclasses import dataclass

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, axial_ratio_db, decibels
from slotwright.models.pattern.charts import UP


@dataclass(frozen=True)
class Beam:
    """A circularly polarised pencil beam on the axis; `hand` is +1 for right-hand and −1 for left.

    Other beams derive from it. Its mask is `sidelobe`, a ratio of amplitudes to the peak, from `edge` outward,
    a value of sinθ. Either may be None. Directions (..., 2) are u and v.
    """

    hand: int = 1
    edge: float | None = None
    sidelobe: float | None = None

    @property
    def aim(self) -> FloatArray:
        """The unit vector along which the beam is to point."""
        return UP

    def polarization(self, cross: bool = False) -> ComplexArray:
        """The weights that take the co-polar or cross-polar part of a field, from its components along x and y.

        Off the axis, those components are Ludwig's third definition's.
        """
        return np.array([1, 1j * (-self.hand if cross else self.hand)]) / np.sqrt(2)

    def ceiling(self, directions: FloatArray) -> FloatArray:
        """The mask, as a ratio of amplitudes to the peak; infinite where there is none."""
        masked = np.linalg.norm(directions - self.aim[:2], axis=-1) >= (self.edge or 1.0) * (1 - 1e-12)
        return np.where(masked, self.sidelobe or np.inf, np.inf)

    def ring(self, sine: float, count: int) -> FloatArray:
        """`count` directions around the aim, `sine` away from it."""
        phi = 2 * np.pi * np.arange(count) / count
        return self.aim[:2] + sine * np.column_stack([np.cos(phi), np.sin(phi)])

    def purity(self, co: complex, cross: complex) -> dict[str, float]:
        """The metrics of polarisation, from the two fields in one direction."""
        discrimination = float(decibels(abs(co) ** 2) - decibels(abs(cross) ** 2))
        return {"xpd_db": discrimination, "axial_ratio_db": axial_ratio_db(co, cross)}
