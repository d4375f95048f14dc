"""A run's folder: its lock, whose study it holds, and the journal of finished work under `state/`.

Nothing here records the folder's own path, so it can be moved.
"""

import io
import json
import logging
import uuid
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from slotwright.optimize.runner import Arrays, Journal
from slotwright.studies.documents import flattened
from slotwright.studies.errors import InputError, RunError
from slotwright.studies.files.disk import json_text, read_json, write_files, writing
from slotwright.studies.study import Study

log = logging.getLogger("slotwright")
_OUTPUTS = ("result.json", "report.html", "trials.csv", "slots.csv", "slots.dxf", "apertures.csv", "elements.csv")


class DiskJournal(Journal):
    """Records are lines of JSON, one a batch; arrays are `.npz` files. What is damaged is computed again."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._path = folder, folder / "journal.jsonl"
        content = self._path.read_bytes() if self._path.exists() else b""
        self._torn = bool(content) and not content.endswith(b"\n")
        damaged = 0
        for line in content.splitlines():
            try:
                self.records.update(json.loads(line) if line else {})
            except (ValueError, TypeError):
                damaged += 1
        if damaged:
            log.warning(
                "%s: %d half-written batches are left out, and computed again where needed", self._path, damaged
            )

    def add(self, records: Mapping[str, Any]) -> None:
        line = "\n" * self._torn + json.dumps(records, separators=(",", ":")) + "\n"
        with writing(self._path), self._path.open("ab") as file:
            file.write(line.encode())
        self._torn = False
        super().add(records)

    def save(self, key: str, arrays: Arrays) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        write_files(self._folder, {f"{key}.npz": buffer.getvalue()})

    def load(self, key: str) -> Arrays | None:
        path = self._folder / f"{key}.npz"
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return dict(stored)
        except FileNotFoundError:
            return None
        except (ValueError, EOFError, zipfile.BadZipFile):
            log.warning("%s is damaged; that stage starts again", path)
            return None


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
    if found := [name for name in ("state/study.json", *_OUTPUTS) if (folder / name).exists()]:
        raise InputError(f"{folder} already holds other results ({found[0]}); choose another --out, or move them away")


def _holds_no_design(folder: Path) -> bool:
    """True of a run that failed before it evaluated anything, which should not keep the mended study out."""
    if {path.name for path in folder.iterdir()} - {".lock", "state"}:
        return False
    records = DiskJournal(folder / "state").records
    return not any(key.startswith("trial ") and not isinstance(record[1], str) for key, record in records.items())


def claim(folder: Path, study: Study) -> str:
    """Make a locked folder this study's, or confirm that it is. Returns the run's own key."""
    stored = read_json(folder / "state/study.json", "fingerprint", "key", "study")
    if stored is not None and stored["fingerprint"] != study.fingerprint and _holds_no_design(folder):
        for name in ("journal.jsonl", "tracking.json", "study.json"):
            (folder / "state" / name).unlink(missing_ok=True)
        stored = None
    if stored is None:
        refuse_other_results(folder)
        stored = {"fingerprint": study.fingerprint, "key": uuid.uuid4().hex, "study": study.document}
        write_files(folder, {"state/study.json": json_text(stored)})
    if stored["fingerprint"] != study.fingerprint:
        old, new = flattened(stored["study"]), flattened(study.document)
        budget = {"search.trials", "search.steps", "search.time_limit"}
        changed = [key for key in {**old, **new} if old.get(key) != new.get(key) and key not in budget]
        raise InputError(
            f"{folder} holds a different study (changed: {', '.join(changed[:5]) or 'its name or layout file'}); "
            "choose another --out, or move that folder away"
        )
    return str(stored["key"])
