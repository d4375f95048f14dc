"""A coaxial probe with a disc head, solved by matching the modes of the rings about it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, special

from slotwright.models.base import LIGHT_SPEED, ComplexArray, Deviation, ModelError
from slotwright.models.rlsa.construction.feed import Feed, FeedScattering
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.construction.vertical import Line, graded

VARIABLES = ("probe_height", "head_diameter", "head_height")
_TOUCHING = 1e-6  # of the guide's height


@dataclass(frozen=True)
class Coax:
    """The line under the floor; by default an SMA connector's. Diameters are in metres."""

    pin_diameter: float = 1.27e-3
    bore_diameter: float = 4.1e-3
    permittivity: float = 2.08

    @property
    def impedance(self) -> float:
        """In ohms."""
        return float(59.9585 * np.log(self.bore_diameter / self.pin_diameter) / self.permittivity**0.5)

    @cached_property
    def cut_off(self) -> float:
        """The frequency at which its second mode, TE₁₁, sets in."""
        ratio = self.pin_diameter / self.bore_diameter

        def mismatch(x: float) -> float:
            return float(special.jvp(1, x) * special.yvp(1, ratio * x) - special.jvp(1, ratio * x) * special.yvp(1, x))

        root = optimize.brentq(mismatch, 0.9, 2.1)
        return float(root * LIGHT_SPEED / (np.pi * self.bore_diameter * self.permittivity**0.5))


class Disc(NamedTuple):
    """Metal about the pin, between two heights over the floor."""

    radius: float
    bottom: float
    top: float


@dataclass(frozen=True)
class Probe(Feed):
    """The pin of `coax`, `height` metres from the floor to its tip, with a disc that ends at the tip.

    The layers fill all the room about it. A probe as tall as the guide touches the plate.
    """

    coax: Coax
    height: float
    head_diameter: float = 0.0
    head_height: float = 0.0

    @classmethod
    def of(cls, coax: Coax, variables: Mapping[str, float]) -> Self:
        """From a design's `VARIABLES`; it has no head if they state none."""
        return cls(coax, *(variables.get(name, 0.0) for name in VARIABLES))

    @property
    def dimensions(self) -> tuple[float, ...]:
        return self.height, self.head_diameter, self.head_height

    @property
    def head_radius(self) -> float:
        """That of the pin, where there is no head."""
        return max(self.head_diameter * (self.head_height > 0), self.coax.pin_diameter) / 2

    @property
    def has_head(self) -> bool:
        return self.head_radius > self.coax.pin_diameter / 2

    @property
    def discs(self) -> list[Disc]:
        """All of it that is wider than the pin."""
        return [Disc(self.head_radius, self.height - self.head_height, self.height)] if self.has_head else []

    @property
    def radius(self) -> float:
        return max(self.head_radius, self.coax.bore_diameter / 2)

    def is_joined(self, stack: Stack) -> bool:
        """Whether its tip touches the plate."""
        return abs(self.height - stack.height) <= _TOUCHING * stack.height

    def as_built(self, deviation: Deviation, stack: Stack) -> Self:
        """The head moves with the tip. A probe that is joined to the plate stays so, and one with no head gets none."""
        height = self.height + deviation.offset("probe_height", self.height)
        if self.is_joined(stack):
            height = self.height + stack.as_built(deviation).height - stack.height
        if height <= 0:
            raise ModelError("this error leaves the probe no height")
        return self._with_tip_at(height, deviation)

    def _with_tip_at(self, height: float, deviation: Deviation) -> Self:
        wider = deviation.offset("head_diameter", self.head_diameter) if self.has_head else 0.0
        return replace(self, height=height, head_diameter=self.head_diameter + wider)

    def in_steps(self, step: float, stack: Stack) -> Self:
        """Rounding neither joins a tip to the plate nor parts it from that."""

        def rounded(size: float) -> float:
            stepped = round(round(size / step) * step, 9)
            return size if math.isclose(stepped, size) or not stepped else stepped

        is_free = not self.is_joined(stack) and rounded(self.height) < stack.height * (1 - _TOUCHING)
        height = rounded(self.height) if is_free else self.height
        if not self.has_head:
            return replace(self, height=height)
        return replace(
            self, height=height, head_diameter=rounded(self.head_diameter), head_height=rounded(self.head_height)
        )

    def check(self, stack: Stack) -> None:
        if self.height > stack.height * (1 + _TOUCHING):
            raise ModelError(
                f"a probe {self.height * 1e3:.4g} mm tall does not fit a guide of {stack.height * 1e3:.4g} mm"
            )
        if self.has_head and self.head_height >= self.height * (1 - _TOUCHING):
            raise ModelError(
                f"a head {self.head_height * 1e3:.4g} mm high reaches the floor, "
                f"since the probe is {self.height * 1e3:.4g} mm tall"
            )

    def scattering(self, stack: Stack) -> FeedScattering:
        self.check(stack)
        if stack.frequency >= self.coax.cut_off:
            raise ModelError(f"the coaxial line carries a second mode at {stack.frequency / 1e9:g} GHz")
        return _scattering(self, stack.lossless())


