import math

import pytest
from helpers import DATA, QUICK, cli

from slotwright.studies import InputError, RunError, evaluate, examples, run
from slotwright.studies.files.disk import folder_name
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.reading.units import quantity

BAD = [
    (
        "rlsa-aperture",
        "constraints.peak_ssl_db.max",
        -25,
        "unknown key constraints.peak_ssl_db; did you mean peak_sll_db",
    ),
    ("rlsa-aperture", "antenna.diamter", "1 m", "unknown key antenna.diamter; did you mean diameter"),
    ("rlsa-aperture", "serch.seed", 1, "did you mean search"),
    ("rlsa-aperture", "antenna.diameter", 500, "antenna.diameter: 500 needs a unit"),
    ("rlsa-aperture", "antenna.diameter", "12 GHz", "antenna.diameter: 'ghz' is not a unit of length"),
    ("rlsa-aperture", "antenna.diameter", "1,250 mm", "antenna.diameter: 1,250 is ambiguous"),
    ("rlsa-aperture", "antenna.diameter", "1e999 mm", "antenna.diameter: .* not a finite"),
    ("rlsa-aperture", "antenna.diameter", "500 m", "antenna.diameter .* over the limit"),
    ("rlsa-aperture", "antenna.blocking_diameter", "600 mm", r"antenna.blocking_diameter \(600 mm\) must be smaller"),
    ("rlsa-aperture", "antenna.kind", "rsla", "antenna.kind .* did you mean rlsa"),
    ("rlsa-aperture", "constraints.peak_sll_db.max", 25, "constraints.peak_sll_db: 25 must be negative"),
    ("rlsa-aperture", "constraints.peak_sll_db.max", math.nan, "constraints.peak_sll_db: .* not a finite"),
    ("rlsa-aperture", "variables.taylor_sll_db", [20, 60], "variables.taylor_sll_db: 20 must be negative"),
    ("rlsa-aperture", "variables.nbar", [8, 3], "variables.nbar: the range is reversed"),
    ("rlsa-aperture", "variables.nbar", 4.5, "variables.nbar: 4.5 must be a whole number"),
    ("rlsa-aperture", "objectives.efficiency", "most", "objectives.efficiency must be"),
    ("rlsa-aperture", "search.trials", 10**9, "search.trials: .* over the limit"),
    ("rlsa-aperture", "search.algorithm", "de", "search: algorithm must be one of tpe"),
    ("rlsa-aperture", "tolerances.etch_bias", "1 mil", "tolerances.etch_bias does not apply"),
    ("rlsa-sweep", "sweep.antenna.diameter", ["40 mm"], "sweep point .* must be smaller"),
    ("rlsa-12ghz", "antenna.guide_height", "11 mm", "antenna.guide_height: .* second mode"),
    ("rlsa-12ghz", "antenna.slot_width", "4 mm", "antenna.slot_width .* too wide"),
    ("rlsa-12ghz", "antenna.diameter", "2.74 m", "slots, over the limit"),
    ("rlsa-12ghz", "variables.pair_pitch", "30 mm", "variables.pair_pitch must lie between"),
    ("stub-array", "antenna.width", "15 mm", "aperture 1 is driven below cut-off"),
    ("stub-array", "antenna.pitch", "9 mm", "aperture 2 .* overlaps aperture 1"),
    (
        "stub-array",
        "variables.stub_depth",
        ["-1 mm", "5 mm"],
        r"stub_depth \(aperture 16\): -1 mm must not be negative",
    ),
    ("stub-array", "antenna.stubs.wal", "1 mm", "unknown key antenna.stubs.wal; did you mean wall"),
    ("stub-array", "antenna.stubs.wall", "5 mm", "do not fit"),
    ("stub-array", "antenna.modes", 10**6, "antenna.modes: .* over the limit"),
    ("stub-array", "antenna.count", 200, "unknowns, over the limit"),
    ("stub-array", "antenna.scan", ["15 deg", "-15 deg"], "antenna.scan: the range is reversed"),
    ("series-line", "antenna.count", 10**8, "antenna.count: .* over the limit"),
    ("series-line", "variables.spacing", "1000 m", "wavelengths across, over the limit"),
    ("cosecant-beam", "antenna.beam.angles", ["-5 deg", "40 deg"], "one side of broadside"),
]


@pytest.mark.parametrize(("study", "key", "value", "message"), BAD)
def test_bad_input_is_named_before_anything_is_written(study, key, value, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=f"^{study}: .*{message}"):
        run(study, overrides={key: value})
    assert not list(tmp_path.iterdir())


def test_bad_input_exits_2(tmp_path):
    (tmp_path / "dish.toml").write_text(examples()["rlsa-aperture"].replace('"12 GHz"', "12 GHz"))
    done = cli("run", "dish.toml", cwd=tmp_path)
    assert done.returncode == 2
    assert "dish.toml" in done.stderr
    assert "line 6" in done.stderr
    assert "needs quotes" in done.stderr


def test_evaluate_needs_fixed_variables():
    with pytest.raises(InputError, match=r"variables\.taylor_sll_db is a range"):
        evaluate("rlsa-aperture")


