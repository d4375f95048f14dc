"""Whole commands, each in a new process and a scratch folder."""

import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from timing import Ratio, require, seconds

COMMAND = [sys.executable, "-c", "from slotwright.studies.cli import main; main()"]
SMALL = ("antenna.diameter=160 mm", "antenna.blocking_diameter=24 mm", "constraints.peak_sll_db.max=-15")
LEVELS = range(-20, -33, -2)
TEN_ERRORS = Path(__file__).resolve().parent.parent / "tests/data/cases/ten-errors.toml"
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


def _study(folder: str, *arguments: str, **environment: str) -> dict[str, Any]:
    out = tempfile.mkdtemp(dir=folder)
    _call(folder, *COMMAND, "run", *arguments, "--out", out, **environment)
    return dict(json.loads(Path(out, "result.json").read_text()))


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
    study = ["stub-tradeoff", *_set(*changes)]
    with tempfile.TemporaryDirectory() as folder:
        _study(folder, "rlsa-tradeoff", "--set", "search.trials=100")
        one, two = (seconds(lambda n=n: _study(folder, *study, "--jobs", n, OMP_NUM_THREADS="1")) for n in "12")
    yield Ratio("A search of stub heights with --jobs 2, beside --jobs 1", two, one, 1.7)


def sweep() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        _study(folder, "rlsa-tradeoff", "--set", "search.trials=100")
        turns = [[seconds(lambda n=n: _study(folder, "rlsa-sweep", "--jobs", n)) for n in "12"] for _ in range(2)]
    one, two = map(min, zip(*turns, strict=True))
    yield Ratio("A sweep of nine cheap points with --jobs 2, beside --jobs 1", two, one, 1)


def carrying_on() -> Iterator[Ratio]:
    """The run that is started from also compiles the solver and creates the store."""
    tighter = "rlsa-sheet", "--set", "constraints.peak_sll_db.max=-26"
    with tempfile.TemporaryDirectory() as folder:
        _call(folder, *COMMAND, "run", "rlsa-sheet", "--out", "earlier")
        times, efficiencies = [], []
        for start in (("--from", "earlier"), ()):
            taken, result = _timed_study(folder, *tighter, *start)
            efficiencies.append(result["best"]["worst_case"]["efficiency"])
            times.append(taken)
    ours, fresh = efficiencies
    require(ours >= fresh - 0.005, f"the carried-on design reaches {ours:.4f}, and a fresh one {fresh:.4f}")
    work = "rlsa-sheet at -26 dB, --from its run at -25, beside a fresh design"
    yield Ratio(work, times[0], times[1], 0.5, False, f"{ours:.3f} beside {fresh:.3f}.")


def _timed_study(folder: str, *arguments: str, **environment: str) -> tuple[float, dict[str, Any]]:
    started = time.perf_counter()
    result = _study(folder, *arguments, **environment)
    return time.perf_counter() - started, result


def workshop() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        _study(folder, str(TEN_ERRORS))  # compiles the solver and creates the store
        (ours, result), (theirs, _) = (_timed_study(folder, name) for name in ("rlsa-workshop", "rlsa-sheet"))
    note = f"A yield of {result['tolerances']['yield']:.0%}, at {result['best']['at_yield']['efficiency']:.3f}."
    yield Ratio("rlsa-workshop, beside rlsa-sheet", ours, theirs, 1.5, False, note)


def many_errors() -> Iterator[Ratio]:
    only_one = "--set", f"tolerances.layer_thickness={json.dumps(['0.01 mm'] + ['0 mm'] * 9)}"
    with tempfile.TemporaryDirectory() as folder:
        _study(folder, str(TEN_ERRORS), *only_one)  # compiles the solver and creates the store
        ten, one = (_timed_study(folder, str(TEN_ERRORS), *changes)[0] for changes in ((), only_one))
    yield Ratio("A robust design for ten errors, beside one for the first of them", ten, one, 3, False)


