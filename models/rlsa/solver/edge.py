"""What the rim and the body add to the endless plate, one cylindrical harmonic at a time: equation (19).

The slots launch *waves*: an array (orders, 2, channels), for exp(±jmφ) and for each mode of the guide and of the
space above the plate. The edge sends each harmonic back in the same modes. The guided wave, channel 0, can resonate,
so what comes back of it is an unknown of its own, a *port*, and nothing is divided by Jₘ(ka).
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.caches import cached
from slotwright.models.rlsa.construction.rim import Body, Rim
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.solver.bessel import (
    bessel_ratios,
    bessel_slopes,
    bessel_values,
    bessel_within,
    hankel_slopes,
)
from slotwright.models.rlsa.solver.cylinder import Cylinder, PlaneWaves

_FASTEST_DECAY = 15  # of a mode that is kept, over the guided wavenumber


def travelling_orders(size: float) -> int:
    """How many harmonics carry any power at a radius of `size` radians."""
    return int(size + 3 * size ** (1 / 3)) + 3


def held_orders(radius: float, wavelength: float) -> int:
    """How many harmonics of the slots' fields are followed at this `radius`, with those that decay."""
    return int(1.5 * 2 * np.pi * radius / wavelength) + 20


def fitted(fit: FloatArray | None, values: ComplexArray) -> ComplexArray:
    """`fit` (cells, radii) times `values` (..., radii, channels), as real numbers, which is twice as fast."""
    return values if fit is None else (fit @ np.ascontiguousarray(values).view(float)).view(complex)


