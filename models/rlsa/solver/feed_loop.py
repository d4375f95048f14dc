"""The loop between the feed and the slots, and its adjoint."""

from dataclasses import dataclass, replace

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import sample_points


@dataclass(frozen=True, eq=False)
class Solution:
    """A plate that is offered unit power: its `voltages` (slots, functions) and the `reflection` on the feed's line.

    `drive` is the strength of the line source that stands for the feed, over that which launches unit power.
    """

    plate: Plate
    voltages: ComplexArray
    reflection: complex
    drive: complex


def source_reactions(plate: Plate) -> ComplexArray:
    """f (slots, functions): each function's reaction with a unit line source on the axis."""
    slots = plate.slots
    points, currents = sample_points(slots, plate.functions)
    radius = np.hypot(points[..., 0], points[..., 1])
    slope = plate.stack.guided_slope(radius) / radius
    return (slope * (points * slots.normals[:, None]).sum(2)) @ currents.T * slots.lengths[:, None]


class FeedLoop:
    """The slots send a wave back to the feed, which passes part of it to its line and sends part of it out again."""

    def __init__(self, plate: Plate) -> None:
        self.plate, self.scattering = plate, plate.feed.scattering(plate.stack)
        self.reactions = source_reactions(plate)
        self._to_incoming = 2j * plate.stack.wave_height / plate.stack.unit_source  # from f·V

    def close(self, response: ComplexArray) -> Solution:
        """From the `response` Z⁻¹f, by equation (9)."""
        feed, source = self.scattering, self.plate.stack.unit_source
        round_trip = -source * self._to_incoming * complex((self.reactions * response).sum())
        drive = feed.transmission / (1 + (1 - feed.rebound) * round_trip)
        reflection = feed.reflection + feed.transmission * round_trip * drive
        return Solution(self.plate, -source * drive * response, reflection, drive)

    def adjoint(
        self,
        solution: Solution,
        tested: ComplexArray,
        response: ComplexArray,
        on_reflection: complex,
        on_drive: complex,
    ) -> tuple[ComplexArray, FloatArray]:
        """For a merit Re(tested·V + on_reflection·Γ + on_drive·drive), given the `response` Z⁻¹·tested.

        Returns λ of equation (11), and the gradient (slots, 4) that comes through the reactions with the feed.
        """
        feed, voltages, source = self.scattering, solution.voltages, self.plate.stack.unit_source * solution.drive
        # The incoming wave is f·V, so the adjoint of its own part of the merit is the solution: no further solve.
        through_drive = complex((tested * voltages).sum()) / solution.drive + on_drive
        on_incoming = (on_reflection * feed.transmission + (feed.rebound - 1) * through_drive) * self._to_incoming
        on_incoming *= solution.drive / feed.transmission
        adjoint = response - on_incoming / source * voltages
        return adjoint, self._gradient(on_incoming * voltages - source * adjoint)

    def _gradient(self, weights: ComplexArray) -> FloatArray:
        """∂ Re(weights·f), by differences; a slot's reaction with the feed depends on that slot alone."""
        plate, wavelength = self.plate, self.plate.stack.wavelength
        gradient = np.empty((len(plate.slots), 4))
        for column, step in enumerate(1e-7 * np.array([wavelength, wavelength, 1, wavelength])):
            moved = replace(plate, slots=Slots(plate.slots.table + step * np.eye(5)[column]))
            gradient[:, column] = (weights * (source_reactions(moved) - self.reactions)).sum(axis=1).real / step
        return gradient
