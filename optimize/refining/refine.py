"""Refinement by gradients: the race between starts, and rounds that are stored and spread over workers."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from slotwright.models.base import ModelError
from slotwright.models.stopping import heed, heeding
from slotwright.models.threads import on_threads, thread_count
from slotwright.optimize.parallel.runner import Arrays, Runner, Stopped
from slotwright.optimize.refining.extrapolation import Extrapolation, furthest_apart
from slotwright.optimize.refining.lagrangian import Lagrangian, Penalty, merit
from slotwright.optimize.refining.lbfgs import Descent, descend
from slotwright.optimize.refining.refinement import Progress, Refinement, SubjectType
from slotwright.optimize.refining.rounds import SOFTEST, advance, begin, conclude, settle
from slotwright.optimize.searching.search import standing

_SCOUTING = 10  # steps
_UNSOLVED = 1e9


def _extremes(job: Refinement[Any]) -> list[int]:
    scorer, moves, every = job.subject.scorer(job.corners), job.subject.moves(), range(len(job.corners))
    with suppress(ModelError):
        return furthest_apart(scorer.readings(moves.apply(np.zeros(moves.size)), every), 2)
    return [0]


def _scout(corners: list[int], steps: int, job: Refinement[Any]) -> float:
    """The merit after a few steps on the quick model, at the worse of two opposite corners."""
    scorer, moves = job.subject.scorer(job.corners), job.subject.moves()
    descent = Descent.start(np.zeros(moves.size))
    try:
        drafts = scorer.drafts(moves.apply(descent.x), corners)
        own = dict(zip(corners, drafts, strict=True))
        penalty = Penalty(scorer.stiffness, SOFTEST, 1.0, np.zeros(1, np.float32))
        lagrangian = Lagrangian(scorer, moves, Extrapolation.between(own, own), penalty, (descent.x, drafts))
        for _ in islice(descend(lagrangian, descent, moves.stride), steps):
            pass
    except ModelError:
        return _UNSOLVED
    return merit(*lagrangian.parts())


def race(runner: Runner, starts: Sequence[Refinement[SubjectType]]) -> Refinement[SubjectType]:
    """The most promising start. They share their corners; with several, the worst of them tells well enough.

    With one, it is the better after a few steps of the two that begin best.
    """
    starts = list({job.key: job for job in starts}.values())
    with suppress(Stopped):
        if len(starts) > 1:
            first = {f"extremes {starts[0].key}": starts[0]}
            corners = runner.each("race", _extremes, first)[0] if len(starts[0].corners) > 1 else [0]
            for steps in (0, _SCOUTING) if len(starts[0].corners) == 1 else (0,):
                items = {f"scout {job.key} {corners} {steps}": job for job in starts}
                merits = runner.each("race", partial(_scout, corners, steps), items, threaded=len(corners) == 1)
                starts = [starts[index] for index in np.argsort(merits, kind="stable")[:2]]
    return starts[0]


def _next(task: tuple[Refinement[Any], Arrays | None, int]) -> Arrays:
    job, stored, budget = task
    progress = begin(job) if stored is None else advance(job, Progress.restored(stored))
    return (settle(job, progress) if progress.course.ended or progress.course.steps >= budget else progress).stored()


def refine(
    runner: Runner, jobs: Sequence[Refinement[SubjectType]], steps: int, stage: str, persist: bool = False
) -> list[tuple[Refinement[SubjectType], Progress]]:
    """Take each job to its first check from `steps` on, from wherever the journal has it.

    With `persist`, a job whose last check misses its limits gets up to twice as many steps. Stopped early, each is
    returned as it stands, and one whose start has not been checked is left out.
    """
    stored = {job.key: runner.journal.load(job.key) for job in jobs}
    done = {key: Progress.restored(arrays) for key, arrays in stored.items() if arrays is not None}
    # Without workers, jobs of one corner run side by side on threads; those of several spread their corners.
    here = runner.workers.width == 1 and all(len(job.corners) == 1 for job in jobs)
    spread: Callable[..., list[Arrays]] = on_threads if here else runner.workers.map

    def budget(job: Refinement[SubjectType]) -> int:
        if job.key in done and done[job.key].course.ended:
            return done[job.key].course.steps
        wanting = persist and job.key in done and job.judge.violation(done[job.key].trials[-1]) > 0
        return job.next_check(steps * (2 if wanting and taken(job) >= steps else 1))

    def taken(job: Refinement[SubjectType]) -> int:
        return done[job.key].course.steps if job.key in done else -1

    def stopping(owed: Sequence[Refinement[SubjectType]]) -> AbstractContextManager[None]:
        """An owed check at one corner is a single solve, which nothing stops."""
        if not owed:
            return heeding(runner.check)
        return runner.overtime() if any(len(job.corners) > 1 for job in owed) else nullcontext()

    def tell() -> None:
        leader = min((trial for progress in done.values() for trial in progress.trials), key=jobs[0].judge.rank)
        count = sum(max(taken(job), 0) for job in jobs)
        runner.progress(stage, count, max(count, sum(map(budget, jobs))), standing(jobs[0].judge, leader))

    with suppress(Stopped):
        while waiting := [job for job in {job.key: job for job in jobs}.values() if taken(job) < budget(job)]:
            # A start is checked even when time is up if it is the only result there is, or an earlier run's.
            owed = [job for job in waiting if job.key not in done and (job.inherited or not done)]
            waiting.sort(key=taken)
            waiting = (owed or waiting)[: thread_count() if here else runner.workers.width]
            tasks = [(job, stored[job.key], budget(job)) for job in waiting]
            with stopping(owed):
                heed()
                rounds = spread(_next, tasks)
            for job, arrays in zip(waiting, rounds, strict=True):
                runner.journal.save(job.key, arrays)
                stored[job.key], done[job.key] = arrays, Progress.restored(arrays)
            tell()
    with suppress(Stopped), runner.overtime():
        for job in (job for job in jobs if job.key in done):
            is_between_checks = taken(job) != job.next_check(taken(job)) and not done[job.key].course.ended
            # This check is not stored, so that a run which goes on ends as an unbroken one does.
            if runner.stopped == "time limit" and is_between_checks:
                done[job.key] = conclude(job, done[job.key])
            done[job.key] = settle(job, done[job.key])
    return [(job, done[job.key]) for job in jobs if job.key in done]
