import contextlib
import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

from typer.testing import CliRunner

from slotwright.studies.cli import app

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests/data"
REFERENCE = ROOT / "studies/bundled/reference"
COMMAND = [sys.executable, "-c", "from slotwright.studies.cli import main; main()"]
QUICK = {"search.engine": "pymoo", "search.trials": 150}
SMALL_PLATE = {
    "antenna.diameter": "160 mm",
    "antenna.blocking_diameter": "24 mm",
    "antenna.polarization": "lhcp",
    "constraints.peak_sll_db.max": -20,
    "variables.pair_pitch": "13 mm",
    "search.engine": "pymoo",
    "search.trials": 60,
    "search.steps": 160,
}


def options(overrides):
    return [part for key, value in overrides.items() for part in ("--set", f"{key}={value}")]


def cli(*arguments, **keywords):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=900, **keywords)
    assert "Traceback" not in done.stderr
    return done


def invoked(*arguments):
    """A command in this process, which has its libraries loaded already. Its errors are raised."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@contextlib.contextmanager
def background(command, **keywords):
    """A process that is killed, with its children, when the block ends."""
    keywords = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **keywords}
    with subprocess.Popen(list(map(str, command)), start_new_session=True, text=True, **keywords) as process:
        try:
            yield process
        finally:
            kill(process)


def kill(process):
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def wait_for(condition, seconds=180):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "gave up waiting"
        time.sleep(0.01)


def batches(folder):
    journal = Path(folder, "state/journal.jsonl")
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def result_in(folder):
    return json.loads(Path(folder, "result.json").read_text())


def rows_in(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def assert_same_run(one, other):
    assert result_in(one)["best"] == result_in(other)["best"]
    assert result_in(one).get("tolerances") == result_in(other).get("tolerances")
    assert Path(one, "trials.csv").read_bytes() == Path(other, "trials.csv").read_bytes()
