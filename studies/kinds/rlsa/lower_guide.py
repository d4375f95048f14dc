"""The keys of `[antenna.lower_guide]`, the ranges of its ring and its short, and their checks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from pydantic import model_validator

from slotwright.models.base import ModelError
from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.construction.holes import Hole
from slotwright.models.rlsa.construction.lower_guide import RING_VARIABLES, WIDEST_RING, LowerGuide
from slotwright.models.rlsa.construction.rim import Body, Rim
from slotwright.models.rlsa.construction.stack import THICKEST_PLATE, Stack
from slotwright.optimize.problem import Variable
from slotwright.studies.errors import InputError, blaming
from slotwright.studies.kinds.layers import Layers, layers_of
from slotwright.studies.kinds.rlsa.feed import narrowed
from slotwright.studies.reading.schema import LENGTH, Depth, Section
from slotwright.studies.reading.study import Parameter, Study
from slotwright.studies.reading.units import shown

_PLACES = 0.3, 0.75  # of the diameter. Half of a tapered aperture's power lies within 0.5, and of an even one's 0.71
_WIDTHS = 1 / 40, 0.55  # guide wavelengths. Between low guides a ring matches at 3/4 of their height, and else wider
_LONGEST_STUB = 0.5  # guide wavelengths from the ring to the short, after which its reactance repeats
_ROOM_FOR_A_TURN = 1.0  # guide wavelengths


class LowerGuideKeys(Section):
    layers: Layers
    divider_thickness: Depth | None = None

    @model_validator(mode="after")
    def _has_height(self) -> Self:
        if not sum(layer.thickness for layer in self.layers) > 0:
            raise InputError("antenna.lower_guide.layers must hold a layer of some thickness")
        return self

    def guide(self, stack: Stack, variables: Mapping[str, float]) -> LowerGuide:
        """That of a design. Unless the study says, the divider is cut from the same sheet as the plate."""
        thickness = stack.plate_thickness if self.divider_thickness is None else self.divider_thickness
        return LowerGuide.of(layers_of(self.layers), thickness, variables)

    def check(self, stack: Stack) -> None:
        """`stack` is the one above it."""
        guide = self.guide(stack, {})
        if guide.divider_thickness > (most := THICKEST_PLATE * 2 * math.pi / stack.k_air):
            raise InputError(
                f"antenna.lower_guide.divider_thickness ({shown(guide.divider_thickness, 'length')}) is over the "
                f"{most * 1e3:.3g} mm to which the model holds here"
            )
        with blaming("antenna.lower_guide.layers", ModelError):
            own = Stack(stack.frequency, guide.layers)
        if own.height < own.wavelength / 200:
            raise InputError(
                f"antenna.lower_guide.layers must be at least {own.wavelength * 5:.2g} mm high, "
                "a 200th of a guide wavelength"
            )


def ring_ranges(study: Study) -> list[Variable]:
    return [next(each for each in study.variables if each.name == name) for name in RING_VARIABLES]


@dataclass(frozen=True)
class RingRoom:
    """Where a ring may lie: under a `stack` with this `aperture` and `rim`, and over a `guide` of any ring."""

    stack: Stack
    aperture: Aperture
    rim: Rim
    guide: LowerGuide
    holes: Sequence[Hole] = ()
    ledge: float = 0.0
    """The metal that a search leaves between the ring and a wall, in metres."""

    @property
    def _diameter(self) -> float:
        return 2 * self.aperture.radius

    def fed(self, ring_diameter: float) -> Aperture:
        """A side of the ring that has no room for slots sends its wave back, unless the rim takes it."""
        aperture, radius, turn = self.aperture, ring_diameter / 2, _ROOM_FOR_A_TURN * self.stack.wavelength
        if self.rim.is_shorted and aperture.radius - radius < turn:
            return replace(aperture, entry=aperture.radius)
        return replace(aperture, entry=radius if radius - aperture.blocking_radius >= turn else 0.0)

    def parameters(self) -> dict[str, Parameter]:
        """With ranges for a ring that feeds a wave each way."""
        wavelength, turn = self.stack.wavelength, _ROOM_FOR_A_TURN * self.stack.wavelength
        least, most = 2.01 * (self.aperture.blocking_radius + turn), self._diameter - 2.01 * turn
        widest = min(_WIDTHS[1] * wavelength, 0.9 * WIDEST_RING * 2 * math.pi / self.stack.k_air)
        low, top = (min(max(share * self._diameter, least), most) for share in _PLACES)
        return {
            "ring_diameter": Parameter(LENGTH, (low, top) if least <= most else ((least + most) / 2,) * 2),
            "ring_width": Parameter(LENGTH, (_WIDTHS[0] * wavelength, widest)),
            "lower_diameter": Parameter(LENGTH, (0.0, self._diameter)),
        }

    def shorts(self, ring: Variable, width: Variable, short: Variable, longest: float = _LONGEST_STUB) -> Variable:
        """The part of the `short`'s range that lies up to `longest` guide wavelengths behind such a ring."""
        stub = longest * self.guide.under(self.stack).wavelength
        least = max(ring.low + width.low, short.low)
        return narrowed(short, least, max(ring.top + width.top, least) + 2 * stub)

    def buildable(self, ranges: Sequence[Variable], design: Mapping[str, float]) -> dict[str, float]:
        """The nearest ring within these `ranges` that keeps its ledge from both the short and the rim."""
        ring, width, short = ranges
        outermost = min(self._diameter, short.top) - 2 * self.ledge
        wide = max(min(design[width.name], width.top, outermost - ring.low), width.low)
        across = max(min(design[ring.name], ring.top, outermost - wide), ring.low)
        behind = min(max(design[short.name], short.low, across + wide + 2 * self.ledge), short.top)
        return {ring.name: across, width.name: wide, short.name: behind}

    def _check(self, ring: Variable, width: Variable, short: Variable, feed_radius: float) -> None:
        """Each end of the ring's range must be one that some width and some short can go with."""
        if self.rim.body and short.top > (outside := self._diameter + 2 * self.rim.wall) * (1 + 1e-9):
            raise InputError(
                f"variables.lower_diameter ({shown(short.top, 'length')}) lies outside the body, which is "
                f"{shown(outside, 'length')} across" + "; widen antenna.body.wall" * self.rim.is_shorted
            )
        with blaming("variables.ring_width", ModelError):
            for each in (width.low, width.top):
                replace(self.guide, ring_width=each).check_width(self.stack)
        with blaming("variables.ring_diameter", ModelError):
            for each in (ring.top, ring.low):
                guide = replace(self.guide, ring_diameter=each, ring_width=width.low, diameter=short.top)
                guide.check(self.stack, self.aperture.radius, feed_radius, self.holes if ring.low == ring.top else ())

    def completed(self, study: Study, feed_radius: float, least_width: float) -> Study:
        """With ranges that have been checked, and that leave out what no ring could use, or the process not cut."""
        stated, (ring, width, short) = set(study.document.get("variables", {})), ring_ranges(study)
        if width.name not in stated:
            width = narrowed(width, least_width, math.inf)
        if short.name not in stated and not self.rim.is_shorted:  # such a body is no wider than its guide
            short = replace(short, high=min(max(short.top - 2 * Body.wall, ring.low + width.low), short.top))
        widest = min(self._diameter, short.top) - width.low
        if study.construction or ring.name not in stated:
            ring = narrowed(ring, 2 * (feed_radius + self.guide.height) + 1.001 * width.low, widest)
        elif ring.top <= self._diameter:
            ring = narrowed(ring, 0, widest)
        self._check(ring, width, short, feed_radius)
        own = {
            each.name: each
            for each in (ring, width, short if short.name in stated else self.shorts(ring, width, short))
        }
        return replace(study, variables=[own.get(each.name, each) for each in study.variables])
