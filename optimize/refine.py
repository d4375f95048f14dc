"""Refinement of a design by its gradients, in rounds that can be stored and spread over workers.

A round is a run of L-BFGS steps on the augmented Lagrangian. Then the design is landed on its limits, rounded as it
would be exported, and evaluated afresh. Only such checked designs count as results, and the best of them is kept.
A design is an array.
"""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from itertools import islice
from typing import Generic, Protocol, TypeVar

import numpy as np

from slotwright.models.base import Columns, Deviation, FloatArray, ModelError, rows_of
from slotwright.models.threads import on_threads
from slotwright.optimize.lagrangian import Lagrangian, Moves, Scorer
from slotwright.optimize.lbfgs import Descent, descend
from slotwright.optimize.problem import Problem, Trial
from slotwright.optimize.robust import worst
from slotwright.optimize.runner import Arrays, Runner, Stopped, digest
from slotwright.optimize.search import standing

ROUND = 20
"""Steps between checks; twice as many where there are several corners to check."""
STIFFENING = 5
"""Rounds over which the penalty doubles."""
_UPDATE = 10  # steps between updates of the multipliers
_MOST_STEERED = 4  # corners; others that break a limit take their place


class Subject(Protocol):
    """What is refined: a start, the ways in which it can move, and the models that judge it."""

    @property
    def name(self) -> str:
        """The same for two subjects exactly when their refinements are; it names a file."""

    @property
    def has_level(self) -> bool:
        """True if `shortfall` is the distance over a limit, in dB, that the rounds are to close."""

    @property
    def lands(self) -> bool:
        """True if its scorers can bring a design onto the limits, so that a soft penalty will do."""

    def moves(self) -> Moves: ...

    def scorer(self, corners: Sequence[Deviation], round_number: int) -> Scorer: ...

    def exported(self, design: FloatArray) -> FloatArray: ...

    def evaluate(self, design: FloatArray, corner: Deviation) -> Columns:
        """On the full model. Raises ModelError where it cannot."""

    def shortfall(self, metrics: Mapping[str, float]) -> float:
        """How badly a corner with these metrics does; the worst corners are the ones refined for."""


SubjectType = TypeVar("SubjectType", bound=Subject)


@dataclass(frozen=True, eq=False)
class Refinement(Generic[SubjectType]):
    """A subject, the corners at which it must hold, and the `judge` whose ranking picks the best checked design."""

    label: str
    subject: SubjectType
    judge: Problem
    variables: dict[str, float] = field(default_factory=dict)
    """Of the start; they name its trials."""
    corners: Sequence[Deviation] = (Deviation(),)
    inherited: bool = False
    """True where the start is an earlier run's result."""

    @property
    def round(self) -> int:
        return ROUND if len(self.corners) == 1 else 2 * ROUND

    @property
    def key(self) -> str:
        return f"{self.subject.name}-{digest(self.corners)}"


@dataclass(frozen=True, eq=False)
class Progress:
    """A refinement between two rounds. `trials` has one entry for the start and one for each round."""

    descent: Descent
    best: FloatArray
    trials: list[Trial]
    multipliers: dict[int, FloatArray]
    """For each corner that is watched. They are empty for one that is landed, but that the steps leave out."""
    margin_db: float = 0.05
    merit: float = 0.0
    """After the first round, where starts are compared."""

    @property
    def rounds(self) -> int:
        return len(self.trials) - 1

    def stored(self) -> Arrays:
        text = json.dumps([[asdict(trial) for trial in self.trials], self.margin_db, self.merit])
        arrays = {f"corner {index}": values for index, values in self.multipliers.items()}
        pairs = {"steps": self.descent.steps.astype(np.float32), "changes": self.descent.changes.astype(np.float32)}
        return {"x": self.descent.x, "best": self.best, "text": np.array(text), **pairs, **arrays}

    @classmethod
    def restored(cls, arrays: Arrays) -> "Progress":
        trials, margin, merit = json.loads(str(arrays["text"]))
        multipliers = {int(name.split()[1]): values for name, values in arrays.items() if name.startswith("corner")}
        descent = Descent(arrays["x"], arrays["steps"].astype(float), arrays["changes"].astype(float))
        return cls(descent, arrays["best"], [Trial(**trial) for trial in trials], multipliers, margin, merit)


def _check(job: Refinement[SubjectType], design: FloatArray, number: int) -> tuple[Trial, list[float]]:
    """The design's worst case, and its shortfall at each corner."""
    stage = f"{job.label}, step {number * job.round}"
    try:
        results = on_threads(lambda corner: job.subject.evaluate(design, corner), job.corners)
    except ModelError as error:
        return Trial(job.variables, {}, stage, str(error)), [0.0] * len(job.corners)
    metrics = rows_of(worst(results, job.judge.objectives, job.judge.constraints))[0]
    return Trial(job.variables, metrics, stage), [job.subject.shortfall(rows_of(result)[0]) for result in results]


