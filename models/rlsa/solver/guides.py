"""The guide on either side of the ring, as the field in the ring's face meets it: equation (38).

Each of the guide's modes along z has a potential. Across the ring that is a sum of the annulus's shapes, and on both
sides it goes on as Bessel functions.
"""

from enum import Enum

import numpy as np
from scipy import special

from slotwright.models.base import BoolArray, ComplexArray, FloatArray, IntArray
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.construction.vertical import Line, graded
from slotwright.models.rlsa.solver.annulus import Annulus
from slotwright.models.rlsa.solver.bessel import bessel_slopes, bessel_within, hankel_beyond, hankel_slopes

_LONGEST = 1 / 4  # of the guide's height: the elements along z, which then hold its first three higher modes well
_NO_GAP = 1e-7  # of the ring's radius; a wall that touches the ring is solved at this distance


class Face(Enum):
    FLOOR = 0
    CEILING = -1


class Guide:
    """The layers of a `stack`, with the `annulus` in one of their faces. Mode 0 is the guided wave.

    Its decaying modes end on metal at the radius `wall`, if there is one; and its guided wave too, if it `is_closed`.
    Where it `is_drained`, the guided wave that runs inward does not come back from the axis.
    """

    def __init__(
        self, stack: Stack, annulus: Annulus, opening: Face, wall: float | None, is_closed: bool,
        is_drained: bool = False,
    ) -> None:  # fmt: skip
        self.stack, self.annulus = stack, annulus
        self.wall = max(wall or 0.0, annulus.outer * (1 + _NO_GAP))
        self._find_modes(opening)

        count = annulus.orders
        going, standing = (slopes(self.kappa * self.wall, count) for slopes in (hankel_slopes, bessel_slopes))
        self._sent_back = np.where(self.electric, going / standing, 1) * (wall is not None)
        self._sent_back[:, 0] *= is_closed * (self.wall - stack.metal * going[:, 0])
        self._sent_back[:, 0] /= self.wall - stack.metal * standing[:, 0]

        inward = bessel_slopes(self.kappa * annulus.inner, count)
        if is_drained:
            inward[:, 0] = hankel_slopes(self.kappa[:1].conj() * annulus.inner, count)[:, 0].conj()
        values, slopes = self._beyond(np.array([annulus.outer]), np.arange(len(self.kappa)))
        self._at_edge = values[:, 0]
        ends = np.stack([inward, -slopes[:, 0] / self._at_edge], -1)[..., None] * np.eye(2)

        # Each mode's equation is diagonal in the shapes but for its two ends, which Woodbury's identity takes up.
        self._diagonal = 1 / (annulus.squares[:, None] - self.kappa[:, None] ** 2)
        at_ends = annulus.shapes[:, None, [0, -1]]
        self._from_ends = self._diagonal[:, :, None] * at_ends
        self._between_ends = np.linalg.solve(np.eye(2) + ends @ self._from_ends @ at_ends.swapaxes(2, 3), ends)

    def _find_modes(self, opening: Face) -> None:
        stack, k = self.stack, self.stack.k_air
        layers = stack.layers[::-1]
        levels = np.cumsum([0, *(layer.thickness for layer in layers)])
        shortest = 2 * float(self.annulus.line.middles[0].real - self.annulus.inner)
        line = Line(graded(levels.tolist(), [levels[opening.value]], shortest, _LONGEST * stack.height))
        filling = np.array([layer.permittivity * (1 - 1j * layer.loss_tangent) for layer in layers])
        permittivities = filling[np.searchsorted(levels[1:-1], line.middles.real)]
        tm, te = (line.modes(k, range(len(line.middles)), permittivities, electric) for electric in (False, True))

        self.kappa = np.append(tm.kappa, te.kappa)
        self.electric: BoolArray = np.arange(len(self.kappa)) >= len(tm.kappa)
        faces = (line.weights * line.slopes.T[[0, -1]]) @ np.hstack([k * tm.shapes, te.shapes]) + 0j
        # The guided wave is the stack's own, with the metal's loss, so that it is the one that the slots launch.
        wave = stack.below.waves[0]
        self.kappa[0] = wave.k
        faces[:, 0] *= np.sqrt(wave.residue) / faces[-1, 0]
        self._faces = faces
        self.weights = faces[opening.value] ** 2 / self.kappa**2
        """c of equation (38), for each mode."""
        self._across = faces[0] * faces[-1] / self.kappa**2
        self._mass = line.masses()[opening.value].real
        self._filled_mass = k**2 * line.masses(permittivities)[opening.value]

    def floor_over_ceiling(self, modes: IntArray | int) -> ComplexArray:
        """How strongly a field in the floor launches these modes, beside the same in the ceiling."""
        return self._faces[0, modes] / self._faces[-1, modes]

    def _beyond(self, radii: FloatArray, modes: IntArray) -> tuple[ComplexArray, ComplexArray]:
        """ψ and ρψ′ (orders, radii, modes) outside the ring, to a common factor."""
        kappa, outer, count = self.kappa[modes], self.annulus.outer, self.annulus.orders
        sizes = np.outer(radii, kappa).ravel()
        values = hankel_beyond(kappa * outer, np.append(radii, self.wall) / outer, count)
        values, at_wall = values[:, :-1], values[:, -1:]
        slopes = values * hankel_slopes(sizes, count).reshape(values.shape)
        if (sent_back := self._sent_back[:, None, modes]).any():
            back = sent_back * at_wall * bessel_within(kappa * self.wall, radii / self.wall, count)
            values, slopes = values - back, slopes - back * bessel_slopes(sizes, count).reshape(back.shape)
        return values, slopes

    def continued(self, radii: FloatArray, modes: IntArray, end: int) -> tuple[ComplexArray, ComplexArray]:
        """ψ and ρψ′ (orders, radii, modes) on one side of the ring, for ψ = 1 at that edge: `end` 0 or −1."""
        if end:
            values, slopes = self._beyond(radii, modes)
            return values / self._at_edge[:, None, modes], slopes / self._at_edge[:, None, modes]
        kappa, inner, count = self.kappa[modes], self.annulus.inner, self.annulus.orders
        values = bessel_within(kappa * inner, radii / inner, count)
        return values, values * bessel_slopes(np.outer(radii, kappa).ravel(), count).reshape(values.shape)

    def _green(self, modes: IntArray, weights: ComplexArray) -> ComplexArray:
        """The sum (orders, shapes, shapes) of these modes' Green's functions, each with its weight."""
        count, size = self.annulus.squares.shape
        from_ends = self._from_ends[:, modes]
        answered = (self._between_ends[:, modes] * weights[:, None, None] @ from_ends).reshape(count, -1, size)
        diagonal = weights @ self._diagonal[:, modes]
        return diagonal[:, None] * np.eye(size) - from_ends.reshape(count, -1, size).swapaxes(1, 2) @ answered

    def _reactions(self, green: ComplexArray, polarization: int) -> ComplexArray:
        sources = self.annulus.sources[polarization]
        return sources.swapaxes(1, 2) @ green @ sources

    def admittances(self) -> tuple[ComplexArray, ComplexArray]:
        """The reactions (orders, unknowns, unknowns) through the guided wave, over its weight; and through the rest."""
        areas, first = np.diag(self.annulus.areas), np.arange(1)
        tm, te = np.flatnonzero(~self.electric)[1:], np.flatnonzero(self.electric)
        guided = self._reactions(self._green(first, np.ones(1)), 0) - areas
        rest = (self._filled_mass - self.weights[tm].sum()) * areas + self._reactions(
            self._green(tm, self.weights[tm]), 0
        )
        curls = self._green(te, self.weights[te]) - self._mass * np.eye(self.annulus.squares.shape[1])
        return guided, rest + self._reactions(curls, 1)

    def potentials(self, sources: ComplexArray, modes: IntArray) -> ComplexArray:
        """At the nodes (orders, modes, nodes, n), for `sources` (orders, shapes, n)."""
        from_ends, sources = self._from_ends[:, modes], sources[:, None]
        shares = self._diagonal[:, modes, :, None] * sources
        shares -= from_ends.swapaxes(2, 3) @ (self._between_ends[:, modes] @ (from_ends @ sources))
        return self.annulus.shapes[:, None] @ shares

    def line_source(self) -> tuple[ComplexArray, complex]:
        """Of a unit source on the axis, with the ring closed: what it puts on the shapes, and what comes back there.

        The first is as `potentials` takes it. The second is the potential on the axis, less the source's own.
        """
        size = self.kappa[0] * self.annulus.inner
        first = special.jv(0, size)
        sources = np.zeros((*self.annulus.squares.shape, 1), complex)
        sources[0, :, 0] = self.annulus.shapes[0, 0] / (2 * np.pi * first)
        at_edge = self.potentials(sources, np.arange(1))[0, 0, 0, 0]
        return sources, complex((at_edge - special.hankel2(0, size) / 4j) / first)

    def on_ceiling(self, fields: FloatArray, within: FloatArray, beyond: FloatArray, reach: float) -> ComplexArray:
        """What a slot meets (orders, ρ and φ, radii, n) of `fields` (unknowns, n) in the floor: equation (40).

        The radii are those `within` the ring, the annulus's points, and those `beyond` it. Further than `reach` from
        the ring, only the guided wave is left.
        """
        annulus, line = self.annulus, self.annulus.line
        order, radii = np.arange(annulus.orders)[:, None, None], np.concatenate([within, line.points.real, beyond])
        found = np.zeros((annulus.orders, 2, len(radii), fields.shape[1]), complex)
        over = slice(len(within), len(radii) - len(beyond))
        local = np.array([fields[annulus.is_radial], line.values @ fields[~annulus.is_radial]])
        found[:, :, over] = -self._across[~self.electric].sum() * local

        groups = np.arange(1), np.flatnonzero(~self.electric)[1:], np.flatnonzero(self.electric)
        for modes, polarization, furthest in zip(groups, (0, 0, 1), (np.inf, reach, reach), strict=True):
            at_nodes = self.potentials(annulus.sources[polarization] @ fields, modes) * self._across[modes, None, None]
            values, slopes = np.zeros((2, *found[:, 0].shape), complex)
            summed = at_nodes.sum(axis=1)
            values[:, over], slopes[:, over] = line.values @ summed, line.points[:, None] * (line.slopes @ summed)
            for end, distances in ((0, annulus.inner - radii), (-1, radii - annulus.outer)):
                if len(near := np.flatnonzero((distances > 0) & (distances < furthest))):
                    continued = self.continued(radii[near], modes, end)
                    values[:, near], slopes[:, near] = (part @ at_nodes[:, :, end] for part in continued)
            found[:, polarization] += slopes / radii[:, None]
            found[:, 1 - polarization] += order * values / radii[:, None]
        return found
