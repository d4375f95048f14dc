"""The corners at which a plate is refined for many errors, and the margins that it keeps for what they leave out."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from slotwright.models.base import Deviation
from slotwright.models.rlsa.drift import STEP, rough_drift
from slotwright.models.rlsa.model import PlateModel
from slotwright.optimize.problem import Constraint
from slotwright.optimize.rlsa.subject import PlateSubject
from slotwright.optimize.tolerancing.corners import Coverage, given_up
from slotwright.optimize.tolerancing.space import ErrorSpace, Sensitivities

_SENSING = Constraint("peak_sll_db", high=-20.0)  # gives a plate that has no limit on its pattern something to look at
_PATTERN = 30  # figures; a term with more samples the pattern
_STEP = 0.3  # of each bound, over which sensitivities are differenced
_STATIONS = (3, 24)  # the least and the most; the latter, with the ends' and the watched corners, can all be active
_LOBES = 10  # that lie at a limit together, of which scatter may lift any
_MOST_MARGIN = 0.5  # of a limit's amplitude. What is left of it may then still be within reach


def sensing(subject: PlateSubject) -> PlateSubject:
    """The same plate, with terms that show what an error does to its pattern, and no usual corners."""
    steering = replace(subject.steering, usual=())
    if len(steering.terms.weights) < _PATTERN:
        steering = replace(steering, constraints=[*steering.constraints, _SENSING])
    return replace(subject, steering=steering, is_robust=True)


def outline(model: PlateModel, coverage: Coverage) -> list[Deviation]:
    """With stations so close that no resonance of the plate lies unseen between them."""
    plate = model.plate
    drifts = [rough_drift(plate.stack, corner) for corner in coverage.corners(2)]
    phase = float(np.ptp(drifts) * np.ptp(plate.slots.radii))
    return coverage.corners(int(np.clip(math.ceil(phase / STEP) + 1, *_STATIONS)))


def _sensitivities(subject: PlateSubject, space: ErrorSpace) -> Sensitivities:
    steps = np.diag(_STEP * np.where(space.box[1] >= -space.box[0], 1.0, -1.0))
    corners = [Deviation(), *map(space.deviation, steps)]
    weights = subject.steering.terms.weights
    solved = subject.models(corners).sampled(range(len(corners)))
    figures = np.array(solved)[:, : len(weights)]
    return Sensitivities.fitted(space.points(corners[1:]), figures[1:] - figures[0], weights)


def scatter_spreads(subject: PlateSubject, spreads: Deviation) -> list[float]:
    """For each limit, the standard deviation that slot-by-slot errors give its highest figure: equation (37)."""
    terms = subject.steering.terms
    sizes = [spreads.spreads.get("position", 0.0)] * 2 + [0.0, spreads.spreads.get("length", 0.0)]
    if not any(sizes):
        return [0.0] * len(terms.limits)
    (found,) = subject.models([Deviation()]).coarse(subject.start.plate.slots.table, [0])
    assert found.gradient
    deviations = []
    for place in terms.places:
        highest = place.start + int(np.abs(found.figures[place]).argmax())
        on_figures = np.zeros(len(found.figures), np.complex64)
        on_figures[highest] = np.exp(-1j * np.angle(found.figures[highest]))
        deviations.append(float(np.linalg.norm(found.gradient(0.0, on_figures) * sizes)))
    return deviations


def tightened(subject: PlateSubject, margins: Sequence[float]) -> list[Constraint]:
    """The subject's limits, each with this margin as a share of its amplitude."""
    limits = []
    for limit, margin in zip(subject.steering.terms.limits, margins, strict=False):
        for metric, end in limit.bounds.items():
            amplitude = limit.term.amplitude(metric, end) * (1 - min(margin, _MOST_MARGIN))
            value = float(f"{limit.values(metric, np.array(amplitude)):.4g}")
            limits.append(
                Constraint(metric, low=value) if limit.term.is_better_high else Constraint(metric, high=value)
            )
    return limits


def covering(
    subject: PlateSubject, space: ErrorSpace, least_yield: float | None, is_robust: bool
) -> tuple[list[Deviation], list[Constraint]]:
    """For all within the tolerances if it `is_robust`; and for the `least_yield`, if there is one."""
    sensed = sensing(subject)
    coverage = Coverage(space, _sensitivities(sensed, space), None if is_robust else least_yield)
    terms = sensed.steering.terms
    margins = np.array([coverage.margin(place) for place in terms.places])
    if least_yield:
        spreads = scatter_spreads(sensed, Deviation(spreads=space.tolerances.spreads))
        scatter = -ndtri(given_up(least_yield) / _LOBES) * np.array(spreads)
        margins = margins + scatter if is_robust else np.hypot(margins, scatter)
    limits = [limit for limit in tightened(sensed, margins.tolist()) if limit.metric in subject.steering.bounds]
    return outline(subject.start, coverage), limits
