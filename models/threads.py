"""Compiled loops, and threads to run them on. No result depends on the number of threads."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, cast

from slotwright.models.stopping import Stopped, heeding

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_local = threading.local()


def compiled(function: Function) -> Function:
    """Compile with numba, free of the interpreter lock, and cached on disk if there is a place to write."""
    import numba

    # A callee that is not inlined has two versions, which round differently: one when fresh, one from the cache.
    options = {"nogil": True, "fastmath": True, "error_model": "numpy", "forceinline": True}
    try:
        return cast(Function, numba.njit(function, cache=True, **options))
    except RuntimeError:  # a read-only install with no writable home
        return cast(Function, numba.njit(function, **options))


def thread_count() -> int:
    """`OMP_NUM_THREADS` where it is set, as it is in joblib's workers; otherwise the cores, up to eight.

    Work that `on_threads` has already shared out stays on its own thread.
    """
    if getattr(_local, "busy", False):
        return 1
    stated = os.environ.get("OMP_NUM_THREADS", "")
    if stated.isdigit():
        return max(1, int(stated))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, 8)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process, since threads do not survive a fork."""
    return ThreadPoolExecutor(8)


def on_threads(function: Callable[[Item], Outcome], items: Sequence[Item], worth_it: bool = True) -> list[Outcome]:
    """`function` of each item, in order. Waking a thread can take a millisecond, so short work is not `worth_it`.

    After a failure no further item is begun. Those under way are finished, so that the error which is raised is always
    the first item's; but after an interrupt they stop at their next solve.
    """
    parts = min(thread_count(), len(items)) if worth_it else 1
    if parts <= 1:
        return [function(item) for item in items]

    found: dict[int, Outcome] = {}
    failed: dict[int, Exception] = {}
    waiting = iter(range(len(items)))
    abandoned = threading.Event()

    def check() -> None:
        if abandoned.is_set():
            raise Stopped

    def share() -> None:
        _local.busy = True
        try:
            # Whichever thread is free takes the next.
            while not failed and not abandoned.is_set() and (index := next(waiting, None)) is not None:
                try:
                    found[index] = function(items[index])
                except Exception as error:
                    failed[index] = error
        finally:
            _local.busy = False

    with heeding(check):
        running = [_pool(os.getpid()).submit(copy_context().run, share) for _ in range(1, parts)]
    try:
        share()
        wait(running)
    except BaseException:
        abandoned.set()
        raise
    for thread in running:
        thread.result()
    if failed:
        raise failed[min(failed)]
    return [found[index] for index in range(len(items))]


def split(loop: Callable[..., None], count: int, *arguments: Any) -> None:
    """Run `loop(start, stop, *arguments)` over `range(count)`, a share on each thread."""
    parts = max(1, min(thread_count(), count // 64))
    on_threads(lambda ends: loop(*ends, *arguments), list(pairwise(count * part // parts for part in range(parts + 1))))
