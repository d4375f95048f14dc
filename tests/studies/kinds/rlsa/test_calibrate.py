"""`calibrate`, on simulated measurements; nothing here was measured."""

import logging
import re
import tomllib
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tomli_w
from helpers import REFERENCE, cli, result_in
from simulated_range import Range, as_built

from slotwright.models.rlsa.measurement import Errors, on_range
from slotwright.models.rlsa.slots import Slots
from slotwright.optimize.rlsa.misfit import Gains
from slotwright.studies import InputError, calibrate, evaluate, run
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.kinds.rlsa.calibration.findings import _measurements
from slotwright.studies.kinds.rlsa.calibration.redesign import redesign
from slotwright.studies.kinds.rlsa.calibration.selection import selected
from slotwright.studies.reading.loading import candidate
from slotwright.studies.running.stored import stored_design
from slotwright.studies.tracking.store import connect

pytestmark = pytest.mark.xdist_group("calibrate")
PROBE = {"antenna.feed": {}, "variables": {"probe_height": "2.6 mm", "head_diameter": "3 mm", "head_height": "1 mm"}}


def foam(permittivity, gap_mm=0.0, loss=0.0):
    gap = [{"thickness": f"{gap_mm} mm", "material": "air"}] * (gap_mm > 0)
    return [*gap, {"thickness": "3 mm", "permittivity": permittivity, "loss_tangent": loss}]


def measured(folder, layers, etch_mm, into):
    return Range(*as_built(folder, result_in(folder)["study"], layers, etch_mm, into), into)


def assert_found(found, **truth):
    """Within what was asked of the fit, and within four of the standard deviations that it claims."""
    asked = {"permittivity": 0.005, "etch_bias": 0.015e-3, "air_gap": 0.015e-3, "delay": 20e-12}
    assert found["explained"]
    for name, value in truth.items():
        entry = found["parameters"][name]
        assert entry["value"] == pytest.approx(value, abs=min(asked[name], 4 * entry["uncertainty"])), name


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("design")
    changes = PROBE | {"name": 'x" <b>', "antenna.blocking_diameter": "0.9 lambda_g"}
    evaluate(REFERENCE / "small-endless.toml", changes, layout=REFERENCE / "small-plate.csv", out=folder)
    return folder


def test_it_finds_the_errors_logs_them_and_writes_the_next_study(folder, here, store):
    antenna = measured(folder, foam(1.47), 0.04, here)
    files = [antenna.s11(np.linspace(11.8e9, 12.2e9, 3), 85e-12), antenna.cuts(12e9, offset_deg=0.5)]
    found = calibrate(folder, files)
    assert_found(found, permittivity=1.47, etch_bias=0.04e-3, air_gap=0, delay=85e-12)
    assert not found["confounded"]
    place = Path(found["folder"])
    study, before = load_study(place / "redesign.toml"), stored_design(folder)[0]
    assert (study.name, study.robust) == ('x" <b>-redesign', True)
    assert study.antenna.etch_bias == pytest.approx(found["parameters"]["etch_bias"]["value"], abs=1e-7)
    assert study.antenna.stack.effective_permittivity == pytest.approx(1.47, abs=0.005)
    assert study.antenna.blocking_diameter == pytest.approx(before.antenna.blocking_diameter, rel=1e-5)
    logged = connect(store).get_run(found["mlflow"]["run_id"]).data.metrics
    assert logged["fitted.permittivity"] == found["parameters"]["permittivity"]["value"]
    page = (place / "report.html").read_text()
    assert all(words in page for words in ('"Measured"', '"Fitted"', "&lt;b&gt;"))

    (place / "redesign.toml").write_text("# edited")
    stages = []
    again = calibrate(folder, files, progress=lambda stage, *_: stages.append(stage))
    assert (again["parameters"], again["mlflow"], stages) == (found["parameters"], found["mlflow"], [])
    assert (place / "redesign.toml").read_text() == "# edited"
    with pytest.raises(InputError, match="holds other results"):
        calibrate(folder, files, folder)


def redesigned(name, changes, chosen, errors):
    study = candidate(load_study(name, changes), chosen)
    slots = Slots(np.array([[0.05, 0, 1, 9e-3, 1e-3]]))
    plate = study.antenna.plate_model(study, slots, {"probe_height": 1e-3, **chosen}).plate
    fit = SimpleNamespace(errors=errors, spreads_at_this_gap=np.array([0.01, 1e-6]))
    return load_study(tomllib.loads(tomli_w.dumps(redesign(study.antenna, study, chosen, plate, fit))))


