"""A run's folder: its lock, whose study it holds, and the results of earlier models.

Nothing here records the folder's own path, so it can be moved.
"""

import logging
import shlex
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Problem
from slotwright.studies.errors import InputError, RunError
from slotwright.studies.files.disk import OWNER, START, json_text, read_json, write_files, writing
from slotwright.studies.files.journal import DiskJournal
from slotwright.studies.kinds.base import kind_of
from slotwright.studies.kinds.registry import reread
from slotwright.studies.kinds.start import WarmStart
from slotwright.studies.reading.documents import flattened
from slotwright.studies.reading.study import Study
from slotwright.studies.running import format1

log = logging.getLogger("slotwright")
_OUTPUTS = ("result.json", "report.html", "trials.csv", "slots.csv", "slots.dxf", "apertures.csv", "elements.csv")
_EXPORTS = ("drawing.pdf", "gerber.zip", "antenna.step", "openems_model.py", "pattern.*")
_BUDGET = {"search.trials", "search.steps", "search.time_limit", "tolerances.samples"}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system releases the lock when its holder dies, however that happens."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; --out needs a folder")
    lock = FileLock(folder / ".lock", timeout=0.5)
    try:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire()
            except Timeout:
                raise RunError(f"{folder} is in use by another run; wait for it, or choose another --out") from None
        yield
    finally:
        lock.release()


def refuse_other_results(folder: Path) -> None:
    if found := [name for name in (OWNER, *_OUTPUTS) if (folder / name).exists()]:
        raise InputError(f"{folder} already holds other results ({found[0]}); choose another --out, or move them away")


def holds_no_design(folder: Path) -> bool:
    """True of a run that failed before it evaluated anything, which should not keep the mended study out."""
    if {path.name for path in folder.iterdir()} - {".lock", "state"} or any(folder.glob("state/*.npz")):
        return False
    records = DiskJournal(folder / "state").records
    return not any(key.startswith("trial ") and not isinstance(record[1], str) for key, record in records.items())


def _read_if_whole(path: Path, *keys: str) -> dict[str, Any] | None:
    with suppress(RunError):
        return read_json(path, *keys)
    return None


def warn_of_old_exports(folder: Path, result: Mapping[str, Any]) -> None:
    """Before `result` is written: what was exported from the design that it replaces must not go to a workshop."""
    exports = sorted(path.name for pattern in _EXPORTS for path in folder.glob(pattern))
    exports = [name for name in exports if name not in result.get("files", ())]
    if exports and (_read_if_whole(folder / "result.json") or {}).get("best") != result.get("best"):
        log.warning("%s: the design has changed since %s was exported; export again", folder, ", ".join(exports))


def _matches(folder: Path, stored: Mapping[str, Any], study: Study) -> bool:
    if stored["fingerprint"] == study.fingerprint or "model" in stored:
        return bool(stored["fingerprint"] == study.fingerprint)
    # Release 5eea6bb let `polish` change, so either document that it stored may have the say.
    documents = [stored["study"], (_read_if_whole(folder / "result.json", "study") or stored)["study"]]
    if study.search.polish not in [document.get("search", {}).get("polish", True) for document in documents]:
        return False
    return any(
        spelt.work == study.work and format1.fingerprint(spelt) == stored["fingerprint"]
        for spelt in format1.spellings(study, documents)
    )


def holds(folder: Path, study: Study) -> bool:
    """True if `folder` is that of a run of `study`."""
    stored = _read_if_whole(folder / OWNER, "fingerprint", "study")
    return stored is not None and _matches(folder, stored, study)


def _begin(folder: Path, study: Study, document: Mapping[str, Any]) -> dict[str, Any]:
    stored: dict[str, Any] = {"fingerprint": study.fingerprint, "key": uuid.uuid4().hex, "model": study.model_revision}
    if study.own_metrics.signatures:
        stored["field_metrics"] = study.own_metrics.signatures
    write_files(folder, {OWNER: json_text(stored | {"study": document})})
    return stored | {"study": document}


