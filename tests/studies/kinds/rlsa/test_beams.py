"""Linear, tilted, conical and shaped beams, and plates under a mask, beside the second solver."""

import logging
import tomllib

import numpy as np
import pytest
from helpers import result_in
from independent_plate import beam_figures, pattern, solved

from slotwright.studies import evaluate, examples, run, verify
from slotwright.studies.errors import InputError
from slotwright.studies.kinds.registry import load_study

QUICK = {"search.engine": "pymoo", "search.trials": 60, "search.steps": 40, "variables.pair_pitch": "14 mm"}
SMALL = QUICK | {"antenna.diameter": "170 mm", "antenna.blocking_diameter": "20 mm", "constraints.peak_sll_db.max": -16}


def second_opinion(folder, functions=(4, 3)):
    """The figures of a thin plate on one dielectric, from its slots.csv and the keys of its study."""
    result = result_in(folder)
    study = load_study(result["study"])
    kind, beam = study.antenna, study.antenna.wanted_beam(study, None)
    frequency, diameter = kind.frequency / 1e9, kind.diameter * 1e3
    places, moments, reflection = solved(
        folder / "slots.csv", frequency, diameter, kind.guide_height * 1e3, kind.permittivity, functions, kind.feed_mode
    )
    axis = np.linspace(-1, 1, 1201)
    co, cross = pattern(places, moments, frequency, axis, kind.hand, kind.polarization_angle)
    top, (u, v) = np.unravel_index(co.argmax(), co.shape), np.meshgrid(axis, axis, indexing="ij")
    theta, db = np.arcsin(np.minimum(np.hypot(u, v), 1)), 10 * np.log10(co + 1e-30)
    found = dict(zip(("efficiency", "peak_sll_db"), beam_figures(co, frequency, diameter), strict=True))
    found |= {"xpd_db": 10 * np.log10(co[top] / cross[top]), "reflection_db": 20 * np.log10(abs(reflection))}
    found |= {"theta": np.degrees(theta[top]), "phi": np.degrees(np.arctan2(v[top], u[top])), "axis_dbi": db[600, 600]}
    if study.mask:
        apart = np.arccos(np.clip(u * u[top] + v * v[top] + np.cos(theta) * np.cos(theta[top]), -1, 1))
        found["mask_margin_db"] = np.min(study.mask.level_db(apart) - db)
    if beam.shape:
        low, high = beam.shape.covered
        within = (theta >= low - 1e-3) & (theta <= high + 1e-3)
        levelled = db[within] - np.interp(theta[within], beam.shape.angles, beam.shape.levels_db)
        found |= {"ripple_db": np.ptp(levelled), "coverage_gain_dbi": levelled.min()}
    return result["best"]["metrics"], found


def assert_pencil(folder, least):
    ours, theirs = second_opinion(folder)
    assert result_in(folder)["feasible"]
    assert ours["efficiency"] >= least
    assert ours["power_balance"] == pytest.approx(1, abs=5e-4)
    assert theirs["efficiency"] == pytest.approx(ours["efficiency"], abs=0.01)
    for name in {"peak_sll_db", "mask_margin_db"} & set(ours):
        assert theirs[name] == pytest.approx(ours[name], abs=0.5)
    return ours, theirs


def test_a_linear_beam_at_any_angle_and_tilt(here):
    changes = {"antenna.polarization_angle": "65 deg", "antenna.beam.theta": "5 deg", "antenna.beam.phi": "20 deg"}
    # Over seeds, 40 steps reach 0.70 to 0.90, and 80 reach 0.86 to 0.90.
    run("rlsa-linear", "out", SMALL | changes | {"search.steps": 80})
    _, theirs = assert_pencil(here / "out", 0.75)
    assert theirs["xpd_db"] > 24
    assert theirs["reflection_db"] < -14
    assert (theirs["theta"], theirs["phi"]) == (pytest.approx(5, abs=0.3), pytest.approx(20, abs=3))
    turned = evaluate(
        "rlsa-linear", SMALL | changes | {"antenna.polarization_angle": "155 deg"}, layout=here / "out/slots.csv"
    )
    assert any("polarization_angle" in note for note in turned["notes"])


