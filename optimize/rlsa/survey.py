"""Exact solves of one finished plate across its errors: its worst corners, and the samples for its stand-in."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from slotwright.models.base import DESIGN_FAILURES, Deviation, FloatArray, ModelError, columns_of
from slotwright.models.rlsa.solver.nearby import solving_order
from slotwright.optimize.parallel.journal import digest
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.parallel.workers import pool_for
from slotwright.optimize.rlsa.covering import outline
from slotwright.optimize.rlsa.stand_in import Sample
from slotwright.optimize.rlsa.subject import PlateSubject
from slotwright.optimize.robust import deviation_keys
from slotwright.optimize.tolerancing.corners import Coverage, extremes, worst_vertex
from slotwright.optimize.tolerancing.space import ErrorSpace, Sensitivities

_TURNS = 4  # solves that each thread or worker takes before the results are stored


def _sample(subject: PlateSubject, is_measured: bool, deviation: Deviation) -> Sample | str:
    try:
        with np.errstate(all="ignore"):
            found = subject.models([deviation]).sample(0, is_measured)
    except DESIGN_FAILURES as error:
        return str(error) or type(error).__name__
    return next((f"{name} is not finite" for name, value in found.metrics.items() if not math.isfinite(value)), found)


@dataclass
class Survey:
    """Of the start of `subject`, whose terms sense its pattern. Metrics go to the journal under the `design`'s name."""

    subject: PlateSubject
    design: dict[str, float]
    space: ErrorSpace
    runner: Runner
    solves: dict[str, tuple[Deviation, Sample | str]] = field(default_factory=dict)
    """All that have been made, by their keys."""

    def keys(self, deviations: Sequence[Deviation]) -> list[str]:
        return deviation_keys(self.subject.start, self.design, deviations)

    def _file(self, key: str) -> str:
        return f"sample-{digest(key, self._subject_name)}"

    @cached_property
    def _subject_name(self) -> str:
        return self.subject.name

    def _store(self, key: str, sample: Sample | str) -> None:
        if not isinstance(sample, str):
            arrays = {"values": sample.values, "metrics": np.array(json.dumps(sample.metrics))}
            self.runner.journal.save(self._file(key), arrays)

    def _stored(self, key: str) -> Sample | None:
        arrays = self.runner.journal.load(self._file(key))
        return None if arrays is None else Sample(json.loads(str(arrays["metrics"])), arrays["values"])

    def attempts(self, deviations: Sequence[Deviation], stage: str, is_measured: bool = True) -> list[Sample | str]:
        """A sample at each, or why there is none."""
        keys = self.keys(deviations)
        wanted = {keys[index]: deviations[index] for index in solving_order(deviations)}
        stored = {key: self._stored(key) for key in wanted if key not in self.solves}
        self.solves |= {key: (wanted[key], sample) for key, sample in stored.items() if sample}
        waiting = [key for key in wanted if key not in self.solves]
        pool = pool_for(self.runner.workers, threaded=True)
        for start in range(0, len(waiting), _TURNS * pool.width):
            turn = waiting[start : start + _TURNS * pool.width]
            found = pool.map(partial(_sample, self.subject, is_measured), [wanted[key] for key in turn])
            self.solves |= {key: (wanted[key], each) for key, each in zip(turn, found, strict=True)}
            if is_measured:
                records = [each if isinstance(each, str) else dict(each.metrics) for each in found]
                self.runner.journal.add(dict(zip(turn, records, strict=True)))
            for key, each in zip(turn, found, strict=True):
                self._store(key, each)
            self.runner.progress(stage, len(wanted) - len(waiting) + start + len(turn), len(wanted), {})
        return [self.solves[key][1] for key in keys]

    def samples(self, deviations: Sequence[Deviation], stage: str, is_measured: bool = True) -> list[Sample]:
        """Raises ModelError if one cannot be solved."""
        found = self.attempts(deviations, stage, is_measured)
        if failures := [each for each in found if isinstance(each, str)]:
            raise ModelError(failures[0])
        return [each for each in found if not isinstance(each, str)]

    @cached_property
    def singles(self) -> list[Deviation]:
        """The design itself, and each end of each coordinate."""
        ends = [Deviation(end) for end in self.space.tolerances.band or () if end != self.space.frequency]
        errors = {**self.space.tolerances.bounds, **self.space.tolerances.model_errors}
        return [Deviation(), *ends, *(Deviation(None, {n: sign * x}) for n, x in errors.items() for sign in (-1, 1))]

    @cached_property
    def sensitivities(self) -> Sensitivities:
        weights = self.subject.steering.terms.weights
        figures = np.array([each.values[: len(weights)] for each in self.samples(self.singles, "sensitivity")])
        return Sensitivities.fitted(self.space.points(self.singles[1:]), figures[1:] - figures[0], weights)

    def _metric_slopes(self, names: Sequence[str]) -> FloatArray:
        """(metrics, coordinates)"""
        columns = columns_of([dict(each.metrics) for each in self.samples(self.singles, "sensitivity")])
        changes = np.array([columns[name][1:] - columns[name][0] for name in names]).reshape(len(names), -1)
        return changes @ np.linalg.pinv(self.space.points(self.singles[1:])).T

    def worst_corners(self, harms: dict[str, list[float]]) -> list[Deviation]:
        """The outline of all the errors together, and the corner at which each limit should be nearest.

        `harms` holds, for each metric that matters, the signs of a change for the worse. The model's own errors are
        no part of any corner.
        """
        space = ErrorSpace(self.space.frequency, self.space.tolerances, has_model_errors=False)
        terms, slopes = self.subject.steering.terms, self.sensitivities.slopes[: space.size]
        sensitivities = Sensitivities(slopes, terms.weights)
        vertices = extremes(space, sensitivities)
        (drawn,) = self.samples([Deviation()], "sensitivity")
        chosen = [worst_vertex(vertices, drawn.values[place], slopes[:, place]) for place in terms.places]
        unread = [name for name in harms if name not in self.subject.steering.bounds]
        for name, slope in zip(unread, self._metric_slopes(unread)[:, : space.size], strict=True):
            chosen += [int((sign * vertices @ slope).argmax()) for sign in harms[name]]
        return [*outline(self.subject.start, Coverage(space, sensitivities)), *map(space.deviation, vertices[chosen])]
