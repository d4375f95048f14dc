"""One plate, drawn in the ways that CAD and board programs draw it."""

import io
import re

import ezdxf
import numpy as np
import pytest
from helpers import DATA

from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.slots import Slots
from slotwright.studies import InputError
from slotwright.studies.files.drawing.scale import UNITS
from slotwright.studies.files.placement import Placement
from slotwright.studies.kinds.rlsa.files import read_slots, slot_files
from slotwright.studies.kinds.rlsa.workshop.package import Package

SLOTS = read_slots(DATA / "cases/plate.csv", 0.12, {})[0]
MM = Slots(SLOTS.table * [1e3, 1e3, 1, 1e3, 1e3])


def read(tmp_path, drawing, fmt="asc", **placement):
    path = tmp_path / "plate.dxf"
    if isinstance(drawing, str):
        path.write_text(drawing)
    else:
        drawing.saveas(path, fmt=fmt)
    slots, reading = read_slots(
        path, 0.12, {"lambda_g": 0.0204}, Placement.of(**{"units": None, "feed_at": None} | placement)
    )
    return slots.table, " ".join([*reading.facts, *reading.warnings])


def assert_plate(table, expected=SLOTS.table, microns=0.2):
    assert len(table) == len(expected)
    nearest = np.linalg.norm(expected[:, None, :2] - table[:, :2], axis=2).argmin(axis=1)
    errors = table[nearest] - expected
    errors[:, 2] = np.sin(errors[:, 2]) * 4e-3  # at the slot's end
    assert np.abs(errors).max() < microns * 1e-6


def outline(space, c):
    space.add_lwpolyline(c, close=True)


def lines(space, c, noise=0.0, layers="0000"):
    random = np.random.default_rng(len(space))
    for index, layer in enumerate(layers):
        ends = c[[index, index - 1]] + random.uniform(-noise, noise, (2, 2))
        space.add_line(*ends[:: random.choice([1, -1])], dxfattribs={"layer": layer})


def overlapping_lines(space, c):
    for one, other in zip(c, np.roll(c, 1, axis=0), strict=True):
        space.add_line(one, one + 0.7 * (other - one))
        space.add_line(one + 0.4 * (other - one), other)


def hatch(space, c):
    space.add_hatch().paths.add_polyline_path(c)


def edge_hatch(space, c):
    path = space.add_hatch().paths.add_edge_path()
    for index in range(4):
        path.add_line(c[index - 1], c[index])


def wide(space, c, pieces=1):
    points = np.linspace((c[0] + c[3]) / 2, (c[1] + c[2]) / 2, pieces + 1)
    for index in range(pieces):
        space.add_lwpolyline(points[index : index + 2], dxfattribs={"const_width": 1})


def old_wide(space, c):
    widths = {"default_start_width": 1, "default_end_width": 1}
    space.add_polyline2d([(c[0] + c[3]) / 2, (c[1] + c[2]) / 2], dxfattribs=widths)


def block(space, c, mirrored=False):
    if "slot" not in space.doc.blocks:
        space.doc.blocks.new("unit", base_point=(5, 5)).add_lwpolyline([(4, 4), (6, 4), (6, 6), (4, 6)], close=True)
        space.doc.blocks.new("slot").add_blockref("unit", (0, 0), {"xscale": 4, "yscale": -0.5})
    side = -1 if mirrored else 1
    angle = np.degrees(np.arctan2(c[1, 1] - c[0, 1], side * (c[1, 0] - c[0, 0])))
    space.add_blockref("slot", c.mean(axis=0) * [side, 1], {"rotation": angle, "extrusion": (0, 0, side)})


STYLES = {
    "lines": lines,
    "lines on four layers": lambda space, c: lines(space, c, layers="abcd"),
    "doubled lines": lambda space, c: (lines(space, c), lines(space, c)),
    "overlapping lines": overlapping_lines,
    "hatch": hatch,
    "edge hatch": edge_hatch,
    "hatch, outline and lines": lambda space, c: (hatch(space, c), outline(space, c), lines(space, c)),
    "solid": lambda space, c: space.add_solid(c[[0, 1, 3, 2]]),
    "trace": lambda space, c: space.add_trace(c[[0, 1, 3, 2]]),
    "face": lambda space, c: space.add_3dface(c),
    "triangles": lambda space, c: (space.add_3dface(c[:3]), space.add_3dface(c[[2, 3, 0]])),
    "polyface": lambda space, c: space.add_polyface().append_face(np.pad(c, ((0, 0), (0, 1)))),
    "wide": wide,
    "wide in pieces": lambda space, c: wide(space, c, 3),
    "old wide": old_wide,
    "thin pen": lambda space, c: space.add_lwpolyline(c, close=True, dxfattribs={"const_width": 0.05}),
    "thin pen, edge by edge": lambda space, c: [
        space.add_lwpolyline(c[[n - 1, n]], dxfattribs={"const_width": 0.05}) for n in range(4)
    ],
    "seen from below": lambda space, c: space.add_lwpolyline(
        c * [-1, 1], close=True, dxfattribs={"extrusion": (0, 0, -1)}
    ),
    "spline": lambda space, c: space.add_open_spline([*c, c[0]], degree=1),
    "nested blocks": block,
    "mirrored blocks": lambda space, c: block(space, c, True),
}


