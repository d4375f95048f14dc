"""The candidates of a search for a construction, and the points of a front, as child runs in MLflow."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

_TAG = "slotwright.candidate"
_STATUS = {"finished": "FINISHED", "failed": "FAILED"}


def send_children(parent: str, entries: Sequence[Mapping[str, Any]], client: Any) -> bool:
    """One run each, however often this is called. One that was pruned or stopped counts as killed."""
    from mlflow.entities import Metric, Param, RunTag

    experiment, now = client.get_run(parent).info.experiment_id, int(time.time() * 1000)
    children = client.search_runs([experiment], f"tags.mlflow.parentRunId = '{parent}'", max_results=50_000)
    known = {run.data.tags.get(_TAG): run for run in children}
    for number, entry in enumerate(entries, 1):
        tags = {_TAG: entry["key"], "mlflow.parentRunId": parent}
        name = entry.get("name", f"candidate {number}")
        run = known.get(entry["key"]) or client.create_run(experiment, tags=tags, run_name=name)
        figures = {**entry["metrics"], "feasible": float(entry["feasible"]), "steps": entry["steps"]}
        figures |= {"converged": float(entry["converged"])} if "converged" in entry else {}
        client.log_batch(
            run.info.run_id,
            [Metric(k, x, now, entry["steps"]) for k, x in figures.items() if run.data.metrics.get(k) != x],
            [Param(name, str(value)) for name, value in entry["variables"].items() if name not in run.data.params],
            [RunTag("status", entry["status"]), *[RunTag("error", str(entry["error"])[:500])] * bool(entry["error"])],
        )
        client.set_terminated(run.info.run_id, _STATUS.get(entry["status"], "KILLED"))
    return True


def send_candidates(client: Any, parent: str, result: Mapping[str, Any]) -> None:
    """With the choices of the one that won, on the `parent`."""
    from mlflow.entities import RunTag

    send_children(parent, result["candidates"], client)
    chosen = {name: value for name, value in result["best"]["variables"].items() if isinstance(value, str)}
    client.log_batch(parent, tags=[RunTag(f"variable.{name}", value) for name, value in chosen.items()])
