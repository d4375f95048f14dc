"""A front of plates, traced by continuation: each point is refined from the plate of its neighbour."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.model import PlateModel
from slotwright.optimize.parallel.journal import digest
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Constraint, Model, Problem, Trial
from slotwright.optimize.refining.driver import refine
from slotwright.optimize.refining.lbfgs import Descent
from slotwright.optimize.searching.fronts import Axis, Levels, Planner, Point
from slotwright.studies.kinds.rlsa.assessment import PlateAssessor
from slotwright.studies.kinds.rlsa.hardening import Refined, best_trial, covered, secured
from slotwright.studies.kinds.rlsa.stages import as_drawn, is_checked, is_settled, refined, steps_of
from slotwright.studies.kinds.rlsa.starts import Job, Starts
from slotwright.studies.kinds.rlsa.steering import picks_corners, steered_objective
from slotwright.studies.kinds.start import WarmStart
from slotwright.studies.reading.results import target_name, without_targets
from slotwright.studies.reading.study import YIELD, Study

_SIDELOBES = "peak_sll_db"
_POINTS_PER_AXIS = 6  # beside the first point, unless all the levels are stated
_CONTINUED_SHARE = 3 / 8  # of a fresh plate's steps. The others only win back what laying the slots out has lost
First = Callable[[Starts, float | None], Job]
"""The start of a front's first point, from that point's `Starts` and its level of sidelobes."""


def plate_stem(levels: Levels) -> str:
    """Of the files of a front's plate that was held to these."""
    others = "".join(f"_{metric}{level:+g}" for metric, level in sorted(levels.items()) if metric != _SIDELOBES)
    own = f"{levels[_SIDELOBES]:g}dB" if _SIDELOBES in levels else ""
    return f"front/slots{own + others or '-1'}"


def front_judge(study: Study) -> Problem:
    """Ranks the trials that `assessed` gives."""
    least = [Constraint(YIELD, study.least_yield)] if study.least_yield else []
    return Problem(cast(Model, None), [], study.objectives, [*study.constraints, *least])


def assessed(study: Study, runner: Runner, entry: Refined) -> Trial | None:
    """A refinement's best plate, with the figures that it would have as a study's result; None if time ran out.

    Its yield is at most the study's least, since its other figures are those which that share of the builds reaches.
    """
    trial = best_trial(entry)
    if not is_checked(study, entry):
        return None
    if trial.error or not (study.tolerances and picks_corners(study)):
        return trial
    model = entry[0].subject.model(entry[1].best)
    asked = study if study.least_yield else replace(study, samples=0)
    found = PlateAssessor(asked, study.tolerances, model, {}, runner).summary()
    metrics = found["worst_case"] if study.robust else found.get("at_yield")
    if metrics is None or (study.least_yield and YIELD not in found):
        return None if runner.stopped else replace(trial, metrics={}, error="it cannot be solved under all its errors")
    share = {YIELD: min(found[YIELD], study.least_yield)} if study.least_yield else {}
    return replace(trial, metrics={**metrics, **share})


@dataclass(frozen=True)
class FrontPlate:
    """One point. Unless it `is_checked` under its study's tolerances, its `trial` has only an error."""

    levels: Levels
    refined: Refined
    trial: Trial
    is_checked: bool
    is_met: bool
    row: dict[str, Any]
    """For result.json and MLflow."""

    @property
    def model(self) -> PlateModel:
        return self.refined[0].subject.model(self.refined[1].best)


