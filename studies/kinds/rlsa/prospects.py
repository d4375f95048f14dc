"""Which constructions are worth designing for a yield, from the continuous aperture under each one's own errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from slotwright.models.base import DESIGN_FAILURES, Columns, FloatArray, ModelError, columns_of, rows_of
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Constraint, Objective, Problem, Variable
from slotwright.optimize.searching.search import SearchError, Settings, search
from slotwright.studies.kinds.rlsa.forecast import Forecast
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.reading.construction import Construction
from slotwright.studies.reading.loading import candidate
from slotwright.studies.reading.study import Study

_SETTINGS = Settings("optuna", "tpe", trials=48, population=4, polish=False)  # they cost about as much as one plate
_GRATING = Constraint("grating_excess", high=0.0)


def at_pitch(study: Study, share: float) -> Study:
    """With `pair_pitch` fixed at this share of its range."""
    *others, span = study.variables
    pitch = min(max(float(f"{span.low + share * (span.top - span.low):.3g}"), span.low), span.top)
    return replace(study, variables=[*others, Variable(span.name, pitch)])


@dataclass(frozen=True)
class Prospect:
    """A model of a construction: the efficiency that can be hoped for, less the guide's heat.

    The continuous aperture has no turns. So `grating_excess` says by how much their lobe, which is as wide as the
    beam and lies at sinθ = √ε, comes into view.
    """

    study: Study
    construction: Construction
    failures = (*DESIGN_FAILURES, ValueError)
    label = "prospect"
    batch_size = 1

    def _of(self, design: Mapping[str, float]) -> dict[str, float]:
        study = at_pitch(candidate(self.study, self.construction.spelt(self.construction.rounded(design))), 0.5)
        kind, level = study.antenna, study.sidelobe_limit
        assert isinstance(kind, RlsaKeys)
        forecast = Forecast(kind, study, kind.model(study))
        optimum = forecast.optimum(level)
        if not optimum.keeps_limits:
            raise ModelError("no continuous aperture was found that keeps the limits")
        reach = 1 + 2 * math.sin(kind.tilt) + (kind.edge(level, study) or kind.aperture.lobe_width)
        return {
            "efficiency": forecast.unheated * optimum.efficiency,
            _GRATING.metric: reach - kind.stack.effective_permittivity**0.5,
        }

    def evaluate(self, designs: Columns) -> dict[str, FloatArray]:
        return columns_of([self._of(design) for design in rows_of(designs)])


def promising(study: Study, construction: Construction, runner: Runner) -> list[dict[str, float]]:
    """The best first; none, if no construction has a prospect."""
    problem = Problem(Prospect(study, construction), construction.variables, [Objective("efficiency")], [_GRATING])
    try:
        found = search(problem, replace(_SETTINGS, seed=study.search.seed), runner, [construction.first])
    except SearchError:
        return []
    return [dict(trial.variables) for trial in sorted(found.trials, key=problem.rank) if not trial.error]
