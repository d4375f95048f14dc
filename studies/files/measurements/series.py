"""What a file is read for and what it gives; and the rule for readings that stand at one place."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.studies.errors import InputError

_SAME_DB = 1.0  # repeats of one reading lie closer; a second run, antenna or polarisation does not
_NOISE_FLOOR = 0.01  # of a total reflection, or of a pattern's peak; repeats that differ by less may both be noise
_MOST_QUOTED = 8


@dataclass(frozen=True)
class Design:
    """The antenna that was measured, as far as reading needs it.

    `ohms` is its line's impedance. `hand` is +1 for right-hand, −1 for left, and 0 for linear polarisation at `tilt`
    from +x. `aim` is the beam's θ and φ, with a φ of None where the beam is round about the axis.
    """

    frequency: float
    ohms: float
    hand: int
    tilt: float
    aim: tuple[float, float | None]


@dataclass(frozen=True, eq=False)
class Series:
    """`values` against rising `places`. Reflection is complex, or a magnitude; gain and a cut's levels are in dB.

    A cut's places are θ, in the plane `phi` and at `frequency`.
    """

    what: Literal["reflection", "gain", "cut"]
    places: FloatArray
    values: ComplexArray
    origin: str
    """Which of the file's columns it came from, and how they were taken."""
    frequency: float = 0.0
    phi: float = 0.0
    absolute: bool = False
    """True of a gain that the file states over an isotropic antenna or a dipole."""
    doubts: tuple[str, ...] = ()
    """What had to be guessed or left out in reading its file."""


def quoted(headings: Iterable[str]) -> str:
    """The user's own headings, for a message."""
    distinct = list(dict.fromkeys(" ".join(heading.split())[:80] for heading in headings if heading.strip()))
    shown = ", ".join(f'"{heading}"' for heading in distinct[:_MOST_QUOTED])
    return shown if len(distinct) <= _MOST_QUOTED else f"{shown} and {len(distinct) - _MOST_QUOTED} more"


def merged(series: Series) -> Series:
    """In order, with the mean of readings that agree at one place. Those that differ by decibels are never averaged.

    Where both lie in the noise the place is left out; anywhere else the file is refused.
    """
    places, first, place = np.unique(series.places.round(7), return_index=True, return_inverse=True)
    totals = np.zeros(len(places), series.values.dtype)
    np.add.at(totals, place, series.values)
    means = totals / np.bincount(place)

    waves = series.values if series.what == "reflection" else 10 ** ((series.values - series.values.real.max()) / 20)
    sizes = np.maximum(np.abs(waves), np.abs(waves[first][place]))
    apart = np.abs(waves - waves[first][place])
    differs = apart > sizes * (1 - 10 ** (-_SAME_DB / 20))
    if (plainly := differs & (apart > _NOISE_FLOOR)).any():
        at = places[place[np.where(plainly, apart, 0).argmax()]]
        where = f"θ = {np.degrees(at):.4g}°" if series.what == "cut" else f"{at / 1e9:.6g} GHz"
        raise InputError(
            f"its readings at {where} are repeated, and differ by more than {_SAME_DB:g} dB or in phase "
            f"({series.origin}). It may hold several sweeps, designs or polarisations; keep one to a file"
        )
    kept = np.bincount(place, differs) == 0
    if not kept.any():
        raise InputError(f"its readings are repeated, and differ at every place ({series.origin})")
    return Series(
        series.what, series.places[first][kept], means[kept], series.origin, series.frequency, series.phi,
        series.absolute,
    )  # fmt: skip
