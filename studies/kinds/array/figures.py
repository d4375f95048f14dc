"""Figures of an array of simple elements."""

from collections.abc import Mapping

import numpy as np

from slotwright.models.arrays.geometry import grating_lobes
from slotwright.models.arrays.model import ArrayModel, Excitation
from slotwright.models.base import FloatArray, decibels
from slotwright.models.pattern.charts import UP, Upright, unit
from slotwright.models.pattern.mask import Margin, Mask, row_cut
from slotwright.studies.report.mask import cut_mask_figure, sphere_mask_figure
from slotwright.studies.report.parts import Figure, axes, curve, limit_line, second_axis
from slotwright.studies.report.patterns import cut_figure, uv_figure


def _grating_diagram(model: ArrayModel, design: Mapping[str, float]) -> Figure:
    rows = design.get("row_spacing", design["spacing"]) if model.count[1] > 1 else None
    (u, v), wavelength, triangular = model.direction[:2], 2 * np.pi / model.k, model.layout == "triangular"
    if rows and model.count[0] == 1 and not triangular:  # a line along y
        lobes = grating_lobes(wavelength, rows, None, (v, u), reach=3)[:, ::-1]
    else:
        lobes = grating_lobes(wavelength, design["spacing"], rows, (u, v), triangular, reach=3)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 121))
    traces = [
        curve("Beam", [u], [v], mode="markers"),
        curve("Grating lobes", *lobes.T, mode="markers"),
        limit_line("Horizon", circle.real, circle.imag),
    ]
    return Figure("Grating-lobe diagram", traces, axes("u", "v", equal=True))


def elements_figure(driven: Excitation) -> Figure:
    other = driven.elements.dimensions % 2 + 1
    places = curve("Elements", *(driven.elements.positions[:, [0, other]].T * 1e3), mode="markers")
    return Figure("Layout", [places], axes("x (mm)", f"{'xyz'[other]} (mm)", equal=True))


def array_figures(
    model: ArrayModel, driven: Excitation, design: Mapping[str, float], level: float | None
) -> list[Figure]:
    elements, waves = driven.elements, driven.feed.waves

    def power(directions: FloatArray) -> FloatArray:
        return np.abs(elements.field(driven.currents, model.k, directions)) ** 2

    angles = np.linspace(-np.pi / 2, np.pi / 2, int(np.clip(4 * model.k * elements.size, 720, 20_000)) + 1)
    chart = elements.chart(model.heading)
    heading = model.heading if (along := chart.along(UP)) is None else unit(along * [1, 1, 0], model.heading)
    cut = power(np.outer(np.sin(angles), heading[:2] * (1 if heading @ model.heading > -1e-9 else -1)))
    cut /= cut.max()
    limits = [] if level is None else [limit_line("Sidelobe limit", [-90, 90], [level, level])]
    if model.beam is not None:
        inside = (angles > model.beam.angles[0]) & (angles < model.beam.angles[-1])
        wanted = decibels(model.beam.wanted()(np.sin(angles[inside])) ** 2)
        limits.append(
            curve(
                "Wanted shape",
                np.degrees(angles[inside]),
                wanted + np.mean(decibels(cut[inside]) - wanted),
                line={"dash": "dot"},
            )
        )
    numbers = np.arange(1, len(waves) + 1)
    drive = [
        curve("Amplitude", numbers, np.abs(waves) / np.abs(waves).max(), mode="lines+markers"),
        curve("Phase", numbers, np.degrees(np.angle(waves)).round(6), mode="markers", yaxis="y2"),
    ]
    scope = "Sidelobes are sought " + ("in this plane alone." if isinstance(chart, Upright) else "over the hemisphere.")
    figures = [
        cut_figure(
            "Pattern", angles, {"Scan plane" if along is None else "Plane of the row": cut}, limits, level, scope
        ),
        Figure(
            "Drive of each element", drive, second_axis(axes("Element", "Relative amplitude", (0, 1.05)), "Phase (°)")
        ),
    ]
    if driven.feed.couplings is not None:
        traces = [
            curve("Coupler", numbers, driven.feed.couplings, mode="lines+markers"),
            limit_line("Limit", numbers[[0, -1]], [model.max_coupling] * 2),
        ]
        figures.append(Figure("Coupling against its limit", traces, axes("Element", "Share of the passing power")))
    if elements.positions[:, 1:].any():
        figures.append(elements_figure(driven))
    if elements.dimensions == 2:
        figures.append(uv_figure("Pattern over the hemisphere", power, level))
    if model.given is None and model.layout != "arc" and model.realise != "spacing":
        figures.append(_grating_diagram(model, design))
    return figures


def under_mask(model: ArrayModel, mask: Mask, driven: Excitation, design: Mapping[str, float]) -> tuple[Margin, Figure]:
    (metrics, lobes), elements = model.measured(design), driven.elements
    peak, chart, width = 10 ** (metrics["gain_dbi"] / 10), elements.chart(model.heading), model.lobe_width(elements)
    margin = model.margin(driven, lobes, peak)

    def gain(directions: FloatArray) -> FloatArray:
        return (
            np.abs(elements.field(driven.currents, model.k, directions)) ** 2
            * peak
            / lobes.peak
            * (directions[..., 2] >= 0)
        )

    if chart.dimensions == 2:
        return margin, sphere_mask_figure(mask, margin, gain, lobes.direction, peak, width)
    cut, ends = row_cut(gain, chart)
    angles = np.linspace(*ends, int(60 / width) + 1000)
    return margin, cut_mask_figure(mask, margin, angles - chart.angle(chart.point(lobes.direction)), cut(angles), peak)
