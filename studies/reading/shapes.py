"""The keys of a shaped beam that plates and arrays share."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

from slotwright.studies.errors import InputError
from slotwright.studies.reading.schema import Quantity

Levels = tuple[Annotated[float, Quantity("level", -150, 150).field], ...]
Transition = Annotated[float, Quantity("angle", 0, math.pi).field]
TRANSITION = math.radians(10)
"""From a shape's ends to where sidelobes count, unless a study says otherwise."""


def check_angles(shape: str, angles: Sequence[float], levels_db: Sequence[float]) -> None:
    wanted = len(levels_db) if shape == "table" else 2
    if len(angles) != wanted or wanted < 2 or any(after <= before for before, after in pairwise(angles)):
        raise InputError("angles must rise: two of them, or for a table one for each of levels_db")
