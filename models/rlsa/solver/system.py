"""The whole plate by Galerkin's method: every slot coupled to every other, through the guide and the air.

Its plane is endless. Equations are numbered as in docs/models.md.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from slotwright.models.base import ComplexArray, FloatArray, ModelError
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.solver.basis import from_faces, to_faces
from slotwright.models.rlsa.solver.feed_loop import FeedLoop, Solution
from slotwright.models.rlsa.solver.kernels import COUPLED, kernels_of
from slotwright.models.rlsa.solver.mesh import Footprints, Mesh, mesh_for
from slotwright.models.rlsa.solver.own_block import NEAR, own_blocks
from slotwright.models.rlsa.solver.preconditioner import Preconditioner
from slotwright.models.rlsa.solver.reactions import block_product, pair_blocks, pair_gradient
from slotwright.models.threads import on_threads

MOST_ITERATIONS = 600


class ConvergenceError(ModelError):
    """The iterative solver did not reach its tolerance, so there is no result."""


class System:
    """A plate's matrix, applied as exact near terms plus a convolution, with its solves and their gradients."""

    def __init__(
        self, plate: Plate, like: "System | None" = None, tolerance: float = 1e-5, mesh: Mesh | None = None
    ) -> None:
        """`like` is the system of a slightly different plate, which lends its preconditioner and its solution."""
        self.plate, self.tolerance = plate, tolerance
        self.preconditioner: Preconditioner = (
            like.preconditioner if like else Preconditioner(plate.stack, plate.extent, plate.slots, plate.functions)
        )
        self.response: ComplexArray | None = like.response if like else None
        self.footprints = Footprints(mesh or mesh_for(plate.stack, plate.extent), plate.slots, plate.functions)
        self.loop = FeedLoop(plate)
        self._kernel = kernels_of(plate.stack).near_kernel
        self._pairs = plate.slots.neighbours(COUPLED * self._kernel.reach)
        self._mutual = pair_blocks(self._kernel, plate.slots, self._pairs, plate.functions).astype(np.complex64)
        self._own = own_blocks(plate.stack, plate.slots, plate.functions, NEAR).astype(np.complex64)
        self._each = np.repeat(np.arange(len(plate.slots))[:, None], 2, axis=1)
        self.iterations = 0

    def _field(self, voltages: ComplexArray, face: int) -> ComplexArray:
        """On the mesh, of one face's voltages. The rim meets the inner face, which is the last."""
        plate, mesh, currents = self.plate, self.footprints.mesh, self.footprints.spread(voltages)
        field = mesh.convolve(currents, face)
        inner = face == plate.stack.faces - 1
        return plate.rim.with_return(plate.stack, plate.radius, mesh, currents, field) if inner else field

    def product(self, voltages: ComplexArray) -> ComplexArray:
        single = voltages.astype(np.complex64)
        faces = to_faces(single, self.plate.stack.faces)

        def reactions(face: int) -> ComplexArray:
            smooth = self.footprints.gather(self._field(faces[face], face))
            return smooth + block_product(self._mutual[face], self._pairs, faces[face])

        return from_faces(np.array(on_threads(reactions, range(len(faces))))) + block_product(
            self._own, self._each, single
        )

    def invert(self, currents: ComplexArray, tolerance: float, guess: ComplexArray | None = None) -> ComplexArray:
        """Z⁻¹·currents, by GMRES, preconditioned from the right so that the tolerance is on the true residual."""
        shape, size, scale = currents.shape, currents.size, float(np.linalg.norm(currents))

        def apply(vector: ComplexArray) -> ComplexArray:
            self.iterations += 1
            return self.product(self.preconditioner(vector.reshape(shape))).ravel().astype(complex)

        remainder = (currents if guess is None else currents - self.product(guess)).ravel().astype(complex)
        restart = min(200, MOST_ITERATIONS)
        found, failed = gmres(
            LinearOperator((size, size), apply, dtype=complex),
            remainder,
            rtol=0,
            atol=tolerance * scale,
            restart=restart,
            maxiter=MOST_ITERATIONS // restart,
        )
        if failed:
            residual = np.linalg.norm(apply(found) - remainder) / scale
            raise ConvergenceError(
                f"the whole-plate solve did not converge in {MOST_ITERATIONS} iterations (residual {residual:.1e})"
            )
        return self.preconditioner(found.reshape(shape)) + (0 if guess is None else guess)

    def solve(self) -> Solution:
        self.response = self.invert(self.loop.reactions, self.tolerance, self.response)
        return self.loop.close(self.response)

    def gradient(
        self, solution: Solution, fields: ComplexArray, on_reflection: complex = 0, on_drive: complex = 0
    ) -> FloatArray:
        """∂ Re(fields · spread voltages + on_reflection · Γ + on_drive · drive) for each slot's x, y, angle and length.

        `fields` is (faces, 2, size, size). By equation (13) one adjoint solve gives them all, and it is a solve like
        the first, since the matrix is symmetric.
        """
        plate, faces = self.plate, solution.faces
        tested = from_faces(np.array([self.footprints.gather(field) for field in fields]))
        response = self.invert(tested, 10 * self.tolerance)  # a gradient needs fewer digits than a value
        adjoint, gradient = self.loop.adjoint(solution, tested, response, on_reflection, on_drive)
        adjoints = to_faces(adjoint, len(faces))
        for face, (left, right) in enumerate(zip(adjoints, faces, strict=True)):
            gradient += self.footprints.gradient(right, fields[face] - self._field(left, face))
            gradient -= self.footprints.gradient(left, self._field(right, face))
        gradient -= pair_gradient(self._kernel, plate.slots, self._pairs, adjoints, faces)
        own = own_blocks(plate.stack, plate.slots, plate.functions, NEAR, derivative=True)
        gradient[:, 3] -= (adjoint[:, None] @ own @ solution.voltages[..., None]).real.ravel()
        return gradient


def solve(plate: Plate) -> Solution:
    """The plate's voltages for unit power offered to its feed. Raises ConvergenceError if there are none to trust."""
    return System(plate).solve()
