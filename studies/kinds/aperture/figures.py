"""Figures of the continuous aperture."""

from collections.abc import Mapping

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.aperture import Aperture
from slotwright.studies.report.parts import Figure, axes, curve, limit_line
from slotwright.studies.report.patterns import cut_figure, mask


def amplitude_figure(aperture: Aperture, amplitudes: Mapping[str, FloatArray]) -> Figure:
    traces = [curve(name, aperture.radii * 1e3, values) for name, values in amplitudes.items()]
    return Figure("Amplitude", traces, axes("Radius (mm)", "Relative amplitude"))


def aperture_figures(
    aperture: Aperture,
    amplitudes: Mapping[str, FloatArray],
    couplings: Mapping[str, FloatArray],
    max_coupling: float,
    level: float | None,
    edge: float | None,
) -> list[Figure]:
    radii = aperture.radii * 1e3
    angles = np.linspace(0, min(np.pi / 2, 12 * aperture.lobe_width), 600)
    fields = aperture.pattern(np.array(list(amplitudes.values())), np.sin(angles))
    pattern = cut_figure(
        "Pattern against its mask",
        angles,
        dict(zip(amplitudes, np.abs(fields / fields[:, :1]) ** 2, strict=True)),
        mask(level, edge),
        level,
    )
    pattern.layout["xaxis"]["range"] = [0, float(np.degrees(angles[-1]))]
    ceiling = limit_line("Limit", radii[[0, -1]], [max_coupling] * 2)
    return [
        amplitude_figure(aperture, amplitudes),
        Figure(
            "Coupling factor against its limit",
            [*(curve(name, radii, values) for name, values in couplings.items()), ceiling],
            axes("Radius (mm)", "α (Np/m)"),
        ),
        pattern,
    ]
