"""`new`: the first construction that is expected to meet a requirement; or why none is, and what could be had."""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property

from slotwright.models.base import ModelError
from slotwright.models.rlsa.drift import WORTH_A_RING
from slotwright.optimize.parallel.pools import one_blas_thread
from slotwright.studies.errors import InputError, computing
from slotwright.studies.kinds.rlsa.sizing import round_sizes
from slotwright.studies.proposing.outlook import Outlook
from slotwright.studies.proposing.requirement import Requirement, read_requirement
from slotwright.studies.proposing.stock import constructions, usual_processes
from slotwright.studies.proposing.text import MOST_REFLECTION, Proposal
from slotwright.studies.reading.units import shown
from slotwright.studies.surroundings import untouched

log = logging.getLogger("slotwright")
LEAST_EFFICIENCY = 0.6
"""At the worst corner. A size is chosen only for an antenna that is expected to reach it."""
_CLEAR = 1.1  # times that, for a gain that is offered instead, so that it is not refused in its turn
_GOOD_MATCH = MOST_REFLECTION - 5  # dB of the bare probe, which leaves room for what the slots send back under errors
_LEAST_MATCH = MOST_REFLECTION - 2
_LUCK = 1.0  # dB by which designed plates have beaten their estimate
_ROOM = 1.3  # times the expected diameter, to which the search may go
_RING_GAIN = 0.05  # of efficiency, for which a second guide is worth its parts
_SLOWNESS = 1.5  # of the guided wave in the stock sheets, beside one in air
_HALVINGS = 4  # of the band, in search of one that can be held


def _millimetres(diameter: float) -> str:
    return shown(float(f"{diameter:.3g}"), "length")


@dataclass(frozen=True)
class _Attempt:
    """A requirement, by one process, fed at the centre unless it `has_ring`."""

    asked: Requirement
    process: str
    has_ring: bool = False

    def __str__(self) -> str:
        return self.process + " with a ring feed" * self.has_ring

    @property
    def efficiency(self) -> float:
        """At the worst corner; 0 where the requirement is not expected to be met."""
        if self.obstacle or isinstance(self.outlook, str) or not self.diameter:
            return 0.0
        return self.outlook.efficiency(self.diameter)

    @cached_property
    def outlook(self) -> Outlook | str:
        """Of the first construction that is well matched, or else of the best; or why there is none."""
        found, reason = [], "no stock sheet and connector suit this frequency"
        for construction in constructions(self.asked, self.process, self.has_ring):
            outlook = Outlook(self.asked, construction)
            try:
                if outlook.reflection_db <= _LEAST_MATCH:
                    outlook.check()
                    found.append(outlook)
                else:
                    reason = f"its feed would reflect {outlook.reflection_db:.0f} dB under the band and the errors"
            except (ValueError, ModelError):
                reason = "its slots and walls are too coarse for this frequency"
            if found and found[-1].reflection_db <= _GOOD_MATCH:
                break
        return min(found, key=lambda each: each.reflection_db) if found else reason

    @cached_property
    def diameter(self) -> float | None:
        return self.asked.diameter or (None if isinstance(self.outlook, str) else self.outlook.smallest())

    def _obstacle_at(self, outlook: Outlook, diameter: float) -> str | None:
        asked = self.asked
        if diameter > outlook.greatest_diameter:
            return f"its plates are at most {_millimetres(outlook.greatest_diameter)} across"
        if diameter < outlook.least_diameter:
            return f"a plate needs {_millimetres(outlook.least_diameter)} to hold two turns of slots"
        if not (efficiency := outlook.efficiency(diameter)):
            return "no aperture of that size was found that keeps the sidelobes under the band and the errors"
        if asked.diameter and asked.gain is not None and outlook.gain(diameter) < asked.gain:
            return f"that size gives about {outlook.gain(diameter):.1f} dBi at the worst corner"
        if not asked.diameter and efficiency < LEAST_EFFICIENCY:
            return (
                f"it would take about {_millimetres(diameter)}, at a worst-case efficiency of about "
                f"{math.floor(100 * efficiency) / 100:.2f}, where {LEAST_EFFICIENCY} is the least that is proposed"
            )
        return None

    @cached_property
    def obstacle(self) -> str | None:
        """Why the requirement is not expected to be met; None if it is."""
        if isinstance(outlook := self.outlook, str):
            return outlook
        if self.diameter is not None:
            return self._obstacle_at(outlook, self.diameter)
        if self.asked.diameter_for(LEAST_EFFICIENCY) > outlook.greatest_diameter:
            return f"its plates are at most {_millimetres(outlook.greatest_diameter)} across, which is too small"
        held = "that gain" if self.asked.sidelobe is None else "that gain and those sidelobes"
        return f"the band and the errors shift the guided wave too far for a plate of any size to hold {held}"

    def proposal(self) -> Proposal:
        outlook, asked, diameter = self.outlook, self.asked, self.diameter
        assert isinstance(outlook, Outlook) and diameter
        efficiency = outlook.efficiency(diameter)
        expected = f"about {outlook.gain(diameter):.1f} dBi"
        sizes = None
        if not asked.diameter:
            expected = f"about {_millimetres(diameter)}"
            least = max(asked.diameter_for(1.0), outlook.least_diameter)
            steps = round_sizes(least, min(_ROOM * diameter, outlook.greatest_diameter))[1:-1] or [diameter]
            diameter, sizes = min(steps, key=lambda size: abs(size - (self.diameter or 0))), (steps[0], steps[-1])
        remark = f"Expect {expected}, at a worst-case efficiency of about {efficiency:.2f}. The run settles that."
        if efficiency < LEAST_EFFICIENCY:
            log.warning("at this size, the band and the errors leave an efficiency of only about %.2f", efficiency)
        return Proposal(asked, outlook.construction, diameter, sizes, [remark])


