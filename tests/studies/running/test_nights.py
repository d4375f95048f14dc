import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import DATA, invoked, result_in, rows_in

from slotwright.models.rlsa.aperture import Aperture
from slotwright.studies import examples, nightly, run
from slotwright.studies.tracking.store import connect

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
    assert invoked("nightly", "studies", "--out", "out").exit_code == 4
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


ROUNDING = 1e-12  # of a hypervolume that is summed in another order
FRONT = examples()["rlsa-tradeoff"].replace("trials = 5000", "trials = 100\npopulation = 10")


def night(key="front"):
    return nightly("studies", "out")["studies"][key]


def test_an_unchanged_front_is_handed_on_whole_and_a_lost_night_costs_only_itself(here):
    write(here, front=FRONT)
    first, second = night(), night()
    fronts = [result_in(f"out/{entry['folder']}")["front"] for entry in (first, second)]
    assert len(fronts[0]) > 10
    tried = {row["taylor_sll_db"] for row in rows_in(f"out/{second['folder']}/trials.csv")}
    assert {repr(design["variables"]["taylor_sll_db"]) for design in fronts[0]} <= tried
    shutil.rmtree(f"out/{second['folder']}")
    write(here, front=FRONT.replace("trials = 100", "trials = 10"))
    third = night()
    assert first["score"] == third["best"]
    assert first["score"] - ROUNDING <= third["score"] < second["score"]
    damaged = here / "out" / third["folder"] / "result.json"
    damaged.write_bytes(damaged.read_bytes()[:500])
    fourth = night()
    assert fourth["score"] >= first["score"] - ROUNDING
    assert [entry["status"] for entry in (first, second, third, fourth, night())] == ["ok"] * 5


def test_a_front_can_regress_after_its_antenna_has_shrunk(here, monkeypatch):
    text = FRONT.replace('efficiency = "max"', 'gain_dbi = "max"')
    write(here, front=text)
    night()
    write(here, front=text.replace("500 mm", "250 mm"))
    shrunk, again = night(), night()
    assert (shrunk["status"], again["status"]) == ("regressed", "ok")
    assert again["score"] + ROUNDING >= shrunk["score"] > 0
    monkeypatch.setattr(Aperture, "ideal_gain", property(lambda disc: 0.8 * (np.pi / disc.lobe_width) ** 2))
    assert night()["status"] == "regressed"


def test_swapped_keys_keep_the_history(here):
    sweep = 'antenna.diameter = ["400 mm", "600 mm"]', 'antenna.max_coupling = ["10 /m", "30 /m"]'
    aims, limits = ('efficiency = "max"', 'peak_sll_db = "min"'), ("hpbw_deg = { max = 9 }", "gain_dbi = { min = 9 }")
    nights = []
    for order in (1, -1):
        front = FRONT.replace("\n".join(aims), "\n".join([*aims[::order], "[constraints]", *limits[::order]]))
        write(here, front=front, sizes=TAPER + "\n".join(["[sweep]", *sweep[::order]]))
        nights.append(nightly("studies", "out")["studies"])
        assert run("studies/sizes.toml", "sweep")["points"][1]["set"]["antenna.diameter"] == "400 mm"
    for key, entry in nights[1].items():
        assert (entry["status"], entry["message"], entry["last"]) == ("ok", "", nights[0][key]["score"])


def test_a_front_of_plates_loses_nothing_on_a_night_with_no_time(here):
    text = (
        (DATA / "format-1-runs/studies/plate.toml").read_text().replace("steps = 40", "steps = 20\nlevels = [-14, -20]")
    )
    aims = '[objectives]\nefficiency = "max"\npeak_sll_db = "min"\n[constraints]'
    write(here, front=text.replace("[constraints]\npeak_sll_db = { max = -15 }", aims))
    first, second = night(), nightly("studies", "out", budget=0.01)["studies"]["front"]
    assert (second["status"], second["stopped"]) == ("ok", "time limit")
    assert second["score"] == pytest.approx(first["score"], rel=1e-4)
