"""The pieces of a page. Figures are plain JSON for plotly.js."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

Trace = dict[str, Any]


@dataclass(frozen=True)
class Figure:
    """`designs`, if given, holds the rows to show when a point of the last trace is clicked."""

    title: str
    traces: Sequence[Trace]
    layout: Mapping[str, Any]
    caption: str = ""
    wide: bool = False
    designs: Sequence[Sequence[tuple[str, str]]] = ()


@dataclass(frozen=True)
class Table:
    """`links`, if given, holds a relative address for each row's first cell."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    links: Sequence[str | None] = ()


def cell_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)


def _values(values: Any) -> list[Any]:
    """Short numbers, gaps for NaN, and text that Plotly cannot take for markup."""
    return [
        html.escape(value, quote=False)
        if isinstance(value, str)
        else None
        if value is None or value != value
        else float(f"{value:.6g}")
        for value in (values.tolist() if hasattr(values, "tolist") else values)
    ]


def curve(name: str, x: Any, y: Any, **style: Any) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": html.escape(name, quote=False),
        "x": _values(x),
        "y": _values(y),
        **style,
    }


def limit_line(name: str, x: Any, y: Any) -> Trace:
    return curve(name, x, y, line={"color": "#c0392b", "dash": "dash", "width": 1.5})


def axes(x: str, y: str, y_range: tuple[float, float] | None = None, equal: bool = False) -> dict[str, Any]:
    layout: dict[str, Any] = {
        f"{axis}axis": {"title": {"text": html.escape(title, quote=False)}, "zeroline": False, "automargin": True}
        for axis, title in (("x", x), ("y", y))
    }
    layout["yaxis"] |= ({"range": y_range} if y_range else {}) | ({"scaleanchor": "x"} if equal else {})
    return layout


def second_axis(layout: dict[str, Any], title: str) -> dict[str, Any]:
    """`layout` with a right-hand axis, for traces with `yaxis="y2"`."""
    return layout | {
        "yaxis2": {
            "title": {"text": title},
            "overlaying": "y",
            "side": "right",
            "showgrid": False,
            "zeroline": False,
            "automargin": True,
            "tickmode": "auto",
        }
    }


@dataclass
class Deliverables:
    """What a kind adds to a run's folder, to result.json (`details`) and to its report."""

    files: dict[str, str] = field(default_factory=dict)
    figures: list[Figure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    answers: list[Table] = field(default_factory=list)
    """Tables that stand beside the figures, and not in the appendix."""
    front_bound: dict[str, list[float]] | None = None
    """The limit to draw behind a Pareto front, by metric."""
    comparisons: dict[str, Mapping[str, float]] = field(default_factory=dict)
    """Metrics to show beside the design's, by their column's heading."""
    figures_caption: str = ""
    design_caption: str = ""
    workshop: dict[str, str] = field(default_factory=dict)
    """What each of the files to build from is for, by its name."""
    exports: dict[str, str] = field(default_factory=dict)
    """The same, by the format that `slotwright export` writes on request."""
    cautions: list[str] = field(default_factory=list)
    """Of a design that counts as feasible; they join the notes."""


@dataclass(frozen=True)
class Comparison:
    """One of our figures beside its reference; with no `tolerance` it is shown for information."""

    source: str
    figure: str
    reference: float
    ours: float
    tolerance: float | None

    @property
    def agrees(self) -> bool | None:
        return None if self.tolerance is None else bool(abs(self.ours - self.reference) <= self.tolerance)


@dataclass(frozen=True)
class Verification:
    """A design beside an independent solver. `scope` says what was solved, and `whole` whether that was all of it."""

    scope: str
    whole: bool
    rows: Sequence[Comparison]

    @property
    def agrees(self) -> bool:
        return all(row.agrees is not False for row in self.rows)

    @property
    def table(self) -> Table:
        rows = [
            [row.figure, row.ours, row.reference, row.ours - row.reference, row.tolerance, row.agrees]
            for row in self.rows
        ]
        title = f"Finite elements {'agree' if self.agrees else 'DISAGREE'}"
        return Table(
            title, ["Figure", "Slotwright", "Finite elements", "Difference", "Tolerance", "Agrees"], rows, self.scope
        )
