"""A user's own figures, from the call to the folder and back."""

import logging
import math
from pathlib import Path

import autograd.numpy as anp
import numpy as np
import pytest
from helpers import QUICK, SMALL_PLATE, assert_same_run, result_in
from independent_plate import pattern, solved

from slotwright.studies import FieldMetric, InputError, evaluate, export, load, pick, run
from slotwright.studies.tracking.store import connect

LINE = {
    "antenna": {"kind": "array", "frequency": "10 GHz", "count": 12, "taper": "chebyshev"},
    "search": {"engine": "pymoo", "trials": 60},
}
TINY = SMALL_PLATE | {"antenna.diameter": "120 mm", "constraints.peak_sll_db.max": -14, "search.steps": 20}


def level_towards(degrees, name="null_db"):
    return FieldMetric(name, np.radians([0, degrees]), 0, lambda co, cross: 20 * anp.log10(abs(co[1] / co[0])))


def test_a_null_is_held_at_every_corner_in_the_files_and_in_mlflow(here, store, caplog):
    null = level_towards(30)
    changes = TINY | {
        "constraints.null_db.max": -34,
        "tolerances": {"band": ["11.95 GHz", "12.05 GHz"], "robust": True},
    }
    result = run("rlsa-12ghz", "out", changes, metrics=[null])
    assert result["feasible"]
    assert result["stages"][1]["metrics"]["null_db"] > -28
    antenna = load("out", metrics=[null])
    for row in result["tolerances"]["corners"]:
        co, _ = antenna.solve(row["frequency"]).far_field(np.radians([0, 30]), 0)
        assert 20 * np.log10(abs(co[1] / co[0])) == pytest.approx(row["metrics"]["null_db"], abs=0.02)
        assert row["metrics"]["null_db"] <= -34
    gain = pattern(*solved("out/slots.csv", 12, 120, 3, 1.5)[:2], 12, np.array([0, 0.5]), -1)[0]
    assert 10 * np.log10(gain[1, 0] / gain[0, 0]) < -33  # the two solvers' fields differ by about −55 dB
    logged = connect(store).get_run(result["mlflow"]["run_id"]).data.metrics
    assert logged["worst_case.null_db"] == result["best"]["worst_case"]["null_db"]
    assert '"null_db"' in Path("out/report.html").read_text()
    assert not any(b"lambda" in path.read_bytes() for path in Path("out/state").iterdir())

    with caplog.at_level(logging.WARNING, "slotwright"):
        assert export("out", "cut").exists()
    assert "FieldMetric (null_db), whose code is never stored" in caplog.text
    without = load("out")
    assert "null_db" not in without.solve().metrics
    assert result_in(without.with_slots(without.slots[1:]).save("edited"))["feasible"] is False
    assert any("null_db" in note and "cannot be shown to hold" in note for note in result_in("edited")["notes"])


@pytest.mark.slow
def test_it_resumes_on_workers_and_a_changed_function_is_another_study(here):
    changes = TINY | {"constraints.null_db.max": -30, "search.steps": 10, "search.levels": [-12, -15]}
    changes |= {"objectives.peak_sll_db": "min"}
    run("rlsa-12ghz", "whole", changes, metrics=[level_towards(30)])

    def interrupt(stage, done, total, figures):
        if stage == "refine":
            raise KeyError

    with pytest.raises(KeyError):
        run("rlsa-12ghz", "out", changes, metrics=[level_towards(30)], progress=interrupt)
    run("rlsa-12ghz", "out", changes, metrics=[level_towards(30)], jobs=2)
    assert_same_run("whole", "out")
    deeper = FieldMetric("null_db", np.radians([0, 30]), 0, lambda co, cross: 20 * anp.log10(abs(co[1] / co[0])) + 1)
    for other in (level_towards(31), deeper):
        with pytest.raises(InputError, match="changed: the FieldMetric null_db"):
            run("rlsa-12ghz", "out", changes, metrics=[other])
    offsets = [0]
    shifted = FieldMetric("null_db", deeper.theta, 0, lambda *both: deeper.function(*both) - offsets[0])
    signatures = []
    for offset in (1, 2):
        offsets[0] = offset
        signatures.append(evaluate(LINE, {"variables.taper_sll_db": -20}, metrics=[shifted])["field_metrics"])
    assert result_in("out")["field_metrics"] == signatures[0] != signatures[1]
    with pytest.raises(InputError, match="A figure of your own is a FieldMetric"):
        run("rlsa-12ghz", "out", changes)


