"""Where a stack's layers lie, with z = 0 on the base."""

from typing import NamedTuple

from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.lower_guide import LowerGuide
from slotwright.models.rlsa.construction.stack import Stack


class Slab(NamedTuple):
    name: str
    layer: Layer
    bottom: float
    top: float
    is_lower: bool = False
    """Whether it lies under a divider."""

    @property
    def is_cover(self) -> bool:
        return self.name.startswith("Cover")


def millimetres(metres: float) -> float:
    return round(float(metres) * 1e3, 6)


def size_text(metres: float) -> str:
    """In millimetres, to a micrometre at most."""
    return f"{round(metres * 1e3, 3):g}"


def slabs(stack: Stack, lower: LowerGuide | None = None) -> list[Slab]:
    """From the base up, under the names that the report gives them. Those of no thickness are left out."""
    floor, found = lower.depth if lower else 0.0, []
    beneath = [
        (f"Layer {number}", layer) for number, layer in enumerate(lower.layers if lower else (), len(stack.layers) + 1)
    ]
    below = [(f"Layer {number}", layer) for number, layer in enumerate(stack.layers, 1)]
    above = [(f"Cover {number}", layer) for number, layer in enumerate(stack.cover, 1)]
    face = floor + stack.height + stack.plate_thickness
    for level, named, is_lower in ((0.0, beneath[::-1], True), (floor, below[::-1], False), (face, above, False)):
        for name, layer in named:
            found.append(Slab(name, layer, level, level := level + layer.thickness, is_lower))
    return [slab for slab in found if slab.layer.thickness]
