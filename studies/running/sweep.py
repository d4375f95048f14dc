"""The comparison of a sweep's points."""

from collections.abc import Mapping, Sequence
from typing import Any

from slotwright.studies.files.tables import csv_text
from slotwright.studies.reading.study import Study
from slotwright.studies.report.page import render
from slotwright.studies.report.parts import Figure, Table, axes, curve
from slotwright.studies.report.verdict import judged_metrics
from slotwright.studies.report.words import heading, name, words_for
from slotwright.studies.running.results import header


def sweep_summary(study: Study, results: Sequence[Mapping[str, Any] | str]) -> dict[str, Any]:
    """result.json of a sweep, from its points' results or errors. It is feasible if any point is."""
    points: list[dict[str, Any]] = []
    for number, ((chosen, _), result) in enumerate(zip(study.points, results, strict=False), 1):
        kept = ("feasible", "evaluations", "best", "bound", "stopped", "mlflow")
        found = (
            {"feasible": False, "error": result} if isinstance(result, str) else {key: result.get(key) for key in kept}
        )
        points.append({"set": dict(chosen), "folder": f"point-{number:03d}", **found})
    stopped = next((point["stopped"] for point in reversed(points) if point.get("stopped")), None)
    return header(study) | {
        "feasible": any(point["feasible"] for point in points),
        "evaluations": sum(point.get("evaluations", 0) for point in points),
        "stopped": "interrupted" if len(points) < len(study.points) else stopped,
        "points": points,
        "files": ["sweep.csv", "report.html", "result.json"],
    }


def sweep_files(study: Study, result: Mapping[str, Any]) -> dict[str, str]:
    points, aim = result["points"], study.metric_objectives[0].metric
    first, *others = study.points[0][0]
    rows, lines = [], dict[str, list[tuple[str, float | None]]]()
    for point in points:
        best = point.get("best", {})
        metrics = judged_metrics(best)
        bound = {"bound_efficiency": point["bound"]["efficiency"]} if point.get("bound") else {}
        chosen = {key: value if isinstance(value, int | float) else str(value) for key, value in point["set"].items()}
        rows.append(
            {
                **chosen,
                "feasible": point["feasible"],
                **metrics,
                **bound,
                **best.get("variables", {}),
                "folder": point["folder"],
                "error": point.get("error"),
            }
        )
        label = ", ".join(f"{name(key)}: {chosen[key]}" for key in others)
        lines.setdefault(label, []).append((str(chosen[first]), metrics[aim] if point["feasible"] else None))
    traces = [
        curve(label or name(aim), *zip(*line, strict=True), mode="lines+markers") for label, line in lines.items()
    ]
    layout = axes(heading(first), heading(aim))
    layout["xaxis"]["type"] = "category"
    shown = list(
        dict.fromkeys(
            [
                first,
                *others,
                "feasible",
                *(entry.metric for entry in study.objectives),
                *(entry.metric for entry in study.constraints),
            ]
        )
    )
    shown += [key for key in ("bound_efficiency", "error") if any(row.get(key) for row in rows)]
    table = Table(
        "Points",
        list(map(heading, shown)),
        [[row.get(key) for key in shown] for row in rows],
        links=[f"{p['folder']}/report.html" for p in points],
    )
    met = sum(point["feasible"] for point in points)
    page = render(
        study.name,
        f"{met} of {len(study.points)} points meet their limits",
        met == len(study.points),
        tables=[table],
        figures=[Figure(f"Best {words_for(aim)}", traces, layout, "Points that miss a limit are left out.", wide=True)],
        footer=study.antenna.leaves_out,
    )
    return {"sweep.csv": csv_text(rows), "report.html": page}
