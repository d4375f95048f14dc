"""What a plate is refined for: gain on the axis, with each limit as an augmented Lagrangian penalty."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.mesh import Mesh
from slotwright.models.rlsa.plate import System
from slotwright.models.rlsa.power import rim_headings
from slotwright.models.rlsa.radiation import circular_weights
from slotwright.models.rlsa.slots import Slots, walls

_SAMPLES_PER_LOBE = 6
_STIFFNESS = 0.004  # of the penalty on one sample of the pattern
_SCALAR_STIFFNESS = 0.02
_RULE_STIFFNESS = 0.02  # per (a hundredth of a guide wavelength)²


@dataclass(frozen=True)
class Goal:
    """The limits that refinement steers for; None leaves one out. All but the lengths are ratios of amplitudes.

    `edge` and `half_power` are values of sinθ. `termination_loss` is a fraction of the power.
    """

    blocking_radius: float
    min_wall: float
    sidelobe: float | None = None
    edge: float = 1.0
    half_power: float | None = None
    cross_polar: float | None = None
    reflection: float | None = None
    termination_loss: float | None = None
    rim_margin: float = 0.0


@dataclass(frozen=True, eq=False)
class Score:
    """`loss` is −ln gain. `gradient(weight)` is that of weight × loss + penalty, for each slot."""

    loss: float
    penalty: float
    multipliers: FloatArray
    gradient: Callable[[float], FloatArray]


class PatternMerit:
    """The pattern's part of the merit at one frequency, from the currents on the mesh."""

    def __init__(self, mesh: Mesh, radius: float, goal: Goal, hand: int) -> None:
        k, self.goal = mesh.guide.k_air, goal
        half = int(np.ceil(_SAMPLES_PER_LOBE * k * radius / np.pi))
        axis = np.arange(-half, half + 1) / half
        grid = np.stack(np.meshgrid(axis, axis, indexing="ij"), -1).reshape(-1, 2)
        sine = np.hypot(*grid.T)
        self._masked = np.flatnonzero((sine >= goal.edge) & (sine <= 1) & (goal.sidelobe is not None))
        self._grid = mesh.transform(k * axis)

        # Off the grid: the axis in both hands, then rings at the main lobe's edge, the horizon and half power.
        rings = [(goal.edge, goal.sidelobe, 64), (1.0, goal.sidelobe, 6 * half), (goal.half_power, 0.5**0.5, 32)]
        points, limits = [np.zeros((2, 2))], [np.array([np.inf, goal.cross_polar or np.inf])]
        for ring, limit, count in rings:
            if ring is not None and limit is not None:
                phi = 2 * np.pi * np.arange(count) / count
                points.append(ring * np.column_stack([np.cos(phi), np.sin(phi)]))
                limits.append(np.full(count, limit))
        directions = np.vstack(points)
        self._weights = circular_weights(k, np.vstack([directions, grid[self._masked]]), hand)
        self._weights[:, 1] = circular_weights(k, np.zeros(2), -hand)
        self._limits = np.concatenate([*limits, np.full(len(self._masked), goal.sidelobe or 1.0)])
        self._stiffness = np.full(len(self._limits) + 2, _STIFFNESS)
        self._stiffness[[1, -2, -1]] = _SCALAR_STIFFNESS, _SCALAR_STIFFNESS, 10 * _SCALAR_STIFFNESS
        if goal.half_power is not None:
            self._stiffness[len(directions) - 32 : len(directions)] = 100 * _STIFFNESS
        self._off_grid = len(directions)

        guided = mesh.guide.k.real
        headings = rim_headings(guided * radius)[: None if goal.termination_loss is not None else 1]
        self._rim_weights = 1j * guided * np.array([headings[:, 1], -headings[:, 0]])
        self._x, self._y = (mesh.transform(part) for part in np.vstack([k * directions, guided * headings]).T)

    def __call__(self, system: System, multipliers: FloatArray, stiffness: float, target: float) -> Score:
        """Each limit is aimed at `target` times its value, with its penalty `stiffness` times as stiff as at first."""
        solution, goal, off_grid = system.solve(), self.goal, self._off_grid
        currents = system.footprints.spread(solution.voltages)
        points = ((self._x @ currents) * self._y).sum(axis=2)
        on_grid = (self._grid @ currents @ self._grid.T).reshape(2, -1)[:, self._masked]
        field = (self._weights * np.hstack([points[:, :off_grid], on_grid])).sum(axis=0)
        rim = 1 - solution.reflection + (self._rim_weights * points[:, off_grid:]).sum(0) / system.plate.feed_strength
        ratios = np.append(
            np.abs(field) / (abs(field[0]) * self._limits),
            [
                abs(solution.reflection) / (goal.reflection or np.inf),
                np.mean(np.abs(rim) ** 2) / (goal.termination_loss or np.inf),
            ],
        )
        excess = np.maximum(ratios - target + multipliers / stiffness, 0)

        def gradient(weight: float) -> FloatArray:
            pull = stiffness * self._stiffness * excess * ratios  # with respect to the logarithm of each ratio
            on_field = np.divide(pull[:-2], field, out=np.zeros_like(field), where=pull[:-2] > 0)
            on_field[0] = -(2 * weight + pull[:-2].sum()) / field[0]
            on_rim = 2 * pull[-1] * rim.conj() / (np.abs(rim) ** 2).sum()
            on_spectra = (self._weights * on_field).astype(np.complex64)
            on_points = np.hstack([on_spectra[:, :off_grid], self._rim_weights * on_rim / system.plate.feed_strength])
            grid: ComplexArray = np.zeros((2, len(self._grid) ** 2), np.complex64)
            grid[:, self._masked] = on_spectra[:, off_grid:]
            source = self._grid.T @ grid.reshape(2, len(self._grid), -1) @ self._grid
            source += (self._x.T * on_points.astype(np.complex64)[:, None]) @ self._y
            return system.gradient(solution, source, pull[-2] / solution.reflection - on_rim.sum())

        return Score(
            -2 * float(np.log(abs(field[0]))),
            stiffness * float(self._stiffness @ excess**2) / 2,
            stiffness * excess,
            gradient,
        )


