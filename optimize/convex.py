"""Second-order cone programmes, solved by Clarabel."""

from collections.abc import Sequence

import clarabel
import numpy as np
from scipy import sparse

from slotwright.models.base import FloatArray

Block = tuple[object, FloatArray, list[object]]


def solve_cones(cost: FloatArray, blocks: Sequence[Block], quadratic: object = None) -> FloatArray | None:
    """Minimise ½xᵀQx + cost·x with each block's `offset + matrix @ x` in its cones; None if nothing is feasible."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    matrices, offsets, cones = zip(*blocks, strict=True)
    square = sparse.csc_matrix((len(cost), len(cost)) if quadratic is None else sparse.triu(quadratic))
    rows = -sparse.vstack([sparse.csc_matrix(matrix) for matrix in matrices], format="csc")
    found = clarabel.DefaultSolver(
        square, cost, rows, np.concatenate(offsets), [c for group in cones for c in group], settings
    ).solve()
    status = str(found.status)
    if "Infeasible" in status:
        return None
    if "Solved" not in status:
        raise ArithmeticError(f"the cone programme was not solved ({status})")
    return np.array(found.x)
