import random
import resource
import shutil
import signal
import time
from pathlib import Path

import pytest
from helpers import (
    COMMAND,
    DATA,
    QUICK,
    assert_same_run,
    background,
    batches,
    cli,
    options,
    result_in,
    rows_in,
    wait_for,
)

from slotwright.studies import InputError, RunError, run
from slotwright.studies.running.folder import locked
from slotwright.studies.tracking.store import connect

ENDLESS = QUICK | {"search.trials": 1_000_000}


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.mark.parametrize("engine", ["optuna", pytest.param("pymoo", marks=pytest.mark.slow)])
@pytest.mark.parametrize("kills", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_a_killed_run_ends_as_an_uninterrupted_one(engine, kills, here, store):
    study = {
        "name": here.name,
        "search.engine": engine,
        "search.trials": 160 if engine == "optuna" else 3000,
        "tolerances.phase": "1 deg",
    }
    command, moments = [*COMMAND, "run", "rlsa-aperture", *options(study), "--out"], random.Random(kills)
    with background([*command, "whole"]) as process:
        wait_for((here / "whole/state/study.json").exists)
        opened = time.monotonic()
        wait_for(lambda: batches("whole"))
        began = time.monotonic()
        assert process.wait() == 0
    starting, working = began - opened, time.monotonic() - began
    for number in range(kills):
        folder = here / f"killed-{number}"
        with background([*command, folder]):
            early = number % 5 == 4  # while MLflow opens; the others fall anywhere from the first batch to the upload
            wait_for((folder / "state/study.json").exists if early else lambda folder=folder: batches(folder))
            time.sleep(moments.uniform(0, starting if early else 0.85 * working))
        kept = batches(folder)
        run("rlsa-aperture", folder, study)
        assert_same_run("whole", folder)
        assert kept <= batches(folder) <= batches("whole") + 1
    client = connect(store)
    runs = client.search_runs([client.get_experiment_by_name(here.name).experiment_id])
    assert [entry.info.status for entry in runs] == ["FINISHED"] * (kills + 1)


def test_a_larger_budget_extends_a_moved_run(here):
    first = run("rlsa-aperture", "out", QUICK)
    before = rows_in("out/trials.csv")
    shutil.move("out", "moved")
    second = run("rlsa-aperture", "moved", QUICK | {"search.trials": 400})
    assert second["mlflow"] == first["mlflow"]
    assert rows_in("moved/trials.csv")[:150] == before[:150]
    assert second["evaluations"] > 400
    assert second["best"]["metrics"]["efficiency"] >= first["best"]["metrics"]["efficiency"]


@pytest.mark.parametrize(
    "change",
    [
        {"antenna.diameter": "600 mm"},
        {"search.seed": 9},
        {"constraints.peak_sll_db.max": -26},
        {"search.polish": False},
    ],
)
def test_a_changed_study_leaves_old_results_alone(change, here):
    run("rlsa-aperture", "out", QUICK)
    before = contents("out")
    with pytest.raises(InputError, match=f"different study .changed: {next(iter(change))}"):
        run("rlsa-aperture", "out", QUICK | change)
    assert contents("out") == before


def test_a_run_that_got_nowhere_makes_room_for_the_mended_study(here):
    narrow = {
        "antenna": {"kind": "array", "frequency": "1 GHz", "count": 8, "taper": "convex"},
        "search": {"trials": 4},
    }
    with pytest.raises(RunError, match="no weights meet"):
        run(narrow, "out", {"variables": {"main_lobe_edge": "2 deg", "taper_sll_db": -40}})
    assert run(narrow, "out", {"variables": {"main_lobe_edge": "35 deg", "taper_sll_db": -40}})["feasible"]


def test_a_folder_in_use_or_holding_other_files_is_refused(here):
    with locked(here / "out"):
        done = cli("run", "rlsa-aperture", "--out", "out")
    assert done.returncode == 1
    assert "in use by another run" in done.stderr
    (here / "out/slots.csv").write_text("mine")
    with pytest.raises(InputError, match="already holds"):
        run("rlsa-aperture", "out", QUICK)


def test_half_written_files(here, caplog):
    run("rlsa-aperture", "whole", QUICK)
    shutil.copytree("whole", "spare")
    shutil.move("whole", "out")
    for name in ("state/journal.jsonl", "state/tracking.json", "result.json"):
        path = here / "out" / name
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert run("rlsa-aperture", "out", QUICK)["mlflow"] == result_in("spare")["mlflow"]
    assert "half-written" in caplog.text
    assert_same_run("spare", "out")
    (here / "out/state/study.json").write_text('{"form')
    with pytest.raises(RunError, match=r"study\.json is damaged"):
        run("rlsa-aperture", "out", QUICK)


def test_a_full_disk_leaves_what_was_there(here):
    run("rlsa-aperture", "out", QUICK)
    before, command = (
        contents("out"),
        ["run", "rlsa-aperture", "--out", "out", *options(QUICK | {"search.trials": 300})],
    )
    done = cli(*command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1_400_000, 1_400_000)))
    assert done.returncode == 1
    assert "cannot write out/report.html" in done.stderr
    assert contents("out") == before


def test_a_time_limit_keeps_the_best_so_far_and_the_next_run_gets_further(here):
    first, second = (run("rlsa-aperture", "out", ENDLESS | {"search.time_limit": "0.5 s"}) for _ in range(2))
    assert first["stopped"] == "time limit"
    assert first["evaluations"] < second["evaluations"] < 1_000_000


def test_ctrl_c_keeps_the_best_so_far(here):
    with background([*COMMAND, "run", "rlsa-aperture", "--out", "out", *options(ENDLESS)]) as process:
        wait_for(lambda: batches("out") > 3)
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
    assert (result_in("out")["stopped"], result_in("out")["feasible"]) == ("interrupted", True)


def test_a_stored_run_of_format_1_is_carried_on(here):
    shutil.copytree(DATA / "format-1", "out")
    stored, kept = result_in("out"), batches("out")
    result = run("rlsa-aperture", "out", {"search.engine": "pymoo", "search.trials": 20, "search.polish": False})
    assert batches("out") == kept
    assert result["best"]["metrics"] == pytest.approx(stored["best"]["metrics"])
