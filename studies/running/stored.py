"""`export` and `verify`: work on the design that a run or an evaluation left in its folder."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from slotwright.models.base import ModelError
from slotwright.optimize.parallel.pools import one_blas_thread
from slotwright.studies.errors import InputError, RunError, blaming, computing
from slotwright.studies.files.disk import as_path, check_writable, json_text, read_json, write_files
from slotwright.studies.kinds.base import Outcome, kind_of
from slotwright.studies.reading.study import Study
from slotwright.studies.report.parts import Verification
from slotwright.studies.running.folder import locked
from slotwright.studies.running.objects.antenna import format_named, parts_of
from slotwright.studies.running.objects.opening import Stored
from slotwright.studies.running.verified import with_check
from slotwright.studies.surroundings import untouched

log = logging.getLogger("slotwright")


def stored_design(folder: Path) -> tuple[Study, Outcome, Mapping[str, Any]]:
    """The study, its design and its result.json."""
    stored = Stored.of(folder)
    return *parts_of(stored.best()), stored.result


@untouched()
def export(folder: str | Path, format: str, out: str | Path | None = None) -> Path:
    """Write the design in `folder` in one of the formats of `slotwright export`, there or at `out`.

    Returns the file's path.
    """
    place = as_path(folder, "folder")
    word = format_named(format)
    if out is not None:
        as_path(out, "out")
    return Stored.of(place).best().export(word, place if out is None else out)


def _store_check(folder: Path, result: Mapping[str, Any], found: Verification) -> None:
    with locked(folder):
        if read_json(folder / "result.json") != result:
            raise InputError(f"{folder} has changed since the check began; repeat it")
        report = folder / "report.html"
        checked, page = with_check(result, report.read_text("utf-8") if report.is_file() else "", found)
        write_files(folder, {"result.json": json_text(checked)} | ({report.name: page} if page else {}))


@untouched()
def verify(folder: str | Path, *, coarse: bool = False, parts: bool = False) -> Verification:
    """Solve the design in `folder` by finite elements, and add the comparison to its report and to result.json.

    With `parts`, even a small antenna is checked only by its probe and by rows of its slots.
    """
    folder = as_path(folder, "folder")
    study, outcome, result = stored_design(folder)
    try:
        check_writable(folder)
        can_store = True
    except RunError:
        log.warning("%s cannot be written to, so the check is shown and not stored", folder)
        can_store = False
    with one_blas_thread(), blaming(str(folder), (InputError, ModelError)), computing(ModelError):
        found = kind_of(study).verify(study, outcome, coarse, parts)
    if can_store:
        _store_check(folder, result, found)
    return found
