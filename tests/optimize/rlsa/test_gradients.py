from dataclasses import replace

import numpy as np
import pytest
from plate_merits import BUILT, MOVES, SLOTS, STACK, assert_gradient, merit_of

from slotwright.models.pattern.mask import Mask
from slotwright.models.rlsa.construction.feed import Feed, FeedScattering, RotatingFeed
from slotwright.models.rlsa.construction.lower_guide import LowerGuide, RingFeed
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.probe import Coax, Probe
from slotwright.models.rlsa.construction.rim import Body, OpenRim, Rim, ShortedRim
from slotwright.models.rlsa.model import plate_metrics
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.slots import Slots, thinnest_wall
from slotwright.models.rlsa.solver.system import solve
from slotwright.optimize import Constraint
from slotwright.optimize.rlsa.rules import Rules, kept_to, rule_penalty


class Mismatched(Feed):
    """A lossless feed that reflects. It is all that a new feed needs to be."""

    def scattering(self, stack):
        return FeedScattering(0.6j, 0.8 * np.exp(0.5j), 0.6j * np.exp(1j))


def test_power_balances_with_a_feed_that_reflects():
    found = plate_metrics(solve(Plate(STACK.lossless(), 0.08, SLOTS, feed=Mismatched())), Beam())
    assert found["power_balance"] == pytest.approx(1, abs=3e-4)
    assert -5.5 < found["reflection_db"] < -3.5


@pytest.mark.parametrize(
    "limits", [[], [Constraint("reflection_db", high=-60)], [Constraint("termination_loss", high=0.1)]]
)
@pytest.mark.parametrize(("stack", "feed"), [(STACK, Feed()), (BUILT, Mismatched())])
def test_adjoint_gradients_equal_differences(limits, stack, feed):
    # The gain, and the rim's power still more, change so little that a short step would leave only rounding.
    step = 0.01 if limits and limits[0].metric == "reflection_db" else 0.04
    assert_gradient(merit_of(Plate(stack, 0.08, SLOTS, feed=feed), Beam(), limits, 1.0), step)


@pytest.mark.parametrize("rim", [ShortedRim(), ShortedRim(Body()), OpenRim(Body())])
def test_gradients_hold_with_a_probe_a_rim_and_a_body(rim):
    plate = Plate(BUILT, SLOTS.reach + 1e-3, SLOTS, feed=Probe(Coax(), 2.6e-3, 3e-3, 1e-3), rim=rim)
    limits = [Constraint("peak_sll_db", high=-20), Constraint("reflection_db", high=-34)]
    if rim.body:
        limits.append(Constraint("front_to_back_db", low=34))
    assert_gradient(merit_of(plate, Beam(1, 0.25), limits, 0.1), 0.01)


@pytest.mark.parametrize(("rim", "across"), [(Rim(), 0.09), (ShortedRim(Body()), 0.09), (OpenRim(Body()), 0.152)])
def test_gradients_hold_through_a_ring(rim, across):
    feed = RingFeed(LowerGuide(STACK.layers, 0.5e-3, across, 2.3e-3, across + 5e-3), Probe(Coax(), 2.6e-3, 3e-3, 1e-3))
    plate = Plate(BUILT, SLOTS.reach + 2e-3, SLOTS, feed=feed, rim=rim)
    limits = [Constraint("reflection_db", high=-24)]
    limits.append(Constraint("front_to_back_db", low=30) if rim.body else Constraint("termination_loss", high=0.02))
    assert_gradient(merit_of(plate, Beam(), limits, 1.0), 0.01 if rim.body else 0.04)


@pytest.mark.parametrize("stack", [STACK.lossless(), BUILT])
@pytest.mark.parametrize(("mode", "rim"), [(1, Rim()), (-1, ShortedRim()), (1, OpenRim(Body()))])
def test_a_rotating_mode_balances_its_power_and_has_its_gradient(stack, mode, rim):
    plate = Plate(stack, SLOTS.reach + 1e-3, SLOTS, feed=RotatingFeed(mode), rim=rim)
    even, rotating = (plate_metrics(solve(each), Beam()) for each in (replace(plate, feed=Feed()), plate))
    assert rotating["power_balance"] == pytest.approx(1, abs=abs(even["power_balance"] - 1) + 2e-4)
    if stack is BUILT:
        limits = [Constraint("reflection_db", high=-54), Constraint("termination_loss", high=0.1)]
        assert_gradient(merit_of(plate, Beam(theta=0.1), limits, 0.1), 0.005)


def test_the_gradient_holds_for_a_tilted_linear_beam_under_a_relative_mask():
    beam = Beam(0, 0.25, 0.1, 0.4, 0.05, 1.0, mask=Mask((0.3,), (-25,), False))
    limits = [
        Constraint("mask_margin_db", low=0),
        Constraint("xpd_db", low=6),
        Constraint("pointing_error_deg", high=2),
    ]
    assert_gradient(merit_of(Plate(STACK, 0.08, SLOTS), beam, limits, 0.05), 0.03)


def test_the_adjoint_makes_up_for_an_unfinished_solve():
    function = merit_of(Plate(STACK, 0.08, SLOTS, feed=Mismatched()), Beam(), [], 1.0, coarse=True)
    _, differentiate, first = function(SLOTS)
    differentiate()
    errors = []
    for seed in range(4):
        moved = Slots(MOVES.apply(0.05 * np.random.default_rng(seed).normal(size=MOVES.size)))
        exact, (rough, _, system) = function(moved, first, 1e-8)[0], function(moved, first, 3e-3)
        errors.append([rough - exact, rough + system.correction - exact])
    plain, corrected = np.linalg.norm(errors, axis=0)
    assert corrected < plain / 4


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
    loss, step = merit_of(Plate(STACK, 0.08, SLOTS), Beam(), [], 1.0), STACK.wavelength / 100
    slot = SLOTS.radial_extent()[1].argmax()

    def curvature(function, step):
        shift = np.zeros(SLOTS.table.shape)
        shift[slot, :2] = step * SLOTS.centres[slot] / SLOTS.radii[slot]
        return np.dot([1, -2, 1], [function(Slots(SLOTS.table + n * shift))[0] for n in (-1, 0, 1)]) / step**2

    radius, rules = SLOTS.reach + 1e-3 + step / 5, Rules(0.01, 0.4e-3, 1e-3)
    ours = curvature(lambda slots: rule_penalty(slots, rules, radius, STACK.wavelength), step / 100)
    assert 1 < ours / abs(curvature(loss, step)) < 100
