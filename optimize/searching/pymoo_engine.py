"""pymoo's algorithms, asked and told a generation at a time, on the unit cube."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.config import Config
from pymoo.core.problem import Problem as Box
from pymoo.core.termination import NoTermination
from pymoo.problems.static import StaticProblem

from slotwright.optimize.problem import Problem, Trial


def _algorithm(name: str, size: int, sampling: Any) -> Any:
    if name == "de":
        from pymoo.algorithms.soo.nonconvex.de import DE

        return DE(pop_size=size, sampling=sampling, variant="DE/rand/1/bin", CR=0.9, F=0.6)
    if name == "ga":
        from pymoo.algorithms.soo.nonconvex.ga import GA

        return GA(pop_size=size, sampling=sampling)
    from pymoo.algorithms.moo.nsga2 import NSGA2

    return NSGA2(pop_size=size, sampling=sampling)


class PymooEngine:
    def __init__(
        self, problem: Problem, algorithm: str, seed: int, size: int, starts: Sequence[Mapping[str, float]]
    ) -> None:
        Config.warnings["not_compiled"] = False
        self.problem = problem
        random, count = np.random.default_rng(seed), len(problem.free)
        strata = random.permuted(np.tile(np.arange(size), (count, 1)), axis=1).T
        first = (strata + random.random((size, count))) / size  # a Latin hypercube
        for row, start in enumerate(starts[:size]):
            first[row] = problem.encode(start)
        self._box = Box(n_var=count, n_obj=len(problem.objectives), n_ieq_constr=1, xl=0.0, xu=1.0)
        self._algorithm = _algorithm(algorithm, size, first)
        self._algorithm.setup(self._box, seed=seed, termination=NoTermination())
        self._asked: Any = None

    def ask(self) -> list[dict[str, float]]:
        self._asked = self._algorithm.ask()
        return [] if self._asked is None else self.problem.decode(self._asked.get("X"))

    def tell(self, trials: Sequence[Trial]) -> None:
        costs = np.array([self.problem.costs(trial) for trial in trials])
        violations = np.array([[self.problem.violation(trial)] for trial in trials], dtype=float)
        self._algorithm.evaluator.eval(StaticProblem(self._box, F=costs, G=violations), self._asked)
        self._algorithm.tell(infills=self._asked)
