"""Slot pairs that cancel their own reflection, from weak coupling up to the limit, found on the periodic cell."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares

from slotwright.models.base import FloatArray, ModelError
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.slots import Slots, thinnest_wall
from slotwright.models.rlsa.solver.cell import Scattering, row_in_lattice, single_row

_WORST_REFLECTION = 0.03  # of a pair that still counts as cancelled
_LENGTHS = np.array(
    [0.3, 0.45, 0.55, 0.63, 0.7, 0.76, 0.82, 0.86, 0.89, 0.92, 0.945, 0.965, 0.98]
)  # of the resonant one
FUNCTIONS = 3  # within 1% of the converged coupling, which the whole plate then corrects


@dataclass(frozen=True, eq=False)
class PairFamily:
    """Right-hand pairs in order of coupling, an entry of each array a pair. The inner slot comes first.

    A `linear` pair has parallel slots, and is half of a set: see `linear_set`.
    """

    pitch: float
    width: float
    coupling: FloatArray
    """α in Np/m."""
    period: FloatArray
    """The distance between turns that keeps them in phase."""
    phase: FloatArray
    """Of the radiated wave, ahead of the guided wave at the pair's centre."""
    separation: FloatArray
    lengths: FloatArray
    tilts: FloatArray
    """Of each slot, anticlockwise from the radius."""
    reflection: FloatArray
    axial_ratio_db: FloatArray
    linear: bool = field(default=False, kw_only=True)

    @property
    def max_coupling(self) -> float:
        return float(self.coupling[-1])

    def at(self, coupling: FloatArray, values: FloatArray) -> FloatArray:
        """One of the family's arrays at other couplings, which are held within its range."""
        held = np.clip(coupling, self.coupling[0], self.coupling[-1])
        return PchipInterpolator(np.log(self.coupling), values)(np.log(held))


def pair_slots(lengths: FloatArray, tilts: FloatArray, separation: float, pitch: float, width: float) -> Slots:
    """A pair about the origin, its slots half a pitch apart along the row."""
    return Slots(
        np.column_stack([[-separation / 2, separation / 2], [-pitch / 4, pitch / 4], tilts, lengths, [width] * 2])
    )


def linear_set(pair: Slots, period: float, pitch: float) -> Slots:
    """A `pair` of parallel slots in line along the guided wave, and its mirror image half a period on.

    The two slots of a pair cancel each other's reflection; the two pairs leave a wave of linear polarisation.
    """
    first = pair.table * [1, 0, 1, 1, 1] - [period / 4, pitch / 4, 0, 0, 0]
    return Slots(np.vstack([first, first * [1, -1, -1, 1, 1] + [period / 2, 0, np.pi, 0, 0]]))


def _longest_period(stack: Stack) -> float:
    """In guide wavelengths. Turns further apart than a wavelength in air would radiate a grating lobe."""
    return min(1.2, 0.97 * stack.effective_permittivity**0.5) if stack.effective_permittivity > 1.1 else 1.2


def _match(
    stack: Stack, pitch: float, width: float, length: float, start: FloatArray, linear: bool
) -> tuple[FloatArray, Slots, Scattering]:
    """Tune a pair of this mean length. The unknowns are the period, separation, length difference and two tilts.

    A `linear_set` keeps its tilts of 45°, and has no cross-polarisation to cancel.
    """
    longest = _longest_period(stack)
    bounds = [0.7, 0.1, -0.25, 0.4, 1.95], [longest, 0.4, 0.25, 1.2, 2.75]  # equation (16)
    if linear:
        bounds = [0.7, 0.15, -0.25], [longest, 0.35, 0.25]
    free, held = np.split(start, [len(bounds[0])])

    def scatter(x: FloatArray) -> tuple[Slots, Scattering]:
        period, separation = x[:2] * stack.wavelength
        tilts = np.append(x, held)[3:]
        slots = pair_slots(length * (1 + x[2] * np.array([1, -1])), tilts, separation, pitch, width)
        if linear:
            slots = linear_set(slots, period, pitch)
        return slots, row_in_lattice(stack, slots, pitch, period, FUNCTIONS)

    def residuals(x: FloatArray) -> FloatArray:
        """Per unit of radiated wave, so that weak pairs are matched as well as strong ones.

        The last terms keep a pair like the one before it, where the others leave it free.
        """
        row = scatter(x)[1]
        unwanted = [row.reflection / abs(row.right)]
        if not linear:
            unwanted.append(0.3 * row.left / row.right)
        slip = 2 * np.pi * (x[0] - 1) - np.angle(row.transmission)
        return np.concatenate([np.array(unwanted).view(float), [10 * slip], 0.03 * (x - free)])

    # The dogleg method takes three steps or four. SciPy's default does not settle in twelve on a strong pair.
    options = {"diff_step": 1e-4, "xtol": 1e-4, "ftol": 1e-3, "max_nfev": 12}
    x = least_squares(residuals, free, bounds=bounds, method="dogbox", **options).x
    return (np.append(x, held), *scatter(x))


