from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA

from slotwright.models.rlsa.guide import Guide
from slotwright.models.rlsa.mesh import mesh_for
from slotwright.models.rlsa.plate import Plate, System
from slotwright.optimize.rlsa.merit import Goal, PatternMerit, rule_penalty
from slotwright.optimize.rlsa.moves import Moves
from slotwright.studies.kinds.rlsa.files import read_slots

SPIRAL = read_slots(DATA / "plain-spiral.csv", 0.5, {})[0]
SLOTS = SPIRAL.select(SPIRAL.radii < 0.073)
GUIDE = Guide(12e9, 3e-3, 1.5, 0.002)
MOVES = Moves(SLOTS, GUIDE.wavelength)


def assert_gradient(function, size):
    gradient = MOVES.pull_back(function(SLOTS)[1]())
    for kind in np.eye(4):  # outward, sideways, tilt, length
        step = size * (np.random.default_rng(0).normal(size=(MOVES.size // 4, 4)) * kind).ravel()
        difference = (function(MOVES.apply(step))[0] - function(MOVES.apply(-step))[0]) / 2
        assert gradient @ step == pytest.approx(difference, rel=0.02)


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"sidelobe": 0.05, "edge": 0.25, "half_power": 0.05},
        {"cross_polar": 0.003},
        {"reflection": 0.001},
        {"termination_loss": 0.1},
    ],
)
def test_adjoint_gradients_equal_differences(limits):
    plate = Plate(GUIDE, 0.08, SLOTS)
    merit = PatternMerit(mesh_for(GUIDE, plate.extent), 0.08, Goal(0.02, 4e-4, **limits), 1)

    def function(slots):
        score = merit(System(replace(plate, slots=slots), tolerance=2e-6), np.zeros(1), 1.0, 1.0)
        assert bool(score.penalty) == bool(limits)
        return score.penalty if limits else score.loss, lambda: score.gradient(0 if limits else 1)

    assert_gradient(function, 0.01)


def test_rule_gradients_equal_differences():
    def function(slots):
        value, gradient = rule_penalty(slots, Goal(0.0255, 3.5e-3), 0.0762, GUIDE.wavelength)
        assert 0 < value < np.inf
        return value, lambda: gradient

    assert_gradient(function, 1e-3)
