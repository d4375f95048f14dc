"""One search loop for both engines."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from slotwright.optimize.parallel.pools import one_blas_thread
from slotwright.optimize.parallel.runner import Runner, Stopped
from slotwright.optimize.problem import Problem, Trial

ALGORITHMS = {"optuna": ("tpe", "cmaes", "nsga2"), "pymoo": ("de", "ga", "nsga2")}
"""The first of each engine is its default for one objective; NSGA-II is for several."""


class Engine(Protocol):
    def ask(self) -> list[dict[str, float]]: ...
    def tell(self, trials: Sequence[Trial]) -> None: ...


@dataclass(frozen=True)
class Settings:
    """`population` is the number of designs in a batch. The polish adds up to half of `trials` again."""

    engine: str = "optuna"
    algorithm: str | None = None
    trials: int | None = None
    seed: int = 0
    population: int | None = None
    polish: bool = True

    def filled(self, variables: int, objectives: int) -> "Settings":
        """With a default for all that is left out, for a problem of this size."""
        if self.engine not in ALGORITHMS:
            raise ValueError(f"engine must be optuna or pymoo, not {self.engine!r}")
        algorithm = self.algorithm or ("nsga2" if objectives > 1 else ALGORITHMS[self.engine][0])
        if algorithm not in ALGORITHMS[self.engine]:
            raise ValueError(f"algorithm must be one of {', '.join(ALGORITHMS[self.engine])} with {self.engine}")
        if objectives > 1 and algorithm not in ("nsga2", "tpe"):
            raise ValueError(f"algorithm {algorithm} takes one objective; use nsga2")
        sizes = {"tpe": 8, "cmaes": 8 if variables < 8 else 16, "nsga2": 100}
        population = self.population or sizes.get(algorithm, min(100, max(20, 16 * variables)))
        trials = self.trials or (600 if algorithm == "tpe" else min(20_000, 2000 * max(variables, 1)))
        return replace(self, algorithm=algorithm, trials=trials, population=population)


@dataclass(frozen=True)
class Result:
    """With nothing feasible `best` is the closest design; with several objectives, the best in the first."""

    trials: list[Trial]
    best: Trial
    feasible: bool
    front: list[Trial]


class SearchError(RuntimeError):
    """Not one design could be evaluated."""


def engine_for(
    problem: Problem, settings: Settings, starts: Sequence[Mapping[str, float]], batches_at_random: int = 4
) -> Engine:
    """TPE draws its first `batches_at_random`."""
    arguments = problem, str(settings.algorithm), settings.seed, settings.population or 1, starts
    if settings.engine == "optuna":
        from slotwright.optimize.searching.optuna_engine import OptunaEngine

        return OptunaEngine(*arguments, batches_at_random)
    from slotwright.optimize.searching.pymoo_engine import PymooEngine

    return PymooEngine(*arguments)


def _spread(designs: list[dict[str, float]], count: int) -> list[dict[str, float]]:
    """At most `count`, evenly from the first to the last, so that both ends of a front seed the engine."""
    return [designs[index] for index in np.linspace(0, len(designs) - 1, min(count, len(designs))).round().astype(int)]


def _exact(problem: Problem, asked: list[dict[str, float]], seeds: list[dict[str, float]]) -> list[dict[str, float]]:
    """`asked`, with each seed as it was given: an engine's rounding could put a design on a limit just outside it."""
    places = np.array([problem.encode(seed) for seed in seeds]).reshape(len(seeds), len(problem.free))
    apart = (np.abs(places - problem.encode(design)).max(axis=1) for design in asked)
    return [
        seeds[int(gap.argmin())] if (gap < 1e-12).any() else design for design, gap in zip(asked, apart, strict=True)
    ]


def _first_batch(problem: Problem, runner: Runner, designs: list[dict[str, float]]) -> list[Trial]:
    """It is tried even when time is up; and if it takes too long for that, its first design is."""
    with suppress(Stopped), runner.overtime():
        return runner.trials(problem.model, designs, "search", stoppable=False)
    return runner.trials(problem.model, designs[:1], "search", stoppable=False)


def search(
    problem: Problem,
    settings: Settings | None = None,
    runner: Runner | None = None,
    starts: Sequence[Mapping[str, float]] = (),
) -> Result:
    """Search `problem`, trying `starts` first. The result depends on the seed, and not on the workers.

    Every start is evaluated. Those that do not fit in the first batch come on top of the budget.
    """
    if not problem.objectives:
        raise ValueError("a search needs at least one objective")
    settings = (settings or Settings()).filled(len(problem.free), len(problem.objectives))
    runner = runner or Runner()
    budget = settings.trials or 1
    extra = budget // 2 if settings.polish and len(problem.objectives) == 1 else 0
    trials: list[Trial] = []
    leaders: list[Trial] = []

    given = [problem.design(start) for start in starts]
    seeds = _spread(given, min(settings.population or 1, budget))
    with one_blas_thread():
        inherited = runner.trials(problem.model, [d for d in given if d not in seeds], "start", stoppable=False)

    def evaluate(designs: list[dict[str, float]], stage: str = "polish") -> list[Trial]:
        if not trials and problem.free:
            designs = _exact(problem, designs, seeds)
        found = runner.trials(problem.model, designs, stage) if trials else _first_batch(problem, runner, designs)
        trials.extend(found)
        leaders[:] = [min([*leaders, *found], key=problem.rank)]
        runner.progress("search", len(trials), budget + extra, standing(problem, leaders[0]))
        return found

    with one_blas_thread(), suppress(Stopped):
        if problem.free:
            engine = engine_for(problem, settings, seeds)
            while len(trials) < budget and (designs := engine.ask()):
                found = evaluate(designs[: budget - len(trials)], "search")
                if len(found) == len(designs):
                    engine.tell(found)
            if extra:
                from slotwright.optimize.searching.polish import polish

                polish(problem, trials + inherited, extra, settings.seed, evaluate)
        else:
            evaluate([problem.design({})], "search")
    trials += inherited
    trials += runner.other_trials([variable.name for variable in problem.variables], trials, problem.model)
    best = min(trials, key=problem.rank)
    if best.error:
        raise SearchError(f"none of the {len(trials)} designs could be evaluated: {best.error}")
    return Result(trials, best, not problem.violation(best), problem.front(trials))


def standing(problem: Problem, trial: Trial) -> dict[str, float]:
    """The figures by which progress is judged: the objectives, and the metrics that have limits."""
    names = [objective.metric for objective in problem.objectives] + [limit.metric for limit in problem.constraints]
    return {} if trial.error else {name: trial.metrics[name] for name in names}
