"""The figures that a plate's limits bind, and the directions in which its field is sampled for them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from slotwright.models.base import BoolArray, ComplexArray, FloatArray
from slotwright.models.farfield import unit_vectors
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.shape import rings
from slotwright.optimize.rlsa.samples import square

_SAMPLES_PER_LOBE = 6
_STIFFNESS = 0.004  # of the penalty on one sample of the pattern
_SCALAR_STIFFNESS = 0.02
_HALF_POWER_SAMPLES = 32
_BESIDE = 0.3  # from the aim to the samples that find the beam's top, in units of 1/ka
_CORRIDOR = 0.94  # of a shape's, that the samples may use; the rest is for what lies between them
_SHARPNESS = 40  # of the power mean that stands for a shaped beam's peak


@dataclass(frozen=True, eq=False)
class Relative:
    """A field's `figures`: its ratios to the beam's `peak`. Refinement raises the beam's `level`."""

    level: complex
    peak: float
    figures: ComplexArray
    pull: Callable[[float, float, ComplexArray], ComplexArray]
    """From the weights on ln |level|, on ln peak and on the figures, to those on the field."""


@dataclass(frozen=True)
class Goal:
    """The limits that refinement steers for besides the beam's masks; None leaves one out.

    `half_power` and `pointing` are distances in u and v, `termination_loss` is a fraction of the power, and the others
    are ratios of amplitudes.
    """

    half_power: float | None = None
    cross_polar: float | None = None
    reflection: float | None = None
    termination_loss: float | None = None
    behind: float | None = None
    pointing: float | None = None


def _rear(size: float) -> FloatArray:
    """Directions behind a disc of `size` radians, about five to a lobe. Its edge makes them even in θ."""
    angles = np.linspace(np.pi / 2 + 1e-6, np.pi, int(2.5 * size) + 2)
    counts = (10 * size * np.sin(angles)).astype(int) // 2 + 1
    return np.vstack(
        [unit_vectors(theta, 2 * np.pi * np.arange(count) / count) for theta, count in zip(angles, counts, strict=True)]
    )


class Limits:
    """Of plates like `plate`, the same at every corner. This class serves a pencil beam.

    The field is sampled in `directions`, of which the first `loose` lie off the grid on `axis`, and then in both
    polarisations in the `rear`. The figures are the field in `directions` over that at the aim; that in the rear; the
    reflection; and the power at the rim. `scales` are the inverse of their limits, and `absolute` of those on the
    field itself.
    """

    def __init__(self, plate: Plate, beam: Beam, goal: Goal) -> None:
        self.beam, self.goal, size = beam, goal, plate.stack.k_air * plate.radius
        self._size = size
        self._half = half = int(np.ceil(_SAMPLES_PER_LOBE * size / np.pi))
        self.axis = np.arange(-half, half + 1) / half
        grid = square(self.axis)
        self.masked = np.flatnonzero(self._is_limited(grid) & (np.hypot(*grid.T) <= 1))
        horizon = np.exp(2j * np.pi * np.arange(6 * half) / (6 * half)).view(float).reshape(-1, 2)
        borders = np.vstack([*self._borders(), horizon])
        own, own_limits, crossed, own_stiffness = self._own_samples()
        self.directions = np.vstack([own, borders[self._is_limited(borders)], grid[self.masked]])
        self.front, self.loose = len(self.directions), len(self.directions) - len(self.masked)
        self.rear = _rear(size) if goal.behind or (beam.mask and plate.rim.body) else np.zeros((0, 3))

        crossed = np.concatenate(
            [crossed, np.arange(len(own), self.front + 2 * len(self.rear)) >= self.front + len(self.rear)]
        )
        self.polarizations = np.where(crossed, beam.polarization(cross=True)[:, None], beam.polarization()[:, None])
        ahead, behind = beam.ceilings(self.directions[len(own) :]), beam.ceilings(self.rear)
        scalars = [goal.reflection or np.inf, goal.termination_loss or np.inf]
        relative = own_limits, ahead[0], np.minimum(behind[0], goal.behind or np.inf), scalars
        self.scales = (1 / np.concatenate(relative)).astype(np.float32)
        self.absolute = np.pad(1 / np.append(ahead[1], behind[1]), (len(own), 2)).astype(np.float32)
        # With no landing to follow, the penalty must hold the limits alone, and a small plate has few samples to do it.
        firmness = 10 if beam.shape else max(1, (60 / size) ** 2) if beam.mask else 1
        self.stiffness = np.full(len(self.scales), _STIFFNESS * firmness)
        self.stiffness[: len(own)], self.stiffness[-2:] = own_stiffness, (_SCALAR_STIFFNESS, 10 * _SCALAR_STIFFNESS)

    def _is_limited(self, directions: FloatArray) -> BoolArray:
        return np.isfinite(np.minimum(*self.beam.ceilings(directions)))

    def _cone(self, angle: float) -> FloatArray:
        return self.beam.cone(angle, max(int(2 * np.pi * np.sin(angle) * self._half), 64) if angle else 1)

    def _borders(self) -> list[FloatArray]:
        """The rings on which a limit begins or steps, which the grid would miss."""
        beam = self.beam
        edges = [beam.edge or 1.0, *(beam.deeper or ())[:1]]
        return [*(beam.ring(edge, 64) for edge in edges), *map(self._cone, beam.mask.edges if beam.mask else ())]

    def _own_samples(self) -> tuple[FloatArray, FloatArray, BoolArray, FloatArray]:
        """The aim in both polarisations, four directions just beside it, and the ring at half power.

        With their limits, which of them are crossed, and their stiffness.
        """
        beam, goal = self.beam, self.goal
        waist = beam.ring(goal.half_power, _HALF_POWER_SAMPLES) if goal.half_power else np.zeros((0, 2))
        beside = beam.aim[:2] + _BESIDE / self._size * np.vstack([np.eye(2), -np.eye(2)])[: 4 * bool(goal.pointing)]
        limits = [np.inf, goal.cross_polar or np.inf, *[goal.pointing] * len(beside), *[0.5**0.5] * len(waist)]
        stiffness = [_SCALAR_STIFFNESS] * (2 + len(beside)) + [100 * _STIFFNESS] * len(waist)
        own = np.vstack([beam.aim[:2], beam.aim[:2], beside, waist])
        return own, np.array(limits), np.arange(len(own)) == 1, np.array(stiffness)

    def offsets(self, beside: FloatArray) -> FloatArray:
        """From the field (4, ...) beside the aim, how far the beam's top lies towards each of those directions.

        The map is symmetric. An even disc's beam falls as 1 − (ka·offset)²/8.
        """
        return (beside - np.roll(beside, 2, axis=0)) * 2 / (_BESIDE * self._size)

    def relative(self, field: ComplexArray) -> Relative:
        aim, ratios = complex(field[0]), field / field[0]
        figures, beside = ratios.copy(), ratios[2:6]
        if self.goal.pointing:
            figures[2:6] = self.offsets(np.abs(beside))

        def pull(on_level: float, on_peak: float, on_ratios: ComplexArray) -> ComplexArray:
            if self.goal.pointing:
                on_ratios[2:6] = self.offsets(on_ratios[2:6].real) * beside.conj() / np.abs(beside)
            on_field = on_ratios / aim
            on_field[0] += (on_level + on_peak - on_ratios @ ratios) / aim
            return on_field

        return Relative(aim, abs(aim), figures, pull)


