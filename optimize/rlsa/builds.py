"""Many builds of a finished plate: from its stand-in, once exact solves have confirmed that."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slotwright.models.base import Deviation, FloatArray, ModelError, columns_of, rows_of
from slotwright.models.rlsa.model import PlateModel
from slotwright.optimize.problem import DECIBEL, Problem
from slotwright.optimize.rlsa.stand_in import Sample, StandIn
from slotwright.optimize.rlsa.survey import Survey
from slotwright.optimize.robust import Badness, worst
from slotwright.optimize.tolerancing.surface import furthest_from
from slotwright.optimize.tolerancing.yields import Builds, design_draws, excess_table

log = logging.getLogger("slotwright")
_FILLING = 10  # solves, where builds lie furthest from the corners that have been solved
_CANDIDATES = 400  # builds, among which those are chosen
_SCATTERED = 16  # draws of the slots' own errors, at least, whose mixtures stand for all
_MOST_SCATTERED = 128
_SCATTER_ERROR = 0.01  # of a limit, that their count may leave in the greatest change which scatter makes to a figure
_MEASURED = 4  # of those draws have their metrics taken, which costs as much again
_CONFIRMING = 8  # builds: half of them those that pass by least, and half as they were drawn
_ATTEMPTS = 3  # each adds more solves to the stand-in
_AGREEMENT = 0.15 * DECIBEL  # that it may flatter an exact solve by, in any figure that lies near its limit
_NEAR = 1.0 * DECIBEL
_WALLS = ("min_wall_mm", "rim_margin_mm", "diameter_mm")  # which follow from the metal alone
_WALL_REACH = 8  # standard deviations of scatter, within which of the thinnest a wall may become the thinnest


@dataclass(frozen=True)
class Estimates:
    """The `builds` that these `draws` give, and each one's excess over its limits at each sample of the band."""

    draws: Sequence[Deviation]
    builds: Builds
    excesses: FloatArray


