"""The keys of the feed and of the body, the probe's ranges, and their checks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import model_validator

from slotwright.models.base import Deviation
from slotwright.models.rlsa.construction.probe import Coax, Probe
from slotwright.models.rlsa.construction.processes import SHOP_STEP
from slotwright.models.rlsa.construction.rim import Body, Rim
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.construction.via import Via
from slotwright.optimize.problem import Variable
from slotwright.studies.errors import InputError
from slotwright.studies.reading.schema import DEPTH, LENGTH, PERMITTIVITY, Depth, Length, Section, Word
from slotwright.studies.reading.study import Parameter, Study
from slotwright.studies.reading.units import shown

_THICKEST_BASE = 10  # wavelengths


class BodyKeys(Section):
    base_thickness: Depth = Body.base_thickness
    wall: Depth = Body.wall


class FeedKeys(Section):
    style: Annotated[Literal["pin", "via"], Word] = "pin"
    pin_diameter: Length = Coax.pin_diameter
    bore_diameter: Length = Coax.bore_diameter
    permittivity: Annotated[float, PERMITTIVITY.field] = Coax.permittivity

    @model_validator(mode="after")
    def _has_gap(self) -> Self:
        if self.bore_diameter <= 1.01 * self.pin_diameter:
            raise InputError(
                f"antenna.feed.bore_diameter ({shown(self.bore_diameter, 'length')}) must be wider than "
                f"antenna.feed.pin_diameter ({shown(self.pin_diameter, 'length')})"
            )
        if self.pin_diameter < self.bore_diameter / 100:
            raise InputError("antenna.feed.pin_diameter must be at least a hundredth of antenna.feed.bore_diameter")
        return self

    @property
    def coax(self) -> Coax:
        return Coax(self.pin_diameter, self.bore_diameter, self.permittivity)

    @property
    def is_via(self) -> bool:
        return self.style == "via"

    def probe(self, stack: Stack, variables: Mapping[str, float]) -> Probe:
        """That of a design."""
        return Via.in_stack(self.coax, stack, variables) if self.is_via else Probe.of(self.coax, variables)


def check_body(rim: Rim, stack: Stack, diameter: float, most_wavelengths: int) -> None:
    """The edge is solved on a line through the whole height, at a cost that grows as the cube of its length."""
    assert rim.body
    wavelength = 2 * math.pi / stack.k_air
    if (size := (diameter + 2 * rim.wall) / wavelength) > most_wavelengths:
        raise InputError(
            f"antenna.body.wall ({shown(rim.wall, 'length')}) makes the antenna {size:.4g} wavelengths across, over "
            f"the limit of {most_wavelengths}"
        )
    if rim.body.base_thickness > _THICKEST_BASE * wavelength:
        raise InputError(
            f"antenna.body.base_thickness ({shown(rim.body.base_thickness, 'length')}) is over the limit of "
            f"{_THICKEST_BASE} wavelengths, which is {shown(_THICKEST_BASE * wavelength, 'length')} here"
        )


def narrowed(variable: Variable, least: float, most: float) -> Variable:
    """The part of a range that one candidate can use; all of it where there is none, so that it is refused."""
    low, top = max(variable.low, least), min(variable.top, most)
    return Variable(variable.name, low, top) if low <= top else variable


def in_steps(variable: Variable, value: float) -> float:
    """The nearest multiple of the shop's step within its range; `value` itself, if the range holds none."""
    first, last = math.ceil(variable.low / SHOP_STEP - 1e-6), math.floor(variable.top / SHOP_STEP + 1e-6)
    if first > last:
        return value
    stepped = round(min(max(round(value / SHOP_STEP), first), last) * SHOP_STEP, 9)
    return min(max(stepped, variable.low), variable.top)


