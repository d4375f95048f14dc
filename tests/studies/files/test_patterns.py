"""Pattern files, read back as their formats' descriptions say, and integrated."""

import numpy as np
import pytest
from helpers import REFERENCE, result_in

from slotwright.studies import evaluate, export
from slotwright.studies.files.patterns import WRITERS, FarField

OHMS = 376.7303
TAPER = {"variables": {"taylor_sll_db": -25, "nbar": 4, "end_correction": 0}, "antenna.diameter": "200 mm"}


def numbers(lines):
    return np.array(" ".join(lines).split(), float)


def read_ffs(text):
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("//")]
    assert lines[:3] == ["3.0", "Farfield", "1"]
    radiated, accepted, offered, _ = map(float, lines[6:10])
    assert radiated < accepted + 0.01 <= offered + 0.01
    rows = numbers(lines[11:]).reshape(*map(int, lines[10].split()), 6).transpose(1, 0, 2)[:, :-1]
    return rows[:, 0, 1], rows[0, :, 0], rows[..., 2:] * np.sqrt(2 * np.pi / OHMS / offered)


def read_ffd(text):
    lines = text.splitlines()
    theta, phi = (np.linspace(float(a), float(b), int(n)) for a, b, n in map(str.split, lines[:2]))
    return theta, phi[:-1], numbers(lines[4:]).reshape(len(theta), len(phi), 4)[:, :-1] * np.sqrt(2 * np.pi / OHMS)


def read_cut(text):
    lines, phi, cuts = text.splitlines(), [], []
    start, step, count = numbers(lines[1:2])[:3]
    for first in range(0, len(lines), int(count) + 2):
        assert lines[first + 1].split()[4:] == ["1", "1", "2"]
        phi.append(float(lines[first + 1].split()[3]))
        cuts.append(numbers(lines[first + 2 : first + 2 + int(count)]).reshape(-1, 4))
    return start + step * np.arange(count), np.array(phi), np.stack(cuts, 1)


READERS = {"ffs": read_ffs, "ffd": read_ffd, "cut": read_cut}


def fields(form, text):
    """θ and φ in radians, and the fields along them, whose squares sum to the gain."""
    theta, phi, parts = READERS[form](text)
    return np.radians(theta), np.radians(phi), parts[..., 0] + 1j * parts[..., 1], parts[..., 2] + 1j * parts[..., 3]


@pytest.mark.parametrize("form", READERS)
def test_a_source_off_the_origin_has_its_direction_its_hand_and_its_phase(form):
    """With exp(+jωt), a source nearer to the observer leads; and x − jy turns to the right about +z."""

    def field(directions):
        return np.outer([1, -1j], np.exp(2j * directions @ [1, 0.5, 0]) * (2 + directions[:, 0]) / 4)

    far = FarField(1e10, field, 0.5, np.array([0, 0, 1.0]), np.array([1, 1j]) / 2**0.5, finite=True)
    theta, phi, along_theta, along_phi = fields(form, WRITERS[form](far)[1])
    x, y = np.outer(np.sin(theta), np.cos(phi)), np.outer(np.sin(theta), np.sin(phi))
    assert np.abs(along_theta - np.exp(2j * x + 1j * y - 1j * phi) * (2 + x) / 4).max() < 1e-4
    assert np.abs(along_phi + 1j * along_theta).max() < 1e-4


def plate(name, **more):
    return REFERENCE / f"small-{name}.toml", more, REFERENCE / "small-plate.csv"


@pytest.mark.parametrize(
    ("form", "study", "changes", "layout"),
    [
        ("ffs", *plate("shorted", **{"antenna.conductivity": "0.3 MS/m"})),
        pytest.param("ffd", *plate("open"), marks=pytest.mark.slow),
        pytest.param("cut", *plate("endless"), marks=pytest.mark.slow),
        ("cut", "rlsa-aperture", TAPER, None),
        ("ffd", {"antenna": {"kind": "array", "frequency": "10 GHz", "count": 8, "scan": "20 deg"}}, {}, None),
        ("cut", {"antenna": {"kind": "array", "frequency": "10 GHz", "count": 6, "element": "dipole"}}, {}, None),
        (
            "ffs",
            {
                "antenna": {
                    "kind": "array",
                    "frequency": "10 GHz",
                    "layout": "rectangular",
                    "count": [4, 3],
                    "element": "cosine",
                    "feed_loss_db": 0.3,
                }
            },
            {},
            None,
        ),
        (
            "ffd",
            "stub-array",
            {
                "antenna.count": 5,
                "antenna.modes": 6,
                "antenna.scan": ["15 deg", "15 deg"],
                "variables": {"stub_depth": "5 mm"},
            },
            None,
        ),
    ],
)
def test_a_file_holds_the_reported_gain_and_the_radiated_power(form, study, changes, layout, tmp_path):
    metrics = evaluate(study, changes, layout=layout, out=tmp_path)["metrics"]
    theta, phi, along_theta, along_phi = fields(form, export(tmp_path, form).read_text())
    result, total = result_in(tmp_path), np.abs(along_theta) ** 2 + np.abs(along_phi) ** 2
    lit = total.any(axis=1) if not total[theta > 1.6].any() else np.ones(len(theta), bool)
    radiated = np.trapezoid((total.mean(axis=1) * np.sin(theta))[lit], theta[lit]) / 2
    co_polar = np.abs(along_theta + 1j * along_phi) ** 2 / 2 if result["kind"].startswith("rlsa") else total
    if result["kind"] == "waveguide-array":
        aim = np.abs(theta - np.radians(15)).argmin(), np.abs(phi - np.pi / 2).argmin()
        assert 10 * np.log10(total[aim]) == pytest.approx(metrics["min_scan_gain_dbi"], abs=0.05)
        assert 1 - 10 ** (metrics["max_active_reflection_db"] / 10) < radiated < 1
        return
    assert 10 * np.log10(co_polar.max()) == pytest.approx(metrics["gain_dbi"], abs=0.05)
    if result["kind"] == "array":
        assert 10 * np.log10(total.max() / radiated) == pytest.approx(metrics["directivity_dbi"], abs=0.05)
    else:
        assert 10 * np.log10(radiated * metrics["taper_efficiency"] / metrics["efficiency"]) == pytest.approx(
            0, abs=0.05
        )


def test_an_export_of_a_design_that_has_since_changed_is_warned_of(tmp_path, caplog):
    line = {"antenna": {"kind": "array", "frequency": "10 GHz", "count": 4}}
    evaluate(line, out=tmp_path)
    export(tmp_path, "cut")
    evaluate(line, out=tmp_path)
    assert "export again" not in caplog.text
    evaluate(line, {"antenna.count": 5}, out=tmp_path)
    assert "changed since pattern.cut was exported" in caplog.text
