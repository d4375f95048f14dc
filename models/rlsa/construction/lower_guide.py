"""A second guide under the first, which carries the power from the probe out to a ring in the divider between them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

from slotwright.models.base import ComplexArray, Deviation, FloatArray, ModelError
from slotwright.models.rlsa.construction.feed import Feed, FeedScattering
from slotwright.models.rlsa.construction.holes import Hole
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.stack import Stack

RING_VARIABLES = ("ring_diameter", "ring_width", "lower_diameter")
WIDEST_RING = 0.45
"""In wavelengths of air. At a half, the opening is a guide of its own."""
_TOUCHING = 1e-6  # of a radius, by which rounding may take a ring beyond its wall
_NARROWEST_RING = 1 / 2000  # guide wavelengths, as for a slot


@contextmanager
def _named() -> Iterator[None]:
    """A stack's errors do not say which guide it is."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"in the lower guide, {error}") from None


def _across(radius: float) -> str:
    return f"{2e3 * radius:.5g} mm across"


@dataclass(frozen=True)
class LowerGuide:
    """`layers` from the divider down to the base. All sizes are in metres.

    The ring is the opening in the divider, and holds air; `ring_diameter` is its mean. The guide ends in metal, the
    *short*, at `diameter`.
    """

    layers: tuple[Layer, ...]
    divider_thickness: float
    ring_diameter: float
    ring_width: float
    diameter: float

    @classmethod
    def of(cls, layers: tuple[Layer, ...], divider_thickness: float, variables: Mapping[str, float]) -> Self:
        """From a design's `RING_VARIABLES`."""
        return cls(layers, divider_thickness, *(variables.get(name, 0.0) for name in RING_VARIABLES))

    @property
    def height(self) -> float:
        return sum(layer.thickness for layer in self.layers)

    @property
    def depth(self) -> float:
        """From the upper guide's floor to its own."""
        return self.height + self.divider_thickness

    @property
    def edges(self) -> tuple[float, float]:
        """The ring's inner and outer radius."""
        return (self.ring_diameter - self.ring_width) / 2, (self.ring_diameter + self.ring_width) / 2

    def under(self, stack: Stack) -> Stack:
        """As a guide whose plate is the divider, at the frequency and with the metal of the `stack` above it."""
        with _named():
            return replace(stack, layers=self.layers, cover=(), plate_thickness=self.divider_thickness)

    def own_errors(self, deviation: Deviation, stack: Stack) -> Deviation:
        """As `under` takes them. Its layers are numbered on from those of the `stack`, and air stays air."""
        offsets = deviation.offsets
        own = {
            name: size for name, size in offsets.items() if not name.startswith(("permittivity", "layer_thickness_"))
        }
        own["plate_thickness"] = offsets.get("divider_thickness", 0.0)
        for number, layer in enumerate(self.layers, 1):
            listed = len(stack.layers) + number
            shared = offsets.get("permittivity", 0.0) * (layer.permittivity > 1)
            own[f"permittivity_{number}"] = shared + offsets.get(f"permittivity_{listed}", 0.0)
            own[f"layer_thickness_{number}"] = offsets.get(f"layer_thickness_{listed}", 0.0)
        return replace(deviation, offsets=own)

    def as_built(self, deviation: Deviation, stack: Stack) -> Self:
        drawn = self.under(stack)
        with _named():
            built = drawn.as_built(self.own_errors(deviation, stack))
        return replace(
            self,
            layers=built.layers,
            divider_thickness=built.plate_thickness,
            ring_width=self.ring_width + deviation.offset("ring_width", self.ring_width),
            diameter=self.diameter + deviation.offset("lower_diameter", self.diameter),
        )

    def within(self, rim_radius: float) -> Self:
        """Where an error takes the ring beyond the short or the rim, that wall is its outer edge."""
        inner, outer = self.edges
        if outer <= (wall := min(rim_radius, self.diameter / 2)) * (1 + _TOUCHING):
            return self
        return replace(self, ring_diameter=inner + wall, ring_width=wall - inner)

    def check_width(self, stack: Stack) -> None:
        least, most = _NARROWEST_RING * stack.wavelength, WIDEST_RING * 2 * math.pi / stack.k_air
        if not least <= self.ring_width <= most:
            raise ModelError(
                f"a ring {self.ring_width * 1e3:.4g} mm wide is beyond the model, which holds from {least * 1e3:.2g} "
                f"to {most * 1e3:.3g} mm here"
            )

    def check(self, stack: Stack, rim_radius: float, feed_radius: float, holes: Sequence[Hole] = ()) -> None:
        """Raises ModelError unless the ring lies clear of the feed and the `holes`, within the short and the rim."""
        inner, outer = self.edges
        self.check_width(stack)
        if outer > rim_radius * (1 + _TOUCHING):
            raise ModelError(
                f"the ring, {_across(outer)} at its outer edge, lies outside the rim, {_across(rim_radius)}"
            )
        if outer > self.diameter / 2 * (1 + _TOUCHING):
            raise ModelError(
                f"the ring, {_across(outer)} at its outer edge, lies beyond the short, {_across(self.diameter / 2)}"
            )
        if inner < (clear := feed_radius + self.height):
            raise ModelError(
                f"the ring, {_across(inner)} at its inner edge, meets the probe or its near field, which are "
                f"{_across(clear)} together"
            )
        for hole in holes:
            if hole.distance - hole.diameter / 2 <= outer and hole.distance + hole.diameter / 2 >= inner:
                raise ModelError(
                    f"the ring, {_across(self.ring_diameter / 2)}, cuts the hole that lies "
                    f"{hole.distance * 1e3:.4g} mm from the feed"
                )


@dataclass(frozen=True)
class RingFeed(Feed):
    """The `launcher` stands in the `lower` guide. Its three numbers are those of that guide, were it endless.

    `solver.ring` finds what the ring then does, to the launcher's wave and to every wave of the slots.
    """

    lower: LowerGuide
    launcher: Feed

    @property
    def dimensions(self) -> tuple[float, ...]:
        return *self.launcher.dimensions, self.lower.ring_diameter, self.lower.ring_width, self.lower.diameter

    def spectrum(self, x: FloatArray, y: FloatArray, guided: complex) -> ComplexArray | float:
        """It has no source on the upper guide's axis."""
        return 0.0

    def as_built(self, deviation: Deviation, stack: Stack) -> Self:
        launcher = self.launcher.as_built(self.lower.own_errors(deviation, stack), self.lower.under(stack))
        return replace(self, lower=self.lower.as_built(deviation, stack), launcher=launcher)

    def in_steps(self, step: float, stack: Stack) -> Self:
        return replace(self, launcher=self.launcher.in_steps(step, self.lower.under(stack)))

    def check(self, stack: Stack) -> None:
        self.launcher.check(self.lower.under(stack))

    def scattering(self, stack: Stack) -> FeedScattering:
        return self.launcher.scattering(self.lower.under(stack))
