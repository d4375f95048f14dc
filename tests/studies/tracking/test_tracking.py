import base64
import contextlib
import http.server
import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import threading
import urllib.request
from pathlib import Path

import psutil
import pytest
from filelock import FileLock
from helpers import COMMAND, DATA, QUICK, background, cli, free_port, kill, options, result_in, wait_for

from slotwright.studies import nightly, run
from slotwright.studies.tracking.store import connect, database_path, public, quiet_environment, scrubbed


def answers(port):
    with (
        contextlib.suppress(OSError),
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:{port}/health", timeout=5),
    ):
        return True
    return False


@contextlib.contextmanager
def server(folder, port):
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", port, "--workers", 1]
    command += ["--backend-store-uri", f"sqlite:///{folder}/server.db", "--artifacts-destination", folder / "served"]
    with background(command, env=quiet_environment() | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}) as process:
        wait_for(lambda: answers(port))
        yield process


def assert_complete(uri, result):
    client, run_id = connect(uri), result["mlflow"]["run_id"]
    stored = client.get_run(run_id)
    assert stored.info.status == "FINISHED"
    assert stored.data.metrics["efficiency"] == result["best"]["metrics"]["efficiency"]
    assert {"antenna.diameter", "seed", "version.optuna"} <= set(stored.data.params)
    assert {artifact.path for artifact in client.list_artifacts(run_id)} == set(result["files"])
    steps = [point.step for point in client.get_metric_history(run_id, "progress.search.efficiency")]
    assert len(steps) == len(set(steps)) > 2


def test_a_run_is_tracked_whole_and_once(here, store):
    for _ in range(2):
        result = run("rlsa-aperture", "out", QUICK | {"name": "a 'quoted' name %"})
    assert_complete(store, result)


def test_a_deleted_experiment_does_not_block_its_name(here, store):
    client = connect(store)
    first = run("rlsa-aperture", "first", QUICK | {"name": "deleted"})
    client.delete_experiment(client.get_run(first["mlflow"]["run_id"]).info.experiment_id)
    assert_complete(store, run("rlsa-aperture", "second", QUICK | {"name": "deleted"}))


