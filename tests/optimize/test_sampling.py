"""A band is sampled inside, for every kind."""

from pathlib import Path

import numpy as np
import pytest
from helpers import DATA

from slotwright.models.base import Deviation
from slotwright.optimize import Constraint
from slotwright.optimize.sampling import Transect
from slotwright.studies import run
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.running.stored import stored_design


def test_halving_finds_a_shoulder_that_rises_and_vanishes_between_two_samples():
    def measure(place):
        detuning = (place.frequency or 10e9) / 1e9 - 10
        return {"peak_sll_db": np.array([-27 + 9 * detuning if detuning < 0.9 else -30.0])}

    transect = Transect.across(10e9, (9e9, 11e9), 1e9)
    known = [measure(sample) for sample in transect.samples]
    limits = [Constraint("peak_sll_db", high=-25)]
    between = transect.between(known, lambda asked: [measure(place) for place, _ in asked], limits)
    found = [metrics["peak_sll_db"][0] for _, metrics in between]
    assert max(each["peak_sll_db"][0] for each in known) == -27
    assert max(found) == pytest.approx(-18.9, abs=0.3)


@pytest.mark.parametrize("name", ["rlsa-aperture", "rlsa-12ghz", "series-line", "stub-array"])
def test_every_kind_has_corners_within_its_band(name):
    frequency = load_study(name).antenna.frequency
    band = [f"{share * frequency} Hz" for share in (0.98, 1.02)]
    changes = {"tolerances.band": band} | ({"antenna.permittivity": 1.5} if name == "rlsa-aperture" else {})
    sampled = sorted(corner.frequency or frequency for corner in load_study(name, changes).tolerances.corners())
    assert np.diff(sampled).max() < 0.0101 * frequency


@pytest.mark.parametrize("trials", [60, pytest.param(600, marks=pytest.mark.slow)])
def test_a_robust_aperture_has_no_shoulder_anywhere_in_its_band(trials, here):
    result = run(DATA / "cases/shoulder-in-band.toml", "out", {"search.trials": trials, "search.polish": trials > 60})
    outcome = stored_design(Path("out"))[1]
    design = {name: np.array([value]) for name, value in outcome.variables.items()}
    swept = [outcome.model.at(Deviation(each)).evaluate(design) for each in np.linspace(11.75e9, 12.25e9, 201)]
    assert max(each["peak_sll_db"][0] for each in swept) < result["best"]["worst_case"]["peak_sll_db"] + 0.1
    assert result["feasible"] or trials < 600
