"""Convex optima, as second-order cone programmes: what no search over a family of tapers can beat."""

from collections.abc import Sequence
from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse, special
from scipy.interpolate import make_interp_spline

from slotwright.models.base import ComplexArray, FloatArray, ModelError, gauss_panels, wavenumber
from slotwright.models.rlsa.aperture import Aperture

Block = tuple[object, FloatArray, list[object]]


def _solve(cost: FloatArray, blocks: Sequence[Block], quadratic: object = None) -> FloatArray | None:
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


@dataclass(frozen=True, eq=False)
class Bound:
    """The best efficiency of all real, non-negative amplitudes, and the amplitude that has it, at `Aperture.radii`."""

    efficiency: float
    termination_loss: float
    amplitude: FloatArray


def aperture_bound(
    aperture: Aperture, max_coupling: float, sll_db: float | None, edge: float | None, rings: int = 120
) -> Bound | None:
    """Maximise ∫Aρ dρ at unit input power, with α ≤ `max_coupling` and the pattern under `sll_db` beyond `edge`.

    The amplitude is constant over each ring. Only those directions at which the pattern would break the mask are
    added as constraints. None where no amplitude meets the mask.
    """
    rings = max(rings, int(2 / aperture.lobe_width))
    edges = np.linspace(aperture.blocking_radius / aperture.radius, 1, rings + 1)
    middle, area = (edges[1:] + edges[:-1]) / 2, np.diff(edges**2) / 2
    # The unknowns are each ring's amplitude, then the power that leaves it outward; the input is 1.
    eye, none = sparse.identity(rings, format="csr"), sparse.csr_matrix((rings, rings))
    before, first = sparse.eye(rings, k=-1), np.eye(1, rings)[0]
    amplitude, drop, mean = (
        sparse.hstack([eye, none]),
        sparse.hstack([none, before - eye]),
        sparse.hstack([none, before + eye]),
    )
    interleave = np.arange(3 * rings).reshape(3, -1).T.ravel()

    def square_below(matrix: object, offset: FloatArray) -> Block:
        """A² ≤ offset + matrix @ x, ring by ring."""
        rows = sparse.vstack([matrix, matrix, 2 * amplitude], format="csr")[interleave]
        return (
            rows,
            np.concatenate([offset + 1, offset - 1, 0 * offset])[interleave],
            [clarabel.SecondOrderConeT(3)] * rings,
        )

    limit = max_coupling * aperture.radius / middle
    blocks = [
        square_below(sparse.diags(1 / area) @ drop, first / area),
        square_below(sparse.diags(limit) @ mean, first * limit),
        (sparse.identity(2 * rings), np.zeros(2 * rings), [clarabel.NonnegativeConeT(2 * rings)]),
    ]
    mask = np.zeros((0, rings))
    if sll_db is not None and edge is not None:
        sines = np.linspace(edge, 1, int(24 * (1 - edge) / aperture.lobe_width) + 2)
        nodes, weights = gauss_panels(edges, 2)
        bessel = special.j0(wavenumber(aperture.frequency) * aperture.radius * np.outer(sines, nodes)) * nodes * weights
        mask = bessel.reshape(len(sines), rings, 2).sum(axis=2) * 10 ** (-sll_db / 20)
        mask = np.vstack([mask, -mask])
    active = np.zeros(len(mask), bool)
    while True:
        rows = np.pad(area - mask[active], ((0, 0), (0, rings)))
        x = _solve(
            np.append(-area, np.zeros(rings)),
            [*blocks, (rows, np.zeros(len(rows)), [clarabel.NonnegativeConeT(len(rows))])],
        )
        if x is None or (axis := float(area @ x[:rings])) < 1e-3:
            return None
        level = np.pad(mask @ x[:rings] / axis, 1)
        broken = (level[1:-1] > 1 + 1e-3) & (level[1:-1] >= level[:-2]) & (level[1:-1] >= level[2:]) & ~active
        if not broken.any():
            profile = make_interp_spline(middle, x[:rings], k=1)(aperture.radii / aperture.radius)
            return Bound(2 * axis**2, 1 - float(area @ x[:rings] ** 2), np.maximum(profile, 0) / profile.max())
        active |= broken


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
    x = _solve(np.zeros(2 * count), blocks, sparse.identity(2 * count) / count)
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
