"""Simulated measurements of a design that was built with errors. They share the solver with `calibrate`, and no more.

The errors enter as a user would state them, through the study's keys and the table of slots.
"""

import numpy as np
from helpers import result_in, rows_in

from slotwright.models.farfield import unit_vectors
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.solver.system import solve
from slotwright.studies.files.placement import Placement
from slotwright.studies.kinds.registry import load_study


def as_built(folder, study, layers, etch_mm, into):
    """The study's overrides and the layout file that describe the design in `folder`, made with these errors."""
    rows = [
        {name: float(value) + etch_mm * (name in ("length_mm", "width_mm")) for name, value in row.items()}
        for row in rows_in(folder / "slots.csv")
    ]
    path = into / "as-built.csv"
    path.write_text(",".join(rows[0]) + "\n" + "".join(",".join(map(repr, row.values())) + "\n" for row in rows))
    probe = {
        name: f"{x} m" for name, x in result_in(folder)["best"]["variables"].items() if name[:4] in ("prob", "head")
    }
    antenna = {
        key: x for key, x in study["antenna"].items() if key not in ("guide_height", "permittivity", "loss_tangent")
    }
    return study | {"antenna": antenna | {"layers": layers}, "variables": probe, "tolerances": {}}, path


class Range:
    """Each reading has 0.1 dB of noise, and S11 as much again in phase."""

    def __init__(self, study, layout, into):
        self.study, self.layout, self.into, self._solved = study, layout, into, {}
        self.random = np.random.default_rng(1)

    def radiation(self, frequency):
        if frequency not in self._solved:
            study = load_study(self.study, {"antenna.frequency": f"{frequency} Hz"})
            model = study.antenna.fixed(study, self.layout, Placement()).model
            self._solved[frequency] = Radiation(solve(model.plate), model.beam)
        return self._solved[frequency]

    def _noise(self, count):
        return self.random.normal(0, 0.1, count)

    def _saved(self, name, header, *columns):
        np.savetxt(
            self.into / name,
            np.column_stack(columns),
            "%.10g",
            " " if "s1p" in name else ",",
            header=header,
            comments="",
        )
        return self.into / name

    def s11(self, frequencies, delay, name="built.s1p"):
        """On a 50 Ω analyser."""
        found = np.array([self.radiation(f).solution.reflection for f in frequencies])
        found = found * np.exp(-4j * np.pi * frequencies * delay)
        ohms = self.radiation(frequencies[0]).solution.plate.probe.coax.impedance * (1 + found) / (1 - found)
        found, count = (ohms - 50) / (ohms + 50), len(found)
        level, phase = 20 * np.log10(abs(found)) + self._noise(count), np.angle(found, True) + 6.6 * self._noise(count)
        return self._saved(name, "! Simulated\n# GHz S DB R 50", frequencies / 1e9, level, phase)

    def gain(self, frequencies, name="gain.csv"):
        levels = 10 * np.log10([self.radiation(f).lobes().peak for f in frequencies]) + self._noise(len(frequencies))
        return self._saved(name, "Frequency (GHz),Realized Gain (dBi)", frequencies / 1e9, levels)

    def cuts(self, frequency, offset_deg=0.0, name="cuts.csv"):
        theta, phi = (grid.ravel() for grid in np.meshgrid(np.arange(-60, 60.1, 0.5), [0, 90]))
        turned = np.radians(theta - offset_deg)
        gains = self.radiation(frequency).gain(unit_vectors(abs(turned), np.radians(phi) + np.pi * (turned < 0)))
        levels = 10 * np.log10(gains) + self._noise(len(theta))
        return self._saved(
            name, "frequency_ghz,theta_deg,phi_deg,co_dbi", frequency / 1e9 + 0 * theta, theta, phi, levels
        )
