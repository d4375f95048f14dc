"""Threads and processes that never keep a command from ending."""

import atexit
import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import TypeVar

Outcome = TypeVar("Outcome")


def collect_seldom() -> None:
    """For a process of our own. The libraries' objects live to its end, so searching them for garbage is lost time."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the process `parent`, and end when it does. On Windows an orphan keeps its parent's number."""
    import psutil

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def in_background(work: Callable[[], Outcome]) -> Future[Outcome]:
    """On a thread that does not keep the process from ending."""
    outcome: Future[Outcome] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


@contextmanager
def meanwhile(tasks: Sequence[Callable[[], None]]) -> Iterator[None]:
    """Do `tasks` in turn on another thread, for as long as the block lasts. What they raise is dropped."""
    has_ended = threading.Event()

    def work() -> None:
        for task in tasks:
            if not has_ended.is_set():
                task()

    working = in_background(work)
    try:
        yield
    finally:
        has_ended.set()
        wait([working])
