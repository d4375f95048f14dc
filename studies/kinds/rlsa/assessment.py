"""A finished plate under its tolerances: the corners that matter, its yield, and what each error costs."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from slotwright.models.base import Deviation, ModelError, decibels
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.stopping import heeding
from slotwright.optimize.parallel.journal import digest
from slotwright.optimize.problem import DECIBEL, Problem
from slotwright.optimize.rlsa.builds import Estimator
from slotwright.optimize.rlsa.covering import sensing
from slotwright.optimize.rlsa.rules import Rules
from slotwright.optimize.rlsa.subject import PlateSubject
from slotwright.optimize.rlsa.survey import Survey
from slotwright.optimize.tolerancing.space import BAND, ErrorSpace
from slotwright.optimize.tolerancing.surface import furthest_from
from slotwright.optimize.tolerancing.yields import ENOUGH_DRAWS, design_draws
from slotwright.studies.kinds.rlsa.errors import checked_corners, has_many_corners
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.steering import steering_of
from slotwright.studies.tolerance import Assessor, Measured

log = logging.getLogger("slotwright")
_RANKING_DRAWS = 200  # the same for each error, so that their differences are surer than each
_DESIGN_DRAWS = 500
_SURPLUS = 0.3  # of the builds that may fail, the share that is to pass all the same, so that fresh draws agree
_FURTHER_CORNERS = 6
_MOST_TIGHTENING = 0.3 * DECIBEL  # in one pass. A shoulder misses by far more, and is mended by its corner


@dataclass
class PlateAssessor(Assessor):
    """What takes long is kept in the journal, since a design asks for it before its result does."""

    @cached_property
    def _survey(self) -> Survey:
        kind, model = self.study.antenna, self.model
        assert isinstance(kind, RlsaKeys) and isinstance(model, PlateModel)
        steering = steering_of(kind, self.study, model.beam, self.study.constraints)
        subject = sensing(PlateSubject(model, steering, Rules(0.0, 0.0)))
        return Survey(subject, {}, ErrorSpace(kind.frequency, self.tolerances), self.runner)

    def _remembered(self, name: str, work: Callable[[], Any]) -> Any:
        asked = self._survey.keys([Deviation()]), self.study.requirement, self.study.search.seed, self.study.samples
        if (key := f"{name} {digest(*asked)}") not in self.runner.journal.records:
            self.runner.journal.add({key: work()})
        return self.runner.journal.records[key]

    def measure(self, deviations: Sequence[Deviation], stage: str = "corners") -> Measured:
        records, keys = self.runner.journal.records, self._survey.keys(deviations)
        new = {key: each for key, each in zip(keys, deviations, strict=True) if key not in records}
        for key, found in zip(new, self._survey.attempts(list(new.values()), stage), strict=True):
            records.setdefault(key, found if isinstance(found, str) else dict(found.metrics))
        return [records[key] for key in keys]

    def _picked(self) -> list[dict[str, Any]]:
        harms = {aim.metric: [-1.0 if aim.maximize else 1.0] for aim in self.study.metric_objectives}
        for limit in self.study.constraints:
            ends = self.study.limit(limit.metric)
            harms[limit.metric] = [sign for sign, end in ((-1.0, ends.low), (1.0, ends.high)) if np.isfinite(end)]
        try:
            picked = self._survey.worst_corners(harms)
        except ModelError:  # one error alone cannot be solved, and the corners will say so
            picked = checked_corners(self._survey.subject.start.plate.stack, self.tolerances)
        singles = replace(self.tolerances, spreads={}).alone()
        corners = {repr(each): each for each in (*self.tolerances.frequencies(), *singles, *picked)}
        return [asdict(corner) for corner in corners.values()]

    def corners(self) -> list[Deviation]:
        if not has_many_corners(self.tolerances):
            return super().corners()
        return [Deviation(**corner) for corner in self._remembered("corners", self._picked)]

    @cached_property
    def _estimator(self) -> Estimator | str:
        """Or why there is none."""
        study = self.study
        try:
            self._survey.samples(self.corners(), "corners")
            judge = Problem(self.model, [], study.metric_objectives, study.constraints)
            return Estimator(self._survey, judge, study.badness, study.search.seed)
        except ModelError as error:
            log.debug("the stand-in for the builds is not used: %s", error)
            return str(error)

    def _yields_without(self, estimator: Estimator) -> dict[str, float]:
        """By how much the yield would rise without each error."""
        draws = self.tolerances.samples(_RANKING_DRAWS, self.study.search.seed)
        found = estimator(draws)
        if found.builds.share == 1:
            return {}
        gains = {}
        for name in (*self.tolerances.bounds, *self.tolerances.model_errors):
            without = [replace(each, offsets={**each.offsets, name: 0.0}) for each in draws]
            gains[name] = estimator(without).builds.share
        if self.tolerances.spreads:
            steady = estimator([replace(each, spreads={}) for each in draws]).builds.share
            gains |= dict.fromkeys(self.tolerances.spreads, steady)
        if self.tolerances.band:
            gains[BAND] = float((found.excesses[:, 0] <= 0).sum()) / len(draws)
        return {name: share - found.builds.share for name, share in gains.items()}

    def _shortfall(self, estimator: Estimator, least_yield: float) -> dict[str, Any]:
        """From draws of the design's own: corners that it is to hold as well, and by how much its limits are short."""
        space = self._survey.space
        found = estimator(design_draws(self.tolerances, _DESIGN_DRAWS, self.study.search.seed))
        wanted = least_yield + _SURPLUS * (1 - least_yield)
        if found.builds.share >= wanted:
            return {}
        reached = found.builds.reached(wanted)
        excesses = {limit.metric: limit.excess(reached[limit.metric]) for limit in self.study.constraints}
        points = space.across_band(space.points(found.draws))[range(len(found.draws)), found.excesses.argmax(axis=1)]
        failing = points[found.excesses.max(axis=1) > 0]
        embedding = self._survey.sensitivities.embedding
        # Half of the builds that may fail are spent on those that lie furthest out.
        inward = np.argsort(np.linalg.norm(failing @ embedding, axis=1))
        kept = failing[inward[: max(len(failing) - int((1 - wanted) * len(points) / 2), 0)]]
        further = furthest_from(np.zeros((1, space.size)), kept, embedding, min(_FURTHER_CORNERS, len(kept)))
        return {
            "corners": [asdict(space.deviation(point)) for point in further],
            "excesses": {name: min(excess, _MOST_TIGHTENING) for name, excess in excesses.items() if excess > 0},
        }

    def _estimated(self) -> dict[str, Any]:
        estimator, study = self._estimator, self.study
        if isinstance(estimator, str):
            return {"error": estimator}
        builds = estimator(self.tolerances.samples(ENOUGH_DRAWS, study.search.seed)).builds
        return {
            "summary": builds.summary(study.least_yield) | {"stand_in": estimator.record},
            "gains": self._yields_without(estimator),
            "shortfall": self._shortfall(estimator, study.least_yield) if study.least_yield else {},
            "effects": self._effects(),
        }

    def _estimates(self) -> Mapping[str, Any]:
        with heeding(self.runner.check):
            return self._remembered("builds", self._estimated)

    def shortfall(self) -> tuple[list[Deviation], dict[str, float]]:
        """Further corners that the plate must hold to meet its study, and the excess that each limit is short by."""
        corners, excesses = [], {}
        if self.study.robust:
            with heeding(self.runner.check):
                rows = [(corner, each) for corner, each in self.worst_case() if not isinstance(each, str)]
            harms = [max(limit.excess(each[limit.metric]) for limit in self.study.constraints) for _, each in rows]
            corners += [rows[row][0] for row in np.argsort(harms)[::-1][:_FURTHER_CORNERS] if harms[row] > 0]
        if self.study.least_yield and (found := self._estimates().get("shortfall")):
            corners += [Deviation(**corner) for corner in found["corners"]]
            excesses = found["excesses"]
        return corners, excesses

    def builds(self) -> dict[str, Any]:
        """Stated `samples` are solved exactly."""
        if self.study.samples is not None:
            return super().builds()
        found = self._estimates()
        if "summary" in found:
            return dict(found["summary"])
        return self.exact_yield(self.study.antenna.default_samples) | {"stand_in": {"error": found["error"]}}

    def _effects(self) -> dict[str, float]:
        """By how many dB each error alone can lift a part of the pattern that lies at its limit."""
        survey, terms = self._survey, self._survey.subject.steering.terms
        pattern = np.concatenate(
            [np.arange(place.start, place.stop) for place in terms.places if place.stop - place.start > 1]
        )
        scatter = [Deviation(spreads={name: size}) for name, size in self.tolerances.spreads.items()]
        deviations = [*survey.singles, *scatter]
        effects: dict[str, float] = {}
        with suppress(ModelError):
            drawn, *samples = survey.samples(deviations, "sensitivity")
            for deviation, sample in zip(deviations[1:], samples, strict=True):
                name = next(iter({**deviation.offsets, **deviation.spreads}), BAND)
                change = float(np.abs(sample.values - drawn.values)[pattern].max())
                effects[name] = max(effects.get(name, 0.0), float(decibels((1 + change) ** 2)))
        return effects

    def ranking(self) -> dict[str, Any]:
        estimates = self._estimates() if self.study.samples is None else {}
        with heeding(self.runner.check):
            effects = estimates.get("effects") or self._remembered("effects", self._effects)
        gains = estimates.get("gains")
        rows = [
            {"error": name, "pattern_db": effect, "yield": None if gains is None else gains.get(name, 0.0)}
            for name, effect in effects.items()
        ]
        return {"costs": rows} if rows else {}
