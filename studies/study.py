"""A study once it is read: everything resolved, in SI."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from slotwright.optimize.problem import Constraint, Objective, Problem, Variable
from slotwright.optimize.robust import BuiltModel, Tolerances, WorstCase
from slotwright.optimize.runner import digest
from slotwright.optimize.search import Settings
from slotwright.studies.schema import SearchSection

if TYPE_CHECKING:
    from slotwright.studies.kinds.base import Kind


def folder_name(name: str) -> str:
    """A name as one harmless part of a path."""
    return re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60].rstrip(".") or "study"


@dataclass(frozen=True)
class Study:
    name: str
    origin: str
    """Where it was read from, for messages."""
    document: Mapping[str, Any]
    """As written, with the overrides applied."""
    antenna: "Kind"
    variables: Sequence[Variable]
    objectives: Sequence[Objective]
    constraints: Sequence[Constraint]
    search: SearchSection
    tolerances: Tolerances | None = None
    samples: int | None = None
    robust: bool = False
    wavelengths: Mapping[str, float] = field(default_factory=dict)
    points: Sequence[tuple[Mapping[str, Any], "Study"]] = ()
    """Of a sweep: what is set at each point, and the study that results."""

    def limit(self, metric: str) -> Constraint:
        """The constraint on `metric`, or one with no limits."""
        return next((limit for limit in self.constraints if limit.metric == metric), Constraint(metric))

    @property
    def sidelobe_limit(self) -> float | None:
        high = self.limit("peak_sll_db").high
        return high if high < 0 else None

    @property
    def settings(self) -> Settings:
        free, asked = sum(variable.top > variable.low for variable in self.variables), self.search
        engine = asked.engine or ("pymoo" if asked.algorithm in ("de", "ga") else "optuna")
        return Settings(engine, asked.algorithm, asked.trials, asked.seed, asked.population, asked.polish).filled(
            free, len(self.objectives)
        )

    def problem(self, model: BuiltModel) -> Problem:
        """The search over `model`; for a robust study, over its worst case."""
        if self.robust and self.tolerances:
            model = WorstCase(model, self.tolerances.corners(), self.objectives, self.constraints)
        return Problem(model, self.variables, self.objectives, self.constraints)

    @property
    def requirement(self) -> str:
        """A digest of what is asked for, whatever the units it was written in and however it is searched."""
        return digest(
            self.antenna.identity(), self.variables, self.objectives, self.constraints, self.tolerances, self.robust
        )

    @property
    def fingerprint(self) -> str:
        """The same for two studies exactly when one run can be carried on as the other: they differ only in budget."""
        method = self.search.model_dump(exclude={"trials", "steps", "time_limit", "polish"})
        return digest(self.name, self.requirement, method, [point.fingerprint for _, point in self.points])