def _set_aside(folder: Path, stored: Mapping[str, Any]) -> None:
    """Move what an earlier model computed to `earlier/`. Cut short at any point, this can be repeated."""
    kept = folder / "earlier" / f"model-{stored.get('model', 1)}"
    result = _read_if_whole(folder / "result.json", "files") or {"files": _OUTPUTS}
    names = [f"state/{path.name}" for path in (folder / "state").iterdir()] + list(result["files"])
    write_files(kept, {OWNER: (folder / OWNER).read_bytes()})
    for name in sorted(set(names) - {OWNER, START}, key=lambda name: name == "result.json"):
        if (folder / name).is_file() and (folder / name).resolve().is_relative_to(folder.resolve()):
            with writing(kept / name):
                (kept / name).parent.mkdir(exist_ok=True)
                (folder / name).replace(kept / name)
    log.warning(
        "the model has been corrected since this run was stored. Its results are kept in %s, and the study goes on "
        "from their best design, solved afresh",
        kept,
    )


def _in_stored_order(study: Study, document: Mapping[str, Any]) -> Study:
    """A sweep's points numbered and named as they were, though its keys may since have changed places."""
    with suppress(InputError, StopIteration):
        waiting, points = list(study.points), []
        for _, stored in reread(study, document).points if waiting else ():
            chosen, point = waiting.pop(next(n for n, (_, other) in enumerate(waiting) if other.work == stored.work))
            points.append((chosen, replace(point, name=stored.name)))
        return study if waiting else replace(study, points=points)
    return study


def _refuse_different(folder: Path, stored: Mapping[str, Any], study: Study) -> None:
    old = flattened(stored["study"]) | flattened(stored.get("field_metrics", {}), "the FieldMetric ")
    new = flattened(study.document) | flattened(study.own_metrics.signatures, "the FieldMetric ")
    changed = [key for key in {**old, **new} if old.get(key) != new.get(key) and key not in _BUDGET]
    cure = "choose another --out, or move that folder away"
    if "best" in (_read_if_whole(folder / "result.json") or {}):
        cure += f". To begin from its design, add --from {shlex.quote(str(folder))} to another --out"
    raise InputError(
        f"{folder} holds a different study (changed: {', '.join(changed[:5]) or 'its name or layout file'}); {cure}"
    )


def claim(folder: Path, study: Study) -> tuple[Study, str]:
    """Make a locked folder this study's, or confirm that it is. Returns the study as it is to run, and its key."""
    stored = read_json(folder / OWNER, "fingerprint", "key", "study")
    if stored is not None and not _matches(folder, stored, study):
        if not holds_no_design(folder):
            _refuse_different(folder, stored, study)
        for name in ("journal.jsonl", "tracking.json", "start.json", "study.json"):
            (folder / "state" / name).unlink(missing_ok=True)
        stored = None
    if stored is None:
        refuse_other_results(folder)
        stored = _begin(folder, study, study.document)
    if stored.get("model", 1) > study.model_revision:
        raise InputError(f"{folder} was computed by a later Slotwright; upgrade to go on with it")
    if stored.get("model", 1) < study.model_revision:
        _set_aside(folder, stored)
        stored = _begin(folder, study, stored["study"])
    return _in_stored_order(study, stored["study"]), str(stored["key"])


def set_aside_runs(folder: Path) -> list[Path]:
    """The folders that hold earlier models' results, oldest first."""
    return sorted(folder.glob("earlier/model-*"), key=lambda path: (len(path.name), path.name))


def corrected_start(folder: Path, study: Study) -> WarmStart | None:
    """The best designs of the last model before this one, if the folder was begun under it."""
    for kept in reversed(set_aside_runs(folder)):
        with suppress(InputError, KeyError):
            result = _read_if_whole(kept / "result.json", "best", "files")
            start = kind_of(study).warm_start(kept, result)
            if result is None:
                trials = Runner(journal=DiskJournal(kept / "state")).other_trials([v.name for v in study.variables], [])
                known = next((trial.metrics for trial in trials if not trial.error), {})
                aims = [aim for aim in study.objectives if aim.metric in known]
                limits = [limit for limit in study.constraints if limit.metric in known]
                problem = Problem(kind_of(study).model(study), study.variables, aims, limits)
                leaders = problem.front(trials) or sorted(trials, key=problem.rank)[:1]
                start = replace(start, designs=[trial.variables for trial in leaders])
            if start.designs or start.layouts:
                return start
    return None
