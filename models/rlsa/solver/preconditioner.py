"""An approximate inverse of a plate's matrix.

The guided wave couples every slot strongly to every other, so no sparse approximation helps much. But nearly all of
that coupling is between the lowest functions of the slots' inner faces. Those are solved densely, in overlapping
patches of the plate; metal with no slots reflects nothing, so a patch's edge absorbs perfectly. The other unknowns see
only their own slot.
"""

import numpy as np
from scipy import linalg, special
from scipy.spatial import cKDTree

from slotwright.models.base import ComplexArray, FloatArray, IntArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import on_face, to_faces
from slotwright.models.rlsa.solver.edge import Edge
from slotwright.models.rlsa.solver.kernels import whole_kernel
from slotwright.models.rlsa.solver.own_block import WHOLE, own_blocks
from slotwright.models.rlsa.solver.reactions import pair_blocks
from slotwright.models.threads import compiled, on_threads, split

_ONE_PATCH = 2600  # slots; a larger plate is cut up
_CORE = 1200  # slots that a patch answers for, at most
_OVERLAP = 2.0  # guide wavelengths


def _cores(centres: FloatArray, members: IntArray) -> list[IntArray]:
    """Halve across the longer side until each part is small."""
    if len(members) <= _CORE:
        return [members]
    order = members[np.argsort(centres[members, np.ptp(centres[members], axis=0).argmax()], kind="stable")]
    return [core for half in np.array_split(order, 2) for core in _cores(centres, half)]


@compiled
def _fill_distant(
    start: int, stop: int, geometry: FloatArray, moments: ComplexArray, values: ComplexArray, step: float,
    matrix: ComplexArray,
) -> None:  # fmt: skip
    """Each slot as two currents and two charges that match its second moments; `geometry` is centre, half axis."""
    count, sums = len(geometry), np.zeros(moments.shape[1], np.complex128)
    for index in range(start, stop):
        i = index // 2 if index % 2 else count - 1 - index // 2  # long and short rows in turn, to share evenly
        for j in range(i):
            x, y = geometry[i, 0] - geometry[j, 0], geometry[i, 1] - geometry[j, 1]
            parallel, total = geometry[i, 2] * geometry[j, 2] + geometry[i, 3] * geometry[j, 3], 0j
            for a in (-1.0, 1.0):
                for b in (-1.0, 1.0):
                    dx, dy = a * geometry[i, 2] - b * geometry[j, 2], a * geometry[i, 3] - b * geometry[j, 3]
                    current = int(np.sqrt((x + 0.5 * dx) ** 2 + (y + 0.5 * dy) ** 2) / step)
                    charge = int(np.sqrt((x + 0.866 * dx) ** 2 + (y + 0.866 * dy) ** 2) / step)
                    for face in range(moments.shape[1]):
                        sums[face] += parallel * values[current, face, 0] - a * b / 0.75 * values[charge, face, 1]
            for face in range(moments.shape[1]):
                total += sums[face] * moments[i, face] * moments[j, face]
                sums[face] = 0
            matrix[i, j] = matrix[j, i] = total


@compiled
def _substitute(columns: ComplexArray, values: ComplexArray) -> None:
    """Solve with LU factors, in place. LAPACK takes four times as long for one vector, and holds the interpreter."""
    for j in range(len(values)):
        pivot, column, below = values[j], columns[j, j + 1 :], values[j + 1 :]
        for i in range(len(below)):
            below[i] -= pivot * column[i]
    for j in range(len(values) - 1, -1, -1):
        values[j] /= columns[j, j]
        pivot, column = values[j], columns[j]
        for i in range(j):
            values[i] -= pivot * column[i]


def _port_reactions(edge: Edge, slots: Slots, moments: ComplexArray) -> ComplexArray:
    """(slots, ports × 2), for lowest functions with these `moments` a metre of length."""
    k, phi = edge.stack.k, np.linspace(0, 2 * np.pi, 2 * edge.ports + 8, endpoint=False)
    turn, order = phi - slots.table[:, 2:3], np.arange(edge.ports)[:, None]
    half = k.real * slots.lengths[:, None] / 2 * np.cos(turn) + 1e-9
    spectra = np.exp(1j * k * (slots.centres @ [np.cos(phi), np.sin(phi)])) * (
        np.sin(turn) * 2 * special.j1(half) / half
    )
    harmonics = np.fft.ifft(spectra)[:, np.hstack([order, -order])] * (1j * k * edge.guided[:, None] * (-1j) ** order)
    return harmonics.reshape(len(slots), -1) * (moments * slots.lengths)[:, None]


