"""A plate's far field in the directions that its merit looks at, from its currents on the mesh; and the transpose."""

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, IntArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.radiation.diffraction import Diffraction, cosines, spherical_weights
from slotwright.models.rlsa.radiation.fields import gain_weights
from slotwright.models.rlsa.solver.edge import edge_of
from slotwright.models.rlsa.solver.mesh import Mesh


def square(axis: FloatArray) -> FloatArray:
    return np.stack(np.meshgrid(axis, axis, indexing="ij"), -1).reshape(-1, 2)


class FieldSamples:
    """First in `directions` (n, 2), then at the points `chosen` of the `square` on `axis`, then `behind` (m, 3).

    `polarizations` (2, n + chosen + m) are those taken in each. Only a finite antenna has a field behind.
    """

    def __init__(
        self, mesh: Mesh, plate: Plate, directions: FloatArray, axis: FloatArray, chosen: IntArray, behind: FloatArray,
        polarizations: ComplexArray,
    ) -> None:  # fmt: skip
        k, front = plate.stack.k_air, np.vstack([directions, square(axis)[chosen]])
        self._chosen, self._loose, self._front = chosen, len(directions), len(front)
        self._grid, (self._x, self._y) = mesh.transform(k * axis), map(mesh.transform, k * directions.T)
        self._weights = gain_weights(plate.stack, polarizations[:, : len(front)], front).astype(np.complex64)
        self._diffraction = None
        if plate.rim.body:
            every = np.vstack([np.column_stack([front, cosines(front)]), behind])
            self._diffraction = Diffraction(edge_of(plate.stack, plate.radius, plate.rim), every)
            self._spherical = spherical_weights(polarizations, every)

    def __call__(self, currents: ComplexArray, waves: ComplexArray | None) -> ComplexArray:
        """From the outer face's `currents` on the mesh, and the `waves` that the slots send to the edge."""
        loose = ((self._x @ currents) * self._y).sum(axis=2)
        on_grid = (self._grid @ currents @ self._grid.T).reshape(2, -1)[:, self._chosen]
        field = (self._weights * np.hstack([loose, on_grid])).sum(axis=0).astype(complex)
        if self._diffraction is None or waves is None:
            return field
        diffracted = (self._spherical * self._diffraction.field(waves)).sum(axis=0)
        return diffracted + np.pad(field, (0, len(diffracted) - len(field)))

    def adjoint(self, on_field: ComplexArray) -> tuple[ComplexArray, ComplexArray | None]:
        """The weights on the currents and on the waves."""
        on_spectra, size = (self._weights * on_field[: self._front]).astype(np.complex64), len(self._grid)
        grid: ComplexArray = np.zeros((2, size**2), np.complex64)
        grid[:, self._chosen] = on_spectra[:, self._loose :]
        on_currents = self._grid.T @ grid.reshape(2, size, size) @ self._grid
        loose = np.flatnonzero(on_field[: self._loose])
        on_currents += (self._x[loose].T * on_spectra[:, None, loose]) @ self._y[loose]
        return on_currents, self._diffraction.adjoint(self._spherical * on_field) if self._diffraction else None
