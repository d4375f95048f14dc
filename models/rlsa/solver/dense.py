"""The check on the fast solver: the same plate with a full matrix and no mesh."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.solver.basis import in_parts, on_face, sample_points
from slotwright.models.rlsa.solver.edge import Edge
from slotwright.models.rlsa.solver.feed_loop import FeedLoop, Solution
from slotwright.models.rlsa.solver.kernels import whole_kernel
from slotwright.models.rlsa.solver.own_block import WHOLE, own_blocks
from slotwright.models.rlsa.solver.reactions import pair_blocks
from slotwright.models.rlsa.solver.ring_edge import RingEdge, edge_for
from slotwright.models.rlsa.solver.source import LineSource


def dense_matrix(plate: Plate) -> ComplexArray:
    """Z of the endless plate, from the unsplit kernels."""
    count, own = len(plate.slots), own_blocks(plate.stack, plate.slots, plate.functions, WHOLE)
    kernel = whole_kernel(plate.stack, 2 * plate.extent + plate.stack.wavelength)
    matrix = np.empty((count, own.shape[1], count, own.shape[1]), complex)
    matrix[range(count), :, range(count), :] = own
    for pairs in np.array_split(np.column_stack(np.triu_indices(count, 1)), count // 50 + 1):
        blocks = in_parts(pair_blocks(kernel, plate.slots, pairs, plate.functions, spare=1))
        matrix[pairs[:, 0], :, pairs[:, 1], :] = blocks
        matrix[pairs[:, 1], :, pairs[:, 0], :] = blocks.transpose(0, 2, 1)
    return matrix.reshape(count * own.shape[1], -1)


def _waves(plate: Plate, edge: Edge) -> ComplexArray:
    """Those (orders, 2, channels, unknowns) of each unknown, summed point by point."""
    points, weights = sample_points(plate.slots, plate.functions, 12)
    order, found = np.arange(edge.orders)[:, None, None] + np.array([[-1], [1]]), []
    for place, (angle, length, width) in zip(
        points[..., 0] + 1j * points[..., 1], plate.slots.table[:, 2:], strict=True
    ):
        current = (length * weights[0] + 1j * width * weights[1]) * np.exp(1j * angle)  # Mx + jMy
        turned = -1j * np.exp(1j * order * np.angle(place))[..., None] * np.array([current.T, current.T.conj()])
        waves = np.einsum("mhpc,smhpn->mscn", edge.shapes(np.abs(place)), [turned, turned.conj()], optimize=True)
        found.append(np.where(edge.outer[:, None], *(on_face(waves, face, plate.stack.faces) for face in (0, -1))))
    return np.concatenate(found, axis=-1)


class _SummedRing:
    """The ring as a `Source`, from the unknowns' own `waves`."""

    def __init__(self, edge: RingEdge, waves: ComplexArray) -> None:
        on_waves, on_ports = edge.fed()
        self._reactions = np.append(np.tensordot(on_waves, waves, 3), on_ports) / edge.stack.unit_source
        self.echo = edge.echo

    def reactions(self, order: int) -> ComplexArray:
        return self._reactions

    def gradient(self, faces: ComplexArray, order: int) -> FloatArray:
        raise NotImplementedError("the dense check has no adjoint")


def solve_dense(plate: Plate) -> Solution:
    """The full matrix, factorised. It needs 16 (slots × unknowns)² bytes, and more with an edge."""
    plate = plate.squared()
    if (edge := edge_for(plate)) is None:
        loop = FeedLoop(plate, LineSource(plate))
        return loop.close(linalg.lu_solve(linalg.lu_factor(dense_matrix(plate).T, overwrite_a=True), loop.reactions))
    waves = _waves(plate, edge)
    loop = FeedLoop(plate, _SummedRing(edge, waves) if isinstance(edge, RingEdge) else LineSource(plate, edge), edge)
    count = waves.shape[-1]
    returned = waves.reshape(-1, count).T @ (edge.returned[:, None] @ waves[:, ::-1]).reshape(-1, count)
    ports = np.einsum("mc,mscu->msu", edge.mixtures, waves[: edge.ports]).reshape(-1, count)
    own = np.kron(np.diag(edge.stiffness), [[0, 1], [1, 0]])
    solution = loop.close(
        linalg.solve(np.block([[dense_matrix(plate) + returned, ports.T], [ports, -own]]), loop.reactions)
    )
    return replace(solution, waves=edge.sent(waves @ solution.voltages.ravel(), solution.ports, solution.drive))
