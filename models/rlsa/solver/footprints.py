"""The slots' basis functions on a mesh. Each point of a slot is spread through a window, and gathered through it."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, IntArray, gauss_panels
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import EXTRA, LOOPS, point_gradient, sample_points, strengths
from slotwright.models.threads import compiled, split

WIDTH = 6
"""Of the window, in cells."""
_SHAPE = 13.0


class Grid(Protocol):
    """A mesh whose first axis may close on itself."""

    shape: tuple[int, int]

    def places(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """In cells, for `points` (slots, n, 2); and the slopes (..., 2, 2) of those two along x and y."""


def window(cells: FloatArray) -> FloatArray:
    square = 1 - (2 * cells / WIDTH) ** 2
    return np.exp(_SHAPE * (np.sqrt(np.maximum(square, 1e-4)) - 1)) * (square > 0)


_STEPS = 1024  # of the window's table, in a cell
_TABLE = window((np.arange(_STEPS + 1)[:, None] / _STEPS + np.arange(WIDTH) - WIDTH / 2) * (1 - 1e-12))


def window_spectrum(k: ComplexArray) -> ComplexArray:
    """At `k` radians a cell."""
    cells, weights = gauss_panels([0, WIDTH / 2], 32)
    return 2 * np.cos(np.multiply.outer(k, cells)) @ (window(cells) * weights)


class Footprints:
    """`slots` on a `mesh`, with as many points along each as a wave of `cell` metres a sample needs."""

    def __init__(self, mesh: Grid, cell: float, slots: Slots, functions: int, coarse: bool = False) -> None:
        self.shape, self.slots, self.axes = mesh.shape, slots, slots.axes.astype(np.float32)
        self.points, self.weights = sample_points(slots, functions, 4 + int(1.3 * slots.lengths.max() / cell), coarse)
        self.places, self._slopes = mesh.places(self.points)
        first = np.ceil(self.places - WIDTH / 2).astype(np.int64)
        sizes = np.ptp(first, axis=1) + WIDTH
        cells = -(-sizes.prod(axis=1) // 8) * 8
        self.boxes = np.column_stack([first.min(axis=1), sizes, np.cumsum(cells) - cells, cells])
        """Each slot's first cell and its size along both axes; then where its stencils start, and their length."""
        # A stencil for each function that has a current along the slot, then for each that has one across it.
        self._lengthwise = functions + len(LOOPS)
        rows = np.vstack([self.weights[0, : self._lengthwise], self.weights[1, functions:]]).astype(np.float32)
        self.stencils = np.zeros(len(rows) * cells.sum(), np.float32)
        self._scales = np.repeat(slots.table[:, 3:], [self._lengthwise, EXTRA], axis=1).astype(np.float32)
        split(_stamp, len(slots), self.places, rows, self.boxes, self.stencils)

    def spread(self, voltages: ComplexArray) -> ComplexArray:
        """The x and y currents (2, *shape) of one face's voltages (slots, n)."""
        currents = np.zeros((2, *self.shape), np.complex64)
        rows = np.hstack([voltages[:, : self._lengthwise], voltages[:, -EXTRA:]]).astype(np.complex64) * self._scales
        _spread(self.stencils, self.boxes, self.axes, rows, currents)
        return currents

    def gather(self, field: ComplexArray) -> ComplexArray:
        """The transpose of `spread`."""
        rows = np.empty(self._scales.shape, np.complex64)
        _gather(self.stencils, self.boxes, self.axes, field, rows)
        rows *= self._scales
        tested = np.zeros((len(rows), self.weights.shape[1]), np.complex64)
        tested[:, : self._lengthwise] = rows[:, : self._lengthwise]
        tested[:, -EXTRA:] += rows[:, -EXTRA:]
        return tested

    def gradient(self, voltages: Sequence[ComplexArray], fields: Sequence[ComplexArray]) -> FloatArray:
        """∂ Re Σ voltages · gather(field), over two of each, for each slot's x, y, angle and length."""
        parts = np.empty((*self.places.shape[:2], 4))
        moments = np.stack([strengths(self.slots, self.weights, part) for part in voltages], -1).astype(np.complex64)
        both = np.ascontiguousarray(np.transpose(fields, (2, 3, 1, 0)), np.complex64)
        split(
            _sample,
            len(self.slots),
            self.places,
            moments,
            self.axes,
            both.view(np.float32).reshape(len(both), -1),
            parts,
        )
        parts[..., 2:] = parts[..., 2:3] * self._slopes[..., 0, :] + parts[..., 3:] * self._slopes[..., 1, :]
        return point_gradient(self.slots, self.points, parts)


@compiled
def window_at(place: float, out: FloatArray) -> int:
    """Fill `out` with the window's values and slopes at the cells about `place`; return the first cell."""
    first = int(np.ceil(place - WIDTH / 2))
    share = (first - place + WIDTH / 2) * _STEPS
    index = min(int(share), _STEPS - 1)
    for cell in range(WIDTH):
        rise = _TABLE[index + 1, cell] - _TABLE[index, cell]
        out[0, cell], out[1, cell] = _TABLE[index, cell] + (share - index) * rise, -_STEPS * rise
    return first


@compiled
def _stencils(stencils: FloatArray, box: IntArray, rows: int) -> FloatArray:
    return stencils[rows * box[4] : rows * (box[4] + box[5])].reshape(rows, box[5])


