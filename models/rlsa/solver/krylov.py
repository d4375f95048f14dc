"""Flexible GMRES, in the simpler form of Jiránek and Rozložník, "Adaptive version of Simpler GMRES".

A solve that starts from the last one takes three or four iterations. SciPy's GMRES would add a product and two
applications of the preconditioner to those, and does not return the residual.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from slotwright.models.base import ComplexArray

Operator = Callable[[ComplexArray], ComplexArray]
_RESTART = 200


class Wear(NamedTuple):
    """Of a preconditioner: its `pace` when new, in iterations for each neper of residual, and those `wasted` since."""

    pace: float = 0.0
    wasted: float = 0.0

    def after(self, iterations: int, nepers: float) -> "Wear":
        if not self.pace:
            return Wear(iterations / nepers) if nepers > 0 else self
        return Wear(self.pace, max(self.wasted + iterations - self.pace * nepers, 0.0))


class Krylov:
    """The best `solution` of `product`(x) = `target` among the directions tried so far, and its `residual`."""

    def __init__(self, product: Operator, target: ComplexArray) -> None:
        self._product, self.products = product, 0
        self.residual, self._sum = target.astype(np.complex64), np.zeros(len(target), complex)
        self._directions = np.empty((_RESTART, len(target)), np.complex64)  # untouched rows take no memory
        self._images = np.empty_like(self._directions)
        self._triangle, self._shares = np.zeros((_RESTART, _RESTART), complex), list[complex]()

    @property
    def size(self) -> float:
        return float(np.sqrt(np.vdot(self.residual, self.residual).real))

    @property
    def solution(self) -> ComplexArray:
        count = len(self._shares)
        weights = np.linalg.solve(self._triangle[:count, :count], np.array(self._shares, complex))
        return self._sum + weights.astype(np.complex64) @ self._directions[:count]

    def add(self, direction: ComplexArray) -> None:
        if len(self._shares) == _RESTART:
            self._sum, self._shares = self.solution, []
        count, self.products = len(self._shares), self.products + 1
        self._directions[count], self._triangle[:, count] = direction, 0
        image, earlier = self._product(self._directions[count]).astype(np.complex64), self._images[:count]
        for _ in range(2):  # once is not enough in single precision
            overlaps = (earlier @ image.conj()).conj()
            image -= overlaps @ earlier
            self._triangle[:count, count] += overlaps
        if length := float(np.sqrt(np.vdot(image, image).real)):
            self._triangle[count, count], self._images[count] = length, image * (1 / length)
            self._shares.append(complex(np.vdot(self._images[count], self.residual)))
            self.residual = self.residual - self._shares[-1] * self._images[count]

    def reduce(self, precondition: Operator, size: float, most: int) -> bool:
        """Iterate until the residual is at most `size`; False if `most` products in all do not get there."""
        before = np.inf
        while not (now := self.size) <= size:
            if self.products >= most or not np.isfinite(now):
                return False
            # Where the residual hardly falls, it would give nearly the same direction again.
            self.add(precondition(self.residual if now < 0.9 * before else self._images[len(self._shares) - 1]))
            before = now
        return True
