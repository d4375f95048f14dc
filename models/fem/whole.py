"""A whole antenna, from its connector to its edge."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import finufft
import ngsolve as ng
import numpy as np
from netgen import occ
from scipy import special

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.fem.build import Build, Fineness, ring_size, slot_size
from slotwright.models.fem.maxwell import (
    ABSORBER,
    STRETCH,
    Levels,
    disc,
    guided_amplitude,
    holes,
    meshed,
    named,
    sampled,
    solve,
)

_FOIL_EDGE = 0.12  # of a thin pad's radius: the size of the elements on its edge, where its charge gathers
_CLEARANCE = 0.3  # wavelengths of air between the antenna and the absorbing layers


@dataclass(frozen=True, eq=False)
class Answer:
    """`field` (directions, 3) is E far away, scaled so that its square is realised gain."""

    reflection: complex
    field: ComplexArray


def _spectra(points: FloatArray, moments: ComplexArray, wavevectors: FloatArray) -> ComplexArray:
    places, targets = (np.array(part.T, order="C") for part in (points, wavevectors))
    return finufft.nufft3d3(*places, np.array(moments.T, complex, order="C"), *targets, isign=1, eps=1e-6, nthreads=1).T


class _Antenna:
    def __init__(self, build: Build, fineness: Fineness) -> None:
        self.build, self.fineness, self.levels = build, fineness, Levels(build)
        self.guided = 2 * np.pi / build.guided_wave()[0].real
        self.gap, self.body = _CLEARANCE * build.wavelength, build.radius + build.wall
        self.top, self.bottom = float(self.levels.meshed[-1]), -(build.base or 0.0)
        self.port = (
            min(3 * (build.probe.bore - build.probe.pin), 0.9 * build.base if build.base else np.inf)
            if build.probe
            else 0.0
        )
        own = ((build.slots[:, 0] + 1j * build.slots[:, 1]) * np.exp(-1j * build.slots[:, 2]))[:, None].view(float)
        self.bare = float(np.hypot(*np.maximum(np.abs(own) - build.slots[:, 3:] / 2, 0).T).min())
        """The radius within which the feed's guide has no opening."""
        if build.lower:
            self.bare = min(build.lower.ring[0] - build.fed.height / 2, self.guided)

    def _solids(self) -> list[Any]:
        build, levels, fineness = self.build, self.levels, self.fineness
        finite, depth, air = build.base is not None, ABSORBER * build.wavelength, fineness.air * build.wavelength
        near, far, sky = self.body + self.gap, self.body + self.gap + depth, self.top + self.gap
        solids = holes(build.slots, levels, slot_size(build, fineness))
        pin = self._probe(solids)

        def rings(name: str, radii: list[float], bottom: float, top: float, size: float) -> None:
            for inner, outer in pairwise(radii):
                ring = disc(outer, bottom, top) - disc(inner, bottom, top) if inner else disc(outer, bottom, top)
                solids.append(
                    named(
                        ring - pin if pin and not inner and 0 <= bottom < levels.of(build.fed.height) else ring,
                        name,
                        size,
                    )
                )

        for number, (bottom, top) in enumerate(pairwise(levels.meshed)):
            size = fineness.guide * min(self.guided, build.wavelength / abs(levels.permittivities[number]) ** 0.5)
            if number == levels.divider:
                solids.append(self._ring(bottom, top))
            elif number < levels.plate:
                is_fed = build.lower is None or number < levels.divider
                source = [0, self.bare / 4, 0.9 * self.bare] if is_fed and not build.probe else [0.0]
                ends = [near, far] if build.rim == "absorber" else [build.radius]
                rings(f"slab{number}", source, bottom, top, min(size, self.bare / 3.5))
                rings(
                    f"slab{number}",
                    [source[-1], *([build.lower.radius] if build.lower and is_fed else ends)],
                    bottom,
                    top,
                    size,
                )
            elif number > levels.plate:
                rings(f"slab{number}", [0, self.body] if finite else [0, near, far], bottom, top, size)
        rings("air", [0, near, far], sky, sky + depth, air)
        if not finite:
            rings("air", [0, near, far], self.top, sky, air)
            return solids
        ground = self.bottom - self.gap
        rings("air", [0, near, far], ground - depth, ground, air)
        stretched = np.flatnonzero(np.abs(levels.stretches - 1) > 1e-9)
        cuts = sorted({ground, sky, *levels.meshed[stretched], *levels.meshed[stretched + 1]})
        for bottom, top in pairwise(cuts):
            around = disc(near, bottom, top) - disc(self.body, self.bottom, self.top)
            for edge in around.edges:
                if abs(np.hypot(edge.start[0], edge.start[1]) - self.body) < 1e-6:
                    edge.maxh = air / 2.5
            solids.append(named(around, "air", air))
            rings("air", [near, far], bottom, top, air)
        return solids

    def _ring(self, bottom: float, top: float) -> Any:
        """The air in the divider."""
        assert self.build.lower
        inner, outer = self.build.lower.ring
        ring = disc(outer, bottom, top) - disc(inner, bottom, top)
        for edge in ring.edges:
            edge.maxh = ring_size(self.build, self.fineness)
        return ring.mat("air")

    def _probe(self, solids: list[Any]) -> Any:
        """Adds the coaxial line to `solids`, and returns the probe's metal."""
        if (probe := self.build.probe) is None:
            return None
        metal = disc(probe.pin, -2 * self.port, float(self.levels.of(np.array(probe.height))))
        for radius, *ends in probe.discs:
            metal = metal + disc(radius, *self.levels.of(np.array(ends)))
        line = named(disc(probe.bore, -self.port, 0) - metal, "line", probe.bore - probe.pin)
        line.faces.Min(occ.Z).name = "port"
        size = self.fineness.slot * self.guided / 2
        foils = [_FOIL_EDGE * radius for radius, bottom, top in probe.discs if top - bottom < _FOIL_EDGE * radius]
        for edge in (*metal.edges, *line.faces.Max(occ.Z).edges):
            if (
                abs(edge.center[0]) + abs(edge.center[1]) < 1e-6
                and np.hypot(edge.start[0], edge.start[1]) > probe.pin + 1e-6
            ):
                edge.maxh = min([size, *foils])
        solids.append(line)
        return metal

    def solved(self) -> tuple[Any, complex, float]:
        """E, the reflection, and the power that was offered, in units that make the impedance of space 1."""
        build, levels, probe = self.build, self.levels, self.build.probe
        mesh = meshed(self._solids(), self.fineness.order)
        rho, near = ng.sqrt(ng.x**2 + ng.y**2), self.body + self.gap
        beyond = ng.IfPos(rho - near, 1, 0)
        ends = ng.IfPos(self.bottom - self.gap - ng.z, STRETCH, 1), ng.IfPos(ng.z - self.top - self.gap, STRETCH, 1)
        stretches = (
            1 + beyond * (STRETCH - 1),
            1 + beyond * (STRETCH - 1) * (rho - near) / (rho + 1e-9),
            levels.along_z(levels.stretches.tolist(), *ends),
        )
        if probe:
            line, wave = build.k * probe.permittivity**0.5, ng.CF((ng.x, ng.y, 0)) / rho**2
            port = ng.ds("port", bonus_intorder=4)
            field = solve(
                build, levels, mesh, self.fineness, stretches, True, lambda test: 2j * line * wave * test.Trace() * port
            )
            norm = ng.Integrate(wave * wave * port, mesh)
            reflection = (ng.Integrate(field.Trace() * wave * port, mesh) / norm - 1) * np.exp(2j * line * self.port)
            return field, complex(reflection), probe.permittivity**0.5 * norm / 2
        ceiling = float(levels.of(build.fed.height))
        inside = ng.IfPos(rho - self.bare / 4, 0, 1) * ng.IfPos(ng.z * (ceiling - ng.z), 1, 0)
        field = solve(build, levels, mesh, self.fineness, stretches, True, lambda test: inside * test[2] * ng.dx)
        # A matched feed would leave the same field about it, with the outgoing wave as the one that it offers.
        k, radii, around = (
            build.fed.guided_wave()[0],
            self.bare * np.linspace(0.4, 0.85, 16),
            np.exp(2j * np.pi * np.arange(24) / 24),
        )
        amplitude = guided_amplitude(build.fed, levels, field, np.outer(radii, around)[..., None].view(float)).mean(
            axis=1
        )
        out, back = np.linalg.lstsq(
            np.column_stack([special.hankel2(0, k * radii), special.hankel1(0, k * radii)]), amplitude
        )[0]
        return field, complex(back / out), float(2 * build.k * abs(out / k) ** 2)

    def around(self, field: Any, directions: FloatArray) -> ComplexArray:
        """r·E far away, from the currents on closed cylinders about the body; the mean of several is the smoother."""
        points, normals, step = [], [], self.build.wavelength / 14
        shares, weights = np.polynomial.legendre.leggauss(4)
        for gap, weight in zip(self.gap * (0.55 + 0.4 * shares), weights / 2, strict=True):
            radius, low, high = self.body + gap, self.bottom - gap, self.top + gap
            outline = [(0, high, radius, high), (radius, high, radius, low), (radius, low, 0, low)]
            for r0, z0, r1, z1 in outline:
                places, sizes = np.polynomial.legendre.leggauss(int(1.5 * np.hypot(r1 - r0, z1 - z0) / step) + 2)
                for share, size in zip((places + 1) / 2, sizes / 2, strict=True):
                    rho, z = r0 + share * (r1 - r0), z0 + share * (z1 - z0)
                    phi = np.linspace(0, 2 * np.pi, int(2 * np.pi * rho / step) + 12, endpoint=False)
                    points.append(np.column_stack([rho * np.cos(phi), rho * np.sin(phi), z + 0 * phi]))
                    normal = np.column_stack([(z0 - z1) * np.cos(phi), (z0 - z1) * np.sin(phi), r1 - r0 + 0 * phi])
                    normals.append(normal * (weight * size * rho * phi[1]))
        place, normal, mesh, k = np.vstack(points), np.vstack(normals), field.space.mesh, self.build.k
        true = np.column_stack([place[:, :2], self.levels.back(place[:, 2])])
        squeeze = np.concatenate([[1], self.levels.stretches, [1]])[np.searchsorted(self.levels.meshed, place[:, 2])]
        covariant = np.column_stack([np.ones((len(place), 2)), squeeze])  # E as meshed, over the true one
        normal *= squeeze[:, None]
        magnetic = -np.cross(normal, sampled(field, mesh, place) / covariant)
        electric = np.cross(normal, sampled(ng.curl(field), mesh, place) * covariant / squeeze[:, None] * 1j / k)
        m, j = (_spectra(true, part, k * directions) for part in (magnetic, electric))
        return 1j * k / (4 * np.pi) * np.cross(directions, m + np.cross(directions, j))

    def above(self, field: Any, directions: FloatArray) -> ComplexArray:
        """r·E far away, from the field in the slots' outer faces and its image in the endless plane."""
        mesh, k = field.space.mesh, self.build.k
        rules = {kind: ng.IntegrationRule(kind, 6) for kind in (ng.TRIG, ng.QUAD)}
        region = mesh.Boundaries("aperture")
        places = mesh.MapToAllElements(rules, region)
        weights = np.concatenate([rules[element.type].weights for element in region.Elements()])
        sides = ng.specialcf.JacobianMatrix(3, 2)(places).reshape(-1, 3, 2)
        areas = weights * np.abs(np.linalg.det(sides[:, :2]))
        x, y, _ = _spectra(ng.CF((ng.x, ng.y, 0))(places), field.Trace()(places) * areas[:, None], k * directions).T
        phi, cosine = np.arctan2(directions[:, 1], directions[:, 0]), np.maximum(directions[:, 2], 1e-5)
        passed = []
        for transverse_magnetic in (True, False):
            voltage, current = np.ones(len(phi), complex), (1 / cosine if transverse_magnetic else cosine) + 0j
            for thickness, permittivity in self.build.cover[::-1]:
                along = np.sqrt(permittivity - 1 + cosine**2 + 0j)
                admittance, turn = permittivity / along if transverse_magnetic else along, k * along * thickness
                voltage, current = (
                    voltage * np.cos(turn) + 1j * current / admittance * np.sin(turn),
                    current * np.cos(turn) + 1j * voltage * admittance * np.sin(turn),
                )
            passed.append(1 / voltage)
        sideways = np.column_stack([-np.sin(phi), np.cos(phi), 0 * phi])
        first, second = (
            passed[0] * (x * np.cos(phi) + y * np.sin(phi)),
            passed[1] * cosine * (y * np.cos(phi) - x * np.sin(phi)),
        )
        return 1j * k / (2 * np.pi) * (first[:, None] * np.cross(sideways, directions) + second[:, None] * sideways)


def whole_antenna(build: Build, directions: FloatArray, fineness: Fineness) -> Answer:
    """Along unit vectors (n, 3), which must lie in front if the antenna has no body."""
    antenna = _Antenna(build, fineness)
    field, reflection, power = antenna.solved()
    far = (antenna.above if build.base is None else antenna.around)(field, directions)
    return Answer(reflection, far * np.sqrt(2 * np.pi / power))
