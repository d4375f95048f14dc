import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from slotwright.models.pattern.mask import Mask, about, angle_from, cut_margins, sphere_margin
from slotwright.models.pattern.standards import STANDARDS
from slotwright.models.rlsa.radiation.shape import isoflux_db

S1855, S465, S580 = STANDARDS


def airy(angle, size=40.0):
    x = size * np.sin(np.minimum(angle, np.pi / 2)) + 1e-12
    return (2 * special.j1(x) / x) ** 2


def test_the_standards_follow_their_formulas():
    degrees = np.array([4.9, 5, 6.5, 8, 17, 30, 50, 69.9, 70.1, 179])
    wanted = [np.inf, 11.526, 8.677, 7.9, 1.239, -4.928, -5, -5, 0, 0]
    assert S1855.mask(20).level_db(np.radians(degrees)) == pytest.approx(wanted, abs=1e-3)
    assert np.degrees(S1855.mask(46.8).angles[0]) == pytest.approx(2.0, abs=0.01)
    large = S1855.mask(60).level_db(np.radians([1.5, 5, 8, 17, 40, 47.9, 50, 179]))
    assert large == pytest.approx([np.inf, 11.526, 7.9, 1.239, -8.051, -10.008, -10, -10], abs=1e-3)
    assert S465.mask(100).level_db(np.radians([0.99, 1, 10, 90])) == pytest.approx([np.inf, 32, 7, -10])
    assert S580.mask(50).level_db(np.radians([1.9, 10, 23, 40])) == pytest.approx([np.inf, 4, -3.5, -8.051], abs=1e-3)


@given(st.floats(0, 1.0), st.floats(0, 6.2))
def test_the_margin_of_a_disc_is_that_of_its_first_sidelobe_wherever_it_points(theta, phi):
    axis = about(np.eye(3)[2], theta, np.array(phi))
    found = sphere_margin(Mask((0.1,), (-20,), False), lambda d: 7 * airy(angle_from(axis, d)), axis, 7, np.pi / 40)
    assert found.db == pytest.approx(17.570 - 20, abs=0.005)
    assert found.angle == pytest.approx(np.arcsin(5.1356 / 40), abs=1e-3)


def test_the_worst_place_can_be_where_the_mask_begins_or_steps():
    for mask, angle in ((Mask((0.06,), (0,)), 0.06), (Mask((0.1, 0.14, 0.14), (30, 30, -10)), 0.14)):
        wanted = mask.levels_db[-1] - 10 * np.log10(100 * airy(angle))
        found = sphere_margin(mask, lambda d: 100 * airy(np.arccos(d[..., 2])), np.eye(3)[2], 100, np.pi / 40)
        cut = cut_margins(mask, lambda a: 100 * airy(np.abs(a - 0.2)), (-1, 1), 0.2, 100, np.pi / 40)[0]
        assert (found.db, cut) == pytest.approx((wanted, wanted), abs=1e-4)


def test_a_lobe_behind_counts_only_for_a_finite_antenna():
    def gain(directions):
        return airy(np.arccos(np.abs(directions[..., 2]).clip(0, 1))) * np.where(directions[..., 2] < 0, 0.5, 1)

    front, whole = (
        sphere_margin(Mask((0.1,), (0,)), gain, np.eye(3)[2], 1, np.pi / 40, each) for each in (False, True)
    )
    assert (front.db, whole.db) == pytest.approx((17.57, 3.01), abs=0.01)


def test_isoflux_makes_up_for_the_distance_to_the_ground():
    limb = np.arcsin(6371 / 6971)
    assert isoflux_db(np.array([0, limb - 1e-12]), 6e5) == pytest.approx(
        [0, 20 * np.log10(np.sqrt(6971**2 - 6371**2) / 600)], abs=1e-3
    )
