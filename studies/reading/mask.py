"""The `[mask]` table: a standard's name, or angles from the beam with their levels."""

import math
import re
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from slotwright.models.base import ModelError
from slotwright.models.pattern.mask import Mask
from slotwright.models.pattern.standards import STANDARDS
from slotwright.studies.errors import InputError, blaming, suggestion
from slotwright.studies.reading.schema import Quantity, Section
from slotwright.studies.reading.shapes import Levels
from slotwright.studies.reading.units import plain

_MOST_ANGLES = 2000
_BY_NAME = {standard.name: standard for standard in STANDARDS}


def _standard_name(text: str) -> str:
    """However it is spaced, and with or without the name of the union."""

    def bare(name: str) -> str:
        return re.sub(r"[\W_]|^itu\W*r?", "", plain(name))

    for name in _BY_NAME:
        if bare(text) == bare(name):
            return name
    raise ValueError(f"{text[:40]!r} is not built in; {suggestion(text, list(_BY_NAME))}")


class MaskSection(Section):
    standard: Annotated[str, AfterValidator(_standard_name)] | None = None
    angles: tuple[Annotated[float, Quantity("angle", 0, math.pi + 1e-9).field], ...] = ()
    levels_dbi: Levels = ()
    levels_db: Levels = ()

    @model_validator(mode="after")
    def _is_one_mask(self) -> Self:
        if sum(map(bool, (self.standard, self.levels_dbi, self.levels_db))) != 1 or (self.standard and self.angles):
            raise InputError("give a standard, or else angles with either levels_dbi or levels_db")
        name, count = "levels_dbi" if self.levels_dbi else "levels_db", len(self.levels_dbi or self.levels_db)
        if len(self.angles) != count:
            raise InputError(f"mask.{name} has {count} values, and mask.angles {len(self.angles)}; give one for each")
        if count > _MOST_ANGLES:
            raise InputError(f"mask.angles has {count} values, over the limit of {_MOST_ANGLES}")
        if any(after < before for before, after in pairwise(self.angles)):
            raise InputError("mask.angles must rise; give an angle twice for a step")
        if self.levels_db and min(self.levels_db) > 0:
            raise InputError("mask.levels_db count from the beam's peak, so they are negative; gains are levels_dbi")
        return self

    def mask(self, sizes: tuple[float, float]) -> Mask:
        """For an antenna whose size in wavelengths lies between these two; the larger sets where a standard begins."""
        if self.standard is None:
            return Mask(self.angles, self.levels_dbi or self.levels_db, bool(self.levels_dbi))
        with blaming("mask.standard", ModelError):
            return [_BY_NAME[self.standard].mask(size) for size in sizes][-1]
