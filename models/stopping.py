"""Asking long work to stop. Whoever starts it says when; a solver only calls `heed` before each solve."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_checks: ContextVar[tuple[Callable[[], None], ...]] = ContextVar("checks", default=())


class Stopped(Exception):
    """Time is up, or the user asked to stop. The stage that catches it keeps its best design so far."""


@contextmanager
def heeding(check: Callable[[], None]) -> Iterator[None]:
    """Within it, `heed` calls `check`, which may raise Stopped. Work on `on_threads` is within it too."""
    token = _checks.set((*_checks.get(), check))
    try:
        yield
    finally:
        _checks.reset(token)


def heed() -> None:
    for check in _checks.get():
        check()
