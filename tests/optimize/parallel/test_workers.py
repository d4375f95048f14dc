import os
import signal
import subprocess
import sys
import threading
import time
import tomllib
from contextlib import ExitStack, closing, contextmanager

import psutil
import pytest
from helpers import (
    COMMAND,
    QUICK,
    assert_same_run,
    background,
    batches,
    cli,
    free_port,
    kill,
    listening,
    options,
    wait_for,
)
from joblib.executor import MemmappingExecutor
from joblib.externals.loky import get_reusable_executor

from slotwright.optimize import Workers
from slotwright.optimize.parallel import workers
from slotwright.optimize.parallel.pools import WorkersError
from slotwright.optimize.parallel.processes import Processes
from slotwright.studies import examples, run

STUDY = QUICK | {"search.trials": 600, "tolerances.phase": "2 deg", "tolerances.samples": 20}
SWEEP = examples()["rlsa-sweep"].replace(', "600 mm"]', "]").replace("[-22, -25, -28]", "[-22]").replace("1500", "4000")


@pytest.fixture(scope="module")
def swept(tmp_path_factory, store):
    run(tomllib.loads(SWEEP), folder := tmp_path_factory.mktemp("swept"), tracking_uri=store)
    return folder


@contextmanager
def cluster(tmp_path):
    """A real scheduler and two worker processes, each in an empty folder of its own."""
    port = free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    with ExitStack() as stack:
        scheduler = [
            "scheduler",
            "--host",
            "127.0.0.1",
            "--port",
            port,
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        stack.enter_context(background([*dask, *scheduler]))
        wait_for(lambda: listening(port))
        worker = [
            *dask,
            "worker",
            address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            1,
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        for name in "ab":
            (tmp_path / name).mkdir()
        processes = [stack.enter_context(background(worker, cwd=tmp_path / name)) for name in "ab"]
        with closing(Workers(scheduler=address)) as probe:
            probe._away._client.wait_for_workers(2, timeout=120)
        yield address, processes


def test_jobs_do_not_change_the_result(here, monkeypatch):
    sent = []
    original = Processes.map
    monkeypatch.setattr(workers, "_WORTH_SENDING", 0)
    monkeypatch.setattr(workers, "_WORTH_STARTING", 0)
    monkeypatch.setattr(Processes, "map", lambda *arguments: sent.append(1) or original(*arguments))
    for jobs in (1, 2):
        run("rlsa-aperture", f"jobs-{jobs}", STUDY, jobs=jobs)
    assert sent
    assert_same_run("jobs-1", "jobs-2")


def test_a_sweeps_points_run_side_by_side_and_a_killed_one_goes_on(here, swept):
    (here / "sweep.toml").write_text(SWEEP)
    with background([*COMMAND, "run", "sweep.toml", "--out", "out", "--jobs", "2"]):
        wait_for(lambda: batches("out/point-001") and batches("out/point-002"))
        assert not list(here.glob("out/*/result.json"))
    result = run("sweep.toml", "out", jobs=2)
    assert len({point["mlflow"]["run_id"] for point in result["points"]}) == 2
    for name in ("point-001", "point-002"):
        assert_same_run(swept / name, here / "out" / name)


def test_a_killed_local_worker_is_replaced(tmp_path):
    def die_once(item):
        if item == 2 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return item * 2

    assert Workers(2).map(die_once, range(4)) == [0, 2, 4, 6]
    with pytest.raises(WorkersError, match="keep dying"):
        Workers(2).map(lambda item: os._exit(1), range(2))


@pytest.mark.slow
def test_a_cluster_gives_the_local_result_though_a_worker_dies_and_an_error_when_all_do(here, swept):
    run("rlsa-aperture", "local", STUDY)
    with cluster(here) as (address, processes):
        run(tomllib.loads(SWEEP), "sweep", scheduler=address)
        assert_same_run(swept / "point-002", "sweep/point-002")
        assert batches("sweep/point-002") == batches(swept / "point-002")
        killer = threading.Thread(target=lambda: (wait_for(lambda: batches("remote") > 3), kill(processes[0])))
        killer.start()
        run("rlsa-aperture", "remote", STUDY, scheduler=address)
        killer.join()
        assert_same_run("local", "remote")
        with closing(Workers(scheduler=address)) as lone:  # joblib would run these in this process
            assert set(lone.map(lambda item: (os.getpid(), item[0]), [(len, "x")] * 3)) == {(processes[1].pid, len)}
        command = ["run", "rlsa-aperture", "--out", "lost", *options(STUDY)]
        with background([*COMMAND, *command, "--scheduler", address], stderr=subprocess.PIPE) as lost:
            wait_for(lambda: batches("lost") > 2)
            kill(processes[1])
            message = lost.communicate(timeout=60)[1]
    assert lost.returncode == 1
    assert "no workers left" in message
    assert "Traceback" not in message
    assert cli(*command).returncode == 0
    assert_same_run("local", "lost")


@pytest.mark.slow
def test_a_task_that_kills_every_worker_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr("slotwright.optimize.parallel.cluster.PATIENCE", 4.0)
    with cluster(tmp_path) as (address, _), closing(Workers(scheduler=address)) as remote:
        assert os.getpid() not in remote.map(lambda item: os.getpid(), range(4))
        with pytest.raises(WorkersError, match="keep dying"):
            remote.map(lambda item: os._exit(1), range(1))


def test_a_slow_first_batch_is_shared_out_and_a_quick_one_is_not(tmp_path):
    def slow(item):
        """The first item cannot end until another has run."""
        if item:
            (tmp_path / "shared").touch()
        for _ in range(1200):
            if (tmp_path / "shared").exists():
                break
            time.sleep(0.05)
        return item, os.getpid() == parent

    parent = os.getpid()
    assert Workers(2).map(slow, range(3), cheap="slow") == [(0, True), (1, False), (2, False)]
    assert Workers(2).map(lambda _: os.getpid(), range(3), cheap="quick") == [parent] * 3


def test_a_worker_that_has_grown_is_replaced_with_no_work_lost_and_no_warning(recwarn):
    def grow(item):
        held = vars(os).setdefault("test_cache", [])
        held.append(b"x" * (350_000_000 * (len(held) == 1)))
        time.sleep(1.1)  # joblib looks at a worker's memory once a second
        return item, os.getpid()

    try:
        items, processes = zip(*Workers(2).map(grow, range(6)), strict=True)
    finally:
        get_reusable_executor().shutdown(kill_workers=True)
    assert items == tuple(range(6))
    assert len(set(processes)) > 2
    assert not [each for each in recwarn if "worker stopped" in str(each.message)]


def test_threads_that_start_the_workers_together_both_get_them(monkeypatch):
    make = MemmappingExecutor.__mro__[1].get_reusable_executor.__func__

    def slowly(*arguments, **keywords):
        executor, reused = make(*arguments, **keywords)
        time.sleep(0.5 * (not reused))
        return executor, reused

    get_reusable_executor().shutdown(kill_workers=True)
    monkeypatch.setattr(MemmappingExecutor.__mro__[1], "get_reusable_executor", classmethod(slowly))
    pool = Workers(2)
    assert pool.side_by_side(lambda item: pool.map(abs, [item, item]), [-1, -2]) == [[1, 1], [2, 2]]


def test_workers_end_with_a_killed_parent():
    code = "from slotwright.optimize import Workers; Workers(2).map(abs, [1, 2]); print(flush=True); input()"
    with background([sys.executable, "-c", code], stdout=subprocess.PIPE, stdin=subprocess.PIPE) as parent:
        parent.stdout.readline()
        family = [
            child for child in psutil.Process(parent.pid).children() if "LokyProcess" in " ".join(child.cmdline())
        ]
        assert len(family) == 2
        parent.kill()
        wait_for(lambda: all(not child.is_running() or child.status() == "zombie" for child in family), 60)