def test_a_boards_redesign_has_the_gap_under_its_laminate_and_keeps_its_own_tolerances():
    changes = {"tolerances.layer_thickness": "0.05 mm", "antenna.etch_bias": "0.01 mm"}
    study = redesigned("rlsa-pcb", changes, {}, Errors(0.02, 0.03e-3, 0.1e-3))
    assert [(each.thickness, each.permittivity) for each in study.antenna.stack.layers] == [
        (1.575e-3, 2.22),
        (1e-4, 1),
        (2e-3, 1.09),
    ]
    assert study.antenna.etch_bias == 0.04e-3
    assert study.tolerances.band == (11.95e9, 12.05e9)
    assert study.tolerances.bounds == {
        "etch_bias": 25e-6,
        "permittivity": 0.03,
        "layer_thickness_1": 5e-5,
        "layer_thickness_3": 5e-5,
    }


def test_a_redesign_keeps_its_yield_and_the_tolerances_of_its_materials():
    layers = [{"thickness": "0.5 mm", "material": "ro4350b"}, {"thickness": "2.5 mm", "material": "styrofoam"}]
    changes = {"antenna.process": "pcb", "antenna.layers": layers}
    sure = changes | {"constraints.yield.min": 0.9, "tolerances.robust": False}
    study = redesigned("rlsa-pcb", sure, {}, Errors())
    assert (study.least_yield, study.robust) == (0.9, False)
    assert study.tolerances.bounds == pytest.approx(
        load_study("rlsa-pcb", sure).tolerances.bounds | {"permittivity": 0.03}
    )
    drawn = redesigned("rlsa-pcb", changes | {"tolerances.robust": False}, {}, Errors())
    assert set(drawn.tolerances.bounds) == {"permittivity", "etch_bias"}


def test_a_redesign_keeps_the_construction_that_was_chosen_and_a_probe_that_is_joined_to_the_plate():
    changes = {"variables": {"slot_width": ["0.8 mm", "1.4 mm"], "probe_height": "3 mm"}, "search.trials": 5}
    study = redesigned("rlsa-sheet", changes, {"slot_width": 1.3e-3, "probe_height": 3e-3}, Errors(air_gap=0.05e-3))
    assert (study.construction, study.search.trials, study.antenna.slot_width) == (None, None, 1.3e-3)
    assert next(v.low for v in study.variables if v.name == "probe_height") == 3.05e-3


def test_a_short_range_is_seen_as_the_near_field_is(folder):
    model = stored_design(folder)[1].model
    theta, far = np.radians(np.arange(-20, 21)), on_range(model.plate, model.beam, np.inf)
    directions, exact = np.outer(np.sin(theta), [1, 0]), np.sqrt(far.gain_at_range(theta, 0.6))
    near = np.abs(on_range(model.plate, model.beam, 0.6).field(directions))
    assert (
        np.abs(near - exact).max() < 10 ** (-45 / 20) * exact.max() < np.abs(abs(far.field(directions)) - exact).max()
    )


