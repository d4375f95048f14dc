"""What a drawing shows, as curves of points in the model's plane, with its blocks placed."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.interpolate import BSpline

from slotwright.models.base import FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.files.drawing.document import open_drawing, too_many
from slotwright.studies.surroundings import quiet_loggers

_SAG = 2e-5  # of a flattened curve, over its size
_CURVES_A_SLOT = 20  # at the limit on slots
_CURVES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE"}
_ANNOTATIONS = {
    "TEXT", "MTEXT", "ATTDEF", "ATTRIB", "DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION", "LEADER", "MLEADER",
    "MULTILEADER", "TOLERANCE", "POINT", "XLINE", "RAY", "IMAGE", "WIPEOUT", "VIEWPORT", "OLE2FRAME", "OLEFRAME",
    "ACAD_TABLE", "PDFUNDERLAY", "DWFUNDERLAY", "DGNUNDERLAY", "LIGHT", "SHAPE",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Curve:
    """`points` (n, 2) on a layer. A `face` is a filled piece of an area; a wide polyline covers the outline `inked`."""

    points: FloatArray
    layer: str
    face: bool = False
    inked: FloatArray | None = None

    def placed(self, matrix: FloatArray) -> "Curve":
        """Under a map (3, 2) whose last row is the shift."""
        inked = None if self.inked is None else self.inked @ matrix[:2] + matrix[2]
        return replace(self, points=self.points @ matrix[:2] + matrix[2], inked=inked)


@dataclass
class Linework:
    """A drawing's curves; what was left out, by reason; and entities of unknown shape, by type and layer."""

    unit_code: int
    curves: list[Curve] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    unread: Counter[tuple[str, str]] = field(default_factory=Counter)


def _plan(vertices: Iterable[Any]) -> FloatArray:
    return np.array([(vertex[0], vertex[1]) for vertex in vertices], dtype=float).reshape(-1, 2)


def _flattened(path: Any) -> FloatArray:
    corners = _plan(path.control_vertices())
    if not path.has_curves or not np.isfinite(corners).all():
        return corners
    return _plan(path.flattening(max(np.ptp(corners, axis=0).max() * _SAG, 1e-300)))


def _spline_points(spline: Any) -> FloatArray:
    """On the spline itself, with a point at every knot; ezdxf's own path would round off its corners."""
    knots, control = np.array(spline.knots()), _plan(spline.control_points)
    weights = np.array(spline.weights() or np.ones(len(control)))[:, None]
    spans = np.unique(knots[spline.degree : len(knots) - spline.degree])
    steps = 1 if spline.degree == 1 else 48
    places = np.interp(np.arange(steps * (len(spans) - 1) + 1) / steps, np.arange(len(spans)), spans)
    weighted = BSpline(knots, np.hstack([control * weights, weights]), spline.degree)(places)
    return weighted[:, :2] / weighted[:, 2:]


def _pen_widths(entity: Any) -> FloatArray:
    """At the start and the end (segments, 2) of each segment of a polyline."""
    if entity.dxftype() == "LWPOLYLINE":
        widths = np.array(entity.get_points("se"), dtype=float).reshape(-1, 2)
        widths[:] = entity.dxf.const_width or widths
    else:
        usual = entity.dxf.default_start_width, entity.dxf.default_end_width
        rows = [(v.dxf.get("start_width", usual[0]), v.dxf.get("end_width", usual[1])) for v in entity.vertices]
        widths = np.array(rows, dtype=float).reshape(-1, 2)
    return widths if entity.is_closed else widths[:-1]


def _inked(points: FloatArray, width: float) -> FloatArray | None:
    if not np.isfinite(points).all():
        return None
    covered = shapely.buffer(shapely.linestrings(points), width / 2, cap_style="flat", join_style="mitre")
    return None if covered.is_empty else shapely.get_coordinates(shapely.get_parts(covered)[0].exterior)


def _curves_of(entity: Any, layer: str) -> Iterator[Curve]:
    from ezdxf.path import from_hatch, make_path
    from ezdxf.render import MeshBuilder

    kind = entity.dxftype()
    if kind == "LINE":
        yield Curve(_plan([entity.dxf.start, entity.dxf.end]), layer)
    elif kind in ("SOLID", "TRACE", "3DFACE"):
        yield Curve(_plan(entity.wcs_vertices()), layer, face=True)
    elif kind in ("HATCH", "MPOLYGON"):
        for boundary in from_hatch(entity):
            for loop in map(_flattened, boundary.sub_paths()):
                yield Curve(np.vstack([loop, loop[:1]]), layer)
    elif kind == "MESH" or (kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)):
        mesh = (MeshBuilder.from_mesh if kind == "MESH" else MeshBuilder.from_polyface)(entity)
        yield from (Curve(_plan(face), layer, face=True) for face in mesh.faces_as_vertices())
    elif kind == "SPLINE":
        yield Curve(_spline_points(entity.construction_tool()), layer)
    elif len(points := _flattened(make_path(entity))) > 1:
        widths = _pen_widths(entity) if kind.endswith("POLYLINE") else np.zeros(0)
        yield Curve(points, layer, inked=_inked(points, float(widths.mean())) if widths.any() else None)


