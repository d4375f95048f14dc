"""Leaving the calling program's environment, logging and signal handlers as they were."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

_SET_ON_IMPORT = ("KMP_", "MLFLOW_", "_MLFLOW_")
"""How the names begin of the variables that joblib, threadpoolctl, scikit-learn and MLflow set for themselves."""
_lock = threading.RLock()
_LONGEST_TURN = 30.0  # seconds
one_command = threading.Event()
"""Set where there is no calling program: the process runs one command, and ends."""


@contextmanager
def _turn() -> Iterator[None]:
    """Threads take turns; but a call to MLflow that has hung keeps its turn for ever, and is not waited for."""
    held = _lock.acquire(timeout=_LONGEST_TURN)
    try:
        yield
    finally:
        if held:
            _lock.release()


@contextmanager
def quiet_loggers(*names: str) -> Iterator[None]:
    """Silence these loggers for a while; whatever a library then does to them, or to the root logger, is undone."""
    loggers = [logging.getLogger(), *map(logging.getLogger, names)]
    with _turn():
        saved = [(log.level, list(log.handlers), log.propagate, log.disabled) for log in loggers]
        for log in loggers[1:]:
            log.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            for log, (level, handlers, propagate, disabled) in zip(loggers, saved, strict=True):
                log.handlers, log.propagate, log.disabled = handlers, propagate, disabled
                log.setLevel(level)


def _set(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value


@contextmanager
def environment(values: Mapping[str, str | None]) -> Iterator[None]:
    """Set variables for a while, or with None remove them. Other threads of ours wait their turn."""
    with _turn():
        saved = {name: os.environ.get(name) for name in values}
        try:
            for name, value in values.items():
                _set(name, value)
            yield
        finally:
            for name, value in saved.items():
                _set(name, value)


@contextmanager
def untouched() -> Iterator[None]:
    """Around a public call: remove the variables that libraries add as they load."""
    with _turn():
        before = set(os.environ)
    try:
        yield
    finally:
        with _turn():
            for name in set(os.environ) - before:
                if name.startswith(_SET_ON_IMPORT):
                    del os.environ[name]


@contextmanager
def handling(numbers: Sequence[int], action: Callable[[], None]) -> Iterator[None]:
    """Answer these signals with `action` for a while; only the main thread can."""
    main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, lambda *_: action()) for number in numbers if main}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
