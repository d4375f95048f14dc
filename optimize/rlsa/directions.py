"""The directions in which terms sample a plate's field. All are unit vectors (n, 3)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from slotwright.models.base import BoolArray, ComplexArray, FloatArray, IntArray
from slotwright.models.farfield import unit_vectors
from slotwright.models.pattern.charts import lifted
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.shape import rings

NOWHERE = np.zeros((0, 3))
_SAMPLES_PER_LOBE = 6  # a crest then lies at most 0.5 dB over its samples, and a parabola finds it to 0.02 dB
_COVERAGE_SAMPLES = 4  # in a lobe; a shaped beam has no nulls, and so changes more slowly
_LEAST_ROUND = 64  # samples on a ring about the beam
_USUAL_SCATTER = 10 ** (-35 / 20)  # of real slots, in any direction and either polarisation, over the beam's peak
MOST_RISE = -np.log(np.cos(np.pi / (2 * _SAMPLES_PER_LOBE)))
"""In nepers, along each axis: half a step from its crest, a lobe of width λ/D has fallen by this much."""


def crest_rises(sizes: FloatArray, neighbours: IntArray) -> FloatArray:
    """How many times higher the field rises beside some points of the grid, from their `neighbours` among `sizes`."""
    levels = np.where(neighbours < 0, np.nan, np.log(sizes[neighbours] + 1e-12))
    level = levels[:, 1, 1]
    rises = []
    for before, _, after in (levels[:, :, 1].T, levels[:, 1].T):
        parabola = (after - before) ** 2 / (8 * (2 * level - before - after) + 1e-9)
        rises.append(np.where((level >= before) & (level >= after), parabola, 0))
    across_one, across_other = np.minimum(rises, MOST_RISE)
    is_summit = ~(levels > level[:, None, None]).any(axis=(1, 2))
    return np.exp(np.where(is_summit, across_one + across_other, np.maximum(across_one, across_other)))


@dataclass(frozen=True)
class Sky:
    """About a `beam`, for a disc whose `size` is k₀a."""

    size: float
    beam: Beam

    @property
    def half(self) -> int:
        """The grid's steps from the axis to the horizon. The field is far cheaper on that grid than off it."""
        return int(np.ceil(_SAMPLES_PER_LOBE * self.size / np.pi))

    @cached_property
    def _square(self) -> FloatArray:
        axis = np.arange(-self.half, self.half + 1) / self.half
        return np.stack(np.meshgrid(axis, axis, indexing="ij"), -1)

    @cached_property
    def _visible(self) -> BoolArray:
        return np.linalg.norm(self._square, axis=-1) <= 1

    @cached_property
    def grid(self) -> FloatArray:
        return lifted(self._square[self._visible])

    def neighbours(self, chosen: BoolArray) -> IntArray:
        """The 3 × 3 points about each `chosen` point of the `grid`, by their numbers among those; −1 where none is."""
        rows, columns = np.argwhere(self._visible)[chosen].T
        numbers = np.full(np.add(self._visible.shape, 2), -1, np.int32)
        numbers[rows + 1, columns + 1] = np.arange(len(rows))
        steps = np.arange(3)
        return numbers[rows[:, None, None] + steps[:, None], columns[:, None, None] + steps]

    @property
    def aim(self) -> FloatArray:
        return self.beam.aim[None]

    def ring(self, sine: float, count: int = _LEAST_ROUND) -> FloatArray:
        """At this distance from the aim, in u and v."""
        return lifted(self.beam.ring(sine, count))

    def cone(self, angle: float) -> FloatArray:
        """At this angle from the aim."""
        count = max(int(2 * np.pi * np.sin(angle) * self.half), _LEAST_ROUND) if angle else 1
        return lifted(self.beam.cone(angle, count))

    @property
    def horizon(self) -> FloatArray:
        phi = np.linspace(0, 2 * np.pi, _SAMPLES_PER_LOBE * self.half, endpoint=False)
        return lifted(np.column_stack([np.cos(phi), np.sin(phi)]))

    @property
    def rear(self) -> FloatArray:
        """Behind the disc, about five to a lobe. Its edge makes them even in θ."""
        angles = np.linspace(np.pi / 2 + 1e-6, np.pi, int(2.5 * self.size) + 2)
        counts = (5 * self.size * np.sin(angles)).astype(int) + 1
        circles = zip(angles, counts, strict=True)
        return np.vstack([unit_vectors(theta, 2 * np.pi * np.arange(count) / count) for theta, count in circles])

    @cached_property
    def covered(self) -> FloatArray:
        """Those that a shaped beam covers; or a pencil beam's aim."""
        if self.beam.shape is None:
            return self.aim
        lobe = np.pi / self.size
        angles = rings(self.beam.shape.covered, lobe, _COVERAGE_SAMPLES)[0][:, 0]
        counts = np.maximum(2 * np.pi * np.sin(angles) * _COVERAGE_SAMPLES / lobe, 1).astype(int)
        return lifted(np.vstack([self.beam.cone(angle, count) for angle, count in zip(angles, counts, strict=True)]))

    @property
    def wanted(self) -> FloatArray:
        """The amplitude in each `covered` direction, over that at the shape's top."""
        if self.beam.shape is None:
            return np.ones(1)
        return self.beam.shape.amplitude(np.arcsin(np.minimum(np.hypot(*self.covered[:, :2].T), 1)))

    def usual_fields(self, directions: FloatArray) -> ComplexArray:
        """Co-polar and cross-polar (2, n), as a fair plate has: its shape or a tapered disc's beam, and scatter."""
        if shape := self.beam.shape:
            theta = np.linspace(0, np.pi / 2, 181)
            covered = np.trapezoid(shape.amplitude(theta) ** 2 * np.sin(theta), theta)
            peak = np.sqrt(2 / max(covered, 2 / self.size))  # no cone is narrower than a lobe
            beam = shape.amplitude(np.arccos(directions[:, 2].clip(-1, 1)))
        else:
            peak = self.size * 0.75**0.5  # of an amplitude that falls as a parabola to the rim
            reach = self.size * np.linalg.norm(directions[:, :2] - self.beam.aim[:2], axis=1) + 1e-6
            beam = 8 * special.jv(2, reach) / reach**2 * (directions[:, 2] >= 0)
        scatter = _USUAL_SCATTER * np.exp(2j * np.pi * np.random.default_rng(0).random((2, len(directions))))
        return peak * (np.outer([1, 0], beam) + scatter)
