"""Refinement of a whole plate with adjoint gradients, in rounds that can be stored and spread over workers.

A round is a run of L-BFGS steps on the augmented Lagrangian. Then the layout is rounded as it would be exported and
solved afresh; only such checked layouts count as results, and the best of them is kept.
"""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import islice

import numpy as np
from scipy.special import logsumexp, softmax

from slotwright.models.base import Deviation, FloatArray, ModelError, rows_of
from slotwright.models.rlsa.mesh import mesh_for
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.plate import System
from slotwright.models.rlsa.slots import Slots
from slotwright.models.threads import on_threads
from slotwright.optimize.lbfgs import Descent, descend
from slotwright.optimize.problem import Problem, Trial
from slotwright.optimize.rlsa.merit import Goal, PatternMerit, Score, rule_penalty
from slotwright.optimize.rlsa.moves import Moves
from slotwright.optimize.robust import worst
from slotwright.optimize.runner import Arrays, Runner, Stopped, digest
from slotwright.optimize.search import standing

ROUND = 20
"""Steps between checks."""
_STIFFENING = 5  # rounds over which the penalty doubles
_SOFTNESS = 0.01  # of the maximum over corners, in nepers of power
_TOLERANCE = 3e-4, 3e-5  # of the solves, first and last: it tightens as steps gain less, or they stall in its noise
_OVERSAMPLING = 1.22  # not that of the checks, so that what the steps gain from their mesh's errors is never reported
# Left alone, refinement leans on the last digits of its solver. So once the design has settled, the same plate with
# fewer basis functions is held to nearly the same limits, as a corner of its own. Real corners have that effect too.
_COARSE, _COARSE_FUNCTIONS, _COARSE_FROM_ROUND, _COARSE_SLACK_DB = -1, 3, 8, 0.3


@dataclass(frozen=True, eq=False)
class Refinement:
    """A starting layout, what to steer for, and the `judge` whose ranking picks the best checked layout."""

    label: str
    start: PlateModel
    goal: Goal
    judge: Problem
    variables: dict[str, float] = field(default_factory=dict)
    """Of the start; they name its trials."""
    corners: Sequence[Deviation] = (Deviation(),)
    inherited: bool = False
    """True where the start is an earlier run's result."""

    @property
    def key(self) -> str:
        return "plate-" + digest(self.start.identity, self.goal, self.corners)


@dataclass(frozen=True, eq=False)
class Progress:
    """A refinement between two rounds. `trials` has one entry for the start and one for each round."""

    descent: Descent
    best: Slots
    trials: list[Trial]
    multipliers: dict[int, FloatArray]
    """For each corner that the steps take into account."""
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
        return {"x": self.descent.x, "best": self.best.table, "text": np.array(text), **pairs, **arrays}

    @classmethod
    def restored(cls, arrays: Arrays) -> "Progress":
        trials, margin, merit = json.loads(str(arrays["text"]))
        multipliers = {int(name.split()[1]): values for name, values in arrays.items() if name.startswith("corner")}
        descent = Descent(arrays["x"], arrays["steps"].astype(float), arrays["changes"].astype(float))
        return cls(descent, Slots(arrays["best"]), [Trial(**trial) for trial in trials], multipliers, margin, merit)


def _check(job: Refinement, slots: Slots, number: int) -> tuple[Trial, list[float]]:
    """The layout's worst case, and how far its pattern is over the sidelobe limit at each corner, in dB."""
    stage, model = f"{job.label}, step {number * ROUND}", job.start.with_slots(slots)
    try:
        results = on_threads(lambda corner: model.at(corner).evaluate({}), job.corners)
    except ModelError as error:
        return Trial(job.variables, {}, stage, str(error)), [0.0] * len(job.corners)
    metrics = rows_of(worst(results, job.judge.objectives, job.judge.constraints))[0]
    levels = [max(float(r[name][0]) for name in ("peak_sll_db", "beyond_edge_db") if name in r) for r in results]
    if job.goal.sidelobe is None:
        return Trial(job.variables, metrics, stage), [-float(r["efficiency"][0]) for r in results]
    return Trial(job.variables, metrics, stage), [level - 20 * np.log10(job.goal.sidelobe) for level in levels]


