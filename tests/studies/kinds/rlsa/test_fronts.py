"""Fronts of plates, traced by continuation."""

import shutil

import autograd.numpy as anp
import numpy as np
import pytest
from helpers import SMALL_PLATE, assert_same_run, result_in, rows_in

from slotwright.studies import FieldMetric, load, pick, run
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.tracking.store import connect

TINY = SMALL_PLATE | {
    "antenna.diameter": "110 mm",
    "antenna.blocking_diameter": "16 mm",
    "constraints.peak_sll_db.max": -15,
    "search.steps": 20,
    "search.trials": 20,
    "search.points": 3,
}
BAND = TINY | {"objectives.bandwidth_mhz": "max"}


def children(store):
    client = connect(store)
    experiment = client.get_experiment_by_name("a front").experiment_id
    return [each for each in client.search_runs([experiment]) if "mlflow.parentRunId" in each.data.tags]


@pytest.fixture(scope="module")
def traced(tmp_path_factory, store):
    """With the count of MLflow's child runs as each point ended."""
    folder, counts = tmp_path_factory.mktemp("front"), []

    def progress(stage, done, total, figures):
        if stage == "front":
            counts.append(len(children(store)))

    run("rlsa-12ghz", folder, BAND | {"name": "a front"}, tracking_uri=store, progress=progress)
    return folder, counts


@pytest.mark.xdist_group("front")
def test_bandwidth_is_traded_and_each_point_holds_its_band(traced, here):
    result = result_in(traced[0])
    assert not any("nothing steers" in note for note in result["notes"])
    first, *others = result["front_points"]
    widest = max(others, key=lambda row: row["variables"]["target_bandwidth_mhz"])
    level = widest["variables"]["target_bandwidth_mhz"]
    assert widest["metrics"]["bandwidth_mhz"] >= level > 1.15 * first["metrics"]["bandwidth_mhz"]
    picked = pick(traced[0], len(rows_in(traced[0] / "pareto.csv")), "picked")
    assert picked["study"]["constraints"]["bandwidth_mhz"] == {"min": level}
    assert picked["feasible"]
    antenna = load("rlsa-12ghz", TINY, layout="picked/slots.csv")
    gains = [abs(antenna.solve(12e9 + share * level * 1e6).far_field(0, 0)[0]) for share in (0, -0.45, 0.2, 0.45)]
    assert 20 * np.log10(gains[0] / min(gains)) < 1


@pytest.mark.xdist_group("front")
def test_points_reach_mlflow_as_they_end_and_only_once(traced, store):
    folder, counts = traced
    rows = result_in(folder)["front_points"]
    assert counts == list(range(1, len(rows) + 1))
    sent = sorted(child.data.metrics["efficiency"] for child in children(store))
    assert sent == sorted(row["metrics"]["efficiency"] for row in rows)


@pytest.mark.xdist_group("front")
def test_the_report_opens_with_the_front_and_marks_what_has_not_converged(traced):
    page = (traced[0] / "report.html").read_text()
    assert not result_in(traced[0])["front_points"][0]["converged"]
    assert page.index("<h2>Pareto front") < page.index("Against the requirement")
    assert "An open point has not converged" in page


@pytest.mark.xdist_group("front")
def test_a_finished_front_is_not_traced_again(traced, here, monkeypatch):
    shutil.copytree(traced[0], "out")
    monkeypatch.setattr("slotwright.optimize.refining.driver._next", None)
    run("rlsa-12ghz", "out", BAND | {"name": "a front"}, tracking_uri=f"sqlite:///{here}/other.db")
    assert_same_run(traced[0], "out")


def test_a_figure_of_ones_own_is_traded(here):
    metric = FieldMetric("side_db", [0, 0.6], [0, 0], lambda co, cross: 20 * anp.log10(abs(co[1] / co[0])))
    changes = TINY | {"objectives.side_db": "min", "search.steps": 10, "search.points": 2}
    first, second = run("rlsa-12ghz", "out", changes, metrics=[metric])["front_points"][:2]
    assert second["metrics"]["side_db"] <= second["variables"]["target_side_db"] < first["metrics"]["side_db"] - 1.9


@pytest.mark.parametrize(
    "objectives",
    [
        {"xpd_db": "max", "bandwidth_mhz": "max"},
        {"efficiency": "max", "xpd_db": "max", "peak_sll_db": "min"},
        {"gain_dbi": "max", "yield": "max"},
    ],
)
def test_every_objective_of_a_front_is_steered(objectives):
    study = load_study("rlsa-robust", {"objectives": objectives, "tolerances.robust": False})
    assert not any("nothing steers" in warning for warning in study.antenna.forewarnings(study))


@pytest.mark.slow
def test_a_front_that_was_broken_off_resumes_on_workers(traced, here):
    def interrupt(stage, done, total, figures):
        if (stage, done) == ("front", 2):
            raise KeyError

    changes = BAND | {"name": "a front"}
    store = f"sqlite:///{here}/other.db"
    with pytest.raises(KeyError):
        run("rlsa-12ghz", "out", changes, progress=interrupt, tracking_uri=store)
    run("rlsa-12ghz", "out", changes, jobs=2, tracking_uri=store)
    assert_same_run(traced[0], "out")


@pytest.mark.slow
def test_the_yield_is_traded(here):
    errors = {"tolerances.etch_bias": "0.05 mm", "tolerances.permittivity": "3%", "constraints.yield.min": 0.8}
    result = run("rlsa-12ghz", "out", TINY | errors | {"objectives.yield": "max"})
    assert sorted(row["variables"]["target_yield"] for row in result["front_points"]) == [0.8, 0.9, 0.95]
    assert all(row["metrics"]["yield"] <= row["variables"]["target_yield"] for row in result["front_points"])
    last = len(rows_in("out/pareto.csv"))
    assert pick("out", last, "picked")["tolerances"]["yield"] >= result["front"][-1]["metrics"]["yield"] > 0.8


@pytest.mark.slow
def test_the_bundled_front_of_efficiency_and_bandwidth(here):
    widths = [design["metrics"]["bandwidth_mhz"] for design in run("rlsa-band-tradeoff")["front"]]
    assert len(widths) >= 5
    assert max(widths) >= 1.25 * min(widths)
