import json
from xml.etree import ElementTree

from helpers import cli, result_in, rows_in

from slotwright.studies import examples, nightly, run
from slotwright.studies.store import connect

TAPER = examples()["rlsa-aperture"].replace('"optuna"', '"pymoo"').replace("600", "100")


def write(folder, **studies):
    (folder / "studies").mkdir(exist_ok=True)
    for name, text in studies.items():
        (folder / f"studies/{name}.toml").write_text(text)


def test_nights_build_on_each_other_and_a_regression_exits_4(here):
    write(here, broken="[antenna]\nkind = '<b>'", front=examples()["rlsa-tradeoff"].replace("5000", "200"), taper=TAPER)
    first, second = (nightly("studies", "out")["studies"] for _ in range(2))
    assert [entry["status"] for entry in second.values()] == ["broken", "ok", "ok"]
    for name in ("front", "taper"):
        assert second[name]["seed"] == first[name]["seed"] + 1
        assert second[name]["score"] >= second[name]["last"] == first[name]["score"]
    inherited = rows_in(f"out/{second['taper']['folder']}/trials.csv")[0]
    assert abs(float(inherited["efficiency"]) - first["taper"]["score"]) < 1e-9

    write(here, taper=TAPER.replace("23.8", "10"))
    assert cli("nightly", "studies", "--out", "out").returncode == 4
    suite = ElementTree.parse("out/junit.xml").find("testsuite")
    assert [suite.get(count) for count in ("tests", "failures", "errors")] == ["3", "1", "1"]
    assert "the last night" in suite.find("testcase[@name='taper']/failure").get("message")
    assert "&lt;b&gt;" in (here / "out/index.html").read_text()
    assert len(json.loads((here / "out/history.json").read_text())["nights"]) == 3


def test_the_budget_is_shared_and_missed_nights_are_sent_later(here, store):
    endless = TAPER.replace("trials = 100", "trials = 1000000")
    write(here, one=endless, other=endless)
    (here / "closed").write_text("a file, so no store can be made in it")
    first = nightly("studies", "out", budget="1 s", tracking_uri="sqlite:///closed/mlflow.db")["studies"]
    assert [entry["stopped"] for entry in first.values()] == ["time limit"] * 2
    assert result_in(f"out/{first['one']['folder']}")["mlflow"]["run_id"] is None
    nightly("studies", "out", budget=1)
    assert (
        connect(store).get_run(result_in(f"out/{first['one']['folder']}")["mlflow"]["run_id"]).info.status == "FINISHED"
    )


def test_a_sweep_is_child_runs_and_one_table(here, store):
    grid = {
        "sweep": {"antenna.diameter": ["400 mm", "600 mm"], "constraints.peak_sll_db.max": [-22, -70]},
        "search.trials": 100,
    }
    result, rows = run("rlsa-sweep", "out", grid), rows_in("out/sweep.csv")
    assert [(row["antenna.diameter"], row["feasible"]) for row in rows] == [
        ("400 mm", "true"),
        ("400 mm", "false"),
        ("600 mm", "true"),
        ("600 mm", "false"),
    ]
    assert float(rows[2]["gain_dbi"]) > float(rows[0]["gain_dbi"]) + 3
    for point in result["points"]:
        assert (
            connect(store).get_run(point["mlflow"]["run_id"]).data.tags["mlflow.parentRunId"]
            == result["mlflow"]["run_id"]
        )
