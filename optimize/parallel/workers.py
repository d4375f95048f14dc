"""Choosing the pool for a piece of work, and speaking with a task that has been sent to one."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import closing
from typing import Any

from slotwright.models.stopping import heed
from slotwright.optimize.parallel.background import in_background
from slotwright.optimize.parallel.cluster import Cluster
from slotwright.optimize.parallel.pools import GLANCE, Item, Outcome, Pool, Threads
from slotwright.optimize.parallel.processes import Processes

Tell = Callable[[Any], bool]
"""Takes a message from a task; True asks the task to stop."""

_WORTH_SENDING = 0.03  # seconds of work, below which a batch is faster in this process
_WORTH_STARTING = 1.0  # seconds of such batches, before the workers are started


class Workers:
    """`jobs` local processes, or the Dask cluster whose scheduler is at `scheduler`."""

    def __init__(self, jobs: int = 1, scheduler: str | None = None) -> None:
        self.jobs = jobs
        self._away: Processes | Cluster = Processes(jobs) if scheduler is None else Cluster(scheduler)
        self._seconds_each: dict[str, float] = {}
        self._spent = 0.0

    @property
    def width(self) -> int:
        """How many tasks can run at once."""
        return self._away.width

    def close(self) -> None:
        """Work that is still under way, as after a second Ctrl-C, is given up."""
        self._away.close()

    def map(
        self, function: Callable[[Item], Outcome], items: Sequence[Item], cheap: str | None = None
    ) -> list[Outcome]:
        """`function` of each item, in order. Work of a kind named by `cheap` stays here until it proves slow.

        A stop is heeded between the items that are done here, and while those that were sent away are waited for.
        """
        heed()
        if isinstance(self._away, Cluster) and items:
            return self._away.map(function, items)
        if cheap is not None and cheap not in self._seconds_each and self.jobs > 1 and len(items) > 1:
            return self._first_of_its_kind(function, items, cheap)
        expected = len(items) * self._seconds_each.get(cheap or "", 0.0)
        slow = cheap is None or (expected > _WORTH_SENDING and self._spent + expected > _WORTH_STARTING)
        if self.jobs > 1 and len(items) > 1 and slow:
            return self._away.map(function, items)
        started = time.perf_counter()
        outcomes = Threads(are_shared=False).map(function, items)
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
        while wait(running, GLANCE).not_done:
            pass
        for thread in running:
            thread.result()
        return [found[index] for index in range(len(items))]

    def converse(self, task: Callable[[Tell], Outcome], hear: Tell) -> Outcome:
        """`task` on a worker, if there are any. `hear` is called here with each message that it sends."""
        if self.width == 1:
            return task(hear)
        mailbox = self._away.mailbox()
        outcome = in_background(lambda: self._away.map(task, [mailbox.put])[0])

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


def pool_for(workers: Workers, threaded: bool) -> Pool:
    """The `workers`; or, if there are none and the work is `threaded`, this process's threads."""
    return Threads(are_shared=True) if threaded and workers.width == 1 else workers
