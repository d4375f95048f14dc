"""What the design of a plate will do, and about how long each stage takes."""

import math
from dataclasses import dataclass

from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.sizing import TRIAL_STEPS
from slotwright.studies.kinds.rlsa.stages import NOMINAL_STEPS, steps_of
from slotwright.studies.kinds.rlsa.steering import front_axes, is_sizing
from slotwright.studies.reading.study import Study
from slotwright.studies.report.plan import Plan, Stage
from slotwright.studies.report.words import counted

# Seconds on one thread, as a part that is fixed and a part for each slot.
_SOLVE = 0.2, 1.2e-3
_EDGE = 0.2, 4e-4  # more, where waves come back from the rim or the body
_STEP = 0.07, 4.5e-4  # at one corner
_START_SECONDS = 14.0  # for the cell, the probe and the first layouts
_SHARED = 0.7  # of a core, that each further one adds
_MOST_CORES = 4  # that one plate can keep busy
_WATCHED, _MODELLED = 1.3, 3.0  # corners in a step, on average: as drawn, and in a design for tolerances
_CHECKS, _ROBUST_CHECKS = 10, 45  # solves of the full model in one refinement
_SIZES = 2.5  # that a search for the smallest designs, of which all but the first get every step
_CONSTRUCTION_SHARE = 0.45  # of a whole refinement, that a candidate gets on average
_POINT_SHARE = 0.5  # the same for each further point of a front
_POINTS = 7
_FURTHER_CORNERS = 14  # beyond each error alone
_STAND_IN_SOLVES = 40
_SWEEP = 24  # solves, with those of the usual errors


@dataclass(frozen=True)
class _Costs:
    """In seconds, for this plate on these `cores`."""

    kind: RlsaKeys
    study: Study
    cores: int

    @property
    def slots(self) -> float:
        area = math.pi / 4 * (self.kind.diameter**2 - self.kind.blocking_diameter**2)
        pitch = self.study.variables[-1]
        return area * (2 if self.kind.hand else 4) / (self.kind.stack.wavelength * (pitch.low + pitch.top) / 2)

    def shared(self, seconds: float) -> float:
        return seconds / (1 + _SHARED * (min(self.cores, _MOST_CORES) - 1))

    def _of(self, cost: tuple[float, float]) -> float:
        return self.shared(cost[0] + cost[1] * self.slots)

    @property
    def solve(self) -> float:
        return self._of(_SOLVE) + (self._of(_EDGE) if self.kind.ending.returns else 0.0)

    def refinement(self, steps: float, is_robust: bool) -> float:
        corners, checks = (_MODELLED, _ROBUST_CHECKS) if is_robust else (_WATCHED, _CHECKS)
        return steps * corners * self._of(_STEP) + checks * self.solve


def _design(kind: RlsaKeys, study: Study, costs: _Costs) -> tuple[str, list[Stage]]:
    steps, is_robust = steps_of(study), study.is_hardened
    slots = f"about {float(f'{costs.slots:.2g}'):,.0f} slots"
    task, plates, all_steps = f"lay out {slots}, refine them in {counted(steps, 'step')}", 1.0, float(steps)
    nominal = costs.refinement(NOMINAL_STEPS, False) if is_robust else 0.0
    if is_sizing(study):
        task, plates = f"design plates of {slots} at a few diameters, to find the smallest", _SIZES
        all_steps = min(TRIAL_STEPS, steps) + (_SIZES - 1) * steps
    elif study.chooses_construction:
        count = study.settings.trials or 1
        seconds = count * (costs.shared(_START_SECONDS) + nominal)
        seconds += (count * _CONSTRUCTION_SHARE + 1) * costs.refinement(steps, is_robust)
        return f"design plates of {slots} in {counted(count, 'construction')}", [
            Stage(["construction"], count, seconds)
        ]
    elif front_axes(kind, study):
        points = study.search.points or len(study.search.levels or range(_POINTS))
        task, plates = f"trace a front of about {counted(points, 'plate')} of {slots}", 1 + (points - 1) * _POINT_SHARE
        all_steps = plates * steps
    stages = [Stage(["cell"], 5, costs.shared(_START_SECONDS))]
    seconds = plates * costs.refinement(all_steps / plates, is_robust)
    if not is_robust:
        return task, [*stages, Stage(["refine"], all_steps, seconds)]
    return task, [
        *stages,
        Stage(["refine"], plates * NOMINAL_STEPS, plates * nominal),
        Stage(["robust"], all_steps, seconds),
    ]


def _checks(study: Study, costs: _Costs) -> list[Stage]:
    if (tolerances := study.tolerances) is None:
        return []
    solves = len(tolerances.alone()) + len(tolerances.frequencies()) + min(tolerances.corner_count, _FURTHER_CORNERS)
    stages = [Stage(["sensitivity", "corners"], solves, solves * costs.solve)]
    if study.samples:
        seconds = study.samples * len(tolerances.frequencies()) * costs.solve
        stages.append(Stage(["monte carlo"], study.samples, seconds))
    elif study.samples is None and (tolerances.bounds or tolerances.spreads):
        stages.append(Stage(["scatter", "stand-in"], _STAND_IN_SOLVES, _STAND_IN_SOLVES * costs.solve))
    return stages


def plate_plan(kind: RlsaKeys, study: Study, cores: int) -> Plan:
    costs = _Costs(kind, study, cores)
    task, stages = _design(kind, study, costs)
    tasks = [task, *(["check the result under its tolerances"] if study.tolerances else []), "write the report"]
    return Plan(tasks, [*stages, *_checks(study, costs), Stage(["frequency sweep"], _SWEEP, _SWEEP * costs.solve, 1)])
