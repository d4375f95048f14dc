"""From a study file to a `Study`, or to an error that names the place and the cause. Nothing is written here."""

import itertools
import math
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

from slotwright.models.base import LIGHT_SPEED
from slotwright.optimize.problem import Constraint, Objective, Variable, is_in_decibels
from slotwright.optimize.robust import Tolerances
from slotwright.studies.errors import blaming, closest, suggestion
from slotwright.studies.reading.construction import Construction, Spelt, read_construction
from slotwright.studies.reading.documents import flattened, normalised, overridden
from slotwright.studies.reading.field_metrics import OwnMetrics
from slotwright.studies.reading.mask import MaskSection
from slotwright.studies.reading.mistakes import Mistake, every_mistake
from slotwright.studies.reading.schema import (
    ERROR_DIMENSIONS,
    SIDELOBE,
    Quantity,
    SearchSection,
    TolerancesSection,
    percentage,
    read_section,
)
from slotwright.studies.reading.study import CROSS_MASK_MARGIN, MASK_MARGIN, YIELD, AntennaSection, Study
from slotwright.studies.reading.tolerances import defaults_taken, read_tolerances
from slotwright.studies.reading.units import plain, quantity
from slotwright.studies.reading.usual import shared_values

MOST_SWEEP_POINTS = 500
MOST_YIELD = 0.99
"""The draws cannot tell a higher one from it."""
_LEAST_TRADED_YIELD = 0.5  # where a front of the yield begins, unless the study limits it
_MISSPELT = 0.8  # of likeness, from which an unknown metric is taken for a slip
_USUAL_FREQUENCY = 12e9
_PLATE_SEARCH = ("steps", "levels", "points")
_TABLES = ("antenna", "variables", "objectives", "constraints", "search", "tolerances", "mask", "sweep")
KindFinder = Callable[[object], type[AntennaSection]]
"""From the value of `antenna.kind` to its table's class."""


def _is_one_line(text: str) -> bool:
    """Any script's spaces and joiners pass; controls, line breaks and unassigned codes do not."""
    return not {unicodedata.category(sign) for sign in text} & {"Cc", "Cs", "Cn", "Zl", "Zp"}


def _known(table: Mapping[str, Any], prefix: str, choices: list[str]) -> None:
    for key in table:
        if key not in choices:
            hint = suggestion(key, choices) if choices else "this antenna takes none"
            raise Mistake(f"unknown key {prefix}{key}; {hint}", (*prefix.split(".")[:-1], key), closest(key, choices))


def _variable(name: str, size: Quantity, value: Any, wavelengths: Mapping[str, float]) -> Variable:
    if isinstance(value, list) and len(value) != 2:
        raise ValueError("give one value to fix it, or two for a range")
    ends = [size.read(end, wavelengths) for end in (value if isinstance(value, list) else [value])]
    if ends[0] > ends[-1]:
        raise ValueError(f"the range is reversed; write [{value[1]!r}, {value[0]!r}]")
    return Variable(name, ends[0], ends[-1], size.integer)


def _variables(
    table: Mapping[str, Any], kind: AntennaSection, wavelengths: Mapping[str, float], others: list[str]
) -> list[Variable]:
    """A numbered family takes one value or range for all, a list with one for each, or keys such as `stub_depth_2`."""
    parameters = kind.parameters()
    members = {
        name: [f"{name}_{n}" for n in range(1, p.count + 1)] if p.count else [name] for name, p in parameters.items()
    }
    _known(table, "variables.", list(dict.fromkeys([*parameters, *itertools.chain(*members.values()), *others])))
    variables = []
    for name, parameter in parameters.items():
        shared = table.get(name)
        each = (
            isinstance(shared, list)
            and len(shared) == parameter.count
            and (len(shared) != 2 or list in map(type, shared))
        )
        for index, member in enumerate(members[name]):
            value = table.get(member, shared[index] if each and shared else shared)
            if value is not None:
                with blaming(f"variables.{member if member in table else name}{parameter.place(index)}"):
                    variables.append(_variable(member, parameter.quantity, value, wavelengths))
            elif parameter.default is not None:
                variables.append(Variable(member, *parameter.default, parameter.quantity.integer))
    return variables


