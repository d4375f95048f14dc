"""What a plate is refined for: the gain of its beam, and the figures that its limits bind."""

from dataclasses import dataclass

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.radiation.outgoing import OutgoingWave
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.mesh import Mesh
from slotwright.models.rlsa.solver.system import System
from slotwright.optimize.refining.extrapolation import Reading
from slotwright.optimize.rlsa.limits import Limits
from slotwright.optimize.rlsa.samples import FieldSamples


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
        beam = limits.relative(field)
        aim, ratios = beam.level, beam.figures
        scales = np.maximum(limits.scales, np.float32(beam.peak) * limits.absolute)
        behind = ratios[limits.front :].reshape(2, -1)
        rear, at_rim = np.linalg.norm(behind, axis=0), 0.0
        if outgoing:
            inner = (self._guided[0] @ system.footprints.spread(solution.faces[-1])) * self._guided[1]
            harmonics = outgoing.harmonics(solution.drive, inner.sum(axis=2))
            at_rim = outgoing.power(harmonics)
        figures = np.concatenate([ratios[: limits.front], rear, [solution.reflection, at_rim]], dtype=np.complex64)
        figures *= scales

        def gradient(weight: float, on_figures: ComplexArray) -> FloatArray:
            on_front, on_rear, (on_reflection, on_rim) = np.split(on_figures * scales, [limits.front, -2])
            # A figure that is held to a gain, and not to the beam, grows with the beam.
            on_peak = float((on_figures * figures).real[scales > limits.scales].sum())
            on_field = beam.pull(-2 * weight, on_peak, np.append(on_front, on_rear.real / rear * behind.conj()))
            sources, on_drive = np.zeros((len(solution.faces), 2, *system.mesh.shape), np.complex64), 0j
            sources[0], on_waves = self.samples.adjoint(on_field)
            if outgoing:
                on_drive, on_wave = outgoing.adjoint(harmonics * on_rim.real)
                sources[-1] += (self._guided[0].T * on_wave.astype(np.complex64)[:, None]) @ self._guided[1]
            return system.gradient(solution, sources, complex(on_reflection), on_drive, on_waves)

        loss = -2 * float(np.log(abs(aim) / (system.plate.stack.k_air * system.plate.radius)))
        return PlateReading(loss, figures, gradient, system.correction, system=system, solution=solution, aim=aim)
