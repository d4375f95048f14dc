"""What a search is asked: variables in, named metrics out. Nothing here knows an antenna."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from slotwright.models.base import Columns, FloatArray

DECIBEL = math.log(10) / 10
"""The share by which a power changes with each dB, so that a miss in gain counts as the same miss in efficiency."""


def is_in_decibels(metric: str) -> bool:
    return metric.endswith(("_db", "_dbi"))


class Model(Protocol):
    """Anything that turns a batch of designs into metrics.

    It may raise, or give NaN, for a design that it cannot evaluate. An optional `batch_size` attribute says how many
    designs make one task for a worker; make it small for an expensive model. An optional `failures` attribute holds
    the types of error that a design can cause; any other then ends the search instead of failing one design.
    """

    def evaluate(self, designs: Columns) -> Columns: ...


@dataclass(frozen=True)
class Variable:
    """A real or integer range; leave `high` out, or make it `low`, to fix the value."""

    name: str
    low: float
    high: float | None = None
    integer: bool = False
    knots: tuple[float, ...] = field(default=(), repr=False, compare=False)
    """Rising values from `low` to `high`, if a real range is to be searched unevenly: each stretch gets equal room."""

    def __post_init__(self) -> None:
        if not -math.inf < self.low <= self.top < math.inf:
            raise ValueError(f"the range of {self.name} must be finite and rise: {self.low} to {self.high}")
        if self.knots and (self.integer or (np.diff(self.knots) < 0).any()):
            raise ValueError(f"the knots of {self.name} must rise, and its range be real")

    @property
    def top(self) -> float:
        return self.low if self.high is None else self.high

    def place(self, value: float) -> float:
        """Where in the range the search sees `value`."""
        return float(np.interp(value, self.knots, self._even)) if self.knots else value

    def value(self, place: float) -> float:
        return float(np.interp(place, self._even, self.knots)) if self.knots else place

    @cached_property
    def _even(self) -> FloatArray:
        return np.linspace(self.low, self.top, len(self.knots))


@dataclass(frozen=True)
class Objective:
    """A metric to raise, or to lower."""

    metric: str
    maximize: bool = True


@dataclass(frozen=True)
class Constraint:
    """The least and the most that a metric may be."""

    metric: str
    low: float = -math.inf
    high: float = math.inf

    def excess(self, value: float) -> float:
        """How far `value` lies outside, as a share of the limit; negative inside.

        Decibels are a share already, so a miss in them counts the same whatever the limit.
        """
        if is_in_decibels(self.metric):
            return max(self.low - value, value - self.high) * DECIBEL
        below = (self.low - value) / (abs(self.low) or 1) if self.low > -math.inf else -math.inf
        return max(below, (value - self.high) / (abs(self.high) or 1) if self.high < math.inf else -math.inf)

    @classmethod
    def on(cls, metric: str, constraints: Iterable["Constraint"]) -> "Constraint":
        """All the limits on `metric` as one; it has none if no constraint names it."""
        named = [cls(metric), *(limit for limit in constraints if limit.metric == metric)]
        return cls(metric, max(limit.low for limit in named), min(limit.high for limit in named))

    def __str__(self) -> str:
        limits = [f"{sign} {limit:g}" for sign, limit in (("≥", self.low), ("≤", self.high)) if math.isfinite(limit)]
        return f"{self.metric} {' and '.join(limits)}"


@dataclass(frozen=True)
class Trial:
    """One design and its metrics. One that could not be evaluated has an `error` instead."""

    variables: Mapping[str, float]
    metrics: Mapping[str, float] = field(default_factory=dict)
    stage: str = "search"
    error: str | None = None


@dataclass(frozen=True)
class Problem:
    """A model, the ranges of its variables, and what is asked of its metrics."""

    model: Model
    variables: Sequence[Variable]
    objectives: Sequence[Objective]
    constraints: Sequence[Constraint] = ()

    @cached_property
    def free(self) -> list[Variable]:
        return [variable for variable in self.variables if variable.top > variable.low]

    @cached_property
    def _box(self) -> FloatArray:
        """Origin and size of the free variables' box, in which each integer has an equal share."""
        return np.array([[v.low - v.integer / 2, v.top - v.low + v.integer] for v in self.free]).reshape(-1, 2).T

    def decode(self, points: FloatArray) -> list[dict[str, float]]:
        """Designs from points (n, free variables) of the unit cube."""
        places = (self._box[0] + points * self._box[1]).tolist()
        return [self.design({v.name: v.value(x) for v, x in zip(self.free, row, strict=True)}) for row in places]

    def encode(self, design: Mapping[str, float]) -> FloatArray:
        return (np.array([v.place(design[v.name]) for v in self.free]) - self._box[0]) / self._box[1]

    def design(self, values: Mapping[str, float]) -> dict[str, float]:
        """Every variable: `values` held within range and rounded, and the middle of the range where one is missing."""
        held = ((v, min(max(values.get(v.name, (v.low + v.top) / 2), v.low), v.top)) for v in self.variables)
        return {variable.name: round(value) if variable.integer else float(value) for variable, value in held}

    def excesses(self, trial: Trial) -> list[float]:
        return [
            1e6 if trial.error else constraint.excess(trial.metrics[constraint.metric])
            for constraint in self.constraints
        ]

    def violation(self, trial: Trial) -> float:
        """Zero for a feasible design."""
        return 1e9 if trial.error else sum(excess for excess in self.excesses(trial) if excess > 0)

    def costs(self, trial: Trial) -> list[float]:
        """The objectives, all to be minimised."""
        return [1e9 if trial.error else trial.metrics[o.metric] * (-1 if o.maximize else 1) for o in self.objectives]

    def rank(self, trial: Trial) -> tuple[float, ...]:
        """Sorts feasible designs first, by their objectives, and the others by how close they come."""
        return (self.violation(trial), *self.costs(trial))

    def score(self, trial: Trial) -> float:
        """One number that sorts as `rank` does, for methods that know no constraints and use only the order."""
        violation = self.violation(trial)
        return 1e3 + violation if violation else math.asinh(self.costs(trial)[0])

    def front(self, trials: Iterable[Trial]) -> list[Trial]:
        """The feasible designs that no other beats in every objective, best first objective first."""
        distinct = {tuple(self.costs(trial)): trial for trial in trials if not self.violation(trial)}
        kept: list[Trial] = []
        costs = np.empty((len(distinct), len(self.objectives)))
        for cost in sorted(distinct):
            if not (costs[: len(kept)] <= cost).all(axis=1).any():
                costs[len(kept)] = cost
                kept.append(distinct[cost])
        return kept
