"""A dimensioned section through the antenna, and the list of its parts."""

from typing import Any

import numpy as np

from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.probe import Probe
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.report.parts import Figure, Table, axes, curve

_METAL, _PIN, _INK = "#8a96a3", "#c98a2b", "#1c2733"
_DIELECTRICS = ["#cfe6f7", "#d9efcf", "#f7e8c6", "#e6d9f2"]


def _mm(metres: float) -> str:
    return f"{metres * 1e3:.4g}"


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
    drawing.dimension(f"pin ⌀{_mm(2 * pin)}", (-pin, -depth - unit / 2), (pin, -depth - unit / 2), yanchor="top")
    drawing.dimension(f"bore ⌀{_mm(2 * bore)}", (-bore, -depth - 2 * unit), (bore, -depth - 2 * unit), yanchor="top")
    side = probe.radius + unit / 2
    drawing.dimension(_mm(probe.height), (-side, 0), (-side, probe.height), xanchor="right")
    if head > pin:
        neck = probe.height - probe.head_height
        drawing.box("Probe", _PIN, -head, head, neck, probe.height)
        drawing.dimension(f"head ⌀{_mm(2 * head)}", (-head, top + unit / 2), (head, top + unit / 2), yanchor="bottom")
        drawing.dimension(_mm(probe.head_height), (side, neck), (side, probe.height), xanchor="left")


def section_figure(plate: Plate) -> Figure:
    """To scale, with the long middle of the plate cut out."""
    stack, body, drawing = plate.stack, plate.rim.body, _Drawing()
    base, face = body.base_thickness if body else stack.height / 8, stack.height + stack.plate_thickness
    top = face + sum(layer.thickness for layer in stack.cover)
    unit = max(top + base, plate.feed.radius) / 6
    margin, width = plate.radius - plate.slots.reach, float(np.median(plate.slots.widths))
    centre = plate.feed.radius + 4 * unit
    rim = centre + 7 * unit + width + max(min(margin, 8 * unit), 0)
    slot, edge = rim - max(min(margin, 8 * unit), 0), rim + plate.rim.wall
    bore = plate.feed.coax.bore_diameter / 2 if isinstance(plate.feed, Probe) else 0.0

    rows = [(f"Layer {n}", layer) for n, layer in enumerate(stack.layers, 1)][::-1]
    rows += [(f"Cover {n}", layer) for n, layer in enumerate(stack.cover, 1)]
    level, heights = 0.0, [("base", -base, 0.0)] * bool(body) + [("plate", stack.height, face)]
    for number, (name, layer) in enumerate(rows):
        level = face if name == "Cover 1" else level
        for left, right in ((-centre, centre), (centre + unit, edge if level >= face else rim)):
            colour = _DIELECTRICS[number % len(_DIELECTRICS)]
            drawing.box(f"{name}, ε = {layer.permittivity:g}", colour, left, right, level, level + layer.thickness)
        heights.append((name.lower(), level, level + layer.thickness))
        level += layer.thickness
    for left, right in ((-centre, -bore), (bore, centre), (centre + unit, edge)):
        drawing.box("Metal", _METAL, left, right, -base, 0)
    for left, right in ((-centre, centre), (centre + unit, slot - width), (slot, edge)):
        drawing.box("Metal", _METAL, left, right, stack.height, face)
    if plate.rim.reflects and not plate.rim.is_open:
        drawing.box("Metal", _METAL, rim, edge if body else rim + unit / 4, -base, face)
    elif not plate.rim.reflects:
        drawing.box("Ideal absorber", "#3b3b3b", rim, rim + unit / 4, 0, stack.height)
    if isinstance(plate.feed, Probe):
        _feed(drawing, plate.feed, base + unit, top, unit)

    written = -np.inf
    for name, bottom, upper in sorted(heights, key=lambda entry: entry[1] + entry[2]):
        drawing.dimension("", (edge + unit, bottom), (edge + unit, upper))
        written = max((bottom + upper) / 2, written + 0.6 * unit)
        drawing.label(f"{_mm(upper - bottom)} ({name})", edge + 1.3 * unit, written, xanchor="left")
    drawing.dimension(
        f"slot {_mm(width)}", (slot - width, top + unit / 2), (slot, top + unit / 2), yanchor="bottom", xanchor="right"
    )
    drawing.dimension(f"margin {_mm(margin)}", (slot, top + 1.5 * unit), (rim, top + 1.5 * unit), yanchor="bottom")
    drawing.dimension(
        f"to the rim, ⌀{_mm(2 * plate.radius)}", (centre + unit, -base - unit), (rim, -base - unit), yanchor="top"
    )
    if plate.rim.wall:
        drawing.dimension(
            f"wall {_mm(plate.rim.wall)}",
            (rim, -base - unit / 2),
            (edge, -base - unit / 2),
            yanchor="top",
            xanchor="left",
        )
    return drawing.figure(
        "Millimetres, to scale; the gap stands for the slotted span between the feed and the outermost slot."
    )


def parts_table(keys: RlsaKeys, plate: Plate) -> Table:
    stack, body, feed = plate.stack, plate.rim.body, plate.feed
    metal = f"Metal of {stack.conductivity / 1e6:g} MS/m" if stack.conductivity else "Perfect metal"
    inner, outer = f"⌀{_mm(2 * plate.radius)}", f"⌀{_mm(2 * (plate.radius + plate.rim.wall))}"
    cover, layers = (
        [
            [
                f"{name} {number}",
                f"{size} × {_mm(layer.thickness)}",
                f"{stated[number - 1].material}, " if stated and stated[number - 1].material else "",
            ]
            for number, layer in enumerate(part, 1)
        ]
        for name, part, stated, size in (
            ("Cover", stack.cover, keys.cover, outer),
            ("Layer", stack.layers, keys.layers, inner),
        )
    )
    for row, layer in zip(cover + layers, stack.cover + stack.layers, strict=True):
        row[2] += f"ε = {layer.permittivity:g}, tan δ = {layer.loss_tangent:g}"
    rows = [
        *cover[::-1],
        [f"Plate, {len(plate.slots)} slots", f"{outer} × {_mm(stack.plate_thickness)}", metal],
        *layers,
    ]
    rows.append(["Base", f"{outer} × {_mm(body.base_thickness)}" if body else "Endless", metal])
    wall = f"{inner} to {outer}" if plate.rim.wall else inner
    rows.append(["Rim", wall, {"absorber": "Ideal absorber", "short": metal, "open": "Open"}[keys.rim]])
    if isinstance(feed, Probe):
        coax = feed.coax
        rows.append(["Probe", f"⌀{_mm(coax.pin_diameter)} × {_mm(feed.height)}", "Metal"])
        if feed.head_radius > coax.pin_diameter / 2:
            rows.append(["Its head", f"⌀{_mm(feed.head_diameter)} × {_mm(feed.head_height)}", "Metal"])
        rows.append(
            ["Coaxial line", f"⌀{_mm(coax.bore_diameter)}", f"ε = {coax.permittivity:g}, {coax.impedance:.1f} Ω"]
        )
    return Table("Parts", ["Part", "Size (mm)", "Material"], rows, "From the top down.")
