"""`waveguide-array`: from the variables of stubs, plugs, taper and pitch to the metrics of the scanned array."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from slotwright.models.arrays import geometry
from slotwright.models.arrays.tapers import named_taper
from slotwright.models.base import (
    DESIGN_FAILURES,
    Columns,
    Deviation,
    FloatArray,
    ModelError,
    columns_of,
    rows_of,
    wavenumber,
)
from slotwright.models.pattern.mask import Mask
from slotwright.models.waveguide.apertures import Opening, gap_floors, stub_places
from slotwright.models.waveguide.masking import worst_scan
from slotwright.models.waveguide.network import MODES, Network, solve
from slotwright.models.waveguide.radiation import Scan, scan_metrics


@dataclass(frozen=True)
class Stubs:
    """`per_gap` shorted guides in each gap of a column along y, and beyond its ends, with at least `wall` between.

    They fill the gap unless they have a `height`. `independent` gives every gap its own depths.
    """

    per_gap: int
    wall: float
    pitch: float
    height: float | None = None
    independent: bool = False


@dataclass(frozen=True)
class Lattice:
    """A line along the `axis`, or a grid with its `count` along x and y. One `pitch` serves both ways."""

    count: tuple[int, ...]
    pitch: tuple[float, ...]
    axis: float = np.pi / 2
    is_triangular: bool = False

    def at_pitch(self, pitch: float) -> Self:
        """Of two pitches it changes that along y, in whose gaps the stubs lie."""
        return replace(self, pitch=(*self.pitch[:-1], pitch))

    def guides(self, width: float, height: float) -> tuple[Opening, ...]:
        if len(self.count) == 1:
            centres = geometry.line(self.count[0], self.pitch[0], self.axis)
        else:
            centres = geometry.grid(self.count[0], self.count[1], self.pitch[0], self.pitch[-1], self.is_triangular)
        return tuple(Opening(x, y, width, height) for x, y in np.round(centres, 15).tolist())


@dataclass(frozen=True)
class WaveguideModel:
    """`guides` may hold shorts of their own; `stub_depth_n` counts those first, then the places of `stubs`.

    Guides that stand on a `lattice` move with a design's `pitch`. The `taper` multiplies their own amplitudes.
    """

    frequency: float
    guides: tuple[Opening, ...]
    scan: Scan = field(default_factory=Scan)
    stubs: Stubs | None = None
    modes: int = MODES
    deviation: Deviation = field(default_factory=Deviation)
    mask: Mask | None = None
    cross_mask: Mask | None = None
    taper: str = "uniform"
    lattice: Lattice | None = None
    batch_size: int = field(default=2, repr=False, compare=False)
    failures = DESIGN_FAILURES

    def at(self, deviation: Deviation) -> Self:
        return replace(self, deviation=deviation)

    @property
    def k(self) -> float:
        return wavenumber(self.deviation.frequency or self.frequency)

    @cached_property
    def pitch(self) -> float:
        """The usual distance from a driven guide to its nearest neighbour; a lone guide's is too small to matter."""
        centres = np.array([[guide.x, guide.y] for guide in self.guides if guide.driven])
        return float(np.median(cKDTree(centres).query(centres, k=2)[0][:, 1])) if len(centres) > 1 else 1e-9

    @cached_property
    def _gaps(self) -> list[tuple[float, float]]:
        return gap_floors(self.guides, self.stubs.pitch) if self.stubs else []

    @property
    def depth_count(self) -> int:
        own = sum(not guide.driven for guide in self.guides)
        return own + (self.stubs.per_gap * (len(self._gaps) if self.stubs.independent else 1) if self.stubs else 0)

    def spaced(self, design: Mapping[str, float]) -> Self:
        """At the design's `pitch`, if it has one."""
        if self.lattice is None or "pitch" not in design or design["pitch"] == self.lattice.pitch[-1]:
            return self
        lattice = self.lattice.at_pitch(design["pitch"])
        guides = lattice.guides(self.guides[0].width, self.guides[0].height)
        stubs = self.stubs and replace(self.stubs, pitch=design["pitch"])
        return replace(self, guides=guides, stubs=stubs, lattice=lattice)

    def _amplitudes(self, design: Mapping[str, float]) -> list[float]:
        """Of the taper, at each driven guide. The end correction is added once the largest is 1."""
        positions = np.array([[guide.x, guide.y, 0.0] for guide in self.guides if guide.driven])
        count = (self.lattice.count[0], (*self.lattice.count, 1)[1]) if self.lattice else None
        weights = named_taper(self.taper, positions, count, design)
        weights = weights / np.abs(weights).max() + design.get("end_correction", 0.0)
        return list((weights / (np.abs(weights).max() or 1)).tolist())

    def openings(self, design: Mapping[str, float]) -> list[Opening]:
        """Every aperture of one design, as built."""
        if (spaced := self.spaced(design)) is not self:
            return spaced.openings(design)
        amplitudes = iter(self._amplitudes(design))
        openings, place = [], 0
        for guide in self.guides:
            if guide.driven:
                depth, permittivity = (
                    design.get("plug_depth", guide.depth),
                    design.get("plug_permittivity", guide.permittivity),
                )
                amplitude = guide.amplitude * next(amplitudes)
                openings.append(replace(guide, depth=depth, permittivity=permittivity, amplitude=amplitude))
            else:
                place += 1
                openings.append(replace(guide, depth=design.get(f"stub_depth_{place}", guide.depth)))
        if stubs := self.stubs:
            gap, count = stubs.pitch - self.guides[0].height, stubs.per_gap
            filling = stubs.height or (gap - (count + 1) * stubs.wall) / count
            heights = [design.get(f"stub_height_{index + 1}", filling) for index in range(count)]
            centres, wall = stub_places(gap, heights)
            if wall < stubs.wall - 1e-12 or min(heights) <= 0:
                raise ModelError(
                    f"{count} stubs and their {stubs.wall * 1e3:.3g} mm walls do not fit a gap of {gap * 1e3:.4g} mm"
                )
            for number, (x, floor) in enumerate(self._gaps):
                for index, height in enumerate(heights):
                    depth = design[f"stub_depth_{place + index + 1 + number * count * stubs.independent}"]
                    openings.append(
                        Opening(x, floor + float(centres[index]), self.guides[0].width, height, False, depth)
                    )
        if not (self.deviation.offsets or self.deviation.spreads):
            return openings
        errors = self.deviation.error("depth", len(openings))
        return [
            replace(o, depth=max(o.depth + (self.deviation.offset("depth_bias", o.depth) + float(error)), 0.0))
            if o.depth
            else o
            for o, error in zip(openings, errors, strict=True)
        ]

    def network(self, design: Mapping[str, float]) -> Network:
        return solve(self.openings(design), self.k, self.modes)

    def _measure(self, network: Network) -> dict[str, float]:
        masked = {"mask_margin_db": worst_scan(network, self.scan, self.mask).margin.db} if self.mask else {}
        if self.cross_mask:
            masked["cross_mask_margin_db"] = worst_scan(network, self.scan, self.cross_mask, cross=True).margin.db
        return scan_metrics(network, self.scan) | masked

    def evaluate(self, designs: Columns) -> dict[str, FloatArray]:
        return columns_of([self._measure(self.network(design)) for design in rows_of(designs)])
