"""Half-power widths, on great circles through a beam's peak. A cut goes on through the horizon."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.models.pattern.charts import UP, unit

SpherePower = Callable[[FloatArray], FloatArray]
"""Power in directions (..., 3), over the whole sphere."""
_CUTS = 36


@dataclass(frozen=True, eq=False)
class Widths:
    """In radians, with the narrower `principal` width first. `tangent` runs along a principal cut."""

    usual: float
    principal: tuple[float, float]
    tangent: FloatArray


def cut_widths(power: SpherePower, beam: FloatArray, peak: float, tangents: FloatArray, width: float) -> FloatArray:
    """The width along each of `tangents` (n, 3), or π where the power never falls to half. `width` is λ/D."""
    ways, half = np.vstack([tangents, -tangents]), np.sqrt(peak / 2)

    def amplitude(angles: FloatArray, towards: FloatArray = ways) -> FloatArray:
        return np.sqrt(power(np.cos(angles)[..., None] * beam + np.sin(angles)[..., None] * towards[:, None]))

    # Even steps over the first lobes; beyond them only a fan beam is still above half power, and it varies slowly.
    close = np.minimum(width * np.arange(13) / 8, np.pi)
    distant = np.geomspace(close[-1], np.pi, int(12 * np.log(np.pi / close[-1])) + 2)[1:]
    angles = np.append(close, distant)
    below = np.zeros((len(ways), len(angles)), bool)
    below[:, 1 : len(close)] = amplitude(close[1:]) < half
    if len(wide := np.flatnonzero(~below.any(axis=1))):
        below[wide, len(close) :] = amplitude(distant, ways[wide]) < half
    first, rows = np.maximum(below.argmax(axis=1), 1), np.arange(len(ways))
    low, high = angles[first - 1], angles[first]
    for _ in range(2):
        between = np.linspace(low, high, 12, axis=1)
        levels = amplitude(between)
        first = np.maximum((levels < half).argmax(axis=1), 1)
        low, high = between[rows, first - 1], between[rows, first]
    above, under = levels[rows, first - 1], levels[rows, first]
    reach = low + (high - low) * np.clip((above - half) / np.maximum(above - under, 1e-300), 0, 1)
    sides, found = reach.reshape(2, -1), below.any(axis=1).reshape(2, -1)
    return np.where(found.all(axis=0), sides.sum(axis=0), np.pi)


def beam_widths(power: SpherePower, beam: FloatArray, peak: float, width: float, along: FloatArray | None) -> Widths:
    """The usual width is that of the cut `along` a row of elements, and otherwise the mean of all cuts.

    The principal cuts are that along the row, or else the narrowest, and the one at right angles to it.
    """
    first = along if along is not None else unit(np.cross(beam, UP), np.array([1.0, 0, 0]))
    second = np.cross(beam, first)

    def tangents(turns: FloatArray) -> FloatArray:
        return np.outer(np.cos(turns), first) + np.outer(np.sin(turns), second)

    def widths(turns: FloatArray) -> FloatArray:
        return cut_widths(power, beam, peak, tangents(turns), width)

    if along is not None:
        usual, across = widths(np.array([0, np.pi / 2])).tolist()
        return Widths(usual, (min(usual, across), max(usual, across)), along)
    turns = np.pi * np.arange(_CUTS) / _CUTS
    narrowest = turns[widths(turns).argmin()]
    for step in turns[1] * np.array([1, 1 / 8]):
        before, at, after = widths(narrowest + step * np.arange(-1, 2))
        narrowest += step * np.clip((before - after) / max(2 * (before + after - 2 * at), 1e-12), -1, 1)
    found = widths(narrowest + turns)  # counted from the narrowest, so that turning the antenna changes nothing
    narrow, wide = sorted(found[[0, _CUTS // 2]].tolist())
    return Widths(float(found.mean()), (narrow, wide), tangents(np.array([narrowest]))[0])


def pointing_error(power: SpherePower, beam: FloatArray, peak: float, aim: FloatArray, width: float) -> float:
    """The angle from `beam` to `aim`, over half the beam's width in the cut through both."""
    across = aim - (aim @ beam) * beam
    angle = float(np.arctan2(np.linalg.norm(across), aim @ beam))
    if angle < 1e-6:
        return 0.0
    return 2 * angle / float(cut_widths(power, beam, peak, unit(across, UP)[None], min(width, 0.5))[0])