def _released(folder: str, commit: str) -> str:
    """Unpack a released commit, and return the place from which it can be imported."""
    command = ["git", "archive", commit, "models", "optimize", "studies"]
    archive = subprocess.run(command, cwd=Path(__file__).parent.parent, capture_output=True)
    require(archive.returncode == 0, f"commit {commit} is not in this checkout")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(Path(folder, "released", "slotwright"), filter="data")
    return str(Path(folder, "released"))


def _set(*changes: str) -> list[str]:
    return [part for change in changes for part in ("--set", change)]


def _efficiency(result: dict[str, Any]) -> float:
    return (result["best"].get("worst_case") or result["best"]["metrics"])["efficiency"]


def _beside_release(commit: str, *cases: tuple[list[str], float, float]) -> Iterator[Ratio]:
    """Each case is a study with its options, the least efficiency, and how many times faster it is to be.

    Each version first designs a small plate, so that neither is timed while it compiles.
    """
    with tempfile.TemporaryDirectory() as folder:
        versions = [{}, {"PYTHONPATH": _released(folder, commit)}]
        for version in versions:
            _study(folder, "rlsa-12ghz", *_set(*SMALL), **version)
            if any("rlsa-sheet" in study for study, _, _ in cases):
                _study(folder, "rlsa-sheet", *_set(*SMALL, "search.steps=2", "tolerances.samples=0"), **version)
        for study, least, target in cases:
            times, results = zip(*(_timed_study(folder, *study, **version) for version in versions), strict=True)
            ours, theirs = map(_efficiency, results)
            name = " ".join(part for part in study if part != "--set")
            require("refinements" not in results[1], f"{commit} was not the version that ran")
            require(ours >= least, f"{name} reaches {ours:.3f}, under {least}")
            yield Ratio(f"{name}, beside commit {commit}", *times, target, note=f"{ours:.3f} beside {theirs:.3f}.")


def designs() -> Iterator[Ratio]:
    yield from _beside_release("5eea6bb", (["rlsa-12ghz"], 0.88, 2.5), (["rlsa-robust"], 0.79, 4))


def sheet() -> Iterator[Ratio]:
    yield from _beside_release("0e56c1f", (["rlsa-12ghz"], 0.88, 1), (["rlsa-sheet"], 0.76, 2.5))


def large_plate() -> Iterator[Ratio]:
    """Both versions' memory counts, since the system gives only the greatest of all children's."""
    (ratio,) = _beside_release("0e56c1f", (["rlsa-12ghz", *_set("antenna.diameter=1.6 m")], 0.915, 2))
    gigabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    require(gigabytes < 4, f"it takes {gigabytes:.1f} GB")
    yield replace(ratio, note=f"{ratio.note} At most {gigabytes:.1f} GB.")


def front() -> Iterator[Ratio]:
    """Each point is set beside a design for its level alone, and the front's time beside their mean."""
    traded = _set("objectives.peak_sll_db=min", f"search.levels={list(LEVELS)}", "constraints.peak_sll_db.max=-20")
    with tempfile.TemporaryDirectory() as folder:
        _study(folder, "rlsa-12ghz", *_set(*SMALL))
        ours, result = _timed_study(folder, "rlsa-12ghz", *traded)
        alone = {
            each: _timed_study(folder, "rlsa-12ghz", *_set(f"constraints.peak_sll_db.max={each}")) for each in LEVELS
        }
    points = {design["variables"]["sll_target_db"]: design["metrics"]["efficiency"] for design in result["front"]}
    require(len(points) == len(LEVELS), f"the front has {len(points)} points")
    leads = [points[level] - _efficiency(design) for level, (_, design) in alone.items()]
    require(min(leads) > -0.01, f"a point lies {-min(leads):.3f} under the design that was made for it alone")
    one = sum(taken for taken, _ in alone.values()) / len(alone)
    note = f"Its points lie {min(leads):+.3f} to {max(leads):+.3f} from designs made alone."
    yield Ratio("A front of seven plates, beside one design", ours, one, 4, False, note)
