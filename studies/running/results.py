"""From a chosen design to what a run leaves: result.json, the tables, the exports and the report."""

import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

from slotwright.models.base import Deviation, ModelError
from slotwright.optimize.parallel.runner import Runner, measure
from slotwright.optimize.problem import Constraint, Problem, Trial
from slotwright.studies.files.tables import csv_text
from slotwright.studies.kinds.base import Outcome, kind_of
from slotwright.studies.reading.study import YIELD, Study
from slotwright.studies.report.parts import Files
from slotwright.studies.report.run import run_page
from slotwright.studies.report.usual import poor_figures
from slotwright.studies.report.verdict import margins, whole_percent
from slotwright.studies.tolerance import ranked

_LIBRARIES = ("slotwright", "numpy", "scipy", "numba", "optuna", "pymoo", "mlflow", "clarabel", "finufft")
_EXPORTS = {
    "drawing": "The fabrication drawing, as a PDF",
    "gerber": "Copper, outline and drills, for a board house",
    "step": "Each part as a solid, for a machine shop",
    "openems": "A full-wave model, for a reviewer",
    "pattern-csv": "The pattern as a table",
}
_UNCHECKED = "the run was stopped before its corners were solved, so these figures hold only for the design as drawn"
_UNLISTED = "the run was stopped before its corners were listed; the worst case is that of refinement's own check"


def header(study: Study) -> dict[str, Any]:
    versions = {"python": platform.python_version()} | {name: metadata.version(name) for name in _LIBRARIES}
    return {
        "name": study.name,
        "kind": study.antenna.kind,
        "model": study.model_revision,
        "seed": study.search.seed,
        "versions": versions,
        "study": study.document,
        **({"field_metrics": study.own_metrics.signatures} if study.own_metrics.signatures else {}),
    }


def _cautions(study: Study, outcome: Outcome, result: Mapping[str, Any]) -> list[str]:
    """Those of the design as drawn; or if it has none, those of the first corner that has any."""
    if notes := kind_of(study).cautions(study, outcome, result["best"]["metrics"], Deviation()):
        return notes
    for row in result.get("tolerances", {}).get("corners", ()):
        at = Deviation(row["frequency"], row["offsets"])
        if "metrics" in row and (notes := kind_of(study).cautions(study, outcome, row["metrics"], at)):
            return [f"at {row['case']}, {note}" for note in notes]
    return []


def _absences(study: Study, outcome: Outcome) -> list[str]:
    """Of the user's own metrics that the study was opened without."""
    notes = []
    for name in study.own_metrics.absent:
        note = f"{name} is a FieldMetric that was not given, so it has not been computed here"
        if name in outcome.recalled:
            note += f"; the folder that this design came from has {outcome.recalled[name]:.5g} for it"
        elif any(limit.metric == name for limit in study.absent_limits):
            note += ", and its limit cannot be shown to hold"
        notes.append(note)
    return notes


def _missed_yield(study: Study, result: Mapping[str, Any]) -> list[dict[str, Any]]:
    share = result.get("tolerances", {}).get(YIELD)
    if study.least_yield is None or share is None or share >= study.least_yield:
        return []
    return [{"metric": YIELD, "limit": str(Constraint(YIELD, study.least_yield)), "value": share}]


def _doubts(study: Study, outcome: Outcome, result: Mapping[str, Any]) -> list[str]:
    """What could not be shown of the design under its tolerances."""
    if (found := result.get("tolerances")) is None:
        return ["only the design as drawn was judged; --out adds its tolerances"] if study.is_hardened else []
    if not found["corners"]:
        return [_UNLISTED if outcome.worst_case else _UNCHECKED]
    notes = []
    if study.robust and found["worst_case"] is None:
        notes.append("a corner of the tolerances could not be solved, so the design does not count as feasible")
    if reason := found.get("stand_in", {}).get("error"):
        notes.append(f"the yield is from {found['samples']} exact builds, since a fast stand-in failed: {reason}")
    if study.least_yield and YIELD not in found:
        notes.append("the run was stopped before its yield was found, so the design does not count as feasible")
    elif study.least_yield and found["yield_interval"][0] < study.least_yield <= found[YIELD]:
        notes.append(
            f"{found['samples']} builds leave it in doubt that the yield is {study.least_yield:.0%}: it may be as "
            f"low as {whole_percent(found['yield_interval'][0])}"
        )
    return notes


