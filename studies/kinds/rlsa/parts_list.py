"""The report's list of an antenna's parts."""

from collections import Counter
from collections.abc import Sequence

from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.via import Via
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.workshop.parts import size_text
from slotwright.studies.report.parts import Table
from slotwright.studies.report.words import counted


def parts_table(keys: RlsaKeys, plate: Plate) -> Table:
    stack, body, feed = plate.stack, plate.rim.body, plate.probe
    metal = f"Metal of {stack.conductivity / 1e6:g} MS/m" if stack.conductivity else "Perfect metal"
    inner, outer = f"⌀{size_text(2 * plate.radius)}", f"⌀{size_text(2 * (plate.radius + plate.rim.wall))}"
    names, lower = keys.material_names, plate.lower

    def rows_of(word: str, layers: Sequence[Layer], size: str, first: int = 1) -> list[list[str]]:
        rows = []
        for number, layer in enumerate(layers, first):
            name, figures = f"{word} {number}", f"ε = {layer.permittivity:g}, tan δ = {layer.loss_tangent:g}"
            rows.append(
                [
                    name,
                    f"{size} × {size_text(layer.thickness)}",
                    f"{names[name]}, {figures}" if name in names else figures,
                ]
            )
        return rows

    rows = [
        *rows_of("Cover", stack.cover, outer)[::-1],
        [f"Plate, {len(plate.slots)} slots", f"{outer} × {size_text(stack.plate_thickness)}", metal],
        *rows_of("Layer", stack.layers, inner),
    ]
    if lower:
        short, edges = f"⌀{size_text(lower.diameter)}", (f"⌀{size_text(2 * edge)}" for edge in lower.edges)
        rows += [
            ["Divider", f"{outer} × {size_text(lower.divider_thickness)}", metal],
            ["Its ring", " to ".join(edges), "Air"],
            *rows_of("Layer", lower.layers, short, len(stack.layers) + 1),
            ["Short", short, metal],
        ]
    rows.append(["Base", f"{outer} × {size_text(body.base_thickness)}" if body else "Endless", metal])
    wall = f"{inner} to {outer}" if plate.rim.wall else inner
    rows.append(["Rim", wall, {"absorber": "Ideal absorber", "short": metal, "open": "Open"}[keys.rim]])
    if feed:
        coax = feed.coax
        name, head, height = (
            ("Via", "Its pad", feed.face) if isinstance(feed, Via) else ("Probe", "Its head", feed.height)
        )
        rows.append([name, f"⌀{size_text(coax.pin_diameter)} × {size_text(height)}", "Metal"])
        if feed.has_head:
            rows.append([head, f"⌀{size_text(feed.head_diameter)} × {size_text(feed.head_height)}", "Metal"])
        rows.append(
            ["Coaxial line", f"⌀{size_text(coax.bore_diameter)}", f"ε = {coax.permittivity:g}, {coax.impedance:.1f} Ω"]
        )
    sizes = Counter(size_text(hole.diameter) for hole in plate.holes)
    rows += [[counted(count, "hole"), f"⌀{size}", "Through, unplated"] for size, count in sizes.items()]
    return Table("Parts", ["Part", "Size (mm)", "Material"], rows, "From the top down.")
