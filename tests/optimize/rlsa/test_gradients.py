from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA

from slotwright.models.pattern.mask import Mask
from slotwright.models.rlsa.construction.feed import Feed, FeedScattering, RotatingFeed
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.probe import Coax, Probe
from slotwright.models.rlsa.construction.rim import Body, OpenRim, Rim, ShortedRim
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.model import plate_metrics
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import Radiation, gain_weights
from slotwright.models.rlsa.radiation.shape import Shape
from slotwright.models.rlsa.slots import Slots, thinnest_wall
from slotwright.models.rlsa.solver.mesh import mesh_for
from slotwright.models.rlsa.solver.sketch import Sketch
from slotwright.models.rlsa.solver.system import System, solve
from slotwright.optimize.refining.lagrangian import Penalty
from slotwright.optimize.rlsa.limits import Goal, limits_for
from slotwright.optimize.rlsa.merit import Gauge
from slotwright.optimize.rlsa.moves import SlotMoves
from slotwright.optimize.rlsa.rules import Rules, kept_to, rule_penalty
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


def merit_of(plate, beam, goal, on_loss, hardness, draft=False):
    gauge = Gauge(mesh_for(plate.stack, plate.extent), plate, limits_for(plate, beam, goal))
    penalty = Penalty(gauge.limits.stiffness, hardness, 1.0, np.zeros(1, np.float32))

    def function(slots, like=None, tolerance=2e-6):
        system = System(replace(plate, slots=slots), like, tolerance, draft=draft)
        reading = gauge(system, system.solve())
        value, multipliers = penalty(reading.figures)
        assert value > 0 or on_loss
        forces = multipliers * gauge.limits.stiffness * np.exp(-1j * np.angle(reading.figures))
        return on_loss * reading.loss + value, lambda: reading.gradient(on_loss, forces), reading

    return function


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
    # The gain, and the rim's power still more, change so little that a short step would leave only rounding.
    step = 0.08 if "termination_loss" in limits else 0.02 if "half_power" in limits else 0.01 if limits else 0.04
    assert_gradient(merit_of(plate, beam, Goal(**limits), not limits, 1.0), step)


@pytest.mark.parametrize("rim", [ShortedRim(), ShortedRim(Body()), OpenRim(Body())])
def test_gradients_hold_with_a_probe_a_rim_and_a_body(rim):
    plate = Plate(BUILT, SLOTS.reach + 1e-3, SLOTS, feed=Probe(Coax(), 2.6e-3, 3e-3, 1e-3), rim=rim)
    goal = Goal(reflection=0.02, behind=0.02 if rim.body else None)
    assert_gradient(merit_of(plate, Beam(1, 0.25, 0.1), goal, 1, 0.1), 0.01)


@pytest.mark.parametrize("stack", [STACK.lossless(), BUILT])
@pytest.mark.parametrize(("mode", "rim"), [(1, Rim()), (-1, ShortedRim()), (1, OpenRim(Body()))])
def test_a_rotating_mode_balances_its_power_and_has_its_gradient(stack, mode, rim):
    plate = Plate(stack, SLOTS.reach + 1e-3, SLOTS, feed=RotatingFeed(mode), rim=rim)
    even, rotating = (plate_metrics(solve(each), Beam()) for each in (replace(plate, feed=Feed()), plate))
    assert rotating["power_balance"] == pytest.approx(1, abs=abs(even["power_balance"] - 1) + 2e-4)
    if stack is BUILT:
        assert_gradient(merit_of(plate, Beam(theta=0.1), Goal(reflection=0.002, termination_loss=0.1), 1, 0.1), 0.005)


SECTOR = Shape((0.05, 0.2), (0.0, -3.0), (0.0, 0.4), 2.0)


@pytest.mark.parametrize(
    ("beam", "goal"),
    [
        (Beam(1, 0.25, 0.2, mask=Mask((0.3, 1.0), (2, -10))), Goal()),
        (Beam(0, 0.25, 0.1, 0.4, 0.05, 1.0, mask=Mask((0.3,), (-25,), False)), Goal(cross_polar=0.5, pointing=0.02)),
        (Beam(1, None, 0.2, shape=SECTOR, mask=Mask((0.6,), (-5,))), Goal()),
        (Beam(shape=SECTOR), Goal(cross_polar=0.1)),
    ],
)
def test_gradients_hold_under_masks_and_for_other_beams(beam, goal):
    assert_gradient(merit_of(Plate(STACK, 0.08, SLOTS), beam, goal, 1, 0.05), 0.03)