class ShapeLimits(Limits):
    """For a shaped beam. Its level is the mean of the field over the shape, and figures have no phase.

    Its own samples are those that the shape covers. With r the field over the upper mask and s that over the lower,
    their figure is the greater of r and 2 − s: equation (28). Samples of the other polarisation may follow them.
    """

    def _theta(self, directions: FloatArray) -> FloatArray:
        return np.arcsin(np.minimum(np.hypot(*directions.T), 1))

    def _borders(self) -> list[FloatArray]:
        assert self.beam.shape
        edges = [*self.beam.shape.ends, *(self.beam.mask.edges if self.beam.mask else ())]
        return [self._cone(angle) for angle in edges if 0 < angle < np.pi / 2]

    def _own_samples(self) -> tuple[FloatArray, FloatArray, BoolArray, FloatArray]:
        shape = self.beam.shape
        assert shape
        angles = rings(shape.covered, _SAMPLES_PER_LOBE / self._half, 4)[0][:, 0]
        counts = np.maximum(2 * np.pi * np.sin(angles) * self._half * 4 / _SAMPLES_PER_LOBE, 1).astype(int)
        covered = np.vstack([self.beam.cone(angle, count) for angle, count in zip(angles, counts, strict=True)])
        self._wanted, self._corridor = shape.amplitude(self._theta(covered)), 10 ** (_CORRIDOR * shape.ripple_db / 40)
        own = np.vstack([covered] * (2 if self.goal.cross_polar else 1))
        crossed = np.arange(len(own)) >= len(covered)
        stiffness = np.full(len(own), max(10 * _STIFFNESS, 40 / len(covered)))
        return own, np.where(crossed, self.goal.cross_polar or 1.0, 1.0), crossed, stiffness

    def relative(self, field: ComplexArray) -> Relative:
        count, sizes, corridor = len(self._wanted), np.abs(field) + 1e-30, self._corridor
        level, shares = (
            float(np.mean(sizes[:count] / self._wanted)),
            (sizes[:count] / sizes[:count].max()) ** _SHARPNESS,
        )
        peak = float(sizes[:count].max() * shares.mean() ** (1 / _SHARPNESS))
        figures, levelled = sizes / peak, sizes[:count] / (level * self._wanted)
        crossed = slice(count, 2 * count if self.goal.cross_polar else count)
        figures[crossed] = sizes[crossed] / sizes[: crossed.stop - count]
        slopes, low = figures.copy(), 2 - levelled * corridor > levelled / corridor  # with ln of each one's own field
        slopes[:count] = np.where(low, -levelled * corridor, levelled / corridor)
        figures[:count] = slopes[:count] + 2 * low

        def pull(on_level: float, on_peak: float, on_figures: ComplexArray) -> ComplexArray:
            on_logs = on_figures.real * slopes
            on_level, on_peak = on_level - on_logs[:count].sum(), on_peak - on_logs[crossed.stop :].sum()
            on_logs[: crossed.stop - count] -= on_logs[crossed]
            on_logs[:count] += on_level * levelled / count + on_peak * shares / shares.sum()
            return on_logs * field.conj() / sizes**2

        return Relative(level, peak, figures + 0j, pull)


def limits_for(plate: Plate, beam: Beam, goal: Goal) -> Limits:
    return (ShapeLimits if beam.shape else Limits)(plate, beam, goal)
