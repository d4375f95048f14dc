"""A study once it is read: everything resolved, in SI."""

import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field, is_dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar

from slotwright.models.pattern.mask import Mask
from slotwright.optimize.parallel.journal import digest
from slotwright.optimize.problem import Constraint, Objective, Problem, Variable
from slotwright.optimize.robust import BuiltModel, Tolerances, WorstCase
from slotwright.optimize.sampling import Transect
from slotwright.optimize.searching.search import Settings
from slotwright.optimize.tolerancing.yields import scenarios
from slotwright.studies.reading.badness import UsualBadness
from slotwright.studies.reading.construction import Construction, OpenKey, Spelt
from slotwright.studies.reading.field_metrics import OwnMetrics
from slotwright.studies.reading.schema import DEFAULT_LEVELS, Error, Frequency, Quantity, SearchSection, Section, Word
from slotwright.studies.reading.units import shown

CANDIDATES = 32
"""Constructions that a search tries, unless `search.trials` says otherwise."""
YIELD = "yield"
MASK_MARGIN = "mask_margin_db"
CROSS_MASK_MARGIN = "cross_mask_margin_db"
ARRAY_STEP = 0.5
"""Radians of phase across half an array, between the samples of its band: a sixth of a lobe."""
MOST_ARRAY_STEPS = 12
"""On each side of the design frequency. Over more, lobes only pass by as they have in these."""


def canonical(value: Any) -> Any:
    """Plain data that is the same whatever the order of a table's keys, and the unit or type of a number."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {key: canonical(entry) for key, entry in sorted(value.items())}
    if isinstance(value, list | tuple):
        return [canonical(entry) for entry in value]
    return float(f"{value:.11g}") + 0.0 if isinstance(value, int | float) and not isinstance(value, bool) else value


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


def _stated(section: Section, without: Collection[str] = ()) -> dict[str, object]:
    """The keys whose values differ from their defaults, so that a key added by a later release changes nothing."""

    def plain(value: object) -> object:
        if isinstance(value, Section):
            return _stated(value)
        return [plain(entry) for entry in value] if isinstance(value, tuple | list) else value

    return {
        name: value
        for name, key in type(section).model_fields.items()
        if name not in without and canonical(value := plain(getattr(section, name))) != canonical(key.default)
    }


class AntennaSection(Section):
    """The `[antenna]` table of any kind, as far as reading a study needs it."""

    kind: Annotated[str, Word]
    frequency: Frequency

    errors: ClassVar[tuple[str, ...]]
    """The keys of `[tolerances]` that apply."""
    search_keys: ClassVar[tuple[str, ...]] = ()
    """Those of `steps`, `levels` and `points` in `[search]` that apply."""
    key_metrics: ClassVar[tuple[str, ...]] = ("efficiency", "gain_dbi", "peak_sll_db")
    """The metrics that every short table shows."""
    revision: ClassVar[int] = 1
    """Of the model. Raise it when a correction changes the figures, which are then never ranked against stored ones."""
    searches_between: ClassVar[bool] = False
    """True where a new frequency costs so little that every trial can be sampled between the corners."""
    follows_polarization: ClassVar[bool] = False
    """True where the model gives the other polarisation too."""
    default_objective: ClassVar[Objective] = Objective("efficiency")
    default_samples: ClassVar[int] = 500

    @property
    @abstractmethod
    def leaves_out(self) -> str:
        """What the model does not hold, for the foot of the report."""

    @abstractmethod
    def parameters(self) -> dict[str, Parameter]: ...

    @classmethod
    def open_keys(cls, table: Mapping[str, Any]) -> dict[str, OpenKey]:
        """The keys of this `[antenna]` table, as it is written, that `[variables]` may leave to the search."""
        return {}

    @classmethod
    def usual_values(cls, frequency: float) -> dict[str, Any]:
        """Of its own keys and variables, for a message to offer; by dotted keys that have no places in lists."""
        return {}

    @abstractmethod
    def metrics(self) -> list[str]: ...

    @abstractmethod
    def sizes(self, study: "Study") -> tuple[float, float]:
        """The least and the most that it can measure across, in wavelengths."""

    @property
    def model_revision(self) -> int:
        """`revision`, unless a correction touched only some antennas of this kind."""
        return self.revision

    @property
    def badness(self) -> UsualBadness:
        return UsualBadness()

    def is_corrected(self, study: "Study") -> bool:
        """True where this study's figures are of the revision after `model_revision`.

        A robust search used to see only the ends and the middle of its band.
        """
        return study.robust and study.tolerances is not None and study.tolerances.transect is not None

    def transect(self, study: "Study", tolerances: Tolerances) -> Transect | None:
        """Where the band is sampled. An array's lobes move as the phase across its half does."""
        if tolerances.band is None:
            return None
        step = self.frequency * ARRAY_STEP / (math.pi * max(self.sizes(study)[1], 1))
        widest = max(abs(end - self.frequency) for end in tolerances.band)
        return Transect.across(self.frequency, tolerances.band, max(step, widest / MOST_ARRAY_STEPS), least=2)

    def error_parts(self, name: str) -> int:
        """How many layers the tolerance `name` can be given for, one by one."""
        return 0

    def nominal_size(self, error: str) -> float | None:
        """What a percentage of this ± error is of; None where that is a size which the search finds."""
        return None

    def default_errors(self) -> Mapping[str, Error | tuple[Error, ...]]:
        """By their keys in `[tolerances]`: those that the antenna's process brings."""
        return {}

    def model_errors(self) -> dict[str, float]:
        """The ± errors that stand for what its model may get wrong."""
        return {}

    def identity(self) -> object:
        """All that defines the antenna: the keys that are not at their default, and what its layout file holds."""
        return _stated(self, self.implied_keys()), self.layout_content()

    def implied_keys(self) -> set[str]:
        """The keys that add nothing to the identity, since their effect shows elsewhere in it."""
        return {"file"}

    def layout_content(self) -> object:
        return None

    def completed(self, study: "Study") -> "Study":
        """Check what involves more than one table, raising InputError, and add the constraints that are implied."""
        return study

    def dimension(self, variable: str) -> str:
        parameters = self.parameters()
        parameter = parameters.get(variable) or parameters.get(variable.rpartition("_")[0])
        return parameter.quantity.dimension if parameter else "number"


