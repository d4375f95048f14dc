"""The figures of a Pareto front, with which its report opens."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from slotwright.optimize.problem import Trial
from slotwright.studies.reading.study import Study
from slotwright.studies.report.parts import Figure, axes, curve, limit_line
from slotwright.studies.report.words import amount, heading, name

_MOST_POINTS = 1000
_MOST_OBJECTIVES = 3  # of which each pair is drawn
_BLUE = "#1f5fa8"


def _unconverged(result: Mapping[str, Any]) -> list[Mapping[str, float]]:
    return [row["metrics"] for row in result.get("front_points", ()) if not row["converged"]]


def front_figures(
    study: Study, designs: Sequence[Trial], bound: Mapping[str, list[float]] | None, result: Mapping[str, Any]
) -> list[Figure]:
    """One for each pair of objectives that the designs have."""
    front = designs[:: len(designs) // _MOST_POINTS + 1]
    is_open = [trial.metrics in _unconverged(result) for trial in front]
    rows = [
        [
            *[("Layout", trial.stage)] * trial.stage.endswith(".csv"),
            *[("Converged", "no")] * is_unconverged,
            *((heading(key), text) for key, text in study.written(study.spelt(trial.variables)).items()),
            *((name(key), amount(key, value)) for key, value in trial.metrics.items()),
        ]
        for trial, is_unconverged in zip(front, is_open, strict=True)
    ]
    caption = "Point at a design to see it; pareto.csv lists them all."
    marker: dict[str, Any] = {"size": 7, "color": _BLUE}
    if any(is_open):
        caption += " An open point has not converged: it missed its level, or more search.steps would still better it."
        marker |= {"size": 10, "symbol": ["circle-open" if each else "circle" for each in is_open]}
    metrics = [aim.metric for aim in study.objectives[:_MOST_OBJECTIVES] if aim.metric in front[0].metrics]
    figures = []
    for y, x in combinations(metrics, 2):
        traces = [limit_line("Convex bound", bound[x], bound[y])] if bound and x in bound and y in bound else []
        points = ([trial.metrics[key] for trial in front] for key in (x, y))
        traces.append(curve("Pareto front", *points, mode="markers", marker=marker))
        title = "Pareto front" if len(metrics) == 2 else f"Pareto front: {name(y)} against {name(x).lower()}"
        figures.append(Figure(title, traces, axes(heading(x), heading(y)), caption, wide=True, designs=rows))
    return figures
