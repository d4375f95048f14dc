"""`load`, `Antenna` and `Solved`, of every kind."""

import dataclasses
import logging
from pathlib import Path

import numpy as np
import pytest
import skrf
from helpers import QUICK, REFERENCE, result_in, rows_in

from slotwright.models.base import VOLTS
from slotwright.models.farfield import unit_vectors
from slotwright.studies import InputError, evaluate, export, load, run

PLATE, SHORTED = REFERENCE / "small-plate.csv", REFERENCE / "small-shorted.toml"
THIN = {
    "antenna": {
        "kind": "rlsa", "frequency": "12 GHz", "diameter": "110 mm", "guide_height": "3 mm", "permittivity": 1.5,
        "slot_width": "1 mm",
    }
}  # fmt: skip
GUIDES = {"kind": "waveguide-array", "frequency": "10 GHz", "width": "22.9 mm", "height": "10.2 mm", "modes": 6}
STUDIES = {
    "aperture": {
        "antenna": THIN["antenna"] | {"kind": "rlsa-aperture", "diameter": "300 mm", "max_coupling": "20 /m"},
        "variables": {"taylor_sll_db": -30, "nbar": 4, "end_correction": 0},
    },
    "array": {"antenna": {"kind": "array", "frequency": "10 GHz", "count": 9, "element": "dipole", "scan": "20 deg"}},
    "waveguide": {"antenna": GUIDES | {"count": 3, "pitch": "18 mm", "scan": "10 deg"}},
    "plate": THIN,
}
ERRORS = {"aperture": {"permittivity": 0.03}, "array": {}, "waveguide": {}, "plate": {"etch_bias": 5e-5}}
GAIN = {"waveguide": "min_scan_gain_dbi"}


def antenna_of(kind):
    return load(STUDIES[kind], layout=PLATE if kind == "plate" else None)


@pytest.fixture(scope="module")
def plate():
    return antenna_of("plate")


@pytest.mark.xdist_group("open")
def test_the_far_field_is_that_of_finite_elements():
    theta, phi, *levels = np.loadtxt(REFERENCE / "small-shorted-pattern.csv", delimiter=",", skiprows=1).T
    solved = load(SHORTED, layout=PLATE).solve()
    reference = 10 ** (np.array(levels) / 20)
    ours = np.abs(solved.far_field(np.radians(theta), np.radians(phi)))
    assert np.abs(ours - reference).max() < 10 ** (-27 / 20) * reference.max()
    assert abs(solved.reflection) == pytest.approx(0.121, abs=0.01)


@pytest.mark.parametrize("kind", STUDIES)
def test_every_kind_has_the_metrics_of_evaluate_and_a_field_whose_square_is_its_gain(kind):
    antenna = antenna_of(kind)
    assert antenna.solve().metrics == evaluate(STUDIES[kind], layout=PLATE if kind == "plate" else None)["metrics"]
    moved = antenna.solve(1.02 * antenna.frequency, ERRORS[kind])
    assert moved.frequency == 1.02 * antenna.frequency
    assert moved.metrics != antenna.solve().metrics
    for solved in (antenna.solve(), moved):
        if kind == "waveguide":
            co, _ = solved.far_field(np.radians(10), np.pi / 2)
        else:
            co, _ = solved.far_field(np.radians(np.arange(0, 30, 0.1))[:, None], np.radians(np.arange(0, 360, 10)))
        assert 20 * np.log10(np.abs(co).max()) == pytest.approx(solved.metrics[GAIN.get(kind, "gain_dbi")], abs=0.01)


@pytest.mark.parametrize("kind", STUDIES)
def test_every_kind_is_drawn_saved_and_opened_again(kind, here):
    name = "<b>$x^$"
    antenna = load(STUDIES[kind] | {"name": name}, layout=PLATE if kind == "plate" else None)
    solved = antenna.solve()
    for shown in (antenna._repr_html_(), solved._repr_html_()):
        assert "&lt;b&gt;" in shown
        assert "<b>" not in shown
    assert name in repr(antenna)
    assert solved.plot_cut(0.3)._repr_png_().startswith(b"\x89PNG")
    assert antenna.save("out") == Path("out")
    assert result_in("out")["best"]["metrics"] == solved.metrics
    assert load("out").solve().metrics == pytest.approx(solved.metrics, abs=1e-3)


