"""Frequency and the ± errors as the coordinates of one space, and what a design's figures do in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slotwright.models.base import ComplexArray, Deviation, FloatArray
from slotwright.optimize.robust import Tolerances

BAND = "band"
"""The name of the coordinate that is frequency."""


@dataclass(frozen=True)
class ErrorSpace:
    """Each coordinate runs from −1 to 1. The band's is 0 at the design `frequency`, and ±1 at its far end."""

    frequency: float
    tolerances: Tolerances
    has_model_errors: bool = True

    @cached_property
    def bounds(self) -> dict[str, float]:
        tolerances = self.tolerances
        reach = max(abs(end - self.frequency) for end in tolerances.band or (self.frequency,))
        band = {BAND: reach} if reach else {}
        return {**band, **tolerances.bounds, **(tolerances.model_errors if self.has_model_errors else {})}

    @property
    def size(self) -> int:
        return len(self.bounds)

    def points(self, deviations: Sequence[Deviation]) -> FloatArray:
        rows = [{BAND: (each.frequency or self.frequency) - self.frequency, **each.offsets} for each in deviations]
        offsets = [[row.get(name, 0.0) / bound for name, bound in self.bounds.items()] for row in rows]
        return np.array(offsets).reshape(len(rows), self.size)

    def deviation(self, point: FloatArray) -> Deviation:
        """Rounded to a hundredth of each bound."""
        shares = zip(self.bounds.items(), point.round(2).tolist(), strict=True)
        offsets = {name: float(f"{share * bound:.6g}") for (name, bound), share in shares if share}
        detuning = offsets.pop(BAND, None)
        if detuning is None or self.tolerances.band is None:
            return Deviation(None, offsets)
        return Deviation(float(np.clip(round(self.frequency + detuning), *self.tolerances.band)), offsets)

    @cached_property
    def box(self) -> FloatArray:
        """The least and the most (2, size) of each coordinate. A band may reach further one way than the other."""
        ends = np.outer([-1.0, 1.0], np.ones(self.size))
        if BAND in self.bounds:
            ends[:, 0] = self.points([Deviation(end) for end in self.tolerances.band or ()])[:, 0]
        return ends

    def across_band(self, points: FloatArray) -> FloatArray:
        """Each point at each sample of the band, (points, samples, size)."""
        samples = self.points(self.tolerances.frequencies())
        return (points * [name != BAND for name in self.bounds])[:, None] + samples


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """The `slopes` (coordinates, figures) of a design's figures, each over its limit, and their `weights`."""

    slopes: ComplexArray
    weights: FloatArray

    @classmethod
    def fitted(cls, points: FloatArray, changes: ComplexArray, weights: FloatArray) -> "Sensitivities":
        """From the `changes` (points, figures) at points on each of the axes."""
        return cls((np.linalg.pinv(points) @ changes).astype(np.complex64), weights)

    def of(self, figures: slice) -> "Sensitivities":
        return Sensitivities(self.slopes[:, figures], self.weights[figures])

    @cached_property
    def embedding(self) -> FloatArray:
        """The map (coordinates, directions) after which a distance is the change that the figures undergo.

        The directions are the principal ones, equation (35), and the first matters most.
        """
        gram = (self.slopes * self.weights @ self.slopes.conj().T).real.astype(float)
        squares, directions = np.linalg.eigh(gram)
        directions *= np.where(directions[np.abs(directions).argmax(axis=0), range(len(gram))] < 0, -1, 1)
        return (directions * np.sqrt(np.maximum(squares, 0) / max(squares[-1], 1e-300)))[:, ::-1]

    def greatest_changes(self, points: FloatArray, among: int = 200) -> FloatArray:
        """That of any figure, at each point. Only the few that the points change most are looked `among`."""
        slopes = self.slopes
        moments = points.T @ points
        changed = np.argsort((slopes * (moments @ slopes.conj())).real.sum(axis=0))[-among:]
        return np.abs(points @ slopes[:, changed]).max(axis=1, initial=0)