@compiled
def _stamp(start: int, stop: int, places: FloatArray, weights: FloatArray, boxes: IntArray, out: FloatArray) -> None:
    wx, wy = np.empty((2, WIDTH)), np.empty((2, WIDTH))
    for slot in range(start, stop):
        own, window = _stencils(out, boxes[slot], len(weights)), np.empty(boxes[slot, 5], np.float32)
        for point in range(places.shape[1]):
            x = window_at(places[slot, point, 0], wx) - boxes[slot, 0]
            y = window_at(places[slot, point, 1], wy) - boxes[slot, 1]
            window[:] = 0
            for i in range(WIDTH):
                for j in range(WIDTH):
                    window[(x + i) * boxes[slot, 3] + y + j] = wx[0, i] * wy[0, j]
            for n in range(len(weights)):
                weight = weights[n, point]
                for index in range(len(window)):
                    own[n, index] += weight * window[index]


@compiled
def _spread(stencils: FloatArray, boxes: IntArray, axes: FloatArray, voltages: ComplexArray, out: ComplexArray) -> None:
    sums = np.empty((4, boxes[:, 5].max()), np.float32)  # along and across, each real and imaginary
    flat = out.reshape(2, -1).view(np.float32)
    for slot in range(len(boxes)):
        own = _stencils(stencils, boxes[slot], voltages.shape[1])
        sums[:, : own.shape[1]] = 0
        for n in range(len(own)):
            a, b, row = voltages[slot, n].real, voltages[slot, n].imag, 2 * (n >= len(own) - EXTRA)
            real, imaginary = sums[row], sums[row + 1]
            for index in range(own.shape[1]):
                real[index] += a * own[n, index]
                imaginary[index] += b * own[n, index]
        ax, ay = axes[slot, 0], axes[slot, 1]
        for i in range(boxes[slot, 2]):
            row = (boxes[slot, 0] + i) % out.shape[1] * out.shape[2] + boxes[slot, 1]
            for j in range(boxes[slot, 3]):
                cell = np.uint64(i * boxes[slot, 3] + j)
                for part in range(2):
                    at = np.uint64(2 * (row + j) + part)
                    flat[0, at] += ax * sums[part, cell] - ay * sums[2 + part, cell]
                    flat[1, at] += ay * sums[part, cell] + ax * sums[2 + part, cell]


@compiled
def _gather(stencils: FloatArray, boxes: IntArray, axes: FloatArray, field: ComplexArray, out: ComplexArray) -> None:
    sums = np.zeros((4, boxes[:, 5].max()), np.float32)
    flat = field.reshape(2, -1).view(np.float32)
    for slot in range(len(boxes)):
        ax, ay = axes[slot, 0], axes[slot, 1]
        for i in range(boxes[slot, 2]):
            row = (boxes[slot, 0] + i) % field.shape[1] * field.shape[2] + boxes[slot, 1]
            for j in range(boxes[slot, 3]):
                cell = np.uint64(i * boxes[slot, 3] + j)
                for part in range(2):
                    at = np.uint64(2 * (row + j) + part)
                    sums[part, cell] = ax * flat[0, at] + ay * flat[1, at]
                    sums[2 + part, cell] = ax * flat[1, at] - ay * flat[0, at]
        own = _stencils(stencils, boxes[slot], out.shape[1])
        for n in range(len(own)):
            row = 2 * (n >= len(own) - EXTRA)
            real, imaginary = sums[row], sums[row + 1]
            a = b = np.float32(0)
            for index in range(own.shape[1]):
                a += real[index] * own[n, index]
                b += imaginary[index] * own[n, index]
            out[slot, n] = complex(a, b)


@compiled
def _sample(
    start: int, stop: int, places: FloatArray, moments: ComplexArray, axes: FloatArray, fields: FloatArray,
    out: FloatArray,
) -> None:  # fmt: skip
    """The parts that `point_gradient` takes, with slopes per cell. A cell of `fields` is x and y of two fields."""
    wx, wy = np.empty((2, WIDTH), np.float32), np.empty((2, WIDTH), np.float32)
    lines, sums = np.empty((2, 8 * WIDTH), np.float32), np.empty((3, 8), np.float32)
    found = sums.view(np.complex64)  # the fields, and their slopes along each axis
    for slot in range(start, stop):
        ax, ay = axes[slot, 0], axes[slot, 1]
        for point in range(places.shape[1]):
            x, y = window_at(places[slot, point, 0], wx), np.uint64(8 * window_at(places[slot, point, 1], wy))
            lines[:], sums[:] = 0, 0
            for i in range(WIDTH):
                row, value, slope = np.uint32(x + i) % np.uint32(len(fields)), wx[0, i], wx[1, i]
                for at in range(8 * WIDTH):
                    lines[0, at] += value * fields[row, y + np.uint64(at)]
                    lines[1, at] += slope * fields[row, y + np.uint64(at)]
            for j in range(WIDTH):
                for part in range(8):
                    sums[0, part] += wy[0, j] * lines[0, 8 * j + part]
                    sums[1, part] += wy[0, j] * lines[1, 8 * j + part]
                    sums[2, part] += wy[1, j] * lines[0, 8 * j + part]
            stretch = turn = slope_x = slope_y = 0.0
            for n in range(2):
                along, across = moments[0, slot, point, n], moments[1, slot, point, n]
                mx, my, ex, ey = ax * along - ay * across, ay * along + ax * across, found[0, n], found[0, 2 + n]
                stretch += (along * (ax * ex + ay * ey)).real
                turn += (mx * ey - my * ex).real
                slope_x += (mx * found[1, n] + my * found[1, 2 + n]).real
                slope_y += (mx * found[2, n] + my * found[2, 2 + n]).real
            out[slot, point, 0], out[slot, point, 1] = stretch, turn
            out[slot, point, 2], out[slot, point, 3] = slope_x, slope_y
