"""A finished design under its study's tolerances, as plain data for result.json."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from slotwright.models.base import SHARE, Columns, Deviation, columns_of, rows_of
from slotwright.optimize.parallel.runner import Runner, Stopped
from slotwright.optimize.robust import BuiltModel, Tolerances, WorstCase, measure_at, worst
from slotwright.optimize.tolerancing.space import BAND
from slotwright.optimize.tolerancing.yields import ENOUGH_DRAWS, monte_carlo
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.tolerances import error_size
from slotwright.studies.reading.units import shown

Measured = Sequence[dict[str, float] | str]


def deviation_label(deviation: Deviation) -> str:
    parts = [shown(deviation.frequency, "frequency")] if deviation.frequency else []
    parts += [
        f"{name.removesuffix(SHARE)} {'+' * (size > 0)}{error_size(name, size)}"
        for name, size in deviation.offsets.items()
    ]
    parts += [f"{name} σ = {error_size(name, size)}, one draw" for name, size in deviation.spreads.items()]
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
        "worst_case": rows_of(worst(solved, study.metric_objectives, study.constraints, study.badness))[0]
        if whole
        else None,
    }


@dataclass
class Assessor:
    """Solves the `design` of a `model` at every corner, and in every build that its yield is drawn from."""

    study: Study
    tolerances: Tolerances
    model: BuiltModel
    design: Mapping[str, float]
    runner: Runner

    def corners(self) -> list[Deviation]:
        """The design itself is first, and the samples of the band are among them."""
        return self.tolerances.corners()

    def measure(self, deviations: Sequence[Deviation], stage: str = "corners") -> Measured:
        return measure_at(self.runner, stage, self.model, self.design, deviations, stoppable=False)

    def exact_yield(self, count: int) -> dict[str, Any]:
        study = self.study
        over_band = WorstCase(
            self.model, self.tolerances.frequencies(), study.metric_objectives, study.constraints, study.badness
        )
        draws = self.tolerances.samples(count, study.search.seed)
        return monte_carlo(self.runner, over_band, self.design, draws).summary(study.least_yield)

    def builds(self) -> dict[str, Any]:
        """The yield, and what goes with it."""
        usual = ENOUGH_DRAWS if self.study.least_yield else self.study.antenna.default_samples
        count = usual if self.study.samples is None else self.study.samples
        return self.exact_yield(count) if count else {}

    def ranking(self) -> dict[str, Any]:
        """What each error costs, where the kind can tell."""
        return {}

    def between(self, corners: Sequence[Deviation], known: Measured) -> list[tuple[Deviation, dict[str, float] | str]]:
        """The samples between the corners that cannot be solved, or at which a limit is nearer than at any corner."""
        transect, limits = self.tolerances.transect, self.study.constraints
        solved = [metrics for metrics in known if not isinstance(metrics, str)]
        if transect is None or len(solved) < len(known):
            return []
        found: list[tuple[Deviation, dict[str, float] | str]] = []

        def measure_all(asked: Sequence[tuple[Deviation, object]]) -> list[Columns]:
            places = [place for place, _ in asked]
            outcomes = self.measure(places)
            found.extend(zip(places, outcomes, strict=True))
            return [{} if isinstance(outcome, str) else columns_of([outcome]) for outcome in outcomes]

        along = [columns_of([solved[corners.index(sample)]]) for sample in transect.samples]
        list(transect.between(along, measure_all, limits))
        kept = {index for index, (_, outcome) in enumerate(found) if isinstance(outcome, str)}
        for limit in limits:
            excesses = {
                number: limit.excess(each[limit.metric])
                for number, (_, each) in enumerate(found)
                if isinstance(each, dict)
            }
            if excesses and max(excesses.values()) > max(limit.excess(metrics[limit.metric]) for metrics in solved):
                kept.add(max(excesses, key=excesses.__getitem__))
        return [found[index] for index in sorted(kept)]

    def worst_case(self) -> list[tuple[Deviation, dict[str, float] | str]]:
        """Each corner with what was found there, and the worst places between them."""
        corners = self.corners()
        known = self.measure(corners)
        return [*zip(corners, known, strict=True), *self.between(corners, known)]

    def summary(self) -> dict[str, Any]:
        """Corners, sensitivities and yield. A run that must stop drops the yield, and in the end the others too."""
        tolerances = self.tolerances
        summary: dict[str, Any] = {"corners": [], "worst_case": None, "sensitivities": []}
        band = {BAND: list(tolerances.band)} if tolerances.band else {}
        summary["errors"] = {**band, **tolerances.bounds, **tolerances.spreads}
        with suppress(Stopped), self.runner.overtime():
            rows = self.worst_case()
            summary |= corner_summary(self.study, [place for place, _ in rows], [outcome for _, outcome in rows])
            nominal, *results = self.measure([Deviation(), *tolerances.alone()], "sensitivity")
            summary["sensitivities"] = deviation_rows(tolerances.alone(), results)
            for row in summary["sensitivities"]:
                if "metrics" in row and not isinstance(nominal, str):
                    row["change"] = {name: value - nominal[name] for name, value in row["metrics"].items()}
        if tolerances.bounds or tolerances.spreads:
            summary["errors"] |= tolerances.model_errors
            with suppress(Stopped):
                summary |= self.builds()
                summary |= self.ranking()
        return summary


def ranked(costs: Sequence[Mapping[str, Any]], forecast: Mapping[str, Any]) -> list[dict[str, Any]]:
    """With the efficiency that each error costs a design which is made to bear it; the costliest first."""
    efficiencies = {row["error"]: row["efficiency"] for row in forecast.get("costs", ())}
    rows = [{**row, "efficiency": efficiencies.get(row["error"])} for row in costs]
    return sorted(rows, key=lambda row: (-round((row["yield"] or 0) + (row["efficiency"] or 0), 2), -row["pattern_db"]))
