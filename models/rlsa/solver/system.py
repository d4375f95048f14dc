"""The whole plate by Galerkin's method: every slot coupled to every other, through the guide and the air.

The plane is endless, and the edge adds to it. Equations are numbered as in docs/models.md.
"""

from dataclasses import replace

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, IntArray, ModelError
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.solver.basis import from_faces, to_faces
from slotwright.models.rlsa.solver.feed_loop import FeedLoop, Solution
from slotwright.models.rlsa.solver.footprints import Footprints
from slotwright.models.rlsa.solver.kernels import COUPLED, kernels_of
from slotwright.models.rlsa.solver.krylov import Krylov, Wear
from slotwright.models.rlsa.solver.mesh import Mesh, mesh_for
from slotwright.models.rlsa.solver.own_block import NEAR, own_blocks
from slotwright.models.rlsa.solver.polar import polar_mesh
from slotwright.models.rlsa.solver.preconditioner import Preconditioner
from slotwright.models.rlsa.solver.reactions import block_product, pair_blocks, pair_gradient
from slotwright.models.rlsa.solver.returns import Returns, reflected
from slotwright.models.rlsa.solver.ring_edge import edge_for
from slotwright.models.rlsa.solver.source import source_of
from slotwright.models.stopping import heed
from slotwright.models.threads import on_threads

MOST_ITERATIONS = 600
_COARSE_COUPLED = 0.7  # of the near radius
_COARSE_REDUCTION = 0.15  # of the residual that the last solution leaves
_COARSE_MOST = 100  # times the tolerance, which is the most that it leaves
_COARSE_FIRST = 30  # times the tolerance, for its first solve. The later ones are no more exact
_WORTH_RENEWING = 32  # iterations on one face that a stale preconditioner has wasted; a new one costs about as many


class ConvergenceError(ModelError):
    """The iterative solver did not reach its tolerance, so there is no result."""


