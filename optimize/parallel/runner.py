"""Running work so that none is done twice: every stage is deterministic, and asks a journal before it computes.

Resuming is then just running again.
"""

import json
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from slotwright.models.base import columns_of
from slotwright.models.stopping import Stopped as Stopped
from slotwright.models.stopping import heed, heeding
from slotwright.models.threads import on_threads
from slotwright.optimize.parallel.journal import Journal
from slotwright.optimize.parallel.workers import Workers
from slotwright.optimize.problem import Model, Trial

_OVERTIME_SECONDS = {"interrupted": 10.0, "time limit": 20.0}  # enough to check a small design at its corners
_OVERTIME_SHARE = 0.25  # of the time that was allowed, if that is more


def measure(model: Model, designs: Sequence[Mapping[str, float]]) -> list[dict[str, float] | str]:
    """Each design's metrics, or why it has none. One bad design does not spoil its batch."""
    try:
        with np.errstate(all="ignore"):
            found = model.evaluate(columns_of([dict(design) for design in designs]))
        columns = {
            name: np.broadcast_to(np.asarray(values, float), len(designs)).tolist() for name, values in found.items()
        }
    except (MemoryError, Stopped):
        raise
    except getattr(model, "failures", Exception) as error:
        if len(designs) == 1:
            return [str(error) or type(error).__name__]
        return [measure(model, [design])[0] for design in designs]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return [
        next((f"{name} is not finite" for name, value in row.items() if not math.isfinite(value)), row) for row in rows
    ]


def _label(model: Model | None) -> str:
    """Searches of different models that share a journal keep their trials apart by a `label`."""
    return getattr(model, "label", "trial")


def _quiet(stage: str, done: int, total: int, figures: Mapping[str, float]) -> None:
    """Report nothing."""


@dataclass
class Runner:
    """Where work runs, what is remembered of it, who hears of it, and when it must end."""

    workers: Workers = field(default_factory=Workers)
    journal: Journal = field(default_factory=Journal)
    progress: Callable[[str, int, int, Mapping[str, float]], None] = _quiet
    deadline: float = math.inf
    """On the clock of `time.monotonic`."""
    time_limit: float = math.inf
    """Seconds from the first new work, so that going over stored work uses none of it."""
    interrupted: threading.Event = field(default_factory=threading.Event)
    stopped: str | None = None
    """Why some work was left undone, if any was."""
    audience: list[Callable[[Mapping[str, Any]], None]] = field(default_factory=list, init=False, repr=False)
    """Each hears of every point of a front as that ends, as plain data."""
    _begun: float = field(default_factory=time.monotonic, init=False, repr=False)
    _overdue: dict[str, float] = field(default_factory=dict, init=False, repr=False)
    """For each reason to stop, when it was first met in overtime."""

    def announce(self, point: Mapping[str, Any]) -> None:
        for hear in self.audience:
            hear(point)

    def _reason_to_stop(self) -> str | None:
        self.deadline = min(self.deadline, time.monotonic() + self.time_limit)
        if self.interrupted.is_set():
            return "interrupted"
        return "time limit" if time.monotonic() > self.deadline else None

    def check(self) -> None:
        """Call before new work."""
        if reason := self._reason_to_stop():
            self.stopped = reason
            raise Stopped

    def _check_overtime(self) -> None:
        if reason := self._reason_to_stop():
            allowed = _OVERTIME_SECONDS[reason]
            if reason == "time limit":
                allowed = max(allowed, _OVERTIME_SHARE * (self.deadline - self._begun))
            if time.monotonic() > self._overdue.setdefault(reason, time.monotonic()) + allowed:
                self.check()

    def overtime(self) -> AbstractContextManager[None]:
        """Around work that makes a result of what has been found. All such work shares a short while after a stop."""
        return heeding(self._check_overtime)

    def _stopping(self, stoppable: bool) -> AbstractContextManager[None]:
        return heeding(self.check) if stoppable else nullcontext()

    def trials(
        self, model: Model, designs: Sequence[Mapping[str, float]], stage: str, stoppable: bool = True
    ) -> list[Trial]:
        """Evaluate a batch. How it is cut into tasks depends on the model alone, never on the workers."""
        keys = [f"{_label(model)} " + json.dumps(list(design.values())) for design in designs]
        new = {key: design for key, design in zip(keys, designs, strict=True) if key not in self.journal.records}
        if new:
            size, waiting = getattr(model, "batch_size", 16), list(new.values())
            tasks = [waiting[start : start + size] for start in range(0, len(waiting), size)]
            with self._stopping(stoppable):
                measured = self.workers.map(partial(measure, model), tasks, cheap="trials")
            outcomes = [row for rows in measured for row in rows]
            self.journal.add({key: [stage, outcome] for key, outcome in zip(new, outcomes, strict=True)})
        return [_trial(design, stage, self.journal.records[key][1]) for key, design in zip(keys, designs, strict=True)]

    def other_trials(self, names: Sequence[str], known: Sequence[Trial], model: Model | None = None) -> list[Trial]:
        """Trials in the journal that are not among `known`: those of a run with another budget."""
        label = f"{_label(model)} "
        seen = {label + json.dumps(list(trial.variables.values())) for trial in known}
        return [
            _trial(dict(zip(names, json.loads(key[len(label) :]), strict=True)), *record)
            for key, record in self.journal.records.items()
            if key.startswith(label) and key not in seen
        ]

    def each(
        self,
        stage: str,
        function: Callable[[Any], Any],
        items: Mapping[str, Any],
        stoppable: bool = True,
        threaded: bool = False,
    ) -> list[Any]:
        """`function` of each item, remembered under the item's key. The results must be plain data.

        A `threaded` function may run on several threads at once, and does where there are no workers.
        """
        waiting = [key for key in items if key not in self.journal.records]

        def keep(outcomes: Mapping[str, Any]) -> None:
            self.journal.add(outcomes)
            self.progress(stage, sum(key in self.journal.records for key in items), len(items), {})

        with self._stopping(stoppable):
            if threaded and self.workers.width == 1:
                _on_threads(function, {key: items[key] for key in waiting}, keep)
            elif waiting:
                size = 4 * self.workers.width
                for keys in (waiting[start : start + size] for start in range(0, len(waiting), size)):
                    outcomes = self.workers.map(function, [items[key] for key in keys], stage)
                    keep(dict(zip(keys, outcomes, strict=True)))
        return [self.journal.records[key] for key in items]


def _on_threads(
    function: Callable[[Any], Any], items: Mapping[str, Any], keep: Callable[[Mapping[str, Any]], None]
) -> None:
    """No thread waits for another. The calling one alone does `keep`, between its own items."""
    caller = threading.current_thread()
    found: dict[str, Any] = {}

    def hand_in() -> None:
        if keys := list(found):
            keep({key: found.pop(key) for key in keys})

    def work(key: str) -> None:
        heed()
        found[key] = function(items[key])
        if threading.current_thread() is caller:
            hand_in()

    try:
        on_threads(work, list(items))
    finally:
        hand_in()


def _trial(design: Mapping[str, float], stage: str, outcome: dict[str, float] | str) -> Trial:
    return Trial(design, {}, stage, outcome) if isinstance(outcome, str) else Trial(design, outcome, stage)
