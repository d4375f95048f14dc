"""Tolerances, and worst cases over a band and systematic errors."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol, Self

import numpy as np

from slotwright.models.base import BoolArray, Columns, Deviation, FloatArray
from slotwright.models.stopping import heed
from slotwright.optimize.parallel.journal import digest
from slotwright.optimize.parallel.runner import Runner, measure
from slotwright.optimize.problem import Constraint, Model, Objective
from slotwright.optimize.sampling import Transect

Badness = Callable[[str, Sequence[Columns]], FloatArray]
"""From a metric's name and the results at some corners, how bad each of those is in it: (corners, designs)."""


class BuiltModel(Model, Protocol):
    """A model that can also show an antenna that was built, or is used, differently from its design."""

    def at(self, deviation: Deviation) -> Self: ...


@dataclass(frozen=True)
class Tolerances:
    """`bounds` are the ± limits of systematic errors, and `spreads` the standard deviations of random ones.

    The `transect` samples what lies between the band's ends and its middle, where a resonance or a shoulder can hide.
    `model_errors` are ± limits too: of what the model itself may get wrong. They count in builds, and not in corners.
    """

    band: tuple[float, float] | None = None
    bounds: Mapping[str, float] = field(default_factory=dict)
    spreads: Mapping[str, float] = field(default_factory=dict)
    transect: Transect | None = field(default=None, repr=False)
    model_errors: Mapping[str, float] = field(default_factory=dict, repr=False)

    @property
    def corner_count(self) -> int:
        """Of the combinations in `corners`, without making them."""
        count = len(self.bounds)
        return (3**count if count <= 3 else 2**count + 2 * count + 1) * (3 if self.band else 1)

    def corners(self) -> list[Deviation]:
        """The design itself, then every combination of the band's ends and the bounds' ends, with their middles.

        With more than three bounds, a middle is left out unless all the others but one are at theirs too. The
        other samples of the `transect` come last.
        """
        frequencies = [None, *(self.band or ())]
        count = len(self.bounds)
        signs = itertools.product((0, -1, 1), repeat=count)
        offsets = [
            {name: sign * size for (name, size), sign in zip(self.bounds.items(), row, strict=True) if sign}
            for row in signs
            if count <= 3 or not 0 < row.count(0) < count - 1
        ]
        ends = [Deviation(frequency, offset) for frequency in frequencies for offset in offsets]
        return ends + [sample for sample in (self.transect.samples if self.transect else ()) if sample not in ends]

    def frequencies(self) -> list[Deviation]:
        """The corners that have no error."""
        return [corner for corner in replace(self, bounds={}).corners() if not corner.offsets]

    def alone(self) -> list[Deviation]:
        """Each end of the band and of each bound, and one draw of each random error, with all else as designed."""
        ends = [{name: sign * size} for name, size in reversed(list(self.bounds.items())) for sign in (-1, 1)]
        systematic = [Deviation(None, offsets) for offsets in ends] + [Deviation(end) for end in self.band or ()]
        return systematic + [Deviation(spreads={name: size}) for name, size in self.spreads.items()]

    def samples(self, count: int, seed: int) -> list[Deviation]:
        """Built antennas: systematic errors drawn evenly within their bounds, random ones from a normal law."""

        def build(index: int) -> Deviation:
            draws = np.random.default_rng([seed, index])
            offsets = {name: float(draws.uniform(-size, size)) for name, size in self.bounds.items()}
            own_seed = int(draws.integers(2**62))
            offsets |= {name: float(draws.uniform(-size, size)) for name, size in self.model_errors.items()}
            return Deviation(None, offsets, self.spreads, own_seed)

        return [build(index) for index in range(count)]


def higher_is_worse(name: str, results: Sequence[Columns]) -> FloatArray:
    return np.array([result[name] for result in results], dtype=float).reshape(len(results), -1)


