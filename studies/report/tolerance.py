"""Tables of what errors do to a design."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from slotwright.models.base import SHARE, columns_of, rows_of
from slotwright.optimize.robust import worst
from slotwright.optimize.tolerancing.space import BAND
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.tolerances import error_key, error_size
from slotwright.studies.report.parts import Table
from slotwright.studies.report.verdict import yield_words
from slotwright.studies.report.words import Named, capital, heading, number, numbers, spoken

_MOST_CORNERS = 12  # that a table lists


def key_metrics(study: Study, available: Mapping[str, float]) -> list[str]:
    """The metrics that the study asks about, and those that any reader will."""
    names = [*(aim.metric for aim in study.metric_objectives), *(limit.metric for limit in study.constraints)]
    return [name for name in dict.fromkeys([*names, *study.antenna.key_metrics]) if name in available]


def error_words(study: Study, name: str) -> str:
    """The band or one of the study's errors, with its size."""
    tolerances = study.tolerances
    assert tolerances
    if name == BAND and tolerances.band:
        return f"the band of {(tolerances.band[1] - tolerances.band[0]) / 1e6:.6g} MHz"
    if name in tolerances.spreads:
        return f"{name} σ = {error_size(name, tolerances.spreads[name])}"
    return f"{name.removesuffix(SHARE)} ±{error_size(name, {**tolerances.bounds, **tolerances.model_errors}[name])}"


def _error_name(study: Study, name: str) -> Named:
    return Named(capital(spoken(error_words(study, name))), name)


def deviation_table(
    title: str, rows: Sequence[Mapping[str, Any]], study: Study, part: str = "metrics", caption: str = ""
) -> Table:
    names = key_metrics(study, next((row[part] for row in rows if part in row), {}))
    cells = [[spoken(row["case"]), *(numbers(names, row[part]) if part in row else [row.get("error")])] for row in rows]
    return Table(title, ["Case", *map(heading, names)], cells, caption)


def _stated_table(study: Study, result: Mapping[str, Any]) -> Table:
    def source(name: str) -> str:
        if study.tolerances and name in study.tolerances.model_errors:
            return "The model, in each slot's length"
        return "Usual for the process or the material" if error_key(name) in study.default_errors else "The study"

    rows = [[_error_name(study, name), source(name)] for name in result["tolerances"]["errors"]]
    caption = "Builds draw each ± error evenly, and each σ from a normal law."
    if study.default_errors:
        caption += " Usual figures are typical ones: ask your own shop and supplier, and state theirs in the study."
    return Table("Tolerances", ["Error", "From"], rows, caption)


def _hopes(forecast: Mapping[str, Any]) -> str:
    if forecast.get("efficiency") is None:
        return ""
    return (
        f" Under all of them the guided wave drifts by ±{forecast['drift']:.2%}, and the best continuous aperture that "
        f"was found keeps an efficiency of {forecast['efficiency']:.2f} with no loss. That is what can be hoped for, "
        "and no bound: real slots lose some of it, and can undo some of their own drift."
    )


def _cost_table(study: Study, result: Mapping[str, Any]) -> Table:
    costs = result["tolerances"]["costs"]
    columns: dict[str, tuple[str, Callable[[float], str], str]] = {
        "efficiency": ("Efficiency", "{:.3f}".format, "Efficiency is what a new design without the error should gain."),
        "yield": ("Yield", "{:.1%}".format, "Yield is what this design would gain without it."),
        "pattern_db": (
            "Pattern (dB)",
            "{:.2f}".format,
            "Pattern is the most by which it alone can lift a lobe that lies at its limit.",
        ),
    }
    columns = {key: column for key, column in columns.items() if any(row.get(key) is not None for row in costs)}
    rows = [
        [
            _error_name(study, row["error"]),
            *("" if row.get(key) is None else shown(max(row[key], 0)) for key, (_, shown, _) in columns.items()),
        ]
        for row in costs
    ]
    caption = " ".join(meaning for *_, meaning in columns.values()) + _hopes(result.get("forecast", {}))
    return Table(
        "What each error costs, the costliest first", ["", *(each[0] for each in columns.values())], rows, caption
    )


def _corner_table(title: str, study: Study, found: Mapping[str, Any], caption: str = "") -> Table:
    """Of many corners, only those at which a figure is worst, and the first that cannot be solved."""
    corners = found["corners"]
    if len(corners) <= _MOST_CORNERS:
        return deviation_table(title, corners, study, caption=caption)
    solved = [row for row in corners if "metrics" in row]
    shown = [corners[0], *[row for row in corners if "error" in row][:1]]
    if solved:
        judged = study.metric_objectives, study.constraints, study.badness
        extremes = rows_of(worst([columns_of([row["metrics"]]) for row in solved], *judged))[0]
        for key in key_metrics(study, extremes):
            shown.append(next(row for row in solved if row["metrics"][key] == extremes[key]))
    caption += f" Of {len(corners)} that were solved, these are the ones where a figure is worst; result.json has all."
    return deviation_table(title, [row for row in corners if row in shown], study, caption=caption.strip())


def _yield_table(study: Study, found: Mapping[str, Any]) -> Table:
    title = f"Yield {yield_words(found)} of {found['samples']} samples"
    spread = found["spread"]
    rows = [[heading(key), *(number(key, x) for x in spread[key].values())] for key in key_metrics(study, spread)]
    caption = (
        "A sample passes if it keeps every limit, at the band's ends too; its figures are the worst over the band."
    )
    if "solves" in (stand_in := found.get("stand_in", {})):
        caption += (
            f" The samples are fresh draws, read from a stand-in through {stand_in['solves']} exact solves. In "
            f"{stand_in['confirming_solves']} more it flattered no limited figure by over "
            f"{stand_in['flatters_db']:.2f} dB."
        )
    return Table(title, ["", "Mean", "σ", "Least", "5%", "95%", "Most"], rows, caption)


def tolerance_tables(study: Study, result: Mapping[str, Any]) -> list[Table]:
    if (found := result.get("tolerances")) is None:
        return []
    tables = [_cost_table(study, result)] if found.get("costs") else []
    if "yield" in found:
        tables.append(_yield_table(study, found))
    tables.append(_stated_table(study, result))
    if len(found["corners"]) > 1:
        is_picked = study.tolerances is not None and len(found["corners"]) < study.tolerances.corner_count
        caption = "Sensitivities picked the corners that were solved." if is_picked else ""
        tables.append(_corner_table("This design at each corner", study, found, caption))
    if nominal := result.get("nominal_design"):
        caption = "Before it was refined for any band or error."
        tables.append(_corner_table("The nominal design at refinement's corners", study, nominal, caption))
    if found["sensitivities"]:
        tables.append(
            deviation_table("Sensitivities: the change from each error alone", found["sensitivities"], study, "change")
        )
    return tables
