"""The corners at which a plate is refined for many errors, and the margins that it keeps for what they leave out."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from slotwright.models.base import Deviation
from slotwright.models.rlsa.drift import STEP, phase_spanned
from slotwright.models.rlsa.model import PlateModel
from slotwright.optimize.problem import Constraint
from slotwright.optimize.rlsa.subject import PlateSubject
from slotwright.optimize.rlsa.terms.pattern import Sidelobes
from slotwright.optimize.tolerancing.corners import Coverage, given_up
from slotwright.optimize.tolerancing.space import ErrorSpace, Sensitivities

_SENSING = Constraint("peak_sll_db", high=-20.0)  # gives a plate that has no limit on its pattern something to look at
_PATTERN = 30  # figures; a term with more samples the pattern
_STEP = 0.3  # of each bound, over which sensitivities are differenced
_STATIONS = (3, 24)  # the least and the most; the latter, with the ends' and the watched corners, can all be active
_LOBES = 10  # that lie at a limit together, of which scatter may lift any
_MOST_MARGIN = 0.5  # of a limit's amplitude. What is left of it may then still be within reach


def sensing(subject: PlateSubject) -> PlateSubject:
    """The same plate, with terms that show what an error does to its pattern, and no watched corners."""
    steering = replace(subject.steering, usual=(), band=())
    if len(steering.terms.weights) < _PATTERN:
        steering = replace(steering, constraints=[*steering.constraints, _SENSING])
    return replace(subject, steering=steering, is_robust=True)


def outline(model: PlateModel, coverage: Coverage) -> list[Deviation]:
    """With stations so close that no resonance of the plate lies unseen between them."""
    phase = phase_spanned(model.plate, coverage.corners(2))
    return coverage.corners(int(np.clip(math.ceil(phase / STEP) + 1, *_STATIONS)))


def _sensitivities(subject: PlateSubject, space: ErrorSpace) -> Sensitivities:
    """The main lobe's samples come after the figures, and have no say in the directions."""
    steps = np.diag(_STEP * np.where(space.box[1] >= -space.box[0], 1.0, -1.0))
    corners = [Deviation(), *map(space.deviation, steps)]
    weights = subject.steering.terms.weights
    solved = np.array(subject.models(corners).sampled(range(len(corners))))
    figures = solved[:, : len(weights)]
    if lobe := subject.steering.main_lobe:
        figures = np.hstack([figures, lobe.over_level(solved)])
        weights = np.pad(weights, (0, lobe.count))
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


class Covering(NamedTuple):
    corners: list[Deviation]
    limits: list[Constraint]
    main_lobe_depth_db: float


def covering(subject: PlateSubject, space: ErrorSpace, least_yield: float | None, is_robust: bool) -> Covering:
    """For all within the tolerances if it `is_robust`; and for the `least_yield`, if there is one."""
    sensed = sensing(subject)
    coverage = Coverage(space, _sensitivities(sensed, space), None if is_robust else least_yield)
    terms = sensed.steering.terms
    unsteered = np.array([coverage.margin(place) for place in terms.places])
    margins = unsteered
    if least_yield:
        spreads = scatter_spreads(sensed, Deviation(spreads=space.tolerances.spreads))
        scatter = -ndtri(given_up(least_yield) / _LOBES) * np.array(spreads)
        margins = unsteered + scatter if is_robust else np.hypot(unsteered, scatter)
    limits = [limit for limit in tightened(sensed, margins.tolist()) if limit.metric in subject.steering.bounds]
    depth = 0.0
    if subject.steering.main_lobe:
        beyond = next(number for number, limit in enumerate(terms.limits) if isinstance(limit.term, Sidelobes))
        on_flank = coverage.margin(slice(len(terms.weights), None))
        depth = -20 * math.log10(1 - float(np.clip(on_flank - unsteered[beyond], 0, _MOST_MARGIN)))
    return Covering(outline(subject.start, coverage), limits, round(depth, 2))
