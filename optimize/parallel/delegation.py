"""A whole design as one task. Its journal stays with the caller, who stores each piece of work as it is finished."""

import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import wait
from functools import partial
from typing import Any, TypeVar

from slotwright.optimize.parallel.background import in_background
from slotwright.optimize.parallel.journal import Arrays, Journal
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.parallel.workers import Tell

Outcome = TypeVar("Outcome")
_ASKING = 1.0  # seconds between a task's questions whether it is to stop


class _Relayed(Journal):
    """A copy of a journal, which passes on whatever is added to it."""

    def __init__(self, stored: Journal, send: Callable[..., None]) -> None:
        vars(self).update(vars(stored))
        self._send = send

    def add(self, records: Mapping[str, Any]) -> None:
        super().add(records)
        self._send("add", records)

    def save(self, key: str, arrays: Arrays) -> None:
        super().save(key, arrays)
        self._send("save", key, arrays)


def _task(
    work: Callable[[Runner], Outcome], stored: Journal, seconds: float, time_limit: float, tell: Tell
) -> tuple[Outcome | Exception, str | None]:
    """An error is returned, since one that is raised would end the tasks that run beside this one."""

    lock = threading.Lock()

    def send(*message: Any) -> None:
        with lock:
            if tell(message):
                runner.interrupted.set()

    runner = Runner(
        journal=_Relayed(stored, send),
        progress=partial(send, "progress"),
        deadline=time.monotonic() + seconds,
        time_limit=time_limit,
    )
    runner.audience.append(partial(send, "announce"))
    ended = threading.Event()

    def keep_asking() -> None:
        while not ended.wait(_ASKING):
            send("working")

    asking = in_background(keep_asking)
    try:
        send("begun")
        return work(runner), runner.stopped
    except Exception as error:
        return error, runner.stopped
    finally:
        ended.set()
        wait([asking])


def delegate(runner: Runner, work: Callable[[Runner], Outcome], prefix: str = "") -> Outcome:
    """`work` on one of the runner's workers, or here if it has none. Call it from `Workers.side_by_side`.

    With a `prefix`, the work has a part of the journal to itself, and its progress is not reported.
    """

    def hear(message: tuple[Any, ...]) -> bool:
        match message:
            case "add", records:
                runner.journal.add({prefix + key: record for key, record in records.items()})
            case "save", key, arrays:
                runner.journal.save(prefix + key, arrays)
            case "announce", point:
                runner.announce({**point, "key": prefix + point["key"]})
            case "progress", *news if not prefix:
                runner.progress(*news)
        return runner.interrupted.is_set()

    task = partial(_task, work, runner.journal.part(prefix), runner.deadline - time.monotonic(), runner.time_limit)
    outcome, stopped = runner.workers.converse(task, hear)
    runner.stopped = stopped or runner.stopped
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
