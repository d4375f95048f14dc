"""Spreading work over processes: with joblib on this machine, or on a Dask cluster."""

import atexit
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from functools import cache, partial
from typing import Any, TypeVar

from slotwright.models.stopping import Stopped, heed
from slotwright.optimize.parallel.background import follow_parent, in_background
from slotwright.optimize.parallel.mailbox import ClusterMailbox, FolderMailbox, Mailbox

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Tell = Callable[[Any], bool]
"""Takes a message from a task; True asks the task to stop."""

PATIENCE = 20.0
"""Seconds for which a cluster may do none of our work before we give up."""
_WORTH_SENDING = 0.03  # seconds of work, below which a batch is faster in this process
_WORTH_STARTING = 1.0  # seconds of such batches, before the workers are started
_GLANCE = 0.2  # seconds of one wait, after which signals and a stop are answered
_making_pool = threading.Lock()


class WorkersError(RuntimeError):
    """The workers cannot be reached, or keep dying."""


def one_blas_thread() -> Any:
    """Hold BLAS to one thread, whose sums always round alike; as a context, only for a while."""
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


_limit_worker = cache(one_blas_thread)


def _on_worker(function: Callable[[Item], Outcome], item: Item) -> Outcome:
    _limit_worker()
    return function(item)


def _call(task: Callable[[], Outcome]) -> Outcome:
    return task()


def _prepare_worker(parent: int) -> None:
    from joblib.externals.loky import process_executor

    # loky replaces a worker that has grown by 300 MB, and has no setting for it. Ours grow by their bounded caches.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    gc.set_threshold(100_000)  # as in the command's own process: the libraries' objects live to the end
    atexit.register(gc.freeze)
    follow_parent(parent)


