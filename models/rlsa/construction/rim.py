"""Rims, and the body that they close. `solver.edge` turns what they state into the waves that come back."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Body:
    """The metal under the guide, and outside a shorted rim; in metres."""

    base_thickness: float = 1e-3
    wall: float = 1e-3


@dataclass(frozen=True)
class Rim:
    """The ideal absorber. With a `body` the antenna is a metal cylinder in free space, and without one it lies in an
    endless plane.
    """

    body: Body | None = None
    reflects: ClassVar[bool] = False
    """Whether the guide ends here, and does not seem to go on."""
    is_open: ClassVar[bool] = False
    """Whether the guide's end meets free space."""

    @property
    def wall(self) -> float:
        """How far the body reaches beyond the guide."""
        return 0.0

    @property
    def is_shorted(self) -> bool:
        return self.reflects and not self.is_open

    @property
    def returns(self) -> bool:
        """Whether any wave comes back from the antenna's edge."""
        return self.reflects or self.body is not None


@dataclass(frozen=True)
class ShortedRim(Rim):
    reflects: ClassVar[bool] = True

    @property
    def wall(self) -> float:
        return self.body.wall if self.body else 0.0


@dataclass(frozen=True)
class OpenRim(Rim):
    """Without a body it reflects as it would on a thin base, and what leaves through it counts as lost."""

    reflects: ClassVar[bool] = True
    is_open: ClassVar[bool] = True
