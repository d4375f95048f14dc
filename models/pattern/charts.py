"""Charts: the directions in which a pattern's lobes are sought, as points of the unit disc or of −1 to 1.

Each suits one shape of antenna, in that its lobes are about evenly wide across the chart. Directions are unit
vectors (..., 3) in the front half space, z ≥ 0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from slotwright.models.base import FloatArray

UP = np.array([0.0, 0, 1])


def unit(vector: FloatArray, otherwise: FloatArray) -> FloatArray:
    """`vector` scaled to length 1, or `otherwise` if it has no direction."""
    size = np.linalg.norm(vector)
    return vector / size if size > 1e-7 else otherwise


def lifted(cosines: FloatArray) -> FloatArray:
    """Front directions (..., 3) from (..., 1) of u or (..., 2) of u and v."""
    directions = np.zeros((*cosines.shape[:-1], 3))
    directions[..., : cosines.shape[-1]] = cosines
    directions[..., 2] = np.sqrt(np.maximum(1 - (directions[..., 0] ** 2 + directions[..., 1] ** 2), 0))
    return directions


class Chart:
    """The front hemisphere in direction cosines u and v, for an antenna in the xy plane."""

    dimensions: ClassVar[int] = 2
    scale: ClassVar[float] = 1.0
    """A lobe's width on the chart, over λ/D."""

    def directions(self, points: FloatArray) -> FloatArray:
        return lifted(points)

    def point(self, direction: FloatArray) -> FloatArray:
        return direction[:2].astype(float)

    def angle(self, points: FloatArray) -> FloatArray:
        """On a chart of one dimension, an angle that rises along it, whose differences are those between directions."""
        raise NotImplementedError

    def along(self, direction: FloatArray) -> FloatArray | None:
        """At `direction`, the tangent that runs along a chart of one dimension."""
        return None

    def beside(self, direction: FloatArray, aim: FloatArray) -> FloatArray:
        """Of the directions that share the point of `direction`, the one nearest to `aim`."""
        return direction


class Dome(Chart):
    """The front hemisphere with radius in proportion to θ, for an antenna that has depth."""

    scale = 2 / np.pi

    def directions(self, points: FloatArray) -> FloatArray:
        theta = np.pi / 2 * np.minimum(np.linalg.norm(points, axis=-1, keepdims=True), 1)
        return np.concatenate([points * np.pi / 2 * np.sinc(theta / np.pi), np.cos(theta)], axis=-1)

    def point(self, direction: FloatArray) -> FloatArray:
        theta = np.arctan2(np.hypot(*direction[:2]), direction[2])
        return direction[:2] / (np.pi / 2 * np.sinc(theta / np.pi))


@dataclass(frozen=True, eq=False)
class Upright(Chart):
    """The half circle from horizon to horizon through `heading` and +z, for a bent row in that plane."""

    heading: FloatArray
    dimensions = 1
    scale = 2 / np.pi

    def directions(self, points: FloatArray) -> FloatArray:
        return np.sin(np.pi / 2 * points) * self.heading + np.cos(np.pi / 2 * points) * UP

    def point(self, direction: FloatArray) -> FloatArray:
        return np.array([2 / np.pi * np.arctan2(direction @ self.heading, abs(direction[2]))])

    def angle(self, points: FloatArray) -> FloatArray:
        return np.pi / 2 * points

    def along(self, direction: FloatArray) -> FloatArray:
        return direction[2] * self.heading - (direction @ self.heading) * UP


@dataclass(frozen=True, eq=False)
class Cones(Chart):
    """The cones about a straight line's `axis`, on each of which its array factor is constant.

    Each cone stands for its highest direction; or, for dipoles along `dipole`, for the one furthest from their null.
    The axis must not point downward. `heading` picks the plane for an axis along z.
    """

    axis: FloatArray
    heading: FloatArray
    dipole: FloatArray | None = None
    dimensions = 1

    @cached_property
    def _top(self) -> FloatArray:
        return unit(UP - self.axis[2] * self.axis, self.heading)

    @cached_property
    def _side(self) -> FloatArray:
        return np.cross(self._top, self.axis)

    def directions(self, points: FloatArray) -> FloatArray:
        lowest = -self._top[2]  # the cosine of the last cone that reaches the front half space
        cosine = lowest + (1 - lowest) * (points + 1) / 2
        radius = np.sqrt(np.maximum(1 - cosine**2, 0))
        if self.dipole is None or abs(self._side @ self.dipole) < 1e-9:
            return cosine * self.axis + radius * self._top
        sideways = np.clip(-cosine * (self.axis @ self.dipole) / (self._side @ self.dipole), -radius, radius)
        return cosine * self.axis + sideways * self._side + np.sqrt(radius**2 - sideways**2) * self._top

    def point(self, direction: FloatArray) -> FloatArray:
        return np.clip([2 * (direction @ self.axis + self._top[2]) / (1 + self._top[2]) - 1], -1, 1)

    def angle(self, points: FloatArray) -> FloatArray:
        lowest = -self._top[2]
        return np.arcsin(np.clip(lowest + (1 - lowest) * (points + 1) / 2, -1, 1))

    def along(self, direction: FloatArray) -> FloatArray:
        return unit(self.axis - (self.axis @ direction) * direction, self._top)

    def beside(self, direction: FloatArray, aim: FloatArray) -> FloatArray:
        cosine = float(direction @ self.axis)
        outward = unit(aim - (aim @ self.axis) * self.axis, self._top)
        nearest = cosine * self.axis + np.sqrt(max(1 - cosine**2, 0)) * outward
        return nearest if nearest[2] >= 0 else direction
