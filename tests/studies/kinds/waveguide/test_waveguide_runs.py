import numpy as np
import pytest
import skrf

from slotwright.models.waveguide.network import solve
from slotwright.studies import InputError, evaluate, run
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