def plate(style=outline, shift=(0, 0), scale=1.0, units=4, rim=True, version="R2010"):
    drawing = ezdxf.new(version, units=units) if version != "R12" else ezdxf.new(version)
    for corners in (MM.corners() + shift) * scale:
        style(drawing.modelspace(), corners)
    if rim:
        drawing.modelspace().add_circle(np.multiply(shift, scale), 60 * scale)
    return drawing


@pytest.mark.parametrize("style", STYLES)
def test_every_way_to_draw_a_rectangle(style, tmp_path):
    table, said = read(tmp_path, plate(STYLES[style], (105, 148)))
    assert_plate(table, microns=1)
    assert "read 42 slots" in said


@pytest.mark.parametrize("noise", [1e-6, 1e-4, 5e-3])
@pytest.mark.parametrize("copies", [1, 2])
def test_ends_that_miss(noise, copies, tmp_path):
    drawing = plate(lambda space, c: [lines(space, c, noise) for _ in range(copies)])
    assert_plate(read(tmp_path, drawing)[0], microns=0.1 + 4e3 * noise)


def rounded(space, c, how):
    half = (c[1] - c[0]) / 16
    c = c + np.array([half, -half, -half, half])
    ends, angle = [(c[1] + c[2]) / 2, (c[0] + c[3]) / 2], np.degrees(np.arctan2(*half[::-1]))
    if how == "bulges":
        space.add_lwpolyline([(*point, n % 2) for n, point in enumerate(c)], format="xyb", close=True)
    elif how == "arcs":
        for side, end in enumerate(ends):
            space.add_line(*c[2 * side : 2 * side + 2].round(3))
            space.add_arc(end.round(3), 0.5, round(angle - 90 + 180 * side, 2), round(angle + 90 + 180 * side, 2))
    else:
        wide(space, c)
        for end in ends:
            space.add_circle(end, 0.5)


@pytest.mark.parametrize("how", ["bulges", "arcs", "track and pads"])
def test_round_ends_keep_their_width_and_area(how, tmp_path):
    table, said = read(tmp_path, plate(lambda space, c: rounded(space, c, how)))
    assert_plate(table, SLOTS.table - [0, 0, 0, (1 - np.pi / 4) * 1e-3, 0], microns=5)
    assert "42 slots are not rectangles" in said


def test_ellipses(tmp_path):
    drawing = plate(lambda space, c: space.add_ellipse(c.mean(axis=0), (*(c[1] - c[0]) / 2, 0), 1 / 8))
    assert_plate(read(tmp_path, drawing)[0], SLOTS.table * [1, 1, 1, np.pi / 4, 1], microns=5)


def test_metal_that_is_hatched_around_its_slots(tmp_path):
    drawing = ezdxf.new(units=4)
    paths = drawing.modelspace().add_hatch().paths
    paths.add_edge_path().add_arc((7, 9), 60)
    for corners in MM.corners():
        paths.add_polyline_path(corners + np.array([7, 9]))
    assert_plate(read(tmp_path, drawing)[0], microns=1)


@pytest.mark.parametrize("code", UNITS)
def test_every_unit_as_stated(code, tmp_path):
    table, said = read(tmp_path, plate(scale=1e-3 / UNITS[code][1], units=code))
    assert_plate(table)
    assert "assumed" not in said


@pytest.mark.parametrize(("stated", "true"), [(6, 4), (1, 4), (4, 1), (4, 6), (4, 5), (5, 1), (0, 9), (99, 4)])
@pytest.mark.parametrize("rim", [True, False])
def test_an_absurd_unit_gives_way_to_the_one_that_fits(stated, true, rim, tmp_path):
    drawing = plate(scale=1e-3 / UNITS[true][1], rim=rim)
    drawing.header["$INSUNITS"] = stated
    table, said = read(tmp_path, drawing)
    assert_plate(table)
    assert f"assumed {UNITS[true][0]}" in said


