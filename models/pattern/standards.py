"""The regulators' envelopes, in dBi, from transcriptions. An earth station's has pieces of the form a − b log θ."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from slotwright.models.base import ModelError
from slotwright.models.pattern.mask import Mask

Piece = tuple[float, float, float]
"""The angle in degrees at which it ends, a and b."""


def _pieced(start: float, pieces: tuple[Piece, ...]) -> Mask:
    """From `start` degrees on."""
    points = []
    for end, level, slope in pieces:
        if end > start:
            points += [(math.radians(angle), level - slope * math.log10(angle)) for angle in (start, end)]
            start = end
    angles, levels = zip(*points, strict=True)
    return Mask(angles, levels, logarithmic=True)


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
        return _pieced(self.start(size), self.pieces(size))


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


@dataclass(frozen=True)
class BandStandard:
    """One whose envelopes go by frequency, not size: for each of its `bands` in GHz, a mask for each polarisation."""

    name: str
    bands: dict[tuple[float, float], tuple[Mask, Mask | None]]

    def masks(self, frequency: float) -> tuple[Mask, Mask | None]:
        """Where two bands meet, the upper counts."""
        for (low, high), masks in reversed(self.bands.items()):
            if low * 1e9 <= frequency <= high * 1e9:
                return masks
        raise ModelError(
            f"{self.name} is built in from {min(self.bands)[0]:g} to {max(self.bands)[1]:g} GHz, and this antenna "
            f"works at {frequency / 1e9:g} GHz; give a table of angles and levels_dbi"
        )


def _joined(*points: tuple[float, float]) -> Mask:
    """By straight lines through these angles in degrees, with their levels."""
    return Mask(tuple(math.radians(angle) for angle, _ in points), tuple(level for _, level in points))


_FCC_KU = _pieced(1.5, ((7, 29, 25), (9.2, 8, 0), (19.1, 32, 25), (180, 0, 0)))
_ETSI_CLASS_2: dict[tuple[float, float], tuple[Mask, Mask | None]] = {
    (3, 14): (
        _joined((5, 26), (10, 20), (20, 12), (50, 5), (65, 2), (80, 2), (105, -20), (180, -20)),
        _joined((5, 10), (10, 5), (15, 5), (30, -3), (70, -3), (100, -20), (180, -20)),
    ),
    (14, 20): (
        _joined((5, 25), (15, 13), (20, 10), (70, 0), (80, -8), (100, -18), (160, -20), (180, -20)),
        _joined((5, 10), (7, 7), (15, 2), (20, 2), (25, -1), (45, -1), (70, -10), (90, -20), (180, -20)),
    ),
    (20, 24): (
        _joined((5, 20), (10, 12), (20, 10), (50, 2), (70, 0), (100, -20), (180, -20)),
        _joined((5, -5), (20, -5), (35, -7), (100, -25), (180, -25)),
    ),
    (24, 30): (
        _joined((5, 23), (12, 13), (30, 4), (70, -1), (100, -18), (180, -18)),
        _joined((5, 2), (15, 2), (25, -4), (80, -20), (180, -20)),
    ),
}
BAND_STANDARDS = (
    BandStandard("FCC 25.209", {(10.7, 18): (_FCC_KU, None)}),  # paragraph (a)(2), which is that of the Ku band
    BandStandard("ETSI EN 302 217-4 class 2", _ETSI_CLASS_2),
)
