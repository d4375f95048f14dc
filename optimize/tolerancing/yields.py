"""The yield: the share of built antennas that keep every limit across the band, and what that share reaches."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from slotwright.models.base import BoolArray, Columns, Deviation, FloatArray, columns_of
from slotwright.optimize.parallel.journal import digest
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Constraint, Objective
from slotwright.optimize.robust import Badness, BuiltModel, Tolerances, WorstCase, deviated, is_threaded

ENOUGH_DRAWS = 1100
"""For a 95% interval of ±0.03, whatever the yield."""
_DESIGN_SEEDS = 2**64  # added to a study's seed for the draws that a design sees, which no reported draw has
_SCENARIOS = 4  # draws for each that may fail; a design that passes them all then fails about a quarter as often


def design_draws(tolerances: Tolerances, count: int, seed: int) -> list[Deviation]:
    """Builds that a search may see. None of them is among those from which a yield is reported."""
    return tolerances.samples(count, seed + _DESIGN_SEEDS)


def scenarios(tolerances: Tolerances, least_yield: float, seed: int, variables: int) -> list[Deviation]:
    """Builds at each frequency of the band, so many that a design which passes them all should have that yield.

    A design with more free `variables` can fit itself to more of them.
    """
    count = math.ceil((_SCENARIOS + min(variables, _SCENARIOS)) / (1 - least_yield))
    builds = [Deviation(), *design_draws(tolerances, min(count, ENOUGH_DRAWS), seed)]
    return [
        Deviation(sample.frequency, build.offsets, build.spreads, build.seed)
        for build in builds
        for sample in tolerances.frequencies()
    ]


def wilson_interval(passed: int, count: int) -> tuple[float, float]:
    """The 95% confidence interval of a yield; unlike the normal one it stays honest at 0 and 100%."""
    z, share = 1.959964, passed / count
    half = z * math.sqrt(share * (1 - share) / count + z**2 / (4 * count**2))
    low, high = ((share + z**2 / (2 * count) + sign * half) / (1 + z**2 / count) for sign in (-1, 1))
    return (low if passed else 0.0), (high if passed < count else 1.0)


def excess_table(metrics: Columns, limits: Sequence[Constraint]) -> FloatArray:
    """Over each limit, of each row of `metrics`: (limits, rows)."""
    rows = len(next(iter(metrics.values())))
    return np.array([list(map(limit.excess, metrics[limit.metric].tolist())) for limit in limits]).reshape(-1, rows)


@dataclass(frozen=True)
class Builds:
    """The `metrics` of built antennas, each at its worst over the band; and how many more `failed` to be solved."""

    metrics: Columns
    objectives: Sequence[Objective]
    constraints: Sequence[Constraint]
    badness: Badness
    failed: int = 0

    @property
    def solved(self) -> int:
        return len(next(iter(self.metrics.values()), ()))

    @cached_property
    def excesses(self) -> FloatArray:
        """For each build, that over the limit which it misses most or keeps least."""
        return excess_table(self.metrics, self.constraints).max(axis=0, initial=-np.inf)

    @property
    def passes(self) -> BoolArray:
        return self.excesses <= 0

    @property
    def share(self) -> float:
        """The yield."""
        return float(self.passes.sum()) / (self.solved + self.failed) if self.solved else 0.0

    def _harm(self, name: str) -> FloatArray:
        values = self.metrics[name]
        for aim in self.objectives:
            if aim.metric == name:
                return -values if aim.maximize else values
        if any(limit.metric == name for limit in self.constraints):
            return excess_table(self.metrics, [Constraint.on(name, self.constraints)])[0]
        middle = {key: np.full(self.solved, np.median(column)) for key, column in self.metrics.items()}
        return self.badness(name, [middle, self.metrics])[1]

    def reached(self, share: float) -> dict[str, float]:
        """For each metric, the value that this share of the builds reaches or betters. One that failed reaches none."""
        place = min(math.ceil(share * (self.solved + self.failed) - 1e-9), self.solved) - 1
        return {name: float(values[np.argsort(self._harm(name))[place]]) for name, values in self.metrics.items()}

    def summary(self, least_yield: float | None) -> dict[str, Any]:
        """For result.json."""
        count = self.solved + self.failed
        spread = {}
        for metric, values in self.metrics.items():
            figures = values.mean(), values.std(ddof=min(1, len(values) - 1)), *np.percentile(values, [0, 5, 95, 100])
            spread[metric] = dict(zip(("mean", "std", "min", "p05", "p95", "max"), map(float, figures), strict=True))
        found = {
            "samples": count,
            "failed": self.failed,
            "yield": self.share,
            "yield_interval": list(wilson_interval(round(self.share * count), count)),
            "spread": spread,
        }
        return found | {"at_yield": self.reached(least_yield)} if least_yield and self.solved else found


def monte_carlo(
    runner: Runner, over_band: WorstCase, design: Mapping[str, float], draws: Sequence[Deviation]
) -> Builds:
    """Each of the `draws`, solved exactly at every frequency of `over_band`."""
    model: BuiltModel = over_band.model
    name = digest(getattr(model, "identity", None), dict(design), over_band.corners, over_band.objectives)
    items = {f"sample {name} {digest(draw)}": draw for draw in draws}
    outcomes = runner.each("monte carlo", partial(deviated, over_band, design), items, threaded=is_threaded(model))
    built = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    judged = over_band.objectives, over_band.constraints, over_band.badness
    return Builds(columns_of(built) if built else {}, *judged, failed=len(outcomes) - len(built))
