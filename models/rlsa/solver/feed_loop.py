"""The loop between the feed and the slots, and its adjoint."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.solver.basis import EXTRA, to_faces
from slotwright.models.rlsa.solver.edge import Edge
from slotwright.models.rlsa.solver.source import Source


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
    """Those that the slots send to the `edge`, as it has them `sent`."""

    @property
    def faces(self) -> ComplexArray:
        """The voltages (faces, slots, n), outer face first and inner face last."""
        return to_faces(self.voltages, self.plate.stack.faces)


class FeedLoop:
    """The slots send a wave back to the feed, which passes part of it to its line and sends part of it out again."""

    def __init__(self, plate: Plate, source: Source, edge: Edge | None = None) -> None:
        self.plate, self.edge = plate, edge
        self.scattering = plate.feed.scattering(plate.stack).with_echo(source.echo)
        self._source, self._order = source, plate.feed.order
        self._shape = len(plate.slots), plate.stack.faces * (plate.functions + EXTRA)
        self.reactions = source.reactions(self._order)
        """f: each unknown's reaction with the feed's source, at unit strength."""
        self.received = source.reactions(-self._order) if self._order else self.reactions
        """What takes the unknowns to the incoming wave. It is f, or for a source that rotates, its mirror image's."""
        self._to_incoming = 0.5j * plate.stack.unit_source

    def parts(self, unknowns: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """The slots' voltages (slots, unknowns) and the ports (ports, 2)."""
        voltages, ports = np.split(unknowns, [self._shape[0] * self._shape[1]])
        return voltages.reshape(self._shape), ports.reshape(-1, 2)

    def close(self, response: ComplexArray) -> Solution:
        """From the `response` Z⁻¹f, by equation (11)."""
        feed, source = self.scattering, self.plate.stack.unit_source
        round_trip = -source * self._to_incoming * complex((self.received * response).sum())
        drive = feed.transmission / (1 + (1 - feed.rebound) * round_trip)
        reflection = feed.reflection + feed.transmission * round_trip * drive
        voltages, ports = self.parts(-source * drive * response)
        return Solution(self.plate, voltages, reflection, drive, ports, self.edge)

    def adjoint(
        self,
        solution: Solution,
        on_voltages: ComplexArray,
        invert: Callable[[ComplexArray], ComplexArray],
        on_reflection: complex,
        on_drive: complex,
    ) -> tuple[ComplexArray, FloatArray]:
        """For a merit Re(on_voltages·V + on_reflection·Γ + on_drive·drive), where `invert` applies Z⁻¹.

        Returns λ of equation (13), and the gradient (slots, 4) that comes through the reactions with the feed.
        """
        feed, source = self.scattering, self.plate.stack.unit_source * solution.drive
        voltages = np.append(solution.voltages, solution.ports)
        through_drive = complex((on_voltages * voltages).sum()) / solution.drive + on_drive
        on_incoming = (on_reflection * feed.transmission + (feed.rebound - 1) * through_drive) * self._to_incoming
        on_incoming *= solution.drive / feed.transmission
        if self._order:
            adjoint = invert(on_voltages + on_incoming * self.received)
            launched = self._gradient(-source * adjoint, self._order)
            return adjoint, launched + self._gradient(on_incoming * voltages, -self._order)
        # The incoming wave is f·V, so the adjoint of its own part of the merit is the solution.
        adjoint = invert(on_voltages) - on_incoming / source * voltages
        return adjoint, self._gradient(on_incoming * voltages - source * adjoint, 0)

    def _gradient(self, weights: ComplexArray, order: int) -> FloatArray:
        """∂ Re(weights·f), for the source of this order."""
        return self._source.gradient(to_faces(self.parts(weights)[0], self.plate.stack.faces), order)