def _known_metrics(table: Mapping[str, Any], prefix: str, metrics: list[str]) -> None:
    for name in table:
        if name not in metrics and not get_close_matches(name, metrics, cutoff=_MISSPELT):
            raise Mistake(
                f"unknown key {prefix}{name}; {suggestion(name, metrics)} (a figure of your own is a FieldMetric, "
                "given in Python as metrics=[...])",
                (prefix.removesuffix("."), name),
                closest(name, metrics),
            )
    _known(table, prefix, metrics)


def _objectives(table: Mapping[str, Any], metrics: list[str], has_fronts: bool) -> list[Objective]:
    """Only a kind that `has_fronts` of whole designs can trade the yield."""
    is_traded = has_fronts and len(table) > 1 and plain(str(table.get(YIELD))).startswith("max")
    if YIELD in table and YIELD not in metrics and not is_traded:
        raise ValueError(
            f"objectives.{YIELD}: the yield is a limit; write {YIELD} = {{ min = 0.9 }} in [constraints]"
            + ', or give it as "max" beside another objective for a front' * has_fronts
        )
    _known_metrics(table, "objectives.", [*metrics, YIELD] if is_traded else metrics)
    for name, sense in table.items():
        if plain(str(sense)) not in ("max", "min", "maximize", "minimize", "maximise", "minimise"):
            raise ValueError(f'objectives.{name} must be "max" or "min", not {sense!r}')
    return [Objective(name, plain(sense).startswith("max")) for name, sense in table.items()]


def _limit(metric: str, value: Any, is_own: bool) -> float:
    """In the unit that the metric's name gives. The name of a user's own figure says nothing of its range."""
    for suffix, dimension, unit in (("_mm", "length", "mm"), ("_deg", "angle", "deg"), ("_mhz", "frequency", "mhz")):
        if metric.endswith(suffix):
            return float(f"{quantity(value, dimension, unit=unit) / quantity(1, dimension, unit=unit):.12g}")
    if is_own:
        return quantity(value, "level" if is_in_decibels(metric) else "number")
    if metric.endswith(("sll_db", "edge_db")):
        return SIDELOBE.read(value, {})
    if metric.endswith("reflection_db"):
        return Quantity("level", most=0).read(value, {})
    if metric.endswith(("efficiency", "_loss")):
        return Quantity("number", 0, 1).read(value, {})
    return quantity(value, "level" if is_in_decibels(metric) else "number")


def _constraints(table: Mapping[str, Any], metrics: list[str], own: OwnMetrics) -> list[Constraint]:
    _known_metrics(table, "constraints.", metrics)
    constraints = []
    for name, limits in table.items():
        if not isinstance(limits, dict) or not limits:
            raise ValueError(f"constraints.{name} needs a limit, as in {{ max = -25 }} or {{ min = 0.4 }}")
        _known(limits, f"constraints.{name}.", ["min", "max"])
        with blaming(f"constraints.{name}"):
            ends = {key: _limit(name, value, name in own.signatures) for key, value in limits.items()}
        constraints.append(Constraint(name, ends.get("min", -math.inf), ends.get("max", math.inf)))
        if constraints[-1].low > constraints[-1].high:
            raise ValueError(f"constraints.{name}: the range is reversed; min is above max")
    return constraints


def _least_yield(limits: object, section: TolerancesSection, tolerances: Tolerances | None) -> float | None:
    if limits is None:
        return None
    if not isinstance(limits, dict) or list(limits) != ["min"]:
        raise ValueError(f"constraints.{YIELD} takes a least share of the builds, as in {{ min = 0.9 }}")
    with blaming(f"constraints.{YIELD}"):
        relative = percentage(limits["min"])
        share = relative.share if relative else quantity(limits["min"], "number")
    if not 0 < share <= MOST_YIELD:
        raise ValueError(
            f"constraints.{YIELD}: {limits['min']} must be a share above 0 and at most {MOST_YIELD:g}, as in 0.9 or "
            '"90%"; to hold every corner, set tolerances.robust = true'
        )
    if tolerances is None or not (tolerances.bounds or tolerances.spreads):
        raise ValueError(f"constraints.{YIELD} needs errors of manufacture; state some in [tolerances]")
    if section.samples == 0:
        raise ValueError(f"constraints.{YIELD} cannot be shown to hold with tolerances.samples = 0; leave that key out")
    return share


