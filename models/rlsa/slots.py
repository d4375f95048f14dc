"""A plate's slots, and the metal between them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from slotwright.models.base import BoolArray, Deviation, FloatArray, IntArray

_CORNER_AREA = 4 - np.pi  # what four round corners take from a rectangle, over their radius squared
_CORNERS = np.array([-1.0, 1, 1, -1]), np.array([-1.0, -1, 1, 1])


def rounding_length(corner_radius: float, widths: FloatArray) -> FloatArray:
    """By how much slots with round corners are longer than rectangles of their width and area: equation (32)."""
    return _CORNER_AREA * np.minimum(corner_radius, widths / 2) ** 2 / widths


@dataclass(frozen=True, eq=False)
class Slots:
    """Rectangular slots, seen from the radiating side, with the feed at the origin.

    `table` has a row a slot: x, y, angle of the long axis anticlockwise from +x, length and width.
    """

    table: FloatArray

    def __len__(self) -> int:
        return len(self.table)

    @property
    def centres(self) -> FloatArray:
        return self.table[:, :2]

    @property
    def radii(self) -> FloatArray:
        return np.hypot(*self.centres.T)

    @property
    def outward(self) -> FloatArray:
        """Unit vectors from the axis; along x for a slot that lies on it."""
        radii = self.radii[:, None]
        return np.where(radii > 0, self.centres / np.maximum(radii, 1e-300), [1.0, 0.0])

    @property
    def lengths(self) -> FloatArray:
        return self.table[:, 3]

    @property
    def widths(self) -> FloatArray:
        return self.table[:, 4]

    @property
    def axes(self) -> FloatArray:
        return np.stack([np.cos(self.table[:, 2]), np.sin(self.table[:, 2])], -1)

    @property
    def normals(self) -> FloatArray:
        return self.axes[:, ::-1] * [-1, 1]

    def points(self, along: FloatArray, across: FloatArray) -> FloatArray:
        """Places (slots, points, 2) on each slot, from pairs of coordinates that run from −1 to 1."""
        lengthwise = (self.axes * self.lengths[:, None] / 2)[:, None] * along[:, None]
        return self.centres[:, None] + lengthwise + (self.normals * self.widths[:, None] / 2)[:, None] * across[:, None]

    def corners(self) -> FloatArray:
        return self.points(*_CORNERS)

    def corner_radii(self, corner_radius: float) -> FloatArray:
        """None is over half of its slot's width or length."""
        return np.minimum(corner_radius, self.table[:, 3:].min(axis=1) / 2)

    def cores(self, corner_radius: float) -> Self:
        """The rectangles through the centres of the slots' round corners."""
        return replace(self, table=self.table - np.outer(2 * self.corner_radii(corner_radius), [0, 0, 0, 1, 1]))

    def arcs(self, corner_radius: float, steps: int = 1) -> FloatArray:
        """Points (slots, 4, steps + 1, 2) along each round corner, anticlockwise. Straight sides join the arcs."""
        angles = self.table[:, 2, None, None] + np.pi / 2 * (np.arange(2, 6)[:, None] + np.linspace(0, 1, steps + 1))
        reaches = self.corner_radii(corner_radius)[:, None, None, None] * np.stack([np.cos(angles), np.sin(angles)], -1)
        return self.cores(corner_radius).corners()[:, :, None] + reaches

    def lengthened(self, extra: FloatArray | float) -> Self:
        return replace(self, table=self.table + np.outer(extra, [0, 0, 0, 1, 0]))

    def select(self, chosen: IntArray | BoolArray) -> Self:
        return replace(self, table=self.table[chosen])

    def mirrored(self) -> Self:
        """The mirror image in the x axis, which radiates the other hand."""
        return replace(self, table=self.table * [1, -1, -1, 1, 1])

    def rounded(self) -> Self:
        """On the grid of exported layouts: 0.1 µm, and 0.0001°."""
        scale = np.array([1e3, 1e3, 180 / np.pi, 1e3, 1e3])
        table = self.table * scale
        table[:, 2] %= 180
        return replace(self, table=np.round(table, 4) / scale)

    def as_built(self, deviation: Deviation) -> Self:
        """With `etch_bias` added to every length and width, `model_error` to every length, and the random errors.

        `registration_x` and `registration_y` shift them all against the feed, and `registration` does so along x.
        """
        offsets = deviation.offsets
        table = self.table.copy()
        table[:, 0] += offsets.get("registration", 0.0) + offsets.get("registration_x", 0.0)
        table[:, 1] += offsets.get("registration_y", 0.0)
        table[:, 3:] += offsets.get("etch_bias", 0.0)
        table[:, 3] += offsets.get("model_error", 0.0)
        table[:, 3] += deviation.error("length", len(self))
        table[:, :2] += deviation.error("position", (len(self), 2))
        return replace(self, table=table)

    def neighbours(self, gap: float) -> IntArray:
        """Pairs (i < j), in order, among which are all whose edges lie within `gap` of each other."""
        reach = np.hypot(self.lengths, self.widths)
        pairs = cKDTree(self.centres).query_pairs(gap + reach.max(), output_type="ndarray")
        pairs = pairs[np.lexsort(pairs.T[::-1])]
        apart = np.linalg.norm(self.centres[pairs[:, 0]] - self.centres[pairs[:, 1]], axis=1)
        return pairs[apart < gap + reach[pairs].mean(axis=1)]

    def within_gap(self, gap: float) -> IntArray:
        """The pairs (i < j) with less than `gap` of metal between them."""
        pairs = self.neighbours(gap)
        return pairs[walls(*self.table[pairs.T]) < gap]

    def radial_extent(self) -> tuple[FloatArray, FloatArray]:
        """How near to the feed each slot comes, and how far from it it reaches."""
        local = np.abs(np.stack([(self.centres * self.axes).sum(1), (self.centres * self.normals).sum(1)]))
        half = self.table[:, 3:].T / 2
        return np.hypot(*np.maximum(local - half, 0)), np.hypot(*(local + half))

    def distances_from(self, x: float, y: float) -> FloatArray:
        """From this point to the nearest part of each slot."""
        return replace(self, table=self.table - [x, y, 0, 0, 0]).radial_extent()[0]

    @property
    def reach(self) -> float:
        """How far from the feed the furthest corner lies."""
        return float(self.radial_extent()[1].max())

    def within(self, radius: float) -> Self:
        """With the slots that reach beyond `radius` cut back at their outer end, or left out if little would remain."""
        table = self.table.copy()
        outward = self.axes * np.sign((self.centres * self.axes).sum(axis=1))[:, None]
        for _ in range(40):
            beyond = Slots(table).radial_extent()[1] > radius
            cut = 0.01 * self.lengths * beyond
            table[:, 3] -= cut
            table[:, :2] -= outward * cut[:, None] / 2
        return replace(self, table=table[Slots(table).radial_extent()[1] <= radius])


