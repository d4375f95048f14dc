import os
import signal
import subprocess
import sys
import threading
from contextlib import closing
from functools import partial

import psutil
import pytest
from helpers import QUICK, background, options, result_in, wait_for

from slotwright.studies.tracking import link
from slotwright.studies.tracking.helper import Helper
from slotwright.studies.tracking.store import connect


def test_the_helper_outlives_errors_prints_and_signals_and_is_replaced_if_it_dies():
    with closing(Helper()) as helper:
        first = helper.call(os.getpid)
        with pytest.raises(OSError, match="invalid literal"):
            helper.call(partial(int, "x"))
        helper.call(partial(print, "noise", flush=True))
        for number in signal.SIGINT, signal.SIGTERM:
            os.kill(first, number)
        assert helper.call(os.getpid) == first != os.getpid()
        with pytest.raises(OSError, match="has ended"):
            helper.call(partial(os._exit, 1))
        second = helper.call(os.getpid)
    assert second != first
    assert not psutil.pid_exists(second)


def test_the_helper_ends_within_a_call_when_its_parent_is_killed():
    code = (
        "import functools, os, time; from slotwright.studies.tracking.helper import Helper; helper = Helper(); "
        "print(helper.call(os.getpid), flush=True); helper.call(functools.partial(time.sleep, 1000))"
    )
    with background([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        helper = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
        wait_for(lambda: not helper.is_running() or helper.status() == psutil.STATUS_ZOMBIE)


def test_a_command_is_tracked_without_loading_mlflow_itself(here, store):
    code = (
        "import atexit, sys; atexit.register(lambda: print('mlflow' in sys.modules)); "
        "from slotwright.studies.cli import main; main()"
    )
    arguments = ["run", "rlsa-aperture", "--out", "out", "--quiet", *options(QUICK)]
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stderr, done.stdout.split()[-1]) == (0, "", "False")
    result, client = result_in("out"), connect(store)
    stored = client.get_run(result["mlflow"]["run_id"])
    assert (stored.info.status, stored.data.metrics["evaluations"]) == ("FINISHED", result["evaluations"])
    assert "report.html" in [each.path for each in client.list_artifacts(stored.info.run_id)]


def test_no_thread_of_the_helper_waits_on_its_input_during_a_call():
    """On Windows such a thread deadlocks the first import of NumPy."""
    with closing(Helper()) as helper:
        stack = "[call.name for call in __import__('traceback').extract_stack(frame)]"
        stacks = helper.call(partial(eval, f"[{stack} for frame in __import__('sys')._current_frames().values()]", {}))
    assert sorted(("serve" in calls, "watch" in calls) for calls in stacks) == [(False, True), (True, False)]


@pytest.mark.parametrize("apart", [False, True])
def test_a_store_that_hangs_costs_one_wait_and_one_warning(apart, store, monkeypatch, caplog):
    monkeypatch.setattr(link, "PATIENCE", 0.5)
    released = threading.Event()
    monkeypatch.setattr(link.store, "connect", lambda uri: released.wait(60))
    monkeypatch.setattr(Helper, "call", lambda self, work: released.wait(60))
    with closing(link.Link(store, apart=apart)) as line:
        assert line.attempt(str) is None
        line.wake()
        assert not line.online
    released.set()
    assert caplog.text.count("gave no answer in 0.5 s") == 1
