"""What a shop must be told of a package, in words. Sizes are in millimetres."""

import textwrap
from collections import Counter
from collections.abc import Sequence

from slotwright.models.rlsa.construction.holes import Hole
from slotwright.models.rlsa.construction.lower_guide import LowerGuide
from slotwright.models.rlsa.measurement import THICKEST_FOIL
from slotwright.studies.kinds.rlsa.workshop.board import Part, flange_diameter, material_of
from slotwright.studies.kinds.rlsa.workshop.fence import LEAST_RING
from slotwright.studies.kinds.rlsa.workshop.package import Package
from slotwright.studies.kinds.rlsa.workshop.parts import millimetres, size_text

_WIDTH = 100  # of README.txt


def _stack_warnings(package: Package) -> list[str]:
    board, parts, stack = package.board, package.parts, package.plate.stack
    warnings, thickness = [], millimetres(stack.plate_thickness)
    listed = ", ".join(part.file for part in parts if part.file)
    if not board.carriers:
        warnings.append(
            f"This stack is not a circuit board. top-copper.gtl is a bare sheet of metal, {thickness:g} mm thick, with "
            f"no laminate: a carrier would detune it. The other parts are drawn in {listed}."
        )
    elif not board.is_two_sided:
        bare, floor = "bottom" if board.is_in_guide else "top", "divider" if package.plate.lower else "base"
        warnings.append(
            f"This stack is not one board. The board is SINGLE-SIDED: leave no copper on its {bare}, or the antenna "
            f"will not work. The {floor} is the guide's floor. The other parts are drawn in {listed}."
        )
    elif listed:
        warnings.append(f"The board is not the whole antenna. The other parts are drawn in {listed}.")
    if len(board.carriers) > 1:
        within = ["the divider"] * board.holds_lower_guide + ["the via's pad"] * bool(
            package.via and package.via.has_head
        )
        inner = f"no inner copper but {' and '.join(within)}" if within else "NO inner copper"
        warnings.append(
            f"The board is {len(board.carriers)} dielectrics with {inner}. Any bond ply that is not listed "
            "was not simulated, and will detune it."
        )
    if board.carriers and stack.plate_thickness > THICKEST_FOIL:
        warnings.append(
            f"The top metal is {thickness:g} mm thick. In a board's usual foil these slots would be off tune."
        )
    if any(not part.file for part in parts):
        warnings.append("A gap of air must be held open, and no post or frame that does so was simulated.")
    return warnings


def _feed_warnings(package: Package) -> list[str]:
    probe, stack = package.plate.probe, package.plate.fed_stack
    over = "divider" if package.plate.lower else "top copper"
    if probe is None:
        return ["The study has an ideal feed, so there is no hole for one. Add [antenna.feed] and design again."]
    warnings = []
    if (via := package.via) and via.has_head:
        warnings.append(
            f"The feed is a BLIND via from the bottom copper to the inner pad, {size_text(via.face)} mm deep. Drill "
            "and plate it, and etch its pad, before the layers above it are bonded on. Fill it, and plate over its "
            f"land. It must not reach the {over}."
        )
    for hole in package.recesses:
        if not hole.opens_below:
            warnings.append(
                f"The probe's head needs {hole}, which no drill file can describe. Let the head in before the board's "
                "layers are joined, with no air about it."
            )
        elif not hole.is_through:
            warnings.append(
                f"The feed's hole is BLIND and flat-bottomed: from the bottom, {size_text(hole.high / 1e3)} mm into "
                f"the dielectric. Keep the {over}."
            )
    if probe.is_joined(stack):
        metal = "divider" if package.plate.lower else "slotted metal"
        warnings.append(f"The probe is joined to the {metal}: clear none of that about the feed.")
    return warnings


