"""The loop between the feed and the slots, and its adjoint."""

from dataclasses import dataclass

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.solver.basis import on_face, point_gradient, sample_points, strengths, tested, to_faces
from slotwright.models.rlsa.solver.edge import Edge


@dataclass(frozen=True, eq=False)
class Solution:
    """A plate that is offered unit power: its `voltages` (slots, unknowns) and the `reflection` on the feed's line.

    `drive` is the strength of the line source that stands for the feed, over that which launches unit power.
    """

    plate: Plate
    voltages: ComplexArray
    reflection: complex
    drive: complex
    ports: ComplexArray
    """The guided wave (ports, 2) that the rim sends back."""
    edge: Edge | None = None
    waves: ComplexArray | None = None
    """Those that the slots send to the `edge`, with the ports in place of the guided wave."""

    @property
    def faces(self) -> ComplexArray:
        """The voltages (faces, slots, n), outer face first and inner face last."""
        return to_faces(self.voltages, self.plate.stack.faces)


class FeedLoop:
    """The slots send a wave back to the feed, which passes part of it to its line and sends part of it out again."""

    def __init__(self, plate: Plate, edge: Edge | None = None, draft: bool = False) -> None:
        self.plate, self.edge, self.scattering = plate, edge, plate.feed.scattering(plate.stack)
        self._points, self._weights = sample_points(plate.slots, plate.functions, 5 if draft else 8, draft)
        radius = np.hypot(self._points[..., 0], self._points[..., 1])
        self._wave, slope = plate.stack.guided_wave(radius)
        self._slope = slope / radius
        field = self._slope[..., None] * self._points[..., ::-1] * [1, -1]
        slots = on_face(tested(plate.slots, self._weights, field), -1, plate.stack.faces)
        self._shape, ports = slots.shape, np.zeros((edge.ports if edge else 0, 2), complex)
        ports[:1] = edge.guided[:1, None] if edge else 0
        self.reactions = np.append(slots, ports)
        """f: each unknown's reaction with a unit line source on the axis."""
        self._to_incoming = 0.5j * plate.stack.unit_source  # from f·V

    def parts(self, unknowns: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """The slots' voltages (slots, unknowns) and the ports (ports, 2)."""
        voltages, ports = np.split(unknowns, [self._shape[0] * self._shape[1]])
        return voltages.reshape(self._shape), ports.reshape(-1, 2)

    def close(self, response: ComplexArray) -> Solution:
        """From the `response` Z⁻¹f, by equation (11)."""
        feed, source = self.scattering, self.plate.stack.unit_source
        round_trip = -source * self._to_incoming * complex((self.reactions * response).sum())
        drive = feed.transmission / (1 + (1 - feed.rebound) * round_trip)
        reflection = feed.reflection + feed.transmission * round_trip * drive
        voltages, ports = self.parts(-source * drive * response)
        return Solution(self.plate, voltages, reflection, drive, ports, self.edge)

    def adjoint(
        self,
        solution: Solution,
        on_voltages: ComplexArray,
        response: ComplexArray,
        on_reflection: complex,
        on_drive: complex,
    ) -> tuple[ComplexArray, FloatArray]:
        """For a merit Re(on_voltages·V + on_reflection·Γ + on_drive·drive), given the `response` Z⁻¹·on_voltages.

        Returns λ of equation (13), and the gradient (slots, 4) that comes through the reactions with the feed.
        """
        feed, source = self.scattering, self.plate.stack.unit_source * solution.drive
        voltages = np.append(solution.voltages, solution.ports)
        # The incoming wave is f·V, so the adjoint of its own part of the merit is the solution: no further solve.
        through_drive = complex((on_voltages * voltages).sum()) / solution.drive + on_drive
        on_incoming = (on_reflection * feed.transmission + (feed.rebound - 1) * through_drive) * self._to_incoming
        on_incoming *= solution.drive / feed.transmission
        adjoint = response - on_incoming / source * voltages
        return adjoint, self._gradient(self.parts(on_incoming * voltages - source * adjoint)[0])

    def _gradient(self, weights: ComplexArray) -> FloatArray:
        """∂ Re(weights·f). A current M at r reacts with the source as g (M × r), where g = G′(r)/r."""
        slots, stack, (x, y) = self.plate.slots, self.plate.stack, np.moveaxis(self._points, -1, 0)
        along, across = strengths(slots, self._weights, to_faces(weights, stack.faces)[-1])
        (ax, ay), square = slots.axes.T[..., None], x * x + y * y
        mx, my = ax * along - ay * across, ay * along + ax * across
        bend = -(stack.k**2 * self._wave + 2 * self._slope) / square * (y * mx - x * my)  # by Bessel's equation
        parts = np.array([along * (y * ax - x * ay), -(x * mx + y * my), -my, mx]) * self._slope
        parts[2:] += [bend * x, bend * y]
        return point_gradient(slots, self._points, np.moveaxis(parts.real, 0, -1))
