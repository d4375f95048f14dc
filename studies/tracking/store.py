"""Reaching an MLflow store: the embedded one made safely, and a server's without long waits or leaked passwords."""

import gc
import os
import re
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit
from urllib.request import url2pathname

from filelock import FileLock

from slotwright.studies.errors import InputError
from slotwright.studies.surroundings import environment, quiet_loggers

ARTIFACTS = "slotwright-artifacts"
KEY_TAG = "slotwright.key"
_SQLITE = re.compile(r"(sqlite(?:\+\w+)?:///)(?!file:|:memory:)([^?]+)(\?.*)?", re.DOTALL)
_CREDENTIALS = re.compile(r"(?<=://)([^/@:\s]*)(?::(.*))?@(?=[^@]*$)")
_SECRET_OPTION = re.compile(r"(?i)((?:password|pwd|token|secret)=)([^&;\s]+)")
_LOGINS = ("MLFLOW_TRACKING_USERNAME", "MLFLOW_TRACKING_PASSWORD", "MLFLOW_TRACKING_TOKEN")
_ENVIRONMENT = {
    "MLFLOW_CONFIGURE_LOGGING": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "5",
    "MLFLOW_ARTIFACT_UPLOAD_DOWNLOAD_TIMEOUT": "20",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}


def _escaped(path: Path) -> str:
    return path.as_posix().replace("%", "%25").replace("?", "%3F")


def resolve_uri(uri: str | None) -> str:
    """The option, else `MLFLOW_TRACKING_URI`, else SQLite in `runs/`. A SQLite path is made absolute."""
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or "sqlite:///runs/mlflow.db"
    if parts := _SQLITE.fullmatch(uri):
        return parts[1] + _escaped(Path(unquote(parts[2])).resolve()) + (parts[3] or "")
    if uri.startswith("file:") or ("://" not in uri and not uri.startswith("databricks")):
        raise InputError(
            f"the tracking URI {public(uri)} is no server or database; use http://HOST:PORT or sqlite:///PATH/mlflow.db"
        )
    return uri


def database_path(uri: str) -> Path | None:
    return Path(unquote(parts[2])) if (parts := _SQLITE.fullmatch(uri)) else None


def is_server(uri: str) -> bool:
    return uri.lower().startswith(("http://", "https://"))


def public(uri: str) -> str:
    """Without credentials."""
    if _SQLITE.fullmatch(uri):
        return uri
    return _SECRET_OPTION.sub(r"\1***", _CREDENTIALS.sub("", uri if "://" in uri else uri.rpartition("@")[2]))


def scrubbed(message: str, uri: str) -> str:
    """`message` without any secret of `uri`."""
    found = _CREDENTIALS.search(uri)
    secrets = [found[2] or found[1]] if found else []
    for secret in filter(None, secrets + [option[2] for option in _SECRET_OPTION.finditer(uri)]):
        for spelling in (quote(unquote(secret), safe=""), secret, unquote(secret)):
            message = message.replace(spelling, "***")
    return message


def quiet_environment() -> dict[str, str]:
    """For an MLflow process of its own."""
    return {name: value for name, value in _ENVIRONMENT.items() if "LOGGING" not in name} | dict(os.environ)


def driver_uri(uri: str) -> str:
    """As MLflow is to be given it. A server's login stays in its own URI, and so can reach no other server."""
    if parts := _SQLITE.fullmatch(uri):
        from sqlalchemy.engine import URL, make_url

        # SQLAlchemy 2.1 decodes a URI's path and 2.0 does not, so it is left to write the URI itself.
        path, options = unquote(parts[2]), dict(parse_qsl((parts[3] or "").lstrip("?")))
        text = URL.create(parts[1].rstrip(":/"), database=path, query=options).render_as_string()
        if make_url(text).database != path:
            raise OSError(f"this SQLAlchemy cannot open a path such as {path}; upgrade it, or move the store")
        return str(text)
    if is_server(uri) and (found := _CREDENTIALS.search(uri)):
        login = ":".join(quote(unquote(part or ""), safe="") for part in found.groups())
        return f"{uri[: found.start()]}{login}@{uri[found.end() :]}"
    return uri


@contextmanager
def mlflow_settings(uri: str) -> Iterator[None]:
    """MLflow reads its settings from the environment at each call, and its messages can hold the URI."""
    values: dict[str, str | None] = {name: value for name, value in _ENVIRONMENT.items() if name not in os.environ}
    usual = os.environ.get("MLFLOW_TRACKING_URI", "")
    if is_server(usual) and urlsplit(public(usual))[:2] != urlsplit(public(uri))[:2]:
        values |= dict.fromkeys(_LOGINS)  # they were given for that server
    with environment(values), quiet_loggers("mlflow", "alembic", "urllib3"):
        yield


def _client(uri: str) -> Any:
    collecting = gc.isenabled()
    gc.disable()  # these imports make a million lasting objects, and no garbage worth the sweeps
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from mlflow import MlflowClient
        return MlflowClient(driver_uri(uri))
    finally:
        if collecting:
            gc.enable()


def _create(path: Path) -> None:
    """Under another name first: a store whose creation is cut short can never be opened again."""
    for leftover in path.parent.iterdir():
        if leftover.name.startswith(f".{path.name}.new"):
            leftover.unlink()
    draft = path.with_name(f".{path.name}.new{os.urandom(4).hex()}")
    client = _client(f"sqlite:///{_escaped(draft)}")
    client.search_experiments(max_results=1)
    client._tracking_client.store.engine.dispose()
    draft.replace(path)


@contextmanager
def _database(path: Path) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(path, timeout=60)) as database, database:
        yield database


def _follow_move(path: Path) -> None:
    """MLflow stores absolute paths to files. Point those of our own runs at the folder that moved with the store."""
    root, marker = (path.parent / ARTIFACTS).as_uri() + "/", f"/{ARTIFACTS}/"
    ours = f"SELECT experiment_id FROM runs JOIN tags USING (run_uuid) WHERE tags.key = '{KEY_TAG}'"
    with _database(path) as database:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            local = f"{column} LIKE 'file:%' AND instr({column}, ?) AND instr({column}, ?) != 1"
            query = f"SELECT {column} FROM {table} WHERE {local} AND experiment_id IN ({ours})"
            for (old,) in database.execute(query, (marker, root)).fetchall():
                place, _, rest = old.rpartition(marker)
                before = Path(url2pathname(urlsplit(place).path), ARTIFACTS)
                if (path.parent / ARTIFACTS).exists() or not before.exists():
                    database.execute(f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (root + rest, old))


def keep_files_beside(path: Path, run_id: str, experiment: str) -> None:
    """Let a run whose files only a server could take (`mlflow-artifacts:`) keep them beside the store at `path`."""
    place = (path.parent / ARTIFACTS / experiment / run_id / "artifacts").as_uri()
    with _database(path) as database:
        database.execute("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", (place, run_id))


def connect(uri: str) -> Any:
    """An `MlflowClient`."""
    with mlflow_settings(uri):
        if (path := database_path(uri)) is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(path.with_name(f".{path.name}.lock"), timeout=300):
                if not path.exists() or not path.stat().st_size:
                    _create(path)
                _follow_move(path)
        return _client(uri)


def public_message(error: Exception, uri: str) -> str:
    """One short line with no login in it."""
    return re.sub(r"(?<=://)[^/@\s]*@", "", scrubbed(" ".join(str(error).split()), uri))[:160]
