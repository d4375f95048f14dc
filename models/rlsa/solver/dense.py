"""The check on the fast solver: the same plate with a full matrix and no mesh."""

import numpy as np
from scipy import linalg

from slotwright.models.base import ComplexArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.solver.basis import in_parts
from slotwright.models.rlsa.solver.feed_loop import FeedLoop, Solution
from slotwright.models.rlsa.solver.kernels import whole_kernel
from slotwright.models.rlsa.solver.own_block import WHOLE, own_blocks
from slotwright.models.rlsa.solver.reactions import pair_blocks


def dense_matrix(plate: Plate) -> ComplexArray:
    """Z from the unsplit kernels, with a rim that returns nothing."""
    count, own = len(plate.slots), own_blocks(plate.stack, plate.slots, plate.functions, WHOLE)
    kernel = whole_kernel(plate.stack, 2 * plate.extent + plate.stack.wavelength)
    matrix = np.empty((count, own.shape[1], count, own.shape[1]), complex)
    matrix[range(count), :, range(count), :] = own
    for pairs in np.array_split(np.column_stack(np.triu_indices(count, 1)), count // 50 + 1):
        blocks = in_parts(pair_blocks(kernel, plate.slots, pairs, plate.functions, spare=1))
        matrix[pairs[:, 0], :, pairs[:, 1], :] = blocks
        matrix[pairs[:, 1], :, pairs[:, 0], :] = blocks.transpose(0, 2, 1)
    return matrix.reshape(count * own.shape[1], -1)


def solve_dense(plate: Plate) -> Solution:
    """The full matrix, factorised. It needs 16 (slots × unknowns)² bytes."""
    loop = FeedLoop(plate)
    response = linalg.lu_solve(linalg.lu_factor(dense_matrix(plate).T, overwrite_a=True), loop.reactions.ravel())
    return loop.close(response.reshape(loop.reactions.shape))
