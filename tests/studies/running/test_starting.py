"""`run --from`."""

import logging
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, QUICK, REFERENCE, assert_same_run, invoked, options, result_in

from slotwright.studies import InputError, load, run
from slotwright.studies.files.placement import Placement
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.kinds.rlsa.stages import steps_of
from slotwright.studies.running.starting import fitted_start, read_start

pytestmark = pytest.mark.xdist_group("starting")
SMALL = {
    "antenna.diameter": "140 mm",
    "antenna.blocking_diameter": "24 mm",
    "constraints.peak_sll_db.max": -17,
    "variables.pair_pitch": "13 mm",
    "search.engine": "pymoo",
    "search.trials": 30,
    "search.steps": 20,
}


@pytest.fixture(scope="module")
def earlier(tmp_path_factory, store):
    folder = tmp_path_factory.mktemp("earlier")
    run("rlsa-12ghz", folder, SMALL, tracking_uri=store)
    return folder


def fitted(source, changes):
    study = load_study("rlsa-12ghz", SMALL | changes)
    start = fitted_start(study, read_start(study, source, Placement()))
    return start, load("rlsa-12ghz", SMALL | changes, layout=start.slots).solve().metrics


def test_a_tighter_limit_is_met_from_the_earlier_plate_and_the_run_goes_on_without_it(earlier, here):
    tighter = SMALL | {"constraints.peak_sll_db.max": -19, "search.steps": 10}
    shutil.copytree(earlier, "my run")
    with pytest.raises(InputError, match="add --from 'my run' to another --out"):
        run("rlsa-12ghz", "my run", tighter)
    result = run("rlsa-12ghz", "out", tighter, start="my run")
    before = result_in(earlier)["best"]["metrics"]
    assert result["feasible"]
    assert result["start"]["changes"] == []
    assert result["start"]["metrics"]["efficiency"] == pytest.approx(before["efficiency"], abs=1e-4)
    assert result["best"]["metrics"]["efficiency"] > before["efficiency"] - 0.02
    assert "Before and after" in Path("out/report.html").read_text()
    shutil.copytree("out", "first")
    shutil.rmtree("my run")
    run("rlsa-12ghz", "out", tighter)
    assert_same_run("first", "out")
    run("rlsa-12ghz", "out", tighter, start=load(earlier))
    assert_same_run("first", "out")
    with pytest.raises(InputError, match="was begun from another design"):
        run("rlsa-12ghz", "out", tighter, start="first")
    with pytest.raises(InputError, match="was begun with no start"):
        run("rlsa-12ghz", earlier, SMALL, start="first")


@pytest.mark.parametrize("name", ["", "slots.csv", "slots.dxf"])
def test_a_plate_is_mirrored_and_scaled_to_a_nearby_frequency(name, earlier):
    changes = {"antenna.frequency": "13.2 GHz", "antenna.diameter": "128 mm", "antenna.blocking_diameter": "21 mm"}
    start, metrics = fitted(earlier / name, changes | {"antenna.polarization": "lhcp"})
    assert "mirrored" in start.changes[0]
    assert float(start.changes[1].split(" by ")[1].split(",")[0]) == pytest.approx(12 / 13.2, abs=0.015)
    assert metrics["efficiency"] > result_in(earlier)["best"]["metrics"]["efficiency"] - 0.1
    assert start.as_given["efficiency"] < 0.2


def test_a_table_that_suits_the_study_is_left_as_it_is(earlier):
    start, _ = fitted(earlier / "slots.csv", {})
    assert start.changes == []
    assert np.array(start.slots) == pytest.approx(load(earlier).slots)


def test_a_plate_is_brought_within_new_rules(earlier):
    changes = {"antenna.diameter": "124 mm", "antenna.blocking_diameter": "40 mm", "antenna.slot_width": "1.2 mm"}
    start, metrics = fitted(earlier, changes | {"constraints.min_wall_mm.min": 1.5})
    assert min(metrics["min_wall_mm"], metrics["rim_margin_mm"]) >= 1.5
    assert [change.split()[0] for change in start.changes] == ["gave", "left", "moved"]
    assert np.hypot(*np.array(start.slots)[:, :2].T).min() > 0.02


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"antenna.frequency": "18 GHz", "variables.pair_pitch": "8 mm"}, "can be scaled by at most 1.25"),
        ({"antenna.diameter": "300 mm"}, "leaves most of antenna.diameter"),
        ({"antenna.diameter": "86 mm", "antenna.blocking_diameter": "24 mm"}, "slots fit within"),
        ({"antenna.polarization": "linear"}, "does not radiate the polarisation"),
        ({"antenna.beam.theta": "20 deg"}, "made for another beam"),
    ],
)
def test_a_start_that_cannot_serve_is_refused_with_the_reason(changes, reason, earlier, here):
    with pytest.raises(InputError, match=f"cannot serve: .*{reason}"):
        run("rlsa-12ghz", "out", SMALL | changes, start=earlier)
    assert not Path("out").exists()


