"""The heat in each layer and in the metal, from the fields that the slots and the feed drive there.

The layers say what a unit current of each wavenumber leaves in each part. The guided wave's peak in that spectrum is
taken out and integrated over the disc. The rest is split as the kernels are, and weighs the slots' currents.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from slotwright.models.base import ComplexArray, FloatArray, gauss_panels
from slotwright.models.caches import cached
from slotwright.models.farfield import array_factor
from slotwright.models.rlsa.construction.layers import Side
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.radiation.guided_heat import smoothing
from slotwright.models.rlsa.radiation.ring_power import guide_currents, ring_heat, ring_tail
from slotwright.models.rlsa.solver.basis import point_currents
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.kernels import CUT_OFF, Split, kernels_of
from slotwright.models.rlsa.solver.own_block import FACE_HEAT, WALL_HEAT, NearReactions, own_blocks
from slotwright.models.rlsa.solver.reactions import pair_blocks
from slotwright.models.rlsa.solver.source import LineSource

_COUPLED = 0.55  # of the near radius; heat needs fewer digits than the matrix


def _graded_rule(side: Side, end: float, step: float) -> tuple[FloatArray, FloatArray]:
    """Wavenumbers up to `end` and their shares of d²k/(2π)², in panels that shrink towards each peak of the heat."""
    edges = [np.linspace(0, end, int(end / step) + 2)]
    for peak in [wave.k for wave in side.waves] + [side.k_air + 0j] * (not side.closed):
        steps = step / 3.0 ** np.arange(np.log(3 * step / max(-peak.imag, 1e-9 * peak.real)) / np.log(3) + 1)
        edges.append(peak.real + np.concatenate([-steps, [0], steps]))
    k, weights = gauss_panels(np.unique(np.clip(np.concatenate(edges), 0, end)), 5)
    return k, k * weights / (2 * np.pi)


class _SideHeat:
    """What one side of the plate takes, in each of its parts or, without `in_parts`, in all together."""

    def __init__(self, side: Side, near_radius: float, extent: float, in_parts: bool) -> None:
        self.side, self.in_parts, self.extent = side, in_parts, extent
        self.of_square = self.of_reaction = np.zeros(len(self.spectrum(np.ones(1))))
        if side.closed:
            self._guided = guided = side.waves[0].k
            k = np.sqrt((guided**2).real * np.array([0.999, 1, 1.001]))
            below, self.of_square, above = (self.spectrum(k)[:, 0] * np.abs(k**2 - guided**2) ** 2 / k**2).T
            """The heat of the guided wave, over ∫|ψ|²."""
            self.of_reaction = (above - below) / (0.002 * k[1] ** 2)
            """The heat that goes with the wave's transverse fields and not with ψ, over Re ∫ψ*S."""
        self.split = Split(self._rest, near_radius)
        self.own = NearReactions(self.split)
        self.rings = np.arange(0, 1.2 * CUT_OFF / near_radius, np.pi / (3 * extent))
        k, areas = _graded_rule(side, self.rings[-1], min(2 * self.rings[1], side.k_air / 8))
        vector, scalar = self.split.smooth_spectra(k).real.T
        evenly = np.vstack([np.eye(len(self.rings))[:0:-1], np.eye(len(self.rings))])
        between = make_interp_spline(np.append(-self.rings[:0:-1], self.rings), evenly, k=7)(k)
        self._on_rings = np.array([vector, vector - k**2 * scalar]) * areas @ between
        self._missed, self._missed_by_feed = np.zeros(len(self.rings)), 0.0  # what the smoothing takes from ∫|ψ|²
        if side.closed:
            missed = (1 - np.abs(smoothing(k, self._guided)) ** 2) / np.abs(k**2 - self._guided**2) ** 2
            self._missed = missed * areas @ between
            self._missed_by_feed = missed @ areas + 1 / (4 * np.pi * (self.rings[-1] ** 2 - (self._guided**2).real))

    def spectrum(self, k: FloatArray) -> FloatArray:
        heat = self.side.heat(k)
        return heat if self.in_parts else heat.sum(axis=0, keepdims=True)

    def _rest(self, k: ComplexArray) -> ComplexArray:
        heat = self.spectrum(real := np.abs(k))
        if self.side.closed:
            heat[:, 0] -= np.outer(
                self.of_square, np.abs(real * smoothing(real, self._guided) / (real**2 - self._guided**2)) ** 2
            )
        return heat.transpose(1, 0, 2) + 0j

    def _powers(
        self, plate: Plate, currents: tuple[FloatArray, ComplexArray], source: complex
    ) -> tuple[list[FloatArray], FloatArray]:
        """On each of the `rings`, the mean squares of the TM and TE spectra; and what a line `source` adds to |S|²."""
        size = 2 * self.rings * self.extent
        counts = (size + 2 * size ** (1 / 3)).astype(int) + 6
        ring = np.repeat(np.arange(len(counts)), counts)
        phi = 2 * np.pi * np.concatenate([np.arange(count) / count for count in counts])
        headings = np.array([np.cos(phi), np.sin(phi)])
        wavenumbers = headings * self.rings[ring]
        x, y = array_factor(*currents, 1.0, wavenumbers.T, 1e-4)
        fed = source * plate.feed.spectrum(wavenumbers[0], wavenumbers[1], plate.stack.k)
        parts = x * headings[1] - y * headings[0], x * headings[0] + y * headings[1]  # TM and TE
        powers = [np.bincount(ring, np.abs(part) ** 2) / counts for part in parts]
        return powers, 2 * self.rings * np.bincount(ring, (1j * np.conj(fed) * parts[0]).real) / counts

    def _smooth(self, solution: Solution, voltages: ComplexArray, source: complex) -> FloatArray:
        plate = solution.plate
        powers, with_feed = self._powers(plate, point_currents(plate.slots, plate.functions, voltages), source)
        # A rotating source's own near field has no finite heat, so it is given a line source's. Its smoothed wave falls
        # short of that by the principal value of ∫ smoothing² / (k² − guided²).
        rotating = abs(plate.feed.order) * special.expi(2) / (4 * np.pi * (plate.stack.k**2).real)
        missed = self._missed @ with_feed + (self._missed_by_feed + rotating) * abs(source) ** 2
        if self.side.closed and plate.lower:
            with_ring = self._powers(plate, guide_currents(solution), 0)[0][0] - powers[0]
            missed += self._missed @ (self.rings**2 * with_ring) + ring_tail(solution, self.rings[-1])
        return np.einsum("pcr,pr->c", self._on_rings, powers) + self.of_square * missed

    def near_sources(self, solution: Solution, source: complex) -> FloatArray:
        """All but the smoothed guided wave, for the currents on this side's face and the feed's line `source`."""
        plate, voltages = solution.plate, solution.faces[-1 if self.side.closed else 0]
        slots, near = plate.slots, self.split.near_kernel
        own = np.einsum("sm,scmn,sn->c", voltages.conj(), self.own(slots, plate.functions), voltages, optimize=True)
        pairs = slots.within_gap(_COUPLED * near.reach)
        blocks = pair_blocks(near.real, slots, pairs, plate.functions, precision=np.float32)
        products = (voltages[pairs[:, 0], :, None].conj() * voltages[pairs[:, 1], None]).real
        mutual = np.tensordot(blocks, products, 3)
        return own.real + 2 * mutual + self._smooth(solution, voltages, source)


