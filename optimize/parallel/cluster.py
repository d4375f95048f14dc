"""A pool of workers on a Dask cluster."""

import threading
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from slotwright.models.stopping import heed
from slotwright.optimize.parallel.background import in_background
from slotwright.optimize.parallel.mailbox import ClusterMailbox
from slotwright.optimize.parallel.pools import GLANCE, Item, Outcome, WorkersError, on_worker

PATIENCE = 20.0
"""Seconds for which a cluster may do none of our work before we give up."""


def _call(task: Callable[[], Outcome]) -> Outcome:
    return task()


class Cluster:
    """The `Pool` whose scheduler is at this address."""

    def __init__(self, scheduler: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise WorkersError("--scheduler needs Dask: install slotwright with its [dask] extra") from None
        try:
            self._client: Any = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise WorkersError(f"no Dask scheduler answers at {scheduler.rpartition('@')[2]}") from error

    @property
    def width(self) -> int:
        return max(2, sum(self._client.nthreads().values()))

    def mailbox(self) -> ClusterMailbox:
        return ClusterMailbox(self._client)

    def close(self) -> None:
        with suppress(Exception):  # a cluster that has gone needs no farewell
            self._client.close(timeout=5)

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Dask waits for ever on a cluster that has lost its workers, so it does so on a thread that we can leave.

        The tasks do not go through joblib, which would run them in this process if the cluster had one thread.
        """
        client = self._client
        done = threading.Event()
        last_seen = time.monotonic()
        tasks: list[Any] = []

        def work() -> list[Outcome]:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                # Each item is wrapped, since Dask would take a tuple or a string in it for a task or a task's name.
                tasks.extend(client.submit(_call, partial(on_worker, function, item), pure=False) for item in items)
            return list(client.gather(tasks))

        def watch() -> None:
            nonlocal last_seen
            while not done.wait(1):
                with suppress(Exception):  # no answer is no sign of life
                    if any(client.processing().values()):
                        last_seen = time.monotonic()

        outcome = in_background(work)
        outcome.add_done_callback(lambda _: done.set())
        in_background(watch)
        try:
            while not done.wait(GLANCE) and time.monotonic() - last_seen < PATIENCE:
                heed()
            lost = not done.is_set()
        except BaseException:
            in_background(partial(client.cancel, tasks))
            raise
        finally:
            done.set()
        error = None if lost else outcome.exception()
        if lost or (error and (isinstance(error, TimeoutError) or type(error).__module__.startswith("distributed"))):
            raise WorkersError(
                "the Dask cluster has no workers left, or they keep dying; restart them and repeat the command to go on"
            ) from error
        return outcome.result()
