"""Inputs that gave wrong figures, each with its right value."""

import numpy as np
import pytest
from helpers import DATA, cli, rows_in

from slotwright.studies import evaluate, run

CASES = DATA / "cases"


def array(variables=None, out=None, read=None, **antenna):
    study = {"antenna": {"kind": "array", "frequency": "10 GHz", **antenna}, "variables": variables or {}}
    return evaluate(study, out=out, layout=read)["metrics"]


@pytest.mark.parametrize(
    "row", rows_in(CASES / "expected.csv"), ids=lambda row: f"{row['layout'] or row['study']} {row['metric']}"
)
def test_the_right_value(row):
    def metric(layout):
        return evaluate(CASES / row["study"], layout=layout and CASES / layout)["metrics"][row["metric"]]

    right = metric(row["right"]) if row["right"][-1].isalpha() else float(row["right"])
    assert metric(row["layout"] or None) == pytest.approx(right, abs=float(row["tolerance"]))


def test_a_squinting_beam_is_measured_where_it_is(tmp_path):
    result = evaluate(CASES / "series-squint.toml", out=tmp_path)
    corners = [corner["metrics"] for corner in result["tolerances"]["corners"]]
    assert [metrics["beam_deg"] for metrics in corners[:3]] == pytest.approx([0, -4.32, 3.75], abs=0.01)
    assert [metrics["peak_sll_db"] for metrics in corners] == pytest.approx([-13.25] * len(corners), abs=0.01)
    assert result["best"]["worst_case"]["beam_deg"] == corners[1]["beam_deg"]
    assert any("9.3 GHz" in note and "away from antenna.scan" in note for note in result["notes"])


@pytest.mark.parametrize("scan", [0, 25, -60])
def test_a_flat_pattern_points_where_it_is_told(scan):
    found = array(count=1, scan=f"{scan} deg")
    assert (found["beam_deg"], found["peak_sll_db"], found["hpbw_deg"]) == pytest.approx((scan, -200, 180))


@pytest.mark.parametrize("count", [[16, 2], [2, 16]])
def test_both_principal_widths(count):
    found = array(layout="rectangular", count=count)
    assert (found["hpbw_narrow_deg"], found["hpbw_wide_deg"]) == pytest.approx((6.36, 60), abs=0.01)
    assert found["peak_sll_db"] == pytest.approx(-13.15, abs=0.01)


def test_an_arc_is_measured_in_its_own_plane_and_the_report_says_so(tmp_path):
    keys = {"count": 24, "layout": "arc", "arc_radius": "8 lambda", "element": "cosine", "taper": "taylor"}
    found = array({"taper_sll_db": -30, "nbar": 4}, tmp_path, **keys)
    rows = np.loadtxt(tmp_path / "elements.csv", delimiter=",", skiprows=1)
    theta = np.linspace(-np.pi / 2, np.pi / 2, 20_001)
    ways = np.column_stack([np.sin(theta), 0 * theta, np.cos(theta)])
    phases = 2 * np.pi / 29.9792458 * ways @ rows[:, :3].T + np.radians(rows[:, 7])
    power = np.abs(np.sqrt(np.maximum(ways @ rows[:, 3:6].T, 0)) * np.exp(1j * phases) @ rows[:, 6]) ** 2
    padded = np.pad(power, 1)
    peaks = np.sort(power[(power > padded[:-2]) & (power >= padded[2:])])
    assert found["peak_sll_db"] == pytest.approx(10 * np.log10(peaks[-2] / peaks[-1]), abs=0.01)
    assert "in this plane alone" in (tmp_path / "report.html").read_text()


def test_the_efficiency_of_dipoles_is_the_manuals():
    from slotwright import models

    found = array({"spacing": "0.8 lambda"}, count=16, element="dipole")
    impedance, source = models.impedance_matrix(models.line(16, 0.8), 2 * np.pi), 73.1296 - 42.5445j
    currents = np.linalg.solve(impedance + source * np.eye(16), np.ones(16))
    delivered = (currents.conj() @ impedance @ currents).real / (16 / (4 * source.real))
    assert found["efficiency"] == pytest.approx(models.taper_efficiency(currents) * delivered, abs=1e-5)


TAPERED = {"taper_sll_db": -25, "nbar": 4}
SPACE_FED = {"layout": "rectangular", "count": [6, 5], "feed": "space", "element": "cosine", "phase_bits": 2}


