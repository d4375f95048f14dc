"""The ring that a plate is designed for: its place from the continuous aperture, and its width and short by match."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from slotwright.models.base import (
    DESIGN_FAILURES,
    Columns,
    Deviation,
    FloatArray,
    ModelError,
    columns_of,
    decibels,
    rows_of,
)
from slotwright.models.rlsa.model import LayoutEstimate
from slotwright.models.rlsa.solver.ring import ring_reflection
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Objective, Problem, Trial, Variable
from slotwright.optimize.rlsa.bound import aperture_bound
from slotwright.optimize.searching.search import SearchError, Settings, search
from slotwright.studies.kinds.rlsa.errors import probe_corners
from slotwright.studies.kinds.rlsa.feed import in_steps, narrowed
from slotwright.studies.kinds.rlsa.forecast import Forecast
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.lower_guide import ring_ranges
from slotwright.studies.reading.study import Study

_TRIALS = 144  # of the match
_PLACES = 5  # across the range; then two about the best, and two about that
_SPREAD = 8  # widths, and as many distances to a wall, from which the match is searched
_LEEWAY = 0.5  # guide wavelengths of diameter, by which the match may move a ring that lies against a wall
_COMPACT = 0.25  # guide wavelengths of width, and of stub. A larger ring stores more energy, so errors detune it more
_MATCHED_DB = -25.0  # which loses 0.3% even if the slots cancel none of it; a larger ring has then nothing to gain
_NO_LIMITS_KEPT = 0.1  # of its efficiency, at which an aperture that breaks the limits is ranked


@dataclass(frozen=True)
class RingPlace:
    """A model of the ring's diameter: the efficiency of the best continuous aperture that it feeds."""

    kind: RlsaKeys
    study: Study
    estimate: LayoutEstimate
    failures = DESIGN_FAILURES
    batch_size = 1

    @property
    def label(self) -> str:
        return f"ring's place within {self.kind.diameter!r}"

    def _efficiency(self, design: Mapping[str, float]) -> float:
        kind, study, level = self.kind, self.study, self.study.sidelobe_limit
        aperture, width = kind.fed_aperture(design), ring_ranges(study)[1].top
        if any(abs(2 * hole.distance - design["ring_diameter"]) < hole.diameter + width for hole in kind.drilled):
            raise ModelError("the ring would cut a hole")
        if kind.drift(study):
            optimum = Forecast(kind, study, self.estimate.on(aperture)).optimum(level)
            return optimum.efficiency * (1 if optimum.keeps_limits else _NO_LIMITS_KEPT)
        strongest = max(self.estimate.limits)
        bound = aperture_bound(aperture, strongest, level, kind.edge(level, study), mask=study.held_mask)
        return bound.efficiency if bound else 0.0

    def evaluate(self, designs: Columns) -> dict[str, FloatArray]:
        return columns_of([{"efficiency": self._efficiency(design)} for design in rows_of(designs)])


@dataclass(frozen=True)
class RingMatch:
    """A model of a `buildable` ring whose waves the slots take; `reflection_db` is the worst over the `corners`."""

    kind: RlsaKeys
    ranges: Sequence[Variable]
    corners: tuple[Deviation, ...]
    failures = DESIGN_FAILURES

    @property
    def label(self) -> str:
        return f"ring within {self.kind.diameter!r}, up to {[each.top for each in self.ranges]!r}"

    def _reflection(self, design: Mapping[str, float]) -> float:
        kind, stack, radius = self.kind, self.kind.stack, self.kind.diameter / 2
        design = kind.ring_room.buildable(self.ranges, design)
        lower, ways = kind.lower_with(design), kind.fed_aperture(design).ways
        assert lower
        lower.check(stack, radius, kind.feed.bore_diameter / 2 if kind.feed else 0.0, kind.drilled)
        built = ((stack.as_built(each), lower.as_built(each, stack).within(radius)) for each in self.corners)
        return max(abs(ring_reflection(*guides, radius, ways)) for guides in built)

    def evaluate(self, designs: Columns) -> dict[str, FloatArray]:
        return {"reflection_db": decibels(np.square([self._reflection(design) for design in rows_of(designs)]))}


