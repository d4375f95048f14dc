"""What a plate is refined for: the gain of its beam, with each limit as an augmented Lagrangian penalty."""

from dataclasses import dataclass

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import unit_vectors
from slotwright.models.rlsa.radiation.outgoing import OutgoingWave
from slotwright.models.rlsa.solver.mesh import Mesh
from slotwright.models.rlsa.solver.system import System
from slotwright.optimize.lagrangian import Score
from slotwright.optimize.rlsa.samples import FieldSamples, square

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
    behind: float | None = None


def _rear(size: float) -> FloatArray:
    """Directions behind a disc of `size` radians, about five to a lobe. Its edge makes them even in θ."""
    rings = np.linspace(np.pi / 2 + 1e-6, np.pi, int(2.5 * size) + 2)
    counts = (10 * size * np.sin(rings)).astype(int) // 2 + 1
    return np.vstack(
        [unit_vectors(theta, 2 * np.pi * np.arange(count) / count) for theta, count in zip(rings, counts, strict=True)]
    )


class PatternMerit:
    """The pattern's part of the merit of plates like `plate`, from their currents on `mesh`."""

    def __init__(self, mesh: Mesh, plate: Plate, beam: Beam, goal: Goal) -> None:
        k, self.goal = plate.stack.k_air, goal
        half = int(np.ceil(_SAMPLES_PER_LOBE * k * plate.radius / np.pi))
        axis = np.arange(-half, half + 1) / half
        grid = square(axis)
        masked = np.flatnonzero(np.isfinite(beam.ceiling(grid)) & (np.hypot(*grid.T) <= 1))

        # Off the grid: the aim in both polarisations, then rings at the main lobe's edge, the horizon and half power.
        horizon = np.exp(2j * np.pi * np.arange(6 * half) / (6 * half)).view(float).reshape(-1, 2)
        rings = np.vstack([beam.ring(beam.edge or 1.0, 64), horizon])
        rings = rings[np.isfinite(beam.ceiling(rings))]
        waist = beam.ring(goal.half_power, _HALF_POWER_SAMPLES) if goal.half_power else np.zeros((0, 2))
        directions = np.vstack([beam.aim[:2], beam.aim[:2], rings, waist])
        rear = _rear(k * plate.radius) if goal.behind else np.zeros((0, 3))
        self._front = len(directions) + len(masked)
        crossed = np.arange(self._front + 2 * len(rear)) >= self._front + len(rear)  # behind, both polarisations count
        crossed[1] = True
        polarizations = np.where(crossed, beam.polarization(cross=True)[:, None], beam.polarization()[:, None])
        self.directions, self.polarizations = np.vstack([directions, grid[masked]]), polarizations
        self.masked, self.side, self.loose = masked, len(axis), len(directions)
        self.samples = FieldSamples(mesh, plate, directions, axis, masked, np.vstack([rear, rear]), polarizations)
        at_aim, at_waist = [np.inf, goal.cross_polar or np.inf], np.full(len(waist), 0.5**0.5)
        at_rear = np.full(len(rear), goal.behind or np.inf)
        self.limits = np.concatenate([at_aim, beam.ceiling(rings), at_waist, beam.ceiling(grid[masked]), at_rear])
        self._stiffness = np.full(len(self.limits) + 2, _STIFFNESS)
        self._stiffness[[1, -2, -1]] = _SCALAR_STIFFNESS, _SCALAR_STIFFNESS, 10 * _SCALAR_STIFFNESS
        self._stiffness[len(directions) - len(waist) : len(directions)] = 100 * _STIFFNESS

        self._outgoing = None if goal.termination_loss is None or plate.rim.reflects else OutgoingWave(plate)
        self._guided = (
            [mesh.transform(plate.stack.k * part) for part in self._outgoing.headings.T] if self._outgoing else []
        )

    def __call__(self, system: System, multipliers: FloatArray, stiffness: float, target: float) -> Score:
        """Equation (17), with a gradient (slots, 4).

        Each limit is aimed at `target` times its value, with its penalty `stiffness` times as stiff as at first.
        """
        solution, goal, outgoing = system.solve(), self.goal, self._outgoing
        field = self.samples(system.footprints.spread(solution.faces[0]), solution.waves)
        power = np.abs(field) ** 2
        power = np.append(power[: self._front], power[self._front :].reshape(2, -1).sum(axis=0))
        at_rim = 0.0
        if outgoing:
            inner = (self._guided[0] @ system.footprints.spread(solution.faces[-1])) * self._guided[1]
            harmonics = outgoing.harmonics(solution.drive, inner.sum(axis=2))
            at_rim = outgoing.power(harmonics)
        ratios = np.append(
            np.sqrt(power / power[0]) / self.limits,
            [abs(solution.reflection) / (goal.reflection or np.inf), at_rim / (goal.termination_loss or np.inf)],
        )
        excess = np.maximum(ratios - target + multipliers / stiffness, 0)

        def gradient(weight: float) -> FloatArray:
            slopes = stiffness * self._stiffness * excess * ratios  # with respect to the logarithm of each ratio
            on_power = np.divide(slopes[:-2], power, out=np.zeros_like(power), where=slopes[:-2] > 0)
            on_power[0] = -(2 * weight + slopes[:-2].sum()) / power[0]
            sources, on_drive = np.zeros((len(solution.faces), 2, *system.mesh.shape), np.complex64), 0j
            sources[0], on_waves = self.samples.adjoint(np.append(on_power, on_power[self._front :]) * field.conj())
            if outgoing:
                on_drive, on_wave = outgoing.adjoint(harmonics * slopes[-1] / at_rim)
                sources[-1] += (self._guided[0].T * on_wave.astype(np.complex64)[:, None]) @ self._guided[1]
            return system.gradient(solution, sources, slopes[-2] / solution.reflection, on_drive, on_waves)

        return Score(
            -2 * float(np.log(abs(field[0]))),
            stiffness * float(self._stiffness @ excess**2) / 2,
            stiffness * excess,
            gradient,
        )
