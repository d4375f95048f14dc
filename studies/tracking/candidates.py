"""The candidates of a search for a construction, as child runs in MLflow."""

import time
from collections.abc import Mapping
from typing import Any

_TAG = "slotwright.candidate"
_STATUS = {"finished": "FINISHED", "failed": "FAILED"}


def send_candidates(client: Any, parent: str, result: Mapping[str, Any]) -> None:
    """One run each, however often this is called. A candidate that was pruned counts as killed."""
    from mlflow.entities import Metric, Param, RunTag

    experiment, now = client.get_run(parent).info.experiment_id, int(time.time() * 1000)
    children = client.search_runs([experiment], f"tags.mlflow.parentRunId = '{parent}'", max_results=50_000)
    known = {run.data.tags.get(_TAG): run for run in children}
    for number, entry in enumerate(result["candidates"], 1):
        tags = {_TAG: entry["key"], "mlflow.parentRunId": parent}
        run = known.get(entry["key"]) or client.create_run(experiment, tags=tags, run_name=f"candidate {number}")
        figures = {**entry["metrics"], "feasible": float(entry["feasible"]), "steps": entry["steps"]}
        client.log_batch(
            run.info.run_id,
            [Metric(k, x, now, entry["steps"]) for k, x in figures.items() if run.data.metrics.get(k) != x],
            [Param(name, str(value)) for name, value in entry["variables"].items() if name not in run.data.params],
            [RunTag("status", entry["status"]), *[RunTag("error", str(entry["error"])[:500])] * bool(entry["error"])],
        )
        client.set_terminated(run.info.run_id, _STATUS.get(entry["status"], "KILLED"))
    chosen = {name: value for name, value in result["best"]["variables"].items() if isinstance(value, str)}
    client.log_batch(parent, tags=[RunTag(f"variable.{name}", value) for name, value in chosen.items()])
