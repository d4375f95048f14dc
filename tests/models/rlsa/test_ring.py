"""The lower guide and its ring. Their agreement with finite elements is in `validate`."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import REFERENCE
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from slotwright.models.base import Deviation
from slotwright.models.rlsa.aperture import Aperture, power_budget
from slotwright.models.rlsa.construction.feed import Feed
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.lower_guide import LowerGuide, RingFeed
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.probe import Coax, Probe
from slotwright.models.rlsa.construction.rim import Body, OpenRim, Rim, ShortedRim
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.layouts.spiral import Spiral
from slotwright.models.rlsa.layouts.turns import Turns
from slotwright.models.rlsa.model import plate_metrics
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.outgoing import OutgoingWave
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import point_currents
from slotwright.models.rlsa.solver.dense import solve_dense
from slotwright.models.rlsa.solver.ring import bare_reflection, ring_reflection
from slotwright.models.rlsa.solver.system import solve
from slotwright.optimize.rlsa.bound import aperture_bound
from slotwright.studies.kinds.rlsa.files import read_slots

GUIDE = (Layer(3e-3, 1.5),)
SHEET = Stack(12e9, GUIDE, plate_thickness=0.5e-3)
SLOTS = read_slots(REFERENCE / "small-plate.csv", 0.11, {})[0]
FEW = SLOTS.select(SLOTS.radii < 0.03)
SPECK = Slots(np.array([[0.02, 0, 0, 0.5e-3, 0.1e-3]]))
PROBE = Probe(Coax(), 2.6e-3, 3e-3, 1e-3)
RIMS = [Rim(), Rim(Body()), ShortedRim(), ShortedRim(Body(3e-3)), OpenRim(), OpenRim(Body(3e-3))]


def ring(diameter, width=2.3e-3, stub=2.7e-3, launcher=PROBE):
    return RingFeed(LowerGuide(GUIDE, 0.5e-3, diameter, width, diameter + width + stub), launcher)


@pytest.mark.parametrize(("ways", "upper_guides"), [((1, -1), 2), ((-1,), 1)])
def test_a_ring_between_low_guides_joins_them_in_series(ways, upper_guides):
    """Its own capacitance vanishes with their height. The stub is an eighth of a wavelength, or +j."""
    stack, width = Stack.filled(12e9, 20e-6, 1.5), 40e-6
    lower = LowerGuide(stack.layers, 0.0, 1.0, width, 1.0 + stack.wavelength / 4)
    load = upper_guides + 1j
    assert abs(ring_reflection(stack, lower, 0.5 + width / 2, ways)) == pytest.approx(
        abs((load - 1) / (load + 1)), abs=0.01
    )


def test_a_closed_antenna_without_slots_or_loss_sends_everything_back():
    for feed in (ring(0.06), ring(0.0777, stub=0)):
        assert abs(solve(Plate(SHEET, 0.04, SPECK, feed=feed, rim=ShortedRim())).reflection) == pytest.approx(
            1, abs=1e-5
        )


def test_the_plate_has_the_bare_reflection_where_its_slots_vanish():
    assert solve(Plate(SHEET, 0.05, SPECK, feed=ring(0.06))).reflection == pytest.approx(
        bare_reflection(SHEET, ring(0.06)), abs=1e-4
    )


@pytest.mark.parametrize(
    ("rim", "feed"), [(Rim(), ring(0.04)), (ShortedRim(), ring(0.068)), (OpenRim(Body()), ring(0.06))]
)
def test_the_fast_solve_equals_the_dense_one_with_slots_over_the_ring(rim, feed):
    fast, dense = (method(Plate(SHEET, 0.0352, FEW, feed=feed, rim=rim)) for method in (solve, solve_dense))
    assert np.linalg.norm(fast.voltages - dense.voltages) < 3e-3 * np.linalg.norm(dense.voltages)
    assert fast.reflection == pytest.approx(dense.reflection, abs=1e-3)


@given(st.integers(0, 1000))
def test_power_balances_on_random_constructions(seed):
    random = np.random.default_rng(seed)

    def layers():
        depths = (1e-3, random.uniform(1e-3, 3e-3))[random.integers(2) :]
        return tuple(Layer(depth, random.uniform(1, 2.5), random.choice([0, 0.001, 0.005])) for depth in depths)

    stack = Stack(12e9, layers(), (), random.choice([0, 35e-6, 1e-3]), [None, 3.5e7][random.integers(2)])
    radius, width = FEW.reach + random.uniform(0.5e-3, 8e-3), random.uniform(1e-3, 5e-3)
    across = random.choice([random.uniform(0.025, 2 * radius - width), 2 * radius - width], p=[0.7, 0.3])
    stub = random.choice([0, random.uniform(0, 0.03)])
    lower = LowerGuide(layers(), random.choice([0, 35e-6, 1e-3]), across, width, across + width + stub)
    launcher = [Feed(), Probe(Coax(), 0.85 * lower.height, 3e-3, 0.3 * lower.height)][random.integers(2)]
    plate = Plate(stack, radius, FEW, feed=RingFeed(lower, launcher), rim=RIMS[random.integers(len(RIMS))])
    assert plate_metrics(solve(plate), Beam())["power_balance"] == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("order", [0, 2])
def test_nothing_happens_where_the_closed_lower_guide_resonates(order):
    zeros = special.jn_zeros(order, 9) / SHEET.k.real
    short = 2 * zeros[zeros > 0.033][0]
    feeds = (RingFeed(LowerGuide(GUIDE, 0.5e-3, 0.06, 2e-3, size), PROBE) for size in (short, short + 1e-7))
    at, beside = (plate_metrics(solve(Plate(SHEET, 0.05, FEW, feed=feed)), Beam()) for feed in feeds)
    assert at["power_balance"] == pytest.approx(1, abs=1e-3)
    assert at["gain_dbi"] == pytest.approx(beside["gain_dbi"], abs=2e-3)


def test_a_slot_may_lie_on_the_axis():
    def reflection(x):
        slots = Slots(np.vstack([FEW.table, [x, 0, 0.3, 10e-3, 1e-3]]))
        solution = solve(Plate(SHEET, 0.04, slots, feed=ring(0.07), rim=ShortedRim()))
        assert plate_metrics(solution, Beam())["power_balance"] == pytest.approx(1, abs=1e-3)
        return solution.reflection

    assert reflection(0.0) == pytest.approx(reflection(1e-6), abs=1e-3)


def test_refinement_counts_the_rings_own_wave_at_the_rim():
    solution = solve(plate := Plate(SHEET, 0.05, FEW, feed=ring(0.04)))
    wave = OutgoingWave(plate)
    of_slots = wave.harmonics(solution.drive, wave.spectra(*point_currents(FEW, plate.functions, solution.faces[-1])))
    lost = plate_metrics(solution, Beam())["termination_loss"]
    assert wave.power(of_slots + wave.of_ring(solution)) == pytest.approx(lost, abs=1e-4)
    assert abs(wave.power(of_slots) - lost) > 0.1


def test_errors_reach_both_guides_and_a_wall_ends_a_ring_that_they_widen():
    plate = Plate(SHEET, 0.04, FEW, feed=ring(0.0777, stub=0), rim=ShortedRim())
    errors = {"permittivity": 0.02, "layer_thickness_2": 1e-4, "divider_thickness": 5e-5, "ring_width": 2e-4}
    built = plate.as_built(Deviation(None, errors))
    sizes = np.array([(layer.thickness, layer.permittivity) for layer in built.layers])
    assert sizes == pytest.approx(np.array([(3e-3, 1.52), (3.1e-3, 1.52)]))
    assert (built.lower.divider_thickness, built.stack.plate_thickness) == pytest.approx((0.55e-3, 0.5e-3))
    assert built.lower.edges == pytest.approx((0.0376, 0.04))


def test_an_even_inward_wave_loses_what_the_closed_form_says():
    """The coupling 1/ρ would leave nothing. Under a limit α, the wave passes the centre with 1/(2αa)² of its power."""
    aperture = Aperture(12e9, 0.25, 0.0, entry=0.25)
    left = 1 / (2 * 20 * 0.25) ** 2
    assert power_budget(aperture, np.ones(len(aperture.radii)), 20.0)[1] == pytest.approx(left / (1 + left), rel=1e-3)
    assert 1 / (1 + left) < aperture_bound(aperture, 20.0, None, None).efficiency < 1


def test_a_ring_that_does_not_halve_the_power_wastes_the_difference():
    for share, loss in ((0.5, 0.0), (0.25, 1 / 3)):  # of the area, within the ring
        aperture = Aperture(12e9, 0.25, 0.0, entry=0.25 * share**0.5)
        assert power_budget(aperture, np.ones(len(aperture.radii)), 1e4)[1] == pytest.approx(loss, abs=0.01)


@pytest.mark.parametrize(
    ("layout", "beam", "entry"),
    [(Spiral, Beam(), 0.1), (Spiral, Beam(-1), 0.07), (Turns, Beam(theta=0.1, phi=1.0), 0.07)],
)
def test_an_unrefined_layout_puts_both_waves_in_phase(layout, beam, entry):
    """Either of two waves alone could give a quarter at most. A centre feed's layout is a wrong one."""
    aperture = Aperture(12e9, 0.1, 0.0, entry)
    feed = ring(0.19795, 2.05e-3, 0) if entry == 0.1 else ring(2 * entry)

    def efficiency(laid_out_for):
        made = layout(SHEET, laid_out_for, beam, 1e-3, 0.6e-3, 1e-3)
        slots = made.slots(aperture_bound(laid_out_for, made.max_coupling(0.013), None, None).amplitude, 0.013)
        return plate_metrics(solve(Plate(SHEET, 0.1, slots, feed=feed, rim=ShortedRim())), beam)["efficiency"]

    assert efficiency(aperture) > 0.4 > 1.5 * efficiency(replace(aperture, entry=0.0))
