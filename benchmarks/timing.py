"""Timing, and the form of a result."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Ratio:
    """Two times taken side by side. With `faster`, theirs over ours must reach `target`; else ours over theirs may."""

    work: str
    ours: float
    theirs: float
    target: float
    faster: bool = True
    note: str = ""

    @property
    def value(self) -> float:
        return self.theirs / self.ours if self.faster else self.ours / self.theirs

    @property
    def met(self) -> bool:
        return self.value >= self.target if self.faster else self.value <= self.target

    def __str__(self) -> str:
        ratio = f"{self.value:.4g} × faster (at least" if self.faster else f"{self.value:.3g} × the time (at most"
        times = f"{self.ours:.3g} s beside {self.theirs:.3g} s"
        return f"{'met   ' if self.met else 'MISSED'} {self.work}: {ratio} {self.target:g}); {times}. {self.note}"


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least of `repeats` timings."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def require(condition: object, what: str) -> None:
    """A speed counts only if the answer is right."""
    if not condition:
        raise SystemExit(f"benchmark failed: {what}")