def _best_place(kind: RlsaKeys, study: Study, runner: Runner) -> tuple[list[Trial], float]:
    """A shaped beam's field is too dear to find at each place, so its ring lies in the middle of the range."""
    ring = ring_ranges(study)[0]
    if ring.low == ring.top or kind.is_shaped:
        return [], in_steps(ring, (ring.low + ring.top) / 2)
    problem = Problem(RingPlace(kind, study, kind.model(study, runner)), [ring], [Objective("efficiency")])
    places, step = np.linspace(ring.low, ring.top, _PLACES, retstep=True)
    trials: list[Trial] = []
    for _ in range(3):
        designs = [{ring.name: in_steps(ring, each)} for each in places.tolist() if ring.low <= each <= ring.top]
        trials += runner.trials(problem.model, designs, "place", stoppable=False)
        best, step = min(trials, key=problem.rank), step / 2
        places = best.variables[ring.name] + step * np.array([-1, 1])
    if best.error:
        raise SearchError(best.error)
    return trials, best.variables[ring.name]


def _spread(ranges: Sequence[Variable]) -> list[dict[str, float]]:
    """Rings of every width, with shorts at every distance. The match has several narrow valleys among them."""
    ring, width, short = ranges
    shares, widths = np.linspace(0, 1, _SPREAD).tolist(), np.geomspace(width.low, width.top, _SPREAD).tolist()
    designs = dict.fromkeys(
        (
            ring.top - share * (ring.top - ring.low),
            wide,
            min(max(ring.top + wide + share * (short.top - ring.top - width.top), short.low), short.top),
        )
        for wide in widths
        for share in shares
    )
    return [dict(zip((each.name for each in ranges), design, strict=True)) for design in designs]


def _match_within(kind: RlsaKeys, study: Study, runner: Runner, ranges: list[Variable]) -> tuple[list[Trial], Trial]:
    room = kind.ring_room
    model = RingMatch(kind, ranges, probe_corners(study.tolerances if study.is_hardened else None))
    settings = Settings(study.settings.engine, trials=_TRIALS, seed=study.search.seed, population=12)
    found = search(Problem(model, ranges, [Objective("reflection_db", False)]), settings, runner, _spread(ranges))
    exact = room.buildable(ranges, found.best.variables)
    rounded = room.buildable(ranges, {each.name: in_steps(each, exact[each.name]) for each in ranges})
    (best,) = runner.trials(
        model, [{name: round(size, 9) for name, size in rounded.items()}], "rounded", stoppable=False
    )
    tried = [replace(each, variables=room.buildable(ranges, each.variables)) for each in found.trials]
    return [*tried, best], replace(found.best, variables=exact) if best.error else best


def _best_match(kind: RlsaKeys, study: Study, runner: Runner, place: float) -> tuple[list[Trial], Trial]:
    """A ring keeps its `place`, unless it must find its distance from the rim, or from a short that is fixed.

    A compact ring is tried first, and the whole ranges only if that does not match.
    """
    ring, width, short = ring_ranges(study)
    place = min(max(place, ring.low), ring.top)
    room, wavelength = kind.ring_room, kind.stack.wavelength
    is_against_wall = 1 not in room.fed(place).ways or short.top - short.low < wavelength
    leeway = _LEEWAY * wavelength * is_against_wall
    ring = narrowed(ring, place - leeway, place + leeway)
    narrow = narrowed(width, 0, _COMPACT * wavelength)
    compact = [ring, narrow, room.shorts(ring, narrow, short, _COMPACT)]
    whole = [ring, width, room.shorts(ring, width, short)]
    try:
        trials, best = _match_within(kind, study, runner, compact)
    except SearchError:
        return _match_within(kind, study, runner, whole)
    if best.metrics["reflection_db"] <= _MATCHED_DB or compact == whole:
        return trials, best
    more, larger = _match_within(kind, study, runner, whole)
    return trials + more, min(best, larger, key=lambda each: each.metrics["reflection_db"])


def best_ring(kind: RlsaKeys, study: Study, runner: Runner, place: float | None = None) -> tuple[list[Trial], Trial]:
    """All that were tried, and the best. A plate that was laid out for a ring of one diameter gives that `place`."""
    try:
        placed, place = _best_place(kind, study, runner) if place is None else ([], place)
        matched, best = _best_match(kind, study, runner, place)
    except SearchError as error:
        raise ModelError(f"variables.ring_diameter: {error}") from None
    return placed + matched, best
