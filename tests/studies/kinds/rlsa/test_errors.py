"""Processes, percentages and the errors of the probe and of registration: as they are read, and what they do."""

import numpy as np
import pytest
from helpers import REFERENCE

from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.studies import InputError, evaluate, load
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.report.verdict import verdict

PLATE, SHORTED = REFERENCE / "small-plate.csv", REFERENCE / "small-shorted.toml"


def test_a_process_gives_defaults_and_stated_keys_win():
    study = load_study("rlsa-sheet", {"antenna.process": "laser", "tolerances.position": "0 mm"})
    assert study.tolerances.bounds["etch_bias"] == 0.03e-3
    assert study.tolerances.bounds["permittivity"] == 0.02
    assert list(study.tolerances.spreads) == ["length"]
    assert study.antenna.rounding == 0.1e-3
    assert {"etch_bias", "position"}.isdisjoint(study.default_errors)


@pytest.mark.parametrize(("process", "cut"), [("laser", 0.1), ("etch", 0.075), ("pcb", 0.025), ("mill", 0.05)])
def test_each_process_has_its_cut(process, cut):
    study = load_study(SHORTED, {"antenna.process": process})
    assert study.tolerances.bounds["etch_bias"] == pytest.approx(cut / 1e3)
    assert (study.antenna.rounding == study.antenna.slot_width / 2) == (process == "mill")


def test_each_layer_has_its_materials_tolerances():
    layers = [{"thickness": "0.5 mm", "material": "ro4350b"}, {"thickness": "2.5 mm", "material": "air"}]
    bounds = load_study("rlsa-sheet", {"antenna.process": "pcb", "antenna.layers": layers}).tolerances.bounds
    assert (bounds["permittivity_1"], bounds["layer_thickness_1"], bounds["layer_thickness_2"]) == (0.05, 5e-5, 1e-4)
    assert "permittivity_2" not in bounds


def test_a_percentage_is_of_the_size_that_it_belongs_to():
    shares = {f"tolerances.{key}": "2%" for key in ("permittivity", "layer_thickness", "plate_thickness", "etch_bias")}
    assert load_study("rlsa-sheet", shares).tolerances.bounds == pytest.approx(
        {"permittivity": 0.03, "layer_thickness": 6e-5, "plate_thickness": 1e-5, "etch_bias": 2e-5}
    )


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("rlsa-sheet", {"antenna.process": "water"}, "antenna.process"),
        ("rlsa-sheet", {"antenna.corner_radius": "0.6 mm"}, "at most half of antenna.slot_width"),
        ("rlsa-12ghz", {"antenna.roughness": "1 um"}, "needs antenna.conductivity"),
        ("rlsa-12ghz", {"tolerances.probe_height": "0.1 mm"}, "needs a probe"),
        ("rlsa-sheet", {"tolerances.probe_height": "1 mm"}, "probe_height"),
        ("rlsa-sheet", {"tolerances.permittivity": "150%"}, "tolerances.permittivity"),
        ("rlsa-sheet", {"tolerances.permittivity": "-1%"}, "tolerances.permittivity"),
        ("rlsa-sheet", {"tolerances.length": "1%"}, "tolerances.length"),
        ("rlsa-12ghz", {"constraints.yield.min": 0.9}, "needs errors of manufacture"),
        ("rlsa-sheet", {"constraints.yield.min": 90}, "a share above 0"),
        ("rlsa-sheet", {"constraints.yield.max": 0.9}, "takes a least share"),
        ("rlsa-sheet", {"objectives": {"yield": "max"}}, "the yield is a limit"),
        ("rlsa-workshop", {"tolerances.samples": 0}, "cannot be shown to hold"),
    ],
)
def test_bad_input_is_named(name, changes, message):
    with pytest.raises(InputError, match=message):
        load_study(name, changes)


def test_roughness_raises_the_loss_as_hammerstad_has_it():
    def metal_loss(roughness):
        return -Stack(12e9, (Layer(3e-3, 1.5),), conductivity=58e6, roughness=roughness).k.imag

    assert metal_loss(0.603e-6) / metal_loss(0) == pytest.approx(1 + 2 / np.pi * np.arctan(1.4), rel=1e-3)
    assert metal_loss(30e-6) / metal_loss(0) == pytest.approx(2, rel=1e-3)


def test_an_error_is_the_antenna_that_is_made_with_it():
    antenna = load(SHORTED, layout=PLATE)
    shifted = antenna.with_slots(antenna.slots + np.array([0.2e-3, 0, 0, 0, 0]))
    assert antenna.solve(errors={"registration": 0.2e-3}).metrics == pytest.approx(shifted.solve().metrics, abs=2e-3)
    height = load_study(SHORTED).document["variables"]["probe_height"]
    lower = load(SHORTED, {"variables.probe_height": f"{0.95 * float(height.split()[0]):g} mm"}, layout=PLATE).solve()
    assert antenna.solve(errors={"probe_height": "-5%"}).reflection == pytest.approx(lower.reflection, abs=1e-4)
    assert abs(lower.reflection - antenna.solve().reflection) > 0.02


def test_a_study_with_no_tolerances_holds_as_drawn_only(here):
    result = evaluate(SHORTED, layout=PLATE, out="out")
    answer, details = verdict(result)
    assert answer == "all limits are met, as drawn only"
    assert {"band", "etch_bias", "permittivity", "probe_height", "registration"} <= set(result["left_out"])
    assert "cover_thickness" not in result["left_out"]
    worst = min(row["metrics"]["efficiency"] for row in result["sensitivity"])
    assert result["usual_errors"]["metrics"]["efficiency"] == worst
    assert "A usual error" in details[-1]
