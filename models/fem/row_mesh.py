"""The mesh of one period of a row of slots: a plan of triangles and quadrangles, extruded through the slabs.

Its elements shrink geometrically towards the slot's edges, where the field is singular. A free mesh of tetrahedra
leaves slivers there, which detune the slot at random by a few tenths of a per cent; on a dense substrate, where the
resonance is sharp, that is 0.04 in S.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import meshing, occ

from slotwright.models.base import FloatArray
from slotwright.models.fem.maxwell import Levels

_SHRINK = 0.17  # from one layer of elements to the next: (√2 − 1)², the best for any singularity
_GROWTH = 3.0  # of the storeys, away from the plate
_LAYERS = 1  # a second costs five times as much, and moves S by 0.006 at most
Slab = tuple[str, float, float, float]
"""A material, its bottom and top, and the size of its elements."""
Face = tuple[int, ...]


def _plan(slot: FloatArray, cuts: Sequence[float], pitch: float, sizes: tuple[float, float]) -> Any:
    """Seen from above, with `sizes` along the slot's edges and elsewhere."""
    _, _, angle, length, width = slot.tolist()
    hole = occ.MoveTo(-length / 2, -width / 2).Rectangle(length, width).Face()
    hole = hole.Rotate(occ.Axis((0, 0, 0), occ.Z), np.degrees(angle))
    hole.faces.name = "slot"
    hole.edges.maxh = sizes[0]
    hole.edges.hpref = hole.vertices.hpref = 1
    strips = [
        occ.MoveTo(left, -pitch / 2).Rectangle(right - left, pitch).Face() - hole for left, right in pairwise(cuts)
    ]
    shape = occ.Glue([*strips, hole])
    sides = [edge for edge in dict.fromkeys(shape.edges) if abs(abs(edge.center[1]) - pitch / 2) < 1e-6]
    for low in (edge for edge in sides if edge.center[1] < 0):
        high = min((e for e in sides if e.center[1] > 0), key=lambda edge: abs(edge.center[0] - low.center[0]))
        low.Identify(high, "periodic", occ.IdentificationType.PERIODIC, occ.gp_Trsf.Translation((0, pitch, 0)))
    # An element that reached across the whole period would be joined to itself.
    largest = min(sizes[1], pitch / 2.01)
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=largest, grading=0.9, closeedgefac=None))
    mesh.RefineHP(_LAYERS, _SHRINK)
    return mesh


def _storeys(slabs: Sequence[Slab], levels: Levels, width: float) -> list[tuple[str, float]]:
    """Each layer of elements from the floor up, as its material and its top."""
    near = width * _SHRINK ** np.arange(_LAYERS + 1)
    bottom, top = levels.true[levels.plate : levels.plate + 2]
    within = near[near < (top - bottom) / 3]
    # The row's near field dies away over a fraction of its pitch, which on a dense substrate is far under a wavelength.
    beyond = width * _GROWTH ** np.arange(1, np.log(max(slab[3] for slab in slabs) / width) / np.log(_GROWTH))
    apart = np.concatenate([near, beyond])
    graded = levels.of(np.concatenate([bottom - apart, bottom + within, top - within, top + apart]))
    storeys = []
    for name, low, high, size in slabs:
        clear = 0.01 * min(high - low, near[-1])
        ends = [low, *np.sort(graded[(graded > low + clear) & (graded < high - clear)]), high]
        for start, end in pairwise(ends):
            tops = np.linspace(start, end, int(np.ceil((end - start) / size)) + 1)[1:]
            storeys += [(name, float(each)) for each in tops]
    return storeys


def _faces(below: Face, above: Face) -> list[Face]:
    walls = [(below[n - 1], below[n], above[n], above[n - 1]) for n in range(len(below))]
    return [below, above, *walls]


def _boundary_name(corners: FloatArray, pitch: float, plate: FloatArray) -> str:
    if (np.abs(np.abs(corners[:, 1]) - pitch / 2) < 1e-6).all() and not np.ptp(corners[:, 1]) > 1e-6:
        return "side"
    is_in_plate = np.ptp(corners[:, 2]) > 0 and plate[0] < corners[:, 2].mean() < plate[1]
    return "wall" if is_in_plate else "metal"


def row_mesh(
    slot: FloatArray, levels: Levels, slabs: Sequence[Slab], cuts: Sequence[float], pitch: float,
    sizes: tuple[float, float],
) -> Any:  # fmt: skip
    """`slabs` run from the floor up. The plate's is among them, and is meshed only within the `slot`.

    Elements end on the planes x = `cuts`, and the two sides `pitch` apart in y are joined.
    """
    plan, storeys = _plan(slot, cuts, pitch, sizes), _storeys(slabs, levels, float(slot[4]))
    places, plate = np.array([vertex.point for vertex in plan.vertices]), levels.meshed[levels.plate : levels.plate + 2]
    heights = [0.0, *(top for _, top in storeys)]
    cells = []
    for element in plan.Elements(ng.VOL):
        corners = [vertex.nr for vertex in element.vertices]
        for storey, (name, top) in enumerate(storeys):
            if element.mat == "slot" or not plate[0] < (heights[storey] + top) / 2 < plate[1]:
                below, above = (tuple(level * len(places) + n for n in corners) for level in (storey, storey + 1))
                cells.append((name, below, above))

    mesh = meshing.Mesh(dim=3)
    points = np.array([[x, y, z] for z in heights for x, y in places.tolist()])
    used = sorted({number for _, below, above in cells for number in below + above})
    numbers = {number: mesh.Add(meshing.MeshPoint(meshing.Pnt(*points[number]))) for number in used}
    materials = {name: mesh.AddRegion(name, dim=3) for name in dict.fromkeys(name for name, _ in storeys)}
    for name, below, above in cells:
        mesh.Add(meshing.Element3D(materials[name], [numbers[number] for number in below + above]))

    faces = [face for _, below, above in cells for face in _faces(below, above)]
    owners = Counter(map(frozenset, faces))
    boundaries = {name: mesh.AddRegion(name, dim=2) for name in ("metal", "wall", "side")}
    for face in (face for face in faces if owners[frozenset(face)] == 1):
        name = _boundary_name(points[list(face)], pitch, plate)
        mesh.Add(meshing.Element2D(boundaries[name], [numbers[number] for number in face]))

    low, high = (np.flatnonzero(np.abs(places[:, 1] - side * pitch / 2) < 1e-6) for side in (-1, 1))
    for one, other in zip(*(side[np.argsort(places[side, 0])].tolist() for side in (low, high)), strict=True):
        for offset in range(0, len(points), len(places)):
            if one + offset in numbers:
                mesh.AddPointIdentification(numbers[one + offset], numbers[other + offset], identnr=1, type=2)
    return ng.Mesh(mesh)
