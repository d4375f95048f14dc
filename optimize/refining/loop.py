"""The loop of refinement: a trust region on the corrected coarse model. docs/models.md gives it as an algorithm."""

from dataclasses import replace

import numpy as np

from slotwright.models.base import ModelError
from slotwright.optimize.refining import settings
from slotwright.optimize.refining.checks import check
from slotwright.optimize.refining.correction import Corners
from slotwright.optimize.refining.lagrangian import CoarseProblem, Lagrangian
from slotwright.optimize.refining.lbfgs import Descent
from slotwright.optimize.refining.state import HAS_CONVERGED, Round, State
from slotwright.optimize.refining.subject import Job


def penalty_after(steps: int, corners: int) -> float:
    """The corners' penalties add up, and only some of them bind in the same place."""
    doublings = min(steps / settings.DOUBLING_STEPS, np.log2(settings.MOST_PENALTY / settings.FIRST_PENALTY))
    return float(settings.FIRST_PENALTY * 2**doublings / np.sqrt(corners))


def begin(job: Job) -> State:
    """Check the start, and choose the corners that differ most."""
    moves = job.subject.moves()
    origin = np.zeros(moves.size)
    descent = job.learnt.at(origin) if job.learnt else Descent.start(origin)
    start = check(job, job.subject.models(job.corners), moves.apply(descent.x), 0)
    ended = ""
    if start.corners is None:
        ended = f"its start cannot be solved: {start.trial.error}"
    elif not np.isfinite(job.subject.rule_penalty(start.design)[0]):
        ended = "its start breaks the rules of manufacture, and cannot be brought within them"
    every = start.corners or Corners([0], np.zeros(1), np.zeros((1, 0), np.complex64))
    needed = every.derivation.needed
    steered = list(dict.fromkeys([*needed, *every.only(every.steered).furthest_apart(settings.MOST_ACTIVE)]))
    watched = [0, *every.derivation.watched] if every.derivation.watched else []
    full = every.only(list(dict.fromkeys([*steered, *watched])))
    count = min(max(len(needed) + settings.FIRST_MODELLED, every.derivation.fewest_modelled), settings.MOST_MODELLED)
    return State(
        descent=descent,
        full=full,
        multipliers=np.zeros(full.figures.shape, np.float32),
        modelled=full.with_binding(steered[:count], settings.NEARLY_BINDING),
        radius=settings.FIRST_RADIUS,
        best=start.design,
        trials=[start.trial],
        start=start.metrics[: len(job.corners)],
        projected_at=-1 if job.is_always_projected else 0,
        ended=ended,
    )


def _descend(
    job: Job, state: State, problem: CoarseProblem, lagrangian: Lagrangian, count: int
) -> tuple[Lagrangian, int, float]:
    """Returns the Lagrangian with its new multipliers, the steps that were taken, and the merit that they gained."""
    taken = 0
    gained = 0.0
    for tried in range(0, count, settings.MULTIPLIER_STEPS):
        before = problem.merit(lagrangian)
        taken += sum(1 for _ in problem.steps(lagrangian, min(settings.MULTIPLIER_STEPS, count - tried)))
        gained += before - problem.merit(lagrangian)
        penalty = penalty_after(job.earlier_steps + state.steps + taken, len(state.full.steered))
        lagrangian = lagrangian.updated(problem.corners, penalty)
    return lagrangian, taken, gained


def _with_worst_predicted(modelled: list[int], lagrangian: Lagrangian, predicted: Corners, full: Corners) -> list[int]:
    """The modelled corners, and the one that did most worse than was predicted.

    Where there is no room for it, steps have learnt to gain at the modelled corners alone. So each of those but the
    outermost gives way to the one that did worst among its neighbours.
    """
    harm = lagrangian.penalties(full) - lagrangian.penalties(predicted)
    harm += np.maximum(full.losses - predicted.losses.max(), 0)
    ranked = [full.numbers[row] for row in np.argsort(-harm)]
    others = [number for number in ranked if number in full.steered and number not in modelled]
    if len(modelled) < settings.MOST_MODELLED:
        return modelled + others[:1]
    kept = len(full.derivation.needed) + settings.FIRST_MODELLED
    nearest = full.nearest(modelled)
    return modelled[:kept] + [next((n for n in others if nearest[n] == own), own) for own in modelled[kept:]]


def _unsolved(state: State, steps: int, predicted: float, errors: list[str]) -> State:
    """After a round that a model could not solve: back to where it began, with half the radius."""
    record = Round("rejected", steps, predicted, None, state.full.excess_db, errors)
    return replace(
        state,
        descent=Descent.start(state.descent.x),
        radius=max(state.radius // 2, settings.LEAST_RADIUS),
        steps=state.steps + steps,
        ended=f"its steps lead where it cannot be solved: {errors[-1]}"
        if state.radius == settings.LEAST_RADIUS
        else "",
        rounds=[*state.rounds, record],
    )


def advance(job: Job, state: State, budget: int) -> State:
    """One round of the trust region: steps on the coarse model, which the full one then judges."""
    models = job.subject.models(job.corners)
    count = min(state.radius, budget - state.steps)
    penalty = penalty_after(job.earlier_steps + state.steps, len(state.full.steered))
    try:
        problem = CoarseProblem(job.subject, models, state.descent, state.modelled, state.full)
    except ModelError as error:
        return replace(state, ended=f"its coarse model cannot be solved: {error}")
    lagrangian, taken, predicted = _descend(
        job, state, problem, Lagrangian(models.weights, penalty, state.multipliers), count
    )
    try:
        full = Corners.of(models.full(problem.design, state.full.numbers), models.derivation)
        full_merit = lagrangian(full)
    except ModelError as error:
        return _unsolved(state, taken, predicted, [*problem.errors, str(error)])

    confirmed = predicted - (full_merit - lagrangian(problem.corners))
    agreement = (confirmed + settings.MERIT_NOISE) / (abs(predicted) + 1e-12)
    is_rejected = agreement < 0 and state.radius > settings.LEAST_RADIUS
    record = Round(
        "rejected" if is_rejected else "accepted", taken, predicted, confirmed, full.excess_db, problem.errors
    )
    after = replace(state, steps=state.steps + taken, rounds=[*state.rounds, record])
    if agreement > settings.GOOD_AGREEMENT:
        after = replace(after, radius=min(2 * state.radius, settings.MOST_RADIUS))
    elif agreement < settings.POOR_AGREEMENT:
        after = replace(after, radius=max(state.radius // 2, settings.LEAST_RADIUS))
    if agreement < settings.GOOD_AGREEMENT:
        after = replace(after, modelled=_with_worst_predicted(state.modelled, lagrangian, problem.corners, full))
    after = replace(after, modelled=full.with_binding(after.modelled))
    if is_rejected:
        return after
    after = replace(after, descent=problem.descent, full=full, multipliers=lagrangian.multipliers)
    if predicted > settings.CONVERGED * count:
        return after
    return replace(after, ended=f"no step can be solved: {problem.errors[-1]}" if problem.errors else HAS_CONVERGED)
