"""What refinement needs of the thing that it refines. A design is an array, and a corner is a place in a list."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from slotwright.models.base import Columns, ComplexArray, Deviation, FloatArray
from slotwright.optimize.parallel.journal import digest
from slotwright.optimize.problem import Problem
from slotwright.optimize.refining.derivation import Derivation
from slotwright.optimize.refining.lbfgs import Descent
from slotwright.optimize.robust import Badness, higher_is_worse


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One corner's `loss`, to be lowered, and its complex `figures`, which keep their limits within the unit circle.

    Any samples for derived terms come after the figures.
    """

    loss: float
    figures: ComplexArray
    gradient: Callable[[float, ComplexArray], FloatArray] | None = None
    """From a weight w and weights u, that of w × loss + Re(u · figures) with respect to the design."""
    residual: float = 0.0
    """What an unfinished solve leaves out of the last merit that was differentiated."""


class Check(NamedTuple):
    """One corner's `metrics`, and an `evaluation` whose figures agree with them."""

    evaluation: Evaluation
    metrics: Columns


class Models(Protocol):
    """A subject's coarse and full models, for one round. They may keep what speeds up the next design.

    A design that cannot be solved raises ModelError.
    """

    @property
    def weights(self) -> FloatArray:
        """Of the penalty on each figure, the derived ones too."""

    @property
    def derivation(self) -> Derivation: ...

    def coarse(self, design: FloatArray, corners: Sequence[int]) -> Sequence[Evaluation]:
        """Quick, and with gradients."""

    def full(self, design: FloatArray, corners: Sequence[int]) -> dict[int, Evaluation]: ...

    def checks(self, design: FloatArray) -> list[Check]:
        """The full model at every corner, with all the metrics. Any that it only watches come after the job's own."""


class Moves(Protocol):
    """A map from a vector of `size` numbers to a design; zeros give the start."""

    size: int

    def apply(self, x: FloatArray) -> FloatArray: ...

    def pull_back(self, gradient: FloatArray) -> FloatArray:
        """From the gradient with respect to the design to that with respect to the vector."""

    def stride(self, step: FloatArray) -> float:
        """The size of a step, where 1 is the most that one may change."""


class Subject(Protocol):
    """A start, the ways in which it can move, its rules of manufacture, and the models that judge it."""

    @property
    def name(self) -> str:
        """The same for two subjects exactly when their refinements are; it names a file."""

    def moves(self) -> Moves: ...

    def models(self, corners: Sequence[Deviation]) -> Models: ...

    def rule_penalty(self, design: FloatArray) -> tuple[float, FloatArray]:
        """With its gradient. It is the same at every corner, and rises without bound where no model holds."""

    def within_rules(self, design: FloatArray) -> FloatArray | None:
        """A design close to this one that keeps the rules, if one is found."""

    def exported(self, design: FloatArray) -> FloatArray:
        """Rounded as its files would have it."""


SubjectType = TypeVar("SubjectType", bound=Subject)


@dataclass(frozen=True, eq=False)
class Refinement(Generic[SubjectType]):
    """A subject, the corners at which it must hold, and the `judge` whose ranking picks the best checked design."""

    label: str
    subject: SubjectType
    judge: Problem
    variables: dict[str, float] = field(default_factory=dict)
    """Of the start; they name its trials."""
    corners: Sequence[Deviation] = (Deviation(),)
    badness: Badness = higher_is_worse
    inherited: bool = False
    """True where the start is an earlier run's result."""
    earlier_steps: int = 0
    """That the start has behind it."""
    is_always_projected: bool = False
    """True where even a start that takes no steps is to be brought onto its limits."""
    learnt: Descent | None = None
    """The descent that led to its start, whose curvature it takes over."""

    @property
    def key(self) -> str:
        return f"{self.subject.name}-{digest(self.corners, self.inherited)}"


Job = Refinement[Any]
