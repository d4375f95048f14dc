import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import windows

from slotwright import models
from slotwright.models.arrays.model import ArrayModel
from slotwright.models.base import LIGHT_SPEED, Deviation, axial_ratio_db, decibels, gauss_panels

K = 2 * np.pi  # lengths are in wavelengths


def lobes_of(weights, spacing=0.5, near=0.0, positions=None):
    x = models.line(len(weights), spacing)[:, :1] if positions is None else positions[:, :1]
    return models.find_lobes(
        lambda u: np.abs(models.array_factor(x, weights, K, u)) ** 2, np.array([near]), 1 / (len(x) * spacing)
    )


def metrics(design=None, **keys):
    found = ArrayModel(LIGHT_SPEED, **keys).evaluate(
        {name: np.array([value]) for name, value in {"spacing": 0.5, **(design or {})}.items()}
    )
    return {name: float(values[0]) for name, values in found.items()}


@pytest.mark.parametrize("level", [-10, -25, -50, -80])
@pytest.mark.parametrize("count", [2, 3, 8, 41, 2000])
def test_tapers_hold_their_level(count, level):
    assert decibels(lobes_of(models.chebyshev(count, level)).peak_sidelobe) == pytest.approx(
        level if count > 2 else -200, abs=0.05
    )
    found = decibels(lobes_of(models.discrete_taylor(count, level)).peak_sidelobe)
    assert level - 1.7 < found < level + 0.05 or count == 2
    theirs = windows.taylor(count, 6, -level)
    assert models.taylor(count, level, 6) == pytest.approx(theirs / np.abs(theirs).max())
    if count == 2000:
        assert decibels(lobes_of(models.taylor(count, level)).peak_sidelobe) == pytest.approx(found, abs=0.05)


def test_a_positive_level_is_refused():
    for taper in (models.chebyshev, models.taylor, models.discrete_taylor):
        with pytest.raises(ValueError, match="negative"):
            taper(8, 25)


@given(st.floats(0.05, 0.7))
def test_every_way_of_steering_peaks_at_plus_u(u):
    positions, aim = models.line(24, 0.5), np.array([u, 0])
    delays = models.time_delays(positions, aim)
    for weights in (
        np.exp(1j * models.steering_phases(positions, K, aim)),
        np.exp(1j * models.steering_phases(positions, K, aim, bits=4)),
        np.exp(-2j * np.pi * LIGHT_SPEED * delays),
        models.fourier(24, 0.5, K, models.sector(np.arcsin(u - 0.02), np.arcsin(u + 0.02))),
    ):
        assert lobes_of(weights, near=u).direction[0] == pytest.approx(u, abs=0.005)
        assert lobes_of(weights, near=u).peak_sidelobe < 0.2


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"feed": "series"},
        {"steering": "delay"},
        {"element": "dipole"},
        {"layout": "triangular", "count": (8, 6)},
        {"layout": "arc", "arc_radius": 20.0, "element": "cosine"},
    ],
)
def test_the_model_peaks_at_its_scan_angle(keys):
    found = metrics(scan=np.radians(20), **keys)
    assert found["beam_deg"] == pytest.approx(20, abs=0.5)
    assert found["peak_sll_db"] < -10


def test_shifters_squint_and_delays_do_not():
    for steering, sine in (("phase", 0.5 / 1.1), ("delay", 0.5)):
        found = metrics(scan=np.pi / 6, steering=steering, deviation=Deviation(1.1 * LIGHT_SPEED))
        assert np.sin(np.radians(found["beam_deg"])) == pytest.approx(sine, abs=1e-3)


def test_frequency_scan_and_butler_beams():
    delay, frequency = 3 / LIGHT_SPEED, 1.05 * LIGHT_SPEED
    u = models.frequency_scan(frequency, 0.5, delay, LIGHT_SPEED)
    weights = np.exp(-2j * np.pi * frequency * delay * np.arange(16))
    assert u > 0
    assert abs(models.array_factor(models.line(16, 0.5), weights, 1.05 * K, np.array([u, 0]))) == pytest.approx(16)
    beams, sines = models.butler_beams(8, 0.5, K)
    assert np.abs(models.array_factor(models.line(8, 0.5)[:, :1], beams, K, sines[:, None])) == pytest.approx(
        np.sqrt(8) * np.eye(8), abs=1e-9
    )


@pytest.mark.parametrize(("count", "hand"), [(2, 1), (3, -1), (4, 1)])
def test_sequential_rotation_makes_any_element_circular(count, hand):
    x, y = models.sequential_rotation(count, (1, -0.3j * hand), hand)[1].sum(axis=1)
    assert y / x == pytest.approx(-1j * hand)
    assert axial_ratio_db(x + 1j * y, x - 1j * y) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("triangular", [False, True])
def test_the_diagram_shows_where_the_array_factor_repeats(triangular):
    positions, beam = models.grid(5, 4, 1.3, 1.1, triangular), (0.3, -0.2)
    lobes = models.grating_lobes(1, 1.3, 1.1, beam, triangular)
    assert len(lobes) >= 2
    assert np.abs(models.array_factor(positions, np.exp(-1j * K * positions @ beam), K, lobes)) == pytest.approx(20)


def test_the_grating_limit():
    spacing = models.grating_free_spacing(1, np.pi / 6)
    assert [len(models.grating_lobes(1, spacing * factor, beam=(0.5, 0))) for factor in (0.99, 1.01)] == [0, 1]


