"""Cautions that hold for every kind: a figure that is poor though no limit forbids it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from slotwright.optimize.problem import Constraint
from slotwright.studies.reading.study import Study
from slotwright.studies.report.words import amount

MOST_LOST = 0.25
"""Of the power, in any one place: 1.2 dB."""
MOST_LOST_DB = 10 * math.log10(MOST_LOST)


class Usual(NamedTuple):
    """What an engineer takes for granted of a figure, and what it means if that is not so."""

    limit: Constraint
    meaning: str


MATCHED = Usual(
    Constraint("max_active_reflection_db", high=MOST_LOST_DB), "an element sends back over a quarter of its power"
)


def poor_figures(study: Study, usual: Sequence[Usual], metrics: Mapping[str, float]) -> list[str]:
    """Only of those on which the study has no limit of its own."""
    notes = []
    for limit, meaning in usual:
        own = study.limit(limit.metric)
        is_stated = math.isfinite(own.low) if math.isfinite(limit.low) else math.isfinite(own.high)
        if limit.metric in metrics and not is_stated and limit.excess(metrics[limit.metric]) > 0:
            value = amount(limit.metric, metrics[limit.metric])
            notes.append(f"{limit.metric} is {value}, and the study has no limit on it: {meaning}")
    return notes
