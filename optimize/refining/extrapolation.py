"""Every corner on the full model, from a few corners on a quick one: equation (23).

A band's ends and most systematic errors do much the same to a design, so the corners lie close to a line. Each is a
fixed mixture of those that are solved, plus a defect that makes it exact for the design at which both were last read.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.threads import on_threads


@dataclass(frozen=True, eq=False)
class Reading:
    """One corner's `loss`, to be lowered, and its complex `figures`, which keep their limits within the unit circle."""

    loss: float
    figures: ComplexArray
    gradient: Callable[[float, ComplexArray], FloatArray] | None = None
    """From a weight w and weights u, that of w × loss + Re(u · figures) with respect to the design."""
    correction: float = 0.0
    """What an unfinished solve leaves out of the last merit that was differentiated."""


def _mixture(sources: ComplexArray, wanted: ComplexArray) -> FloatArray:
    """Real weights that sum to 1 and bring the rows of `sources` close to `wanted`; damped, so that none is large."""
    middle = sources.mean(axis=0)
    apart = (sources - middle).astype(complex)
    gram = (apart.conj() @ apart.T).real
    damping = (0.01 * gram.trace() + 1e-12) * np.eye(len(gram))
    return 1 / len(gram) + np.linalg.solve(gram + damping, (apart.conj() @ (wanted - middle)).real)


def furthest_apart(readings: Mapping[int, Reading], count: int) -> list[int]:
    """The two corners that differ most, and then each that differs most from all before it."""
    corners, figures = list(readings), np.array([reading.figures for reading in readings.values()])
    gram = (figures.conj() @ figures.T).real.astype(float)
    apart = gram.diagonal() + gram.diagonal()[:, None] - 2 * gram
    chosen = [int(apart.max(axis=1).argmax())]
    while len(chosen) < min(count, len(corners)):
        nearest = apart[chosen].min(axis=0)
        nearest[chosen] = -np.inf
        chosen.append(int(nearest.argmax()))
    return [corners[index] for index in chosen]


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """From readings at the `steered` corners to the losses and figures at the `watched` ones."""

    steered: list[int]
    watched: list[int]
    weights: FloatArray
    """(watched, steered)"""
    loss_defects: FloatArray
    defects: ComplexArray

    @classmethod
    def between(cls, quick: Mapping[int, Reading], full: Mapping[int, Reading]) -> "Extrapolation":
        """From readings of one design, by corner. `full` has every corner of `quick`."""
        sources, own = (
            np.array([full[corner].figures for corner in quick]),
            dict(zip(quick, np.eye(len(quick)), strict=True)),
        )
        weights = [own[corner] if corner in own else _mixture(sources, full[corner].figures) for corner in full]
        plain = cls(list(quick), list(full), np.array(weights, np.float32), np.zeros(1), np.zeros(1, np.complex64))
        losses, figures = plain(list(quick.values()))
        return replace(
            plain,
            loss_defects=np.array([reading.loss for reading in full.values()]) - losses,
            defects=np.array([reading.figures for reading in full.values()]) - figures,
        )

    def __call__(self, readings: Sequence[Reading]) -> tuple[FloatArray, ComplexArray]:
        figures = np.array([reading.figures for reading in readings])
        return (
            self.weights @ np.array([reading.loss for reading in readings]) + self.loss_defects,
            (self.weights @ figures.view(np.float32)).view(np.complex64) + self.defects,
        )

    def gradient(self, readings: Sequence[Reading], on_losses: FloatArray, on_figures: ComplexArray) -> FloatArray:
        """That of on_losses · losses + Re(on_figures · figures), with respect to the design."""
        on_losses, on_figures = (
            on_losses @ self.weights,
            (self.weights.T @ on_figures.view(np.float32)).view(np.complex64),
        )

        def part(index: int) -> FloatArray:
            gradient = readings[index].gradient
            assert gradient
            return gradient(float(on_losses[index]), on_figures[index])

        return np.sum(on_threads(part, range(len(readings))), axis=0)