@pytest.mark.parametrize(
    ("antenna", "variables"),
    [
        ({"count": 100, "taper": "taylor", "realise": "thinning"}, TAPERED | {"thinning_seed": 1}),
        ({"count": 20, "taper": "taylor", "realise": "spacing", "scan": "10 deg"}, TAPERED),
        ({"count": [5, 4], "layout": "triangular", "taper": "chebyshev"}, {"taper_sll_db": -25}),
        ({"count": 12, "taper": "taylor", "feed": "series", "max_coupling": 0.2, "feed_loss_db": 0.1}, TAPERED),
        ({"count": 8, "element": "dipole", "undo_coupling": True, "scan": "30 deg", "phase_bits": 3}, {}),
        ({"count": 20, "taper": "fourier", "beam": {"shape": "sector", "angles": ["-10 deg", "30 deg"]}}, {}),
        ({"count": 3}, {"weight": [1, -0.5, 0.2], "phase_2": "40 deg", "end_correction": 0.2}),
        (SPACE_FED | {"feed_loss_db": 1}, {"feed_distance": "3 lambda", "feed_exponent": 8}),
    ],
)
def test_an_exported_array_read_back_gives_its_own_figures(antenna, variables, tmp_path):
    exported = array(variables, tmp_path, **antenna)
    assert array(variables, read=tmp_path / "elements.csv", **antenna) == pytest.approx(exported, abs=1e-4)


def test_a_searched_array_reads_back_under_its_own_study(here):
    best = run("series-line", "out", {"search.trials": 30})["best"]["metrics"]
    assert evaluate("series-line", layout="out/elements.csv")["metrics"] == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize(
    ("antenna", "variables"),
    [
        ({"count": 12, "scan": "17 deg"}, {"phase": [f"{7 * n * n % 360} deg" for n in range(12)]}),
        ({"count": 12, "taper": "fourier", "beam": {"shape": "sector", "angles": ["5 deg", "40 deg"]}}, {}),
        ({"count": 8, "element": "dipole", "undo_coupling": True, "scan": "30 deg"}, {}),
        ({"count": 9, "feed": "series"}, {"spacing": "0.6 lambda"}),
    ],
)
def test_a_shifter_has_only_its_own_states(antenna, variables, tmp_path):
    array(variables, tmp_path, phase_bits=2, **antenna)
    rows = rows_in(tmp_path / "elements.csv")
    path = 360 * 0.6 * np.arange(len(rows)) * (antenna.get("feed") == "series")
    assert np.exp(4j * np.radians([float(row["phase_deg"]) for row in rows] + path)) == pytest.approx(1)


def test_a_search_cannot_win_by_moving_the_beam(here):
    """Spaced widely enough, these elements put a stronger grating lobe near the normal."""
    antenna = {"kind": "array", "frequency": "1 GHz", "count": 8, "element": "cosine", "scan": "60 deg"}
    study = {"antenna": antenna, "variables": {"spacing": ["0.4 lambda", "1.2 lambda"]}}
    best = run(study, "out", {"objectives.gain_dbi": "max", "search.trials": 40})["best"]["metrics"]
    assert best["beam_deg"] > 50
    assert best["gain_dbi"] < array({"spacing": "1.1 lambda"}, **antenna | {"frequency": "1 GHz"})["gain_dbi"]


@pytest.mark.parametrize("limits", [{}, {"peak_sll_db": {"max": -25}}])
def test_a_widened_beam_is_flagged(limits):
    def notes(frequency):
        changes = {"antenna.frequency": frequency, "constraints": limits}
        return " ".join(evaluate("rlsa-12ghz", changes, layout=DATA / "refined-plate.csv")["notes"])

    assert "widened" in notes("12.25 GHz")
    assert "widened" not in notes("12 GHz")


def test_evaluate_reports_a_plate_that_breaks_the_rims_margin():
    plain, tight = (
        evaluate(CASES / "plate.toml", changes, layout=CASES / "plate.csv")
        for changes in ({}, {"antenna.rim_margin": "12 mm"})
    )
    assert plain["feasible"]
    assert [violation["metric"] for violation in tight["violations"]] == ["rim_margin_mm"]
    assert any("of metal at the rim" in note for note in tight["notes"])
    snug = f"{2 * (60 - plain['metrics']['rim_margin_mm'] + 0.1)} mm"
    assert not evaluate(CASES / "plate.toml", {"antenna.diameter": snug}, layout=CASES / "plate.csv")["feasible"]


def test_the_command_says_what_it_read_and_what_it_left_out():
    done = cli("evaluate", CASES / "plate.toml", "--layout", CASES / "frozen-layer.dxf", "--json")
    assert "read 42 slots" in done.stderr
    assert "left out 1 on the frozen layer" in done.stderr
    assert done.stdout.startswith('{"metrics"')