class Estimator:
    """For the plate of a `survey`, against the limits of its `judge`. Raises ModelError if it cannot be confirmed."""

    def __init__(self, survey: Survey, judge: Problem, badness: Badness, seed: int) -> None:
        self._survey = survey
        self._judge = judge
        self._badness = badness
        self._seed = seed
        self._space = survey.space
        self._metal = self._thinnest_parts(survey.subject.start)
        self._scatter = self._scatter_draws()
        for attempt in range(_ATTEMPTS):
            self._stand_in = self._fitted()
            self.record = self._confirmation(attempt)
            """For result.json: the solves behind it, and by how much exact ones differ from it."""
            log.debug("the stand-in for the builds, attempt %d: %s", attempt + 1, self.record)
            if self.record["flatters_db"] * DECIBEL <= _AGREEMENT:
                return
        raise ModelError(f"exact solves show it to flatter a limited figure by {self.record['flatters_db']:.2g} dB")

    def _thinnest_parts(self, model: PlateModel) -> PlateModel:
        """With only those slots that errors could bring nearest to another, or to the rim."""
        slots, tolerances = model.plate.slots, self._space.tolerances
        reach = _WALL_REACH * sum(tolerances.spreads.values()) + sum(
            tolerances.bounds.get(name, 0.0) for name in ("etch_bias", "registration_x", "registration_y")
        )
        pairs = slots.within_gap(float(model.metal()["min_wall_mm"][0]) / 1e3 + reach + 1e-9)
        outermost = np.flatnonzero(slots.radial_extent()[1] >= slots.reach - 2 * reach)
        return model.with_slots(slots.select(np.union1d(pairs, outermost).astype(int)))

    def _scatter_draws(self) -> list[Sample]:
        spreads, survey = self._space.tolerances.spreads, self._survey
        draws = [
            Deviation(spreads=spreads, seed=self._seed + number) for number in range(_MOST_SCATTERED if spreads else 0)
        ]
        samples = survey.samples(draws[:_MEASURED], "scatter")
        samples += survey.samples(draws[_MEASURED:_SCATTERED], "scatter", is_measured=False)
        count = len(survey.subject.steering.terms.weights)
        (drawn,) = survey.samples([Deviation()], "scatter")
        greatest = max((float(np.abs(each.values - drawn.values)[:count].max()) for each in samples), default=0.0)
        wanted = int((greatest / _SCATTER_ERROR) ** 2 / 2)  # n draws give a spread to 1/√(2n) of itself
        samples += survey.samples(draws[_SCATTERED:wanted], "scatter", is_measured=False)
        return samples

    def _systematic(self) -> tuple[FloatArray, list[Sample]]:
        """Every solve so far that has no random errors, with the design itself first."""
        solves = [entry for entry in self._survey.solves.values() if not entry[0].spreads]
        deviations = sorted((each for each, _ in solves), key=lambda each: (each != Deviation(), repr(each)))
        return self._space.points(deviations), self._survey.samples(deviations, "stand-in")

    def _fitted(self) -> StandIn:
        survey, space = self._survey, self._space
        embedding = survey.sensitivities.embedding
        survey.samples(space.tolerances.frequencies(), "stand-in")
        builds = space.across_band(space.points(design_draws(space.tolerances, _CANDIDATES, self._seed)))
        further = furthest_from(self._systematic()[0], builds.reshape(-1, space.size), embedding, _FILLING)
        survey.samples([space.deviation(point) for point in further], "stand-in")
        limited = [limit.metric for limit in self._judge.constraints]
        return StandIn(survey.subject.steering, limited, survey.sensitivities, *self._systematic(), self._scatter)

    def _confirmation(self, attempt: int) -> dict[str, Any]:
        """Builds that it was not fitted to, each at its worst frequency.

        They have no scatter. Drift turns the phase of what each slot scatters, so only its statistics carry over.
        """
        space = self._space
        draws = design_draws(space.tolerances, _CANDIDATES, self._seed + 1 + attempt)
        excesses = self([replace(draw, spreads={}) for draw in draws]).excesses
        closest = np.argsort(np.where(excesses.max(axis=1) > 0, np.inf, -excesses.max(axis=1)), kind="stable")
        chosen = list(dict.fromkeys([*closest[: _CONFIRMING // 2].tolist(), *range(_CONFIRMING)]))[:_CONFIRMING]
        frequencies = [sample.frequency for sample in space.tolerances.frequencies()]
        deviations = [Deviation(frequencies[excesses[number].argmax()], draws[number].offsets) for number in chosen]
        solves = len(self._survey.solves)
        exact = columns_of([dict(each.metrics) for each in self._survey.samples(deviations, "stand-in")])
        estimated = self._stand_in(space.points(deviations), np.zeros((len(deviations), len(self._scatter))))
        limits = [limit for limit in self._judge.constraints if limit.metric not in _WALLS]
        theirs, ours = excess_table(exact, limits), excess_table(estimated, limits)
        # Of a build that fails in any case, and of a figure with room to spare, the digits do not count.
        flattery = np.where((ours <= 0) & (theirs > -_NEAR), theirs - ours, 0)
        named = [*(aim.metric for aim in self._judge.objectives), *(limit.metric for limit in limits)]
        return {
            "solves": solves,
            "confirming_solves": len(deviations),
            "flatters_db": float(flattery.max(initial=0)) / DECIBEL,
            "median_differences": {name: float(np.median(np.abs(estimated[name] - exact[name]))) for name in named},
        }

    def _walls(self, draw: Deviation) -> Mapping[str, float] | None:
        """They follow from the slots alone. None of a build that the model cannot hold."""
        try:
            built = self._metal.at(draw).as_built()
            built.feed.check(built.stack)
            return rows_of(self._metal.at(draw).metal())[0]
        except ModelError:
            return None

    def __call__(self, draws: Sequence[Deviation]) -> Estimates:
        """Each at every sample of the band."""
        walls = [self._walls(draw) for draw in draws]
        held = [draw for draw, each in zip(draws, walls, strict=True) if each]
        if not held:
            raise ModelError("it can hold none of the builds")
        points = self._space.across_band(self._space.points(held))
        count = len(self._scatter)
        mixtures = np.array([np.random.default_rng(draw.seed).normal(size=count) * bool(draw.spreads) for draw in held])
        metal = columns_of([dict(each) for each in walls if each])
        along = [self._stand_in(each, mixtures / max(count, 1) ** 0.5) | metal for each in points.transpose(1, 0, 2)]
        judged = self._judge.objectives, self._judge.constraints, self._badness
        builds = Builds(worst(along, *judged), *judged, failed=len(draws) - len(held))
        limits = [limit for limit in self._judge.constraints if limit.metric not in _WALLS]
        excesses = [excess_table(each, limits).max(axis=0, initial=-np.inf) for each in along]
        return Estimates(held, builds, np.column_stack(excesses))