def walls(first: FloatArray, second: FloatArray) -> FloatArray:
    """The metal between slots, row by row of two tables; negative by the depth of an overlap."""
    apart = np.full(len(first), -np.inf)
    nearest = np.full(len(first), np.inf)
    along, across = np.array([[-0.5], [0.5], [0.5], [-0.5]]), np.array([[-0.5], [-0.5], [0.5], [0.5]])
    for one, other in ((first, second), (second, first)):
        turn = np.exp(-1j * one[:, 2])
        centre = (other[:, 0] - one[:, 0] + 1j * (other[:, 1] - one[:, 1])) * turn
        corners = centre + (along * other[:, 3] + 1j * across * other[:, 4]) * (turn * np.exp(1j * other[:, 2]))
        outside = []
        for coordinate, half in ((corners.real, one[:, 3] / 2), (corners.imag, one[:, 4] / 2)):
            apart = np.maximum(apart, np.maximum(coordinate.min(0), -coordinate.max(0)) - half)
            outside.append(np.maximum(np.abs(coordinate) - half, 0))
        nearest = np.minimum(nearest, np.sqrt((outside[0] ** 2 + outside[1] ** 2).min(0)))
    return np.where(apart > 0, nearest, apart)


def thinnest_wall(slots: Slots) -> tuple[float, tuple[int, int]]:
    """The least metal between two slots, and which two. A lone slot has its distance from the feed."""
    if len(slots) == 1:
        return float(slots.radial_extent()[0][0]), (0, 0)
    closest = cKDTree(slots.centres).query(slots.centres, k=2)[0][:, 1].min()
    pairs = slots.neighbours(closest)
    metal = walls(slots.table[pairs[:, 0]], slots.table[pairs[:, 1]])
    first, second = pairs[metal.argmin()]
    return float(metal.min()), (int(first), int(second))
