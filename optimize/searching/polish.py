"""The local search that ends a single-objective one.

The best designs tend to sit on a kink, where two sidelobes are level, so the polish uses no gradients. It races
small CMA-ES runs from the best design of several basins, and drops the worse half of them after each heat.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from cmaes import CMA

from slotwright.optimize.problem import Problem, Trial

_APART = 0.04  # of the unit cube, between basins
_STEP = 0.02


def _promising(problem: Problem, trials: Sequence[Trial], count: int) -> list[Trial]:
    """Starts in different basins: the best, and in turn with them those that miss a limit for a better objective.

    Ranking by feasibility alone would never leave a wide basin that nearly meets the limits for a narrow one that
    does.
    """
    ranked = sorted((trial for trial in trials if not trial.error), key=problem.rank)
    costs = np.array([problem.costs(trial)[0] for trial in ranked])
    trading = [ranked[index + 1] for index in np.flatnonzero(costs[1:] < np.minimum.accumulate(costs)[:-1])]
    chosen: list[Trial] = []
    places = np.empty((0, len(problem.free)))
    queues = [iter(ranked), iter(trading)]
    while queues and len(chosen) < count:
        queue = queues.pop(0)
        for trial in queue:
            place = problem.encode(trial.variables)
            if (np.abs(places - place).max(axis=1, initial=0) > _APART).all():
                chosen.append(trial)
                places = np.vstack([places, place])
                queues.append(queue)
                break
    return chosen


def polish(
    problem: Problem,
    trials: Sequence[Trial],
    budget: int,
    seed: int,
    evaluate: Callable[[list[dict[str, float]]], list[Trial]],
) -> None:
    """Spend up to `budget` calls of `evaluate` near the best of `trials`. Integers stay as each start has them."""
    real = np.array([not variable.integer for variable in problem.free])
    count = max(int(real.sum()), 2)  # CMA-ES needs two dimensions; a spare one is ignored
    size = 8 if count < 8 else 16
    starts = _promising(
        problem, trials, 2 ** int(np.clip(math.log2(max(budget, 1) / (12 * size * count**0.5)) + 1, 0, 4))
    )
    if not real.any() or not starts:
        return
    best = {index: problem.rank(start) for index, start in enumerate(starts)}
    places = [problem.encode(start.variables) for start in starts]
    bounds = np.tile([0.0, 1.0], (count, 1))
    runs = [
        CMA(np.resize(np.clip(p[real], 0, 1), count), _STEP, bounds, seed=seed, population_size=size) for p in places
    ]
    heats = int(math.log2(len(starts))) + 1
    for _ in range(heats):
        for _ in range(budget // (heats * size * len(best))):
            going = [index for index in best if not runs[index].should_stop()]
            asked = [(index, runs[index].ask()) for index in going for _ in range(size)]
            if not asked:
                break
            points = np.array([places[index] for index, _ in asked])
            points[:, real] = np.array([x for _, x in asked])[:, : real.sum()]
            found = evaluate(problem.decode(points))
            for index in going:
                own = [(x, trial) for (owner, x), trial in zip(asked, found, strict=True) if owner == index]
                runs[index].tell([(x, problem.score(trial)) for x, trial in own])
                best[index] = min(best[index], *(problem.rank(trial) for _, trial in own))
        best = dict(sorted(best.items(), key=lambda entry: entry[1])[: max(1, len(best) // 2)])