def _placements(insert: Any, block: Any, most: int) -> Iterator[FloatArray]:
    """The map (3, 2) of each copy that a block reference makes. Scales along z, which may be 0, play no part."""
    stated, ocs = insert.dxf, insert.ocs()
    to_world = _plan([ocs.to_wcs((1, 0, 0)), ocs.to_wcs((0, 1, 0))])
    cosine, sine = np.cos(np.radians(stated.rotation)), np.sin(np.radians(stated.rotation))
    turned = np.array([[cosine, sine], [-sine, cosine]]) @ to_world
    linear = np.array([[stated.xscale], [stated.yscale]]) * turned
    origin = _plan([ocs.to_wcs(stated.insert)])[0] - _plan([block.block.dxf.base_point])[0] @ linear
    columns, rows = (
        max(count, 1) if spacing else 1
        for count, spacing in ((stated.column_count, stated.column_spacing), (stated.row_count, stated.row_spacing))
    )
    for copy in range(min(columns * rows, most + 1)):
        shift = [copy % columns * stated.column_spacing, copy // columns * stated.row_spacing]
        yield np.vstack([linear, origin + shift @ turned])


class _Reader:
    """Walks the model space. A block is flattened once for each layer that it is inserted on."""

    def __init__(self, path: Path, drawing: Any, most: int) -> None:
        self.path, self.drawing, self.most = path, drawing, most
        self.hidden = {"defpoints": "non-plotting"} | {
            layer.dxf.name.lower(): "frozen" if layer.is_frozen() else "switched-off"
            for layer in drawing.layers
            if layer.is_frozen() or layer.is_off()
        }
        self._blocks: dict[tuple[str, str], Linework | None] = {}

    def _block(self, block: Any, layer: str) -> Linework:
        key = block.name, layer
        if key not in self._blocks:
            self._blocks[key] = None
            self._blocks[key] = self.read(block, layer)
        if (content := self._blocks[key]) is None:
            raise InputError(f"{self.path}: the block {block.name} contains itself")
        return content

    def _insert(self, insert: Any, layer: str, found: Linework) -> None:
        block = self.drawing.blocks.get(insert.dxf.name)
        if block is None:
            raise InputError(f"{self.path}: inserts the block {insert.dxf.name}, which it does not define")
        if block.block.is_xref and not len(block):
            found.unread["external reference", layer] += 1
        content = self._block(block, layer)
        for matrix in _placements(insert, block, self.most):
            found.curves += [curve.placed(matrix) for curve in content.curves]
            found.left_out += content.left_out
            found.unread += content.unread
            if len(found.curves) > self.most * _CURVES_A_SLOT or len(content.curves) * insert.mcount > self.most * 5:
                raise too_many(self.path, self.most)

    def read(self, entities: Iterable[Any], inherited: str = "0") -> Linework:
        """Entities on layer 0 of a block lie on the layer of its reference, which is `inherited`."""
        found = Linework(0)
        for entity in entities:
            kind = entity.dxftype()
            known = kind in _CURVES or kind in ("SOLID", "TRACE", "3DFACE", "HATCH", "MPOLYGON", "MESH", "INSERT")
            layer = str(entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else _raw_layer(entity))
            layer = inherited if layer == "0" else layer
            state = self.hidden.get(layer.lower())
            # Switching a reference's layer off hides only those of its entities that lie on that layer.
            if state and (kind != "INSERT" or state == "frozen"):
                found.left_out[f"on the {state} layer {layer}"] += 1
            elif kind in _ANNOTATIONS:
                found.left_out["as text, dimensions or marks"] += 1
            elif not known:
                found.unread[kind, layer] += 1
            elif entity.dxf.invisible:
                found.left_out["as invisible"] += 1
            elif kind == "INSERT":
                self._insert(entity, layer, found)
            else:
                found.curves += _curves_of(entity, layer)
        return found


def _raw_layer(entity: Any) -> str:
    """The layer of an entity whose type ezdxf does not know."""
    return str(entity.graphic_properties().get("layer", "0")) if hasattr(entity, "graphic_properties") else "0"


def read_linework(path: Path, most: int) -> Linework:
    """The visible curves of a DXF file that may hold up to `most` slots, in the drawing's own unit."""
    drawing, code = open_drawing(path, most)
    with quiet_loggers("ezdxf"):
        try:
            found = _Reader(path, drawing, most).read(drawing.modelspace())
        except InputError:
            raise
        except Exception as error:  # ezdxf raises many kinds on damaged entities
            raise InputError(f"{path}: has an entity that cannot be read ({error})") from None
    if found.curves and not np.abs(np.vstack([curve.points for curve in found.curves])).max(initial=0) < 1e30:
        raise InputError(f"{path}: has a coordinate that is not a finite number")
    return replace(found, unit_code=code, curves=[curve for curve in found.curves if len(curve.points) > 1])
