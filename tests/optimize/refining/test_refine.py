"""Refinement of a toy. Its design is to come near (2, 0), but its figure x + jy must stay within 1."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pytest

from slotwright.models.base import Deviation, ModelError
from slotwright.optimize import Constraint, Objective, Problem, Runner
from slotwright.optimize.refining import settings
from slotwright.optimize.refining.correction import Corners, Correction
from slotwright.optimize.refining.derivation import Derivation
from slotwright.optimize.refining.driver import race, refine
from slotwright.optimize.refining.subject import Check, Evaluation, Refinement

JUDGE = Problem(None, [], [Objective("loss", False)], [Constraint("size", high=1.0)])
SHIFTED = [Deviation(offsets={"shift": shift} if shift else {}) for shift in (0, -0.1, 0.1, 0.2)]


@dataclass(frozen=True)
class Toy:
    """It is its own moves and its own models. Beyond x = `wall` it breaks a rule, and beyond `solvable` the model.

    Its coarse model reads the figure `bias` times too large, and takes the best place for (`lure`, 0).
    """

    start: float = 0.0
    wall: float = np.inf
    solvable: float = np.inf
    bias: float = 1.0
    lure: float = 2.0
    stride_limit: float = 0.2
    corners: tuple = ()
    size, weights = 2, np.full(1, 2.0, np.float32)
    derivation = Derivation()

    @property
    def name(self):
        return f"toy-{self.start}"

    def moves(self):
        return self

    def models(self, corners):
        return replace(self, corners=tuple(corners))

    def apply(self, x):
        return x + np.array([self.start, 0.3])

    def pull_back(self, gradient):
        return gradient

    exported = pull_back

    def stride(self, step):
        return np.abs(step).max() / self.stride_limit

    def rule_penalty(self, design):
        return 0.0, np.zeros(2)

    def within_rules(self, design):
        return design if design[0] <= self.wall else None

    def evaluation(self, design, corner, bias=1.0, best=2.0):
        if design[0] > self.solvable:
            raise ModelError("no solution")
        figure = bias * complex(*design) + self.corners[corner].offsets.get("shift", 0)
        offset = design - [best, 0]

        def gradient(weight, on):
            return weight * offset / 5 + bias * np.array([on[0].real, -on[0].imag])

        return Evaluation(float((offset**2).sum() / 10), np.array([figure], np.complex64), gradient)

    def coarse(self, design, corners):
        return [self.evaluation(design, corner, self.bias, self.lure) for corner in corners]

    def full(self, design, corners):
        return {corner: self.evaluation(design, corner) for corner in corners}

    def checks(self, design):
        found = self.full(design, range(len(self.corners))).values()
        return [Check(each, {"loss": np.array([each.loss]), "size": np.abs(each.figures)}) for each in found]


def refined(toy, steps, corners=SHIFTED[:1], runner=None):
    return refine(runner or Runner(), [Refinement("toy", toy, JUDGE, {}, corners)], steps, "refine")[0][1]


@pytest.mark.parametrize("bias", [1, 1.2])
@pytest.mark.parametrize(("corners", "reach"), [(SHIFTED[:1], 1.0), (SHIFTED, 0.8)])
def test_it_converges_on_the_limit_of_the_worst_corner_though_the_coarse_model_errs(corners, reach, bias):
    state = refined(Toy(bias=bias), 10_000, corners)
    assert reach - 0.02 < state.best[0] <= reach
    assert (state.ended, state.steps < 200) == ("converged", True)


def test_a_corner_beyond_the_active_ones_is_held_by_the_projection(monkeypatch):
    monkeypatch.setattr(settings, "MOST_ACTIVE", 2)
    corners = [Deviation(offsets={"shift": shift}) for shift in (0.5j, -0.5j, 0.3)]
    state = refined(Toy(), 200, corners)
    assert 2 not in state.full.numbers
    assert 0.5 < state.best[0] <= 0.7 < state.descent.x[0]


def test_a_round_that_the_full_model_finds_harmful_is_rejected_and_the_radius_shrinks():
    state = refined(Toy(lure=-5, stride_limit=0.02), 20)
    assert (state.rounds[0].action, state.radius) == ("rejected", settings.LEAST_RADIUS)
    assert state.rounds[0].confirmed < 0 < state.rounds[0].predicted
    assert not state.descent.x.any()


def test_every_round_is_logged_and_an_error_is_kept_and_ends_it(caplog):
    with caplog.at_level(logging.DEBUG, "slotwright"):
        state = refined(Toy(solvable=0.5), 10_000)
    assert state.ended == "no step can be solved: no solution"
    assert 0.45 < state.best[0] <= 0.5
    assert len(caplog.records) == len(state.rounds)
    assert "no solution" in caplog.text


def test_a_design_that_breaks_a_rule_is_never_accepted():
    state = refined(Toy(wall=0.5), 80)
    assert state.best[0] == 0
    assert ["walls" in trial.error for trial in state.trials[1:]] == [True]


def test_more_steps_carry_a_run_on_and_keep_its_designs():
    runner, slow = Runner(), Toy(-30)
    short, carried = (refined(slow, steps, SHIFTED, runner) for steps in (25, 150))
    assert (short.steps, short.ended) == (25, "")
    assert carried.trials[: len(short.trials)] == short.trials
    assert carried.steps > 100


def test_when_time_is_up_the_steps_so_far_count_and_going_on_is_like_never_stopping():
    def progress(stage, done, total, figures):
        runner.deadline = 0 if done > 40 else np.inf

    runner, slow = Runner(progress=progress), Toy(-30)
    stopped = refined(slow, 160, SHIFTED, runner)
    assert stopped.trials[-1].stage == "toy, step 60"
    assert stopped.best[0] > -20
    assert refined(slow, 160, SHIFTED, Runner(journal=runner.journal)).trials == refined(slow, 160, SHIFTED).trials


def test_starts_are_raced_at_their_worst_corner():
    def winner(corners):
        return race(Runner(), [Refinement("toy", Toy(x, solvable=x), JUDGE) for x in (0.7, 0.95)], corners)

    corners = [Deviation(), Deviation(offsets={"shift": 1.4})]
    assert (winner(corners[:1]).subject.start, winner(corners).subject.start) == (0.95, 0.7)


def test_corners_on_a_line_are_predicted_from_two_of_them():
    random = np.random.default_rng(0)

    def corners(middle, slope):
        return {n: Evaluation(0.1 * t, middle + t * slope) for n, t in enumerate((-1, 1, 0, 0.5))}

    before, after = (corners(*(random.normal(size=(2, 50)) + 1j * random.normal(size=(2, 50)))) for _ in range(2))
    model = Correction([0, 1], [before[0], before[1]], Corners.of(before))
    assert model([before[0], before[1]]).figures == pytest.approx(Corners.of(before).figures, abs=1e-5)
    assert model([after[0], after[1]]).figures == pytest.approx(Corners.of(after).figures, abs=0.03)
