"""Which of a drawing's outlines are the plate's slots, and where its feed is. What is in doubt is refused."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial import cKDTree

from slotwright.models.base import BoolArray, FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.files.drawing.entities import Linework, read_linework
from slotwright.studies.files.drawing.fitting import Boxes, equal_area_lengths, fit_boxes, fit_circle
from slotwright.studies.files.drawing.outlines import Shape, groups, members, outlines
from slotwright.studies.files.drawing.scale import choose_unit
from slotwright.studies.files.placement import Placement, Reading

_NOT_THE_PLATE = "if it is no part of the plate, freeze its layer or delete it"


class _Doubt(Exception):
    """The drawing can be read in more than one way, or not as a whole plate."""


@dataclass(frozen=True, eq=False)
class _Rim:
    centre: FloatArray
    radius: float
    geometry: Any

    def holds(self, points: FloatArray) -> BoolArray:
        return np.hypot(*(points - self.centre).T) < self.radius


def _place(row: FloatArray) -> str:
    return f"({row[0]:.6g}, {row[1]:.6g})"


def _round_outlines(shapes: Sequence[Shape], oblongs: FloatArray) -> list[_Rim]:
    """Circles, whole or in part, that hold at least half of the oblongs."""
    sizes = np.ptp(shapely.bounds([shape.geometry for shape in shapes]).reshape(-1, 2, 2), axis=1).min(axis=1)
    large = [shapes[index].geometry for index in np.argsort(-sizes)[:200] if sizes[index] > np.median(oblongs[:, 3])]
    rims = [_Rim(*circle, shape) for shape in large if (circle := fit_circle(shape))]
    return [rim for rim in rims if rim.holds(oblongs[:, :2]).mean() >= 0.5]


class _Plate:
    """One drawing's outlines, with the antenna's `diameter` and guide `wavelength` in the drawing's unit."""

    def __init__(self, shapes: list[Shape], boxes: Boxes, diameter: float, wavelength: float, unit: float) -> None:
        self.shapes, self.boxes, self.diameter, self.wavelength, self.unit = shapes, boxes, diameter, wavelength, unit
        self.geometries = np.array([shape.geometry for shape in shapes], dtype=object)
        self.layers = np.array([shape.layer for shape in shapes])
        # Twice what the model takes, so that a slot just too large is refused there and not passed over here.
        self.small = (boxes.lengths < 2 * wavelength) & (boxes.widths < wavelength / 4)
        self.slots = boxes.oblong & self.small
        self.notes: list[str] = []
        self.left_out = Counter[str]()

    def _surrounds(self, point: FloatArray) -> bool:
        centres = self.boxes.table[self.slots, :2]
        near = centres[np.hypot(*(centres - point).T) < 0.53 * self.diameter]
        return len(near) > 0.75 * len(centres) and shapely.multipoints(near).convex_hull.intersects(
            shapely.Point(point)
        )

    def find_rim(self, rims: list[_Rim], feed: FloatArray | None) -> _Rim | None:
        """The round outline nearest to the antenna's size; others must share its centre, or be of another size."""
        rims = [rim for rim in rims if feed is None or rim.holds(feed[None])[0]]
        misfits = np.array([abs(np.log(2 * rim.radius / self.diameter)) for rim in rims])
        if not rims:
            return None
        best = rims[int(misfits.argmin())]
        for rim, misfit in zip(rims, misfits, strict=True):
            apart = np.hypot(*(rim.centre - best.centre)) > 1e-3 * best.radius
            if feed is None and apart and (misfit < 0.02 or misfits.min() > 0.02):
                raise _Doubt(
                    f"has round outlines about both {_place(best.centre)} and {_place(rim.centre)}; "
                    "say where the feed is with --feed-at"
                )
        if misfits.min() > 0.01:
            across = 2e3 * best.radius * self.unit
            self.notes.append(f"has an outline {across:.4g} mm across; antenna.diameter is used instead")
        return best

    def find_feed(self, rim: _Rim | None) -> tuple[FloatArray, str]:
        """The centre of a round outline or of a square plate, or else the origin; a sheet's frame says nothing."""
        origin, boxes = np.zeros(2), self.boxes
        if rim is not None:
            if np.hypot(*rim.centre) < 2e-4 * rim.radius:
                return origin, "the origin, the outline's centre"
            return rim.centre, f"the outline's centre {_place(rim.centre)}"
        square = (boxes.lengths < 1.02 * boxes.widths) & (np.abs(np.log(boxes.lengths / self.diameter + 1e-9)) < 0.4)
        centres = [centre for centre in boxes.table[square, :2] if self._surrounds(centre)]
        others = [centre for centre in centres if np.hypot(*centre) > 1e-4 * self.diameter]
        if others and (self._surrounds(origin) or np.ptp(centres, axis=0).max() > 1e-4 * self.diameter):
            raise _Doubt(f"may have its feed at the origin or at {_place(others[0])}; say which with --feed-at")
        if others:
            return others[0], f"the outline's centre {_place(others[0])}"
        hull = shapely.multipoints(boxes.table[self.slots, :2]).convex_hull
        if self.slots.sum() > 8 and not hull.intersects(shapely.Point(origin)):
            raise _Doubt("has no round outline, and its origin is not among the slots; say where with --feed-at")
        return origin, "the origin, since it has no round outline"

    def on_plate(self, rim: _Rim | None, feed: FloatArray, chosen: bool) -> BoolArray:
        """Which shapes lie on the plate or at its edge. `chosen` is true if the user said where the feed is."""
        centres = self.boxes.table[:, :2]
        if rim is not None:
            inside = np.hypot(*(centres - rim.centre).T) < max(rim.radius, self.diameter / 2) + self.wavelength / 2
        else:  # a plate larger than the study says must not lose its outer turns
            inside = np.hypot(*(centres - feed).T) < self.diameter / 2
            slots = np.flatnonzero(self.slots)
            close = cKDTree(centres[slots]).query_pairs(1.2 * self.wavelength, output_type="ndarray")
            labels = groups(close.T, len(slots))
            inside[slots] = np.isin(labels, labels[inside[slots]])
        kept, widths = self.slots & inside, self.boxes.widths
        alike = (
            self.slots & ~inside & (np.abs(widths / np.median(widths[kept if kept.any() else self.slots]) - 1) < 0.2)
        )
        if not kept.any() or (alike.sum() >= max(4, kept.sum() / (4 if rim is None else 2)) and not (chosen and rim)):
            raise _Doubt(
                f"has {kept.sum()} slots within antenna.diameter of the feed and {alike.sum()} far outside it; "
                "check the unit and the feed's place (--units, --feed-at), or leave one plate in the drawing"
            )
        return inside

    def merged(self, inside: BoolArray) -> tuple[Boxes, list[Any]]:
        """The slots, each once, with the round ends that are drawn as shapes of their own."""
        boxes, width = self.boxes, np.median(self.boxes.widths[self.slots])
        ends = inside & ~self.slots & boxes.convex & (boxes.filled > 0.7) & (boxes.lengths < 1.1 * width)
        parts = np.flatnonzero(self.slots | ends)
        polygons = self.geometries[parts]
        pairs = shapely.STRtree(polygons).query(polygons, "dwithin", 1e-4 * width)
        found = []
        for group in members(groups(pairs, len(parts))):
            whole = group[self.slots[parts[group]]]
            if not len(whole):
                continue
            self.slots[parts[group]] = True
            union = polygons[group[0]]
            if len(group) > 1:
                union = shapely.multipolygons(polygons[group]).convex_hull
                shares = shapely.area(polygons[whole]) / union.area
                if shapely.union_all(polygons[group]).area < 0.97 * union.area or (
                    shares.sum() > 1.3 and shares.min() < 0.98
                ):
                    raise _Doubt(f"has slots that overlap or differ near {_place(boxes.table[parts[group[0]]])}")
                self.left_out["as second copies of a slot"] += int((shares > 0.98).sum() - (shares > 0.98).any())
                union = polygons[whole[0]] if shares[0] > 0.98 and len(whole) == len(group) else union
            found.append((parts[group[0]], union))
        geometries = [union for _, union in sorted(found, key=lambda entry: entry[0])]
        return fit_boxes(geometries), geometries

    def check_others(self, others: BoolArray, slots: Boxes, tree: Any) -> None:
        """Shapes on the plate that are no slots: holes and markings are left out, and what may be a slot is refused."""
        boxes, length = self.boxes, np.median(slots.lengths)
        shared = np.isin(self.layers, self.layers[self.slots])
        sized = (boxes.lengths > 0.4 * length) & (boxes.lengths < 2 * self.wavelength)
        holes = boxes.convex & (boxes.filled > 0.7)
        slender = self.small & ~boxes.convex & (boxes.lengths > 2 * boxes.widths) & (boxes.lengths > 0.7 * length)
        cutting = np.isin(np.arange(len(others)), tree.query(shapely.boundary(self.geometries), "intersects")[0])
        for doubtful, cause in (
            (sized & ~holes & (shared | slender), "is neither a straight slot nor a hole"),
            (holes & shared & cutting & (boxes.lengths < self.wavelength), "cuts into a slot"),
        ):
            if len(found := np.flatnonzero(doubtful & others)):
                raise _Doubt(
                    f"the shape at {_place(boxes.table[found[0]])} on layer {self.layers[found[0]]} {cause}; "
                    + _NOT_THE_PLATE
                )

    def check_chains(self, chains: list[Shape], slots: Boxes, tree: Any, feed: FloatArray, radius: float) -> None:
        """Refuse open lines that may be a slot whose outline does not close, or one drawn as its centre line."""
        lines = np.array([chain.geometry for chain in chains], dtype=object)
        boxes, width = fit_boxes(list(lines)), np.median(slots.widths)
        suspect = (np.hypot(*(boxes.table[:, :2] - feed).T) < radius) & (boxes.widths < self.wavelength / 4)
        suspect &= (boxes.lengths > 0.5 * slots.lengths.min()) & (boxes.lengths < self.wavelength)
        suspect &= shapely.distance(lines, shapely.Point(feed)) > self.wavelength / 20
        traced = (
            (boxes.widths > 0.5 * width)
            & (shapely.length(lines) > 1.9 * boxes.lengths)
            & (boxes.lengths > 2 * boxes.widths)
        )
        suspect &= np.isin([chain.layer for chain in chains], self.layers[self.slots]) | traced
        suspect[tree.query(lines, "dwithin", 0.1 * width)[0]] = False
        if len(found := np.flatnonzero(suspect)):
            raise _Doubt(
                f"has {len(found)} open lines that may be slots, the first at {_place(boxes.table[found[0]])} on layer "
                f"{chains[found[0]].layer}; close its outline or, {_NOT_THE_PLATE}"
            )

    def check_clear(self, slots: Boxes) -> None:
        """Refuse slots whose edges the drawing leaves in doubt."""
        for index in np.flatnonzero(self.slots):
            shape, place = self.shapes[index], _place(self.boxes.table[index])
            if shape.blurred:
                raise _Doubt(f"the slot at {place} is outlined by so wide a polyline that its size is in doubt")
            if shape.gap > 0.2 * np.median(slots.widths):
                raise _Doubt(f"the outline at {place} does not close, by more than a rounding error")


