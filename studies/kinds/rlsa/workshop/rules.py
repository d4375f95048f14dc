"""A finished design against the rules of its process. Sizes are in millimetres."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from slotwright.models.rlsa.construction.holes import flange_radius, room_to_spare
from slotwright.models.rlsa.construction.processes import BOARD, PROCESSES
from slotwright.models.rlsa.slots import thinnest_wall
from slotwright.studies.kinds.rlsa.workshop.package import Package
from slotwright.studies.kinds.rlsa.workshop.parts import millimetres
from slotwright.studies.report.parts import Rule


def _slot_rules(package: Package, least_wall: float) -> Iterator[Rule]:
    assert package.process
    plate = package.plate
    least_slot = millimetres(PROCESSES[package.process].least_slot.of(plate.stack.plate_thickness))
    yield Rule("narrowest slot", millimetres(plate.slots.widths.min()), least_slot, "widen antenna.slot_width")
    wall = millimetres(thinnest_wall(plate.slots)[0])
    yield Rule("thinnest wall", wall, least_wall, "raise the limit on min_wall_mm")
    if lower := plate.lower:
        least_ring = millimetres(PROCESSES[package.process].least_slot.of(lower.divider_thickness))
        yield Rule("ring's width", millimetres(lower.ring_width), least_ring, "widen variables.ring_width")
    if plate.rim.returns:
        to_edge = package.copper_diameter / 2 - millimetres(plate.slots.reach)
        yield Rule("metal from a slot to its edge", to_edge, least_wall, "raise antenna.rim_margin")


def _hole_rules(package: Package, least_wall: float) -> Iterator[Rule]:
    plate, holes = package.plate, package.plate.holes
    cure = "move the hole"
    webs = [math.hypot(a.x - b.x, a.y - b.y) - (a.diameter + b.diameter) / 2 for a, b in combinations(holes, 2)]
    if webs:
        yield Rule("web from hole to hole", millimetres(min(webs)), least_wall, cure)
    to_rim = min(abs(hole.distance - plate.radius) - hole.diameter / 2 for hole in holes)
    yield Rule("web from a hole to the rim", millimetres(to_rim), least_wall, cure)
    if lower := plate.lower:
        webs = [
            abs(hole.distance - each) - hole.diameter / 2
            for hole in holes
            for each in (*lower.edges, lower.diameter / 2)
        ]
        yield Rule("web from a hole to the ring or the short", millimetres(min(webs)), least_wall, cure)
    to_slot = min(room_to_spare(plate.slots, [hole]).min() + hole.keep_out for hole in holes)
    bare = BOARD.bare_round_hole if package.board.carriers else 0.0
    yield Rule("metal from a hole to a slot", millimetres(to_slot - bare), least_wall, "raise its keep_out")
    if flange := flange_radius(holes, plate.radius):
        to_edge = max(flange, plate.radius + plate.rim.wall) - max(hole.distance + hole.diameter / 2 for hole in holes)
        yield Rule("web from a hole to the outline", millimetres(to_edge), least_wall, "raise its keep_out")


def _via_rules(package: Package) -> Iterator[Rule]:
    via = package.via
    assert via
    drill, depth = millimetres(via.coax.pin_diameter), millimetres(via.face + 2 * via.copper)
    thicker = "raise antenna.feed.pin_diameter"
    yield Rule("feed via's drill", drill, millimetres(BOARD.finest_drill), thicker)
    yield Rule("feed via's depth over its drill", depth / drill, BOARD.aspect, thicker, is_most=True, unit="")
    if via.has_head:
        ring = millimetres(via.head_radius) - drill / 2
        yield Rule("ring of the via's pad", ring, millimetres(BOARD.ring), "widen variables.head_diameter")
    clearance = millimetres(via.coax.bore_diameter / 2 - via.land.radius)
    cure = "widen antenna.feed.bore_diameter"
    yield Rule("gap round the connector's land", clearance, millimetres(BOARD.clearance), cure)


def _fence_rules(package: Package) -> Iterator[Rule]:
    finest, solid = millimetres(BOARD.finest_drill), "use a solid rim"
    if (fence := package.fence) is None:
        yield Rule("largest drill that a fence has room for", 0.0, finest, f"raise antenna.rim_margin, or {solid}")
        return
    yield Rule("fence's drill", fence.drill, finest, solid)
    aspect = package.thickness / fence.drill
    yield Rule("fence's depth over its drill", aspect, BOARD.aspect, "use a thinner board", is_most=True, unit="")
    yield Rule("web from via to via", fence.web, millimetres(BOARD.hole_to_hole), solid)
    ring = min(fence.gap, package.copper_diameter / 2 - fence.radius - fence.drill / 2)
    yield Rule("ring of the fence's vias", ring, millimetres(BOARD.ring), "raise antenna.rim_margin")
    if package.plate.lower:
        cure = "lower variables.ring_diameter"
        yield Rule("copper from the fence's vias to the ring", fence.ledge, millimetres(BOARD.ring), cure)
    webs = [
        np.hypot(*(fence.places - [hole.x * 1e3, hole.y * 1e3]).T).min() - (fence.drill + hole.diameter * 1e3) / 2
        for hole in package.plate.holes
    ]
    if webs:
        least = millimetres(BOARD.ring + BOARD.bare_round_hole)
        yield Rule("web from a hole to the fence", float(min(webs)), least, "move the hole")


def _short_rules(package: Package) -> Iterator[Rule]:
    finest, cure = millimetres(BOARD.finest_drill), "raise variables.lower_diameter"
    if (fence := package.short_fence) is None:
        yield Rule("largest drill that would not leak from the short", 0.0, finest, "use a solid short")
        return
    yield Rule("short's drill", fence.drill, finest, cure)
    aspect = millimetres(package.plate.floor + package.plate.stack.plate_thickness) / fence.drill
    yield Rule("short's depth over its drill", aspect, BOARD.aspect, "use a thinner lower guide", is_most=True, unit="")
    yield Rule("ring of the short's vias", fence.ledge, millimetres(BOARD.ring), cure)
    if (rim := package.fence) and rim.radius > fence.radius:
        web, cure = rim.radius - fence.radius - (rim.drill + fence.drill) / 2, "make variables.lower_diameter the rim's"
        yield Rule("web from the short's vias to the rim's", web, millimetres(BOARD.hole_to_hole), cure)


def _board_rules(package: Package) -> Iterator[Rule]:
    bare_edge = (package.diameter - package.copper_diameter) / 2
    cure = 'choose rim = "short", or ask the house to rout through copper'
    yield Rule("gap from the copper to the edge", bare_edge, millimetres(BOARD.copper_to_edge), cure)
    if package.via:
        yield from _via_rules(package)
    if package.is_fenced:
        yield from _fence_rules(package)
    if package.has_fenced_short:
        yield from _short_rules(package)
    if package.recesses:
        buried = sum(not recess.opens_below for recess in package.recesses)
        cure = 'choose antenna.feed.style = "via", or a probe that ends under the board'
        yield Rule("number of pockets that no drill reaches", buried, 0, cure, is_most=True, unit="")


def checked_rules(package: Package, least_tip_gap: float) -> list[Rule]:
    """Without a process, only a pin is checked; its tip is to keep `least_tip_gap`, in metres, from the metal."""
    plate, probe, rules = package.plate, package.plate.probe, list[Rule]()
    if package.process:
        least_wall = millimetres(PROCESSES[package.process].least_wall.of(plate.stack.plate_thickness))
        rules += _slot_rules(package, least_wall)
        rules += _hole_rules(package, least_wall) if plate.holes else []
        rules += _board_rules(package) if package.process == "pcb" and package.board.carriers else []
    if probe and not package.via and not probe.is_joined(plate.fed_stack):
        cure = "lower variables.probe_height, or state tighter tolerances for probe_height and layer_thickness"
        gap, over = millimetres(plate.fed_stack.height - probe.height), "divider" if plate.lower else "plate"
        rules.append(Rule(f"gap from the probe's tip to the {over}", gap, millimetres(least_tip_gap), cure))
    return rules
