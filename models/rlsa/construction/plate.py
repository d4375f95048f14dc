"""The whole antenna, as the solver, the merit, the metrics and the report share it."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from slotwright.models.base import Deviation, ModelError
from slotwright.models.rlsa.construction.feed import Feed
from slotwright.models.rlsa.construction.holes import Hole
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.lower_guide import LowerGuide, RingFeed
from slotwright.models.rlsa.construction.probe import Probe
from slotwright.models.rlsa.construction.rim import Rim
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.slots import Slots, rounding_length

FUNCTIONS = 5
"""Basis functions along a slot, unless a caller asks for another number."""


@dataclass(frozen=True, eq=False)
class Plate:
    """`slots` in a disc of `radius` metres on a `stack`, between a `feed` and a `rim`.

    Each slot's corners have the `corner_radius`, and its length is that over all. The `holes` are not solved.
    """

    stack: Stack
    radius: float
    slots: Slots
    functions: int = FUNCTIONS
    feed: Feed = field(default_factory=Feed)
    rim: Rim = field(default_factory=Rim)
    corner_radius: float = 0.0
    holes: tuple[Hole, ...] = ()

    def __post_init__(self) -> None:
        slots, stack = self.slots, self.stack
        inner, outer = slots.radial_extent()
        if self.lower:
            self.lower.check(stack, self.radius, self.launcher.radius, self.holes)
        for broken, reason in (
            (slots.table[:, 3:].min(axis=1) <= 0, "has no length or no width"),
            (
                slots.widths > stack.widest_slot,
                f"is too wide for the thin-slot model (over {stack.widest_slot * 1e3:.3g} mm)",
            ),
            (slots.lengths > stack.wavelength, f"is longer than a guide wavelength ({stack.wavelength * 1e3:.3g} mm)"),
            ((inner < stack.wavelength / 20) & (self.lower is None), "lies on the feed"),
            (
                inner < self.feed.radius,
                f"lies over the probe, whose head or bore is {self.feed.radius * 2e3:.4g} mm across",
            ),
            ((outer >= self.radius) & self.returns, "reaches the rim"),
        ):
            if broken.any():
                raise ModelError(f"slot {broken.argmax() + 1} {reason}")

    @property
    def lower(self) -> LowerGuide | None:
        return self.feed.lower if isinstance(self.feed, RingFeed) else None

    @property
    def launcher(self) -> Feed:
        """What stands on the axis, in the `fed_stack`."""
        return self.feed.launcher if isinstance(self.feed, RingFeed) else self.feed

    @property
    def probe(self) -> Probe | None:
        """None where the launcher is ideal."""
        return self.launcher if isinstance(self.launcher, Probe) else None

    @property
    def fed_stack(self) -> Stack:
        return self.lower.under(self.stack) if self.lower else self.stack

    @property
    def layers(self) -> tuple[Layer, ...]:
        """Those of both guides, from the plate down."""
        return self.stack.layers + (self.lower.layers if self.lower else ())

    @property
    def floor(self) -> float:
        """The height of the slots' own guide over the base."""
        return self.lower.depth if self.lower else 0.0

    @property
    def returns(self) -> bool:
        """Whether anything but the feed on the axis sends the slots' waves back."""
        return self.rim.returns or self.lower is not None

    @property
    def extent(self) -> float:
        """The radius, grown in steps where slots stick out of it."""
        step = self.stack.wavelength / 4
        return self.radius + step * max(1, int(np.ceil((self.slots.radial_extent()[1].max() - self.radius) / step)))

    def as_built(self, deviation: Deviation) -> Self:
        """An etch bias moves each wall by half of itself, so a round corner grows with it."""
        growth = deviation.offsets.get("etch_bias", 0.0) / 2
        feed = self.feed.as_built(deviation, self.stack)
        if isinstance(feed, RingFeed):
            feed = replace(feed, lower=feed.lower.within(self.radius))
        return replace(
            self,
            stack=self.stack.as_built(deviation),
            slots=self.slots.as_built(deviation),
            feed=feed,
            corner_radius=max(self.corner_radius + growth, 0.0) if self.corner_radius else 0.0,
        )

    def squared(self) -> Self:
        """With the rectangles that act as its slots do, which are what the solvers take."""
        if not self.corner_radius:
            return self
        slots = self.slots.lengthened(-rounding_length(self.corner_radius, self.slots.widths))
        return replace(self, slots=slots, corner_radius=0.0)
