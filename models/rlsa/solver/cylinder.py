"""The cylinder through the antenna's edge, across which the fields inside and outside are matched.

Inside it lie up to three regions: the space above the plate, the guide, and the space under the base. Outside is air.
Each harmonic exp(jmφ) is one small problem for E on the cylinder, with Eφ/j at the line's nodes and Ez at its points.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from slotwright.models.base import BoolArray, ComplexArray, FloatArray, IntArray
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.rim import Body
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.construction.vertical import Line, Modes, graded, growing
from slotwright.models.rlsa.solver.bessel import bessel_slopes, hankel_slopes


@dataclass(frozen=True, eq=False)
class Region:
    """The TM modes of one region and then its TE modes, with what a slot in its face sees of each.

    E on the cylinder gives each mode `fixed` + m × `turning`, (modes, unknowns), times what the mode's own radial
    function asks. `face` is H along the face, for unit potential.
    """

    kappa: ComplexArray
    electric: BoolArray
    face: ComplexArray
    fixed: ComplexArray
    turning: ComplexArray
    free: IntArray
    """The unknowns that lie on the region's open side."""

    def tested(self, weights: ComplexArray) -> ComplexArray:
        """From `weights` (orders, rows, modes) on its modes to those on the unknowns. Most of the tests are zero."""
        found = np.zeros((*weights.shape[:2], self.fixed.shape[1]), complex)
        for tests, factors in ((self.fixed, 1), (self.turning, np.arange(len(weights))[:, None, None])):
            for modes in (self.electric, ~self.electric):
                if len(columns := np.flatnonzero(tests[modes].any(axis=0))):
                    met = slice(columns[0], columns[-1] + 1)
                    found[..., met] += factors * np.tensordot(weights[..., modes], tests[modes, met], 1)
        return found


def _standing_wave(k: float, cosine: FloatArray, layers: tuple[Layer, ...], height: ComplexArray) -> ComplexArray:
    """What metal under `layers` adds to a plane wave exp(+jk·height·cosine) that comes down on it.

    Returns (TM and TE, value and slope, heights, cosines); the slope of TM is over the permittivity.
    """
    state, found = (
        np.eye(2)[..., None] * np.ones(len(cosine), complex),
        np.zeros((2, 2, len(height), len(cosine)), complex),
    )
    along, bottom = k * cosine, 0.0
    for layer in layers:
        permittivity = layer.permittivity * (1 - 1j * layer.loss_tangent)
        kz = np.sqrt(k**2 * (permittivity - 1) + along**2)
        ratio = np.array([kz / permittivity, kz])[:, None]
        inside = (height.real > bottom - 1e-12) & (height.real <= bottom + layer.thickness + 1e-12) & (height.imag == 0)
        phase = np.outer(np.append(height[inside] - bottom, layer.thickness), kz)
        value, slope = state[:, 0, None], state[:, 1, None]
        both = np.stack(
            [
                value * np.cos(phase) + slope / ratio * np.sin(phase),
                slope * np.cos(phase) - value * ratio * np.sin(phase),
            ],
            1,
        )
        found[:, :, inside], state, bottom = both[:, :, :-1], both[:, :, -1], bottom + layer.thickness
    down, up = ((state[:, 0] + sign * state[:, 1] / (1j * along)) / 2 for sign in (1, -1))
    scale, beyond = np.exp(1j * along * bottom) / down, (height.imag != 0) | (not layers)
    slopes = np.array([np.ones(len(along)), 1j * along])[:, None]
    found[:, :, ~beyond] = found[:, :, ~beyond] * scale[:, None, None] - slopes * np.exp(
        1j * np.outer(height[~beyond], along)
    )
    reflected = (up * scale)[:, None, None] * np.exp(-1j * np.outer(height[beyond] - bottom, along))
    found[:, :, beyond] = reflected * slopes.conj()
    return found


