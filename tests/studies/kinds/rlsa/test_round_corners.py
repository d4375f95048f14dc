"""Slots with round corners, in the model and in each file that leaves it."""

import ast
import math
import zipfile

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.path import make_path
from helpers import REFERENCE

from slotwright.studies import evaluate, export, load

pytestmark = pytest.mark.xdist_group("round")
PLATE, SHORTED = REFERENCE / "small-plate.csv", REFERENCE / "small-shorted.toml"
SIZES = np.loadtxt(PLATE, delimiter=",", skiprows=1)[:, 3:]


@pytest.fixture(scope="module", params=[pytest.param(0.2, marks=pytest.mark.slow), 0.5])
def rounded(request, tmp_path_factory):
    """The radius in millimetres, the study's changes, and the folder."""
    changes, folder = {"antenna.corner_radius": f"{request.param} mm"}, tmp_path_factory.mktemp("round")
    load(SHORTED, changes, layout=PLATE).save(folder)
    return request.param, changes, folder


def areas(radius):
    return SIZES.prod(axis=1) - (4 - np.pi) * radius**2


def test_a_slot_acts_as_the_rectangle_of_its_area(rounded):
    radius, changes, folder = rounded
    square = load(SHORTED, layout=PLATE)
    table = square.slots.copy()
    table[:, 3] = areas(radius) / SIZES[:, 1] / 1e3
    reflection = load(folder).solve().reflection
    assert reflection == pytest.approx(square.with_slots(table).solve().reflection, abs=1e-4)
    assert reflection != pytest.approx(square.solve().reflection, abs=1e-3)
    assert load(SHORTED, changes, layout=folder / "slots.dxf").slots[:, 3:] * 1e3 == pytest.approx(SIZES, abs=3e-3)


def test_the_drawing_has_the_arcs(rounded):
    radius, _, folder = rounded
    outlines = ezdxf.readfile(folder / "slots.dxf").modelspace().query('*[layer=="SLOTS"]')
    shapes = [shapely.Polygon([point.vec2 for point in make_path(each).flattening(1e-5)]) for each in outlines]
    assert shapely.area(shapes) == pytest.approx(areas(radius), abs=1e-3)


@pytest.mark.filterwarnings("ignore")
def test_the_copper_has_the_arcs(rounded):
    from gerbonara import GerberFile

    radius, _, folder = rounded
    with zipfile.ZipFile(export(folder, "gerber")) as archive:
        layer = GerberFile.from_string(archive.read("top-copper.gtl").decode())
    found = []
    for region in (each for each in layer.objects if not each.polarity_dark):
        arcs = [(start, *arc) for start, arc in zip(region.outline, region.arc_centers, strict=False) if arc]
        assert [math.dist(start, centre) for start, _, centre in arcs] == pytest.approx([radius] * 4, abs=1e-5)
        assert not any(is_clockwise for _, is_clockwise, _ in arcs)
        found.append(shapely.Polygon(region.outline).area + (np.pi - 2) * radius**2)
    assert found == pytest.approx(areas(radius), abs=1e-3)


def test_the_solid_has_the_arcs(rounded):
    from OCP.BRepGProp import BRepGProp
    from OCP.GProp import GProp_GProps
    from OCP.STEPControl import STEPControl_Reader

    def volume(path):
        reader, properties = STEPControl_Reader(), GProp_GProps()
        reader.ReadFile(str(path))
        reader.TransferRoots()
        BRepGProp.VolumeProperties_s(reader.OneShape(), properties)
        return properties.Mass()

    radius, _, folder = rounded
    square = volume(load(SHORTED, layout=PLATE).export("step", folder / "square.step"))
    kept = 0.5 * len(SIZES) * (4 - np.pi) * radius**2
    assert volume(export(folder, "step")) - square == pytest.approx(kept, rel=1e-3)


def test_the_full_wave_model_has_the_radius(rounded):
    radius, _, folder = rounded
    script = ast.parse(export(folder, "openems").read_text())
    tables = [node for node in ast.walk(script) if isinstance(node, ast.Dict)]
    stated = next(ast.literal_eval(node) for node in tables if "corner_radius" in ast.unparse(node))
    assert stated["corner_radius"] == pytest.approx(radius)


def test_round_ends_that_the_study_does_not_state_are_still_allowed_for(rounded):
    *_, folder = rounded
    found = evaluate(SHORTED, layout=folder / "slots.dxf")
    assert any("same width and area" in note for note in found["notes"])
    assert found["metrics"]["gain_dbi"] == pytest.approx(load(folder).solve().metrics["gain_dbi"], abs=0.01)