def _ring_warnings(package: Package) -> list[str]:
    if (lower := package.plate.lower) is None:
        return []
    warnings = ["The ring parts the divider in two. Keep its inner disc concentric, and leave no bridge of metal."]
    if not package.board.is_two_sided:
        warnings.append(
            "divider-copper.g2 is a sheet of its own, and no layer of the slotted part. Locate its inner disc with a "
            "jig, or bond it to a spacer."
        )
    if not package.board.holds_lower_guide:
        warnings.append("Join the short to the divider and to the base all round, as by solder or conductive adhesive.")
    elif package.short_fence:
        warnings.append(
            "The short is a fence of BLIND vias from the bottom copper to the divider, which they must not pass."
        )
    elif package.has_fenced_short:
        warnings.append("No fence of vias is fine enough for the short. Close the lower guide with solid metal.")
    if any(fence.ledge < LEAST_RING for fence in package.fences):
        warnings.append(
            f"Vias come nearer to the ring than the {LEAST_RING} mm that a board house wants, or break into it. Design "
            'again with antenna.process = "pcb", or ask the house.'
        )
    if package.board.holds_lower_guide and lower.divider_thickness > THICKEST_FOIL:
        warnings.append(
            f"The divider is {size_text(lower.divider_thickness)} mm thick, and its ring must hold air. In a board's "
            "usual foil, or filled with resin, the ring would be mismatched."
        )
    return warnings


def _rim_warnings(package: Package) -> list[str]:
    rim, fence = package.plate.rim, package.fence
    if not rim.reflects:
        return ["The study's rim is an ideal absorber, which these files do not hold."]
    if fence and fence.gap < LEAST_RING:
        return [
            f"The via fence comes within {fence.gap:.2f} mm of a slot, where a board house wants {LEAST_RING} mm. "
            "Raise antenna.rim_margin and design again, or ask the house."
        ]
    if package.is_fenced and not fence:
        return ["No fence of vias fits between the slots and the rim. Close the rim with solid metal."]
    if not fence and rim.is_shorted:
        seat = "lies within the rim, flush with it" if package.board.is_in_guide else "lies on the rim"
        means = "copper tape that covers the bare edge" if package.pull_back else "solder or conductive adhesive"
        floor = "divider" if package.plate.lower else "base"
        return [f"The slotted metal {seat}. Join the rim to it and to the {floor} all round, as by {means}."]
    return []


def assembly(package: Package) -> list[str]:
    """Of the feed, the ring and the rim."""
    return _feed_warnings(package) + _ring_warnings(package) + _rim_warnings(package)


def warnings(package: Package) -> list[str]:
    """Of whatever is unusual."""
    return _stack_warnings(package) + assembly(package)


def unmodelled(package: Package) -> list[str]:
    """What the holes and their flange bring that the figures leave out."""
    plate, found = package.plate, []
    if inside := sum(hole.distance < plate.radius for hole in plate.holes):
        found.append(
            f"The model keeps slots clear of the holes within the rim ({inside} in all), but leaves out what those "
            "radiate and scatter. Put nothing that conducts in them, not even plating."
        )
    if flange_diameter(plate):
        is_solved = plate.rim.is_shorted and plate.rim.body
        flange = "as a solid wall of metal, without its holes and screws" if is_solved else "not at all"
        found.append(f"The flange is {flange_diameter(plate):g} mm across. The model has it {flange}.")
    return found


def instructions(package: Package) -> list[str]:
    """Those that any package has."""
    edge = "The metal runs to it: do not pull it back."
    if package.copper_diameter < package.diameter:
        edge = f"The copper is {package.copper_diameter:g} mm across, as drawn."
    found = [
        f"The outline is {package.diameter:g} mm across. {edge}",
        "Every file is seen from the top, which radiates, in millimetres about the feed. A mirror image has the "
        "other hand of polarisation.",
    ]
    if package.board.carriers:
        found.append("Use no solder mask, no legend and no copper thieving.")
    if package.fence:
        found.append("A fence of vias joins the outer copper layers, in place of the solid wall that was simulated.")
    if via := package.via:
        found.append(
            f"The connector's footprint is a land of {size_text(2 * via.land.radius)} mm in an opening of "
            f"{size_text(via.coax.bore_diameter)} mm, with solid ground about it. It suits an upright, surface-mounted "
            "connector whose line has those sizes; check it against that of your own."
        )
    if any(not (each.opens_below or each.opens_above) for part in package.parts for each in part.recesses):
        found.append("Bore a spacer's buried pocket from above, fit the probe, and close it with a plug of that sheet.")
    return found + unmodelled(package)