class Edge:
    """For a `stack` that ends in a `rim` at `radius` metres, with so much `depth` more of body under its floor.

    Each channel has its `kappa`, whether it is `electric`, the `radii` at which it is reflected, whether it is `outer`,
    and its `strengths` (orders, channels): a slot meets it as that times Jₘ(κρ)/Jₘ(κ·radius).
    """

    sharp_radii: tuple[float, ...] = ()
    """Where the channels change within a guide's height, besides the rim."""

    def __init__(self, stack: Stack, radius: float, rim: Rim, depth: float = 0.0) -> None:
        self.stack, self.radius, self.rim, k = stack, radius, rim, stack.k.real
        self.orders = held_orders(radius, stack.shortest_wavelength)
        body = rim.body or Body()
        cylinder = Cylinder(stack, replace(body, base_thickness=body.base_thickness + depth), radius + rim.wall)
        regions = [cylinder.guide] * (rim.reflects or not rim.body) + [cylinder.above] * (rim.body is not None)
        self._kept = [(region, np.abs(region.kappa) < _FASTEST_DECAY * k) for region in regions]
        self.kappa, self.electric, face = (
            np.concatenate([getattr(region, name)[kept] for region, kept in self._kept])
            for name in ("kappa", "electric", "face")
        )
        self.outer = np.concatenate([np.full(kept.sum(), region is cylinder.above) for region, kept in self._kept])
        self.radii = radius + rim.wall * self.outer
        self.halved = halved = np.where(np.arange(self.orders), 1, 0.5**0.5)[:, None]
        """A factor (orders, 1) on each wave, since the two signs of order 0 are one."""
        self.strengths = halved * face

        returned = self.closed() * rim.returns
        far = np.zeros((0, 2, 2, 1, len(face)), complex)
        if rim.body or rim.is_open:
            far = self._through_the_side(cylinder, returned)
            far *= halved[: len(far), ..., None, None, None]
        self.ports = travelling_orders(k * radius) * rim.reflects
        # Scaled so that a port's equation is about as large as a slot's.
        ported, slope = returned[: self.ports], bessel_slopes(self.kappa[:1] * radius, self.orders)[: self.ports, 0]
        scale = stack.k_air / np.sqrt(2 * np.pi * radius * (k**2 + np.abs(slope / radius) ** 2))
        self.mixtures = ported[:, 0] / ported[:, :1, 0] * scale[:, None]
        """(ports, channels): the waves that drive each port, and in which it answers."""
        self.stiffness: ComplexArray = scale**2 / ported[:, 0, 0]
        """What drives a port, over its amplitude. It is 0 where the empty guide resonates."""
        ported -= self.mixtures[:, :, None] * self.mixtures[:, None] / self.stiffness[:, None, None]
        self.returned = returned.astype(np.complex64)
        """(orders, channels, channels), less what goes through the ports."""
        shared = min(len(far), self.ports)
        through_port = far[:shared, ..., :1] / scale[:shared, None, None, None, None]
        far[:shared] -= through_port * self.mixtures[:shared, None, None, None]
        far[:shared, ..., :1] = through_port * self.stiffness[:shared, None, None, None, None]
        self.far: ComplexArray = far.reshape(len(far), 4 * far.shape[3], len(face))
        """(orders, field along θ and φ × front and back × Chebyshev terms, channels), with a port as channel 0."""
        self.guided = (
            -scale * self.strengths[: self.ports, 0] / bessel_values(self.kappa[:1] * radius, self.ports)[:, 0]
        )
        """A port's reaction with a line source of unit strength, over Jₘ(kρ) exp(±jmφ) there."""

    def shapes(self, radii: FloatArray, fit: FloatArray | None = None) -> ComplexArray:
        """(orders, 2, radii, channels): what weighs Mx + jMy in harmonic m − 1, and Mx − jMy in m + 1, for the wave m.

        With a `fit` (cells, radii), they are its products with those.
        """
        size = self.kappa * self.radii
        within = fitted(fit, bessel_within(size, radii[:, None] / self.radii, self.orders + 1))
        ratios = bessel_ratios(size, self.orders)[:, None]
        above = within[1:] * ratios
        below = np.vstack([-above[:1], within[:-2] / ratios[:-1]])
        strengths = (self.strengths * self.kappa / 2)[:, None]
        return np.stack([below * strengths, above * (np.where(self.electric, -1, 1) * strengths)], 1)

    def sent(self, waves: ComplexArray, ports: ComplexArray, drive: complex) -> ComplexArray:
        """The slots' `waves`, with each port's answer to the guided wave in place of that wave."""
        waves = waves.astype(complex)
        waves[: len(ports), :, 0] = ports[:, ::-1]
        return waves

    def on_sent(self, weights: ComplexArray) -> tuple[ComplexArray, ComplexArray, complex]:
        """The transpose of `sent`."""
        on_waves = weights.astype(complex)
        on_waves[: self.ports, :, 0] = 0
        return on_waves, weights[: self.ports, ::-1, 0], 0j

    def closed(self) -> ComplexArray:
        """What would come back if the cylinder were all metal."""
        size, k = self.kappa * self.radii, self.stack.k_air
        inner, outer = bessel_slopes(size, self.orders), hankel_slopes(size, self.orders)
        each = np.where(self.electric, outer / inner, k**2) / (2 * np.pi * self.kappa**2 * (outer - inner))
        if self.rim.reflects and not self.rim.is_open:  # the wall's own loss
            each[:, 0] *= (self.radius - self.stack.metal * outer[:, 0]) / (
                self.radius - self.stack.metal * inner[:, 0]
            )
        return each[:, :, None] * np.eye(len(size))

    def _through_the_side(self, cylinder: Cylinder, returned: ComplexArray) -> ComplexArray:
        """Add to `returned` what the field on the cylinder sends back. Returns the series of what it radiates."""
        inside = [cylinder.above, cylinder.beneath] + [cylinder.guide] * self.rim.is_open
        free = np.concatenate([region.free for region in inside])
        terms = {region: cylinder.terms(region, self.orders) for region in [*inside, cylinder.outside]}
        size = self.stack.k_air * (cylinder.radius + sum(layer.thickness for layer in self.stack.cover) - cylinder.base)
        nodes = chebyshev.chebpts1(int(0.8 * size) + 14 + 16 * bool(self.stack.cover))
        count = min(travelling_orders(self.stack.k_air * cylinder.radius), self.orders)  # the slots launch no more
        waves = PlaneWaves(cylinder, np.pi / 4 * np.append(nodes + 1, nodes + 3), count)
        outside = cylinder.outside
        opening, turned = outside.fixed[:, free], outside.turning[:, free]
        own_tests = {region: (region.fixed[:, region.free], region.turning[:, region.free]) for region in inside}
        kept_tests = {
            region: (region.fixed[kept][:, free], region.turning[kept][:, free]) for region, kept in self._kept
        }
        answers = np.empty((count, len(self.kappa), len(free)), complex)
        on_modes = np.empty((count, len(self.kappa), len(outside.kappa)), complex)
        for m in range(self.orders):
            tests = opening + m * turned
            weighted = tests.T * terms[outside][1][m]
            matrix, start = weighted @ tests, 0
            for region, (fixed, turning) in own_tests.items():
                own, block = fixed + m * turning, slice(start, start + len(region.free))
                matrix[block, block] += own.T * terms[region][1][m] @ own
                start = block.stop
            parts = []
            for region, kept in self._kept:
                fixed, turning = kept_tests[region]
                parts.append((terms[region][0][m, kept, None] if region in terms else 0) * (fixed + m * turning))
            potentials = np.vstack(parts)
            scale = np.abs(matrix.diagonal())[:, None] ** -0.5
            answer = (scale * np.linalg.solve(scale * matrix * scale.T, scale * potentials.T)).T
            returned[m] += answer @ potentials.T / (2 * np.pi * cylinder.radius)
            if m < count:
                answers[m] = answer
                on_modes[m] = answer @ weighted
        far = -waves.on_jump(outside.tested(on_modes)) - waves.on_tested(answers, free)
        series = far.reshape(-1, len(nodes)) @ np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1)).T
        return np.ascontiguousarray(np.moveaxis(series.reshape(count, -1, 2, 2, len(nodes)), 1, -1))


edge_of = cached(megabytes=1024, entries=40)(Edge)
