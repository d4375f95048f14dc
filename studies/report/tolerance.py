"""Tables of what errors do to a design."""

from collections.abc import Mapping, Sequence
from typing import Any

from slotwright.studies.reading.study import Study
from slotwright.studies.report.parts import Table
from slotwright.studies.report.words import heading, number, numbers, spoken


def key_metrics(study: Study, available: Mapping[str, float]) -> list[str]:
    """The metrics that the study asks about, and those that any reader will."""
    names = [*(aim.metric for aim in study.objectives), *(limit.metric for limit in study.constraints)]
    return [name for name in dict.fromkeys([*names, *study.antenna.key_metrics]) if name in available]


def deviation_table(
    title: str, rows: Sequence[Mapping[str, Any]], study: Study, part: str = "metrics", caption: str = ""
) -> Table:
    names = key_metrics(study, next((row[part] for row in rows if part in row), {}))
    cells = [[spoken(row["case"]), *(numbers(names, row[part]) if part in row else [row.get("error")])] for row in rows]
    return Table(title, ["Case", *map(heading, names)], cells, caption)


def tolerance_tables(study: Study, result: Mapping[str, Any]) -> list[Table]:
    found, tables = result.get("tolerances", {}), []
    if len(found.get("corners", ())) > 1:
        tables.append(deviation_table("This design at each corner", found["corners"], study))
    if nominal := result.get("nominal_design"):
        caption = "Refined for the centre frequency and perfect manufacture alone."
        tables.append(
            deviation_table("The nominal design at the same corners", nominal["corners"], study, caption=caption)
        )
    if found.get("sensitivities"):
        tables.append(
            deviation_table("Sensitivities: the change from each error alone", found["sensitivities"], study, "change")
        )
    if "yield" in found:
        title = "Yield {:.0%} (95% interval {:.0%} to {:.0%}) of {} samples".format(
            found["yield"], *found["yield_interval"], found["samples"]
        )
        spread = found["spread"]
        rows = [[heading(key), *(number(key, x) for x in spread[key].values())] for key in key_metrics(study, spread)]
        caption = (
            "A sample passes if it keeps every limit, at the band's ends too; its figures are the worst over the band."
        )
        tables.append(Table(title, ["", "Mean", "σ", "Least", "5%", "95%", "Most"], rows, caption))
    return tables
