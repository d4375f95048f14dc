"""The convex optimum of the continuous aperture: what no search over a family of tapers can beat."""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse, special
from scipy.interpolate import make_interp_spline

from slotwright.models.base import BoolArray, FloatArray, gauss_panels, wavenumber
from slotwright.models.pattern.mask import Mask
from slotwright.models.rlsa.aperture import Aperture
from slotwright.optimize.convex import Block, solve_cones


@dataclass(frozen=True, eq=False)
class Bound:
    """The best efficiency of all real, non-negative amplitudes, and the amplitude that has it, at `Aperture.radii`."""

    efficiency: float
    termination_loss: float
    amplitude: FloatArray


def _pattern_rows(
    aperture: Aperture, edges: FloatArray, start: float, knots: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Values of sinθ from `start` on, with the `knots`; and the field there of each ring between `edges`."""
    sines = np.union1d(np.linspace(start, 1, int(24 * (1 - start) / aperture.lobe_width) + 2), knots)
    nodes, weights = gauss_panels(edges, 2)
    bessel = special.j0(wavenumber(aperture.frequency) * aperture.radius * np.outer(sines, nodes)) * nodes * weights
    return sines, bessel.reshape(len(sines), -1, 2).sum(axis=2)


def _ceilings(
    aperture: Aperture, edges: FloatArray, sll_db: float | None, edge: float | None, mask: Mask | None
) -> tuple[FloatArray, BoolArray]:
    """Rows that take the amplitude to the field over its limit. That is the field on the axis, or 1 where True."""
    rows: list[FloatArray] = [np.zeros((0, len(edges) - 1))]
    absolute: list[bool] = []
    if sll_db is not None and edge is not None:
        field = _pattern_rows(aperture, edges, edge, np.zeros(0))[1] * 10 ** (-sll_db / 20)
        rows, absolute = [field, -field], [False] * 2 * len(field)
    if mask is not None and mask.angles[0] < np.pi / 2:
        knots = np.sin(np.minimum(mask.edges, np.pi / 2))
        sines, field = _pattern_rows(aperture, edges, knots[0], knots)
        field *= np.sqrt((2 * aperture.ideal_gain if mask.absolute else 1) / mask.ceiling(np.arcsin(sines)))[:, None]
        rows, absolute = [*rows, field, -field], absolute + [mask.absolute] * 2 * len(field)
    return np.vstack(rows), np.array(absolute, bool)


def aperture_bound(
    aperture: Aperture,
    max_coupling: float,
    sll_db: float | None,
    edge: float | None,
    rings: int = 120,
    mask: Mask | None = None,
) -> Bound | None:
    """Maximise ∫Aρ dρ at unit input power, with α ≤ `max_coupling` and the pattern under `sll_db` beyond `edge`.

    Equation (4); the pattern keeps the `mask` too. `max_coupling` is in Np/m and `edge` a value of sinθ.
    The amplitude is constant over each ring. Only those directions at which the pattern would break the mask are
    added as constraints. None where no amplitude meets the mask.
    """
    rings = max(rings, int(2 / aperture.lobe_width))
    edges = np.linspace(aperture.blocking_radius / aperture.radius, 1, rings + 1)
    middle, area = (edges[1:] + edges[:-1]) / 2, np.diff(edges**2) / 2
    # The unknowns are each ring's amplitude, then the power that it passes on; the input is 1.
    eye, none = sparse.identity(rings, format="csr"), sparse.csr_matrix((rings, rings))
    before = sparse.csr_matrix((rings, rings))  # from each ring to the one that feeds it
    for way in aperture.ways:
        own = sparse.diags(1.0 * aperture.is_under(way, middle * aperture.radius))
        before += own @ sparse.eye(rings, k=-way) @ own
    first = (1 - before @ np.ones(rings)) / len(aperture.ways)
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
    fields, absolute = _ceilings(aperture, edges, sll_db, edge, mask)
    active = np.zeros(len(fields), bool)
    while True:
        rows = np.pad(np.outer(~absolute[active], area) - fields[active], ((0, 0), (0, rings)))
        x = solve_cones(
            np.append(-area, np.zeros(rings)),
            [*blocks, (rows, 1.0 * absolute[active], [clarabel.NonnegativeConeT(len(rows))])],
        )
        if x is None or (axis := float(area @ x[:rings])) < 1e-3:
            return None
        level = np.pad(fields @ x[:rings] / np.where(absolute, 1, axis), 1)
        broken = (level[1:-1] > 1 + 1e-3) & (level[1:-1] >= level[:-2]) & (level[1:-1] >= level[2:]) & ~active
        if not broken.any():
            profile = make_interp_spline(middle, x[:rings], k=1)(aperture.radii / aperture.radius)
            return Bound(2 * axis**2, 1 - float(area @ x[:rings] ** 2), np.maximum(profile, 0) / profile.max())
        active |= broken
