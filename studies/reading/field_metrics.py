"""A user's own figures, and the checks that they pass before any work begins."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slotwright.models.base import ComplexArray, ModelError
from slotwright.models.pattern.field_function import FieldFunction
from slotwright.optimize.parallel.journal import digest
from slotwright.studies.errors import InputError, blaming
from slotwright.studies.reading.arguments import directions_of

MOST_DIRECTIONS = 50_000
_NAME = re.compile(r"[a-z][a-z0-9]*(_[a-z0-9]+)*")
_COLUMNS = ("trial", "stage", "feasible", "error", "evaluations", "folder")  # that stand beside metrics in our tables
_PROBE_SIZES = (0.01, 0.1, 1.0, 10.0, 100.0)  # of the fields that a function is tried on: from a null to a large beam
_DIGITS = 7  # of its values there that count, so that another machine's rounding does not


def _probes(count: int) -> list[ComplexArray]:
    random = np.random.default_rng(0)
    return [size * (random.normal(size=(2, count, 2)) @ [1, 1j]) for size in _PROBE_SIZES for _ in range(2)]


def _probed(function: FieldFunction, fields: ComplexArray) -> float:
    try:
        value = np.asarray(function.unchecked_value(fields))
    except Exception as error:
        raise ValueError(f"function(co, cross) raises {type(error).__name__}: {error}") from None
    if value.size != 1 or not isinstance(value.item(), Real) or value.dtype == bool:
        found = f"an array of shape {value.shape}" if value.size != 1 else type(value.item()).__name__
        raise ValueError(f"function(co, cross) must return one real number, and returns {found}")
    return float(value.item())


def _check_slopes(function: FieldFunction, probes: Sequence[ComplexArray]) -> None:
    """One probe may lie on a kink, so the slopes are wrong only if they are at every probe that has any."""
    agreements = []
    for fields in probes:
        step = 1e-6 * fields * np.random.default_rng(1).normal(size=(*fields.shape, 2)).dot([1, 1j])
        difference = (_probed(function, fields + step) - _probed(function, fields - step)) / 2
        if np.isfinite(difference) and abs(difference) > 1e-11 * abs(_probed(function, fields)):
            agreements.append(abs((function.slopes(fields) * step).sum().real - difference) < 0.01 * abs(difference))
    if agreements and not any(agreements):
        raise ModelError("autograd does not follow all that the function does")


def _checked(name: str, theta: ArrayLike, phi: ArrayLike, function: Callable[[Any, Any], Any]) -> FieldFunction:
    directions = directions_of(theta, phi)
    if not 0 < directions.size // 3 <= MOST_DIRECTIONS:
        raise ValueError(f"theta and phi give {directions.size // 3:,} directions; give from 1 to {MOST_DIRECTIONS:,}")
    if not callable(function):
        raise ValueError(f"function must be a function of (co, cross), not {type(function).__name__}")
    unsigned = FieldFunction(name, directions, function)
    probes = _probes(directions.size // 3)
    values = [_probed(unsigned, fields) for fields in probes]
    if not np.isfinite(values).any():
        raise ValueError("function(co, cross) gives no finite number for any field that it was tried on")
    if not np.array_equal(values, [_probed(unsigned, fields) for fields in probes], equal_nan=True):
        raise ValueError("function(co, cross) must give the same number whenever it has the same fields")
    try:
        _check_slopes(unsigned, probes)
    except ModelError as error:
        raise ValueError(f"{error}; write it with autograd.numpy in place of numpy and math") from None
    signature = digest(directions.round(9) + 0.0, [f"{value:.{_DIGITS}g}" for value in values])
    return FieldFunction(name, directions, function, signature)


@dataclass(frozen=True, eq=False)
class FieldMetric:
    """A figure of your own, which a study can then name as an objective or a limit.

    `function(co, cross)` returns one real number, and is written with `autograd.numpy`. It is given the complex fields
    towards `theta` and `phi`, in radians, just as `Solved.far_field` returns them. `name` is in lower case. End it in
    `_db` if the figure is in decibels, since that sets the scale on which a miss counts.
    """

    name: str
    theta: ArrayLike = field(repr=False)
    phi: ArrayLike = field(repr=False)
    function: Callable[[Any, Any], Any] = field(repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not _NAME.fullmatch(self.name) or len(self.name) > 60:
            raise InputError(
                f"a FieldMetric's name must be like a study's keys, as in \"null_db\": up to 60 lower-case letters and "
                f"digits, with underscores between words; not {str(self.name)[:70]!r}"
            )
        _as_function(self)


def _as_function(metric: FieldMetric) -> FieldFunction:
    """Tried afresh for each call, since a notebook may have changed what the function reads."""
    with blaming(f"FieldMetric {metric.name}"):
        return _checked(metric.name, metric.theta, metric.phi, metric.function)


@dataclass(frozen=True)
class OwnMetrics:
    """The user's `functions` that a study is read with; and, by name, the signatures of those that are `absent`.

    A folder that is opened without its metrics has absent ones, since it never holds code.
    """

    functions: tuple[FieldFunction, ...] = ()
    absent: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, metrics: object) -> "OwnMetrics":
        """From the `metrics` argument of a public call."""
        listed = list(metrics) if isinstance(metrics, Iterable) and not isinstance(metrics, str) else [metrics]
        functions: list[FieldFunction] = []
        for metric in () if metrics is None else listed:
            if not isinstance(metric, FieldMetric):
                raise InputError(f"metrics must be a list of FieldMetric, and holds {type(metric).__name__}")
            if metric.name in [function.name for function in functions]:
                raise InputError(f"metrics holds two that are called {metric.name}")
            functions.append(_as_function(metric))
        return cls(tuple(sorted(functions, key=lambda function: function.name)))

    @property
    def names(self) -> list[str]:
        """Of those that can be computed."""
        return [function.name for function in self.functions]

    @property
    def signatures(self) -> dict[str, str]:
        """Of all, by name. This is all that a folder stores."""
        return {**self.absent, **{function.name: function.signature for function in self.functions}}

    def beside(self, stored: Mapping[str, str]) -> "OwnMetrics":
        """With those of a folder's `stored` signatures that have not been given, as absent ones."""
        return OwnMetrics(self.functions, {name: stored[name] for name in stored if name not in self.names})

    def check_names(self, taken: Iterable[str]) -> None:
        if clashes := set(self.names) & {*taken, *_COLUMNS}:
            raise ValueError(f"FieldMetric {min(clashes)}: Slotwright uses that name itself; choose another")
