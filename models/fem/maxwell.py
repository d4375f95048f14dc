"""Maxwell's equations on a mesh of slabs: the solids, their materials, and the solve.

Metal is what the mesh leaves out. Thin slabs are meshed thicker than they are, and open space thinner; a stretch of
the coordinates, real or complex, makes up for both exactly.
"""

from collections.abc import Sequence
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.fem.build import Build, Fineness, Slab

ABSORBER = 0.35
"""The depth of the absorbing layers, in wavelengths."""
STRETCH = 1.3 - 1.7j
"""Within them."""


class Levels:
    """The slabs from the base to the top of the cover, at the heights at which they are meshed.

    `plate` is the number of the slotted one, and `divider` that of a divider; −1 where there is none.
    """

    def __init__(self, build: Build) -> None:
        thinnest = float(build.slots[:, 4].min()) / 2
        slabs: list[Slab] = []
        if build.lower:
            slabs += [*(slab for slab in build.lower.layers if slab[0]), (max(build.lower.divider, 1e-3 * thinnest), 1)]
        self.divider = len(slabs) - 1
        slabs += [*(slab for slab in build.layers if slab[0]), (max(build.plate, 1e-3 * thinnest), 1)]
        self.plate = len(slabs) - 1
        slabs += [slab for slab in build.cover if slab[0]]
        self.permittivities = [value for _, value in slabs]
        self.true = np.cumsum([0, *(thickness for thickness, _ in slabs)])
        self.meshed = np.cumsum([0, *(max(thickness, thinnest) for thickness, _ in slabs)])
        self.stretches = np.diff(self.true) / np.diff(self.meshed)

    def of(self, z: FloatArray | float) -> Any:
        """Where true heights are meshed."""
        return z + np.interp(z, self.true, self.meshed - self.true)

    def back(self, z: FloatArray) -> FloatArray:
        return z + np.interp(z, self.meshed, self.true - self.meshed)

    def along_z(self, values: Sequence[complex], below: Any, above: Any) -> Any:
        found = above
        for level, value in zip(self.meshed[:0:-1], values[::-1], strict=True):
            found = ng.IfPos(ng.z - float(level), found, complex(value))
        return ng.IfPos(ng.z, found, below)


def named(solid: Any, name: str, size: float) -> Any:
    solid.mat(name)
    solid.maxh = float(size)
    return solid


def disc(radius: float, bottom: float, top: float) -> Any:
    return occ.Cylinder((0, 0, float(bottom)), occ.Z, float(radius), float(top - bottom))


def holes(slots: FloatArray, levels: Levels, size: float) -> list[Any]:
    """The slots as solids of air, with elements of `size` along their sharp edges."""
    bottom, top = levels.meshed[levels.plate : levels.plate + 2].tolist()
    solids = []
    for x, y, angle, length, width in slots.tolist():
        box = occ.Box((-length / 2, -width / 2, bottom), (length / 2, width / 2, top))
        hole = box.Rotate(occ.Axis((0, 0, 0), occ.Z), np.degrees(angle)).Move((x, y, 0)).mat("air")
        hole.faces.name = "wall"
        hole.faces.Min(occ.Z).name, hole.faces.Max(occ.Z).name = "inside", "aperture"
        for edge in hole.edges:
            if abs(edge.start[2] - edge.end[2]) < 1e-9:
                edge.maxh = size
        solids.append(hole)
    return solids


def meshed(solids: Sequence[Any], order: int) -> Any:
    """Faces that bound one solid alone and have no name become `metal`."""
    shape = occ.Glue(list(solids))
    owners: dict[Any, int] = {}
    for solid in shape.solids:
        for face in solid.faces:
            owners[face] = owners.get(face, 0) + 1
    for face, count in owners.items():
        if face.name is None:
            face.name = "metal" if count == 1 else "inside"
    mesh = ng.Mesh(
        occ.OCCGeometry(shape).GenerateMesh(grading=0.9, curvaturesafety=1.2, segmentsperedge=0.5, closeedgefac=None)
    )
    mesh.Curve(order)
    return mesh


def solve(
    build: Build, levels: Levels, mesh: Any, fineness: Fineness, stretches: Sequence[Any], radial: bool, drive: Any
) -> Any:
    """E, for `drive(test function)`. `stretches` are along x, y and z; or if `radial`, along ρ, φ and z."""
    lossy = build.skin_depth > 0
    is_row = "side" in mesh.GetBoundaries()
    # NGSolve's smaller space of the first type is right only on tetrahedra, and a row's mesh has none.
    space = ng.HCurl(
        mesh, order=fineness.order, type1=not is_row, complex=True, dirichlet="" if lossy else "metal|wall"
    )
    space = ng.Periodic(space) if is_row else space
    (u, v), (a, b, c) = space.TnT(), stretches
    values = {f"slab{number}": complex(value) for number, value in enumerate(levels.permittivities)}
    permittivity = mesh.MaterialCF(values | {"line": build.probe.permittivity if build.probe else 1}, default=1)
    x, y = (ng.x, ng.y) if radial else (1, 0)
    one, other = (part / (x * x + y * y + 1e-18) for part in (b * c / a, a * c / b))
    cross = (one - other) * x * y
    tensor = ng.CF(
        (one * x * x + other * y * y, cross, 0, cross, one * y * y + other * x * x, 0, 0, 0, a * b / c), dims=(3, 3)
    )
    inverse, tensor = ng.Inv(tensor), build.k**2 * permittivity * tensor
    form = ng.BilinearForm(space, symmetric=True, condense=True)
    form += (inverse * ng.curl(u) * ng.curl(v) - tensor * u * v) * ng.dx
    if build.probe and "port" in mesh.GetBoundaries():
        form += 1j * build.k * build.probe.permittivity**0.5 * u.Trace() * v.Trace() * ng.ds("port")
    if lossy:
        squeeze = float(levels.stretches[levels.plate])
        wall = ng.CF((squeeze, 0, 0, 0, squeeze, 0, 0, 0, 1 / squeeze), dims=(3, 3))
        form += (1 + 1j) / build.skin_depth * u.Trace() * v.Trace() * ng.ds("metal")
        form += (1 + 1j) / build.skin_depth * (wall * u.Trace()) * v.Trace() * ng.ds("wall")
    field, load = ng.GridFunction(space), ng.LinearForm(drive(v)).Assemble().vec
    form.Assemble()
    load.data += form.harmonic_extension_trans * load
    field.vec.data = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky") * load
    field.vec.data += form.harmonic_extension * field.vec
    field.vec.data += form.inner_solve * load
    return field


def sampled(function: Any, mesh: Any, points: FloatArray) -> ComplexArray:
    """At `points` (..., 3)."""
    return np.asarray(function(mesh(*(np.array(part) for part in points.reshape(-1, 3).T)))).reshape(
        *points.shape[:-1], -1
    )


def guided_amplitude(build: Build, levels: Levels, field: Any, places: FloatArray) -> ComplexArray:
    """Of the guided wave at `places` (..., 2): Ez weighed by the wave's own H, which no other mode passes."""
    _, heights, weights, _ = build.guided_wave(15)
    z = levels.of(heights)
    points = np.concatenate(np.broadcast_arrays(places[..., None, :1], places[..., None, 1:], z[:, None]), axis=-1)
    stretch = levels.stretches[np.searchsorted(levels.meshed, z) - 1]
    return sampled(field, field.space.mesh, points)[..., 2] @ (weights / stretch)
