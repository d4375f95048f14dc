"""A finished design under its study's tolerances, as plain data for result.json."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from slotwright.models.base import Columns, Deviation, columns_of, rows_of
from slotwright.optimize.parallel.runner import Runner, Stopped
from slotwright.optimize.robust import BuiltModel, Tolerances, measure_at, monte_carlo, worst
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
        "worst_case": rows_of(worst(solved, study.objectives, study.constraints, study.badness))[0] if whole else None,
    }


def _between_corners(
    study: Study, tolerances: Tolerances, known: Measured, measure: Callable[[Sequence[Deviation]], Measured]
) -> list[tuple[Deviation, dict[str, float] | str]]:
    """The samples between the corners that cannot be solved, or at which a limit is nearer than at any corner."""
    transect, corners = tolerances.transect, tolerances.corners()
    solved = [metrics for metrics in known if not isinstance(metrics, str)]
    if transect is None or len(solved) < len(known):
        return []
    found: list[tuple[Deviation, dict[str, float] | str]] = []

    def measure_one(place: Deviation, _: object) -> Columns:
        found.append((place, outcome := measure([place])[0]))
        return {} if isinstance(outcome, str) else columns_of([outcome])

    along = [columns_of([solved[corners.index(sample)]]) for sample in transect.samples]
    list(transect.between(along, measure_one, study.constraints))
    kept = {index for index, (_, outcome) in enumerate(found) if isinstance(outcome, str)}
    for limit in study.constraints:
        excesses = {n: limit.excess(each[limit.metric]) for n, (_, each) in enumerate(found) if isinstance(each, dict)}
        if excesses and max(excesses.values()) > max(limit.excess(metrics[limit.metric]) for metrics in solved):
            kept.add(max(excesses, key=excesses.__getitem__))
    return [found[index] for index in sorted(kept)]


def assess(
    study: Study, tolerances: Tolerances, model: BuiltModel, design: Mapping[str, float], runner: Runner
) -> dict[str, Any]:
    """Corners, sensitivities and yield. A run that must stop drops the yield, and in the end the others too."""

    def measure(deviations: Sequence[Deviation], stage: str = "corners") -> Measured:
        return measure_at(runner, stage, model, design, deviations, stoppable=False)

    summary: dict[str, Any] = {"corners": [], "worst_case": None, "sensitivities": []}
    with suppress(Stopped), runner.overtime():
        rows = list(zip(tolerances.corners(), known := measure(tolerances.corners()), strict=True))
        rows += _between_corners(study, tolerances, known, measure)
        summary |= corner_summary(study, [place for place, _ in rows], [outcome for _, outcome in rows])
        nominal, *results = measure([Deviation(), *tolerances.alone()], "sensitivity")
        summary["sensitivities"] = deviation_rows(tolerances.alone(), results)
        for row in summary["sensitivities"]:
            if "metrics" in row and not isinstance(nominal, str):
                row["change"] = {name: value - nominal[name] for name, value in row["metrics"].items()}
    samples = study.antenna.default_samples if study.samples is None else study.samples
    if samples and (tolerances.bounds or tolerances.spreads):
        with suppress(Stopped):
            summary |= monte_carlo(
                runner, model, design, tolerances, samples, study.search.seed, study.constraints, study.badness
            )
    return summary
