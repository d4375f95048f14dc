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
from slotwright.studies.kinds.rlsa.ring_search import best_ring
from slotwright.studies.proposing.requirement import Requirement
from slotwright.studies.proposing.stock import Construction
from slotwright.studies.proposing.text import Proposal
from slotwright.studies.reading.study import Study

_PITCH = 1.0  # of its range; the widest leaves room for the strongest pairs
_PIN_TRIALS = 36  # enough to show whether a pin can be matched
_FEWEST_TURNS = 2  # guide wavelengths of radius, beyond the centre
_RINGS = (0.3, 0.45, 0.6)  # of the diameter; a wide band and low sidelobes call for the first
_USUAL_SIZE = 10  # wavelengths across, which every construction can have; a smaller plate has no use for a ring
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
        diameter = round(_USUAL_SIZE * self.asked.wavelength, 3)
        return at_pitch(load_study(tomllib.loads(str(Proposal(self.asked, self.construction, diameter)))), _PITCH)

    @property
    def _kind(self) -> RlsaKeys:
        assert isinstance(self._study.antenna, RlsaKeys)
        return self._study.antenna

    @cached_property
    def reflection_db(self) -> float:
        """Of the probe in the bare guide, at its worst corner; and of a ring, as if the two added in phase."""
        kind, study = self._kind, self._study
        parts = [best_probe(kind, study, Runner(), trials=_PIN_TRIALS)[1]]
        if self.construction.has_ring:
            parts.append(best_ring(kind, study, Runner(), kind.diameter / 2)[1])
        return 20 * math.log10(sum(10 ** (part.metrics["reflection_db"] / 20) for part in parts))

    @cached_property
    def _forecast(self) -> Forecast:
        return Forecast(self._kind, self._study, self._kind.model(self._study), returning=True)

    @property
    def least_diameter(self) -> float:
        kind = self._kind
        if self.construction.has_ring:
            return kind.diameter
        return kind.blocking_diameter + 2 * (_FEWEST_TURNS * kind.stack.wavelength + kind.margin(self._study))

    @property
    def greatest_diameter(self) -> float:
        return min(self.construction.sheet.widest / 1e3, _MOST_WAVELENGTHS * self.asked.wavelength)

    def efficiency(self, diameter: float) -> float:
        """At the worst corner, with every loss; 0 where no aperture is found that keeps the sidelobes."""
        if diameter not in self._efficiencies:
            entries = _RINGS if self.construction.has_ring else (0.0,)
            self._efficiencies[diameter] = max(self._kept(self._forecast.resized(diameter, each)) for each in entries)
        return self._efficiencies[diameter]

    def _kept(self, forecast: Forecast) -> float:
        optimum, accepted = forecast.optimum(self.asked.sidelobe), 1 - 10 ** (self.reflection_db / 10)
        return optimum.efficiency * forecast.unheated * accepted if optimum.keeps_limits else 0.0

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
