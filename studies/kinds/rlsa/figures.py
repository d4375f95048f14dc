"""Figures of a slotted plate."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from slotwright.models.base import decibels
from slotwright.models.farfield import unit_vectors
from slotwright.models.pattern.lobes import Lobes
from slotwright.models.pattern.mask import envelope, reach_from
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.layouts.pairs import PairFamily
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.radiation.shape import Shape
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.studies.report.mask import as_cross_polar, mask_details, sphere_mask_figure
from slotwright.studies.report.parts import Figure, Table, Trace, axes, curve, limit_line, second_axis
from slotwright.studies.report.patterns import cut_figure, mask, uv_figure

_RANGE = 7.0  # metres, as in the measurements of Takahashi, Nakagawa and Abe
_ENDLESS = " Near fields leave out the edge's diffraction."
_POWER_NAMES = {
    "radiated": "Radiated",
    "reflected": "Reflected at the feed",
    "rim": "Lost at the rim",
    "surface_wave": "Carried off by the cover's surface waves",
    "slot_walls": "Heat in the slots' walls",
    "outer_face": "Heat in the plate's outer face",
    "inner_face": "Heat in the plate's inner face",
    "floor": "Heat in the floor",
    "over_ring": "Heat in the near field over the ring",
    "lower_guide": "Heat in the lower guide",
}
_COLOURS = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#f2d925"]


def _outline(x: float, y: float, radius: float) -> Trace:
    """A circle, from metres."""
    points = 1e3 * (x + 1j * y + radius * np.exp(2j * np.pi * np.linspace(0, 1, 121)))
    return curve("", points.real, points.imag, line={"color": "#7f8c8d", "width": 1})


def _plate(solution: Solution, blocking_radius: float) -> Figure:
    slots = solution.plate.slots
    moment = np.abs(solution.faces[0][:, 0] * slots.lengths)
    shade = np.clip((decibels((moment / moment.max()) ** 2) + 16) // 2, 0, len(_COLOURS) - 1)
    lines = slots.points(np.array([-1, 1, np.nan]), np.zeros(3)) * 1e3
    traces = [
        curve("", *lines[shade == index].reshape(-1, 2).T, line={"color": colour, "width": 1.6}, hoverinfo="skip")
        for index, colour in enumerate(_COLOURS)
    ]
    traces += [_outline(0, 0, radius) for radius in (solution.plate.radius, blocking_radius)]
    traces += [_outline(hole.x, hole.y, hole.diameter / 2) for hole in solution.plate.holes]
    traces += [_outline(0, 0, edge) for edge in (solution.plate.lower.edges if solution.plate.lower else ())]
    scale = {
        "color": [0],
        "cmin": -16,
        "cmax": 0,
        "colorscale": "Viridis",
        "colorbar": {"title": {"text": "dB"}, "thickness": 12},
    }
    traces.append(curve("", [None], [None], mode="markers", marker=scale))
    return Figure(
        "The plate, coloured by excitation",
        traces,
        axes("x (mm)", "y (mm)", equal=True) | {"showlegend": False},
        "Seen from the radiating side."
        + " The double circle is the ring, under the slots." * bool(solution.plate.lower),
    )


def plate_drawing(plate: Plate) -> Figure:
    slots = plate.slots
    points = slots.arcs(plate.corner_radius, 3).reshape(len(slots), -1, 2) if plate.corner_radius else slots.corners()
    outlines = np.hstack([points, points[:, :1], np.nan * points[:, :1]]) * 1e3
    traces = [
        curve("", *outlines.reshape(-1, 2).T, fill="toself", line={"color": "#1f5fa8", "width": 0.5}),
        _outline(0, 0, plate.radius),
        *(_outline(hole.x, hole.y, hole.diameter / 2) for hole in plate.holes),
    ]
    return Figure(f"{len(slots)} slots, from the radiating side", traces, axes("x (mm)", "y (mm)", equal=True))


def mask_figures(radiation: Radiation, lobes: Lobes) -> tuple[list[Figure], dict[str, Any]]:
    """Of each mask that the beam has; and their keys of result.json."""
    figures = []
    details: dict[str, Any] = {}
    for limit, cross in ((radiation.beam.mask, False), (radiation.beam.cross_mask, True)):
        if limit:
            margin = radiation.margin(lobes, cross)
            pattern = partial(radiation.gain, cross=cross), radiation.axis_of(lobes), lobes.peak, radiation.lobe_width
            figure = sphere_mask_figure(limit, margin, *pattern, radiation.finite)
            figures.append(as_cross_polar(figure) if cross else figure)
            details |= mask_details(margin, cross)
    return figures, details


def power_table(shares: Mapping[str, float], taper_efficiency: float) -> Table:
    def words(name: str) -> str:
        kind, _, number = name.rpartition("_")
        return _POWER_NAMES.get(name) or f"Heat in {'cover layer' if kind == 'cover' else 'layer'} {number}"

    rows = [[words(name), f"{100 * share:.2f}"] for name, share in shares.items() if abs(share) >= 5e-7]
    caption = (
        "Of the power offered to the feed; each share is computed by its own route. "
        f"Efficiency is the radiated share times the taper efficiency, {taper_efficiency:.3f}."
    )
    return Table("Where the power goes", ["", "%"], [*rows, ["Sum", f"{100 * sum(shares.values()):.2f}"]], caption)


def _envelope_figure(radiation: Radiation, lobes: Lobes, level: float | None) -> Figure:
    beam, width = radiation.beam, radiation.lobe_width
    axis = lobes.direction if beam.theta else beam.aim
    reach = reach_from(axis, radiation.finite)
    angles = np.linspace(0, reach, int(13 * reach / width))
    envelopes = {
        name: envelope(partial(radiation.gain, cross=cross), axis, angles, width) / lobes.peak
        for name, cross in (("Co-polar", False), ("Cross-polar", True))
    }
    caption = "The highest level over all azimuths" + ", with θ counted from the beam" * bool(beam.theta) + "."
    title, limits = ("Both polarisations", []) if beam.shape else ("Pattern against its mask", mask(level, beam.edge))
    return cut_figure(title, angles, envelopes, limits, level, caption)


def _shape_figure(radiation: Radiation, shape: Shape, peak: float, level: float | None) -> Figure:
    """The corridor is centred on the pattern."""
    theta = np.union1d(np.linspace(0, np.pi / 2, int(20 / radiation.lobe_width)), shape.angles)
    gains = decibels(radiation.gain(unit_vectors(theta[:, None], np.radians(np.arange(360)))))
    covered, degrees = shape.amplitude(theta) > 0, np.degrees(theta)
    wanted = decibels(shape.amplitude(theta[covered]) ** 2)
    levelled = gains[covered] - wanted[:, None]
    wanted += (levelled.max() + levelled.min()) / 2
    traces = [curve("Highest", degrees, gains.max(axis=1)), curve("Lowest", degrees, gains.min(axis=1))]
    for name, side in (("Upper mask", 1), ("Lower mask", -1)):
        line = limit_line(name, degrees[covered], wanted + side * shape.ripple_db / 2)
        traces.append(line | {"mode": "lines" if covered.sum() > 1 else "markers"})
    top = float(decibels(peak))
    if level is not None:
        traces.append(limit_line("Sidelobe limit", degrees, np.where(shape.outside(theta), top + level, np.nan)))
    layout = axes(
        "θ (°)", "Realised gain (dBi)", (top + min(-25, (level or 0) - 8, min(shape.levels_db) - 10), top + 4)
    )
    return Figure("Pattern against its shape", traces, layout, "Co-polar, over all azimuths.")


def plate_figures(
    solution: Solution, radiation: Radiation, lobes: Lobes, blocking_radius: float, level: float | None
) -> list[Figure]:
    plate, peak, shape = solution.plate, lobes.peak, radiation.beam.shape
    near = np.linspace(-1, 1, 241) * min(np.pi / 2, 6 * radiation.lobe_width + np.arccos(lobes.direction[2]))
    ranged = {
        "Far field": radiation.gain(np.outer(np.sin(near), [1, 0])) / peak,
        f"At {_RANGE:g} m": radiation.gain_at_range(near, _RANGE) / peak,
    }
    x = np.linspace(-1.1, 1.1, 221) * plate.radius
    above = radiation.field_above(x, 4 * np.pi / radiation.k)
    probe = [
        curve("Amplitude", x * 1e3, decibels(np.abs(above / np.abs(above).max()) ** 2)),
        curve("Phase", x * 1e3, np.degrees(np.angle(above / above.sum())), yaxis="y2"),
    ]
    lengths = curve("Slots", plate.slots.radii * 1e3, plate.slots.lengths * 1e3, mode="markers", marker={"size": 3})
    return [
        _plate(solution, blocking_radius),
        *([_shape_figure(radiation, shape, peak, level)] if shape else []),
        _envelope_figure(radiation, lobes, level),
        uv_figure("Co-polar pattern over the hemisphere", radiation.gain, level, peak),
        Figure("Slot length against radius", [lengths], axes("Radius (mm)", "Length (mm)")),
        Figure(
            "Field two wavelengths above the plate",
            probe,
            second_axis(axes("x (mm)", "Amplitude (dB)"), "Phase (°)"),
            "Co-polar, along the x axis." + _ENDLESS * radiation.finite,
        ),
        cut_figure(
            "Pattern on a finite range",
            near,
            ranged,
            [],
            level,
            "In the xz plane, relative to the far-field peak." + _ENDLESS * radiation.finite,
        ),
    ]


def cell_figure(family: PairFamily) -> Figure:
    lengths = family.lengths.mean(axis=1) * 1e3
    traces = [
        curve("Coupling", lengths, family.coupling, mode="lines+markers"),
        curve("Turn spacing", lengths, family.period * 1e3, yaxis="y2"),
    ]
    caption = f"Matched pairs {family.pitch * 1e3:.3g} mm apart, up to the coupling limit; cell.csv has the rest."
    return Figure(
        "The periodic cell", traces, second_axis(axes("Slot length (mm)", "α (Np/m)"), "Turn spacing (mm)"), caption
    )


def sweep_figures(rows: Sequence[Mapping[str, Any]], level: float | None) -> list[Figure]:
    solved = [row for row in rows if "metrics" in row]
    if not solved:
        return []
    frequencies = [row["frequency"] / 1e9 for row in solved]
    gain, *levels = (
        curve(name, frequencies, [row["metrics"][metric] for row in solved], mode="lines+markers")
        for name, metric in (
            ("Gain", "gain_dbi"),
            ("Peak sidelobe", "peak_sll_db"),
            ("Beyond the main lobe's edge", "beyond_edge_db"),
            ("Reflection", "reflection_db"),
        )
    )
    if level is not None:
        levels.append(limit_line("Sidelobe limit", [frequencies[0], frequencies[-1]], [level, level]))
    return [
        Figure("Gain against frequency", [gain], axes("Frequency (GHz)", "Realised gain (dBi)")),
        Figure("Sidelobes and reflection against frequency", levels, axes("Frequency (GHz)", "dB")),
    ]
