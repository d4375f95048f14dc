"""A plate's pattern as a file."""

import numpy as np

from slotwright.models.base import decibels
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.radiation.fields import Radiation, unit_vectors
from slotwright.models.rlsa.solver.system import solve
from slotwright.studies.kinds.base import Outcome
from slotwright.studies.reading.study import Study


def pattern_csv(study: Study, outcome: Outcome) -> tuple[str, str]:
    """Realised gains on a regular grid, with about four steps or more to a lobe in θ."""
    assert isinstance(outcome.model, PlateModel)
    radiation = Radiation(solve(outcome.model.plate), outcome.model.beam)
    step = next(step for step in (1, 0.5, 0.25, 0.1) if step <= max(np.degrees(radiation.lobe_width) / 4, 0.1))
    theta = step * np.arange(round((180 if radiation.finite else 90) / step) + 1)
    theta, phi = (part.ravel() for part in np.meshgrid(theta, np.arange(0, 360, 2.0), indexing="ij"))
    polarizations = [radiation.beam.polarization(cross) for cross in (False, True)]
    gains = decibels(np.abs(radiation.fields(unit_vectors(np.radians(theta), np.radians(phi)), polarizations)) ** 2)
    rows = ("{:g},{:g},{:.3f},{:.3f}\n".format(*row) for row in np.column_stack([theta, phi, *gains]).tolist())
    return "pattern.csv", "theta_deg,phi_deg,co_dbi,cross_dbi\n" + "".join(rows)
