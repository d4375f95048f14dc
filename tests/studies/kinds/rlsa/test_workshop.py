"""Gerber, drills, STEP and the openEMS script, each read back by a program that did not write it."""

import ast
import json
import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from helpers import REFERENCE, cli, rows_in
from scipy.spatial import cKDTree

from slotwright.studies import InputError, evaluate, export
from slotwright.studies.kinds.rlsa.workshop.staircase import Sheet, _of_rectangle, meshed_size

pytestmark = pytest.mark.xdist_group("workshop")
NAME = 'a\'"""); import os # *% \\X2\\ é ../x'
PLATE, SHORTED = REFERENCE / "small-plate.csv", REFERENCE / "small-shorted.toml"
SYSTEM_PYTHON = "/usr/bin/python3"
READ_STEP = """
import json, sys
from netgen.occ import OCCGeometry
print(json.dumps([
    {"volume": solid.mass, "points": [list(vertex.p) for vertex in solid.vertices]}
    for solid in OCCGeometry(sys.argv[1]).shape.solids
]))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workshop")
    evaluate(SHORTED, {"name": NAME}, layout=PLATE, out=folder)
    return folder


@pytest.fixture(scope="module")
def board(folder):
    with zipfile.ZipFile(export(folder, "gerber")) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def corners():
    found = []
    for row in rows_in(PLATE):
        x, y, angle, length, width = map(float, row.values())
        outline = np.array([-1, 1, 1, -1]) * length + 1j * np.array([-1, -1, 1, 1]) * width
        found += list(x + 1j * y + outline / 2 * np.exp(1j * np.radians(angle)))
    return np.array(found)[:, None].view(float)


def assert_every_corner_is_found(points):
    assert cKDTree(points).query(corners())[0].max() < 0.005
    assert cKDTree(corners()).query(points)[0].max() < 0.005


def regions(text):
    """Whether each is copper, and its vertices in millimetres; by PyGerber."""
    from pygerber.gerberx3.parser2.commands2.region2 import Region2
    from pygerber.gerberx3.parser2.parser2 import Parser2
    from pygerber.gerberx3.state_enums import Polarity
    from pygerber.gerberx3.tokenizer.tokenizer import Tokenizer

    found = []
    for region in Parser2().parse(Tokenizer().tokenize(text)):
        assert isinstance(region, Region2)
        ends = [[float(x.as_millimeters()) for x in (e.end_point.x, e.end_point.y)] for e in region.command_buffer]
        found.append((region.transform.polarity == Polarity.Dark, np.array(ends)))
    return found


@pytest.mark.filterwarnings("ignore")
def test_the_copper_has_every_slot_and_the_bore(board):
    (dark, disc), *slots = regions(board["top-copper.gtl"])
    assert dark
    assert np.hypot(*disc.T) == pytest.approx(56)
    assert [copper for copper, _ in slots] == [False] * 51
    assert_every_corner_is_found(np.vstack([points for _, points in slots]))
    _, (dark, bore) = regions(board["bottom-copper.gbl"])
    assert not dark
    assert np.hypot(*bore.T) == pytest.approx(2.05)
    assert [name for name, text in board.items() if "import os" in text] == ["README.txt"]


def test_the_drills_hold_the_feed_and_a_fence_at_the_rim(board):
    def holes(text):
        assert re.search(r"(?m)^METRIC", text)
        places = np.array(re.findall(r"(?m)^X(-?\d*\.\d*)Y(-?\d*\.\d*)$", text), float)
        return float(re.search(r"(?m)^T\d+C([\d.]+)", text)[1]), places

    drill, places = holes(board["feed-blind-from-bottom.drl"])
    assert (drill, places.tolist()) == (1.27, [[0, 0]])
    drill, places = holes(board["fence-plated.drl"])
    pitches = np.hypot(*(places - np.roll(places, 1, axis=0)).T)
    assert pitches == pytest.approx(2 * drill, rel=0.02)
    assert np.hypot(*places.T) - drill**2 / (1.9 * pitches) == pytest.approx(55, abs=0.005)
    assert cKDTree(places).query(corners())[0].min() > drill


def test_the_step_file_has_named_solids_and_every_slot(folder):
    pytest.importorskip("OCP")
    path = export(folder, "step")
    text = path.read_text("ascii").replace("\n", "")
    assert {"Plate", "Layer 1", "Base", "Rim", "Probe", "Coaxial line"} < set(re.findall(r"PRODUCT\('([^']*)'", text))
    assert "'\"" not in text
    read = subprocess.run([sys.executable, "-c", READ_STEP, path], capture_output=True, text=True, check=True)
    solids = json.loads(read.stdout.splitlines()[-1])
    points = np.array(max(solids, key=lambda solid: len(solid["points"]))["points"])
    assert sorted(set(points[:, 2].round(6))) == [3, 3.5]
    assert_every_corner_is_found(points[np.hypot(*points[:, :2].T) < 55, :2])
    cut = 0.5 * sum(float(row["length_mm"]) * float(row["width_mm"]) for row in rows_in(PLATE))
    assert len(solids) == 6
    assert sum(solid["volume"] for solid in solids) == pytest.approx(np.pi * 56**2 * 6.5 - cut, rel=1e-6)


def test_the_script_stands_alone_and_a_name_is_only_a_string(folder):
    text = export(folder, "openems").read_text("utf-8")
    nodes = list(ast.walk(ast.parse(text)))
    antenna = next(n.value for n in nodes if isinstance(n, ast.AnnAssign) and n.target.id == "ANTENNA")
    assert ast.literal_eval(antenna)["name"] == NAME
    assert len(ast.literal_eval(antenna)["slots"]) == 51
    imported = {getattr(n, "module", n.names[0].name) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)}
    assert not {name.partition(".")[0] for name in imported} & {"os", "slotwright", "scipy"}


def test_the_static_slot_has_its_closed_forms_and_a_staircase_is_drawn_shorter():
    wavenumber, _ = np.exp(_of_rectangle(10.0, 1.0, Sheet(1e4, 2), 100.0))
    assert wavenumber == pytest.approx(np.pi / 10, rel=0.003)
    _, polarisability = np.exp(_of_rectangle(10.0, 1.0, Sheet(0, 2), 400.0))
    assert polarisability == pytest.approx(0.132e3 / np.log(1 + 0.66 * 10), rel=0.03)  # McDonald's approximation
    length, _, miss = meshed_size([20.1, 7.3, 45, 11, 1], 0.5, Sheet(0.5, 2.5), 100.0)
    assert 9 < length < 10.5
    assert abs(miss) < 0.015


@pytest.mark.slow
def test_openems_finds_the_reference_gain(folder):
    if subprocess.run([SYSTEM_PYTHON, "-c", "import openEMS"], capture_output=True).returncode:
        pytest.skip("needs Debian's python3-openems")
    subprocess.run([SYSTEM_PYTHON, export(folder, "openems")], check=True, capture_output=True)
    found = json.loads((folder / "openems_model/summary.json").read_text())
    assert found["gain_dbi"] == pytest.approx(18.94, abs=0.7)
    assert found["radiated"] + 10 ** (found["reflection_db"] / 10) == pytest.approx(1, abs=0.05)


def test_a_known_etch_bias_is_allowed_for_in_the_files_and_not_in_the_figures(tmp_path):
    study, design = REFERENCE / "small-endless.toml", {"variables.pair_pitch": "13 mm", "variables.nbar": 3}
    design |= {"variables.taylor_sll_db": -20, "variables.end_correction": 0}
    plain = evaluate(study, design, out=tmp_path / "plain")["metrics"]
    assert evaluate(study, design | {"antenna.etch_bias": "0.04 mm"}, out=tmp_path / "biased")["metrics"] == plain
    for one, other in zip(*(rows_in(tmp_path / name / "slots.csv") for name in ("plain", "biased")), strict=True):
        change = [float(one[key]) - float(other[key]) for key in one]
        assert change == pytest.approx([0, 0, 0, 0.04, 0.04], abs=2e-4)
    made = evaluate(study, {"antenna.etch_bias": "0.04 mm"}, layout=tmp_path / "biased/slots.csv")["metrics"]
    assert made["gain_dbi"] == pytest.approx(plain["gain_dbi"], abs=0.005)
    with pytest.raises(InputError, match=r"openems does not apply.*antenna.feed"):
        export(tmp_path / "plain", "openems")


def test_a_plates_formats_are_refused_for_other_kinds(tmp_path):
    evaluate({"antenna": {"kind": "array", "frequency": "10 GHz", "count": 4}}, out=tmp_path)
    done = cli("export", tmp_path, "gerber")
    assert done.returncode == 2
    assert "slotted plate" in done.stderr
