"""A pool of processes on this machine, through joblib's loky."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial

from slotwright.models.stopping import Stopped, heed
from slotwright.optimize.parallel.background import collect_seldom, follow_parent, in_background
from slotwright.optimize.parallel.mailbox import FolderMailbox
from slotwright.optimize.parallel.pools import GLANCE, Item, Outcome, WorkersError, on_worker

_TRIES = 3  # of a batch whose workers die
_making_pool = threading.Lock()


def _prepare_worker(parent: int) -> None:
    collect_seldom()
    follow_parent(parent)


class Processes:
    """A `Pool` of `width` workers. Between two tasks, loky replaces one that has grown by 300 MB."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._under_way: set[threading.Event] = set()
        """For each batch that the workers have, a flag that gives it up."""

    def mailbox(self) -> FolderMailbox:
        return FolderMailbox()

    def close(self) -> None:
        """joblib starts new workers when it next needs them."""
        batches = list(self._under_way)
        for abandoned in batches:
            abandoned.set()
        for process in multiprocessing.active_children() if batches else ():
            if process.name.startswith("LokyProcess") and process.pid:
                with suppress(OSError):
                    os.kill(process.pid, signal.SIGTERM)

    def _batch(
        self, function: Callable[[Item], Outcome], items: Sequence[Item], abandoned: threading.Event
    ) -> list[Outcome]:
        from joblib import Parallel, delayed, parallel_config

        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")  # one that was replaced
        starting = {"initializer": _prepare_worker, "initargs": (os.getpid(),)}
        for _ in range(_TRIES):
            with suppress(BrokenProcessPool), parallel_config("loky", inner_max_num_threads=1, **starting):
                pool = partial(Parallel, self.width, batch_size=1, max_nbytes=None)
                with _making_pool, pool():  # joblib would hand a second thread the pool before it is whole
                    pass
                return pool()(delayed(on_worker)(function, item) for item in items if not abandoned.is_set())
            if abandoned.is_set():
                raise Stopped
        raise WorkersError("worker processes keep dying, perhaps for lack of memory; try fewer --jobs")

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        abandoned = threading.Event()
        self._under_way.add(abandoned)
        outcome = in_background(partial(self._batch, function, items, abandoned))
        try:
            while wait([outcome], GLANCE).not_done:
                heed()
        except BaseException:
            while not outcome.done():  # its workers may not all have started yet
                self.close()
                wait([outcome], GLANCE)
            raise
        finally:
            self._under_way.discard(abandoned)
        if abandoned.is_set():
            raise Stopped
        return outcome.result()
