"""What a kind of antenna gives the engine. A kind is its own `[antenna]` table."""

import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from slotwright.models.base import Deviation, FloatArray, ModelError
from slotwright.optimize.parallel.runner import Runner, measure
from slotwright.optimize.problem import Problem, Trial, Variable
from slotwright.optimize.robust import BuiltModel, Tolerances
from slotwright.optimize.searching.search import Result, Settings, search
from slotwright.optimize.tolerancing.yields import scenarios
from slotwright.studies.errors import InputError
from slotwright.studies.files.patterns import WRITERS, FarField
from slotwright.studies.files.placement import Placement, Reading
from slotwright.studies.kinds.analysis import Analysis, Ports, WithOwnMetrics
from slotwright.studies.kinds.start import Start, WarmStart
from slotwright.studies.reading.study import AntennaSection, Study
from slotwright.studies.reading.tolerances import error_key
from slotwright.studies.report.parts import Deliverables, Figure, Rule, Table, Verification
from slotwright.studies.report.plan import Plan, Stage
from slotwright.studies.report.usual import Usual
from slotwright.studies.report.words import counted
from slotwright.studies.tolerance import Assessor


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
    recalled: Mapping[str, float] = field(default_factory=dict)
    """What its folder says of this very design in the user's own metrics that are absent."""
    stored_variables: Mapping[str, Any] = field(default_factory=dict)
    """Those of its folder, of which a design that is read from its table uses only some."""
    is_searched: bool = False
    """True where its folder shows that a run made it for this study."""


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


_SECONDS_PER_DESIGN = 1e-3
_ASKING_SECONDS = {"tpe": 0.015, "": 3e-4}  # that the engine takes for a trial
_LONE = 3  # times as long as in a batch, for a design that is solved alone
_REPORT_SECONDS = 5.0
FORMATS = ("drawing", "gerber", "step", "openems", *WRITERS)
Export = Callable[[Study, Outcome], tuple[str, str | bytes]]
"""From a design to a file's usual name and its content."""


