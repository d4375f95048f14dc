"""What is entered in an MLflow store for one run. Each action takes a client last, and returns plain data."""

import os
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from slotwright.studies.errors import RunError
from slotwright.studies.files.disk import folder_name
from slotwright.studies.tracking.candidates import send_candidates, send_children
from slotwright.studies.tracking.key import key_of, renew_key
from slotwright.studies.tracking.store import ARTIFACTS, KEY_TAG, database_path, keep_files_beside

_FOLDER_TAG = "slotwright.folder"
_DESCRIPTION = "mlflow.note.content"
_BUDGET = ("search.trials", "search.steps", "search.points", "search.time_limit", "search.polish", "tolerances.samples")
Point = tuple[str, float, int]
"""A metric's name, value and step."""
Opened = tuple[str, str, dict[str, set[int]]]
"""A run's id, its folder's key, and the steps of each progress metric that the store has."""


@dataclass(frozen=True)
class Entry:
    """The run in `folder`, as the store at `uri` is to know it."""

    uri: str
    folder: Path
    key: str
    experiment: str
    name: str
    parent: str | None
    known_id: str | None
    values: Mapping[str, str]

    def _experiment(self, client: Any) -> str:
        from mlflow.exceptions import MlflowException

        store = database_path(self.uri)
        wanted = os.environ.get("MLFLOW_EXPERIMENT_NAME") or self.experiment
        for attempt in range(1, 100):
            name = wanted + f" ({attempt})" * (attempt > 1)  # a deleted experiment keeps its name
            found = client.get_experiment_by_name(name)
            if found is None:
                try:
                    place = (store.parent / ARTIFACTS / folder_name(name)).as_uri() if store else None
                    return str(client.create_experiment(name, place))
                except MlflowException:
                    if (found := client.get_experiment_by_name(name)) is None:
                        raise
            if found.lifecycle_stage == "active":
                return str(found.experiment_id)
        raise RunError("too many deleted experiments have this study's name")

    def _stored_run(self, client: Any) -> Any:
        """The active run that has this folder's key, or None."""
        from mlflow.exceptions import MlflowException

        if self.known_id is not None:
            try:
                run = client.get_run(self.known_id)
                if run.info.lifecycle_stage == "active" and run.data.tags.get(KEY_TAG) == self.key:
                    return run
            except MlflowException as error:
                if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                    raise
        query = f"tags.`{KEY_TAG}` = '{self.key}'"
        return next(iter(client.search_runs([self._experiment(client)], query, max_results=1)), None)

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
        return key_of(origin) == self.key and not origin.samefile(self.folder)

    def open(self, client: Any) -> Opened:
        from mlflow.entities import Param, RunTag

        found, key, sent = self._stored_run(client), self.key, {}
        if found is not None and self._is_copy(found):
            key, found = renew_key(self.folder), None
        if found is not None:
            client.update_run(found.info.run_id, "RUNNING")
            names = [name for name in found.data.metrics if name.startswith("progress.")]
            sent = {name: {each.step for each in client.get_metric_history(found.info.run_id, name)} for name in names}
        else:
            found = client.create_run(self._experiment(client), tags={KEY_TAG: key}, run_name=self.name)
        if (store := database_path(self.uri)) and found.info.artifact_uri.startswith("mlflow-artifacts:"):
            keep_files_beside(store, found.info.run_id, found.info.experiment_id)
        params = [Param(*pair) for pair in self.values.items() if pair[0] not in (*found.data.params, *_BUDGET)]
        tags = {name: self.values[name] for name in _BUDGET if name in self.values} | {_FOLDER_TAG: self._place()}
        tags |= {"mlflow.parentRunId": self.parent} if self.parent else {}
        client.log_batch(found.info.run_id, params=params, tags=[RunTag(*tag) for tag in tags.items()])
        return found.info.run_id, key, sent


def send_points(run_id: str, points: Sequence[Point], client: Any) -> bool:
    from mlflow.entities import Metric

    now = int(time.time() * 1000)
    client.log_batch(run_id, metrics=[Metric(name, value, now, step) for name, value, step in points])
    return True


def end_run(run_id: str, status: str, client: Any) -> bool:
    client.set_terminated(run_id, status)
    return True


def send_result(run_id: str, folder: Path, result: Mapping[str, Any], client: Any) -> bool:
    """Its candidates and its files. The run's page is linked to the report, unless someone has described it."""
    if "candidates" in result:
        send_candidates(client, run_id, result)
    if "front_points" in result:
        send_children(run_id, result["front_points"], client)
    for name in (name for name in result["files"] if (folder / name).is_file()):
        client.log_artifact(run_id, str(folder / name), name.rpartition("/")[0] or None)
    run = client.get_run(run_id)
    if _DESCRIPTION not in run.data.tags:
        report = f"#/experiments/{run.info.experiment_id}/runs/{run_id}/artifacts/report.html"
        client.set_tag(run_id, _DESCRIPTION, f"[The report, with its plots]({report})")
    return end_run(run_id, "KILLED" if result.get("stopped") == "interrupted" else "FINISHED", client)