def test_the_adjoint_makes_up_for_an_unfinished_solve():
    function = merit_of(Plate(STACK, 0.08, SLOTS, feed=Mismatched()), Beam(), Goal(), 1, 1.0, draft=True)
    _, differentiate, first = function(SLOTS)
    differentiate()
    errors = []
    for seed in range(4):
        moved = Slots(MOVES.apply(0.05 * np.random.default_rng(seed).normal(size=MOVES.size)))
        exact, (rough, _, reading) = function(moved, first.system, 1e-8)[0], function(moved, first.system, 3e-3)
        errors.append([rough - exact, rough + reading.correction - exact])
    plain, corrected = np.linalg.norm(errors, axis=0)
    assert corrected < plain / 4


@pytest.mark.parametrize("feed", [Mismatched(), RotatingFeed()])
@pytest.mark.parametrize("rim", [Rim(), ShortedRim()])
def test_a_sketch_has_the_slopes_roughly(rim, feed):
    plate = Plate(STACK, SLOTS.reach + 2e-3, SLOTS, feed=feed, rim=rim)
    random, system = np.random.default_rng(0), System(plate, whole=True)
    directions, solution = random.uniform(-0.5, 0.5, (30, 2)), system.solve()
    slopes = Sketch(system, solution).jacobian(
        directions, gain_weights(STACK, Beam().polarization(), directions), np.eye(30)
    )
    for size in np.diag([1e-5, 1e-5, 2e-3, 1e-5]):
        step = size * random.normal(size=(len(SLOTS), 1))
        moved = solve(replace(plate, slots=Slots(SLOTS.table + np.pad(step, ((0, 0), (0, 1))))))
        change = Radiation(moved, Beam()).field(directions) - Radiation(solution, Beam()).field(directions)
        assert np.linalg.norm(np.tensordot(slopes[:-1], step, 2) - change) < 0.3 * np.linalg.norm(change)


def test_nudged_slots_keep_every_rule():
    rules = Rules(0.0265, 3.6e-3, 1e-3)
    slots = kept_to(SLOTS, rules, 0.0765, STACK.wavelength)
    assert thinnest_wall(SLOTS)[0] < 3.6e-3 <= thinnest_wall(slots)[0] < 3.7e-3
    assert 0.0265 <= slots.radial_extent()[0].min() < slots.reach <= 0.0755 < SLOTS.reach


def test_rule_gradients_equal_differences():
    rules = Rules(SLOTS.radial_extent()[0].min() + 5e-5, thinnest_wall(SLOTS)[0] + 5e-5)  # each is just broken

    def function(slots):
        value, gradient = rule_penalty(slots, rules, SLOTS.reach - 5e-5, STACK.wavelength)
        assert 0 < value < np.inf
        return value, lambda: gradient

    assert_gradient(function, 1e-3)


def test_the_rules_penalty_has_no_cliff():
    """Where a finite penalty ends in an infinite one, a descent can stay at its foot for ever."""
    pair, rules, values = np.array([[0.05, 0, 0, 8e-3, 1e-3]] * 2), Rules(0.01, 0.25e-3), []
    for wall in np.linspace(0.5e-3, 0, 5001):
        pair[1, 1] = 1e-3 + wall
        values.append(rule_penalty(Slots(pair.copy()), rules, 0.08, STACK.wavelength)[0])
    finite = np.array(values)[np.isfinite(values)]
    assert (finite[0], values[-1]) == (0, np.inf)
    assert (np.diff(finite) >= 0).all()
    assert finite[-1] > 10


def test_the_rules_penalty_starts_no_stiffer_than_the_steps_can_bear():
    """A descent's steps shrink with the root of its stiffest curvature, here that of moving the outermost slot out."""
    loss, step = merit_of(Plate(STACK, 0.08, SLOTS), Beam(), Goal(), 1, 1e-9), STACK.wavelength / 100
    slot = SLOTS.radial_extent()[1].argmax()

    def curvature(function, step):
        shift = np.zeros(SLOTS.table.shape)
        shift[slot, :2] = step * SLOTS.centres[slot] / SLOTS.radii[slot]
        return np.dot([1, -2, 1], [function(Slots(SLOTS.table + n * shift))[0] for n in (-1, 0, 1)]) / step**2

    radius, rules = SLOTS.reach + 1e-3 + step / 5, Rules(0.01, 0.4e-3, 1e-3)
    ours = curvature(lambda slots: rule_penalty(slots, rules, radius, STACK.wavelength), step / 100)
    assert 1 < ours / abs(curvature(loss, step)) < 100
