"""An antenna that has been solved."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from slotwright.models.base import ComplexArray, Deviation, ModelError
from slotwright.studies.errors import InputError, blaming
from slotwright.studies.files.patterns import FarField
from slotwright.studies.kinds.analysis import Analysis
from slotwright.studies.reading.arguments import directions_of, real_array, real_number
from slotwright.studies.reading.study import Study
from slotwright.studies.report.page import table_html
from slotwright.studies.report.parts import Table
from slotwright.studies.report.patterns import cut_angles, gain_figure
from slotwright.studies.report.words import amount, name
from slotwright.studies.tolerance import deviation_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Solved:
    """An antenna at one frequency and with one set of errors, as `Antenna.solve` returns it. It never changes.

    All of it is simulated, with the time dependence exp(+jωt).
    """

    _study: Study
    _deviation: Deviation
    _analysis: Analysis

    @cached_property
    def _far(self) -> FarField:
        return self._analysis.far_field()

    @property
    def frequency(self) -> float:
        """In Hz. For a waveguide array that was solved over its `band`, it is the frequency of the least gain."""
        return self._far.frequency

    @property
    def metrics(self) -> dict[str, float]:
        """Its figures, as under `best.metrics` in result.json. A name ends in its unit, if it has one."""
        return dict(self._analysis.metrics)

    @property
    def reflection(self) -> complex:
        """The complex S11: a plate's on its feed line, or that of a waveguide array's first port, driven alone."""
        if self._analysis.reflection is None:
            raise InputError(
                f'kind "{self._study.antenna.kind}" has an ideal feed and no port, so it has no reflection'
            )
        return self._analysis.reflection

    def far_field(self, theta: ArrayLike, phi: ArrayLike) -> tuple[ComplexArray, ComplexArray]:
        """The complex fields `(co, cross)`, the squares of whose sizes are realised gains.

        `theta` counts from the axis and `phi` from +x, in radians, and the two broadcast. A negative `theta` lies on
        the far side of the axis. Polarisation follows Ludwig's third definition, and exp(−jkr)/r is left out. An
        antenna in an endless plane has no field behind it. A waveguide array is scanned to the angle of its least gain.
        """
        directions = directions_of(theta, phi)
        fields = self._far.polarized(directions.reshape(-1, 3)).reshape(2, *directions.shape[:-1])
        return fields[0], fields[1]

    def near_field(self, points: ArrayLike) -> ComplexArray:
        """A plate's electric field (n, 3) at `points` (n, 3), in peak V/m for 1 W that is offered to the feed.

        The points are in metres from the centre of the plate's outer face. They lie over any cover, and at least a
        tenth of a wavelength up. The edge's diffraction is left out, and a cover counts as it does on the axis.
        """
        if self._analysis.near_field is None:
            raise InputError(f'kind "{self._study.antenna.kind}" has no near field; only kind "rlsa" does')
        places = real_array(points, "points")
        if places.shape[-1:] != (3,):
            raise InputError(f"points must have rows of x, y and z, in metres; their shape is {places.shape}")
        with blaming("points", ModelError):
            return self._analysis.near_field(places.reshape(-1, 3)).reshape(places.shape)

    def plot_cut(self, phi: float = 0.0) -> "Figure":
        """The realised gain of both polarisations in the plane at azimuth `phi`, in radians.

        It is a Matplotlib figure, which shows in a notebook and has `savefig`.
        """
        from slotwright.studies.report.pictures import picture

        azimuth = real_number(phi, "phi")
        theta = cut_angles(self._far.lobe_width, self._far.finite)
        co, cross = np.abs(self.far_field(theta, azimuth)) ** 2
        gains = {"Co-polar": co} | ({"Cross-polar": cross} if cross.max() > 1e-12 * co.max() else {})
        title = f"{self._title}, φ = {np.degrees(azimuth):.4g}°"
        return picture(gain_figure(title, {words: (theta, gain) for words, gain in gains.items()}))

    @property
    def _title(self) -> str:
        return f"{self._study.name}, {deviation_label(self._deviation)}"

    def __repr__(self) -> str:
        metrics = self._analysis.metrics
        keys = [key for key in (*self._study.antenna.key_metrics, *metrics) if key in metrics]
        figures = ", ".join(f"{key} {metrics[key]:.4g}" for key in list(dict.fromkeys(keys))[:3])
        return f"<Solved {self._title}: {figures}>"

    def _repr_html_(self) -> str:
        rows = [[name(key), amount(key, value)] for key, value in self._analysis.metrics.items()]
        return table_html(Table(self._title, ["", "Simulated"], rows))
