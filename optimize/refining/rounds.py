"""One round of refinement: the full model is read, the last round is judged by it, and the steps go on.

At fixed counts of steps the design is landed on its limits, rounded as it would be exported, and evaluated afresh at
every corner. Only such checked designs count as results. An early design is far from its limits and costly to land, so
its check waits until the run ends, and is made only if that design could still win.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from slotwright.models.base import FloatArray, ModelError, rows_of
from slotwright.optimize.problem import Trial
from slotwright.optimize.refining.extrapolation import Extrapolation, Reading, furthest_apart
from slotwright.optimize.refining.lagrangian import Lagrangian, Moves, Penalty, Scorer, merit
from slotwright.optimize.refining.lbfgs import Descent, descend
from slotwright.optimize.refining.refinement import Course, Progress, Refinement
from slotwright.optimize.robust import worst

SOFTEST = 0.06
"""The penalty's first hardness. A hard one would give up the beam to flatten the sidelobes of a poor start."""
_UPDATE = 10  # steps between updates of the multipliers
_WATCHED, _ALL_WATCHED, _MOST_WATCHED, _MOST_STEERED = 5, 12, 32, 6  # corners
_LEAST_GAIN = 2e-6  # of the merit, in a step
_NEAR, _EARLY = 80, 160  # steps from which a design lies near its limits, and before which its check waits
_LANDINGS, _TRIES = 3, 3  # before a check; checks of one design


def _hardness(job: Refinement[Any], course: Course) -> float:
    """It doubles every 40 steps, or every 20 for one corner. A refined start begins further on."""
    several = len(job.corners) > 1
    doublings = course.steps / (40 if several and job.subject.lands else 20) + 3 * job.inherited + (not several)
    most = (0.5 if several else 1.0) * (1 if job.subject.lands else 8)
    return float(min(SOFTEST * 2 ** min(doublings, 20), most)) * course.hardening


def _check(
    job: Refinement[Any], scorer: Scorer, design: FloatArray, steps: int
) -> tuple[Trial, dict[int, Reading], list[dict[str, float]]]:
    """The design's worst case, and each corner's reading and metrics."""
    stage = f"{job.label}, step {steps}"
    try:
        readings, results = zip(*scorer.checks(design), strict=True)
    except ModelError as error:
        return Trial(job.variables, {}, stage, str(error)), {}, []
    metrics = rows_of(worst(results, job.judge.objectives, job.judge.constraints))[0]
    return Trial(job.variables, metrics, stage), dict(enumerate(readings)), [rows_of(result)[0] for result in results]


def begin(job: Refinement[Any]) -> Progress:
    """Check the start. The corners that differ most are watched, and every frequency, since a resonance can move."""
    moves, scorer = job.subject.moves(), job.subject.scorer(job.corners)
    descent = Descent.start(np.zeros(moves.size))
    design = job.subject.exported(moves.apply(descent.x))
    trial, readings, metrics = _check(job, scorer, design, 0)
    watched = furthest_apart(readings, _WATCHED) if readings else [0]
    watched += [n for n, corner in enumerate(job.corners) if not corner.offsets and n not in watched]
    if len(job.corners) <= _ALL_WATCHED:  # one that is left out and then fails a check costs far more
        watched += [n for n in readings if n not in watched]
    margin = Course.margin_db * min(len(job.corners), 2)  # more corners have more peaks between their samples
    course = Course(watched[:2], watched, margin_db=margin)
    if not readings:
        course = replace(course, ended="its start cannot be solved")
    elif not np.isfinite(scorer.rules(design)[0]):
        course = replace(course, ended="its start breaks the rules of manufacture, and cannot be brought within them")
    multipliers = np.zeros((len(watched), len(scorer.stiffness)), np.float32)
    return Progress(descent, design, [trial], course, multipliers, descent.x, metrics)


