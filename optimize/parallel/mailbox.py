"""Messages from a running task to the process that sent it, and a flag the other way that asks it to stop."""

import pickle
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any


class FolderMailbox:
    """For a process on this machine: a file for each message, in a private folder."""

    def __init__(self) -> None:
        self._folder, self._last = Path(tempfile.mkdtemp(prefix="slotwright-")), 0

    def put(self, message: Any) -> bool:
        """On the worker. True if the task is asked to stop."""
        self._last = max(self._last + 1, time.time_ns())
        draft = self._folder / "draft"
        draft.write_bytes(pickle.dumps(message))
        draft.replace(self._folder / f"{self._last}.message")
        return (self._folder / "stop").exists()

    def take(self) -> list[Any]:
        """All that has come, in order."""
        messages = []
        for path in sorted(self._folder.glob("*.message")):
            messages.append(pickle.loads(path.read_bytes()))
            path.unlink()
        return messages

    def ask_to_stop(self) -> None:
        (self._folder / "stop").touch()

    def close(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


class ClusterMailbox:
    """The same, through the scheduler of the Dask `client`, so that the workers need no shared disk."""

    def __init__(self, client: Any) -> None:
        from distributed import Event, Queue

        self._queue: Any = Queue(client=client)
        self._stop: Any = Event(client=client)

    def put(self, message: Any) -> bool:
        self._queue.put(pickle.dumps(message))
        return bool(self._stop.is_set())

    def take(self) -> list[Any]:
        return [pickle.loads(message) for message in self._queue.get(batch=True)]

    def ask_to_stop(self) -> None:
        self._stop.set()

    def close(self) -> None:
        with suppress(Exception):  # the cluster may have gone
            self._queue.close()
