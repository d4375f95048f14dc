"""What the terminal shows. Markup is off, so users' text stays text."""

import itertools
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from slotwright.studies.report import parts
from slotwright.studies.report.nightly import worded
from slotwright.studies.report.parts import Comparison, cell_text
from slotwright.studies.report.verdict import other_columns, verdict, yield_words
from slotwright.studies.report.words import Named, amount, capital, counted, heading, name, pieces


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 140
    return console


def _table(title: str | None, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    table = Table(*columns, title=title, title_justify="left", box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(*map(cell_text, row))
    _console().print(table, "")


def said(message: str, keyed: bool = False) -> str:
    """In words. Where a limit is missed they are `keyed`, since the reader will want to find it in the study."""
    return "".join(f"{each} ({each.key})" if keyed and isinstance(each, Named) else each for each in pieces(message))


def show_table(table: parts.Table) -> None:
    _table(table.title, table.columns, table.rows)
    print(table.caption)


def show_result(result: Mapping[str, Any]) -> None:
    if "points" in result:
        met = sum(point["feasible"] for point in result["points"])
        print(f"{result['name']}: {met} of {len(result['points'])} points meet their limits")
    else:
        best = result["best"]
        answer, details = verdict(result)
        print(f"{result['name']}: {answer}")
        print("".join(f"  {capital(said(detail, not result['feasible']))}\n" for detail in details))
        start = result.get("start", {})
        others = {
            "Before, at worst" if start.get("is_worst_case") else "Before": start.get("metrics"),
            **other_columns(result),
            "Six-step baseline": result.get("baseline", {}).get("metrics"),
            "Bound": result.get("bound"),
        }
        shown = {"This design": best["metrics"]} | {title: metrics for title, metrics in others.items() if metrics}
        rows = [[name(key), *(amount(key, each.get(key)) for each in shown.values())] for key in best["metrics"]]
        _table(None, ["", *shown], rows)
        if 0 < len(best["variables"]) <= 8 or "candidates" in result:
            _table(None, ["The design", ""], [[heading(key), text] for key, text in result["design"].items()])
        if "front" in result:
            print(f"Pareto front: {counted(len(result['front']), 'design')}")
        if "yield" in (spread := result.get("tolerances", {})):
            print(f"Yield: {yield_words(spread)}")
    if result.get("stopped"):
        print(f"Stopped early ({result['stopped']}); the same command goes on from here.")
    if result.get("folder"):
        print(f"Evaluations: {result['evaluations']}. Report: {Path(result['folder'], 'report.html')}")


def show_calibration(found: Mapping[str, Any]) -> None:
    print(f"{found['name']}: {found['answer']}\n")
    for table in found["tables"]:
        show_table(table)
        print()
    for note in found["notes"]:
        print(f"Note: {said(note)}")
    print(f"Report: {Path(found['folder'], 'report.html')}")
    print("Next: " + shlex.join(["slotwright", "run", str(Path(found["folder"], "redesign.toml"))]))


def show_night(night: Mapping[str, Any], out: Path) -> None:
    keys = ("status", "measure", "score", "last", "best", "message")
    _table(
        f"Night {night['night']}",
        ["study", *keys],
        [[study, *(worded(entry, key) for key in keys)] for study, entry in night["studies"].items()],
    )
    print(f"Summary: {out / 'index.html'}")


def show_comparisons(rows: Sequence[Comparison]) -> None:
    words = {True: "agrees", False: "DIFFERS", None: "not expected to match"}
    for source, group in itertools.groupby(rows, key=lambda row: row.source):
        print(source)
        _table(
            None,
            ["figure", "reference", "Slotwright", "difference", "tolerance", ""],
            [
                [row.figure, row.reference, row.ours, row.ours - row.reference, row.tolerance, words[row.agrees]]
                for row in group
            ],
        )


def show_materials() -> None:
    from slotwright.models.rlsa.construction.materials import MATERIALS

    rows = [
        [
            material,
            entry.permittivity,
            entry.loss_tangent,
            f"{entry.frequency / 1e9:g} GHz" if entry.frequency else "any",
            entry.source,
        ]
        for material, entry in MATERIALS.items()
    ]
    _table(None, ["material", "permittivity", "loss_tangent", "at", "source"], rows)
    print("Typical figures, not checked against these sources: check your own batch. A layer's figures override them.")
