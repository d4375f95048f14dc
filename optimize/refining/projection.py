"""Bringing a design onto its limits: the same descent, under a penalty that stiffens until they hold.

The loop itself runs a little over its limits, since so stiff a penalty would slow all its steps.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from slotwright.models.base import ModelError
from slotwright.optimize.refining import settings
from slotwright.optimize.refining.checks import Checked, check_within_rules
from slotwright.optimize.refining.lagrangian import CoarseProblem, Lagrangian
from slotwright.optimize.refining.state import Round, State
from slotwright.optimize.refining.subject import Job


def _with_check(job: Job, state: State, checked: Checked) -> State:
    is_best = job.judge.rank(checked.trial) < min(map(job.judge.rank, state.trials))
    state = replace(state, trials=[*state.trials, checked.trial])
    return replace(state, best=checked.design, at_best=checked.metrics[: len(job.corners)]) if is_best else state


def checked_as_it_stands(job: Job, state: State) -> State:
    """For a run that may not have the time for a projection."""
    design = job.subject.moves().apply(state.descent.x)
    return _with_check(job, state, check_within_rules(job, job.subject.models(job.corners), design, state.steps))


def _is_within(problem: CoarseProblem) -> bool:
    """With room for what the coarse model gets wrong."""
    return problem.corners.highest <= settings.TARGET


def _descend(problem: CoarseProblem, lagrangian: Lagrangian) -> tuple[Lagrangian, int]:
    """Returns the Lagrangian as it ended, and the steps that were taken."""
    taken = 0
    for _ in range(settings.PROJECTION_STEPS // settings.STIFFENING_STEPS):
        if _is_within(problem):
            break
        stiffer = min(settings.STIFFENING * lagrangian.penalty, settings.PROJECTION_PENALTY)
        # The rules have no multipliers. Left soft they would give way, and mending them would break the limits again.
        rule_weight = lagrangian.rule_weight * math.sqrt(stiffer / lagrangian.penalty)
        lagrangian = replace(lagrangian, penalty=stiffer, rule_weight=rule_weight)
        for _ in problem.steps(lagrangian, settings.STIFFENING_STEPS):
            taken += 1
            if _is_within(problem):
                break
        lagrangian = lagrangian.updated(problem.corners, stiffer)
    return lagrangian, taken


def projections(job: Job, state: State) -> Iterator[State]:
    """Yield the state after each check, until one keeps the limits. The loop's own descent stays where it was."""
    models = job.subject.models(job.corners)
    penalty = float(settings.MOST_PENALTY / np.sqrt(len(state.full.steered)))
    lagrangian = Lagrangian(models.weights, penalty, state.multipliers, target=settings.PROJECTION_TARGET)
    descent = state.descent
    full = state.full
    modelled = state.modelled
    for _ in range(settings.MOST_CHECKS):
        try:
            problem = CoarseProblem(job.subject, models, descent, modelled, full)
        except ModelError as error:
            yield replace(checked_as_it_stands(job, state), ended=f"its coarse model cannot be solved: {error}")
            return
        lagrangian, taken = _descend(problem, lagrangian)
        checked = check_within_rules(job, models, problem.design, state.steps)
        loss = float(full.losses.max())
        record = Round(
            "projected",
            taken,
            predicted=loss - float(problem.corners.losses.max()),
            confirmed=loss - float(checked.corners.losses.max()) if checked.corners else None,
            excess_db=(checked.corners or problem.corners).excess_db,
            errors=[*problem.errors, checked.trial.error] if checked.trial.error else problem.errors,
        )
        state = _with_check(job, replace(state, rounds=[*state.rounds, record]), checked)
        yield state
        if checked.corners is None or checked.corners.highest <= 1:
            return
        # The check corrects the coarse model afresh, and any corner that it finds over a limit joins the active ones.
        joining = [number for number in checked.corners.over_limits if number not in full.numbers]
        full = checked.corners.only(full.numbers + joining[: settings.MOST_ACTIVE])
        unmet = len(full.numbers) - len(lagrangian.multipliers)
        lagrangian = replace(lagrangian, multipliers=np.pad(lagrangian.multipliers, ((0, unmet), (0, 0))))
        descent = problem.descent
        modelled = full.with_binding(modelled)