def resonant_length(stack: Stack, pitch: float, width: float) -> float:
    """The length at which a row of slots at 45° couples most. Longer slots only couple less."""

    def weakness(length: float) -> float:
        """Unlike the reflection itself, this is nearly a parabola about a sharp resonance."""
        row = single_row(stack, Slots(np.array([[0, 0, np.pi / 4, length, width]])), pitch, FUNCTIONS)
        return abs(row.reflection) ** -2

    densest = max(layer.permittivity for layer in stack.layers + stack.cover)
    lengths, found = np.pi / stack.k_air * np.geomspace(0.75 / densest**0.5, 1.2, 14), list[float]()
    for length in lengths:
        found.append(weakness(length))
        if len(found) > 2 and found[-1] > found[-2]:
            last = lengths[len(found) - 3 : len(found)]
            curvature, slope, _ = np.polyfit(last, found[-3:], 2)
            return float(np.clip(-slope / (2 * curvature), last[0], last[-1]))
    return float(lengths[-1])


@lru_cache(maxsize=256)
def pair_family(stack: Stack, pitch: float, width: float, min_wall: float, linear: bool = False) -> PairFamily:
    """Lengthen a matched pair up to resonance, or until it can no longer be matched or its walls get thin.

    The pairs lie `pitch` apart, with slots `width` wide and at least `min_wall` of metal between them; all in metres.
    """
    stack = stack.lossless()
    if pitch >= stack.wavelength:
        raise ModelError(
            f"pairs {pitch * 1e3:g} mm apart excite a second guided wave; keep them within a guide wavelength"
        )
    resonance = resonant_length(stack, pitch, width)
    start = np.array([0.999, 0.25, 0.001, np.pi / 4, (1 if linear else 3) * np.pi / 4])
    rows: list[tuple[FloatArray | float, ...]] = []
    strongest = 0.0
    waiting = [length for length in resonance * _LENGTHS if length >= 1.5 * width]
    reached, halvings = 0.0, 2
    while waiting:
        length = waiting.pop(0)
        x, slots, row = _match(stack, pitch, width, length, start, linear)
        period = x[0] * stack.wavelength
        coupling = -np.log(abs(row.transmission)) / period
        tiled = Slots(
            np.vstack(
                [
                    slots.table + np.array([*shift, 0, 0, 0])
                    for shift in np.indices((2, 2)).reshape(2, -1).T * [period, pitch]
                ]
            )
        )
        wall = thinnest_wall(tiled)[0]
        if coupling <= strongest or abs(row.reflection) > _WORST_REFLECTION or wall < min_wall:
            waiting, halvings = [(reached + length) / 2] * bool(rows and halvings), halvings - 1
            continue
        strongest, reached, start = coupling, length, x
        phase = np.angle((row.right + linear * row.left) / np.sqrt(row.transmission))
        rows.append(
            (
                coupling,
                period,
                phase,
                x[1] * stack.wavelength,
                slots.lengths[:2],
                x[3:],
                abs(row.reflection),
                row.axial_ratio_db,
            )
        )
    if len(rows) < 2:
        raise ModelError(
            f"no matched pair of {width * 1e3:g} mm slots fits a pitch of {pitch * 1e3:.3g} mm with this wall"
        )
    couplings, periods, phases, *others = (np.array(column) for column in zip(*rows, strict=True))
    return PairFamily(pitch, width, couplings, periods, np.unwrap(phases), *others, linear=linear)
