import numpy as np
import pytest
from helpers import REFERENCE, rows_in
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from slotwright.models.base import ModelError
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.probe import VARIABLES, Coax, Probe
from slotwright.models.rlsa.construction.stack import Stack

GUIDE = Stack.filled(12e9, 3e-3, 1.5)


@pytest.mark.parametrize("row", rows_in(REFERENCE / "fem-feeds.csv"))
def test_probes_match_finite_elements(row):
    layers = tuple(Layer(float(part.split("/")[0]) / 1e3, float(part.split("/")[1])) for part in row["layers"].split())
    probe = Probe.of(Coax(), {name: float(row[f"{name}_mm"] or 0) / 1e3 for name in VARIABLES})
    found = probe.scattering(Stack(float(row["frequency_ghz"]) * 1e9, layers)).reflection
    assert found == pytest.approx(complex(float(row["s11_re"]), float(row["s11_im"])), abs=0.002)


@given(st.floats(1e-3, 4e-3), st.floats(0, 8e-3), st.floats(0, 0.95))
def test_what_a_probe_does_not_reflect_it_launches(height, head, share):
    stack = Stack(10e9, (Layer(1e-3, 3.0), Layer(3e-3, 1.1)))
    found = Probe(Coax(), height, head, share * height).scattering(stack)
    assert abs(found.reflection) ** 2 + abs(found.transmission) ** 2 == pytest.approx(1, abs=1e-6)


def test_a_pin_that_touches_the_plate_on_a_shorted_line_is_a_metal_post():
    found = Probe(Coax(1.27e-3, 1.5e-3), 3e-3).scattering(GUIDE)
    size = GUIDE.k.real * 1.27e-3 / 2
    shorted = found.rebound - found.transmission**2 / (1 + found.reflection)
    assert shorted == pytest.approx(-special.hankel1(0, size) / special.hankel2(0, size), abs=1e-3)


def test_an_smas_line():
    assert Coax().impedance == pytest.approx(48.7, abs=0.05)
    assert Coax().cut_off == pytest.approx(299_792_458 / (np.pi * (4.1e-3 + 1.27e-3) / 2 * 2.08**0.5), rel=0.04)


@pytest.mark.parametrize(("sizes", "words"), [((3.1e-3,), "does not fit"), ((2e-3, 3e-3, 2e-3), "reaches the floor")])
def test_a_probe_that_cannot_be_is_refused(sizes, words):
    with pytest.raises(ModelError, match=words):
        Probe(Coax(), *sizes).scattering(GUIDE)
