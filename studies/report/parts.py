"""The pieces of a page. Figures are plain JSON for plotly.js."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

Trace = dict[str, Any]
Files = dict[str, str | bytes]
"""Contents, by the files' names."""
_MOST_ROWS = 10  # of a table that a page does not fold away
_MOST_LETTERS = 800  # likewise, since long cells wrap
_ROUNDING = 2e-4  # of a rule's unit; files hold a tenth of a micrometre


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

    @property
    def is_long(self) -> bool:
        letters = sum(len(cell_text(value)) for row in self.rows for value in row)
        return len(self.rows) > _MOST_ROWS or letters > _MOST_LETTERS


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

    files: Mapping[str, str | bytes] = field(default_factory=dict)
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
class Rule:
    """One rule of manufacture: the design's `value` beside its `limit`, which is a least unless it `is_most`."""

    name: str
    value: float
    limit: float
    cure: str
    is_most: bool = False
    unit: str = "mm"

    @property
    def is_kept(self) -> bool:
        return bool((self.limit - self.value if self.is_most else self.value - self.limit) > -_ROUNDING)

    def amount(self, value: float) -> str:
        return f"{round(value, 3) + 0.0:.3g} {self.unit}".strip()

    @property
    def asked(self) -> str:
        return f"at {'most' if self.is_most else 'least'} {self.amount(self.limit)}"

    @property
    def record(self) -> dict[str, Any]:
        """For result.json."""
        side = "max" if self.is_most else "min"
        return {
            "rule": self.name,
            "value": float(self.value),
            side: self.limit,
            "unit": self.unit,
            "kept": self.is_kept,
        }

    def __str__(self) -> str:
        """Of one that is broken."""
        return (
            f"it breaks a rule of manufacture: the {self.name} is {self.amount(self.value)}, and should be "
            f"{self.asked}. To mend that, {self.cure}"
        )


def rules_table(rules: Sequence[Rule]) -> Table:
    rows = [[rule.name.capitalize(), rule.amount(rule.value), rule.asked, rule.is_kept or "NO"] for rule in rules]
    caption = "These are typical rules, and your own shop's may differ."
    return Table("Rules of manufacture", ["", "This design", "The rule", "Kept"], rows, caption)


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
