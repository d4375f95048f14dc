import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import settings

from slotwright.optimize.parallel.pools import one_blas_thread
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


def pytest_addoption(parser):
    parser.addoption("--nudge", type=int, default=0, help="shift every search's seed and every plate's start")


@pytest.fixture(scope="session", autouse=True)
def _nudged(request):
    """Another machine's rounding changes the path of a search. This does so at will, but not in a subprocess."""
    if not (nudge := request.config.getoption("--nudge")):
        yield
        return
    from slotwright.models.rlsa.slots import Slots
    from slotwright.studies.kinds.rlsa.starts import Starts
    from slotwright.studies.reading.study import Study

    job, settings = Starts._job, Study.settings.fget

    def nudged_job(self, label, slots, *rest):
        if label != "earlier best":
            shifts = np.random.default_rng(nudge).integers(-1, 2, slots.table.shape) * [1e-7, 1e-7, 0, 1e-7, 0]
            slots = Slots(slots.table + shifts)
        return job(self, label, slots, *rest)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Starts, "_job", nudged_job)
        patch.setattr(
            Study, "settings", property(lambda self: replace(settings(self), seed=settings(self).seed + nudge))
        )
        yield
