"""Where the next points of a front go, when each point is a whole design that is carried on from a neighbour.

One objective is the aim. Each other is an axis, which a point holds to a level as a limit.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.optimize.problem import DECIBEL, Constraint, Objective, is_in_decibels

Levels = Mapping[str, float]
"""By each axis's metric. An axis that is left out is free."""

WAVE = 2
"""Points that are planned at a time for each axis, however many workers there are."""
_STRIDE = 0.1  # of a figure, from one point outward to the next: as far as a design can be carried in a few steps
_STRIDE_DB = 2.0
_STRIDE_COST = 0.03  # the share of the aim that a stride should cost. One that costs less grows, and one more shrinks
_STRETCH = 2.0  # at most, either way
_MOST_COST = 0.3  # of the aim; a front is followed no further
_MOST_MISSED = 4  # levels beyond the best that has been met. The last lies an eighth as far out as the first
_OUTWARD = 2 / 3  # of the points that are free to be placed. The others fill gaps
_MOST_DESIGNS = 1.5  # for each point that is asked for, since some miss their level or are beaten
_MARGIN = 0.1  # of the front's extent, by which the corner of its hypervolume lies beyond it


@dataclass(frozen=True)
class Axis:
    """An `objective` that is held to the stated `levels`; or, with none, bettered by strides as far as its `end`.

    One that `is_a_spread`, such as a ripple, is in decibels but cannot pass 0, so its strides are shares of it.
    """

    objective: Objective
    levels: Sequence[float] = ()
    end: float | None = None
    is_a_spread: bool = False

    @property
    def metric(self) -> str:
        return self.objective.metric

    @property
    def sign(self) -> int:
        """Of a change for the better."""
        return 1 if self.objective.maximize else -1

    @property
    def _is_level(self) -> bool:
        return is_in_decibels(self.metric) and not self.is_a_spread

    def limit(self, level: float) -> Constraint:
        return Constraint(self.metric, low=level) if self.objective.maximize else Constraint(self.metric, high=level)

    def rounded(self, level: float) -> float:
        return round(level, 2) if self._is_level else float(f"{level:.3g}")

    def bettered(self, level: float, strides: float) -> float:
        if self._is_level:
            level += self.sign * strides * _STRIDE_DB
        elif level:
            level *= (1 + _STRIDE) ** (self.sign * math.copysign(strides, level))
        level = self.rounded(level)
        return level if self.end is None else self.sign * min(self.sign * level, self.sign * self.end)

    def strides(self, one: float, other: float) -> float:
        """Between two of its values."""
        if self._is_level:
            return abs(one - other) / _STRIDE_DB
        return abs(math.log(one / other)) / math.log(1 + _STRIDE) if one * other > 0 else 1.0


class Point(NamedTuple):
    """A design for these `levels`. Its `metrics` are empty if it could not be solved."""

    levels: Levels
    metrics: Mapping[str, float]
    is_met: bool


class Step(NamedTuple):
    """A point to design, from the one whose number is `neighbour`."""

    levels: Levels
    neighbour: int


