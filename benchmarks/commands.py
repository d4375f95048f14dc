"""Whole commands, each in a new process and a scratch folder."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from timing import Ratio, require, seconds

COMMAND = [sys.executable, "-c", "from slotwright.studies.cli import main; main()"]
BARE_LOOP = """
import mlflow
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from slotwright.models.rlsa.aperture import Aperture, TaperModel

model = TaperModel(Aperture(12e9, 0.25, 0.025), 23.8)

class Tradeoff(Problem):
    def _evaluate(self, x, out):
        found = model.evaluate(dict(zip(("taylor_sll_db", "nbar", "end_correction"), x.T)))
        out["F"] = np.column_stack([-found["efficiency"], found["peak_sll_db"]])

minimize(Tradeoff(n_var=3, n_obj=2, xl=[-60, 2.51, -0.3], xu=[-20, 8.49, 0.6]), NSGA2(100), ("n_eval", 5000), seed=1)
"""


def _call(folder: str, *arguments: str, **environment: str) -> None:
    settings = (
        os.environ
        | {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_TRACKING_URI": f"sqlite:///{folder}/mlflow.db"}
        | environment
    )
    done = subprocess.run(arguments, cwd=folder, env=settings, capture_output=True, text=True)
    require(done.returncode == 0, done.stderr)


def _study(folder: str, *arguments: str, **environment: str) -> None:
    _call(folder, *COMMAND, "run", *arguments, "--out", tempfile.mkdtemp(dir=folder), **environment)


def tracking() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        _study(folder, "rlsa-tradeoff", "--set", "search.trials=100")  # creates the store
        turns = [  # in turn, so that a slow spell of the machine falls on both
            (
                seconds(lambda: _study(folder, "rlsa-tradeoff")),
                seconds(lambda: _call(folder, sys.executable, "-c", BARE_LOOP)),
            )
            for _ in range(4)
        ]
        ours, theirs = map(min, zip(*turns, strict=True))
        start = seconds(lambda: _call(folder, *COMMAND, "--help"), 3)
    yield Ratio(
        "A 5,000-design study, beside a bare loop and MLflow's import",
        ours,
        theirs,
        2,
        False,
        f"--help takes {start:.2f} s.",
    )


def jobs() -> Iterator[Ratio]:
    """Searching the stubs' heights rebuilds the coupling for every design."""
    changes = ['variables.stub_height=["3 mm", "4 mm"]', "search.trials=64", "search.population=32"]
    study = ["stub-tradeoff", *(part for change in changes for part in ("--set", change))]
    with tempfile.TemporaryDirectory() as folder:
        _study(folder, "rlsa-tradeoff", "--set", "search.trials=100")
        one, two = (seconds(lambda n=n: _study(folder, *study, "--jobs", n, OMP_NUM_THREADS="1")) for n in "12")
    yield Ratio("A search of stub heights with --jobs 2, beside --jobs 1", two, one, 1.7)
