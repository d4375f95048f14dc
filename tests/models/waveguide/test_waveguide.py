from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, rows_in
from hypothesis import given
from hypothesis import strategies as st

from slotwright.models import grid, line
from slotwright.models.base import ModelError, decibels, wavenumber
from slotwright.models.farfield import hemisphere
from slotwright.models.waveguide import network as network_module
from slotwright.models.waveguide.apertures import Opening
from slotwright.models.waveguide.exterior import mutual_admittance
from slotwright.models.waveguide.model import Stubs, WaveguideModel
from slotwright.models.waveguide.modes import lowest_modes
from slotwright.models.waveguide.network import solve
from slotwright.models.waveguide.radiation import Scan, field, radiated_power, scan_metrics
from slotwright.models.waveguide.resonance import even_phase_depths

K = 2 * np.pi  # lengths are in wavelengths


def test_open_guides_match_fdtd():
    for row in rows_in(DATA / "fdtd-open-waveguides.csv"):
        names = [name for name in ("s11", "s21") if row[f"{name}_re"]]
        guides = [Opening(0, 22.9e-3 * index, 22.9e-3, 10.2e-3) for index in range(len(names))]
        expected = [complex(float(row[f"{name}_re"]), float(row[f"{name}_im"])) for name in names]
        assert solve(guides, wavenumber(float(row["frequency_ghz"]) * 1e9)).scattering[0] == pytest.approx(
            expected, abs=0.012
        )


@given(
    st.floats(0.55, 1.2),
    st.floats(0.2, 0.7),
    st.floats(0, 0.6),
    st.floats(0, 0.5),
    st.floats(1, 4),
    st.floats(-0.5, 0.5),
)
def test_reciprocity_and_power_balance(width, height, depth, plug, permittivity, shift):
    guides = [
        Opening(0, 0, 0.7, 0.3),
        Opening(shift, 0.25, 0.8, 0.12, False, depth),
        Opening(0.2, 0.8, width, height, True, plug, permittivity),
    ]
    network = solve(guides, K, 16)
    drive = np.exp(2j * np.arange(len(network.scattering))) / np.sqrt(len(network.scattering))
    assert network.scattering == pytest.approx(network.scattering.T, abs=1e-8)
    assert radiated_power(network, drive) + network.returned_power(drive) == pytest.approx(1, abs=2e-4)


def test_conductance_is_the_radiated_power_of_each_pair_of_modes():
    one, other = lowest_modes(0.7, 0.3, 8), lowest_modes(0.9, 0.1, 6)
    directions, solid_angles = hemisphere(15)
    here, there = (np.pad(modes.spectra(K, directions), ((0, 1), (0, 0), (0, 0))).T for modes in (one, other))
    here, there = (np.cross(directions[:, None], spectrum) for spectrum in (here, there))
    power = np.einsum(
        "dmc,dnc,d->mn", here, there.conj(), solid_angles * np.exp(1j * K * directions[:, :2] @ [0.2, 0.25])
    )
    assert mutual_admittance(K, one, other, 0.2, 0.25).real == pytest.approx(
        K**3 / (4 * np.pi**2) * power.real, abs=1e-6
    )


def test_a_short_at_the_aperture_is_plain_metal():
    alone, half_wave = [Opening(0, 0, 0.7, 0.3)], 0.5 / np.sqrt(1 - 1 / 1.4**2)
    for depth, modes in ((0, 30), (0, 1), (half_wave, 1)):
        beside = solve([*alone, Opening(0, 0.4, 0.7, 0.3, False, depth)], K, modes)
        assert beside.scattering == pytest.approx(solve(alone, K, modes).scattering, abs=1e-8)


def test_even_phase_depths_turn_a_far_stubs_echo_by_equal_steps():
    guide, stub = Opening(0, 0, 0.7, 0.3), Opening(0, 30, 0.7, 0.1, False)
    depths = even_phase_depths(stub, K, 0.02, 0.68, 17)
    alone = solve([guide], K, 1).scattering[0, 0]
    echoes = np.array([solve([guide, replace(stub, depth=d)], K, 1).scattering[0, 0] - alone for d in depths])
    chords = np.abs(np.diff(echoes))  # the echo runs round a circle
    assert chords == pytest.approx(chords.mean(), rel=0.01)
    assert np.diff(depths).max() > 4 * np.diff(depths).min()
    assert even_phase_depths(replace(stub, width=0.4), K, 0, 1, 5) == pytest.approx(np.linspace(0, 1, 5))


