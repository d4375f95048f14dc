"""An approximate inverse of a plate's matrix.

The guided wave couples every slot strongly to every other, so no sparse approximation helps much. But nearly all of
that coupling is between the slots' lowest functions. Those are solved densely, in overlapping patches of the plate;
metal with no slots reflects nothing, so a patch's edge absorbs perfectly. The higher functions see only their own slot.
"""

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree

from slotwright.models.base import ComplexArray, FloatArray, IntArray
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import self_blocks
from slotwright.models.rlsa.solver.kernels import whole_kernel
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
    count = len(geometry)
    for index in range(start, stop):
        i = index // 2 if index % 2 else count - 1 - index // 2  # long and short rows in turn, to share evenly
        for j in range(i):
            x, y = geometry[i, 0] - geometry[j, 0], geometry[i, 1] - geometry[j, 1]
            vector = scalar = 0j
            for a in (-1.0, 1.0):
                for b in (-1.0, 1.0):
                    dx, dy = a * geometry[i, 2] - b * geometry[j, 2], a * geometry[i, 3] - b * geometry[j, 3]
                    vector += values[int(np.sqrt((x + 0.5 * dx) ** 2 + (y + 0.5 * dy) ** 2) / step), 0]
                    scalar += a * b * values[int(np.sqrt((x + 0.866 * dx) ** 2 + (y + 0.866 * dy) ** 2) / step), 1]
            parallel = geometry[i, 2] * geometry[j, 2] + geometry[i, 3] * geometry[j, 3]
            matrix[i, j] = matrix[j, i] = (parallel * vector - scalar / 0.75) * moments[i] * moments[j]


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


class Preconditioner:
    """Call it on a residual (slots, functions). It stays useful while the slots move a little."""

    def __init__(self, stack: Stack, radius: float, slots: Slots, functions: int) -> None:
        kernel = whole_kernel(stack, 2 * radius + stack.wavelength)
        own = self_blocks(kernel, slots, functions)
        self._higher = np.linalg.inv(own[:, 1:, 1:])
        self._shapes = np.column_stack([np.ones(len(slots)), -np.einsum("imn,in->im", self._higher, own[:, 1:, 0])])
        close = slots.neighbours(0.35 * stack.wavelength)
        blocks = np.vstack([pair_blocks(kernel, slots, close, functions), own])
        close = np.vstack([close, np.repeat(np.arange(len(slots))[:, None], 2, axis=1)])
        exact = np.einsum("pm,pmn,pn->p", self._shapes[close[:, 0]], blocks, self._shapes[close[:, 1]])

        step = 2 * kernel.step
        values = kernel(step * (np.arange(len(kernel.values) // 2) + 0.5)).astype(np.complex64)
        geometry = np.hstack([slots.centres, slots.axes * slots.lengths[:, None] / 2])
        moments = np.pi / 4 * (1 - (stack.k * slots.widths) ** 2 / 24)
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

    def __call__(self, residual: ComplexArray) -> ComplexArray:
        tested = (self._shapes * residual).sum(axis=1).astype(np.complex64)
        lowest = np.empty_like(tested)

        def solve(patch: tuple[IntArray, IntArray, ComplexArray]) -> None:
            core, rows, factors = patch
            values = tested[rows]
            _substitute(factors.T, values)
            lowest[core] = values[: len(core)]

        on_threads(solve, self._patches)
        voltages = self._shapes * lowest[:, None]
        voltages[:, 1:] += np.einsum("imn,in->im", self._higher, residual[:, 1:])
        return voltages
