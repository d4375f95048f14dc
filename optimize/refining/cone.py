"""The least step that brings complex figures, linear in it, into the unit disc: equation (21).

Variables are many and figures few, so it is solved by ADMM in the space of the figures.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from slotwright.models.base import ComplexArray, FloatArray

_ITERATIONS = 120
_RELAXATION = 1.6


@dataclass(frozen=True, eq=False)
class Linear:
    """A step d changes the figures by `spread`·`rows`·d. `crowding` says how many of them are nearly each one."""

    rows: ComplexArray
    spread: FloatArray
    crowding: FloatArray


def _level(values: FloatArray, stiffness: FloatArray, total: float) -> float:
    """The t at which Σ stiffness × max(values − t, 0) is `total`."""
    order = np.argsort(-values)
    return float(((np.cumsum((stiffness * values)[order]) - total) / np.cumsum(stiffness[order])).max())


def _product(matrix: FloatArray, vector: ComplexArray) -> ComplexArray:
    return (matrix @ vector.astype(np.complex64).view(np.float32).reshape(-1, 2)).view(np.complex64)[:, 0]


class Cone:
    """For the figures of several `corners`, and sparse `rules` whose product with a step is added to their slack."""

    def __init__(self, corners: Sequence[Linear], rules: sparse.csr_array) -> None:
        self._spreads, stiffnesses, blocks = [], [], []
        for corner in corners:
            compliance = (np.abs(corner.rows) ** 2).sum(axis=1) / 2
            stiffnesses.append(1 / (corner.spread**2 @ compliance * corner.crowding))
            root = linalg.cholesky(corner.spread.T * stiffnesses[-1] @ corner.spread + np.diag(1e-4 / compliance))
            self._spreads.append(linalg.solve_triangular(root, corner.spread.T, trans="T").T.astype(np.float32, "C"))
            parts = np.stack([corner.rows.real, corner.rows.imag], 1).reshape(len(root), -1)
            blocks.append((root.astype(np.float32) @ parts).reshape(2 * len(root), -1))
        self._stiffness, self._cuts = np.concatenate(stiffnesses), np.cumsum([len(part) for part in stiffnesses])[:-1]
        self._rule_scale = 3 / np.sqrt(np.maximum((rules**2).sum(axis=1), 1e-30))
        self._ends = np.cumsum([len(block) for block in blocks])
        self._rows = np.vstack([*blocks, (rules * self._rule_scale[:, None]).toarray()], dtype=np.float32)
        gram = (self._rows @ self._rows.T).astype(float)
        self._factor = linalg.cho_factor(gram + np.diag(1 + 1e-5 * gram.diagonal()))

    def step(self, figures: Sequence[ComplexArray], slack: FloatArray, price: float) -> FloatArray:
        """It minimises ½|d|² plus `price` times the distance by which the furthest figure stays outside."""
        start = [np.concatenate(figures), slack * self._rule_scale]
        held, duals = start, [0 * part for part in start]
        for _ in range(_ITERATIONS):
            wanted = [z - u - v for z, u, v in zip(held, duals, start, strict=True)]
            pulls = zip(self._spreads, np.split(self._stiffness * wanted[0], self._cuts), strict=True)
            target = np.concatenate([*(_product(spread.T, part).view(np.float32) for spread, part in pulls), wanted[1]])
            force = linalg.cho_solve(self._factor, target, check_finite=False)
            *own, on_rules = np.split(target - force, self._ends)
            moved = [_product(spread, part.view(complex)) for spread, part in zip(self._spreads, own, strict=True)]
            reached = start[0] + np.concatenate(moved), start[1] + on_rules
            free = [_RELAXATION * y + (1 - _RELAXATION) * z + u for y, z, u in zip(reached, held, duals, strict=True)]
            sizes = np.abs(free[0])
            beyond = sizes > 1
            radius = max(_level(sizes[beyond], self._stiffness[beyond], price), 1.0) if beyond.any() else 1.0
            held = [free[0] * (radius / np.maximum(sizes, radius)), np.maximum(free[1], 0)]
            duals = [v - z for v, z in zip(free, held, strict=True)]
        return force.astype(np.float32) @ self._rows
