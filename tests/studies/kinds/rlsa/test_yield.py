"""Plates that are designed for a yield, for many errors or for a wide band, beside exact solves of fresh builds."""

import logging
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, SMALL_PLATE, assert_same_run, result_in

from slotwright.models.base import Deviation, rows_of
from slotwright.models.threads import on_threads
from slotwright.optimize.rlsa.covering import scatter_spreads
from slotwright.optimize.rlsa.rules import Rules
from slotwright.optimize.rlsa.subject import PlateSubject
from slotwright.studies import load, run
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.kinds.rlsa.steering import steering_of
from slotwright.studies.report.verdict import verdict
from slotwright.studies.running.stored import stored_design

SMALL = SMALL_PLATE | {
    "antenna.diameter": "120 mm",
    "antenna.blocking_diameter": "18 mm",
    "constraints.peak_sll_db.max": -17,
    "constraints.yield.min": 0.9,
    "search.steps": 30,
    "search.trials": 20,
    "tolerances.etch_bias": "0.05 mm",
    "tolerances.permittivity": "3%",
    "tolerances.registration": "0.05 mm",
    "tolerances.length": "0.01 mm",
}


@pytest.fixture(scope="module")
def designed(tmp_path_factory, store):
    folder = tmp_path_factory.mktemp("yield")
    run("rlsa-12ghz", folder, SMALL, tracking_uri=store)
    return folder


def exact_builds(folder, count, seed):
    """Whether each keeps every limit across the band, and its least efficiency there."""
    study, outcome = stored_design(Path(folder))[:2]

    def build(draw):
        places = [
            Deviation(at.frequency, draw.offsets, draw.spreads, draw.seed) for at in study.tolerances.frequencies()
        ]
        found = [rows_of(outcome.model.at(place).evaluate({}))[0] for place in places]
        passes = all(limit.excess(each[limit.metric]) <= 0 for each in found for limit in study.constraints)
        return passes, min(each["efficiency"] for each in found)

    return np.array(on_threads(build, study.tolerances.samples(count, seed))).T


@pytest.mark.xdist_group("yield")
def test_a_limit_on_the_yield_is_met_by_design(designed):
    result = result_in(designed)
    found = result["tolerances"]
    assert result["feasible"]
    assert np.ptp(found["yield_interval"]) <= 0.06
    assert verdict(result).answer.endswith("% of builds")
    passes, efficiencies = exact_builds(designed, 30, 77)
    assert passes.sum() >= 24  # a yield of 0.9 falls under this in one case in 40
    assert efficiencies.mean() == pytest.approx(found["spread"]["efficiency"]["mean"], abs=0.015)
    assert found["spread"]["efficiency"]["p05"] < result["best"]["at_yield"]["efficiency"] < efficiencies.mean()


@pytest.mark.xdist_group("yield")
def test_the_report_ranks_the_errors_and_names_those_left_out(designed):
    result, page = result_in(designed), (designed / "report.html").read_text()
    ranked = [row["error"] for row in result["tolerances"]["costs"]]
    assert ranked[0] == "permittivity"
    assert ranked.index("etch_bias") < ranked.index("model_error")
    assert result["left_out"] == ["band", "layer_thickness", "position"]
    assert "What each error costs" in page
    assert result["forecast"]["efficiency"] <= result["forecast"]["efficiency_with_no_errors"]


@pytest.mark.xdist_group("yield")
def test_the_adjoint_gives_the_spread_that_scatter_does(designed):
    study, outcome = stored_design(designed)[:2]
    steering = steering_of(study.antenna, study, outcome.model.beam, study.constraints)
    subject = PlateSubject(outcome.model, steering, Rules(0.0, 0.0))
    spreads = {"length": 2e-5, "position": 2e-5}
    draws = [Deviation(), *(Deviation(spreads=spreads, seed=seed) for seed in range(30))]
    (place,) = steering.terms.places
    drawn, *scattered = np.abs(subject.models(draws).sampled(range(len(draws))))[:, place]
    solved = np.sqrt(np.mean((np.array(scattered)[:, drawn.argmax()] - drawn.max()) ** 2))
    assert scatter_spreads(subject, Deviation(spreads=spreads))[0] == pytest.approx(solved, rel=0.4)