def test_a_plug_is_a_length_of_line():
    load = solve([Opening(0, 0, 0.7, 0.3)], K, 1).admittance[0, 0]
    beta, tangent = np.sqrt(K**2 * 2.5 - (np.pi / 0.7) ** 2), np.tan(np.sqrt(K**2 * 2.5 - (np.pi / 0.7) ** 2) * 0.11)
    own = beta / np.sqrt(K**2 - (np.pi / 0.7) ** 2)
    found = solve([Opening(0, 0, 0.7, 0.3, True, 0.11, 2.5)], K, 1).admittance[0, 0]
    assert found == pytest.approx(own * (load + 1j * own * tangent) / (own + 1j * load * tangent))


def stubbed(modes):
    guides = tuple(Opening(x, y, 0.7, 0.31) for x, y in (line(3, 0.8)[:, ::-1]).tolist())
    return WaveguideModel(299_792_458.0, guides, stubs=Stubs(3, 0.03, 0.8), modes=modes)


def test_default_modes_have_converged_and_the_small_solve_is_whole(monkeypatch):
    depths = {"stub_depth_1": 0.1, "stub_depth_2": 0.3, "stub_depth_3": 0.02}
    default = stubbed(network_module.MODES).network(depths).scattering
    assert default == pytest.approx(stubbed(200).network(depths).scattering, abs=0.006)
    monkeypatch.setattr(network_module, "_UNSEEN", 1e-14)
    assert default == pytest.approx(stubbed(network_module.MODES).network(depths).scattering, abs=1e-5)


def test_stubs_fill_every_gap_and_both_ends():
    stubs = [
        o
        for o in stubbed(1).openings(dict.fromkeys(("stub_depth_1", "stub_depth_2", "stub_depth_3"), 0.1))
        if not o.driven
    ]
    assert len(stubs) == 12
    assert stubs[0].y - stubs[0].height / 2 == pytest.approx(-1.6 + 0.155 + 0.03)
    assert stubs[0].height == pytest.approx((0.49 - 0.12) / 3)


@pytest.mark.parametrize(
    ("centres", "plane", "sides"),
    [
        (line(8, 0.8, 0.7), 0.7, [[6.4 * np.cos(0.7), 6.4 * np.sin(0.7)]]),
        (line(8, 0.8, np.pi / 2), np.pi / 2, [[0, 6.4]]),
        (grid(4, 3, 0.8, 0.6, True), 0, [[3.2, 0], [0, 1.8]]),
    ],
)
def test_the_beam_goes_where_it_is_sent(centres, plane, sides):
    network, scan = (
        solve([Opening(x, y, 0.6, 0.25) for x, y in centres.round(12).tolist()], K, 4),
        Scan(0.15, 0.15, plane),
    )
    angles = np.linspace(-0.5, 0.5, 101)
    gain = np.abs(field(network, scan.drives(network, np.array([0.15]))[0], scan.directions(angles))[0]) ** 2
    assert angles[gain.argmax()] == pytest.approx(0.15, abs=0.03)
    found = scan_metrics(network, scan)
    assert found["min_scan_gain_dbi"] == pytest.approx(decibels(gain[65]))
    # By brute force: the highest level beyond the first nulls of the array factor, over the beam's peak.
    theta, phi = np.meshgrid(np.linspace(0, np.pi / 2, 181), np.linspace(0, 2 * np.pi, 721))
    ways = np.sin(theta)[..., None] * np.stack([np.cos(phi), np.sin(phi)], -1)
    power = np.abs(field(network, scan.drives(network, np.array([0.15]))[0], ways)[0]) ** 2
    in_beam = (np.abs((ways - np.sin(0.15) * scan.heading) @ np.transpose(sides)) < 1).all(axis=-1)
    assert found["peak_sll_db"] == pytest.approx(decibels(power[~in_beam].max() / power.max()), abs=0.1)


@pytest.mark.parametrize(
    ("second", "reason"),
    [
        (Opening(0, 0.2, 0.7, 0.3), "overlaps aperture 1"),
        (Opening(0, 1, 0.4, 0.3), "below cut-off"),
        (Opening(0, 1, 0.7, 0.3, False, -0.1), "negative depth"),
    ],
)
def test_impossible_apertures_are_named(second, reason):
    with pytest.raises(ModelError, match=f"aperture 2 .*{reason}"):
        solve([Opening(0, 0, 0.7, 0.3), second], K, 1)


@pytest.mark.parametrize("angle", [0.0, 0.6])
def test_a_line_has_the_same_levels_whatever_plane_it_would_be_scanned_in(angle):
    network = solve([Opening(x, y, 0.6, 0.25) for x, y in line(8, 0.9, angle).round(12).tolist()], K, 1)
    assert scan_metrics(network, Scan(plane=np.pi / 2)) == pytest.approx(scan_metrics(network, Scan(plane=angle)))
