"""Running refinements: the race between starts, and rounds that are stored, logged and spread over workers."""

import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from slotwright.models.base import Deviation, ModelError
from slotwright.models.stopping import heeding
from slotwright.optimize.parallel.journal import Arrays, digest
from slotwright.optimize.parallel.runner import Runner, Stopped
from slotwright.optimize.parallel.workers import pool_for
from slotwright.optimize.refining.lagrangian import CoarseProblem, Lagrangian
from slotwright.optimize.refining.lbfgs import Descent
from slotwright.optimize.refining.loop import advance, begin
from slotwright.optimize.refining.projection import checked_as_it_stands, projections
from slotwright.optimize.refining.settings import FIRST_PENALTY, SCOUTING_STEPS
from slotwright.optimize.refining.state import State
from slotwright.optimize.refining.subject import Job, Refinement, SubjectType
from slotwright.optimize.searching.search import standing

log = logging.getLogger("slotwright")


def _scout(corners: Sequence[Deviation], steps: int, job: Job) -> float | str:
    """The merit after a few steps on the coarse model at these corners; or why it has none."""
    models = job.subject.models(corners)
    lagrangian = Lagrangian(models.weights, FIRST_PENALTY, np.zeros(1, np.float32))
    try:
        problem = CoarseProblem(
            job.subject, models, Descent.start(np.zeros(job.subject.moves().size)), range(len(corners))
        )
    except ModelError as error:
        return str(error)
    for _ in problem.steps(lagrangian, steps):
        pass
    return lagrangian(problem.corners)


def _leaders(
    runner: Runner, starts: Sequence[Refinement[SubjectType]], corners: Sequence[Deviation], steps: int
) -> list[Refinement[SubjectType]]:
    """The best two."""
    items = {f"scout {job.key} {digest(corners)} {steps}": job for job in starts}
    outcomes = runner.each("race", partial(_scout, corners, steps), items, threaded=len(corners) == 1)
    for job, outcome in zip(starts, outcomes, strict=True):
        log.debug("%s: after %d steps of the race: %s", job.label, steps, outcome)
    merits = [np.inf if isinstance(outcome, str) else outcome for outcome in outcomes]
    return [starts[index] for index in np.argsort(merits, kind="stable")[:2]]


def race(
    runner: Runner,
    starts: Sequence[Refinement[SubjectType]],
    corners: Sequence[Deviation] = (Deviation(),),
    are_alike: bool = False,
) -> Refinement[SubjectType]:
    """The most promising start at these `corners`. With several, the worst of them tells well enough.

    With one, it is the better after a few steps of the two that begin best; unless they `are_alike`, so that steps
    would do the same for each.
    """
    starts = list({job.key: job for job in starts}.values())
    with suppress(Stopped):
        if len(starts) > 1:
            starts = _leaders(runner, starts, corners, 0)
        if len(starts) > 1 and len(corners) == 1 and not are_alike:
            starts = _leaders(runner, starts, corners, SCOUTING_STEPS)
    return starts[0]


def _has_steps_left(state: State, budget: int) -> bool:
    return not state.ended and state.steps < budget


def _derived(job: Job, state: State) -> State:
    """A stored state holds no terms."""
    return replace(state, full=replace(state.full, derivation=job.subject.models(job.corners).derivation))


def _next(task: tuple[Job, Arrays | None, int]) -> Arrays:
    """The next piece of a job's work: its start's check, a round, or its projection."""
    job, stored, budget = task
    if stored is None:
        return begin(job).stored()
    state = _derived(job, State.restored(stored))
    if _has_steps_left(state, budget):
        return advance(job, state, budget).stored()
    *_, state = projections(job, state)
    return replace(state, projected_at=state.steps).stored()


