"""The smallest plate that meets a study. Each diameter that is tried is designed for its highest gain."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from slotwright.models.base import LIGHT_SPEED, ModelError
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Problem, Trial
from slotwright.optimize.rlsa.steering import EFFICIENCY
from slotwright.optimize.searching.least import next_size
from slotwright.optimize.searching.search import SearchError
from slotwright.studies.kinds.base import Outcome
from slotwright.studies.kinds.registry import reread
from slotwright.studies.kinds.rlsa.candidates import ConstructionSearch
from slotwright.studies.kinds.rlsa.keys import DIAMETER, keys_of
from slotwright.studies.kinds.rlsa.matching import match_feed
from slotwright.studies.kinds.rlsa.sized import GAINS, WIDTHS, SizedPlate
from slotwright.studies.kinds.rlsa.stages import begun_from, ending_rows, is_checked, stage_rows, steps_of
from slotwright.studies.kinds.rlsa.starts import Starts
from slotwright.studies.kinds.rlsa.steering import holds_every_corner
from slotwright.studies.kinds.start import WarmStart
from slotwright.studies.reading.construction import Construction
from slotwright.studies.reading.documents import overridden
from slotwright.studies.reading.loading import candidate
from slotwright.studies.reading.study import Study

MOST_SIZES = 8
"""That are designed, unless `search.trials` says otherwise. Three or four usually settle it."""
TRIAL_STEPS = 40
"""After these a plate shows whether its size is near the answer."""
_NEAR = 1.07  # the growth up to which a plate that fails is worth its remaining steps, which add up to 0.6 dB
_USUAL_EFFICIENCY = 0.7  # for the first size, where the study states none
_STEPS_OF_SIZE = (1, 2, 5)  # times a power of ten; the largest that is within the share below is taken
_COARSEST_STEP = 0.01


def round_sizes(low: float, high: float) -> list[float]:
    """Round figures about a hundredth apart, with both ends."""
    sizes = [low]
    while sizes[-1] < high:
        most = _COARSEST_STEP * sizes[-1]
        decade = 10.0 ** math.floor(math.log10(most) + 1e-9)
        step = max(each * decade for each in _STEPS_OF_SIZE if each * decade <= most * (1 + 1e-9))
        sizes.append(min(round((math.floor(sizes[-1] / step + 1e-6) + 1) * step, 9), high))
    return sizes


@dataclass
class SizeSearch:
    """All sizes share the run's journal, and so their probe and their cell."""

    study: Study
    construction: Construction
    runner: Runner
    earlier: WarmStart
    _designed: list[SizedPlate] = field(default_factory=list)
    _refused: dict[float, str] = field(default_factory=dict)
    """Diameters that no plate could be begun at, each with the reason."""

    @cached_property
    def _sizes(self) -> list[float]:
        span = next(each for each in self.construction.variables if each.name == "diameter")
        limit = self.study.limit(DIAMETER)
        sizes = round_sizes(span.low, span.top)
        return [size for size in sizes if limit.excess(round(size * 1e3, 9)) <= 0] or sizes

    @cached_property
    def _known(self) -> dict[str, float]:
        """The construction of the design that is handed on, if one is."""
        variables = self.earlier.given.variables if self.earlier.given else (self.earlier.designs or [{}])[0]
        return self.construction.nearest(variables) if variables or self.earlier.given else {}

    @cached_property
    def _first_size(self) -> float:
        least_gain = self.study.limit("gain_dbi").low
        if self._known or "diameter" in self.study.document["antenna"] or math.isinf(least_gain):
            return (self._known or self.construction.first)["diameter"]
        wavelength = LIGHT_SPEED / self.study.antenna.frequency
        guess = wavelength / math.pi * math.sqrt(10 ** (least_gain / 10) / _USUAL_EFFICIENCY)
        return min(self._sizes, key=lambda size: abs(size - guess))

    @cached_property
    def _others(self) -> dict[str, float]:
        """The rest of the construction. What of it is open is searched once, at the first size and for efficiency."""
        if self._known or not any(v.top > v.low for v in self.construction.variables if v.name != "diameter"):
            return dict(self._known or self.construction.first)
        limits = {k: v for k, v in self.study.document.get("constraints", {}).items() if k not in (*GAINS, *WIDTHS)}
        changes = {"variables.diameter": f"{self._first_size!r} m", "objectives": {}, "constraints": limits}
        fixed = reread(self.study, overridden(self.study.document, changes))
        assert fixed.construction
        found = ConstructionSearch(fixed, fixed.construction, WarmStart()).design(self.runner)
        return self.construction.rounded(found.variables)

    def _begun(self, diameter: float) -> SizedPlate:
        """Refinement knows nothing of the limits that only the size can meet, or it would give up others for them."""
        study = candidate(self.study, self.construction.spelt(self._others | {"diameter": diameter}))
        limits = [limit for limit in study.constraints if limit.metric not in (*GAINS, DIAMETER)]
        for_gain = replace(study, objectives=[EFFICIENCY], constraints=limits)
        earlier = self.earlier if self._known.get("diameter") == diameter else WarmStart()
        kind, level = keys_of(study), study.sidelobe_limit
        starts = Starts(kind, for_gain, self.runner, match_feed(kind, for_gain, self.runner, earlier)[1])
        if earlier.given:
            return SizedPlate(study, starts, *starts.given(earlier.given, level))
        inherited = starts.inherited(earlier, "slots.csv", level)
        return SizedPlate(study, starts, inherited[0] if inherited else starts.most_promising(level), [])

    def _try(self, diameter: float) -> None:
        try:
            size = self._begun(diameter)
        except (ValueError, ModelError) as error:
            self._refused[diameter] = str(error)
            return
        size.refine(min(TRIAL_STEPS, steps_of(size.study)))
        if self._designed and size.every and not is_checked(size.study, size.every[-1]):
            return
        self._designed.append(size)
        if not (size.is_finished or size.trial.error or size.tried.passes) and (size.tried.growth or 1) < _NEAR:
            size.refine(steps_of(size.study))

    def _next(self) -> float | None:
        sizes = [size for size in self._sizes if size not in self._refused]
        if not self._designed:
            is_new = self._first_size not in self._refused
            return self._first_size if is_new else min(sizes, key=lambda x: abs(x - self._first_size), default=None)
        most = MOST_SIZES if len(self.construction.variables) > 1 else self.study.search.trials or MOST_SIZES
        if self.runner.stopped or len(self._designed) >= most or not sizes:
            return None
        return next_size([size.tried for size in self._designed], sizes)

    def _best(self) -> SizedPlate:
        return min(self._designed, key=lambda size: (size.violation, size.tried.size))

    def _search(self) -> SizedPlate:
        """The leader gets its remaining steps and then its errors, and either may reopen the search."""
        while True:
            if (diameter := self._next()) is not None:
                self._try(diameter)
                self.runner.progress("size", len(self._designed), len(self._designed), {DIAMETER: diameter * 1e3})
            elif not self._designed:
                raise SearchError(f"no diameter could be designed: {next(iter(self._refused.values()))}")
            elif (best := self._best()).is_confirmed or self.runner.stopped:
                return best
            elif best.is_finished:
                best.confirm()
            else:
                best.refine(steps_of(best.study))

    def _trial_of(self, number: int, size: SizedPlate) -> Trial:
        variables = {**self._others, "diameter": size.tried.size, **size.trial.variables}
        return replace(size.trial, variables=variables, stage=f"size {number}, {size.steps} steps")

    def _row(self, trial: Trial, size: SizedPlate) -> dict[str, Any]:
        return {
            "key": f"size-{size.tried.size * 1e3:g}",
            "variables": self.construction.spelt(trial.variables),
            "metrics": dict(trial.metrics),
            "feasible": size.tried.passes,
            "steps": size.steps,
            "status": "failed" if trial.error else "finished" if size.is_finished else "pruned",
            "error": trial.error,
        }

    def design(self) -> Outcome:
        best = self._search()
        if not best.every:
            best.work()
        if best.trial.error:
            raise SearchError(f"no diameter could be designed: {best.trial.error}")
        trials = [self._trial_of(number, size) for number, size in enumerate(self._designed, 1)]
        chosen = next(trial for trial, size in zip(trials, self._designed, strict=True) if size is best)
        details = best.details | {
            "stages": stage_rows(best.every),
            "refinements": ending_rows(best.every[-1:], self.runner.stopped),
            "candidates": list(map(self._row, trials, self._designed)),
        }
        if (start := self.earlier.given) and (first := self._designed[0]).tried.size == self._known["diameter"]:
            if not first.every:
                first.work()
            details |= begun_from(first.study, start, first.every[0], first.changes)
        details |= best.starts.announced(f"{self.study.origin}, at the size that was found")
        job, state = best.every[-1]
        model = keys_of(best.study).plate_model(best.study, job.subject.model(state.best).plate.slots, chosen.variables)
        front = Problem(model, [], self.study.objectives, self.study.constraints).front([chosen])
        worst_case = chosen.metrics if holds_every_corner(best.study) and is_checked(best.study, (job, state)) else None
        return Outcome(model, chosen.variables, trials, front, details, study=best.study, worst_case=worst_case)
