"""The rules of manufacture: walls, the rim's margin, the blocked centre and the slots' lengths."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.slots import Slots, walls

_RULE_STIFFNESS = 0.02  # per (a hundredth of a guide wavelength)²


@dataclass(frozen=True)
class Rules:
    """In metres: no slot within `blocking_radius`, and the least metal between slots and at the rim."""

    blocking_radius: float
    min_wall: float
    rim_margin: float = 0.0


def _own_slack(table: FloatArray, rules: Rules, radius: float, wavelength: float) -> FloatArray:
    """What each slot has to spare (4, slots): at the centre, at the rim, and over and under its length."""
    inner, outer = Slots(table).radial_extent()
    shortest, nearest = np.maximum(1.2 * table[:, 4], 0.1 * wavelength), max(rules.blocking_radius, 0.2 * wavelength)
    return np.array(
        [inner - nearest, radius - rules.rim_margin - outer, table[:, 3] - shortest, 0.85 * wavelength - table[:, 3]]
    )


def rule_penalty(slots: Slots, rules: Rules, radius: float, wavelength: float) -> tuple[float, FloatArray]:
    """A penalty, with its gradient (slots, 4), that sets in just before a rule is broken.

    `radius` is the plate's and `wavelength` the guide's, in metres.
    It is infinite once slots touch or stray well outside the plate, where the solver is not to be trusted.
    """
    unit = wavelength / 100
    spare = 0.25 * unit

    def shortfalls(table: FloatArray) -> FloatArray:
        return -_own_slack(table, rules, radius, wavelength)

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


def slacks(
    slots: Slots, rules: Rules, radius: float, wavelength: float, reach: float
) -> tuple[FloatArray, sparse.csr_array]:
    """What each rule that is within `reach` metres of being broken has to spare, and its slopes (n, slots × 4)."""
    own = partial(_own_slack, rules=rules, radius=radius, wavelength=wavelength)
    pairs, alone = slots.within_gap(rules.min_wall + reach), own(slots.table)
    between = walls(*slots.table[pairs.T]) - rules.min_wall
    rule, slot = np.nonzero(alone < reach)
    one, other, values, columns = *slots.table[pairs.T], [], []
    for column, step in enumerate(1e-7 * np.array([wavelength, wavelength, 1, wavelength])):
        shift = step * np.eye(5)[column]
        changes = [own(slots.table[slot] + shift)[rule, np.arange(len(slot))] - alone[rule, slot]]
        changes += [walls(a, b) - rules.min_wall - between for a, b in ((one + shift, other), (one, other + shift))]
        values.append(np.concatenate(changes) / step)
        columns.append(4 * np.concatenate([slot, *pairs.T]) + column)
    rows = np.tile(np.append(np.arange(len(slot)), np.tile(len(slot) + np.arange(len(pairs)), 2)), 4)
    shape = len(slot) + len(pairs), 4 * len(slots)
    return np.append(alone[rule, slot], between), sparse.csr_array(
        (np.concatenate(values), (rows, np.concatenate(columns))), shape
    )


def kept_to(slots: Slots, rules: Rules, radius: float, wavelength: float) -> Slots | None:
    """The slots, nudged until they keep every rule with a little to spare; None if nudging does not get there."""
    spare, table = wavelength / 4000, slots.table.copy()
    ease = np.tile([1, 1, (4 / wavelength) ** 2, 1], len(slots))
    for _ in range(40):
        slack, slopes = slacks(Slots(table), rules, radius, wavelength, spare)
        if not (slack < spare / 2).any():
            return Slots(table)
        push = (1.2 * spare - slack) / (slopes**2 @ ease)
        table[:, :4] += (push @ slopes * ease).reshape(-1, 4)
    return None
