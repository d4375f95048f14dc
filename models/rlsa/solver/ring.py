"""The ring between two guides, one cylindrical harmonic at a time.

Its unknowns are the fields in its two faces, the upper one first. A slot is a guide's height away, so its field across
the ring is smooth, and it meets only a few *moments* of the field in the upper face.
"""

import math
from collections.abc import Collection

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.feed import Feed
from slotwright.models.rlsa.construction.lower_guide import LowerGuide, RingFeed
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.solver.annulus import Annulus
from slotwright.models.rlsa.solver.guides import Face, Guide

_SHORTEST = 1 / 40  # of the ring's width or a guide's height, at its edges; a quarter of it moves S11 by under 5e-4
_LONGEST = 1 / 8  # guide wavelengths
_LEFT_OUT = 0.003  # of a slot's near field across the ring, by the moments that are not kept
_MOST_MOMENTS = 10
_DECAYED = 9  # nepers of the slowest decaying mode, beyond which those modes are left out


class Ring:
    """That of a `lower` guide under a `stack`, for harmonics under `orders`.

    The upper guide is as a `Guide` with this `wall`, `is_closed` and `is_drained`.
    """

    def __init__(
        self, stack: Stack, lower: LowerGuide, orders: int, wall: float | None = None, is_closed: bool = False,
        is_drained: bool = False,
    ) -> None:  # fmt: skip
        beneath = lower.under(stack)
        shortest = _SHORTEST * min(lower.ring_width, stack.height, beneath.height)
        longest = min(_LONGEST * min(stack.wavelength, beneath.wavelength), stack.height)
        self.annulus = annulus = Annulus(*lower.edges, orders, shortest, longest)
        self.upper = Guide(stack, annulus, Face.FLOOR, wall, is_closed, is_drained)
        self.lower = Guide(beneath, annulus, Face.CEILING, lower.diameter / 2, True)
        self.size = size = len(annulus.radii)
        """Of the unknowns in one face."""
        self.free = np.append(annulus.free, size + annulus.free)

        self._matrix = annulus.through(stack.k_air, lower.divider_thickness) + 0j
        losses = []
        for face, guide in zip((np.s_[:size], np.s_[size:]), (self.upper, self.lower), strict=True):
            guided, rest = guide.admittances()
            self._matrix[:, face, face] += guide.weights[0] * guided + rest
            losses.append(-rest.imag - guide.weights[0].imag * guided.real)
        self.near_loss = (2 * np.pi * np.array(losses)).astype(np.float32)
        """(faces, orders, unknowns, unknowns): the heat of each face's field, but for that which goes with ∫|ψ|²."""

        sources, echo = self.lower.line_source()
        strength, weight = beneath.unit_source, self.lower.weights[0]
        at_nodes = self.lower.potentials(sources, np.arange(1))[0, 0, :, 0]
        shares = (annulus.areas[~annulus.is_radial] * at_nodes) @ annulus.shapes[0]
        self.fed = np.append(np.zeros(size), -2 * np.pi * strength * weight * shares @ annulus.sources[0, 0])
        """The reactions of harmonic 0 with the source that launches unit power in the lower guide."""
        self.own = strength**2 * weight * echo
        """That source's reaction with what the short sends back to it, while the ring is closed."""

        reach = 2 * stack.height / lower.ring_width
        count = min(math.ceil(-math.log(_LEFT_OUT) / math.asinh(reach)) + 1, _MOST_MOMENTS)
        self._polynomials = annulus.polynomials(count)
        weighted = self._polynomials * annulus.areas[:, None]
        self.moments = np.linalg.solve(self._polynomials.T @ weighted, weighted.T)
        """(moments, unknowns): from the field in the upper face to the sizes of the fields that `shapes` has."""

    def inverted(self, reactions: ComplexArray, further: ComplexArray | float = 0.0) -> ComplexArray:
        """The fields (orders, unknowns, n) that have these `reactions`; `further` adds to the upper face's own."""
        matrix = 2 * np.pi * self._matrix
        matrix[:, : self.size, : self.size] += further
        matrix = matrix[:, self.free][:, :, self.free]
        scale = np.abs(matrix.diagonal(axis1=1, axis2=2))[..., None] ** -0.5
        found = np.zeros(reactions.shape, complex)
        found[:, self.free] = scale * np.linalg.solve(
            scale * matrix * scale.swapaxes(1, 2), scale * reactions[:, self.free]
        )
        return found

    @property
    def echo(self) -> complex:
        """The round trip e of equation (11) in the lower guide, where there are no slots."""
        fed = np.zeros((self.annulus.orders, len(self.fed), 1), complex)
        fed[0, :, 0] = self.fed
        return complex(0.5j * (self.own - self.fed @ self.inverted(fed)[0, :, 0]))

    def shapes(self, radii: FloatArray) -> ComplexArray:
        """What a slot at these `radii` meets of each moment, as `Edge.shapes` has it: (orders, 2, radii, moments)."""
        points = self.annulus.line.points.real
        is_within, is_beyond = radii < self.annulus.inner, radii > self.annulus.outer
        reach = _DECAYED / -self.upper.kappa[1].imag
        met = self.upper.on_ceiling(self._polynomials, radii[is_within], radii[is_beyond], reach)
        within, over, beyond = np.split(met, is_within.sum() + np.array([0, len(points)]), axis=2)
        found = np.empty((*met.shape[:2], len(radii), met.shape[3]), complex)
        found[:, :, is_within], found[:, :, is_beyond] = within, beyond
        is_over = ~is_within & ~is_beyond
        found[:, :, is_over] = make_interp_spline(points, np.eye(len(points)), k=1)(radii[is_over]) @ over
        return np.stack([found[:, 0] + found[:, 1], found[:, 1] - found[:, 0]], 1) / 2

    def guided_waves(self) -> ComplexArray:
        """(orders, unknowns): what the upper face launches of ∇(Jₘ(kρ) exp(±jmφ)), as if it lay in the plate."""
        annulus, k = self.annulus, self.upper.kappa[0]
        order, size = np.arange(annulus.orders)[:, None], k * annulus.radii
        met = np.where(annulus.is_radial, k * special.jvp(order, size), order * special.jv(order, size) / annulus.radii)
        return 2 * np.pi * self.upper.floor_over_ceiling(0) * annulus.areas * met


def bare_reflection(stack: Stack, feed: RingFeed) -> complex:
    """On the feed's line, where the upper guide is endless and has no slots."""
    return feed.scattering(stack).with_echo(Ring(stack, feed.lower, 1).echo).reflection


def ring_reflection(stack: Stack, lower: LowerGuide, rim_radius: float, ways: Collection[int]) -> complex:
    """Of the lower guide's wave, where slots take all that runs these `ways` from the ring: 1 outward, −1 inward.

    Where none take it, the outward wave comes back from a shorted rim, and the inward one from the axis.
    """
    is_closed = 1 not in ways
    ring = Ring(stack, lower, 1, rim_radius if is_closed else None, is_closed, is_drained=-1 in ways)
    return Feed().scattering(stack).with_echo(ring.echo).reflection
