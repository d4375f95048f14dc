"""The search for a construction. Each candidate is designed on the coupled plate, with its own probe and cell."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

from slotwright.models.base import ModelError
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.slots import Slots
from slotwright.models.threads import on_threads
from slotwright.optimize.parallel.delegation import delegate
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Model, Problem, Trial, Variable
from slotwright.optimize.searching.rungs import Candidate, Design, Ladder
from slotwright.optimize.searching.search import SearchError
from slotwright.studies.kinds.base import Outcome
from slotwright.studies.kinds.rlsa.checkpoints import with_released_work
from slotwright.studies.kinds.rlsa.files import slot_files
from slotwright.studies.kinds.rlsa.fronts import FrontTracer, front_judge
from slotwright.studies.kinds.rlsa.hardening import best_trial, secured
from slotwright.studies.kinds.rlsa.keys import keys_of
from slotwright.studies.kinds.rlsa.matching import match_feed
from slotwright.studies.kinds.rlsa.prospects import at_pitch, promising
from slotwright.studies.kinds.rlsa.stages import (
    begun_from,
    ending_rows,
    is_checked,
    refined,
    stage_rows,
    steps_of,
)
from slotwright.studies.kinds.rlsa.starts import Job, Starts
from slotwright.studies.kinds.rlsa.steering import front_axes, holds_every_corner, is_trading, picks_corners
from slotwright.studies.kinds.start import WarmStart
from slotwright.studies.reading.construction import Construction
from slotwright.studies.reading.loading import candidate
from slotwright.studies.reading.results import targets_in
from slotwright.studies.reading.schema import DEFAULT_LEVELS
from slotwright.studies.reading.study import Study

_RUNGS, _ROBUST_RUNGS = (20, 80), (0, 40)  # steps; a robust candidate has had its nominal ones before
_WINNER = "slots-winner"


class _Place(NamedTuple):
    """A `trial` of a candidate's plate, which the journal has under this `key`, after a `budget` of steps."""

    trial: Trial
    entry: Candidate
    budget: int
    key: str


