"""The `[mask]` table: a standard's name, or angles from the beam with their levels."""

import math
import re
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from slotwright.models.base import ModelError
from slotwright.models.pattern.mask import Mask
from slotwright.models.pattern.standards import BAND_STANDARDS, STANDARDS
from slotwright.studies.errors import InputError, blaming, suggestion
from slotwright.studies.reading.schema import Quantity, Section
from slotwright.studies.reading.shapes import Levels
from slotwright.studies.reading.units import plain

_MOST_ANGLES = 2000
_BY_SIZE = {standard.name: standard for standard in STANDARDS}
_BY_BAND = {standard.name: standard for standard in BAND_STANDARDS}
_NAMES = [*_BY_SIZE, *_BY_BAND]
_LEVEL_KEYS = ("levels_dbi", "levels_db", "cross_levels_dbi", "cross_levels_db")
_PASSED_OVER = re.compile(r"^(itur?|(fcc)?(47)?(cfr)?(part)?|(etsi)?(en)?)(?=s?\d)|(?<=25209)a2$|v221|(?<=302217)4")
"""The parts of a standard's name that may be left out: its maker, and the part or the edition that is built in."""


def _standard_name(text: str) -> str:
    """However it is spaced."""

    def bare(name: str) -> str:
        return _PASSED_OVER.sub("", re.sub(r"[\W_]", "", plain(name)))

    for name in _NAMES:
        if bare(text) == bare(name):
            return name
    raise ValueError(f"{text[:40]!r} is not built in; {suggestion(text, _NAMES)}")


class MaskSection(Section):
    standard: Annotated[str, AfterValidator(_standard_name)] | None = None
    angles: tuple[Annotated[float, Quantity("angle", 0, math.pi + 1e-9).field], ...] = ()
    levels_dbi: Levels = ()
    levels_db: Levels = ()
    cross_levels_dbi: Levels = ()
    cross_levels_db: Levels = ()

    @property
    def has_cross_table(self) -> bool:
        return bool(self.cross_levels_dbi or self.cross_levels_db)

    @model_validator(mode="after")
    def _is_one_mask(self) -> Self:
        stated = {name: levels for name in _LEVEL_KEYS if (levels := getattr(self, name))}
        co_polar = sum(map(bool, (self.standard, self.levels_dbi, self.levels_db)))
        if co_polar > 1 or not (co_polar or stated) or (self.angles and not stated):
            raise InputError("give a standard, or else angles with either levels_dbi or levels_db")
        if self.cross_levels_dbi and self.cross_levels_db:
            raise InputError("give either cross_levels_dbi or cross_levels_db")
        for name, levels in stated.items():
            if len(self.angles) != len(levels):
                raise InputError(
                    f"mask.{name} has {len(levels)} values, and mask.angles {len(self.angles)}; give one for each"
                )
            if name.endswith("_db") and min(levels) > 0:
                raise InputError(f"mask.{name} count from the beam's peak, so they are negative; gains are {name}i")
        if len(self.angles) > _MOST_ANGLES:
            raise InputError(f"mask.angles has {len(self.angles)} values, over the limit of {_MOST_ANGLES}")
        if any(after < before for before, after in pairwise(self.angles)):
            raise InputError("mask.angles must rise; give an angle twice for a step")
        return self

    def _table(self, levels_dbi: tuple[float, ...], levels_db: tuple[float, ...]) -> Mask | None:
        return Mask(self.angles, levels_dbi or levels_db, bool(levels_dbi)) if levels_dbi or levels_db else None

    def masks(self, sizes: tuple[float, float], frequency: float) -> tuple[Mask | None, Mask | None]:
        """The co-polar and the cross-polar one, for an antenna whose size in wavelengths lies between these two.

        The larger size sets where a standard begins.
        """
        cross = self._table(self.cross_levels_dbi, self.cross_levels_db)
        if self.standard is None:
            return self._table(self.levels_dbi, self.levels_db), cross
        with blaming("mask.standard", ModelError):
            if self.standard in _BY_SIZE:
                return [_BY_SIZE[self.standard].mask(size) for size in sizes][-1], cross
            co, own_cross = _BY_BAND[self.standard].masks(frequency)
        if cross and own_cross:
            raise InputError(f"mask.standard: {self.standard} has a cross-polar envelope of its own; give no other")
        return co, cross or own_cross
