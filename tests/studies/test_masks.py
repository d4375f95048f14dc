"""`[mask]` in every kind, beside patterns that are summed here from the exported files."""

import numpy as np
import pytest
from helpers import QUICK, rows_in
from scipy import special

from slotwright.studies import evaluate, load, run
from slotwright.studies.errors import InputError
from slotwright.studies.kinds.registry import load_study

TABLE = {"angles": ["12 deg", "40 deg"], "levels_dbi": [-2, -16]}


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def margin(angles, gains, mask=TABLE):
    limit = np.interp(
        np.degrees(angles), [float(a.split()[0]) for a in mask["angles"]], mask["levels_dbi"], left=np.inf
    )
    return np.min(limit - 10 * np.log10(gains + 1e-30))


def test_the_continuous_aperture_and_its_bound_keep_a_mask(here):
    mask = {"angles": ["5 deg", "20 deg"], "levels_dbi": [9, -4]}
    result = run("rlsa-aperture", "out", QUICK | {"mask": mask, "constraints.peak_sll_db.max": -20})
    theta, found = np.radians(np.arange(0, 90, 0.01)), []
    for name, efficiency in (
        ("amplitude", result["best"]["metrics"]["efficiency"]),
        ("bound", result["bound"]["efficiency"]),
    ):
        rows = rows_in(f"out/{name}.csv")
        radii = column(rows, "radius_mm")
        field = np.trapezoid(special.j0(0.2515 * np.outer(np.sin(theta), radii)) * column(rows, "amplitude") * radii)
        found.append(margin(theta, efficiency * (0.2515 * 250) ** 2 * (field / field[0]) ** 2, mask))
    assert found[0] == pytest.approx(result["best"]["metrics"]["mask_margin_db"], abs=0.03)
    assert found[1] == pytest.approx(0, abs=0.15)
    assert result["mask"]["margin_db"] == pytest.approx(found[0], abs=0.03)


@pytest.mark.parametrize("taper", ["uniform", "convex"])
def test_a_scanned_line_counts_its_angles_from_its_beam(taper, here):
    antenna = {"kind": "array", "frequency": "10 GHz", "count": 24, "taper": taper, "scan": "20 deg"}
    variables = {"taper_sll_db": -13, "main_lobe_edge": "6 deg"} if taper == "convex" else {}
    result = evaluate({"antenna": antenna, "variables": variables, "mask": TABLE}, out="out")
    rows, theta = rows_in("out/elements.csv"), np.radians(np.arange(-90, 90, 0.005))
    weights = column(rows, "amplitude") * np.exp(1j * np.radians(column(rows, "phase_deg")))
    gains = np.abs(np.exp(1j * np.pi * np.outer(np.sin(theta), np.arange(24))) @ weights) ** 2 / np.sum(
        np.abs(weights) ** 2
    )
    assert result["metrics"]["mask_margin_db"] == pytest.approx(
        margin(np.abs(theta - theta[gains.argmax()]), gains), abs=0.02
    )
    assert result["feasible"] == (taper == "convex")
    assert "Worst direction" in (here / "out/report.html").read_text()


@pytest.mark.parametrize(
    "antenna",
    [
        {"kind": "array", "layout": "rectangular", "count": [8, 8], "element": "cosine"},
        {"kind": "array", "layout": "arc", "count": 16, "arc_radius": "400 mm"},
        {"kind": "waveguide-array", "width": "22.86 mm", "height": "10 mm", "count": 12, "pitch": "15 mm", "modes": 3},
        {
            "kind": "waveguide-array", "width": "20 mm", "height": "10 mm", "layout": "rectangular", "count": [6, 8],
            "pitch": ["21 mm", "16 mm"], "modes": 1,
        },
    ],
)  # fmt: skip
def test_a_level_mask_beyond_the_main_lobe_sees_the_peak_sidelobe(antenna, here):
    start = "15 deg" if isinstance(antenna["count"], list) else "10 deg" if antenna["count"] == 12 else "7.5 deg"
    mask = {"angles": [start], "levels_db": [-20]}
    metrics = evaluate({"antenna": antenna | {"frequency": "10 GHz"}, "mask": mask}, out="out")["metrics"]
    assert metrics["mask_margin_db"] == pytest.approx(-20 - metrics["peak_sll_db"], abs=0.03)
    assert "Worst direction" in (here / "out/report.html").read_text()


ETSI = "ETSI EN 302 217-4 class 2"


def levels(mask, *degrees):
    return mask.level_db(np.radians(degrees)).tolist()


@pytest.mark.parametrize("name", ["FCC 25.209", "47 CFR 25.209(a)(2)", "fcc 47 cfr part 25.209"])
def test_the_fccs_envelope(name):
    study = load_study("rlsa-12ghz", {"mask.standard": name})
    assert levels(study.mask, 1.4, 2, 8, 10, 20, 180) == pytest.approx([np.inf, 21.47, 8, 7, 0, 0], abs=0.01)
    assert study.cross_mask is None


