"""The `slotwright` command. Exit status: 0 done, 1 failed, 2 bad input, 3 infeasible, 4 a nightly regression."""

import atexit
import gc
import json
import logging
import os
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any

import typer

from slotwright import studies
from slotwright.studies.errors import InputError, RunError, suggestion
from slotwright.studies.surroundings import one_command

app = typer.Typer(
    help="Design the most efficient antenna that meets a requirement.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyArgument = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or the name of a bundled study.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in search.trials=50.")
]
FolderArgument = Annotated[Path, typer.Argument(metavar="FOLDER", help="Of a run, or of evaluate --out.")]
Jobs = Annotated[int, typer.Option(metavar="N", help="Worker processes on this machine.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")]
Units = Annotated[
    str | None, typer.Option(metavar="UNIT", help="The layout's unit of length, whatever its drawing states.")
]
FeedAt = Annotated[str | None, typer.Option(metavar="X,Y", help="Where the feed is, in the layout's own coordinates.")]
TrackingUri = Annotated[
    str | None, typer.Option(metavar="URI", help="MLflow store [default: MLFLOW_TRACKING_URI, or SQLite in runs/].")
]
Quiet = Annotated[
    bool, typer.Option("--quiet", "-q", help="Show no plan and no progress; only warnings and the result.")
]


def _progress(is_quiet: bool) -> AbstractContextManager[Any]:
    from slotwright.studies.report.progress import shown_progress

    if is_quiet:
        logging.getLogger("slotwright").setLevel(logging.WARNING)
    return shown_progress(is_quiet)


def _overrides(texts: list[str] | None) -> dict[str, Any]:
    from slotwright.studies.reading.documents import Typed, parse_override

    return Typed(map(parse_override, texts or ()))


@app.command()
def new(
    frequency: Annotated[str, typer.Option(metavar="F", help='As in "10.4 GHz".')],
    gain: Annotated[str | None, typer.Option(metavar="DBI", help="The least, with every loss and error.")] = None,
    diameter: Annotated[
        str | None, typer.Option(metavar="D", help='As in "250 mm" [default: the smallest that has the gain].')
    ] = None,
    bandwidth: Annotated[str | None, typer.Option(metavar="B", help='As in "100 MHz" or "1%".')] = None,
    sidelobe: Annotated[str | None, typer.Option(metavar="DB", help="The highest, as in -20.")] = None,
    polarization: Annotated[str, typer.Option(metavar="P", help="rhcp, lhcp or linear.")] = "rhcp",
    process: Annotated[
        str | None, typer.Option(metavar="NAME", help="pcb, laser, etch or mill [default: the first that suits].")
    ] = None,
) -> None:
    """Turn a requirement into a whole study, and print it."""
    limits = {"gain": gain, "diameter": diameter, "bandwidth": bandwidth, "sidelobe": sidelobe}
    print(studies.new(frequency, **limits, polarization=polarization, process=process), end="")


@app.command()
def run(
    study: StudyArgument,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The run's folder [default: runs/<name>].")] = None,
    overrides: Overrides = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    tracking_uri: TrackingUri = None,
    start: Annotated[
        Path | None, typer.Option("--from", metavar="PATH", help="Begin from a run's folder, a table or a drawing.")
    ] = None,
    units: Units = None,
    feed_at: FeedAt = None,
    quiet: Quiet = False,
) -> None:
    """Search, track and report. The same command again resumes."""
    from slotwright.studies import console

    with _progress(quiet) as progress:
        result = studies.run(
            study,
            out,
            _overrides(overrides),
            jobs=jobs,
            scheduler=scheduler,
            tracking_uri=tracking_uri,
            progress=progress,
            start=start,
            units=units,
            feed_at=feed_at,
        )
    console.show_result(result)
    for note in result.get("notes", ()):
        print(f"Note: {console.said(note)}")
    raise typer.Exit(
        1 if any("error" in point for point in result.get("points", ())) else 0 if result["feasible"] else 3
    )


@app.command()
def evaluate(
    study: StudyArgument,
    overrides: Overrides = None,
    layout: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Analyse this CSV or DXF layout as it is.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print only the metrics, as JSON.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the exports and the report here.")] = None,
    units: Units = None,
    feed_at: FeedAt = None,
) -> None:
    """Analyse one design, with every variable fixed."""
    result = studies.evaluate(study, _overrides(overrides), layout=layout, out=out, units=units, feed_at=feed_at)
    if as_json:
        print(json.dumps({"metrics": result["metrics"]}))
    else:
        from slotwright.studies import console

        console.show_result(result | {"folder": out})


@app.command()
def pick(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Of a run with a front.")],
    row: Annotated[int, typer.Argument(metavar="N", help="The row of its pareto.csv, counted from 1.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the design, its files and its report.")],
) -> None:
    """Make one point of a front a whole design."""
    from slotwright.studies import console

    console.show_result(studies.pick(folder, row, out))


@app.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="FOLDER...", help="Of runs, sweeps or evaluations.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page to write.")] = Path("comparison.html"),
) -> None:
    """Overlay the figures, patterns, sweeps and fronts of several runs on one page."""
    print(f"Wrote {studies.compare(folders, out)}")


