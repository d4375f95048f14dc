"""A run's report: the answer first, then the antenna's own figures, then how the search went."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from slotwright.optimize.problem import Problem, Trial
from slotwright.studies.reading.documents import flattened
from slotwright.studies.reading.study import Study
from slotwright.studies.report.front import front_figures
from slotwright.studies.report.page import render
from slotwright.studies.report.parts import Deliverables, Figure, Table, axes, cell_text, curve, limit_line
from slotwright.studies.report.tolerance import key_metrics, tolerance_tables
from slotwright.studies.report.verdict import other_columns, requirement_table, verdict
from slotwright.studies.report.words import Named, amount, counted, heading, name, numbers, words_for

_OPENING = 2  # of a kind's figures stand on the first screen: the antenna and its pattern
_OF_FEED = ("estimate probe", "estimate ring")  # stages whose trials have figures of their own


def _variables(study: Study, values: Mapping[str, Any]) -> list[tuple[Named, str]]:
    return [(heading(key), text) for key, text in study.written(values).items()]


def stated(value: object) -> str:
    """A value of the study file, without its brackets and quotes."""
    if isinstance(value, Mapping):
        return ", ".join(f"{words_for(key)} {stated(entry)}" for key, entry in value.items())
    if isinstance(value, list):
        return ("; " if any(isinstance(entry, Mapping | list) for entry in value) else ", ").join(map(stated, value))
    return cell_text(value) if isinstance(value, bool) else str(value)


def _candidates(study: Study, result: Mapping[str, Any]) -> Table:
    searched = list(map(heading, study.construction.keys)) if study.construction else []
    keys = key_metrics(study, result["best"]["metrics"])
    rows = [
        [
            count,
            *map(dict(_variables(study, entry["variables"])).get, searched),
            *numbers(keys, entry["metrics"]),
            entry["feasible"],
            entry["steps"],
            entry["error"] or entry["status"],
        ]
        for count, entry in enumerate(result["candidates"], 1)
    ]
    caption = "A pruned candidate had fewer steps, so its figures are not the best that it could reach."
    columns = ["Candidate", *searched, *map(heading, keys), "Feasible", "Steps", ""]
    return Table("Sizes tried" if searched == [heading("diameter")] else "Constructions tried", columns, rows, caption)


def _files_table(deliverables: Deliverables, result: Mapping[str, Any]) -> Table:
    rows = [*deliverables.workshop.items(), *((f"export {form}", use) for form, use in deliverables.exports.items())]
    caption = "This design misses a limit: do not build it as it is. " * (not result["feasible"])
    caption += "The command slotwright export FOLDER FORMAT writes each export."
    links = [*deliverables.workshop, *[None] * len(deliverables.exports)]
    return Table("Files to take", ["File", "For"], rows, caption, links)


def _at_worst(result: Mapping[str, Any]) -> Mapping[str, float]:
    """Like its start's figures. For a yield, that is at the corners which stood for the builds."""
    stages = result.get("stages") or [{"metrics": {}}]
    return result["best"].get("worst_case") or (stages[-1]["metrics"] if result["best"].get("at_yield") else {})


def _before_and_after(study: Study, result: Mapping[str, Any]) -> Table:
    start, best = result["start"], result["best"]
    columns = {"As given": start["as_given"]} if start["as_given"] else {}
    if start["is_worst_case"]:
        columns |= {"Before, at worst": start["metrics"], "After, at worst": _at_worst(result)}
    else:
        columns |= {"Before": start["metrics"], "After": best["metrics"]}
    keys = key_metrics(study, best["metrics"])
    rows = [[name(key), *(amount(key, metrics.get(key)) for metrics in columns.values())] for key in keys]
    caption = f"The run began from {start['from']}. Before is that design in this study"
    caption += ", with the changes that the notes list." if start["changes"] else ", unchanged."
    caption += " As given is without them, at the design frequency and with no errors." * bool(start["as_given"])
    caption += f" It could not be solved: {start['error']}." * bool(start["error"])
    return Table("Before and after", ["", *columns], rows, caption)


def _answer_tables(study: Study, deliverables: Deliverables, result: Mapping[str, Any]) -> list[Table]:
    best = result["best"]
    others = {**other_columns(result), **deliverables.comparisons}
    columns = {"This design": best["metrics"]} | {title: metrics for title, metrics in others.items() if metrics}
    rows = [[name(key), *(amount(key, metrics.get(key)) for metrics in columns.values())] for key in best["metrics"]]
    caption = "The front's best design in the first objective. " if "front" in result else ""
    caption += deliverables.figures_caption * result["feasible"]
    design = _variables(study, best["variables"])
    return [
        requirement_table(result),
        *([_before_and_after(study, result)] if "start" in result else []),
        _files_table(deliverables, result),
        Table("All figures", ["", *columns], rows, caption),
        *[Table("The design", ["", "Value"], design, deliverables.design_caption)] * bool(design),
        *deliverables.answers,
    ]