class Kind(AntennaSection):
    """How one family of antennas is designed and shown."""

    table_file: ClassVar[str | None] = None
    """The table of a design in its folder, which `--layout` reads."""
    refines: ClassVar[bool] = False
    """True where that table holds more than the variables do."""

    @abstractmethod
    def model(self, study: Study) -> BuiltModel:
        """The model that the search runs on."""

    @abstractmethod
    def deliverables(self, study: Study, outcome: Outcome, runner: Runner) -> Deliverables: ...

    def judged(self, study: Study, model: BuiltModel) -> BuiltModel:
        """`model`, with the user's own metrics beside its others."""
        return WithOwnMetrics(model, study, self.far_fields) if study.own_metrics.functions else model

    def assessor(self, study: Study, tolerances: Tolerances, outcome: Outcome, runner: Runner) -> Assessor:
        return Assessor(study, tolerances, self.judged(study, outcome.model), outcome.variables, runner)

    def real_errors(self) -> Sequence[str]:
        """Those of its `errors` that this very antenna can have."""
        return self.errors

    def errors_left_out(self, study: Study) -> list[str]:
        """The keys of `[tolerances]` that its figures take no account of."""
        tolerances = study.tolerances or Tolerances()
        counted = {*map(error_key, tolerances.bounds), *tolerances.spreads, *(["band"] if tolerances.band else [])}
        return [key for key in ("band", *self.real_errors()) if key not in counted]

    def warm_start(self, folder: Path, result: Mapping[str, Any] | None) -> WarmStart:
        """What the run in `folder` hands on; `result` is its result.json, if it got that far."""
        return WarmStart([design["variables"] for design in result.get("front") or [result["best"]]] if result else ())

    def cautions(self, study: Study, outcome: Outcome, metrics: Mapping[str, float], at: Deviation) -> list[str]:
        """What a reader must know so as not to be misled by `metrics`, the figures under the deviation `at`."""
        return []

    def standing_warnings(self, study: Study, result: Mapping[str, Any]) -> list[str]:
        """The `forewarnings` that the result has not proved wrong."""
        return self.forewarnings(study)

    def rules(self, study: Study, outcome: Outcome) -> list[Rule]:
        """Those of manufacture that apply to this design, kept or not."""
        return []

    def forewarnings(self, study: Study) -> list[str]:
        """What can be said against a requirement before it is searched."""
        return []

    def omissions(self, outcome: Outcome) -> list[str]:
        """Parts of this very design that its figures leave out."""
        return []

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

    def seconds_per_design(self, study: Study) -> float:
        """About what one trial takes, on one thread."""
        return _SECONDS_PER_DESIGN

    def plan(self, study: Study, cores: int) -> Plan:
        """Its times are rough, and a run corrects them as it goes."""
        settings, tolerances = study.settings, study.tolerances
        trials, each = settings.trials or 1, self.seconds_per_design(study)
        corners = tolerances.corner_count if tolerances and study.is_hardened else 1
        if tolerances and study.least_yield:
            corners = len(scenarios(tolerances, study.least_yield, 0, len(study.variables)))
        asking = _ASKING_SECONDS.get(settings.algorithm or "", _ASKING_SECONDS[""])
        tasks = [f"try {counted(trials, 'design')} with {settings.algorithm}"]
        stages = [Stage(["search"], trials, trials * (asking + corners * each / cores)), Stage([], 1, _REPORT_SECONDS)]
        if tolerances:
            builds = self.default_samples if study.samples is None else study.samples
            tasks.append("check the best under its tolerances")
            stages.append(Stage(["monte carlo"], builds, _LONE * each * builds * len(tolerances.frequencies()), 1))
        return Plan([*tasks, "write the report"], stages)

    def starts(self, study: Study) -> list[dict[str, float]]:
        """Textbook designs for the search to try first."""
        return []

    def design(self, study: Study, runner: Runner, earlier: WarmStart) -> Outcome:
        model = self.model(study)
        problem = study.problem(self.judged(study, model))
        details = {}
        if start := earlier.given:
            begun = problem.design(start.variables)
            (trial,) = runner.trials(problem.model, [begun], "start", stoppable=False)
            details = start_details(start, trial, study.is_hardened)
        found = self.searched(problem, study.settings, runner, [*earlier.designs, *self.starts(study)])
        return Outcome(model, found.best.variables, found.trials, found.front, details)

    def searched(
        self, problem: Problem, settings: Settings, runner: Runner, starts: Sequence[Mapping[str, float]]
    ) -> Result:
        return search(problem, settings, runner, starts)

    def as_start(self, study: Study, outcome: Outcome, origin: str) -> Start:
        """This design, for another run to begin from."""
        return Start(origin, self.kind, {**outcome.stored_variables, **study.spelt(outcome.variables)})

    def read_start(self, study: Study, path: Path, placement: Placement) -> Start:
        raise InputError(
            f'a search of kind "{self.kind}" changes variables, which a table or a drawing does not hold; give the '
            "folder of a run"
        )

    def fitted(self, study: Study, start: Start) -> Start:
        """`start`, changed so that it serves `study`. Raises InputError if it cannot."""
        free = [variable for variable in study.variables if variable.top > variable.low]
        if not any(variable.name in start.variables for variable in free):
            raise InputError("it has none of the variables that this study searches")
        changes = []
        held = study.problem(self.model(study)).design(start.variables)
        for name, text in study.written(held).items():
            if name not in start.variables and name in [variable.name for variable in free]:
                changes.append(f"gave variables.{name}, which it lacks, the middle of its range, {text}")
            elif not math.isclose(start.variables.get(name, held[name]), held[name]):
                changes.append(f"moved variables.{name} to {text}, the nearest that this study allows")
        return replace(start, variables=held, changes=changes)

    def point_document(self, study: Study, design: Mapping[str, Any]) -> Mapping[str, Any]:
        """The study of one `design` of the front in result.json."""
        return study.document

    def front_point(self, study: Study, folder: Path, variables: Mapping[str, float], stage: str) -> Outcome:
        """The design of a front in `folder` that has these `variables`, and this `stage` in pareto.csv."""
        return Outcome(self.model(study), variables)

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
    def far_field(self, model: BuiltModel, design: Mapping[str, float]) -> FarField:
        """Under the model's deviation."""

    def far_fields(self, model: BuiltModel, design: Mapping[str, float]) -> list[FarField]:
        """One for each way in which the antenna is used."""
        return [self.far_field(model, design)]

    def check_errors(self, offsets: Mapping[str, float]) -> None:
        """Raises InputError for ± errors that no antenna can have."""

    def analysis(self, study: Study, outcome: Outcome, deviation: Deviation) -> Analysis:
        """Raises ModelError if the design cannot be solved under this deviation."""
        model = outcome.model.at(deviation)
        (metrics,) = measure(self.judged(study, model), [outcome.variables])
        if isinstance(metrics, str):
            raise ModelError(metrics)
        return Analysis(metrics, partial(self.far_field, model, outcome.variables))

    def ports(self, outcome: Outcome, frequencies: Sequence[float]) -> Ports:
        raise InputError(f'kind "{self.kind}" has an ideal feed and no port, so it has no reflection and no network')

    @abstractmethod
    def drawing(self, outcome: Outcome) -> Figure:
        """The antenna itself. It takes no solve of a plate or of guides."""

    def slots(self, outcome: Outcome) -> FloatArray:
        """As they are drawn."""
        raise InputError(f'kind "{self.kind}" has no table of slots; only kind "rlsa" does')

    def with_slots(self, study: Study, table: object) -> Outcome:
        """The one design that the study's values and this array describe."""
        raise InputError(f'kind "{self.kind}" takes no table of slots; only kind "rlsa" does')

    def exporter(self, form: str) -> Export | str:
        """The writer of one of the `FORMATS`, or why it does not apply."""
        if form not in WRITERS:
            return (
                f'it describes a slotted plate, and kind "{self.kind}" has none; its formats are {", ".join(WRITERS)}'
            )
        return lambda study, outcome: WRITERS[form](self.far_field(outcome.model, outcome.variables))

    def calibration(
        self, study: Study, outcome: Outcome, best: Mapping[str, Any], paths: Sequence[Path], distance: float
    ) -> CalibrationJob:
        """For the design that is `best` in result.json, measured from `distance` metres."""
        raise InputError(f'calibrate applies to kind "rlsa", whose errors it fits, and not to kind "{self.kind}"')

    def from_table(self, study: Study, table: Path, result: Mapping[str, Any]) -> Outcome:
        """The design as its run exported it, which may have come from a layout and not from the study."""
        return self.fixed(held_at(study, result["best"]["variables"]), table, Placement())

    def fixed(self, study: Study, layout: Path | None, placement: Placement) -> Outcome:
        """The one design that the study's values, or a layout file, describe."""
        if layout is not None:
            raise InputError(f"--layout does not apply to kind {self.kind}")
        return Outcome(self.model(study), fixed_values(study))