def hole_lines(holes: Sequence[Hole]) -> list[str]:
    sizes = Counter(size_text(hole.diameter) for hole in holes)
    return [f"with {count} hole{'s' * (count > 1)} of {size}, through and unplated" for size, count in sizes.items()]


def _part_lines(part: Part) -> list[str]:
    line = f"{part.name}: {part.diameter:g} across, {part.thickness:g} thick; {part.material}"
    details = [*(f"with {recess}" for recess in part.recesses), *hole_lines(part.holes)]
    return [line + (f"; {part.file}" if part.file else ""), *(f"    {each}" for each in details)]


def _divider_words(lower: LowerGuide) -> str:
    inner, outer = (size_text(2 * edge) for edge in lower.edges)
    return f"{size_text(lower.divider_thickness)} thick, with a ring from {inner} to {outer} across"


def _board_lines(package: Package) -> list[str]:
    plate, board, via = package.plate, package.board, package.via
    thickness = millimetres(plate.stack.plate_thickness)
    copper = [f"Slotted metal, {len(plate.slots)} slots: " + (f"{thickness:g} thick" if thickness else "thin foil")]
    if plate.corner_radius:
        copper.append(f"    with corners of radius {millimetres(plate.corner_radius):g}, as drawn")
    carriers: list[str] = []
    for slab in board.carriers:
        if plate.lower and slab.is_lower and not any(line.startswith("Divider") for line in carriers):
            carriers.append(f"Divider: {_divider_words(plate.lower)}")
        if via and via.has_head and abs(slab.top - via.face) < 1e-9:
            carriers.append(
                f"Inner copper: one pad, {size_text(via.head_diameter)} across and {size_text(via.copper)} thick"
            )
        carriers.append(f"{slab.name}: {millimetres(slab.layer.thickness):g} thick; {material_of(slab, package.names)}")
    stack = copper + carriers if board.is_in_guide else carriers + copper
    if board.is_two_sided:
        floor = f"the {'lower ' * board.holds_lower_guide}guide's floor"
        if plate.lower and not board.holds_lower_guide:
            floor = f"the divider, {_divider_words(plate.lower)}"
        stack.append(f"Bottom copper: {floor}")
    title = "Sheet" if not board.carriers else f"Board, {'two' if board.is_two_sided else 'single'}-sided"
    holes = [*(f"with {recess}" for recess in package.recesses), *hole_lines(package.holes)]
    for fence in package.fences:
        holes.append(
            f"with {len(fence.places)} plated vias of {fence.drill:g}, on a circle {2 * fence.radius:.2f} across"
        )
    return [f"{title}: {package.diameter:g} across", *(f"    {line}" for line in stack + holes)]


def _probe_lines(package: Package) -> list[str]:
    if (probe := package.plate.probe) is None:
        return []
    coax, pin = probe.coax, size_text(probe.coax.pin_diameter)
    if via := package.via:
        lines = [f"Feed: a plated via, drilled {pin} across and {size_text(via.face)} deep"]
    else:
        lines = [f"Probe: {pin} across, {size_text(probe.height)} high from the guide's floor; metal"]
        if probe.has_head:
            lines.append(
                f"    with a head {size_text(probe.head_diameter)} across and {size_text(probe.head_height)} high"
            )
    line = f"{size_text(coax.bore_diameter)} across; permittivity {coax.permittivity:g}; {coax.impedance:.0f} ohms"
    return [*lines, f"Coaxial line: {line}"]


def part_lines(package: Package) -> list[str]:
    """From the top down. Each detail is indented under its part."""
    above, below = ([line for part in parts for line in _part_lines(part)] for parts in package.loose)
    return [*above, *_board_lines(package), *below, *_probe_lines(package)]


def readme(name: str, package: Package, further: Sequence[str]) -> str:
    """With `further` notes before its own."""
    notes = [*further, *warnings(package), *instructions(package)]
    page = [name, "", *(textwrap.fill(note, _WIDTH) + "\n" for note in notes), "Parts from the top down, in mm:"]
    return "\n".join([*page, *(f"  {line}" for line in part_lines(package)), ""])
