"""MLflow's own pages, on the right store."""

import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial
from importlib.metadata import entry_points

import psutil

from slotwright.studies.errors import InputError, RunError
from slotwright.studies.surroundings import handling, untouched
from slotwright.studies.tracking.link import within_patience
from slotwright.studies.tracking.store import (
    ARTIFACTS,
    connect,
    database_path,
    driver_uri,
    is_server,
    public,
    quiet_environment,
    resolve_uri,
)


def _stop(server: subprocess.Popen[bytes]) -> None:
    """End the server and the workers that it has started."""
    with suppress(psutil.NoSuchProcess):
        family = [psutil.Process(server.pid), *psutil.Process(server.pid).children(recursive=True)]
        for end in (psutil.Process.terminate, psutil.Process.kill):
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    end(process)
            family = psutil.wait_procs(family, timeout=3)[1]


def _interrupt() -> None:
    raise KeyboardInterrupt


@untouched()
def ui(tracking_uri: str | None = None, port: int = 5000) -> None:
    """Serve MLflow on loopback, opening on the latest runs, until Ctrl-C or SIGTERM."""
    uri = resolve_uri(tracking_uri)
    if is_server(uri):
        print(f"The runs are on a server; open {public(uri)}")
        return
    command = [
        sys.executable,
        "-P",
        "-m",
        "mlflow",
        "server",
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--workers",
        "1",
    ]
    command += ["--app-name", "slotwright"] * bool(entry_points(group="mlflow.app", name="slotwright"))
    if (path := database_path(uri)) is not None:
        if not path.exists():
            raise InputError(f"{path}: no runs are stored here yet; run a study first, or give --tracking-uri")
        try:
            within_patience(partial(connect, uri))
        except TimeoutError as error:
            raise RunError(f"{path} cannot be opened ({error}); another program may hold it") from None
        # A study that is tracked through this server keeps its files where one that is tracked directly does.
        command += ["--default-artifact-root", (path.parent / ARTIFACTS).as_uri()]
    print(f"MLflow is starting on http://127.0.0.1:{port}; stop it with Ctrl-C", flush=True)
    options = {"MLFLOW_BACKEND_STORE_URI": driver_uri(uri), "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    endings = [signal.SIGTERM, *([signal.SIGHUP] if hasattr(signal, "SIGHUP") else [])]
    with handling(endings, _interrupt), subprocess.Popen(command, env=quiet_environment() | options) as server:
        try:
            if server.wait() > 0:
                raise RunError(f"MLflow did not start; if port {port} is taken, choose another with --port")
        except KeyboardInterrupt:
            _stop(server)
