"""A result's variables, which are bare numbers in SI, as overrides of a study."""

from collections.abc import Callable, Mapping
from typing import Any

from slotwright.studies.errors import InputError
from slotwright.studies.reading.documents import Typed
from slotwright.studies.reading.study import Study

_SI = {"length": "m", "angle": "rad"}
_NO_VARIABLES = ("sll_target_db",)  # among a result's, they only say which plate of a trade-off it is


def _variables(overrides: Mapping[str, Any]) -> dict[str, Any]:
    table = overrides.get("variables")
    dotted = {key.removeprefix("variables."): x for key, x in overrides.items() if key.startswith("variables.")}
    return {**(table if isinstance(table, Mapping) else {}), **dotted}


def checked_overrides(overrides: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if not isinstance(overrides or {}, Mapping) or not all(isinstance(key, str) for key in overrides or {}):
        raise InputError('overrides must map dotted keys to values, as in {"search.trials": 50}')
    return overrides or {}


def with_units(overrides: Mapping[str, Any] | None, read: Callable[[Mapping[str, Any]], Study]) -> Mapping[str, Any]:
    """`overrides`, with a unit on each variable that is a float and needs one. `read` gives the study under some."""
    overrides = checked_overrides(overrides)
    if isinstance(overrides, Typed) or not any(isinstance(value, float) for value in _variables(overrides).values()):
        return overrides
    try:
        study = read({key: value for key, value in overrides.items() if key.partition(".")[0] != "variables"})
    except InputError:  # it is read again with its variables, and then refused for the right cause
        return overrides

    def stated(name: str, value: Any) -> Any:
        unit = _SI.get(study.dimension(name))
        return f"{float(value)!r} {unit}" if unit and isinstance(value, float) else value

    found = dict(overrides)
    for key, value in overrides.items():
        if key == "variables" and isinstance(value, Mapping):
            found[key] = {name: stated(name, each) for name, each in value.items() if name not in _NO_VARIABLES}
        elif key.startswith("variables."):
            found[key] = stated(key.removeprefix("variables."), value)
    return found