def rule_penalty(slots: Slots, goal: Goal, radius: float, wavelength: float) -> tuple[float, FloatArray]:
    """A penalty, with its gradient, that sets in just before a wall gets too thin or a slot leaves its bounds.

    It is infinite once slots touch or stray well outside the plate, where the solver is not to be trusted.
    """
    unit = wavelength / 100
    spare = 0.25 * unit

    def shortfalls(table: FloatArray) -> FloatArray:
        inner, outer = Slots(table).radial_extent()
        shortest = np.maximum(1.2 * table[:, 4], 0.1 * wavelength)
        nearest = max(goal.blocking_radius, 0.2 * wavelength)
        return np.array(
            [nearest - inner, outer - radius + goal.rim_margin, shortest - table[:, 3], table[:, 3] - 0.85 * wavelength]
        )

    pairs = slots.neighbours(goal.min_wall + spare)
    thin = goal.min_wall - walls(*slots.table[pairs.T])
    stray = shortfalls(slots.table)
    gradient = np.zeros((len(slots), 4))
    if thin.max(initial=0) > max(0.8 * goal.min_wall, 0.1 * unit) or stray.max() > 5 * unit:
        return np.inf, gradient

    def cost(shortfall: FloatArray) -> FloatArray:
        return _RULE_STIFFNESS / 2 * (np.maximum(shortfall + spare, 0) / unit) ** 2

    pairs = pairs[thin > -spare]
    one, other = slots.table[pairs.T]
    for column, step in enumerate(1e-5 * np.array([unit, unit, 0.01, unit])):
        nudge = step * np.eye(5)[column]
        gradient[:, column] = (cost(shortfalls(slots.table + nudge)) - cost(stray)).sum(axis=0) / step
        for moved, (a, b) in zip(pairs.T, ((one + nudge, other), (one, other + nudge)), strict=True):
            np.add.at(
                gradient[:, column], moved, (cost(goal.min_wall - walls(a, b)) - cost(thin[thin > -spare])) / step
            )
    return float(cost(thin).sum() + cost(stray).sum()), gradient
