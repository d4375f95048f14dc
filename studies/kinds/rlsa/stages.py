"""The stages of one plate's refinement: how many steps each takes, and what result.json says of them."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from slotwright.models.base import LIGHT_SPEED, Deviation
from slotwright.models.rlsa.drift import solves_to_mix
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.refining.driver import refine
from slotwright.optimize.refining.settings import MOST_MODELLED
from slotwright.optimize.refining.state import HAS_CONVERGED, State
from slotwright.studies.kinds.base import start_details
from slotwright.studies.kinds.rlsa.fitting import is_near
from slotwright.studies.kinds.rlsa.hardening import Refined, best_trial, covered
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.starts import Job
from slotwright.studies.kinds.rlsa.steering import front_axes
from slotwright.studies.kinds.start import Start
from slotwright.studies.reading.study import Study
from slotwright.studies.tolerance import Measured, corner_summary

STEPS = 80
_SMALL = 15  # wavelengths across, below which steps cost little and a plate gets twice as many
_ROBUST_STEPS = 100  # the first forty go to bringing the corners near their limits, and gain no efficiency
_DRIFT_STEPS = 40  # more, for each two further corners that it takes to span a drift
_MASK_STEPS = 320  # a mask binds in hundreds of places, and after 80 steps a plate under one is still gaining 0.05
_CARRIED_STEPS = 20  # from a plate refined for the same study with nearby bounds; they do as well as a fresh design
NOMINAL_STEPS = 20  # before a robust refinement
_SETTLED = 2.5e-4  # of merit for each step; at that rate the next 40 would add under 1%
STILL_IMPROVING = "still improving"


def steps_of(study: Study, start: Start | None = None) -> int:
    kind = study.antenna
    assert isinstance(kind, RlsaKeys)
    if study.search.steps is not None:
        return study.search.steps
    if start and is_near(kind, study, start) and not front_axes(kind, study):
        return _CARRIED_STEPS
    if study.mask or study.cross_mask:
        return _MASK_STEPS
    if kind.diameter * kind.frequency < _SMALL * LIGHT_SPEED:
        return 2 * STEPS
    if kind.is_large and not study.is_hardened:
        return STEPS // 2
    corners = solves_to_mix(kind.drift(study) * (kind.diameter - kind.blocking_diameter))
    return _ROBUST_STEPS + _DRIFT_STEPS * ((min(corners, MOST_MODELLED) - 1) // 2) if study.is_hardened else STEPS


def stage_rows(every: Sequence[Refined]) -> list[dict[str, Any]]:
    """The start and the best of each refinement, for result.json."""
    ends = [{0: entry[1].trials[0], entry[1].trials.index(best := best_trial(entry)): best} for entry in every]
    return [{"stage": t.stage, "metrics": dict(t.metrics)} for each in ends for t in each.values() if not t.error]


def is_settled(state: State) -> bool:
    """True where more steps would add little."""
    last = next((each for each in reversed(state.rounds) if each.action == "accepted" and each.steps), None)
    return state.ended == HAS_CONVERGED or (last is not None and (last.confirmed or 0) < _SETTLED * last.steps)


def ending_rows(every: Sequence[Refined], stopped: str | None) -> list[dict[str, Any]]:
    """How many steps each refinement took and why it took no more, for result.json."""
    rows = []
    for job, state in every:
        ended = state.ended or stopped or STILL_IMPROVING
        rounds = [asdict(record) for record in state.rounds]
        row = {"stage": job.label, "steps": state.steps, "ended": ended, "rounds": rounds}
        rows.append(row | {"is_settled": is_settled(state)})
    return rows


def is_checked(study: Study, refined: Refined) -> bool:
    """False of a robust study's design that was stopped before its corners were solved."""
    return not study.is_hardened or len(refined[0].corners) > 1


def begun_from(study: Study, start: Start, refined: Refined, changes: Sequence[str]) -> dict[str, Any]:
    """The start of `run --from`, as this refinement's first check found it, for result.json."""
    return start_details(start, refined[1].trials[0], study.is_hardened and is_checked(study, refined), changes)


def as_drawn(job: Job) -> Job:
    return replace(job, corners=[Deviation()])


def refined(study: Study, runner: Runner, job: Job, steps: int) -> tuple[list[Refined], dict[str, Any]]:
    """The refinements of one start, the last of which counts, and further keys of result.json.

    A robust one begins with a few steps on the design as drawn, unless an earlier run has made it robust.
    """
    if not study.is_hardened:
        return refine(runner, [job], steps, "refine"), {}
    nominal = []
    if not job.inherited:
        nominal = refine(runner, [as_drawn(job)], min(steps_of(study), NOMINAL_STEPS), "refine")
        state = nominal[0][1]
        subject = replace(job.subject, start=job.subject.model(state.best))
        job = replace(job, label="robust", subject=subject, earlier_steps=state.steps, learnt=state.descent)
    job = covered(study, runner, job)
    hardened = refine(runner, [job], steps, "robust")
    if not hardened:
        return nominal or refine(runner, [as_drawn(job)], 0, "refine"), {}
    unsolved: Measured = [str(hardened[0][1].trials[0].error)] * len(job.corners)
    return nominal + hardened, {"nominal_design": corner_summary(study, job.corners, hardened[0][1].start or unsolved)}
