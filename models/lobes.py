"""Beamwidth and sidelobes of sampled patterns, for every model.

A main lobe ends at the first minimum of each cut. An optimiser can fill that minimum until the first sidelobe is
only a shoulder, so the lobe also ends where its fall, in dB, eases to under half of the steepest so far and then
quickens again.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from slotwright.models.base import BoolArray, FloatArray, IntArray

PowerPattern = Callable[[FloatArray], FloatArray]
"""Power in directions (..., d), given as direction cosines."""


@dataclass(frozen=True)
class Cuts:
    """Lobes of cuts that run outward from the beam's peak. Levels are powers, and positions count samples.

    A cut with no sidelobe has a level of 0, and one with no half-power point has that point at its last sample.
    """

    half_power: FloatArray
    main_lobe_end: IntArray
    first_sidelobe: FloatArray
    peak_sidelobe: FloatArray


@dataclass(frozen=True)
class Lobes:
    """A pattern's beam, and its sidelobes as power ratios to the beam's peak."""

    peak: float
    direction: FloatArray
    beamwidth: float
    first_sidelobe: float
    peak_sidelobe: float
    beyond_edge: float = 0.0


def crests(power: FloatArray) -> FloatArray:
    """`power`, with each local maximum along the last axis raised to the top of the parabola through it."""
    before, at, after = power[..., :-2], power[..., 1:-1], power[..., 2:]
    found = np.nonzero((at > before) & (at >= after))
    before, at, after = np.sqrt(before[found]), np.sqrt(at[found]), np.sqrt(after[found])
    raised = power.copy()
    raised[..., 1:-1][found] = (at + (after - before) ** 2 / np.maximum(8 * (2 * at - before - after), 1e-300)) ** 2
    return raised


def _first(mask: BoolArray, otherwise: int) -> IntArray:
    return np.where(mask.any(axis=1), mask.argmax(axis=1), otherwise)


def cut_lobes(power: FloatArray) -> Cuts:
    """Find the lobes of cuts (cuts, samples), evenly sampled from the peak outward, a dozen samples a lobe or more."""
    count = power.shape[1]
    rows = np.arange(len(power))
    slope = np.diff(np.log(np.maximum(power, 1e-20 * power[:, :1] + 1e-300)), axis=1)
    stops = slope > 1e-9
    stops[:, 0] = False
    eased = slope[:, :-1] > 0.5 * np.minimum.accumulate(slope, axis=1)[:, :-1]
    stops[:, :-1] |= eased & (slope[:, 1:] < slope[:, :-1]) & (power[:, :-2] < 0.5 * power[:, :1])
    end = _first(stops, count)
    outside = np.where(np.arange(count) >= end[:, None], crests(power), 0.0)
    first = _first((slope <= 0) & (outside[:, :-1] > 0), count - 1)

    half = np.sqrt(power[:, 0] / 2)
    below = _first(power < power[:, :1] / 2, 0)
    nearby = np.clip(below, 1, count - 2)
    before, at, after = (np.sqrt(power[rows, nearby + step]) for step in (-1, 0, 1))
    rate, bend, excess = (after - before) / 2, (after + before) / 2 - at, at - half
    root = 2 * excess / np.maximum(np.sqrt(np.maximum(rate**2 - 4 * bend * excess, 0)) - rate, 1e-300)
    half_power = np.where(below > 0, np.clip(nearby + root, below - 1, below), count - 1)
    return Cuts(half_power, end, outside[rows, first], outside.max(axis=1))


def _climb(
    power: PowerPattern, points: FloatArray, step: float, hole: tuple[FloatArray, float] | None = None
) -> tuple[FloatArray, FloatArray]:
    """Move each point (n, d) to the visible maximum within about `step` of it, outside a `hole` (centre, radius)."""
    axes = np.meshgrid(*[np.linspace(-1, 1, 7)] * points.shape[1])
    stencil = np.stack(axes, -1).reshape(-1, points.shape[1])
    rows = np.arange(len(points))
    for scale in (step, step / 3, step / 9):
        trial = points[:, None] + scale * stencil
        trial /= np.maximum(np.linalg.norm(trial, axis=-1, keepdims=True), 1)
        levels = power(trial)
        if hole is not None:
            levels = np.where(np.linalg.norm(trial - hole[0], axis=-1) >= hole[1] * (1 - 1e-9), levels, 0)
        best = levels.argmax(axis=1)
        points = trial[rows, best]
    return points, levels[rows, best]


def _highest(
    power: PowerPattern,
    points: FloatArray,
    levels: FloatArray,
    step: float,
    hole: tuple[FloatArray, float] | None = None,
) -> float:
    """The largest of `levels`, after the highest samples have climbed to the peaks between them."""
    if not levels.size or levels.max() == 0:
        return 0.0
    order = np.argsort(-levels)[:1500]
    order = order[levels[order] > 0.8 * levels[order[0]]]
    return float(max(levels.max(), _climb(power, points[order], step, hole)[1].max()))


def find_lobes(power: PowerPattern, near: FloatArray, lobe_width: float, edge: float | None = None) -> Lobes:
    """Lobes over all visible directions: a line (`near` holds u) or the hemisphere (`near` holds u and v).

    The beam is the maximum within about a lobe of `near`; `lobe_width` is λ/D. Peaks are located between samples.
    `beyond_edge` is the highest level more than `edge` from `near`. The beamwidth is the mean of all cuts.
    """
    width = min(lobe_width, 0.5)
    centre = _climb(power, _climb(power, near[None].astype(float), width)[0], width / 20)[0][0]
    peak = float(power(centre[None])[0])
    if len(near) == 1:
        headings, density = np.array([[1.0], [-1.0]]), 32
    else:
        phi = np.linspace(0, 2 * np.pi, 4 * int(np.ceil(7 / width)), endpoint=False)
        headings, density = np.stack([np.cos(phi), np.sin(phi)], -1), 12
    along = headings @ centre
    reach = np.sqrt(np.maximum(along**2 + 1 - centre @ centre, 0)) - along
    count = max(int(reach.max() * density / width) + 3, 600 if len(near) == 1 else 0)
    points = centre + (reach[:, None] * np.linspace(0, 1, count))[..., None] * headings[:, None]
    sampled = power(points)
    cuts = cut_lobes(sampled)

    half = centre + (reach * cuts.half_power / (count - 1))[:, None] * headings
    sides = np.column_stack([half, np.sqrt(np.maximum(1 - (half**2).sum(axis=1), 0))])
    chord = np.linalg.norm(sides - np.roll(sides, len(sides) // 2, axis=0), axis=1)
    beamwidth = float(np.mean(2 * np.arcsin(np.minimum(chord / 2, 1))))

    # Only crests clear of the main lobe may climb; a shoulder would climb into the beam.
    padded = np.pad(sampled, ((0, 0), (1, 1)))
    crest = (sampled >= padded[:, :-2]) & (sampled >= padded[:, 2:])
    if len(near) == 2:
        crest &= (sampled >= np.roll(sampled, 1, axis=0)) & (sampled >= np.roll(sampled, -1, axis=0))
    step = float(reach.max()) / (count - 1) * (1 if len(near) == 1 else 1.5)
    clear = crest & ((np.arange(count) - cuts.main_lobe_end[:, None]) * reach[:, None] / (count - 1) > 1.5 * step)
    sidelobe = max(float(cuts.peak_sidelobe.max()), _highest(power, points[clear], sampled[clear], step))
    beyond = 0.0
    if edge is not None:
        clear = crest & (np.linalg.norm(points - near, axis=-1) >= edge)
        ring = near + edge * headings
        candidates = np.vstack([points[clear], ring[np.linalg.norm(ring, axis=1) <= 1]])
        if len(candidates):
            beyond = _highest(power, candidates, power(candidates), step, (near, edge))
    scale = max(peak, 1e-300)
    return Lobes(peak, centre, beamwidth, float(cuts.first_sidelobe.max()) / scale, sidelobe / scale, beyond / scale)
