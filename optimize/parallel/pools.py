"""The one interface behind which work runs: in this process, in others on this machine, or on a cluster."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Protocol, TypeVar

from slotwright.models.stopping import heed
from slotwright.models.threads import on_threads, thread_count

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
GLANCE = 0.2
"""Seconds of one wait, after which signals and a stop are answered."""


class WorkersError(RuntimeError):
    """The workers cannot be reached, or keep dying."""


class Pool(Protocol):
    @property
    def width(self) -> int:
        """How many tasks can run at once."""

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """`function` of each item, in order. A stop is heeded while they run."""

    def close(self) -> None:
        """Work that is still under way is given up."""


class Threads:
    """A `Pool` in this process. With `are_shared` its tasks run side by side, and must bear that."""

    def __init__(self, are_shared: bool) -> None:
        self._are_shared = are_shared

    @property
    def width(self) -> int:
        return thread_count() if self._are_shared else 1

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        def task(item: Item) -> Outcome:
            heed()
            return function(item)

        return on_threads(task, items, self._are_shared)

    def close(self) -> None:
        """The threads belong to the process."""


def one_blas_thread() -> Any:
    """Hold BLAS to one thread, whose sums always round alike; as a context, only for a while."""
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


_limit_worker = cache(one_blas_thread)


def on_worker(function: Callable[[Item], Outcome], item: Item) -> Outcome:
    _limit_worker()
    return function(item)