class Workers:
    """`jobs` local processes, or the Dask cluster whose scheduler is at `scheduler`."""

    def __init__(self, jobs: int = 1, scheduler: str | None = None) -> None:
        self.jobs, self._client = jobs, None
        self._seconds_each: dict[str, float] = {}
        self._spent = 0.0
        self._under_way: set[threading.Event] = set()
        """For each batch that the local workers have, a flag that gives it up."""
        if scheduler is not None:
            try:
                from distributed import Client
            except ImportError:
                raise WorkersError("--scheduler needs Dask: install slotwright with its [dask] extra") from None
            try:
                self._client = Client(scheduler, timeout=10, set_as_default=False)
            except (OSError, ValueError) as error:
                raise WorkersError(f"no Dask scheduler answers at {scheduler.rpartition('@')[2]}") from error

    @property
    def width(self) -> int:
        """How many tasks can run at once."""
        return self.jobs if self._client is None else max(2, sum(self._client.nthreads().values()))

    def _abandon(self) -> None:
        """End what the local workers are doing. joblib starts new ones when it next needs them."""
        batches = list(self._under_way)
        for abandoned in batches:
            abandoned.set()
        for process in multiprocessing.active_children() if batches else ():
            if process.name.startswith("LokyProcess") and process.pid:
                with suppress(OSError):
                    os.kill(process.pid, signal.SIGTERM)

    def close(self) -> None:
        """Work that is still under way, as after a second Ctrl-C, is given up."""
        self._abandon()
        if self._client is not None:
            with suppress(Exception):  # a cluster that has gone needs no farewell
                self._client.close(timeout=5)

    def map(
        self, function: Callable[[Item], Outcome], items: Sequence[Item], cheap: str | None = None
    ) -> list[Outcome]:
        """`function` of each item, in order. Work of a kind named by `cheap` stays here until it proves slow.

        A stop is heeded between the items that are done here, and while those that were sent away are waited for.
        """
        heed()
        if self._client is not None and items:
            return self._on_cluster(function, items)
        if cheap is not None and cheap not in self._seconds_each and self.jobs > 1 and len(items) > 1:
            return self._first_of_its_kind(function, items, cheap)
        expected = len(items) * self._seconds_each.get(cheap or "", 0.0)
        slow = cheap is None or (expected > _WORTH_SENDING and self._spent + expected > _WORTH_STARTING)
        if self.jobs > 1 and len(items) > 1 and slow:
            return self._on_processes(function, items)
        started = time.perf_counter()
        outcomes = []
        for item in items:
            heed()
            outcomes.append(function(item))
        if cheap is not None and items:
            elapsed = time.perf_counter() - started
            self._seconds_each[cheap] = elapsed / len(items)
            self._spent += elapsed * (elapsed > _WORTH_SENDING)
        return outcomes

    def side_by_side(
        self, function: Callable[[Item], Outcome], items: Sequence[Item], meanwhile: Callable[[], None] = lambda: None
    ) -> list[Outcome]:
        """`function` of each item, here, on a thread for each worker; it is to spend its time in `converse`."""
        found: dict[int, Outcome] = {}
        waiting = iter(range(len(items)))

        def share() -> None:
            try:
                for index in waiting:
                    found[index] = function(items[index])
            finally:
                list(waiting)  # after an error nothing more is begun

        running = [in_background(share) for _ in range(min(self.width, len(items)))]
        try:
            meanwhile()
        except BaseException:
            list(waiting)
            raise
        while wait(running, _GLANCE).not_done:
            pass
        for thread in running:
            thread.result()
        return [found[index] for index in range(len(items))]

    def converse(self, task: Callable[[Tell], Outcome], hear: Tell) -> Outcome:
        """`task` on a worker, if there are any. `hear` is called here with each message that it sends."""
        if self.width == 1:
            return task(hear)
        mailbox: Mailbox = FolderMailbox() if self._client is None else ClusterMailbox(self._client)
        send = self._on_processes if self._client is None else self._on_cluster
        outcome = in_background(lambda: send(task, [mailbox.put])[0])

        def listen() -> None:
            try:
                for last in iter(lambda: not wait([outcome], 0.05).not_done, None):
                    if [message for message in mailbox.take() if hear(message)]:
                        mailbox.ask_to_stop()
                    if last:
                        return
            except Exception:
                mailbox.ask_to_stop()
                raise

        listening = in_background(listen)  # a cluster that has gone would hold it for ever
        wait([outcome])
        wait([listening], 2 if outcome.exception() else None)
        with closing(mailbox):
            found = outcome.result()
            listening.result()
        return found

    def _first_of_its_kind(
        self, function: Callable[[Item], Outcome], items: Sequence[Item], kind: str
    ) -> list[Outcome]:
        """Time one item here; if it drags on, the others go to the workers without waiting for it."""
        first = in_background(lambda: self.map(function, items[:1], kind))
        others = self.map(function, items[1:], kind if wait([first], _WORTH_STARTING).done else None)
        return first.result() + others

    def _on_processes(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        from joblib import Parallel, delayed, parallel_config

        abandoned = threading.Event()

        def work() -> list[Outcome]:
            starting = {"initializer": _prepare_worker, "initargs": (os.getpid(),)}
            for _ in range(3):
                with suppress(BrokenProcessPool), parallel_config("loky", inner_max_num_threads=1, **starting):
                    pool = partial(Parallel, self.jobs, batch_size=1, max_nbytes=None)
                    with _making_pool, pool():  # joblib would hand a second thread the pool before it is whole
                        pass
                    return pool()(delayed(_on_worker)(function, item) for item in items if not abandoned.is_set())
                if abandoned.is_set():
                    raise Stopped
            raise WorkersError("worker processes keep dying, perhaps for lack of memory; try fewer --jobs")

        self._under_way.add(abandoned)
        outcome = in_background(work)
        try:
            while wait([outcome], _GLANCE).not_done:
                heed()
        except BaseException:
            while not outcome.done():  # its workers may not all have started yet
                self._abandon()
                wait([outcome], _GLANCE)
            raise
        finally:
            self._under_way.discard(abandoned)
        if abandoned.is_set():
            raise Stopped
        return outcome.result()

    def _on_cluster(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Dask waits for ever on a cluster that has lost its workers, so it does so on a thread that we can leave.

        The tasks do not go through joblib, which would run them in this process if the cluster had one thread.
        """
        client: Any = self._client
        done = threading.Event()
        last_seen = time.monotonic()
        tasks: list[Any] = []

        def work() -> list[Outcome]:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                # Each item is wrapped, since Dask would take a tuple or a string in it for a task or a task's name.
                tasks.extend(client.submit(_call, partial(_on_worker, function, item), pure=False) for item in items)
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
            while not done.wait(_GLANCE) and time.monotonic() - last_seen < PATIENCE:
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
