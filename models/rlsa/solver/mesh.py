"""The smooth part of the slots' coupling, as a convolution on a square mesh.

Each slot's current is spread onto the mesh through a window, convolved by FFT, and gathered through the same
window. The window's own spectrum is divided out of the kernel. Single precision is ample here, and twice as fast.
"""

from functools import cached_property, partial

import numpy as np
from scipy import fft, special

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.caches import cached
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.solver.footprints import WIDTH, window_spectrum
from slotwright.models.rlsa.solver.kernels import CUT_OFF, kernels_of, smooth_kernels
from slotwright.models.threads import compiled, on_threads

OVERSAMPLING = 1.35
"""Of the smooth kernel. At 1.1, aliasing adds up to 0.003 to the power that a refined plate radiates."""
_FEWEST_CELLS = 80  # across a plate, as far as an oversampling of 2 gives them


class Mesh:
    """A mesh over a disc of `radius` about the feed."""

    def __init__(self, stack: Stack, radius: float, oversampling: float) -> None:
        self.stack = stack
        self.cell = np.pi * kernels_of(stack).radius / CUT_OFF / oversampling
        half = int(np.ceil(radius / self.cell)) + WIDTH // 2 + 1
        self.size = 2 * half + 1
        self.shape = self.size, self.size
        self.coordinates = self.cell * np.arange(-half, half + 1)
        self.period = fft.next_fast_len(2 * self.size + 8)

    def places(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """In cells, and their slopes along x and y."""
        places = (points - self.coordinates[0]) / self.cell
        if places.min() < WIDTH / 2 or places.max() > self.size - 1 - WIDTH / 2:
            raise ValueError("a slot lies outside the mesh")
        return places, np.eye(2) / self.cell

    @cached_property
    def _dyad(self) -> ComplexArray:
        """The spectra (faces, 3, period, period) of the xx, xy and yy kernels."""
        offset = np.abs(fft.fftfreq(self.period, 1 / self.period))
        squares, where = np.unique(np.rint(offset[:, None] ** 2 + offset**2), return_inverse=True)
        fade = special.erfc((offset - self.period / 2 + 4) / 1.5) / 2  # smoothly to zero, beyond any two slots
        kernels = smooth_kernels(self.stack, self.cell * np.sqrt(squares)).T[..., where.reshape(self.period, -1)]
        k = 2 * np.pi * fft.fftfreq(self.period, self.cell)
        window = window_spectrum(k * self.cell) ** 2
        vector, scalar = fft.fft2(kernels * np.outer(fade, fade)) / np.outer(window, window)
        if self.period % 2 == 0:
            k[self.period // 2] = 0  # keeps the operator symmetric
        x, y = k[:, None], k
        return np.stack([vector - x * x * scalar, -x * y * scalar, vector - y * y * scalar], 1).astype(
            np.complex64, "C"
        )

    def convolve(self, currents: ComplexArray, face: int) -> ComplexArray:
        """The field (2, size, size) of the currents that are spread on one face."""
        spread, field = partial(on_threads, worth_it=self.size > 300), np.empty(currents.shape, np.complex64)
        x, y = spread(lambda part: fft.fft(fft.fft(part, self.period, axis=0), self.period, axis=1), list(currents))

        def back(part: int) -> None:
            spectrum = _mixed(self._dyad[face, part], x, self._dyad[face, part + 1], y)
            rows = fft.ifft(spectrum, axis=1, overwrite_x=True)[:, : self.size]
            field[part] = fft.ifft(rows, axis=0, overwrite_x=True)[: self.size]

        spread(back, range(2))
        return field

    def transform(self, k: ComplexArray) -> ComplexArray:
        """The matrix (wavenumbers, size) that takes spread currents to ∫ M exp(+jkx) along one axis."""
        return (np.exp(1j * np.outer(k, self.coordinates)) / window_spectrum(k * self.cell)[:, None]).astype(
            np.complex64
        )


@cached(megabytes=256, entries=48)
def mesh_for(stack: Stack, radius: float, oversampling: float | None = None) -> Mesh:
    """A small plate gets a finer one: it costs little, and the aliasing of a few strong slots does not average out."""
    enough = _FEWEST_CELLS * np.pi * kernels_of(stack).radius / CUT_OFF / (2 * radius)
    return Mesh(stack, radius, oversampling or float(np.clip(enough, OVERSAMPLING, 2)))


@compiled
def _mixed(a: ComplexArray, x: ComplexArray, b: ComplexArray, y: ComplexArray) -> ComplexArray:
    return a * x + b * y
