"""The pattern routine on random arrays, against a brute-force search."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, optimize, special

from slotwright import models
from slotwright.models.arrays.axes import lattice_cell
from slotwright.models.arrays.model import ArrayModel, Drives
from slotwright.models.base import LIGHT_SPEED, decibels, rows_of

SHAPES = ["line", "slanted line", "oblong grid", "scatter", "solid"]


def turn(angle):
    return np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])


def random_array(shape, seed):
    """Positions in wavelengths, and weights that steer, with errors, to somewhere that the model is not told."""
    random = np.random.default_rng(seed)
    if shape.endswith("line"):
        rise = random.uniform(0.2, 0.6) * (shape != "line")
        positions = np.outer(
            np.cumsum(random.uniform(0.35, 0.55, random.integers(6, 14))), [np.cos(rise), 0, np.sin(rise)]
        )
    elif shape == "oblong grid":
        flat = models.grid(random.integers(6, 10), random.integers(2, 4), *random.uniform(0.4, 0.6, 2))
        positions = np.pad(flat, ((0, 0), (0, 1)))
    else:
        cells = np.pad(models.grid(5, 5, 0.5, 0.5), ((0, 0), (0, 1)))
        positions = cells + random.uniform(-0.15, 0.15, (25, 3)) * [1, 1, 3 * (shape == "solid")]
    positions = positions @ turn(random.uniform(0, 2 * np.pi))
    beam = way(random.uniform(0, 0.7), random.uniform(0, 2 * np.pi))
    errors = random.uniform(0.7, 1, len(positions)) * np.exp(0.1j * random.normal(size=len(positions)))
    return positions, errors * np.exp(-2j * np.pi * positions @ beam)


def way(theta, phi):
    return np.stack(np.broadcast_arrays(np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)), -1)


def measured(positions, weights=None, design=None, **keys):
    drives = Drives() if weights is None else Drives(np.abs(weights), np.angle(weights))
    model = ArrayModel(LIGHT_SPEED, given=(positions, None), drives=drives, **keys)
    return rows_of(model.evaluate({name: np.array([value]) for name, value in (design or {}).items()}))[0]


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=6)
@given(seed=st.integers(0, 10_000))
def test_against_a_brute_force_search(shape, seed):
    positions, weights = random_array(shape, seed)

    def power(ways):
        return np.abs(np.exp(2j * np.pi * ways @ positions.T) @ weights) ** 2 * np.maximum(ways[..., 2], 0) ** 2

    theta, phi = np.meshgrid((np.arange(150) + 0.5) * np.pi / 300, np.arange(600) * np.pi / 300, indexing="ij")
    sampled = power(way(theta, phi))
    crests = np.argwhere(sampled == ndimage.maximum_filter(sampled, 13, mode=("nearest", "wrap")))
    crests = crests[np.argsort(-sampled[tuple(crests.T)])[:60]]
    peaks = []
    for i, j in crests:
        start = np.array([theta[i, j], phi[i, j]])
        options = {"initial_simplex": start + 0.01 * np.eye(3, 2), "xatol": 1e-5, "fatol": 1e-8}
        top = optimize.minimize(lambda x: -power(way(*x)), start, method="Nelder-Mead", options=options).x
        if all(np.linalg.norm(way(*top) - other) > 0.02 for other in peaks):
            peaks.append(way(*top))
    beam, sidelobe = sorted(peaks, key=power, reverse=True)[:2]
    mean = (sampled * np.sin(theta)).sum() * (np.pi / 300) ** 2 / (4 * np.pi)

    found = measured(positions, weights, element="cosine", element_exponent=2)
    assert found["directivity_dbi"] == pytest.approx(decibels(power(beam) / mean), abs=0.005)
    assert abs(found["beam_deg"]) == pytest.approx(np.degrees(np.arccos(beam[2])), abs=0.05)
    # A shoulder counts as a sidelobe too, so the figure may exceed the highest true peak, but never fall short of it.
    level = decibels(power(sidelobe) / power(beam))
    assert level - 0.02 < found["peak_sll_db"] < level + (0.02 if "line" in shape else 3)

    first = np.cross(beam, [0.3, 1, 0]) / np.linalg.norm(np.cross(beam, [0.3, 1, 0]))
    turns, angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)[:, None, None], np.linspace(0, 2, 1001)[:, None]
    cuts = power(
        np.cos(angles) * beam + np.sin(angles) * (np.cos(turns) * first + np.sin(turns) * np.cross(beam, first))
    )
    widths = np.degrees((((cuts < power(beam) / 2).argmax(axis=1) - 0.5) * 0.002).reshape(2, -1).sum(axis=0))
    assert found["hpbw_narrow_deg"] == pytest.approx(widths.min(), abs=0.2)
    if "line" not in shape:
        assert found["hpbw_deg"] == pytest.approx(widths.mean(), rel=0.01)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("element", ["isotropic", "cosine"])
@settings(max_examples=4)
@given(seed=st.integers(0, 10_000), angle=st.floats(0, 6.28))
def test_turning_mirroring_moving_and_reordering_change_nothing(shape, element, seed, angle):
    positions = random_array(shape, seed)[0]
    order = np.random.default_rng(seed).permutation(len(positions))
    keys = {"element": element, "scan": 0.4, "phase_bits": 3, "taper": ["taylor", "circular-taylor"][seed % 2]}
    design = {"taper_sll_db": -22.0, "nbar": 3.0}
    plain = measured(positions, None, design, scan_plane=0.5, **keys)
    for other, plane in ((positions[order] @ turn(angle) + [3, -2, 1], 0.5 + angle), (positions * [1, -1, 1], -0.5)):
        found = measured(other, None, design, scan_plane=plane, **keys)
        if plane < 0:  # a beam that lies across the scan's plane changes sides in a mirror
            found["beam_deg"] = np.copysign(found["beam_deg"], plain["beam_deg"])
        assert found == pytest.approx(plain, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("keys", [{"count": (9, 6), "layout": "rectangular"}, {"layout": "arc", "arc_radius": 6.0}])
def test_a_taper_from_a_file_is_that_of_the_same_array_by_count(keys):
    design = {"spacing": 0.5, "row_spacing": 0.7, "taper_sll_db": -30.0, "nbar": 4.0}
    by_count = ArrayModel(LIGHT_SPEED, taper="taylor", **keys).excite(design)
    given = by_count.elements.positions[::-1] @ turn(0.7), None
    from_file = ArrayModel(LIGHT_SPEED, given=given, taper="taylor").excite(design)
    assert np.abs(from_file.currents[::-1]) == pytest.approx(np.abs(by_count.currents))


def test_a_beam_on_the_horizon_of_a_grid_and_a_line_along_z():
    square = np.pad(models.grid(6, 6, 0.3, 0.3), ((0, 0), (0, 1)))
    found = measured(square, scan=np.pi / 2, scan_plane=0.3)
    assert found["beam_deg"] == pytest.approx(90, abs=0.01)
    assert found["peak_sll_db"] == pytest.approx(-12.43, abs=0.02)
    assert measured(np.outer(np.arange(10) / 4, [0, 0, 1]))["hpbw_deg"] == pytest.approx(69.4, abs=0.05)


def test_the_public_routine_finds_a_beam_far_from_where_it_is_told():
    x = models.line(16, 0.5)[:, :1]
    lobes = models.find_lobes(
        lambda u: np.abs(models.array_factor(x, np.exp(-1j * np.pi * x[:, 0]), 2 * np.pi, u)) ** 2, np.zeros(1), 1 / 8
    )
    assert (lobes.direction[0], decibels(lobes.peak_sidelobe)) == pytest.approx((0.5, -13.147), abs=1e-3)


@given(st.floats(0.3, 2), st.floats(0.3, 2), st.booleans(), st.floats(0, 3))
def test_no_grating_lobe_lies_within_the_beams_surround(dx, dy, triangular, angle):
    turned = turn(angle)[:2, :2]
    cell = lattice_cell(models.grid(12, 12, dx, dy, triangular) @ turned)
    lobes = models.grating_lobes(1, dx, dy, triangular=triangular, reach=8) @ turned
    assert 0.97 < np.linalg.norm(lobes @ cell.T, axis=1).min() < 1.3


@settings(max_examples=8)
@given(seed=st.integers(0, 10_000))
def test_a_lobe_far_beyond_the_cuts_is_found_at_its_crest(seed):
    random = np.random.default_rng(seed)
    far = random.uniform(0.4, 0.98) * way(np.pi / 2, random.uniform(0, 2 * np.pi))[:2]

    def power(cosines):
        reach = 60 * np.linalg.norm(cosines, axis=-1) + 1e-6
        narrowest = np.prod(np.cos(60 * (cosines - far)) * (np.abs(cosines - far) < np.pi / 120), axis=-1)
        return np.maximum((8 * special.jv(2, reach) / reach**2) ** 2, 0.01 * narrowest**2)

    lobes = models.find_lobes(power, np.zeros(2), np.pi / 60, edge=0.2)
    assert decibels([lobes.peak_sidelobe, lobes.beyond_edge]) == pytest.approx(-20, abs=0.005)
    assert decibels(lobes.first_sidelobe) == pytest.approx(-24.64, abs=0.02)