def test_errors_give_the_corners_of_a_result(plate, here):
    errors = {"tolerances": {"band": ["11.9 GHz", "12 GHz"], "permittivity": 0.02, "samples": 0}}
    for row in evaluate(THIN, errors, layout=PLATE, out="out")["tolerances"]["corners"]:
        assert plate.solve(row["frequency"], row["offsets"]).metrics == pytest.approx(row["metrics"], abs=1e-3)
    assert plate.solve("11.9 GHz", {"etch_bias": "50 um"}).metrics == plate.solve(11.9e9, {"etch_bias": 5e-5}).metrics


def test_arguments_broadcast_and_a_negative_angle_lies_across_the_axis(plate):
    solved = plate.solve()
    assert solved.far_field(np.zeros((4, 1)), np.zeros(3))[1].shape == (4, 3)
    assert solved.far_field([], 0)[0].shape == (0,)
    assert solved.far_field(-0.3, 0.2) == pytest.approx(solved.far_field(0.3, 0.2 + np.pi))
    assert solved.far_field(0.3, 0.2) != pytest.approx(solved.far_field(-0.3, 0.2), rel=0.01)
    assert solved.far_field(2.0, 0) == (0, 0)


def test_the_near_field_becomes_the_far_field_and_carries_the_radiated_power(plate):
    solved, distance, k = plate.solve(), 200.0, 2 * np.pi * 12e9 / 299792458
    x, y, _ = solved.near_field([[0, 0, distance]])[0] * distance * np.exp(1j * k * distance) / VOLTS
    assert abs(x + 1j * y) / np.sqrt(2) == pytest.approx(abs(solved.far_field(0, 0)[0]), rel=1e-3)
    cosines, weights = np.polynomial.legendre.leggauss(16)
    points = 5 * unit_vectors(np.arccos((cosines[:, None] + 1) / 2), np.linspace(0, 2 * np.pi, 32, endpoint=False))
    flux = (np.abs(solved.near_field(points)) ** 2).sum(axis=2).mean(axis=1) / (2 * 376.73)
    metrics = solved.metrics
    assert np.pi * 25 * flux @ weights == pytest.approx(metrics["efficiency"] / metrics["taper_efficiency"], rel=2e-3)


