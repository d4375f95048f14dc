"""Refining a plate for its tolerances: at which corners, with which margins, and again where it falls short."""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace

from slotwright.models.base import Deviation, ModelError
from slotwright.models.stopping import heeding
from slotwright.optimize.parallel.runner import Runner, Stopped
from slotwright.optimize.problem import DECIBEL, Constraint, Problem, Trial
from slotwright.optimize.refining.driver import refine
from slotwright.optimize.refining.state import State
from slotwright.optimize.rlsa.covering import covering, tightened
from slotwright.optimize.rlsa.steering import USUAL_LOSS
from slotwright.optimize.robust import deviation_keys
from slotwright.optimize.tolerancing.space import ErrorSpace
from slotwright.studies.kinds.rlsa.assessment import PlateAssessor
from slotwright.studies.kinds.rlsa.starts import Job
from slotwright.studies.kinds.rlsa.steering import picks_corners
from slotwright.studies.reading.study import Study

log = logging.getLogger("slotwright")
_PASSES = 2  # beyond the first. Each costs a survey of the plate
Refined = tuple[Job, State]


def best_trial(refined: Refined) -> Trial:
    return min(refined[1].trials, key=refined[0].judge.rank)


def _held_to(job: Job, corners: Sequence[Deviation], limits: Sequence[Constraint], deeper_db: float) -> Job:
    """At these corners, to these limits as well as its own, and with a main lobe that falls so much deeper."""

    def joined(own: Sequence[Constraint]) -> list[Constraint]:
        every = [*own, *limits]
        return [Constraint.on(metric, every) for metric in dict.fromkeys(limit.metric for limit in every)]

    steering = job.subject.steering
    depth = round(steering.main_lobe_depth_db + deeper_db, 2)
    steering = replace(steering, constraints=joined(steering.constraints), main_lobe_depth_db=depth)
    judge = replace(job.judge, constraints=joined(job.judge.constraints))
    return replace(job, subject=replace(job.subject, steering=steering), judge=judge, corners=corners)


def covered(study: Study, runner: Runner, job: Job) -> Job:
    """With the corners and the margins that its start's sensitivities call for, where the study has them picked.

    A start that cannot be asked, or not in time, keeps those that it has.
    """
    if not (study.tolerances and picks_corners(study)):
        return job
    if (key := f"covering {job.key}") not in runner.journal.records:
        space = ErrorSpace(study.antenna.frequency, study.tolerances, has_model_errors=study.least_yield is not None)
        try:
            with heeding(runner.check):
                corners, limits, depth = covering(job.subject, space, study.least_yield, study.robust)
        except (ModelError, Stopped) as error:
            log.debug("%s keeps its corners: %r", job.label, error)
            return job
        ends = [
            {key: end for key, end in asdict(limit).items() if end not in (-math.inf, math.inf)} for limit in limits
        ]
        runner.journal.add({key: {"corners": [asdict(corner) for corner in corners], "limits": ends, "depth": depth}})
    found = runner.journal.records[key]
    log.debug(
        "%s is held at %d corners, to %s, with a main lobe %g dB deeper",
        job.label,
        len(found["corners"]),
        found["limits"],
        found["depth"],
    )
    limits = [Constraint(**limit) for limit in found["limits"]]
    return _held_to(job, [Deviation(**corner) for corner in found["corners"]], limits, found["depth"])


def _hand_on_checks(runner: Runner, refined: Refined) -> None:
    """Refinement's last check has solved the very plate at its corners, so the result need not solve it again."""
    job, state = refined
    keys = deviation_keys(job.subject.model(state.best), {}, job.corners)
    known = {
        key: {name: value for name, value in metrics.items() if name != USUAL_LOSS.metric}
        for key, metrics in zip(keys, state.at_best, strict=False)
        if key not in runner.journal.records
    }
    if known:
        runner.journal.add(known)


def _next_pass(study: Study, runner: Runner, refined: Refined, number: int) -> Job | None:
    """None where the plate meets its study under all its errors, or misses it even at its own corners."""
    job, state = refined
    model = job.subject.model(state.best)
    assert study.tolerances
    _hand_on_checks(runner, refined)
    if Problem(model, [], study.metric_objectives, study.constraints).violation(best_trial(refined)):
        return None
    corners, excesses = PlateAssessor(study, study.tolerances, model, {}, runner).shortfall()
    if not (corners or excesses):
        return None
    shoulders = 0.0
    if job.subject.steering.main_lobe:
        shoulders = excesses.get("peak_sll_db", 0.0)
        excesses = {metric: excess for metric, excess in excesses.items() if metric != "peak_sll_db"}
    limits = job.subject.steering.terms.limits
    margins = [max(excesses.get(metric, 0.0) for metric in limit.bounds) / 2 for limit in limits]
    further = replace(
        job,
        label=f"robust, pass {number}",
        subject=replace(job.subject, start=model),
        earlier_steps=job.earlier_steps + state.steps,
        is_always_projected=True,
    )
    return _held_to(further, [*job.corners, *corners], tightened(job.subject, margins), shoulders / DECIBEL)


def secured(study: Study, runner: Runner, refined: Refined) -> Refined:
    """Projected onto further corners, wherever the errors that its own leave out make it miss the study after all."""
    with suppress(Stopped):
        for number in range(2, 2 + _PASSES):
            if runner.stopped or not study.is_hardened or not (job := _next_pass(study, runner, refined, number)):
                break
            if not (further := refine(runner, [job], 0, "robust")) or best_trial(further[0]).error:
                break
            before, after = refined[1], further[0][1]
            refined = job, replace(after, steps=before.steps, ended=before.ended, rounds=before.rounds + after.rounds)
    return refined
