"""`run` and `evaluate`: from a study to its folder."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from slotwright.models.base import ModelError
from slotwright.optimize.runner import Runner
from slotwright.optimize.search import SearchError
from slotwright.optimize.workers import Workers, WorkersError, one_blas_thread
from slotwright.studies.errors import InputError, RunError
from slotwright.studies.files.disk import FORMAT, json_text, read_json, write_files
from slotwright.studies.folder import DiskJournal, claim, locked, refuse_other_results
from slotwright.studies.kinds.base import Legacy
from slotwright.studies.loading import StudySource, blaming, load_study
from slotwright.studies.results import header, judge, present
from slotwright.studies.store import resolve_uri
from slotwright.studies.study import Study, folder_name
from slotwright.studies.sweep import sweep_files, sweep_summary
from slotwright.studies.tracking import Tracker

log = logging.getLogger("slotwright")
Listener = Callable[[str, int, int, Mapping[str, float]], None]


@dataclass
class Context:
    """What the runs of one command share."""

    workers: Workers
    tracking_uri: str
    listener: Listener | None = None
    interrupted: threading.Event = field(default_factory=threading.Event)


@contextmanager
def command_context(
    jobs: int, scheduler: str | None, tracking_uri: str | None, listener: Listener | None
) -> Iterator[Context]:
    """The first Ctrl-C or SIGTERM asks for a clean stop; the second ends the process at once."""
    if not 1 <= jobs <= 1024:
        raise InputError(f"--jobs must be from 1 to 1024, not {jobs}")
    uri, previous = resolve_uri(tracking_uri), {}
    try:
        with closing(Workers(jobs, scheduler)) as workers, one_blas_thread():
            context = Context(workers, uri, listener)

            def interrupt(number: int, frame: object) -> None:
                if context.interrupted.is_set():
                    raise KeyboardInterrupt
                context.interrupted.set()

            if threading.current_thread() is threading.main_thread():
                previous = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
            yield context
    except WorkersError as error:
        raise RunError(str(error)) from None
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _design(
    study: Study, folder: Path, context: Context, tracker: Tracker, deadline: float, legacy: Legacy
) -> tuple[dict[str, Any], dict[str, str]]:
    def progress(stage: str, done: int, total: int, figures: Mapping[str, float]) -> None:
        tracker.progress(stage, done, total, figures)
        if context.listener:
            context.listener(stage, done, total, figures)

    runner = Runner(
        context.workers,
        DiskJournal(folder / "state"),
        progress,
        deadline,
        study.search.time_limit or math.inf,
        context.interrupted,
    )
    try:
        outcome = study.antenna.design(study, runner, legacy)
        result = judge(study, outcome, runner)
    except SearchError as error:
        raise RunError(f"{study.origin}: {error}") from None
    except ModelError as error:
        raise InputError(f"{study.origin}: {error}") from None
    result |= {
        "evaluations": len(outcome.trials),
        "failed": sum(bool(t.error) for t in outcome.trials),
        "stopped": runner.stopped,
    }
    return result, present(study, outcome, result, runner)


def _sweep(
    study: Study, folder: Path, context: Context, tracker: Tracker, deadline: float
) -> tuple[dict[str, Any], dict[str, str]]:
    """Each point is a child run in a folder of its own, with an even share of the time that is left."""
    results: list[dict[str, Any] | str] = []
    for number, (_, point) in enumerate(study.points):
        if context.interrupted.is_set():
            break
        now = time.monotonic()
        try:
            share = now + (deadline - now) / (len(study.points) - number)
            results.append(
                run_study(
                    point,
                    folder / f"point-{number + 1:03d}",
                    context,
                    share,
                    experiment=study.name,
                    parent=tracker.run_id,
                )
            )
        except (InputError, RunError) as error:
            log.warning("%s", error)
            results.append(str(error))
    result = sweep_summary(study, results)
    return result, sweep_files(study, result)


def run_study(
    study: Study,
    folder: Path,
    context: Context,
    deadline: float = math.inf,
    legacy: Legacy | None = None,
    experiment: str | None = None,
    parent: str | None = None,
) -> dict[str, Any]:
    """Run, or carry on, one study in its folder."""
    with locked(folder):
        settings = study.settings
        params = {
            "seed": settings.seed,
            "engine": settings.engine,
            "algorithm": settings.algorithm,
            "search.trials": settings.trials,
        }
        tracker = Tracker(
            context.tracking_uri,
            folder,
            {
                "key": claim(folder, study),
                "experiment": experiment or study.name,
                "name": study.name if parent else folder.name,
                "study": study.document,
                "parent": parent,
                "params": params | {f"version.{name}": version for name, version in header(study)["versions"].items()},
            },
        )
        tracker.start()
        try:
            if study.points:
                result, files = _sweep(study, folder, context, tracker, deadline)
            else:
                result, files = _design(study, folder, context, tracker, deadline, legacy or Legacy())
            result["mlflow"] = tracker.address()
            write_files(folder, files | {"result.json": json_text(result)})
        except BaseException:
            tracker.fail()
            raise
        tracker.finish(result)
    return {"format": FORMAT, **result, "folder": str(folder)}


def run(
    study: StudySource,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    tracking_uri: str | None = None,
    progress: Listener | None = None,
) -> dict[str, Any]:
    """Search, track and report; the same call again resumes. Returns the content of result.json, and `folder`.

    `progress` is called with a stage's name, how much of it is done, its size, and the leading design's figures.
    """
    loaded = load_study(study, overrides)
    with command_context(jobs, scheduler, tracking_uri, progress) as context:
        return run_study(loaded, Path("runs", folder_name(loaded.name)) if out is None else Path(out), context)


def evaluate(
    study: StudySource,
    overrides: Mapping[str, Any] | None = None,
    *,
    layout: str | Path | None = None,
    out: str | Path | None = None,
) -> dict[str, Any]:
    """Analyse one design, with no search and no tracking; `metrics` holds its figures.

    With `out` it also assesses the tolerances, and writes the exports and the report there.
    """
    loaded, runner = load_study(study, overrides), Runner()
    with one_blas_thread(), blaming(loaded.origin if layout is None else f"{loaded.origin} with {layout}"):
        outcome = loaded.antenna.fixed(loaded, None if layout is None else Path(layout))
        result = judge(loaded, outcome, runner, with_tolerances=out is not None)
    for note in result["notes"]:
        log.warning("%s", note)
    if out is not None:
        with one_blas_thread(), locked(Path(out)):
            earlier = read_json(Path(out, "result.json")) or {}
            result |= {"evaluations": 1, "command": "evaluate"}
            if earlier.get("command") != "evaluate":
                refuse_other_results(Path(out))
            files = present(loaded, outcome, result, runner)
            write_files(Path(out), files | {"result.json": json_text(result)})
    return {"format": FORMAT, **result, "metrics": result["best"]["metrics"]}