def worst(
    results: Sequence[Columns],
    objectives: Sequence[Objective],
    constraints: Sequence[Constraint],
    badness: Badness = higher_is_worse,
) -> dict[str, FloatArray]:
    """Each metric at its worst: nearest to breaking its limit, else against its objective, else by its `badness`."""
    limits = {limit.metric: Constraint.on(limit.metric, constraints) for limit in constraints}
    aims = {aim.metric: aim.maximize for aim in objectives}
    combined = {}
    for name in results[0]:
        values = higher_is_worse(name, results)
        low, high = values.min(axis=0), values.max(axis=0)
        limit = limits.get(name)
        if limit is None and name not in aims:
            combined[name] = np.take_along_axis(values, badness(name, results).argmax(axis=0)[None], 0)[0]
        elif limit is None:
            combined[name] = low if aims[name] else high
        else:
            breaks_other_end = (low < limit.low) | (high > limit.high)
            nearer = np.where(low - limit.low < limit.high - high, low, high)
            combined[name] = np.where(breaks_other_end, nearer, low if aims[name] else high) if name in aims else nearer
    return combined


@dataclass(frozen=True, eq=False)
class Wrapper:
    """Around a `model`, whose batches and failures are its own too."""

    model: BuiltModel

    @property
    def batch_size(self) -> int:
        return getattr(self.model, "batch_size", 16)

    @property
    def failures(self) -> object:
        return getattr(self.model, "failures", Exception)


@dataclass(frozen=True)
class WorstCase(Wrapper):
    """A model whose every metric is the worst over `corners`; and between those of them that lie on a `transect`."""

    corners: Sequence[Deviation]
    objectives: Sequence[Objective] = ()
    constraints: Sequence[Constraint] = ()
    badness: Badness = higher_is_worse
    transect: Transect | None = None

    def at(self, deviation: Deviation) -> Self:
        """With `deviation` as well, whose frequency, if it has one, replaces the corners'."""
        merged = [
            replace(deviation, frequency=deviation.frequency or c.frequency, offsets={**c.offsets, **deviation.offsets})
            for c in self.corners
        ]
        return replace(self, corners=list({repr(corner): corner for corner in merged}.values()), transect=None)

    def evaluate(self, designs: Columns) -> dict[str, FloatArray]:
        results = []
        for corner in self.corners:
            heed()
            results.append(self.model.at(corner).evaluate(designs))
        if self.transect:

            def measure_some(asked: Sequence[tuple[Deviation, BoolArray]]) -> list[Columns]:
                return [
                    self.model.at(place).evaluate({name: column[chosen] for name, column in designs.items()})
                    for place, chosen in asked
                ]

            along = [results[self.corners.index(sample)] for sample in self.transect.samples]
            results += [metrics for _, metrics in self.transect.between(along, measure_some, self.constraints)]
        return worst(results, self.objectives, self.constraints, self.badness)


def is_threaded(model: BuiltModel) -> bool:
    return getattr(model, "threaded", False)


def deviated(model: BuiltModel, design: Mapping[str, float], deviation: Deviation) -> dict[str, float] | str:
    return measure(model.at(deviation), [design])[0]


def deviation_keys(model: BuiltModel, design: Mapping[str, float], deviations: Sequence[Deviation]) -> list[str]:
    """Under which a journal keeps this design's metrics at each of them."""
    name = digest(getattr(model, "identity", None), dict(design))
    return [f"deviation {name} {digest(deviation)}" for deviation in deviations]


def measure_at(
    runner: Runner,
    stage: str,
    model: BuiltModel,
    design: Mapping[str, float],
    deviations: Sequence[Deviation],
    stoppable: bool = True,
) -> list[dict[str, float] | str]:
    """One design's metrics under each deviation, or why there are none."""
    keys = deviation_keys(model, design, deviations)
    items = dict(zip(keys, deviations, strict=True))
    found = dict(
        zip(
            items,
            runner.each(stage, partial(deviated, model, design), items, stoppable, is_threaded(model)),
            strict=True,
        )
    )
    return [found[key] for key in keys]