def _feeds(asked: Requirement, process: str) -> list[_Attempt]:
    """At the centre; and through a ring too, where the band may call for one."""
    radius = (asked.diameter or asked.diameter_for(LEAST_EFFICIENCY)) / 2
    phase = math.pi * asked.bandwidth / asked.frequency * _SLOWNESS * radius / asked.wavelength
    return [_Attempt(asked, process), *[_Attempt(asked, process, has_ring=True)] * (phase >= WORTH_A_RING)]


def _better(feeds: list[_Attempt]) -> _Attempt | None:
    """Of those that are expected to meet the requirement."""
    hopeful = [each for each in feeds if not each.obstacle]
    return max(hopeful, key=lambda each: each.efficiency - _RING_GAIN * each.has_ring, default=None)


def _other_size(attempt: _Attempt) -> list[str]:
    """What this construction could give instead."""
    asked, outlook = attempt.asked, attempt.outlook
    if isinstance(outlook, str):
        return []
    if asked.diameter:
        smallest = None if asked.gain is None else outlook.smallest()
        held = min(max(asked.diameter, outlook.least_diameter), outlook.greatest_diameter)
        if smallest:
            larger = f"that gain from about {_millimetres(smallest)}; leave --diameter out"
            is_near = asked.gain is not None and outlook.gain(held) + _LUCK >= asked.gain and held == asked.diameter
            as_it_is = "a try at that size, without --gain: a real plate often beats this estimate"
            return [larger, as_it_is] if is_near else [larger]
        if outlook.efficiency(held):
            return [f"about {outlook.gain(held):.1f} dBi from {_millimetres(held)}"]
    found = []
    if not asked.diameter and attempt.diameter:
        found.append(f'that plate all the same, with --diameter "{_millimetres(attempt.diameter)}" in place of --gain')
    under = asked.diameter or asked.diameter_for(LEAST_EFFICIENCY)
    if largest := outlook.largest_with(_CLEAR * LEAST_EFFICIENCY, under):
        gain = math.floor(2 * outlook.gain(largest)) / 2
        found.insert(0, f"--gain {gain:g}, from about {_millimetres(largest)}")
    return found


def _easier(attempt: _Attempt) -> list[str]:
    """A narrower band, and a higher limit on the sidelobes, each where it alone would do."""
    asked, found = attempt.asked, []
    if asked.bandwidth and not replace(attempt, asked=replace(asked, bandwidth=0.0)).obstacle:
        bands = (float(f"{asked.bandwidth / 2**number:.2g}") for number in range(1, _HALVINGS + 1))
        band = next((x for x in bands if not replace(attempt, asked=replace(asked, bandwidth=x)).obstacle), None)
        found.append(f'--bandwidth "{band / 1e6:g} MHz"' if band else "one frequency, with no --bandwidth")
    if asked.sidelobe is not None and not replace(attempt, asked=replace(asked, sidelobe=None)).obstacle:
        found.append("the rest of it, with no --sidelobe or a higher one")
    return found


def _refusal(attempts: list[_Attempt]) -> InputError:
    asked = attempts[0].asked
    modelled = [each for each in attempts if isinstance(each.outlook, Outlook)]
    options = [f"{option} (by {each.process})" for each in modelled[:1] for option in _other_size(each) + _easier(each)]
    others = (_better(_feeds(asked, name)) for name in usual_processes(asked) if asked.process not in (None, name))
    if other := next(filter(None, others), None):
        options.append(f"all of it, with --process {other.process}")
    lines = [f"{asked}: this is not expected to be met."]
    lines += [f"  By {each}, {each.obstacle}." for each in attempts]
    lines += ["What could be had:", *(f"  {option}" for option in options)] if options else []
    if not modelled and not options:
        lines.append("Stock suits about 1.5 to 65 GHz; else begin from `slotwright examples rlsa-sheet`.")
    return InputError("\n".join(lines))


@untouched()
def new(
    frequency: str,
    *,
    gain: float | str | None = None,
    diameter: str | None = None,
    bandwidth: str | None = None,
    sidelobe: float | str | None = None,
    polarization: str = "rhcp",
    process: str | None = None,
) -> str:
    """The text of a whole study that meets a requirement, in stock materials. Sizes and frequencies have their units.

    With a `gain` in dBi and no `diameter`, the study asks for the smallest antenna. Raises InputError, with what
    could be had instead, if the requirement is not expected to be met.
    """
    stated = {"frequency": frequency, "gain": gain, "diameter": diameter, "bandwidth": bandwidth, "sidelobe": sidelobe}
    asked = read_requirement(stated | {"polarization": polarization, "process": process})
    attempts = [_feeds(asked, name) for name in ([asked.process] if asked.process else usual_processes(asked))]
    with one_blas_thread(), computing():
        if chosen := next(filter(None, map(_better, attempts)), None):
            return str(chosen.proposal())
        raise _refusal([each for feeds in attempts for each in feeds])
