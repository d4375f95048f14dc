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
    """`start` and `pieces` give the first angle, in degrees, and the envelope, from the diameter in wavelengths."""

    name: str
    least_size: float
    start: Callable[[float], float]
    pieces: Callable[[float], tuple[Piece, ...]]

    def mask(self, size: float) -> Mask:
        if round(size, 6) < self.least_size:
            others = " or ".join(each.name for each in STANDARDS if each.least_size <= size)
            raise ModelError(
                f"{self.name} holds for antennas {self.least_size:g} or more wavelengths across, and this one is "
                f"{size:.4g}; give {others + ', or ' if others else ''}a table of angles and levels_dbi"
            )
        start, points = self.start(size), []
        for end, level, slope in self.pieces(size):
            if end > start:
                points += [(math.radians(angle), level - slope * math.log10(angle)) for angle in (start, end)]
                start = end
        angles, levels = zip(*points, strict=True)
        return Mask(angles, levels, logarithmic=True)


def _beyond_the_beam(size: float) -> float:
    return max(1, 100 / size) if size >= 50 else max(2, 114 * size**-1.09)


def _s1855(size: float) -> tuple[Piece, ...]:
    far_out: tuple[Piece, ...] = ((30.2, 32, 25), (70, -5, 0), (180, 0, 0)) if round(size, 6) <= 46.8 else _FAR_OUT
    return (7, 29, 25), (9.2, 7.9, 0), *far_out


_FAR_OUT = (48, 32, 25), (180, -10, 0)
STANDARDS = (
    Standard("ITU-R S.1855", 15, lambda size: max(15.85 * size**-0.6, 118 * size**-1.06), _s1855),
    Standard("ITU-R S.465", 33.3, _beyond_the_beam, lambda _: _FAR_OUT),
    Standard("ITU-R S.580", 50, _beyond_the_beam, lambda _: ((20, 29, 25), (26.3, -3.5, 0), *_FAR_OUT)),
)
