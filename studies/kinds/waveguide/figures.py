"""Figures of a waveguide array."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from slotwright.models.base import decibels
from slotwright.models.pattern.charts import lifted
from slotwright.models.pattern.mask import Mask
from slotwright.models.waveguide.apertures import Opening
from slotwright.models.waveguide.decay import blind_angle, fit_decay
from slotwright.models.waveguide.masking import WorstScan
from slotwright.models.waveguide.model import WaveguideModel
from slotwright.models.waveguide.network import Network, solve
from slotwright.models.waveguide.radiation import Scan, element_pattern, field
from slotwright.studies.report.mask import cut_mask_figure, sphere_mask_figure
from slotwright.studies.report.parts import Figure, axes, curve

_ROLES = (("Driven", True, "#1f5fa8"), ("Shorted", False, "#e08214"))


def _boxes(name: str, boxes: Sequence[tuple[float, float, float, float]], colour: str) -> dict[str, Any]:
    """Rectangles from left, right, bottom and top."""
    table = np.pad(np.array(boxes) * 1e3, ((0, 0), (0, 1)), constant_values=np.nan)
    return curve(
        name,
        table[:, [0, 1, 1, 0, 0, 4]].ravel(),
        table[:, [2, 2, 3, 3, 2, 4]].ravel(),
        fill="toself",
        line={"color": colour, "width": 1},
    )


def face_figure(openings: Sequence[Opening]) -> Figure:
    traces = []
    for name, driven, colour in _ROLES:
        chosen = [opening for opening in openings if opening.driven == driven]
        if boxes := [(o.y - o.height / 2, o.y + o.height / 2, o.x - o.width / 2, o.x + o.width / 2) for o in chosen]:
            traces.append(_boxes(name, boxes, colour))
    return Figure("The apertures", traces, axes("y (mm)", "x (mm)", equal=True))


def _geometry(array: WaveguideModel, openings: Sequence[Opening], middle: Opening) -> list[Figure]:
    heading, wavelength = array.scan.heading, 2 * np.pi / array.k
    drawn_depth = 1.3 * max(wavelength / 2, *(opening.depth for opening in openings))
    section, plugs = [], []
    for name, driven, colour in _ROLES:
        chosen, cut = [opening for opening in openings if opening.driven == driven], []
        for opening in chosen:
            offset, size = (
                np.array([opening.x - middle.x, opening.y - middle.y]),
                np.array([opening.width, opening.height]),
            )
            along, half = offset @ heading, (size / np.maximum(np.abs(heading), 1e-9)).min() / 2
            if (np.abs(offset - along * heading) < size / 2).all() and abs(along) < 2.2 * max(
                array.pitch, wavelength / 2
            ):
                cut.append((along - half, along + half, -drawn_depth if driven else -opening.depth, 0.0))
                plugs += [(along - half, along + half, -opening.depth, 0.0)] * (driven and opening.depth > 0)
        section += [_boxes(name, cut, colour)] if cut else []
    section += [_boxes("Plug", plugs, "#1e8449")] if plugs else []
    return [
        Figure("Cross-section about the centre", section, axes("Along the scan plane (mm)", "z (mm)", equal=True)),
        face_figure(openings),
    ]


def scan_mask_figure(mask: Mask, worst: WorstScan, scan: Scan, lobe_width: float) -> Figure:
    if worst.cut:
        figure = cut_mask_figure(mask, worst.margin, *worst.cut, worst.peak)
    else:
        assert worst.pattern
        aim = lifted(scan.directions(np.array([worst.scan])))[0]
        figure = sphere_mask_figure(mask, worst.margin, worst.pattern, aim, worst.peak, lobe_width)
    return replace(figure, caption=f"At the worst scan, {np.degrees(worst.scan):.3g}°. {figure.caption}")


def waveguide_figures(
    array: WaveguideModel, design: Mapping[str, float], network: Network
) -> tuple[list[Figure], dict[str, Any]]:
    """The figures; and for a line, the decay fit and blind angle of the centre guide."""
    openings, coupling, scan = array.openings(design), network.coupling, array.scan
    places = coupling.centres[coupling.owner[coupling.ports]]
    port = int(np.linalg.norm(places - places.mean(axis=0), axis=1).round(12).argmin())
    angles = np.radians(np.linspace(-90, 90, 721))
    degrees, variants = np.degrees(angles), {"This design": network}
    bare = [replace(opening, depth=0.0, permittivity=1.0) for opening in openings if opening.driven]
    if bare != openings:
        variants["Without stubs" if len(bare) < len(openings) else "Without plugs"] = solve(bare, array.k, array.modes)
    elements, reflections, beams = [], [], []
    for name, variant in variants.items():
        drives = scan.drives(variant, angles)
        elements.append(curve(name, degrees, decibels(element_pattern(variant, port, scan, angles))))
        reflections.append(curve(name, degrees, decibels(variant.active_reflection(drives).max(axis=1) ** 2)))
        furthest = scan.drives(variant, np.array([max(scan.high, scan.low, key=abs)]))[0]
        beams.append(
            curve(
                name,
                degrees,
                decibels(np.abs(field(variant, furthest, scan.directions(angles), scan.polarization)[0]) ** 2),
            )
        )
    figures = _geometry(array, openings, openings[coupling.owner[coupling.ports[port]]])
    for title, traces, unit, depth in (
        ("Centre element's pattern", elements, "Realised gain (dBi)", 40),
        ("Pattern at the furthest scan", beams, "Realised gain (dBi)", 50),
    ):
        top = max(max(trace["y"]) for trace in traces) + 2
        figures.append(Figure(title, traces, axes("θ (°)", unit, (top - depth, top))))
    span = {
        "type": "rect",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "x0": np.degrees(scan.low),
        "x1": np.degrees(scan.high),
        "fillcolor": "#e0f3e6",
        "layer": "below",
        "line": {"width": 0},
    }
    figures.append(
        Figure(
            "Active reflection against scan",
            reflections,
            axes("Scan (°)", "Worst guide (dB)") | {"shapes": [span]},
            "The study's scan range is shaded.",
        )
    )

    distances = np.linalg.norm(places - places[port], axis=1) * array.k / (2 * np.pi)
    others, details = (distances > 0) & (coupling.along_x == coupling.along_x[port]), {}
    distances, couplings = distances[others], network.scattering[others, port]
    traces = [curve("From the centre guide", distances, decibels(np.abs(couplings) ** 2), mode="markers")]
    if len(np.unique(distances.round(9))) > 2 and np.linalg.matrix_rank(places - places[0], 1e-9) == 1:
        fit, reach = fit_decay(distances, couplings), np.linspace(distances.min(), distances.max(), 60)
        blind = blind_angle(float(distances.min()), len(bare), fit.slowness)
        details = {"decay_fit": asdict(fit), "blind_angle_deg": None if blind is None else float(np.degrees(blind))}
        traces.append(
            curve(
                f"{fit.amplitude:.3g} (R/λ)^−{fit.exponent:.3g}",
                reach,
                decibels((fit.amplitude * reach**-fit.exponent) ** 2),
            )
        )
    if others.any():
        figures.append(Figure("Coupling", traces, axes("Distance (λ)", "|S| (dB)")))
    return figures, details