def _resolve(
    document: dict[str, Any], origin: str, folder: Path, default_name: str, kind_named: KindFinder, own: OwnMetrics
) -> Study:
    _known(document, "", ["name", *_TABLES])
    for name in _TABLES:
        if not isinstance(document.get(name, {}), dict):
            raise Mistake(f"{name} must be a table, begun by [{name}]", (name,))
    name = document.get("name", default_name)
    if not isinstance(name, str) or not 0 < len(name.strip()) <= 200 or not _is_one_line(name):
        raise Mistake("name must be one line of text, of at most 200 characters", ("name",))
    antenna = document.get("antenna", {})
    family, wavelengths = kind_named(antenna.get("kind")), {}
    with suppress(ValueError, ZeroDivisionError):
        wavelengths["lambda"] = LIGHT_SPEED / quantity(antenna.get("frequency"), "frequency")
    construction = read_construction(document, family.open_keys(antenna), wavelengths, _variable)
    failures = []
    for values in construction.guesses() if construction else [{}]:
        try:
            return replace(
                _study(document, construction, values, name.strip(), origin, folder, family, own), document=document
            )
        except ValueError as error:
            failures.append(error)
    raise failures[0]


def candidate(study: Study, values: Spelt) -> Study:
    """`study` with the construction that `values` hold, if it leaves that open. Raises ValueError if that is wrong."""
    if (construction := study.construction) is None:
        return study
    numbered, kind = {**construction.first, **construction.numbered(values)}, type(study.antenna)
    built = _study(
        study.document, construction, numbered, study.name, study.origin, study.folder, kind, study.own_metrics
    )
    return replace(built, document=study.document, search=study.search)


def _with_masks(study: Study, section: MaskSection) -> Study:
    kind = study.antenna
    mask, cross_mask = section.masks(kind.sizes(study), kind.frequency)
    cautions = []
    if cross_mask and not kind.follows_polarization:
        unfollowed = f'kind "{kind.kind}" does not follow polarisation'
        if section.has_cross_table:
            raise ValueError(f"mask: {unfollowed}, so it cannot be held to cross-polar levels")
        cautions.append(f"{unfollowed}, so the cross-polar envelope of {section.standard} is not checked")
        cross_mask = None
    return replace(study, mask=mask, cross_mask=cross_mask, cautions=cautions)


def _masked(study: Study, document: Mapping[str, Any], context: dict[str, Any]) -> Study:
    """With its masks, which it must keep unless it states other margins."""
    if "mask" in document:
        study = _with_masks(study, read_section(MaskSection, "mask", document["mask"], context))
    for metric, mask, words in ((MASK_MARGIN, study.mask, "co"), (CROSS_MASK_MARGIN, study.cross_mask, "cross")):
        if mask is None and metric in study.named_metrics:
            raise ValueError(f"{metric} needs a [mask] with {words}-polar levels")
        if mask and math.isinf(study.limit(metric).low):
            study = replace(study, constraints=[*study.constraints, Constraint(metric, 0.0)])
    return study


