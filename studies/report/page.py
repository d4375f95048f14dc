"""One offline page from tables and figures."""

import re
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, FileSystemLoader

from slotwright.studies.errors import RunError
from slotwright.studies.report.parts import Figure, Table, cell_text


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["cell"] = cell_text
    return environment


@cache
def _plotly() -> str:
    plotly = find_spec("plotly")
    if plotly is None or plotly.origin is None:
        raise RunError("reports need the plotly package; install it")
    script = Path(plotly.origin).with_name("package_data") / "plotly.min.js"
    return script.read_text("utf-8")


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
    plots = [{"data": figure.traces, "layout": figure.layout, "designs": figure.designs} for figure in figures]
    return (
        _environment()
        .get_template("page.html")
        .render(
            title=title,
            answer=answer[:1].upper() + answer[1:],
            good=good,
            notes=notes,
            tables=tables,
            figures=figures,
            appendix=appendix,
            footer=footer,
            plots=plots,
            plotly=_plotly(),
        )
    )


def with_table(page: str, name: str, table: Table) -> str:
    """`page` with `table` before all its others, in place of any that was added under this `name` before."""
    section = _environment().from_string('{% from "table.html" import show %}{{ show(table) }}').render(table=table)
    page = re.sub(f'(?s)<main id="{name}">.*?</main>\n', "", page, count=1)
    return page.replace("<main>", f'<main id="{name}">{section}</main>\n<main>', 1)
