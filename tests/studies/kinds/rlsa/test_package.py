"""Holes, the via and the rules of manufacture. The files are read back by programs that did not write them."""

import io
import re
import shutil
import subprocess
from dataclasses import replace

import ezdxf
import numpy as np
import pytest
import shapely
from gerbonara import GerberFile
from packages import BOARD, broken, copper, hits, unzipped

from slotwright.models.base import Deviation
from slotwright.models.fem.build import FINE
from slotwright.models.fem.parts import probe_reflection
from slotwright.models.fem.threads import running
from slotwright.models.fem.whole import whole_antenna
from slotwright.models.rlsa.construction.probe import Probe
from slotwright.optimize.parallel.runner import Runner
from slotwright.studies import InputError, evaluate, export, load, run
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.kinds.rlsa.files import slot_files
from slotwright.studies.kinds.rlsa.matching import best_probe
from slotwright.studies.kinds.rlsa.verification import _build
from slotwright.studies.reading.documents import overridden
from slotwright.studies.report.verdict import verdict
from slotwright.studies.running.objects.antenna import parts_of

SHEET = overridden(
    BOARD,
    {
        "antenna.process": "etch",
        "antenna.layers": [{"thickness": "2 mm", "material": "polypropylene"}],
        "antenna.plate_thickness": "0.2 mm",
        "antenna.body.base_thickness": "3 mm",
        "antenna.feed.style": "pin",
        "variables.probe_height": "1.6 mm",
        "variables.head_height": "0.5 mm",
    },
)
PLACES = [(26, 0), (-13, 22.5167), (-13, -22.5167)]


def check_board(files, outer_places, outline):
    """Of a board with rlsa-24ghz's stack and via: all that a board house would check, from the files alone."""
    top, bottom, inner = (copper(files[name]) for name in ("top-copper.gtl", "bottom-copper.gbl", "inner-copper.g2"))
    assert hits(files["feed-via-blind.drl"]) == [(0, 0, 0.5, True)]
    assert b"Plated,2,3,Blind" in files["feed-via-blind.drl"] and b"Depth,1.5748," in files["feed-via-blind.drl"]
    assert b"Copper,L2,Inr" in files["inner-copper.g2"] and b"Copper,L3,Bot" in files["bottom-copper.gbl"]
    ring = shapely.Point(0, 0).buffer(0.449)
    assert inner.contains(ring) and inner.area < 20 and top.contains(ring)
    land, ground = sorted(bottom.geoms, key=lambda part: part.area)
    assert land.contains(ring)
    assert land.distance(ground) == pytest.approx((1.63 - 0.9) / 2, abs=0.002)
    assert bottom.buffer(1e-3).contains(copper(files["bottom-paste.gbp"]))

    fence = np.array(hits(files["fence-plated.drl"]), float)
    assert fence[:, 3].all() and 2.19 / fence[0, 2] <= 10
    assert (np.hypot(*(fence[:, :2] - np.roll(fence[:, :2], 1, axis=0)).T) - fence[:, 2]).min() >= 0.2
    rings = shapely.MultiPoint(fence[:, :2]).buffer(fence[0, 2] / 2 + 0.199)
    assert top.contains(rings) and bottom.contains(rings)

    holes = hits(files["holes-unplated.drl"])
    assert not any(plated for *_, plated in holes)
    assert np.array([hole[:2] for hole in holes if hole[2] == 3.2]) == pytest.approx(np.array(outer_places), abs=1e-3)
    for x, y, diameter, _ in holes:
        assert min(layer.distance(shapely.Point(x, y)) for layer in (top, bottom)) - diameter / 2 >= 0.2
    radius = GerberFile.from_string(files["outline.gko"].decode()).objects[0].x1
    assert 2 * radius == pytest.approx(outline)
    assert radius - max(top.bounds[2], bottom.bounds[2]) >= 0.249
    openings = [shapely.Polygon(each) for each in top.interiors]
    assert len(shapely.STRtree(openings).query(openings, "dwithin", 0.199)[0]) == len(openings)


def test_a_board_has_its_pad_its_blind_via_its_fence_and_its_holes(tmp_path):
    antenna = load(BOARD)
    files = unzipped(antenna.export("gerber", tmp_path))
    check_board(files, PLACES, 58.4)
    assert (-9, 7, 2, False) in hits(files["holes-unplated.drl"])
    assert files["drawing.pdf"] == antenna.export("pdf", tmp_path).read_bytes()
    assert broken(BOARD) == set()


@pytest.mark.slow
def test_the_24_ghz_board_meets_its_limits_and_its_process(here):
    result = run("rlsa-24ghz", "out")
    assert result["feasible"]
    assert all(rule["kept"] for rule in result["rules"])
    check_board(unzipped(export("out", "gerber")), [(50, 0), (0, 50), (-50, 0), (0, -50)], 106.4)


