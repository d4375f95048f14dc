"""The few corners that stand for any number of errors, found from a design's sensitivities.

Most errors do one of two things to a design. So the corners lie on the outline that the builds have in those two
directions, and what the other directions can add is kept as a margin.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from slotwright.models.base import ComplexArray, Deviation, FloatArray
from slotwright.optimize.tolerancing.space import ErrorSpace, Sensitivities

_STEERED = 2  # directions. A third would halve how closely the corners follow the outline
_POINTS = 2000  # from which the outline is taken; its quantiles are then good to a few per cent
_GIVEN_UP = 0.2  # of the builds that may fail, the share given up in each of four ways: two directions, others, scatter
_NEGLIGIBLE = 0.02  # of the first direction's reach; a second one that is less needs no corners
_LEANING = 0.01  # of a corner towards no error in the other directions, beside its place in the steered ones
_IN_PHASE = 0.5**0.5  # the part of a change that adds to a figure, as an rms over the phase between them
_NEAR_LIMIT = 400  # figures, of each limit, among which its worst corner is sought


def given_up(least_yield: float | None) -> float:
    """The share of builds that may lie beyond the corners in any one way; none, where no yield is asked for."""
    return 0.0 if least_yield is None else _GIVEN_UP * (1 - least_yield)


def extremes(space: ErrorSpace, sensitivities: Sensitivities) -> FloatArray:
    """Vertices of the box: all round its outline in each plane of the first direction and another, and random ones."""
    first, *others = sensitivities.embedding.T
    angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)[:, None] + 0.01
    headings = [np.cos(angles) * first + np.sin(angles) * other / (np.abs(other).max() + 1e-12) for other in others]
    headings.append(np.random.default_rng(0).normal(size=(_POINTS, space.size)))
    return np.unique(np.where(np.vstack(headings) < 0, *space.box), axis=0)


@dataclass(frozen=True, eq=False)
class Coverage:
    """The builds that a design is to hold for: all within the tolerances, or enough of them for a `least_yield`."""

    space: ErrorSpace
    sensitivities: Sensitivities
    least_yield: float | None = None

    @property
    def _given_up(self) -> float:
        return given_up(self.least_yield)

    @property
    def _steered(self) -> FloatArray:
        return self.sensitivities.embedding[:, :_STEERED]

    def _cloud(self) -> FloatArray:
        """Builds, each at every sample of the band. Those that go furthest in the first direction are given up."""
        points = np.random.default_rng(1).uniform(-1, 1, (_POINTS, self.space.size))
        if self.least_yield is None:
            points = np.vstack([points, extremes(self.space, self.sensitivities)])
        builds = self.space.across_band(points)
        reach = np.abs(builds @ self._steered[:, 0]).max(axis=1)
        return builds[reach <= np.quantile(reach, 1 - self._given_up)].reshape(-1, self.space.size)

    def _point(self, place: FloatArray) -> FloatArray:
        """That within the box which lies at this `place` in the steered directions, and does least in the others."""
        others = np.vstack([self.sensitivities.embedding[:, _STEERED:].T, 0.1 * np.eye(self.space.size)])
        matrix = np.vstack([self._steered.T, _LEANING * others])
        return lsq_linear(matrix, np.pad(place, (0, len(others))), tuple(self.space.box), method="bvls").x

    def corners(self, stations: int) -> list[Deviation]:
        """The design itself, and the outline at `stations` along the first direction.

        It is taken on both sides at the two ends, and between them on each side in turn.
        """
        places = self._cloud() @ self._steered
        along = np.linspace(places[:, 0].min(), places[:, 0].max(), stations)
        has_breadth = places.shape[1] > 1 and np.ptp(places[:, 1]) > _NEGLIGIBLE * np.ptp(along)
        found = [Deviation()]
        for number, station in enumerate(along):
            nearby = places[np.abs(places[:, 0] - station) <= (along[1] - along[0]) / 2 + 1e-12, 1:]
            is_end = number in (0, stations - 1)
            sides = [0.5] if not has_breadth else [0, 1] if is_end else [number % 2]
            for side in sides if len(nearby) else ():
                across = np.quantile(nearby, abs(side - self._given_up / 2), axis=0)
                corner = self.space.deviation(self._point(np.append(station, across)))
                found += [] if corner in found else [corner]
        return found

    def margin(self, figures: slice) -> float:
        """By how much the directions that are not steered can raise one of these figures, as a share of its limit."""
        cloud = self._cloud()
        steered = self._steered / (np.linalg.norm(self._steered, axis=0) + 1e-300)
        changes = self.sensitivities.of(figures).greatest_changes(cloud - cloud @ steered @ steered.T)
        return _IN_PHASE * float(np.quantile(changes, 1 - self._given_up))


def worst_vertex(vertices: FloatArray, figures: ComplexArray, slopes: ComplexArray) -> int:
    """The one at which, to first order, the greatest of these figures is greatest."""
    reachable = np.argsort(np.abs(figures) + np.abs(slopes).sum(axis=0))[-_NEAR_LIMIT:]
    return int(np.abs(figures[reachable] + vertices @ slopes[:, reachable]).max(axis=1).argmax())
