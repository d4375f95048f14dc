"""The edge's part of a plate's matrix. The unknowns are one vector: the slots' voltages, then the ports (ports, 2)."""

from collections.abc import Sequence

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.solver.edge import Edge
from slotwright.models.rlsa.solver.footprints import Footprints
from slotwright.models.rlsa.solver.polar import PolarMesh


def reflected(edge: Edge, waves: ComplexArray, ports: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """The weights on the slots' waves, and the ports' own equations. A harmonic reacts with its mirror image."""
    weights = waves[:, ::-1].astype(np.complex64) @ edge.returned
    weights[: edge.ports] += ports[..., None] * edge.mixtures[:, None]
    driven = (waves[: edge.ports] * edge.mixtures[:, None]).sum(axis=2)
    return weights, driven - edge.stiffness[:, None] * ports[:, ::-1]


class Returns:
    """The slots of `plate` as its edge sees them."""

    def __init__(self, plate: Plate, edge: Edge, mesh: PolarMesh, coarse: bool = False) -> None:
        self.edge, self.mesh, self._faces = edge, mesh, plate.stack.faces
        finest = min(plate.stack.wavelength / 6, plate.stack.height if edge.sharp_radii else np.inf)
        self.footprints = Footprints(mesh, finest, plate.slots, plate.functions, coarse)
        self._sides = [
            (outer, 0 if outer else self._faces - 1) for outer in (False, True) if (edge.outer == outer).any()
        ]

    def waves(self, faces: ComplexArray) -> ComplexArray:
        """Of the voltages (faces, slots, n)."""
        spread = {face: self.footprints.spread(faces[face]) for face in {face for _, face in self._sides}}
        return np.concatenate([self.mesh.waves(spread[face], outer) for outer, face in self._sides], axis=2)

    def _fields(self, weights: ComplexArray) -> dict[int, ComplexArray]:
        fields: dict[int, ComplexArray] = {}
        for outer, face in self._sides:
            field = self.mesh.field(weights[..., self.edge.outer == outer], outer)
            fields[face] = field + fields[face] if face in fields else field
        return fields

    def tested(self, weights: ComplexArray) -> ComplexArray:
        """The transpose of `waves`."""
        found = np.zeros((self._faces, len(self.footprints.slots), self.footprints.weights.shape[1]), np.complex64)
        for face, field in self._fields(weights).items():
            found[face] = self.footprints.gather(field)
        return found

    def gradient(self, faces: Sequence[ComplexArray], weights: Sequence[ComplexArray]) -> FloatArray:
        """∂ Re Σ weights · waves(faces), over both sequences, for each slot's x, y, angle and length."""
        fields = [self._fields(part) for part in weights]
        return np.sum(
            [
                self.footprints.gradient([part[face] for part in faces], [part[face] for part in fields])
                for face in fields[0]
            ],
            axis=0,
        )
