"""An array's weights of least power under a mask."""

import clarabel
import numpy as np
from scipy import sparse

from slotwright.models.base import ComplexArray, FloatArray, ModelError
from slotwright.optimize.convex import Block, solve_cones


def _pattern_rows(positions: FloatArray, k: float, directions: FloatArray) -> FloatArray:
    """Rows (directions, 2, 2n) that give the array factor's real and imaginary parts from those of n × the weights."""
    phase = np.exp(1j * k * directions @ positions.T) / len(positions)
    return np.stack([np.hstack([phase.real, -phase.imag]), np.hstack([phase.imag, phase.real])], axis=1)


def masked_weights(
    positions: FloatArray, k: float, directions: FloatArray, low: FloatArray, high: FloatArray
) -> ComplexArray:
    """The weights of least power whose array factor has a real part of at least `low`, and a size of at most `high`.

    A `low` of 0 and a `high` of infinity set no limit, and a `high` of 0 is a null.
    """
    count, rows = len(positions), _pattern_rows(positions, k, directions)
    capped = (high > 0) & np.isfinite(high)
    cones = np.pad(rows[capped] / high[capped, None, None], ((0, 0), (1, 0), (0, 0))).reshape(-1, 2 * count)
    nulls = rows[high == 0].reshape(-1, 2 * count)
    blocks: list[Block] = [
        (nulls, np.zeros(len(nulls)), [clarabel.ZeroConeT(len(nulls))]),
        (rows[low > 0, 0], -low[low > 0], [clarabel.NonnegativeConeT(int((low > 0).sum()))]),
        (cones, np.tile([1.0, 0, 0], capped.sum()), [clarabel.SecondOrderConeT(3)] * int(capped.sum())),
    ]
    x = solve_cones(np.zeros(2 * count), blocks, sparse.identity(2 * count) / count)
    if x is None:
        raise ModelError("no weights meet this mask; widen the main lobe or raise the sidelobe level")
    return (x[:count] + 1j * x[count:]) / count


def optimal_weights(
    positions: FloatArray,
    k: float,
    beam: FloatArray,
    sidelobes: FloatArray,
    sll_db: float | FloatArray,
    nulls: FloatArray | None = None,
) -> ComplexArray:
    """The weights of highest taper efficiency whose array factor is 1 towards `beam` and keeps a mask.

    `positions` is (n, d) and directions are cosines. The pattern is at most `sll_db` (one level, or one each) in the
    directions `sidelobes` (m, d), and zero towards `nulls`. Raises ValueError where no weights can do that.
    """
    directions = np.vstack([beam, sidelobes, *([] if nulls is None else [nulls])])
    high = np.zeros(len(directions))
    high[0], high[1 : 1 + len(sidelobes)] = np.inf, 10 ** (np.asarray(sll_db) / 20)
    return masked_weights(positions, k, directions, np.eye(1, len(directions))[0], high)
