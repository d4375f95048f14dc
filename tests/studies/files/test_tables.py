import io
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA

from slotwright.studies import InputError, RunError
from slotwright.studies.files.disk import write_files
from slotwright.studies.files.placement import Placement
from slotwright.studies.files.tables import csv_text
from slotwright.studies.kinds.array.files import read_positions
from slotwright.studies.kinds.rlsa.files import read_slots, slots_csv
from slotwright.studies.kinds.waveguide.files import read_apertures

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


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("x_mm y_mm angle_deg length_mm width_mm", {}),
        ("x_mm,y_mm,angle_deg,length_mm,width_mm", {}),
        ("x_mm y_mm angle_deg length_mm width_mm", {"delimiter": ","}),
        ("x_mm, y_mm, angle_deg, length_mm, width_mm", {"delimiter": "\t", "footer": "end"}),
        ("x (mm)  y (mm)   angle (deg) length [mm] width / mm", {"fmt": "%12.4f", "comments": ""}),
        ("x mm y mm angle deg length mm width mm", {"comments": "% "}),
        ("Slots: x and y are the centre\nx y angle length width\nmm mm deg mm mm", {}),
    ],
)
def test_tables_as_savetxt_writes_them(header, options, tmp_path):
    np.savetxt(tmp_path / "slots.txt", np.loadtxt(io.StringIO(BODY), delimiter=","), header=header, **options)
    assert read_slots(tmp_path / "slots.txt", 0.14, {})[0].table == pytest.approx(SLOTS.table)


def test_a_hash_heads_a_column_only_of_row_numbers(tmp_path):
    path = tmp_path / "elements.txt"
    for text in ("# x_mm y_mm\n1 5 7\n2 6 7\n3 8 9\n", "#,x_mm,y_mm\n1,5,7\n2,6,7\n3,8,9\n"):
        path.write_text(text)
        assert read_positions(path, {})[0][:, :2] * 1e3 == pytest.approx(np.array([[5, 7], [6, 7], [8, 9]]))
    for text in ("# x_mm y_mm\n4 5 7\n2 6 7\n3 8 9\n", "Element no x_mm y_mm\n1 5 7\n", "x_mm y_mm\n1 5\n7\n"):
        path.write_text(text)
        with pytest.raises(InputError, match=r"ambiguous|1 cells under 2"):
            read_positions(path, {})


def test_units_and_feed_at_serve_a_table_too(tmp_path):
    (tmp_path / "bare.csv").write_text("x,y,angle_deg,length,width,note\n2,1,0,0.4,0.04,first\n#3,1,0,0.4,0.04,old\n")
    slots, reading = read_slots(tmp_path / "bare.csv", 0.14, {}, Placement.of("in", "1,1"))
    assert slots.table[0] == pytest.approx([0.0254, 0, 0, 0.01016, 0.001016])
    for said in ("read 1 slots", "left out the columns note", "left out 1 rows that begin with #"):
        assert said in " ".join([*reading.facts, *reading.warnings])
    (tmp_path / "stated.csv").write_text(TEXT)
    with pytest.raises(InputError, match="in mm, against --units"):
        read_slots(tmp_path / "stated.csv", 0.14, {}, Placement.of("in", None))


def test_a_file_that_cannot_be_replaced_leaves_all_the_old_ones(tmp_path, monkeypatch):
    """As on Windows, when a spreadsheet has one of them open."""
    write_files(tmp_path, {"a.csv": "old", "b.csv": "old"})
    replace = Path.replace

    def refuse(draft, place):
        if place.name == "b.csv":
            raise PermissionError(13, "in use by another program")
        return replace(draft, place)

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(RunError, match=r"b\.csv .in use"):
        write_files(tmp_path, {"a.csv": "new", "c.csv": "new", "b.csv": "new"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "old", "b.csv": "old"}


def test_apertures_and_positions(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("x_mm,y_mm,width_mm,height_mm,role,depth_mm\n0,0,22.9,10.2,Driven,\n0,12,22.9,4,short,9\n")
    assert [(opening.driven, opening.depth) for opening in read_apertures(path, {})[0]] == [(True, 0), (False, 0.009)]
    path.write_text("x_mm,y_mm,width_mm,height_mm,depth_mm\n0,0,22.9,10.2,0\n0,12,22.9,4,9\n")
    with pytest.raises(InputError, match="aperture 2 has a depth and no role"):
        read_apertures(path, {})
    path.write_text("x (λ),nx,nz\n0,0,2\n0.5,3,4\n")
    positions, normals, _ = read_positions(path, {"lambda": 2.0})
    assert (positions[1], normals[1]) == (pytest.approx([1, 0, 0]), pytest.approx([0.6, 0, 0.8]))


def test_text_cannot_become_a_formula():
    assert csv_text([{"name": "=1+1", "level": -25.0, "ok": True}]) == "name,level,ok\n'=1+1,-25.0,true\n"
