import os

import pytest
from hypothesis import settings

from slotwright.optimize.workers import one_blas_thread
from slotwright.studies.tracking.store import connect

settings.register_profile("quick", max_examples=15, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _environment():
    for name in [name for name in os.environ if name.startswith(("MLFLOW_", "SLOTWRIGHT_"))]:
        del os.environ[name]
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    with one_blas_thread():
        yield


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    uri = f"sqlite:///{tmp_path_factory.mktemp('store')}/mlflow.db"
    connect(uri)
    return uri


@pytest.fixture
def here(tmp_path, monkeypatch, store):
    """An empty working folder, with MLflow pointed at a store that exists already."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    return tmp_path
