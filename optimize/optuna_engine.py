"""Optuna's samplers, asked and told in batches of a fixed size."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import optuna

from slotwright.optimize.problem import Problem, Trial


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
        self, problem: Problem, algorithm: str, seed: int, size: int, starts: Sequence[Mapping[str, float]]
    ) -> None:
        self.problem, self.size = problem, size
        self._blind = algorithm == "cmaes"  # it ignores constraints, so it is told `Problem.score`
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            sampler: optuna.samplers.BaseSampler
            if algorithm == "tpe":
                sampler = optuna.samplers.TPESampler(
                    seed=seed, n_startup_trials=4 * size, multivariate=True, constant_liar=True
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
