"""The regulators' envelopes for earth stations, in dBi. Each is a few pieces of the form a − b log θ."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from slotwright.models.base import ModelError
from slotwright.models.pattern.mask import Mask

Piece = tuple[float, float, float]
"""The angle in degrees at which it ends, a and b."""


@dataclass(frozen=True)
class Standard:
    """`start` gives the first angle, in degrees, from the size; `sizes` are diameters in wavelengths."""

    name: str
    sizes: tuple[float, float]
    start: Callable[[float], float]
    pieces: tuple[Piece, ...]

    def mask(self, size: float) -> Mask:
        least, most = self.sizes
        if not least <= round(size, 6) <= most:
            span = f"{least:g} to {most:g}" if math.isfinite(most) else f"{least:g} or more"
            others = " or ".join(each.name for each in STANDARDS if each.sizes[0] <= size <= each.sizes[1])
            raise ModelError(
                f"{self.name} holds for antennas {span} wavelengths across, and this one is {size:.4g}; "
                f"give {others + ', or ' if others else ''}a table of angles and levels_dbi"
            )
        start, points = self.start(size), []
        for end, level, slope in self.pieces:
            if end > start:
                points += [(math.radians(angle), level - slope * math.log10(angle)) for angle in (start, end)]
                start = end
        angles, levels = zip(*points, strict=True)
        return Mask(angles, levels, logarithmic=True)


def _beyond_the_beam(size: float) -> float:
    return max(1, 100 / size) if size >= 50 else max(2, 114 * size**-1.09)


STANDARDS = (
    Standard(
        "ITU-R S.1855",
        (15, 46.8),
        lambda size: max(15.85 * size**-0.6, 118 * size**-1.06),
        ((7, 29, 25), (9.2, 7.9, 0), (30.2, 32, 25), (70, -5, 0), (180, 0, 0)),
    ),
    Standard("ITU-R S.465", (33.3, math.inf), _beyond_the_beam, ((48, 32, 25), (180, -10, 0))),
    Standard(
        "ITU-R S.580", (50, math.inf), _beyond_the_beam, ((20, 29, 25), (26.3, -3.5, 0), (48, 32, 25), (180, -10, 0))
    ),
)
