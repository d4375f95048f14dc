"""What the Gerber zip makes of each kind of stack. Its files are read back by programs that did not write them."""

import io
import re
import zipfile
from dataclasses import replace
from itertools import pairwise

import ezdxf
import numpy as np
import pytest
import shapely
from gerbonara import ExcellonFile, GerberFile
from helpers import REFERENCE

from slotwright.models.rlsa.slots import Slots
from slotwright.studies.files.placement import Placement
from slotwright.studies.kinds.base import kind_of
from slotwright.studies.kinds.registry import load_study

LAMINATE = {"thickness": "1.2 mm", "material": "rt5880"}
FOAM = {"thickness": "2.4 mm", "permittivity": 1.07}
AIR = {"thickness": "2.4 mm", "material": "air"}
SHEET = {"thickness": "1.2 mm", "material": "polypropylene"}


def zipped(layers, rim="open", probe=(3.0, 0, 0), reach=None, **keys):
    """The zip of the small plate on this stack, with its probe's sizes and its slots' `reach` in millimetres."""
    antenna = {
        "kind": "rlsa", "frequency": "12 GHz", "diameter": "110 mm", "slot_width": "1 mm", "plate_thickness": "35 um",
        "layers": layers, "rim": rim, "feed": {}, "body": {"base_thickness": "3 mm"}, **keys,
    }  # fmt: skip
    sizes = dict(zip(("probe_height", "head_diameter", "head_height"), (f"{size} mm" for size in probe), strict=True))
    study = load_study({"antenna": antenna, "variables": sizes})
    outcome = kind_of(study).fixed(study, REFERENCE / "small-plate.csv", Placement())
    if reach:
        outermost = [[reach / 1e3 - 1e-3, 0, 0, 2e-3, 1e-3]]
        slots = Slots(np.vstack([outcome.model.plate.slots.table, outermost]))
        outcome = replace(outcome, model=outcome.model.with_slots(slots))
    content = kind_of(study).exporter("gerber")(study, outcome)[1]
    assert kind_of(study).exporter("gerber")(study, outcome)[1] == content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def circles(text):
    drawing = ezdxf.read(io.StringIO(text))
    assert drawing.units == ezdxf.units.MM
    return sorted((entity.dxf.layer, round(2 * entity.dxf.radius, 4)) for entity in drawing.modelspace())


def outline_diameter(files):
    return 2 * GerberFile.from_string(files["outline.gko"]).objects[0].x1


def words(files):
    return " ".join(files["README.txt"].split())


def test_a_laminate_on_foam_is_a_single_sided_board_a_spacer_and_a_base(caplog):
    files = zipped([LAMINATE, FOAM], probe=(3.0, 4, 0.4))
    assert set(files) == {
        "top-copper.gtl", "outline.gko", "feed-blind-from-bottom.drl", "spacer-2.dxf", "base.dxf", "README.txt"
    }  # fmt: skip
    assert "SINGLE-SIDED" in caplog.text
    assert "; #@! TFDrillDepth,0.6000,mm,FromBottom" in files["feed-blind-from-bottom.drl"]
    assert "TF.FileFunction,NonPlated,1,2,Blind" in files["feed-blind-from-bottom.drl"]
    assert circles(files["spacer-2.dxf"]) == [("OUTLINE", 110), ("THROUGH", 1.27)]
    assert circles(files["base.dxf"]) == [("OUTLINE", 110), ("THROUGH", 4.1)]
    assert "Spacer 2: 110 across, 2.4 thick; foam" in words(files)
    assert "buried pocket 4.000 mm across, from 0.200 to 0.600 mm" in words(files)


def test_a_probe_that_ends_in_the_spacer_leaves_the_board_undrilled():
    files = zipped([LAMINATE, FOAM], probe=(2.4, 4, 0.5))
    assert not [name for name in files if name.endswith(".drl")]
    assert circles(files["spacer-2.dxf"]) == [("OUTLINE", 110), ("POCKET", 4), ("THROUGH", 1.27)]
    assert "4.000 mm across and 0.500 mm deep, from above" in words(files)


