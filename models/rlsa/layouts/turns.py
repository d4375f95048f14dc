"""Turns of slots for any beam. They follow the lines on which the guided wave has the phase that the beam needs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.integrate import cumulative_trapezoid

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.layouts.layout import Layout, fitted
from slotwright.models.rlsa.layouts.pairs import PairFamily
from slotwright.models.rlsa.radiation.fields import gain_weights
from slotwright.models.rlsa.slots import Slots

_AZIMUTHS = 180
_FAINTEST = 0.25  # the sine of the tilt under which a linear set's slot is hardly driven, and is left out


class _Phases:
    """The phase Ψ (azimuths, radii) of equation (25), which rises the `way` that the wave runs."""

    def __init__(self, radii: FloatArray, phase: FloatArray, way: int) -> None:
        phase = np.maximum.accumulate(phase[:, ::way], axis=1)
        self.way, self.phase, radii = way, phase[:, ::way], radii[::way]
        self._levels = np.linspace(phase.min(), phase.max(), 2 * len(radii))
        self._radii = np.array([np.interp(self._levels, row, radii) for row in phase])

    def radius(self, level: FloatArray, azimuth: FloatArray) -> FloatArray:
        column = (level - self._levels[0]) / (self._levels[1] - self._levels[0])
        row = azimuth % (2 * np.pi) * _AZIMUTHS / (2 * np.pi)
        return ndimage.map_coordinates(self._radii, np.broadcast_arrays(row, column), order=1, mode="nearest")

    def along(self, level: FloatArray, azimuth: FloatArray, pitch: float, share: float, closed: bool) -> FloatArray:
        """The levels and azimuths (2, n) of places `pitch` apart on a line, from `share` of a pitch on."""
        places = self.radius(level, azimuth) * np.exp(1j * azimuth)
        arc = np.append(0, np.cumsum(np.abs(np.diff(places))))
        pitch = max(arc[-1], pitch) / max(round(arc[-1] / pitch), 1) if closed else pitch
        marks = np.arange(share, arc[-1] / pitch - 1e-6) * pitch
        return np.array([np.interp(marks, arc, level), np.interp(marks, arc, azimuth)])


@dataclass(frozen=True, eq=False)
class Turns(Layout):
    """A spiral for each wave, or with `closed` a ring to each turn. A tilt crowds them on the side away from the beam.

    `advance` is the phase that the field is to have at `Aperture.radii`. The outermost ring lies `inset` turns within
    the last place that it could take.
    """

    closed: bool = False
    advance: FloatArray | None = None
    inset: float = 0.0

    def variants(self) -> dict[str, Self]:
        """Where there are few rings, it matters where they fall."""
        thirds = range(3 if self.closed and (self.beam.hand or self.beam.shape) else 1)
        return {f", {third}/3 turn in" * bool(third): replace(self, inset=third / 3) for third in thirds}

    def _moment(self) -> float:
        """The direction of the magnetic current that radiates no cross-polar field along the aim."""
        x, y = gain_weights(self.stack, self.beam.polarization(cross=True), self.beam.aim)
        return float(np.angle((y - 1j * x) / np.exp(1j * np.angle(x if abs(x) > abs(y) else y))))

    def _phases(self, family: PairFamily, coupling: FloatArray, way: int) -> tuple[_Phases, FloatArray, FloatArray]:
        """With the radii, which reach a turn beyond both ends; and the cell's coupling at each azimuth and radius."""
        given, k, beam = self.aperture.radii, self.stack.k.real, self.beam
        reach = 2 * np.pi / (k - self.stack.k_air * np.sin(beam.theta))
        radii = np.linspace(max(given[0] - reach, 0), given[-1] + reach, 2 * len(given))
        azimuths = np.linspace(0, 2 * np.pi, _AZIMUTHS + 1)[:, None]
        slope = 0 * given if self.advance is None else np.gradient(self.advance, given)
        lean = self.stack.k_air * np.sin(beam.theta) * np.cos(azimuths - beam.phi * (beam.hand or 1))
        crowding = 1 + way * (np.interp(radii, given, slope) - lean) / k
        own = np.interp(radii, given, coupling) / crowding**2  # the field is in proportion to the turns' density
        delay = cumulative_trapezoid(2 * np.pi / family.at(own, family.period) * crowding, radii, initial=0)
        if entry := self.aperture.entry:
            delay = way * (delay - np.array([[np.interp(entry, radii, row)] for row in delay])) - lean * entry
        return _Phases(radii, delay - family.at(own, family.phase), way), radii, own

    def _last_level(self, family: PairFamily, phases: _Phases, radii: FloatArray) -> float:
        """That of the outermost ring."""
        depth = (family.separation[-1] + family.period[-1] / 2 * family.linear) / 2 + 0.45 * family.lengths[-1].max()
        last = np.interp(self.aperture.radius - self.rim_margin - depth, radii, phases.phase.mean(axis=0))
        return float(last - 2 * np.pi * self.inset * phases.way)

    def _lines(self, family: PairFamily, phases: _Phases, last: float) -> list[tuple[FloatArray, FloatArray]]:
        """The levels and azimuths along the spiral; or along each ring, whole turns from the `last` level."""
        low, high = phases.phase.min(), phases.phase.max()
        if not self.closed:
            line = np.arange(low, high, 2 * np.pi / _AZIMUTHS)
            return [(line, line)]
        around = np.linspace(0, 2 * np.pi, _AZIMUTHS + 1) + self._moment() * family.linear
        levels = last + 2 * np.pi * np.arange((low - last) // (2 * np.pi), (high - last) / (2 * np.pi) + 1)
        return [(np.full(len(around), level), around) for level in levels]

    def place(self, family: PairFamily, coupling: FloatArray) -> Slots:
        """A left-hand plate is the mirror image of a right-hand one."""
        waves = [self._phases(family, coupling, way) for way in self.aperture.ways]
        last = self._last_level(family, *waves[0][:2])
        table = np.vstack([row for wave in waves for row in self._rows(family, last, *wave)])
        slots = fitted(Slots(table), family, self.aperture.radii, self.min_wall, self.rim_margin)
        return slots.mirrored() if self.beam.hand < 0 else slots

    def _rows(
        self, family: PairFamily, last: float, phases: _Phases, radii: FloatArray, own: FloatArray
    ) -> list[FloatArray]:
        """Tables of the slots on one wave."""
        rows = []
        for level, azimuth in self._lines(family, phases, last):
            for half in (0, 1):
                centre, phi = phases.along(level, azimuth, family.pitch, half / 2, self.closed)
                centre += (half - 0.5) * np.pi * family.linear
                place = (phases.radius(centre, phi) - radii[0]) / (radii[1] - radii[0])
                index = [phi % (2 * np.pi) * _AZIMUTHS / (2 * np.pi), place]
                wanted = ndimage.map_coordinates(own, index, order=1, mode="nearest")
                apart = 2 * np.pi * family.at(wanted, family.separation / family.period)
                for side in (0, 1) if family.linear else (half,):
                    rho = phases.radius(centre + (side - 0.5) * apart, phi)
                    tilt, length = (family.at(wanted, part)[:, side] for part in (family.tilts, family.lengths))
                    if family.linear:  # the slots mirror the guided wave's magnetic field into the wanted direction
                        tilt = (np.pi / 2 + self._moment() - phi) / 2 + half * np.pi / 2
                    row = np.column_stack(
                        [rho * np.cos(phi), rho * np.sin(phi), phi + tilt, length, family.width + 0 * rho]
                    )
                    is_driven = np.abs(np.sin(tilt)) > self._faintest(family)
                    rows.append(row[is_driven & self.aperture.is_under(phases.way, rho)])
        return rows

    def _faintest(self, family: PairFamily) -> float:
        """Parallel slots that lie nearly along the radius would also run into each other."""
        return max(_FAINTEST, 1.05 * (family.width + self.min_wall) / family.separation.min()) * family.linear
