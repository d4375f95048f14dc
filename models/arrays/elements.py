"""The pattern and the radiated power of an array of simple elements."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from slotwright.models.arrays.axes import is_row, line_axis
from slotwright.models.base import ComplexArray, FloatArray, gauss_panels
from slotwright.models.farfield import array_factor, hemisphere
from slotwright.models.pattern.charts import UP, Chart, Cones, Dome, Upright, lifted


@dataclass(frozen=True, eq=False)
class Elements:
    """Elements at `positions` (n, 3): `isotropic`, `dipole` (half-wave, along y) or `cosine`.

    A cosine element's power falls as cosⁿ of the angle from its own normal, n = `exponent`, and is zero behind it.
    `normals` of None all point along +z.
    """

    positions: FloatArray
    kind: str = "isotropic"
    exponent: float = 1.0
    normals: FloatArray | None = None

    @property
    def dimensions(self) -> int:
        """1 where all lie and point in the xz plane, which then holds the pattern's lobes; otherwise 2."""
        return 2 if np.ptp(self.positions[:, 1]) or (self.normals is not None and self.normals[:, 1].any()) else 1

    @property
    def size(self) -> float:
        """The diameter of the sphere about the elements' centroid that holds them."""
        return 2 * float(np.linalg.norm(self.positions - self.positions.mean(axis=0), axis=1).max())

    @cached_property
    def _tilted(self) -> bool:
        return self.kind == "cosine" and self.normals is not None and bool(np.abs(self.normals - UP).max() > 1e-9)

    @cached_property
    def _axis(self) -> FloatArray | None:
        """Of a straight line of elements that all have the same pattern."""
        return None if self._tilted else line_axis(self.positions)

    def chart(self, heading: FloatArray) -> Chart:
        """Where the lobes are sought. `heading` is the level unit vector of the scan's plane."""
        if self._axis is not None:
            axis = self._axis if len(self.positions) > 1 else heading
            return Cones(axis, heading, np.array([0.0, 1, 0]) if self.kind == "dipole" else None)
        if (plan := line_axis(self.positions[:, :2])) is not None and is_row(self.positions[:, :2] @ plan):
            across = np.array([-plan[1], plan[0], 0])
            if not self._tilted or (self.normals is not None and np.abs(self.normals @ across).max() < 1e-4):
                return Upright(np.append(plan, 0))
        return Dome() if np.ptp(self.positions[:, 2]) or self._tilted else Chart()

    def field(self, weights: ComplexArray, k: float, directions: FloatArray) -> ComplexArray:
        """In directions (..., 3); or in the front half space, for (..., 2) of u and v, or (..., 1) of u."""
        if directions.shape[-1] < 3:
            directions = lifted(directions)
        if self.normals is not None and self._tilted:
            flat = directions.reshape(-1, 3)
            parts = np.array_split(flat, len(flat) * len(weights) // 2_000_000 + 1)
            fields = [
                (self._cosine(part @ self.normals.T) * np.exp(1j * k * part @ self.positions.T)) @ weights
                for part in parts
            ]
            return np.concatenate(fields).reshape(directions.shape[:-1])
        if self._axis is None:
            used = self.positions.any(axis=0)
            factor = array_factor(self.positions[:, used], weights, k, directions[..., used])
        else:
            places = self.positions @ self._axis
            factor = array_factor(places[:, None], weights, k, (directions @ self._axis)[..., None])
            if (offset := self.positions.mean(axis=0) - places.mean() * self._axis).any():
                factor = factor * np.exp(1j * k * directions @ offset)
        if self.kind == "dipole":
            along = directions[..., 1]
            return factor * np.cos(np.pi / 2 * along) / np.sqrt(np.maximum(1 - along**2, 1e-12))
        return factor * self._cosine(directions[..., 2]) if self.kind == "cosine" else factor

    def _cosine(self, cosine: FloatArray) -> FloatArray:
        return (cosine >= 0) * np.maximum(cosine, 0) ** (self.exponent / 2)

    def best_power(self, k: float, direction: FloatArray) -> float:
        """The most power that weights of unit norm can put in one direction: the sum of each element's own."""
        if self.normals is not None and self._tilted:
            toward = direction if len(direction) == 3 else lifted(direction)
            return float((self._cosine(self.normals @ toward) ** 2).sum())
        alone = replace(self, positions=self.positions[:1]).field(np.ones(1), k, direction[None])[0]
        return len(self.positions) * float(abs(alone) ** 2)

    @property
    def is_simple_line(self) -> bool:
        """True of a straight line around which each element's power has a mean in closed form."""
        return self._axis is not None and (self.kind == "isotropic" or (self.kind == "cosine" and not self._axis[2]))

    def mean_power(self, weights: ComplexArray, k: float) -> float:
        """|field|² averaged over the sphere, by which a power is divided to give directivity."""
        if self._axis is not None and self.is_simple_line:
            angle, shares = gauss_panels(np.linspace(-np.pi / 2, np.pi / 2, int(k * self.size / 4) + 4), 12)
            cone = special.beta(0.5, (self.exponent + 1) / 2) if self.kind == "cosine" else 2 * np.pi
            factor = array_factor((self.positions @ self._axis)[:, None], weights, k, np.sin(angle)[:, None])
            element = np.cos(angle) ** (self.exponent if self.kind == "cosine" else 0)
            return float(np.abs(factor) ** 2 @ (shares * element * np.cos(angle)) * cone / (4 * np.pi))
        front, solid_angles = hemisphere(k * self.size + 20)
        halves = (np.abs(self.field(weights, k, front * [1, 1, side])) ** 2 @ solid_angles for side in (1, -1))
        return float(sum(halves) / (4 * np.pi))