class _Merit:
    """The augmented Lagrangian of one round."""

    def __init__(self, job: Refinement, moves: Moves, progress: Progress) -> None:
        self.job, self.moves, self.progress = job, moves, progress
        self.stiffness, self.target = 2.0 ** min(progress.rounds, _STIFFENING - 1), 10 ** (-progress.margin_db / 20)
        self.tolerance = max(_TOLERANCE[0] * min(1, _STIFFENING / (progress.rounds + 2)), _TOLERANCE[1])
        self.systems: dict[int, System] = {}
        self.patterns: dict[int, PatternMerit] = {}
        self.value, self.multipliers = np.inf, progress.multipliers
        """At the last point whose gradient was asked for, which is the last one accepted."""

    def _score(self, slots: Slots, corner: int) -> Score:
        job, target = self.job, self.target
        plate = job.start.with_slots(slots).at(job.corners[corner]).as_built()
        if corner == _COARSE:
            plate, target = replace(plate, functions=_COARSE_FUNCTIONS), target * 10 ** (_COARSE_SLACK_DB / 20)
        mesh = mesh_for(plate.guide, plate.extent, _OVERSAMPLING)
        if corner not in self.patterns:
            self.patterns[corner] = PatternMerit(mesh, plate.radius, job.goal, job.start.hand)
        system = self.systems[corner] = System(plate, self.systems.get(corner), self.tolerance, mesh)
        return self.patterns[corner](system, self.progress.multipliers[corner], self.stiffness, target)

    def _score_if_solvable(self, slots: Slots, corner: int) -> Score | None:
        """Caught for each corner, so that the others' warm starts do not depend on how threads share them."""
        try:
            return self._score(slots, corner)
        except ModelError:
            return None

    def __call__(self, x: FloatArray) -> tuple[float, Callable[[], FloatArray]]:
        job, slots, corners = self.job, self.moves.apply(x), list(self.progress.multipliers)
        barred = np.inf, lambda: np.zeros_like(x)
        rules, on_rules = rule_penalty(slots, job.goal, job.start.plate.radius, job.start.plate.guide.wavelength)
        if not np.isfinite(rules):
            return barred
        found = on_threads(partial(self._score_if_solvable, slots), corners)
        scores = {corner: score for corner, score in zip(corners, found, strict=True) if score is not None}
        if len(scores) < len(corners):
            return barred
        losses = (
            np.array([-np.inf if corner == _COARSE else score.loss for corner, score in scores.items()]) / _SOFTNESS
        )
        value = _SOFTNESS * float(logsumexp(losses)) + sum(score.penalty for score in scores.values()) + rules

        def gradient() -> FloatArray:
            self.value, self.multipliers = value, {corner: score.multipliers for corner, score in scores.items()}
            weighted = list(zip(scores.values(), softmax(losses), strict=True))
            return self.moves.pull_back(sum(on_threads(lambda part: part[0].gradient(part[1]), weighted), on_rules))

        return value, gradient


def _advance(task: tuple[Refinement, Arrays | None]) -> Arrays:
    """Check the start, or else do one more round."""
    job, stored = task
    moves = Moves(job.start.plate.slots, job.start.plate.guide.wavelength)
    if stored is None:
        slots = job.start.plate.slots.rounded()
        trial, excess = _check(job, slots, 0)
        multipliers: dict[int, FloatArray] = {int(corner): np.zeros(1) for corner in np.argsort(excess)[::-1][:2]}
        return Progress(Descent.start(np.zeros(moves.size)), slots, [trial], multipliers).stored()
    before = Progress.restored(stored)
    merit, descent = _Merit(job, moves, before), before.descent
    with suppress(ModelError):  # an adjoint solve that does not converge ends the round
        for state in islice(descend(merit, descent, moves.stride), ROUND):
            descent = state
    slots = moves.apply(descent.x).rounded()
    trial, excess = _check(job, slots, before.rounds + 1)
    multipliers, margin, corner = dict(merit.multipliers), before.margin_db, int(np.argmax(excess))
    if corner not in multipliers and (job.goal.sidelobe is None or excess[corner] > 0):
        multipliers[corner] = np.zeros(1)
    elif before.rounds + 1 >= _STIFFENING and job.goal.sidelobe is not None:
        # Peaks between samples, and what the multipliers have not yet settled, are made up for by aiming lower.
        wanted = 0.02 if any(not job.judge.violation(earlier) for earlier in before.trials) else 0.1
        margin = float(np.clip(margin + 0.7 * min(excess[corner] + wanted, 0.3), 0.02, 1.5))
    if len(job.corners) == 1 and job.goal.sidelobe is not None and before.rounds + 1 == _COARSE_FROM_ROUND:
        multipliers[_COARSE] = np.zeros(1)
    better = job.judge.rank(trial) < min(map(job.judge.rank, before.trials))
    value = before.merit if before.rounds else min(merit.value, 1e9)
    return Progress(
        descent, slots if better else before.best, [*before.trials, trial], multipliers, margin, value
    ).stored()


def refine(
    runner: Runner, jobs: Sequence[Refinement], steps: int, stage: str, persist: bool = False
) -> list[tuple[Refinement, Progress]]:
    """Take each job to `steps`, from wherever the journal has it; stopped early, each is returned as it stands.

    With `persist`, a job that has met its limits in no round gets up to half as many steps again. A job that was
    stopped before its start could be checked is left out.
    """
    stored = {job.key: runner.journal.load(job.key) for job in jobs}
    done = {key: Progress.restored(arrays) for key, arrays in stored.items() if arrays is not None}
    rounds = -(-steps // ROUND)

    def unfinished(job: Refinement) -> bool:
        if job.key not in done:
            return True
        progress = done[job.key]
        wanting = persist and all(job.judge.violation(trial) for trial in progress.trials)
        return progress.rounds < rounds + wanting * (rounds // 2)

    def tell() -> None:
        leader = min((trial for progress in done.values() for trial in progress.trials), key=jobs[0].judge.rank)
        count = sum(progress.rounds for progress in done.values())
        runner.progress(stage, ROUND * count, ROUND * max(count, rounds * len(jobs)), standing(jobs[0].judge, leader))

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
