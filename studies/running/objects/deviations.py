"""The frequencies and the errors that a caller gives, as deviations."""

from collections.abc import Iterable, Mapping

import numpy as np

from slotwright.models.base import Deviation
from slotwright.studies.errors import InputError, blaming, suggestion
from slotwright.studies.kinds.base import kind_of
from slotwright.studies.reading.arguments import real_number
from slotwright.studies.reading.schema import ERROR_DIMENSIONS, RANDOM, percentage
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.tolerances import BY_LAYER, absolute
from slotwright.studies.reading.units import quantity, shown

_FURTHEST = 10  # times the design frequency, either way. Beyond that the unit has been mistaken
_MOST_FREQUENCIES = 10_000


def _in_si(study: Study, value: object, dimension: str, name: str) -> float:
    """A bare number, or a text with its unit."""
    if not isinstance(value, str):
        return real_number(value, name)
    with blaming(name):
        return quantity(value, dimension, study.wavelengths)


def _frequency(study: Study, value: object, name: str) -> float:
    frequency = _in_si(study, value, "frequency", name)
    design = study.antenna.frequency
    if not design / _FURTHEST <= frequency <= design * _FURTHEST:
        raise InputError(
            f"{name} is {frequency:g} Hz, and the antenna is made for {shown(design, 'frequency')}; give it in Hz, as "
            f"in {design:g}, and within a factor of {_FURTHEST} of that"
        )
    return frequency


def frequencies_of(study: Study, frequencies: object) -> list[float]:
    """From one, from several, or from a `skrf.Frequency`."""
    given = getattr(frequencies, "f", frequencies)
    given = given.tolist() if isinstance(given, np.ndarray) else given
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not 0 < len(listed) <= _MOST_FREQUENCIES:
        raise InputError(f"frequencies has {len(listed):,} values; give from 1 to {_MOST_FREQUENCIES:,}")
    found = [_frequency(study, each, "a frequency") for each in listed]
    if found != sorted(set(found)):
        raise InputError("frequencies must rise, as a network's do")
    return found


def _error_dimensions(study: Study) -> dict[str, str]:
    """Of each ± error of this antenna, and of each of its layers' own."""
    kind = study.antenna
    found: dict[str, str] = {}
    for name in kind.errors:
        parts = kind.error_parts(name) if name in BY_LAYER else 0
        if name not in RANDOM and (parts or not name.startswith("cover")):
            found |= dict.fromkeys([name, *(f"{name}_{n}" for n in range(1, parts + 1))], ERROR_DIMENSIONS[name])
    if "registration" in found:
        found |= dict.fromkeys(["registration_x", "registration_y"], "length")
    return found | dict.fromkeys(kind.model_errors(), "length")


def _offsets(study: Study, errors: object) -> dict[str, float]:
    if not isinstance(errors, Mapping):
        raise InputError('errors must map keys of [tolerances] to offsets, as in {"permittivity": 0.02}')
    dimensions = _error_dimensions(study)
    offsets: dict[str, float] = {}
    for name, size in errors.items():
        if name not in dimensions:
            what = "is random, and has no one offset" if name in RANDOM else "is no ± error of this antenna"
            raise InputError(
                f"errors: {name} {what}; {suggestion(str(name), dimensions) if dimensions else 'it has none'}"
            )
        with blaming(f"errors.{name}"):
            relative = percentage(size)
        if relative:
            if not abs(relative.share) < 1:
                raise InputError(f"errors.{name} is {size}; it must be under 100% either way")
            layers = range(1, study.antenna.error_parts(name) + 1) if name in BY_LAYER else ()
            for part in [f"{name}_{number}" for number in layers] or [name]:
                offsets |= absolute(study.antenna, part, relative)
            continue
        offset = _in_si(study, size, dimensions[name], f"errors.{name}")
        if dimensions[name] == "length" and abs(offset) > study.wavelengths["lambda"] / 2:
            raise InputError(f"errors.{name} is {offset:g} m, over half a wavelength; a bare length is in metres")
        offsets[name] = offset
    kind_of(study).check_errors(offsets)
    return {name: offset for name, offset in offsets.items() if offset}


def deviation_of(study: Study, frequency: object, errors: object) -> Deviation:
    return Deviation(
        None if frequency is None else _frequency(study, frequency, "frequency"),
        {} if errors is None else _offsets(study, errors),
    )
