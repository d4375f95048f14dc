"""What commits 5eea6bb and 0e56c1f stored opens whole and goes on."""

import json
import shutil

import pytest
from helpers import DATA, batches, result_in, rows_in

from slotwright.studies import InputError, export, nightly, run
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.running import format1

STORED = DATA / "format-1-runs"
SECOND = DATA / "stored-by-0e56c1f"


@pytest.fixture
def stored(here):
    shutil.copytree(STORED, here, dirs_exist_ok=True)
    return here


def respell(path):
    """The same study, with its limits in the other order and two defaults stated."""
    lines = path.read_text().splitlines()
    for prefixes in (("peak_sll_db =", "termination_loss", "min_wall_mm"), ("antenna.", "constraints.")):
        if len(rows := [n for n, line in enumerate(lines) if line.startswith(prefixes)]) == 2:
            lines[rows[0]], lines[rows[1]] = lines[rows[1]], lines[rows[0]]
    text = "\n".join(lines).replace("[search]", "[search]\nseed = 0")
    path.write_text(
        text if "[variables]" in text else text + "\n[variables]\nend_correction = [-0.3, 0.6]" * ("rlsa" in text)
    )


@pytest.mark.parametrize(("name", "digests"), json.loads((STORED / "digests.json").read_text()).items())
def test_the_released_digests_can_still_be_computed(name, digests):
    study = load_study(name)
    assert [format1.requirement(study), format1.fingerprint(study)] == digests


@pytest.mark.parametrize("respelt", [False, True])
def test_a_sweep_goes_on_with_no_new_work(stored, respelt):
    if respelt:
        respell(stored / "sweep.toml")
    result, before = run("sweep.toml", "sweep"), result_in(STORED / "sweep")
    for point, old in zip(result["points"], before["points"], strict=True):
        assert point["best"]["metrics"] == pytest.approx(old["best"]["metrics"])
        assert batches(f"sweep/{point['folder']}") == batches(STORED / "sweep" / old["folder"])
    for change in ({"search.polish": True}, {"antenna.max_coupling": "20 /m"}):
        with pytest.raises(InputError, match=f"changed: .*{next(iter(change))}"):
            run("sweep.toml", "sweep", change)


@pytest.mark.parametrize("folder", ["plate", "plate-unfinished"])
def test_a_plate_keeps_its_old_results_and_goes_on_from_its_best_layout(stored, folder):
    respell(stored / "studies/plate.toml")
    result = run("studies/plate.toml", folder)
    for path in (path for path in (STORED / folder).rglob("*") if path.is_file()):
        kept = stored / folder / "earlier/model-1" / path.relative_to(STORED / folder)
        assert kept.read_bytes() == path.read_bytes() or path.name in ("tracking.json", "result.json")
    if folder == "plate":
        assert result_in("plate/earlier/model-1")["best"] == result_in(STORED / "plate")["best"]
    starts = {
        row["stage"]: float(row["efficiency"]) for row in rows_in(f"{folder}/trials.csv") if "p 0" in row["stage"]
    }
    assert starts.pop("earlier best, step 0") > max(starts.values())
    assert result["best"]["metrics"]["rim_margin_mm"] >= 0.4
    assert run("studies/plate.toml", folder)["best"] == result["best"]


def test_a_history_goes_on(stored):
    for path in stored.glob("studies/*.toml"):
        respell(path)
    before = json.loads((stored / "history/history.json").read_text())["nights"]
    tonight = nightly("studies", "history")["studies"]
    assert json.loads((stored / "history/history.json").read_text())["nights"][:2] == before
    assert [entry["status"] for entry in tonight.values()] == ["ok"] * 4
    for key in ("front", "taper"):
        assert tonight[key]["score"] >= tonight[key]["best"] == max(night["studies"][key]["score"] for night in before)
        assert tonight[key]["message"] == ""
    for key in ("line", "plate"):  # their models have been corrected
        assert (tonight[key]["last"], tonight[key]["best"]) == (None, None)
        assert "corrected" in tonight[key]["message"]
    assert tonight["line"]["score"] >= before[-1]["studies"]["line"]["score"] - 1e-9
    assert "earlier best" in (stored / "history" / tonight["plate"]["folder"] / "trials.csv").read_text()


def checked_plates(folder):
    return {
        row["stage"]: float(row["efficiency"]) for row in rows_in(f"{folder}/trials.csv") if ", step" in row["stage"]
    }


@pytest.mark.parametrize(("folder", "study"), [("plate", "plate"), ("plate-unfinished", "plate"), ("robust", "robust")])
def test_a_plate_of_the_second_release_goes_on_from_its_furthest_layout(here, folder, study):
    shutil.copytree(SECOND / folder, "out")
    result = run(SECOND / f"studies/{study}.toml", "out", {"search.steps": 10})
    best, before = (
        each["best"].get("worst_case") or each["best"]["metrics"] for each in (result, result_in(SECOND / study))
    )
    start = next(value for stage, value in checked_plates("out").items() if stage.startswith("earlier best"))
    assert result["refinements"][0]["stage"].startswith("earlier best")
    assert result["feasible"]
    if folder == study:
        assert start == pytest.approx(before["efficiency"], abs=1e-4)
        assert best["efficiency"] >= before["efficiency"] - 1e-6
    else:  # it was killed half-way, with its checks put off
        assert start > checked_plates(SECOND / study)["searched taper, step 0"] + 0.15
    for path in (SECOND / folder).glob("state/plate-*.npz"):
        assert (here / "out/state" / path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("study", ["front", "candidates"])
def test_its_trade_off_and_its_search_of_constructions_lose_nothing(here, study):
    shutil.copytree(SECOND / study, "out")
    result, before = run(SECOND / f"studies/{study}.toml", "out"), result_in(SECOND / study)
    assert result["best"]["metrics"]["efficiency"] >= before["best"]["metrics"]["efficiency"] - 1e-6
    if study == "front":
        assert [row["stage"].startswith("earlier best") for row in result["refinements"]] == [True, True]
    assert export("out", "pattern-csv").stat().st_size
