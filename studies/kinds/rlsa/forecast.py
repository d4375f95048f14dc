"""What can be hoped for under a study's band and errors, and what each of them costs, before any plate is solved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from slotwright.models.base import Deviation
from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.drift import Drift
from slotwright.models.rlsa.layouts.response import cell_drift
from slotwright.models.rlsa.model import LayoutEstimate
from slotwright.optimize.rlsa.drifting import DriftOptimum, drift_optimum
from slotwright.optimize.tolerancing.space import BAND, ErrorSpace
from slotwright.studies.kinds.rlsa.errors import reach
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.tolerances import error_key
from slotwright.studies.report.tolerance import error_words

_NOT_IN_THE_GUIDE = (
    "probe_height",
    "head_diameter",
    "registration",
    "ring_width",
    "lower_diameter",
    "divider_thickness",
)
_USUAL_LEAK = 1.2  # nepers from the centre to the rim, of the pair that stands for all: it leaves a tenth of the power
_AMPLE_LEAK = 8.0  # nepers over the radius; a limit twice as high adds under 0.03 of efficiency
_STEP = 0.25  # of a bound, over which the cell's response is differenced
_SHARES = (0.0, 0.5, 1.0)  # of the drift, at which the best efficiency is found
_TRAVEL = 0.5  # of the radius: how far the power of a tapered aperture goes before it is radiated
_STATIONS = 5  # drifts, from one end to the other; the continuous aperture changes smoothly between them


@dataclass(frozen=True)
class Forecast:
    """For a pencil beam whose study is designed for its tolerances.

    The continuous aperture loses what reaches its rim. If that is instead counted as `returning`, the slots may be
    weaker, and the cell's limit on their coupling does not bind.
    """

    kind: RlsaKeys
    study: Study
    estimate: LayoutEstimate
    returning: bool = False
    _optima: dict[float | None, DriftOptimum] = field(default_factory=dict)

    @property
    def _aperture(self) -> Aperture:
        return self.estimate.taper.aperture

    @cached_property
    def _drifts(self) -> dict[str, Drift]:
        """At the upper bound of the band and of each error that acts on the guided wave."""
        assert self.study.tolerances
        kind = self.kind
        space = ErrorSpace(kind.frequency, self.study.tolerances, has_model_errors=not self.study.robust)
        family = kind.arrangement(self.study).pairs(self.estimate.pitches[int(np.argmax(self.estimate.limits))])
        path = (2 if self.returning else 1) * self._aperture.longest_path
        coupling = min(_USUAL_LEAK / path, family.max_coupling / 2)
        lower = range(len(kind.stack.layers) + 1, len(kind.guide_layers) + 1)
        of_lower_guide = [f"{key}_{number}" for key in ("permittivity", "layer_thickness") for number in lower]
        found = {}
        for name, bound in space.bounds.items():
            if error_key(name) not in _NOT_IN_THE_GUIDE and name not in of_lower_guide:
                step = _STEP * bound
                deviation = Deviation(kind.frequency + step) if name == BAND else Deviation(None, {name: step})
                found[name] = Drift(*np.divide(cell_drift(kind.stack, family, coupling, deviation), _STEP).tolist())
        return found

    @cached_property
    def _slope(self) -> float:
        """Of the coupling with the wavenumber, over all the errors."""
        wavenumbers, couplings = np.array(list(self._drifts.values())).reshape(-1, 2).T
        return float(wavenumbers @ couplings / (wavenumbers @ wavenumbers + 1e-12))

    def _reaches(self, without: str | None = None) -> Drift:
        """How far the wavenumber goes, and how far the coupling strays from what goes with it."""
        share = None if self.study.robust else self.study.least_yield
        drifts = {name: drift for name, drift in self._drifts.items() if name != without}
        apart = {
            name: (each.wavenumber, each.coupling - self._slope * each.wavenumber) for name, each in drifts.items()
        }
        of_band = apart.pop(BAND, (0.0, 0.0))
        return Drift(*(abs(of_band[part]) + reach([each[part] for each in apart.values()], share) for part in (0, 1)))

    def _best(self, level: float | None, reaches: Drift) -> DriftOptimum:
        stations = reaches.wavenumber * np.linspace(-1, 1, _STATIONS)
        drifts = [Drift(each, self._slope * each + side * reaches.coupling) for each in stations for side in (-1, 1)]
        beam = self.kind.wanted_beam(self.study, level)
        strongest = max(*self.estimate.limits, _AMPLE_LEAK / self.kind.aperture.radius if self.returning else 0.0)
        return drift_optimum(self._aperture, beam, strongest, list(dict.fromkeys(drifts)))

    def optimum(self, level: float | None) -> DriftOptimum:
        """For sidelobes of `level` dB."""
        if level not in self._optima:
            self._optima[level] = self._best(level, self._reaches())
        return self._optima[level]

    def resized(self, diameter: float, entry: float = 0.0) -> "Forecast":
        """Of the same construction at another size, fed at this share of its radius. The cell is not solved again."""
        kind = self.kind.model_copy(update={"diameter": diameter})
        estimate = self.estimate.on(replace(kind.aperture, entry=entry * diameter / 2))
        other = Forecast(kind, self.study, estimate, self.returning)
        vars(other)["_drifts"] = self._drifts
        return other

    @property
    def unheated(self) -> float:
        """The share of the power that the guides do not turn into heat."""
        radius, entry = self._aperture.radius, self._aperture.entry
        to_ring = self.kind.fed_stack.k.imag * entry
        return math.exp(2 * (to_ring + self.kind.stack.k.imag * _TRAVEL * max(entry, radius - entry)))

    def record(self) -> dict[str, Any]:
        """For result.json. The efficiencies are None where no aperture was found that keeps the limits.

        What an error costs is read from a few optima, since a search for each would differ by its own luck.
        """
        level, whole = self.study.sidelobe_limit, self._reaches()
        optima = [self._best(level, Drift(share * whole.wavenumber, 0.0)) for share in _SHARES]
        is_found = all(each.keeps_limits for each in (*optima, self.optimum(level)))
        hoped = self.optimum(level).efficiency
        curve = np.maximum.accumulate([hoped, *(each.efficiency for each in reversed(optima))])[:0:-1]

        def cost(name: str) -> float:
            left = np.divide(self._reaches(name), np.maximum(whole, 1e-12))
            return float(np.interp(left[0], _SHARES, curve) - curve[-1] + (1 - left[1]) * (curve[-1] - hoped))

        k = self.kind.stack.k.real
        costs = [
            {"error": name, "drift": abs(drift.wavenumber) / k, "efficiency": cost(name) if is_found else None}
            for name, drift in self._drifts.items()
        ]
        return {
            "efficiency": hoped if is_found else None,
            "efficiency_with_no_errors": float(curve[0]) if is_found else None,
            "drift": whole.wavenumber / k,
            "costs": sorted(costs, key=lambda row: (-round(row["efficiency"] or 0, 3), -row["drift"])),
        }


def forecast_words(study: Study, record: Mapping[str, Any]) -> str:
    """What is said before the run."""
    assert isinstance(study.antenna, RlsaKeys)
    sentences = [f"The guided wave drifts by ±{record['drift']:.2%}"]
    if edge := study.antenna.edge(study.sidelobe_limit, study):
        sentences[0] += f", and the main lobe may reach to {math.degrees(math.asin(edge)):.3g}°"
    if record["efficiency"] is None:
        sentences.append("No continuous aperture was found that keeps the limits under that drift")
    else:
        sentences.append(
            f"A continuous aperture with no loss then keeps an efficiency of {record['efficiency']:.2f}, against "
            f"{record['efficiency_with_no_errors']:.2f} with no band and no errors"
        )
    costs = [
        f"{error_words(study, row['error'])} drifts it by {row['drift']:.2%}"
        + ("" if row["efficiency"] is None else f" and costs {row['efficiency']:.3f}")
        for row in record["costs"]
    ]
    return ". ".join(sentences) + "." + "".join(f"\n  {cost}" for cost in costs)
