"""Our own DXF drawings."""

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from slotwright.models.base import FloatArray

_QUARTER_BULGE = math.tan(math.pi / 8)  # of an anticlockwise quarter circle
_HOLES_COLOUR = 5
Circle = tuple[float, float, float]
"""x, y and the diameter, in millimetres."""


def _blank() -> Any:
    import ezdxf

    drawing = ezdxf.new("R2000", units=4)
    drawing.header["$MEASUREMENT"] = 1
    return drawing


def _text(drawing: Any) -> str:
    out = io.StringIO()
    drawing.write(out)
    return out.getvalue()


def _vertices(outline: FloatArray) -> list[tuple[float, ...]]:
    """Each with the bulge of the piece that leaves it. A side of no length is left out."""
    points = np.round(outline * 1e3, 7).tolist()
    if outline.ndim == 2:
        return [(x, y, 0.0) for x, y in points]
    vertices = []
    for (start, end), (following, _) in zip(points, points[1:] + points[:1], strict=True):
        vertices.append((*start, _QUARTER_BULGE))
        if math.dist(end, following) > 1e-6:
            vertices.append((*end, 0.0))
    return vertices


def _add_circles(drawing: Any, layer: str, colour: int, circles: Iterable[Circle]) -> None:
    drawing.layers.add(layer, color=colour)
    for x, y, diameter in circles:
        drawing.modelspace().add_circle((x, y), diameter / 2, dxfattribs={"layer": layer})


def dxf_text(
    layers: Mapping[str, Iterable[FloatArray]], outline_radius: float | None = None, holes: Sequence[Circle] = ()
) -> str:
    """Closed outlines on named layers, and round `holes`. The outlines are given in metres, and drawn in millimetres.

    Each is a polygon (corners, 2), or the ends (corners, 2, 2) of quarter circles that straight sides join.
    """
    drawing = _blank()
    space = drawing.modelspace()
    for colour, (layer, polygons) in enumerate(layers.items(), 1):
        drawing.layers.add(layer, color=colour)
        for polygon in polygons:
            space.add_lwpolyline(_vertices(polygon), "xyb", close=True, dxfattribs={"layer": layer})
    if outline_radius is not None:
        drawing.layers.add("OUTLINE", color=7)
        space.add_circle((0, 0), outline_radius * 1e3, dxfattribs={"layer": "OUTLINE"})
    if holes:
        _add_circles(drawing, "HOLES", _HOLES_COLOUR, holes)
    return _text(drawing)


def circles_dxf(layers: Mapping[str, Iterable[Circle]]) -> str:
    """Circles on named layers. It bears no date."""
    import ezdxf

    was_undated = ezdxf.options.write_fixed_meta_data_for_testing
    ezdxf.options.write_fixed_meta_data_for_testing = True
    try:
        drawing = _blank()
        for colour, (layer, circles) in enumerate(layers.items(), 1):
            _add_circles(drawing, layer, colour, circles)
        return _text(drawing)
    finally:
        ezdxf.options.write_fixed_meta_data_for_testing = was_undated
