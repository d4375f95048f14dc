"""One run in MLflow. The folder holds the truth and MLflow a copy, so whatever is missing can be sent later."""

import re
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from slotwright.studies.errors import InputError, RunError
from slotwright.studies.files.disk import json_text, read_json, write_files
from slotwright.studies.reading.documents import flattened
from slotwright.studies.tracking.candidates import send_children
from slotwright.studies.tracking.entries import Entry, Opened, end_run, send_points, send_result
from slotwright.studies.tracking.link import Link
from slotwright.studies.tracking.store import public

_STATE = "state/tracking.json"
_BETWEEN_SENDS = 10.0  # seconds
_POINTS_PER_STAGE = 100


def _key(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", text)[:200]


def final_metrics(result: Mapping[str, Any]) -> dict[str, float]:
    """The chosen design's metrics under their own names, and the other figures under prefixes."""
    best = result.get("best") or {}
    groups = {
        "": {**best.get("metrics", {}), "feasible": result["feasible"], "evaluations": result["evaluations"]},
        "variable.": dict(list(best.get("variables", {}).items())[:100]),
        "worst_case.": best.get("worst_case") or {},
        "at_yield.": best.get("at_yield") or {},
        "fitted.": {name: entry["value"] for name, entry in result.get("parameters", {}).items()},
        "uncertainty.": {name: entry["uncertainty"] for name, entry in result.get("parameters", {}).items()},
        "as_built.": result.get("as_built", {}),
        "start.": result.get("start", {}).get("metrics", {}),
        "bound.": result.get("bound") or {},
        "baseline.": result.get("baseline", {}).get("metrics", {}),
        "tolerances.": {name: value for name, value in result.get("tolerances", {}).items() if name == "yield"},
    } | {f"stage.{stage['stage']}.": stage["metrics"] for stage in result.get("stages", ())}
    figures = {_key(prefix + name): value for prefix, group in groups.items() for name, value in group.items()}
    return {name: float(value) for name, value in figures.items() if not isinstance(value, str | None)}


class Tracker:
    """No failure of MLflow stops a study: the link then rests, and what is missing is sent later."""

    def __init__(
        self, link: Link, folder: Path, description: Mapping[str, Any] | None = None, sweep: "Tracker | None" = None
    ) -> None:
        """`description` has `key`, `experiment`, `name`, `study`, `params` and `parent`; None takes the folder's.

        The run of the `sweep` that this one belongs to may not be open yet.
        """
        self.link, self.uri, self.folder, self._sweep = link, link.uri, folder, sweep
        try:
            stored = read_json(folder / _STATE, "run", "history") or {}
        except RunError:  # all of it can be rebuilt
            stored = {}
        self._run: dict[str, Any] = dict(description or stored.get("run", {}))
        self._history: dict[str, dict[str, float]] = stored.get("history", {})
        self.pending = bool(stored.get("pending"))
        self.run_id: str | None = None
        self._known_id = stored.get("run_id") if stored.get("uri") == public(self.uri) else None
        self._opening: Future[Opened | None] | None = None
        self._sent: dict[str, set[int]] = {}
        self._last_send = time.monotonic()
        self._lock = threading.Lock()

    def _save(self, pending: bool) -> None:
        self.pending = pending
        state = {"uri": public(self.uri), "run_id": self.run_id or self._known_id, "pending": pending}
        write_files(self.folder, {_STATE: json_text(state | {"run": self._run, "history": self._history})})

    def _begin_opening(self) -> None:
        """Unless the run is open or opening. A sweep's point waits its turn until the sweep's own run is open."""
        if self.run_id is not None or self._opening is not None:
            return
        if self._sweep:
            if self._sweep.is_opening:
                return
            self.adopt(self._sweep.opened_id())
        run = self._run
        values = {_key(key): str(value)[:500] for key, value in (flattened(run["study"]) | run["params"]).items()}
        names = run["key"], run["experiment"], run["name"], run["parent"], self._known_id
        self._opening = self.link.begin(Entry(self.uri, self.folder, *names, values).open)

    @property
    def is_opening(self) -> bool:
        opening = self._opening
        return opening is not None and not opening.done()

    def opened_id(self) -> str | None:
        """The run's id, or None if it is not open. An opening that is under way is waited for."""
        with self._lock:
            if self._opening is not None:
                if opened := self._opening.result():
                    self.run_id, self._run["key"], self._sent = opened
                self._opening = None
        return self.run_id

    def _send_progress(self) -> bool:
        points = [
            (key, value, int(step))
            for key, steps in self._history.items()
            for step, value in steps.items()
            if int(step) not in self._sent.setdefault(key, set())
        ]
        if not self.link.attempt(partial(send_points, str(self.run_id), points)):
            return False
        for key, _, step in points:
            self._sent[key].add(step)
        return True

    def adopt(self, parent: str | None) -> None:
        self._run["parent"] = parent or self._run["parent"]

    def start(self) -> None:
        """The run may still be opening when this returns."""
        self._begin_opening()
        self._save(pending=True)

    def progress(self, stage: str, done: int, total: int, figures: Mapping[str, float]) -> None:
        """Note the leader's figures. Points are thinned, and sent in batches, so that tracking stays cheap."""
        for name, value in figures.items():
            steps = self._history.setdefault(_key(f"progress.{stage}.{name}"), {})
            if not steps or done - int(next(reversed(steps))) >= total / _POINTS_PER_STAGE:
                steps[str(done)] = value
        if time.monotonic() - self._last_send > _BETWEEN_SENDS or (self._opening and self._opening.done()):
            self._begin_opening()
            if not self.is_opening and self.opened_id():
                self._send_progress()
            self._save(pending=True)
            self._last_send = time.monotonic()

    def announce(self, point: Mapping[str, Any]) -> None:
        """Send a point of a front that has ended, without waiting. If that fails, it goes with the result."""
        self._begin_opening()
        if run_id := self.opened_id():
            self.link.begin(partial(send_children, run_id, [point]))

    def address(self) -> dict[str, str | None]:
        """The `mlflow` entry of result.json. The run is opened now if that could not be done before."""
        if self.opened_id() is None:
            self._begin_opening()
        return {"tracking_uri": public(self.uri), "run_id": self.opened_id() or self._known_id}

    def finish(self, result: Mapping[str, Any]) -> None:
        """Send the final metrics and the files that `result` lists."""
        self._save(pending=True)
        if self.run_id is not None and self._send_progress():
            figures = [(key, value, 0) for key, value in final_metrics(result).items()]
            actions = partial(send_points, self.run_id, figures), partial(send_result, self.run_id, self.folder, result)
            self._save(pending=not all(map(self.link.attempt, actions)))

    def fail(self, error: BaseException) -> None:
        """After a second Ctrl-C, a run that is still opening is left."""
        if not (isinstance(error, KeyboardInterrupt) and self.is_opening) and self.opened_id():
            self.link.attempt(partial(end_run, str(self.run_id), "FAILED"))


def send_missing(link: Link, folder: Path, parent: str | None = None) -> dict[str, str | None] | None:
    """Bring MLflow up to date with a finished run's folder, and return its `mlflow` entry if that was needed.

    `parent` is the run of the sweep that it belongs to. A damaged folder is passed over.
    """
    with suppress(InputError, RunError):
        tracker = Tracker(link, folder)
        if link.online and tracker.pending and (result := read_json(folder / "result.json", "files", "feasible")):
            tracker.adopt(parent)
            address = tracker.address()
            write_files(folder, {"result.json": json_text(result | {"mlflow": address})})
            tracker.finish(result)
            return address
    return None