def _convergence(problem: Problem, trials: list[Trial], title: str, bound: float | None = None) -> Figure:
    aim, stride = problem.objectives[0], len(trials) // 1500 + 1
    groups: dict[bool, list[tuple[int, float]]] = {False: [], True: []}
    leader, record = math.inf, []
    for number, trial in enumerate(trials, 1):
        if not trial.error:
            met, value = not problem.violation(trial), trial.metrics[aim.metric]
            if number % stride == 0:
                groups[met].append((number, value))
            if met and (cost := -value if aim.maximize else value) < leader:
                leader = cost
                record.append((number, value))
    traces = [
        curve(
            name,
            *zip(*groups[met], strict=True),
            mode="markers",
            marker={"size": 3 if len(trials) > 200 else 6, "color": colour},
        )
        for met, name, colour in ((False, "Misses a limit", "#c5ccd3"), (True, "Feasible", "#7fb0e0"))
        if groups[met]
    ]
    if record:
        traces.append(
            curve(
                "Best so far",
                *zip(*record, (len(trials), record[-1][1]), strict=True),
                line={"shape": "hv", "color": "#1f5fa8"},
            )
        )
    if bound is not None:
        traces.append(limit_line("Convex bound", [1, len(trials)], [bound, bound]))
    failed = sum(bool(trial.error) for trial in trials)
    caption = f"The search also tried {counted(failed, 'design')} that it could not solve; see trials.csv."
    return Figure(title, traces, axes("Design", heading(aim.metric)), caption if failed else "")


def run_page(
    study: Study,
    problem: Problem,
    every: Sequence[Trial],
    front: Sequence[Trial],
    deliverables: Deliverables,
    result: Mapping[str, Any],
) -> str:
    """The report of a run that tried `every` design of `problem`, and whose result.json is `result`."""
    requirement, *others = _answer_tables(study, deliverables, result) + tolerance_tables(study, result)
    is_front = len(study.objectives) > 1 and front
    opening = front_figures(study, front, deliverables.front_bound, result) if is_front else []
    opening += deliverables.figures[:_OPENING]
    figures = deliverables.figures[_OPENING:]
    bound = (
        (result.get("bound") or {}).get(study.objectives[0].metric)
        if study.objectives[0].metric == "efficiency"
        else None
    )
    for estimated, title in ((True, "Search on the estimate"), (False, "Convergence")):
        trials = [
            trial
            for trial in every
            if trial.stage.startswith("estimate") == estimated and not trial.stage.startswith(_OF_FEED)
        ]
        known = next((trial.metrics for trial in trials if not trial.error), {})
        if study.objectives[0].metric in known:
            limits = [limit for limit in study.constraints if limit.metric in known]
            figures.append(_convergence(replace(problem, constraints=limits), trials, title, bound))
    appendix = [_candidates(study, result)] if "candidates" in result else []
    appendix += deliverables.tables
    if stages := result.get("stages"):
        keys, caption = key_metrics(study, result["best"]["metrics"]), "All but the estimate come from the full model."
        rows = [[stage["stage"], *numbers(keys, stage["metrics"])] for stage in stages]
        appendix.append(Table("Stages", ["Stage", *map(heading, keys)], rows, caption))
    about = flattened(study.document) | {
        "seed": result["seed"],
        "versions": ", ".join(map(" ".join, result["versions"].items())),
    }
    appendix.append(Table("The study", ["", "Value"], [(heading(key), stated(value)) for key, value in about.items()]))
    notes = list(result["notes"])
    if result.get("stopped"):
        notes.append(f"Stopped early ({result['stopped']}): this is the best design so far.")
    answer, details = verdict(result)
    return render(
        study.name,
        answer,
        result["feasible"] and all(rule["kept"] for rule in result.get("rules", ())),
        details=details,
        files=list(deliverables.workshop) * result["feasible"],
        opening=opening,
        notes=notes,
        tables=[requirement, *(table for table in others if not table.is_long)],
        folded=[table for table in others if table.is_long],
        figures=figures,
        appendix=appendix,
        footer=study.antenna.leaves_out,
    )
