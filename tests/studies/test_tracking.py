import contextlib
import shutil
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

from helpers import COMMAND, QUICK, background, batches, cli, free_port, kill, options, result_in, wait_for

from slotwright.studies import run
from slotwright.studies.store import connect, public, quiet_environment, scrubbed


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
    with background([*COMMAND, "ui", "--port", port, "--tracking-uri", "sqlite:///moved/mlflow.db"]):
        wait_for(lambda: answers(port))
        assert_complete(f"http://127.0.0.1:{port}", result_in("moved/a"))


def test_a_store_of_another_version_is_a_warning(here, store, caplog):
    import sqlite3

    shutil.copy(store.removeprefix("sqlite:///"), "other.db")
    with contextlib.closing(sqlite3.connect("other.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'ffffffffffff'")
    assert run("rlsa-aperture", "out", QUICK, tracking_uri="sqlite:///other.db")["mlflow"]["run_id"] is None
    assert "schema" in caplog.text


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
        wait_for(lambda: batches("dies"))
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