_side_heat = cached(megabytes=128, entries=32)(_SideHeat)


def part_names(stack: Stack) -> tuple[list[str], list[str]]:
    """Of the parts above the plate and of those below it, in the order of `Side.heat`."""
    cover, layers = (
        [f"{name}_{n + 1}" for n in range(len(part))]
        for name, part in (("cover", stack.cover), ("layer", stack.layers))
    )
    return ["outer_face", *cover], ["inner_face", *layers, "floor"]


@dataclass(frozen=True)
class GuidedIntegrals:
    """Of the guided wave's potential ψ, with S its sources."""

    square: float
    """∫|ψ|² within the rim, once smoothed."""
    returned: float
    """Re ∫ψ*S, of the part that the rim sends back."""
    at_rim: float
    """Re ∮ψ* ∂ψ/∂ρ at a rim that reflects."""


def heat(solution: Solution, guided: GuidedIntegrals, surface_waves: list[float], in_parts: bool) -> dict[str, float]:
    """The share of the offered power that each part takes; without `in_parts`, only their sum has a meaning.

    `surface_waves` are the powers that the cover's waves bring to it.
    """
    plate, stack, voltages = solution.plate, solution.plate.stack, solution.voltages
    source = 0j if plate.lower else stack.unit_source * solution.drive
    found = dict.fromkeys(["slot_walls", *(name for side in part_names(stack) for name in side)], 0.0)
    for side, names in zip((stack.above, stack.below), part_names(stack), strict=True):
        if not side.lossy:
            continue
        taken = _side_heat(side, kernels_of(stack).radius, plate.extent, in_parts)
        parts = taken.near_sources(solution, source)
        if side.closed:
            parts += taken.of_square * (guided.square + 2 * guided.returned / (stack.k**2).real)
            parts += taken.of_reaction * (guided.returned + guided.at_rim)
            if source:
                sent, received = (LineSource(plate).reactions(sign * plate.feed.order) for sign in (1, -1))
                standing = (stack.wave_height * received + np.conj(stack.wave_height * sent)) / 2
                parts += taken.of_reaction * 2 * (np.conj(source) * standing @ voltages.ravel()).real
            if plate.feed.order:  # its strength goes as 1/k, which is complex, so its near field trades with the return
                traded = 2 * (np.conj(solution.drive) * solution.reflection * (stack.k / np.conj(stack.k) - 1)).real
                parts -= traded * taken.of_square / taken.of_square.sum()
        else:  # the spectrum follows a surface wave to its end, far beyond the rim
            for wave, power in zip(side.waves, surface_waves, strict=True):
                shares = taken.spectrum(np.array([wave.k.real]))[:, wave.polarization, 0]
                parts -= power * shares / shares.sum()
        found |= dict(zip(names, parts.tolist(), strict=False))
    if stack.metal:
        for which, names in ((WALL_HEAT, ["slot_walls"]), (FACE_HEAT, ["outer_face", "inner_face"])):
            blocks = own_blocks(stack, plate.slots, plate.functions, which)
            for name in names:
                found[name] += float((voltages.conj()[:, None] @ blocks @ voltages[..., None]).sum().real) / len(names)
    return found | ring_heat(solution)
