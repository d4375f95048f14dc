"""The continuous aperture under drift, beside the cone programme and separately computed optima."""

import numpy as np
import pytest

from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.drift import Drift
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.optimize.rlsa.drifting import drift_optimum

APERTURE = Aperture(12e9, 0.25, 0.025)
GUIDED = 2 * np.pi * 12e9 / 299_792_458 * 1.5**0.5


@pytest.mark.parametrize(("share", "efficiency"), [(0.0042, 0.86), (0.012, 0.73), (0.021, 0.66)])
def test_the_least_efficiency_is_that_of_a_separate_search(share, efficiency):
    """That one had no edge to its main lobe, which is worth up to 0.03."""
    beam = Beam(edge=APERTURE.main_lobe_edge(-25, share * GUIDED), sidelobe=10 ** (-25 / 20))
    found = drift_optimum(APERTURE, beam, 30, [Drift(share * GUIDED * side) for side in np.linspace(-1, 1, 5)])
    assert found.keeps_limits
    assert efficiency - 0.04 <= found.efficiency <= efficiency + 0.01


def test_the_usual_edge_leaves_no_design_for_a_wide_drift():
    beam = Beam(edge=APERTURE.main_lobe_edge(-25), sidelobe=10 ** (-25 / 20))
    assert not drift_optimum(APERTURE, beam, 30, [Drift(0.021 * GUIDED * side) for side in (-1, 0, 1)]).keeps_limits
