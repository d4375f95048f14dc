"""Each measurement beside the fitted antenna, and beside the antenna as designed."""

from pathlib import Path
from typing import Any

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, decibels
from slotwright.optimize.rlsa.fit import Fit
from slotwright.optimize.rlsa.misfit import Cut, Gains, Measurement, Reflections
from slotwright.optimize.rlsa.prediction import Predictions
from slotwright.studies.kinds.rlsa.calibration.findings import title
from slotwright.studies.report.parts import Figure, axes, curve

_STYLES: dict[str, dict[str, Any]] = {
    "Measured": {"mode": "markers", "marker": {"size": 4, "color": "#e08214"}},
    "Fitted": {"line": {"color": "#1f5fa8", "width": 1.6}},
    "As designed": {"line": {"color": "#7f8c8d", "width": 1.2, "dash": "dot"}},
}


def _figure(heading: str, each: Measurement, lines: list[FloatArray], label: str, remark: str = "") -> Figure:
    x, across = (np.degrees(each.places), "θ (°)") if isinstance(each, Cut) else (each.places / 1e9, "Frequency (GHz)")
    traces = [curve(name, x, y, **style) for (name, style), y in zip(_STYLES.items(), lines, strict=True)]
    layout = axes(across, label, (max(float(lines[0].min()), -55) - 3, 2) if isinstance(each, Cut) else None)
    return Figure(heading, traces, layout, f"From {Path(each.source).name}. {remark}")


def _of(each: Measurement, fitted: ComplexArray, designed: ComplexArray) -> list[Figure]:
    if isinstance(each, Cut):
        plain = each.seen(designed)
        lines = [each.values.real, each.seen(fitted), plain / plain.max()]
        remark = f"The positioner's zero is fitted too: {np.degrees(each.offset):.2f}°."
        return [_figure(title(each), each, [decibels(line**2) for line in lines], "From the peak (dB)", remark)]
    if isinstance(each, Gains):
        level = float(np.mean((each.values - fitted[0]).real))
        lines = [each.values.real - level * each.relative, fitted[0].real, designed[0].real]
        remark = f"The measured gain lies {level:+.2f} dB from the fitted{', and is moved onto it' * each.relative}."
        return [_figure(title(each), each, lines, "Realised gain (dBi)", remark)]
    assert isinstance(each, Reflections)
    waves = [each.at_feed, fitted, designed]
    phases, remark = [np.degrees(np.angle(wave)) for wave in waves], "With the fitted delay and phase taken out."
    return [
        _figure(title(each), each, [decibels(np.abs(wave) ** 2) for wave in waves], "|S11| (dB)"),
        *[_figure("Phase of the reflection", each, phases, "Phase (°)", remark)] * each.has_phase,
    ]


def fit_figures(fit: Fit, designed: Predictions) -> list[Figure]:
    return [figure for parts in zip(fit.measurements, fit.predictions, designed, strict=True) for figure in _of(*parts)]
