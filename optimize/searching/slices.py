"""A search in which one variable is dear to change, as the pitch of an array is, whose coupling must be rebuilt.

It is held at a few values in turn. At each, the others are searched from the best designs of those before.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Problem, Trial, Variable
from slotwright.optimize.searching.search import Result, SearchError, Settings, search

_FIRST = (0.5, 0.75, 1.0, 0.25, 0.0)  # of the range, so that each has a neighbour before it
_HALVINGS = 2  # of the step about the best, each on both sides. They leave a sixteenth of the range
_SLICES = len(_FIRST) + 2 * _HALVINGS


def _leaders(problem: Problem, trials: Sequence[Trial]) -> list[Trial]:
    return problem.front(trials) or sorted(trials, key=problem.rank)[:1]


def search_in_slices(
    problem: Problem, name: str, settings: Settings, runner: Runner, starts: Sequence[Mapping[str, float]]
) -> Result:
    """As `search`, with the variable of this `name` held. The slices share the budget of trials."""
    (dear,) = (variable for variable in problem.variables if variable.name == name)
    settings = settings.filled(len(problem.free), len(problem.objectives))
    settings = replace(settings, trials=max((settings.trials or 1) // _SLICES, 1))
    slices: dict[float, list[Trial]] = {}
    everything: list[Trial] = []

    def try_at(value: float) -> None:
        nonlocal everything
        value = float(np.clip(value, dear.low, dear.top))
        if (runner.stopped and slices) or any(np.isclose(value, known, 1e-9, 0) for known in slices):
            return
        variables = [Variable(name, value) if each is dear else each for each in problem.variables]
        handed_on = [trial.variables for trials in slices.values() for trial in _leaders(problem, trials)]
        seeds = [*starts, *handed_on[-(settings.population or 1) :]]
        try:
            everything = search(replace(problem, variables=variables), settings, runner, seeds).trials
        except SearchError as error:
            everything = [*everything, Trial({name: value}, error=str(error))]
        slices[value] = [trial for trial in everything if trial.variables[name] == value]

    span = dear.top - dear.low
    for value in [problem.design(start)[name] for start in starts[:1] if name in start]:
        try_at(value)
    for share in _FIRST:
        try_at(dear.low + share * span)
    step = span / (len(_FIRST) - 1)
    for _ in range(_HALVINGS):
        step /= 2
        middle = min(slices, key=lambda value: min(map(problem.rank, slices[value])))
        try_at(middle - step)
        try_at(middle + step)
    best = min(everything, key=problem.rank)
    if best.error:
        raise SearchError(best.error)
    return Result(everything, best, not problem.violation(best), problem.front(everything))
