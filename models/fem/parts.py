"""The parts of an antenna that is too large to solve whole: a row of its slots, and its probe."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ

from slotwright.models.fem.build import Build, Fineness
from slotwright.models.fem.maxwell import ABSORBER, STRETCH, Levels, guided_amplitude, solve
from slotwright.models.fem.row_mesh import row_mesh

_ROW_ORDER = 2  # with its graded mesh, the third order costs four times as much and moves S by under 0.01
_THINNEST = 1e-3  # of a ring's width: a divider of no thickness is meshed as this one


def slot_row(
    build: Build, length: float, width: float, angle: float, pitch: float, fineness: Fineness
) -> tuple[complex, complex]:
    """S11 and S21 at the centres of an endless row of slots, `pitch` apart across a plane guided wave."""
    build = replace(build, slots=np.array([[0, 0, angle, length, width]]), probe=None, lower=None)
    levels, k = Levels(build), build.guided_wave()[0]
    guided, depth = 2 * np.pi / k.real, ABSORBER * build.wavelength
    clear = length / 2 + 0.6 * guided
    source, sky = clear + guided / 8, levels.meshed[-1] + 0.5 * build.wavelength
    cuts = [-source - depth, -source, -clear, source, source + depth]
    heights, size = pairwise(levels.meshed.tolist()), fineness.guide * guided * _ROW_ORDER / fineness.order
    slabs = [(f"slab{number}", low, high, size) for number, (low, high) in enumerate(heights)]
    for low, high in pairwise([levels.meshed[-1], sky, sky + depth]):
        slabs.append(("air", low, high, fineness.air * build.wavelength / 2))
    mesh = row_mesh(build.slots[0], levels, slabs, cuts, pitch, (2 * fineness.slot * guided, size))
    fineness = replace(fineness, order=_ROW_ORDER)
    along_z = levels.along_z(levels.stretches.tolist(), 1, ng.IfPos(ng.z - float(sky), STRETCH, 1))
    inside = ng.IfPos(ng.x + source, ng.IfPos(ng.x + clear, 0, 1), 0) * ng.IfPos(
        ng.z - float(levels.meshed[levels.plate]), 0, 1
    )
    stretches = ng.IfPos(ng.x**2 - source**2, STRETCH, 1), 1, along_z
    field = solve(build, levels, mesh, fineness, stretches, False, lambda test: inside * test[2] * ng.dx)

    def waves(x: Any) -> Any:
        y = pitch * ((np.arange(12) + 0.5) / 12 - 0.5)
        amplitude = guided_amplitude(build, levels, field, np.stack(np.broadcast_arrays(x[:, None], y), -1)).mean(
            axis=1
        )
        return np.linalg.lstsq(np.exp(1j * k * np.outer(x, [-1, 1])), amplitude)[0]

    x = clear - guided * np.linspace(0.02, 0.52, 16)
    (incident, reflected), (passed, returned) = waves(-x), waves(x)
    # What the absorber sends back meets the row turned by half a turn, which is the same row.
    first, second = np.linalg.solve([[incident, returned], [returned, incident]], [reflected, passed])
    return complex(first), complex(second)


def probe_reflection(build: Build, fineness: Fineness) -> complex:
    """S11 at the floor, where the slots' guide is endless and has none.

    The probe and a ring are round, so the unknown is ρH in one half plane.
    """
    probe, k = build.probe, build.k
    assert probe is not None
    guided, depth = 2 * np.pi / build.guided_wave()[0].real, 3 * (probe.bore - probe.pin)
    lower = build.lower
    clear = (lower.radius if lower else probe.radius) + guided

    def rectangle(left: float, right: float, bottom: float, top: float) -> Any:
        return occ.MoveTo(left, bottom).Rectangle(right - left, top - bottom).Face()

    metal = rectangle(-1, probe.pin, -2 * depth, probe.height)
    for radius, bottom, top in probe.discs:
        metal += rectangle(-1, radius, bottom, top)
    faces = [rectangle(probe.pin, probe.bore, -depth, 0) - metal]
    level, values = 0.0, {"line": complex(probe.permittivity)}
    faces[0].faces.name, faces[0].edges.Min(occ.Y).name = "line", "port"
    slabs = [(slab, [0, clear, clear + guided]) for slab in build.layers]
    if lower:
        divider = max(lower.divider, _THINNEST * (lower.ring[1] - lower.ring[0])), 1 + 0j
        slabs = [*((slab, [0, lower.radius]) for slab in lower.layers), (divider, list(lower.ring)), *slabs]
    for number, ((thickness, permittivity), radii) in enumerate(each for each in slabs if each[0][0]):
        for left, right in pairwise(radii):
            faces.append(rectangle(left, right, level, level + thickness) - metal)
            faces[-1].faces.name = f"slab{number}"
        level, values[f"slab{number}"] = level + thickness, permittivity.real
    shape = occ.Glue(faces)
    for edge in shape.edges:
        if abs(edge.center[0]) < 1e-9:
            edge.name = "axis"
    for vertex in shape.vertices:
        vertex.hpref = int(1e-9 < vertex.p[0] < clear - 1e-9)
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=min(guided / 16, 2 * (probe.bore - probe.pin))))
    mesh.RefineHP(4, 0.25)
    space = ng.H1(mesh, order=fineness.order + 1, complex=True, dirichlet="axis")
    (u, v), stretch, line = space.TnT(), ng.IfPos(ng.x - clear, 1 - 1j, 1), k * probe.permittivity**0.5
    radius = ng.IfPos(ng.x - clear, clear + (ng.x - clear) * stretch, ng.x)
    slopes = ng.grad(u)[0] * ng.grad(v)[0] / stretch + ng.grad(u)[1] * ng.grad(v)[1] * stretch
    form = (slopes / mesh.MaterialCF(values) - k**2 * stretch * u * v) / radius * ng.dx(bonus_intorder=2)
    port = 1j * line / probe.permittivity / ng.x * v
    matrix = ng.BilinearForm(form + port * u * ng.ds("port", bonus_intorder=4)).Assemble().mat
    field = ng.GridFunction(space)
    load = ng.LinearForm(2 * port * ng.ds("port", bonus_intorder=4)).Assemble().vec
    field.vec.data = matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky") * load
    current = ng.Integrate(field / ng.x * ng.ds("port", bonus_intorder=4), mesh) / np.log(probe.bore / probe.pin)
    return complex((1 - current) * np.exp(2j * line * depth))
