"""A finished design under its study's tolerances, as plain data for result.json."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from slotwright.models.base import Deviation, columns_of, rows_of
from slotwright.optimize.robust import BuiltModel, Tolerances, measure_at, monte_carlo, worst
from slotwright.optimize.runner import Runner, Stopped
from slotwright.studies.reading.schema import ERROR_DIMENSIONS
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.units import shown

Measured = Sequence[dict[str, float] | str]


def deviation_label(deviation: Deviation) -> str:
    parts = [shown(deviation.frequency, "frequency")] if deviation.frequency else []
    parts += [
        f"{name} {'+' * (size > 0)}{shown(size, ERROR_DIMENSIONS[name.rstrip('_0123456789')])}"
        for name, size in deviation.offsets.items()
    ]
    parts += [f"{name} σ = {shown(size, ERROR_DIMENSIONS[name])}, one draw" for name, size in deviation.spreads.items()]
    return ", ".join(parts) or "as designed"


def deviation_rows(deviations: Sequence[Deviation], results: Measured) -> list[dict[str, Any]]:
    return [
        {"case": deviation_label(deviation), "frequency": deviation.frequency, "offsets": dict(deviation.offsets)}
        | {"error" if isinstance(result, str) else "metrics": result}
        for deviation, result in zip(deviations, results, strict=True)
    ]


def corner_summary(study: Study, corners: Sequence[Deviation], results: Measured) -> dict[str, Any]:
    """Every corner, and the worst of each metric; there is no worst case if a corner could not be solved."""
    solved = [columns_of([result]) for result in results if not isinstance(result, str)]
    whole = len(solved) == len(results)
    return {
        "corners": deviation_rows(corners, results),
        "worst_case": rows_of(worst(solved, study.objectives, study.constraints))[0] if whole else None,
    }


def assess(
    study: Study, tolerances: Tolerances, model: BuiltModel, design: Mapping[str, float], runner: Runner
) -> dict[str, Any]:
    """Corners, sensitivities and yield. A run that must stop keeps the corners and drops the Monte Carlo."""
    corners, alone = tolerances.corners(), tolerances.alone()
    summary = corner_summary(study, corners, measure_at(runner, "corners", model, design, corners, stoppable=False))
    nominal, *results = measure_at(runner, "sensitivity", model, design, [Deviation(), *alone], stoppable=False)
    summary["sensitivities"] = deviation_rows(alone, results)
    for row in summary["sensitivities"]:
        if "metrics" in row and not isinstance(nominal, str):
            row["change"] = {name: value - nominal[name] for name, value in row["metrics"].items()}
    samples = study.antenna.default_samples if study.samples is None else study.samples
    if samples and (tolerances.bounds or tolerances.spreads):
        with suppress(Stopped):
            summary |= monte_carlo(runner, model, design, tolerances, samples, study.search.seed, study.constraints)
    return summary
