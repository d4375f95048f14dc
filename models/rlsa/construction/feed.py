"""Feeds. Each is round, so it meets only the guided wave that is the same all round, and is three numbers."""

from dataclasses import dataclass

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

    def scattering(self, stack: Stack) -> FeedScattering:
        return FeedScattering(0, 1, 0)