@pytest.mark.slow
def test_a_new_store_survives_a_kill_a_race_and_a_move(here, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    command = [*COMMAND, "run", "rlsa-aperture", *options(QUICK), "--out"]
    with background([*command, "runs/a"]):
        wait_for(lambda: any(path.stat().st_size for path in here.glob("runs/.mlflow.db.new????????")))
    with background([*command, "runs/a"]) as one, background([*command, "runs/b"]) as other:
        assert (one.wait(), other.wait()) == (0, 0)
    shutil.move("runs", "moved")
    for name in "ab":
        assert_complete(f"sqlite:///{here}/moved/mlflow.db", result_in(f"moved/{name}"))
    assert not (here / "runs").exists()
    port = free_port()
    with background([*COMMAND, "ui", "--port", port, "--tracking-uri", "sqlite:///moved/mlflow.db"]) as viewer:
        wait_for(lambda: answers(port))
        assert_complete(f"http://127.0.0.1:{port}", result_in("moved/a"))
        served = run("rlsa-aperture", "served", QUICK | {"name": "new"}, tracking_uri=f"http://127.0.0.1:{port}")
        family = psutil.Process(viewer.pid).children(recursive=True)
        viewer.terminate()
        assert viewer.wait(60) == 0
        assert not [process for process in family if process.is_running() and process.status() != "zombie"]
    direct = run("rlsa-aperture", "direct", QUICK | {"name": "new"}, tracking_uri="sqlite:///moved/mlflow.db")
    for result in (served, direct):
        assert_complete(f"sqlite:///{here}/moved/mlflow.db", result)


def test_a_store_of_another_version_is_a_warning(here, store, caplog):
    shutil.copy(store.removeprefix("sqlite:///"), "other.db")
    with contextlib.closing(sqlite3.connect("other.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'ffffffffffff'")
    assert run("rlsa-aperture", "out", QUICK, tracking_uri="sqlite:///other.db")["mlflow"]["run_id"] is None
    assert "schema" in caplog.text


@pytest.mark.slow
def test_a_server_that_is_down_or_dies_gets_the_rest_later(here, store):
    shutil.copy(store.removeprefix("sqlite:///"), "server.db")
    port = free_port()
    uri = f"http://someone:s3cret%21@127.0.0.1:{port}"
    command = [
        "run",
        "rlsa-aperture",
        "--tracking-uri",
        uri,
        *options(QUICK | {"name": "served", "search.trials": 3000}),
        "--out",
    ]
    down = cli(*command, "down")
    assert (down.returncode, result_in("down")["mlflow"]) == (
        0,
        {"tracking_uri": f"http://127.0.0.1:{port}", "run_id": None},
    )
    with server(here, port) as process, background([*COMMAND, *command, "dies"], stderr=subprocess.PIPE) as study:
        state = Path("dies/state/tracking.json")
        wait_for(lambda: state.exists() and json.loads(state.read_text())["run_id"])
        kill(process)
        warning = study.communicate(timeout=90)[1]
    assert study.returncode == 0
    for text in (down.stdout + down.stderr, warning):
        assert text.count("warning: MLflow") == 1
        assert "s3cret" not in text
    run_id = result_in("dies")["mlflow"]["run_id"]
    with server(here, port):
        for folder in ("down", "dies"):
            assert cli(*command, folder).stderr == ""
            assert_complete(f"http://127.0.0.1:{port}", result_in(folder))
    assert result_in("dies")["mlflow"]["run_id"] == run_id
    assert not [path for path in Path().rglob("*") if path.is_file() and b"s3cret" in path.read_bytes()]


@pytest.mark.slow
def test_a_server_that_never_answers_is_left(here):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        uri, environment = (
            f"http://127.0.0.1:{silent.getsockname()[1]}",
            quiet_environment() | {"MLFLOW_HTTP_REQUEST_TIMEOUT": "1"},
        )
        done = cli("run", "rlsa-aperture", *options(QUICK), "--tracking-uri", uri, env=environment)
    assert done.returncode == 0
    assert "warning: MLflow" in done.stderr


def test_secrets_are_removed_in_every_form():
    assert public("postgresql://me:p@ss:w/rd@db/mlflow?password=other") == "postgresql://db/mlflow?password=***"
    assert scrubbed("bad p%21 or p!", "mysql://me:p%21@db/x") == "bad *** or ***"


@contextlib.contextmanager
def refusing_server():
    """Turns every request down, and keeps the login that each one carried."""
    logins = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            logins.append(self.headers.get("Authorization"))
            self.send_error(403)

        def log_message(self, *arguments):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_port}", logins
        server.shutdown()


def test_a_password_reaches_only_its_own_server(here, monkeypatch):
    with refusing_server() as (first, at_first), refusing_server() as (second, at_second):
        run("rlsa-aperture", "a", QUICK, tracking_uri=f"http://me:p@ss%2F:w/rd@{first}")
        run("rlsa-aperture", "b", QUICK, tracking_uri=f"http://{second}")
        for name, value in (("URI", f"http://{first}"), ("USERNAME", "me"), ("PASSWORD", "p@ss/:w/rd")):
            monkeypatch.setenv(f"MLFLOW_TRACKING_{name}", value)
        run("rlsa-aperture", "c", QUICK)
        run("rlsa-aperture", "d", QUICK, tracking_uri=f"http://{second}")
    assert at_first == ["Basic " + base64.b64encode(b"me:p@ss/:w/rd").decode()] * 4
    assert at_second == [None] * 4


def test_a_call_leaves_the_environment_and_logging_as_they_were(here):
    code = f"""
import logging, os
logging.basicConfig(filename="mine.log", filemode="w")
names = "", "mlflow", "alembic", "urllib3", "ezdxf", "slotwright"
def state():
    return dict(os.environ), [(log.level, log.handlers[:], log.propagate) for log in map(logging.getLogger, names)]
before = state()
import optuna
verbosity = optuna.logging.get_verbosity()
from slotwright.studies import evaluate, run
run("rlsa-aperture", "out", {{"search.trials": 8}})
evaluate({str(DATA / "cases/plate.toml")!r}, layout={str(DATA / "cases/a4-frame.dxf")!r})
assert state() == before, (set(state()[0].items()) ^ set(before[0].items()), state()[1])
assert optuna.logging.get_verbosity() == verbosity
logging.warning("still heard")
"""
    clean = {name: value for name, value in os.environ.items() if not name.startswith("KMP_") and "TELEM" not in name}
    done = subprocess.run([sys.executable, "-c", code], env=clean, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "still heard" in (here / "mine.log").read_text()


def test_a_sweep_and_a_night_pay_for_an_outage_once_and_catch_up(here, store):
    changes = {"sweep": {"antenna.diameter": ["400 mm", "500 mm", "600 mm"]}, "search.trials": 20}
    (here / "studies").mkdir()
    (here / "studies/sizes.toml").write_text((DATA / "format-1-runs/sweep.toml").read_text())
    with refusing_server() as (address, requests):
        run("rlsa-sweep", "out", changes, tracking_uri=f"http://{address}")
        assert len(requests) == 2  # at the start, and once more at the end
        nightly("studies", "nights", tracking_uri=f"http://{address}")
        assert len(requests) == 4
    result = run("rlsa-sweep", "out", changes)
    parents = {connect(store).get_run(p["mlflow"]["run_id"]).data.tags["mlflow.parentRunId"] for p in result["points"]}
    assert parents == {result["mlflow"]["run_id"]}


def test_a_commands_points_do_not_wait_for_the_store_and_reach_it_whole(here, store):
    database = database_path(store)
    changes = QUICK | {"sweep": '{ antenna.diameter = ["400 mm", "500 mm", "600 mm"] }'}
    command = [*COMMAND, "run", "rlsa-sweep", "--out", "out", "--jobs", 2, *options(changes)]
    with FileLock(database.with_name(f".{database.name}.lock")) as lock, background(command) as process:
        wait_for((here / "out/point-001/result.json").exists)
        lock.release()
        assert process.wait(120) == 0
    result = result_in("out")
    for number in (1, 2, 3):
        assert_complete(store, point := result_in(f"out/point-00{number}"))
        assert point["mlflow"] == result["points"][number - 1]["mlflow"]
        tags = connect(store).get_run(point["mlflow"]["run_id"]).data.tags
        assert tags["mlflow.parentRunId"] == result["mlflow"]["run_id"]


def test_a_copied_folder_gets_a_run_of_its_own(here, store):
    original = run("rlsa-aperture", "out", QUICK)
    shutil.copytree("out", "elsewhere/copy")
    copies = [run("rlsa-aperture", "elsewhere/copy", QUICK | {"search.trials": 300}) for _ in range(2)]
    assert copies[0]["mlflow"] == copies[1]["mlflow"] != original["mlflow"]
    assert_complete(store, copies[1])
    assert connect(store).get_run(original["mlflow"]["run_id"]).data.metrics["evaluations"] == original["evaluations"]
    assert run("rlsa-aperture", "out", QUICK)["mlflow"] == original["mlflow"]


def test_other_peoples_locations_are_left_alone(here, store):
    places = ["s3://bucket/slotwright-artifacts/8", (here / "theirs/slotwright-artifacts/9").as_uri()]
    numbers = [connect(store).create_experiment(f"{here.name} {n}", place) for n, place in enumerate(places)]
    run("rlsa-aperture", "out", QUICK)
    assert [connect(store).get_experiment(number).artifact_location for number in numbers] == places


@pytest.mark.parametrize(
    ("folder", "uri"), [(".", "shared.db?timeout=30"), ("50% taper", "shared.db"), ("%41", "shared.db")]
)
def test_the_store_is_the_file_that_was_named(folder, uri, here, store, monkeypatch):
    (here / folder).mkdir(exist_ok=True)
    monkeypatch.chdir(here / folder)
    shutil.copy(store.removeprefix("sqlite:///"), "shared.db")
    run_id = run("rlsa-aperture", "out", QUICK | {"name": here.name}, tracking_uri=f"sqlite:///{uri}")["mlflow"][
        "run_id"
    ]
    with contextlib.closing(sqlite3.connect("shared.db")) as database:
        assert database.execute("SELECT status FROM runs WHERE run_uuid = ?", (run_id,)).fetchall() == [("FINISHED",)]
    assert list(here.rglob("shared.db*")) == [here / folder / "shared.db"]


def test_the_experiment_can_be_named_by_the_environment(here, store, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "/Users/team/antennas")
    client, run_id = connect(store), run("rlsa-aperture", "out", QUICK)["mlflow"]["run_id"]
    assert client.get_experiment(client.get_run(run_id).info.experiment_id).name == "/Users/team/antennas"


def test_an_experiment_that_a_server_made_takes_files_directly(here, store):
    connect(store).create_experiment(here.name, "mlflow-artifacts:/77")
    assert_complete(store, run("rlsa-aperture", "out", QUICK | {"name": here.name}))
