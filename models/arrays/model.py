"""`array`: a layout, a taper, a way of steering and a feed, joined into one model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from slotwright.models.arrays import dipoles, feeds, geometry, synthesis, tapers
from slotwright.models.arrays.elements import Elements
from slotwright.models.base import (
    DESIGN_FAILURES,
    Columns,
    ComplexArray,
    Deviation,
    FloatArray,
    ModelError,
    columns_of,
    decibels,
    rows_of,
    wavenumber,
)
from slotwright.models.pattern.charts import lifted
from slotwright.models.pattern.cuts import crests
from slotwright.models.pattern.lobes import Lobes, measure_lobes
from slotwright.models.pattern.mask import Margin, Mask, chart_margin
from slotwright.models.pattern.widths import pointing_error

Design = Mapping[str, float]


@dataclass(frozen=True)
class Beam:
    """A shaped beam between two angles; sidelobes count from `transition` beyond them."""

    shape: str
    angles: tuple[float, ...]
    levels_db: tuple[float, ...] = ()
    transition: float = np.radians(10)

    def wanted(self) -> synthesis.Shape:
        if self.shape == "table":
            return synthesis.tabulated(np.array(self.angles), np.array(self.levels_db))
        return (synthesis.sector if self.shape == "sector" else synthesis.cosecant)(*self.angles)


@dataclass(frozen=True, eq=False)
class Drives:
    """What a layout file says reaches each element at the design frequency; None leaves that part to the study."""

    amplitudes: FloatArray | None = None
    phases: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class Excitation:
    """One design: its elements, what the feed sends them, and the currents that result."""

    elements: Elements
    feed: feeds.Feed
    currents: ComplexArray
    reflection: ComplexArray | None


@dataclass(frozen=True, eq=False)
class ArrayModel:
    """The fields are the keys of `[antenna]`, in SI. `given` holds the positions and normals of a layout from a file.

    `taper` is a name, or a function of the elements and the design that gives the steered weights.
    """

    frequency: float
    layout: str = "line"
    count: tuple[int, int] = (16, 1)
    given: tuple[FloatArray, FloatArray | None] | None = None
    drives: Drives = field(default_factory=Drives)
    arc_radius: float = 0.0
    element: str = "isotropic"
    element_exponent: float = 1.0
    taper: str | Callable[[Elements, Design], ComplexArray] = "uniform"
    realise: str = "amplitude"
    beam: Beam | None = None
    scan: float = 0.0
    scan_plane: float = 0.0
    steering: str = "phase"
    phase_bits: int | None = None
    feed: str = "parallel"
    max_coupling: float = 1.0
    feed_loss_db: float = 0.0
    undo_coupling: bool = False
    deviation: Deviation = field(default_factory=Deviation)
    mask: Mask | None = None
    failures = DESIGN_FAILURES

    def at(self, deviation: Deviation) -> Self:
        return replace(self, deviation=deviation)

    @property
    def k(self) -> float:
        return wavenumber(self.deviation.frequency or self.frequency)

    @property
    def direction(self) -> FloatArray:
        return np.array(
            [*(np.sin(self.scan) * np.array([np.cos(self.scan_plane), np.sin(self.scan_plane)])), np.cos(self.scan)]
        )

    @property
    def heading(self) -> FloatArray:
        return np.array([np.cos(self.scan_plane), np.sin(self.scan_plane), 0])

    def elements(self, design: Design) -> Elements:
        normals: FloatArray | None = None
        if self.given is not None:
            positions, normals = self.given
        elif self.layout == "arc":
            positions, normals = geometry.arc(self.count[0], design["spacing"], self.arc_radius)
        else:
            flat = geometry.grid(
                *self.count,
                design["spacing"],
                design.get("row_spacing", design["spacing"]),
                self.layout == "triangular",
            )
            positions = np.pad(flat, ((0, 0), (0, 1)))
        return Elements(positions, self.element, self.element_exponent, normals)

    def _taper(self, elements: Elements, design: Design) -> ComplexArray:
        """Unsteered weights."""
        positions = elements.positions
        if callable(self.taper):
            return self.taper(elements, design) * np.exp(1j * wavenumber(self.frequency) * positions @ self.direction)
        if self.beam is not None and self.taper in ("fourier", "woodward-lawson"):
            method = synthesis.fourier if self.taper == "fourier" else synthesis.woodward_lawson
            return method(len(positions), design["spacing"], wavenumber(self.frequency), self.beam.wanted())
        return tapers.named_taper(self.taper, positions, self.count if self.given is None else None, design)

    def _realised(self, design: Design) -> tuple[Elements, ComplexArray]:
        """The elements that are built, and their unsteered weights."""
        elements = self.elements(design)
        weights = self._taper(elements, design)
        weights = weights / np.abs(weights).max() + design.get("end_correction", 0.0)
        if self.realise == "thinning":
            kept = geometry.thin(np.abs(weights), int(design["thinning_seed"]))
            normals = None if elements.normals is None else elements.normals[kept]
            elements, weights = (
                replace(elements, positions=elements.positions[kept], normals=normals),
                np.ones(kept.sum()),
            )
        elif self.realise == "spacing":
            line = geometry.unequal_line(len(weights), len(weights) * design["spacing"], np.abs(weights))
            elements, weights = replace(elements, positions=np.pad(line, ((0, 0), (0, 1)))), np.ones(len(weights))
        numbers = range(1, len(weights) + 1)
        if "weight_1" in design or "phase_1" in design:
            weights = weights * [
                design.get(f"weight_{n}", 1.0) * np.exp(1j * design.get(f"phase_{n}", 0.0)) for n in numbers
            ]
        return elements, weights

    def _wanted(self, positions: FloatArray, weights: ComplexArray) -> ComplexArray:
        """What the feed is to deliver: `weights`, steered. Steering counts from the element furthest from the beam."""
        centre, ahead = wavenumber(self.frequency), positions @ self.direction
        ahead -= ahead.min()
        weights = weights * np.exp(-1j * centre * ahead)
        if self.element == "dipole" and self.undo_coupling:
            impedance = dipoles.impedance_matrix(positions[:, :2], centre)
            weights = dipoles.drive_voltages(impedance, weights, dipoles.SELF_IMPEDANCE.conjugate())
        sizes = np.abs(weights) if self.drives.amplitudes is None else self.drives.amplitudes
        phases = np.angle(weights) if self.drives.phases is None else self.drives.phases
        return sizes * np.exp(1j * (phases - (self.k - centre) * ahead * (self.steering == "delay")))

    def _paths(self, positions: FloatArray, design: Design) -> FloatArray:
        """The length of air between the feed's input and each element."""
        if self.feed == "series":
            return np.append(0, np.cumsum(np.linalg.norm(np.diff(positions, axis=0), axis=1)))
        if self.feed == "space":
            return np.hypot(np.hypot(*positions[:, :2].T), design.get("feed_distance", 0.0))
        return np.zeros(len(positions))

    def excite(self, design: Design) -> Excitation:
        elements, weights = self._realised(design)
        positions = elements.positions
        weights, paths = self._wanted(positions, weights), self._paths(positions, design)
        # A shifter makes the wanted phase and undoes its path's, and it is that sum which it rounds. The paths keep
        # their lengths, so away from the design frequency their phase drifts.
        shifts = np.angle(weights) + wavenumber(self.frequency) * paths
        if self.phase_bits is not None and self.drives.phases is None:
            step = 2 * np.pi / 2**self.phase_bits
            shifts = step * np.floor(shifts / step + 0.5 + 1e-6)  # a phase halfway between two states goes up
        feed = self._feed(positions, np.abs(weights), design)
        feed = replace(feed, waves=np.abs(feed.waves) * np.exp(1j * (shifts - self.k * paths)))
        currents: ComplexArray = feed.waves * self.deviation.drive_error(len(weights))
        reflection = None
        if self.element == "dipole":
            impedance, source = dipoles.impedance_matrix(positions[:, :2], self.k), dipoles.SELF_IMPEDANCE.conjugate()
            currents = np.linalg.solve(impedance + source * np.eye(len(weights)), 2 * source.real * currents)
            reflection = dipoles.active_reflection(impedance, currents)[np.abs(feed.waves) > 0]
        return Excitation(elements, feed, currents, reflection)

    def _feed(self, positions: FloatArray, sizes: FloatArray, design: Design) -> feeds.Feed:
        """How the feed shares out its power, for weights of these `sizes`."""
        if not sizes.any():
            raise ModelError("every element has a weight of zero")
        if self.feed == "series":
            return feeds.series_feed(sizes, self.max_coupling, self.feed_loss_db)
        if self.feed != "space":
            return feeds.parallel_feed(sizes, self.feed_loss_db)
        kept = 10 ** (-self.feed_loss_db / 20)
        if self.drives.amplitudes is not None:
            if (caught := float(sizes @ sizes) / kept**2) > 1 + 1e-6:
                raise ModelError("the amplitudes of a space-fed array cannot hold more than the horn's unit power")
            return feeds.Feed(sizes, max(1 - caught, 0.0))
        area = design["spacing"] * design.get("row_spacing", design["spacing"])
        lit = feeds.space_feed(positions[:, :2], area, self.k, design["feed_distance"], design["feed_exponent"])
        return replace(lit, waves=lit.waves * kept)

    def lobe_width(self, elements: Elements) -> float:
        return 2 * np.pi / (self.k * elements.size + np.pi)

    def margin(self, driven: Excitation, lobes: Lobes, gain: float) -> Margin:
        """Under the mask, where the beam of `lobes` has this `gain`."""
        assert self.mask
        elements = driven.elements

        def pattern(directions: FloatArray) -> FloatArray:
            return np.abs(elements.field(driven.currents, self.k, directions)) ** 2 * gain / lobes.peak

        chart = elements.chart(self.heading)
        return chart_margin(self.mask, pattern, chart, lobes.direction, gain, self.lobe_width(elements))

    def measured(self, design: Design) -> tuple[dict[str, float], Lobes]:
        driven, k = self.excite(design), self.k
        elements, currents, feed = driven.elements, driven.currents, driven.feed

        def power(directions: FloatArray) -> FloatArray:
            return np.abs(elements.field(currents, k, directions)) ** 2

        width = self.lobe_width(elements)
        aim, metrics = self.direction, dict[str, float]()
        if self.beam is not None:
            aim, metrics = _shaped_metrics(power, self.beam, width)
        lobes = measure_lobes(power, aim, width, elements.chart(self.heading), steered=self.beam is not None)
        directivity = lobes.peak / elements.mean_power(currents, k)
        delivered = feed.efficiency
        taper = lobes.peak / (float((np.abs(currents) ** 2).sum()) * elements.best_power(k, lobes.direction))
        if self.beam is None:
            metrics["pointing_loss_db"] = max(-float(decibels(power(aim[None])[0] / lobes.peak)), 0.0)
            metrics["pointing_error"] = pointing_error(power, lobes.direction, lobes.peak, aim, width)
        if driven.reflection is not None:
            sent = np.abs((feed.waves * self.deviation.drive_error(len(currents)))[np.abs(feed.waves) > 0]) ** 2
            delivered *= 1 - float(sent @ np.abs(driven.reflection) ** 2 / sent.sum())
            metrics["max_active_reflection_db"] = float(decibels(np.abs(driven.reflection).max() ** 2))
        if feed.couplings is not None:
            metrics["max_coupling"] = float(feed.couplings.max())
        if self.mask is not None:
            metrics["mask_margin_db"] = self.margin(driven, lobes, directivity * delivered).db
        return {
            "efficiency": taper * delivered,
            "taper_efficiency": taper,
            "feed_efficiency": delivered,
            "load_loss": feed.spill,
            "directivity_dbi": float(decibels(directivity)),
            "gain_dbi": float(decibels(directivity * delivered)),
            "peak_sll_db": float(decibels(lobes.peak_sidelobe)),
            "hpbw_deg": float(np.degrees(lobes.beamwidth)),
            "hpbw_narrow_deg": float(np.degrees(lobes.principal_widths[0])),
            "hpbw_wide_deg": float(np.degrees(lobes.principal_widths[1])),
            "beam_deg": float(np.degrees(_signed_angle(lobes.direction, self.heading))),
            "element_count": len(currents),
            **metrics,
        }, lobes

    def evaluate(self, designs: Columns) -> dict[str, FloatArray]:
        return columns_of([self.measured(design)[0] for design in rows_of(designs)])


