"""A request to stop, or a time limit, is heeded between any two solves."""

import signal
import subprocess
import threading

import psutil
import pytest
from helpers import COMMAND, DATA, SMALL_PLATE, background, batches, options, result_in, wait_for

from slotwright.models.threads import on_threads
from slotwright.optimize.parallel import runner
from slotwright.studies import run

TEN_ERRORS = DATA / "cases/ten-errors.toml"


def test_a_time_limit_ends_a_check_and_claims_nothing_for_its_corners(here, monkeypatch):
    monkeypatch.setitem(runner._OVERTIME_SECONDS, "time limit", 0.5)
    result = run(TEN_ERRORS, "out", {"search.time_limit": "1 s"})
    assert (result["stopped"], result["feasible"], result["tolerances"]["corners"]) == ("time limit", False, [])
    assert any("stopped before its corners were solved" in note for note in result["notes"])


@pytest.mark.slow
def test_sigterm_ends_a_check(here):
    large = options({"antenna.diameter": "400 mm"})
    with background([*COMMAND, "run", TEN_ERRORS, "--out", "out", *large]) as process:
        wait_for(lambda: batches("out"))
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(30)
        process.terminate()
        assert process.wait(60) == 3  # it would take many minutes
    assert result_in("out")["stopped"] == "interrupted"


@pytest.mark.slow
def test_a_second_ctrl_c_leaves_no_worker_of_a_sweep(here):
    sweep = SMALL_PLATE | {"search.steps": 5000, "sweep": '{"antenna.diameter" = ["300 mm", "320 mm", "340 mm"]}'}
    with background([*COMMAND, "run", "rlsa-12ghz", "--out", "out", "--jobs", 2, *options(sweep)]) as process:
        wait_for(lambda: len(list(here.glob("out/**/plate-*.npz"))) > 1)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.3)
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 130
        wait_for(lambda: all(not each.is_running() or each.status() == psutil.STATUS_ZOMBIE for each in children), 20)


def test_threads_begin_nothing_after_an_interrupt(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    caller, interrupted, begun = threading.current_thread(), threading.Event(), []

    def work(number):
        begun.append(number)
        if threading.current_thread() is caller:
            raise KeyboardInterrupt
        interrupted.wait(60)

    with pytest.raises(KeyboardInterrupt):
        on_threads(work, range(50))
    interrupted.set()
    on_threads(abs, [1, 2])  # by when the other thread has left the first queue
    assert len(begun) <= 2