@dataclass(frozen=True)
class Planner:
    """For a front of the `aim` against the `axes`, with `count` points; or more, if more levels are stated."""

    aim: Objective
    axes: Sequence[Axis]
    count: int

    @property
    def anchor(self) -> Levels:
        """Of the first point. It has the middle one of any stated levels, so that two can follow it at once."""
        rising = {axis.metric: sorted(axis.levels, key=lambda level: axis.sign * level) for axis in self.axes}
        return {metric: levels[(len(levels) - 1) // 2] for metric, levels in rising.items() if levels}

    @property
    def stated(self) -> list[Levels]:
        """The anchor, and the points that differ from it in one stated level."""
        found = [{**self.anchor, axis.metric: level} for axis in self.axes for level in axis.levels]
        return [self.anchor, *(levels for levels in found if levels != self.anchor)]

    def _cost(self, first: Point, second: Point) -> float:
        """The share of the aim that the second has lost."""
        before, after = first.metrics[self.aim.metric], second.metrics[self.aim.metric]
        change = (before - after) * (DECIBEL if is_in_decibels(self.aim.metric) else 1 / (abs(before) or 1))
        return change if self.aim.maximize else -change

    def _unbeaten(self, points: Sequence[Point]) -> list[int]:
        """Those that met their levels, and that no other betters in every objective.

        A point has more steps behind it than its neighbour, and beats that where a level costs next to nothing.
        """
        costs = {number: self._costs(point) for number, point in enumerate(points) if point.is_met}
        return [
            number
            for number, own in costs.items()
            if not any((other <= own).all() and (other < own).any() for other in costs.values())
        ]

    def _arm(self, axis: Axis, points: Sequence[Point]) -> list[int]:
        """The points that differ from the anchor in this axis alone, from its worst level to its best."""

        def others(levels: Levels) -> Levels:
            return {metric: level for metric, level in levels.items() if metric != axis.metric}

        numbers = [number for number, point in enumerate(points) if others(point.levels) == others(self.anchor)]
        return sorted(
            numbers, key=lambda number: axis.sign * points[number].levels.get(axis.metric, -axis.sign * np.inf)
        )

    def _to_stated_levels(self, axis: Axis, points: Sequence[Point]) -> Iterator[Step]:
        """On each side of those that are made, and in each gap between them, the nearest level that is missing."""
        made = {points[number].levels[axis.metric]: number for number in self._arm(axis, points)}
        solved = [level for level, number in made.items() if points[number].metrics]
        stretches: dict[int, float] = {}
        missing = [level for level in axis.levels if level not in made and solved]
        for level in sorted(missing, key=lambda level: min(abs(level - each) for each in solved)):
            stretches.setdefault(sum(each < level for each in solved), level)
        for level in stretches.values():
            yield Step({**self.anchor, axis.metric: level}, made[min(solved, key=lambda each: abs(level - each))])

    def _outward(self, axis: Axis, points: Sequence[Point], room: int) -> Iterator[Step]:
        """From the best level that has been met, unless that has cost too much; and half way to one that was missed."""
        every = self._arm(axis, points)
        numbers = [number for number in every if points[number].is_met]
        if not numbers:
            return
        missed = [points[number].levels[axis.metric] for number in every[every.index(numbers[-1]) + 1 :]]
        unbeaten = self._unbeaten(points)
        arm = [points[number] for number in numbers if number in unbeaten or number == numbers[-1]]
        if self._cost(arm[0], arm[-1]) > _MOST_COST:
            return
        reached = arm[-1].metrics[axis.metric]
        if missed:
            if len(missed) < _MOST_MISSED and len(arm) <= room:
                yield Step({**self.anchor, axis.metric: axis.rounded((reached + missed[0]) / 2)}, numbers[-1])
            return
        stretch = _STRETCH if len(numbers) > 1 else 1.0
        if len(arm) > 1:
            strides = axis.strides(arm[0].metrics[axis.metric], reached)
            stretch = _STRIDE_COST * strides / max(self._cost(arm[0], arm[-1]), 1e-9)
        stretch = float(np.clip(stretch, 1 / _STRETCH, _STRETCH))
        for stride in range(1, min(WAVE, room + 1 - len(arm)) + 1):
            level = axis.bettered(reached, stride * stretch)
            if axis.sign * (level - reached) > 0:
                yield Step({**self.anchor, axis.metric: level}, numbers[-1])

    def _costs(self, point: Point) -> FloatArray:
        objectives = [self.aim, *(axis.objective for axis in self.axes)]
        return np.array([point.metrics[each.metric] * (-1 if each.maximize else 1) for each in objectives])

    def _levels_at(self, costs: FloatArray, one: Point, other: Point) -> Levels:
        """On the axes that either point is held on."""
        levels = {}
        for axis, cost in zip(self.axes, costs[1:].tolist(), strict=True):
            held = [point.levels.get(axis.metric) for point in (one, other)]
            if held[0] != held[1]:
                levels[axis.metric] = axis.rounded(-axis.sign * cost)
            elif held[0] is not None:
                levels[axis.metric] = held[0]
        return levels

    def _hopes(self, points: Sequence[Point]) -> Iterator[tuple[Step, FloatArray]]:
        """Steps, with the costs that each can be hoped to reach.

        They lie half way between two neighbours. Between two that are each the better on one axis, there is also the
        point that has the better level of both, at about the sum of what those cost.
        """
        numbers = self._unbeaten(points)
        costs = {number: self._costs(points[number]) for number in numbers}
        table = np.array(list(costs.values()))
        scaled = table / (np.ptp(table, axis=0) + 1e-12)
        for first, second in combinations(range(len(numbers)), 2):
            one, other = numbers[first], numbers[second]
            cheaper, dearer = sorted((one, other), key=lambda number: costs[number][0])
            distances = np.linalg.norm(scaled - (scaled[first] + scaled[second]) / 2, axis=1)
            if distances.min() > distances[first] * (1 - 1e-9):
                middle = (costs[one] + costs[other]) / 2
                yield Step(self._levels_at(middle, points[one], points[other]), cheaper), middle
            if np.ptp(np.sign(costs[one] - costs[other])[1:]) == 2:
                both = np.minimum(costs[one], costs[other])
                both[0] = costs[one][0] + costs[other][0] - table[:, 0].min()
                yield Step(self._levels_at(both, points[one], points[other]), dearer), both

    def _into_gaps(self, points: Sequence[Point], taken: list[Levels], count: int) -> Iterator[Step]:
        """Those that would add the most hypervolume, one after another."""
        from pymoo.indicators.hv import HV

        known = [self._costs(points[number]) for number in self._unbeaten(points)]
        hopes = list(self._hopes(points)) if len(known) > 1 else []
        if not hopes:
            return
        every = np.array([*known, *(costs for _, costs in hopes)])
        volume = HV(ref_point=every.max(axis=0) + _MARGIN * np.ptp(every, axis=0) + 1e-12)
        for _ in range(count):
            hopes = [(step, costs) for step, costs in hopes if step.levels not in taken]
            volumes = [volume(np.array([*known, costs])) for _, costs in hopes]
            if not hopes or max(volumes) <= volume(np.array(known)):
                return
            step, costs = hopes[int(np.argmax(volumes))]
            known.append(costs)
            taken.append(step.levels)
            yield step

    def next_wave(self, points: Sequence[Point]) -> list[Step]:
        """Empty once the front is whole."""
        taken = [point.levels for point in points]
        unstated = [axis for axis in self.axes if not axis.levels]
        room = math.ceil(_OUTWARD * (self.count - len(self.stated)) / max(len(unstated), 1))
        wave = [step for axis in self.axes if axis.levels for step in self._to_stated_levels(axis, points)]
        counted = {*self._unbeaten(points), *(taken.index(levels) for levels in self.stated[1:] if levels in taken)}
        most = self.count if self.count <= len(self.stated) else int(_MOST_DESIGNS * self.count)
        spare = min(self.count - len(counted), most - len(points)) - sum(levels not in taken for levels in self.stated)
        for step in (step for axis in unstated for step in self._outward(axis, points, room)):
            if spare > 0 and step.levels not in [*taken, *(each.levels for each in wave)]:
                wave.append(step)
                spare -= 1
        return wave or list(self._into_gaps(points, taken, min(spare, WAVE * len(self.axes))))
