"""The beam that a plate is to make: its direction or its shape, its polarisation and its masks."""

from dataclasses import dataclass

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, axial_ratio_db, decibels
from slotwright.models.pattern.charts import UP, lifted
from slotwright.models.pattern.mask import Mask, about, angle_from
from slotwright.models.rlsa.radiation.shape import Shape


@dataclass(frozen=True)
class Beam:
    """A pencil beam towards `theta` and `phi`, or one with a `shape` about the axis. Directions (..., 2) are u and v.

    `hand` is +1 for right-hand circular polarisation, −1 for left, and 0 for linear at `angle` from +x. Sidelobes are
    to stay under `sidelobe`, a ratio of amplitudes to the peak, from `edge` outward, a distance in u and v; and the
    whole pattern `mask_margin_db` under the `mask`. The other polarisation has the `cross_mask`.
    """

    hand: int = 1
    edge: float | None = None
    sidelobe: float | None = None
    angle: float = 0.0
    theta: float = 0.0
    phi: float = 0.0
    shape: Shape | None = None
    mask: Mask | None = None
    mask_margin_db: float = 0.0
    cross_mask: Mask | None = None

    @property
    def aim(self) -> FloatArray:
        """The unit vector along which the beam is to point."""
        return about(UP, self.theta, np.array(self.phi))

    def polarization(self, cross: bool = False) -> ComplexArray:
        """The weights that take the co-polar or cross-polar part of a field, from its components along x and y.

        Off the axis, those components are Ludwig's third definition's.
        """
        if not self.hand:
            angle = self.angle + cross * np.pi / 2
            return np.array([np.cos(angle), np.sin(angle)], complex)
        return np.array([1, 1j * (-self.hand if cross else self.hand)]) / np.sqrt(2)

    def ceilings(self, directions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The field that is allowed, as a ratio to the peak and as a root of gain; infinite where any is.

        `directions` may be unit vectors (..., 3), of which those behind the plate have only the mask.
        """
        vectors = lifted(directions) if directions.shape[-1] == 2 else directions
        apart = angle_from(self.aim, vectors)
        distance = np.linalg.norm(vectors[..., :2] - self.aim[:2], axis=-1)
        relative = none = apart + np.inf
        if self.sidelobe:
            beyond = self.shape.outside(apart) if self.shape else distance >= (self.edge or 1.0) * (1 - 1e-12)
            relative = np.where(beyond & (vectors[..., 2] >= 0), self.sidelobe, np.inf)
        if self.mask is None:
            return relative, none
        masked = np.sqrt(self.mask.lowered(self.mask_margin_db).ceiling(apart))
        return (relative, masked) if self.mask.absolute else (np.minimum(relative, masked), none)

    def ring(self, sine: float, count: int) -> FloatArray:
        """Those that are visible of `count` directions around the aim, `sine` away from it in u and v."""
        phi = 2 * np.pi * np.arange(count) / count
        found = self.aim[:2] + sine * np.column_stack([np.cos(phi), np.sin(phi)])
        return found[np.hypot(*found.T) <= 1 + 1e-12]

    def cone(self, angle: float, count: int) -> FloatArray:
        """The same at an `angle` from the aim."""
        found = about(self.aim, angle, 2 * np.pi * np.arange(count) / count)
        return found[found[:, 2] >= 0, :2]

    def purity(self, co: complex, cross: complex) -> dict[str, float]:
        """The metrics of polarisation, from the two fields in one direction."""
        discrimination = float(decibels(abs(co) ** 2) - decibels(abs(cross) ** 2))
        circular = (co, cross) if self.hand else (co + 1j * cross, co - 1j * cross)
        return {"xpd_db": discrimination, "axial_ratio_db": axial_ratio_db(*circular)}
