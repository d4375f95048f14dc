"""What is refined, and how far its refinement has come. A design is an array."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Generic, Protocol, TypeVar

import numpy as np

from slotwright.models.base import Deviation, FloatArray
from slotwright.optimize.parallel.runner import Arrays, digest
from slotwright.optimize.problem import Problem, Trial
from slotwright.optimize.refining.lagrangian import Moves, Scorer
from slotwright.optimize.refining.lbfgs import Descent

_CONVERGED = 2e-5  # of the merit in a step, at which a hundred more would gain 0.2% of the efficiency


class Subject(Protocol):
    """A start, the ways in which it can move, and the models that judge it."""

    @property
    def name(self) -> str:
        """The same for two subjects exactly when their refinements are; it names a file."""

    @property
    def lands(self) -> bool:
        """True if its scorers can bring a design onto the limits, so that a soft penalty will do."""

    def moves(self) -> Moves: ...

    def scorer(self, corners: Sequence[Deviation], exact: bool = False) -> Scorer:
        """With `exact` its drafts are solved to the last digit that counts."""

    def hopes(self, loss: float) -> Mapping[str, float]:
        """The best that some metrics can be in the check of a design with this loss."""

    def exported(self, design: FloatArray) -> FloatArray: ...

    def shortfall(self, metrics: Mapping[str, float]) -> float:
        """How far, in dB, these metrics lie over the limits that refinement steers for."""


SubjectType = TypeVar("SubjectType", bound=Subject)


@dataclass(frozen=True, eq=False)
class Refinement(Generic[SubjectType]):
    """A subject, the corners at which it must hold, and the `judge` whose ranking picks the best checked design.

    The limits that the subject steers for are among the judge's.
    """

    label: str
    subject: SubjectType
    judge: Problem
    variables: dict[str, float] = field(default_factory=dict)
    """Of the start; they name its trials."""
    corners: Sequence[Deviation] = (Deviation(),)
    inherited: bool = False
    """True where the start is an earlier run's result."""

    @property
    def key(self) -> str:
        return f"{self.subject.name}-{digest(self.corners, self.inherited)}"

    def next_check(self, steps: int) -> int:
        """The first count of steps, from `steps` on, at which the design is checked.

        They do not depend on the budget, so a longer run has every design that a shorter one has.
        """
        if steps <= 0:
            return 0
        early, interval = ((40, 80), 120) if len(self.corners) > 1 else ((20, 40, 80), 80)
        return next((count for count in early if steps <= count), 160 + -(-(steps - 160) // interval) * interval)


@dataclass(frozen=True)
class Course:
    """How the next round is steered."""

    steered: list[int]
    watched: list[int]
    steps: int = 0
    """That were taken."""
    length: int = 20
    """Of the next round, in steps."""
    margin_db: float = 0.05
    """By which the limits are aimed under."""
    hardening: float = 1.0
    """Of the penalty, after checks that failed."""
    expected: list[float] = field(default_factory=list)
    """Each watched corner's loss, and then its penalty, as the last round saw them at its end."""
    price: float = 0.0
    """The least that a landing would then have added to the loss."""
    gained: float = 0.0
    """By which the last round saw its merit fall."""
    rate: float = 0.0
    """The same for each step that it had."""
    setbacks: int = 0
    """Rounds in a row that made no progress."""
    ended: str = ""
    """Why no more steps are taken, if none are."""

    @property
    def is_improving(self) -> bool:
        return not self.ended and (not self.steps or self.rate > _CONVERGED)


@dataclass(frozen=True, eq=False)
class Progress:
    """A refinement between two rounds. `trials` has one entry for the start and one for each check."""

    descent: Descent
    best: FloatArray
    trials: list[Trial]
    course: Course
    multipliers: FloatArray
    """(watched, figures)"""
    anchor: FloatArray
    """Where the last round began."""
    start: list[dict[str, float]]
    """The start's metrics at each corner."""
    deferred: list[tuple[Course, FloatArray]] = field(default_factory=list)
    """The course and the point at each check that has been put off."""

    def stored(self) -> Arrays:
        text = json.dumps([[asdict(trial) for trial in self.trials], asdict(self.course), self.start])
        arrays = {"best": self.best, "multipliers": self.multipliers, "anchor": self.anchor}
        deferred = {
            "courses": np.array(json.dumps([asdict(course) for course, _ in self.deferred])),
            "points": np.array([x for _, x in self.deferred]),
        }
        return {"text": np.array(text), **vars(self.descent), **arrays, **deferred}

    @classmethod
    def restored(cls, arrays: Arrays) -> "Progress":
        _, course, start = json.loads(str(arrays["text"]))
        descent = Descent(arrays["x"], arrays["steps"], arrays["changes"])
        return cls(
            descent,
            arrays["best"],
            stored_trials(arrays),
            Course(**course),
            arrays["multipliers"],
            arrays["anchor"],
            start,
            [
                (Course(**each), arrays["points"][n])
                for n, each in enumerate(json.loads(str(arrays.get("courses", []))))
            ],
        )


def stored_trials(arrays: Arrays) -> list[Trial]:
    return [Trial(**trial) for trial in json.loads(str(arrays["text"]))[0]]