@dataclass(frozen=True)
class Study:
    name: str
    origin: str
    """Where it was read from, for messages."""
    document: Mapping[str, Any]
    """As written, with the overrides applied."""
    antenna: AntennaSection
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
    folder: Path = Path()
    """Where the files that it names lie."""
    construction: Construction | None = None
    """Where `[variables]` holds keys of the antenna; `antenna` and `variables` are then those of one candidate."""
    mask: Mask | None = None
    cross_mask: Mask | None = None
    own_metrics: OwnMetrics = field(default_factory=OwnMetrics)
    absent_limits: Sequence[Constraint] = ()
    """On those of the user's own metrics that it was read without."""
    cautions: Sequence[str] = ()
    """What reading it showed, which a user must know."""
    least_yield: float | None = None
    """The share of builds that is to keep every limit across the band."""
    default_errors: Sequence[str] = ()
    """The keys of `[tolerances]` that its process has filled in."""

    @property
    def is_hardened(self) -> bool:
        """True where it is designed for its tolerances: for their corners, or for a yield."""
        return self.robust or self.least_yield is not None

    @property
    def metrics(self) -> list[str]:
        masks = {MASK_MARGIN: self.mask, CROSS_MASK_MARGIN: self.cross_mask}
        return [*self.antenna.metrics(), *(name for name in masks if masks[name]), *self.own_metrics.names]

    @property
    def badness(self) -> UsualBadness:
        return replace(self.antenna.badness, undirected=tuple(self.own_metrics.names))

    @property
    def model_revision(self) -> int:
        return self.antenna.model_revision + self.antenna.is_corrected(self)

    @property
    def metric_objectives(self) -> list[Objective]:
        """Those that one solve has a value for, which the yield is not."""
        return [aim for aim in self.objectives if aim.metric != YIELD or aim.metric in self.own_metrics.names]

    @property
    def named_metrics(self) -> set[str]:
        """Those that have an objective or a limit."""
        return {aim.metric for aim in self.objectives} | {limit.metric for limit in self.constraints}

    @property
    def held_mask(self) -> Mask | None:
        """The mask, less the margin that is asked for."""
        return self.mask and self.mask.lowered(self.limit(MASK_MARGIN).low)

    @property
    def chooses_construction(self) -> bool:
        return self.construction is not None and self.construction.searched

    def spelt(self, values: Mapping[str, float]) -> Spelt:
        return self.construction.spelt(values) if self.construction else dict(values)

    def numbered(self, values: Spelt) -> dict[str, float]:
        return self.construction.numbered(values) if self.construction else dict(values)

    def dimension(self, variable: str) -> str:
        key = self.construction.keys.get(variable) if self.construction else None
        return key.quantity.dimension if key else self.antenna.dimension(variable)

    def written(self, values: Spelt) -> dict[str, str]:
        """Variables with their units, as a study would state them."""
        families = {name.rstrip("0123456789"): name for name in values}  # one of each numbered family
        dimensions = {family: self.dimension(name) for family, name in families.items()}
        return {
            name: value if isinstance(value, str) else shown(value, dimensions[name.rstrip("0123456789")])
            for name, value in values.items()
        }

    def limit(self, metric: str) -> Constraint:
        """All the limits on `metric` as one constraint, which may have none."""
        return Constraint.on(metric, self.constraints)

    @property
    def sidelobe_limit(self) -> float | None:
        high = self.limit("peak_sll_db").high
        return high if high < 0 else None

    @property
    def settings(self) -> Settings:
        free, asked = sum(variable.top > variable.low for variable in self.variables), self.search
        engine = asked.engine or ("pymoo" if asked.algorithm in ("de", "ga") else "optuna")
        settings = Settings(engine, asked.algorithm, asked.trials, asked.seed, asked.population, asked.polish)
        if self.chooses_construction:  # each trial is a whole design
            front = len(self.objectives) > 1
            engine = "pymoo" if front and not asked.engine and asked.algorithm != "tpe" else engine
            population = asked.population or (4 if engine == "optuna" and not front else 8)
            settings = replace(settings, engine=engine, trials=asked.trials or CANDIDATES, population=population)
        return settings.filled(free, len(self.objectives))

    def problem(self, model: BuiltModel) -> Problem:
        """The search over `model`; or over its worst case at the corners, or among enough builds for the yield."""
        if self.is_hardened and self.tolerances:
            transect = self.tolerances.transect if self.antenna.searches_between else None
            corners = self.tolerances.corners() if self.robust else []
            if self.least_yield:
                free = sum(variable.top > variable.low for variable in self.variables)
                corners += scenarios(self.tolerances, self.least_yield, self.search.seed, free)
            model = WorstCase(model, corners, self.objectives, self.constraints, self.badness, transect)
        return Problem(model, self.variables, self.objectives, self.constraints)

    @cached_property
    def requirement(self) -> str:
        """A digest of what is asked for, however it was written and however it is searched."""
        parts = (
            self.antenna.identity(),
            {variable.name: (variable.low, variable.top) for variable in self.variables},
            {aim.metric: aim.maximize for aim in self.objectives},
            {limit.metric: astuple(self.limit(limit.metric)) for limit in self.constraints},
            self.tolerances and {name: getattr(self.tolerances, name) for name in ("band", "bounds", "spreads")},
            self.robust,
            *([self.construction.ranges] if self.construction else ()),
            *([self.mask] if self.mask else ()),
            *([{"cross": self.cross_mask}] if self.cross_mask else ()),
            *([{"yield": self.least_yield}] if self.least_yield else ()),
            *([{"own": self.own_metrics.signatures}] if self.own_metrics.signatures else ()),
        )
        return digest(canonical(parts))

    @cached_property
    def work(self) -> str:
        """A digest of the requirement and of the search's method, less its budget."""
        settings, levels = self.settings, self.search.levels or DEFAULT_LEVELS
        method = settings.engine, settings.algorithm, settings.population, settings.seed, settings.polish, levels
        return digest(self.requirement, canonical(method), sorted(point.work for _, point in self.points))

    @property
    def fingerprint(self) -> str:
        """The same for two studies exactly when one run can be carried on as the other: they differ only in budget."""
        return digest(self.name, self.work)
