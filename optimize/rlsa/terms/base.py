"""What every term of a plate shares: the antenna that it is made for, and the response that it reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.pattern.lobes import Lobes
from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.construction.rim import Rim
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.optimize.refining.terms import Term
from slotwright.optimize.rlsa.directions import NOWHERE, Sky

SAMPLE_WEIGHT = 0.004
"""Of one sample of the pattern. A lobe has a few dozen, so that one which is 10% over costs about 0.1% of gain."""
SCALAR_WEIGHT = 0.02
"""Of a lone figure that costs next to no gain to move."""


@dataclass(frozen=True)
class Setting:
    """The antenna as it is designed. `stated_edge` is sinθ of the main lobe's edge, if the study gives one."""

    aperture: Aperture
    beam: Beam
    rim: Rim = field(default_factory=Rim)
    stated_edge: float | None = None

    @property
    def sky(self) -> Sky:
        return Sky(np.pi / self.aperture.lobe_width, self.beam)


def _nothing() -> ComplexArray:
    return np.zeros(0, complex)


@dataclass(frozen=True, eq=False)
class Response:
    """A solved plate as one term sees it; or, from its adjoint, the weights on each of these."""

    co: ComplexArray = field(default_factory=_nothing)
    """The field in the term's `co` directions, over that of the beam's peak."""
    cross: ComplexArray = field(default_factory=_nothing)
    peak: float = 0.0
    """The root of the beam's gain."""
    reflection: complex = 0j
    rim_power: float = 0.0


class PlateTerm(Term[Response]):
    """A subclass sets the unit vectors (n, 3) in which it needs each polarisation, and its `count` of figures."""

    needs_rim_power: ClassVar[bool] = False
    co: FloatArray = NOWHERE
    cross: FloatArray = NOWHERE
    count = 1
    weight: FloatArray | float = SCALAR_WEIGHT

    def __init__(self, setting: Setting, bounds: Mapping[str, float]) -> None:
        """`bounds` are the study's limits on this term's metrics; an objective has none."""
        self.setting = setting

    @classmethod
    def applies(cls, is_shaped: bool, rim: Rim) -> bool:
        """Whether it can steer an antenna with such a beam and rim."""
        return True

    @classmethod
    def measure(cls, radiation: Radiation, lobes: Lobes) -> dict[str, float]:
        """Its metrics as they are reported, if the model does not give them itself."""
        return {}