def _study(
    document: Mapping[str, Any], construction: Construction | None, values: Mapping[str, float], name: str, origin: str,
    folder: Path, family: type[AntennaSection], own: OwnMetrics,
) -> Study:  # fmt: skip
    document = construction.with_values(values) if construction else document
    context: dict[str, Any] = {"folder": folder}
    antenna = document.get("antenna", {})
    kind = read_section(family, "antenna", antenna, context)
    wavelengths = {key: value for key, value in context.items() if key != "folder"}
    errors = read_section(TolerancesSection, "tolerances", document.get("tolerances", {}), context)
    search = read_section(SearchSection, "search", document.get("search", {}), context)
    for key in _PLATE_SEARCH:
        if getattr(search, key) is not None and key not in kind.search_keys:
            raise ValueError(f"search.{key} does not apply to this kind of antenna")
    metrics = [*kind.metrics(), MASK_MARGIN, CROSS_MASK_MARGIN]
    variables = _variables(document.get("variables", {}), kind, wavelengths, list(family.open_keys(antenna)))
    own.check_names([*metrics, *kind.parameters(), *family.open_keys(antenna), *(each.name for each in variables)])
    metrics += own.signatures
    objectives = _objectives(document.get("objectives", {}), metrics, "points" in kind.search_keys)
    limits = dict(document.get("constraints", {}))
    traded = {"min": _LEAST_TRADED_YIELD} if any(aim.metric == YIELD for aim in objectives) else None
    stated_yield = None if YIELD in metrics else limits.pop(YIELD, traded)
    constraints = _constraints(limits, [*metrics, YIELD], own)
    tolerances = read_tolerances(errors, kind)
    study = Study(
        name,
        origin,
        document,
        kind,
        variables,
        [aim for aim in objectives if aim.metric not in own.absent] or [kind.default_objective],
        [limit for limit in constraints if limit.metric not in own.absent],
        search,
        tolerances,
        errors.samples,
        errors.robust,
        wavelengths,
        folder=folder,
        construction=construction,
        own_metrics=own,
        absent_limits=[limit for limit in constraints if limit.metric in own.absent],
        least_yield=_least_yield(stated_yield, errors, tolerances),
        default_errors=tuple(defaults_taken(errors, kind)),
    )
    with blaming("search"):
        _ = study.settings
    study = _masked(study, document, context)
    if study.tolerances:
        study = replace(study, tolerances=replace(study.tolerances, transect=kind.transect(study, study.tolerances)))
    return kind.completed(study)


def _usual_values(kind_named: KindFinder, document: Mapping[str, Any]) -> dict[str, Any]:
    """For its kind and its frequency, as far as those can be read."""
    antenna = document.get("antenna")
    antenna = antenna if isinstance(antenna, dict) else {}
    frequency = _USUAL_FREQUENCY
    with suppress(ValueError):
        frequency = Quantity("frequency", 1e3, 1e14).read(antenna.get("frequency"), {})
    found = shared_values(frequency)
    with suppress(ValueError):
        family = kind_named(antenna.get("kind"))
        unknown = {f"tolerances.{key}" for key in ERROR_DIMENSIONS if key not in family.errors}
        unknown |= {f"search.{key}" for key in _PLATE_SEARCH if key not in family.search_keys}
        found = {key: value for key, value in found.items() if key not in unknown} | family.usual_values(frequency)
    return found


def read_study(
    document: dict[str, Any],
    overrides: Mapping[str, Any],
    origin: str,
    folder: Path,
    stem: str,
    kind_named: KindFinder,
    own: OwnMetrics,
) -> Study:
    """The study that `document` describes once `overrides`, by dotted key, are applied; with the points of its sweep.

    `origin` names it in messages, `folder` holds the files that it names, and `stem` is its name if it has none.
    It may name the user's `own` metrics.
    """
    with blaming(origin):
        document = overridden(normalised(document), overrides)
        read = partial(_resolve, origin=origin, folder=folder, default_name=stem, kind_named=kind_named, own=own)
        try:
            study = read(document)
        except ValueError as error:
            mistakes = every_mistake(document, error, read, partial(_usual_values, kind_named))
            raise ValueError(f"\n{origin}: ".join(mistakes)) from None
        axes = flattened(document.get("sweep", {}))
        for key, values in axes.items():
            if not isinstance(values, list) or not values or key.split(".")[0] not in _TABLES[:-1]:
                raise ValueError(
                    f"sweep.{key} must be a key of the study with a list of values, "
                    'as in antenna.diameter = ["300 mm", "400 mm"]'
                )
        if (size := math.prod(map(len, axes.values()))) > MOST_SWEEP_POINTS:
            raise ValueError(f"sweep has {size} points, over the limit of {MOST_SWEEP_POINTS}")
        points = []
        for values in itertools.product(*axes.values()) if axes else ():
            chosen = dict(zip(axes, values, strict=True))
            label = ", ".join(f"{key} = {value}" for key, value in chosen.items())
            with blaming(f"sweep point {label}"):
                point = read(overridden({k: v for k, v in document.items() if k != "sweep"}, chosen))
            points.append((chosen, replace(point, name=f"{study.name} ({label})")))
    return replace(study, points=points)