@dataclass
class FrontTracer:
    """Of the study of `starts`, along these `axes`.

    Each wave is stored with its starts once it is planned. A larger budget therefore carries the same points on.
    """

    starts: Starts
    axes: Sequence[Axis]
    construction: Mapping[str, Any] = field(default_factory=dict)
    """Its variables, where a search has chosen it."""
    _plates: list[FrontPlate] = field(default_factory=list)

    @cached_property
    def planner(self) -> Planner:
        study = self.starts.study
        planner = Planner(steered_objective(self.starts.kind, study), self.axes, 0)
        free = [axis for axis in self.axes if not axis.levels or len(self.axes) > 1]
        usual = max(len(planner.stated), 1 + _POINTS_PER_AXIS * len(free))
        return replace(planner, count=study.search.points or usual)

    def _starts_at(self, levels: Levels) -> tuple[Starts, float | None]:
        """Those of the study that one point answers, and its level of sidelobes."""
        study, aim = self.starts.study, self.planner.aim
        held = [axis for axis in self.axes if axis.metric in levels and axis.metric not in (_SIDELOBES, YIELD)]
        point = replace(
            study,
            objectives=[aim, *(each for each in study.metric_objectives if each != aim)],
            constraints=[*study.constraints, *(axis.limit(levels[axis.metric]) for axis in held)],
            least_yield=levels.get(YIELD, study.least_yield),
        )
        return replace(self.starts, study=point), levels.get(_SIDELOBES, study.sidelobe_limit)

    def _judged_by(self, levels: Levels) -> Study:
        """The point's study, with its level of sidelobes as a limit."""
        starts, level = self._starts_at(levels)
        if level is None or level == starts.study.sidelobe_limit:
            return starts.study
        limits = [Constraint(metric, high=level) for metric in (_SIDELOBES, "beyond_edge_db")]
        return replace(starts.study, constraints=[*starts.study.constraints, *limits])

    @staticmethod
    def _named(job: Job, levels: Levels) -> Job:
        targets = {target_name(metric): level for metric, level in levels.items()}
        words = "".join(f", {metric} {level:g}" for metric, level in levels.items())
        return replace(job, label=job.label + words, variables={**without_targets(job.variables), **targets})

    def _end(self, levels: Levels, entry: Refined) -> None:
        """Hold a point against all its errors, keep it, and announce it."""
        runner, study = self.starts.runner, self._judged_by(levels)
        entry = secured(study, runner, entry)
        found = assessed(study, runner, entry)
        trial = found or Trial(entry[0].variables, error="the run was stopped before its errors were solved")
        is_met = not front_judge(study).violation(trial)
        row = {
            "key": f"point-{digest(sorted(levels.items()))}",
            "name": f"point {len(self._plates) + 1}",
            "variables": {**self.construction, **trial.variables},
            "metrics": dict(trial.metrics),
            "feasible": not front_judge(self.starts.study).violation(trial),
            "converged": is_met and is_settled(entry[1]),
            "steps": entry[1].steps,
            "status": "unfinished" if runner.stopped else "failed" if trial.error else "finished",
            "error": trial.error,
        }
        self._plates.append(FrontPlate(levels, entry, trial, found is not None, is_met, row))
        runner.announce(row)
        runner.progress("front", len(self._plates), max(self.planner.count, len(self._plates)), {})

    def _refine(self, wave: Sequence[tuple[Levels, Job]], steps: int) -> None:
        """Side by side."""
        runner = self.starts.runner
        jobs = [covered(self._judged_by(levels), runner, self._named(job, levels)) for levels, job in wave]
        found = {id(job): (job, state) for job, state in refine(runner, jobs, steps, "refine")}
        if not (found or self._plates):  # the design as drawn is a result, though no point of the front
            found = {id(jobs[0]): refine(runner, [as_drawn(jobs[0])], 0, "refine")[0]}
        for (levels, _), job in zip(wave, jobs, strict=True):
            if id(job) in found:
                self._end(levels, found[id(job)])

    def _planned(self, number: int) -> list[tuple[Levels, Job]]:
        """A wave, with its starts. A run that must stop plans none, but still reports those that it has."""
        journal = self.starts.runner.journal
        key = f"wave-{digest(number, [plate.levels for plate in self._plates], self.axes)}"
        tables = journal.load(key)
        if key not in journal.records or tables is None:
            points = [Point(plate.levels, plate.trial.metrics, plate.is_met) for plate in self._plates]
            if self.starts.runner.stopped or not (wave := self.planner.next_wave(points)):
                return []
            neighbours = [self._plates[step.neighbour] for step in wave]
            tables = {}
            for place, state in enumerate(plate.refined[1] for plate in neighbours):
                tables |= {f"table{place}": state.best, f"x{place}": state.descent.x}
                tables |= {f"steps{place}": state.descent.steps, f"changes{place}": state.descent.changes}
            journal.save(key, tables)
            plans = [[step.levels, plate.refined[0].variables] for step, plate in zip(wave, neighbours, strict=True)]
            journal.add({key: plans})
        found = []
        for place, (levels, variables) in enumerate(journal.records[key]):
            starts, level = self._starts_at(levels)
            learnt = Descent(tables[f"x{place}"], tables[f"steps{place}"], tables[f"changes{place}"])
            found.append((levels, replace(starts.continued(tables[f"table{place}"], variables, level), learnt=learnt)))
        return found

    def _is_wanted(self, levels: Levels) -> bool:
        """False of an earlier point whose level has since been taken out of the study."""
        if set(levels) - {axis.metric for axis in self.axes}:
            return False
        has_gaps = self.planner.count > len(self.planner.stated)
        return all(
            levels.get(axis.metric) in axis.levels
            or (has_gaps and min(axis.levels) < levels.get(axis.metric, math.inf) < max(axis.levels))
            for axis in self.axes
            if axis.levels
        )

    def trace(
        self, first: First, earlier: WarmStart, handed_on: Sequence[tuple[Levels, FloatArray]]
    ) -> list[FrontPlate]:
        """The points that an `earlier` run has `handed_on` go on from their own plates."""
        study, runner, anchor = self.starts.study, self.starts.runner, self.planner.anchor
        steps = steps_of(study)
        inherited: list[tuple[Levels, Job]] = []
        for levels, table in handed_on:
            if self._is_wanted(levels) and levels not in [known for known, _ in inherited]:
                starts, level = self._starts_at(levels)
                inherited.append((levels, starts.handed_on(earlier, table, level)))
        if inherited:
            self._refine(inherited, steps)
        if anchor not in [levels for levels, _ in inherited] and not (runner.stopped and self._plates):
            job = self._named(first(*self._starts_at(anchor)), anchor)
            self._end(anchor, refined(self._judged_by(anchor), runner, job, steps)[0][-1])
        number = 0
        while wave := self._planned(number):
            self._refine(wave, round(_CONTINUED_SHARE * steps) if study.search.steps is None else steps)
            number += 1
        return self._plates