@pytest.mark.parametrize(
    ("frequency", "co", "cross"), [(12, [20, 5, 2], [5, -3, -3]), (14, [19, 4, -4], [5.125, -2.8, -12.5])]
)
def test_etsis_envelopes_go_by_frequency(frequency, co, cross):
    changes = {"mask.standard": "EN 302 217-4 V2.2.1 Class 2", "antenna.frequency": f"{frequency} GHz"}
    study = load_study("rlsa-12ghz", changes)
    last = 70 if frequency == 12 else 75
    assert levels(study.mask, 10, 50, last) == pytest.approx(co)
    assert levels(study.cross_mask, 10, 50, last) == pytest.approx(cross)
    assert study.limit("cross_mask_margin_db").low == 0


def test_a_kind_with_no_polarisation_does_not_pass_a_cross_polar_mask_in_silence():
    taper = {"variables": {"taylor_sll_db": -30, "nbar": 5, "end_correction": 0}}
    result = evaluate("rlsa-aperture", taper | {"mask.standard": ETSI})
    assert any("cross-polar envelope" in note and "not checked" in note for note in result["notes"])
    with pytest.raises(InputError, match="does not follow polarisation"):
        load_study("rlsa-aperture", {"mask": TABLE | {"cross_levels_db": [-9, -9]}})


def test_a_waveguide_arrays_cross_polar_margin_is_that_of_its_field():
    guides = {"kind": "waveguide-array", "frequency": "10 GHz", "width": "22.9 mm", "height": "10.2 mm", "modes": 4}
    solved = load({"antenna": guides, "mask": {"angles": ["0 deg"], "cross_levels_dbi": [-5]}}).solve()
    _, cross = solved.far_field(np.radians(np.arange(91))[:, None], np.radians(np.arange(360)))
    assert solved.metrics["cross_mask_margin_db"] == pytest.approx(-5 - 20 * np.log10(np.abs(cross).max()), abs=0.02)


def test_a_mask_implies_its_limit_and_is_part_of_the_requirement():
    plain, masked = load_study("rlsa-12ghz"), load_study("rlsa-12ghz", {"mask.standard": "s.1855"})
    assert masked.limit("mask_margin_db").low == 0
    assert masked.requirement == load_study("rlsa-12ghz", {"mask.standard": "ITU-R S.1855"}).requirement
    assert len({plain.requirement, masked.requirement, load_study("rlsa-12ghz", {"mask": TABLE}).requirement}) == 3
    assert load_study("rlsa-mask", {"constraints.mask_margin_db.min": -2}).limit("mask_margin_db").low == -2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"mask.standard": "ITU-R S.1855", "antenna.diameter": "300 mm"},
            "15 or more wavelengths across, and this one is 12",
        ),
        ({"mask.standard": "ITU-R S.580", "antenna.diameter": "1 m"}, "give ITU-R S.1855 or ITU-R S.465"),
        ({"mask.standard": "ITU-R S.1856"}, "did you mean ITU-R S.1855"),
        ({"mask": {}}, "give a standard"),
        ({"mask": TABLE | {"standard": "S.1855"}}, "give a standard"),
        ({"mask": TABLE | {"levels_dbi": [1]}}, "mask.levels_dbi has 1 values, and mask.angles 2"),
        ({"mask": TABLE | {"angles": ["9 deg", "8 deg"]}}, "must rise"),
        ({"mask": {"angles": ["9 deg"], "levels_db": [20]}}, "they are negative"),
        ({"mask": TABLE | {"cross_levels_db": [-20]}}, "mask.cross_levels_db has 1 values"),
        ({"mask": TABLE | {"cross_levels_db": [-9, -9], "cross_levels_dbi": [0, 0]}}, "either cross_levels_dbi or"),
        ({"mask": TABLE, "constraints.cross_mask_margin_db.min": 0}, "with cross-polar levels"),
        ({"mask.standard": "FCC 25.209", "antenna.frequency": "10 GHz"}, "built in from 10.7 to 18 GHz"),
        ({"mask.standard": "ETSI EN 302 217-4 class 3"}, "did you mean ETSI EN 302 217-4 class 2"),
        ({"mask": {"standard": ETSI, "angles": ["5 deg"], "cross_levels_db": [-20]}}, "envelope of its own"),
        ({"constraints.gain_ripple_db.max": 1}, "needs tolerances.band"),
        ({"constraints.mask_margin_db.min": 0}, r"needs a \[mask\]"),
    ],
)
def test_a_wrong_mask_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        load_study("rlsa-12ghz", changes)