def pin_parameters(coax: Coax, stack: Stack, room: float) -> dict[str, Parameter]:
    """With ranges that hold a match in most guides. `room` is the diameter that has no slots."""
    height, quarter = stack.height, stack.wavelength / 4
    tallest = min(0.92 * height, 1.4 * quarter)
    widest = max(min(max(1.4 * quarter, 2 * coax.pin_diameter), 0.8 * room), coax.pin_diameter)
    return {
        "probe_height": Parameter(LENGTH, (0.55 * tallest, tallest)),
        "head_diameter": Parameter(DEPTH, (coax.pin_diameter, widest)),
        "head_height": Parameter(DEPTH, (0.1 * tallest, 0.8 * tallest)),
    }


def check_room(coax: Coax, head: Variable, stacks: Sequence[Stack], room: float, limit: str) -> None:
    """`stacks` are those of the corners. No slot lies within the diameter `room`, which `limit` names."""
    if (highest := max(stack.frequency for stack in stacks)) >= coax.cut_off:
        raise InputError(
            f"antenna.feed: this coaxial line carries a second mode from {coax.cut_off / 1e9:.3g} GHz, and the antenna "
            f"works at {highest / 1e9:g} GHz; choose a smaller bore_diameter and pin_diameter"
        )
    for name, width in (("variables.head_diameter", head.top), ("antenna.feed.bore_diameter", coax.bore_diameter)):
        if width > room:
            raise InputError(
                f"{name} ({shown(width, 'length')}) reaches under the slots, which begin at {limit} "
                f"({shown(room, 'length')})"
            )


def _check_pin(coax: Coax, ranges: Mapping[str, Variable], stacks: Sequence[Stack], errors: Deviation) -> None:
    """`errors` hold the ± bounds."""
    lowest = min(stack.height for stack in stacks)
    probe, head, depth = ranges["probe_height"], ranges["head_diameter"], ranges["head_height"]
    if probe.top > lowest * (1 + 1e-9):
        raise InputError(
            f"variables.probe_height ({shown(probe.top, 'length')}) is taller than the guide "
            f"({shown(lowest, 'length')}{' at its lowest corner' * (lowest < stacks[0].height)})"
        )
    taller = errors.offset("probe_height", probe.low)
    is_joined = math.isclose(probe.low, stacks[0].height, rel_tol=1e-6)
    if taller and not is_joined and (taller >= probe.low or probe.low + taller >= lowest):
        raise InputError(
            f"tolerances.probe_height ({shown(taller, 'length')}) would take a probe of {shown(probe.low, 'length')} "
            f"to the floor or to the plate, which lies {shown(lowest, 'length')} over it at the least"
        )
    if head.low > coax.pin_diameter and depth.low >= probe.top:
        raise InputError(
            f"variables.head_height ({shown(depth.low, 'length')}) must be less than variables.probe_height "
            f"({shown(probe.top, 'length')}), or the head would touch the floor"
        )


def with_pin(study: Study, coax: Coax, stacks: Sequence[Stack], room: float) -> Study:
    """With the pin's ranges checked. One of a single stated height has no head unless the study gives it one."""
    stated = set(study.document.get("variables", {}))
    ranges = {variable.name: variable for variable in study.variables}
    height = ranges["probe_height"]
    if height.low == height.top and not stated & {"head_diameter", "head_height"}:
        ranges["head_diameter"] = Variable("head_diameter", coax.pin_diameter)
        ranges["head_height"] = Variable("head_height", 0.0)
    errors = Deviation(None, study.tolerances.bounds if study.tolerances else {})
    lowest = min(stack.height for stack in stacks)
    tallest = 0.95 * lowest - errors.offset("probe_height", lowest)
    if "probe_height" not in stated:
        top = min(height.top, tallest)
        ranges["probe_height"] = Variable("probe_height", 0.55 * top, top)
    if study.construction:
        for name, most in (("probe_height", tallest), ("head_diameter", room)):
            ranges[name] = narrowed(ranges[name], 0, most)
    _check_pin(coax, ranges, stacks, errors)
    return replace(study, variables=list(ranges.values()))
