"""A dimensioned section through the antenna."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from slotwright.models.rlsa.construction.lower_guide import LowerGuide
from slotwright.models.rlsa.construction.probe import Probe
from slotwright.models.rlsa.construction.via import Via
from slotwright.studies.kinds.rlsa.workshop.fence import Fence
from slotwright.studies.kinds.rlsa.workshop.package import Package
from slotwright.studies.kinds.rlsa.workshop.parts import size_text, slabs
from slotwright.studies.report.parts import Figure, axes, curve

_METAL, _PIN, _FENCE, _INK = "#8a96a3", "#c98a2b", "#b06000", "#1c2733"
_DIELECTRICS = ["#cfe6f7", "#d9efcf", "#f7e8c6", "#e6d9f2"]
Span = tuple[float, float]


def _merged(windows: Sequence[Span], gap: float) -> list[Span]:
    merged: list[Span] = []
    for start, stop in sorted(windows):
        if merged and start <= merged[-1][1] + gap:
            start, stop = merged[-1][0], max(merged.pop()[1], stop)
        merged.append((start, stop))
    return merged


class _Drawing:
    """Of what lies within the `windows` along the radius, set a `unit` apart. In metres, with z = 0 on the base."""

    def __init__(self, windows: Sequence[Span], unit: float) -> None:
        self.windows, self.unit = _merged(windows, unit), unit
        self.parts: dict[tuple[str, str], list[tuple[float, float]]] = {}
        self.lines: list[tuple[float, float]] = []
        self.labels: list[dict[str, Any]] = []

    def _x(self, radius: float) -> float:
        cuts = [start - stop - self.unit for (_, stop), (start, _) in pairwise(self.windows) if start <= radius]
        return radius - sum(cuts)

    def start_of(self, radius: float) -> float:
        """Where the window begins that holds this radius."""
        return max(start for start, _ in self.windows if start <= radius)

    def box(self, name: str, colour: str, inner: float, outer: float, bottom: float, top: float) -> None:
        for start, stop in self.windows:
            if max(inner, start) < min(outer, stop):
                left, right = self._x(max(inner, start)), self._x(min(outer, stop))
                corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom), (np.nan, np.nan)]
                self.parts.setdefault((name, colour), []).extend(corners)

    def label(self, text: str, radius: float, z: float, **anchor: str) -> None:
        self.labels.append(
            {
                "text": text,
                "x": self._x(radius) * 1e3,
                "y": z * 1e3,
                "showarrow": False,
                "font": {"size": 12, "color": _INK},
                **anchor,
            }
        )

    def dimension(self, text: str, start: tuple[float, float], end: tuple[float, float], **anchor: str) -> None:
        self.lines += [*((self._x(radius), z) for radius, z in (start, end)), (np.nan, np.nan)]
        self.label(text, (start[0] + end[0]) / 2, (start[1] + end[1]) / 2, **anchor)

    def figure(self, title: str, caption: str) -> Figure:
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
        return Figure(title, traces, layout, caption, wide=True)


def _feed(drawing: _Drawing, probe: Probe, depth: float, top: float) -> None:
    unit = drawing.unit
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


def _fence(drawing: _Drawing, fence: Fence, bottom: float, top: float) -> None:
    middle, half = fence.radius / 1e3, fence.drill / 2e3
    drawing.box("Fence of vias", _FENCE, middle - half, middle + half, bottom, top)


def _lower_guide(drawing: _Drawing, package: Package, lower: LowerGuide, edge: float, base: float) -> None:
    """The divider and the short, out to the radius `edge`. Their sizes stand under those of the rim."""
    (inner, outer), short, unit = lower.edges, lower.diameter / 2, drawing.unit
    for span in ((-inner, inner), (outer, edge)):
        drawing.box("Metal", _METAL, *span, lower.height, lower.depth)
    if package.process == "pcb" and package.short_fence:
        _fence(drawing, package.short_fence, -base, lower.depth)
    elif package.process != "pcb" or not package.board.holds_lower_guide:
        drawing.box("Metal", _METAL, short, edge, 0, lower.height)
    ring = f"ring {size_text(lower.ring_width)} wide, on ⌀{size_text(lower.ring_diameter)}"
    drawing.dimension(ring, (inner, -base - 2.2 * unit), (outer, -base - 2.2 * unit), yanchor="top")
    ends = (drawing.start_of(short), -base - 3.4 * unit), (short, -base - 3.4 * unit)
    drawing.dimension(f"to the short, ⌀{size_text(lower.diameter)}", *ends, yanchor="top")


def _heights(drawing: _Drawing, heights: Sequence[tuple[str, float, float]], edge: float) -> None:
    written, unit = -np.inf, drawing.unit
    for name, bottom, upper in sorted(heights, key=lambda entry: entry[1] + entry[2]):
        drawing.dimension("", (edge + unit, bottom), (edge + unit, upper))
        written = max((bottom + upper) / 2, written + 0.6 * unit)
        drawing.label(f"{size_text(upper - bottom)} ({name})", edge + 1.3 * unit, written, xanchor="left")


def section_figure(package: Package) -> Figure:
    """To scale, with the long stretches of the plate cut out."""
    plate, fence = package.plate, package.fence if package.process == "pcb" else None
    stack, body, lower, rim = plate.stack, plate.rim.body, plate.lower, plate.radius
    base, ceiling = body.base_thickness if body else stack.height / 8, plate.floor + stack.height
    face = ceiling + stack.plate_thickness
    top = face + sum(layer.thickness for layer in stack.cover)
    unit = max(top + base, plate.launcher.radius) / 6
    margin, width = rim - plate.slots.reach, float(np.median(plate.slots.widths))
    centre, slot = plate.launcher.radius + 4 * unit, rim - max(min(margin, 8 * unit), 0)
    edge = rim + min(plate.rim.wall, 8 * unit)
    windows = [(-centre, centre), (slot - width - (3 if lower else 6) * unit, max(edge, rim + unit / 4))]
    if lower:
        edge = max(edge, lower.diameter / 2 + unit / 4)
        windows += [
            (radius - 1.5 * unit, min(radius + 1.5 * unit, edge)) for radius in (*lower.edges, lower.diameter / 2)
        ]
        windows.append(lower.edges)
    drawing = _Drawing(windows, unit)

    heights = [("base", -base, 0.0)] * bool(body) + [("plate", ceiling, face)]
    for number, slab in enumerate(slabs(stack, lower)):
        reach = lower.diameter / 2 if lower and slab.is_lower else rim
        is_whole = slab.is_cover or (package.process == "pcb" and package.fences and slab in package.board.carriers)
        name, colour = f"{slab.name}, ε = {slab.layer.permittivity:g}", _DIELECTRICS[number % len(_DIELECTRICS)]
        drawing.box(name, colour, -centre, edge if is_whole else reach, slab.bottom, slab.top)
        heights.append((slab.name.lower(), slab.bottom, slab.top))
    bore = plate.probe.coax.bore_diameter / 2 if plate.probe else 0.0
    for span in ((-centre, -bore), (bore, edge)):
        drawing.box("Metal", _METAL, *span, -base, 0)
    for span in ((-centre, slot - width), (slot, edge)):
        drawing.box("Metal", _METAL, *span, ceiling, face)
    if lower:
        _lower_guide(drawing, package, lower, edge, base)
        heights.append(("divider", lower.height, lower.depth))
    if fence:
        _fence(drawing, fence, -base if package.is_fenced_through else plate.floor, face)
    elif plate.rim.is_shorted:
        drawing.box("Metal", _METAL, rim, edge if body else rim + unit / 4, plate.floor, face)
    elif not plate.rim.reflects:
        drawing.box("Ideal absorber", "#3b3b3b", rim, rim + unit / 4, plate.floor, ceiling)
    if plate.probe:
        _feed(drawing, plate.probe, base + unit, top)

    _heights(drawing, heights, edge)
    above, under = top + unit / 2, -base - unit
    drawing.dimension(
        f"slot {size_text(width)}", (slot - width, above), (slot, above), yanchor="bottom", xanchor="right"
    )
    drawing.dimension(f"margin {margin * 1e3:.2f}", (slot, above + unit), (rim, above + unit), yanchor="bottom")
    drawing.dimension(f"to the rim, ⌀{size_text(2 * rim)}", (drawing.start_of(rim), under), (rim, under), yanchor="top")
    if plate.rim.wall:
        words = f"to the outline, ⌀{package.diameter:g}" if fence else f"wall {size_text(plate.rim.wall)}"
        drawing.dimension(words, (rim, under + unit / 2), (edge, under + unit / 2), yanchor="top", xanchor="left")
    return drawing.figure(
        f"Section through the feed{', the ring' * bool(lower)} and the rim",
        "Millimetres, to scale; a gap stands for a slotted span, and a very wide wall is cut short.",
    )
