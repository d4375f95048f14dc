"""A plate as the subject of refinement. Its design is the table of its slots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from slotwright.models.base import Columns, Deviation, FloatArray
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.mesh import mesh_for
from slotwright.models.rlsa.solver.system import System
from slotwright.optimize.lagrangian import GUARD, Score
from slotwright.optimize.refine import STIFFENING
from slotwright.optimize.rlsa.merit import Goal, PatternMerit
from slotwright.optimize.rlsa.moves import SlotMoves
from slotwright.optimize.rlsa.rules import Rules, rule_penalty
from slotwright.optimize.runner import digest

_TOLERANCE = 3e-4, 3e-5  # of the solves, first and last: it tightens as steps gain less, or they stall in its noise
_OVERSAMPLING = 1.22  # not that of the checks, so that what the steps gain from their mesh's errors is never reported
_GUARD_FUNCTIONS, _GUARD_SLACK_DB = (
    3,
    0.3,
)  # the same plate with fewer functions, at nearly the same limits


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

    def score(self, design: FloatArray, corner: int, multipliers: FloatArray, stiffness: float, target: float) -> Score:
        plate = self.subject.model(design).at(self.corners[corner]).as_built()
        if corner == GUARD:
            plate, target = replace(plate, functions=_GUARD_FUNCTIONS), target * 10 ** (_GUARD_SLACK_DB / 20)
        mesh = mesh_for(plate.stack, plate.extent, _OVERSAMPLING)
        if corner not in self._patterns:
            self._patterns[corner] = PatternMerit(mesh, plate, self.subject.start.beam, self.subject.goal)
        system = self._systems[corner] = System(plate, self._systems.get(corner), self.tolerance, mesh)
        return self._patterns[corner](system, multipliers, stiffness, target)
