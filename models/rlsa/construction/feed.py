"""Feeds. Each meets only one cylindrical harmonic of the guided wave, and is three numbers."""

from dataclasses import dataclass
from typing import Self

from slotwright.models.base import ComplexArray, Deviation, FloatArray
from slotwright.models.rlsa.construction.stack import Stack


@dataclass(frozen=True)
class FeedScattering:
    """Ratios of waves of unit power, between the feed's line and the guide, with phases referred to the axis."""

    reflection: complex
    """From the line back into it."""
    transmission: complex
    """From the line into the guide, and the other way."""
    rebound: complex
    """From the incoming guided wave into the outgoing one; with no feed at all it would be 1."""

    def with_echo(self, echo: complex) -> "FeedScattering":
        """With a fixed part of the round trip, the `echo`, taken into it: equation (41)."""
        loop = 1 / (1 + (1 - self.rebound) * echo)
        reflection = self.reflection + self.transmission**2 * echo * loop
        return FeedScattering(reflection, self.transmission * loop, 1 + (self.rebound - 1) * loop)


@dataclass(frozen=True)
class Feed:
    """The ideal feed: it launches all that it is offered, and takes all that comes back. Others derive from it."""

    @property
    def radius(self) -> float:
        """The room that it takes, in metres."""
        return 0.0

    @property
    def dimensions(self) -> tuple[float, ...]:
        """Those that a search may change."""
        return ()

    @property
    def order(self) -> int:
        """Its wave varies as exp(j·order·φ)."""
        return 0

    def spectrum(self, x: FloatArray, y: FloatArray, guided: complex) -> ComplexArray | float:
        """That of its source at the wavenumbers x and y, over a line source's; `guided` is the guide's wavenumber."""
        return 1j * (x + 1j * self.order * y) / guided if self.order else 1.0

    def as_built(self, deviation: Deviation, stack: Stack) -> Self:
        """`stack` is the one that it was designed for."""
        return self

    def in_steps(self, step: float, stack: Stack) -> Self:
        """With its `dimensions` rounded to multiples of `step`, in metres."""
        return self

    def check(self, stack: Stack) -> None:
        """Raises ModelError if it does not fit."""

    def scattering(self, stack: Stack) -> FeedScattering:
        return FeedScattering(0, 1, 0)


@dataclass(frozen=True)
class RotatingFeed(Feed):
    """Ideal too. Its wave turns anticlockwise, seen from the radiating side, if `mode` is +1; clockwise if −1."""

    mode: int = 1

    @property
    def order(self) -> int:
        return -self.mode
