"""What a solved plate radiates, in the polarisations of its beam."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy import ndimage

from slotwright.models.base import VOLTS, ComplexArray, FloatArray, ModelError
from slotwright.models.farfield import array_factor, array_factor_grid, hemisphere, unit_vectors
from slotwright.models.pattern.lobes import Edge, Lobes, in_front, measure_lobes
from slotwright.models.pattern.mask import Margin, sphere_margin
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.diffraction import Diffraction, azimuths, cosines, spherical_weights, tabled
from slotwright.models.rlsa.radiation.shape import measure_shape, rings
from slotwright.models.rlsa.solver.basis import point_currents
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.threads import compiled, on_threads

_NEAREST = 0.1  # wavelengths


def gain_weights(stack: Stack, polarization: ComplexArray, directions: FloatArray) -> ComplexArray:
    """Weights (2, ...) on the spectra of the x and y currents whose sum, squared, is the gain: equation (14).

    The field is linear in the spectra, so the same weights serve the adjoint.
    """
    (x, y), cosine = azimuths(directions), cosines(directions)
    on_theta, on_phi = spherical_weights(polarization, directions) * stack.above.transmission(cosine) * (cosine >= 0)
    return np.sqrt(stack.k_air**3 / np.pi) * np.array(
        [on_theta * y + on_phi * cosine * x, on_phi * cosine * y - on_theta * x]
    )


@compiled
def _on_spline(coefficients: ComplexArray, places: FloatArray) -> ComplexArray:
    """Cubic B-splines (parts, n, n) at `places` (m, 2), in samples. SciPy would find the weights four times over."""
    found, weights = np.zeros((len(coefficients), len(places)), np.complex128), np.empty((2, 4))
    for point in range(len(places)):
        for axis in range(2):
            t = places[point, axis] % 1
            weights[axis, 0], weights[axis, 3] = (1 - t) ** 3 / 6, t**3 / 6
            weights[axis, 1] = 2 / 3 - t * t * (1 - t / 2)
            weights[axis, 2] = 1 - weights[axis, 0] - weights[axis, 1] - weights[axis, 3]
        row, column = int(places[point, 0]) - 1, int(places[point, 1]) - 1
        for part in range(len(coefficients)):
            total = 0j
            for i in range(4):
                for j in range(4):
                    total += weights[0, i] * weights[1, j] * coefficients[part, row + i, column + j]
            found[part, point] = total
    return found


class Radiation:
    """The slots' outer faces as point currents: `places` (n, 2), and `moments` (2, n) along x and y."""

    def __init__(self, solution: Solution, beam: Beam) -> None:
        plate, self.beam, self.stack = solution.plate, beam, solution.plate.stack
        self.k, self.radius = plate.stack.k_air, plate.extent
        self.places, self.moments = point_currents(plate.slots, plate.functions, solution.faces[0])
        self.solution, self.finite = solution, plate.rim.body is not None
        self._summed: dict[bytes, ComplexArray] = {}  # the aim and the peak are asked for again and again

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

    @cached_property
    def _edge_table(self) -> ComplexArray:
        assert self.solution.edge and self.solution.waves is not None
        return tabled(Diffraction(self.solution.edge, np.zeros((0, 3))).series(self.solution.waves))

    def diffracted(self, directions: FloatArray) -> ComplexArray:
        """The edge's field (2, ...) along θ and φ."""
        assert self.solution.edge
        diffraction = Diffraction(self.solution.edge, directions.reshape(-1, directions.shape[-1]))
        return diffraction.from_table(self._edge_table).reshape(2, *directions.shape[:-1])

    def fields(self, directions: FloatArray, polarizations: Sequence[ComplexArray]) -> ComplexArray:
        """In each polarisation, along unit vectors (..., 3) or in front (..., 2). Its square is realised gain."""
        if (cosines(directions) < 0).all():
            spectra: ComplexArray = np.zeros((2, *directions.shape[:-1]), complex)
        elif directions.size < 16:
            if (key := directions[..., :2].tobytes()) not in self._summed:
                self._summed[key] = array_factor(self.places, self.moments, self.k, directions[..., :2])
            spectra = self._summed[key].reshape(2, *directions.shape[:-1])
        else:
            axis, coefficients = self._spline
            index = ((directions[..., :2] - axis[0]) / (axis[1] - axis[0])).reshape(-1, 2)
            spectra = _on_spline(coefficients, index.clip(1, len(axis) - 2.001)).reshape(2, *directions.shape[:-1])
        found = np.array([(gain_weights(self.stack, each, directions) * spectra).sum(axis=0) for each in polarizations])
        if self.finite:
            diffracted = self.diffracted(directions)
            found += [(spherical_weights(each, directions) * diffracted).sum(axis=0) for each in polarizations]
        return found

    def field(self, directions: FloatArray, cross: bool = False) -> ComplexArray:
        return self.fields(directions, [self.beam.polarization(cross)])[0]

    def total_gain(self, directions: FloatArray) -> FloatArray:
        """Of both polarisations together."""
        return (np.abs(self.fields(directions, list(np.eye(2)))) ** 2).sum(axis=0)

    def gain(self, directions: FloatArray, cross: bool = False) -> FloatArray:
        return np.abs(self.field(directions, cross)) ** 2

    def aimed_gain(self) -> float:
        """That at the aim; of a shaped beam, its mean level, for the shape's top."""
        if (shape := self.beam.shape) is None:
            return float(self.gain(self.beam.aim[:2]))
        theta, directions = rings(shape.covered, self.lobe_width, 3)
        return float(np.mean(np.abs(self.field(directions)) / shape.amplitude(theta)) ** 2)

    def axis_of(self, lobes: Lobes) -> FloatArray:
        """From where a mask's angles count: the real beam, or the axis of a shaped one."""
        return self.beam.aim if self.beam.shape else lobes.direction

    def both_fields(self, directions: FloatArray) -> ComplexArray:
        """Co-polar and cross-polar, (2, ...)."""
        return self.fields(directions, [self.beam.polarization(cross) for cross in (False, True)])

    def margin(self, lobes: Lobes, cross: bool = False) -> Margin:
        mask = self.beam.cross_mask if cross else self.beam.mask
        assert mask
        return sphere_margin(
            mask, partial(self.gain, cross=cross), self.axis_of(lobes), lobes.peak, self.lobe_width, self.finite
        )

    def lobes(self, edge: Edge | None = None) -> Lobes:
        """The co-polar lobes, about the strongest beam; `edge` counts from the aim."""
        if self.beam.shape:
            return measure_shape(self.beam.shape, self.gain, self.lobe_width)[0]
        return measure_lobes(in_front(self.gain), self.beam.aim, self.lobe_width, edge=edge)

    def highest_behind(self) -> float:
        """The greatest gain in the rear hemisphere, of both polarisations together."""
        size = self.k * self.radius
        theta, phi = (
            np.linspace(np.pi / 2 + 1e-9, np.pi, int(1.5 * size) + 9),
            np.linspace(0, 2 * np.pi, int(6 * size) + 24, endpoint=False),
        )
        levels = self.total_gain(unit_vectors(theta[:, None], phi))
        rows, columns = np.unravel_index(np.argsort(levels, axis=None)[-12:], levels.shape)
        between = np.linspace(-0.6, 0.6, 9)
        closer = np.clip(theta[rows, None, None] + between[:, None] * (theta[1] - theta[0]), theta[0], np.pi)
        return float(self.total_gain(unit_vectors(closer, phi[columns, None, None] + between * phi[1])).max())

    def _sphere(self, whole: bool) -> tuple[FloatArray, FloatArray]:
        directions, solid_angles = hemisphere(
            2 * self.k * (self.radius + self.solution.plate.rim.wall), bool(self.stack.cover)
        )
        if whole:
            return np.vstack([directions, -directions]), np.tile(solid_angles, 2) / (4 * np.pi)
        return directions, solid_angles / (4 * np.pi)

    def radiated_power(self) -> float:
        """From the far field, in both polarisations; over the whole sphere if the antenna is finite."""
        directions, shares = self._sphere(self.finite)
        return float(self.total_gain(directions) @ shares)

    def leaked_power(self) -> float:
        """What an open rim radiates, where the antenna has no body and that is no part of its pattern."""
        directions, shares = self._sphere(True)
        return float((np.abs(self.diffracted(directions)) ** 2).sum(axis=0) @ shares)

    def field_at(self, points: FloatArray) -> ComplexArray:
        """The electric field (n, 3) at points (n, 3) above the plate; far away, |field|² r² is realised gain.

        A cover counts as it does on the axis.
        """

        def at(point: FloatArray) -> list[complex]:
            x, y, z = point
            dx, dy = x - self.places[:, 0], y - self.places[:, 1]
            distance = np.sqrt(dx**2 + dy**2 + z**2)
            mx, my = self.moments * (1 + 1 / (1j * self.k * distance)) * np.exp(-1j * self.k * distance) / distance**2
            return [-z * my.sum(), z * mx.sum(), dx @ my - dy @ mx]

        fields = on_threads(at, list(points))
        return np.sqrt(self.k**3 / np.pi) * self.stack.above.normal_transmission * np.array(fields)

    def near_field(self, points: FloatArray) -> ComplexArray:
        """As `field_at`, in peak V/m for 1 W that is offered. Nearer to a slot, its point currents would show."""
        lowest = max(sum(layer.thickness for layer in self.stack.cover), _NEAREST * 2 * np.pi / self.k)
        if (points[:, 2] < lowest).any():
            raise ModelError(
                f"point {points[:, 2].argmin() + 1} lies {points[:, 2].min() * 1e3:.3g} mm above the plate, and the "
                f"field is known from {lowest * 1e3:.3g} mm up: over any cover, and {_NEAREST:g} of a wavelength"
            )
        return VOLTS * self.field_at(points).reshape(-1, 3)

    def field_above(self, x: FloatArray, height: float) -> ComplexArray:
        """The co-polar field along a line over the x axis, as a probe facing the plate reads it."""
        field = self.field_at(np.column_stack([x, np.zeros_like(x), np.full_like(x, height)]))
        return field[:, :2] @ self.beam.polarization()

    def gain_at_range(self, theta: FloatArray, distance: float) -> FloatArray:
        """The gain that a range of this length shows in the xz plane."""
        field = self.field_at(distance * np.column_stack([np.sin(theta), np.zeros_like(theta), np.cos(theta)]))
        along = field[:, 0] * np.cos(theta) - field[:, 2] * np.sin(theta)
        return np.abs(distance * self.beam.polarization() @ [along, field[:, 1]]) ** 2
