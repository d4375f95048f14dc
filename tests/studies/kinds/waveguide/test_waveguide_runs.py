import numpy as np
import pytest
import skrf
from helpers import rows_in
from scipy.signal import windows

from slotwright.models.waveguide.network import solve
from slotwright.studies import InputError, evaluate, load, run
from slotwright.studies.kinds.waveguide.files import read_apertures

SHORT_LINE = {"antenna.count": 3, "antenna.modes": 10, "constraints": {}, "search.trials": 40}


def test_a_waveguide_run_exports_what_it_analysed(here):
    result = run("stub-array", "out", SHORT_LINE | {"tolerances.depth": "0.05 mm", "tolerances.samples": 5})
    again = evaluate("stub-array", SHORT_LINE, layout="out/apertures.csv", out="again")
    assert again["metrics"] == pytest.approx(result["best"]["metrics"], abs=1e-4)
    assert result["power_balance"] == pytest.approx(1, abs=0.002)
    assert result["tolerances"]["spread"]["min_scan_gain_dbi"]["std"] > 0
    scattering = solve(
        read_apertures(here / "out/apertures.csv", {})[0], 2 * np.pi * 9.1638e9 / 299_792_458, 10
    ).scattering
    for folder in ("out", "again"):
        network = skrf.Network(f"{folder}/array.s3p")
        assert (network.f[0], network.s[0]) == (pytest.approx(9.1638e9), pytest.approx(scattering, abs=1e-7))
    with pytest.raises(InputError, match="already holds other results"):
        evaluate("stub-array", SHORT_LINE, layout="out/apertures.csv", out="out")


@pytest.mark.parametrize(
    "changes",
    [
        {"antenna.stubs.independent": True, "antenna.stubs.per_gap": 1},
        {"variables.stub_height": ["2 mm", "4.2 mm"]},
        {
            "antenna.layout": "rectangular",
            "antenna.count": [2, 2],
            "antenna.modes": 3,
            "antenna.scan": "5 deg",
            "search.trials": 4,
        },
        {"antenna.stubs.per_gap": 0, "variables": {}, "antenna.height": "22.9 mm", "antenna.polarization": "45 deg"},
    ],
)
def test_other_waveguide_searches_run(changes, here):
    result = run("stub-array", "out", SHORT_LINE | {"search.trials": 12} | changes)
    assert result["power_balance"] == pytest.approx(1, abs=0.002)
    assert result["best"]["metrics"]["min_scan_gain_dbi"] > 8


def test_a_plug_matches_a_guide_over_its_band(here):
    result = run("plug-match", "out", {"search.trials": 300})
    assert result["best"]["metrics"]["max_active_reflection_db"] == pytest.approx(
        skrf.Network("out/array.s1p").s_db.max(), abs=1e-6
    )
    assert result["best"]["metrics"]["max_active_reflection_db"] < -25


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 6))
def test_the_stub_array_target(seed, here):
    metrics = run("stub-array", overrides={"search.seed": seed})["best"]["metrics"]
    assert metrics["grating_margin_db"] >= 25
    assert metrics["min_scan_gain_dbi"] >= 20


TAPERED = {"antenna.count": 7, "antenna.modes": 3, "antenna.stubs.per_gap": 1, "constraints": {}}
HELD = {"taper_sll_db": -30, "nbar": 3, "end_correction": 0.1, "stub_depth": "3 mm"}


def test_the_drives_are_the_taper_and_the_exported_table_keeps_them(here):
    changes = TAPERED | {"variables": HELD, "antenna.pitch": "0.6 lambda"}
    result = evaluate("stub-taylor", changes, out="out")
    drives = np.genfromtxt("out/drives.csv", delimiter=",", names=True)
    wanted = windows.taylor(7, 3, 30, norm=False)
    wanted = wanted / wanted.max() + 0.1
    assert drives["amplitude"] == pytest.approx(wanted / wanted.max(), abs=1e-6)
    assert drives["power_share"].sum() == pytest.approx(1)
    steps = np.diff(np.unwrap(drives["high_scan_phase_deg"], period=360))
    assert steps == pytest.approx(-360 * 0.6 * np.sin(np.radians(15)), abs=1e-4)
    assert result["power_balance"] == pytest.approx(1, abs=0.002)
    uniform = evaluate("stub-array", changes | {"variables": {"stub_depth": "3 mm"}})
    assert uniform["metrics"]["peak_sll_db"] > -14 > -20 > result["metrics"]["peak_sll_db"]
    for study in ("stub-taylor", "stub-array"):
        again = evaluate(study, TAPERED, layout="out/apertures.csv")
        assert again["metrics"] == pytest.approx(result["metrics"], abs=1e-4)
    assert load("out").solve().metrics == pytest.approx(result["metrics"], abs=1e-4)


def test_the_pitch_is_searched_and_stays_short_of_a_grating_lobe(here):
    changes = TAPERED | {"variables": HELD | {"pitch": ["0.5 lambda", "0.95 lambda"], "end_correction": [0, 0.4]}}
    changes |= {"antenna.pitch": [], "constraints.peak_sll_db.max": -17, "search.trials": 180}
    result = run("stub-taylor", "out", changes)
    best = result["best"]
    assert result["feasible"]
    assert 0.5 < best["variables"]["pitch"] * 9.1638e9 / 299_792_458 < 1 / (1 + np.sin(np.radians(15)))
    assert len({row["pitch"] for row in rows_in("out/trials.csv")}) == 9
    held = {"variables": HELD | {"end_correction": best["variables"]["end_correction"]}}
    stated = evaluate("stub-taylor", TAPERED | held | {"antenna.pitch": f"{best['variables']['pitch']!r} m"})
    assert stated["metrics"] == pytest.approx(best["metrics"], abs=1e-6)
    assert run("stub-taylor", "out", changes)["evaluations"] == result["evaluations"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"antenna.pitch": []}, "antenna.pitch is missing"),
        ({"variables.pitch": ["5 mm", "30 mm"]}, "variables.pitch: .* do not fit"),
        ({"antenna.taper": "uniform"}, "unknown key variables.taper_sll_db"),
        ({"antenna.taper": "convex"}, "antenna.taper"),
    ],
)
def test_a_wrong_taper_or_pitch_is_named(changes, message, here):
    with pytest.raises(InputError, match=message):
        run("stub-taylor", "out", changes)


@pytest.mark.slow
def test_the_tapered_array_target(here):
    metrics = run("stub-taylor")["best"]["metrics"]
    assert metrics["peak_sll_db"] <= -22
    assert metrics["min_scan_gain_dbi"] >= 19.5
