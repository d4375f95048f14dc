"""What a user asks of `slotwright new`, read and checked."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from slotwright.models.base import LIGHT_SPEED
from slotwright.studies.errors import InputError, suggestion
from slotwright.studies.reading.schema import LENGTH, SIDELOBE, Quantity, percentage
from slotwright.studies.reading.units import plain, shown

_POLARIZATIONS = {
    "rhcp": "rhcp", "right": "rhcp", "right-hand": "rhcp", "right-handed": "rhcp", "rh": "rhcp", "circular": "rhcp",
    "lhcp": "lhcp", "left": "lhcp", "left-hand": "lhcp", "left-handed": "lhcp", "lh": "lhcp", "linear": "linear",
}  # fmt: skip
_PROCESSES = {"pcb": "pcb", "laser": "laser", "etch": "etch", "mill": "mill"}
_SPOKEN = {"rhcp": "right-hand", "lhcp": "left-hand", "linear": "linear"}
_WIDEST_BAND = 0.5  # of the frequency; a plate holds a few hundredths


@dataclass(frozen=True)
class Requirement:
    """In SI and in decibels. Without a `diameter`, the smallest antenna is wanted."""

    frequency: float
    gain: float | None = None
    diameter: float | None = None
    bandwidth: float = 0.0
    sidelobe: float | None = None
    polarization: str = "rhcp"
    process: str | None = None

    @property
    def wavelength(self) -> float:
        return LIGHT_SPEED / self.frequency

    def gain_of(self, diameter: float, efficiency: float) -> float:
        """In dBi."""
        return 10 * math.log10(efficiency * (math.pi * diameter / self.wavelength) ** 2)

    def diameter_for(self, efficiency: float) -> float:
        """That which has the gain."""
        return self.wavelength / math.pi * math.sqrt(10 ** ((self.gain or 0.0) / 10) / efficiency)

    def __str__(self) -> str:
        frequency = shown(self.frequency, "frequency")
        parts = [frequency if self.gain is None else f"{self.gain:g} dBi at {frequency}", _SPOKEN[self.polarization]]
        if self.bandwidth:
            parts.append(f"over {self.bandwidth / 1e6:g} MHz")
        if self.sidelobe is not None:
            parts.append(f"with sidelobes under {self.sidelobe:g} dB")
        parts.append(f"{shown(self.diameter, 'length')} across" if self.diameter else "as small as possible")
        return ", ".join(parts)


def _word(value: object, choices: Mapping[str, str]) -> str:
    word = plain(str(value)).replace(" ", "-").replace("_", "-")
    if word not in choices:
        raise ValueError(f"it cannot be {str(value)[:40]!r}; {suggestion(word, dict.fromkeys(choices.values()))}")
    return choices[word]


def read_requirement(stated: Mapping[str, Any]) -> Requirement:
    """From the options, by their names; None where one is not given. Raises InputError with every mistake."""
    found: dict[str, Any] = {}

    def bandwidth(value: object) -> float:
        centre, share = found.get("frequency"), percentage(value)
        width = share.share * (centre or 0.0) if share else Quantity("frequency", 0).read(value, {})
        if centre and not 0 <= width <= _WIDEST_BAND * centre:
            raise ValueError(f'{value} must be from 0 to half of the frequency, as in "100 MHz" or "1%"')
        return width

    def diameter(value: object) -> float:
        return LENGTH.read(value, {"lambda": LIGHT_SPEED / found["frequency"]} if "frequency" in found else {})

    readers: dict[str, Callable[[Any], object]] = {
        "frequency": lambda value: Quantity("frequency", 1e3, 1e14).read(value, {}),
        "gain": lambda value: Quantity("level", 0, 100).read(value, {}),
        "diameter": diameter,
        "bandwidth": bandwidth,
        "sidelobe": lambda value: SIDELOBE.read(value, {}),
        "polarization": lambda value: _word(value, _POLARIZATIONS),
        "process": lambda value: _word(value, _PROCESSES),
    }
    mistakes = []
    for name, read in readers.items():
        try:
            if stated.get(name) is not None or name == "frequency":
                found[name] = read(stated.get(name))
        except ValueError as error:
            mistakes.append(f"--{name}: {error}")
    if stated.get("gain") is None and stated.get("diameter") is None:
        mistakes.append('give --gain or --diameter, or both, as in --gain 27 or --diameter "250 mm"')
    if mistakes:
        raise InputError("\n  ".join(mistakes))
    return Requirement(**found)
