"""What frequency and errors do to the guided wave under a layout's slots."""

import numpy as np

from slotwright.models.base import Deviation
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.drift import Drift, rough_drift
from slotwright.models.rlsa.layouts.pairs import FUNCTIONS, PairFamily, linear_set, pair_slots
from slotwright.models.rlsa.solver.cell import row_in_lattice


def cell_drift(stack: Stack, family: PairFamily, coupling: float, deviation: Deviation) -> Drift:
    """Under rows of the pair of this `family` that leaks `coupling`, in Np/m. The deviation is to be a small one.

    The slots' own delay changes too, by up to half as much as the guide's. It is left out, since refinement undoes it.
    """
    lengths, tilts, separation, period = (
        family.at(np.array(coupling), part) for part in (family.lengths, family.tilts, family.separation, family.period)
    )
    slots = pair_slots(lengths, tilts, float(separation), family.pitch, family.width)
    if family.linear:
        slots = linear_set(slots, float(period), family.pitch)

    def leak(errors: Deviation) -> float:
        built = stack.lossless().as_built(errors)
        row = row_in_lattice(built, slots.as_built(errors), family.pitch, float(period), FUNCTIONS)
        return -float(np.log(abs(row.transmission)))

    return Drift(rough_drift(stack, deviation), float(np.log(leak(deviation) / leak(Deviation()))))
