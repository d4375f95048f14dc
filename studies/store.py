"""Reaching an MLflow store: the embedded one made safely, and a server's without long waits or leaked passwords."""

import gc
import logging
import os
import re
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from filelock import FileLock

from slotwright.studies.errors import InputError

ARTIFACTS = "slotwright-artifacts"
_SQLITE = "sqlite:///"
_CREDENTIALS = re.compile(r"(?<=://)([^/@:\s]*)(?::(.*))?@(?=[^@]*$)")
_SECRET_OPTION = re.compile(r"(?i)((?:password|pwd|token|secret)=)([^&;\s]+)")
_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "5",
    "MLFLOW_ARTIFACT_UPLOAD_DOWNLOAD_TIMEOUT": "20",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}


def resolve_uri(uri: str | None) -> str:
    """The option, else `MLFLOW_TRACKING_URI`, else SQLite in `runs/`. A SQLite path is made absolute."""
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}runs/mlflow.db"
    if uri.startswith(_SQLITE):
        return _SQLITE + Path(unquote(uri.removeprefix(_SQLITE))).resolve().as_posix().replace("%", "%25").replace(
            "?", "%3F"
        )
    if uri.startswith("file:") or ("://" not in uri and not uri.startswith("databricks")):
        raise InputError(
            f"the tracking URI {public(uri)} is no server or database; use http://HOST:PORT or sqlite:///PATH/mlflow.db"
        )
    return uri


def database_path(uri: str) -> Path | None:
    return Path(unquote(uri.removeprefix(_SQLITE))) if uri.startswith(_SQLITE) else None


def public(uri: str) -> str:
    """Without credentials."""
    return _SECRET_OPTION.sub(r"\1***", _CREDENTIALS.sub("", uri if "://" in uri else uri.rpartition("@")[2]))


def scrubbed(message: str, uri: str) -> str:
    """`message` without any secret of `uri`."""
    found = _CREDENTIALS.search(uri)
    secrets = [found[2] or found[1]] if found else []
    for secret in filter(None, secrets + [option[2] for option in _SECRET_OPTION.finditer(uri)]):
        message = message.replace(secret, "***").replace(unquote(secret), "***")
    return message


def quiet_environment() -> dict[str, str]:
    return _ENVIRONMENT | dict(os.environ)


def _client(uri: str) -> Any:
    os.environ.update({name: os.environ.get(name, value) for name, value in _ENVIRONMENT.items()})
    collecting = gc.isenabled()
    gc.disable()  # these imports make a million lasting objects, and no garbage worth the sweeps
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from mlflow import MlflowClient
        for name in ("mlflow", "alembic", "urllib3"):  # their messages can hold the URI
            logging.getLogger(name).setLevel(logging.CRITICAL)
        return MlflowClient(uri)
    finally:
        if collecting:
            gc.enable()


def _create(path: Path) -> None:
    """Under another name first: a store whose creation is cut short can never be opened again."""
    for leftover in path.parent.iterdir():
        if leftover.name.startswith(f".{path.name}.new"):
            leftover.unlink()
    draft = path.with_name(f".{path.name}.new{os.urandom(4).hex()}")
    client = _client(resolve_uri(_SQLITE + draft.as_posix().replace("%", "%25")))
    client.search_experiments(max_results=1)
    client._tracking_client.store.engine.dispose()
    draft.replace(path)


def _follow_move(path: Path) -> None:
    """MLflow stores absolute paths to artifacts; point ours at where the store is now."""
    root, marker = (path.parent / ARTIFACTS).as_uri() + "/", f"/{ARTIFACTS}/"
    with closing(sqlite3.connect(path, timeout=60)) as database, database:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            for (old,) in database.execute(
                f"SELECT {column} FROM {table} WHERE instr({column}, ?) AND instr({column}, ?) != 1", (marker, root)
            ).fetchall():
                database.execute(
                    f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (root + old.rpartition(marker)[2], old)
                )


def connect(uri: str) -> Any:
    """An `MlflowClient`. A server's credentials travel in MLflow's own variables, outside the URI."""
    if (path := database_path(uri)) is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_name(f".{path.name}.lock"), timeout=300):
            if not path.exists() or not path.stat().st_size:
                _create(path)
            _follow_move(path)
    elif urlsplit(public(uri)).scheme in ("http", "https") and (found := _CREDENTIALS.search(uri)):
        os.environ["MLFLOW_TRACKING_USERNAME"], os.environ["MLFLOW_TRACKING_PASSWORD"] = (
            unquote(found[1]),
            unquote(found[2] or ""),
        )
        uri = _CREDENTIALS.sub("", uri)
    return _client(uri)