def test_an_antenna_never_changes(plate):
    before, table = plate.solve().metrics, plate.slots.copy()
    table[:, 3] *= 0.97
    edited = plate.with_slots(table)
    shorter = edited.solve().metrics
    table[:] = 0
    plate.solve().metrics.clear()
    assert shorter["termination_loss"] > before["termination_loss"]
    assert (plate.solve().metrics, edited.solve().metrics) == (before, shorter)
    assert load(THIN, layout=edited.slots).solve().metrics == shorter
    with pytest.raises(ValueError, match="read-only"):
        plate.slots[0, 0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        plate.slots = table


def test_slots_are_as_they_are_drawn_and_a_broken_rule_is_warned_of(plate, caplog):
    etched = load(THIN, {"antenna.etch_bias": "0.05 mm"}, layout=PLATE)
    assert etched.slots == pytest.approx(plate.slots)
    expected = plate.solve(errors={"etch_bias": 5e-5}).metrics
    assert etched.with_slots(etched.slots).solve().metrics == pytest.approx(expected, rel=1e-3)
    with caplog.at_level(logging.WARNING, "slotwright"):
        plate.with_slots(plate.slots * [1.25, 1.25, 1, 1, 1])
    assert "reach beyond the rim" in caplog.text


def test_a_network_holds_the_reflections(plate):
    network = plate.network(skrf.Frequency(11.9, 12.1, 3, "GHz"))
    assert network.s[:, 0, 0] == pytest.approx([plate.solve(each).reflection for each in network.f])
    guides = antenna_of("waveguide")
    matrix = guides.network(10e9).s[0]
    assert matrix.shape == (3, 3)
    assert matrix == pytest.approx(matrix.T)
    assert matrix[0, 0] == guides.solve().reflection


def test_a_folders_design_keeps_its_layout_under_overrides(plate, here):
    plate.save("out")
    denser = load("out", {"antenna.permittivity": 1.52}).solve().metrics
    assert denser == pytest.approx(plate.solve(errors={"permittivity": 0.02}).metrics, abs=2e-3)
    assert len(load("out", layout=plate.slots[:30]).slots) == 30
    with pytest.raises(InputError, match=r"variables\.nbar does not change a design that is read from its table"):
        load("out", {"variables.nbar": 4})
    best = run("rlsa-aperture", "taper", QUICK)["best"]
    changes = {"variables": best["variables"], "antenna.diameter": "600 mm"}
    assert (
        load("taper", {"antenna.diameter": "600 mm"}).solve().metrics == evaluate("rlsa-aperture", changes)["metrics"]
    )
    with pytest.raises(InputError, match="already holds other results"):
        plate.save("taper")
    with pytest.raises(InputError, match="one of the run's own files"):
        load("taper").export("pattern-csv", "taper/trials.csv")


def test_a_space_fed_array_drifts_with_frequency_after_it_is_saved_too(here):
    antenna = {"kind": "array", "frequency": "10 GHz", "layout": "rectangular", "count": [6, 6], "feed": "space"}
    made = load({"antenna": antenna, "variables": {"feed_distance": "60 mm", "feed_exponent": 6}})
    assert load(made.save("out")).solve(11e9).metrics == pytest.approx(made.solve(11e9).metrics, abs=1e-3)


def test_an_export_is_that_of_the_command(here):
    antenna = antenna_of("aperture")
    antenna.save("out")
    assert rows_in(antenna.export("pattern-csv", "mine.csv"))[:999] == rows_in(export("out", "pattern-csv"))[:999]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: a.solve(12), "frequency is 12 Hz"),
        (lambda a: a.solve(np.nan), "not finite"),
        (lambda a: a.solve([12e9, 13e9]), "one number"),
        (lambda a: a.solve(True), "real numbers"),
        (lambda a: a.solve(60e9), "mode"),
        (lambda a: a.solve(errors={"etch": 1e-5}), "did you mean|choose from"),
        (lambda a: a.solve(errors={"position": 1e-5}), "is random"),
        (lambda a: a.solve(errors={"cover_thickness": 1e-5}), "no ± error of this antenna"),
        (lambda a: a.solve(errors={"etch_bias": 0.05}), "a bare length is in metres"),
        (lambda a: a.solve(errors={"etch_bias": -2e-3}), "has no length or no width"),
        (lambda a: a.solve(errors={"permittivity": -0.6}), "permittivity under 1"),
        (lambda a: a.solve(errors={"plate_thickness": -1e-4}), "thickness under 0"),
        (lambda a: a.solve(errors=0.02), "errors must map"),
        (lambda a: a.with_slots(a.slots[:, :4]), r"its shape is \(51, 4\)"),
        (lambda a: a.with_slots(a.slots * 1e3), "check the units"),
        (lambda a: a.with_slots(a.slots[[0, 0, 1]]), "slots 1 and 2 touch"),
        (lambda a: a.with_slots([[1, 2], [3]]), "rows of one length"),
        (lambda a: a.with_slots(a.slots * np.nan), "not finite"),
        (lambda a: a.network([12.1e9, 12e9]), "must rise"),
        (lambda a: a.network([]), "has 0 values"),
        (lambda a: a.export("dwg", "x"), "no format called"),
        (lambda a: a.export("step", "x"), "does not apply"),
        (lambda a: a.save(None), "must be the path"),
        (lambda a: a.solve().far_field(30, 0), "angles are in radians"),
        (lambda a: a.solve().far_field([0, 1], [0, 1, 2]), "do not broadcast"),
        (lambda a: a.solve().far_field(1j, 0), "real numbers"),
        (lambda a: a.solve().near_field([[0, 0]]), "rows of x, y and z"),
        (lambda a: a.solve().near_field([[0, 0, -0.01]]), "point 1 lies -10 mm above"),
        (lambda a: a.solve().plot_cut([0, 1]), "one number"),
        (lambda a: antenna_of("array").slots, "no table of slots"),
        (lambda a: antenna_of("array").solve().reflection, "no port"),
        (lambda a: antenna_of("aperture").network([12e9]), "no port"),
        (lambda a: antenna_of("aperture").solve().near_field([[0, 0, 1]]), "no near field"),
        (lambda a: antenna_of("waveguide").solve(5e9), "cut-off"),
        (lambda a: antenna_of("waveguide").network([5e9]), "cut-off"),
        (lambda a: load("rlsa-aperture"), "is a range"),
        (lambda a: load(3), "must be the path"),
        (lambda a: load(REFERENCE), "holds no result.json"),
        (lambda a: load(STUDIES["array"], layout=a.slots), "takes no table of slots"),
    ],
)
def test_a_bad_argument_is_refused_by_name(call, message, plate):
    with pytest.raises(InputError, match=message):
        call(plate)
