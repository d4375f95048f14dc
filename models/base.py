"""Types, constants and conversions that every model shares."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.inexact[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
Columns = Mapping[str, FloatArray]
"""Named values, one entry of each array for each design of a batch."""

LIGHT_SPEED = 299_792_458.0
VACUUM_PERMEABILITY = 1.25663706127e-6
VOLTS = (VACUUM_PERMEABILITY * LIGHT_SPEED / (2 * np.pi)) ** 0.5
"""The peak rE of 1 W and a gain of 1."""
FLOOR_DB = -200.0
"""The level reported for something that is not there, such as the sidelobe of a pattern that has none."""
SHARE = "_share"
"""Ends the name of an offset that is a share of the size which it changes."""


class ModelError(ValueError):
    """A model cannot analyse this antenna; the message says why."""


DESIGN_FAILURES = (ModelError, ArithmeticError, np.linalg.LinAlgError)
"""The errors that one design can cause in our models. Any other is a fault of the code or of a library."""


@dataclass(frozen=True)
class Deviation:
    """How a built antenna, or its use, departs from the design.

    `offsets` are systematic errors, alike everywhere. `spreads` are standard deviations of errors that each slot or
    element draws for itself from `seed`. A `frequency` of None is the design frequency.
    """

    frequency: float | None = None
    offsets: Mapping[str, float] = field(default_factory=dict)
    spreads: Mapping[str, float] = field(default_factory=dict)
    seed: int = 0

    def offset(self, name: str, size: float) -> float:
        """What is added to a dimension of this `size`, which may not be known until it has been searched."""
        return self.offsets.get(name, 0.0) + self.offsets.get(name + SHARE, 0.0) * size

    def error(self, name: str, shape: int | tuple[int, ...]) -> FloatArray:
        """The offset called `name` plus its random part; the same on every call."""
        draws = np.random.default_rng([self.seed, *name.encode()]).standard_normal(shape)
        return self.offsets.get(name, 0.0) + self.spreads.get(name, 0.0) * draws

    def drive_error(self, count: int) -> ComplexArray:
        """Factors that apply the relative `amplitude` error and the `phase` error to `count` drives."""
        return (1 + self.error("amplitude", count)) * np.exp(1j * self.error("phase", count))


def wavenumber(frequency: float) -> float:
    """In free space, in rad/m, from Hz."""
    return 2 * np.pi * frequency / LIGHT_SPEED


def decibels(power: ArrayLike) -> FloatArray:
    """10 log₁₀ of a power ratio, never below `FLOOR_DB`."""
    return 10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10)))


def axial_ratio_db(co: complex, cross: complex) -> float:
    """Axial ratio of a wave with these two circular components; −`FLOOR_DB` if it is linear."""
    total = abs(co) + abs(cross)
    return -float(decibels(((abs(co) - abs(cross)) / total) ** 2 if total else 0.0))


@cache
def _legendre(order: int) -> tuple[FloatArray, FloatArray]:
    from scipy.special import roots_legendre

    return roots_legendre(order)


def gauss_panels(edges: ArrayLike, order: int) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights of a Gauss–Legendre rule of `order` points between each two neighbouring `edges`."""
    nodes, weights = _legendre(order)
    ends = np.asarray(edges, dtype=float)
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def rows_of(designs: Columns) -> list[dict[str, float]]:
    """A batch as one mapping a design. A batch with no variables is one design."""
    rows = zip(*(np.asarray(column).tolist() for column in designs.values()), strict=True)
    return [dict(zip(designs, row, strict=True)) for row in rows] if designs else [{}]


def columns_of(rows: list[dict[str, float]]) -> dict[str, FloatArray]:
    return {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}
