"""Draw the README's picture from a run of `rlsa-sheet`: python docs/draw_plate.py runs/rlsa-sheet"""

import sys
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import PolyCollection

from slotwright.models.base import decibels
from slotwright.models.pattern.charts import UP
from slotwright.models.pattern.mask import envelope
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.solver.system import solve
from slotwright.studies.running.stored import stored_design


def draw(folder: Path) -> None:
    model = stored_design(folder)[1].model
    slots, solution = model.plate.slots, solve(model.plate)
    figure, (plate, pattern) = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained", width_ratios=[1, 1.15])

    power = np.abs(solution.faces[0][:, 0] * slots.lengths) ** 2
    shapes = PolyCollection(slots.corners() * 1e3, array=decibels(power / power.max()), clim=(-16, 0), ec="face")
    plate.add_collection(shapes)
    plate.add_patch(plt.Circle((0, 0), 250, fill=False, color="grey"))
    plate.set(xlim=(-255, 255), ylim=(-255, 255), aspect=1, xlabel="mm", title=f"{len(slots):,} slots")
    figure.colorbar(shapes, label="Excitation (dB)", shrink=0.8)

    radiation, theta = Radiation(solution, model.beam), np.linspace(0, 180, 1801)
    peak = radiation.lobes().peak
    for name, cross in (("Co-polar", False), ("Cross-polar", True)):
        pattern.plot(
            theta,
            decibels(
                envelope(partial(radiation.gain, cross=cross), UP, np.radians(theta), radiation.lobe_width) / peak
            ),
            label=name,
        )
    pattern.plot([0, 90], [-25, -25], color="red", linestyle="--", linewidth=1, label="Sidelobe limit")
    pattern.set(xlim=(0, 180), ylim=(-65, 1), xlabel="θ (°)", ylabel="dB", title="Simulated, highest over all azimuths")
    pattern.legend()
    figure.savefig(Path(__file__).with_name("plate.png"), dpi=110)


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
