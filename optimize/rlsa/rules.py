"""The rules of manufacture, as a penalty: walls, the rim's margin, the blocked centre and the slots' lengths."""

from dataclasses import dataclass

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.slots import Slots, walls

_RULE_STIFFNESS = 0.02  # per (a hundredth of a guide wavelength)²


@dataclass(frozen=True)
class Rules:
    """In metres: no slot within `blocking_radius`, and the least metal between slots and at the rim."""

    blocking_radius: float
    min_wall: float
    rim_margin: float = 0.0


def rule_penalty(slots: Slots, rules: Rules, radius: float, wavelength: float) -> tuple[float, FloatArray]:
    """A penalty, with its gradient (slots, 4), that sets in just before a rule is broken.

    `radius` is the plate's and `wavelength` the guide's, in metres.
    It is infinite once slots touch or stray well outside the plate, where the solver is not to be trusted.
    """
    unit = wavelength / 100
    spare = 0.25 * unit

    def shortfalls(table: FloatArray) -> FloatArray:
        inner, outer = Slots(table).radial_extent()
        shortest = np.maximum(1.2 * table[:, 4], 0.1 * wavelength)
        nearest = max(rules.blocking_radius, 0.2 * wavelength)
        return np.array(
            [
                nearest - inner,
                outer - radius + rules.rim_margin,
                shortest - table[:, 3],
                table[:, 3] - 0.85 * wavelength,
            ]
        )

    pairs = slots.neighbours(rules.min_wall + spare)
    thin = rules.min_wall - walls(*slots.table[pairs.T])
    stray = shortfalls(slots.table)
    gradient = np.zeros((len(slots), 4))
    if thin.max(initial=0) > max(0.8 * rules.min_wall, 0.1 * unit) or stray.max() > 5 * unit:
        return np.inf, gradient

    def cost(shortfall: FloatArray) -> FloatArray:
        return _RULE_STIFFNESS / 2 * (np.maximum(shortfall + spare, 0) / unit) ** 2

    pairs = pairs[thin > -spare]
    one, other = slots.table[pairs.T]
    for column, step in enumerate(1e-5 * np.array([unit, unit, 0.01, unit])):
        shift = step * np.eye(5)[column]
        gradient[:, column] = (cost(shortfalls(slots.table + shift)) - cost(stray)).sum(axis=0) / step
        for moved, (a, b) in zip(pairs.T, ((one + shift, other), (one, other + shift)), strict=True):
            np.add.at(
                gradient[:, column], moved, (cost(rules.min_wall - walls(a, b)) - cost(thin[thin > -spare])) / step
            )
    return float(cost(thin).sum() + cost(stray).sum()), gradient
