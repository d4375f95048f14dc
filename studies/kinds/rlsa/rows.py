"""`slot_row`: the scattering of an endless row of slots in a study's stack."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from slotwright.models.base import ModelError
from slotwright.models.rlsa.slots import Slots, rounding_length, thinnest_wall
from slotwright.models.rlsa.solver.cell import single_row
from slotwright.optimize.parallel.pools import one_blas_thread
from slotwright.studies.errors import InputError, blaming
from slotwright.studies.kinds.disc import DiscKind
from slotwright.studies.kinds.registry import StudySource, load_study
from slotwright.studies.surroundings import untouched


@untouched()
def slot_row(
    study: StudySource, length: float, angle: float, pitch: float, overrides: Mapping[str, Any] | None = None
) -> tuple[complex, complex]:
    """S11 and S21 of a plane guided wave, as ratios of electric fields at the slots' centres.

    The slots are `length` metres long and `pitch` metres apart, at `angle` radians to the wave's direction. Their
    width, their corners, the stack and the frequency are the study's.
    """
    loaded = load_study(study, overrides)
    antenna = loaded.antenna
    if not (isinstance(antenna, DiscKind) and antenna.has_guide and antenna.slot_width):
        raise InputError(f"{loaded.origin}: slot_row needs an RLSA with a guide and a slot_width")
    wavelength, width = antenna.stack.wavelength, antenna.slot_width
    for name, value in (("length", length), ("pitch", pitch)):
        if not (isinstance(value, int | float | np.floating) and width / 2 < value < wavelength):
            raise InputError(
                f"slot_row: {name} ({value!r}) must be in metres, between half a slot's width and a guide wavelength "
                f"({width / 2:.3g} and {wavelength:.3g})"
            )
    if not (isinstance(angle, int | float | np.floating) and abs(angle) <= 2 * math.pi):
        raise InputError(f"slot_row: angle ({angle!r}) must be in radians")
    two = Slots(np.array([[0, y, angle, length, width] for y in (0, pitch)]))
    if thinnest_wall(two)[0] <= 0:
        raise InputError("slot_row: at this pitch and angle the slots touch")
    with one_blas_thread(), blaming(loaded.origin, ModelError):
        shorter = rounding_length(antenna.rounding, np.array(width))
        row = single_row(antenna.stack, two.select(np.arange(1)).lengthened(-shorter), pitch)
    return row.reflection, row.transmission
