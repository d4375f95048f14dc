"""What a kind of antenna gives the engine. A kind is its own `[antenna]` table."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar

from slotwright.models.base import Deviation, FloatArray
from slotwright.optimize.problem import Objective, Trial
from slotwright.optimize.robust import BuiltModel
from slotwright.optimize.runner import Runner
from slotwright.optimize.search import search
from slotwright.studies.errors import InputError
from slotwright.studies.files.reading import Placement, Reading
from slotwright.studies.report.parts import Figure, Table
from slotwright.studies.schema import Frequency, Quantity, Section, Word
from slotwright.studies.study import Study, canonical


@dataclass(frozen=True)
class Parameter:
    """A key of `[variables]`. With a `count` it stands for that many, numbered from 1.

    `default` is its range where the study is silent; with None it is then left out.
    """

    quantity: Quantity
    default: tuple[float, float] | None = None
    count: int = 0
    place: Callable[[int], str] = lambda index: ""
    """Words that say, in a message, which part of the antenna a numbered variable belongs to."""


@dataclass(frozen=True)
class WarmStart:
    """What an earlier run hands on: its best designs, and for a plate its layouts by the name of their file."""

    designs: Sequence[Mapping[str, float]] = ()
    layouts: Mapping[str, FloatArray] = field(default_factory=dict)


@dataclass
class Outcome:
    """The chosen design, as `variables` of `model`, and the trials that led to it."""

    model: BuiltModel
    variables: Mapping[str, float]
    trials: list[Trial] = field(default_factory=list)
    front: list[Trial] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    """Further keys of result.json."""
    files: dict[str, str] = field(default_factory=dict)
    reading: Reading = field(default_factory=Reading)
    """Of its layout file."""


@dataclass
class Exhibits:
    """What a kind adds to a run's folder and its report."""

    files: dict[str, str] = field(default_factory=dict)
    figures: list[Figure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    front_bound: dict[str, list[float]] | None = None
    """The limit to draw behind a Pareto front, by metric."""


class Kind(Section):
    kind: Annotated[str, Word]
    frequency: Frequency

    errors: ClassVar[tuple[str, ...]]
    """The keys of `[tolerances]` that apply."""
    leaves_out: ClassVar[str]
    revision: ClassVar[int] = 1
    """Of the model. Raise it when a correction changes the figures, which are then never ranked against stored ones."""
    default_objective: ClassVar[Objective] = Objective("efficiency")
    default_samples: ClassVar[int] = 500

    @abstractmethod
    def parameters(self) -> dict[str, Parameter]: ...

    @abstractmethod
    def metrics(self) -> list[str]: ...

    @abstractmethod
    def model(self, study: Study) -> BuiltModel:
        """The model that the search runs on."""

    @abstractmethod
    def exhibits(self, study: Study, outcome: Outcome, runner: Runner) -> Exhibits: ...

    def identity(self) -> object:
        """All that defines the antenna: the keys that are not at their default, and what its layout file holds."""
        return _stated(self, self.implied_keys()), self.layout_content()

    def implied_keys(self) -> set[str]:
        """The keys that add nothing to the identity, since their effect shows elsewhere in it."""
        return {"file"}

    def layout_content(self) -> object:
        return None

    def warm_start(self, folder: Path, result: Mapping[str, Any] | None) -> WarmStart:
        """What the run in `folder` hands on; `result` is its result.json, if it got that far."""
        return WarmStart([design["variables"] for design in result.get("front") or [result["best"]]] if result else ())

    def cautions(self, study: Study, outcome: Outcome, metrics: Mapping[str, float], at: Deviation) -> list[str]:
        """What a reader must know so as not to be misled by `metrics`, the figures under the deviation `at`."""
        return []

    def completed(self, study: Study) -> Study:
        """Check what involves more than one table, raising InputError, and add the constraints that are implied."""
        return study

    def starts(self, study: Study) -> list[dict[str, float]]:
        """Textbook designs for the search to try first."""
        return []

    def design(self, study: Study, runner: Runner, earlier: WarmStart) -> Outcome:
        model = self.model(study)
        found = search(study.problem(model), study.settings, runner, [*earlier.designs, *self.starts(study)])
        return Outcome(model, found.best.variables, found.trials, found.front)

    def fixed(self, study: Study, layout: Path | None, placement: Placement) -> Outcome:
        """The one design that the study's values, or a layout file, describe."""
        if layout is not None:
            raise InputError(f"--layout does not apply to kind {self.kind}")
        return Outcome(self.model(study), fixed_values(study))

    def dimension(self, variable: str) -> str:
        parameters = self.parameters()
        parameter = parameters.get(variable) or parameters.get(variable.rpartition("_")[0])
        return parameter.quantity.dimension if parameter else "number"


def _stated(section: Section, without: Collection[str] = ()) -> dict[str, object]:
    """The keys whose values differ from their defaults, so that a key added by a later release changes nothing."""

    def plain(value: object) -> object:
        if isinstance(value, Section):
            return _stated(value)
        return [plain(entry) for entry in value] if isinstance(value, tuple | list) else value

    return {
        name: plain(value)
        for name, value in section
        if name not in without and canonical(plain(value)) != canonical(type(section).model_fields[name].default)
    }


def fixed_values(study: Study) -> dict[str, float]:
    if ranges := [variable.name for variable in study.variables if variable.top > variable.low]:
        raise InputError(
            f"variables.{ranges[0]} is a range, and evaluate needs one value for each of {', '.join(ranges[:8])}; "
            f"use --set variables.{ranges[0]}=VALUE"
        )
    return {variable.name: variable.low for variable in study.variables}
