import shutil
import sys
import tempfile
from dataclasses import replace

import pytest
from helpers import REFERENCE, SMALL_PLATE, cli, result_in

from slotwright.studies import InputError, evaluate, run, verify
from slotwright.studies.cli import app
from slotwright.studies.kinds.rlsa import verification
from slotwright.studies.report.parts import Comparison

pytestmark = pytest.mark.xdist_group("verify")
SLOTS = "x_mm,y_mm,angle_deg,length_mm,width_mm\n14,0,45,12.5,2\n0,17,45,12.5,2\n-20,0,45,12.5,2\n"
TINY = {"antenna.diameter": "62 mm", "antenna.slot_width": "2 mm", "antenna.plate_thickness": "1 mm"}


@pytest.fixture(scope="module")
def evaluated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny")
    (folder / "three.csv").write_text(SLOTS)
    evaluate(REFERENCE / "small-open.toml", TINY, layout=folder / "three.csv", out=folder / "out")
    return folder / "out"


@pytest.fixture
def folder(evaluated, tmp_path):
    return shutil.copytree(evaluated, tmp_path / "out")


def test_a_small_antenna_is_solved_whole_and_agrees(folder):
    done, result = cli("verify", folder, "--coarse"), result_in(folder)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "The whole antenna was solved" in done.stdout
    assert result["verification"]["rows"][0]["ours"] == pytest.approx(result["best"]["metrics"]["gain_dbi"], abs=0.01)
    assert "Finite elements agree" in (folder / "report.html").read_text()


def test_a_wrong_model_is_caught_and_the_report_keeps_the_last_check_alone(folder, monkeypatch, capsys):
    found = verify(folder, coarse=True, parts=True)
    assert (found.agrees, found.whole, len(found.rows)) == (True, False, 6)
    assert "not solved whole" in found.scope
    row = verification.single_row
    monkeypatch.setattr(verification, "single_row", lambda stack, *rest: row(replace(stack, plate_thickness=0), *rest))
    monkeypatch.setattr(sys, "argv", ["slotwright", "verify", str(folder), "--coarse", "--parts"])
    with pytest.raises(SystemExit, match="1"):
        app()
    assert "DISAGREE" in capsys.readouterr().out
    page = (folder / "report.html").read_text()
    assert (page.count("Finite elements DISAGREE"), page.count("Finite elements agree")) == (1, 0)


def test_a_check_stays_for_as_long_as_the_design_does(here, monkeypatch):
    monkeypatch.setattr(verification, "_parts", lambda *_: [Comparison("Finite elements", "S11", 0.5, 0.1, 0.02)])
    changes = SMALL_PLATE | {"antenna.diameter": "110 mm", "search.steps": 0}
    run("rlsa-12ghz", "out", changes)
    assert not verify("out", parts=True).agrees
    again = run("rlsa-12ghz", "out", changes)
    assert again["verification"]["agrees"] is False
    assert any("DISAGREE" in note for note in again["notes"])
    assert "Finite elements DISAGREE" in (here / "out/report.html").read_text()
    assert "verification" not in run("rlsa-12ghz", "out", changes | {"search.steps": 10})


def test_a_folder_that_cannot_be_written_to_is_named_first_and_the_check_is_still_given(folder, monkeypatch, caplog):
    def parts(*_):
        assert "cannot be written to" in caplog.text
        return [Comparison("Finite elements", "S11", 0.1, 0.1, 0.02)]

    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(verification, "_parts", parts)
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert verify(folder, parts=True).agrees
    assert "verification" not in result_in(folder)


@pytest.mark.slow
@pytest.mark.parametrize("plate", ["35 um", "0 mm"])
def test_a_resonant_row_on_a_dense_substrate_agrees(plate, here):
    (here / "one.csv").write_text("x_mm,y_mm,angle_deg,length_mm,width_mm\n12,0,45,5.669,0.4\n")
    dense = {"permittivity": 10.2, "guide_height": "1.9 mm", "slot_width": "0.4 mm", "plate_thickness": plate}
    antenna = {"kind": "rlsa", "frequency": "12 GHz", "diameter": "60 mm", **dense}
    evaluate({"antenna": antenna}, layout="one.csv", out="out")
    found = verify("out", parts=True)
    assert found.agrees, found.rows
    assert found.rows[0].ours > 0.5


def test_what_cannot_be_checked_is_refused_before_any_work(folder, monkeypatch, tmp_path):
    monkeypatch.setattr(verification, "_free_gigabytes", lambda: 0.5)
    with pytest.raises(InputError, match=r"needs about .* GB of memory, and 0.5 GB are free"):
        verify(folder)
    monkeypatch.setattr(verification, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"slotwright\[verify\]"):
        verify(folder)
    evaluate(
        "rlsa-aperture", {"variables": {"taylor_sll_db": -30, "nbar": 5, "end_correction": 0}}, out=tmp_path / "taper"
    )
    with pytest.raises(InputError, match='applies to kind "rlsa"'):
        verify(tmp_path / "taper")
    assert "verification" not in result_in(folder)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("endless", {"antenna.cover": [{"thickness": "0.3 mm", "permittivity": 2.2}]}),
        ("endless", {"antenna.rim": "open", "antenna.body": {}}),
        ("shorted", {"antenna.plate_thickness": "0.1 mm", "antenna.conductivity": "5 MS/m"}),
        (
            "open",
            {
                "antenna.layers": [{"thickness": "1 mm", "material": "fr4"}, {"thickness": "2 mm", "material": "air"}],
                "antenna.diameter": "66 mm",
            },
        ),
    ],
)
def test_other_builds_agree(name, changes, here):
    (here / "three.csv").write_text(SLOTS)
    evaluate(REFERENCE / f"small-{name}.toml", TINY | changes, layout="three.csv", out="out")
    found = verify("out")
    assert found.whole
    assert found.agrees, found.rows