class System:
    """A plate's matrix, applied as exact near terms plus a convolution, with its solves and their gradients."""

    def __init__(
        self,
        plate: Plate,
        like: "System | None" = None,
        tolerance: float = 1e-5,
        mesh: Mesh | None = None,
        coarse: bool = False,
    ) -> None:
        """`like` is the system of a slightly different plate, which lends its preconditioner and its solution.

        A `coarse` one is for the steps of refinement: it has fewer points across a slot and fewer near pairs, which it
        keeps from `like`, and it stops iterating once most of the change from `like` is found. It renews the
        preconditioner once the slots have moved so far that this pays.
        """
        self.plate = plate = plate.squared()
        self.tolerance, self.coarse = tolerance, coarse
        self.returns: Returns | None = None
        if like and like.returns and (like.plate.stack, like.plate.lower) == (plate.stack, plate.lower):
            self.returns = Returns(plate, like.returns.edge, like.returns.mesh, coarse)
        elif found := edge_for(plate):
            self.returns = Returns(plate, found, polar_mesh(found), coarse)
        edge = self.returns.edge if self.returns else None
        is_lent = like is not None and not (coarse and like.wear.wasted * plate.stack.faces > _WORTH_RENEWING)
        self.preconditioner: Preconditioner = like.preconditioner if like and is_lent else Preconditioner(plate, edge)
        self.wear: Wear = like.wear if like and is_lent else Wear()
        self.response: ComplexArray | None = like.response if like else None
        self._adjoint: ComplexArray | None = like._adjoint if like else None
        self.mesh = mesh or mesh_for(plate.stack, plate.extent)
        self.footprints = Footprints(self.mesh, self.mesh.cell, plate.slots, plate.functions, coarse)
        self.loop = FeedLoop(plate, source_of(plate, self.returns, coarse), edge)
        kernel = kernels_of(plate.stack).near_kernel
        self._kernel, reach = (kernel.real, _COARSE_COUPLED) if coarse else (kernel, COUPLED)
        self._pairs: IntArray = like._pairs if like and coarse else plate.slots.within_gap(reach * kernel.reach)
        self._mutual = pair_blocks(self._kernel, plate.slots, self._pairs, plate.functions, 0, np.float32).astype(
            np.complex64
        )
        self._own = own_blocks(plate.stack, plate.slots, plate.functions, NEAR).astype(np.complex64)
        self._each = np.repeat(np.arange(len(plate.slots))[:, None], 2, axis=1)
        self._weights: ComplexArray | None = like._weights if like else None
        self.iterations, self.correction = 0, 0.0
        """What the solve's residual leaves out of the merit whose gradient `like` last gave: equation (21)."""

    def _field(self, voltages: ComplexArray, face: int) -> ComplexArray:
        return self.mesh.convolve(self.footprints.spread(voltages), face)

    def product(self, unknowns: ComplexArray) -> ComplexArray:
        voltages, ports = self.loop.parts(unknowns.astype(np.complex64))
        faces = to_faces(voltages, self.plate.stack.faces)

        def reactions(face: int) -> ComplexArray:
            smooth = self.footprints.gather(self._field(faces[face], face))
            return smooth + block_product(self._mutual[face], self._pairs, faces[face])

        found = np.array(on_threads(reactions, range(len(faces))))
        if self.returns:
            weights, ports = reflected(self.returns.edge, self.returns.waves(faces), ports)
            found = np.add(found, self.returns.tested(weights))
        return np.append(from_faces(found) + block_product(self._own, self._each, voltages), ports)

    def _invert(self, currents: ComplexArray, tolerance: float, guess: ComplexArray | None) -> Krylov:
        """Z⁻¹·currents, preconditioned from the right so that the tolerance is on the true residual."""
        heed()
        krylov = Krylov(self.product, currents)
        scale = krylov.size
        if guess is not None:
            krylov.add(guess)
            if self.coarse:
                tolerance = max(tolerance, min(_COARSE_REDUCTION * krylov.size / scale, _COARSE_MOST * tolerance))
        elif self.coarse:
            tolerance *= _COARSE_FIRST
        before = krylov.size, krylov.products
        if not krylov.reduce(
            lambda vector: self.preconditioner(*self.loop.parts(vector)), tolerance * scale, MOST_ITERATIONS
        ):
            raise ConvergenceError(
                f"the whole-plate solve did not converge in {MOST_ITERATIONS} iterations "
                f"(residual {krylov.size / scale:.1e})"
            )
        self.iterations += krylov.products
        if self.coarse and krylov.size:
            self.wear = self.wear.after(krylov.products - before[1], float(np.log(before[0] / krylov.size)))
        return krylov

    def solve(self) -> Solution:
        found = self._invert(self.loop.reactions, self.tolerance, self.response)
        self.response = found.solution
        solution = self.loop.close(self.response)
        if self._weights is not None:
            self.correction = float((self._weights * found.residual).sum().real)
        if self.returns:
            waves = self.returns.waves(solution.faces)
            return replace(solution, waves=self.returns.edge.sent(waves, solution.ports, solution.drive))
        return solution

    def _solve_adjoint(self, currents: ComplexArray) -> ComplexArray:
        """A corner that counts for next to nothing has a source whose square single precision cannot hold."""
        largest = float(np.abs(currents).max())
        if largest < np.finfo(np.float32).tiny:
            return np.zeros(len(currents), complex)
        scale = 2.0 ** round(np.log2(largest))
        self._adjoint = self._invert(currents / scale, 3 * self.tolerance, self._adjoint).solution
        return scale * self._adjoint

    def gradient(
        self,
        solution: Solution,
        fields: ComplexArray,
        on_reflection: complex = 0,
        on_drive: complex = 0,
        on_waves: ComplexArray | None = None,
    ) -> FloatArray:
        """For each slot's x, y, angle and length, that of a merit which changes as the real part of

            fields · spread voltages + on_reflection · Γ + on_drive · drive + on_waves · waves

        `fields` is (faces, 2, size, size). By equation (13) one adjoint solve gives them all, and it is a solve like
        the first, since the matrix is symmetric.
        """
        plate, faces, returns = self.plate, solution.faces, self.returns
        on_faces, on_ports = np.array([self.footprints.gather(field) for field in fields]), 0 * solution.ports
        if returns and on_waves is not None:
            on_waves, on_ports, through_edge = returns.edge.on_sent(on_waves)
            on_drive += through_edge
            on_faces = np.add(on_faces, returns.tested(on_waves))
        tested = np.append(from_faces(on_faces), on_ports)
        unknowns, gradient = self.loop.adjoint(solution, tested, self._solve_adjoint, on_reflection, on_drive)
        self._weights = -plate.stack.unit_source * solution.drive * unknowns
        adjoint, ports = self.loop.parts(unknowns)
        adjoints = to_faces(adjoint, len(faces))
        for face, (left, right) in enumerate(zip(adjoints, faces, strict=True)):
            met = fields[face] - self._field(left, face), -self._field(right, face)
            gradient += self.footprints.gradient((right, left), met)
        if returns:
            of_adjoint = reflected(returns.edge, returns.waves(adjoints), ports)[0]
            of_solution = reflected(returns.edge, returns.waves(faces), solution.ports)[0]
            weights = -of_adjoint if on_waves is None else on_waves - of_adjoint, -of_solution
            gradient += returns.gradient((faces, adjoints), weights)
        gradient -= pair_gradient(self._kernel, plate.slots, self._pairs, adjoints, faces)
        own = own_blocks(plate.stack, plate.slots, plate.functions, NEAR, derivative=True)
        gradient[:, 3] -= (adjoint[:, None] @ own @ solution.voltages[..., None]).real.ravel()
        return gradient


def solve(plate: Plate) -> Solution:
    """The plate's voltages for unit power offered to its feed. Raises ConvergenceError if there are none to trust."""
    return System(plate).solve()
