import io
import re

import ezdxf
import numpy as np
import pytest
from helpers import DATA

from slotwright.studies import InputError
from slotwright.studies.files.layouts import read_apertures, read_positions, read_slots, slot_files, slots_csv
from slotwright.studies.files.tables import csv_text

SPIRAL = read_slots(DATA / "plain-spiral.csv", 0.5, {})[0]
SLOTS = SPIRAL.select(SPIRAL.radii < 0.06)
TEXT = slots_csv(SLOTS)
BODY = TEXT.partition("\n")[2]


def read(tmp_path, content, name="slots.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_slots(tmp_path / name, 0.14, {})


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace(",", "\t"),
        TEXT.replace(",", ";").replace(".", ","),
        TEXT.replace("-", "−"),
        TEXT.replace("\n", "\n,,,,\n\n"),
        "Plate 7, second try\n\n" + TEXT,
        ("X (mm), Y [MM], Angle (°), Length / mm, WIDTH mm\n" + BODY).encode("cp1252"),
        "x,y,angle,length,width\n(mm),mm,[°],MM,mm\n" + BODY,
        TEXT.replace("\n", "\nmm,mm,deg,mm,mm\n", 1),
        TEXT + "# NOTE, 2 left out\n#1,2,3,4,1\n#-1E1,2,3,4,1\n#####\n#inner turn, 2\n",
    ],
    ids=range(12),
)
def test_a_layout_reads_alike_however_it_was_saved(content, tmp_path):
    assert np.array_equal(read(tmp_path, content)[0].table, SLOTS.table)


def test_columns_in_any_order_and_unit(tmp_path):
    found = read(tmp_path, "note,width_mil,length_in,angle_rad,y_cm,x_m\nfirst,40,0.4,1,3,0.02\n")[0]
    assert found.table[0] == pytest.approx([0.02, 0.03, 1, 0.01016, 0.001016])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("x_mm", "x"), "line 2, column x: .* needs a unit"),
        (TEXT.replace("width_mm", "breadth"), "no header names the column width"),
        (TEXT + "1,2,nan,4,1\n", f"line {len(SLOTS) + 2}, column angle: .* not a finite"),
        (TEXT + "1,2,3\n", "has no length"),
        (TEXT + "1,5,2,5,30,9,1\n", "7 cells under 5 headings"),
        (TEXT.replace(",", ";") + "1,500;2;3;4;1\n", "ambiguous"),
        (TEXT + "1,2,3,4,1\n" * 60_000, "limit of 60000"),
        ("", "no header"),
        (bytes(range(256)), "not a text file"),
        (TEXT.replace("\n", "\nin,in,deg,in,in\n", 1), "line 2, column x"),
        *((TEXT + f"{error},2,3,4,1\n", "column x: .* not a finite") for error in ("#DIV/0!", "#NV", "#ЗНАЧ!", "####")),
    ],
    ids=range(14),
)
def test_a_bad_layout_is_named(content, message, tmp_path):
    with pytest.raises(InputError, match=rf"slots\.csv: .*{message}"):
        read(tmp_path, content)


def test_our_drawing_has_units_and_layers_and_reads_back(tmp_path):
    text = slot_files(SLOTS, 0.07)["slots.dxf"]
    drawing = ezdxf.read(io.StringIO(text))
    assert (drawing.header["$INSUNITS"], drawing.header["$MEASUREMENT"]) == (4, 1)
    assert [entity.dxf.layer for entity in drawing.modelspace()] == ["SLOTS"] * len(SLOTS) + ["OUTLINE"]
    for saved in (text, text.replace("\n", "  \r\n")):
        assert read(tmp_path, saved, "plate.DXF")[0].table == pytest.approx(SLOTS.table, abs=1e-7)


@pytest.mark.parametrize(("unit", "scale"), [("mm", 1e3), ("inches", 1 / 0.0254)])
@pytest.mark.parametrize("as_lines", [False, True])
def test_an_old_drawing_with_no_units_and_repeated_handles(unit, scale, as_lines, tmp_path):
    drawing, shift = ezdxf.new("R12"), np.array([0.3, 0.1])
    space = drawing.modelspace()
    space.add_circle(shift * scale, 0.07 * scale)
    space.add_circle(shift * scale, 0.001 * scale)
    for corners in (SLOTS.corners() + shift) * scale:
        if as_lines:
            for index in range(4):
                space.add_line(corners[index], corners[index - 1])
        else:
            space.add_polyline2d([*corners, corners[0]])
    drawing.write(out := io.StringIO())
    head, marker, entities = out.getvalue().partition("ENTITIES")
    slots, notes = read(tmp_path, head + marker + re.sub(r"\n  5\n\w+\n", "\n  5\nAB\n", entities), "old.dxf")
    assert slots.table == pytest.approx(SLOTS.table, abs=1e-7)
    for assumed in (f"assumed {unit}", "the outline's centre", "1 closed shapes are not slots"):
        assert any(assumed in note for note in notes)


def test_a_drawing_that_is_cut_short_is_refused(tmp_path):
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path, slot_files(SLOTS, 0.07)["slots.dxf"][:-6000], "plate.dxf")


def test_a_drawing_with_too_many_shapes_or_no_number_is_refused(tmp_path):
    text = slot_files(SLOTS, 0.07)["slots.dxf"]
    slot = re.search(r"(?s)  0\nLWPOLYLINE.*?(?=  0\nLWPOLYLINE)", text)[0]
    with pytest.raises(InputError, match="more shapes than the limit of 60000"):
        read(tmp_path, text.replace(slot, slot * 62_000), "plate.dxf")
    broken = text.replace(slot, re.sub(r"(?<=\n 20\n).*", "NaN", slot, count=1))
    with pytest.raises(InputError, match=f"line {broken.splitlines().index('NaN') + 1} is not a finite"):
        read(tmp_path, broken, "plate.dxf")


def test_apertures_and_positions(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("x_mm,y_mm,width_mm,height_mm,role,depth_mm\n0,0,22.9,10.2,Driven,\n0,12,22.9,4,short,9\n")
    assert [(opening.driven, opening.depth) for opening in read_apertures(path, {})] == [(True, 0), (False, 0.009)]
    path.write_text("x_mm,y_mm,width_mm,height_mm,depth_mm\n0,0,22.9,10.2,0\n0,12,22.9,4,9\n")
    with pytest.raises(InputError, match="aperture 2 has a depth and no role"):
        read_apertures(path, {})
    path.write_text("x (λ),nx,nz\n0,0,2\n0.5,3,4\n")
    positions, normals = read_positions(path, {"lambda": 2.0})
    assert (positions[1], normals[1]) == (pytest.approx([1, 0, 0]), pytest.approx([0.6, 0, 0.8]))


def test_text_cannot_become_a_formula():
    assert csv_text([{"name": "=1+1", "level": -25.0, "ok": True}]) == "name,level,ok\n'=1+1,-25.0,true\n"
