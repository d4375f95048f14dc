"""One offline page from tables and figures."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader

from slotwright.studies.report.parts import Figure, Table, cell_text
from slotwright.studies.report.words import Named, capital, pieces


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"cell": cell_text, "pieces": pieces}
    environment.tests["named"] = lambda value: isinstance(value, Named) and value.key != value
    return environment


@cache
def _plotly() -> str:
    folder = Path(__file__).with_name("plotly")
    licence, script = ((folder / name).read_text("utf-8") for name in ("LICENSE.txt", "plotly-cartesian.min.js"))
    return f"/*\n{licence}*/\n{script}"


def render(
    title: str,
    answer: str,
    good: bool,
    *,
    details: Sequence[str] = (),
    files: Sequence[str] = (),
    opening: Sequence[Figure] = (),
    notes: Sequence[str] = (),
    tables: Sequence[Table] = (),
    folded: Sequence[Table] = (),
    figures: Sequence[Figure] = (),
    appendix: Sequence[Table] = (),
    source: str = "Every figure here is simulated, not measured.",
    footer: str = "",
) -> str:
    """`details` and links to the `files` for the workshop stand with the `answer`. The `opening` follows that.

    The `folded` tables, and the long ones of the `appendix`, show only their titles until they are opened.
    """
    plots = [
        {
            "data": figure.traces,
            "layout": figure.layout,
            "designs": [
                [(words, getattr(words, "key", ""), value) for words, value in rows] for rows in figure.designs
            ],
        }
        for figure in (*opening, *figures)
    ]
    return (
        _environment()
        .get_template("page.html")
        .render(
            title=title,
            answer=capital(answer),
            details=[text if "_" in text.partition(" ")[0] else capital(text) for text in details],
            files=files,
            good=good,
            opening=opening,
            notes=notes,
            tables=tables,
            folded=folded,
            figures=figures,
            appendix=appendix,
            source=source,
            footer=footer,
            plots=plots,
            plotly=_plotly(),
        )
    )


def table_html(table: Table) -> str:
    return _environment().from_string('{% from "table.html" import show %}{{ show(table) }}').render(table=table)


def with_table(page: str, name: str, table: Table) -> str:
    """`page` with `table` before all its others, in place of any that was added under this `name` before."""
    page = re.sub(f'(?s)<main id="{name}">.*?</main>\n', "", page, count=1)
    return page.replace("<main>", f'<main id="{name}">{table_html(table)}</main>\n<main>', 1)
