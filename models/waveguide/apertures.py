"""Rectangular guides that end in a ground plane: where they are, and what is inside them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from slotwright.models.base import FloatArray, ModelError


@dataclass(frozen=True)
class Opening:
    """One guide, with its width along x. A shorted one ends at `depth`; a driven one has a plug that deep.

    A driven guide is sent a wave of this `amplitude`, beside the others'.
    """

    x: float
    y: float
    width: float
    height: float
    driven: bool = True
    depth: float = 0.0
    permittivity: float = 1.0
    amplitude: float = field(default=1.0, repr=False)  # stored runs know their guides by a text without it

    def outline(self) -> "Opening":
        """What the outside sees of it."""
        return replace(self, depth=0.0, permittivity=1.0, amplitude=1.0)


def check_openings(openings: Sequence[Opening], k: float) -> None:
    """Raise ModelError, naming the aperture, unless these can be built and driven at wavenumber `k`."""
    if not any(opening.driven for opening in openings):
        raise ModelError("no aperture is driven")
    table = np.array([[opening.x, opening.y, opening.width, opening.height] for opening in openings])

    def name(index: int) -> str:
        return f"aperture {index + 1} (at x = {table[index, 0] * 1e3:.4g} mm, y = {table[index, 1] * 1e3:.4g} mm)"

    for index, opening in enumerate(openings):
        if min(opening.width, opening.height) <= 0:
            raise ModelError(f"{name(index)} needs a positive width and height")
        if max(opening.width, opening.height) * k > 4 * np.pi:
            raise ModelError(f"{name(index)} is over two wavelengths across, more than the modes describe")
        if opening.depth < 0:
            raise ModelError(f"{name(index)} has a negative depth ({opening.depth * 1e3:g} mm)")
        if opening.permittivity < 1:
            raise ModelError(f"{name(index)} has a permittivity below 1")
        if opening.driven and opening.width * k <= np.pi:
            raise ModelError(
                f"{name(index)} is driven below cut-off: its width ({opening.width * 1e3:g} mm) "
                f"must exceed half a wavelength ({np.pi / k * 1e3:.4g} mm)"
            )
        apart = (np.abs(table[:index, :2] - table[index, :2]) - (table[:index, 2:] + table[index, 2:]) / 2).max(axis=1)
        if (apart < -1e-9).any():
            raise ModelError(f"{name(index)} overlaps {name(int(apart.argmin()))}")


def stub_places(gap: float, heights: Sequence[float]) -> tuple[FloatArray, float]:
    """The centres of stubs in a gap, from its lower edge, with equal walls between and beside them; and that wall."""
    wall = (gap - sum(heights)) / (len(heights) + 1)
    return np.cumsum(np.add(heights, wall)) - np.divide(heights, 2), wall


def gap_floors(driven: Sequence[Opening], pitch: float) -> list[tuple[float, float]]:
    """(x, lower edge) of the gap above each driven guide, and below the lowest of each column."""
    places = {
        (round(guide.x, 12), round(guide.y + guide.height / 2 - below, 12)) for guide in driven for below in (0, pitch)
    }
    ordered = sorted(places)
    return [
        place
        for index, place in enumerate(ordered)
        if not index or np.hypot(*np.subtract(place, ordered[index - 1])) > 1e-9
    ]