def selection_of(folder, path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    _, outcome, result = stored_design(folder)
    return selected([path], outcome.model, result["best"]["metrics"], np.inf)


def test_each_file_is_told_before_the_fit_and_checked_against_the_design(folder, tmp_path, caplog):
    model, theta, ghz = stored_design(folder)[1].model, np.arange(-40.0, 41), np.array([11.9, 12, 12.1])
    power = on_range(model.plate, model.beam, np.inf).gain(np.outer(np.sin(np.radians(theta)), [1, 0]))
    level, read = 10 * np.log10(power), partial(selection_of, folder, tmp_path / "a.csv")
    with caplog.at_level(logging.INFO, "slotwright"):
        assert read("Angle,Amp", theta, level).doubts == []
    assert re.search(r'read as cut at φ = 0°, 12 GHz: 81 points from -40° to 40°.* From "Amp" as dB', caplog.text)
    assert "wide" in read("Angle,Amp (dB)", theta * 1.8, level).doubts[0]
    assert "only its shape" in read("GHz,Gain (dB)", ghz, ghz - 50).doubts[0]
    for words, header, *columns in (
        ("peak lies at θ = 4", "Angle,Amp", theta + 45, level),
        ("radians", "Angle (deg),Amp", np.radians(theta), level),
        ("linear", "Angle,Amp (dB)", theta, power),
        ("filler", "Angle,Amp (dB)", theta, 0 * level - 60),
        ("not of this antenna", "GHz,Gain (dBi)", ghz, ghz + 22),
        ("looks linear", "GHz,Gain", ghz, ghz + 50),
        ("open cable", "GHz,S11 (dB)", ghz, ghz - 12.2),
    ):
        with pytest.raises(InputError, match=f"a.csv: .*{words}"):
            read(header, *columns)


@pytest.mark.parametrize(("absolute", "offset", "explained"), [(True, 0.4, True), (True, -9, False), (False, -9, True)])
def test_a_calibrated_gain_is_not_explained_by_its_shape_alone(absolute, offset, explained):
    gains = Gains("a.csv", np.arange(3.0), np.full(3, 20.0 + offset), abs(offset) > 6, absolute)
    fit = SimpleNamespace(measurements=[gains], predictions=[np.full((2, 3), 20)], scatter=np.zeros(1), set_ups=[None])
    assert _measurements(fit)[0]["explained"] == explained


def test_measurements_of_another_band_are_refused_before_anything_is_written(folder, here):
    (here / "gain.csv").write_text("f_ghz,gain_dbi\n5,10\n6,11\n7,12\n")
    with pytest.raises(InputError, match=r"gain.csv: has 0 frequencies from 11.28 to 12.72 GHz.*spans 5 to 7"):
        calibrate(folder, "gain.csv", "out")
    assert not (here / "out").exists()


@pytest.mark.slow
def test_it_finds_an_air_gap(folder, here):
    antenna, band = measured(folder, foam(1.52, 0.1), -0.03, here), np.linspace(11.6e9, 12.4e9, 21)
    found = calibrate(folder, [antenna.s11(band, 1.2e-9), antenna.gain(band), antenna.cuts(12e9)])
    assert_found(found, permittivity=1.52, etch_bias=-0.03e-3, air_gap=0.1e-3, delay=1.2e-9)
    layers = tomllib.loads(Path(found["folder"], "redesign.toml").read_text())["antenna"]["layers"]
    assert [round(layer["permittivity"], 2) for layer in layers] == [1, 1.52]


@pytest.mark.slow
def test_it_says_what_gain_alone_cannot_tell_and_when_the_data_are_not_of_this_antenna(folder, here):
    antenna = measured(folder, foam(1.52), 0.03, here)
    found = calibrate(folder, antenna.gain(np.linspace(11.8e9, 12.2e9, 5)))
    assert {"delay", "air_gap"} <= {*found["undetermined"], *(key for pair in found["confounded"] for key in pair)}
    assert found["parameters"]["permittivity"]["uncertainty"] > 0.01
    (here / "other.csv").write_text("theta,level_db\n" + "".join(f"{t},{-abs(t) / 4}\n" for t in range(-60, 61)))
    done = cli("calibrate", folder, "other.csv", "--out", "other")
    assert done.returncode == 3
    assert "DID NOT EXPLAIN" in (here / "other/redesign.toml").read_text()


@pytest.mark.slow
def test_on_finite_elements_of_the_antenna_as_designed_it_finds_no_error(here):
    evaluate(REFERENCE / "small-shorted.toml", layout=REFERENCE / "small-plate.csv", out="design")
    found = calibrate("design", REFERENCE / "small-shorted-pattern.csv")["parameters"]
    for entry in (found["permittivity"], found["etch_bias"]):
        assert entry["value"] == pytest.approx(entry["designed"], abs=3 * entry["uncertainty"])
    assert found["permittivity"]["uncertainty"] < 0.005


@pytest.mark.slow
def test_the_redesign_meets_its_limits_with_the_errors_that_spoilt_the_first_build(here):
    changes = {"antenna.diameter": "200 mm", "antenna.blocking_diameter": "24 mm", "constraints.peak_sll_db.max": -22}
    changes |= {"variables.pair_pitch": "13.5 mm", "search.engine": "pymoo", "search.steps": 80, "tolerances": {}}
    assert run("rlsa-sheet", "first", changes)["feasible"]
    stated, layers = result_in("first")["study"], foam(1.54, loss=0.0005)

    def built(name):
        study, layout = as_built(here / name, stated, layers, 0.05, here)
        return evaluate(study, layout=layout)

    assert not built("first")["feasible"]
    antenna, band = measured(here / "first", layers, 0.05, here), np.linspace(11.7e9, 12.3e9, 31)
    found = calibrate("first", [antenna.s11(band, 85e-12), antenna.gain(band), antenna.cuts(12e9, 0.3)])
    assert_found(found, permittivity=1.54, etch_bias=0.05e-3, delay=85e-12)
    assert run(Path(found["folder"], "redesign.toml"), "second")["feasible"]
    assert built("second")["feasible"]
