"""The least size that meets a requirement, where each size costs a whole design and a few must do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

RESOLUTION = 0.015
"""A share of the size. Designs of neighbouring sizes differ by as much through their own luck."""
_CAUTION = 1.008  # on a predicted size, since one that just fails costs a further design
_FINISHING = 0.97  # on one that is predicted from rough designs, for what the rest of the budget adds
_BLIND_STEP = 1.1  # upward, where no figure says how far to go
_SLOPES = (0.4, 1.2)  # the least and the most that two designs may show, of what size gives at a constant efficiency


@dataclass(frozen=True)
class Tried:
    """`growth` is the factor on `size` at which the limits that follow it would just be met; None if none does.

    A design that `is_rough` has had only a part of its budget.
    """

    size: float
    passes: bool
    growth: float | None = None
    is_rough: bool = False

    @property
    def is_too_small(self) -> bool:
        """One that fails with size to spare may as well be too large."""
        return not self.passes and (self.growth is None or self.growth > 1)


def _predicted(tried: Sequence[Tried]) -> float | None:
    """From the design that came nearest, along the secant to the furthest if that is far enough to show a slope."""
    alike = [each for each in tried if each.growth and not each.is_rough] or tried
    known = sorted((abs(math.log(each.growth)), each.size, each.growth) for each in alike if each.growth)
    if not known:
        return None
    (_, size, growth), (_, other_size, other_growth) = known[0], known[-1]
    apart = math.log(other_size / size)
    slope = math.log(growth / other_growth) / apart if abs(apart) > 3 * RESOLUTION else 1.0
    allowance = _FINISHING if alike[0].is_rough else _CAUTION
    return size * (allowance * growth) ** (1 / min(max(slope, _SLOPES[0]), _SLOPES[1]))


def next_size(tried: Sequence[Tried], sizes: Sequence[float]) -> float | None:
    """One of the rising `sizes` that has not been tried; None where no smaller design is worth looking for."""
    passing = min((each.size for each in tried if each.passes), default=math.inf)
    failures = [each for each in tried if not each.passes and each.size < passing]
    too_small = max((each.size for each in failures if each.is_too_small), default=0.0)
    failing = max((each.size for each in failures), default=0.0)
    doubtful = [each.size for each in failures if not each.is_too_small]

    def first_from(least: float, above: float) -> float | None:
        """If nothing has passed yet, the largest size is worth a try in any case."""
        open_sizes = [size for size in sizes if above * (1 + RESOLUTION) <= size <= passing * (1 - RESOLUTION)]
        last_resort = sizes[-1] if math.isinf(passing) and sizes[-1] > failing else None
        found = next((size for size in open_sizes if size >= least), last_resort)
        is_new = found and all(abs(math.log(found / size)) > RESOLUTION for size in doubtful)
        return found if is_new else None

    if (predicted := _predicted(tried)) is None:
        return first_from(math.sqrt(max(failing, sizes[0]) * min(passing, sizes[-1] * _BLIND_STEP)), failing)
    if (found := first_from(predicted, too_small)) or failing <= too_small:
        return found
    return first_from(failing * _BLIND_STEP if math.isinf(passing) else math.sqrt(failing * passing), failing)
