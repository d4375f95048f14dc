"""`array`: a layout, a taper, a way of steering and a feed, joined into one model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from slotwright.models.arrays import dipoles, feeds, geometry, synthesis, tapers
from slotwright.models.arrays.elements import Elements
from slotwright.models.arrays.scanning import steering_phases
from slotwright.models.base import (
    Columns,
    ComplexArray,
    Deviation,
    FloatArray,
    columns_of,
    decibels,
    rows_of,
    wavenumber,
)
from slotwright.models.lobes import crests, find_lobes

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
        """Unsteered weights; a grid takes a line taper along each axis."""
        positions = elements.positions
        if callable(self.taper):
            return self.taper(elements, design) * np.exp(1j * wavenumber(self.frequency) * positions @ self.direction)
        if self.beam is not None and self.taper in ("fourier", "woodward-lawson"):
            method = synthesis.fourier if self.taper == "fourier" else synthesis.woodward_lawson
            return method(len(positions), design["spacing"], wavenumber(self.frequency), self.beam.wanted())
        if self.taper == "uniform":
            return np.ones(len(positions))
        level, nbar = design["taper_sll_db"], int(design.get("nbar", 0))
        centred = positions[:, :2] - (positions[:, :2].max(axis=0) + positions[:, :2].min(axis=0)) / 2
        if self.taper == "circular-taylor":
            radius = np.hypot(*centred.T)
            return tapers.circular_taylor(radius / max(radius.max(), 1e-300), level, nbar)
        if self.given is not None:
            return tapers.line_taylor(centred / np.maximum(centred.max(axis=0), 1e-300), level, nbar).prod(axis=1)
        lines = [
            tapers.chebyshev(count, level)
            if self.taper == "chebyshev"
            else (tapers.taylor if self.taper == "taylor" else tapers.discrete_taylor)(count, level, nbar)
            for count in self.count
        ]
        return np.outer(lines[1], lines[0]).ravel()

    def excite(self, design: Design) -> Excitation:
        elements, centre = self.elements(design), wavenumber(self.frequency)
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
        positions, numbers = elements.positions, range(1, len(weights) + 1)
        if "weight_1" in design or "phase_1" in design:
            weights = weights * [
                design.get(f"weight_{n}", 1.0) * np.exp(1j * design.get(f"phase_{n}", 0.0)) for n in numbers
            ]
        weights = weights * np.exp(
            1j
            * steering_phases(
                positions, self.k if self.steering == "delay" else centre, self.direction, self.phase_bits
            )
        )
        if self.element == "dipole" and self.undo_coupling:
            weights = dipoles.drive_voltages(
                dipoles.impedance_matrix(positions[:, :2], centre), weights, dipoles.SELF_IMPEDANCE.conjugate()
            )
        feed = self._feed(positions, weights, design)
        currents: ComplexArray = feed.waves * self.deviation.drive_error(len(weights))
        reflection = None
        if self.element == "dipole":
            impedance, source = dipoles.impedance_matrix(positions[:, :2], self.k), dipoles.SELF_IMPEDANCE.conjugate()
            currents = np.linalg.solve(impedance + source * np.eye(len(weights)), 2 * source.real * currents)
            reflection = dipoles.active_reflection(impedance, currents)[np.abs(feed.waves) > 0]
        return Excitation(elements, feed, currents, reflection)

    def _feed(self, positions: FloatArray, weights: ComplexArray, design: Design) -> feeds.Feed:
        """A series feed's line and a horn's paths keep their lengths, so their phases drift with frequency."""
        drift = self.k - wavenumber(self.frequency)
        if self.feed == "series":
            path = np.append(0, np.cumsum(np.linalg.norm(np.diff(positions, axis=0), axis=1)))
            return feeds.series_feed(weights * np.exp(-1j * drift * path), self.max_coupling, self.feed_loss_db)
        if self.feed == "space":
            area = design["spacing"] * design.get("row_spacing", design["spacing"])
            lit = feeds.space_feed(positions[:, :2], area, drift, design["feed_distance"], design["feed_exponent"])
            return replace(lit, waves=lit.waves * np.exp(1j * np.angle(weights)) * 10 ** (-self.feed_loss_db / 20))
        return feeds.parallel_feed(weights, self.feed_loss_db)

    def _measure(self, design: Design) -> dict[str, float]:
        driven, k = self.excite(design), self.k
        elements, currents, feed = driven.elements, driven.currents, driven.feed

        def power(directions: FloatArray) -> FloatArray:
            return np.abs(elements.field(currents, k, directions)) ** 2

        width = 2 * np.pi / (k * elements.size + np.pi)
        aim, shaped = self.direction[: elements.dimensions], dict[str, float]()
        if self.beam is not None:
            aim, shaped = _shaped_metrics(power, self.beam, width)
        lobes = find_lobes(power, aim, width)
        on_target = lobes.peak if self.beam else float(power(aim[None])[0])
        directivity = on_target / elements.mean_power(currents, k)
        delivered, taper = feed.efficiency, on_target / float((np.abs(currents) ** 2).sum())
        taper /= elements.best_power(k, aim)
        heading, metrics = np.array([np.cos(self.scan_plane), np.sin(self.scan_plane)]), {}
        if driven.reflection is not None:
            sent = np.abs((feed.waves * self.deviation.drive_error(len(currents)))[np.abs(feed.waves) > 0]) ** 2
            delivered *= 1 - float(sent @ np.abs(driven.reflection) ** 2 / sent.sum())
            metrics["max_active_reflection_db"] = float(decibels(np.abs(driven.reflection).max() ** 2))
        if feed.couplings is not None:
            metrics["max_coupling"] = float(feed.couplings.max())
        return {
            "efficiency": taper * delivered,
            "taper_efficiency": taper,
            "feed_efficiency": delivered,
            "load_loss": feed.spill,
            "directivity_dbi": float(decibels(directivity)),
            "gain_dbi": float(decibels(directivity * delivered)),
            "peak_sll_db": float(decibels(lobes.peak_sidelobe)),
            "hpbw_deg": float(np.degrees(lobes.beamwidth)),
            "beam_deg": float(np.degrees(np.arcsin(np.clip(lobes.direction @ heading[: len(aim)], -1, 1)))),
            "element_count": len(currents),
            **metrics,
            **shaped,
        }

    def evaluate(self, designs: Columns) -> dict[str, FloatArray]:
        return columns_of([self._measure(design) for design in rows_of(designs)])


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
    return u[[inside.argmax()]], {"ripple_db": ripple, "peak_sll_db": float(decibels(outside / inside.max()))}
