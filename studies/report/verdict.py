"""Whether a design meets its requirement, by how much, and where it is worst."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from slotwright.optimize.problem import Constraint, Objective
from slotwright.studies.reading.study import YIELD
from slotwright.studies.reading.units import shown
from slotwright.studies.report.parts import Table
from slotwright.studies.report.words import amount, asked, counted, difference, listed, name, spoken, unit_of

_ERRORS = {
    "band": "any band", "length": "scatter in length", "position": "scatter in position", "depth": "scatter in depth",
    "amplitude": "scatter in amplitude", "phase": "scatter in phase",
}  # fmt: skip
_MOST_NAMED = 3  # errors of one corner
_OF_BUILDS = "of builds"  # ends the case of a figure that a share of the builds reaches


def judged_metrics(best: Mapping[str, Any]) -> Mapping[str, float]:
    """Those by which a design of result.json ranks: what its yield reaches, or its worst case, or else as drawn."""
    return best.get("at_yield") or best.get("worst_case") or best.get("metrics", {})


def other_columns(result: Mapping[str, Any]) -> dict[str, Mapping[str, float] | None]:
    """The metrics to show beside the design's own, by their headings."""
    share = next((entry.get("share") for entry in result["margins"] if entry["metric"] == YIELD), None)
    reached = {f"In {_percent(share)} {_OF_BUILDS}": result["best"].get("at_yield")} if share else {}
    return {"At worst": result["best"].get("worst_case"), **reached}


def yield_words(found: Mapping[str, Any]) -> str:
    """With its interval. Each is rounded down, so that 99.6% never reads as all."""
    share, low, high = map(whole_percent, (found[YIELD], *found["yield_interval"]))
    return f"{share} (95% interval {low} to {high})"


def whole_percent(share: float) -> str:
    return f"{math.floor(100 * share + 1e-9)}%"


def _percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def _case(corner: Mapping[str, Any]) -> str:
    """Many errors are only counted, and the table of corners spells them out."""
    if (count := len(corner.get("offsets", ()))) <= _MOST_NAMED:
        return str(corner["case"])
    frequency = f"{shown(corner['frequency'], 'frequency')} and " if corner["frequency"] else ""
    return f"{frequency}a corner of {count} errors"


def margins(
    objectives: Sequence[Objective],
    constraints: Sequence[Constraint],
    result: Mapping[str, Any],
    least_yield: float | None = None,
) -> list[dict[str, Any]]:
    """For result.json: each figure that the study asks about, at its worst corner or as its share of builds has it.

    A limit's `margin` is in its metric's own unit, and negative where it is missed.
    """
    corners = [row for row in result.get("tolerances", {}).get("corners", ()) if "metrics" in row]
    if not corners and result["best"].get("worst_case"):
        corners = [{"metrics": result["best"]["worst_case"], "case": "the worst corner"}]
    reached = result["best"].get("at_yield")
    if least_yield and reached and "worst_case" not in result["best"]:
        corners = [{"metrics": reached, "case": f"{_percent(least_yield)} {_OF_BUILDS}"}]
    aims, found = {aim.metric: aim.maximize for aim in objectives}, []
    for metric in dict.fromkeys([*aims, *(limit.metric for limit in constraints)]):
        limit, limited = Constraint.on(metric, constraints), any(each.metric == metric for each in constraints)
        values = [(row["metrics"][metric], _case(row)) for row in corners] or [(result["best"]["metrics"][metric], "")]
        room = [min(x - limit.low, limit.high - x) if limited else x if aims[metric] else -x for x, _ in values]
        value, case = values[room.index(min(room))]
        entry = {"metric": metric, "value": value, "case": case}
        entry |= {"objective": "max" if aims[metric] else "min"} if metric in aims else {}
        found.append(entry | ({"limit": asked(limit).replace("\xa0", " "), "margin": min(room)} if limited else {}))
    if least_yield and (share := result.get("tolerances", {}).get(YIELD)) is not None:
        limit_words = f"≥ {least_yield:g}"
        entry = {"metric": YIELD, "value": share, "case": "", "limit": limit_words, "share": least_yield}
        found.append(entry | {"margin": share - least_yield})
    return found


class Verdict(NamedTuple):
    """Metrics stand in it by their keys; see `words.pieces`."""

    answer: str
    details: list[str]


def _where(entry: Mapping[str, Any]) -> str:
    if entry["case"].endswith(_OF_BUILDS):
        return f", in {entry['case']}"
    return {"": "", "as designed": ", as designed"}.get(entry["case"], f", at {entry['case']}")


