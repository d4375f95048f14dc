"""The rules of manufacture: walls, the rim's margin, the blocked centre, the holes and the slots' lengths."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from slotwright.models.base import FloatArray, ModelError
from slotwright.models.rlsa.construction.holes import Hole, clear_of, room_to_spare
from slotwright.models.rlsa.slots import Slots, walls

_RULE_STIFFNESS = 0.03  # per (a hundredth of a guide wavelength)², shared among the slots
_LEFT_OUT = 0.2  # of the rules that are broken, the share that is mended at a time by leaving out a slot


@dataclass(frozen=True)
class Rules:
    """In metres: no slot within `blocking_radius` or at `holes`; the least metal between slots and at the rim."""

    blocking_radius: float
    min_wall: float
    rim_margin: float = 0.0
    holes: tuple[Hole, ...] = ()


def _own_slack(table: FloatArray, rules: Rules, radius: float, wavelength: float) -> FloatArray:
    """What each slot has to spare (rules, slots): at the centre and the rim, in its length, and at each hole."""
    inner, outer = Slots(table).radial_extent()
    shortest, nearest = np.maximum(1.2 * table[:, 4], 0.1 * wavelength), max(rules.blocking_radius, 0.2 * wavelength)
    own = [inner - nearest, radius - rules.rim_margin - outer, table[:, 3] - shortest, 0.85 * wavelength - table[:, 3]]
    return np.vstack([*own, room_to_spare(Slots(table), rules.holes)])


def rule_penalty(slots: Slots, rules: Rules, radius: float, wavelength: float) -> tuple[float, FloatArray]:
    """A penalty, with its gradient (slots, 4), that sets in just before a rule is broken: equation (23).

    `radius` is the plate's and `wavelength` the guide's, in metres. It rises without bound before slots touch or
    reach the rim. A cliff in its place would hold a line search at its foot, step after step. It starts about as stiff
    as the loss is in one slot; were it much stiffer, the few slots at a rule would set the length of every step.
    """
    unit = wavelength / 100
    spare, room = unit, min(0.6 * min(rules.min_wall, rules.rim_margin or np.inf), unit)
    slack, slopes = slacks(slots, rules, radius, wavelength, spare)
    depth = spare - slack
    left = 1 - depth / (spare + room)
    if (left <= 0).any():
        return np.inf, np.zeros((len(slots), 4))
    stiffness = _RULE_STIFFNESS / len(slots) / unit**2
    forces = stiffness / 2 * depth * (1 + left) / left**2
    return float((stiffness / 2 * depth**2 / left).sum()), -(forces @ slopes).reshape(-1, 4)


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


def brought_within(slots: Slots, rules: Rules, radius: float, wavelength: float) -> Slots:
    """Slots that were laid out under other rules. Where nudging will not do, the worst offenders are left out."""
    # A slot that reaches a hole itself has no way out that keeps its phase.
    slots = clear_of(slots, [replace(hole, keep_out=0.0) for hole in rules.holes])
    while len(slots) > 1:
        if (kept := kept_to(slots, rules, radius, wavelength)) is not None:
            return kept
        slack, slopes = slacks(slots, rules, radius, wavelength, wavelength / 4000)
        deepest = np.argsort(slack)[: math.ceil(_LEFT_OUT * len(slack))]
        offenders = [slopes.indices[slopes.indptr[rule]] // 4 for rule in deepest]
        slots = slots.select(np.setdiff1d(np.arange(len(slots)), offenders))
    raise ModelError("no slot of this layout keeps the rules of manufacture")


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