def test_an_array_trades_it_and_a_point_is_picked_without_it(here):
    result = run(LINE, "out", {"objectives": {"efficiency": "max", "null_db": "min"}}, metrics=[level_towards(50)])
    assert result["front"][-1]["metrics"]["null_db"] < result["front"][0]["metrics"]["null_db"] - 20
    picked = pick("out", 2, "second")
    assert picked["recalled"]["null_db"] == result["front"][1]["metrics"]["null_db"]
    again = load("second", metrics=[level_towards(50)]).solve().metrics
    assert again["null_db"] == pytest.approx(picked["recalled"]["null_db"], abs=1e-3)


def test_a_scanned_array_is_judged_at_its_worst_scan():
    guides = {"kind": "waveguide-array", "frequency": "10 GHz", "width": "22.9 mm", "height": "10.2 mm", "modes": 4}
    study = {"antenna": guides | {"count": 4, "pitch": "15 mm"}, "constraints": {"towards_dbi": {"max": 0}}}
    towards = [FieldMetric("towards_dbi", 0.6, np.pi / 2, lambda co, cross: 20 * anp.log10(abs(co)))]
    ends = [evaluate(study, {"antenna.scan": f"{end} deg"}, metrics=towards)["metrics"] for end in (0, 20)]
    whole = evaluate(study, {"antenna.scan": ["0 deg", "20 deg"]}, metrics=towards)["metrics"]
    assert whole["towards_dbi"] == pytest.approx(max(each["towards_dbi"] for each in ends))


def test_a_figure_with_no_limit_is_at_its_worst_furthest_from_the_design(here):
    gain = FieldMetric("on_axis", 0, 0, lambda co, cross: abs(co) ** 2)
    errors = {"antenna.permittivity": 1.5, "tolerances": {"permittivity": 0.05, "robust": True, "samples": 0}}
    best = run("rlsa-aperture", "out", QUICK | {"search.trials": 20} | errors, metrics=[gain])["best"]
    assert 10 * math.log10(best["worst_case"]["on_axis"]) == pytest.approx(best["worst_case"]["gain_dbi"])
    assert best["worst_case"]["on_axis"] < 0.99 * best["metrics"]["on_axis"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("G/T", 0, 0, lambda co, cross: abs(co)), "lower-case letters"),
        (("x", 25, 0, lambda co, cross: abs(co)), "radians"),
        (("x", [], 0, lambda co, cross: abs(co)), "give 0 directions"),
        (("x", 0, 0, None), "must be a function"),
        (("x", 0, 0, lambda co: abs(co)), "raises TypeError"),
        (("x", 0, 0, lambda co, cross: co), "returns complex"),
        (("x", 0, 0, lambda co, cross: None), "returns NoneType"),
        (("x", [0, 1], 0, lambda co, cross: abs(co)), r"an array of shape \(2,\)"),
        (("x", 0, 0, lambda co, cross: abs(co) * np.nan), "no finite number"),
        (("x", 0, 0, lambda co, cross: abs(co) + np.random.default_rng().random()), "the same number"),
        (("x", 0, 0, lambda co, cross: math.log10(abs(co))), "autograd.numpy"),
    ],
)
def test_a_bad_metric_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        FieldMetric(*arguments)


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ([level_towards(9, "gain_dbi")], "uses that name itself"),
        ([level_towards(9, "spacing")], "uses that name itself"),
        ([level_towards(9), level_towards(10)], "two that are called null_db"),
        ([abs], "must be a list of FieldMetric"),
    ],
)
def test_bad_metrics_are_refused_before_any_work(metrics, message, here):
    with pytest.raises(InputError, match=message):
        run(LINE, "out", metrics=metrics)
    assert not Path("out").exists()