class Cylinder:
    """Of `radius` metres, about a `stack` on a `body`. z is 0 on the plate's outer face."""

    def __init__(self, stack: Stack, body: Body, radius: float) -> None:
        self.stack, self.radius, k = stack, radius, stack.k_air
        tops = np.cumsum([0, *(layer.thickness for layer in stack.cover)])
        floors = -stack.plate_thickness - np.cumsum([0, *(layer.thickness for layer in stack.layers)])
        self.base = floors[-1] - body.base_thickness
        shortest = min(stack.wavelength / 300, stack.height / 20)
        densest = max(layer.permittivity for layer in stack.layers + stack.cover)
        corners = [0, floors[0], floors[-1], self.base]
        real = graded([*tops, *floors, self.base], corners, shortest, 1.2 / (k * densest**0.5))
        # Long enough for a wave that grazes the whole plate, and for the tail of a weak surface wave.
        absorber = growing(shortest, 7 * np.sqrt(2 * radius / k) + 10 / k) * np.exp(-0.25j * np.pi)
        self.line = line = Line(np.concatenate([real[0] - absorber[::-1], real, real[-1] + absorber]))
        z, self.permittivities = line.middles.real, np.ones(len(line.middles), complex)
        for layers, levels in ((stack.cover, tops), (stack.layers, floors)):
            for layer, one, other in zip(layers, levels, levels[1:], strict=False):
                self.permittivities[(z - one) * (z - other) < 0] = layer.permittivity * (1 - 1j * layer.loss_tangent)
        top, ceiling, floor, base = np.searchsorted(z, corners).tolist()
        self.above = self._region(range(top, len(z)), self.permittivities, 0)
        self.beneath = self._region(range(base), self.permittivities, 1)
        self.outside = self._region(range(len(z)), np.ones(len(z)), 0)
        # The guided wave is the stack's own, with the metal's loss, so that it is the one that the slots launch.
        guide, wave = self._region(range(floor, ceiling), self.permittivities, 1), stack.below.waves[0]
        face = np.sign(guide.face[0].real) * np.sqrt(wave.residue) / k
        self.guide = replace(guide, kappa=np.append(wave.k, guide.kappa[1:]), face=np.append(face, guide.face[1:]))

    def _region(self, elements: range, permittivities: ComplexArray, end: int) -> Region:
        line = self.line
        tm, te = (line.modes(self.stack.k_air, elements, permittivities, electric) for electric in (False, True))

        def rows(modes: Modes) -> ComplexArray:
            return np.hstack([np.zeros((len(modes.kappa), len(line.nodes))), modes.shapes.T * line.weights])

        along = np.hstack([te.fields.T * line.masses(), np.zeros((len(te.kappa), len(line.points)))])
        nodes, points = line.within(elements)
        unknowns = np.split(np.arange(len(line.nodes) + len(line.points)), [len(line.nodes)])
        return Region(
            np.append(tm.kappa, te.kappa),
            np.arange(len(tm.kappa) + len(te.kappa)) >= len(tm.kappa),
            np.append(tm.ends[end], te.ends[end]) * (-1 if end else 1),
            np.vstack([rows(tm), along]),
            np.vstack([0 * rows(tm), rows(te) / (self.radius * te.kappa[:, None] ** 2)]),
            np.append(unknowns[0][nodes], unknowns[1][points]),
        )

    def terms(self, region: Region, count: int) -> tuple[ComplexArray, ComplexArray]:
        """For each harmonic and mode: its potential on the cylinder, and its term of equation (18), over its test."""
        outside, square = region is self.outside, region.kappa**2
        slope = (hankel_slopes if outside else bessel_slopes)(region.kappa * self.radius, count) / self.radius
        potential = np.where(region.electric, 1 / slope, -(self.stack.k_air**2) / square)
        return potential, np.where(region.electric, square, slope) * potential * (1 if outside else -1)