def test_an_oversized_file_is_refused(tmp_path):
    (tmp_path / "big.toml").write_text("#" * 2**21)
    with pytest.raises(InputError, match="limit of 1 MB"):
        load_study(tmp_path / "big.toml")


@pytest.mark.parametrize("name", examples())
def test_every_bundled_study_loads(name):
    assert load_study(name).name == name


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("12GHz", "frequency", 12e9),
        (" 12,5  ghz", "frequency", 12.5e9),
        ("−15°", "angle", -math.pi / 12),
        ("2 in", "length", 0.0508),
        ("40 mils", "length", 1.016e-3),
        ("0.8λ", "length", 1.6),
        ("0.25 λg", "length", 0.75),
        ("30 µm", "length", 3e-5),
        ("1,250.5 mm", "length", 1.2505),
        ("−25 dB", "level", -25),
        ("５０ｃｍ", "length", 0.5),
    ],
)
def test_quantities_as_people_type_them(text, dimension, value):
    assert quantity(text, dimension, {"lambda": 2.0, "lambda_g": 3.0}) == pytest.approx(value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1253", "cp932"])
def test_a_study_reads_alike_however_it_was_saved(encoding, tmp_path):
    text = examples()["stub-array"].replace("0.8 lambda", "0.8λ").replace(" deg", "°").replace("[antenna]", "[Antenna]")
    (tmp_path / "saved.toml").write_bytes(text.replace("per_gap", "Per-Gap").replace("\n", "\r\n").encode(encoding))
    assert load_study(tmp_path / "saved.toml").fingerprint == load_study("stub-array").fingerprint


def test_typographic_signs_and_other_units_are_the_same_study(tmp_path):
    text = examples()["rlsa-aperture"].replace("= -25", "= −25").replace('"500 mm"', "“50 cm”")
    (tmp_path / "typed.toml").write_text(text)
    assert load_study(tmp_path / "typed.toml").fingerprint == load_study("rlsa-aperture").fingerprint


@pytest.mark.parametrize("name", ["../../up", "/etc/x", "..", "a\\b", "C:x", "$(x) y"])
def test_a_name_is_one_harmless_folder(name, tmp_path):
    assert (tmp_path / folder_name(name)).resolve().parent == tmp_path.resolve()
    assert not set(folder_name(name)) & set("/\\:$ ")


def test_a_name_may_hold_any_scripts_spaces_and_joiners():
    name = "50\xa0cm\u3000می\u200cشود"
    assert load_study("rlsa-aperture", {"name": name}).name == name


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("rlsa-12ghz", {"constraints": {"min_wall_mm": {"min": 0.4}, "peak_sll_db": {"max": -25}}}),
        ("rlsa-12ghz", {"antenna.rim_margin": "0.4 mm", "antenna.loss_tangent": 0, "objectives": {}}),
        ("rlsa-12ghz", {"constraints.beyond_edge_db.max": -25, "search.levels": [-20, -23, -26, -29, -32]}),
        ("rlsa-aperture", {"variables": {}, "search.algorithm": "tpe", "search.population": 8, "search.polish": True}),
        ("rlsa-tradeoff", {"objectives": {"peak_sll_db": "min", "efficiency": "max"}, "tolerances.robust": False}),
        ("stub-array", {"antenna.polarization": "90 deg", "antenna.modes": 66, "antenna.stubs.independent": False}),
        ("cosecant-beam", {"antenna.beam": {"shape": "cosecant", "angles": ["8 deg", "50 deg"]}}),
    ],
)
def test_the_order_of_keys_and_stated_defaults_are_no_part_of_the_identity(name, changes):
    assert load_study(name, changes).fingerprint == load_study(name).fingerprint
    assert load_study(name, changes | {"constraints.peak_sll_db.max": -21}).requirement != load_study(name).requirement


@pytest.mark.parametrize("fault", [TypeError("unexpected keyword"), ValueError("bad shape")])
def test_a_librarys_error_is_not_blamed_on_the_study(fault, here, monkeypatch):
    def fail(*arguments, **keywords):
        raise fault

    changes = {"antenna.count": 2, "antenna.modes": 3, "antenna.pitch": "0.83 lambda", "search.trials": 4}
    with monkeypatch.context() as patch:
        patch.setattr("scipy.linalg.lu_factor", fail)
        patch.setattr("numpy.triu", fail)
        for call in (
            lambda: run("stub-array", "out", changes),
            lambda: evaluate("stub-array", changes | {"variables.stub_depth": "5 mm"}),
            lambda: evaluate(DATA / "cases/plate.toml", layout=DATA / "cases/plate.csv"),
        ):
            with pytest.raises(RunError, match=f"{fault}.*not of the study"):
                call()
    assert run("stub-array", "out", changes)["failed"] == 0


def test_an_error_of_the_callers_own_callback_stays_as_it_is(here):
    with pytest.raises(ZeroDivisionError):
        run("rlsa-aperture", "out", QUICK, progress=lambda *arguments: 1 / 0)
