"""A smooth measure of how far a main lobe is from falling to its limit without a shoulder: equation (33).

`cuts` says whether a pattern has one. This says so in a way that has a gradient.
"""

import numpy as np

from slotwright.models.base import FloatArray

SAMPLES_PER_LOBE = 12
"""Along each cut, as for the sidelobes that are reported."""
_LEAST_FALL = 0.56  # of the steepest so far. A shoulder counts from 0.5, and the rest is for what lies between corners
_LEVELLED = 0.02  # of the steepest so far: the cut has stopped falling, and only a lower level will mend it
_GENTLEST = -0.01  # nepers a sample; it stands for the steepest fall at the top of a beam, which has none


class Shoulders:
    """Of `sizes` (..., samples): cuts from a beam's peak outward, over the level that is allowed beyond the beam.

    A sample's figure is under 1 if it lies under that level, or if the cut is falling fast enough there.
    """

    def __init__(self, sizes: FloatArray) -> None:
        self._sizes = sizes + 1e-9
        self._slopes = np.diff(np.log(self._sizes))
        self._steepest = np.minimum(np.minimum.accumulate(self._slopes, axis=-1), _GENTLEST)
        self._fall = self._slopes / self._steepest
        self._is_top = self._sizes[..., :-1] ** 2 > self._sizes[..., :1] ** 2 / 2
        fall = np.where(self._is_top, 1, np.maximum(self._fall, _LEVELLED))
        self._too_slow = _LEAST_FALL * (_LEAST_FALL / fall - 1)
        self._too_high = self._sizes[..., :-1] - 1
        self._is_broken = (self._too_slow > 0) & (self._too_high > 0)
        self._sum = np.where(self._is_broken, self._too_slow + self._too_high, 1)

    @property
    def figures(self) -> FloatArray:
        """(..., samples − 1). Where both excesses are positive they combine as conductances in series do."""
        slow, high = self._too_slow, self._too_high
        return 1 + np.where(self._is_broken, slow * high / self._sum, np.minimum(slow, high))

    def adjoint(self, on_figures: FloatArray) -> FloatArray:
        """The weights on the sizes."""
        slow, high = self._too_slow, self._too_high
        on_high = on_figures * np.where(self._is_broken, (slow / self._sum) ** 2, high <= slow)
        on_slow = on_figures * np.where(self._is_broken, (high / self._sum) ** 2, high > slow)
        moves = ~self._is_top & (self._fall > _LEVELLED)
        on_fall = -on_slow * moves * (_LEAST_FALL / np.maximum(self._fall, _LEVELLED)) ** 2
        on_slopes = on_fall / self._steepest
        on_steepest = -on_slopes * self._fall * (self._steepest < _GENTLEST)
        numbers = np.arange(self._slopes.shape[-1])
        steepest_at = np.maximum.accumulate(np.where(self._slopes == self._steepest, numbers, 0), axis=-1)
        np.add.at(on_slopes, (*np.indices(on_slopes.shape)[:-1], steepest_at), on_steepest)
        on_sizes = -np.diff(on_slopes, prepend=0, append=0) / self._sizes
        on_sizes[..., :-1] += on_high
        return on_sizes
