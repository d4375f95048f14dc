"""The tables and the notes of the fabrication drawing. Sizes are in millimetres."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from slotwright.models.base import Deviation
from slotwright.studies.kinds.rlsa.workshop import notes
from slotwright.studies.kinds.rlsa.workshop.board import material_of
from slotwright.studies.kinds.rlsa.workshop.package import Package
from slotwright.studies.kinds.rlsa.workshop.parts import Slab, size_text, slabs
from slotwright.studies.report.parts import Rule

_GENERAL = "±0.1 (assumed)"  # of a size for which the study has no tolerance
_MOST_PLACES = 8  # of holes of one size, that are listed
_SPREADS = 3  # standard deviations, within which a shop is asked to keep its scatter
_METALS = {"aluminium": 35e6, "copper": 58e6}  # S/m
_ALIKE = 0.1  # the share by which a conductivity may differ from that of the metal that is named for it
Rows = list[list[str]]


class Block(NamedTuple):
    """A table whose `columns` begin at these shares of its width."""

    title: str
    columns: Sequence[float]
    rows: Rows


def _within(size: float) -> str:
    return f"±{size_text(size)}" if size else "not stated"


def _layer_row(package: Package, slab: Slab, tolerances: Mapping[str, float]) -> list[str]:
    number = slab.name.rpartition(" ")[2]
    keys = ("cover_thickness", "cover_permittivity") if slab.is_cover else ("layer_thickness", "permittivity")
    thickness, permittivity = (tolerances.get(f"{key}_{number}", tolerances.get(key, 0.0)) for key in keys)
    material = material_of(slab, package.names)
    if permittivity and slab.layer.permittivity > 1:
        material = material.replace(", loss", f" ±{permittivity:g}, loss")
    return [slab.name, size_text(slab.layer.thickness), _within(thickness), material]


def _metal(conductivity: float | None) -> str:
    alike = (name for name, usual in _METALS.items() if abs((conductivity or 0) / usual - 1) < _ALIKE)
    return next((f"metal such as {name}" for name in alike), "metal")


def _stack(package: Package, tolerances: Mapping[str, float]) -> Block:
    stack, body, via = package.plate.stack, package.plate.rim.body, package.via
    metal = "copper" if package.board.carriers else _metal(stack.conductivity)
    metal += f", {stack.conductivity / 1e6:g} MS/m" if stack.conductivity else ""
    metal += f", rough by at most {stack.roughness * 1e6:g} µm rms" if stack.roughness else ""
    foil = [size_text(stack.plate_thickness), _within(tolerances.get("plate_thickness", 0.0))]
    divider = [size_text(package.plate.fed_stack.plate_thickness), _within(tolerances.get("divider_thickness", 0.0))]
    rows: Rows = []
    for slab in slabs(stack, package.plate.lower)[::-1]:
        if not slab.is_cover and not any(row[0] == "Slotted plate" for row in rows):
            rows.append(["Slotted plate", *foil, metal])
        if slab.is_lower and not any(row[0] == "Divider" for row in rows):
            rows.append(["Divider", *divider, metal])
        if via and via.has_head and abs(slab.top - via.face) < 1e-9:
            rows.append(
                [
                    "Inner copper",
                    *(divider if slab.is_lower else foil),
                    "the via's pad alone, pressed into the layer above",
                ]
            )
        rows.append(_layer_row(package, slab, tolerances))
    rows.append(["Base", size_text(body.base_thickness) if body else "any", "", metal])
    return Block("Stack, from the top", (0, 0.14, 0.22, 0.33), rows)


def _feed_rows(package: Package, tolerances: Mapping[str, float]) -> Rows:
    if (probe := package.plate.probe) is None:
        return []
    errors, pin = Deviation(None, tolerances), size_text(probe.coax.pin_diameter)
    head = [f"Ø{size_text(probe.head_diameter)}", _within(errors.offset("head_diameter", probe.head_diameter))]
    if via := package.via:
        depth = "blind" if via.has_head or package.plate.lower else "through"
        rows = [[f"Feed via, {depth}, plated", f"Ø{pin} × {size_text(via.face)}", ""]]
        rows += [["Its pad, on the inner copper", *head]] if via.has_head else []
        rows.append(["Its land, on the bottom copper", f"Ø{size_text(2 * via.land.radius)}", ""])
    else:
        height = _within(errors.offset("probe_height", probe.height))
        rows = [["Probe, from the floor to its tip", f"Ø{pin} × {size_text(probe.height)}", height]]
        if probe.has_head:
            rows.append(["Its head, which ends at the tip", f"{head[0]} × {size_text(probe.head_height)}", head[1]])
    return [*rows, ["Opening in the base", f"Ø{size_text(probe.coax.bore_diameter)}", ""]]


def _ring_rows(package: Package, tolerances: Mapping[str, float]) -> Rows:
    if (lower := package.plate.lower) is None:
        return []
    errors, (inner, outer) = Deviation(None, tolerances), (size_text(2 * edge) for edge in lower.edges)
    short = ["Short, where the lower guide ends", f"Ø{size_text(lower.diameter)}"]
    if fence := package.short_fence:
        short = ["Short, plated and blind", f"{len(fence.places)} × Ø{fence.drill:g} on Ø{2 * fence.radius:.2f}"]
    return [
        ["Ring in the divider", f"Ø{inner} to Ø{outer}", _GENERAL],
        ["Its width", size_text(lower.ring_width), _within(errors.offset("ring_width", lower.ring_width))],
        [*short, _within(errors.offset("lower_diameter", lower.diameter))],
    ]


def _hole_rows(package: Package) -> Rows:
    places = defaultdict(list)
    for hole in package.plate.holes:
        places[size_text(hole.diameter)].append(f"({hole.x * 1e3:.2f}, {hole.y * 1e3:.2f})".replace(" ", "\xa0"))
    return [
        [f"Holes, unplated: {len(at)} × Ø{size}", " ".join(at) if len(at) <= _MOST_PLACES else "as drawn", _GENERAL]
        for size, at in places.items()
    ]


def _sizes(package: Package, tolerances: Mapping[str, float]) -> Block:
    plate, slots = package.plate, package.plate.slots
    lengths = f"{slots.lengths.min() * 1e3:.2f} to {slots.lengths.max() * 1e3:.2f}"
    widths = " to ".join(dict.fromkeys(map(size_text, (slots.widths.min(), slots.widths.max()))))
    corners = f", corners R{size_text(plate.corner_radius)}" if plate.corner_radius else ""
    rows = [
        [
            f"{len(slots)} slots, as in slots.dxf",
            f"{lengths} long, {widths} wide{corners}",
            _within(tolerances.get("etch_bias", 0.0)),
        ],
        ["Each slot's length, against the others", "", _within(_SPREADS * tolerances.get("length", 0.0))],
        ["Each slot's place", "", _within(_SPREADS * tolerances.get("position", 0.0))],
        ["All slots, against the feed", "in x and in y", _within(tolerances.get("registration_x", 0.0))],
        ["Outline", f"Ø{package.diameter:g}", _GENERAL],
        ["Rim", f"Ø{size_text(2 * plate.radius)}", _GENERAL],
    ]
    if fence := package.fence:
        rows[-1][:2] = (
            "Fence, plated" + " through" * package.is_fenced_through,
            f"{len(fence.places)} × Ø{fence.drill:g} on Ø{2 * fence.radius:.2f}",
        )
    rows += _ring_rows(package, tolerances) + _feed_rows(package, tolerances) + _hole_rows(package)
    return Block("Sizes and tolerances", (0, 0.34, 0.84), rows)


def _finish(package: Package) -> str:
    if package.board.carriers:
        return "Finish: immersion silver or an organic preservative. No nickel, which is lossy."
    return "Finish: remove burrs without rounding the slots' edges. No paint and no anodising."


def _bonding(package: Package) -> str:
    if package.board.is_two_sided and not package.parts:
        return "Bonding: press with the listed layers alone, free of voids. Drill the through holes afterwards."
    return (
        "Bonding: the layers must touch over their whole area. Glue and air were not simulated unless the stack "
        "lists them, so clamp the parts, or add the adhesive to the study as a layer."
    )


def schedule(package: Package, tolerances: Mapping[str, float], rules: Sequence[Rule]) -> list[Block]:
    """`tolerances` are the study's, in SI."""
    said = [_finish(package), _bonding(package), *notes.assembly(package), *notes.instructions(package)]
    checks = [
        [rule.name.capitalize(), rule.amount(rule.value), rule.asked, "kept" if rule.is_kept else "BROKEN"]
        for rule in rules
    ]
    blocks = [
        _stack(package, tolerances),
        _sizes(package, tolerances),
        Block("Parts, from the top", (0,), [[line] for line in notes.part_lines(package)]),
        Block("Notes", (0,), [[f"{number}. {note}"] for number, note in enumerate(said, 1)]),
        Block("Rules of manufacture", (0, 0.42, 0.6, 0.84), checks),
    ]
    return [block for block in blocks if block.rows]
