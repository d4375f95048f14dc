"""The plate as it is built: thickness, layers, a cover and loss."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

from slotwright.models.base import Deviation
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.model import plate_metrics
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.radiation.power import power_shares
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.cell import single_row
from slotwright.models.rlsa.solver.kernels import whole_values
from slotwright.models.rlsa.solver.system import solve
from slotwright.studies.kinds.rlsa.files import read_slots

GUIDE = Stack.filled(12e9, 3e-3, 1.5)
SPIRAL = read_slots(DATA / "plain-spiral.csv", 0.5, {})[0]
SMALL = SPIRAL.select(SPIRAL.radii < 0.06)
SLOT = Slots(np.array([[0, 0, np.pi / 3, 10e-3, 1e-3]]))


def shares(stack, slots=SMALL, radius=0.066):
    solution = solve(Plate(stack, radius, slots))
    return power_shares(solution, Radiation(solution, Beam()), in_parts=True)


def test_the_kernels_of_one_dielectric_are_the_closed_forms():
    stack, distance = replace(GUIDE, plate_thickness=1e-3), np.geomspace(2e-4, 0.2, 60)
    k, height, modes = stack.k.real, stack.height, np.arange(1, 400)[:, None]
    air = np.exp(-1j * stack.k_air * distance) / (2 * np.pi * distance)
    guide = special.k0(np.sqrt((modes * np.pi / height) ** 2 - k**2) * distance).sum(axis=0) / (np.pi * height)
    guide = guide + special.hankel2(0, k * distance) / (4j * height)
    expected = np.array([[stack.k_air**2 * air, air], [k**2 * guide, guide]])
    assert whole_values(stack, distance).transpose(1, 2, 0) / distance == pytest.approx(expected, rel=2e-3)


def test_the_guided_wave_is_the_root_of_the_layers_and_not_of_their_mean():
    stack = Stack(20e9, (Layer(1.6e-3, 2.2), Layer(3e-3, 1.0)))

    def resonance(permittivity):
        inside, outside = stack.k_air * np.sqrt([2.2 - permittivity, permittivity - 1])
        return inside / 2.2 * np.tan(inside * 1.6e-3) - outside * np.tanh(outside * 3e-3)

    assert stack.effective_permittivity == pytest.approx(optimize.brentq(resonance, 1.01, 2.1), rel=1e-9)
    assert stack.effective_permittivity == pytest.approx(1.29, abs=0.01)


def test_a_cover_guides_the_waves_of_a_grounded_slab():
    """Pozar's example 3.4: ε = 2.55, where TE₁ sets in at 0.2008 wavelengths and TM₁ at 0.4016."""
    for share, polarizations in ((0.2, [0]), (0.202, [0, 1]), (0.4, [0, 1]), (0.405, [0, 1, 0])):
        stack = replace(GUIDE, cover=(Layer(share * 2 * np.pi / GUIDE.k_air, 2.55),))
        assert [wave.polarization for wave in stack.above.waves] == polarizations


def test_the_plates_attenuate_as_the_textbook_says_and_share_the_heat():
    stack = replace(GUIDE, conductivity=1e7)
    attenuation = 1 / (1e7 * stack.skin_depth) / (376.73 / 1.5**0.5 * stack.height)
    found = shares(stack, Slots(np.array([[0.05, 0, 1, 2e-3, 0.5e-3]])), 0.2)
    assert (found["floor"], found["inner_face"]) == pytest.approx([-np.expm1(-0.4 * attenuation) / 2] * 2, rel=0.01)


def test_each_layer_takes_the_heat_of_its_own_field():
    """In a low guide D is the same in each layer, so its heat goes as thickness × loss tangent / permittivity."""
    stack = Stack(12e9, (Layer(0.3e-3, 3.0, 0.002), Layer(0.5e-3, 1.2, 0.001)))
    found = shares(stack, Slots(np.array([[0.05, 0, 1, 1e-3, 0.3e-3]])), 0.1)
    assert found["layer_1"] / found["layer_2"] == pytest.approx((0.3 * 0.002 / 3) / (0.5 * 0.001 / 1.2), rel=0.02)