@app.command()
def export(
    folder: FolderArgument,
    form: Annotated[
        str,
        typer.Argument(metavar="FORMAT", help="drawing (a PDF), gerber, step, openems, pattern-csv, ffs, ffd or cut."),
    ],
    out: Annotated[Path | None, typer.Option(metavar="PATH", help="The file to write [default: in FOLDER].")] = None,
) -> None:
    """Write a finished design in another format."""
    print(f"Wrote {studies.export(folder, form, out)}")


@app.command()
def verify(
    folder: FolderArgument,
    coarse: Annotated[bool, typer.Option("--coarse", help="A quicker and less accurate mesh.")] = False,
    parts: Annotated[bool, typer.Option("--parts", help="Only the probe and rows of slots, however small.")] = False,
) -> None:
    """Check a finished plate by finite elements. Exits 1 if they disagree."""
    from slotwright.studies import console

    found = studies.verify(folder, coarse=coarse, parts=parts)
    console.show_table(found.table)
    raise typer.Exit(0 if found.agrees else 1)


@app.command()
def calibrate(
    folder: FolderArgument,
    measurements: Annotated[
        list[Path], typer.Argument(metavar="MEASUREMENT...", help="Touchstone S11, gain against frequency, or cuts.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="For the results [default: in FOLDER].")] = None,
    distance: Annotated[
        str | None, typer.Option(metavar="LENGTH", help='Of the range, as in "7 m" [default: the far field].')
    ] = None,
    jobs: Jobs = 1,
    tracking_uri: TrackingUri = None,
    quiet: Quiet = False,
) -> None:
    """Fit a built plate's errors, and write the study for the next. Exits 3 if they do not explain the data."""
    from slotwright.studies import console

    with _progress(quiet) as progress:
        found = studies.calibrate(
            folder, measurements, out, distance=distance, jobs=jobs, tracking_uri=tracking_uri, progress=progress
        )
    console.show_calibration(found)
    raise typer.Exit(0 if found["explained"] else 3)


@app.command()
def examples(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the bundled studies, or print one to start from."""
    bundled = studies.examples()
    if name is None:
        for key, text in bundled.items():
            print(f"{key:<20}{text.splitlines()[0].lstrip('# ')}")
    elif name in bundled:
        print(bundled[name], end="")
    else:
        raise InputError(f"no bundled study is called {name}; {suggestion(name, bundled)}")


@app.command()
def materials() -> None:
    """List the built-in materials, each with its source."""
    from slotwright.studies import console

    console.show_materials()


@app.command()
def nightly(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder of study files.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the nights are kept.")] = Path("runs/nightly"),
    budget: Annotated[str | None, typer.Option(metavar="TIME", help='For all studies together, as in "6 h".')] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="FRACTION", help="How much worse counts as a regression.")
    ] = 0.002,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    tracking_uri: TrackingUri = None,
    quiet: Quiet = False,
) -> None:
    """Run every study in a folder, against the last results."""
    from slotwright.studies import console

    with _progress(quiet) as progress:
        night = studies.nightly(
            folder,
            out,
            budget=budget,
            tolerance=tolerance,
            jobs=jobs,
            scheduler=scheduler,
            tracking_uri=tracking_uri,
            progress=progress,
        )
    console.show_night(night, out)
    statuses = {entry["status"] for entry in night["studies"].values()}
    raise typer.Exit(
        next((code for status, code in (("regressed", 4), ("broken", 1), ("infeasible", 3)) if status in statuses), 0)
    )


@app.command()
def validate() -> None:
    """Recompute the published figures, and print them side by side."""
    from slotwright.studies import console

    rows = studies.validate()
    console.show_comparisons(rows)
    raise typer.Exit(1 if any(row.agrees is False for row in rows) else 0)


@app.command()
def ui(tracking_uri: TrackingUri = None, port: Annotated[int, typer.Option(min=1, max=65535)] = 5000) -> None:
    """Open MLflow on the right store, on loopback."""
    studies.ui(tracking_uri, port)


class _Warnings(logging.Handler):
    """Writes to whatever `sys.stderr` is at the time, so that the line of progress can make room."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"{'warning' if record.levelno > logging.INFO else 'note'}: {record.getMessage()}", file=sys.stderr)


def main() -> None:
    # The libraries' many objects live to the end, and sweeping them again and again slows a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    one_command.set()
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")  # macOS's BLAS, which cannot be limited once it is loaded
    log = logging.getLogger("slotwright")
    log.handlers, log.propagate = [_Warnings()], False
    log.setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        app()
    except Exception as error:
        if os.environ.get("SLOTWRIGHT_DEBUG"):
            raise
        expected = isinstance(error, InputError | RunError | OSError)
        print(
            f"error: {error}"
            if expected
            else f"error: {type(error).__name__}: {error} (SLOTWRIGHT_DEBUG=1 shows where)",
            file=sys.stderr,
        )
        sys.exit(2 if isinstance(error, InputError) else 1)
