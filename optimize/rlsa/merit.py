"""What a plate is refined for: the gain of its beam, and the figures that its limits bind."""

from dataclasses import dataclass

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import unit_vectors
from slotwright.models.rlsa.radiation.outgoing import OutgoingWave
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.mesh import Mesh
from slotwright.models.rlsa.solver.system import System
from slotwright.optimize.extrapolation import Reading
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


class Limits:
    """The figures of plates like `plate`, the same at every corner.

    They are the field in `directions` and then behind, over that at the aim; the reflection; and the power at the rim.
    `scales` are the inverse of their limits.
    """

    def __init__(self, plate: Plate, beam: Beam, goal: Goal) -> None:
        k, self.goal = plate.stack.k_air, goal
        half = int(np.ceil(_SAMPLES_PER_LOBE * k * plate.radius / np.pi))
        self.axis = np.arange(-half, half + 1) / half
        grid = square(self.axis)
        self.masked = np.flatnonzero(np.isfinite(beam.ceiling(grid)) & (np.hypot(*grid.T) <= 1))

        # Off the grid: the aim in both polarisations, then rings at the main lobe's edge, the horizon and half power.
        horizon = np.exp(2j * np.pi * np.arange(6 * half) / (6 * half)).view(float).reshape(-1, 2)
        rings = np.vstack([beam.ring(beam.edge or 1.0, 64), horizon])
        rings = rings[np.isfinite(beam.ceiling(rings))]
        waist = beam.ring(goal.half_power, _HALF_POWER_SAMPLES) if goal.half_power else np.zeros((0, 2))
        self.directions = np.vstack([beam.aim[:2], beam.aim[:2], rings, waist, grid[self.masked]])
        self.front, self.loose = len(self.directions), len(self.directions) - len(self.masked)
        self.rear = _rear(k * plate.radius) if goal.behind else np.zeros((0, 3))
        crossed = np.arange(self.front + 2 * len(self.rear)) >= self.front + len(self.rear)  # behind, both count
        crossed[1] = True
        self.polarizations = np.where(crossed, beam.polarization(cross=True)[:, None], beam.polarization()[:, None])
        limits = (
            [np.inf, goal.cross_polar or np.inf],
            beam.ceiling(rings),
            np.full(len(waist), 0.5**0.5),
            beam.ceiling(grid[self.masked]),
            np.full(len(self.rear), goal.behind or np.inf),
            [goal.reflection or np.inf, goal.termination_loss or np.inf],
        )
        self.scales = (1 / np.concatenate(limits)).astype(np.float32)
        self.stiffness = np.full(len(self.scales), _STIFFNESS)
        self.stiffness[[1, -2, -1]] = _SCALAR_STIFFNESS, _SCALAR_STIFFNESS, 10 * _SCALAR_STIFFNESS
        self.stiffness[self.loose - len(waist) : self.loose] = 100 * _STIFFNESS


@dataclass(frozen=True, eq=False, kw_only=True)
class PlateReading(Reading):
    """With the `system` that it came from, and the field at the `aim`."""

    system: System
    solution: Solution
    aim: complex

    def bare(self) -> Reading:
        """Without them, which take much memory."""
        return Reading(self.loss, self.figures)


class Gauge:
    """Reads the `limits` of plates like `plate`, from their currents on `mesh`."""

    def __init__(self, mesh: Mesh, plate: Plate, limits: Limits) -> None:
        self.mesh = mesh
        self.limits, loose, rear = limits, limits.directions[: limits.loose], np.vstack([limits.rear] * 2)
        self.samples = FieldSamples(mesh, plate, loose, limits.axis, limits.masked, rear, limits.polarizations)
        self._outgoing = None if limits.goal.termination_loss is None or plate.rim.reflects else OutgoingWave(plate)
        self._guided = (
            [mesh.transform(plate.stack.k * part) for part in self._outgoing.headings.T] if self._outgoing else []
        )

    def __call__(self, system: System, solution: Solution) -> PlateReading:
        """The loss is −ln of the efficiency at the aim. Gradients are (slots, 4)."""
        limits, outgoing = self.limits, self._outgoing
        field = self.samples(system.footprints.spread(solution.faces[0]), solution.waves)
        aim, ratios = complex(field[0]), field / field[0]
        behind = ratios[limits.front :].reshape(2, -1)
        rear, at_rim = np.linalg.norm(behind, axis=0), 0.0
        if outgoing:
            inner = (self._guided[0] @ system.footprints.spread(solution.faces[-1])) * self._guided[1]
            harmonics = outgoing.harmonics(solution.drive, inner.sum(axis=2))
            at_rim = outgoing.power(harmonics)
        figures = np.concatenate([ratios[: limits.front], rear, [solution.reflection, at_rim]], dtype=np.complex64)

        def gradient(weight: float, on_figures: ComplexArray) -> FloatArray:
            on_front, on_rear, (on_reflection, on_rim) = np.split(on_figures * limits.scales, [limits.front, -2])
            on_field = np.append(on_front, on_rear.real / rear * behind.conj())
            on_field[0] = -2 * weight - on_field @ ratios
            sources, on_drive = np.zeros((len(solution.faces), 2, *system.mesh.shape), np.complex64), 0j
            sources[0], on_waves = self.samples.adjoint(on_field / aim)
            if outgoing:
                on_drive, on_wave = outgoing.adjoint(harmonics * on_rim.real)
                sources[-1] += (self._guided[0].T * on_wave.astype(np.complex64)[:, None]) @ self._guided[1]
            return system.gradient(solution, sources, complex(on_reflection), on_drive, on_waves)

        loss = -2 * float(np.log(abs(aim) / (system.plate.stack.k_air * system.plate.radius)))
        return PlateReading(
            loss, figures * limits.scales, gradient, system.correction, system=system, solution=solution, aim=aim
        )
