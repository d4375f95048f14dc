"""Solving one layout under many deviations, which share the preconditioner and the solution of the layout as drawn."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace

from slotwright.models.base import Deviation, ModelError
from slotwright.models.caches import cached
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.system import System

_MOST_DRIFT = 0.7  # radians from the feed to the rim; beyond it the extra iterations cost more than they save
_MOST_SLOTS = 20_000  # a larger system takes over a gigabyte, which is not worth keeping


@dataclass(frozen=True)
class _Layout:
    """Equal for plates that are, though each was sent to this process on its own."""

    content: tuple[object, ...]
    plate: Plate = field(compare=False)


@cached(megabytes=768, entries=8)
def _as_drawn(layout: _Layout) -> System:
    system = System(layout.plate, tolerance=1e-3)
    system.solve()
    return system


def solving_order(deviations: Sequence[Deviation]) -> list[int]:
    """Indices, with the frequencies in turn, so that no two threads prepare the same one. Lone ones come last."""
    counts, seen, turns = Counter(each.frequency for each in deviations), Counter[float | None](), []
    for each in deviations:
        seen[each.frequency] += 1
        turns.append((counts[each.frequency] == 1, seen[each.frequency]))
    return sorted(range(len(deviations)), key=turns.__getitem__)


def solved(plate: Plate, deviation: Deviation, tolerance: float = 1e-5) -> tuple[System, Solution]:
    """The plate under `deviation`. The result does not depend on what was solved before."""
    built = plate.as_built(deviation).squared()
    plate = plate.squared()
    with suppress(ModelError):
        for stack in (plate.stack, replace(plate.stack, frequency=built.stack.frequency)):
            is_resonant = plate.rim.reflects or plate.lower
            close = not is_resonant and abs(stack.k - built.stack.k) * plate.radius < _MOST_DRIFT
            if len(plate.slots) <= _MOST_SLOTS and (close or stack == built.stack):
                content = plate.slots.table.tobytes(), stack, plate.radius, plate.functions, plate.feed, plate.rim
                drawn = _as_drawn(_Layout(content, replace(plate, stack=stack)))
                same = (stack, plate.feed) == (built.stack, built.feed) and built.slots.table.tobytes() == content[0]
                system = copy(drawn) if same else System(built, drawn)
                system.tolerance = tolerance
                return system, system.solve()
    system = System(built, tolerance=tolerance)
    return system, system.solve()
