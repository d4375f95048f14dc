"""Feed networks: what reaches each element of one unit of power."""

from dataclasses import dataclass

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, ModelError


@dataclass(frozen=True, eq=False)
class Feed:
    """`waves` reach the elements. `spill` ends in a series feed's load, or misses a space-fed array.

    `couplings` are the shares of the passing power that a series feed's couplers take.
    """

    waves: ComplexArray
    spill: float = 0.0
    couplings: FloatArray | None = None

    @property
    def efficiency(self) -> float:
        return float((np.abs(self.waves) ** 2).sum())


def parallel_feed(weights: ComplexArray, loss_db: float = 0.0) -> Feed:
    """A tree of two-way dividers, each level of which loses `loss_db`."""
    return Feed(weights / np.linalg.norm(weights) * 10 ** (-loss_db * np.ceil(np.log2(len(weights))) / 20))


def series_feed(weights: ComplexArray, max_coupling: float = 1.0, loss_db: float = 0.0) -> Feed:
    """Couplers along one line, which loses `loss_db` between elements, and the least load that keeps them in bounds."""
    survives = 10 ** (-loss_db * np.arange(len(weights)) / 10)
    drawn = np.abs(weights) ** 2 / survives  # referred to the input
    still_to_draw = np.cumsum(drawn[::-1])[::-1]
    load = max(float((drawn / max_coupling - still_to_draw).max()), 0.0)
    supplied = load + still_to_draw[0]
    return Feed(
        weights / np.sqrt(supplied), load * survives[-1] / supplied, drawn / np.maximum(load + still_to_draw, 1e-300)
    )


def space_feed(positions: FloatArray, cell_area: float, k: float, distance: float, exponent: float) -> Feed:
    """A horn `distance` behind the centre, with power pattern cosⁿθ for n = `exponent`, lighting each cell.

    The waves carry the horn's taper and its spherical phase.
    """
    path = np.sqrt((positions**2).sum(axis=1) + distance**2)
    caught = (exponent + 1) / (2 * np.pi) * (distance / path) ** (exponent + 1) * cell_area / path**2
    if caught.sum() > 1.001:
        raise ModelError("the horn's beam is too narrow for these cells; move it back or lower its exponent")
    return Feed(np.sqrt(caught / max(caught.sum(), 1)) * np.exp(-1j * k * path), max(1 - float(caught.sum()), 0.0))
