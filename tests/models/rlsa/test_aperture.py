import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from slotwright.models.base import Deviation
from slotwright.models.rlsa.aperture import Aperture, TaperModel, power_budget, six_step_baseline, taylor_amplitude

DISC = Aperture(12e9, 0.25, 0.025)


def design(level, nbar, correction=0.0):
    return {"taylor_sll_db": np.array([level]), "nbar": np.array([nbar]), "end_correction": np.array([correction])}


@pytest.mark.parametrize(
    ("level", "efficiencies"),
    [
        (-25, (0.9324, 0.9407, 0.9380, 0.9064)),
        (-30, (0.8482, 0.8623, 0.8735, 0.8839)),
        (-40, (0.7056, 0.7063, 0.7119, 0.7252)),
    ],
)
def test_circular_taylor_without_blocking(level, efficiencies):
    for nbar, efficiency in zip((4, 5, 6, 8), efficiencies, strict=True):
        found = TaperModel(Aperture(12e9, 0.25, 0), 1e9).evaluate(design(level, nbar))
        assert found["taper_efficiency"] == pytest.approx(efficiency, abs=1e-4)
        assert level - 1.5 < found["peak_sll_db"] < level + 0.1


def test_uniform_loss_has_its_closed_form():
    rim = 0.25 / (2 * 23.8)
    assert power_budget(DISC, np.ones(len(DISC.radii)), 23.8)[1] == pytest.approx(
        rim / (rim + (0.25**2 - 0.025**2) / 2)
    )


@given(st.floats(-60, -20), st.integers(2, 8), st.floats(-0.1, 0.6), st.floats(3, 60))
def test_the_coupling_leaks_the_power_it_should(level, nbar, correction, limit):
    coupling, loss = power_budget(DISC, taylor_amplitude(DISC, design(level, nbar, correction))[0], limit)
    left = solve_ivp(lambda r, p: -2 * np.interp(r, DISC.radii, coupling) * p, (0.025, 0.25), [1.0], max_step=1e-3).y[
        0, -1
    ]
    assert coupling.max() == pytest.approx(limit)
    assert left == pytest.approx(loss, abs=5e-4)


def test_the_limit_can_bind_inside_the_rim():
    coupling, _ = power_budget(DISC, taylor_amplitude(DISC, design(-60, 8))[0], 10)
    assert coupling[-1] < 0.5 * coupling.max()


def test_the_six_steps_gain_efficiency_and_keep_the_rim():
    model = TaperModel(DISC, 23.8)
    first, best = (design(*step.values()) for step in six_step_baseline(model, -25))
    assert taylor_amplitude(DISC, best)[0, -1] == pytest.approx(taylor_amplitude(DISC, first)[0, -1])
    assert model.evaluate(best)["efficiency"] > model.evaluate(first)["efficiency"]
    assert model.evaluate(best)["peak_sll_db"] <= -25
    assert six_step_baseline(model, -70) is None


def test_frequency_and_permittivity_can_cancel():
    model, taylor = TaperModel(DISC, 23.8, permittivity=1.5), design(-30, 5)
    nominal = model.evaluate(taylor)["efficiency"]
    assert model.at(Deviation(12.1e9)).evaluate(taylor)["efficiency"] < nominal - 0.01
    both = Deviation(12.1e9, {"permittivity": 1.5 * (12 / 12.1) ** 2 - 1.5})
    assert model.at(both).evaluate(taylor)["efficiency"] == pytest.approx(nominal)


def test_a_tiny_aperture_has_finite_figures():
    found = TaperModel(Aperture(1e9, 0.02, 0), 23.8).evaluate(design(-30, 5))
    assert (found["peak_sll_db"], found["hpbw_deg"]) == (-200, pytest.approx(180))