def test_a_head_that_enters_the_board_is_its_drill():
    files = zipped([LAMINATE, FOAM], probe=(3.0, 4, 1))
    (hole,) = ExcellonFile.from_string(files["feed-blind-from-bottom.drl"]).objects
    assert (hole.tool.diameter, hole.tool.plated) == (4, False)


@pytest.mark.parametrize("spacer", [FOAM, AIR, SHEET])
def test_a_shorted_rim_about_loose_parts_is_a_ring_and_no_fence(spacer):
    files = zipped([LAMINATE, spacer], "short", probe=(1, 0, 0))
    assert not {"fence-plated.drl", "bottom-copper.gbl"} & set(files)
    assert circles(files["rim.dxf"]) == [("OUTLINE", 112), ("THROUGH", 110)]
    assert outline_diameter(files) == pytest.approx(110)
    assert ("spacer-2.dxf" in files, "foam" in words(files)) == (spacer is not AIR, spacer is FOAM)


def test_foil_on_foam_hangs_under_its_cover_or_has_no_carrier():
    under = zipped([FOAM], probe=(1, 0, 0), cover=[LAMINATE])
    assert "top-copper.gtl" not in under
    assert len(GerberFile.from_string(under["bottom-copper.gbl"]).objects) == 1 + 51
    assert "leave no copper on its top" in words(under)
    bare = zipped([FOAM], probe=(1, 0, 0), plate_thickness="0.5 mm")
    assert "not a circuit board" in words(bare)
    assert "bottom-copper.gbl" not in bare


def test_laminates_alone_are_one_board_whose_notes_give_its_own_size(caplog):
    files = zipped([LAMINATE, LAMINATE], "short", probe=(2.4, 0, 0), body={"base_thickness": "35 um", "wall": "0.2 mm"})
    assert {name for name in files if not name.endswith((".gtl", ".gbl", ".gko", ".drl"))} == {"README.txt"}
    assert outline_diameter(files) > 110.4
    assert f"Board, two-sided: {outline_diameter(files):g} across" in words(files)
    assert not re.search("(?i)foam|Rim:|110.4 ", words(files))
    assert "NO inner copper" in caplog.text
    assert "TF.FileFunction,NonPlated,1,2,NPTH" in files["feed-through.drl"]
    assert "TF.FileFunction,Plated,1,2,PTH" in files["fence-plated.drl"]
    assert {via.tool.plated for via in ExcellonFile.from_string(files["fence-plated.drl"]).objects} == {True}


@pytest.mark.parametrize(("reach", "is_clear"), [(54.5, True), (54.7, True), (54.85, False)])
def test_the_fence_keeps_clear_of_the_slots_or_says_how_near_it_comes(caplog, reach, is_clear):
    files = zipped([LAMINATE], "short", probe=(1, 0, 0), reach=reach)
    vias = ExcellonFile.from_string(files["fence-plated.drl"]).objects
    slots = shapely.MultiPolygon(
        [shapely.Polygon(slot.outline) for slot in GerberFile.from_string(files["top-copper.gtl"]).objects[1:]]
    )
    gap = shapely.MultiPoint([(via.x, via.y) for via in vias]).distance(slots) - vias[0].tool.diameter / 2
    assert (gap >= 0.2) == is_clear
    assert (f"comes within {gap:.2f} mm of a slot" in caplog.text) != is_clear


def test_every_word_and_region_keeps_to_the_specification():
    files = zipped([LAMINATE], "short", probe=(1, 0, 0))
    for name in ("top-copper.gtl", "bottom-copper.gbl", "outline.gko"):
        lines = files[name].splitlines()
        word = r"G(01|03|36|37|75)|D10|M02|X-?\d+Y-?\d+(D02|(I-?\d+J-?\d+)?D01)"
        assert [line for line in lines if not re.fullmatch(rf"%[^*%]+\*%|({word})\*", line)] == []
        for region in re.findall(r"(?s)G36\*\n(.*?)G37\*", files[name]):
            assert region.splitlines()[0].endswith("D02*")
            points = np.array(re.findall(r"X(-?\d+)Y(-?\d+)", region), int)
            assert (points[0] == points[-1]).all()
            assert all((one != other).any() for one, other in pairwise(points))
