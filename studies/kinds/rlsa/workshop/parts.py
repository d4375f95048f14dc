"""Where a stack's layers lie, with z = 0 on the floor."""

from typing import NamedTuple

from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.stack import Stack


class Slab(NamedTuple):
    name: str
    layer: Layer
    bottom: float
    top: float

    @property
    def is_cover(self) -> bool:
        return self.name.startswith("Cover")


def millimetres(metres: float) -> float:
    return round(float(metres) * 1e3, 6)


def size_text(metres: float) -> str:
    """In millimetres, to a micrometre at most."""
    return f"{round(metres * 1e3, 3):g}"


def slabs(stack: Stack) -> list[Slab]:
    """From the floor up, under the names that the report gives them. Those of no thickness are left out."""
    below = [(f"Layer {number}", layer) for number, layer in enumerate(stack.layers, 1)][::-1]
    above = [(f"Cover {number}", layer) for number, layer in enumerate(stack.cover, 1)]
    found = []
    for level, named in ((0.0, below), (stack.height + stack.plate_thickness, above)):
        for name, layer in named:
            found.append(Slab(name, layer, level, level := level + layer.thickness))
    return [slab for slab in found if slab.layer.thickness]
