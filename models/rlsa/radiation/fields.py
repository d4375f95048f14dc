"""What a solved plate radiates, in the polarisations of its beam."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.farfield import array_factor, array_factor_grid, hemisphere
from slotwright.models.pattern.lobes import Edge, Lobes, in_front, measure_lobes
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.solver.basis import point_currents
from slotwright.models.rlsa.solver.feed_loop import Solution


def spherical_weights(polarization: ComplexArray, directions: FloatArray) -> ComplexArray:
    """A `polarization` along x and y as weights (2, ...) on the field along θ and φ."""
    phi = np.arctan2(directions[..., 1], directions[..., 0])
    x, y = np.cos(phi), np.sin(phi)
    return np.array([polarization[0] * x + polarization[1] * y, polarization[1] * x - polarization[0] * y])


def gain_weights(stack: Stack, polarization: ComplexArray, directions: FloatArray) -> ComplexArray:
    """Weights (2, ...) on the spectra of the x and y currents whose sum, squared, is the gain: equation (14).

    The field is linear in the spectra, so the same weights serve the adjoint.
    """
    u, v = directions[..., 0], directions[..., 1]
    phi, cosine = np.arctan2(v, u), np.sqrt(np.maximum(1 - u**2 - v**2, 0))
    on_theta, on_phi = spherical_weights(polarization, directions) * stack.above.transmission(cosine)
    x, y = np.cos(phi), np.sin(phi)
    return np.sqrt(stack.k_air**3 / np.pi) * np.array(
        [on_theta * y + on_phi * cosine * x, on_phi * cosine * y - on_theta * x]
    )


class Radiation:
    """The slots' outer faces as point currents: `places` (n, 2), and `moments` (2, n) along x and y."""

    def __init__(self, solution: Solution, beam: Beam) -> None:
        plate, self.beam, self.stack = solution.plate, beam, solution.plate.stack
        self.k, self.radius = plate.stack.k_air, plate.extent
        self.places, self.moments = point_currents(plate.slots, plate.functions, solution.faces[0])

    @property
    def lobe_width(self) -> float:
        return np.pi / (self.k * self.radius)

    @cached_property
    def _spline(self) -> tuple[FloatArray, ComplexArray]:
        """The currents' spectra at eight samples a lobe, ready for cubic interpolation to about 1e-5."""
        half = int(8 / self.lobe_width) + 12
        axis = np.arange(-half, half + 1) * self.lobe_width / 8
        spectra = array_factor_grid(self.places, self.moments, self.k, axis, axis)
        return axis, np.array([ndimage.spline_filter(part, output=complex) for part in spectra])

    def field(self, directions: FloatArray, cross: bool = False) -> ComplexArray:
        """The co- or cross-polar field in directions (..., 2), scaled so that its square is realised gain."""
        directions = directions[..., :2]
        if directions.size < 16:
            spectra = array_factor(self.places, self.moments, self.k, directions)
        else:
            axis, coefficients = self._spline
            index = (np.moveaxis(directions, -1, 0) - axis[0]) / (axis[1] - axis[0])
            spectra = np.array([ndimage.map_coordinates(part, index, prefilter=False) for part in coefficients])
        return (gain_weights(self.stack, self.beam.polarization(cross), directions) * spectra).sum(axis=0)

    def gain(self, directions: FloatArray, cross: bool = False) -> FloatArray:
        return np.abs(self.field(directions, cross)) ** 2

    def envelope(self, theta: FloatArray, cross: bool = False) -> FloatArray:
        """The highest gain over all azimuths, at each angle from the axis."""
        phi = np.linspace(0, 2 * np.pi, 360, endpoint=False)
        return self.gain(np.sin(theta)[:, None, None] * np.column_stack([np.cos(phi), np.sin(phi)]), cross).max(axis=1)

    def lobes(self, edge: Edge | None = None) -> Lobes:
        """The co-polar lobes, about the strongest beam; `edge` counts from the aim."""
        return measure_lobes(in_front(self.gain), self.beam.aim, self.lobe_width, edge=edge)

    def radiated_power(self) -> float:
        """From the far field, both polarisations, over the hemisphere."""
        directions, solid_angles = hemisphere(2 * self.k * self.radius, bool(self.stack.cover))
        return float(sum(self.gain(directions[:, :2], cross) @ solid_angles for cross in (False, True)) / (4 * np.pi))

    def field_at(self, points: FloatArray) -> ComplexArray:
        """The electric field (n, 3) at points (n, 3) above the plate; far away, |field|² r² is realised gain.

        A cover counts as it does on the axis.
        """
        fields = []
        for x, y, z in points:
            dx, dy = x - self.places[:, 0], y - self.places[:, 1]
            distance = np.sqrt(dx**2 + dy**2 + z**2)
            mx, my = self.moments * (1 + 1 / (1j * self.k * distance)) * np.exp(-1j * self.k * distance) / distance**2
            fields.append([-z * my.sum(), z * mx.sum(), dx @ my - dy @ mx])
        return np.sqrt(self.k**3 / np.pi) * self.stack.above.normal_transmission * np.array(fields)

    def field_above(self, x: FloatArray, height: float) -> ComplexArray:
        """The co-polar field along a line over the x axis, as a probe facing the plate reads it."""
        field = self.field_at(np.column_stack([x, np.zeros_like(x), np.full_like(x, height)]))
        return field[:, :2] @ self.beam.polarization()

    def gain_at_range(self, theta: FloatArray, distance: float) -> FloatArray:
        """The gain that a range of this length shows in the xz plane."""
        field = self.field_at(distance * np.column_stack([np.sin(theta), np.zeros_like(theta), np.cos(theta)]))
        along = field[:, 0] * np.cos(theta) - field[:, 2] * np.sin(theta)
        return np.abs(distance * self.beam.polarization() @ [along, field[:, 1]]) ** 2
