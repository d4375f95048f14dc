"""What a plate is refined for: the gain of its beam, with each limit as an augmented Lagrangian penalty."""

from dataclasses import dataclass

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import gain_weights
from slotwright.models.rlsa.radiation.outgoing import OutgoingWave
from slotwright.models.rlsa.solver.mesh import Mesh
from slotwright.models.rlsa.solver.system import System
from slotwright.optimize.lagrangian import Score

_SAMPLES_PER_LOBE = 6
_STIFFNESS = 0.004  # of the penalty on one sample of the pattern
_SCALAR_STIFFNESS = 0.02
_HALF_POWER_SAMPLES = 32


@dataclass(frozen=True)
class Goal:
    """The limits that refinement steers for besides the beam's mask; None leaves one out.

    `half_power` is a value of sinθ, `termination_loss` a fraction of the power, and the others ratios of amplitudes.
    """

    half_power: float | None = None
    cross_polar: float | None = None
    reflection: float | None = None
    termination_loss: float | None = None


class PatternMerit:
    """The pattern's part of the merit of plates like `plate`, from their currents on `mesh`."""

    def __init__(self, mesh: Mesh, plate: Plate, beam: Beam, goal: Goal) -> None:
        k, self.goal = plate.stack.k_air, goal
        half = int(np.ceil(_SAMPLES_PER_LOBE * k * plate.radius / np.pi))
        axis = np.arange(-half, half + 1) / half
        grid = np.stack(np.meshgrid(axis, axis, indexing="ij"), -1).reshape(-1, 2)
        self._masked = np.flatnonzero(np.isfinite(beam.ceiling(grid)) & (np.hypot(*grid.T) <= 1))
        self._grid = mesh.transform(k * axis)

        # Off the grid: the aim in both polarisations, then rings at the main lobe's edge, the horizon and half power.
        horizon = np.exp(2j * np.pi * np.arange(6 * half) / (6 * half)).view(float).reshape(-1, 2)
        rings = np.vstack([beam.ring(beam.edge or 1.0, 64), horizon])
        rings = rings[np.isfinite(beam.ceiling(rings))]
        waist = beam.ring(goal.half_power, _HALF_POWER_SAMPLES) if goal.half_power else np.zeros((0, 2))
        directions = np.vstack([beam.aim[:2], beam.aim[:2], rings, waist])
        self._off_grid = len(directions)
        self._weights = gain_weights(plate.stack, beam.polarization(), np.vstack([directions, grid[self._masked]]))
        self._weights[:, 1] = gain_weights(plate.stack, beam.polarization(cross=True), beam.aim[:2])
        at_aim, at_waist = [np.inf, goal.cross_polar or np.inf], np.full(len(waist), 0.5**0.5)
        self._limits = np.concatenate([at_aim, beam.ceiling(rings), at_waist, beam.ceiling(grid[self._masked])])
        self._stiffness = np.full(len(self._limits) + 2, _STIFFNESS)
        self._stiffness[[1, -2, -1]] = _SCALAR_STIFFNESS, _SCALAR_STIFFNESS, 10 * _SCALAR_STIFFNESS
        self._stiffness[len(directions) - len(waist) : len(directions)] = 100 * _STIFFNESS

        self._outgoing = None if goal.termination_loss is None else OutgoingWave(plate)
        self._x, self._y = map(mesh.transform, k * directions.T)
        self._guided = (
            [mesh.transform(plate.stack.k * part) for part in self._outgoing.headings.T] if self._outgoing else []
        )

    def __call__(self, system: System, multipliers: FloatArray, stiffness: float, target: float) -> Score:
        """Equation (17), with a gradient (slots, 4).

        Each limit is aimed at `target` times its value, with its penalty `stiffness` times as stiff as at first.
        """
        solution, goal, off_grid, outgoing = system.solve(), self.goal, self._off_grid, self._outgoing
        currents = system.footprints.spread(solution.faces[0])
        points = ((self._x @ currents) * self._y).sum(axis=2)
        on_grid = (self._grid @ currents @ self._grid.T).reshape(2, -1)[:, self._masked]
        field = (self._weights * np.hstack([points, on_grid])).sum(axis=0)
        at_rim = 0.0
        if outgoing:
            inner = (self._guided[0] @ system.footprints.spread(solution.faces[-1])) * self._guided[1]
            harmonics = outgoing.harmonics(solution.drive, inner.sum(axis=2))
            at_rim = outgoing.power(harmonics)
        ratios = np.append(
            np.abs(field) / (abs(field[0]) * self._limits),
            [abs(solution.reflection) / (goal.reflection or np.inf), at_rim / (goal.termination_loss or np.inf)],
        )
        excess = np.maximum(ratios - target + multipliers / stiffness, 0)

        def gradient(weight: float) -> FloatArray:
            slopes = stiffness * self._stiffness * excess * ratios  # with respect to the logarithm of each ratio
            on_field = np.divide(slopes[:-2], field, out=np.zeros_like(field), where=slopes[:-2] > 0)
            on_field[0] = -(2 * weight + slopes[:-2].sum()) / field[0]
            on_spectra = (self._weights * on_field).astype(np.complex64)
            grid: ComplexArray = np.zeros((2, len(self._grid) ** 2), np.complex64)
            grid[:, self._masked] = on_spectra[:, off_grid:]
            sources, on_drive = np.zeros((len(solution.faces), *currents.shape), np.complex64), 0j
            sources[0] = self._grid.T @ grid.reshape(2, len(self._grid), -1) @ self._grid
            sources[0] += (self._x.T * on_spectra[:, None, :off_grid]) @ self._y
            if outgoing:
                on_drive, on_wave = outgoing.adjoint(harmonics * slopes[-1] / at_rim)
                sources[-1] += (self._guided[0].T * on_wave.astype(np.complex64)[:, None]) @ self._guided[1]
            return system.gradient(solution, sources, slopes[-2] / solution.reflection, on_drive)

        return Score(
            -2 * float(np.log(abs(field[0]))),
            stiffness * float(self._stiffness @ excess**2) / 2,
            stiffness * excess,
            gradient,
        )