def _check_unread(linework: Linework, layers: set[str]) -> None:
    for (kind, layer), count in linework.unread.items():
        if layer in layers or count > 3 or not layers:
            raise _Doubt(
                f"has {count} {kind} entities on layer {layer}, whose shapes cannot be read and may be slots; "
                f"explode them into lines or, {_NOT_THE_PLATE}"
            )


def _omissions(linework: Linework, more: Counter[str]) -> list[str]:
    unread = Counter({f"as {kind} entities on layer {layer}": n for (kind, layer), n in linework.unread.items()})
    return [f"left out {count} {reason}" for reason, count in (linework.left_out + unread + more).items()]


def _read(
    linework: Linework, diameter: float, wavelength: float, placement: Placement, corner_radius: float
) -> tuple[FloatArray, Reading]:
    shapes, chains = outlines(linework.curves) if linework.curves else ([], [])
    boxes = fit_boxes([shape.geometry for shape in shapes])
    if not boxes.oblong.any():
        _check_unread(linework, set())
        others = Counter({"closed shapes that are not oblong": len(shapes), "open lines": len(chains)})
        raise _Doubt("; ".join(["has 0 slots, which must be closed, oblong shapes", *_omissions(linework, others)]))
    rims, warnings = _round_outlines([*shapes, *chains], boxes.table[boxes.oblong]), []
    if (unit := placement.unit) is None:
        sizes = [2 * rim.radius for rim in rims]
        try:
            unit, assumed = choose_unit(linework.unit_code, boxes.table[boxes.oblong], sizes, diameter, wavelength)
        except ValueError as error:
            raise _Doubt(str(error)) from None
        warnings += [assumed] if assumed else []
    plate = _Plate(shapes, boxes, diameter / unit, wavelength / unit, unit)
    if not plate.slots.any():
        length = np.median(boxes.lengths[boxes.oblong]) * unit * 1e3
        raise _Doubt(f"has 0 slots: its oblong shapes, about {length:.4g} mm long, are too large; check the unit")
    stated = placement.feed(unit)
    feed = None if stated is None else stated / unit
    rim = plate.find_rim(rims, feed)
    feed, where = plate.find_feed(rim) if feed is None else (feed, f"{_place(feed)}, as given")
    inside = plate.on_plate(rim, feed, stated is not None)
    at_feed = shapely.intersects(plate.geometries, shapely.Point(feed))
    plate.slots &= inside & ~at_feed
    if not plate.slots.any():
        raise _Doubt("has 0 slots apart from a shape on the feed; say where the feed is with --feed-at")
    slots, geometries = plate.merged(inside & ~at_feed)
    tree, layers = shapely.STRtree(geometries), set(plate.layers[plate.slots].tolist())
    others = inside & ~plate.slots & ~at_feed
    _check_unread(linework, layers)
    plate.check_clear(slots)
    plate.check_others(others, slots, tree)
    if chains:
        plate.check_chains(chains, slots, tree, feed, max(plate.diameter / 2, rim.radius if rim else 0))

    outer = (at_feed & (boxes.widths > plate.diameter / 2)) | np.isin(plate.geometries, [rim.geometry] if rim else [])
    plate.left_out += {
        "frames or further outlines about the plate": int(outer.sum()) - (rim is not None and rim.geometry.area > 0),
        "shapes outside the plate": int((~inside & ~at_feed).sum()),
        "closed shapes that are not slots (holes, say)": int((others | (at_feed & ~outer)).sum()),
        "open lines": len(chains),
    }
    table = slots.table - [*feed, 0, 0, 0]
    table[:, 3], reshaped = equal_area_lengths(slots, corner_radius / unit)
    if reshaped:
        shape = "slots with the corners of antenna.corner_radius" if corner_radius else "rectangles"
        warnings.append(f"{reshaped} slots are not {shape}, and were read as {shape} of the same width and area")
    named = ", ".join(sorted(layers)[:5]) + ", …" * (len(layers) > 5)
    facts = [f"read {len(table)} slots, from layer{'s' * (len(layers) > 1)} {named}", f"took the feed to be at {where}"]
    reading = Reading(facts, warnings + plate.notes + _omissions(linework, plate.left_out))
    if rim is not None:
        edge = rim.geometry.boundary if rim.geometry.area else rim.geometry
        reading = replace(reading, outline_margin=float(shapely.distance(geometries, edge).min()) * unit)
    return table * [unit, unit, 1, unit, unit], reading


def read_plate(
    path: Path, diameter: float, wavelength: float, most: int, placement: Placement, corner_radius: float = 0.0
) -> tuple[FloatArray, Reading]:
    """The slots of a plate about `diameter` across, as rows of `Slots.table` about the feed; and how they were read.

    `wavelength` is the guide's, and `most` the limit on slots. The slots are to have the `corner_radius`.
    Lengths are in metres.
    """
    try:
        table, reading = _read(read_linework(path, most), diameter, wavelength, placement, corner_radius)
    except _Doubt as doubt:
        raise InputError(f"{path}: {doubt}") from None
    if len(table) > most:
        raise InputError(f"{path}: has {len(table)} slots, over the limit of {most}")
    return table, reading.of(path)
