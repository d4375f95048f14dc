import numpy as np
import pytest

from slotwright.models.rlsa.aperture import Aperture, TaperModel
from slotwright.optimize.rlsa.bound import aperture_bound

DISC = Aperture(12e9, 0.25, 0.025)


def test_the_bounds_amplitude_has_the_efficiency_it_claims():
    bound = aperture_bound(DISC, 23.8, -25, 0.075)
    found = TaperModel(DISC, 23.8, 0.075).measure(bound.amplitude[None], 23.8)
    assert found["efficiency"] == pytest.approx(bound.efficiency, abs=0.002)
    assert found["beyond_edge_db"] == pytest.approx(-25, abs=0.1)


def test_no_taper_beats_the_bound():
    random, model = np.random.default_rng(0), TaperModel(DISC, 12.0, DISC.main_lobe_edge(-23))
    found = model.evaluate(
        {
            "taylor_sll_db": random.uniform(-60, -20, 3000),
            "nbar": random.integers(2, 9, 3000),
            "end_correction": random.uniform(0, 1, 3000),
        }
    )
    best = found["efficiency"][found["beyond_edge_db"] <= -23].max()
    assert best < aperture_bound(DISC, 12.0, -23, model.edge).efficiency < best + 0.1


def test_with_no_limits_the_bound_is_the_lit_area():
    assert aperture_bound(DISC, 1e4, None, None).efficiency == pytest.approx(0.99, abs=1e-3)


def test_an_impossible_mask_has_no_bound():
    assert aperture_bound(DISC, 23.8, -70, 0.1) is None
