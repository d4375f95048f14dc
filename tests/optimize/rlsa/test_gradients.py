from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA

from slotwright.models.rlsa.construction.feed import Feed, FeedScattering
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.model import plate_metrics
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.mesh import mesh_for
from slotwright.models.rlsa.solver.system import System, solve
from slotwright.optimize.rlsa.merit import Goal, PatternMerit
from slotwright.optimize.rlsa.moves import SlotMoves
from slotwright.optimize.rlsa.rules import Rules, rule_penalty
from slotwright.studies.kinds.rlsa.files import read_slots

SPIRAL = read_slots(DATA / "plain-spiral.csv", 0.5, {})[0]
SLOTS = SPIRAL.select(SPIRAL.radii < 0.073)
STACK = Stack.filled(12e9, 3e-3, 1.5, 0.002)
BUILT = Stack(12e9, (Layer(1e-3, 2.2, 0.002), Layer(2e-3, 1.3)), (Layer(0.3e-3, 3.0, 0.01),), 0.5e-3, 3e7)
MOVES = SlotMoves(SLOTS, STACK.wavelength)


class Mismatched(Feed):
    """A lossless feed that reflects. It is all that a new feed needs to be."""

    def scattering(self, stack):
        return FeedScattering(0.6j, 0.8 * np.exp(0.5j), 0.6j * np.exp(1j))


def test_power_balances_with_a_feed_that_reflects():
    found = plate_metrics(solve(Plate(STACK.lossless(), 0.08, SLOTS, feed=Mismatched())), Beam())
    assert found["power_balance"] == pytest.approx(1, abs=3e-4)
    assert -5.5 < found["reflection_db"] < -3.5


def assert_gradient(function, size):
    gradient = MOVES.pull_back(function(SLOTS)[1]())
    for kind in np.eye(4):  # outward, sideways, tilt, length
        step = size * (np.random.default_rng(0).normal(size=(MOVES.size // 4, 4)) * kind).ravel()
        difference = (function(Slots(MOVES.apply(step)))[0] - function(Slots(MOVES.apply(-step)))[0]) / 2
        typical = np.linalg.norm(gradient * step)  # along one random step, the terms can all but cancel
        assert gradient @ step == pytest.approx(difference, abs=0.005 * typical)


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"half_power": 0.05},
        {"cross_polar": 0.003},
        {"reflection": 0.001},
        {"termination_loss": 0.1},
    ],
)
@pytest.mark.parametrize(("stack", "feed"), [(STACK, Feed()), (BUILT, Mismatched())])
def test_adjoint_gradients_equal_differences(limits, stack, feed):
    plate, beam = Plate(stack, 0.08, SLOTS, feed=feed), Beam(1, 0.25, 0.05) if "half_power" in limits else Beam()
    merit = PatternMerit(mesh_for(stack, plate.extent), plate, beam, Goal(**limits))

    def function(slots):
        score = merit(System(replace(plate, slots=slots), tolerance=2e-6), np.zeros(1), 1.0, 1.0)
        assert bool(score.penalty) == bool(limits)
        return score.penalty if limits else score.loss, lambda: score.gradient(0 if limits else 1)

    assert_gradient(function, 0.01)


def test_rule_gradients_equal_differences():
    def function(slots):
        value, gradient = rule_penalty(slots, Rules(0.0255, 3.5e-3), 0.0762, STACK.wavelength)
        assert 0 < value < np.inf
        return value, lambda: gradient

    assert_gradient(function, 1e-3)
