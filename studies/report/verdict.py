"""Whether a design meets its requirement, by how much, and where it is worst."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from slotwright.optimize.problem import Constraint, Objective
from slotwright.studies.report.parts import Table
from slotwright.studies.report.words import amount, asked, name, spoken, unit_of


def margins(
    objectives: Sequence[Objective], constraints: Sequence[Constraint], result: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """For result.json: each figure that the study asks about, at the corner where it is worst.

    A limit's `margin` is in its metric's own unit, and negative where it is missed.
    """
    corners = [row for row in result.get("tolerances", {}).get("corners", ()) if "metrics" in row]
    if not corners and result["best"].get("worst_case"):
        corners = [{"metrics": result["best"]["worst_case"], "case": "the worst corner"}]
    aims, found = {aim.metric: aim.maximize for aim in objectives}, []
    for metric in dict.fromkeys([*aims, *(limit.metric for limit in constraints)]):
        limit, limited = Constraint.on(metric, constraints), any(each.metric == metric for each in constraints)
        values = [(row["metrics"][metric], row["case"]) for row in corners] or [(result["best"]["metrics"][metric], "")]
        room = [min(x - limit.low, limit.high - x) if limited else x if aims[metric] else -x for x, _ in values]
        value, case = values[room.index(min(room))]
        entry = {"metric": metric, "value": value, "case": case}
        entry |= {"objective": "max" if aims[metric] else "min"} if metric in aims else {}
        found.append(entry | ({"limit": asked(limit).replace("\xa0", " "), "margin": min(room)} if limited else {}))
    return found


class Verdict(NamedTuple):
    """Metrics stand in it by their keys; see `words.pieces`."""

    answer: str
    details: list[str]


def _where(entry: Mapping[str, Any]) -> str:
    return {"": "", "as designed": ", as designed"}.get(entry["case"], f", at {entry['case']}")


def _miss(entry: Mapping[str, Any]) -> str:
    metric = entry["metric"]
    by = amount(metric, -entry["margin"], small=True)
    return f"{metric} is {amount(metric, entry['value'])}{_where(entry)}; it misses {entry['limit']} by {by}."


def verdict(result: Mapping[str, Any]) -> Verdict:
    robust, limits = "worst_case" in result["best"], [entry for entry in result["margins"] if "limit" in entry]
    missed = [entry for entry in limits if entry["margin"] < 0]
    details = list(map(_miss, missed))
    if limits and not missed and result["feasible"]:  # a pattern's margin says more than that of a rule of manufacture
        levels = [entry for entry in limits if unit_of(entry["metric"]).startswith("dB")]
        least = min(levels or limits, key=lambda entry: entry["margin"] / (1 if levels else abs(entry["value"]) or 1))
        by = amount(least["metric"], least["margin"], small=True)
        details.append(f"The closest limit is that on {least['metric']}, met by {by}{_where(least)}.")
    for entry in (entry for entry in result["margins"] if "objective" in entry):
        metric, designed = entry["metric"], result["best"]["metrics"][entry["metric"]]
        worst = f" as designed, and {amount(metric, entry['value'])}{_where(entry)[1:]}" * (designed != entry["value"])
        details.append(f"{metric} is {amount(metric, designed)}{worst}.")
    if not result["feasible"]:
        searched = "no feasible design was found; this is the closest" if "stopped" in result else "it misses a limit"
        if result.get("stopped"):
            searched = "it was stopped before a design met the limits; this is the closest so far"
        return Verdict(searched if result["violations"] else "the limits could not be shown to hold", details)
    scope = " at every corner" if robust else " as designed, but not at every corner" * bool(missed)
    return Verdict(f"all limits are met{scope}", details)


def requirement_table(result: Mapping[str, Any]) -> Table:
    cornered, rows = any(entry["case"] for entry in result["margins"]), []
    for entry in result["margins"]:
        metric, aim = entry["metric"], {"max": "highest", "min": "lowest"}.get(entry.get("objective", ""))
        margin = amount(metric, abs(entry["margin"]), small=True) if "limit" in entry else ""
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
    return Table("Against the requirement", columns, rows, caption)