def _signed_angle(direction: FloatArray, heading: FloatArray) -> float:
    """The angle from +z, negative on the side away from `heading`; across that plane, negative to its right."""
    level = complex(*direction[:2]) / complex(*heading[:2])
    side = level.real if abs(level.real) > 1e-3 * abs(level) else level.imag
    return float(np.copysign(np.arctan2(abs(level), direction[2]), side)) + 0.0


def _shaped_metrics(
    power: Callable[[FloatArray], FloatArray], beam: Beam, lobe_width: float
) -> tuple[FloatArray, dict[str, float]]:
    """The strongest direction within a shaped beam; its ripple about the shape, and the highest level outside it."""
    low, high = beam.angles[0], beam.angles[-1]

    def span(start: float, stop: float) -> FloatArray:
        return np.linspace(
            np.sin(start) + 1e-9, np.sin(stop) - 1e-9, int(32 * (np.sin(stop) - np.sin(start)) / lobe_width) + 3
        )

    u = span(low, high)
    inside = power(u[:, None])
    sides = (-np.pi / 2, low - beam.transition), (high + beam.transition, np.pi / 2)
    outside = max((crests(power(span(*side)[:, None])).max() for side in sides if side[0] < side[1]), default=0.0)
    ripple = float(np.ptp(decibels(inside / beam.wanted()(u) ** 2)))
    return lifted(u[[inside.argmax()]]), {"ripple_db": ripple, "peak_sll_db": float(decibels(outside / inside.max()))}
