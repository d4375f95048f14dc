"""One offline page from tables and figures."""

from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, Template

from slotwright.studies.errors import RunError
from slotwright.studies.report.parts import Figure, Table, cell_text


@cache
def _assets() -> tuple[Template, str]:
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["cell"] = cell_text
    plotly = find_spec("plotly")
    if plotly is None or plotly.origin is None:
        raise RunError("reports need the plotly package; install it")
    script = Path(plotly.origin).with_name("package_data") / "plotly.min.js"
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8")), script.read_text("utf-8")


def render(
    title: str,
    answer: str,
    good: bool,
    *,
    notes: Sequence[str] = (),
    tables: Sequence[Table] = (),
    figures: Sequence[Figure] = (),
    appendix: Sequence[Table] = (),
    footer: str = "",
) -> str:
    template, plotly = _assets()
    plots = [{"data": figure.traces, "layout": figure.layout, "designs": figure.designs} for figure in figures]
    return template.render(
        title=title,
        answer=answer[:1].upper() + answer[1:],
        good=good,
        notes=notes,
        tables=tables,
        figures=figures,
        appendix=appendix,
        footer=footer,
        plots=plots,
        plotly=plotly,
    )