def test_a_via_agrees_with_finite_elements_and_follows_its_face():
    plate = parts_of(load(BOARD, {"variables.head_diameter": "1.6 mm"}))[1].model.plate
    via, stack = plate.feed, plate.stack
    ours = via.scattering(stack)
    assert abs(ours.reflection - probe_reflection(_build(plate, "short"), FINE)) < 0.002
    assert abs(ours.reflection) ** 2 + abs(ours.transmission) ** 2 == pytest.approx(1, abs=1e-6)
    assert abs(ours.reflection - Probe(via.coax, *via.dimensions).scattering(stack).reflection) > 0.03  # its land
    errors = Deviation(None, {"layer_thickness_1": 50e-6, "layer_thickness_3": -100e-6})
    assert plate.as_built(errors).feed.face == pytest.approx(62 * 25.4e-6 - 100e-6)


def test_a_via_is_searched_on_the_cores_and_a_pin_in_a_shops_steps():
    study = load_study("rlsa-24ghz")
    trials, best = best_probe(study.antenna, study, Runner())
    assert {round(trial.variables["probe_height"] / 25.4e-6, 3) for trial in trials} == {62, 83.5}
    assert min(trial.variables["head_diameter"] for trial in trials) == pytest.approx(0.9e-3)
    assert best.metrics["reflection_db"] < -20
    study = load_study(SHEET, {"variables": {}})
    sizes = np.array(list(best_probe(study.antenna, study, Runner(), trials=24)[1].variables.values())) * 1e5
    assert sizes == pytest.approx(sizes.round(), abs=1e-6)
    assert sizes[0] <= 170


def test_a_sheet_and_its_parts_share_their_holes_and_their_flange(tmp_path):
    antenna = load(SHEET)
    files = unzipped(antenna.export("gerber", tmp_path))

    def circles(name, layer):
        found = ezdxf.read(io.StringIO(files[name].decode())).modelspace().query(f'CIRCLE[layer=="{layer}"]')
        return sorted(round(2 * each.dxf.radius, 3) for each in found)

    assert circles("base.dxf", "HOLES") == [2, 3.2, 3.2, 3.2]
    assert (circles("rim.dxf", "HOLES"), circles("spacer-1.dxf", "HOLES")) == ([3.2] * 3, [2])
    assert (circles("rim.dxf", "OUTLINE"), circles("spacer-1.dxf", "OUTLINE")) == ([58.4], [44])
    study, outcome = parts_of(antenna)
    files["slots.dxf"] = slot_files(study.antenna.package(outcome.model.plate))["slots.dxf"].encode()
    assert (circles("slots.dxf", "OUTLINE"), circles("slots.dxf", "HOLES")) == ([58.4], [2, 3.2, 3.2, 3.2])
    (tmp_path / "slots.dxf").write_bytes(files["slots.dxf"])
    assert load(SHEET, layout=tmp_path / "slots.dxf").slots[:, :2] == pytest.approx(antenna.slots[:, :2], abs=1e-7)


@pytest.mark.parametrize("rim", ["short", "open"])
def test_the_step_file_has_the_holes_in_every_part_that_they_pass(tmp_path, rim):
    from netgen import occ

    antenna = load(SHEET, {"antenna.rim": rim, "antenna.corner_radius": 0})
    solids = occ.OCCGeometry(str(antenna.export("step", tmp_path))).shape.solids
    outer, inner, slots = 3 * np.pi * 1.6**2, np.pi, np.prod(antenna.slots[:, 3:] * 1e3, axis=1).sum()
    plate = np.pi * 29.2**2 - outer if rim == "short" else np.pi * 22**2
    wanted = [0.2 * (plate - inner - slots), 3 * (np.pi * (29.2**2 - 0.815**2) - outer - inner)]
    wanted += [2 * (np.pi * (29.2**2 - 22**2) - outer)] if rim == "short" else []
    for volume in wanted:
        assert min(abs(solid.mass / volume - 1) for solid in solids) < 1e-5


