"""From `[tolerances]`, and the defaults of the antenna's process, to errors in SI."""

import re
from collections.abc import Mapping

from slotwright.models.base import SHARE
from slotwright.optimize.robust import Tolerances
from slotwright.studies.reading.schema import ERROR_DIMENSIONS, RANDOM, Error, Percentage, TolerancesSection
from slotwright.studies.reading.study import AntennaSection
from slotwright.studies.reading.units import shown

BY_LAYER = ("permittivity", "layer_thickness", "cover_thickness", "cover_permittivity")
_AXES = ("_x", "_y")  # of `registration`


def error_key(name: str) -> str:
    """The key of `[tolerances]` that this error comes from."""
    return re.sub(rf"(_\d+|_x|_y|{SHARE})$", "", name)


def error_size(name: str, size: float) -> str:
    """With its unit. The model's own error is a length."""
    return (
        f"{100 * size:.6g}%" if name.endswith(SHARE) else shown(size, ERROR_DIMENSIONS.get(error_key(name), "length"))
    )


def absolute(kind: AntennaSection, name: str, error: Error) -> dict[str, float]:
    """By its name. A percentage stays a share if the size that it is of has yet to be searched."""
    if not isinstance(error, Percentage):
        return {name: error}
    size = kind.nominal_size(name)
    return {name + SHARE: error.share} if size is None else {name: float(f"{error.share * size:.12g}")}


def _bounds(kind: AntennaSection, key: str, stated: Error | tuple[Error, ...]) -> dict[str, float]:
    """One error, or one for each layer or axis. A single permittivity moves all layers together, its worst case."""
    parts = kind.error_parts(key) if key in BY_LAYER else 0
    if key.startswith("cover") and not parts:
        raise ValueError(f"tolerances.{key} needs antenna.cover")
    if isinstance(stated, tuple):
        if len(stated) != parts:
            raise ValueError(
                f"tolerances.{key}: give one value" + f", or one for each of the {parts} layers" * (parts > 1)
            )
        named = {f"{key}_{number}": each for number, each in enumerate(stated, 1)}
    elif parts > 1 and (key.endswith("thickness") or isinstance(stated, Percentage)):
        named = {f"{key}_{number}": stated for number in range(1, parts + 1)}
    else:
        named = {key + axis: stated for axis in (_AXES if key == "registration" else [""])}
    return {name: size for each in named.items() for name, size in absolute(kind, *each).items() if size}


def defaults_taken(section: TolerancesSection, kind: AntennaSection) -> Mapping[str, Error | tuple[Error, ...]]:
    """Those of the antenna's process for which the study states nothing, not even 0."""
    return {key: size for key, size in kind.default_errors().items() if getattr(section, key) is None}


def read_tolerances(section: TolerancesSection, kind: AntennaSection) -> Tolerances | None:
    stated = {key: getattr(section, key) for key in ERROR_DIMENSIONS} | dict(defaults_taken(section, kind))
    errors = {key: size for key, size in stated.items() if size}
    for key in errors:
        if key not in kind.errors:
            raise ValueError(
                f"tolerances.{key} does not apply to this kind of antenna; choose from band, {', '.join(kind.errors)}"
            )
    if (
        section.band
        and not kind.frequency / 2 <= section.band[0] <= kind.frequency <= section.band[1] <= 2 * kind.frequency
    ):
        raise ValueError("tolerances.band must contain antenna.frequency, and lie within an octave of it")
    bounds: dict[str, float] = {}
    for key, size in errors.items():
        bounds |= {} if key in RANDOM else _bounds(kind, key, size)
    if section.robust and not (section.band or bounds):
        raise ValueError("tolerances.robust needs a band or a systematic error to be robust against")
    spreads = {key: size for key, size in errors.items() if key in RANDOM and isinstance(size, float | int)}
    if not (section.band or errors):
        return None
    return Tolerances(section.band, bounds, spreads, model_errors=kind.model_errors())