def _miss(entry: Mapping[str, Any]) -> str:
    metric = entry["metric"]
    by = difference(metric, -entry["margin"])
    return f"{metric} is {amount(metric, entry['value'])}{_where(entry)}; it misses {entry['limit']} by {by}."


def _reservations(result: Mapping[str, Any]) -> list[str]:
    """What the figures take for granted: the main lobe's edge, and the errors that were not counted."""
    found = []
    if (lobe := result.get("main_lobe", {})).get("is_widened"):
        found.append(f"To bear its drift, the main lobe may reach to {lobe['edge_deg']:.3g}° from its axis.")
    left_out = result.get("left_out") or []
    if left_out:
        found.append(f"These errors were left out: {listed([_ERRORS.get(key, key) for key in left_out])}.")
    if (usual := result.get("usual_errors")) and set(usual["errors"]) & set(left_out):
        errors = " or ".join(f"{key} ±{size}" for key, size in usual["errors"].items())
        figures = listed([f"{key} at {amount(key, value)}" for key, value in usual["metrics"].items()])
        found.append(f"A usual error, of {errors}, would leave {figures}.")
    return found


def _scope(result: Mapping[str, Any], is_missed_somewhere: bool) -> str:
    """Of what a feasible design has been shown to hold."""
    if "tolerances" not in result:
        return ", as drawn only"
    scopes = ["at every corner"] if "worst_case" in result["best"] else []
    if result["best"].get("at_yield"):
        scopes.append(f"in {whole_percent(result['tolerances'][YIELD])} {_OF_BUILDS}")
    if scopes:
        return " " + listed(scopes)
    if is_missed_somewhere:
        return " as designed, but not at every corner"
    share = result["tolerances"].get(YIELD, 1)
    return f" as designed, but in only {whole_percent(share)} {_OF_BUILDS}" if share < 1 else ""


def verdict(result: Mapping[str, Any]) -> Verdict:
    limits = [entry for entry in result["margins"] if "limit" in entry]
    missed = [entry for entry in limits if entry["margin"] < 0]
    details = list(map(_miss, missed))
    if limits and not missed and result["feasible"]:  # a pattern's margin says more than that of a rule of manufacture
        levels = [entry for entry in limits if unit_of(entry["metric"]).startswith("dB")]
        least = min(levels or limits, key=lambda entry: entry["margin"] / (1 if levels else abs(entry["value"]) or 1))
        by = difference(least["metric"], least["margin"])
        details.append(f"The closest limit is that on {least['metric']}, met by {by}{_where(least)}.")
    for entry in (entry for entry in result["margins"] if "objective" in entry):
        metric, designed = entry["metric"], result["best"]["metrics"][entry["metric"]]
        worst = f" as designed, and {amount(metric, entry['value'])}{_where(entry)[1:]}" * (designed != entry["value"])
        details.append(f"{metric} is {amount(metric, designed)}{worst}.")
    details += _reservations(result)
    if not result["feasible"]:
        searched = "no feasible design was found; this is the closest" if "stopped" in result else "it misses a limit"
        if result.get("stopped"):
            searched = "it was stopped before a design met the limits; this is the closest so far"
        return Verdict(searched if result["violations"] else "the limits could not be shown to hold", details)
    broken = [rule["rule"] for rule in result.get("rules", ()) if not rule["kept"]]
    answer = f"all limits are met{_scope(result, bool(missed))}"
    if broken:
        details.insert(0, f"Before it is built, mend the {listed(broken)}.")
        answer += f"; but it breaks {counted(len(broken), 'rule')} of manufacture"
    return Verdict(answer, details)


def requirement_table(result: Mapping[str, Any]) -> Table:
    cornered, rows = any(entry["case"] for entry in result["margins"]), []
    for entry in result["margins"]:
        metric, aim = entry["metric"], {"max": "highest", "min": "lowest"}.get(entry.get("objective", ""))
        margin = difference(metric, abs(entry["margin"])) if "limit" in entry else ""
        rows.append(
            [
                name(metric),
                ", ".join(filter(None, (aim, entry.get("limit", "").replace(" ", "\xa0")))),
                amount(metric, entry["value"]),
                "MISSED by " * (entry.get("margin", 0) < 0) + margin,
                *[spoken(entry["case"])] * cornered,
            ]
        )
    columns = ["", "Asked", "At worst" if cornered else "Reached", "Margin", *["Worst corner"] * cornered]
    caption = "" if cornered else "As designed: the study states no band and no systematic error."
    if any(entry["case"].endswith(_OF_BUILDS) for entry in result["margins"]):
        columns[2::2] = "Reached", "By"
        caption = "Each figure is a build's worst over the band. The yield counts the builds that keep every limit."
    return Table("Against the requirement", columns, rows, caption)
