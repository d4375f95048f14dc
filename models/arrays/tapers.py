"""Low-sidelobe amplitude tapers. Levels are negative, in dB."""

import warnings
from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from slotwright.models.arrays.axes import taper_coordinates, taper_radii
from slotwright.models.base import FloatArray


def taylor_parameter(sll_db: ArrayLike) -> FloatArray:
    """Taylor's A, for which the sidelobe ratio is 1/cosh(πA)."""
    if not np.all(np.less(sll_db, 0)):
        raise ValueError(f"a sidelobe level is negative, in dB, not {np.max(sll_db)}")
    return np.arccosh(10 ** (-np.asarray(sll_db) / 20)) / np.pi


def chebyshev(count: int, sll_db: float) -> FloatArray:
    """Dolph's weights for `count` evenly spaced elements, with every sidelobe at `sll_db`; the largest is 1."""
    from scipy.signal import windows

    taylor_parameter(sll_db)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This window is not suitable for spectral analysis")
        return windows.chebwin(count, -sll_db)


def line_taylor(position: FloatArray, sll_db: float, nbar: int) -> FloatArray:
    """Taylor's line source at any positions from −1 to 1 (its ends), scaled to a mean of 1."""
    order = np.arange(1.0, nbar)
    a = taylor_parameter(sll_db)
    zeros = nbar**2 * (a**2 + (order - 0.5) ** 2) / (a**2 + (nbar - 0.5) ** 2)
    uniform = 1 - order[:, None] ** 2 / order**2 + np.eye(len(order))
    samples = (-1) ** (order + 1) * ((1 - order[:, None] ** 2 / zeros) / uniform).prod(axis=1)
    return 1 + np.cos(np.pi * np.multiply.outer(position, order)) @ samples


@cache
def _bessel_zeros(count: int) -> FloatArray:
    return special.jn_zeros(1, count)


def circular_taylor(radius: FloatArray, sll_db: ArrayLike, nbar: int) -> FloatArray:
    """Taylor's circular distribution at radii from 0 to 1 (the rim), scaled to 1 at the centre.

    An array of levels gives a row for each. `nbar` = 1 moves no zero, and is the uniform distribution.
    """
    roots = _bessel_zeros(nbar)
    moved, a = roots[:-1], taylor_parameter(sll_db)[..., None]
    zeros = roots[-1] ** 2 * (a**2 + (np.arange(1, nbar) - 0.5) ** 2) / (a**2 + (nbar - 0.5) ** 2)
    uniform = 1 - moved[:, None] ** 2 / moved**2 + np.eye(nbar - 1)
    terms = -((1 - moved[:, None] ** 2 / zeros[..., None, :]) / uniform).prod(axis=-1) / special.j0(moved)
    return (1 + terms @ special.j0(np.outer(moved, radius))) / (1 + terms.sum(axis=-1, keepdims=True))


def taper_efficiency(weights: ArrayLike) -> float:
    """The gain of these weights over that of equal ones, for elements that do not couple."""
    values = np.asarray(weights)
    return float(abs(values.sum()) ** 2 / (values.size * (np.abs(values) ** 2).sum()))


def taylor_nbar(sll_db: float) -> int:
    """The least n̄ at which a Taylor line source keeps its design level."""
    return int(np.ceil(2 * taylor_parameter(sll_db) ** 2 + 0.5))


def taylor(count: int, sll_db: float, nbar: int | None = None) -> FloatArray:
    """Taylor's line source, sampled at `count` evenly spaced elements; the largest weight is 1.

    Sampling raises the sidelobes of an array with fewer than about 4n̄ elements; `discrete_taylor` does not.
    """
    weights = line_taylor((2 * np.arange(count) + 1) / count - 1, sll_db, nbar or taylor_nbar(sll_db))
    return weights / np.abs(weights).max()


def discrete_taylor(count: int, sll_db: float, nbar: int | None = None) -> FloatArray:
    """Taylor's idea applied to the array's own zeros, after Villeneuve, which holds the level for any `count`.

    The first n̄ − 1 pairs of zeros are Chebyshev's, stretched to meet the n̄-th zero of the uniform array.
    """
    nbar = nbar or taylor_nbar(sll_db)
    if 2 * nbar >= count:
        return chebyshev(count, sll_db)
    order = np.arange(1, nbar + 1)
    stretch = np.cosh(np.pi * taylor_parameter(sll_db) / (count - 1))
    zeros = 2 * np.arccos(np.cos((2 * order - 1) * np.pi / (2 * count - 2)) / stretch)
    uniform = 2 * np.pi * order[:-1] / count
    moved = np.cos(zeros[:-1] * 2 * np.pi * nbar / count / zeros[-1])
    at = np.cos(uniform)[:, None]
    ratios = (at - moved) / (1 - moved) * (1 - at.T) / (at - at.T + np.eye(nbar - 1))
    samples = ratios.prod(axis=1) * (-1.0) ** (order[:-1] + 1) / (2 * np.sin(uniform / 2) * np.sin(uniform))
    weights = 1 + 2 * np.cos(np.outer(np.arange(count) - (count - 1) / 2, uniform)) @ samples
    return weights / np.abs(weights).max()


def named_taper(
    name: str, positions: FloatArray, count: tuple[int, int] | None, design: Mapping[str, float]
) -> FloatArray:
    """For elements at `positions` (n, 3), with the `taper_sll_db` and `nbar` of a design.

    A line or a grid has its `count` along x and y, and takes a line taper along each.
    """
    if name == "uniform":
        return np.ones(len(positions))
    level = design["taper_sll_db"]
    nbar = int(design.get("nbar", 0))
    if name == "circular-taylor":
        return circular_taylor(taper_radii(positions), level, nbar)
    if count is None:
        return line_taylor(taper_coordinates(positions), level, nbar).prod(axis=1)
    if name == "chebyshev":
        along_x, along_y = (chebyshev(number, level) for number in count)
    else:
        line = taylor if name == "taylor" else discrete_taylor
        along_x, along_y = (line(number, level, nbar) for number in count)
    return np.outer(along_y, along_x).ravel()
