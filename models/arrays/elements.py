"""The pattern and the radiated power of an array of simple elements."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from slotwright.models.base import ComplexArray, FloatArray, gauss_panels
from slotwright.models.farfield import array_factor, hemisphere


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
        centred = self.positions - (self.positions.max(axis=0) + self.positions.min(axis=0)) / 2
        return 2 * float(np.linalg.norm(centred, axis=1).max())

    def field(self, weights: ComplexArray, k: float, directions: FloatArray) -> ComplexArray:
        """In directions (..., 3); or in the front half space, for (..., 2) of u and v, or (..., 1) of u."""
        if (given := directions.shape[-1]) < 3:
            up = np.sqrt(np.maximum(1 - (directions**2).sum(axis=-1, keepdims=True), 0))
            directions = np.concatenate([directions, *[0 * up] * (2 - given), up], axis=-1)
        if self.normals is not None and self.kind == "cosine":
            flat = directions.reshape(-1, 3)
            parts = np.array_split(flat, len(flat) * len(weights) // 2_000_000 + 1)
            fields = [
                (self._cosine(part @ self.normals.T) * np.exp(1j * k * part @ self.positions.T)) @ weights
                for part in parts
            ]
            return np.concatenate(fields).reshape(directions.shape[:-1])
        used = np.logical_or(self.positions.any(axis=0), [True, False, False])
        factor = array_factor(self.positions[:, used], weights, k, directions[..., used])
        if self.kind == "dipole":
            along = directions[..., 1]
            return factor * np.cos(np.pi / 2 * along) / np.sqrt(np.maximum(1 - along**2, 1e-12))
        return factor * self._cosine(directions[..., 2]) if self.kind == "cosine" else factor

    def _cosine(self, cosine: FloatArray) -> FloatArray:
        return (cosine >= 0) * np.maximum(cosine, 0) ** (self.exponent / 2)

    def best_power(self, k: float, direction: FloatArray) -> float:
        """The most power that weights of unit norm can put in one direction: the sum of each element's own."""
        if self.normals is not None:
            return float(sum(abs(self.field(one, k, direction[None])[0]) ** 2 for one in np.eye(len(self.positions))))
        alone = replace(self, positions=self.positions[:1]).field(np.ones(1), k, direction[None])[0]
        return len(self.positions) * float(abs(alone) ** 2)

    def mean_power(self, weights: ComplexArray, k: float) -> float:
        """|field|² averaged over the sphere, by which a power is divided to give directivity."""
        if not self.positions[:, 1:].any() and self.normals is None and self.kind != "dipole":
            angle, shares = gauss_panels(np.linspace(-np.pi / 2, np.pi / 2, int(k * self.size / 4) + 4), 12)
            cone = special.beta(0.5, (self.exponent + 1) / 2) if self.kind == "cosine" else 2 * np.pi
            return float(
                np.abs(self.field(weights, k, np.sin(angle)[:, None])) ** 2
                @ (shares * np.cos(angle))
                * cone
                / (4 * np.pi)
            )
        front, solid_angles = hemisphere(k * self.size + 20)
        halves = (np.abs(self.field(weights, k, front * [1, 1, side])) ** 2 @ solid_angles for side in (1, -1))
        return float(sum(halves) / (4 * np.pi))
