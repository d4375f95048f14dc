"""Beams with round symmetry: a level against θ that is to hold at every azimuth. A cone has only one angle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from slotwright.models.base import BoolArray, FloatArray, ModelError, decibels
from slotwright.models.pattern.charts import UP
from slotwright.models.pattern.cuts import crests
from slotwright.models.pattern.lobes import Lobes, in_front
from slotwright.models.pattern.mask import about
from slotwright.models.pattern.widths import beam_widths

EARTH_RADIUS = 6.371e6
_SAMPLES = 16  # in a lobe


def isoflux_db(angles: FloatArray, altitude: float) -> FloatArray:
    """The gain at `angles` from the nadir that lights a round Earth evenly, from `altitude` metres above it."""
    orbit = EARTH_RADIUS + altitude
    if angles.max() > (limb := np.arcsin(EARTH_RADIUS / orbit)):
        raise ModelError(f"from this altitude the Earth ends {np.degrees(limb):.1f}° from the nadir")
    distance = orbit * np.cos(angles) - np.sqrt(np.maximum(EARTH_RADIUS**2 - (orbit * np.sin(angles)) ** 2, 0))
    return 20 * np.log10(distance / altitude)


@dataclass(frozen=True)
class Shape:
    """`levels_db`, of which the highest is 0, at rising `angles`. The beam lies between the `ends`.

    `ripple_db` is the width of the corridor about the shape, between its upper and its lower mask.
    """

    angles: tuple[float, ...]
    levels_db: tuple[float, ...]
    ends: tuple[float, float]
    ripple_db: float

    @property
    def covered(self) -> tuple[float, float]:
        return self.angles[0], self.angles[-1]

    def amplitude(self, theta: FloatArray) -> FloatArray:
        """0 where the shape says nothing."""
        within = (theta >= self.angles[0] - 1e-7) & (theta <= self.angles[-1] + 1e-7)
        return within * 10 ** (np.interp(theta, self.angles, self.levels_db) / 20)

    def outside(self, theta: FloatArray) -> BoolArray:
        """True where a level is a sidelobe."""
        low, high = self.ends
        return ((theta <= low + 1e-7) & (low > 0)) | ((theta >= high - 1e-7) & (high < np.pi / 2))


def rings(span: tuple[float, float], lobe_width: float, samples: int = _SAMPLES) -> tuple[FloatArray, FloatArray]:
    """Angles (n, 1) from one end of `span` to the other, and unit vectors (n, m, 3) around the axis at each."""
    step = min(lobe_width, 0.3) / samples
    theta = np.linspace(*span, int(np.ceil((span[1] - span[0]) / step)) + 1)[:, None]
    return theta, about(
        UP, theta, np.linspace(0, 2 * np.pi, int(2 * np.pi * np.sin(span[1]) / step) + 8, endpoint=False)
    )


def measure_shape(
    shape: Shape, gain: Callable[[FloatArray], FloatArray], lobe_width: float
) -> tuple[Lobes, dict[str, float]]:
    """The lobes, about the strongest direction that is covered; the ripple; and the least gain, for the shape's top."""
    theta, directions = rings(shape.covered, lobe_width)
    gains = gain(directions)
    levelled = decibels(gains / shape.amplitude(theta) ** 2)
    if len(theta) == 1:  # a cone's crest need not lie where it was asked for
        gains = gain(directions := rings(shape.ends, lobe_width)[1])
    peak, top = float(gains.max()), directions.reshape(-1, 3)[gains.argmax()]
    spans = [span for span in ((0, shape.ends[0]), (shape.ends[1], np.pi / 2)) if span[0] < span[1]]
    beyond = [crests(crests(gain(rings(span, lobe_width, 8)[1])).T).max() for span in spans]
    sidelobe, widths = float(max(beyond, default=0)) / peak, beam_widths(in_front(gain), top, peak, lobe_width, None)
    metrics = {"ripple_db": float(np.ptp(levelled)), "coverage_gain_dbi": float(levelled.min())}
    return Lobes(peak, top, widths.usual, sidelobe, sidelobe, sidelobe, widths.principal), metrics