def test_units_and_feed_at_override_the_drawing(tmp_path):
    with pytest.raises(InputError, match=r"states its unit as mm.* no usual unit fits.*--units"):
        read(tmp_path, plate(scale=0.01))
    for feed_at in ("2,-1", (2, -1), "50.8 mm, -1 in", "2,0;-1,0"):
        drawing = plate(shift=(50.8, -25.4), scale=1 / 25.4, rim=False)
        assert_plate(read(tmp_path, drawing, units="inches", feed_at=feed_at)[0])
    assert_plate(read(tmp_path, plate(), feed_at="1,0")[0], SLOTS.table - [1e-3, 0, 0, 0, 0])
    for wrong in ({"units": "GHz"}, {"feed_at": "1"}, {"feed_at": "1,x"}):
        with pytest.raises(InputError, match=r"^--"):
            read(tmp_path, plate(), **wrong)


@pytest.mark.parametrize("fmt", ["asc", "bin"])
def test_r12_with_no_header(fmt, tmp_path):
    from ezdxf.addons import r12writer

    with r12writer(tmp_path / "bare.dxf", fmt=fmt) as out:
        for corners in MM.corners():
            out.add_polyline_2d(corners.tolist(), closed=True)
    slots, reading = read_slots(tmp_path / "bare.dxf", 0.12, {"lambda_g": 0.0204})
    assert_plate(slots.table)
    assert "states no units; assumed mm" in reading.warnings[0]


def test_repeated_handles_lose_nothing(tmp_path):
    plate(lines, version="R12").write(out := io.StringIO())
    head, marker, entities = out.getvalue().partition("ENTITIES")
    assert_plate(read(tmp_path, head + marker + re.sub(r"\n  5\n\w+\n", "\n  5\nAB\n", entities))[0])


def frame(space, width=297, height=210):
    space.add_lwpolyline([(0, 0), (width, 0), (width, height), (0, height)], close=True)
    for cell in range(3):
        space.add_lwpolyline(
            [(250, 2 + 5 * cell), (280, 2 + 5 * cell), (280, 6 + 5 * cell), (250, 6 + 5 * cell)], close=True
        )
    space.add_text("PLATE 7").set_placement((255, 20))


def region(space, layer="0"):
    space.add_region(dxfattribs={"layer": layer}).sat = ["700 0 1 0", "End-of-ACIS-data"]


def flat_rim(space, closed=True):
    space.add_arc((80, 100), 60, 15, 345)
    if closed:
        space.add_line(*[(80 + 60 * np.cos(np.pi / 12), 100 + side * 60 * np.sin(np.pi / 12)) for side in (1, -1)])


def rim_with_a_tab(space):
    around = 60 * np.exp(1j * np.radians(np.arange(10, 351, 2)))
    space.add_lwpolyline([(80 + z.real, 100 + z.imag) for z in (*around, 75 - 10j, 75 + 10j)], close=True)


@pytest.mark.parametrize(
    "draw",
    [
        flat_rim,
        lambda space: flat_rim(space, False),
        rim_with_a_tab,
        lambda space: [space.add_circle((80, 100), radius) for radius in (66, 60, 40, 12, 0.6)],
        lambda space: space.add_lwpolyline([(15, 35), (145, 35), (145, 165), (15, 165)], close=True),
    ],
)
def test_the_feed_is_the_plates_centre_whatever_else_is_on_the_sheet(draw, tmp_path):
    drawing = plate(lines, (80, 100), rim=False)
    space = drawing.modelspace()
    draw(space), frame(space)
    space.add_line((10, 100), (150, 100)), space.add_line((80, 30), (80, 170))
    space.add_line((78, 98), (82, 102)), space.add_circle((80, 157), 1), space.add_point((1e6, 1e6))
    space.add_linear_dim((80, 20), (20, 100), (140, 100)).render()
    region(space, "logo")
    space.add_lwpolyline([(74, 98), (86, 98), (86, 102), (74, 102)], close=True)  # the connector's flange
    table, said = read(tmp_path, drawing)
    assert_plate(table, microns=2)
    assert "left out 3 shapes outside the plate" in said


@pytest.mark.parametrize("hide", ["freeze", "off"])
def test_a_hidden_layer_is_not_the_plate(hide, tmp_path):
    drawing = plate()
    getattr(drawing.layers.add("Old"), hide)()
    drawing.modelspace().add_lwpolyline(MM.corners()[0] + 3, close=True, dxfattribs={"layer": "OLD"})
    drawing.blocks.new("spare").add_lwpolyline(MM.corners()[1] + 3, close=True)
    drawing.modelspace().add_blockref("spare", (0, 0), {"layer": "old"})
    assert_plate(read(tmp_path, drawing)[0])


SPARE = np.array([(-4, 4.5), (4, 4.5), (4, 5.5), (-4, 5.5)])


