"""A plate as the subject of refinement. Its design is the table of its slots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from slotwright.models.base import ComplexArray, Deviation, FloatArray, columns_of, rows_of
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.drift import phase_spanned, solves_to_mix
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.mesh import mesh_for
from slotwright.models.rlsa.solver.nearby import solved, solving_order
from slotwright.models.rlsa.solver.system import System
from slotwright.models.threads import on_threads
from slotwright.optimize.parallel.journal import digest
from slotwright.optimize.refining.subject import Check, Evaluation
from slotwright.optimize.rlsa.gauge import Gauge, plate_terms
from slotwright.optimize.rlsa.moves import SlotMoves
from slotwright.optimize.rlsa.rules import Rules, kept_to, rule_penalty
from slotwright.optimize.rlsa.stand_in import Sample
from slotwright.optimize.rlsa.steering import USUAL_LOSS, Steering
from slotwright.optimize.rlsa.terms.derived import LEVEL

_COARSE_OVERSAMPLING = 1.22  # not the full model's, so that what the steps gain from its errors is never reported
_COARSE_FUNCTIONS = 3  # along a slot
_COARSE_TOLERANCE = 3e-5  # of its solves; the adjoint makes up for most of what that leaves
_FULL_TOLERANCE = 2e-4  # enough to judge a round, at 0.03 dB in a sidelobe of −30 dB
_WATCHED_TOLERANCE = 2e-3  # where only the gain counts, which it gives to 0.01 dB
Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class PlateSubject:
    """The plate of `start`, refined by `steering` within `rules`.

    Unless it `is_robust`, only its first corner is held to the limits, and the others sample its band.
    """

    start: PlateModel
    steering: Steering
    rules: Rules
    is_robust: bool = True

    @property
    def name(self) -> str:
        asked = self.steering.objective, self.steering.bounds, self.rules
        derived = self.steering.derived_limits, self.steering.functions, self.steering.usual
        plate = self.start.identity, self.start.plate.stack, self.start.beam
        depth = [self.steering.main_lobe_depth_db] if self.steering.main_lobe_depth_db else []
        return "plate-" + digest(*plate, *asked, *derived, *depth, *self.steering.band)

    def model(self, design: FloatArray) -> PlateModel:
        return self.start.with_slots(Slots(design))

    def moves(self) -> SlotMoves:
        return SlotMoves(self.start.plate.slots, self.start.plate.stack.wavelength)

    def models(self, corners: Sequence[Deviation]) -> "PlateModels":
        return PlateModels(self, corners)

    def rule_penalty(self, design: FloatArray) -> tuple[float, FloatArray]:
        return rule_penalty(Slots(design), self.rules, self.start.plate.radius, self.start.plate.stack.wavelength)

    def within_rules(self, design: FloatArray) -> FloatArray | None:
        slots = kept_to(Slots(design), self.rules, self.start.plate.radius, self.start.plate.stack.wavelength)
        return slots.table if slots else None

    def exported(self, design: FloatArray) -> FloatArray:
        return Slots(design).rounded().table


class PlateModels:
    """Keeps each corner's last coarse system, which lends the next its preconditioner and its solution."""

    def __init__(self, subject: PlateSubject, corners: Sequence[Deviation]) -> None:
        self._subject = subject
        self._corners = [*corners, *subject.steering.watched]
        self._terms = subject.steering.terms
        only_sampled = frozenset(() if subject.is_robust else range(1, len(corners)))
        fewest = solves_to_mix(phase_spanned(subject.start.plate, corners)) if len(corners) > 2 else 0
        self.derivation = replace(subject.steering.derivation(corners, only_sampled), fewest_modelled=fewest)
        self.weights = np.append(self._terms.weights, self.derivation.terms.weights)
        looks = [part for term in plate_terms(subject.steering) for part in (term.co, term.cross)]
        looks += [function.flat_directions for function in subject.steering.functions]
        self._looks_behind = any((directions[:, 2] < 0).any() for directions in looks)
        self._systems: dict[int, System] = {}
        self._gauges: dict[int, Gauge] = {}

    def _coarse(self, design: FloatArray, corner: int) -> Evaluation:
        """The body is left out, unless the rim radiates or a term looks behind."""
        plate = self._subject.model(design).at(self._corners[corner]).as_built()
        rim = plate.rim if plate.rim.is_open or self._looks_behind else replace(plate.rim, body=None)
        plate = replace(plate, functions=_COARSE_FUNCTIONS, rim=rim)
        mesh = mesh_for(plate.stack, plate.extent, _COARSE_OVERSAMPLING)
        system = System(plate, self._systems.get(corner), _COARSE_TOLERANCE, mesh, coarse=True)
        solution = system.solve()
        self._systems[corner] = system
        if corner not in self._gauges or self._gauges[corner].mesh is not mesh:
            self._gauges[corner] = Gauge(mesh, plate, self._subject.steering)
        return self._gauges[corner](system, solution)

    def coarse(self, design: FloatArray, corners: Sequence[int]) -> list[Evaluation]:
        return on_threads(lambda corner: self._coarse(design, corner), corners)

    def _read(self, system: System, solution: Solution) -> Evaluation:
        """With no gradient, whose system takes much memory."""
        found = Gauge(system.mesh, system.plate, self._subject.steering)(system, solution)
        return Evaluation(found.loss, self._terms.at_crests(found.figures))

    def _each(self, work: Callable[[int], Found], corners: Sequence[int]) -> dict[int, Found]:
        order = [corners[index] for index in solving_order([self._corners[corner] for corner in corners])]
        found = dict(zip(order, on_threads(work, order), strict=True))
        return {corner: found[corner] for corner in corners}

    def _judged(self, plate: Plate, corner: int) -> Evaluation:
        tolerance = _WATCHED_TOLERANCE if corner in self.derivation.watched else _FULL_TOLERANCE
        return self._read(*solved(plate, self._corners[corner], tolerance))

    def full(self, design: FloatArray, corners: Sequence[int]) -> dict[int, Evaluation]:
        return self._each(partial(self._judged, self._subject.model(design).plate), corners)

    def sample(self, corner: int, is_measured: bool) -> Sample:
        """The start at a corner, with its values as they are sampled; and its metrics, if they are wanted."""
        model = self._subject.start.at(self._corners[corner])
        metal = model.metal()
        system, solution = solved(model.plate, model.deviation)
        values = Gauge(system.mesh, system.plate, self._subject.steering)(system, solution).figures
        return Sample(rows_of(model.measure(solution) | metal)[0] if is_measured else {}, values.astype(np.complex64))

    def sampled(self, corners: Sequence[int]) -> list[ComplexArray]:
        return [each.values for each in self._each(partial(self.sample, is_measured=False), corners).values()]

    def checks(self, design: FloatArray) -> list[Check]:
        drawn = self._subject.model(design)

        def check(corner: int) -> Check:
            if corner in self.derivation.only_sampled:
                return Check(self._judged(drawn.plate, corner), {})
            model = drawn.at(self._corners[corner])
            metal = model.metal()
            system, solution = solved(drawn.plate, self._corners[corner])
            metrics = model.measure(solution) | metal
            found = self._read(system, solution)
            figures = found.figures * self._terms.to_metrics(found.figures, rows_of(metrics)[0])
            return Check(replace(found, figures=figures), metrics)

        found = self._each(check, range(len(self._corners)))
        usual = {}
        if watched := list(self.derivation.watched)[len(self._subject.steering.band) :]:
            levels = {
                corner: abs(each.evaluation.figures[LEVEL - self.derivation.count]) for corner, each in found.items()
            }
            usual = columns_of([{USUAL_LOSS.metric: 20 * np.log10(levels[0] / min(levels[n] for n in watched))}])
        return [each._replace(metrics={**(each.metrics or found[0].metrics), **usual}) for each in found.values()]
