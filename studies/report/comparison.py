"""The page that overlays several runs. Each run has one colour throughout."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from slotwright.studies.reading.documents import flattened
from slotwright.studies.reading.study import Study
from slotwright.studies.report.page import render
from slotwright.studies.report.parts import Figure, Table, axes, curve
from slotwright.studies.report.patterns import Cut, gain_figure
from slotwright.studies.report.run import stated
from slotwright.studies.report.verdict import judged_metrics, verdict
from slotwright.studies.report.words import amount, heading, name

_COLOURS = (
    "#1f5fa8", "#e08214", "#1e8449", "#c0392b", "#7d3c98", "#17a2b8",
    "#7f8c8d", "#b7950b", "#d63384", "#5d4037", "#000000", "#7fb0e0",
)  # fmt: skip
_SWEPT = ("gain_dbi", "min_scan_gain_dbi", "peak_sll_db", "reflection_db", "max_active_reflection_db")
_MOST_POINTS = 1000  # of one front


@dataclass(frozen=True, eq=False)
class Compared:
    """A run's stored `result`; and its co-polar gain, solved afresh: in two planes, and the highest round the beam."""

    label: str
    study: Study
    result: Mapping[str, Any]
    xz_plane: Cut
    yz_plane: Cut
    envelope: Cut

    @property
    def is_current(self) -> bool:
        return bool(self.result.get("model", 1) == self.study.model_revision)

    @property
    def title(self) -> str:
        return self.label if self.is_current else f"{self.label} (another model)"


def _metrics_table(title: str, runs: Sequence[Compared], part: str, caption: str = "") -> list[Table]:
    columns = [run.result["best"].get(part) or {} for run in runs]
    keys = dict.fromkeys(key for metrics in columns for key in metrics)
    rows = [[name(key), *(amount(key, metrics.get(key)) for metrics in columns)] for key in keys]
    return [Table(title, ["", *(run.title for run in runs)], rows, caption)] if rows else []


def _verdicts(runs: Sequence[Compared]) -> Table:
    def words(run: Compared) -> str:
        if "margins" in run.result:
            return verdict(run.result).answer
        return "all limits are met" if run.result["feasible"] else "it misses a limit"

    def builds(run: Compared) -> str | None:
        found = run.result.get("tolerances", {})
        return f"{found['yield']:.0%} of {found['samples']}" if "yield" in found else None

    rows = [[run.title, run.result["name"], words(run), builds(run)] for run in runs]
    columns = ["Run", "Study", "Against its own requirement", "Yield"]
    count = len(columns) - all(row[-1] is None for row in rows)
    return Table("The runs", columns[:count], [row[:count] for row in rows])


def _differences(runs: Sequence[Compared]) -> list[Table]:
    studies = [{key: stated(value) for key, value in flattened(run.result["study"]).items()} for run in runs]
    keys = dict.fromkeys(key for study in studies for key in study if key != "name")
    rows = [[heading(key), *(study.get(key) for study in studies)] for key in keys]
    rows = [row for row in rows if len(set(row[1:])) > 1]
    return [Table("Where the studies differ", ["", *(run.title for run in runs)], rows)] if rows else []


def _patterns(runs: Sequence[Compared]) -> list[Figure]:
    caption = "Co-polar, solved afresh at each design's own frequency."
    figures = [
        gain_figure("Pattern in the xz plane", {run.label: run.xz_plane for run in runs}, caption),
        gain_figure("Pattern in the yz plane", {run.label: run.yz_plane for run in runs}, caption),
        gain_figure("Highest level around the beam", {run.label: run.envelope for run in runs}, caption),
    ]
    for figure in figures[:2]:
        figure.layout["xaxis"]["range"] = [-90, 90]  # what lies behind is there for whoever zooms out
    figures[-1].layout["xaxis"]["title"]["text"] = "Angle from the beam (°)"
    for figure in figures:
        for trace, colour in zip(figure.traces, _COLOURS, strict=False):
            trace["line"]["color"] = colour
    return figures


