"""Refinement of a toy. Its design is to come near (2, 0), but its figure x + jy must stay within 1."""

from dataclasses import dataclass

import numpy as np
import pytest

from slotwright.models.base import Deviation, ModelError
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Constraint, Objective, Problem
from slotwright.optimize.refining.extrapolation import Extrapolation, Reading
from slotwright.optimize.refining.refine import race, refine
from slotwright.optimize.refining.refinement import Refinement

JUDGE = Problem(None, [], [Objective("loss", False)], [Constraint("size", high=1.0)])
SHIFTED = [Deviation(offsets={"shift": shift} if shift else {}) for shift in (0, -0.1, 0.1, 0.2)]


@dataclass(frozen=True)
class Toy:
    """It is its own moves and its own scorer. Beyond x = `wall` it breaks a rule, and beyond `solvable` the model."""

    start: float = 0.0
    wall: float = np.inf
    solvable: float = np.inf
    corners: tuple = ()
    size, lands, stiffness = 2, False, np.full(1, 20.0)

    @property
    def name(self):
        return f"toy-{self.start}"

    def moves(self):
        return self

    def scorer(self, corners, exact=False):
        return Toy(self.start, self.wall, self.solvable, tuple(corners))

    def apply(self, x):
        return x + np.array([self.start, 0.3])

    def pull_back(self, gradient):
        return gradient

    exported = pull_back

    def stride(self, step):
        return np.abs(step).max() / 0.2

    def shortfall(self, metrics):
        return 20 * np.log10(metrics["size"])

    def rules(self, design):
        return 0.0, np.zeros(2)

    def kept(self, design):
        return design if design[0] <= self.wall else None

    def read(self, design, corner):
        if design[0] > self.solvable:
            raise ModelError("no solution")
        figure = complex(*design) + self.corners[corner].offsets.get("shift", 0)

        def gradient(weight, on):
            return weight * (design - [2, 0]) / 5 + [on[0].real, -on[0].imag]

        return Reading(float(((design - [2, 0]) ** 2).sum() / 10), np.array([figure], np.complex64), gradient)

    def drafts(self, design, corners):
        return [self.read(design, corner) for corner in corners]

    def readings(self, design, corners):
        return dict(zip(corners, self.drafts(design, corners), strict=True))

    def checks(self, design):
        readings = self.drafts(design, range(len(self.corners)))
        return [(each, {"loss": np.array([each.loss]), "size": np.abs(each.figures)}) for each in readings]


def refined(toy, steps, corners=SHIFTED[:1], runner=None):
    return refine(runner or Runner(), [Refinement("toy", toy, JUDGE, {}, corners)], steps, "refine")[0][1]


@pytest.mark.parametrize(("corners", "reach"), [(SHIFTED[:1], 1.0), (SHIFTED, 0.8)])
def test_it_ends_on_the_limit_of_the_worst_corner(corners, reach):
    best = refined(Toy(), 160, corners).best
    assert reach - 0.02 < best[0] <= reach


def test_rounds_that_gain_nothing_are_answered_and_then_ended():
    progress = refined(Toy(solvable=0.5), 10_000)
    assert progress.course.ended
    assert progress.course.steps < 500
    assert 0.45 < progress.best[0] <= 0.5


def test_a_design_that_breaks_a_rule_is_never_accepted():
    progress = refined(Toy(wall=0.5), 80)
    assert progress.best[0] == 0
    assert all("walls" in trial.error for trial in progress.trials[1:])


def test_a_longer_run_checks_all_that_a_shorter_one_does_and_can_carry_it_on():
    runner = Runner()
    short, carried = (refined(Toy(), steps, SHIFTED, runner) for steps in (30, 150))
    assert carried.trials[: len(short.trials)] == short.trials
    assert carried.trials == refined(Toy(), 150, SHIFTED).trials


class LandingToy(Toy):
    lands, stiffness = True, np.zeros(1)

    def landed(self, design, corners, target):
        return design

    def hopes(self, loss):
        return {"gain": -loss}

    def scorer(self, corners, exact=False):
        return LandingToy(self.start, corners=tuple(corners))

    def checks(self, design):
        return [(each, metrics | {"gain": -metrics["loss"]}) for each, metrics in super().checks(design)]


class SoftToy(LandingToy):
    stiffness = np.full(1, 0.5)

    def landed(self, design, corners, target):
        return design * min(1, target / np.hypot(*design))

    def scorer(self, corners, exact=False):
        return SoftToy(corners=tuple(corners))


@pytest.mark.parametrize(("steps", "checked"), [(40, [0, 40]), (160, [0, 160])])
def test_an_early_check_is_made_only_if_it_could_win(steps, checked):
    """The way to (2, 0) is long, so the gain rises throughout; under a limit that none meets, every check could win."""

    def checks(size):
        judge = Problem(None, [], [Objective("gain")], [Constraint("size", high=size)])
        progress = refine(Runner(), [Refinement("toy", LandingToy(-60), judge, {}, SHIFTED[:1])], steps, "refine")[0][1]
        return [int(trial.stage.split()[-1]) for trial in progress.trials]

    assert checks(100) == checked
    assert checks(0.01) == [n for n in (0, 20, 40, 80, 160) if n <= steps]


def test_the_price_of_a_landing_is_a_little_under_what_it_costs():
    progress = refined(SoftToy(), 20)
    cost = progress.trials[-1].metrics["loss"] - progress.course.expected[0]
    assert 0.01 < progress.course.price < cost < 2 * progress.course.price


def test_when_time_is_up_between_two_checks_the_steps_so_far_count():
    def progress(stage, done, total, figures):
        runner.deadline = 0 if 40 < done < 160 else np.inf

    runner = Runner(progress=progress)
    stopped = refined(Toy(), 160, SHIFTED, runner)
    assert [trial.stage for trial in stopped.trials] == [f"toy, step {n}" for n in (0, 40, stopped.course.steps)]
    assert refined(Toy(), 160, SHIFTED, Runner(journal=runner.journal)).trials == refined(Toy(), 160, SHIFTED).trials


def test_starts_are_raced_at_their_worst_corner():
    def winner(corners):
        return race(Runner(), [Refinement("toy", Toy(x, solvable=x), JUDGE, {}, corners) for x in (0.7, 0.99)])

    corners = [Deviation(), Deviation(offsets={"shift": 0.6})]
    assert (winner(corners[:1]).subject.start, winner(corners).subject.start) == (0.99, 0.7)


def test_corners_on_a_line_are_extrapolated_from_two_of_them():
    random = np.random.default_rng(0)

    def corners(middle, slope):
        return {n: Reading(0.1 * t, (middle + t * slope).astype(np.complex64)) for n, t in enumerate((-1, 1, 0, 0.5))}

    before, after = (corners(*(random.normal(size=(2, 50)) + 1j * random.normal(size=(2, 50)))) for _ in range(2))
    model = Extrapolation.between({n: before[n] for n in (0, 1)}, before)
    assert model([before[0], before[1]])[1] == pytest.approx(np.array([r.figures for r in before.values()]), abs=1e-5)
    assert model([after[0], after[1]])[1] == pytest.approx(np.array([r.figures for r in after.values()]), abs=0.03)