def test_density_tapers_lower_the_first_sidelobe_at_equal_drive():
    taper = models.taylor(400, -25)
    assert decibels(lobes_of(np.ones(60), positions=models.unequal_line(60, 24, taper)).first_sidelobe) < -22
    kept = models.thin(taper, 1)
    assert kept.mean() == pytest.approx(taper.mean(), abs=0.06)
    assert decibels(lobes_of(kept * 1.0).first_sidelobe) < -19


@pytest.mark.parametrize(
    "shape",
    [models.sector(-0.5, 0.5), models.cosecant(0.15, 0.9), models.tabulated(np.array([-0.3, 0.6]), np.array([0, -9]))],
)
@pytest.mark.parametrize("count", [20, 21])
def test_synthesis_meets_the_shape(shape, count):
    x, samples = models.line(count, 0.5)[:, :1], np.arange(-9, 10) * 2 / count
    assert models.array_factor(x, models.woodward_lawson(count, 0.5, K, shape), K, samples[:, None]) == pytest.approx(
        shape(samples), abs=1e-9
    )
    u = np.linspace(-1, 1, 4001)
    errors = [
        np.linalg.norm(models.array_factor(x, method(count, 0.5, K, shape), K, u[:, None]) - shape(u))
        for method in (models.fourier, models.woodward_lawson)
    ]
    assert errors[0] < errors[1]
    assert errors[0] < 0.3 * np.linalg.norm(shape(u))


@given(st.floats(0.02, 1), st.floats(0, 0.2))
def test_a_series_feed_delivers_its_weights(limit, loss_db):
    weights = models.taylor(12, -25)
    feed, power, taken = models.series_feed(weights, limit, loss_db), 1.0, []
    for index, coupling in enumerate(feed.couplings):
        power *= 10 ** (-loss_db / 10) if index else 1
        taken.append(power * coupling)
        power -= taken[-1]
    assert taken == pytest.approx(np.abs(feed.waves) ** 2)
    assert feed.waves / feed.waves[0] == pytest.approx(weights / weights[0])
    assert (feed.spill, feed.couplings.max()) == pytest.approx((power, limit), abs=1e-9)


def test_parallel_loss_and_spillover():
    assert models.parallel_feed(np.ones(8), 0.5).efficiency == pytest.approx(10**-0.15)
    cells = models.grid(200, 200, 0.05, 0.05)
    feed = models.space_feed(cells[np.hypot(*cells.T) < 5], 0.05**2, K, 8.0, 6)
    assert feed.spill == pytest.approx(np.cos(np.arctan(5 / 8)) ** 7, abs=2e-3)


def test_directivities_in_closed_form():
    assert metrics()["directivity_dbi"] == pytest.approx(decibels(16), abs=1e-6)
    assert metrics(count=(1, 1), element="dipole")["directivity_dbi"] == pytest.approx(2.151, abs=1e-3)
    assert metrics(count=(1, 1), element="cosine", element_exponent=2)["directivity_dbi"] == pytest.approx(
        decibels(6), abs=1e-6
    )
    assert metrics(layout="rectangular", count=(24, 24), element="cosine")["directivity_dbi"] == pytest.approx(
        decibels(np.pi * 24**2), abs=0.1
    )
    flat, bent = metrics(element="cosine"), metrics(element="cosine", layout="arc", arc_radius=1e5)
    assert bent == pytest.approx(flat, abs=0.02)


@pytest.mark.parametrize(("distance", "stagger"), [(0.1, 0), (0.7, 0), (0.3, 0.4), (0, 0.8)])
def test_mutual_impedance_against_direct_integration(distance, stagger):
    z, shares = gauss_panels(np.linspace(-0.25, 0.25, 11), 10)
    path, current, charge = np.hypot(distance, stagger + z[:, None] - z), np.cos(K * z) * shares, np.sin(K * z) * shares
    green = np.exp(-1j * K * path) / path
    assert models.mutual_impedance(distance, stagger) == pytest.approx(
        30j * K * (current @ green @ current - charge @ green @ charge), abs=1e-4
    )


def test_dipoles_radiate_the_power_that_their_ports_accept():
    positions, currents = models.grid(3, 2, 0.4, 0.6), np.exp(1j * np.arange(6))
    impedance = models.impedance_matrix(positions, K)
    radiated = 120 * models.Elements(np.pad(positions, ((0, 0), (0, 1))), "dipole").mean_power(currents, K)
    assert (currents.conj() @ models.drive_voltages(impedance, currents)).real == pytest.approx(radiated, rel=1e-5)
    sent = np.abs(models.drive_voltages(impedance, currents, 50)) ** 2 / 200
    assert sent @ (1 - np.abs(models.active_reflection(impedance, currents, 50)) ** 2) == pytest.approx(
        radiated, rel=1e-5
    )


def test_drive_voltages_undo_the_coupling():
    levels = [
        metrics({"taper_sll_db": -40}, element="dipole", taper="chebyshev", scan=0.5, undo_coupling=undo)["peak_sll_db"]
        for undo in (True, False)
    ]
    assert levels[0] == pytest.approx(-40, abs=0.02)
    assert levels[1] > -39


@given(st.integers(0, 1000), st.integers(3, 16))
def test_calibration_finds_each_element_from_power_alone(seed, states):
    fields = Deviation(spreads={"amplitude": 0.15, "phase": 0.5}, seed=seed).drive_error(10)
    powers = np.abs(fields.sum() + fields[:, None] * (np.exp(2j * np.pi * np.arange(states) / states) - 1)) ** 2
    assert models.rotating_element_fields(powers) == pytest.approx(fields / fields.sum())