@pytest.mark.slow
def test_a_left_hand_beam_leans_the_way_that_is_asked_and_keeps_a_mask_about_itself(here):
    tilt = {
        "antenna.polarization": "lhcp",
        "antenna.permittivity": 2.1,
        "antenna.beam": {"theta": "12 deg", "phi": "130 deg"},
    }
    mask = {"mask": {"angles": ["25 deg", "60 deg"], "levels_dbi": [4, -2]}, "variables.pair_pitch": "11 mm"}
    result = run("rlsa-12ghz", "out", SMALL | tilt | mask | {"search.steps": 80})
    ours, theirs = assert_pencil(here / "out", 0.7)
    assert ours["beam_deg"] == pytest.approx(12, abs=0.2)
    assert (theirs["theta"], theirs["phi"]) == (pytest.approx(12, abs=0.3), pytest.approx(130, abs=2))
    assert result["stages"][1]["metrics"]["mask_margin_db"] < -1 < 0 <= ours["mask_margin_db"] < 1
    assert result["mask"]["margin_db"] == pytest.approx(ours["mask_margin_db"])
    assert "Worst direction" in (here / "out/report.html").read_text()
    assert [note for note in result["notes"] if "still improving" not in note] == []


@pytest.mark.parametrize(("hand", "mode"), [("rhcp", 1), pytest.param("lhcp", -1, marks=pytest.mark.slow)])
def test_rings_on_a_rotating_mode_make_a_pencil(hand, mode, here):
    run("rlsa-concentric", "out", QUICK | {"antenna.polarization": hand, "antenna.feed_mode": mode})
    assert assert_pencil(here / "out", 0.75)[1]["theta"] < 0.2
    assert "whatever would launch it is not modelled" in (here / "out/report.html").read_text()


@pytest.mark.slow
def test_rings_on_an_even_feed_make_a_cone(here):
    cone = {"antenna.layout": "concentric", "antenna.beam.theta": "25 deg", "constraints.peak_sll_db.max": -8}
    assert run("rlsa-12ghz", "out", SMALL | cone)["feasible"]
    ours, theirs = second_opinion(here / "out")
    assert ours["beam_deg"] == pytest.approx(25, abs=1.5)
    assert theirs["coverage_gain_dbi"] == pytest.approx(ours["coverage_gain_dbi"], abs=0.3)
    assert theirs["axis_dbi"] < ours["gain_dbi"] - 15


@pytest.mark.slow
def test_a_cosecant_beam_keeps_its_corridor(here):
    shape = {"antenna.beam": {"shape": "cosecant", "angles": ["15 deg", "40 deg"]}, "constraints.peak_sll_db.max": -3}
    assert run("rlsa-12ghz", "out", SMALL | shape | {"search.steps": 80})["feasible"]
    ours, theirs = second_opinion(here / "out")
    assert ours["ripple_db"] <= 4
    assert theirs["coverage_gain_dbi"] == pytest.approx(ours["coverage_gain_dbi"], abs=0.3)
    assert theirs["ripple_db"] == pytest.approx(ours["ripple_db"], abs=0.3)


