"""A search in which each trial is a whole design. All get a small budget, and only the promising ones a larger."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

from slotwright.models.threads import on_threads
from slotwright.optimize.parallel.delegation import delegate
from slotwright.optimize.parallel.journal import digest
from slotwright.optimize.parallel.runner import Runner, Stopped
from slotwright.optimize.problem import Objective, Problem, Trial
from slotwright.optimize.searching.optuna_engine import Halving
from slotwright.optimize.searching.search import Settings, engine_for, standing

_PRICE = 0.2  # of a violation: a dB of sidelobe, which is a violation of 0.23, costs about 0.04 of efficiency to mend
Design = dict[str, float]
Work = Callable[[Design, int, Runner], tuple[Trial, dict[str, Any]]]
"""From a design and a budget to its best trial, and other plain data. The runner's journal is that design's own."""


@dataclass
class Candidate:
    """`reached` holds the work's outcome for each budget that it had."""

    design: Design
    reached: dict[int, tuple[Trial, dict[str, Any]]] = field(default_factory=dict)
    pruned: bool = False

    @property
    def prefix(self) -> str:
        """Of its part of the journal."""
        return f"candidate-{digest(self.design)}-"


def _whole(work: Work, design: Design, budget: int, runner: Runner) -> tuple[Trial, dict[str, Any], bool]:
    return *work(design, budget, runner), runner.stopped is None


@dataclass
class Ladder:
    """`work` on designs of `problem`, with the rising `budgets`. `rounded` gives the design that is really tried."""

    problem: Problem
    runner: Runner
    work: Work
    budgets: Sequence[int]
    rounded: Callable[[Design], Design]
    _candidates: dict[str, Candidate] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def _candidate(self, design: Design) -> Candidate:
        return self._candidates.setdefault(digest(design), Candidate(design))

    def _promise(self, trial: Trial) -> list[float]:
        """Costs that rise with the violation. After a few steps a design that is just over a limit is not yet lost."""
        return [math.asinh(cost) + _PRICE * self.problem.violation(trial) for cost in self.problem.costs(trial)]

    def _climb(self, total: int, task: tuple[Candidate, int]) -> None:
        """The very first is tried even when time is up, so that there is a result."""
        runner, (candidate, budget) = self.runner, (task[0], self.budgets[task[1]])
        if (record := runner.journal.records.get(key := f"rung {digest(candidate.design)} {budget}")) is not None:
            trial, data = Trial(**record[2]), record[3]
        else:
            try:
                runner.check()
            except Stopped:
                if task[1] or candidate is not next(iter(self._candidates.values())):
                    return
            trial, data, whole = delegate(
                runner, partial(_whole, self.work, candidate.design, budget), candidate.prefix
            )
            if whole:
                runner.journal.add({key: [candidate.design, budget, asdict(trial), data]})
        with self._lock:
            candidate.reached[budget] = trial, data
            tried = [each for each in self._candidates.values() if each.reached]
            leader = min((trial for each in tried for trial, _ in each.reached.values()), key=self.problem.rank)
            runner.progress("construction", len(tried), max(total, len(tried)), standing(self.problem, leader))

    def search(self, settings: Settings, starts: Sequence[Mapping[str, float]]) -> list[Candidate]:
        """Try `starts` first. What becomes of a candidate depends on those before it alone, never on the workers.

        So a larger number of trials does all that a smaller one does. Each wave of work holds a batch of new
        candidates and the promotions from the last wave, so that few workers wait.
        """
        problem, runner, size, total = self.problem, self.runner, settings.population or 1, settings.trials or 1
        names = [aim.metric for aim in problem.objectives]
        soft = Problem(problem.model, problem.variables, [Objective(name, False) for name in names])
        given = [problem.design(start) for start in starts]
        engine, halving = engine_for(soft, settings, given[:size], batches_at_random=2), Halving()
        spread = on_threads if runner.workers.width == 1 else runner.workers.side_by_side
        wave, asked = [(self._candidate(self.rounded(design)), 0) for design in given[size:]], 0
        while wave or asked < total:
            designs = engine.ask() if asked < total else []
            if not asked:
                designs[: len(given)] = given[:size]
            batch = [self._candidate(self.rounded(design)) for design in designs[: max(total - asked, len(given))]]
            asked, given = asked + size, []
            wave = list({id(c): (c, rung) for c, rung in wave + [(c, 0) for c in batch if not c.reached]}.values())
            spread(partial(self._climb, total), sorted(wave, key=lambda task: -task[1]))
            if runner.stopped:
                break
            if designs and len(batch) == len(designs):
                first = [candidate.reached[self.budgets[0]][0] for candidate in batch]
                engine.tell([Trial({}, dict(zip(names, self._promise(t), strict=True)), error=t.error) for t in first])
            for candidate, rung in (wave := [task for task in wave if task[1] + 1 < len(self.budgets)]):
                trial = candidate.reached[self.budgets[rung]][0]
                candidate.pruned = bool(trial.error) or halving.prunes(candidate.prefix, rung, self._promise(trial))
            wave = [(candidate, rung + 1) for candidate, rung in wave if not candidate.pruned]
        for key, record in sorted(runner.journal.records.items()):  # those of a run with another budget too
            if key.startswith("rung "):
                self._candidate(record[0]).reached.setdefault(record[1], (Trial(**record[2]), record[3]))
        return [candidate for candidate in self._candidates.values() if candidate.reached]