def _watched(multipliers: dict[int, FloatArray], excess: Sequence[float], has_level: bool) -> dict[int, FloatArray]:
    """With the corners that need it added. The worst of them join the steps, if need be in place of an idle one."""
    order = [int(corner) for corner in np.argsort(excess)[::-1]]
    wanting = [corner for corner in order if excess[corner] > 0] if has_level else order[:1]
    watched = {corner: np.zeros(0) for corner in wanting} | multipliers
    steered = sorted((corner for corner in watched if watched[corner].size), key=lambda corner: watched[corner].sum())
    joining = [corner for corner in wanting if corner not in steered][: max(_MOST_STEERED - len(steered), 1)]
    if joining and len(steered) >= _MOST_STEERED and has_level:
        watched[steered[0]] = np.zeros(0)
    return watched | {corner: np.zeros(1) for corner in joining}


def _advance(task: tuple[Refinement[SubjectType], Arrays | None]) -> Arrays:
    """Check the start, or else do one more round."""
    job, stored = task
    subject, moves = job.subject, job.subject.moves()
    if stored is None:
        start = Descent.start(np.zeros(moves.size))
        design = subject.exported(moves.apply(start.x))
        trial, excess = _check(job, design, 0)
        multipliers: dict[int, FloatArray] = {int(corner): np.zeros(1) for corner in np.argsort(excess)[::-1][:2]}
        multipliers.setdefault(0, np.zeros(0))
        return Progress(start, design, [trial], multipliers).stored()
    before = Progress.restored(stored)
    stiffness = 2.0 ** (
        min(before.rounds * job.round / (3 * ROUND), 3) if subject.lands else min(before.rounds, STIFFENING - 1)
    )
    scorer, target = subject.scorer(job.corners, before.rounds), 10 ** (-before.margin_db / 20)
    descent, multipliers = before.descent, dict(before.multipliers)
    for _ in range(job.round // _UPDATE):
        steered = {corner: values for corner, values in multipliers.items() if values.size}
        merit = Lagrangian(scorer, moves, steered, stiffness, target)
        with suppress(ModelError):  # an adjoint solve that does not converge ends the run of steps
            for state in islice(descend(merit, descent, moves.stride), _UPDATE):
                descent = state
        multipliers |= merit.multipliers
    design = moves.apply(descent.x)
    with suppress(ModelError):
        design = scorer.landed(design, list(multipliers), target)
    design = subject.exported(design)
    trial, excess = _check(job, design, before.rounds + 1)
    margin, corner = before.margin_db, int(np.argmax(excess))
    if corner in multipliers and subject.has_level and (subject.lands or before.rounds + 1 >= STIFFENING):
        # Peaks between samples, and what the multipliers have not yet settled, are made up for by aiming lower.
        wanted = 0.03 if any(not job.judge.violation(earlier) for earlier in before.trials) else 0.1
        margin = float(np.clip(margin + 0.7 * min(excess[corner] + wanted, 0.1 if subject.lands else 0.3), 0.04, 1.5))
    multipliers = _watched(multipliers, excess, subject.has_level)
    better = job.judge.rank(trial) < min(map(job.judge.rank, before.trials))
    value = before.merit if before.rounds else min(merit.value, 1e9)
    return Progress(
        descent, design if better else before.best, [*before.trials, trial], multipliers, margin, value
    ).stored()


def refine(
    runner: Runner, jobs: Sequence[Refinement[SubjectType]], steps: int, stage: str, persist: bool = False
) -> list[tuple[Refinement[SubjectType], Progress]]:
    """Take each job to `steps`, from wherever the journal has it; stopped early, each is returned as it stands.

    With `persist`, a job that has met its limits in no round gets up to half as many steps again. A job that was
    stopped before its start could be checked is left out.
    """
    stored = {job.key: runner.journal.load(job.key) for job in jobs}
    done = {key: Progress.restored(arrays) for key, arrays in stored.items() if arrays is not None}
    rounds = {job.key: -(-steps // job.round) for job in jobs}

    def unfinished(job: Refinement[SubjectType]) -> bool:
        if job.key not in done:
            return True
        progress = done[job.key]
        wanting = persist and all(job.judge.violation(trial) for trial in progress.trials)
        return progress.rounds < rounds[job.key] + wanting * (rounds[job.key] // 2)

    def tell() -> None:
        leader = min((trial for progress in done.values() for trial in progress.trials), key=jobs[0].judge.rank)
        count = sum(job.round * done[job.key].rounds for job in jobs if job.key in done)
        runner.progress(
            stage, count, max(count, sum(job.round * rounds[job.key] for job in jobs)), standing(jobs[0].judge, leader)
        )

    with suppress(Stopped):
        while waiting := [job for job in {job.key: job for job in jobs}.values() if unfinished(job)]:
            # A start is checked even when time is up if it is the only result there is, or an earlier run's.
            owed = [job for job in waiting if job.key not in done and (job.inherited or not done)]
            if not owed:
                runner.check()
            waiting = sorted(waiting, key=lambda job: done[job.key].rounds if job.key in done else -1 - (job in owed))
            waiting = waiting[: runner.workers.width]
            tasks = [(job, stored[job.key]) for job in waiting]
            for job, arrays in zip(waiting, runner.workers.map(_advance, tasks), strict=True):
                runner.journal.save(job.key, arrays)
                stored[job.key], done[job.key] = arrays, Progress.restored(arrays)
            tell()
    return [(job, done[job.key]) for job in jobs if job.key in done]
