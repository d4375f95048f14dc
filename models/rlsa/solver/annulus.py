"""The electric field in a face of the ring, one cylindrical harmonic at a time, on spectral elements along the radius.

In harmonic m the field is (e_ρ, j e_φ) exp(jmφ). Its *unknowns* are e_ρ at the line's points, then e_φ at its nodes.
Reactions are for one radian of the ring. A guide takes the field as the sources of TM and TE potentials, and those are
written in the *shapes*: the eigenfunctions of −∇² across the ring. Arrays have a first axis for the harmonics.
"""

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.vertical import Line, graded

_THINNEST = 1e-7  # of the ring's width; a divider of no thickness is solved as this one, whose faces have one field


class Annulus:
    """Between two radii, for harmonics under `orders`. Its elements run from `shortest` at each edge to `longest`."""

    def __init__(self, inner: float, outer: float, orders: int, shortest: float, longest: float) -> None:
        self.inner, self.outer, self.orders = inner, outer, orders
        self.line = line = Line(graded([inner, outer], [inner, outer], shortest, longest))
        points, nodes, weights, masses = line.points.real, line.nodes.real, line.weights, line.masses()
        self.radii, self.areas = np.append(points, nodes), np.append(weights * points, masses * nodes).real
        """Of the unknowns, and the weights that integrate ρ dρ there."""
        self.is_radial = np.arange(len(self.radii)) < len(points)
        self.free = np.delete(np.arange(len(self.radii)), [len(points), -1])
        """All but e_φ on the metal."""

        m, ones = np.arange(orders)[:, None, None], np.ones((orders, 1, 1))
        slopes = line.slopes.T * (weights * points)
        self._tests = np.array(
            [
                np.concatenate([ones * slopes, m * np.diag(masses)], axis=2),
                np.concatenate(
                    [m * line.values.T * weights, ones * (line.slopes.T * weights @ line.values * nodes)], 2
                ),
            ]
        )
        self._root = np.sqrt(masses * nodes)
        self._laplacian = (slopes @ line.slopes + m**2 * np.diag(masses / nodes)) / np.outer(self._root, self._root)
        self.squares, vectors = np.linalg.eigh(self._laplacian)
        self.shapes = vectors / self._root[:, None]
        """(orders, nodes, shapes), with ends that are free. Each has the wavenumber whose square is in `squares`."""
        self.sources = self.shapes.swapaxes(1, 2) @ self._tests
        """(TM and TE, orders, shapes, unknowns): the field's reaction with the gradient of each shape, and its curl."""

    def polynomials(self, count: int) -> FloatArray:
        """Fields (unknowns, 2 × count) of Legendre's polynomials across the ring: along ρ, and then along φ."""
        across = (2 * self.radii - self.inner - self.outer) / (self.outer - self.inner)
        values = np.polynomial.legendre.legvander(across, count - 1) / (self.outer - self.inner)
        return np.hstack([values * self.is_radial[:, None], values * ~self.is_radial[:, None]])

    def through(self, k: float, thickness: float) -> ComplexArray:
        """The reactions of both faces' unknowns through the air between them, for each order: equation (39)."""
        half = max(thickness, _THINNEST * (self.outer - self.inner)) / 2
        held, vectors = np.linalg.eigh(self._laplacian[:, 1:-1, 1:-1])  # a TM potential vanishes on the walls
        magnetic = (vectors / self._root[1:-1, None]).swapaxes(1, 2) @ self._tests[0, :, 1:-1]
        parts = []
        for power in (1, -1):  # even and odd

            def admittance(squares: FloatArray, is_electric: bool, power: int = power) -> FloatArray:
                decay = np.sqrt(squares - k**2 + 0j)
                return ((-decay if is_electric else k**2 / decay) * np.tanh(decay * half) ** power).real

            level = admittance(np.zeros(1), True)
            part = level * np.diag(self.areas)
            for squares, sources, is_electric in ((held, magnetic, False), (self.squares, self.sources[1], True)):
                factors = (admittance(squares, is_electric) - level) / np.maximum(squares, 1e-6 * k**2)
                part = part + sources.swapaxes(1, 2) * factors[:, None] @ sources
            parts.append(part / 2)
        even, odd = parts
        return np.block([[even + odd, even - odd], [even - odd, even + odd]])
