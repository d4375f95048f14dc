"""The smooth part of the slots' coupling, as a convolution on a square mesh.

Each slot's current is spread onto the mesh through a window, convolved by FFT, and gathered through the same
window. The window's own spectrum is divided out of the kernel. Single precision is ample here, and twice as fast.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy import fft, special

from slotwright.models.base import ComplexArray, FloatArray, IntArray, gauss_panels
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import EXTRA, LOOPS, point_gradient, sample_points, strengths
from slotwright.models.rlsa.solver.kernels import CUT_OFF, kernels_of, smooth_kernels
from slotwright.models.threads import compiled, split, thread_count

_WIDTH = 6  # of the window, in cells
_SHAPE = 13.0
OVERSAMPLING = 1.35
"""Of the smooth kernel. At 1.1, aliasing adds up to 0.003 to the power that a refined plate radiates."""


class Mesh:
    """A mesh over a disc of `radius` about the feed."""

    def __init__(self, stack: Stack, radius: float, oversampling: float) -> None:
        self.stack = stack
        self.cell = np.pi * kernels_of(stack).radius / CUT_OFF / oversampling
        half = int(np.ceil(radius / self.cell)) + _WIDTH // 2 + 1
        self.size = 2 * half + 1
        self.shape = self.size, self.size
        self.coordinates = self.cell * np.arange(-half, half + 1)
        self.period = fft.next_fast_len(2 * self.size + 8, real=True)

    def window_spectrum(self, k: ComplexArray) -> ComplexArray:
        z, weight = gauss_panels([0, 1], 32)
        window = np.exp(_SHAPE * (np.sqrt(1 - z**2) - 1))
        return _WIDTH * np.cos(np.multiply.outer(k, z) * self.cell * _WIDTH / 2) @ (window * weight)

    @cached_property
    def _dyad(self) -> ComplexArray:
        """The spectra (faces, 3, period, period) of the xx, xy and yy kernels."""
        offset = np.abs(fft.fftfreq(self.period, 1 / self.period))
        squares, where = np.unique(np.rint(offset[:, None] ** 2 + offset**2), return_inverse=True)
        fade = special.erfc((offset - self.period / 2 + 4) / 1.5) / 2  # smoothly to zero, beyond any two slots
        kernels = smooth_kernels(self.stack, self.cell * np.sqrt(squares)).T[..., where.reshape(self.period, -1)]
        k = 2 * np.pi * fft.fftfreq(self.period, self.cell)
        window = self.window_spectrum(k) ** 2
        vector, scalar = fft.fft2(kernels * np.outer(fade, fade)) / np.outer(window, window)
        if self.period % 2 == 0:
            k[self.period // 2] = 0  # keeps the operator symmetric
        x, y = k[:, None], k
        return np.stack([vector - x * x * scalar, -x * y * scalar, vector - y * y * scalar], 1).astype(
            np.complex64, "C"
        )

    def convolve(self, currents: ComplexArray, face: int) -> ComplexArray:
        """The field (2, size, size) of the currents that are spread on one face."""
        options = {"workers": thread_count() if self.size > 100 else 1}
        spectrum = fft.fft(fft.fft(currents, self.period, axis=1, **options), self.period, axis=2, **options)
        _multiply(self._dyad[face], spectrum)
        rows = fft.ifft(spectrum, axis=2, overwrite_x=True, **options)[:, :, : self.size]
        return np.ascontiguousarray(fft.ifft(rows, axis=1, overwrite_x=True, **options)[:, : self.size])

    def transform(self, k: ComplexArray) -> ComplexArray:
        """The matrix (wavenumbers, size) that takes spread currents to ∫ M exp(+jkx) along one axis."""
        return (np.exp(1j * np.outer(k, self.coordinates)) / self.window_spectrum(k)[:, None]).astype(np.complex64)


@lru_cache(maxsize=24)
def mesh_for(stack: Stack, radius: float, oversampling: float = OVERSAMPLING) -> Mesh:
    return Mesh(stack, radius, oversampling)


class Footprints:
    """The slots' basis functions on a mesh."""

    def __init__(self, mesh: Mesh, slots: Slots, functions: int) -> None:
        self.mesh, self.slots, self.axes = mesh, slots, slots.axes.astype(np.float32)
        self.points, self.weights = sample_points(slots, functions, 4 + int(1.3 * slots.lengths.max() / mesh.cell))
        self.places = (self.points - mesh.coordinates[0]) / mesh.cell
        first = np.ceil(self.places - _WIDTH / 2).astype(np.int64)
        self.boxes = np.hstack([first.min(axis=1), np.ptp(first, axis=1) + _WIDTH])
        if self.boxes[:, :2].min() < 0 or (self.boxes[:, :2] + self.boxes[:, 2:]).max() > mesh.size:
            raise ValueError("a slot lies outside the mesh")
        # A stencil for each function that has a current along the slot, then for each that has one across it.
        self._lengthwise = functions + len(LOOPS)
        rows = np.vstack([self.weights[0, : self._lengthwise], self.weights[1, functions:]]).astype(np.float32)
        cells = -(-int(self.boxes[:, 2:].prod(axis=1).max()) // 8) * 8
        self.stencils = np.zeros((len(slots), len(rows), cells), np.float32)
        self._scales = np.repeat(slots.table[:, 3:], [self._lengthwise, EXTRA], axis=1).astype(np.float32)
        split(_stamp, len(slots), self.places, rows, self.boxes, self.stencils)

    def spread(self, voltages: ComplexArray) -> ComplexArray:
        """The x and y currents (2, size, size) of one face's voltages (slots, n)."""
        currents = np.zeros((2, self.mesh.size, self.mesh.size), np.complex64)
        rows = np.hstack([voltages[:, : self._lengthwise], voltages[:, -EXTRA:]]).astype(np.complex64) * self._scales
        _spread(self.stencils, self.boxes, self.axes, rows, currents)
        return currents

    def gather(self, field: ComplexArray) -> ComplexArray:
        """The transpose of `spread`."""
        rows = np.empty(self.stencils.shape[:2], np.complex64)
        _gather(self.stencils, self.boxes, self.axes, field, rows)
        rows *= self._scales
        tested = np.zeros((len(rows), self.weights.shape[1]), np.complex64)
        tested[:, : self._lengthwise] = rows[:, : self._lengthwise]
        tested[:, -EXTRA:] += rows[:, -EXTRA:]
        return tested

    def gradient(self, voltages: ComplexArray, field: ComplexArray) -> FloatArray:
        """∂ Re Σ voltages · gather(field) for each slot's x, y, angle and length."""
        parts = np.empty((*self.places.shape[:2], 4))
        moments = np.ascontiguousarray(strengths(self.slots, self.weights, voltages), complex)
        split(_sample, len(self.slots), self.places, moments, self.axes, field, parts)
        parts[..., 2:] /= self.mesh.cell
        return point_gradient(self.slots, self.points, parts)


@compiled
def _multiply(dyad: ComplexArray, spectrum: ComplexArray) -> None:
    for i in range(spectrum.shape[1]):
        for j in range(spectrum.shape[2]):
            x, y = spectrum[0, i, j], spectrum[1, i, j]
            spectrum[0, i, j] = dyad[0, i, j] * x + dyad[1, i, j] * y
            spectrum[1, i, j] = dyad[1, i, j] * x + dyad[2, i, j] * y


@compiled
def _window(place: float, out: FloatArray) -> int:
    """Fill `out` with the window's values and slopes at the cells about `place`; return the first cell."""
    first = int(np.ceil(place - _WIDTH / 2))
    for cell in range(_WIDTH):
        z = (place - first - cell) * (2 / _WIDTH)
        root = np.sqrt(max(1 - z * z, 1e-4))
        out[0, cell] = np.exp(_SHAPE * (root - 1))
        out[1, cell] = -out[0, cell] * _SHAPE * z / root * (2 / _WIDTH)
    return first


@compiled
def _stamp(start: int, stop: int, places: FloatArray, weights: FloatArray, boxes: IntArray, out: FloatArray) -> None:
    wx, wy = np.empty((2, _WIDTH)), np.empty((2, _WIDTH))
    window = np.empty(out.shape[2], np.float32)
    for slot in range(start, stop):
        for point in range(places.shape[1]):
            x = _window(places[slot, point, 0], wx) - boxes[slot, 0]
            y = _window(places[slot, point, 1], wy) - boxes[slot, 1]
            window[:] = 0
            for i in range(_WIDTH):
                for j in range(_WIDTH):
                    window[(x + i) * boxes[slot, 3] + y + j] = wx[0, i] * wy[0, j]
            for n in range(len(weights)):
                weight = weights[n, point]
                for index in range(len(window)):
                    out[slot, n, index] += weight * window[index]


@compiled
def _spread(stencils: FloatArray, boxes: IntArray, axes: FloatArray, voltages: ComplexArray, out: ComplexArray) -> None:
    sums = np.empty((4, stencils.shape[2]), np.float32)  # along and across, each real and imaginary
    flat = out.reshape(2, -1).view(np.float32)
    for slot in range(len(stencils)):
        sums[:] = 0
        for n in range(stencils.shape[1]):
            a, b, row = voltages[slot, n].real, voltages[slot, n].imag, 2 * (n >= stencils.shape[1] - EXTRA)
            real, imaginary = sums[row], sums[row + 1]
            for index in range(stencils.shape[2]):
                real[index] += a * stencils[slot, n, index]
                imaginary[index] += b * stencils[slot, n, index]
        ax, ay = axes[slot, 0], axes[slot, 1]
        for i in range(boxes[slot, 2]):
            row = (boxes[slot, 0] + i) * out.shape[2] + boxes[slot, 1]
            for j in range(boxes[slot, 3]):
                cell = np.uint64(i * boxes[slot, 3] + j)
                for part in range(2):
                    at = np.uint64(2 * (row + j) + part)
                    flat[0, at] += ax * sums[part, cell] - ay * sums[2 + part, cell]
                    flat[1, at] += ay * sums[part, cell] + ax * sums[2 + part, cell]


@compiled
def _gather(stencils: FloatArray, boxes: IntArray, axes: FloatArray, field: ComplexArray, out: ComplexArray) -> None:
    sums = np.zeros((4, stencils.shape[2]), np.float32)
    flat = field.reshape(2, -1).view(np.float32)
    for slot in range(len(stencils)):
        ax, ay = axes[slot, 0], axes[slot, 1]
        for i in range(boxes[slot, 2]):
            row = (boxes[slot, 0] + i) * field.shape[2] + boxes[slot, 1]
            for j in range(boxes[slot, 3]):
                cell = np.uint64(i * boxes[slot, 3] + j)
                for part in range(2):
                    at = np.uint64(2 * (row + j) + part)
                    sums[part, cell] = ax * flat[0, at] + ay * flat[1, at]
                    sums[2 + part, cell] = ax * flat[1, at] - ay * flat[0, at]
        for n in range(stencils.shape[1]):
            row = 2 * (n >= stencils.shape[1] - EXTRA)
            real, imaginary = sums[row], sums[row + 1]
            a = b = np.float32(0)
            for index in range(stencils.shape[2]):
                a += real[index] * stencils[slot, n, index]
                b += imaginary[index] * stencils[slot, n, index]
            out[slot, n] = complex(a, b)


@compiled
def _sample(
    start: int, stop: int, places: FloatArray, moments: ComplexArray, axes: FloatArray, field: ComplexArray,
    out: FloatArray,
) -> None:  # fmt: skip
    """The parts that `point_gradient` takes, with slopes per cell."""
    wx, wy = np.empty((2, _WIDTH)), np.empty((2, _WIDTH))
    for slot in range(start, stop):
        ax, ay = axes[slot, 0], axes[slot, 1]
        for point in range(places.shape[1]):
            x, y = _window(places[slot, point, 0], wx), _window(places[slot, point, 1], wy)
            along, across = moments[0, slot, point], moments[1, slot, point]
            mx, my = ax * along - ay * across, ay * along + ax * across
            ex = ey = 0j
            slope_x = slope_y = 0.0
            for i in range(_WIDTH):
                for j in range(_WIDTH):
                    fx, fy, weight = field[0, x + i, y + j], field[1, x + i, y + j], wx[0, i] * wy[0, j]
                    ex += complex(fx.real * weight, fx.imag * weight)
                    ey += complex(fy.real * weight, fy.imag * weight)
                    reaction = (mx * fx + my * fy).real
                    slope_x += reaction * wx[1, i] * wy[0, j]
                    slope_y += reaction * wx[0, i] * wy[1, j]
            out[slot, point, 0], out[slot, point, 1] = (along * (ax * ex + ay * ey)).real, (mx * ey - my * ex).real
            out[slot, point, 2], out[slot, point, 3] = slope_x, slope_y