@dataclass
class _Round:
    job: Refinement[Any]
    scorer: Scorer
    moves: Moves
    descent: Descent
    course: Course
    multipliers: FloatArray

    @property
    def target(self) -> float:
        return 10 ** (-self.course.margin_db / 20)

    def penalty(self, steps_ago: int = 0) -> Penalty:
        course = replace(self.course, steps=self.course.steps - steps_ago)
        return Penalty(self.scorer.stiffness, _hardness(self.job, course), self.target, self.multipliers)

    def watch(self, corners: Sequence[int]) -> None:
        """These too, in order, as far as there is room."""
        watched = list(dict.fromkeys([*self.course.watched, *corners]))[:_MOST_WATCHED]
        self.multipliers = np.pad(self.multipliers, ((0, len(watched) - len(self.multipliers)), (0, 0)))
        self.course = replace(self.course, watched=watched)

    def judged(self, full: Mapping[int, Reading]) -> bool:
        """False if the full model shows the last round to have done harm.

        Corners that went otherwise than was extrapolated are steered from now on, and the rounds grow shorter.
        """
        course = self.course
        if not course.expected:
            return True
        expected = np.reshape(course.expected, (2, -1))
        losses = np.array([reading.loss for reading in full.values()])[: expected.shape[1]]
        penalties = self.penalty()(np.array([reading.figures for reading in full.values()]))[0][: len(losses)]
        surprise = merit(losses, penalties) - merit(*expected)
        if surprise < 0.002 + 0.3 * course.gained:
            self.course = replace(course, length=min(2 * course.length, 40))
            return True
        harm = np.maximum(losses - expected[0].max(), 0) + penalties - expected[1]
        order = [course.watched[index] for index in np.argsort(-harm)]
        joining = [corner for corner in order if corner not in course.steered][:2]
        staying = sorted(
            course.steered, key=lambda c: -losses[course.watched.index(c)] - 10 * penalties[course.watched.index(c)]
        )
        steered = staying[: _MOST_STEERED - len(joining)] + joining
        self.course = replace(course, steered=steered, length=max(course.length // 2, _UPDATE))
        self.watch(range(len(self.job.corners)))
        return surprise < 0.005 + course.gained

    def answer_setback(self) -> None:
        """The curvature is forgotten and the solves are made exact; next, the design is shaken; then it ends."""
        self.course = course = replace(self.course, setbacks=self.course.setbacks + 1)
        x = self.descent.x
        if course.setbacks == 2:
            shake = np.random.default_rng(course.steps).standard_normal(len(x))
            for size in (0.3, 0.1, 0.03):
                moved = x + size * shake / self.moves.stride(shake)
                if np.isfinite(self.scorer.rules(self.moves.apply(moved))[0]):
                    x = moved
                    break
        self.descent = Descent.start(x)
        if course.setbacks > 2:
            self.course = replace(course, ended="no step gains any more")

    def extrapolation(self, design: FloatArray, full: Mapping[int, Reading]) -> tuple[Extrapolation, Sequence[Reading]]:
        drafts = self.scorer.drafts(design, self.course.steered)
        return Extrapolation.between(dict(zip(self.course.steered, drafts, strict=True)), full), drafts

    def step(self, anchor: FloatArray) -> tuple[FloatArray, Extrapolation]:
        """Returns where the steps began, and their model of the corners."""
        design = self.moves.apply(self.descent.x)
        full = self.scorer.readings(design, self.course.watched)
        if not self.judged(full):
            self.descent = Descent.start(anchor)
            design, full = self.moves.apply(anchor), {}
            self.multipliers = self.multipliers / 2
        full |= self.scorer.readings(design, [corner for corner in self.course.watched if corner not in full])
        anchor, (corners, drafts) = self.descent.x, self.extrapolation(design, full)
        lagrangian, gained = Lagrangian(self.scorer, self.moves, corners, self.penalty(), (anchor, drafts)), 0.0
        count = min(self.course.length, self.job.next_check(self.course.steps + 1) - self.course.steps)
        for tried in range(0, count, _UPDATE):
            before, steps = lagrangian(self.descent.x)[0], self.course.steps
            with suppress(ModelError):  # an adjoint solve that does not converge ends the run of steps
                for state in islice(descend(lagrangian, self.descent, self.moves.stride), min(_UPDATE, count - tried)):
                    self.descent = state
                    steps += 1
            after = lagrangian(self.descent.x)[0]
            gained += before - after if np.isfinite(after) else 0.0
            lagrangian.update()
            self.course = replace(self.course, steps=steps)
            self.multipliers = lagrangian.penalty.multipliers
            lagrangian.penalty = self.penalty()
        expected = np.ravel(lagrangian.parts()).tolist()
        self.course = replace(
            self.course, expected=expected, price=lagrangian.price(), gained=gained, rate=gained / count
        )
        if gained > _LEAST_GAIN * count:
            self.course = replace(self.course, setbacks=0)
        else:
            self.answer_setback()
        return anchor, corners

    def landed(self, design: FloatArray, corners: Extrapolation) -> FloatArray:
        """On the extrapolation, which the full model then corrects."""
        with suppress(ModelError):
            for attempt in range(_LANDINGS):
                design = self.scorer.landed(design, corners, self.target)
                if attempt == _LANDINGS - 1:
                    break
                full = self.scorer.readings(design, self.course.watched)
                excess = max(float(np.abs(reading.figures).max()) for reading in full.values())
                if not self.target * 1.002 < excess < 1.3:
                    break
                corners = self.extrapolation(design, full)[0]
        return design

    def _learn(self, readings: Mapping[int, Reading], excess: FloatArray) -> None:
        """From a check at which each corner lies `excess` dB over the limits."""
        lands, watched = self.job.subject.lands, self.course.watched
        losses = np.array([reading.loss for reading in readings.values()])
        self.watch(
            [c for c in np.argsort(-excess).tolist() if excess[c] > 0 or losses[c] > losses[watched].max() + 0.002]
        )
        over = float(excess[watched].max())
        if -0.5 < over < 0.5 and (over > 0 or not lands):
            # Peaks between samples, and what the multipliers have not yet settled, are made up for by aiming lower.
            margin = self.course.margin_db + min(over + 0.05, 0.1 if lands else 0.3)
            self.course = replace(self.course, margin_db=float(np.clip(margin, 0.05, 1.5)), expected=[])

    def checked(self, corners: Extrapolation | None) -> tuple[FloatArray, Trial]:
        """A design that breaks a rule is not accepted, whatever its figures. A near miss is landed again."""
        job, subject, design = self.job, self.job.subject, self.moves.apply(self.descent.x)
        kept, steps, found = self.scorer.kept(design), self.course.steps, []
        if kept is None:
            return design, Trial(job.variables, {}, f"{job.label}, step {steps}", "its walls cannot be kept")
        over = 0.0
        for left in reversed(range(_TRIES if corners and subject.lands and steps >= _NEAR else 1)):
            kept = self.landed(kept, corners) if corners and subject.lands else kept
            trial, readings, metrics = _check(job, self.scorer, design := subject.exported(kept), steps)
            found.append((design, trial))
            if not readings:
                break
            excess = np.array([subject.shortfall(each) for each in metrics])
            self._learn(readings, excess)
            if not 0 < (over := float(excess.max())) < 1 or not left:
                break
            with suppress(ModelError):
                corners = self.extrapolation(design, {c: readings[c] for c in self.course.watched})[0]
        if over > 0 and steps >= _NEAR and subject.lands:
            self.course = replace(self.course, hardening=min(2 * self.course.hardening, 8), expected=[])
        return min(found, key=lambda entry: job.judge.rank(entry[1]))


def _gain_has_ended(job: Refinement[Any], trials: Sequence[Trial], deferred: int) -> bool:
    """Three checks in a row have bettered neither the distance from the limits nor the objective."""
    if len(trials) + deferred < 7:
        return False
    before, now = (min(map(job.judge.rank, part)) for part in (trials[:-3], trials))
    return now[0] > 0.97 * before[0] if before[0] else now[1] > before[1] - 3e-4 * abs(before[1])


def advance(job: Refinement[Any], before: Progress) -> Progress:
    """One more round, and a check if one is due."""
    scorer = job.subject.scorer(job.corners, exact=before.course.setbacks > 0)
    state = _Round(job, scorer, job.subject.moves(), before.descent, before.course, before.multipliers)
    anchor, corners, best, trials, deferred = before.anchor, None, before.best, before.trials, before.deferred
    try:
        anchor, corners = state.step(anchor)
    except ModelError:  # the full model cannot solve what the last round left
        state.descent, state.course = Descent.start(anchor), replace(state.course, expected=[], length=_UPDATE)
        state.answer_setback()
    has_moved = state.course.steps > before.course.steps
    due = has_moved and state.course.steps == job.next_check(state.course.steps)
    if due and job.subject.lands and state.course.steps < _EARLY and not state.course.ended:
        deferred = [*deferred, (state.course, state.descent.x)]
    elif due or (state.course.ended and state.course.steps):
        design, trial = state.checked(corners)
        best = design if job.judge.rank(trial) < min(map(job.judge.rank, trials)) else best
        trials = [*trials, trial]
        if not state.course.ended and _gain_has_ended(job, trials, len(deferred)):
            state.course = replace(state.course, ended="three checks in a row gained nothing")
    return Progress(state.descent, best, trials, state.course, state.multipliers, anchor, before.start, deferred)


def _with_check(job: Refinement[Any], before: Progress, course: Course, x: FloatArray) -> Progress:
    """With a check of the point `x`, from which the rounds learn nothing."""
    scorer = job.subject.scorer(job.corners)
    state = _Round(job, scorer, job.subject.moves(), Descent.start(x), course, np.zeros((len(course.watched), 0)))
    design, corners = state.moves.apply(x), None
    with suppress(ModelError):
        corners = state.extrapolation(design, scorer.readings(design, course.watched))[0]
    design, trial = state.checked(corners)
    better = job.judge.rank(trial) < min(map(job.judge.rank, before.trials))
    trials = sorted([*before.trials, trial], key=lambda each: int(each.stage.rpartition(" ")[2]))
    return replace(before, best=design if better else before.best, trials=trials)


def _could_win(job: Refinement[Any], trials: Sequence[Trial], course: Course) -> bool:
    best, aim = min(trials, key=job.judge.rank), job.judge.objectives[0]
    if job.judge.violation(best) or not course.expected:
        return True
    landed = float(np.reshape(course.expected, (2, -1))[0].max()) + max(course.price, 0)
    hope = job.subject.hopes(landed).get(aim.metric)
    return hope is None or not aim.maximize or hope >= best.metrics[aim.metric]


def settle(job: Refinement[Any], progress: Progress) -> Progress:
    """With those of the deferred checks that could change the result, the latest first."""
    for course, x in reversed(progress.deferred):
        if _could_win(job, progress.trials, course):
            left = [entry for entry in progress.deferred if entry[0] is not course]
            progress = _with_check(job, replace(progress, deferred=left), course, x)
    return progress


def conclude(job: Refinement[Any], before: Progress) -> Progress:
    """With a check of the design as it stands between two checks, for a run whose time is up."""
    return _with_check(job, before, before.course, before.descent.x)
