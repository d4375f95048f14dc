"""`export` and `verify`: work on the design that a run or an evaluation left in its folder."""

import logging
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from slotwright.models.base import ModelError
from slotwright.optimize.workers import one_blas_thread
from slotwright.studies.errors import InputError, blaming, computing, suggestion
from slotwright.studies.files.disk import json_text, read_json, write_files
from slotwright.studies.kinds.base import FORMATS, Outcome, kind_of
from slotwright.studies.kinds.registry import kind_named
from slotwright.studies.reading.loading import candidate, read_study
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.units import plain
from slotwright.studies.report.page import with_table
from slotwright.studies.report.parts import Verification
from slotwright.studies.running.folder import locked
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
    if result.get("model", 1) != study.antenna.model_revision:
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
    word = plain(format).replace("_", "-")
    if word not in FORMATS:
        raise InputError(f"there is no format called {format!r}; {suggestion(word, FORMATS)}")
    study, result = _stored_study(Path(folder))
    if isinstance(writer := kind_of(study).exporter(word), str):
        raise InputError(f"{folder}: {word} does not apply: {writer}")
    outcome = _restored(Path(folder), study, result)
    with one_blas_thread(), blaming(str(folder), (InputError, ModelError)), computing(ModelError):
        name, content = writer(study, outcome)
    into = out is None or Path(out).is_dir() or str(out).endswith(("/", os.sep))
    path = Path(out or folder, name) if into else Path(str(out))
    if path.resolve() in [Path(folder, own).resolve() for own in result.get("files", ())]:
        raise InputError(f"{path} is one of the run's own files; choose another --out")
    write_files(path.parent, {path.name: content})
    return path


@untouched()
def verify(folder: str | Path, *, coarse: bool = False, parts: bool = False) -> Verification:
    """Solve the design in `folder` by finite elements, and add the comparison to its report and to result.json.

    With `parts`, even a small antenna is checked only by its probe and by rows of its slots.
    """
    folder = Path(folder)
    study, outcome, result = stored_design(folder)
    with one_blas_thread(), blaming(str(folder), (InputError, ModelError)), computing(ModelError):
        found = kind_of(study).verify(study, outcome, coarse, parts)
    with locked(folder):
        if read_json(folder / "result.json") != result:
            raise InputError(f"{folder} has changed since the check began; repeat it")
        rows = [asdict(row) | {"agrees": row.agrees} for row in found.rows]
        record = {"agrees": found.agrees, "whole": found.whole, "scope": found.scope, "rows": rows}
        files = {"result.json": json_text({**result, "verification": record})}
        if (report := folder / "report.html").is_file():
            files[report.name] = with_table(report.read_text("utf-8"), "verification", found.table)
        write_files(folder, files)
    return found