def kind_of(study: Study) -> Kind:
    assert isinstance(study.antenna, Kind)
    return study.antenna


def start_details(start: Start, trial: Trial, is_worst_case: bool, changes: Sequence[str] = ()) -> dict[str, Any]:
    """A further key of result.json. `trial` is the start's own."""
    found = {"from": start.origin, "changes": [*start.changes, *changes], "as_given": start.as_given}
    return {"start": found | {"metrics": dict(trial.metrics), "is_worst_case": is_worst_case, "error": trial.error}}


def held_at(study: Study, values: Mapping[str, float]) -> Study:
    """With each variable fixed at these `values`, or else at the low end of its range."""
    variables = [Variable(each.name, values.get(each.name, each.low)) for each in study.variables]
    return replace(study, variables=variables, construction=None)


def fixed_values(study: Study, names: Collection[str] | None = None) -> dict[str, float]:
    """Of all the study's variables, or of those among `names`."""
    variables = [variable for variable in study.variables if names is None or variable.name in names]
    variables += [v for v in study.construction.variables if v.top > v.low] if study.construction else []
    if ranges := [variable.name for variable in variables if variable.top > variable.low]:
        raise InputError(
            f"variables.{ranges[0]} is a range, and evaluate needs one value for each of {', '.join(ranges[:8])}; "
            f"use --set variables.{ranges[0]}=VALUE, or in Python an override"
        )
    return {variable.name: variable.low for variable in variables}
