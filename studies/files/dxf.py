"""Our own DXF drawings."""

import io
from collections.abc import Iterable, Mapping

import numpy as np

from slotwright.models.base import FloatArray


def dxf_text(layers: Mapping[str, Iterable[FloatArray]], outline_radius: float | None = None) -> str:
    """Closed polygons (corners, 2) on named layers, in millimetres."""
    import ezdxf

    drawing = ezdxf.new("R2000", units=4)
    drawing.header["$MEASUREMENT"] = 1
    space = drawing.modelspace()
    for colour, (layer, polygons) in enumerate(layers.items(), 1):
        drawing.layers.add(layer, color=colour)
        for polygon in polygons:
            space.add_lwpolyline(np.round(polygon * 1e3, 7).tolist(), close=True, dxfattribs={"layer": layer})
    if outline_radius is not None:
        drawing.layers.add("OUTLINE", color=7)
        space.add_circle((0, 0), outline_radius * 1e3, dxfattribs={"layer": "OUTLINE"})
    out = io.StringIO()
    drawing.write(out)
    return out.getvalue()