def _ring(kappa: ComplexArray, inner: float, outer: float) -> ComplexArray:
    """ρ ∂ψ/∂n (2, 2, modes) at a ring's inner and outer radius, for ψ = 1 at one of them and 0 at the other."""
    found = np.zeros((2, 2, len(kappa)), complex)
    a, b = kappa * inner, kappa * outer if outer < np.inf else kappa
    if outer == np.inf:
        found[0, 0] = a * special.hankel2e(1, a) / special.hankel2e(0, a)
    elif inner == 0:
        found[1, 1] = -b * special.jve(1, b) / special.jve(0, b)
    else:
        (ja, jb), (ha, hb) = (
            function([[[0], [1]]], np.array([a, b])[:, None]) for function in (special.jve, special.hankel2e)
        )
        decay = np.exp(-1j * (b - a) + (b - a).imag)  # what the scaled functions leave out
        determinant = ha[0] * jb[0] - ja[0] * hb[0] * decay
        found[0, 0] = a * (ha[1] * jb[0] - ja[1] * hb[0] * decay) / determinant
        found[1, 1] = b * (ja[0] * hb[1] * decay - ha[0] * jb[1]) / determinant
        found[0, 1] = found[1, 0] = -2j / np.pi * np.exp(1j * a + b.imag) / determinant
    return found


@lru_cache(maxsize=256)
def _scattering(probe: Probe, stack: Stack) -> FeedScattering:
    """Equation (17). The unknown is Ez on each cylinder, and the line is driven where its other modes have died."""
    coax, k = probe.coax, stack.k_air
    pin, bore, discs = coax.pin_diameter / 2, coax.bore_diameter / 2, probe.discs
    guided = k * coax.permittivity**0.5
    depth, tip = 3.1 * (bore - pin), min(probe.height, stack.height)
    corners = [0, tip, *(min(level, tip) for disc in discs for level in (disc.bottom, disc.top))]
    tops = np.cumsum([layer.thickness for layer in stack.layers[::-1]])
    shortest = min(stack.height, bore - pin) / 100
    line = Line(graded([-depth, *corners, *tops], corners, shortest, stack.wavelength / 6))
    z = line.middles.real
    filling = np.array([layer.permittivity for layer in stack.layers[::-1]])[np.searchsorted(tops[:-1], z)]
    permittivities = np.where(z < 0, coax.permittivity, filling)

    radii, count = [0, *sorted({pin, bore, *(disc.radius for disc in discs)}), np.inf], len(line.points)
    matrix, drive = np.zeros((len(radii), count, len(radii), count), complex), np.zeros((len(radii), count))
    free, own = np.ones((len(radii), count), bool), 0.0
    for ring, (inner, outer) in enumerate(pairwise(radii)):
        metal = (z < 0) & (inner >= bore) | (z < tip) & (outer <= pin)
        for disc in discs:
            metal |= (z > disc.bottom) & (z < disc.top) & (outer <= disc.radius)
        free[ring : ring + 2] &= ~np.repeat(metal, count // len(z))
        for is_metal, run in groupby(range(len(z)), metal.__getitem__):
            if is_metal:
                continue
            members = list(run)
            elements = range(members[0], members[-1] + 1)
            modes = line.modes(k, elements, permittivities)
            tests = modes.shapes * line.weights[:, None]
            for (one, other), ratio in zip(
                np.ndindex(2, 2), _ring(modes.kappa, inner, outer).reshape(4, -1), strict=True
            ):
                matrix[ring + one, :, ring + other] += tests * (k**2 * ratio / modes.kappa**2) @ tests.T
            if elements.start == 0:  # a field V(z)/ρ meets the drive, and needs no E along z
                nodes, points = line.within(elements)
                slopes = line.slopes[points]
                energy = slopes.T * line.weights[points] @ slopes - np.diag(k**2 * line.masses(permittivities))
                voltage = np.eye(1, len(line.nodes))[0]
                voltage[nodes] = np.linalg.solve(energy[nodes, nodes], -energy[nodes, 0])
                own += np.log(outer / inner) * energy[0] @ voltage
                drive[ring : ring + 2, points] += np.outer([1, -1], line.weights[points] * (slopes @ voltage))
    free[[0, -1]] = False
    field = np.zeros(free.shape, complex)
    field[free] = np.linalg.solve(matrix[free][:, free], -drive[free])

    admittance = (own + (drive * field).sum()) / (1j * guided * np.log(bore / pin))
    reflection, delay = (1 - admittance) / (1 + admittance), np.exp(-1j * guided * depth)
    kappa = modes.kappa[0].real  # of the last ring, which is the guide
    outgoing = tests[:, 0] @ field[-2] / special.hankel2(0, kappa * radii[-2])
    transmission = outgoing * (1 + reflection) / delay * k / kappa * np.sqrt(2 / (np.pi * guided * np.log(bore / pin)))
    transmission *= np.sign(modes.ends[0, 0].real)
    reflection /= delay**2
    return FeedScattering(
        complex(reflection), complex(transmission), complex(-np.conj(reflection) * transmission / np.conj(transmission))
    )
