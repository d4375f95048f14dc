"""From a study's objective and limits to the terms that steer a plate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from slotwright.models.rlsa.construction.rim import Rim
from slotwright.optimize.problem import Constraint, Objective
from slotwright.optimize.refining.terms import Aim, Limit, Terms
from slotwright.optimize.rlsa.terms import TERMS
from slotwright.optimize.rlsa.terms.base import PlateTerm, Response, Setting

EFFICIENCY = Objective("efficiency")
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
    """An `objective` that has a term, and `constraints`, of which those ends count that have one."""

    setting: Setting
    objective: Objective = EFFICIENCY
    constraints: Sequence[Constraint] = ()

    def _term_for(self, metric: str, is_raised: bool) -> type[PlateTerm] | None:
        return term_for(metric, is_raised, self.setting.beam.shape is not None, self.setting.rim)

    def _aims(self) -> list[Aim[Response]]:
        chosen = self._term_for(self.objective.metric, self.objective.maximize)
        gain = self._term_for(EFFICIENCY.metric, EFFICIENCY.maximize)
        assert chosen
        assert gain
        if chosen is gain:
            return [Aim(gain(self.setting, {}))]
        return [Aim(chosen(self.setting, {}), _OTHER_SHARE), Aim(gain(self.setting, {}), _GAIN_SHARE)]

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
