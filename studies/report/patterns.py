"""Pattern plots that several kinds share."""

from collections.abc import Callable, Mapping

import numpy as np

from slotwright.models.base import FloatArray, decibels
from slotwright.studies.report.parts import Figure, Trace, axes, curve, limit_line

Cut = tuple[FloatArray, FloatArray]
"""Angles, and the gain at each."""
_DEPTH_DB = 60  # of a plot of gain


def floor_for(level: float | None) -> float:
    """The lowest level worth drawing, in dB."""
    return min(-50.0, (level or 0) - 20)


def mask(level: float | None, edge: float | None) -> list[Trace]:
    """The sidelobe limit, against θ from 0 to 90°."""
    start = float(np.degrees(np.arcsin(edge or 0)))
    return [] if level is None else [limit_line("Mask", [start, start, 90], [0 if edge else level, level, level])]


def cut_figure(
    title: str,
    angles: FloatArray,
    powers: Mapping[str, FloatArray],
    limits: list[Trace],
    level: float | None,
    caption: str = "",
) -> Figure:
    """Powers, as ratios to the beam's peak, against angle."""
    traces = [
        curve(name, np.degrees(angles), np.round(decibels(power), 2), line={"width": 1.4})
        for name, power in powers.items()
    ]
    return Figure(title, traces + limits, axes("θ (°)", "dB", (floor_for(level), 2)), caption)


def cut_angles(lobe_width: float, whole: bool) -> FloatArray:
    """From horizon to horizon, or round the `whole` plane, finely enough to draw each lobe."""
    reach = np.pi if whole else np.pi / 2
    return np.linspace(-reach, reach, 2 * int(np.clip(10 * reach / lobe_width, 360, 5000)) + 1)


def gain_figure(title: str, cuts: Mapping[str, Cut], caption: str = "") -> Figure:
    traces = [
        curve(name, np.degrees(angles), decibels(gains).round(2), line={"width": 1.4})
        for name, (angles, gains) in cuts.items()
    ]
    peaks = [max(trace["y"]) for trace in traces]
    return Figure(
        title, traces, axes("θ (°)", "Realised gain (dBi)", (max(peaks) - _DEPTH_DB, max(peaks) + 3)), caption
    )


def uv_figure(
    title: str, power: Callable[[FloatArray], FloatArray], level: float | None, peak: float | None = None
) -> Figure:
    axis = np.linspace(-1, 1, 241)
    directions = np.stack(np.meshgrid(axis, axis), -1)
    visible = (directions**2).sum(axis=-1) <= 1
    levels = np.full(visible.shape, None)
    sampled = power(directions[visible])
    levels[visible] = np.round(decibels(sampled / (peak or sampled.max())), 1)
    heatmap = {
        "type": "heatmap",
        "x0": -1,
        "y0": -1,
        "dx": axis[1] + 1,
        "dy": axis[1] + 1,
        "z": levels.tolist(),
        "zmin": floor_for(level),
        "zmax": 0,
        "colorscale": "Viridis",
        "colorbar": {"title": {"text": "dB"}, "thickness": 12},
    }
    return Figure(title, [heatmap], axes("u", "v", equal=True))
