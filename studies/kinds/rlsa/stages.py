"""The stages of an RLSA design: a search on the estimate, a race of its best layouts, and the winner's refinement."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slotwright.models.base import Deviation, ModelError, columns_of
from slotwright.models.rlsa.aperture import taylor_amplitude
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.probe import VARIABLES
from slotwright.models.rlsa.layouts.layout import Layout, clearance
from slotwright.models.rlsa.model import LayoutEstimate, PlateModel, ProbeMatch
from slotwright.models.rlsa.slots import Slots
from slotwright.models.threads import on_threads
from slotwright.optimize.problem import Constraint, Objective, Problem, Trial, Variable
from slotwright.optimize.refine import race, refine
from slotwright.optimize.refinement import Progress, Refinement, stored_trials
from slotwright.optimize.rlsa.bound import aperture_bound
from slotwright.optimize.rlsa.merit import Goal
from slotwright.optimize.rlsa.rules import Rules
from slotwright.optimize.rlsa.subject import PlateSubject
from slotwright.optimize.runner import Runner
from slotwright.optimize.search import SearchError, Settings, search
from slotwright.studies.kinds.base import Outcome, WarmStart
from slotwright.studies.kinds.disc import APERTURE_METRICS
from slotwright.studies.kinds.rlsa.files import slot_files
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.reading.schema import DEFAULT_LEVELS
from slotwright.studies.reading.study import Study
from slotwright.studies.tolerance import corner_summary

STEPS = 160
_NOMINAL_STEPS = 20  # before a robust refinement
_PROBE_TRIALS = 144
Job = Refinement[PlateSubject]
Refined = tuple[Job, Progress]


def _best(refined: Refined) -> Trial:
    return min(refined[1].trials, key=refined[0].judge.rank)


def match_probe(
    kind: RlsaKeys, study: Study, runner: Runner, earlier: WarmStart
) -> tuple[list[Trial], dict[str, float]]:
    """The probe that reflects least in the bare guide, over the band. The slots then cancel the rest."""
    if kind.feed is None:
        return [], {}
    errors = study.tolerances.alone() if study.tolerances and study.robust else []
    stacks = [kind.stack.as_built(each) for each in errors if each.frequency or "layer_thickness" in str(each.offsets)]
    model = ProbeMatch(
        kind.feed.coax, tuple(stacks) if any(each.frequency for each in errors) else (kind.stack, *stacks)
    )
    problem = Problem(model, [v for v in study.variables if v.name in VARIABLES], [Objective("reflection_db", False)])
    settings = Settings(study.settings.engine, trials=_PROBE_TRIALS, seed=study.search.seed, population=12)
    try:
        found = search(problem, settings, runner, earlier.designs[:1])
    except SearchError as error:
        raise ModelError(f"variables.probe_height: {error}") from None
    return [replace(trial, stage=f"estimate probe {trial.stage}") for trial in found.trials], dict(found.best.variables)


@dataclass(frozen=True)
class PlateDesigner:
    kind: RlsaKeys
    study: Study
    runner: Runner
    estimate: LayoutEstimate
    probe: Mapping[str, float]
    """The dimensions that `match_probe` found."""

    @property
    def steps(self) -> int:
        return STEPS if self.study.search.steps is None else self.study.search.steps

    @property
    def _layout(self) -> Layout:
        return self.kind.arrangement(self.study, self.probe)

    def _goal(self) -> Goal:
        limit = self.study.limit

        def ratio(decibels: float) -> float | None:
            return 10 ** (decibels / 20) if np.isfinite(decibels) else None

        ellipse, beamwidth, loss = (
            ratio(limit("axial_ratio_db").high),
            limit("hpbw_deg").high,
            limit("termination_loss").high,
        )
        purities = [ratio(-limit("xpd_db").low), max((ellipse - 1) / (ellipse + 1), 1e-4) if ellipse else None]
        return Goal(
            float(np.sin(np.radians(beamwidth / 2))) if beamwidth < 180 else None,
            min((purity for purity in purities if purity), default=None),
            ratio(limit("reflection_db").high),
            max(loss, 1e-4) if loss < 1 else None,
            ratio(-limit("front_to_back_db").low),
        )

    def _rules(self, plate: Plate) -> Rules:
        """A robust design keeps its walls when every slot has grown by the etch bias."""
        study, kind = self.study, self.kind
        growth = study.tolerances.bounds.get("etch_bias", 0.0) if study.tolerances and study.robust else 0.0
        return Rules(
            max(kind.blocking_diameter / 2, clearance(plate.stack, plate.feed)),
            kind.min_wall(study) + 1.5 * growth,
            kind.margin(study) + 0.75 * growth,
        )

    def _job(self, label: str, slots: Slots, variables: dict[str, float], level: float | None) -> Job:
        """At a level of a trade-off, that level is the limit and efficiency the aim."""
        variables = {**self.probe, **variables}
        start = replace(self.kind.plate_model(self.study, slots, variables), beam=self.kind.beam(level))
        judge = Problem(start, [], self.study.objectives, self.study.constraints)
        if level is not None and level != self.study.sidelobe_limit:
            limits = [
                *judge.constraints,
                Constraint("peak_sll_db", high=level),
                Constraint("beyond_edge_db", high=level),
            ]
            judge = replace(judge, objectives=[Objective("efficiency")], constraints=limits)
        return Refinement(label, PlateSubject(start, self._goal(), self._rules(start.plate)), judge, variables)

    def _search(self, earlier: WarmStart) -> tuple[list[Trial], Trial]:
        """The estimate knows only the aperture's metrics; the others wait for the whole plate."""
        study = self.study
        objectives = [aim for aim in study.objectives if aim.metric in APERTURE_METRICS] or [Objective("efficiency")]
        variables = [Variable(v.name, self.probe[v.name]) if v.name in self.probe else v for v in study.variables]
        problem = Problem(
            self.estimate, variables, objectives, [c for c in study.constraints if c.metric in APERTURE_METRICS]
        )
        settings = replace(study.settings, trials=study.search.trials or min(study.settings.trials or 0, 400))
        found = search(problem, settings, self.runner, earlier.designs)
        return [replace(trial, stage=f"estimate {trial.stage}") for trial in found.trials], found.best

    def _convex_start(self, pitch: float, level: float | None) -> list[Job]:
        limit = float(self.estimate.max_coupling(np.array(pitch)))
        bound = aperture_bound(self.kind.aperture, limit, level, self.kind.edge(level))
        with suppress(ModelError):
            if bound is not None:
                label = "convex optimum" if level == self.study.sidelobe_limit else f"convex optimum for {level:g} dB"
                slots = self._layout.slots(bound.amplitude, pitch)
                return [self._job(f"{label} at {pitch * 1e3:.3g} mm", slots, {"pair_pitch": pitch}, level)]
        return []

    def _taylor_start(self, found: Trial, level: float | None) -> Job:
        amplitude = taylor_amplitude(self.kind.aperture, columns_of([dict(found.variables)]))[0]
        slots = self._layout.slots(amplitude, found.variables["pair_pitch"])
        return self._job("searched taper", slots, dict(found.variables), level)

    def _inherited(self, earlier: WarmStart, name: str, level: float | None) -> list[Job]:
        """An earlier run's plate, cut back if it was made before the rim's margin was held."""
        if name not in earlier.layouts:
            return []
        slots, reach = Slots(earlier.layouts[name]), self.kind.diameter / 2 - self.kind.margin(self.study)
        if slots.reach > reach:
            slots = slots.within(reach - 1e-6).rounded()
        held = Problem(self.estimate, self.study.variables, []).design({**self.probe, **(earlier.designs or [{}])[0]})
        return [
            replace(self._job("earlier best", slots, {name: held[name] for name in self.probe}, level), inherited=True)
        ]

    def _earlier_front(self, earlier: WarmStart) -> list[Refined]:
        """Each plate of an earlier front, solved afresh, so that tonight's front holds all that that one did."""
        study, names = self.study, [name for name in earlier.layouts if name.startswith("front/")]
        jobs = [job for name in names for job in self._inherited(earlier, name, study.sidelobe_limit)]
        if study.robust and study.tolerances:
            jobs = [replace(job, corners=study.tolerances.corners()) for job in jobs]
        return refine(self.runner, jobs, 0, "earlier front")

    def _single(self, found: Trial, earlier: WarmStart) -> tuple[list[Refined], list[Refined], dict[str, Any]]:
        study, level = self.study, self.study.sidelobe_limit
        inherited, starts = self._inherited(earlier, "slots.csv", level), [self._taylor_start(found, level)]
        if not self.runner.stopped:
            starts += [
                job
                for jobs in on_threads(lambda p: self._convex_start(p, level), self.estimate.pitches)
                for job in jobs
            ]
        corners = study.tolerances.corners() if study.robust and study.tolerances else [Deviation()]
        winner = race(self.runner, [replace(job, corners=corners) for job in inherited + starts])
        if len(corners) == 1:
            others = refine(self.runner, [job for job in inherited + starts[:1] if job.key != winner.key], 0, "starts")
            every = others + refine(self.runner, [winner], self.steps, "refine", persist=True)
            return every, every, {}
        nominal = refine(
            self.runner, [replace(winner, corners=[Deviation()])], min(self.steps, _NOMINAL_STEPS), "refine"
        )
        refined = replace(winner.subject, start=winner.subject.model(nominal[0][1].best))
        hardened = refine(self.runner, [replace(winner, label="robust", subject=refined)], self.steps, "robust", True)
        return nominal + hardened, hardened, {"nominal_design": corner_summary(study, corners, hardened[0][1].start)}

    def _levels(self, found: Trial, earlier: WarmStart) -> list[Refined]:
        """A trade-off against sidelobes is one refinement for each level."""
        study, jobs = self.study, []
        for level in study.search.levels or DEFAULT_LEVELS:
            pitch = self.estimate.pitches[int(np.argmax(self.estimate.limits))]
            starts = self._inherited(earlier, f"front/slots{level:g}dB.csv", level) or self._convex_start(pitch, level)
            job = starts[0] if starts else self._taylor_start(found, level)
            job = replace(job, variables={**job.variables, "sll_target_db": level})
            jobs.append(replace(job, corners=study.tolerances.corners()) if study.robust and study.tolerances else job)
        return refine(self.runner, jobs, self.steps, "refine", persist=True)

    def _with_earlier(self, finalists: list[Refined]) -> list[tuple[Trial, PlateModel]]:
        """The finalists' layouts, and that of the folder's last finished run, so that more budget never does worse."""
        layouts = [(_best(entry), entry[0].subject.model(entry[1].best)) for entry in finalists]
        kept = self.runner.journal.load("finished")
        if kept is not None and not any(np.array_equal(kept["best"], model.plate.slots.table) for _, model in layouts):
            trial = stored_trials(kept)[0]
            layouts.append((trial, self.kind.plate_model(self.study, Slots(kept["best"]), trial.variables)))
        return layouts

    def design(self, earlier: WarmStart) -> Outcome:
        study, details = self.study, dict[str, Any]()
        trials, found = self._search(earlier)
        trading = any(aim.metric == "peak_sll_db" for aim in study.objectives)
        if trading:
            every = finalists = self._levels(found, earlier)
        else:
            every, finalists, details = self._single(found, earlier)
        judge = Problem(self.estimate, [], study.objectives, study.constraints)
        layouts = self._with_earlier(finalists)
        handed_on = [(progress.trials[0], job.subject.start) for job, progress in self._earlier_front(earlier)]
        unbeaten = judge.front([trial for trial, _ in handed_on + layouts])
        layouts += [entry for entry in handed_on if any(entry[0] is member for member in unbeaten)]
        best, model = min(layouts, key=lambda entry: judge.rank(entry[0]))
        if best.error:
            raise SearchError(f"no layout could be solved: {best.error}")
        if not self.runner.stopped and not trading:
            self.runner.journal.save(
                "finished", replace(finalists[0][1], best=model.plate.slots.table, trials=[best]).stored()
            )
        details["stages"] = [
            {"stage": trial.stage, "metrics": dict(trial.metrics)}
            for trial in (
                replace(found, stage="estimate, continuous aperture"),
                *(
                    t
                    for entry in every
                    for t in {0: entry[1].trials[0], entry[1].trials.index(_best(entry)): _best(entry)}.values()
                ),
            )
            if not trial.error
        ]
        front, files = judge.front(trial for trial, _ in layouts), dict[str, str]()
        for number, (trial, layout) in enumerate(layouts if len(study.objectives) > 1 else (), 1):
            level = trial.variables.get("sll_target_db")
            stem = f"front/slots-{number}" if level is None else f"front/slots{level:g}dB"
            files |= slot_files(layout.plate.slots, layout.plate.radius, stem)
            front = [replace(trial, stage=f"{stem}.csv") if member is trial else member for member in front]
        trials += [trial for _, progress in every for trial in progress.trials]
        return Outcome(
            self.kind.plate_model(study, model.plate.slots, best.variables),
            best.variables,
            trials,
            front,
            details,
            files,
        )
