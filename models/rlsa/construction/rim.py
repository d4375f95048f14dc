"""Rims. Each is round, so it acts on one cylindrical harmonic of the guided wave at a time."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.stack import Stack


class Grid(Protocol):
    """A square mesh about the feed, with the same `coordinates` in metres along x and y."""

    coordinates: FloatArray

    def transform(self, k: FloatArray) -> ComplexArray: ...


@dataclass(frozen=True)
class Rim:
    """The ideal absorber. A rim that sends waves back derives from it."""

    def absorbed(self, stack: Stack, radius: float, orders: FloatArray) -> FloatArray:
        """The share of each arriving harmonic's power that a rim at `radius` takes."""
        return np.ones(len(orders))

    def with_return(
        self, stack: Stack, radius: float, grid: Grid, currents: ComplexArray, field: ComplexArray
    ) -> ComplexArray:
        """The `field` (2, size, size) of `currents` on a grid, plus that of the wave which this rim sends back.

        The map from currents to field must be symmetric. It is then its own adjoint, and gradients need nothing more.
        """
        return field
