"""NGSolve's threads, for the length of one check."""

from collections.abc import Iterator
from contextlib import contextmanager

import ngsolve as ng

from slotwright.models.threads import thread_count


@contextmanager
def running() -> Iterator[None]:
    ng.SetNumThreads(thread_count())
    with ng.TaskManager():
        yield