def judge(study: Study, outcome: Outcome, runner: Runner, with_tolerances: bool = True) -> dict[str, Any]:
    """The core of result.json. The metrics come from a fresh evaluation, never from the search's own record."""
    model = kind_of(study).judged(study, outcome.model)
    metrics = measure(model, [outcome.variables])[0]
    if isinstance(metrics, str):
        raise ModelError(metrics)
    result: dict[str, Any] = {"best": {"variables": study.spelt(outcome.variables), "metrics": metrics}}
    judged: Mapping[str, float] | None = metrics
    if study.tolerances and with_tolerances:
        result["tolerances"] = kind_of(study).assessor(study, study.tolerances, outcome, runner).summary()
        if not result["tolerances"]["corners"] and outcome.worst_case:
            result["tolerances"]["worst_case"] = dict(outcome.worst_case)
        if study.robust:
            judged = result["best"]["worst_case"] = result["tolerances"]["worst_case"]
        if study.least_yield:
            reached = result["best"]["at_yield"] = result["tolerances"].pop("at_yield", None)
            judged = (judged if study.robust else reached) if reached else None
    known = {**judged, **outcome.recalled} if judged else {}
    violations = [
        {"metric": limit.metric, "limit": str(limit), "value": known[limit.metric]}
        for limit in (*study.constraints, *study.absent_limits)
        if limit.metric in known and limit.excess(known[limit.metric]) > 0
    ]
    violations += _missed_yield(study, result)
    is_shown = judged is not None and all(limit.metric in known for limit in study.absent_limits)
    notes = [*outcome.reading.facts, *outcome.reading.warnings, *study.cautions, *_absences(study, outcome)]
    if rules := kind_of(study).rules(study, outcome):
        result["rules"] = [rule.record for rule in rules]
    notes += [str(rule) for rule in rules if not rule.is_kept]
    notes += _cautions(study, outcome, result)
    notes += poor_figures(study, kind_of(study).usual(study), judged or metrics)
    notes += kind_of(study).material_doubts() + kind_of(study).omissions(outcome)
    if materials := kind_of(study).materials():
        result["materials"] = materials
    notes += _doubts(study, outcome, result)
    return {
        **header(study),
        "feasible": is_shown and not violations,
        "violations": violations,
        "margins": margins(study.metric_objectives, study.constraints, result, study.least_yield),
        "left_out": kind_of(study).errors_left_out(study) if with_tolerances or not study.tolerances else None,
        "design": study.written(result["best"]["variables"]),
        **result,
        **({"recalled": dict(outcome.recalled)} if outcome.recalled else {}),
        "notes": notes,
    }


def _trial_table(study: Study, problem: Problem, trials: Sequence[Trial]) -> str:
    rows = [
        {
            "trial": number,
            "stage": trial.stage,
            **study.spelt(trial.variables),
            **trial.metrics,
            "feasible": is_feasible(problem, trial),
            "error": trial.error,
        }
        for number, trial in enumerate(trials, 1)
    ]
    metrics = [
        name
        for name in dict.fromkeys([*study.metrics, YIELD])
        if any(name in trial.metrics for trial in reversed(trials))
    ]
    variables = [
        *(study.construction.variables if study.construction and study.chooses_construction else ()),
        *study.variables,
    ]
    return csv_text(rows, ["trial", *(variable.name for variable in variables), *metrics, "feasible"])


def is_feasible(problem: Problem, trial: Trial) -> bool:
    """An estimate that lacks a limited metric has not shown that it keeps that limit."""
    return all(limit.metric in trial.metrics for limit in problem.constraints) and not problem.violation(trial)


def present(study: Study, outcome: Outcome, result: dict[str, Any], runner: Runner) -> Files:
    """Complete `result`, and return every file but result.json."""
    deliverables = kind_of(study).deliverables(study, outcome, runner)
    deliverables.exports = {
        form: use for form, use in _EXPORTS.items() if not isinstance(kind_of(study).exporter(form), str)
    }
    deliverables.exports["ffs, ffd or cut"] = "The pattern, for CST, HFSS or GRASP"
    result |= outcome.details | deliverables.details
    if costs := result.get("tolerances", {}).get("costs"):
        result["tolerances"]["costs"] = ranked(costs, result.get("forecast", {}))
    if (start := result.get("start")) and start["changes"]:
        result["notes"].append(f"from {start['from']}, the run {'; '.join(start['changes'])}")
    result["notes"] += deliverables.cautions * result["feasible"]
    files: Files = {**outcome.files, **deliverables.files}
    problem = Problem(outcome.model, study.variables, study.objectives, study.constraints)
    if outcome.trials:
        files["trials.csv"] = _trial_table(study, problem, outcome.trials)
        files["pareto.csv"] = _trial_table(study, problem, outcome.front)
        if len(study.objectives) > 1:
            result["front"] = [
                {"variables": study.spelt(trial.variables), "metrics": dict(trial.metrics)} for trial in outcome.front
            ]
    result["files"] = [*files, "report.html", "result.json"]
    return files | {"report.html": run_page(study, problem, outcome.trials, outcome.front, deliverables, result)}
