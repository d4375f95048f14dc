"""MLflow's server, with a first page that opens on the latest runs. `mlflow server --app-name slotwright` loads it.

MLflow keeps its view and its columns in the browser's storage, so a script sets them there, once. The store is only
read. If a later MLflow keeps them elsewhere, its pages work as they would without this.
"""

import os
from pathlib import Path
from typing import Any

from jinja2.utils import htmlsafe_json_dumps

from slotwright.studies.tracking.store import KEY_TAG

_CHIEF = (
    "feasible", "efficiency", "worst_case.efficiency", "gain_dbi", "min_scan_gain_dbi", "peak_sll_db",
    "worst_case.peak_sll_db", "grating_margin_db", "mask_margin_db", "ripple_db", "reflection_db", "tolerances.yield",
    "fitted.permittivity", "fitted.etch_bias",
)  # fmt: skip
_SCRIPT = """<script>
try {
  const { columns, latest } = VIEW;
  const preset = (key, value) => localStorage.getItem(key) ?? localStorage.setItem(key, JSON.stringify(value));
  localStorage.setItem("mlflow.workflowType_v1", '"machine_learning"');
  preset("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", true); // or its panel would hide the columns
  for (const [id, selectedColumns] of Object.entries(columns)) {
    preset(`MLflowLocalStorage-1.1-ExperimentPage-["${id}"]-ReactComponentState`, { selectedColumns });
  }
  if (latest && !location.hash) location.replace(`#/experiments/${latest}/runs?workflowType=machine_learning`);
} catch {}
</script>"""


def first_view(client: Any) -> dict[str, Any]:
    """Each experiment's chief figures, of those that its runs have; and the experiment of the latest run."""
    experiments = [each.experiment_id for each in client.search_experiments(order_by=["last_update_time DESC"])]
    runs = client.search_runs(experiments[:500], f"tags.`{KEY_TAG}` != ''", max_results=300) if experiments else []
    logged: dict[str, set[str]] = {}
    for run in runs:
        logged.setdefault(run.info.experiment_id, set()).update(run.data.metrics)
    columns = {
        experiment: [f"metrics.`{key}`" for key in _CHIEF if key in keys]
        for experiment, keys in logged.items()
        if "feasible" in keys
    }
    return {"columns": columns, "latest": next(iter(logged), None)}


def create_app() -> Any:
    from mlflow import MlflowClient, server
    from mlflow.server.fastapi_app import app

    index = Path(server.app.static_folder or "", "index.html")

    def serve() -> str:
        view = first_view(MlflowClient(os.environ[server.BACKEND_STORE_URI_ENV_VAR]))
        script = _SCRIPT.replace("VIEW", htmlsafe_json_dumps(view))
        return index.read_text("utf-8").replace("<title>", script + "<title>", 1)

    if index.is_file():
        server.app.view_functions["serve"] = serve
    return app
