"""`rlsa`: the quick estimate that a search runs on, and the whole plate that has the last word."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from slotwright.models.base import (
    DESIGN_FAILURES,
    Columns,
    Deviation,
    FloatArray,
    ModelError,
    columns_of,
    decibels,
    rows_of,
)
from slotwright.models.pattern.field_function import FieldFunction
from slotwright.models.pattern.lobes import Lobes
from slotwright.models.pattern.mask import angle_from
from slotwright.models.rlsa.aperture import Aperture, TaperModel, own_level, taylor_amplitude
from slotwright.models.rlsa.construction.feed import Feed
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.radiation.band import gain_bandwidth, gain_ripple
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.radiation.power import power_shares
from slotwright.models.rlsa.radiation.shape import Shape, measure_shape, rings
from slotwright.models.rlsa.slots import Slots, thinnest_wall
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.nearby import solved

_WORST_BALANCE = 0.01
Measure = Callable[[Radiation, Lobes], Mapping[str, float]]
"""Further metrics of a solved plate."""


@dataclass(frozen=True)
class LayoutEstimate:
    """The continuous aperture, with the coupling limit that the periodic cell gives at each of several `pitches`."""

    taper: TaperModel
    pitches: tuple[float, ...]
    limits: tuple[float, ...]
    failures = DESIGN_FAILURES

    def at(self, deviation: Deviation) -> Self:
        return replace(self, taper=self.taper.at(deviation))

    def on(self, aperture: Aperture) -> Self:
        return replace(self, taper=replace(self.taper, aperture=aperture))

    def max_coupling(self, pitch: FloatArray) -> FloatArray:
        return np.exp(np.interp(pitch, self.pitches, np.log(self.limits), left=np.nan, right=np.nan))

    def evaluate(self, designs: Columns) -> dict[str, FloatArray]:
        return self.taper.measure(
            taylor_amplitude(self.taper.aperture, designs), self.max_coupling(designs["pair_pitch"])
        )


@dataclass(frozen=True)
class ProbeMatch:
    """A probe in the endless guide of a `stack`, with no slots; `reflection_db` is the worst over the `corners`.

    `probe` makes one from a design's variables.
    """

    probe: Callable[[Mapping[str, float]], Feed]
    stack: Stack
    corners: tuple[Deviation, ...] = (Deviation(),)
    failures = DESIGN_FAILURES
    label = "probe"

    def evaluate(self, designs: Columns) -> dict[str, FloatArray]:
        probes = [self.probe(design) for design in rows_of(designs)]
        worst = [max(self._reflection(probe, corner) for corner in self.corners) for probe in probes]
        return {"reflection_db": decibels(np.square(worst))}

    def _reflection(self, probe: Feed, corner: Deviation) -> float:
        return abs(probe.as_built(corner, self.stack).scattering(self.stack.as_built(corner)).reflection)


@dataclass(frozen=True, eq=False)
class PlateModel:
    """One layout, solved afresh; it has no variables. It is judged against `beam`."""

    plate: Plate
    beam: Beam = field(default_factory=Beam)
    deviation: Deviation = field(default_factory=Deviation)
    swept: bool = False
    """True if its bandwidth is wanted, which takes a dozen more solves."""
    measures: tuple[Measure, ...] = ()
    band: tuple[float | None, ...] = ()
    """The frequencies over which the ripple of its gain is wanted."""
    failures = DESIGN_FAILURES
    threaded = True

    def at(self, deviation: Deviation) -> Self:
        return replace(self, deviation=deviation)

    def with_slots(self, slots: Slots) -> Self:
        return replace(self, plate=replace(self.plate, slots=slots))

    @property
    def identity(self) -> FloatArray:
        """What tells this layout's results from another's."""
        return np.concatenate([self.plate.slots.table.ravel(), [self.beam.edge or 0], self.plate.feed.dimensions])

    def as_built(self) -> Plate:
        return self.plate.as_built(self.deviation)

    def metal(self) -> dict[str, FloatArray]:
        """Its size, and the least of it between slots and at the rim. A round corner counts as a square one."""
        slots = self.plate.slots.as_built(self.deviation)
        wall, (first, second) = thinnest_wall(slots)
        if wall <= 0:
            raise ModelError(
                f"slots {first + 1} and {second + 1} touch or overlap, which the thin-slot model cannot analyse"
            )
        sizes = {"min_wall_mm": wall * 1e3, "rim_margin_mm": (self.plate.radius - slots.reach) * 1e3}
        return columns_of([sizes | {"diameter_mm": round(self.plate.radius * 2e3, 9)}])

    def measure(self, solution: Solution) -> dict[str, FloatArray]:
        band = {"bandwidth_mhz": gain_bandwidth(self.plate, self.deviation, self.beam) / 1e6} if self.swept else {}
        if self.band:
            band["gain_ripple_db"] = gain_ripple(self.plate, self.deviation, self.beam, self.band)
        return columns_of([plate_metrics(solution, self.beam, self.measures) | band])

    def evaluate(self, designs: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        metal = self.metal()
        return self.measure(solved(self.plate, self.deviation)[1]) | metal


def own_figure(function: FieldFunction, radiation: Radiation, lobes: Lobes) -> dict[str, float]:
    """With its `function` given, a `Measure`."""
    return {function.name: function.value(radiation.both_fields(function.flat_directions))}


def _pencil(radiation: Radiation) -> tuple[Lobes, dict[str, float]]:
    """Where the beam has no `edge`, the main lobe's edge is the one that goes with the pattern's own peak sidelobe."""
    beam, disc = radiation.beam, Aperture(radiation.stack.frequency, radiation.solution.plate.radius, 0.0)
    lobes = radiation.lobes(beam.edge or (lambda sidelobe: disc.main_lobe_edge(own_level(float(decibels(sidelobe))))))
    on_axis = not beam.theta and radiation.aimed_gain() > lobes.peak / 2
    crossed = radiation.gain(beam.aim[:2], cross=True) > lobes.peak  # then the real beam is at the aim after all
    purity_at = beam.aim[:2] if on_axis or crossed else lobes.direction[:2]
    metrics = beam.purity(*(complex(radiation.field(purity_at, cross)) for cross in (False, True)))
    if beam.theta:
        metrics["pointing_error_deg"] = float(np.degrees(angle_from(beam.aim, lobes.direction)))
    return lobes, metrics


def _shaped(radiation: Radiation, shape: Shape) -> tuple[Lobes, dict[str, float]]:
    """Its purity is the least in any direction that it covers."""
    lobes, metrics = measure_shape(shape, radiation.gain, radiation.lobe_width)
    directions = rings(shape.covered, radiation.lobe_width)[1].reshape(-1, 3)
    co, cross = radiation.both_fields(directions)
    worst = np.argmax(np.abs(cross) / (np.abs(co) + 1e-300))
    return lobes, metrics | radiation.beam.purity(co[worst], cross[worst])


def plate_metrics(solution: Solution, beam: Beam, measures: Sequence[Measure] = ()) -> dict[str, float]:
    """`power_balance` is the sum of all the `power_shares`."""
    plate, radiation = solution.plate, Radiation(solution, beam)
    lobes, own = _shaped(radiation, beam.shape) if beam.shape else _pencil(radiation)
    if beam.mask:
        own["mask_margin_db"] = radiation.margin(lobes).db
    if beam.cross_mask:
        own["cross_mask_margin_db"] = radiation.margin(lobes, cross=True).db
    for measure in measures:
        own |= measure(radiation, lobes)
    shares = power_shares(solution, radiation)
    balance = sum(shares.values())
    if not abs(balance - 1) < _WORST_BALANCE:
        raise ModelError(
            f"the powers of this plate sum to {balance:.4f} instead of 1, so its solution is not to be trusted"
        )
    efficiency = lobes.peak / (plate.stack.k_air * plate.radius) ** 2
    return {
        "efficiency": efficiency,
        "taper_efficiency": efficiency / shares["radiated"],
        "termination_loss": shares["rim"],
        "material_loss": shares["heat"],
        "surface_wave_loss": shares["surface_wave"],
        "gain_dbi": float(decibels(lobes.peak)),
        "peak_sll_db": float(decibels(lobes.peak_sidelobe)),
        "first_sll_db": float(decibels(lobes.first_sidelobe)),
        "beyond_edge_db": float(decibels(lobes.beyond_edge)),
        "hpbw_deg": float(np.degrees(lobes.beamwidth)),
        "hpbw_narrow_deg": float(np.degrees(lobes.principal_widths[0])),
        "hpbw_wide_deg": float(np.degrees(lobes.principal_widths[1])),
        "beam_deg": float(np.degrees(np.arctan2(np.hypot(*lobes.direction[:2]), lobes.direction[2]))),
        **own,
        "reflection_db": float(decibels(abs(solution.reflection) ** 2)),
        **({"front_to_back_db": float(decibels(lobes.peak / radiation.highest_behind()))} if radiation.finite else {}),
        "slot_count": len(plate.slots),
        "power_balance": balance,
    }
