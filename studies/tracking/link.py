"""One command's use of an MLflow store, whose failure never stops the command."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache, partial
from typing import Any, TypeVar

from slotwright.optimize.parallel.background import in_background
from slotwright.studies.tracking import store
from slotwright.studies.tracking.helper import Helper

log = logging.getLogger("slotwright")
Outcome = TypeVar("Outcome")
PATIENCE = 60.0
"""Seconds for one action. Loading MLflow and making a new store take about ten."""


@cache
def _helpers_client(uri: str) -> Any:
    return store.connect(uri)


def _with_client(connect: Callable[[str], Any], uri: str, action: Callable[[Any], Outcome]) -> Outcome:
    with store.mlflow_settings(uri):
        return action(connect(uri))


def within_patience(work: Callable[[], Outcome]) -> Outcome:
    """Work that takes longer is left to itself, and TimeoutError is raised."""
    outcome = in_background(work)
    if wait([outcome], PATIENCE).not_done:
        raise TimeoutError(f"it gave no answer in {PATIENCE:g} s")
    return outcome.result()


class Link:
    """After a failure it rests, so that all the command's runs share one wait and one warning.

    If it is `apart`, MLflow is loaded in a process of its own, and never in this one.
    """

    def __init__(self, uri: str, apart: bool = False) -> None:
        self.uri = uri
        self._connect, self._helper = cache(store.connect), Helper() if apart else None
        self._turns = ThreadPoolExecutor(1)
        self._failed_at: float | None = None
        self._has_hung = False
        self._quiet = False

    @property
    def online(self) -> bool:
        return self._failed_at is None

    def wake(self, after: float = 0.0) -> None:
        """Allow another try, if the last failure was at least `after` seconds ago.

        A store that has hung would cost as long again, so it is left for several such waits.
        """
        after = max(after, 10 * PATIENCE) if self._has_hung else after
        if self._failed_at is not None and time.monotonic() - self._failed_at >= after:
            self._failed_at = None

    def _attempt(self, action: Callable[[Any], Outcome]) -> Outcome | None:
        if self._failed_at is not None:
            return None
        try:
            if self._helper:
                call = partial(_with_client, _helpers_client, self.uri, action)
                return within_patience(partial(self._helper.call, call))
            return within_patience(partial(_with_client, self._connect, self.uri, action))
        except Exception as error:  # MLflow passes on errors of requests, SQLAlchemy and the file system
            self._failed_at = time.monotonic()
            self._has_hung = isinstance(error, TimeoutError)
            if self._has_hung and self._helper:
                self._helper.close()
            if not self._quiet:
                self._quiet = True
                log.warning(
                    "MLflow at %s failed (%s). The study goes on, and the next run sends what is missing",
                    store.public(self.uri),
                    store.public_message(error, self.uri),
                )
            return None

    def begin(self, action: Callable[[Any], Outcome]) -> Future[Outcome | None]:
        """`action` of an `MlflowClient`; None if the link rests or fails. One that is `apart` returns at once."""
        if self.online and self._helper:
            return self._turns.submit(self._attempt, action)
        outcome: Future[Outcome | None] = Future()
        outcome.set_result(self._attempt(action) if self.online else None)
        return outcome

    def attempt(self, action: Callable[[Any], Outcome]) -> Outcome | None:
        return self.begin(action).result()

    def close(self) -> None:
        """What is still under way is given up."""
        self._quiet, self._failed_at = True, time.monotonic()
        self._turns.shutdown(wait=False, cancel_futures=True)
        if self._helper:
            self._helper.close()
