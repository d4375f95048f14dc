"""Lobes of sampled cuts that run outward from a beam's peak.

A main lobe ends at the first minimum of each cut. An optimiser can fill that minimum until the first sidelobe is
only a shoulder, so a shoulder ends the main lobe too.
"""

from dataclasses import dataclass

import numpy as np

from slotwright.models.base import BoolArray, FloatArray, IntArray

_REAL_FALL = 0.999  # of the peak's power


@dataclass(frozen=True)
class Cuts:
    """Lobes of cuts that run outward from the beam's peak. Levels are powers, and positions count samples.

    A cut with no sidelobe has a level of 0, and one with no half-power point has that point at its last sample.
    """

    half_power: FloatArray
    main_lobe_end: IntArray
    first_sidelobe: FloatArray
    peak_sidelobe: FloatArray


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
    # A minimum is where the cut rises again after a real fall. Along the ridge of a fan beam neither is real.
    rises = (slope > 1e-9) & (power[:, :-1] < _REAL_FALL * power[:, :1])
    # The shoulder test, equation (1): the fall has eased to under half of the steepest so far, and now quickens.
    eased = slope[:, :-1] > 0.5 * np.minimum.accumulate(slope, axis=1)[:, :-1]
    shoulder = eased & (slope[:, 1:] < slope[:, :-1]) & (power[:, :-2] < 0.5 * power[:, :1])
    rises[:, :-1] |= shoulder
    end = _first(rises, count)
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


def sidelobes_about(power: FloatArray, top: IntArray) -> FloatArray:
    """The peak sidelobe, as a power, of each pattern (patterns, samples) of a line whose beam is at sample `top`."""
    count = power.shape[1]
    outward = np.clip(top[:, None] + np.array([1, -1])[:, None, None] * np.arange(count), 0, count - 1)
    rows = np.arange(len(power))[:, None]
    ends = cut_lobes(power[rows, outward].reshape(-1, count)).main_lobe_end.reshape(2, -1, 1)
    return np.where(np.arange(count) >= ends, crests(power)[rows, outward], 0).max(axis=(0, 2))
