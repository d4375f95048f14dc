"""The check on the fast solver: the same plate with a full matrix and no mesh."""

import numpy as np
from scipy import linalg

from slotwright.models.base import ComplexArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.solver.basis import self_blocks
from slotwright.models.rlsa.solver.feed_loop import FeedLoop, Solution
from slotwright.models.rlsa.solver.kernels import whole_kernel
from slotwright.models.rlsa.solver.reactions import pair_blocks


def dense_matrix(plate: Plate) -> ComplexArray:
    """Z from the unsplit kernels, with no mesh."""
    count, functions = len(plate.slots), plate.functions
    kernel = whole_kernel(plate.stack, 2 * plate.extent + plate.stack.wavelength)
    matrix = np.empty((count, functions, count, functions), complex)
    matrix[range(count), :, range(count), :] = self_blocks(kernel, plate.slots, functions)
    for pairs in np.array_split(np.column_stack(np.triu_indices(count, 1)), count // 100 + 1):
        blocks = pair_blocks(kernel, plate.slots, pairs, functions)
        matrix[pairs[:, 0], :, pairs[:, 1], :] = blocks
        matrix[pairs[:, 1], :, pairs[:, 0], :] = blocks.transpose(0, 2, 1)
    return matrix.reshape(count * functions, -1)


def solve_dense(plate: Plate) -> Solution:
    """The check on `solve`: the full matrix, factorised. It needs 16 (slots × functions)² bytes."""
    loop = FeedLoop(plate)
    response = linalg.lu_solve(linalg.lu_factor(dense_matrix(plate).T, overwrite_a=True), loop.reactions.ravel())
    return loop.close(response.reshape(loop.reactions.shape))
