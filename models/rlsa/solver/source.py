"""The potential P of the feed's source, with which a current M reacts as M × ∇P."""

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.stack import Stack


class SourceWave:
    """At `points` (..., 2). Of order 0 it is the guided wave's Green's function G, and of ±1 it is −G′ exp(±jφ) / k."""

    def __init__(self, stack: Stack, points: FloatArray) -> None:
        self._k, (self._x, self._y) = stack.k, np.moveaxis(points, -1, 0)
        radius = np.hypot(self._x, self._y)
        (self._wave, slope), self._square = stack.guided_wave(radius), radius**2
        self._first = slope / radius

    @property
    def _second(self) -> ComplexArray:
        """Each is the slope of the one before, over the radius; Bessel's equation gives them."""
        return -(self._k**2 * self._wave + 2 * self._first) / self._square

    def slopes(self, order: int) -> tuple[ComplexArray, ComplexArray]:
        """Of P, along x and y."""
        x, y, first = self._x, self._y, self._first
        if not order:
            return first * x, first * y
        turning = self._second * (x + 1j * order * y)
        return -(first + turning * x) / self._k, -(1j * order * first + turning * y) / self._k

    def bends(self, order: int) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """Its second derivatives: xx, xy and yy."""
        x, y, first, second = self._x, self._y, self._first, self._second
        if not order:
            return first + second * x * x, second * x * y, first + second * y * y
        turn = 1j * order
        place = x + turn * y
        third, second = (self._k**2 * first + 4 * second) / self._square * place / self._k, -second / self._k
        return (
            third * x * x + second * (place + 2 * x),
            third * x * y + second * (y + turn * x),
            third * y * y + second * (place + 2 * turn * y),
        )