def _over_frequency(run: Compared) -> dict[float, Mapping[str, float]]:
    """Its sweep, and its corners that have no error of manufacture."""
    rows = [*run.result.get("frequency_sweep", ()), *run.result.get("tolerances", {}).get("corners", ())]
    solved = [row for row in rows if "metrics" in row and not row["offsets"]]
    found = {row["frequency"] or run.study.antenna.frequency: row["metrics"] for row in solved}
    return dict(sorted(found.items()))


def _style(run: Compared, colour: str) -> dict[str, Any]:
    return {"line": {"color": colour, "dash": "solid" if run.is_current else "dot"}, "showlegend": True}


def _sweeps(runs: Sequence[Compared]) -> list[Figure]:
    figures = []
    for key in _SWEPT:
        traces = []
        for run, colour in zip(runs, _COLOURS, strict=False):
            points = [(frequency / 1e9, each[key]) for frequency, each in _over_frequency(run).items() if key in each]
            if len(points) > 1:
                traces.append(curve(run.title, *zip(*points, strict=True), mode="lines+markers", **_style(run, colour)))
        if traces:
            figures.append(Figure(f"{name(key)} against frequency", traces, axes("Frequency (GHz)", heading(key))))
    return figures


def _fronts(runs: Sequence[Compared]) -> list[Figure]:
    """One figure for each pair of objectives. A run with no such front shows as its one design."""
    pairs: dict[frozenset[str], list[str]] = {}
    for run in runs:
        if run.result.get("front"):
            pair = list(run.result["study"]["objectives"])[:2]
            pairs.setdefault(frozenset(pair), pair)
    figures = []
    for y, x in pairs.values():
        traces = []
        for run, colour in zip(runs, _COLOURS, strict=False):
            best = run.result["best"]
            designs = [each["metrics"] for each in run.result.get("front", ())]
            designs = designs[:: len(designs) // _MOST_POINTS + 1] or [judged_metrics(best)]
            if points := [(each[x], each[y]) for each in designs if x in each and y in each]:
                symbol = ("circle" if len(points) > 1 else "diamond") + ("" if run.result["feasible"] else "-open")
                marker = {"color": colour, "size": 7 if len(points) > 1 else 11, "symbol": symbol}
                traces.append(curve(run.title, *zip(*points, strict=True), mode="markers", marker=marker))
        caption = "A diamond is a single design, and is open if it misses a limit. Robust runs show their worst cases."
        figures.append(Figure("Pareto fronts", traces, axes(heading(x), heading(y)), caption, wide=True))
    return figures


def _left_out(runs: Sequence[Compared]) -> str:
    labels: dict[str, list[str]] = {}
    for run in runs:
        labels.setdefault(run.study.antenna.leaves_out, []).append(run.label)
    return " ".join(f"For {', '.join(names)}: {words}" for words, names in labels.items())


def comparison_page(runs: Sequence[Compared]) -> str:
    met = sum(run.result["feasible"] for run in runs)
    notes = [
        f"{run.label} was computed by another revision of the model. Its figures are shown as they were stored, and "
        "cannot be ranked against the others; only its patterns are solved afresh."
        for run in runs
        if not run.is_current
    ]
    worst = "Each figure at its own worst corner. Only a robust study has these."
    return render(
        "Comparison",
        f"{met} of {len(runs)} designs meet their own limits",
        met == len(runs),
        notes=notes,
        tables=[
            _verdicts(runs),
            *_metrics_table("Figures as designed", runs, "metrics"),
            *_metrics_table("Figures at worst", runs, "worst_case", worst),
            *_metrics_table(
                "Figures at the yield", runs, "at_yield", "What the share of builds that is asked reaches."
            ),
        ],
        figures=[*_fronts(runs), *_patterns(runs), *_sweeps(runs)],
        appendix=_differences(runs),
        footer=_left_out(runs),
    )
