"""One network in every form that the standard allows. scikit-rf converts between the parameters."""

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st

from slotwright.studies import InputError
from slotwright.studies.files.measurements import read_measurement


def network(ports, seed=0):
    random = np.random.default_rng(seed)
    s = 0.15 * (random.normal(size=(3, ports, ports)) + 1j * random.normal(size=(3, ports, ports)))
    return s + s.transpose(0, 2, 1) if ports > 2 else s


def records(matrices, form="ri", per_line=99):
    lines = []
    for frequency, matrix in zip((11.9, 12, 12.1), matrices, strict=True):
        x = matrix.ravel()
        parts = {"ri": (x.real, x.imag), "ma": (abs(x), np.angle(x, True))}
        first, second = parts.get(form) or (20 * np.log10(abs(x)), np.angle(x, True))
        pairs = [f"{one:.12g} {other:.12g}" for one, other in zip(first, second, strict=True)]
        lines.append(f"{frequency} " + "\n".join(" ".join(pairs[n : n + per_line]) for n in range(0, len(x), per_line)))
    return "\n".join(lines) + "\n"


@given(st.permutations(["GHz", "S", "DB", "R 75"]), st.integers(1, 5), st.booleans(), st.integers(0, 99))
def test_options_in_any_order_and_any_number_of_ports(tmp_path_factory, options, ports, named, seed):
    s = network(ports, seed) / 2
    path = tmp_path_factory.mktemp("s") / (f"a.s{ports}p" if named else "a.txt")
    path.write_text(f"! remark\n# {' '.join(options)}\n# Hz Y RI\n" + records(s, "db", min(ports**2, 4)))
    assert read_measurement(path, 12e9, 75.0, 1)[0].values == pytest.approx(s[:, 0, 0])


@pytest.mark.parametrize("options", ["#", "# GHz S R 50", "# S", "#ghz ma"])
def test_an_option_that_is_left_out_has_its_default(read, options):
    assert read(f"{options}\n" + records(network(1), "ma"), "a.s1p")[0].values == pytest.approx(network(1).ravel())


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("parameter", "yzhg")
def test_other_parameters_are_normalised_in_version_1_alone(read, parameter, version):
    s = network(2)
    z = skrf.network.s2z(s, 1 if version == 1 else np.tile([50, 20], (3, 1)))
    h = skrf.network.z2h(z)
    matrices = {"z": z, "y": np.linalg.inv(z), "h": h, "g": np.linalg.inv(h)}[parameter]
    text = f"# GHz {parameter} RI R 50\n" + records(matrices.transpose(0, 2, 1))
    if version == 2:
        keywords = "[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Reference] 50\n20\n[Network Data]\n"
        text = f"[Version] 2.0\n# GHz {parameter} RI R 10\n{keywords}{records(matrices, per_line=3)}[End]\n"
    assert read(text, "a.s2p")[0].values == pytest.approx(s[:, 0, 0])


def test_a_matched_admittance_reflects_nothing(read):
    assert read("# GHz Y RI R 50\n11.9 1 0\n12 1 0\n12.1 1 0\n", "a.s1p")[0].values == pytest.approx([0, 0, 0])


@pytest.mark.parametrize(("shape", "indices"), [("Lower", np.tril_indices(3)), ("Upper", np.triu_indices(3))])
def test_half_a_matrix_stands_for_the_whole(read, shape, indices):
    s = network(3)
    head = f"[Version] 2.1\n# GHz Z RI\n[Number of Ports] 3\n[Matrix Format] {shape}\n[Network Data]\n"
    assert read(head + records(skrf.network.s2z(s, 50)[:, *indices]), "a.ts")[0].values == pytest.approx(s[:, 0, 0])


def test_mixed_modes_are_taken_back_to_the_port(read):
    s, modes = network(2), np.array([[-1, 1], [1, 1]]) / 2**0.5
    head = "[Version] 2.0\n# GHz S RI\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Mixed-Mode Order] D2,1 C2,1\n"
    assert read(f"{head}[Network Data]\n{records(modes @ s @ modes.T)}", "a.ts")[0].values == pytest.approx(s[:, 0, 0])


def test_noise_data_are_passed_over_and_a_port_may_have_its_own_reference(read):
    text = "# GHz S RI R 50 75\n" + records(network(2)) + "11.9 0.7 0.64 69 0.38\n12.1 2.7 0.46 -33 0.4\n"
    assert read(text, "a.s2p")[0].values == pytest.approx(network(2)[:, 0, 0])


def test_an_antenna_on_port_2_is_found_and_said_to_be(read):
    s = network(2) * [[0, 0], [0, 1]]
    (found,) = read("# GHz S RI R 50\n" + records(s), "a.s2p")
    assert found.values == pytest.approx(s[:, 1, 1])
    assert "S22 is taken" in found.doubts[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# GHz S RI\n" + records(network(2) * [[0, 1], [1, 0]]), "not measured"),
        ("# GHz S DB\n11.9 0 0 -30 5 -30 5 0 0\n12 0 0 -30 9 -30 9 0 0\n", "not measured"),
        ("# GHz S RI\n" + records(network(2)) + records(network(2, 1)), "several sweeps"),
        ("# GHz S RI\n" + records(network(2)) + "12.2 0.1 0 0.1 0\n", "cut short"),
        ("# GHz S RI\n" + records(network(1)), "cut short"),
        ("[Version] 2.0\n# GHz S RI\n[Number of Frequencies] 4\n[Network Data]\n" + records(network(2)), "3 freq"),
        ("# GHz S XY\n" + records(network(2)), "line 1: 'xy' is no option"),
    ],
)
def test_a_file_that_is_not_whole_or_holds_no_s11_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text, "a.s2p")
