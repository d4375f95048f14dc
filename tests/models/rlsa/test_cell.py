from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, rows_in
from hypothesis import given
from hypothesis import strategies as st

from slotwright.models.base import ModelError, rows_of
from slotwright.models.rlsa.aperture import Aperture, power_budget
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.layouts.pairs import pair_family, pair_slots, resonant_length
from slotwright.models.rlsa.layouts.spiral import spiral
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.slots import Slots, thinnest_wall, walls
from slotwright.models.rlsa.solver.cell import row_in_lattice, single_row

GUIDE = Stack.filled(12e9, 3e-3, 1.5)


def test_a_row_of_slots_matches_fdtd():
    for row in rows_in(DATA / "fdtd-slot-row.csv"):
        slot = Slots(np.array([[0, 0, np.pi / 2, float(row["length_mm"]) / 1e3, 1e-3]]))
        found = single_row(Stack.filled(float(row["frequency_ghz"]) * 1e9, 3e-3, 1.5), slot, 12.5e-3)
        assert found.reflection == pytest.approx(complex(float(row["s11_re"]), float(row["s11_im"])), abs=0.012)


@pytest.mark.parametrize(
    "stack", [GUIDE, replace(GUIDE, plate_thickness=3e-3), replace(GUIDE, cover=(Layer(1.6e-3, 4.4),))]
)
def test_resonance_is_where_a_row_first_couples_most(stack):
    lengths = resonant_length(stack, 12.5e-3, 1e-3) * np.array([0.5, 0.7, 0.85, 0.96, 1, 1.04])
    rows = [single_row(stack, Slots(np.array([[0, 0, np.pi / 4, length, 1e-3]])), 12.5e-3) for length in lengths]
    assert list(np.sign(np.diff([abs(row.reflection) for row in rows]))) == [1, 1, 1, 1, -1]


@given(st.floats(5e-3, 10.5e-3), st.floats(4.5e-3, 6e-3), st.floats(16e-3, 22e-3))
def test_a_lattice_row_conserves_power_and_is_reciprocal(length, separation, period):
    pair = pair_slots(np.array([length, 0.9 * length]), np.radians([45, 135]), separation, 12e-3, 1e-3)
    row, back = (row_in_lattice(GUIDE, Slots(pair.table * [side, side, 1, 1, 1]), 12e-3, period) for side in (1, -1))
    assert sum(abs(wave) ** 2 for wave in (row.reflection, row.transmission, row.right, row.left)) == pytest.approx(
        1, abs=1e-4
    )
    assert back.transmission == pytest.approx(row.transmission, abs=1e-5)


def test_matched_pairs_cancel_their_reflection_and_are_circular():
    family = pair_family(GUIDE, 13e-3, 1e-3, 0.4e-3)
    assert (np.diff(family.coupling) > 0).all()
    assert family.reflection.max() < 0.03
    assert family.axial_ratio_db[family.coupling < 10].max() < 1
    assert (family.period[0], family.separation[0]) == pytest.approx((GUIDE.wavelength, GUIDE.wavelength / 4), rel=0.01)


@pytest.mark.parametrize("hand", [1, -1])
def test_the_spiral_keeps_the_rules_and_the_cells_promise(hand):
    family, disc = pair_family(GUIDE, 13e-3, 1e-3, 0.4e-3), Aperture(12e9, 0.15, 0.02)
    coupling, loss = power_budget(disc, np.ones(len(disc.radii)), 8.0)
    slots = spiral(family, disc, coupling, 2.6e-3, hand)
    inner, outer = slots.radial_extent()
    assert 0.02 < inner.min() < outer.max() < 0.15
    assert thinnest_wall(slots)[0] >= 2.6e-3
    found = rows_of(PlateModel(Plate(GUIDE, 0.15, slots), Beam(hand)).evaluate({}))[0]
    assert found["termination_loss"] == pytest.approx(loss, abs=0.06)
    assert found["taper_efficiency"] > 0.75
    assert found["xpd_db"] > 15


def test_walls_between_rectangles():
    one = np.tile([0.0, 0, 0, 10, 1], (4, 1))
    others = np.array([[0, 3, 0, 10, 1], [8, 0, np.pi / 2, 10, 1], [13, 5, 0, 10, 1], [0, 0, np.pi / 2, 10, 1]])
    assert walls(one, others) == pytest.approx([2, 2.5, 5, -5.5])


def test_a_guide_with_a_second_mode_is_refused():
    with pytest.raises(ModelError, match="second mode"):
        Stack.filled(12e9, 10.3e-3, 1.5)
