"""Which of a study's limits and objectives refinement steers for, and the `Goal` that they make."""

import math

import numpy as np

from slotwright.optimize.problem import Constraint
from slotwright.optimize.rlsa.limits import Goal
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.reading.study import MASK_MARGIN, Study

_GAINS = {"efficiency", "gain_dbi", "coverage_gain_dbi"}
_HELD_OVER = {*_GAINS, "xpd_db", "front_to_back_db", MASK_MARGIN, "min_wall_mm", "rim_margin_mm"}
_HELD_UNDER = {
    "peak_sll_db", "first_sll_db", "beyond_edge_db", "axial_ratio_db", "reflection_db", "ripple_db",
    "pointing_error_deg",
}  # fmt: skip


def goal_of(kind: RlsaKeys, study: Study) -> Goal:
    limit = study.limit

    def ratio(decibels: float) -> float | None:
        return 10 ** (decibels / 20) if np.isfinite(decibels) else None

    beamwidth = limit("hpbw_deg").high
    loss = limit("termination_loss").high
    ellipse = ratio(limit("axial_ratio_db").high)
    purities = [ratio(-limit("xpd_db").low), max((ellipse - 1) / (ellipse + 1), 1e-4) if ellipse else None]
    # Half of the limit, since it is held along u and v alone, and a tapered beam is flatter than is reckoned.
    pointing = float(np.radians(np.clip(limit("pointing_error_deg").high, 1e-3, 0.1)) * np.cos(kind.tilt)) / 2
    return Goal(
        float(np.sin(np.radians(beamwidth / 2))) if beamwidth < 180 else None,
        min((purity for purity in purities if purity), default=None),
        ratio(limit("reflection_db").high),
        max(loss, 1e-4) if loss < 1 else None,
        ratio(-limit("front_to_back_db").low),
        pointing if kind.tilt else None,
    )


def unsteered_limits(kind: RlsaKeys, study: Study) -> list[Constraint]:
    """Each end of a limit that only chooses among the layouts that refinement has made."""
    held_under = set(_HELD_UNDER)
    if not kind.is_shaped:
        held_under.add("hpbw_deg")
    if not kind.ending.reflects:
        held_under.add("termination_loss")
    found = []
    for limit in study.constraints:
        if math.isfinite(limit.low) and limit.metric not in _HELD_OVER:
            found.append(Constraint(limit.metric, low=limit.low))
        if math.isfinite(limit.high) and limit.metric not in held_under:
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
    for aim in study.objectives:
        is_steered = aim.metric in _GAINS if aim.maximize else aim.metric == "peak_sll_db"
        if not is_steered:
            warnings.append(
                f"nothing steers the slots for the objective {aim.metric}: refinement raises gain, and that objective "
                f"only chooses among the {among} that are tried"
            )
    return warnings