class _Refinements:
    """Several jobs, each with a `budget` of steps, and the `states` of those that have begun."""

    def __init__(self, runner: Runner, jobs: Sequence[Job], budget: int, stage: str) -> None:
        self._runner = runner
        self._jobs = list({job.key: job for job in jobs}.values())
        self._budget = budget
        self._stage = stage
        stored = {job.key: runner.journal.load(job.key) for job in self._jobs}
        self.states = {key: State.restored(arrays) for key, arrays in stored.items() if arrays is not None}

    def _steps(self, job: Job) -> int:
        return self.states[job.key].steps if job.key in self.states else 0

    def waiting(self) -> list[Job]:
        """Those that have come least far are first."""

        def is_waiting(state: State | None) -> bool:
            return state is None or _has_steps_left(state, self._budget) or state.projected_at != state.steps

        waiting = [job for job in self._jobs if is_waiting(self.states.get(job.key))]
        return sorted(waiting, key=lambda job: (job.key in self.states, self._steps(job)))

    def _stopping(self, owed: Sequence[Job]) -> AbstractContextManager[None]:
        """An owed check at one corner is a single solve, which nothing stops."""
        if not owed:
            return heeding(self._runner.check)
        return self._runner.overtime() if any(len(job.corners) > 1 for job in owed) else nullcontext()

    def work_on(self, waiting: Sequence[Job]) -> None:
        """A piece of work for as many of them as can run at once."""
        runner = self._runner
        # Without workers, jobs of one corner run side by side on threads; those of several spread their corners.
        pool = pool_for(runner.workers, threaded=all(len(job.corners) == 1 for job in self._jobs))
        # A start is checked even when time is up if it is the only result there is, or an earlier run's.
        owed = [job for job in waiting if job.key not in self.states and (job.inherited or not self.states)]
        chosen = (owed or waiting)[: pool.width]
        tasks = [
            (job, self.states[job.key].stored() if job.key in self.states else None, self._budget) for job in chosen
        ]
        with self._stopping(owed):
            outcomes = pool.map(_next, tasks)
        for job, arrays in zip(chosen, outcomes, strict=True):
            runner.journal.save(job.key, arrays)
            self._keep(job, State.restored(arrays))
        self._report()

    def _keep(self, job: Job, state: State) -> None:
        logged = len(self.states[job.key].rounds) if job.key in self.states else 0
        for record in state.rounds[logged:]:
            log.debug("%s, step %d, modelled at %s: %s", job.label, state.steps, state.modelled, record)
        self.states[job.key] = state

    def _report(self) -> None:
        judge = self._jobs[0].judge
        leader = min((trial for state in self.states.values() for trial in state.trials), key=judge.rank)
        done = sum(map(self._steps, self._jobs))
        self._runner.progress(self._stage, done, max(done, self._budget * len(self._jobs)), standing(judge, leader))

    def conclude(self) -> None:
        """After a stop, make what results there is time for. None is stored, so going on is like never stopping."""
        unchecked = [job for job in self._jobs if job.key in self.states]
        unchecked = [job for job in unchecked if self.states[job.key].projected_at != self.states[job.key].steps]
        with suppress(Stopped), self._runner.overtime():
            for job in unchecked:
                self._keep(job, checked_as_it_stands(job, self.states[job.key]))
            for job in unchecked:
                for state in projections(job, _derived(job, self.states[job.key])):
                    self._keep(job, state)


def refine(
    runner: Runner, jobs: Sequence[Refinement[SubjectType]], steps: int, stage: str
) -> list[tuple[Refinement[SubjectType], State]]:
    """Take each job to `steps`, from wherever the journal has it, and bring it onto its limits.

    Stopped early, each is returned as it stands, and one whose start has not been checked is left out.
    """
    refinements = _Refinements(runner, jobs, steps, stage)
    try:
        while waiting := refinements.waiting():
            refinements.work_on(waiting)
    except Stopped:
        refinements.conclude()
    return [(job, refinements.states[job.key]) for job in jobs if job.key in refinements.states]
