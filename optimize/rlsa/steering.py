"""From a study's objective and limits to the terms that steer a plate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slotwright.models.base import ComplexArray, Deviation, FloatArray
from slotwright.models.pattern.field_function import FieldFunction
from slotwright.models.rlsa.construction.rim import Rim
from slotwright.optimize.problem import Constraint, Objective
from slotwright.optimize.refining.derivation import Derivation, Sampled
from slotwright.optimize.refining.terms import Aim, Limit, Terms
from slotwright.optimize.rlsa.terms import TERMS
from slotwright.optimize.rlsa.terms.base import PlateTerm, Response, Setting
from slotwright.optimize.rlsa.terms.derived import FIELDS, Bandwidth, FieldTerm, Fragility, GainRipple
from slotwright.optimize.rlsa.terms.gain import Gain
from slotwright.optimize.rlsa.terms.main_lobe import MainLobe
from slotwright.optimize.rlsa.terms.pattern import FirstSidelobe, Sidelobes

EFFICIENCY = Objective("efficiency")
(GAIN_RIPPLE,) = GainRipple.metrics
(BANDWIDTH,) = Bandwidth.metrics
USUAL_LOSS = Constraint(*Fragility.metrics, high=0.6)
"""The gain that the usual errors may cost. A plate that loses more resonates, and no model is sure of its figures."""
_OTHER_SHARE = 0.1  # another objective's loss falls by several nepers where the gain's falls by tenths
_GAIN_SHARE = 0.01  # beside it, so that gain is never given away for nothing


def term_for(metric: str, is_raised: bool, is_shaped: bool, rim: Rim) -> type[PlateTerm] | None:
    """The term that raises this metric, or lowers it, on an antenna with such a beam and rim."""
    for term in TERMS:
        if metric in term.metrics and term.is_better_high == is_raised and term.applies(is_shaped, rim):
            return term
    return None


@dataclass(frozen=True)
class Steering:
    """An `objective` that has a term, and `constraints`, of which those ends count that have one.

    Both may name the user's own `functions`. The gain is kept from falling far at the `usual` corners, if it has any.
    A limit on the bandwidth is steered at the corners of the `band`.
    """

    setting: Setting
    objective: Objective = EFFICIENCY
    constraints: Sequence[Constraint] = ()
    functions: Sequence[FieldFunction] = ()
    usual: Sequence[Deviation] = ()
    holds_main_lobe: bool = False
    main_lobe_depth_db: float = 0.0
    """How far under the limit it is to keep falling, since errors do more to its flank than to the sidelobes."""
    band: Sequence[Deviation] = ()

    @property
    def watched(self) -> list[Deviation]:
        """The corners at which only the gain counts."""
        return [*self.band, *self.usual]

    def _term_for(self, metric: str, is_raised: bool) -> type[PlateTerm] | None:
        return term_for(metric, is_raised, self.setting.beam.shape is not None, self.setting.rim)

    def _aims(self) -> list[Aim[Response]]:
        chosen = self._term_for(self.objective.metric, self.objective.maximize)
        if chosen is Gain:
            return [Aim(Gain(self.setting, {}))]
        gain = Aim(Gain(self.setting, {}), _GAIN_SHARE)
        return [Aim(chosen(self.setting, {}), _OTHER_SHARE), gain] if chosen else [gain]

    @property
    def bounds(self) -> dict[str, float]:
        """The limit on each metric that is steered, in the order of their names."""
        found = {}
        for metric in sorted({limit.metric for limit in self.constraints}):
            limit = Constraint.on(metric, self.constraints)
            for is_raised, end in ((True, limit.low), (False, limit.high)):
                if math.isfinite(end) and self._term_for(metric, is_raised):
                    found[metric] = end
        return found

    @cached_property
    def terms(self) -> Terms[Response]:
        limits, counts = [], []
        for kind in TERMS:
            if bounds := {metric: end for metric, end in self.bounds.items() if metric in kind.metrics}:
                term = kind(self.setting, bounds)
                limits.append(Limit(term, bounds))
                counts.append(term.count)
        return Terms(self._aims(), limits, counts)

    @property
    def derived_limits(self) -> list[Constraint]:
        names = [GAIN_RIPPLE, *(function.name for function in self.functions)]
        return [Constraint.on(name, self.constraints) for name in names]

    @property
    def steers_ripple(self) -> bool:
        return self.objective.metric == GAIN_RIPPLE or math.isfinite(Constraint.on(GAIN_RIPPLE, self.constraints).high)

    @cached_property
    def main_lobe(self) -> MainLobe | None:
        """For the lower of the limits on the peak sidelobe and on the first, out to where other terms take over."""
        edges = {"peak_sll_db": Sidelobes.edge, "first_sll_db": FirstSidelobe.edge}
        levels = {metric: level for metric, level in self.bounds.items() if metric in edges}
        if not (self.holds_main_lobe and levels) or self.setting.beam.shape:
            return None
        edge = max(edges[metric](self.setting, level) for metric, level in levels.items())
        return MainLobe(self.setting, edge, min(levels.values()) - self.main_lobe_depth_db)

    @property
    def sample_count(self) -> int:
        """Of each corner, for the derived terms."""
        fields = sum(2 * len(function.flat_directions) for function in self.functions)
        fields += self.main_lobe.count if self.main_lobe else 0
        return FIELDS + fields if fields or self.steers_ripple or self.watched else 0

    def own_figures(self, samples: ComplexArray) -> dict[str, FloatArray]:
        """The values of the user's functions, for each row of `samples`."""
        found = {}
        place = FIELDS
        for function in self.functions:
            term = FieldTerm(function, place, self.setting.sky, False, 0.0)
            found[function.name] = np.array([term.value(row) for row in samples])
            place += 2 * len(function.flat_directions)
        return found

    def derivation(self, corners: Sequence[Deviation], only_sampled: frozenset[int] = frozenset()) -> Derivation:
        """The `watched` corners are numbered after these."""
        aims: list[Aim[Sampled]] = []
        limits: list[Limit[Sampled]] = []
        counts = []
        if self.objective.metric == GAIN_RIPPLE:
            aims.append(Aim(GainRipple(corners, {}), _OTHER_SHARE))
        if math.isfinite(most := Constraint.on(GAIN_RIPPLE, self.constraints).high):
            ripple = GainRipple(corners, {GAIN_RIPPLE: most})
            limits.append(Limit(ripple, {GAIN_RIPPLE: most}))
            counts.append(ripple.count)
        place = FIELDS
        for function in self.functions:
            if function.name == self.objective.metric:
                term = FieldTerm(function, place, self.setting.sky, self.objective.maximize, None)
                aims.append(Aim(term, term.share))
            limit = Constraint.on(function.name, self.constraints)
            for is_raised, end in ((True, limit.low), (False, limit.high)):
                if math.isfinite(end):
                    term = FieldTerm(function, place, self.setting.sky, is_raised, end)
                    limits.append(Limit(term, {function.name: end}))
                    counts.append(term.count)
            place += 2 * len(function.flat_directions)
        if lobe := self.main_lobe:
            limits.append(Limit(lobe, {"peak_sll_db": lobe.level_db}))
            counts.append(lobe.count)
        watched = {len(corners) + number: number - len(self.watched) for number in range(len(self.watched))}
        if self.band:
            least = Constraint.on(BANDWIDTH, self.constraints).low
            limits.append(Limit(Bandwidth(list(watched)[: len(self.band)], least), {BANDWIDTH: least}))
            counts.append(len(self.band))
        if self.usual:
            limits.append(Limit(Fragility(list(watched)[len(self.band) :]), {USUAL_LOSS.metric: USUAL_LOSS.high}))
            counts.append(len(self.usual))
        # The gain bends over the band, which a mixture of the band's ends cannot show.
        needed = (0,) if self.steers_ripple else ()
        return Derivation(Terms(aims, limits, counts), self.sample_count, needed, only_sampled | set(watched), watched)
