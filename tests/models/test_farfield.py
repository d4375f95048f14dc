import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from slotwright.models import array_factor, array_factor_grid, find_lobes
from slotwright.models.base import decibels
from slotwright.models.farfield import hemisphere
from slotwright.models.pattern.cuts import cut_lobes


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_fast_sum_equals_the_plain_one(dimensions):
    random = np.random.default_rng(0)
    positions, directions = random.uniform(-3, 3, (400, dimensions)), random.uniform(-1, 1, (900, dimensions))
    weights = random.normal(size=(2, 400)) + 1j
    assert array_factor(positions, weights, 6.0, directions) == pytest.approx(
        weights @ np.exp(6j * positions @ directions.T), abs=1e-5
    )


def test_grid_equals_the_plain_sum_off_centre_too():
    random = np.random.default_rng(1)
    positions, weights = random.uniform(-20, 20, (50, 2)), random.normal(size=50) + 0j
    u, v = np.linspace(-0.2, 0.9, 32), np.linspace(-1, 1, 17)
    plain = array_factor(positions, weights, 6.0, np.stack(np.meshgrid(u, v, indexing="ij"), -1))
    assert array_factor_grid(positions, weights, 6.0, u, v) == pytest.approx(plain, abs=3e-5)
    with pytest.raises(ValueError, match="evenly"):
        array_factor_grid(positions, weights, 6.0, u**2, v)


def test_hemisphere_integrates_a_pair_of_sources():
    directions, solid_angles = hemisphere(40)
    assert np.cos(40 * directions[:, 0]) @ solid_angles == pytest.approx(2 * np.pi * np.sin(40) / 40)


@given(st.floats(-0.4, 0.4), st.floats(-0.4, 0.4))
def test_airy_lobes_wherever_the_beam_points(u, v):
    def power(directions):
        x = 30 * np.hypot(directions[..., 0] - u, directions[..., 1] - v) + 1e-12
        return (2 * special.j1(x) / x) ** 2

    lobes = find_lobes(power, np.array([u + 0.01, v]), np.pi / 30)
    assert lobes.direction == pytest.approx([u, v], abs=1e-3)
    assert decibels([lobes.first_sidelobe, lobes.peak_sidelobe]) == pytest.approx(-17.570, abs=0.01)


@given(st.floats(0.4, 0.95), st.floats(0, 6.28))
def test_a_lone_lobe_is_found_between_samples(sine, phi):
    spot = sine * np.array([np.cos(phi), np.sin(phi)])

    def power(directions):
        return np.exp(-((directions / 0.03) ** 2).sum(-1)) + 0.01 * np.exp(-(((directions - spot) / 0.02) ** 2).sum(-1))

    lobes = find_lobes(power, np.zeros(2), 0.05, edge=0.2)
    assert decibels([lobes.peak_sidelobe, lobes.beyond_edge]) == pytest.approx(-20, abs=0.01)


def test_a_shoulder_counts_as_a_sidelobe():
    x = np.linspace(0, 6, 200)
    power = np.exp(-2 * x**2) + 0.01 * np.exp(-2 * (x - 1.7) ** 2)
    assert (np.diff(power) < 0).all()
    assert 0.003 < cut_lobes(power[None]).peak_sidelobe[0] < 0.02


def test_a_pattern_with_no_lobes_has_defined_figures():
    lobes = find_lobes(lambda directions: np.ones(directions.shape[:-1]), np.zeros(1), 1.0)
    assert (lobes.peak_sidelobe, lobes.beamwidth) == (0, pytest.approx(np.pi))
