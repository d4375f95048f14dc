"""A dimensioned section through the antenna."""

from typing import Any

import numpy as np

from slotwright.models.rlsa.construction.probe import Probe
from slotwright.models.rlsa.construction.via import Via
from slotwright.studies.kinds.rlsa.workshop.package import Package
from slotwright.studies.kinds.rlsa.workshop.parts import size_text
from slotwright.studies.report.parts import Figure, axes, curve

_METAL, _PIN, _FENCE, _INK = "#8a96a3", "#c98a2b", "#b06000", "#1c2733"
_DIELECTRICS = ["#cfe6f7", "#d9efcf", "#f7e8c6", "#e6d9f2"]


class _Drawing:
    """In metres, with z = 0 on the floor."""

    def __init__(self) -> None:
        self.parts: dict[tuple[str, str], list[tuple[float, float]]] = {}
        self.lines: list[tuple[float, float]] = []
        self.labels: list[dict[str, Any]] = []

    def box(self, name: str, colour: str, left: float, right: float, bottom: float, top: float) -> None:
        corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom), (np.nan, np.nan)]
        self.parts.setdefault((name, colour), []).extend(corners)

    def label(self, text: str, x: float, z: float, **anchor: str) -> None:
        self.labels.append(
            {
                "text": text,
                "x": x * 1e3,
                "y": z * 1e3,
                "showarrow": False,
                "font": {"size": 12, "color": _INK},
                **anchor,
            }
        )

    def dimension(self, text: str, start: tuple[float, float], end: tuple[float, float], **anchor: str) -> None:
        self.lines += [start, end, (np.nan, np.nan)]
        self.label(text, (start[0] + end[0]) / 2, (start[1] + end[1]) / 2, **anchor)

    def figure(self, caption: str) -> Figure:
        traces = [
            curve(
                name, *np.transpose(corners) * 1e3, fill="toself", fillcolor=colour, line={"color": colour, "width": 1}
            )
            for (name, colour), corners in self.parts.items()
        ]
        style = {"mode": "lines+markers", "showlegend": False, "hoverinfo": "skip", "marker": {"size": 4}}
        traces.append(curve("", *np.transpose(self.lines) * 1e3, line={"color": _INK, "width": 1}, **style))
        layout: dict[str, Any] = axes("", "", equal=True) | {"annotations": self.labels}
        layout["xaxis"]["visible"] = layout["yaxis"]["visible"] = False
        return Figure("Section through the feed and the rim", traces, layout, caption, wide=True)


def _feed(drawing: _Drawing, probe: Probe, depth: float, top: float, unit: float) -> None:
    pin, bore, head = probe.coax.pin_diameter / 2, probe.coax.bore_diameter / 2, probe.head_radius
    drawing.box("Coaxial line", "#f1f1ea", -bore, bore, -depth, 0)
    drawing.box("Probe", _PIN, -pin, pin, -depth, probe.height)
    drawing.dimension(f"pin ⌀{size_text(2 * pin)}", (-pin, -depth - unit / 2), (pin, -depth - unit / 2), yanchor="top")
    drawing.dimension(
        f"bore ⌀{size_text(2 * bore)}", (-bore, -depth - 2 * unit), (bore, -depth - 2 * unit), yanchor="top"
    )
    side, height = probe.radius + unit / 2, probe.face if isinstance(probe, Via) else probe.height
    drawing.dimension(size_text(height), (-side, 0), (-side, height), xanchor="right")
    for disc in probe.discs:
        drawing.box("Probe", _PIN, -disc.radius, disc.radius, disc.bottom, disc.top)
    if probe.has_head:
        words = f"{'pad' if isinstance(probe, Via) else 'head'} ⌀{size_text(2 * head)}"
        drawing.dimension(words, (-head, top + unit / 2), (head, top + unit / 2), yanchor="bottom")
        neck = probe.height - probe.head_height
        drawing.dimension(size_text(probe.head_height), (side, neck), (side, probe.height), xanchor="left")


