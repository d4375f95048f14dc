"""What the edge adds to the far field of the endless plate, over the whole sphere; and its adjoint."""

import finufft
import numpy as np
from scipy import fft

from slotwright.models.base import ComplexArray, FloatArray, IntArray
from slotwright.models.pattern.charts import lifted
from slotwright.models.rlsa.solver.edge import Edge
from slotwright.models.rlsa.solver.footprints import WIDTH, window_at, window_spectrum
from slotwright.models.threads import compiled

_OPTIONS = {"eps": 1e-6, "isign": 1, "nthreads": 1}


def azimuths(directions: FloatArray) -> tuple[FloatArray, FloatArray]:
    """cosφ and sinφ, with φ = 0 on the axis."""
    sine = np.sqrt(directions[..., 0] ** 2 + directions[..., 1] ** 2)
    on_axis = sine == 0
    return (directions[..., 0] + on_axis) / (sine + on_axis), directions[..., 1] / (sine + on_axis)


def spherical_weights(polarization: ComplexArray, directions: FloatArray) -> ComplexArray:
    """A `polarization` along x and y as weights (2, ...) on the field along θ and φ."""
    x, y = azimuths(directions)
    return np.array([polarization[0] * x + polarization[1] * y, polarization[1] * x - polarization[0] * y])


def cosines(directions: FloatArray) -> FloatArray:
    """cosθ of unit vectors (..., 3), or of directions (..., 2) in front."""
    return (directions if directions.shape[-1] == 3 else lifted(directions))[..., 2]


def tabled(series: ComplexArray) -> ComplexArray:
    """A `Diffraction.series` on a grid of twice as many points, from which the solver's window interpolates it."""
    table = series.astype(np.complex64)
    for axis in (3, 2):
        count = series.shape[axis]
        size = fft.next_fast_len(2 * count)
        orders = np.arange(count) - count // 2
        padded = np.zeros((*np.delete(table.shape, axis), size), np.complex64)
        padded[..., orders] = np.moveaxis(table, axis, -1) / window_spectrum(2 * np.pi * orders / size)
        table = np.moveaxis(fft.ifft(padded, norm="forward", overwrite_x=True), -1, axis)
    return np.pad(table, [(0, 0), (0, 0), (0, WIDTH), (0, WIDTH)], "wrap")


@compiled
def _looked_up(table: ComplexArray, angles: FloatArray) -> ComplexArray:
    rows = table.shape[1] - WIDTH
    columns = table.shape[2] - WIDTH
    found = np.empty((2, angles.shape[1]), np.complex128)
    down, across = np.empty((2, WIDTH)), np.empty((2, WIDTH))
    for point in range(angles.shape[1]):
        row = window_at(angles[0, point] * rows / (2 * np.pi), down) % rows
        column = window_at(angles[1, point] * columns / (2 * np.pi), across) % columns
        for part in range(2):
            real = imaginary = 0.0
            for i in range(WIDTH):
                for j in range(WIDTH):
                    value = table[part, row + i, column + j]
                    real += down[0, i] * across[0, j] * value.real
                    imaginary += down[0, i] * across[0, j] * value.imag
            found[part, point] = complex(real, imaginary)
    return found


class Diffraction:
    """A linear map from an edge's waves to the field along θ and φ in `directions` (n, 2 or 3), as a root of gain.

    In each hemisphere the field is a Chebyshev series in θ and a Fourier series in φ, so one non-uniform FFT sums it.
    """

    def __init__(self, edge: Edge, directions: FloatArray) -> None:
        self.edge, cosine = edge, cosines(directions)
        self._behind, self._terms = cosine < 0, edge.far.shape[1] // 4
        share = np.arccos(np.clip(cosine, -1, 1)) * 4 / np.pi - 1 - 2 * self._behind
        self._places = np.array([np.arccos(np.clip(share, -1, 1)), np.arctan2(directions[:, 1], directions[:, 0])])
        phases = np.sqrt(edge.stack.k_air**3 / np.pi) * 1j ** np.arange(len(edge.far))
        self._phases = phases[:, None, None, None, None] * np.array([[1, -1j], [1, 1j]])[..., None, None]

    def _hemispheres(self) -> list[tuple[int, IntArray, FloatArray]]:
        chosen = [(side, np.flatnonzero(self._behind == side)) for side in (0, 1)]
        return [(side, where, np.ascontiguousarray(self._places[:, where])) for side, where in chosen if len(where)]

    def series(self, waves: ComplexArray) -> ComplexArray:
        """The field's coefficients, which are the same for all directions."""
        far, terms = self.edge.far, self._terms
        series = (waves[: len(far)] @ far.transpose(0, 2, 1)).reshape(len(far), 2, 2, 2, terms) * self._phases
        both = np.zeros((2, 2, 2 * terms - 1, 2 * len(far) - 1), complex)
        for sign, orders in enumerate((np.s_[len(far) - 1 :: -1], np.s_[len(far) - 1 :])):
            for degrees in (np.s_[terms - 1 :: -1], np.s_[terms - 1 :]):
                both[:, :, degrees, orders] += series[:, sign].transpose(2, 1, 3, 0) / 2
        return both

    def field(self, waves: ComplexArray) -> ComplexArray:
        """(2, n)"""
        series = self.series(waves)
        field = np.empty((2, len(self._behind)), complex)
        for side, where, places in self._hemispheres():
            field[:, where] = finufft.nufft2d2(*places, series[side], **_OPTIONS)
        return field

    def from_table(self, table: ComplexArray) -> ComplexArray:
        """The same from the `tabled` series, for a field that is asked for again and again."""
        field = np.empty((2, len(self._behind)), complex)
        for side, where, places in self._hemispheres():
            field[:, where] = _looked_up(table[side], places)
        return field

    def adjoint(self, weights: ComplexArray) -> ComplexArray:
        """The transpose of `field`."""
        far, terms = self.edge.far, self._terms
        both = np.zeros((2, 2, 2 * terms - 1, 2 * len(far) - 1), complex)
        for side, where, places in self._hemispheres():
            both[side] = finufft.nufft2d1(*places, weights[:, where].astype(complex, "C"), both.shape[2:], **_OPTIONS)
        folded = ((both[:, :, terms - 1 :: -1] + both[:, :, terms - 1 :]) / 2).transpose(3, 1, 0, 2)
        series = np.stack([folded[len(far) - 1 :: -1], folded[len(far) - 1 :]], 1) * self._phases
        on_waves = np.zeros((self.edge.orders, 2, far.shape[2]), complex)
        on_waves[: len(far)] = series.reshape(len(far), 2, -1) @ far
        return on_waves