@pytest.mark.slow
def test_a_tilt_that_brings_a_grating_lobe_is_warned_of_and_the_named_permittivity_cures_it(here, caplog):
    tilted = {"antenna.diameter": "300 mm", "antenna.beam.theta": "20 deg", "variables.pair_pitch": "10 mm"}
    with caplog.at_level(logging.WARNING, "slotwright"):
        run("rlsa-12ghz", "out", SMALL | tilted | {"antenna.diameter": "120 mm", "search.steps": 0})
    assert "permittivity of 2.84 or more" in caplog.text
    fixed = tilted | {"variables.taylor_sll_db": -25, "variables.nbar": 4, "variables.end_correction": 0}
    poor, cured = (evaluate("rlsa-12ghz", fixed | {"antenna.permittivity": each})["metrics"] for each in (1.5, 2.84))
    assert cured["taper_efficiency"] > poor["taper_efficiency"] + 0.05
    study = load_study("rlsa-12ghz", fixed | {"antenna.permittivity": 2.84})
    assert study.antenna.forewarnings(study) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"layout": "concentric"}, 'null on the axis.*layout = "spiral" or feed_mode = 1'),
        ({"layout": "concentric", "beam": {"shape": "sector", "angles": ["0 deg", "30 deg"]}}, "null on the axis"),
        ({"layout": "concentric", "feed_mode": -1}, "write feed_mode = 1"),
        ({"feed_mode": 1}, 'needs layout = "concentric"'),
        ({"layout": "concentric", "feed_mode": 2}, "antenna.feed_mode"),
        ({"layout": "concentric", "feed_mode": 1, "feed": {}}, "cannot rotate"),
        ({"layout": "concentric", "feed_mode": 1, "polarization": "linear"}, "even feed"),
        ({"polarization_angle": "10 deg"}, 'needs polarization = "linear"'),
        ({"beam": {"theta": "80 deg"}}, "antenna.beam.theta"),
        ({"beam": {"angles": ["0 deg", "30 deg"]}}, "needs antenna.beam.shape"),
        ({"beam": {"shape": "sector", "angles": ["0 deg", "30 deg"], "theta": "5 deg"}}, "cannot be tilted"),
        ({"beam": {"shape": "cosecant", "angles": ["0 deg", "30 deg"]}}, "antenna.beam: a cosecant"),
        ({"beam": {"shape": "isoflux", "angles": ["0 deg", "50 deg"]}}, "altitude"),
        ({"beam": {"shape": "isoflux", "angles": ["0 deg", "50 deg"], "altitude": "36000 km"}}, "ends 8.6° from"),
    ],
)
def test_what_cannot_be_is_refused_with_its_cure(changes, message):
    with pytest.raises(InputError, match=message):
        load_study("rlsa-12ghz", {f"antenna.{key}": value for key, value in changes.items()})


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("rlsa-linear", 0.92), ("rlsa-tilted", 0.93), ("rlsa-concentric", 1.03)])
def test_the_bundled_pencil_beams(name, least, here):
    run(name, "out")
    _, theirs = assert_pencil(here / "out", least)
    assert theirs["theta"] == pytest.approx(6 * (name == "rlsa-tilted"), abs=0.1)


@pytest.mark.slow
def test_the_bundled_mask(here):
    run("rlsa-mask", "out")
    assert assert_pencil(here / "out", 0.885)[0]["mask_margin_db"] >= 0


@pytest.mark.slow
def test_a_linear_plate_does_not_resonate(here):
    result = run("rlsa-linear", "out", {"antenna.diameter": "320 mm", "constraints.peak_sll_db.max": -18})
    assert_pencil(here / "out", 0.93)
    drawn, *others = (row["metrics"]["gain_dbi"] for row in result["sensitivity"])
    assert drawn - min(others) <= 0.6


@pytest.mark.slow
@pytest.mark.parametrize(("diameter", "least"), [(400, 0.805), (450, 0.855), (500, 0.88)])
def test_a_standard_mask_is_met_at_several_sizes(diameter, least, here):
    changes = {"antenna.diameter": f"{diameter} mm", "mask.standard": "S.1855", "constraints.peak_sll_db.max": -20}
    result = run("rlsa-12ghz", "out", changes)
    assert result["feasible"]
    assert result["best"]["metrics"]["efficiency"] >= least


@pytest.mark.slow
def test_the_bundled_shaped_beams(here):
    assert run("rlsa-conical", "cone")["feasible"]
    assert run("rlsa-isoflux", "out")["feasible"]
    ours, theirs = second_opinion(here / "out")
    assert ours["coverage_gain_dbi"] >= 7.3
    assert theirs["coverage_gain_dbi"] == pytest.approx(ours["coverage_gain_dbi"], abs=0.3)
    assert theirs["ripple_db"] == pytest.approx(ours["ripple_db"], abs=0.3)


@pytest.mark.slow
def test_a_small_linear_antenna_as_it_is_built_passes_the_finite_elements(here):
    study = tomllib.loads(examples()["rlsa-sheet"])
    del study["tolerances"]
    changes = {
        "diameter": "90 mm",
        "blocking_diameter": "18 mm",
        "polarization": "linear",
        "polarization_angle": "30 deg",
    }
    study["antenna"] |= changes
    assert run(study, "out", {"constraints.peak_sll_db.max": -14})["feasible"]
    found = verify("out")
    assert found.whole
    assert all(row.agrees for row in found.rows)
