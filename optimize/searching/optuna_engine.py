"""Optuna's samplers, asked and told in batches of a fixed size; and its pruner."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import optuna

from slotwright.optimize.problem import Problem, Trial

_KEPT_ONE_IN = 3


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("optuna")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


class OptunaEngine:
    def __init__(
        self, problem: Problem, algorithm: str, seed: int, size: int, starts: Sequence[Mapping[str, float]],
        batches_at_random: int,
    ) -> None:  # fmt: skip
        self.problem, self.size = problem, size
        self._blind = algorithm == "cmaes"  # it ignores constraints, so it is told `Problem.score`
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            sampler: optuna.samplers.BaseSampler
            if algorithm == "tpe":
                sampler = optuna.samplers.TPESampler(
                    seed=seed, n_startup_trials=batches_at_random * size, multivariate=True, constant_liar=True
                )
            elif algorithm == "cmaes":
                sampler = optuna.samplers.CmaEsSampler(seed=seed, popsize=size, warn_independent_sampling=False)
            else:
                sampler = optuna.samplers.NSGAIISampler(seed=seed, population_size=size)
        with _quiet():
            self._study = optuna.create_study(directions=["minimize"] * len(problem.objectives), sampler=sampler)
        self._space: dict[str, optuna.distributions.BaseDistribution] = {
            variable.name: optuna.distributions.IntDistribution(int(variable.low), int(variable.top))
            if variable.integer
            else optuna.distributions.FloatDistribution(variable.low, variable.top)
            for variable in problem.free
        }
        for start in starts:
            self._study.enqueue_trial({v.name: v.place(start[v.name]) for v in problem.free})
        self._asked: list[optuna.Trial] = []

    @_quiet()
    def ask(self) -> list[dict[str, float]]:
        self._asked = [self._study.ask(self._space) for _ in range(self.size)]
        free = self.problem.free
        return [self.problem.design({v.name: v.value(trial.params[v.name]) for v in free}) for trial in self._asked]

    @_quiet()
    def tell(self, trials: Sequence[Trial]) -> None:
        for asked, trial in zip(self._asked, trials, strict=True):
            if not self._blind:
                asked.set_constraint("violation", self.problem.violation(trial))
            self._study.tell(asked, [self.problem.score(trial)] if self._blind else self.problem.costs(trial))


class Halving:
    """Which candidates go on to the next rung. Each is held against those that reached its rung before it."""

    def __init__(self) -> None:
        with _quiet():
            self._study = optuna.create_study(pruner=optuna.pruners.SuccessiveHalvingPruner(1, _KEPT_ONE_IN))
        self._trials: dict[str, optuna.Trial] = {}
        self._costs: dict[int, list[Sequence[float]]] = {}

    def prunes(self, name: str, rung: int, costs: Sequence[float]) -> bool:
        """The best third goes on. Optuna prunes by one cost; of several, whatever no other beats in all goes on."""
        if len(costs) > 1:
            earlier = self._costs.setdefault(rung, [])
            earlier.append(costs)
            return any(all(a <= b for a, b in zip(other, costs, strict=True)) for other in earlier[:-1])
        trial = self._trials[name] = self._trials.get(name) or self._study.ask()
        trial.report(costs[0], _KEPT_ONE_IN**rung)
        return trial.should_prune()
