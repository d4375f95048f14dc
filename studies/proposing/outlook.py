"""What one construction can be expected to give at each size, from its probe, its cell and the continuous aperture."""

import math
import tomllib
from dataclasses import dataclass, field
from functools import cached_property

from slotwright.models.base import ModelError
from slotwright.optimize.parallel.runner import Runner
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.kinds.rlsa.forecast import Forecast
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.matching import best_probe
from slotwright.studies.kinds.rlsa.prospects import at_pitch
from slotwright.studies.proposing.requirement import Requirement
from slotwright.studies.proposing.stock import Construction
from slotwright.studies.proposing.text import Proposal
from slotwright.studies.reading.study import Study

_PITCH = 1.0  # of its range; the widest leaves room for the strongest pairs
_PIN_TRIALS = 36  # enough to show whether a pin can be matched
_FEWEST_TURNS = 2  # guide wavelengths of radius, beyond the centre
_MOST_WAVELENGTHS = 60  # across; a larger plate's design for all its errors takes days
_BEST = 0.95  # the efficiency at which the search for a size begins
_ITERATIONS = 8
_SETTLED = 0.01  # of the diameter
_FOR_SIDELOBES = 1.2  # by which a plate grows while it is too small to keep them


@dataclass(frozen=True)
class Outlook:
    """Any of its figures raises ValueError or ModelError if the construction cannot be modelled."""

    asked: Requirement
    construction: Construction
    _efficiencies: dict[float, float] = field(default_factory=dict)

    @cached_property
    def _study(self) -> Study:
        """At a size that every construction can have."""
        diameter = round(10 * self.asked.wavelength, 3)
        return at_pitch(load_study(tomllib.loads(str(Proposal(self.asked, self.construction, diameter)))), _PITCH)

    @property
    def _kind(self) -> RlsaKeys:
        assert isinstance(self._study.antenna, RlsaKeys)
        return self._study.antenna

    @cached_property
    def reflection_db(self) -> float:
        """Of the probe in the bare guide, at its worst corner."""
        return best_probe(self._kind, self._study, Runner(), trials=_PIN_TRIALS)[1].metrics["reflection_db"]

    @cached_property
    def _forecast(self) -> Forecast:
        return Forecast(self._kind, self._study, self._kind.model(self._study), returning=True)

    @property
    def least_diameter(self) -> float:
        kind = self._kind
        return kind.blocking_diameter + 2 * (_FEWEST_TURNS * kind.stack.wavelength + kind.margin(self._study))

    @property
    def greatest_diameter(self) -> float:
        return min(self.construction.sheet.widest / 1e3, _MOST_WAVELENGTHS * self.asked.wavelength)

    def efficiency(self, diameter: float) -> float:
        """At the worst corner, with every loss; 0 where no aperture is found that keeps the sidelobes."""
        if diameter not in self._efficiencies:
            forecast = self._forecast.resized(diameter)
            optimum = forecast.optimum(self.asked.sidelobe)
            accepted = 1 - 10 ** (self.reflection_db / 10)
            kept = optimum.efficiency * forecast.unheated * accepted
            self._efficiencies[diameter] = kept if optimum.keeps_limits else 0.0
        return self._efficiencies[diameter]

    def gain(self, diameter: float) -> float:
        efficiency = self.efficiency(diameter)
        return self.asked.gain_of(diameter, efficiency) if efficiency else -math.inf

    def smallest(self) -> float | None:
        """The diameter that has the gain, if one is found. Efficiency falls with size, so each guess is low."""
        diameter = max(self.asked.diameter_for(_BEST), self.least_diameter)
        for _ in range(_ITERATIONS):
            if diameter > self.greatest_diameter:
                return None
            efficiency = self.efficiency(diameter)
            needed = self.asked.diameter_for(efficiency) if efficiency else _FOR_SIDELOBES * diameter
            if needed <= diameter * (1 + _SETTLED):
                return max(needed, diameter)
            diameter = needed
        return None

    def largest_with(self, efficiency: float, under: float) -> float | None:
        """About the greatest diameter `under` this one that keeps this `efficiency`; None if there is none."""
        diameter = min(under, self.greatest_diameter)
        while diameter >= self.least_diameter:
            if (found := self.efficiency(diameter)) >= efficiency:
                return diameter
            diameter *= min(max(found / efficiency, 0.7), 0.95)
        return None

    def check(self) -> None:
        """Raises ModelError or ValueError unless its slots and its probe can be modelled."""
        if not math.isfinite(self.reflection_db + self._forecast.estimate.limits[0]):
            raise ModelError("it cannot be solved")
