"""What a run will do, about how long that takes, and how much of it is left."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

_TRUST = 0.2  # of the whole plan: how much work it takes for the measured speed to count as much as the foreseen one
_FASTEST = 0.3  # of the foreseen time. Work that goes faster still is stored work, and says nothing of the machine


@dataclass(frozen=True)
class Stage:
    """`count` units of the work that is reported under any of these `names`, which take `seconds` in all.

    Once work of a later `phase` is reported, this stage is over.
    """

    names: Sequence[str]
    count: float
    seconds: float
    phase: int = 0


@dataclass(frozen=True)
class Plan:
    """`tasks` complete the words "it will"."""

    tasks: Sequence[str]
    stages: Sequence[Stage]

    @property
    def seconds(self) -> float:
        return sum(stage.seconds for stage in self.stages)


def duration(seconds: float) -> str:
    """A foreseen one, to the digits that can be known."""
    if seconds < 55:
        return f"{max(5 * round(seconds / 5), 5)} s"
    if seconds < 5400:
        return f"{float(f'{seconds / 60:.2g}' if seconds > 600 else round(seconds / 60)):g} min"
    return f"{float(f'{seconds / 3600:.2g}'):g} h"


@dataclass
class Countdown:
    """Through a `plan` that must end after `most` seconds. Times count from its start."""

    plan: Plan
    most: float = math.inf
    _units: dict[str, float] = field(default_factory=dict)
    _last: dict[str, tuple[int, int]] = field(default_factory=dict)
    _phase: int = 0
    _heard_at: float = 0.0

    def hear(self, name: str, done: int, total: int, elapsed: float) -> None:
        """A count that falls has begun again."""
        last = self._last.get(name, (0, 0))[0]
        self._last[name] = done, total
        self._units[name] = self._units.get(name, 0) + (done - last if done >= last else done)
        for stage in (stage for stage in self.plan.stages if name in stage.names):
            self._phase = max(self._phase, stage.phase)
            self._heard_at = elapsed

    def _seconds(self, stage: Stage) -> tuple[float, float]:
        """Those foreseen for what is done of it, and for what is left. Work that has begun is left, planned or not."""
        done = sum(self._units.get(name, 0) for name in stage.names)
        begun = sum(self._last[name][1] - self._last[name][0] for name in stage.names if name in self._last)
        left = 0 if stage.phase < self._phase else max(stage.count - done, begun)
        each = stage.seconds / max(stage.count, 1)
        return each * done, each * left

    def left(self, elapsed: float) -> float | None:
        """At the speed so far. None once the run has outlasted that."""
        done, left = map(sum, zip(*map(self._seconds, self.plan.stages), strict=True))
        trusted = _TRUST * self.plan.seconds
        slowness = max((self._heard_at + trusted) / (done + trusted), _FASTEST)
        seconds = min(slowness * left - (elapsed - self._heard_at), self.most - elapsed)
        return seconds if seconds > 0 else None
