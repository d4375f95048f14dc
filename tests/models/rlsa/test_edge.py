"""The rim and the body."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import REFERENCE
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from slotwright.models.base import ModelError
from slotwright.models.farfield import unit_vectors
from slotwright.models.rlsa.construction.feed import Feed
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.probe import Coax, Probe
from slotwright.models.rlsa.construction.rim import Body, OpenRim, Rim, ShortedRim
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.model import plate_metrics
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.bessel import bessel_slopes, bessel_within, hankel_slopes
from slotwright.models.rlsa.solver.dense import solve_dense
from slotwright.models.rlsa.solver.system import solve
from slotwright.studies.kinds.rlsa.files import read_slots

SHEET = Stack(12e9, (Layer(3e-3, 1.5),), plate_thickness=0.5e-3)
SLOTS = read_slots(REFERENCE / "small-plate.csv", 0.11, {})[0]
FEW = SLOTS.select(SLOTS.radii < 0.03)
SPECK = Slots(np.array([[0.02, 0, 0, 0.5e-3, 0.1e-3]]))
PROBE = Probe(Coax(), 2.6e-3, 3e-3, 1e-3)
RIMS = [Rim(Body()), ShortedRim(), ShortedRim(Body(3e-3)), OpenRim(), OpenRim(Body(3e-3))]


def test_the_ratios_are_those_of_the_functions():
    z, order = np.array([0.7, 31.0, 12 - 0.3j, 20 - 25j, -40j]), np.arange(45)[:, None]
    assert bessel_slopes(z, 45) == pytest.approx(z * special.jvp(order, z) / special.jv(order, z), rel=1e-8)
    assert hankel_slopes(z, 45) == pytest.approx(z * special.h2vp(order, z) / special.hankel2(order, z), rel=1e-8)
    within = bessel_within(z, np.array([0.6]), 45)[:, 0]
    assert within == pytest.approx(special.jv(order, 0.6 * z) / special.jv(order, z), rel=1e-8)


def test_a_bare_shorted_guide_returns_the_wave_as_the_closed_form_says():
    for radius in (0.04, 0.0433):
        found, size = solve(Plate(SHEET, radius, SPECK, rim=ShortedRim())).reflection, SHEET.k.real * radius
        assert found == pytest.approx(-special.hankel2(0, size) / special.hankel1(0, size), abs=1e-4)


def test_a_bare_open_guide_in_air_reflects_as_wiener_and_hopf_say():
    """Thin plates, h apart: |Γ| = exp(−πh/λ) (Weinstein, The Theory of Diffraction and the Factorization Method)."""
    found = solve(Plate(Stack.filled(12e9, 3e-3, 1.0), 0.25, SPECK, rim=OpenRim(Body(0)))).reflection
    assert abs(found) == pytest.approx(np.exp(-np.pi * 3 / 24.98), abs=0.03)


def test_a_shorted_rim_reflects_the_guides_decaying_modes_too():
    one = Slots(np.array([[0.0385, 0, np.pi / 2, 8e-3, 1e-3]]))
    edge = solve(Plate(SHEET, 0.04, one, rim=ShortedRim())).edge
    decay = np.sqrt((np.pi / SHEET.height) ** 2 - SHEET.k.real**2)
    assert -edge.kappa[1].imag == pytest.approx(decay, rel=1e-4)
    size = decay * 0.04
    image = -(SHEET.k_air**2) * special.kve(0, size) * special.ive(0, size) / (2 * np.pi * edge.kappa[1] ** 2)
    assert edge.returned[0, 1, 1] == pytest.approx(image, rel=1e-3)


@pytest.mark.parametrize("rim", RIMS)
def test_the_fast_solve_equals_the_dense_one(rim):
    fast, dense = (
        method(Plate(SHEET, FEW.reach + 0.5e-3, FEW, feed=PROBE, rim=rim)) for method in (solve, solve_dense)
    )
    assert np.linalg.norm(fast.voltages - dense.voltages) < 3e-3 * np.linalg.norm(dense.voltages)
    assert fast.reflection == pytest.approx(dense.reflection, abs=1e-3)


@given(st.integers(0, 1000))
def test_power_balances_on_random_antennas(seed):
    random = np.random.default_rng(seed)
    layers = tuple(Layer(depth, random.uniform(1, 2.5), random.choice([0, 0.001, 0.005])) for depth in (1e-3, 2e-3))
    cover = (Layer(random.uniform(0.1e-3, 1e-3), 3.0, random.choice([0, 0.003])),) * random.integers(2)
    stack = Stack(12e9, layers, cover, random.choice([0, 35e-6, 1e-3]), [None, 3.5e7][random.integers(2)])
    feed, rim = [Feed(), PROBE][random.integers(2)], RIMS[random.integers(len(RIMS))]
    plate = Plate(stack, FEW.reach + random.uniform(0.5e-3, 8e-3), FEW, feed=feed, rim=rim)
    assert plate_metrics(solve(plate), Beam())["power_balance"] == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("order", [0, 1, 5])
def test_nothing_happens_where_the_empty_shorted_guide_resonates(order):
    zeros = special.jn_zeros(order, 9) / SHEET.k.real
    radius = zeros[zeros > SLOTS.reach + 1e-3][0]
    at, beside = (
        plate_metrics(solve(Plate(SHEET, r, SLOTS, rim=ShortedRim())), Beam()) for r in (radius, radius + 1e-7)
    )
    assert at["power_balance"] == pytest.approx(1, abs=1e-3)
    assert at["gain_dbi"] == pytest.approx(beside["gain_dbi"], abs=2e-3)


@pytest.mark.parametrize("cover", [(), (Layer(1e-3, 3.0),)])
def test_a_finite_antennas_pattern_goes_smoothly_through_the_horizon(cover):
    radiation = Radiation(solve(Plate(replace(SHEET, cover=cover), 0.04, FEW, rim=OpenRim(Body()))), Beam())
    before, after = (radiation.field(unit_vectors(np.pi / 2 + step, np.arange(12.0))) for step in (-1e-4, 1e-4))
    assert np.abs(before - after).max() < 0.01 * np.abs(before).max()


def test_the_mirror_image_is_the_other_hand():
    plate = Plate(SHEET, 0.04, FEW, feed=PROBE, rim=OpenRim(Body()))
    right, left = (
        plate_metrics(solve(plate), Beam()),
        plate_metrics(solve(replace(plate, slots=FEW.mirrored())), Beam(-1)),
    )
    for name in ("gain_dbi", "reflection_db", "front_to_back_db"):
        assert left[name] == pytest.approx(right[name], abs=0.01)


def test_slots_must_lie_between_the_probe_and_a_real_rim():
    with pytest.raises(ModelError, match="reaches the rim"):
        Plate(SHEET, 0.045, SLOTS, rim=ShortedRim())
    with pytest.raises(ModelError, match="over the probe"):
        Plate(SHEET, 0.055, SLOTS, feed=replace(PROBE, head_diameter=0.035))
