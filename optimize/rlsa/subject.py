"""A plate as the subject of refinement. Its design is the table of its slots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from slotwright.models.base import Columns, Deviation, FloatArray
from slotwright.models.rlsa.construction.plate import FUNCTIONS
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.mesh import mesh_for
from slotwright.models.rlsa.solver.system import System
from slotwright.models.threads import on_threads
from slotwright.optimize.lagrangian import Score
from slotwright.optimize.refine import STIFFENING
from slotwright.optimize.rlsa.landing import NearModes, PlateCorner, land
from slotwright.optimize.rlsa.merit import Goal, PatternMerit
from slotwright.optimize.rlsa.moves import SlotMoves
from slotwright.optimize.rlsa.rules import Rules, kept_to, rule_penalty
from slotwright.optimize.runner import digest

_TOLERANCE = 3e-4, 3e-5  # of the solves, first and last: it tightens as steps gain less, or they stall in its noise
_OVERSAMPLING = 1.22  # not that of the checks, so that what the steps gain from their mesh's errors is never reported
_LANDING_TOLERANCE = 1e-4
_STEP_FUNCTIONS = 3  # along a slot, where landing will make up for the rest
_MOST_LANDED = 5000  # slots; a sketch is dense


@dataclass(frozen=True, eq=False)
class PlateSubject:
    """The plate of `start`, refined for its beam within `goal` and `rules`."""

    start: PlateModel
    goal: Goal
    rules: Rules

    @property
    def name(self) -> str:
        return "plate-" + digest(self.start.identity, self.start.beam, self.goal, self.rules)

    @property
    def has_level(self) -> bool:
        return self.start.beam.sidelobe is not None

    def model(self, design: FloatArray) -> PlateModel:
        return self.start.with_slots(Slots(design))

    @property
    def lands(self) -> bool:
        return self.has_level and len(self.start.plate.slots) <= _MOST_LANDED

    def moves(self) -> SlotMoves:
        return SlotMoves(self.start.plate.slots, self.start.plate.stack.wavelength)

    def scorer(self, corners: Sequence[Deviation], round_number: int) -> "PlateScorer":
        return PlateScorer(self, corners, max(_TOLERANCE[0] * min(1, STIFFENING / (round_number + 2)), _TOLERANCE[1]))

    def exported(self, design: FloatArray) -> FloatArray:
        return Slots(design).rounded().table

    def evaluate(self, design: FloatArray, corner: Deviation) -> Columns:
        return self.model(design).at(corner).evaluate({})

    def shortfall(self, metrics: Mapping[str, float]) -> float:
        if (sidelobe := self.start.beam.sidelobe) is None:
            return -metrics["efficiency"]
        return max(metrics["peak_sll_db"], metrics["beyond_edge_db"]) - 20 * float(np.log10(sidelobe))


class PlateScorer:
    """Keeps each corner's last system, which lends the next its preconditioner and its solution."""

    def __init__(self, subject: PlateSubject, corners: Sequence[Deviation], tolerance: float) -> None:
        self.subject, self.corners, self.tolerance = subject, corners, tolerance
        self._systems: dict[int, System] = {}
        self._patterns: dict[int, PatternMerit] = {}

    def rules(self, design: FloatArray) -> tuple[float, FloatArray]:
        plate = self.subject.start.plate
        return rule_penalty(Slots(design), self.subject.rules, plate.radius, plate.stack.wavelength)

    def _system(self, slots: Slots, corner: int, tolerance: float, functions: int, whole: bool = False) -> System:
        plate = self.subject.start.with_slots(slots).at(self.corners[corner]).as_built()
        plate, last = replace(plate, functions=functions), self._systems.get(corner)
        mesh = mesh_for(plate.stack, plate.extent, _OVERSAMPLING)
        if corner not in self._patterns:
            self._patterns[corner] = PatternMerit(mesh, plate, self.subject.start.beam, self.subject.goal)
        self._systems[corner] = System(
            plate, last if last and last.plate.functions == functions else None, tolerance, mesh, whole
        )
        return self._systems[corner]

    def score(self, design: FloatArray, corner: int, multipliers: FloatArray, stiffness: float, target: float) -> Score:
        functions = _STEP_FUNCTIONS if self.subject.lands else FUNCTIONS
        system = self._system(Slots(design), corner, self.tolerance, functions)
        return self._patterns[corner](system, multipliers, stiffness, target)

    def landed(self, design: FloatArray, corners: Sequence[int], target: float) -> FloatArray:
        plate, rules, modes = self.subject.start.plate, self.subject.rules, dict[int, NearModes]()
        slots = kept_to(Slots(design), rules, plate.radius, plate.stack.wavelength)
        if slots is None or not self.subject.lands:
            return slots.table if slots else design

        def solver(slots: Slots, whole: bool) -> list[PlateCorner]:
            def solved(corner: int) -> PlateCorner:
                system, merit = (
                    self._system(slots, corner, _LANDING_TOLERANCE, FUNCTIONS, whole),
                    self._patterns[corner],
                )
                modes[corner] = modes.get(corner) or NearModes(system.plate, merit)
                return PlateCorner(system, merit, modes[corner], target)

            return on_threads(solved, corners)

        return land(replace(plate, slots=slots), rules, solver).table
