"""A result's variables, which are bare numbers in SI, as overrides of a study."""

from collections.abc import Callable, Mapping
from typing import Any

from slotwright.studies.errors import InputError
from slotwright.studies.reading.documents import Typed
from slotwright.studies.reading.study import Study

_SI = {"length": "m", "angle": "rad"}
_SIDELOBE_TARGET = "sll_target_db"
_TARGET = "target_"


def target_name(metric: str) -> str:
    """Among a result's variables, that of the level to which a plate of a front was held in this metric."""
    return _SIDELOBE_TARGET if metric == "peak_sll_db" else _TARGET + metric


def targets_in(variables: Mapping[str, Any]) -> dict[str, float]:
    """Those levels, by their metrics."""
    return {
        "peak_sll_db" if name == _SIDELOBE_TARGET else name.removeprefix(_TARGET): level
        for name, level in variables.items()
        if name == _SIDELOBE_TARGET or name.startswith(_TARGET)
    }


def without_targets(variables: Mapping[str, Any]) -> dict[str, Any]:
    targets = set(map(target_name, targets_in(variables)))
    return {name: value for name, value in variables.items() if name not in targets}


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
            found[key] = {name: stated(name, each) for name, each in without_targets(value).items()}
        elif key.startswith("variables."):
            found[key] = stated(key.removeprefix("variables."), value)
    return found
