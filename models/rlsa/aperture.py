"""The RLSA as a continuous circular aperture fed by a leaking radial wave, dP/dρ = −2αP."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from slotwright.models.arrays.tapers import circular_taylor, taylor_parameter
from slotwright.models.base import (
    DESIGN_FAILURES,
    BoolArray,
    Columns,
    ComplexArray,
    Deviation,
    FloatArray,
    decibels,
    wavenumber,
)
from slotwright.models.caches import cached
from slotwright.models.pattern.cuts import crests, cut_lobes
from slotwright.models.pattern.mask import Mask, cut_margins

_SAMPLES_PER_LOBE = 16
_SPREADING = 3.0  # times the angle by which drift turns a ring's beam: twice for the taper, and half again for slots
_WORTH_WIDENING = 1.1  # a beam that would widen by less is held within its usual edge, at next to no cost


@dataclass(frozen=True)
class Aperture:
    """A disc of `radius`, dark within `blocking_radius`. Amplitudes are arrays (..., radii).

    The power comes in at the radius `entry`. From the axis it runs outward, and from the rim inward. From anywhere
    between, half of it runs each way.
    """

    frequency: float
    radius: float
    blocking_radius: float
    entry: float = 0.0

    @property
    def ways(self) -> tuple[int, ...]:
        """Of its waves, from the rim inward: 1 for one that runs outward, and −1 for one that runs inward."""
        return (1,) * (self.entry < self.radius) + (-1,) * (self.entry > 0)

    def is_under(self, way: int, radii: FloatArray) -> BoolArray:
        """Whether the wave that runs this `way` is the one at these `radii`."""
        return (len(self.ways) == 1) | ((radii >= self.entry) == (way > 0))

    @property
    def longest_path(self) -> float:
        """That a wave goes under slots."""
        start = max(self.entry, self.blocking_radius)
        return max(self.radius - start, start - self.blocking_radius)

    @property
    def lobe_width(self) -> float:
        """λ/D."""
        return np.pi / (wavenumber(self.frequency) * self.radius)

    @property
    def ideal_gain(self) -> float:
        return (np.pi / self.lobe_width) ** 2

    @cached_property
    def radii(self) -> FloatArray:
        return np.linspace(self.blocking_radius, self.radius, 2 * max(120, int(4 / self.lobe_width)) + 1)

    @cached_property
    def weights(self) -> FloatArray:
        """Simpson's weights for ∫ ρ dρ."""
        rule = np.where(np.arange(len(self.radii)) % 2, 4.0, 2.0)
        rule[[0, -1]] = 1
        return rule * self.radii * (self.radii[1] - self.radii[0]) / 3

    def integrate_to_rim(self, values: FloatArray) -> FloatArray:
        """The integral from each radius outward: trapezoids, with their end correction."""
        step = self.radii[1] - self.radii[0]
        slope = np.gradient(values, axis=-1)
        running = np.cumsum(values[..., ::-1], axis=-1)[..., ::-1] - (values + values[..., -1:]) / 2
        return step * (running + (slope - slope[..., -1:]) / 12)

    def pattern(self, amplitude: ComplexArray, sines: FloatArray) -> ComplexArray:
        """∫ A J₀(kρ sinθ) ρ dρ."""
        return amplitude @ self.pattern_matrix(sines)

    def pattern_matrix(self, sines: FloatArray) -> FloatArray:
        return self.weights[:, None] * special.j0(wavenumber(self.frequency) * np.outer(self.radii, sines))

    def main_lobe_edge(self, sll_db: float, drift: float = 0.0) -> float:
        """The sinθ within which a main lobe must fall to `sll_db`, unless a study states its own.

        It lies a quarter beyond the first null of the ideal pattern whose sidelobes all have that level; or further, if
        the guided wavenumber is to `drift` by so many rad/m: equation (2).
        """
        narrowest = 1.25 * self.lobe_width * float(np.hypot(taylor_parameter(sll_db), 0.5))
        drifted = round(narrowest / 1.25 + _SPREADING * drift / wavenumber(self.frequency), 4)
        return min(1.0, drifted if drifted > _WORTH_WIDENING * narrowest else narrowest)


