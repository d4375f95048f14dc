"""Requirements that the optimiser was not made on, and what it says of those that cannot be met."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, SMALL_PLATE, rows_in
from scipy.optimize import brentq

from slotwright.models.base import Deviation
from slotwright.studies import run
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.kinds.rlsa.advice import advice, fragility
from slotwright.studies.kinds.rlsa.files import read_slots
from slotwright.studies.kinds.rlsa.stages import steps_of
from slotwright.studies.running.stored import stored_design

TINY = SMALL_PLATE | {"antenna.diameter": "110 mm", "antenna.blocking_diameter": "16 mm", "search.steps": 20}


def requirement(seed):
    """Thin, thick and layered plates in turn, every other one robust. The sizes run evenly over their range."""
    random, robust = np.random.default_rng([14, seed]), seed % 2 == 1
    frequency, size = 5 * 8 ** (seed * 7 % 20 / 19), 6 * (25 / 6) ** (seed * 3 % 20 / 19)
    wavelength = 299.8 / frequency

    def between(low, high):
        return f"{random.uniform(low, high) * wavelength:.3g} mm"

    antenna = {
        "kind": "rlsa",
        "frequency": f"{frequency:.3g} GHz",
        "diameter": f"{size * wavelength:.4g} mm",
        "blocking_diameter": between(1, 1.8),
        "slot_width": between(0.03, 0.05),
        "polarization": str(random.choice(["rhcp", "lhcp"])),
    }
    if seed % 3 == 2:
        dense = str(random.choice(["ptfe", "polypropylene", "rt5880"]))
        layers = [(between(0.03, 0.06), "styrofoam"), (between(0.07, 0.12), dense)]
        antenna["layers"] = [{"thickness": thickness, "material": material} for thickness, material in layers]
    else:
        antenna |= {"guide_height": between(0.09, 0.16), "permittivity": round(random.uniform(1.4, 2.4), 2)}
    if seed % 3:
        antenna |= {"plate_thickness": between(0.01, 0.03) if seed % 3 == 1 else "35 um", "conductivity": "35 MS/m"}
    half = random.uniform(0.04, 0.12) / size
    band = [f"{float(f'{frequency:.3g}') * (1 + side * half):.5g} GHz" for side in (-1, 1)]
    tolerances = {"band": band, "etch_bias": between(0.0005, 0.0012), "samples": 0, "robust": True}
    return {
        "antenna": antenna,
        "constraints": {"peak_sll_db": {"max": -int(random.integers(18, 27))}},
        "search": {"seed": seed},
        **({"tolerances": tolerances} if robust else {}),
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_seeded_requirement_is_met_or_explained(seed, here):
    result = run(requirement(seed), "out")
    checks = [row for row in rows_in("out/trials.csv") if not row["stage"].startswith("estimate")]
    assert [row["error"] for row in checks if row["error"]] == []
    (refinement,) = result["refinements"]
    assert refinement["ended"] == "converged" or refinement["steps"] == steps_of(load_study(requirement(seed)))
    assert [error for each in refinement["rounds"] for error in each["errors"]] == []
    assert not result["stages"][-1]["stage"].endswith("step 0")
    assert "min_wall_mm" not in [entry["metric"] for entry in result["violations"]]
    assert result["feasible"] != any("is the limit that binds" in note for note in result["notes"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_wide_band_holds_between_its_corners_too(seed, here):
    result = run(DATA / "wide-band.toml", "out", {"search.seed": seed})
    assert result["feasible"]
    assert result["best"]["worst_case"]["efficiency"] >= 0.76
    model = stored_design(Path("out"))[1].model
    swept = [model.at(Deviation(frequency)).evaluate({}) for frequency in np.linspace(8.025e9, 8.4e9, 26)]
    assert min(each["efficiency"][0] for each in swept) > result["best"]["worst_case"]["efficiency"] - 0.01
    assert max(each["beyond_edge_db"][0] for each in swept) < -18 + 0.2


@pytest.mark.slow
def test_a_plate_of_16000_slots(here):
    result = run("rlsa-12ghz", "out", {"antenna.diameter": "1.6 m"})
    assert result["feasible"]
    assert result["best"]["metrics"]["slot_count"] > 15_000
    assert result["best"]["metrics"]["efficiency"] >= 0.915


def test_a_small_plate_gets_more_steps_unless_they_are_stated():
    changes = {}, {"antenna.diameter": "300 mm"}, {"antenna.diameter": "300 mm", "search.steps": 0}
    assert [steps_of(load_study("rlsa-12ghz", each)) for each in changes] == [80, 160, 0]


def test_a_design_that_a_small_error_spoils_is_called_fragile():
    def cautions(name, gain):
        rows = [{"case": case, "metrics": {"gain_dbi": each}} for case, each in (("none", 35), ("etch", gain))]
        return fragility(load_study(name), [*rows, {"case": "unsolved", "error": "no solution"}])

    assert "etch costs it 3.0 dB" in cautions("rlsa-12ghz", 32)[0]
    assert cautions("rlsa-12ghz", 34.5) == cautions("rlsa-robust", 32) == []


def test_a_wide_band_is_sampled_between_its_ends():
    frequencies = sorted(
        {corner.frequency or 8.2e9 for corner in load_study(DATA / "wide-band.toml").tolerances.corners()}
    )
    assert (frequencies[0], frequencies[-1]) == (8.025e9, 8.4e9)
    assert np.diff(frequencies).max() < 50e6  # the turns' reflections add up over 80 MHz


def test_a_band_too_wide_is_warned_of_first(here, caplog):
    def progress(*news):
        assert "holds sidelobes of -32 dB over about" in caplog.text

    band = {"tolerances.band": ["11.8 GHz", "12.2 GHz"], "tolerances.etch_bias": "0 mm", "search.steps": 0}
    band["antenna.main_lobe_edge"] = "25 deg"  # or the beam would widen
    with caplog.at_level(logging.WARNING, "slotwright"):
        result = run("rlsa-robust", "out", TINY | band | {"constraints.peak_sll_db.max": -32}, progress=progress)
    worst = result["best"]["worst_case"]
    assert not result["feasible"]
    assert f"binds: the best design reaches {worst['peak_sll_db']:.4g} (" in result["notes"][-1]
    for name in ("rlsa-robust", "rlsa-sheet", DATA / "wide-band.toml"):
        study = load_study(name)
        assert study.antenna.forewarnings(study) == []


def test_of_two_missed_limits_the_further_binds(here):
    result = run("rlsa-12ghz", "out", TINY | {"constraints.gain_dbi.min": 40, "search.steps": 0})
    assert len(result["violations"]) > 1
    assert result["notes"][-1].startswith("gain_dbi ≥ 40 is the limit that binds")
    assert "a larger antenna.diameter" in result["notes"][-1]


def test_the_error_that_does_most_harm_is_named():
    def advised(at_band_end, etched):
        def row(level, frequency=None, **offsets):
            return {"case": "there", "frequency": frequency, "offsets": offsets, "metrics": {"peak_sll_db": level}}

        corners = [row(-25), row(at_band_end, 12.05e9), row(etched, etch_bias=3e-5), row(-20, 12.05e9, etch_bias=3e-5)]
        missed = {"violations": [{"metric": "peak_sll_db", "value": -20}], "tolerances": {"corners": corners}}
        return advice(load_study("rlsa-robust"), [], missed | {"best": corners[0]})[0]

    assert "a narrower tolerances.band" in advised(-21, -24)
    assert "a tighter tolerances.etch_bias" in advised(-24, -21)


@pytest.mark.slow
def test_the_bandwidth_ends_where_the_gain_has_fallen_by_a_decibel():
    study = load_study("rlsa-12ghz", {"antenna.diameter": "280 mm", "constraints.bandwidth_mhz.min": "0.1 GHz"})
    model = study.antenna.plate_model(study, read_slots(DATA / "plain-spiral.csv", 0.5, {})[0].within(0.139), {})
    metrics = model.evaluate({})

    def spare(frequency):
        gain = replace(model, swept=False).at(Deviation(frequency)).evaluate({})["gain_dbi"]
        return (gain - metrics["gain_dbi"])[0] + 1

    low, high = (brentq(spare, 12e9, end, xtol=5e6) for end in (11.2e9, 12.9e9))
    assert study.limit("bandwidth_mhz").low == 100
    assert metrics["bandwidth_mhz"][0] == pytest.approx((high - low) / 1e6, rel=0.02)
