"""MLflow's own pages, on the right store."""

import subprocess
import sys
from urllib.parse import urlsplit

from slotwright.studies.errors import InputError, RunError
from slotwright.studies.store import connect, database_path, public, quiet_environment, resolve_uri


def ui(tracking_uri: str | None = None, port: int = 5000) -> None:
    """Serve MLflow on loopback until Ctrl-C."""
    uri = resolve_uri(tracking_uri)
    if urlsplit(public(uri)).scheme in ("http", "https"):
        print(f"The runs are on a server; open {public(uri)}")
        return
    if (path := database_path(uri)) is not None:
        if not path.exists():
            raise InputError(f"{path}: no runs are stored here yet; run a study first, or give --tracking-uri")
        connect(uri)
    print(f"MLflow is starting on http://127.0.0.1:{port}; stop it with Ctrl-C", flush=True)
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    options = {"MLFLOW_BACKEND_STORE_URI": uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with subprocess.Popen(command, env=quiet_environment() | options) as server:
        try:
            if server.wait() > 0:
                raise RunError(f"MLflow did not start; if port {port} is taken, choose another with --port")
        except KeyboardInterrupt:
            server.terminate()
