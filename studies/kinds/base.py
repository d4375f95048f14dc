"""What a kind of antenna gives the engine. A kind is its own `[antenna]` table."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from slotwright.models.base import Deviation, FloatArray
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Trial, Variable
from slotwright.optimize.robust import BuiltModel
from slotwright.optimize.searching.search import search
from slotwright.studies.errors import InputError
from slotwright.studies.files.patterns import WRITERS, FarField
from slotwright.studies.files.placement import Placement, Reading
from slotwright.studies.reading.study import Antenna, Study
from slotwright.studies.report.parts import Deliverables, Table, Verification
from slotwright.studies.report.usual import Usual, cost_of_corners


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
    study: Study | None = None
    """With the construction that was chosen, where that was left to the search."""
    worst_case: Mapping[str, float] | None = None
    """Where the search has solved this very design at every corner, on the full model."""


@dataclass(frozen=True)
class Calibration:
    """What a fit to measurements adds to calibration.json, the tables that it prints, and its files."""

    record: dict[str, Any]
    tables: Sequence[Table]
    files: dict[str, str]


class CalibrationJob(NamedTuple):
    """Measurements that have been read and checked. The `key` is the same for the same ones, of the same antenna."""

    key: str
    work: Callable[[Runner], Calibration]


FORMATS = ("gerber", "step", "openems", *WRITERS)
Export = Callable[[Study, Outcome], tuple[str, str | bytes]]
"""From a design to a file's usual name and its content."""


class Kind(Antenna):
    """How one family of antennas is designed and shown."""

    @abstractmethod
    def model(self, study: Study) -> BuiltModel:
        """The model that the search runs on."""

    @abstractmethod
    def deliverables(self, study: Study, outcome: Outcome, runner: Runner) -> Deliverables: ...

    def warm_start(self, folder: Path, result: Mapping[str, Any] | None) -> WarmStart:
        """What the run in `folder` hands on; `result` is its result.json, if it got that far."""
        return WarmStart([design["variables"] for design in result.get("front") or [result["best"]]] if result else ())

    def cautions(self, study: Study, outcome: Outcome, metrics: Mapping[str, float], at: Deviation) -> list[str]:
        """What a reader must know so as not to be misled by `metrics`, the figures under the deviation `at`."""
        return []

    def forewarnings(self, study: Study) -> list[str]:
        """What can be said against a requirement before it is searched."""
        return cost_of_corners(study)

    def materials(self) -> list[dict[str, Any]]:
        """The figures that were used for each dielectric, for result.json."""
        return []

    def material_doubts(self) -> list[str]:
        """Where a material's name may stand for other figures than were used."""
        return []

    def usual(self, study: Study) -> list[Usual]:
        """What a reader will take for granted unless it is told otherwise."""
        return []

    def advice(self, study: Study, outcome: Outcome, result: Mapping[str, Any]) -> list[str]:
        """How the search ended; and if it has missed its limits, which binds and what would help."""
        return []

    def starts(self, study: Study) -> list[dict[str, float]]:
        """Textbook designs for the search to try first."""
        return []

    def design(self, study: Study, runner: Runner, earlier: WarmStart) -> Outcome:
        model = self.model(study)
        found = search(study.problem(model), study.settings, runner, [*earlier.designs, *self.starts(study)])
        return Outcome(model, found.best.variables, found.trials, found.front)

    @classmethod
    def as_exported(cls, document: Mapping[str, Any]) -> dict[str, Any]:
        """A stored study that names no file but those in its run's folder."""
        return dict(document)

    def restored(self, study: Study, folder: Path, result: Mapping[str, Any]) -> Outcome:
        """The design that a run or an evaluation left in `folder`."""
        return Outcome(self.model(study), result["best"]["variables"])

    def verify(self, study: Study, outcome: Outcome, coarse: bool, parts: bool) -> Verification:
        raise InputError(f'verify applies to kind "rlsa", which has slots to mesh, and not to kind "{self.kind}"')

    @abstractmethod
    def far_field(self, study: Study, outcome: Outcome) -> FarField: ...

    def exporter(self, form: str) -> Export | str:
        """The writer of one of the `FORMATS`, or why it does not apply."""
        if form not in WRITERS:
            return (
                f'it describes a slotted plate, and kind "{self.kind}" has none; its formats are {", ".join(WRITERS)}'
            )
        return lambda study, outcome: WRITERS[form](self.far_field(study, outcome))

    def calibration(
        self, study: Study, outcome: Outcome, best: Mapping[str, Any], paths: Sequence[Path], distance: float
    ) -> CalibrationJob:
        """For the design that is `best` in result.json, measured from `distance` metres."""
        raise InputError(f'calibrate applies to kind "rlsa", whose errors it fits, and not to kind "{self.kind}"')

    def from_table(self, study: Study, table: Path, result: Mapping[str, Any]) -> Outcome:
        """The design as its run exported it, which may have come from a layout and not from the study."""
        best = result["best"]["variables"]
        variables = [Variable(each.name, best.get(each.name, each.low)) for each in study.variables]
        return self.fixed(replace(study, variables=variables), table, Placement())

    def fixed(self, study: Study, layout: Path | None, placement: Placement) -> Outcome:
        """The one design that the study's values, or a layout file, describe."""
        if layout is not None:
            raise InputError(f"--layout does not apply to kind {self.kind}")
        return Outcome(self.model(study), fixed_values(study))


def kind_of(study: Study) -> Kind:
    assert isinstance(study.antenna, Kind)
    return study.antenna


def fixed_values(study: Study, names: Collection[str] | None = None) -> dict[str, float]:
    """Of all the study's variables, or of those among `names`."""
    variables = [variable for variable in study.variables if names is None or variable.name in names]
    variables += [v for v in study.construction.variables if v.top > v.low] if study.construction else []
    if ranges := [variable.name for variable in variables if variable.top > variable.low]:
        raise InputError(
            f"variables.{ranges[0]} is a range, and evaluate needs one value for each of {', '.join(ranges[:8])}; "
            f"use --set variables.{ranges[0]}=VALUE"
        )
    return {variable.name: variable.low for variable in variables}