@pytest.mark.slow
@pytest.mark.xdist_group("yield")
def test_workers_and_a_second_run_change_nothing(designed, here):
    run("rlsa-12ghz", "out", SMALL, jobs=2)
    assert_same_run(designed, "out")
    run("rlsa-12ghz", "out", SMALL)
    assert_same_run(designed, "out")


def test_the_edge_widens_with_the_drift_unless_it_is_stated():
    def edge(name, changes=None):
        study = load_study(name, changes)
        return np.degrees(np.arcsin(study.antenna.wanted_beam(study, -25).edge))

    assert edge("rlsa-12ghz") == edge("rlsa-sheet") == pytest.approx(4.45, abs=0.01)
    assert 5.4 < edge("rlsa-workshop") < edge("rlsa-band")
    assert edge("rlsa-band", {"antenna.main_lobe_edge": "5 deg"}) == pytest.approx(5)


@pytest.mark.slow
def test_an_array_is_searched_for_its_yield(here):
    study = {
        "antenna": {"kind": "array", "frequency": "10 GHz", "count": 16, "taper": "chebyshev"},
        "variables": {"taper_sll_db": [-40, -20]},
        "constraints": {"peak_sll_db": {"max": -22}},
        "tolerances": {"amplitude": 0.03},
        "search": {"engine": "pymoo", "trials": 32},
    }
    plain, sure = run(study, "plain"), run(study, "sure", {"constraints.yield.min": 0.9})
    assert plain["tolerances"]["yield"] < 0.5
    assert sure["feasible"]
    assert sure["tolerances"]["yield"] >= 0.9


@pytest.mark.slow
def test_ten_errors_hold_at_corners_that_were_never_solved(here):
    result = run(DATA / "cases/ten-errors.toml", "out")
    assert result["feasible"]
    assert len(result["tolerances"]["corners"]) < 50
    study, outcome = stored_design(Path("out"))[:2]
    corners = study.tolerances.corners()
    for number in np.random.default_rng(0).choice(len(corners), 20):
        found = outcome.model.at(corners[number]).evaluate({})
        assert found["peak_sll_db"][0] <= result["best"]["worst_case"]["peak_sll_db"] + 0.02


@pytest.mark.slow
def test_nine_builds_in_ten_of_the_workshops_antenna_pass(here, caplog):
    with caplog.at_level(logging.INFO, "slotwright"):
        assert run("rlsa-workshop", "out")["feasible"]
    assert "permittivity ±0.02 drifts it by 0.67%" in caplog.text
    passes, efficiencies = exact_builds("out", 100, 2026)
    assert passes.sum() >= 90
    assert np.quantile(efficiencies, 0.1) >= 0.65


@pytest.mark.slow
def test_the_wide_band_holds_at_every_frequency(here):
    assert run("rlsa-band", "out")["feasible"]
    antenna = load("out")
    swept = [antenna.solve(frequency).metrics for frequency in np.linspace(11.75e9, 12.25e9, 51)]
    assert max(each["peak_sll_db"] for each in swept) <= -25
    assert min(each["efficiency"] for each in swept) >= 0.55


@pytest.mark.slow
def test_a_construction_is_searched_for_its_yield(here):
    layers = {"antenna.layers": [{"material": "styrofoam"}, {}], "antenna.process": "etch"}
    ranges = {"layer_thickness": ["1 mm", "3 mm"], "layer_material_2": ["ptfe-virgin", "fr4-standard"]}
    study = {
        "antenna": {"kind": "rlsa", "frequency": "12 GHz", "diameter": "130 mm", "blocking_diameter": "18 mm"},
        "variables": ranges,
        "constraints": {"peak_sll_db": {"max": -16}, "yield": {"min": 0.9}},
        "search": {"trials": 2, "steps": 20},
    }
    result = run(study, "out", layers)
    assert result["feasible"]
    assert result["best"]["variables"]["layer_material_2"] == "ptfe-virgin"
    assert result["tolerances"]["errors"]["permittivity_2"] == 0.02