class PlaneWaves:
    """Plane waves that arrive from `theta`, polarised along θ and then along φ, on a body without slots.

    Outside the cylinder each is taken as it comes; inside, as the endless metal would leave it. What differs between
    the two drives the diffracted field. By reciprocity that field gives the slots' pattern.
    """

    def __init__(self, cylinder: Cylinder, theta: FloatArray, count: int) -> None:
        line, k, self._radius = cylinder.line, cylinder.stack.k_air, cylinder.radius
        cosine, self._across = np.cos(theta), k * np.sin(theta)
        z = np.append(line.nodes, line.points)
        difference = np.zeros((2, 2, len(z), len(theta)), complex)
        for sign, level, layers in ((1, 0.0, cylinder.stack.cover), (-1, cylinder.base, ())):
            lit, facing = sign * (z.real - level) > 1e-12, sign * cosine > 0
            part = np.zeros((2, 2, len(z), facing.sum()), complex)
            slopes = np.array([np.ones(facing.sum()), 1j * k * cosine[facing]])[:, None]
            part[:, :, ~lit] = -slopes * np.exp(1j * k * np.outer(z[~lit], cosine[facing]))
            standing = _standing_wave(k, sign * cosine[facing], layers, sign * (z[lit] - level))
            part[:, :, lit] = standing * np.array([1, sign])[:, None, None] * np.exp(1j * k * level * cosine[facing])
            difference[..., facing] = part
        # Inside a cover E along z is H over ε of the whole field, so the incident part is put back for it.
        nodes = len(line.nodes)
        (g, g_slope), (v, v_slope) = 0.5j * difference[0] / self._across, 0.5 / k * difference[1] / self._across
        covered = np.flatnonzero((line.points.real > 0) & (line.points.imag == 0))
        normal = g[nodes:].copy()
        incident = 0.5j / self._across * np.exp(1j * k * np.outer(line.points[covered], cosine))
        permittivity = np.repeat(cylinder.permittivities, len(line.points) // len(line.middles))[covered, None]
        normal[covered] = (normal[covered] + incident) / permittivity - incident
        self._tm = -g_slope[:nodes] / k**2, -((self._across / k) ** 2) * normal, line.weights[:, None] * g[nodes:]
        self._te = v[:nodes], line.masses()[:, None] * v[:nodes], line.weights[:, None] * v_slope[nodes:]
        bessel = special.jv(np.arange(-1, count + 1)[:, None, None], self._across * self._radius)
        self._value = bessel[1:-1]
        self._slope = self._across * (bessel[:-2] - bessel[2:]) / 2
        self._turning = np.arange(count)[:, None, None] / self._radius * self._value

    def on_jump(self, weights: ComplexArray) -> ComplexArray:
        """`weights` (orders, rows, unknowns) times the jump in E across the cylinder: (orders, rows, 2 × angles)."""
        (along, normal, _), (field, _, _) = self._tm, self._te
        on_nodes, on_points = map(np.ascontiguousarray, np.split(weights, [len(along)], axis=2))
        magnetic = np.tensordot(on_nodes, along, 1) * self._turning + np.tensordot(on_points, normal, 1) * self._value
        return np.concatenate([magnetic, np.tensordot(on_nodes, field, 1) * self._slope], axis=2)

    def on_tested(self, weights: ComplexArray, unknowns: IntArray) -> ComplexArray:
        """The same for the jump in H as it is tested, with `weights` on these `unknowns` alone."""
        (_, _, magnetic), (_, tested, bent) = self._tm, self._te
        is_node = unknowns < len(tested)
        nodes, points = unknowns[is_node], unknowns[~is_node] - len(tested)
        on_nodes, on_points = weights[..., is_node], weights[..., ~is_node]
        electric = np.tensordot(on_nodes, tested[nodes], 1) * (self._across**2 * self._value)
        electric += np.tensordot(on_points, bent[points], 1) * self._turning
        return -np.concatenate([np.tensordot(on_points, magnetic[points], 1) * self._slope, electric], axis=2)
