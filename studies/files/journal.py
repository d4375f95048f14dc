"""The journal of a run's finished work, on disk."""

import io
import json
import logging
import threading
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from slotwright.optimize.parallel.journal import Arrays, Journal
from slotwright.studies.files.disk import write_files, writing

log = logging.getLogger("slotwright")


class DiskJournal(Journal):
    """Records are lines of JSON, one a batch; arrays are `.npz` files. What is damaged is computed again."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._path = folder, folder / "journal.jsonl"
        self._lock = threading.Lock()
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
        line = json.dumps(records, separators=(",", ":")) + "\n"
        with self._lock, writing(self._path), self._path.open("ab") as file:
            file.write(("\n" * self._torn + line).encode())
            self._torn = False
        super().add(records)

    def save(self, key: str, arrays: Arrays) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        write_files(self._folder, {f"{key}.npz": buffer.getvalue()})

    def names(self) -> list[str]:
        return [path.stem for path in self._folder.glob("[!.]*.npz")]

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
