"""One run in MLflow. The folder holds the truth and MLflow a copy, so whatever is missing can be sent later."""

import os
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from slotwright.studies.errors import InputError, RunError
from slotwright.studies.files.disk import json_text, read_json, write_files
from slotwright.studies.reading.documents import flattened
from slotwright.studies.reading.study import folder_name
from slotwright.studies.tracking.candidates import send_candidates
from slotwright.studies.tracking.key import key_of, renew_key
from slotwright.studies.tracking.store import ARTIFACTS, KEY_TAG, Link, database_path, keep_files_beside, public

_FOLDER_TAG = "slotwright.folder"
_DESCRIPTION = "mlflow.note.content"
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
        "fitted.": {name: entry["value"] for name, entry in result.get("parameters", {}).items()},
        "uncertainty.": {name: entry["uncertainty"] for name, entry in result.get("parameters", {}).items()},
        "as_built.": result.get("as_built", {}),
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
        self._sent: dict[str, set[int]] = {}
        self._last_send = time.monotonic()

    def _save(self, pending: bool) -> None:
        self.pending = pending
        state = {"uri": public(self.uri), "run_id": self.run_id or self._known_id, "pending": pending}
        write_files(self.folder, {_STATE: json_text(state | {"run": self._run, "history": self._history})})

    @property
    def _client(self) -> Any:
        return self.link.client

    def _experiment(self) -> str:
        from mlflow.exceptions import MlflowException

        store = database_path(self.uri)
        wanted = os.environ.get("MLFLOW_EXPERIMENT_NAME") or self._run["experiment"]
        for attempt in range(1, 100):
            name = wanted + f" ({attempt})" * (attempt > 1)  # a deleted experiment keeps its name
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

    def _stored_run(self) -> Any:
        """The active run that has this folder's key, or None."""
        from mlflow.exceptions import MlflowException

        if self._known_id is not None:
            try:
                run = self._client.get_run(self._known_id)
                if run.info.lifecycle_stage == "active" and run.data.tags.get(KEY_TAG) == self._run["key"]:
                    return run
            except MlflowException as error:
                if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                    raise
        query = f"tags.`{KEY_TAG}` = '{self._run['key']}'"
        return next(iter(self._client.search_runs([self._experiment()], query, max_results=1)), None)

    def _place(self) -> str:
        """This folder, as seen from an embedded store, so that the two can move together."""
        store = database_path(self.uri)
        with suppress(ValueError):  # on another drive
            if store is not None:
                return os.path.relpath(self.folder.resolve(), store.parent)
        return str(self.folder.resolve())

    def _is_copy(self, run: Any) -> bool:
        """True if the folder that `run` was sent from is another, and is still there. A moved one is not."""
        store = database_path(self.uri)
        usual = self.folder.resolve().with_name(folder_name(run.info.run_name))
        origin = (store.parent if store else Path()) / run.data.tags.get(_FOLDER_TAG, usual)
        return key_of(origin) == self._run["key"] and not origin.samefile(self.folder)

    def _open(self) -> None:
        from mlflow.entities import Param, RunTag

        self.adopt(self._sweep.run_id if self._sweep else None)
        run, found = self._run, self._stored_run()
        if found is not None and self._is_copy(found):
            run["key"], self._known_id, found = renew_key(self.folder), None, None
        if found is not None:
            self.run_id = found.info.run_id
            self._client.update_run(self.run_id, "RUNNING")
            keys = [key for key in found.data.metrics if key.startswith("progress.")]
            self._sent = {
                key: {point.step for point in self._client.get_metric_history(self.run_id, key)} for key in keys
            }
        else:
            found = self._client.create_run(self._experiment(), tags={KEY_TAG: run["key"]}, run_name=run["name"])
            self.run_id = found.info.run_id
        if (store := database_path(self.uri)) and found.info.artifact_uri.startswith("mlflow-artifacts:"):
            keep_files_beside(store, found.info.run_id, found.info.experiment_id)
        logged = found.data.params
        values = {_key(key): str(value)[:500] for key, value in (flattened(run["study"]) | run["params"]).items()}
        params = [Param(key, value) for key, value in values.items() if key not in logged and key not in _BUDGET]
        tags = {key: values[key] for key in _BUDGET if key in values} | {_FOLDER_TAG: self._place()}
        tags |= {"mlflow.parentRunId": run["parent"]} if run["parent"] else {}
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

    def adopt(self, parent: str | None) -> None:
        self._run["parent"] = parent or self._run["parent"]

    def start(self) -> None:
        self.link.attempt(self._open)
        self._save(pending=True)

    def progress(self, stage: str, done: int, total: int, figures: Mapping[str, float]) -> None:
        """Note the leader's figures. Points are thinned, and sent in batches, so that tracking stays cheap."""
        for name, value in figures.items():
            steps = self._history.setdefault(_key(f"progress.{stage}.{name}"), {})
            if not steps or done - int(next(reversed(steps))) >= total / _POINTS_PER_STAGE:
                steps[str(done)] = value
        if time.monotonic() - self._last_send > _BETWEEN_SENDS:
            if self.run_id is not None or self.link.attempt(self._open):
                self.link.attempt(self._send_progress)
            self._save(pending=True)
            self._last_send = time.monotonic()

    def address(self) -> dict[str, str | None]:
        """The `mlflow` entry of result.json. The run is opened now if that could not be done before."""
        if self.run_id is None:
            self.link.attempt(self._open)
        return {"tracking_uri": public(self.uri), "run_id": self.run_id or self._known_id}

    def _describe(self) -> None:
        """Link the run's page to its report, unless someone has written a description."""
        run = self._client.get_run(self.run_id)
        if _DESCRIPTION not in run.data.tags:
            report = f"#/experiments/{run.info.experiment_id}/runs/{self.run_id}/artifacts/report.html"
            self._client.set_tag(self.run_id, _DESCRIPTION, f"[The report, with its plots]({report})")

    def finish(self, result: Mapping[str, Any]) -> None:
        """Send the final metrics and the files that `result` lists."""

        def send() -> None:
            from mlflow.entities import Metric

            self._send_progress()
            now = int(time.time() * 1000)
            self._client.log_batch(
                self.run_id, metrics=[Metric(key, value, now, 0) for key, value in final_metrics(result).items()]
            )
            if "candidates" in result:
                send_candidates(self._client, str(self.run_id), result)
            for name in (name for name in result["files"] if (self.folder / name).is_file()):
                self._client.log_artifact(self.run_id, str(self.folder / name), name.rpartition("/")[0] or None)
            self._describe()
            self._client.set_terminated(self.run_id, "KILLED" if result.get("stopped") == "interrupted" else "FINISHED")

        self._save(pending=True)
        self._save(pending=self.run_id is None or not self.link.attempt(send))

    def fail(self) -> None:
        if self.run_id is not None:
            self.link.attempt(lambda: self._client.set_terminated(self.run_id, "FAILED"))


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
