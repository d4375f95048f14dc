"""The keys that say how a plate is built."""

import math
import re

import pytest
from helpers import REFERENCE, cli, rows_in

from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.materials import MATERIALS
from slotwright.studies import InputError, evaluate, slot_row
from slotwright.studies.kinds.registry import load_study

ENDLESS, PLATE = REFERENCE / "small-endless.toml", REFERENCE / "small-plate.csv"
TWO = [{"thickness": "1 mm", "material": "RT/duroid 5880"}, {"thickness": "2 mm", "material": "air"}]


def layers(text):
    return [
        {"thickness": f"{part.split('/')[0]} mm", "permittivity": float(part.split("/")[1])} for part in text.split()
    ]


@pytest.mark.parametrize("row", rows_in(REFERENCE / "fem-slot-rows.csv"))
def test_rows_of_slots_match_finite_elements(row):
    antenna = {"kind": "rlsa", "frequency": "12 GHz", "diameter": "200 mm", "slot_width": f"{row['width_mm']} mm"}
    antenna |= {
        "layers": layers(row["layers"]),
        "cover": layers(row["cover"]),
        "plate_thickness": f"{row['plate_mm']} mm",
    }
    found = slot_row(
        {"antenna": antenna}, float(row["length_mm"]) / 1e3, math.radians(float(row["angle_deg"])), 12.5e-3
    )
    expected = [complex(float(row[f"{name}_re"]), float(row[f"{name}_im"])) for name in ("s11", "s21")]
    assert found == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [((9, 1, 12.5e-3), "length .* in metres"), ((9e-3, 45, 12.5e-3), "radians"), ((9e-3, math.pi / 2, 8e-3), "touch")],
)
def test_a_row_that_cannot_be_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        slot_row(ENDLESS, *arguments)


def test_one_layer_is_the_guide_of_the_released_keys():
    listed = {"antenna.layers.1.loss_tangent": 0.002, "antenna.plate_thickness": 0}
    plain = load_study("rlsa-12ghz", {"antenna.loss_tangent": 0.002})
    assert load_study(ENDLESS, listed).antenna.stack == plain.antenna.stack
    assert load_study(ENDLESS).wavelengths == plain.wavelengths


def test_a_users_own_figures_override_a_materials():
    study = load_study(ENDLESS, {"antenna.layers": TWO, "antenna.layers[1].loss_tangent": 0, "antenna.cover": TWO[0]})
    assert study.antenna.stack.layers == (Layer(1e-3, 2.2, 0), Layer(2e-3, 1, 0))
    assert study.antenna.stack.cover == (Layer(1e-3, 2.2, 0.0009),)


def test_the_materials_are_listed_with_their_sources():
    listed = cli("materials").stdout
    assert all(re.search(f"{name} .*{re.escape(entry.source[:20])}", listed) for name, entry in MATERIALS.items())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"antenna.layers.1.thickness": "11 mm"}, r"antenna.layers: .*second mode.*below 10.2 mm"),
        ({"antenna.layers": layers("5/1 5/3")}, "second mode"),
        ({"antenna.layers.1.thickness": "10.1 mm", "tolerances.band": ["12 GHz", "12.2 GHz"]}, "12.2 GHz.*second mode"),
        ({"antenna.layers": layers("1/2 -1/1")}, r"layers\[2\].thickness: .*negative"),
        ({"antenna.plate_thickness": "-1 mm"}, "plate_thickness: .*negative"),
        ({"antenna.plate_thickness": "15 mm"}, "plate_thickness: .*too thick for its slots to couple"),
        ({"antenna.layers.1.material": "polypropilene"}, r"layers\[1\].material: .*nearest are polypropylene"),
        ({"antenna.layers.1.materal": "air"}, "did you mean material"),
        ({"antenna.layers": [{"thickness": "3 mm"}]}, "a material or a permittivity"),
        ({"antenna.layers": "3 mm"}, "list of tables"),
        ({"antenna.layers": []}, "no height"),
        ({"antenna.layers.2.thickness": "1 mm"}, "from 1 to 1"),
        ({"antenna.guide_height": "3 mm"}, "in place of antenna.guide_height"),
        ({"antenna.loss_tangent": 0.001}, "in place of antenna.loss_tangent"),
        ({"antenna.cover": layers("90/2")}, "antenna.cover: .*three wavelengths"),
        ({"tolerances.cover_thickness": "0.1 mm"}, "needs antenna.cover"),
        ({"antenna.layers": TWO, "tolerances.permittivity": [0.1] * 3}, "each of the 2 layers"),
    ],
)
def test_a_stack_that_cannot_be_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_study(ENDLESS, changes)


def test_each_layer_has_its_own_tolerances():
    errors = {"layer_thickness": "0.05 mm", "permittivity": [0.02, 0], "plate_thickness": "0.01 mm"}
    tolerances = load_study(ENDLESS, {"antenna.layers": TWO, "tolerances": errors}).tolerances
    assert set(tolerances.bounds) == {"layer_thickness_1", "layer_thickness_2", "permittivity_1", "plate_thickness"}
    assert sorted(len(corner.offsets) for corner in tolerances.corners()) == [0] + [1] * 8 + [4] * 16


def test_the_report_shows_where_the_power_goes(here):
    changes = {"antenna.cover": TWO[0], "antenna.conductivity": "35 MS/m", "antenna.layers.1.loss_tangent": 0.001}
    errors = {"tolerances": {"plate_thickness": "0.1 mm", "samples": 0}}
    result = evaluate(ENDLESS, changes | errors, layout=PLATE, out="out")
    power, metrics = result["power"], result["metrics"]
    assert min(power.values()) > 0
    heat = ("slot_walls", "outer_face", "cover_1", "inner_face", "layer_1", "floor")
    assert sum(power[name] for name in heat) == pytest.approx(metrics["material_loss"], rel=1e-3)
    assert power["surface_wave"] == pytest.approx(metrics["surface_wave_loss"])
    assert "Heat in cover layer 1" in (here / "out/report.html").read_text()
    assert all(abs(row["change"]["gain_dbi"]) > 0.01 for row in result["tolerances"]["sensitivities"])