class Preconditioner:
    """It stays useful while the slots move a little."""

    def __init__(self, plate: Plate, edge: Edge | None) -> None:
        stack, slots, functions = plate.stack, plate.slots, plate.functions
        kernel = whole_kernel(stack, 2 * plate.extent + stack.wavelength)
        own = own_blocks(stack, slots, functions, WHOLE)
        # A slot's shape is its answer to a drive of the inner face's lowest function. The rest leaves that one at 0.
        inverse, lowest = np.linalg.inv(own), on_face(np.eye(1, own.shape[1] // stack.faces)[0], -1, stack.faces)
        answers = inverse @ lowest
        self._shapes = answers / (answers @ lowest)[:, None]
        self._others = inverse - answers[:, :, None] * self._shapes[:, None]
        faces, close = to_faces(self._shapes, stack.faces), slots.neighbours(0.35 * stack.wavelength)
        blocks = pair_blocks(kernel, slots, close, functions)
        mutual = (faces[:, close[:, 0], None] @ blocks @ faces[:, close[:, 1], :, None]).sum(axis=0).ravel()
        exact = np.append(mutual, 1 / (answers @ lowest))
        close = np.vstack([close, np.repeat(np.arange(len(slots))[:, None], 2, axis=1)])

        step, middles = 2 * kernel.step, np.arange(1, len(kernel.values), 2)
        values = (kernel.values[middles] / (kernel.step * middles)[:, None, None]).astype(np.complex64)
        geometry = np.hstack([slots.centres, slots.axes * slots.lengths[:, None] / 2])
        moments = np.ascontiguousarray((np.pi / 4 * (1 - (stack.k * slots.widths) ** 2 / 24) * faces[..., 0]).T)
        everyone = np.arange(len(slots))
        cores = [everyone] if len(slots) <= _ONE_PATCH else _cores(slots.centres, everyone)

        def factorise(core: IntArray) -> tuple[IntArray, IntArray, ComplexArray]:
            """The core, the patch's slots in the order of the factors' rows, and the factors."""
            distance = cKDTree(slots.centres[core]).query(
                slots.centres, distance_upper_bound=_OVERLAP * stack.wavelength
            )
            members = np.append(core, np.setdiff1d(everyone[np.isfinite(distance[0])], core))
            matrix = np.empty((len(members), len(members)), np.complex64)
            split(_fill_distant, len(members), geometry[members], moments[members], values, step, matrix)
            place = np.full(len(slots), -1)
            place[members] = np.arange(len(members))
            within = (place[close] >= 0).all(axis=1)
            rows, columns = place[close[within]].T
            matrix[rows, columns] = matrix[columns, rows] = exact[within]
            factors, swaps = linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False)
            for row, swap in enumerate(swaps):
                members[row], members[swap] = members[swap], members[row]
            return core, members, factors

        self._patches = on_threads(factorise, cores)
        self._ports = None
        if edge and edge.ports:
            reactions = _port_reactions(edge, slots, moments[:, -1]).astype(np.complex64)
            answers = self._lowest(reactions)
            self._ports = (
                reactions,
                answers,
                np.linalg.inv(reactions.T @ answers + np.kron(np.diag(edge.stiffness), [[0, 1], [1, 0]])),
            )

    def _lowest(self, tested: ComplexArray) -> ComplexArray:
        lowest = np.empty_like(tested)

        def solve(patch: tuple[IntArray, IntArray, ComplexArray]) -> None:
            core, rows, factors = patch
            values = tested[rows]
            if values.ndim == 1:
                _substitute(factors.T, values)
            else:
                values = linalg.lu_solve((factors, np.arange(len(rows), dtype=np.int32)), values, check_finite=False)
            lowest[core] = values[: len(core)]

        on_threads(solve, self._patches)
        return lowest

    def __call__(self, residual: ComplexArray, ports: ComplexArray) -> ComplexArray:
        """From the residuals of the slots (slots, unknowns) and of the ports, to one vector."""
        lowest = self._lowest((self._shapes * residual).sum(axis=1).astype(np.complex64))
        if self._ports:
            reactions, answers, inverse = self._ports
            ports = (inverse @ (lowest @ reactions - ports.ravel())).astype(np.complex64)
            lowest = lowest - answers @ ports
        return np.append(self._shapes * lowest[:, None] + (self._others @ residual[..., None])[..., 0], ports)
