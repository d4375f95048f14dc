"""One run in MLflow. The folder holds the truth and MLflow a copy, so whatever is missing can be sent later."""

import logging
import re
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from slotwright.studies.documents import flattened
from slotwright.studies.errors import RunError
from slotwright.studies.files.disk import json_text, read_json, write_files
from slotwright.studies.store import ARTIFACTS, connect, database_path, public, scrubbed
from slotwright.studies.study import folder_name

log = logging.getLogger("slotwright")
_STATE = "state/tracking.json"
_BETWEEN_SENDS = 10.0  # seconds
_POINTS_PER_STAGE = 100
_BUDGET = ("search.trials", "search.steps", "search.time_limit", "search.polish", "tolerances.samples")


def _key(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", text)[:200]


def final_metrics(result: Mapping[str, Any]) -> dict[str, float]:
    """The chosen design's metrics under their own names, and the other figures under prefixes."""
    best = result.get("best") or {}
    groups = {
        "": {**best.get("metrics", {}), "feasible": result["feasible"], "evaluations": result["evaluations"]},
        "variable.": dict(list(best.get("variables", {}).items())[:100]),
        "worst_case.": best.get("worst_case") or {},
        "bound.": result.get("bound") or {},
        "baseline.": result.get("baseline", {}).get("metrics", {}),
        "tolerances.": {name: value for name, value in result.get("tolerances", {}).items() if name == "yield"},
    } | {f"stage.{stage['stage']}.": stage["metrics"] for stage in result.get("stages", ())}
    return {_key(prefix + name): float(value) for prefix, group in groups.items() for name, value in group.items()}


class Tracker:
    """No failure of MLflow stops a study: after one warning the tracker rests until the end of the run."""

    def __init__(self, uri: str, folder: Path, description: Mapping[str, Any] | None = None) -> None:
        """`description` has `key`, `experiment`, `name`, `study`, `params` and `parent`; None takes the folder's."""
        self.uri, self.folder = uri, folder
        try:
            stored = read_json(folder / _STATE, "run", "history") or {}
        except RunError:  # all of it can be rebuilt
            stored = {}
        self._run: dict[str, Any] = dict(description or stored.get("run", {}))
        self._history: dict[str, dict[str, float]] = stored.get("history", {})
        self.pending = bool(stored.get("pending"))
        self.run_id: str | None = None
        self._known_id = stored.get("run_id") if stored.get("uri") == public(uri) else None
        self._client: Any = None
        self._sent: dict[str, set[int]] = {}
        self._online, self._warned, self._last_send = True, False, time.monotonic()

    def _save(self, pending: bool) -> None:
        self.pending = pending
        state = {"uri": public(self.uri), "run_id": self.run_id or self._known_id, "pending": pending}
        write_files(self.folder, {_STATE: json_text(state | {"run": self._run, "history": self._history})})

    def _attempt(self, action: Callable[[], None]) -> bool:
        if self._online:
            try:
                action()
            except Exception as error:  # MLflow passes on errors of requests, SQLAlchemy and the file system
                self._online = False
                if not self._warned:
                    self._warned = True
                    cause = scrubbed(" ".join(str(error).split()), self.uri)[:160]
                    log.warning(
                        "MLflow at %s failed (%s). The study goes on, and the next run sends what is missing",
                        public(self.uri),
                        cause,
                    )
        return self._online

    def _experiment(self) -> str:
        from mlflow.exceptions import MlflowException

        store = database_path(self.uri)
        for attempt in range(1, 100):
            name = self._run["experiment"] + f" ({attempt})" * (attempt > 1)  # a deleted experiment keeps its name
            found = self._client.get_experiment_by_name(name)
            if found is None:
                try:
                    return str(
                        self._client.create_experiment(
                            name, (store.parent / ARTIFACTS / folder_name(name)).as_uri() if store else None
                        )
                    )
                except MlflowException:
                    if (found := self._client.get_experiment_by_name(name)) is None:
                        raise
            if found.lifecycle_stage == "active":
                return str(found.experiment_id)
        raise RunError("too many deleted experiments have this study's name")

    def _open(self) -> None:
        self._client = self._client or connect(self.uri)
        from mlflow.entities import Param, RunTag

        experiment, run = self._experiment(), self._run
        found = self._client.search_runs([experiment], f"tags.`slotwright.key` = '{run['key']}'", max_results=1)
        if found:
            self.run_id = found[0].info.run_id
            self._client.update_run(self.run_id, "RUNNING")
            keys = [key for key in found[0].data.metrics if key.startswith("progress.")]
            self._sent = {
                key: {point.step for point in self._client.get_metric_history(self.run_id, key)} for key in keys
            }
        else:
            self.run_id = self._client.create_run(
                experiment, tags={"slotwright.key": run["key"]}, run_name=run["name"]
            ).info.run_id
        logged = found[0].data.params if found else {}
        values = {_key(key): str(value)[:500] for key, value in (flattened(run["study"]) | run["params"]).items()}
        params = [Param(key, value) for key, value in values.items() if key not in logged and key not in _BUDGET]
        tags = {key: values[key] for key in _BUDGET if key in values} | (
            {"mlflow.parentRunId": run["parent"]} if run["parent"] else {}
        )
        self._client.log_batch(self.run_id, params=params, tags=[RunTag(*tag) for tag in tags.items()])

    def _send_progress(self) -> None:
        from mlflow.entities import Metric

        now = int(time.time() * 1000)
        points = [
            Metric(key, value, now, int(step))
            for key, steps in self._history.items()
            for step, value in steps.items()
            if int(step) not in self._sent.setdefault(key, set())
        ]
        self._client.log_batch(self.run_id, metrics=points)
        for point in points:
            self._sent[point.key].add(point.step)

    def start(self) -> None:
        self._attempt(self._open)
        self._save(pending=True)

    def progress(self, stage: str, done: int, total: int, figures: Mapping[str, float]) -> None:
        """Note the leader's figures. Points are thinned, and sent in batches, so that tracking stays cheap."""
        for name, value in figures.items():
            steps = self._history.setdefault(_key(f"progress.{stage}.{name}"), {})
            if not steps or done - int(next(reversed(steps))) >= total / _POINTS_PER_STAGE:
                steps[str(done)] = value
        if time.monotonic() - self._last_send > _BETWEEN_SENDS:
            self._attempt(self._send_progress)
            self._save(pending=True)
            self._last_send = time.monotonic()

    def address(self) -> dict[str, str | None]:
        """The `mlflow` entry of result.json. A store that failed earlier gets one more try."""
        if not self._online or self.run_id is None:
            self._online = True
            self._attempt(self._open)
        return {"tracking_uri": public(self.uri), "run_id": self.run_id or self._known_id}

    def finish(self, result: Mapping[str, Any]) -> None:
        """Send the final metrics and the files that `result` lists."""

        def send() -> None:
            from mlflow.entities import Metric

            self._send_progress()
            now = int(time.time() * 1000)
            self._client.log_batch(
                self.run_id, metrics=[Metric(key, value, now, 0) for key, value in final_metrics(result).items()]
            )
            for name in result["files"]:
                self._client.log_artifact(self.run_id, str(self.folder / name), name.rpartition("/")[0] or None)
            self._client.set_terminated(self.run_id, "KILLED" if result.get("stopped") == "interrupted" else "FINISHED")

        self._save(pending=True)
        self._save(pending=not self._attempt(send))

    def fail(self) -> None:
        if self.run_id is not None:
            self._attempt(lambda: self._client.set_terminated(self.run_id, "FAILED"))


def send_missing(uri: str, folder: Path) -> bool:
    """Bring MLflow up to date with a finished run's folder. False if the store still fails."""
    tracker, result = Tracker(uri, folder), read_json(folder / "result.json", "files")
    if tracker.pending and result is not None:
        result["mlflow"] = tracker.address()
        write_files(folder, {"result.json": json_text(result)})
        tracker.finish(result)
        return not tracker.pending
    return True
