import os
import signal
import subprocess
import sys
from contextlib import closing
from functools import partial

import psutil
import pytest
from helpers import QUICK, background, options, result_in, wait_for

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
    arguments = ["run", "rlsa-aperture", "--out", "out", *options(QUICK)]
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stderr, done.stdout.split()[-1]) == (0, "", "False")
    result, client = result_in("out"), connect(store)
    stored = client.get_run(result["mlflow"]["run_id"])
    assert (stored.info.status, stored.data.metrics["evaluations"]) == ("FINISHED", result["evaluations"])
    assert "report.html" in [each.path for each in client.list_artifacts(stored.info.run_id)]
