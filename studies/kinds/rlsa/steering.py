"""Which of a study's limits and objectives refinement steers for, and the warnings about the others."""

import math
from collections.abc import Sequence

from slotwright.models.base import Deviation
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.optimize.problem import Constraint, Objective
from slotwright.optimize.rlsa.steering import BANDWIDTH, EFFICIENCY, GAIN_RIPPLE, Steering, term_for
from slotwright.optimize.rlsa.terms.base import Setting
from slotwright.optimize.searching.fronts import Axis
from slotwright.studies.kinds.rlsa.errors import extreme_corners, has_many_corners
from slotwright.studies.kinds.rlsa.keys import DIAMETER, RlsaKeys
from slotwright.studies.reading.schema import DEFAULT_LEVELS
from slotwright.studies.reading.study import YIELD, Study

_RULES = ("min_wall_mm", "rim_margin_mm")  # which the rules of manufacture hold from below
_YIELDS = (0.7, 0.8, 0.9, 0.95)  # of a front's points, besides the study's own least
_SPREADS = ("ripple_db", GAIN_RIPPLE, "axial_ratio_db")
_POINTING = Constraint("pointing_error_deg", high=0.1)  # of any tilted beam, so that its gain is that at its aim


def is_trading(study: Study) -> bool:
    """True of a trade-off against sidelobes, which is refined at several levels."""
    is_named = any(aim.metric == "peak_sll_db" for aim in study.objectives)
    return is_named and (len(study.objectives) > 1 or bool(study.search.levels))


def searches_diameter(study: Study) -> bool:
    variables = study.construction.variables if study.construction else ()
    return any(each.name == "diameter" and each.top > each.low for each in variables)


def is_sizing(study: Study) -> bool:
    """True where the smallest antenna is asked for, and nothing else."""
    return searches_diameter(study) and list(study.objectives) == [Objective(DIAMETER, False)]


def _term(kind: RlsaKeys, study: Study, metric: str, is_raised: bool) -> object:
    """Whatever steers this metric that way; the same for two metrics that are one figure. None if nothing does."""
    if metric in study.own_metrics.names or (metric, is_raised) in ((GAIN_RIPPLE, False), (BANDWIDTH, True)):
        return metric
    return term_for(metric, is_raised, kind.is_shaped, kind.ending)


def steered_objective(kind: RlsaKeys, study: Study) -> Objective:
    """One plate is steered for one objective: gain if that is among them, and otherwise the first that has a term."""

    def term(aim: Objective) -> object:
        return _term(kind, study, aim.metric, aim.maximize)

    only_limited = [BANDWIDTH, "peak_sll_db"] if is_trading(study) else [BANDWIDTH]
    aims = [aim for aim in study.objectives if term(aim) and aim.metric not in only_limited]
    if not aims or any(term(aim) == term(EFFICIENCY) for aim in aims):
        return EFFICIENCY
    return aims[0]


def front_axes(kind: RlsaKeys, study: Study) -> list[Axis]:
    """The objectives that the points of a front hold as limits, while each is steered for the remaining one."""
    aim = steered_objective(kind, study)
    taken = [None, _term(kind, study, aim.metric, aim.maximize)]
    axes = []
    for objective in study.objectives:
        term = _term(kind, study, objective.metric, objective.maximize)
        limit = study.limit(objective.metric)
        if objective.metric == "peak_sll_db" and is_trading(study):
            axes.append(Axis(Objective(objective.metric, False), study.search.levels or DEFAULT_LEVELS))
        elif objective.metric == YIELD and study.least_yield:
            axes.append(Axis(objective, [study.least_yield, *(each for each in _YIELDS if each > study.least_yield)]))
        elif term not in taken and len(study.objectives) > 1:
            end = limit.high if objective.maximize else limit.low
            axes.append(Axis(objective, (), end if math.isfinite(end) else None, objective.metric in _SPREADS))
        taken.append(term)
    return axes


def steering_of(kind: RlsaKeys, study: Study, beam: Beam, constraints: Sequence[Constraint]) -> Steering:
    setting = Setting(kind.aperture, beam, kind.ending, kind.edge(None))
    objective = steered_objective(kind, study)
    named = {objective.metric, *(limit.metric for limit in constraints)}
    functions = [function for function in study.own_metrics.functions if function.name in named]
    limits = [*constraints, _POINTING] if kind.tilt else constraints
    return Steering(setting, objective, limits, functions, holds_main_lobe=True)


def picks_corners(study: Study) -> bool:
    """True where refinement's corners, and its margins for what they leave out, follow from sensitivities."""
    return bool(study.tolerances and (study.least_yield or (study.robust and has_many_corners(study.tolerances))))


def holds_every_corner(study: Study) -> bool:
    """True where refinement's own check is the study's worst case."""
    return study.robust and not picks_corners(study)


def steered_corners(study: Study, steering: Steering) -> list[Deviation]:
    """Those that refinement solves. The ripple of the gain needs the band even where no limit is held across it.

    Where sensitivities are to pick them, these are the two that serve until a plate is there to be asked.
    """
    if study.tolerances and picks_corners(study):
        assert isinstance(study.antenna, RlsaKeys)
        share = None if study.robust else study.least_yield
        return [Deviation(), *extreme_corners(study.antenna.stack, study.tolerances, share)]
    if study.tolerances and holds_every_corner(study):
        return study.tolerances.corners()
    return study.tolerances.frequencies() if study.tolerances and steering.steers_ripple else [Deviation()]


def unsteered_limits(kind: RlsaKeys, study: Study) -> list[Constraint]:
    """Each end of a limit that only chooses among the layouts that refinement has made."""
    found = []
    for limit in study.constraints:
        if limit.metric == DIAMETER:
            continue
        if math.isfinite(limit.low) and not (limit.metric in _RULES or _term(kind, study, limit.metric, True)):
            found.append(Constraint(limit.metric, low=limit.low))
        if math.isfinite(limit.high) and not _term(kind, study, limit.metric, False):
            found.append(Constraint(limit.metric, high=limit.high))
    return found


def steering_warnings(kind: RlsaKeys, study: Study) -> list[str]:
    """A search of constructions weighs every figure between its candidates, though no refinement does."""
    among = "constructions and layouts" if study.chooses_construction else "layouts"
    warnings = [
        f"nothing steers the slots for {limit}: that limit only chooses among the {among} that are tried, so it may "
        "be missed though it could be met"
        for limit in unsteered_limits(kind, study)
    ]
    steered = steered_objective(kind, study)
    steering_term = _term(kind, study, steered.metric, steered.maximize)
    axes = [axis.objective for axis in front_axes(kind, study)]
    held = {_term(kind, study, each.metric, each.maximize) for each in axes} - {None}
    for aim in study.objectives:
        if aim.metric == DIAMETER:
            if not searches_diameter(study):
                warnings.append(f"the objective {DIAMETER} has nothing to choose; give variables.diameter a range")
        elif aim not in axes and _term(kind, study, aim.metric, aim.maximize) not in (steering_term, *held):
            warnings.append(
                f"nothing steers the slots for the objective {aim.metric}: refinement betters {steered.metric}, and "
                f"that objective only chooses among the {among} that are tried"
            )
    return warnings
