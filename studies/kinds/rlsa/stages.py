"""The stages of an RLSA design: a search on the estimate, a race of its best layouts, and the winner's refinement."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from slotwright.models.base import LIGHT_SPEED, Deviation
from slotwright.models.rlsa.drift import solves_to_mix
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.slots import Slots
from slotwright.models.threads import on_threads
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Objective, Problem, Trial, Variable
from slotwright.optimize.refining.driver import race, refine
from slotwright.optimize.refining.settings import MOST_MODELLED
from slotwright.optimize.searching.search import SearchError, search
from slotwright.studies.kinds.base import Outcome, start_details
from slotwright.studies.kinds.disc import APERTURE_METRICS
from slotwright.studies.kinds.rlsa.checkpoints import keep_finished, last_finished, with_released_work
from slotwright.studies.kinds.rlsa.files import slot_files
from slotwright.studies.kinds.rlsa.fitting import is_near
from slotwright.studies.kinds.rlsa.hardening import Refined, best_trial, covered, secured
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.starts import Job, Starts
from slotwright.studies.kinds.rlsa.steering import holds_every_corner, is_trading
from slotwright.studies.kinds.start import Start, WarmStart
from slotwright.studies.reading.schema import DEFAULT_LEVELS
from slotwright.studies.reading.study import MASK_MARGIN, Study
from slotwright.studies.tolerance import Measured, corner_summary

STEPS = 80
_SMALL = 15  # wavelengths across, below which steps cost little and a plate gets twice as many
_ROBUST_STEPS = 120  # the first forty go to bringing the corners near their limits, and gain no efficiency
_DRIFT_STEPS = 40  # more, for each two further corners that it takes to span a drift
_MASK_STEPS = 320  # a mask binds in hundreds of places, and after 80 steps a plate under one is still gaining 0.05
_CARRIED_STEPS = 20  # from a plate refined for the same study with nearby bounds; they do as well as a fresh design
NOMINAL_STEPS = 20  # before a robust refinement
_ESTIMATES = 160  # trials
STILL_IMPROVING = "still improving"


def steps_of(study: Study, start: Start | None = None) -> int:
    kind = study.antenna
    assert isinstance(kind, RlsaKeys)
    if study.search.steps is not None:
        return study.search.steps
    if start and is_near(kind, study, start) and not is_trading(study):
        return _CARRIED_STEPS
    if study.mask or study.cross_mask:
        return _MASK_STEPS
    is_small = kind.diameter * kind.frequency < _SMALL * LIGHT_SPEED
    if is_small:
        return 2 * STEPS
    corners = solves_to_mix(kind.drift(study) * (kind.diameter - kind.blocking_diameter))
    return _ROBUST_STEPS + _DRIFT_STEPS * ((min(corners, MOST_MODELLED) - 1) // 2) if study.is_hardened else STEPS


def stage_rows(every: Sequence[Refined]) -> list[dict[str, Any]]:
    """The start and the best of each refinement, for result.json."""
    ends = [{0: entry[1].trials[0], entry[1].trials.index(best := best_trial(entry)): best} for entry in every]
    return [{"stage": t.stage, "metrics": dict(t.metrics)} for each in ends for t in each.values() if not t.error]


def ending_rows(every: Sequence[Refined], stopped: str | None) -> list[dict[str, Any]]:
    """How many steps each refinement took and why it took no more, for result.json."""
    rows = []
    for job, state in every:
        ended = state.ended or stopped or STILL_IMPROVING
        rounds = [asdict(record) for record in state.rounds]
        rows.append({"stage": job.label, "steps": state.steps, "ended": ended, "rounds": rounds})
    return rows


def is_checked(study: Study, refined: Refined) -> bool:
    """False of a robust study's design that was stopped before its corners were solved."""
    return not study.is_hardened or len(refined[0].corners) > 1


def begun_from(study: Study, start: Start, refined: Refined, changes: Sequence[str]) -> dict[str, Any]:
    """The start of `run --from`, as this refinement's first check found it, for result.json."""
    return start_details(start, refined[1].trials[0], study.is_hardened and is_checked(study, refined), changes)


def _as_drawn(job: Job) -> Job:
    return replace(job, corners=[Deviation()])