def own_level(peak_sll_db: float) -> float:
    """The level that sets the main lobe's edge where a study has no limit: the pattern's own, within reason."""
    return min(max(peak_sll_db, -150.0), -17.6)  # no disc has a narrower beam than the evenly lit one


@cached(megabytes=32, entries=16)
def _visible(aperture: Aperture) -> tuple[FloatArray, FloatArray]:
    sines = np.linspace(0, 1, max(65, int(_SAMPLES_PER_LOBE / aperture.lobe_width)))
    return sines, aperture.pattern_matrix(sines)


def taylor_amplitude(aperture: Aperture, designs: Columns) -> FloatArray:
    """The circular Taylor distribution, 1 at the centre, plus the end correction; a row a design."""
    level, nbar = np.asarray(designs["taylor_sll_db"]), np.rint(designs["nbar"]).astype(int)
    amplitude = np.empty((len(level), len(aperture.radii)))
    for order in set(nbar.tolist()):
        amplitude[nbar == order] = circular_taylor(aperture.radii / aperture.radius, level[nbar == order], order)
    return amplitude + np.asarray(designs["end_correction"])[:, None]


def power_budget(
    aperture: Aperture, amplitude: FloatArray, max_coupling: FloatArray | float
) -> tuple[FloatArray, FloatArray]:
    """The coupling α(ρ) in Np/m that radiates `amplitude`, and the least termination loss that keeps it in bounds.

    Equation (3). `amplitude` is (..., radii), and `max_coupling` is in Np/m.
    """
    radiated_per_metre = amplitude**2 * aperture.radii
    to_rim = aperture.integrate_to_rim(radiated_per_metre)
    whole, least_power = to_rim[..., :1], radiated_per_metre / (2 * np.asarray(max_coupling)[..., None])
    waves = []
    for way in aperture.ways:
        still_to_radiate = to_rim if way > 0 else whole - to_rim
        place = min(int(np.searchsorted(aperture.radii, aperture.entry)), len(aperture.radii) - 1)
        is_under = aperture.is_under(way, aperture.radii)
        left = (least_power - still_to_radiate).max(axis=-1, keepdims=True, where=is_under, initial=0)
        waves.append((is_under, still_to_radiate, left, left + still_to_radiate[..., place : place + 1]))

    # Each wave starts with the power that the more demanding one needs.
    most, power, lost = np.max([needed for *_, needed in waves], axis=0), np.zeros(least_power.shape), 0 * whole
    for is_under, still_to_radiate, left, needed in waves:
        power = np.where(is_under, left + (most - needed) + still_to_radiate, power)
        lost = lost + left + (most - needed)
    return radiated_per_metre / np.maximum(2 * power, 1e-300), (lost / (lost + whole))[..., 0]


def aperture_metrics(
    aperture: Aperture, amplitude: ComplexArray, termination_loss: FloatArray, edge: float | None, mask: Mask | None
) -> dict[str, FloatArray]:
    """The figures of amplitudes (designs, radii). `edge` is the sinθ from which `beyond_edge_db` counts."""
    sines, matrix = _visible(aperture)
    power = np.abs(amplitude @ matrix) ** 2
    taper = 2 * power[:, 0] / (aperture.radius**2 * (np.abs(amplitude) ** 2 @ aperture.weights))
    axis = np.maximum(power[:, 0], 1e-300)
    cuts = cut_lobes(power)
    efficiency = taper * (1 - termination_loss)
    metrics = {
        "efficiency": efficiency,
        "taper_efficiency": taper,
        "termination_loss": termination_loss,
        "gain_dbi": decibels(efficiency * aperture.ideal_gain),
        "peak_sll_db": decibels(cuts.peak_sidelobe / axis),
        "first_sll_db": decibels(cuts.first_sidelobe / axis),
        "hpbw_deg": 2 * np.degrees(np.arcsin(np.minimum(cuts.half_power * sines[1], 1))),
    }
    if edge is not None:
        at_edge = np.abs(aperture.pattern(amplitude, np.array([edge]))[:, 0]) ** 2
        metrics["beyond_edge_db"] = decibels(np.maximum(crests(power)[:, sines >= edge].max(axis=1), at_edge) / axis)
    if mask is not None:
        peak = efficiency * aperture.ideal_gain
        gain = make_interp_spline(sines, power * (peak / axis)[:, None], k=5, axis=1, check_finite=False)
        metrics["mask_margin_db"] = cut_margins(
            mask, lambda angles: gain(np.sin(angles)), (0, np.pi / 2), 0, peak, aperture.lobe_width
        )[0]
    return metrics


