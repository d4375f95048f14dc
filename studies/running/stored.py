"""`export` and `verify`: work on the design that a run or an evaluation left in its folder."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from slotwright.models.base import ModelError
from slotwright.optimize.parallel.pools import one_blas_thread
from slotwright.studies.errors import InputError, RunError, blaming, computing, suggestion
from slotwright.studies.files.disk import as_path, check_writable, json_text, read_json, write_files
from slotwright.studies.kinds.base import FORMATS, Outcome, kind_of
from slotwright.studies.kinds.registry import kind_named
from slotwright.studies.reading.loading import candidate, read_study
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.units import plain
from slotwright.studies.report.parts import Verification
from slotwright.studies.running.folder import locked
from slotwright.studies.running.verified import with_check
from slotwright.studies.surroundings import untouched

log = logging.getLogger("slotwright")


def _stored_study(folder: Path) -> tuple[Study, Mapping[str, Any]]:
    """With the construction that was chosen; and the folder's result.json."""
    result = read_json(folder / "result.json", "study")
    if result is None:
        raise InputError(f"{folder} holds no result.json; give the folder of a finished run, or of evaluate --out")
    if "points" in result:
        raise InputError(f"{folder} holds a sweep; give the folder of one of its points, such as point-001")
    document = {key: value for key, value in result["study"].items() if key != "sweep"}
    with blaming(str(folder)):
        document = kind_named(document.get("antenna", {}).get("kind")).as_exported(document)
    study = read_study(document, {}, str(folder), folder, str(result.get("name", folder.name)), kind_named)
    with blaming(str(folder)):
        return candidate(study, result["best"]["variables"]), result


def _restored(folder: Path, study: Study, result: Mapping[str, Any]) -> Outcome:
    if result.get("model", 1) != study.model_revision:
        log.warning(
            "%s was computed by another revision of the model; its design is solved afresh with this one", folder
        )
    with blaming(str(folder), ModelError):
        return kind_of(study).restored(study, folder, result)


def stored_design(folder: Path) -> tuple[Study, Outcome, Mapping[str, Any]]:
    """The study, its design and its result.json."""
    study, result = _stored_study(folder)
    return study, _restored(folder, study, result), result


@untouched()
def export(folder: str | Path, format: str, out: str | Path | None = None) -> Path:
    """Write the design in `folder` in one of the `FORMATS`, there or at `out`. Returns the file's path."""
    folder, word = as_path(folder, "folder"), plain(str(format)).replace("_", "-")
    if word not in FORMATS:
        raise InputError(f"there is no format called {format!r}; {suggestion(word, FORMATS)}")
    study, result = _stored_study(folder)
    if isinstance(writer := kind_of(study).exporter(word), str):
        raise InputError(f"{folder}: {word} does not apply: {writer}")
    into = out is None or as_path(out, "out").is_dir() or str(out).endswith(("/", os.sep))
    check_writable(Path(out or folder) if into else Path(str(out)).parent)
    outcome = _restored(folder, study, result)
    with one_blas_thread(), blaming(str(folder), (InputError, ModelError)), computing(ModelError):
        name, content = writer(study, outcome)
    path = Path(out or folder, name) if into else Path(str(out))
    if path.resolve() in [Path(folder, own).resolve() for own in result.get("files", ())]:
        raise InputError(f"{path} is one of the run's own files; choose another --out")
    write_files(path.parent, {path.name: content})
    return path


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