@pytest.mark.parametrize(
    ("add", "cause"),
    [
        (lambda space: space.add_lwpolyline(SPARE[[1, 0, 3, 2]]), "open lines that may be slots"),
        (lambda space: space.add_lwpolyline(SPARE, dxfattribs={"layer": "more"}), "open lines that may be slots"),
        (lambda space: space.add_line((-4, 5), (4, 5)), "open lines that may be slots"),
        (region, "1 REGION entities on layer 0"),
        (lambda space: space.add_blockref("missing", (0, 0)), "damaged shape|does not define"),
        (
            lambda space: space.add_lwpolyline([*SPARE[:3], (-3, 5.5), (-3, 9), (-4, 9)], close=True),
            "neither a straight",
        ),
        (lambda space: space.add_lwpolyline(SPARE, close=True, dxfattribs={"const_width": 0.6}), "so wide a polyline"),
        (lambda space: outline(space, MM.corners()[0] + 0.3), "overlap or differ"),
        (lambda space: space.add_circle(MM.centres[0], 1.5), "cuts into a slot"),
        (lambda space: space.add_circle((2, 0), 60), "round outlines about both"),
        (lambda space: [outline(space, c + np.array([130, 0])) for c in MM.corners()], "42 far outside"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_cause(add, cause, tmp_path):
    drawing = plate()
    add(drawing.modelspace())
    with pytest.raises(InputError, match=rf"plate\.dxf: .*({cause})"):
        read(tmp_path, drawing)


def test_a_frame_alone_does_not_place_the_feed(tmp_path):
    drawing = plate(shift=(146, 104), rim=False)
    frame(drawing.modelspace())
    with pytest.raises(InputError, match="--feed-at"):
        read(tmp_path, drawing)
    assert_plate(read(tmp_path, drawing, feed_at="146,104")[0])


def test_a_block_that_contains_itself_or_multiplies_without_end(tmp_path):
    drawing = plate()
    drawing.blocks.new("loop").add_blockref("loop", (1, 1))
    reference = drawing.modelspace().add_blockref("loop", (0, 0))
    with pytest.raises(InputError, match="contains itself"):
        read(tmp_path, drawing)
    drawing.blocks.new("one").add_line((0, 0), (1, 0))
    reference.dxf.name = "one"
    reference.grid((30_000, 30_000), (2, 2))
    with pytest.raises(InputError, match="more shapes than the limit"):
        read(tmp_path, drawing)


def test_our_drawing_has_units_and_layers_and_reads_back(tmp_path):
    text = slot_files(Package(Plate(Stack.filled(12e9, 3e-3, 1.5), 0.06, SLOTS), {}))["slots.dxf"]
    drawing = ezdxf.read(io.StringIO(text))
    assert (drawing.header["$INSUNITS"], drawing.header["$MEASUREMENT"]) == (4, 1)
    assert [entity.dxf.layer for entity in drawing.modelspace()] == ["SLOTS"] * len(SLOTS) + ["OUTLINE"]
    for saved in (text, text.replace("\n", "  \r\n")):
        assert read(tmp_path, saved)[0] == pytest.approx(SLOTS.table, abs=1e-7)


def test_a_drawing_that_is_cut_short_too_large_or_not_numbers_is_refused(tmp_path):
    text = slot_files(Package(Plate(Stack.filled(12e9, 3e-3, 1.5), 0.06, SLOTS), {}))["slots.dxf"]
    slot = re.search(r"(?s)  0\nLWPOLYLINE.*?(?=  0\nLWPOLYLINE)", text)[0]
    broken = text.replace(slot, re.sub(r"(?<=\n 20\n).*", "NaN", slot, count=1))
    for content, cause in (
        (text[:-6000], "cut short"),
        (text.replace(slot, slot * 62_000), "more shapes than the limit of 60000"),
        (broken, f"line {broken.splitlines().index('NaN') + 1} is not a finite"),
        (text.replace(slot, slot.replace(".", ",")), "not a number with a decimal point"),
    ):
        with pytest.raises(InputError, match=cause):
            read(tmp_path, content)


def test_an_oversized_binary_drawing_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    plate().saveas(tmp_path / "plate.dxf", fmt="bin")
    data = (tmp_path / "plate.dxf").read_bytes()
    slot = re.search(rb"(?s)\0\0LWPOLYLINE\0.*?(?=\0\0LWPOLYLINE\0)", data)[0]
    (tmp_path / "plate.dxf").write_bytes(data.replace(slot, slot * 62_000))
    monkeypatch.delattr(ezdxf, "readfile")
    with pytest.raises(InputError, match="more shapes than the limit"):
        read_slots(tmp_path / "plate.dxf", 0.12, {"lambda_g": 0.0204})
