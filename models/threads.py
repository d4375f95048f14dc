"""Compiled loops, and threads to run them on. No result depends on the number of threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba, cached on disk and free of the interpreter lock."""
    import numba

    return cast(Function, numba.njit(function, cache=True, nogil=True, fastmath=True, error_model="numpy"))


def thread_count() -> int:
    """`OMP_NUM_THREADS` where it is set, as it is in joblib's workers; otherwise the cores, up to eight."""
    stated = os.environ.get("OMP_NUM_THREADS", "")
    if stated.isdigit():
        return max(1, int(stated))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, 8)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process, since threads do not survive a fork."""
    return ThreadPoolExecutor(8)


def split(loop: Callable[..., None], count: int, *arguments: Any) -> None:
    """Run `loop(start, stop, *arguments)` over `range(count)`, a share on each thread."""
    parts = max(1, min(thread_count(), count // 64))
    first, *others = pairwise(count * part // parts for part in range(parts + 1))
    running = [_pool(os.getpid()).submit(loop, *share, *arguments) for share in others]
    loop(*first, *arguments)
    for share in running:
        share.result()