def test_other_starts_that_are_refused(earlier, here):
    for study, start, reason in (
        ("rlsa-aperture", earlier, 'of kind "rlsa"'),
        ("rlsa-aperture", earlier / "slots.csv", "give the folder of a run"),
        ("rlsa-12ghz", earlier / "trials.csv", "--from .*trials.csv"),
        ("rlsa-12ghz", "nowhere", "no such folder or file"),
        ("rlsa-12ghz", DATA, "holds no result.json"),
        ("rlsa-12ghz", 3, "start must be an Antenna"),
    ):
        with pytest.raises(InputError, match=reason):
            run(study, "out", start=start)


def test_a_search_begins_from_an_earlier_runs_variables(here, caplog):
    first = run("rlsa-aperture", "first", QUICK)["best"]
    changes = QUICK | {"search.trials": 20, "search.polish": False, "variables.nbar": [9, 12]}
    with caplog.at_level(logging.INFO, "slotwright"):
        done = invoked("run", "rlsa-aperture", "--out", "out", "--from", "first", *options(changes))
    assert "moved variables.nbar to 9" in caplog.text
    assert "Before" in done.output
    assert result_in("out")["start"]["metrics"]["efficiency"] != first["metrics"]["efficiency"]
    same = run("rlsa-aperture", "same", QUICK | {"search.trials": 8, "search.polish": False}, start="first")
    assert same["best"]["metrics"]["efficiency"] >= first["metrics"]["efficiency"]


def test_an_array_begins_from_the_variables_that_its_table_does_not_hold(here):
    quick = {"search.trials": 4, "search.polish": False, "tolerances": {}}
    first = run("series-line", "first", quick)["best"]
    second = run("series-line", "second", quick | {"search.seed": 5}, start=load("first"))
    assert second["start"]["metrics"] == first["metrics"]


def test_only_a_plate_that_was_refined_for_the_same_task_gets_fewer_steps(earlier, here):
    asked = {key: value for key, value in SMALL.items() if key != "search.steps"}

    def steps(source, changes):
        study = load_study("rlsa-12ghz", asked | changes)
        return steps_of(study, read_start(study, source, Placement()))

    assert steps(earlier, {"constraints.peak_sll_db.max": -19}) == 20
    assert steps(earlier, {"constraints.peak_sll_db.max": -23}) == 160
    assert steps(earlier, {"constraints.xpd_db.min": 40}) == 160
    assert steps(load("rlsa-12ghz", asked, layout=earlier / "slots.csv"), {}) == 160


@pytest.mark.parametrize(
    "changes",
    [
        {"objectives.peak_sll_db": "min", "search.levels": [-17, -18]},
        {"variables.slot_width": ["0.8 mm", "1.2 mm"], "search.trials": 1},
        {"sweep.antenna.frequency": ["12 GHz", "11.8 GHz"]},
        {"tolerances": {"etch_bias": "0.02 mm", "robust": True, "samples": 0}, "antenna.loss_tangent": 0.001},
    ],
    ids=["front", "construction", "sweep", "robust"],
)
def test_any_study_of_plates_takes_a_start(changes, earlier, here):
    result = run("rlsa-12ghz", "out", SMALL | {"search.steps": 0} | changes, start=earlier)
    result = result_in("out/point-002") if "points" in result else result
    assert result["start"]["metrics"]["efficiency"] > result_in(earlier)["best"]["metrics"]["efficiency"] - 0.1
    assert result["best"]["metrics"]["slot_count"] > result_in(earlier)["best"]["metrics"]["slot_count"] - 10


@pytest.mark.slow
def test_a_published_plate_is_improved(here):
    limit = {"constraints.peak_sll_db.max": -18}
    result = run(REFERENCE / "afzal.toml", "out", limit, start=REFERENCE / "afzal.csv")
    assert result["feasible"]
    assert result["start"]["as_given"]["efficiency"] < 0.45
    assert result["best"]["metrics"]["efficiency"] >= 0.65
