"""The building blocks of study files, and the sections that every kind shares."""

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
)

from slotwright.models.base import LIGHT_SPEED
from slotwright.studies.errors import closest, suggestion
from slotwright.studies.reading.mistakes import Mistake
from slotwright.studies.reading.units import plain, quantity, shown

MOST_TRIALS = 1_000_000
_LISTS_OF_TABLES = ("layers", "cover", "holes")
DEFAULT_LEVELS = (-20.0, -23.0, -26.0, -29.0, -32.0)


class Section(BaseModel):
    """A table of a study file. Validators share `info.context`: the wavelengths known so far, and the file's folder."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


@dataclass(frozen=True)
class Quantity:
    """A dimension, and the values that make sense; `above` keeps the least of them out."""

    dimension: str = "number"
    least: float = -math.inf
    most: float = math.inf
    above: bool = False
    integer: bool = False

    def read(self, value: object, wavelengths: Any) -> float:
        number = quantity(value, self.dimension, wavelengths)
        if self.integer and number != round(number):
            raise ValueError(f"{value} must be a whole number")
        if self.dimension == "level" and self.most < 0 <= number:
            raise ValueError(f"{value} must be negative, since sidelobes lie below the beam; write {-(number or 25):g}")
        if number < self.least or (self.above and number == self.least):
            rule = (
                "not be negative"
                if self.least == 0 and not self.above
                else f"be {'above' if self.above else 'at least'} {shown(self.least, self.dimension)}"
            )
            raise ValueError(f"{value} must {rule}")
        if number > self.most:
            raise ValueError(
                f"{value} is over the limit of {self.most:,.0f}"
                if self.integer
                else f"{value} must be at most {shown(self.most, self.dimension)}"
            )
        return round(number) if self.integer else number

    @property
    def field(self) -> BeforeValidator:
        """For use in `Annotated`."""
        return BeforeValidator(lambda value, info: self.read(value, info.context))


def whole(least: int, most: int) -> BeforeValidator:
    return Quantity("number", least, most, integer=True).field


def _note_wavelength(frequency: float, info: ValidationInfo) -> float:
    if info.context is not None:
        info.context["lambda"] = LIGHT_SPEED / frequency
    return frequency


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("the range is reversed; give the lower value first")
    return pair


LENGTH = Quantity("length", 0, 1e4, above=True)
DEPTH = Quantity("length", 0, 1e4)
SIDELOBE = Quantity("level", -150, -0.01)
PERMITTIVITY = Quantity("number", 1, 100)
Length = Annotated[float, LENGTH.field]
Depth = Annotated[float, DEPTH.field]
Angle = Annotated[float, Quantity("angle", -2 * math.pi, 2 * math.pi).field]
ScanAngle = Annotated[float, Quantity("angle", -math.pi / 2 - 1e-9, math.pi / 2 + 1e-9).field]
AnyFrequency = Annotated[float, Quantity("frequency", 1e3, 1e14).field]
Frequency = Annotated[AnyFrequency, AfterValidator(_note_wavelength)]
Band = Annotated[tuple[AnyFrequency, AnyFrequency], AfterValidator(_rising)]
ScanRange = Annotated[
    tuple[ScanAngle, ScanAngle],
    BeforeValidator(lambda v: v if isinstance(v, list) else [v, v]),
    AfterValidator(_rising),
]
SHARE = Quantity("number", 0, 1)
Share = Annotated[float, SHARE.field]
LayoutFile = Annotated[Path, AfterValidator(lambda path, info: info.context["folder"] / str(path).replace("\\", "/"))]
Word = BeforeValidator(lambda value: plain(value).replace("_", "-") if isinstance(value, str) else value)


class SearchSection(Section):
    engine: Annotated[Literal["optuna", "pymoo"], Word] | None = None
    algorithm: Annotated[str, BeforeValidator(lambda v: plain(str(v)).replace("-", "").replace("ii", "2"))] | None = (
        None
    )
    trials: Annotated[int, whole(1, MOST_TRIALS)] | None = None
    population: Annotated[int, whole(4, 10_000)] | None = None
    seed: Annotated[int, whole(0, 2**32 - 1)] = 0
    polish: bool = True
    time_limit: Annotated[float, Quantity("duration", 0, above=True).field] | None = None
    steps: Annotated[int, whole(0, 100_000)] | None = None
    levels: Annotated[list[Annotated[float, SIDELOBE.field]], Field(min_length=1, max_length=50)] | None = None
    points: Annotated[int, whole(1, 100)] | None = None


@dataclass(frozen=True)
class Percentage:
    """An error that is a `share` of the size which it changes."""

    share: float


def percentage(value: object) -> Percentage | None:
    """From a text such as "10%", which may have a sign."""
    if not (isinstance(value, str) and plain(value).endswith("%")):
        return None
    return Percentage(float(f"{quantity(plain(value)[:-1], 'number') / 100:.12g}"))


def _error(size: Quantity, is_layered: bool = False) -> PlainValidator:
    """A ± error: a size or a percentage, with or without its sign. Layers may have a list, with one for each."""

    def read(value: object, context: Any) -> float | Percentage:
        value = value.strip().removeprefix("±").removeprefix("+/-") if isinstance(value, str) else value
        if (relative := percentage(value)) is None:
            return size.read(value, context)
        if not 0 <= relative.share < 1:
            raise ValueError(f"{value} must be from 0 to under 100%")
        return relative

    return PlainValidator(
        lambda value, info: (
            tuple(read(part, info.context) for part in value)
            if is_layered and isinstance(value, list)
            else read(value, info.context)
        )
    )


Error = float | Percentage
LengthError = Annotated[Error, _error(DEPTH)]
LayerErrors = Annotated[Error | tuple[Error, ...], _error(DEPTH, is_layered=True)]
PermittivityErrors = Annotated[Error | tuple[Error, ...], _error(SHARE, is_layered=True)]


class TolerancesSection(Section):
    band: Band | None = None
    etch_bias: LengthError | None = None
    permittivity: PermittivityErrors | None = None
    plate_thickness: LengthError | None = None
    layer_thickness: LayerErrors | None = None
    cover_thickness: LayerErrors | None = None
    cover_permittivity: PermittivityErrors | None = None
    probe_height: LengthError | None = None
    head_diameter: LengthError | None = None
    registration: LengthError | None = None
    ring_width: LengthError | None = None
    lower_diameter: LengthError | None = None
    divider_thickness: LengthError | None = None
    depth_bias: LengthError | None = None
    length: Depth | None = None
    position: Depth | None = None
    depth: Depth | None = None
    amplitude: Share | None = None
    phase: Annotated[float, Quantity("angle", 0, math.pi).field] | None = None
    samples: Annotated[int, whole(0, 100_000)] | None = None
    robust: bool = False


RANDOM = ("length", "position", "depth", "amplitude", "phase")
ERROR_DIMENSIONS = {
    "etch_bias": "length", "permittivity": "number", "depth_bias": "length", "length": "length", "position": "length",
    "depth": "length", "amplitude": "number", "phase": "angle", "plate_thickness": "length",
    "layer_thickness": "length", "cover_thickness": "length", "cover_permittivity": "number",
    "probe_height": "length", "head_diameter": "length", "registration": "length", "ring_width": "length",
    "lower_diameter": "length", "divider_thickness": "length",
}  # fmt: skip
SectionType = TypeVar("SectionType", bound=Section)


def _keys_at(section: type[Section], place: tuple[int | str, ...]) -> list[str]:
    for key in (key for key in place if isinstance(key, str)):
        annotation = section.model_fields[key].annotation
        section = next(
            part for part in (annotation, *get_args(annotation)) if isinstance(part, type) and issubclass(part, Section)
        )
    return list(section.model_fields)


def _in_gigahertz(value: object) -> str | None:
    """What a frequency with no unit stands for, if it is a likely number of them."""
    with suppress(ValueError):
        number = quantity(value, "number")
        return f"{number:g} GHz" if 0.3 <= number <= 300 else None
    return None


def read_section(section: type[SectionType], name: str, table: object, context: dict[str, Any]) -> SectionType:
    """Raises ValueError that names the first wrong key; a misspelt one comes before the one it leaves missing."""
    try:
        return section.model_validate(table, context=context)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    place = name + "".join(
        f".{part}" if isinstance(part, str) else f"[{part + 1}]" * (before in _LISTS_OF_TABLES)
        for before, part in pairwise((name, *error["loc"]))
    )
    path: tuple[str | int, ...] = (name, *error["loc"])
    while isinstance(path[-1], int) and path[-2] not in _LISTS_OF_TABLES:
        path = path[:-1]
    if error["type"] == "extra_forbidden":
        word, known = str(path[-1]), _keys_at(section, error["loc"][:-1])
        raise Mistake(f"unknown key {place}; {suggestion(word, known)}", path, closest(word, known))
    if error["type"] == "missing":
        raise Mistake(f"{place} {'needs two values' if isinstance(error['loc'][-1], int) else 'is missing'}", path)
    if error["type"] == "model_type":
        raise Mistake(f"{place} must be a table", path)
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", f"{str(error['input'])[:40]!r} should")
    if cause.startswith(f"{name}.") or not error["loc"]:
        raise ValueError(cause if cause.startswith(f"{name}.") else f"{place}: {cause}")
    raise Mistake(f"{place}: {cause}", path, value=_in_gigahertz(error["input"]) if path[-1] == "frequency" else None)
