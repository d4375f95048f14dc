"""Which way each metric is worse, for a worst case over corners where the study itself does not say."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slotwright.models.base import Columns, FloatArray
from slotwright.optimize.robust import higher_is_worse

_BETTER_HIGH = ("efficiency", "_dbi", "margin_db", "min_wall_mm", "margin_mm", "bandwidth_mhz")


@dataclass(frozen=True)
class UsualBadness:
    """A `Badness`. `better_high` are a kind's own metrics, besides those whose names end as all kinds' do."""

    better_high: tuple[str, ...] = ()
    undirected: tuple[str, ...] = ()
    """Metrics of which nothing is known. Their worst is the furthest from the design's own."""

    def __call__(self, name: str, results: Sequence[Columns]) -> FloatArray:
        values = higher_is_worse(name, results)
        if name in self.undirected:
            return np.abs(values - values[0])
        if name == "power_balance":
            return np.abs(values - 1)
        if name != "beam_deg":
            return -values if name.endswith(_BETTER_HIGH) or name in self.better_high else values
        if "pointing_error_deg" in results[0]:
            return higher_is_worse("pointing_error_deg", results)
        # A scanned array's beam, and the top of a shaped one, are aimed where the design has them; others at the axis.
        is_off_axis = "pointing_error" in results[0] or "ripple_db" in results[0]
        return np.abs(values - values[0] if is_off_axis else values)