def section_figure(package: Package) -> Figure:
    """To scale, with the long middle of the plate cut out."""
    plate, fence = package.plate, package.fence if package.process == "pcb" else None
    stack, body, drawing = plate.stack, plate.rim.body, _Drawing()
    base, face = body.base_thickness if body else stack.height / 8, stack.height + stack.plate_thickness
    top = face + sum(layer.thickness for layer in stack.cover)
    unit = max(top + base, plate.feed.radius) / 6
    margin, width = plate.radius - plate.slots.reach, float(np.median(plate.slots.widths))
    centre = plate.feed.radius + 4 * unit
    rim = centre + 7 * unit + width + max(min(margin, 8 * unit), 0)
    slot, edge = rim - max(min(margin, 8 * unit), 0), rim + min(plate.rim.wall, 8 * unit)
    bore = plate.feed.coax.bore_diameter / 2 if isinstance(plate.feed, Probe) else 0.0

    rows = [(f"Layer {n}", layer) for n, layer in enumerate(stack.layers, 1)][::-1]
    rows += [(f"Cover {n}", layer) for n, layer in enumerate(stack.cover, 1)]
    level, heights = 0.0, [("base", -base, 0.0)] * bool(body) + [("plate", stack.height, face)]
    for number, (name, layer) in enumerate(rows):
        level = face if name == "Cover 1" else level
        for left, right in ((-centre, centre), (centre + unit, edge if level >= face or fence else rim)):
            colour = _DIELECTRICS[number % len(_DIELECTRICS)]
            drawing.box(f"{name}, ε = {layer.permittivity:g}", colour, left, right, level, level + layer.thickness)
        heights.append((name.lower(), level, level + layer.thickness))
        level += layer.thickness
    for left, right in ((-centre, -bore), (bore, centre), (centre + unit, edge)):
        drawing.box("Metal", _METAL, left, right, -base, 0)
    for left, right in ((-centre, centre), (centre + unit, slot - width), (slot, edge)):
        drawing.box("Metal", _METAL, left, right, stack.height, face)
    if fence:
        middle, half = rim + fence.radius / 1e3 - plate.radius, fence.drill / 2e3
        drawing.box("Fence of vias", _FENCE, middle - half, middle + half, -base, face)
    elif plate.rim.is_shorted:
        drawing.box("Metal", _METAL, rim, edge if body else rim + unit / 4, -base, face)
    elif not plate.rim.reflects:
        drawing.box("Ideal absorber", "#3b3b3b", rim, rim + unit / 4, 0, stack.height)
    if isinstance(plate.feed, Probe):
        _feed(drawing, plate.feed, base + unit, top, unit)

    written = -np.inf
    for name, bottom, upper in sorted(heights, key=lambda entry: entry[1] + entry[2]):
        drawing.dimension("", (edge + unit, bottom), (edge + unit, upper))
        written = max((bottom + upper) / 2, written + 0.6 * unit)
        drawing.label(f"{size_text(upper - bottom)} ({name})", edge + 1.3 * unit, written, xanchor="left")
    drawing.dimension(
        f"slot {size_text(width)}",
        (slot - width, top + unit / 2),
        (slot, top + unit / 2),
        yanchor="bottom",
        xanchor="right",
    )
    drawing.dimension(f"margin {margin * 1e3:.2f}", (slot, top + 1.5 * unit), (rim, top + 1.5 * unit), yanchor="bottom")
    drawing.dimension(
        f"to the rim, ⌀{size_text(2 * plate.radius)}", (centre + unit, -base - unit), (rim, -base - unit), yanchor="top"
    )
    if plate.rim.wall:
        drawing.dimension(
            f"to the outline, ⌀{package.diameter:g}" if fence else f"wall {size_text(plate.rim.wall)}",
            (rim, -base - unit / 2),
            (edge, -base - unit / 2),
            yanchor="top",
            xanchor="left",
        )
    return drawing.figure(
        "Millimetres, to scale; the gap stands for the slotted span, and a very wide wall is cut short."
    )
