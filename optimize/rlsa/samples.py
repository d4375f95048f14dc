"""A plate's far field in the directions that its terms look at, from its currents on the mesh; and the transpose."""

import numpy as np
from scipy import sparse

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.radiation.diffraction import Diffraction, spherical_weights
from slotwright.models.rlsa.radiation.fields import gain_weights
from slotwright.models.rlsa.solver.mesh import Mesh
from slotwright.models.rlsa.solver.ring_edge import edge_for


class FieldSamples:
    """In `directions` (n, 3), each in its own of the `polarizations` (2, n). Only a finite antenna has a field behind.

    Those that lie on a grid with `half` steps from the axis to the horizon come from one separable transform.
    """

    def __init__(
        self, mesh: Mesh, plate: Plate, directions: FloatArray, polarizations: ComplexArray, half: int
    ) -> None:
        k = plate.stack.k_air
        steps = directions[:, :2] * half
        is_in_front = directions[:, 2] >= 0
        is_on_grid = is_in_front & (np.abs(steps - steps.round()) < 1e-9).all(axis=1)
        if is_on_grid.sum() < half:  # then the transform costs more than taking them one by one
            is_on_grid[:] = False
            half = 0
        self._side = 2 * half + 1
        rows, columns = (steps[is_on_grid].round().astype(int) + half).T
        entries = np.ones(len(rows), np.float32), (np.flatnonzero(is_on_grid), rows * self._side + columns)
        self._from_grid = sparse.csr_array(entries, (len(directions), self._side**2))
        self._grid = mesh.transform(k * np.linspace(-1, 1, self._side))
        self._loose = np.flatnonzero(is_in_front & ~is_on_grid)
        self._x, self._y = map(mesh.transform, k * directions[self._loose, :2].T)
        self._weights = gain_weights(plate.stack, polarizations, directions).astype(np.complex64)
        self._diffraction = None
        if plate.rim.body and (edge := edge_for(plate)):
            self._diffraction = Diffraction(edge, directions)
            self._spherical = spherical_weights(polarizations, directions)

    def __call__(self, currents: ComplexArray, waves: ComplexArray | None) -> ComplexArray:
        """From the outer face's `currents` on the mesh, and the `waves` that the slots send to the edge."""
        spectra = np.array([self._from_grid @ part.ravel() for part in self._grid @ currents @ self._grid.T])
        spectra[:, self._loose] = ((self._x @ currents) * self._y).sum(axis=2)
        field = (self._weights * spectra).sum(axis=0).astype(complex)
        if self._diffraction is None or waves is None:
            return field
        return field + (self._spherical * self._diffraction.field(waves)).sum(axis=0)

    def adjoint(self, on_field: ComplexArray) -> tuple[ComplexArray, ComplexArray | None]:
        """The weights on the currents and on the waves."""
        on_spectra = (self._weights * on_field).astype(np.complex64)
        on_grid = np.array([self._from_grid.T @ part for part in on_spectra]).reshape(2, self._side, self._side)
        on_currents = self._grid.T @ on_grid @ self._grid
        pulled = np.flatnonzero(on_field[self._loose])
        on_currents += (self._x[pulled].T * on_spectra[:, None, self._loose[pulled]]) @ self._y[pulled]
        return on_currents, self._diffraction.adjoint(self._spherical * on_field) if self._diffraction else None