def refined(study: Study, runner: Runner, job: Job, steps: int) -> tuple[list[Refined], dict[str, Any]]:
    """The refinements of one start, the last of which counts, and further keys of result.json.

    A robust one begins with a few steps on the design as drawn, unless an earlier run has made it robust.
    """
    if not study.is_hardened:
        return refine(runner, [job], steps, "refine"), {}
    nominal = []
    if not job.inherited:
        nominal = refine(runner, [_as_drawn(job)], min(steps_of(study), NOMINAL_STEPS), "refine")
        state = nominal[0][1]
        subject = replace(job.subject, start=job.subject.model(state.best))
        job = replace(job, label="robust", subject=subject, earlier_steps=state.steps)
    job = covered(study, runner, job)
    hardened = refine(runner, [job], steps, "robust")
    if not hardened:
        return nominal or refine(runner, [_as_drawn(job)], 0, "refine"), {}
    unsolved: Measured = [str(hardened[0][1].trials[0].error)] * len(job.corners)
    return nominal + hardened, {"nominal_design": corner_summary(study, job.corners, hardened[0][1].start or unsolved)}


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
            Variable(v.name, self.starts.probe[v.name]) if v.name in self.starts.probe else v for v in study.variables
        ]
        limits = [limit for limit in study.constraints if limit.metric in (*APERTURE_METRICS, MASK_MARGIN)]
        problem = Problem(estimate, variables, objectives, limits)
        settings = replace(study.settings, trials=study.search.trials or min(study.settings.trials or 0, _ESTIMATES))
        found = search(problem, settings, self.runner, earlier.designs)
        return [replace(trial, stage=f"estimate {trial.stage}") for trial in found.trials], found.best

    def _earlier_front(self, earlier: WarmStart) -> list[Refined]:
        """Each plate of an earlier front, solved afresh, so that tonight's front holds all that that one did."""
        names = [name for name in earlier.layouts if name.startswith("front/")]
        jobs = [job for name in names for job in self.starts.inherited(earlier, name, self.study.sidelobe_limit)]
        return refine(self.runner, [covered(self.study, self.runner, job) for job in jobs], 0, "earlier front")

    def _single(self, found: Trial, earlier: WarmStart) -> tuple[list[Refined], list[Refined], dict[str, Any]]:
        study, starts, level = self.study, self.starts, self.study.sidelobe_limit
        inherited, taper = starts.inherited(earlier, "slots.csv", level), starts.searched(found, level)
        pitches = () if self.runner.stopped else starts.estimate.pitches
        convex = [
            job for jobs in on_threads(lambda pitch: starts.best_apertures(pitch, level), pitches) for job in jobs
        ]
        rivals = convex if starts.is_widened and convex else [taper, *convex]  # the taper knows nothing of the drift
        winner = race(self.runner, [*inherited, *rivals], starts.racing_corners)
        shown = [job for job in (*inherited, *([] if study.is_hardened else [taper])) if job.key != winner.key]
        others = refine(self.runner, [covered(study, self.runner, job) for job in shown], 0, "starts")
        every, details = refined(study, self.runner, winner, steps_of(study))
        every[-1] = secured(study, self.runner, every[-1])
        details["refinements"] = ending_rows(every[-1:], self.runner.stopped)
        return others + every, others + every[-1:], details

    def _from_given(self, start: Start) -> tuple[list[Refined], list[Refined], dict[str, Any]]:
        """It has no rivals, and its own check counts among the results."""
        study = self.study
        steps = steps_of(study, start)
        if is_trading(study):
            levels = study.search.levels or DEFAULT_LEVELS
            jobs, changes = zip(*(self.starts.given(start, level) for level in levels), strict=True)
            every = finalists = self._at_levels(dict(zip(levels, jobs, strict=True)), steps)
            details = begun_from(study, start, every[0], changes[0])
        else:
            job, changed = self.starts.given(start, study.sidelobe_limit)
            is_softened = study.is_hardened and not job.inherited
            before = refine(self.runner, [covered(study, self.runner, job)], 0, "start") if is_softened else []
            every, details = refined(study, self.runner, job, steps)
            details |= begun_from(study, start, [*before, every[-1]][0], changed)
            every[-1] = secured(study, self.runner, every[-1])
            finalists = [*before, every[-1]]
            if job.inherited:  # no design was refined for the centre frequency alone
                details.pop("nominal_design", None)
            every = before + every
        details["refinements"] = ending_rows(finalists if is_trading(study) else every[-1:], self.runner.stopped)
        return every, finalists, details

    def _at_levels(self, jobs: Mapping[float, Job], steps: int) -> list[Refined]:
        named = [replace(job, variables={**job.variables, "sll_target_db": level}) for level, job in jobs.items()]
        named = [covered(self.study, self.runner, job) for job in named]
        return refine(self.runner, named, steps, "refine") or refine(self.runner, [_as_drawn(named[0])], 0, "refine")

    def _levels(self, found: Trial, earlier: WarmStart) -> list[Refined]:
        """A trade-off against sidelobes is one refinement for each level."""
        study, starts, jobs = self.study, self.starts, {}
        pitch = starts.estimate.pitches[int(np.argmax(starts.estimate.limits))]
        for level in study.search.levels or DEFAULT_LEVELS:
            known = starts.inherited(earlier, f"front/slots{level:g}dB.csv", level) or starts.best_apertures(
                pitch, level
            )
            jobs[level] = known[0] if known else starts.searched(found, level)
        return self._at_levels(jobs, steps_of(study))

    def _with_earlier(self, finalists: list[Refined]) -> list[tuple[Trial, PlateModel]]:
        """The finalists' layouts, and that of the folder's last finished run, so that more budget never does worse."""
        layouts = [(best_trial(entry), entry[0].subject.model(entry[1].best)) for entry in finalists]
        if finished := last_finished(self.runner.journal):
            trial, table = finished
            if not any(np.array_equal(table, model.plate.slots.table) for _, model in layouts):
                layouts.append((trial, self.kind.plate_model(self.study, Slots(table), trial.variables)))
        return layouts

    def design(self, earlier: WarmStart) -> Outcome:
        earlier = with_released_work(earlier, self.runner.journal, self.kind.stack.wavelength)
        study = self.study
        forecast = self.starts.announced(study.origin)
        trials, found = ([], Trial({})) if earlier.given else self._search(earlier)
        trading = is_trading(study)
        if earlier.given:
            every, finalists, details = self._from_given(earlier.given)
        elif trading:
            every = finalists = self._levels(found, earlier)
            details = {"refinements": ending_rows(every, self.runner.stopped)}
        else:
            every, finalists, details = self._single(found, earlier)
        judge = Problem(finalists[-1][0].subject.start, [], study.objectives, study.constraints)
        checked = [entry for entry in finalists if is_checked(study, entry)]
        # Refinement also keeps margins for errors, and keeps a plate from resonating, of which the study says nothing.
        sound = [entry for entry in checked if not entry[0].judge.violation(best_trial(entry))]
        layouts = self._with_earlier(checked if trading else sound or checked)
        handed_on = [(progress.trials[0], job.subject.start) for job, progress in self._earlier_front(earlier)]
        unbeaten = judge.front([trial for trial, _ in handed_on + layouts])
        layouts += [entry for entry in handed_on if any(entry[0] is member for member in unbeaten)]
        unchecked = best_trial(finalists[-1]), finalists[-1][0].subject.model(finalists[-1][1].best)
        best, model = min(layouts, key=lambda entry: judge.rank(entry[0]), default=unchecked)
        if best.error:
            raise SearchError(f"no layout could be solved: {best.error}")
        if not self.runner.stopped and not trading:
            keep_finished(self.runner.journal, best, model.plate.slots.table)
        estimated = {"stage": "estimate, continuous aperture", "metrics": dict(found.metrics)}
        details["stages"] = [estimated] * bool(found.metrics) + stage_rows(every)
        front, files = judge.front(trial for trial, _ in layouts), dict[str, str]()
        for number, (trial, layout) in enumerate(layouts if len(study.objectives) > 1 else (), 1):
            level = trial.variables.get("sll_target_db")
            stem = f"front/slots-{number}" if level is None else f"front/slots{level:g}dB"
            files |= slot_files(self.kind.drawn(layout.plate), stem)
            front = [replace(trial, stage=f"{stem}.csv") if member is trial else member for member in front]
        trials += [trial for _, progress in every for trial in progress.trials]
        return Outcome(
            self.kind.plate_model(study, model.plate.slots, best.variables),
            best.variables,
            trials,
            front,
            details | forecast,
            files,
            worst_case=best.metrics if holds_every_corner(study) and layouts else None,
        )
