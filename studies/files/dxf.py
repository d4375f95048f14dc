"""Our own DXF drawings."""

import io
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from slotwright.models.base import FloatArray


def _blank() -> Any:
    import ezdxf

    drawing = ezdxf.new("R2000", units=4)
    drawing.header["$MEASUREMENT"] = 1
    return drawing


def _text(drawing: Any) -> str:
    out = io.StringIO()
    drawing.write(out)
    return out.getvalue()


def dxf_text(layers: Mapping[str, Iterable[FloatArray]], outline_radius: float | None = None) -> str:
    """Closed polygons (corners, 2) on named layers, in millimetres."""
    drawing = _blank()
    space = drawing.modelspace()
    for colour, (layer, polygons) in enumerate(layers.items(), 1):
        drawing.layers.add(layer, color=colour)
        for polygon in polygons:
            space.add_lwpolyline(np.round(polygon * 1e3, 7).tolist(), close=True, dxfattribs={"layer": layer})
    if outline_radius is not None:
        drawing.layers.add("OUTLINE", color=7)
        space.add_circle((0, 0), outline_radius * 1e3, dxfattribs={"layer": "OUTLINE"})
    return _text(drawing)


def circles_dxf(layers: Mapping[str, Iterable[float]]) -> str:
    """Circles about the origin on named layers, by their diameters in millimetres. It bears no date."""
    import ezdxf

    was_undated = ezdxf.options.write_fixed_meta_data_for_testing
    ezdxf.options.write_fixed_meta_data_for_testing = True
    try:
        drawing = _blank()
        for colour, (layer, diameters) in enumerate(layers.items(), 1):
            drawing.layers.add(layer, color=colour)
            for diameter in diameters:
                drawing.modelspace().add_circle((0, 0), diameter / 2, dxfattribs={"layer": layer})
        return _text(drawing)
    finally:
        ezdxf.options.write_fixed_meta_data_for_testing = was_undated
