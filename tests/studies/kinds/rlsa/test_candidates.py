"""The construction under `[variables]`."""

import tomllib

import pytest
from helpers import COMMAND, assert_same_run, background, result_in, rows_in, wait_for

from slotwright.studies import InputError, evaluate, export, nightly, run
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.reading.loading import candidate
from slotwright.studies.tracking.store import connect

STUDY = """
name = "chosen"
[antenna]
kind = "rlsa"
frequency = "12 GHz"
diameter = "100 mm"
blocking_diameter = "16 mm"
layers = [{ thickness = "3 mm" }]
[variables]
layer_material = ["fr4", "Teflon"]
slot_width = ["0.6 mm", "1.4 mm"]
[search]
trials = 4
steps = 20
"""
DOCUMENT = tomllib.loads(STUDY)
TWO_LAYERS = {
    "antenna.layers": [{"material": "air"}, {"thickness": "2 mm", "material": "ptfe"}],
    "antenna.slot_width": "1 mm",
}


@pytest.mark.parametrize(
    "variables",
    [
        {"layer_thickness_1": ["1 mm", "3 mm"], "layer_material_2": ["ptfe", "rt5880"]},
        {"layers": [{"thickness": ["1 mm", "3 mm"]}, {"material": ["RT/duroid 5880", "ptfe"]}]},
        {"layers": {"1": {"thickness": ["0.1 cm", "3 mm"]}, "2": {"material": ["ptfe", "rt5880"]}}},
    ],
)
def test_a_layer_can_be_named_in_three_ways(variables):
    study = load_study(DOCUMENT | {"variables": variables}, TWO_LAYERS)
    assert study.construction.ranges == {"layer_thickness_1": (1e-3, 3e-3), "layer_material_2": ("ptfe", "rt5880")}
    layers = candidate(study, {"layer_thickness_1": 1.5e-3, "layer_material_2": "rt5880"}).antenna.stack.layers
    assert [(each.thickness, each.permittivity, each.loss_tangent) for each in layers] == [
        (1.5e-3, 1, 0),
        (2e-3, 2.2, 9e-4),
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables.layer_material": ["ptfe", "cheese"]}, "variables.layer_material: no material is called 'cheese'"),
        ({"variables.layer_material": []}, "variables.layer_material: name at least one"),
        ({"variables.slot_width": ["2 mm", "1 mm"]}, "variables.slot_width: the range is reversed"),
        ({"variables.slot_width": [1, 2]}, "variables.slot_width: 1 needs a unit"),
        ({"variables.slot_width": ["5 mm", "6 mm"]}, "too wide"),
        (
            {"variables.layer_thickness_2": "1 mm"},
            "unknown key variables.layer_thickness_2; did you mean layer_thickness_1",
        ),
        ({"variables.guide_height": ["2 mm", "3 mm"]}, "variables.guide_height does not go with antenna.layers"),
        ({"antenna.layers.1.permittivity": 2}, "cannot have its own permittivity"),
    ],
)
def test_a_wrong_range_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        load_study(DOCUMENT, changes)


def test_each_candidate_has_its_own_ranges_and_the_choices_are_part_of_the_requirement():
    study = load_study(
        "rlsa-sheet", {"variables.layer_thickness": ["2.5 mm", "4 mm"], "variables.layer_permittivity": [1.3, 2]}
    )
    low = candidate(study, {"layer_thickness_1": 2.5e-3, "layer_permittivity_1": 2.0})
    ranges = {variable.name: variable for variable in low.variables}
    assert ranges["probe_height"].top < 2.5e-3
    assert ranges["pair_pitch"].top == pytest.approx(0.7 * 0.025 / 2**0.5, rel=1e-3)
    others = ["fr4", "ptfe"], ["ptfe", "fr4"], ["fr4", "rt5880"]
    assert len({load_study(DOCUMENT, {"variables.layer_material": each}).requirement for each in others}) == 2


@pytest.fixture(scope="module")
def chosen(tmp_path_factory, store):
    folder = tmp_path_factory.mktemp("chosen")
    run(DOCUMENT, folder, tracking_uri=store)
    return folder


@pytest.mark.xdist_group("chosen")
def test_the_search_shuns_the_lossy_material_and_reports_the_plate_that_it_exports(chosen, here):
    result = result_in(chosen)
    best = result["best"]
    assert {entry["variables"]["layer_material_1"] for entry in result["candidates"]} == {"ptfe", "fr4"}
    assert best["variables"]["layer_material_1"] == "ptfe"
    feasible = [float(row["efficiency"]) for row in rows_in(chosen / "trials.csv") if row["feasible"].lower() == "true"]
    assert best["metrics"]["efficiency"] == pytest.approx(max(feasible), abs=1e-4)
    with pytest.raises(InputError, match="is a range"):
        evaluate(DOCUMENT, layout=chosen / "slots.csv")
    fixed = {"variables.layer_material": "ptfe", "variables.slot_width": f"{best['variables']['slot_width']} m"}
    assert evaluate(DOCUMENT, fixed, layout=chosen / "slots.csv")["metrics"] == pytest.approx(best["metrics"], abs=1e-3)
    peak = max(float(row["co_dbi"]) for row in rows_in(export(chosen, "pattern-csv", here)))
    assert peak == pytest.approx(best["metrics"]["gain_dbi"], abs=0.05)


@pytest.mark.xdist_group("chosen")
def test_each_candidate_is_in_mlflow_once(chosen, store):
    result, client = run(DOCUMENT, chosen, tracking_uri=store), connect(store)
    parent = client.get_run(result["mlflow"]["run_id"])
    children = client.search_runs([parent.info.experiment_id], f"tags.mlflow.parentRunId = '{parent.info.run_id}'")
    assert sorted(child.data.metrics.get("efficiency", 0) for child in children) == sorted(
        entry["metrics"].get("efficiency", 0) for entry in result["candidates"]
    )
    assert parent.data.tags["variable.layer_material_1"] == "ptfe"


@pytest.mark.xdist_group("chosen")
@pytest.mark.slow
def test_a_search_on_two_jobs_that_is_killed_ends_the_same(chosen, here):
    (here / "study.toml").write_text(STUDY)
    with background([*COMMAND, "run", "study.toml", "--out", "out", "--jobs", "2"]):
        wait_for(lambda: any(here.glob("out/state/candidate-*-slots-20.npz")))
    assert not (here / "out/result.json").exists()
    run("study.toml", "out")
    assert_same_run(chosen, "out")


@pytest.mark.slow
def test_a_front_of_efficiency_and_bandwidth_is_handed_on_from_night_to_night(here):
    (here / "studies").mkdir()
    text = STUDY.replace("trials = 4\nsteps = 20", "trials = 3\nsteps = 0").replace('"fr4"', '"rohacell-71hf"')
    (here / "studies/front.toml").write_text(text + '[objectives]\nefficiency = "max"\nbandwidth_mhz = "max"')
    first, second = (nightly("studies", "nights")["studies"]["front"] for _ in range(2))
    assert (first["status"], second["status"]) == ("ok", "ok")
    assert second["score"] >= first["score"] * (1 - 1e-5) > 0
    for row in rows_in(here / "nights" / second["folder"] / "pareto.csv"):
        assert len(rows_in(here / "nights" / second["folder"] / row["stage"])) == float(row["slot_count"])


@pytest.mark.slow
def test_the_best_construction_reaches_the_projects_goal(here):
    result = run("rlsa-best", "out", jobs=2)
    assert result["feasible"]
    assert result["best"]["metrics"]["efficiency"] >= 0.87