@pytest.mark.parametrize(
    ("study", "changes", "rule"),
    [
        (BOARD, {"antenna.slot_width": "0.15 mm"}, "narrowest slot"),
        (BOARD, {"variables.head_diameter": "0.7 mm"}, "ring of the via's pad"),
        (BOARD, {"antenna.feed.pin_diameter": "0.15 mm"}, "feed via's depth over its drill"),
        (BOARD, {"antenna.feed.bore_diameter": "1.2 mm"}, "gap round the connector's land"),
        (BOARD, {"antenna.rim": "open", "antenna.holes": []}, "gap from the copper to the edge"),
        (BOARD, {"antenna.holes.1.circle": "47.8 mm"}, "web from a hole to the fence"),
        (BOARD, {"antenna.holes.1.count": 49}, "web from hole to hole"),
        (
            BOARD,
            {"antenna.feed.style": "pin", "variables.head_height": "0.3 mm"},
            "number of pockets that no drill reaches",
        ),
        (SHEET, {"variables.probe_height": "1.8 mm"}, "gap from the probe's tip to the plate"),
    ],
)
def test_a_broken_rule_is_named(study, changes, rule):
    assert rule in broken(study, changes)


def test_a_tight_tolerance_allows_a_probe_near_the_plate_and_the_verdict_says_so():
    near = {"variables.probe_height": "1.8 mm"}
    assert (
        broken(SHEET, near | {"tolerances.probe_height": "0.02 mm", "tolerances.layer_thickness": "0.03 mm"}) == set()
    )
    result = evaluate(SHEET, near)
    assert "breaks 1 rule of manufacture" in verdict(result).answer
    assert any("is 0.2 mm, and should be at least 0.3 mm" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"antenna.holes.1.circle": "45 mm"}, r"holes\[1\]: .* cuts the rim"),
        ({"antenna.holes.2.at": ["0 mm", "3 mm"]}, r"holes\[2\]: .* meets the feed"),
        ({"antenna.holes.2.diameter": "6 mm"}, r"holes\[2\]: .* would radiate"),
        ({"antenna.holes.1.count": 90}, "overlaps another of its circle"),
        ({"antenna.holes.2.count": 2}, r"holes\[2\]: give either"),
        ({"antenna.holes.2.at": ["3 mm"]}, r"holes\[2\].at: give x and y"),
        ({"variables.probe_height": "1 mm"}, "ends on a layer's face, and those lie at 1.5748 mm"),
        ({"variables.head_height": "0.3 mm"}, "pad has the copper's thickness"),
        ({"antenna.layers.3.material": "rohacell-31hf"}, "laminates alone, and layer 3 is none"),
        ({"antenna.process": "laser"}, "is plated in a board"),
        ({"antenna.feed.bore_diameter": "0.8 mm"}, "wider than the via's land"),
        ({"tolerances.probe_height": "0.05 mm"}, "does not apply to a via"),
    ],
)
def test_bad_holes_and_vias_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_study(BOARD, changes)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext, of Poppler")
def test_the_drawing_has_round_sizes_and_the_figures_of_those(tmp_path, caplog):
    changes = {
        "name": r"$\frac{a}$ 天線",
        "variables.probe_height": "1.59856 mm",
        "variables.head_diameter": "1.20449 mm",
    }
    path = load(SHEET, changes).export("drawing", tmp_path)
    assert "rounded to 0.01 mm" in caplog.text
    text = subprocess.run(["pdftotext", "-layout", path, "-"], capture_output=True, text=True, check=True).stdout
    assert text.count("\f") == 1
    for words in (
        r"$\frac{a}$",
        "Ø0.5 × 1.6",
        "Ø1.2 × 0.5",
        "±0.025",
        "polypropylene",
        "Finish",
        "Bonding",
        "3 × Ø3.2",
    ):
        assert words in text
    assert not re.search(r"\d\.\d{4}", re.sub(r"loss tangent \S+", "", text))
    rounded = evaluate(SHEET, {"variables.head_diameter": "1.2 mm"})["metrics"]
    assert f"gain {rounded['gain_dbi']:.2f} dBi" in text
    assert f"reflection {rounded['reflection_db']:.1f} dB" in text


def test_the_drawing_that_a_folder_already_holds_can_be_exported_again(tmp_path):
    folder = load(SHEET, {"tolerances.samples": 0}).save(tmp_path / "saved")
    left = (folder / "drawing.pdf").read_bytes()
    assert export(folder, "drawing").read_bytes() == left
    with pytest.raises(InputError, match="one of the run's own files"):
        export(folder, "drawing", folder / "slots.csv")


@pytest.mark.slow
def test_the_mesh_of_a_whole_antenna_resolves_a_vias_pad():
    plate = parts_of(load(BOARD, {"variables.head_diameter": "1 mm"}))[1].model.plate
    bare = replace(_build(plate, "absorber"), base=None, radius=6.0, slots=np.array([[4.5, 0, 0, 1.0, 0.5]]))
    with running():
        found = whole_antenna(bare, np.array([[0, 0, 1.0]]), FINE).reflection
    assert abs(found - plate.feed.scattering(plate.stack).reflection) < 0.03
