"""What a user says about a layout file, and what its reader says back."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.reading.units import quantity, unit_factor

_SPELT_OUT = {"millimet": "mm", "centimet": "cm", "micro": "um", "met": "m", "f": "ft"}


@dataclass(frozen=True)
class Placement:
    """`--units` as metres a unit, and `--feed-at` as two lengths; a bare number is in the file's own unit."""

    unit: float | None = None
    feed_at: tuple[str | float, ...] | None = None

    @classmethod
    def of(cls, units: str | None, feed_at: str | Sequence[str | float] | None) -> "Placement":
        unit = None
        if units is not None:
            spelt = re.fullmatch(
                r"(millimet|centimet|met)(er|re)s?|(micro)(n|meter|metre)s?|(f)(oo|ee)t", units.lower()
            )
            name = _SPELT_OUT[spelt[1] or spelt[3] or spelt[5]] if spelt else units
            if "lambda" in name.lower() or "λ" in name or (unit := unit_factor(name, "length", {})) is None:
                raise InputError(f"--units {units}: is no unit of length; choose from mm, cm, m, um, in, mil, ft")
        if isinstance(feed_at, str):
            feed_at = feed_at.strip(" ()[]").split(";" if ";" in feed_at else ",")
        placement = cls(unit, None if feed_at is None else tuple(feed_at))
        placement.feed(1.0)
        return placement

    def feed(self, unit: float) -> FloatArray | None:
        """The feed's place in metres, in a file whose numbers count `unit` metres."""
        if self.feed_at is None:
            return None
        try:
            if len(self.feed_at) != 2:
                raise ValueError("give two lengths, as in 105,148.5")
            bare = [not isinstance(part, str) or part.strip()[-1:].isdigit() for part in self.feed_at]
            return np.array(
                [
                    quantity(part, "number") * unit if is_bare else quantity(part, "length")
                    for part, is_bare in zip(self.feed_at, bare, strict=True)
                ]
            )
        except ValueError as error:
            raise InputError(f"--feed-at: {error}") from None


@dataclass(frozen=True)
class Reading:
    """`facts` say what was read, and `warnings` what was assumed or left out."""

    facts: Sequence[str] = ()
    warnings: Sequence[str] = ()
    outline_margin: float | None = None
    """The least metal between a slot and the outline as it is drawn, in metres."""

    def of(self, path: Path) -> "Reading":
        """With the file's name before each line."""
        facts, warnings = ([f"{path}: {line}" for line in lines] for lines in (self.facts, self.warnings))
        return replace(self, facts=facts, warnings=warnings)
