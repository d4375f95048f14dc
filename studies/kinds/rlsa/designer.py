"""Designing a plate of one construction: a race of the best layouts, and the winner's refinement or a front."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.slots import Slots
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Objective, Problem, Trial, Variable
from slotwright.optimize.refining.driver import race, refine
from slotwright.optimize.rlsa.steering import USUAL_LOSS
from slotwright.optimize.searching.search import SearchError, search
from slotwright.studies.kinds.base import Outcome
from slotwright.studies.kinds.disc import APERTURE_METRICS
from slotwright.studies.kinds.rlsa.checkpoints import keep_finished, last_finished, with_released_work
from slotwright.studies.kinds.rlsa.files import slot_files
from slotwright.studies.kinds.rlsa.fronts import FrontTracer, assessed, front_judge, plate_stem
from slotwright.studies.kinds.rlsa.hardening import Refined, best_trial, covered, secured
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.stages import begun_from, ending_rows, is_checked, refined, stage_rows, steps_of
from slotwright.studies.kinds.rlsa.starts import Job, Starts
from slotwright.studies.kinds.rlsa.steering import front_axes, holds_every_corner
from slotwright.studies.kinds.start import Start, WarmStart
from slotwright.studies.reading.results import targets_in
from slotwright.studies.reading.study import MASK_MARGIN, Study

_ESTIMATES = 160  # trials
Layout = tuple[Trial, PlateModel]


@dataclass(frozen=True)
class _Made:
    """`every` refinement, the `layouts` that may be the result, and further keys of result.json."""

    every: list[Refined]
    layouts: list[Layout]
    details: dict[str, Any]


def _layout(entry: Refined) -> Layout:
    return best_trial(entry), entry[0].subject.model(entry[1].best)


def _only_shown(job: Job) -> Job:
    """A start that takes no steps does not resonate, so it is solved at none of the corners that watch for that."""
    steering = replace(job.subject.steering, usual=(), band=())
    judge = replace(job.judge, constraints=[limit for limit in job.judge.constraints if limit != USUAL_LOSS])
    return replace(job, subject=replace(job.subject, steering=steering), judge=judge)


@dataclass(frozen=True)
class PlateDesigner:
    kind: RlsaKeys
    study: Study
    runner: Runner
    starts: Starts

    def _search(self, earlier: WarmStart) -> tuple[list[Trial], Trial]:
        """The estimate knows only the aperture's metrics; the others wait for the whole plate."""
        study, estimate = self.study, self.starts.estimate
        if self.kind.is_shaped:
            return [], Trial({"pair_pitch": estimate.pitches[int(np.argmax(estimate.limits))]})
        objectives = [aim for aim in study.objectives if aim.metric in APERTURE_METRICS] or [Objective("efficiency")]
        variables = [
            Variable(v.name, self.starts.feed[v.name]) if v.name in self.starts.feed else v for v in study.variables
        ]
        limits = [limit for limit in study.constraints if limit.metric in (*APERTURE_METRICS, MASK_MARGIN)]
        problem = Problem(estimate, variables, objectives, limits)
        settings = replace(study.settings, trials=study.search.trials or min(study.settings.trials or 0, _ESTIMATES))
        found = search(problem, settings, self.runner, earlier.designs)
        return [replace(trial, stage=f"estimate {trial.stage}") for trial in found.trials], found.best

    def _winner(self, starts: Starts, found: Trial, level: float | None, inherited: list[Job]) -> Job:
        """The searched taper competes only where there is no better start, since it has never beaten one."""
        rivals = starts.rivals(level) or [starts.searched(found, level)]
        differ_in_pitch_alone = not inherited and len({job.variables["pair_pitch"] for job in rivals}) == len(rivals)
        return race(self.runner, [*inherited, *rivals], starts.racing_corners, differ_in_pitch_alone)

    def _finalists(self, finalists: list[Refined]) -> list[Layout]:
        """With the layout of the folder's last finished run, so that more budget never does worse."""
        checked = [entry for entry in finalists if is_checked(self.study, entry)]
        # Refinement also keeps margins for errors, and keeps a plate from resonating, of which the study says nothing.
        sound = [entry for entry in checked if not entry[0].judge.violation(best_trial(entry))]
        layouts = list(map(_layout, sound or checked))
        if finished := last_finished(self.runner.journal):
            trial, table = finished
            if not any(np.array_equal(table, model.plate.slots.table) for _, model in layouts):
                layouts.append((trial, self.kind.plate_model(self.study, Slots(table), trial.variables)))
        return layouts

    def _single(self, found: Trial, earlier: WarmStart) -> _Made:
        study, starts, level = self.study, self.starts, self.study.sidelobe_limit
        inherited = starts.inherited(earlier, "slots.csv", level)
        winner = self._winner(starts, found, level, inherited)
        tapers = [] if study.is_hardened else [starts.searched(found, level)]
        shown = [job for job in inherited if job.key != winner.key]
        shown += [_only_shown(job) for job in tapers if job.key != winner.key]
        others = refine(self.runner, [covered(study, self.runner, job) for job in shown], 0, "starts")
        every, details = refined(study, self.runner, winner, steps_of(study))
        every[-1] = secured(study, self.runner, every[-1])
        details["refinements"] = ending_rows(every[-1:], self.runner.stopped)
        return _Made(others + every, self._finalists(others + every[-1:]), details)

    def _from_given(self, start: Start) -> _Made:
        """It has no rivals, and its own check counts among the results."""
        study = self.study
        job, changes = self.starts.given(start, study.sidelobe_limit)
        is_softened = study.is_hardened and not job.inherited
        before = refine(self.runner, [covered(study, self.runner, job)], 0, "start") if is_softened else []
        every, details = refined(study, self.runner, job, steps_of(study, start))
        details |= begun_from(study, start, [*before, every[-1]][0], changes)
        every[-1] = secured(study, self.runner, every[-1])
        if job.inherited:  # no design was refined for the centre frequency alone
            details.pop("nominal_design", None)
        details["refinements"] = ending_rows(every[-1:], self.runner.stopped)
        return _Made(before + every, self._finalists([*before, every[-1]]), details)

    def _front(self, found: Trial, earlier: WarmStart) -> _Made:
        changes: list[str] = []

        def first(starts: Starts, level: float | None) -> Job:
            if earlier.given is None:
                return self._winner(starts, found, level, starts.inherited(earlier, "slots.csv", level))
            job, changes[:] = starts.given(earlier.given, level)
            return job

        tracer = FrontTracer(self.starts, front_axes(self.kind, self.study))
        known = [*map(targets_in, earlier.designs), *tracer.planner.stated]
        files = [(levels, f"{plate_stem(levels)}.csv") for levels in known]
        handed_on = [(levels, earlier.layouts[name]) for levels, name in files if name in earlier.layouts]
        plates = tracer.trace(first, earlier, handed_on)
        every = [plate.refined for plate in plates]
        details = {
            "refinements": ending_rows(every, self.runner.stopped),
            "front_points": [plate.row for plate in plates],
        }
        if earlier.given:
            details |= begun_from(self.study, earlier.given, every[0], changes)
        return _Made(every, [(plate.trial, plate.model) for plate in plates if plate.is_checked], details)

    def _earlier_front(self, earlier: WarmStart) -> list[Layout]:
        """Each plate of an earlier front, solved afresh, so that tonight's front holds all that that one did."""
        study, runner = self.study, self.runner
        names = [name for name in earlier.layouts if name.startswith("front/")]
        jobs = [job for name in names for job in self.starts.inherited(earlier, name, study.sidelobe_limit)]
        checked = refine(runner, [covered(study, runner, job) for job in jobs], 0, "earlier front")
        trials = [assessed(study, runner, entry) for entry in checked]
        return [(trial, job.subject.start) for trial, (job, _) in zip(trials, checked, strict=True) if trial]

    def _front_files(self, layouts: list[Layout], front: list[Trial]) -> tuple[list[Trial], dict[str, str]]:
        """Each member of the front has the name of its table as its stage."""
        files: dict[str, str] = {}
        for number, (trial, layout) in enumerate(layouts, 1):
            stem = plate_stem(targets_in(trial.variables))
            stem = f"front/slots-{number}" if f"{stem}.csv" in files else stem
            files |= slot_files(self.kind.package(layout.plate), stem)
            front = [replace(trial, stage=f"{stem}.csv") if member is trial else member for member in front]
        return front, files

    def design(self, earlier: WarmStart) -> Outcome:
        earlier = with_released_work(earlier, self.runner.journal, self.kind.stack.wavelength)
        study = self.study
        forecast = self.starts.announced(study.origin)
        trials, found = ([], Trial({})) if earlier.given else self._search(earlier)
        is_front = bool(front_axes(self.kind, study))
        if is_front:
            made = self._front(found, earlier)
        else:
            made = self._from_given(earlier.given) if earlier.given else self._single(found, earlier)
        judge = (
            front_judge(study)
            if is_front
            else Problem(made.every[-1][0].subject.start, [], study.objectives, study.constraints)
        )
        handed_on = self._earlier_front(earlier)
        unbeaten = judge.front([trial for trial, _ in handed_on + made.layouts])
        layouts = made.layouts + [entry for entry in handed_on if any(entry[0] is member for member in unbeaten)]
        best, model = min(layouts, key=lambda entry: judge.rank(entry[0]), default=_layout(made.every[-1]))
        if best.error:
            raise SearchError(f"no layout could be solved: {best.error}")
        if not self.runner.stopped and not is_front:
            keep_finished(self.runner.journal, best, model.plate.slots.table)
        estimated = {"stage": "estimate, continuous aperture", "metrics": dict(found.metrics)}
        stages = [estimated] * bool(found.metrics) + stage_rows(made.every)
        front = judge.front(trial for trial, _ in layouts)
        front, files = self._front_files(layouts if len(study.objectives) > 1 else [], front)
        return Outcome(
            self.kind.plate_model(study, model.plate.slots, best.variables),
            best.variables,
            trials + [trial for _, progress in made.every for trial in progress.trials],
            front,
            made.details | {"stages": stages} | forecast,
            files,
            worst_case=best.metrics if holds_every_corner(study) and layouts else None,
        )
