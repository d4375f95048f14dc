"""From the slots' currents to the waves that they send to the edge, and back, through a polar mesh.

The currents are spread as on the square mesh. Around the plate an FFT takes their harmonics. Along the radius each
mode is fitted by the mesh's windows, which crowd towards the rim and a ring, where the decaying modes live.
"""

import numpy as np
from scipy import fft

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.caches import cached
from slotwright.models.rlsa.solver.edge import Edge
from slotwright.models.rlsa.solver.footprints import WIDTH, window, window_spectrum

_CROWDING = 2.2  # more cells for each factor e by which the rim comes nearer
_RING_CROWDING = 1.5  # the same for each edge of a ring, down to a guide's height from it
_OFF_AXIS = 1e-9  # metres; a point on the axis has no azimuth


class PolarMesh:
    """Its first axis goes round the plate, and its second outward."""

    def __init__(self, edge: Edge) -> None:
        self._cell, self._beyond = edge.stack.shortest_wavelength / 5, edge.radius + edge.stack.wavelength / 20
        self._sharp_radii, self._height = edge.sharp_radii, edge.stack.height
        self.shape = (
            fft.next_fast_len(int(2.5 * edge.orders) + 8),
            int(self._outward(np.array(edge.radius))) + WIDTH // 2 + 2,
        )
        fine = edge.radius * np.sin(np.linspace(1e-5, np.pi / 2, 2000))
        radii = np.interp(
            np.linspace(WIDTH / 2, self._outward(fine)[-1], 5 * self.shape[1] // 2), self._outward(fine), fine
        )
        fit = np.linalg.pinv(window(self._outward(radii)[:, None] - np.arange(self.shape[1])), 1e-7)
        shapes = edge.shapes(radii, fit)
        # For exp(+jmφ) and then its mirror image: the harmonic of Mx ± jMy that each of the two shapes weighs.
        order = np.arange(edge.orders)[:, None] + np.array([-1, 1])
        self._harmonics, self._hands = np.stack([order, -order], 1), np.array([[0, 1], [1, 0]])
        shapes /= window_spectrum(2 * np.pi * order / self.shape[0]).real[..., None, None]
        shapes[np.abs(shapes) < 1e-12] = 0  # single precision would make denormal numbers of them, which are slow
        flat = shapes.reshape(edge.orders, -1, len(edge.outer)).astype(np.complex64)
        self._shapes = {outer: np.ascontiguousarray(flat[..., edge.outer == outer]) for outer in (False, True)}
        self._signs = np.array([-1j, 1j], np.complex64)[:, None]

    def _outward(self, radius: FloatArray) -> FloatArray:
        cells = WIDTH / 2 + radius / self._cell - _CROWDING * np.log1p(-radius / self._beyond)
        for sharp in self._sharp_radii:
            cells = cells + _RING_CROWDING * (
                np.arcsinh((radius - sharp) / self._height) + np.arcsinh(sharp / self._height)
            )
        return cells

    def _density(self, radius: FloatArray) -> FloatArray:
        """The slope of `_outward`."""
        at_ring = sum(_RING_CROWDING / np.hypot(radius - sharp, self._height) for sharp in self._sharp_radii)
        return 1 / self._cell + _CROWDING / (self._beyond - radius) + at_ring

    def places(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """In cells, for `points` (slots, n, 2); and the slopes (..., 2, 2) of those two along x and y."""
        place = points[..., 0] + 1j * points[..., 1]
        middle = place.mean(axis=1, keepdims=True)
        place, middle = (np.where(np.abs(part) < _OFF_AXIS, _OFF_AXIS, part) for part in (place, middle))
        radius = np.abs(place)
        around = self.shape[0] / (2 * np.pi)
        cells = np.stack(
            [around * (np.angle(middle) + np.angle(place / middle) + 4 * np.pi), self._outward(radius)], -1
        )
        slopes = np.stack([1j * around / radius, self._density(radius)], -1)
        return cells, (slopes * (place / radius)[..., None])[..., None].view(float)

    def waves(self, currents: ComplexArray, outer: bool) -> ComplexArray:
        """Those (orders, 2, channels) of the outer or the inner face, from its `currents` on this mesh."""
        circular = np.array([currents[0] + 1j * currents[1], currents[0] - 1j * currents[1]])
        harmonics = fft.ifft(circular, axis=1, norm="forward", overwrite_x=True)[self._hands, self._harmonics]
        return harmonics.reshape(len(harmonics), 2, -1) @ self._shapes[outer] * self._signs

    def field(self, waves: ComplexArray, outer: bool) -> ComplexArray:
        """The transpose of `waves`."""
        weights = (waves.astype(np.complex64) * self._signs @ self._shapes[outer].transpose(0, 2, 1)).reshape(
            len(waves), 2, 2, -1
        )
        harmonics = np.zeros((2, *self.shape), np.complex64)
        for sign, shape in np.ndindex(2, 2):
            harmonics[self._hands[sign, shape], self._harmonics[:, sign, shape]] += weights[:, sign, shape]
        right, left = fft.ifft(harmonics, axis=1, norm="forward", overwrite_x=True)
        return np.array([right + left, 1j * (right - left)])


polar_mesh = cached(megabytes=768, entries=40)(PolarMesh)