def random_stack(random):
    def layers(count, deepest):
        return tuple(
            Layer(random.uniform(0.2e-3, deepest), random.uniform(1, 3), random.choice([0, 0.001, 0.005, 0.02]))
            for _ in range(count)
        )

    thickness, conductivity = random.choice([0, 35e-6, 0.5e-3, 2e-3]), [None, 5.8e7, 2e6][random.integers(3)]
    return Stack(
        12e9, layers(random.integers(1, 4), 2e-3), layers(random.integers(1, 3), 4e-3), thickness, conductivity
    )


@given(st.integers(0, 1000))
def test_power_balances_on_random_stacks(seed):
    random = np.random.default_rng(seed)
    places = (np.indices((4, 4)).reshape(2, -1).T - 1.5) * 14e-3
    table = np.column_stack([places, random.uniform(0, np.pi, 16), random.uniform(8e-3, 12e-3, 16), np.full(16, 1e-3)])
    found = shares(random_stack(random), Slots(table), 0.04)
    assert sum(found.values()) == pytest.approx(1, abs=1e-3)
    assert min(found.values()) > -1e-6
    assert found["surface_wave"] > 0


def test_splitting_a_layer_changes_nothing():
    whole = Stack(12e9, (Layer(1e-3, 2.2, 0.003), Layer(2e-3, 1.1)), (Layer(0.6e-3, 3.0, 0.01),), 0.2e-3, 3e7)
    halves = replace(
        whole,
        layers=(Layer(0.1e-3, 2.2, 0.003), Layer(0.9e-3, 2.2, 0.003), whole.layers[1]),
        cover=(Layer(0.3e-3, 3.0, 0.01), Layer(0.3e-3, 3.0, 0.01), Layer(5e-3, 1.0)),
    )
    one, other = (plate_metrics(solve(Plate(stack, 0.066, SMALL)), Beam()) for stack in (whole, halves))
    assert other == pytest.approx(one, rel=2e-4)


@pytest.mark.parametrize("conductivity", [None, 5.8e7])
def test_thickness_is_continuous_at_zero_and_weakens_a_short_slot(conductivity):
    stack = replace(GUIDE, conductivity=conductivity)
    thicknesses = (0, 3e-8, 1e-6, 35e-6, 0.5e-3, 2e-3)
    found = [single_row(replace(stack, plate_thickness=t), SLOT, 12.5e-3).reflection for t in thicknesses]
    assert found[1] == pytest.approx(found[0], abs=1e-4)
    assert found[2] == pytest.approx(found[0], abs=2e-3)
    assert (np.diff(np.abs(found[1:])) < 0).all()


def test_a_deep_slot_passes_what_its_lowest_mode_carries():
    short = Slots(np.array([[0, 0, np.pi / 2, 6e-3, 1e-3]]))
    thin, thick = (abs(single_row(replace(GUIDE, plate_thickness=t), short, 12.5e-3).right) for t in (5e-3, 6e-3))
    assert thick / thin == pytest.approx(np.exp(-1e-3 * np.sqrt((np.pi / 6e-3) ** 2 - GUIDE.k_air**2)), rel=0.005)


def test_errors_move_the_layers_that_they_name():
    stack = Stack(12e9, (Layer(0.0, 1.0), Layer(1e-3, 2.2), Layer(2e-3, 1.1)), (Layer(1e-3, 3.0),), 1e-4)
    offsets = {"permittivity": 0.02, "permittivity_3": 0.01, "layer_thickness_1": 1e-4, "cover_thickness": -1e-4}
    built = stack.as_built(Deviation(None, offsets | {"plate_thickness": 1e-5}))
    assert [layer.permittivity for layer in built.layers] == pytest.approx([1, 2.22, 1.13])
    assert [layer.thickness for layer in built.layers + built.cover] == pytest.approx([1e-4, 1e-3, 2e-3, 0.9e-3])
    assert built.plate_thickness == pytest.approx(1.1e-4)
