"""A probe that a board house makes: a plated hole from the floor to a layer's face."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from slotwright.models.base import Deviation
from slotwright.models.rlsa.construction.probe import Coax, Disc, Probe
from slotwright.models.rlsa.construction.processes import BOARD
from slotwright.models.rlsa.construction.stack import Stack


def layer_faces(stack: Stack) -> list[float]:
    """The height of each layer's upper face, from the floor up. The last is the plate's."""
    return np.cumsum([layer.thickness for layer in stack.layers[::-1]]).round(12).tolist()


def nearest_face(stack: Stack, height: float) -> int:
    """Its place among the `layer_faces`."""
    return int(np.abs(np.subtract(layer_faces(stack), height)).argmin())


def least_pad(coax: Coax) -> float:
    """The diameter of the drill and its ring."""
    return round(coax.pin_diameter + 2 * BOARD.ring, 9)


@dataclass(frozen=True)
class Via(Probe):
    """Its head is a pad of `copper`, in metres thick, that lies on the face. On the plate's face it needs none.

    Under the floor it has the land to which the connector is soldered.
    """

    copper: float = 0.0

    @classmethod
    def in_stack(cls, coax: Coax, stack: Stack, variables: Mapping[str, float]) -> Self:
        """A design's `probe_height` is that of the face, and its `head_diameter` that of the pad."""
        faces, copper = layer_faces(stack), stack.plate_thickness
        face = faces[nearest_face(stack, variables.get("probe_height", 0.0))]
        if face == faces[-1]:
            return cls(coax, stack.height, copper=copper)
        return cls(coax, face + copper, variables.get("head_diameter", 0.0), copper, copper)

    @property
    def face(self) -> float:
        """The depth of its drill."""
        return self.height - self.head_height

    @property
    def land(self) -> Disc:
        return Disc(least_pad(self.coax) / 2, -self.copper, 0.0)

    @property
    def discs(self) -> list[Disc]:
        return [*super().discs, self.land]

    def as_built(self, deviation: Deviation, stack: Stack) -> Self:
        """It follows its face, and has no error of height of its own."""
        face = layer_faces(stack.as_built(deviation))[nearest_face(stack, self.face)]
        return self._with_tip_at(face + self.head_height, deviation)

    def in_steps(self, step: float, stack: Stack) -> Self:
        """Only its pad's width is a size of its own."""
        return replace(self, head_diameter=super().in_steps(step, stack).head_diameter)