@dataclass(frozen=True)
class TaperModel:
    """`rlsa-aperture`: the three-variable Taylor family, in batches.

    Away from the design frequency or `permittivity` the turns stay where they are, so the phase drifts with radius.
    The `amplitude` and `phase` errors are drawn for each turn. The coupling itself is held as designed.
    """

    aperture: Aperture
    max_coupling: float
    edge: float | None = None
    permittivity: float = 1.0
    deviation: Deviation = field(default_factory=Deviation)
    mask: Mask | None = None
    batch_size = 100
    failures = DESIGN_FAILURES

    def at(self, deviation: Deviation) -> Self:
        return replace(self, deviation=deviation)

    def evaluate(self, designs: Columns) -> dict[str, FloatArray]:
        return self.measure(taylor_amplitude(self.aperture, designs), self.max_coupling)

    def _as_built(self, amplitude: FloatArray) -> tuple[Aperture, ComplexArray]:
        """The aperture at the frequency of use, and the fields on it."""
        aperture, deviation = self.aperture, self.deviation
        if deviation == Deviation():
            return aperture, amplitude
        used = replace(aperture, frequency=deviation.frequency or aperture.frequency)
        designed = wavenumber(aperture.frequency) * self.permittivity**0.5
        actual = wavenumber(used.frequency) * (self.permittivity + deviation.offsets.get("permittivity", 0.0)) ** 0.5
        turn = (aperture.radii * designed / (2 * np.pi)).astype(int)
        drifted = np.exp(1j * (designed - actual) * np.abs(aperture.radii - aperture.entry))
        field = amplitude * deviation.drive_error(turn[-1] + 1)[turn] * drifted
        if len(used.radii) != len(aperture.radii):
            field = np.array([np.interp(used.radii, aperture.radii, row) for row in field])
        return used, field

    def measure(self, amplitude: FloatArray, max_coupling: FloatArray | float) -> dict[str, FloatArray]:
        """The figures of any amplitudes (designs, radii)."""
        loss = power_budget(self.aperture, amplitude, max_coupling)[1]
        return aperture_metrics(*self._as_built(amplitude), loss, self.edge, self.mask)

    def pattern(self, amplitude: FloatArray) -> Callable[[FloatArray], ComplexArray]:
        """Of one amplitude: from sinθ to the root of the gain."""
        used, (field,) = self._as_built(amplitude[None])
        radiated = 1 - power_budget(self.aperture, amplitude, self.max_coupling)[1]
        scale = np.sqrt(2 * radiated * used.ideal_gain / (np.abs(field) ** 2 @ used.weights)) / used.radius
        return partial(used.pattern, scale * field)


def six_step_designs(sll_db: float, nbar: int = 5) -> dict[str, FloatArray]:
    """The line of designs that Takahashi, Nakagawa and Abe walk along, from their first design.

    Each deepens the Taylor level, then adds the constant that restores the first design's rim amplitude.
    """
    levels = sll_db - np.arange(0, 40.01, 0.1)
    rim = circular_taylor(np.ones(1), levels, nbar)[:, 0]
    return {"taylor_sll_db": levels, "nbar": np.full(len(levels), float(nbar)), "end_correction": rim[0] - rim}


def six_step_baseline(model: TaperModel, sll_db: float) -> list[dict[str, float]] | None:
    """The paper's procedure: its first design, pre-distorted until it meets `sll_db`, and its most efficient one.

    None where no pre-distortion makes up for the blocking.
    """
    plain = {**six_step_designs(sll_db), "end_correction": np.zeros(401)}
    meets = model.evaluate(plain)["peak_sll_db"] <= sll_db
    if not meets.any():
        return None
    line = six_step_designs(float(plain["taylor_sll_db"][meets.argmax()]))
    metrics = model.evaluate(line)
    best = int(np.where(metrics["peak_sll_db"] <= sll_db, metrics["efficiency"], -1).argmax())
    return [{name: float(values[row]) for name, values in line.items()} for row in (0, best)]
