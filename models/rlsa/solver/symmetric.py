"""A dense complex symmetric matrix as UᵀDU, by matrix products, in half the time of LU.

D has blocks on its diagonal, and rows are exchanged only within a block. That is safe for a plate's matrix, each of
whose leading parts is the matrix of a plate with fewer slots.
"""

import numpy as np

from slotwright.models.base import ComplexArray
from slotwright.models.threads import compiled

_BLOCK = 96


@compiled
def _substitute(factors: ComplexArray, values: ComplexArray) -> None:
    """`SymmetricFactors.solve` for one vector, in place and free of the interpreter."""
    count = len(values)
    for j in range(count):
        end = min((j // _BLOCK + 1) * _BLOCK, count)
        pivot, row, later = values[j], factors[j, end:], values[end:]
        for i in range(len(later)):
            later[i] -= pivot * row[i]
    for start in range((count - 1) // _BLOCK * _BLOCK, -1, -_BLOCK):
        end = min(start + _BLOCK, count)
        own, later = values[start:end].copy(), values[end:]
        for j in range(start, end):
            total, inverse, row = np.complex64(0), factors[j, start:end], factors[j, end:]
            for i in range(len(own)):
                total += inverse[i] * own[i]
            for i in range(len(later)):
                total -= row[i] * later[i]
            values[j] = total


class SymmetricFactors:
    """Of the upper triangle of `matrix`, which they overwrite: D⁻¹ on the diagonal, U above it, and (DU)ᵀ below."""

    def __init__(self, matrix: ComplexArray) -> None:
        self._factors = matrix
        self._blocks = [slice(start, start + _BLOCK) for start in range(0, len(matrix), _BLOCK)]
        for block in self._blocks:
            start, end = block.start, block.stop
            rows = matrix[block, start:] - matrix[block, :start] @ matrix[:start, start:]
            matrix[block, block] = inverse = np.linalg.inv(np.triu(pivot := rows[:, :_BLOCK]) + np.triu(pivot, 1).T)
            matrix[end:, block], matrix[block, end:] = rows[:, _BLOCK:].T, inverse @ rows[:, _BLOCK:]

    def solve(self, values: ComplexArray) -> ComplexArray:
        """For `values` (n,) or (n, m) in single precision, which are overwritten."""
        factors = self._factors
        if values.ndim == 1:
            _substitute(factors, values)
            return values
        for block in self._blocks:
            values[block] = values[block] - factors[: block.start, block].T @ values[: block.start]
        for block in reversed(self._blocks):
            values[block] = factors[block, block] @ values[block] - factors[block, block.stop :] @ values[block.stop :]
        return values
