"""`run` and `evaluate`: from a study to its folder."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile
from numbers import Integral
from pathlib import Path
from typing import Any

from slotwright.models.base import ModelError
from slotwright.models.threads import thread_count
from slotwright.optimize.parallel.delegation import delegate
from slotwright.optimize.parallel.pools import Threads, WorkersError, one_blas_thread
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.parallel.workers import Workers
from slotwright.optimize.searching.search import SearchError
from slotwright.studies.errors import InputError, RunError, computing
from slotwright.studies.files.disk import FORMAT, OWNER, as_path, folder_name
from slotwright.studies.files.journal import DiskJournal
from slotwright.studies.files.placement import Placement
from slotwright.studies.kinds.base import kind_of
from slotwright.studies.kinds.registry import StudySource, load_study
from slotwright.studies.kinds.start import Start, WarmStart
from slotwright.studies.reading.field_metrics import FieldMetric, OwnMetrics
from slotwright.studies.reading.study import Study
from slotwright.studies.report.parts import Files
from slotwright.studies.report.plan import Plan, Stage
from slotwright.studies.report.progress import Display
from slotwright.studies.report.words import counted
from slotwright.studies.running.folder import claim, corrected_start, locked, set_aside_runs
from slotwright.studies.running.objects.antenna import Antenna, evaluated
from slotwright.studies.running.objects.opening import opened
from slotwright.studies.running.results import header, judge, present
from slotwright.studies.running.starting import fitted_start, kept_start, read_start
from slotwright.studies.running.storing import store_result
from slotwright.studies.running.sweep import sweep_files, sweep_summary
from slotwright.studies.surroundings import handling, one_command, untouched
from slotwright.studies.tracking.link import Link
from slotwright.studies.tracking.store import resolve_uri
from slotwright.studies.tracking.tracker import Tracker, send_missing

log = logging.getLogger("slotwright")
_REST = 600.0
"""Seconds for which the runs within one command leave a failed MLflow store alone."""
Listener = Callable[[str, int, int, Mapping[str, float]], None]


@dataclass
class Context:
    """What the runs of one command share."""

    workers: Workers
    link: Link
    listener: Listener | None = None
    interrupted: threading.Event = field(default_factory=threading.Event)
    delegating: bool = False
    """True where each study goes to a worker as a whole."""


@contextmanager
def command_context(
    jobs: int, scheduler: str | None, tracking_uri: str | None, listener: Listener | None
) -> Iterator[Context]:
    """The first Ctrl-C or SIGTERM asks for a clean stop; the second ends the process at once."""
    if not isinstance(jobs, Integral) or not 1 <= jobs <= 1024:
        raise InputError(f"--jobs must be from 1 to 1024, not {jobs}")
    link = Link(resolve_uri(tracking_uri), apart=one_command.is_set())
    try:
        with closing(link), closing(Workers(jobs, scheduler)) as workers, one_blas_thread():
            context = Context(workers, link, listener)

            def interrupt() -> None:
                if context.interrupted.is_set():
                    raise KeyboardInterrupt
                context.interrupted.set()

            with handling((signal.SIGINT, signal.SIGTERM), interrupt):
                yield context
    except WorkersError as error:
        raise RunError(str(error)) from None


def _designed(study: Study, earlier: WarmStart, runner: Runner) -> tuple[dict[str, Any], Files]:
    with computing(SearchError, ModelError, WorkersError):
        outcome = kind_of(study).design(study, runner, earlier)
        study = outcome.study or study
        result = judge(study, outcome, runner)
        result |= {
            "evaluations": len(outcome.trials),
            "failed": sum(bool(trial.error) for trial in outcome.trials),
            "stopped": runner.stopped,
        }
        result["notes"] += kind_of(study).standing_warnings(study, result)
        result["notes"] += kind_of(study).advice(study, outcome, result)
        return result, present(study, outcome, result, runner)


def _design(
    study: Study, folder: Path, context: Context, tracker: Tracker, deadline: float, earlier: WarmStart
) -> tuple[dict[str, Any], Files]:
    def progress(stage: str, done: int, total: int, figures: Mapping[str, float]) -> None:
        tracker.progress(stage, done, total, figures)
        if context.listener:
            try:
                context.listener(stage, done, total, figures)
            except Exception as error:
                vars(error)["from_caller"] = True
                raise

    runner = Runner(
        context.workers,
        DiskJournal(folder / "state"),
        progress,
        deadline,
        study.search.time_limit or math.inf,
        context.interrupted,
    )
    runner.audience.append(tracker.announce)
    for warning in (*study.cautions, *kind_of(study).forewarnings(study)):
        log.warning("%s: %s", study.origin, warning)
    try:
        with computing(SearchError, ModelError, WorkersError):
            work = partial(_designed, study, corrected_start(folder, study) or earlier)
            return delegate(runner, work) if context.delegating else work(runner)
    except SearchError as error:
        raise RunError(f"{study.origin}: {error}") from None
    except ModelError as error:
        raise InputError(f"{study.origin}: {error}") from None


def _sweep(
    study: Study, folder: Path, context: Context, tracker: Tracker, deadline: float, start: Start | None
) -> tuple[dict[str, Any], Files]:
    """Each point is a child run in a folder of its own, with an even share of the time that is left.

    The points run side by side, unless they are too few for the workers; each then spreads its own work.
    """
    count, width = len(study.points), context.workers.width
    together = width > 1 and count > width / 2 and count > 1
    lock, listener = threading.Lock(), context.listener
    ended: list[int] = []

    def in_turn(*news: Any) -> None:
        with lock:
            if listener:
                listener(*news)

    shared = replace(context, listener=in_turn, delegating=together)

    def run_point(number: int) -> dict[str, Any] | str | None:
        if context.interrupted.is_set():
            return None
        now, place = time.monotonic(), folder / f"point-{number + 1:03d}"
        share = now + (deadline - now) / math.ceil((count - number) / (width if together else 1))
        try:
            return run_study(study.points[number][1], place, shared, share, None, study.name, tracker, False, start)
        except (InputError, RunError) as error:
            log.warning("%s", error)
            return str(error)
        finally:
            ended.append(number)
            if isinstance(listener, Display):
                listener("points", len(ended), count, {})

    tracker.start()
    spread = context.workers.side_by_side if together else Threads(are_shared=False).map
    found = spread(run_point, range(count))
    results = [result for result in takewhile(lambda result: result is not None, found) if result is not None]
    context.link.wake()
    parent = tracker.address()["run_id"]
    for number, done in enumerate(results, 1):
        if not isinstance(done, str):
            done["mlflow"] = send_missing(context.link, folder / f"point-{number:03d}", parent) or done["mlflow"]
    result = sweep_summary(study, results)
    return result, {**sweep_files(study, result)}


def _plan(study: Study, workers: Workers) -> Plan:
    cores = max(workers.width, thread_count())
    if not study.points:
        return kind_of(study).plan(study, cores if kind_of(study).refines else workers.width)
    seconds = sum(_plan(point, workers).seconds for _, point in study.points)
    task = f"run each of the {counted(len(study.points), 'point')} of its sweep"
    return Plan([task], [Stage(["points"], len(study.points), seconds)])


def run_study(
    study: Study,
    folder: Path,
    context: Context,
    deadline: float = math.inf,
    earlier: WarmStart | None = None,
    experiment: str | None = None,
    parent: Tracker | None = None,
    alone: bool = True,
    start: Start | None = None,
) -> dict[str, Any]:
    """Run, or carry on, one study in its folder. One that is not `alone` leaves a failed store to its command."""
    is_new = not study.points and not (folder / OWNER).exists()
    if isinstance(context.listener, Display):
        most = min(deadline - time.monotonic(), math.inf if study.points else study.search.time_limit or math.inf)
        context.listener.expect(study.name, _plan(study, context.workers), most, (folder / OWNER).exists())
    fitted = fitted_start(study, start) if start and is_new else None  # so that a refusal leaves no folder
    with locked(folder):
        study, key = claim(folder, study)
        # A sweep keeps its start as it was given, and each point fits that to itself.
        if start := kept_start(folder, study, start, start if study.points else fitted):
            earlier = WarmStart([start.variables], given=start)
        context.link.wake(_REST)
        for kept in set_aside_runs(folder):
            send_missing(context.link, kept)
        settings = study.settings
        params = {
            "seed": settings.seed,
            "engine": settings.engine,
            "algorithm": settings.algorithm,
            "search.trials": settings.trials,
        }
        tracker = Tracker(
            context.link,
            folder,
            {
                "key": key,
                "experiment": experiment or study.name,
                "name": study.name if experiment else folder.name,
                "study": study.document,
                "parent": None,
                "params": params | {f"version.{name}": version for name, version in header(study)["versions"].items()},
            },
            parent,
        )
        try:
            if study.points:
                result, files = _sweep(study, folder, context, tracker, deadline, start)
            else:
                tracker.start()
                result, files = _design(study, folder, context, tracker, deadline, earlier or WarmStart())
                context.link.wake(0 if alone else _REST)
            result["mlflow"] = tracker.address()
            result = store_result(folder, study, result, files)
        except BaseException as error:
            tracker.fail(error)
            raise
        tracker.finish(result)
    return {"format": FORMAT, **result, "folder": str(folder)}


@untouched()
def run(
    study: StudySource,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    tracking_uri: str | None = None,
    progress: Listener | None = None,
    metrics: Sequence[FieldMetric] = (),
    start: Antenna | str | Path | None = None,
    units: str | None = None,
    feed_at: str | Sequence[str | float] | None = None,
) -> dict[str, Any]:
    """Search, track and report; the same call again resumes. Returns the content of result.json, and `folder`.

    `progress` is called with a stage's name, how much of it is done, its size, and the leading design's figures.
    `metrics` are your own figures, which the study may then name. `start` is a design to begin from: an `Antenna`, or
    the path of a run's folder, a table or a drawing. `units` and `feed_at` describe such a file, as for `evaluate`.
    """
    placement = Placement.of(units, feed_at)
    if start is None and placement != Placement():
        raise InputError("--units and --feed-at describe a table or a drawing; give one with --from")
    loaded = load_study(study, overrides, OwnMetrics.of(metrics))
    given = None if start is None else read_start(loaded, start, placement)
    folder = Path("runs", folder_name(loaded.name)) if out is None else as_path(out, "out")
    with command_context(jobs, scheduler, tracking_uri, progress) as context:
        return run_study(loaded, folder, context, start=given)


@untouched()
def evaluate(
    study: StudySource,
    overrides: Mapping[str, Any] | None = None,
    *,
    layout: str | Path | None = None,
    out: str | Path | None = None,
    units: str | None = None,
    feed_at: str | Sequence[str | float] | None = None,
    metrics: Sequence[FieldMetric] = (),
) -> dict[str, Any]:
    """Analyse one design, with no search and no tracking; `metrics` holds its figures.

    With `out` it also assesses the tolerances, and writes the exports and the report there. `units` (such as
    "mm") and `feed_at` (x and y, in the file's unit) override what the `layout` file states or implies. The argument
    `metrics` holds your own figures, as for `run`.
    """
    placement = Placement.of(units, feed_at)
    if layout is None and placement != Placement():
        raise InputError("--units and --feed-at describe a layout file; give one with --layout")
    table = None if layout is None else as_path(layout, "layout")
    folder = None if out is None else as_path(out, "out")
    antenna = opened(load_study(study, overrides, OwnMetrics.of(metrics)), table, placement)
    result = evaluated(antenna, folder)
    return {"format": FORMAT, **result, "metrics": result["best"]["metrics"]}
