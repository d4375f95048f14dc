"""A plate as the subject of refinement. Its design is the table of its slots."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from slotwright.models.base import Columns, Deviation, FloatArray, decibels
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.mesh import mesh_for
from slotwright.models.rlsa.solver.nearby import solved, solving_order
from slotwright.models.rlsa.solver.system import System
from slotwright.models.threads import on_threads
from slotwright.optimize.parallel.runner import digest
from slotwright.optimize.refining.extrapolation import Extrapolation, Reading
from slotwright.optimize.rlsa.landing import land
from slotwright.optimize.rlsa.limits import Goal, limits_for
from slotwright.optimize.rlsa.merit import Gauge, PlateReading
from slotwright.optimize.rlsa.moves import SlotMoves
from slotwright.optimize.rlsa.rules import Rules, kept_to, rule_penalty

_OVERSAMPLING = 1.22  # of a draft; not the full model's, so that what the steps gain from its errors is never reported
_FUNCTIONS = 3  # along a slot, in a draft
_DRAFT, _EXACT_DRAFT, _READING, _CHECK = 3e-5, 3e-6, 2e-4, 1e-5  # tolerances of the solves
_MOST_LANDED = 5000  # slots; a sketch is dense
Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class PlateSubject:
    """The plate of `start`, refined for its beam within `goal` and `rules`."""

    start: PlateModel
    goal: Goal
    rules: Rules

    @property
    def name(self) -> str:
        start = self.start
        return "plate-" + digest(
            start.identity, start.plate.stack, start.beam, self.goal, self.rules, *(start.beam.deeper or ())
        )

    def model(self, design: FloatArray) -> PlateModel:
        return self.start.with_slots(Slots(design))

    @property
    def lands(self) -> bool:
        """A landing follows a few dozen lobes. A mask or a shape binds in hundreds of places."""
        beam = self.start.beam
        return (
            bool(beam.sidelobe_limits) and not (beam.mask or beam.shape) and len(self.start.plate.slots) <= _MOST_LANDED
        )

    def moves(self) -> SlotMoves:
        return SlotMoves(self.start.plate.slots, self.start.plate.stack.wavelength)

    def scorer(self, corners: Sequence[Deviation], exact: bool = False) -> "PlateScorer":
        return PlateScorer(self, corners, _EXACT_DRAFT if exact else _DRAFT)

    def hopes(self, loss: float) -> Mapping[str, float]:
        """The draft can read a little low, so 0.3% is allowed."""
        plate, efficiency = self.start.plate, 1.003 * np.exp(-loss)
        return {
            "efficiency": efficiency,
            "gain_dbi": float(decibels(efficiency * (plate.stack.k_air * plate.radius) ** 2)),
        }

    def exported(self, design: FloatArray) -> FloatArray:
        return Slots(design).rounded().table

    def shortfall(self, metrics: Mapping[str, float]) -> float:
        goal, beam = self.goal, self.start.beam
        half_power = float(np.sin(np.radians(metrics["hpbw_deg"] / 2)))
        levels = (
            (max(metrics["peak_sll_db"], metrics["beyond_edge_db"]), beam.sidelobe),
            (metrics["first_sll_db"], beam.deeper[1] if beam.deeper else None),
            (beam.mask_margin_db - metrics.get("mask_margin_db", 0), 1 if beam.mask else None),
            ((metrics["ripple_db"] - beam.shape.ripple_db) / 2, 1) if beam.shape else (0, None),
            (20 * np.log10(half_power), goal.half_power),
            (-metrics["xpd_db"], goal.cross_polar),
            (metrics["reflection_db"], goal.reflection),
            (20 * np.log10(metrics["termination_loss"] + 1e-12), goal.termination_loss),
            (-metrics.get("front_to_back_db", 0), goal.behind),
        )
        return max((float(level - 20 * np.log10(limit)) for level, limit in levels if limit), default=-np.inf)


class PlateScorer:
    """Keeps each corner's last draft and last full system, which lend the next their preconditioner and solution."""

    def __init__(self, subject: PlateSubject, corners: Sequence[Deviation], tolerance: float) -> None:
        self.subject, self.corners, self.tolerance = subject, corners, tolerance
        self.limits = limits_for(subject.start.plate, subject.start.beam, subject.goal)
        self.stiffness = self.limits.stiffness
        self._rules = subject.rules, subject.start.plate.radius, subject.start.plate.stack.wavelength
        self._drafts: dict[int, System] = {}
        self._full: dict[int, tuple[FloatArray, System]] = {}
        self._gauges: dict[tuple[int, bool], Gauge] = {}

    def rules(self, design: FloatArray) -> tuple[float, FloatArray]:
        return rule_penalty(Slots(design), *self._rules)

    def kept(self, design: FloatArray) -> FloatArray | None:
        slots = kept_to(Slots(design), *self._rules)
        return slots.table if slots else None

    def _read(self, corner: int, system: System, solution: Solution) -> PlateReading:
        key = corner, system.draft
        gauge = self._gauges.get(key)
        if gauge is None or gauge.mesh is not system.mesh:
            gauge = Gauge(system.mesh, system.plate, self.limits)
        if system.draft:
            self._gauges[key] = gauge
        return gauge(system, solution)

    def _draft(
        self, design: FloatArray, corner: int, tolerance: float, like: System | None, whole: bool = False
    ) -> System:
        """The body is left out, unless the rim radiates or the field behind has a limit."""
        plate = self.subject.model(design).at(self.corners[corner]).as_built()
        rim = plate.rim if plate.rim.is_open or len(self.limits.rear) else replace(plate.rim, body=None)
        mesh = mesh_for(plate.stack, plate.extent, _OVERSAMPLING)
        return System(replace(plate, functions=_FUNCTIONS, rim=rim), like, tolerance, mesh, whole, draft=True)

    def drafts(self, design: FloatArray, corners: Sequence[int], whole: bool = False) -> list[PlateReading]:
        def read(corner: int) -> PlateReading:
            system = self._draft(design, corner, self.tolerance, self._drafts.get(corner), whole)
            reading = self._read(corner, system, system.solve())
            self._drafts[corner] = system
            return reading

        return on_threads(read, corners)

    def _in_full(self, model: PlateModel, corner: int, tolerance: float) -> PlateReading:
        """From the corner's last system, if its slots lay nearly where these do."""
        design, (last, like) = model.plate.slots.table, self._full.get(corner, (np.inf, None))
        if like and np.abs(design - last)[:, [0, 1, 3]].max() < model.plate.stack.wavelength / 100:
            # An exported angle lies within half a turn. A slot that is turned end for end has its voltages reversed.
            turned = model.with_slots(model.plate.slots.pointed_like(like.plate.slots))
            system = System(turned.at(self.corners[corner]).as_built(), like, tolerance)
            return self._read(corner, system, system.solve())
        return self._read(corner, *solved(model.plate, self.corners[corner], tolerance))

    def _each(self, work: Callable[[int], Found], corners: Sequence[int]) -> dict[int, Found]:
        order = [corners[index] for index in solving_order([self.corners[corner] for corner in corners])]
        found = dict(zip(order, on_threads(work, order), strict=True))
        return {corner: found[corner] for corner in corners}

    def readings(self, design: FloatArray, corners: Sequence[int]) -> dict[int, Reading]:
        model = self.subject.model(design)

        def read(corner: int) -> Reading:
            reading = self._in_full(model, corner, _READING)
            if len(corners) * len(design) <= 4 * _MOST_LANDED:
                self._full[corner] = design, reading.system
            return reading.bare()

        return self._each(read, corners)

    def checks(self, design: FloatArray) -> list[tuple[Reading, Columns]]:
        self._drafts.clear()
        drawn = self.subject.model(design)

        def check(corner: int) -> tuple[Reading, Columns]:
            model = drawn.at(self.corners[corner])
            metal, reading = model.metal(), self._in_full(drawn, corner, _CHECK)
            return reading.bare(), model.measure(reading.solution) | metal

        return list(self._each(check, range(len(self.corners))).values())

    def landed(self, design: FloatArray, corners: Extrapolation, target: float) -> FloatArray:
        plate = replace(self.subject.start.plate, slots=Slots(design))
        return land(
            plate, self.subject.rules, self.limits, corners, target,
            lambda slots, whole: self.drafts(slots.table, corners.steered, whole),
        ).table  # fmt: skip