@dataclass(frozen=True)
class ConstructionSearch:
    """Besides the construction, a design holds the `pitch`, as a share of its range, and the number of its `level`."""

    study: Study
    construction: Construction
    earlier: WarmStart

    @property
    def _levels(self) -> list[float | None]:
        trading = is_trading(self.study)
        return [*sorted(self.study.search.levels or DEFAULT_LEVELS)] if trading else [self.study.sidelobe_limit]

    def _rounded(self, design: Mapping[str, float]) -> Design:
        pitch = round(design.get("pitch", 0.5), 2)
        return self.construction.rounded(design) | {"pitch": pitch, "level": round(design.get("level", 0))}

    def _handed_on(self) -> list[tuple[Design, WarmStart]]:
        """Each design of an earlier run, with its plate."""
        if start := self.earlier.given:
            return [(self._rounded(self.construction.nearest(start.variables)), WarmStart(given=start))]
        found = []
        for number, variables in enumerate(self.earlier.designs, 1):
            table = self.earlier.layouts.get(f"front/slots-{number}.csv", self.earlier.layouts.get("slots.csv"))
            values, level = self.construction.numbered(variables), variables.get("sll_target_db")
            design = self._rounded(values | {"level": self._levels.index(level) if level in self._levels else 0})
            same = table is not None and all(values.get(name) == design[name] for name in self.construction.keys)
            found.append((design, WarmStart([values], {"slots.csv": table} if same and table is not None else {})))
        return found

    def _begun(self, design: Design, runner: Runner) -> tuple[Starts, WarmStart]:
        """A candidate's own study and probe, and what is handed on to it. Raises ValueError or ModelError."""
        earlier = next((start for known, start in self._handed_on() if known == design), WarmStart())
        study = candidate(self.study, self.construction.spelt(self.construction.rounded(design)))
        study = at_pitch(study, design["pitch"])
        kind = keys_of(study)
        starts = Starts(kind, study, runner, match_feed(kind, study, runner, earlier)[1])
        return starts, with_released_work(earlier, runner.journal, kind.stack.wavelength)

    @staticmethod
    def _first_job(earlier: WarmStart, starts: Starts, level: float | None) -> tuple[Job, list[str]]:
        """With what was changed in a plate that was given."""
        if earlier.given:
            return starts.given(earlier.given, level)
        pitch = starts.study.variables[-1].low
        jobs = starts.inherited(earlier, "slots.csv", level) or starts.best_apertures(pitch, level)
        if not (jobs := jobs or starts.synthesised(pitch, level, masked=False)):
            raise ModelError("no turn of slots fits")
        return jobs[0], []

    def _work(self, design: Design, steps: int, runner: Runner, has_won: bool = False) -> tuple[Trial, dict[str, Any]]:
        """The plate is left in the journal. Only one that `has_won` is held against all its errors."""
        values, level = self.construction.rounded(design), self._levels[round(design["level"])]
        try:
            candidate(self.study, self.construction.spelt(values))
        except ValueError as error:
            return Trial(values, error=str(error)), {}
        try:
            starts, earlier = self._begun(design, runner)
            study = starts.study
            job, changes = self._first_job(earlier, starts, level)
            every, details = refined(study, runner, job, steps)
            if has_won:
                every[-1] = secured(study, runner, every[-1])
        except ModelError as error:
            return Trial(values, error=str(error)), {}
        if not is_checked(study, every[-1]):
            return Trial(values, error="the run was stopped before its corners were solved; repeat it to go on"), {}
        details |= {"stages": stage_rows(every), "refinements": ending_rows(every[-1:], runner.stopped)}
        if earlier.given:
            details |= begun_from(study, earlier.given, every[0], changes)
        runner.journal.save(_WINNER if has_won else f"slots-{steps}", {"table": every[-1][1].best})
        trial, aim = best_trial(every[-1]), {"sll_target_db": level} if level and is_trading(study) else {}
        return replace(trial, variables={**values, **trial.variables, **aim}), details

    def _trace(self, design: Design, runner: Runner) -> list[tuple[Trial, dict[str, Any]]]:
        """The front of one construction, at its own level of sidelobes. Each plate is left under its row's key."""
        values, level = self.construction.rounded(design), self._levels[round(design["level"])]
        starts, earlier = self._begun(design, runner)
        axes = [
            replace(axis, levels=[level]) if axis.metric == "peak_sll_db" and level else axis
            for axis in front_axes(starts.kind, starts.study)
        ]
        tracer = FrontTracer(starts, axes, self.construction.spelt(values))
        handed_on = [
            (targets_in(start.designs[0]), start.layouts["slots.csv"])
            for known, start in self._handed_on()
            if known == design and start.layouts
        ]
        plates = tracer.trace(lambda starts, level: self._first_job(earlier, starts, level)[0], earlier, handed_on)
        for plate in plates:
            runner.journal.save(plate.row["key"], {"table": plate.refined[1].best})
        return [(replace(plate.trial, variables={**values, **plate.trial.variables}), plate.row) for plate in plates]

    def _traced(self, runner: Runner, places: list[_Place]) -> tuple[list[_Place], list[dict[str, Any]]]:
        """From each end of the candidates' own front, where that has axes which no candidate was steered along."""
        axes = [axis.metric for axis in front_axes(keys_of(self.study), self.study) if axis.metric != "peak_sll_db"]
        if not axes or runner.stopped:
            return [], []
        problem = Problem(cast(Model, None), [], self.study.metric_objectives, self.study.constraints)
        front = problem.front(place.trial for place in places)
        ends = {
            place.entry.prefix: place for place in places if any(place.trial is end for end in front[:1] + front[-1:])
        }
        spread = on_threads if runner.workers.width == 1 else runner.workers.side_by_side
        found = spread(lambda key: delegate(runner, partial(self._trace, ends[key].entry.design), key), list(ends))
        traced, rows = [], []
        for (prefix, place), points in zip(ends.items(), found, strict=True):
            for trial, row in points:
                rows.append({**row, "key": prefix + row["key"]})
                traced.append(place._replace(trial=trial, key=prefix + row["key"]))
        return traced, rows

    def _plate(self, runner: Runner, key: str, trial: Trial) -> tuple[Study, PlateModel]:
        study = candidate(self.study, self.construction.spelt(trial.variables))
        if (stored := runner.journal.load(key)) is None:
            raise SearchError(f"state/{key}.npz is lost; restore it, or choose another --out")
        return study, keys_of(study).plate_model(study, Slots(stored["table"]), trial.variables)

    def _winner(self, runner: Runner, place: _Place) -> tuple[Trial, dict[str, Any], str]:
        """Its trial as it ends, its further keys of result.json, and the key of its plate."""
        best, entry = place.trial, place.entry
        if picks_corners(self.study) and len(self.study.objectives) == 1 and not runner.stopped:
            work = partial(self._work, entry.design, max(entry.reached), has_won=True)
            ((trial, details),) = runner.workers.side_by_side(lambda _: delegate(runner, work, entry.prefix), [0])
            if not trial.error:
                return replace(trial, stage=best.stage), details, entry.prefix + _WINNER
        return best, entry.reached[place.budget][1], place.key

    def _first_candidates(self, runner: Runner) -> list[Design]:
        """A design for a yield takes so long that few can be tried, so the continuous aperture chooses the first."""
        study = self.study
        is_estimated = study.least_yield and keys_of(study).drift(study) and len(study.objectives) == 1
        found = promising(study, self.construction, runner) if is_estimated else []
        count = min(study.settings.population or 1, study.settings.trials or 1)
        return [self._rounded(each) for each in found[:count] or [{}]]

    def design(self, runner: Runner) -> Outcome:
        study, steps, pitch = self.study, steps_of(self.study), self.study.variables[-1]
        variables = [
            *self.construction.variables,
            Variable("pitch", 0.0, 1.0) if pitch.top > pitch.low else Variable("pitch", 0.5),
            Variable("level", 0, len(self._levels) - 1, integer=True),
        ]
        problem = Problem(cast(Model, None), variables, study.metric_objectives, study.constraints)
        budgets = sorted({min(rung, steps) for rung in (_ROBUST_RUNGS if study.is_hardened else _RUNGS)} | {steps})
        starts = [design for design, _ in self._handed_on()] or self._first_candidates(runner)
        found = Ladder(problem, runner, self._work, budgets, self._rounded).search(study.settings, starts)
        places = [
            _Place(
                replace(trial, stage=f"candidate {number}, {rung} steps"), entry, rung, f"{entry.prefix}slots-{rung}"
            )
            for number, entry in enumerate(found, 1)
            for rung, (trial, _) in sorted(entry.reached.items())
        ]
        if error := min((place.trial for place in places), key=problem.rank).error:
            raise SearchError(f"none of the {len(found)} constructions could be designed: {error}")
        traced, rows = self._traced(runner, places)
        trials, files = [place.trial for place in places + traced], dict[str, str]()
        # Only a traced point has had its yield found, and a candidate that lacks one is not ranked against it.
        has_yields = bool(study.least_yield) and any(not place.trial.error for place in traced)
        judge = front_judge(study) if has_yields else problem
        places = traced if has_yields else traced + places
        front = judge.front(place.trial for place in reversed(places))
        for number, member in enumerate(front if len(study.objectives) > 1 else (), 1):
            built, model = self._plate(runner, next(place.key for place in places if place.trial is member), member)
            files |= slot_files(keys_of(built).package(model.plate), f"front/slots-{number}")
            front[number - 1] = replace(member, stage=f"front/slots-{number}.csv")
        best, details, key = self._winner(runner, min(places, key=lambda place: judge.rank(place.trial)))
        details = details | ({"front_points": rows} if rows else {})
        built, model = self._plate(runner, key, best)
        details = details | {"candidates": [self._row(problem, each) for each in found]}
        details |= Starts(keys_of(built), built, runner, best.variables).announced(
            f"{study.origin}, as the search has built it"
        )
        begun = [known for each in found for _, known in each.reached.values() if "start" in known]
        details |= {"start": begun[0]["start"]} if begun else {}
        worst_case = best.metrics if holds_every_corner(study) else None
        return Outcome(model, best.variables, trials, front, details, files, study=built, worst_case=worst_case)

    def _row(self, problem: Problem, entry: Candidate) -> dict[str, Any]:
        trial, steps = min((trial for trial, _ in entry.reached.values()), key=problem.rank), max(entry.reached)
        ending = "finished" if steps >= steps_of(self.study) else "pruned" if entry.pruned else "unfinished"
        return {
            "key": entry.prefix.strip("-"),
            "variables": self.construction.spelt(trial.variables),
            "metrics": dict(trial.metrics),
            "feasible": not problem.violation(trial),
            "steps": steps,
            "status": "failed" if trial.error else ending,
            "error": trial.error,
        }
