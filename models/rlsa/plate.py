"""The whole plate by Galerkin's method: every slot coupled to every other, through the guide and the air.

The feed launches a cylindrical wave of unit power and absorbs the axially symmetric wave that comes back. The rim
absorbs all that reaches it. The plate is thin, and its plane is endless.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special
from scipy.sparse.linalg import LinearOperator, gmres

from slotwright.models.base import ComplexArray, FloatArray, ModelError
from slotwright.models.rlsa.basis import FUNCTIONS, sample_points, self_blocks
from slotwright.models.rlsa.guide import Guide
from slotwright.models.rlsa.kernels import near_kernel, whole_kernel
from slotwright.models.rlsa.mesh import Footprints, Mesh, mesh_for
from slotwright.models.rlsa.preconditioner import Preconditioner
from slotwright.models.rlsa.reactions import block_product, pair_blocks, pair_gradient
from slotwright.models.rlsa.slots import Slots

MOST_ITERATIONS = 600


class ConvergenceError(ModelError):
    """The iterative solver did not reach its tolerance, so there is no result."""


@dataclass(frozen=True, eq=False)
class Plate:
    """Slots in a disc of `radius` over a guide."""

    guide: Guide
    radius: float
    slots: Slots
    functions: int = FUNCTIONS

    def __post_init__(self) -> None:
        slots, guide = self.slots, self.guide
        for broken, reason in (
            (slots.table[:, 3:].min(axis=1) <= 0, "has no length or no width"),
            (
                slots.widths > guide.widest_slot,
                f"is too wide for the thin-slot model (over {guide.widest_slot * 1e3:.3g} mm)",
            ),
            (slots.lengths > guide.wavelength, f"is longer than a guide wavelength ({guide.wavelength * 1e3:.3g} mm)"),
            (slots.radial_extent()[0] < guide.wavelength / 20, "lies on the feed"),
        ):
            if broken.any():
                raise ModelError(f"slot {broken.argmax() + 1} {reason}")

    @property
    def feed_strength(self) -> float:
        """Of the line source that launches unit power."""
        return float(2 * np.sqrt(self.guide.height / (1 + 2 / np.pi * np.angle(self.guide.k))))

    @property
    def extent(self) -> float:
        """The radius, grown in steps where slots stick out of it."""
        step = self.guide.wavelength / 4
        return self.radius + step * max(1, int(np.ceil((self.slots.radial_extent()[1].max() - self.radius) / step)))

    def feed_reactions(self) -> ComplexArray:
        """Each function's reaction with a unit line source at the origin."""
        points, currents = sample_points(self.slots, self.functions)
        radius = np.hypot(points[..., 0], points[..., 1])
        slope = guided_wave_slope(self.guide, radius) / radius
        return (slope * (points * self.slots.normals[:, None]).sum(2)) @ currents.T * self.slots.lengths[:, None]


def guided_wave_slope(guide: Guide, distance: FloatArray) -> ComplexArray:
    """d/dR of the guided wave's Green's function H₀⁽²⁾(kR)/(4jh)."""
    phase = guide.k.real * distance
    hankel = special.hankel2(1, guide.k * distance) if guide.lossy else special.j1(phase) - 1j * special.y1(phase)
    return -guide.k * hankel / (4j * guide.height)


@dataclass(frozen=True, eq=False)
class Solution:
    """`voltages` (slots, functions) for unit power offered to the feed, and the feed's reflection coefficient."""

    plate: Plate
    voltages: ComplexArray
    reflection: complex

    @classmethod
    def from_response(cls, plate: Plate, feed: ComplexArray, response: ComplexArray) -> "Solution":
        """From Z⁻¹·feed. The wave that the feed absorbs would have passed through the centre and out again."""
        echo = -2j * plate.guide.height * (feed * response).sum()
        return cls(plate, -plate.feed_strength * response / (1 + echo), complex(echo / (1 + echo)))


class System:
    """A plate's matrix, applied as exact near terms plus a convolution, with its solves and their gradients."""

    def __init__(
        self, plate: Plate, like: "System | None" = None, tolerance: float = 1e-5, mesh: Mesh | None = None
    ) -> None:
        """`like` is the system of a slightly different plate, which lends its preconditioner and its solution."""
        self.plate, self.tolerance = plate, tolerance
        self.preconditioner: Preconditioner = (
            like.preconditioner if like else Preconditioner(plate.guide, plate.extent, plate.slots, plate.functions)
        )
        self.response: ComplexArray | None = like.response if like else None
        self.footprints = Footprints(mesh or mesh_for(plate.guide, plate.extent), plate.slots, plate.functions)
        self.feed = plate.feed_reactions()
        self._kernel = near_kernel(plate.guide)
        self._pairs = plate.slots.neighbours(0.8 * self._kernel.reach)  # the near kernel has all but vanished there
        mutual = pair_blocks(self._kernel, plate.slots, self._pairs, plate.functions)
        self._blocks = np.vstack([mutual, self_blocks(self._kernel, plate.slots, plate.functions)]).astype(np.complex64)
        self._places = np.vstack([self._pairs, np.repeat(np.arange(len(plate.slots))[:, None], 2, axis=1)])
        self.iterations = 0

    def _field(self, voltages: ComplexArray) -> ComplexArray:
        return self.footprints.mesh.convolve(self.footprints.spread(voltages))

    def product(self, voltages: ComplexArray) -> ComplexArray:
        single = voltages.astype(np.complex64)
        return self.footprints.gather(self._field(single)) + block_product(self._blocks, self._places, single)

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
        self.response = self.invert(self.feed, self.tolerance, self.response)
        return Solution.from_response(self.plate, self.feed, self.response)

    def gradient(self, solution: Solution, field: ComplexArray, reflection_weight: complex = 0) -> FloatArray:
        """∂ Re(Σ field · spread voltages + reflection_weight · reflection) for each slot's x, y, angle and length.

        One adjoint solve gives them all; the matrix is symmetric, so it is a solve like the first.
        """
        plate, voltages, reflection = self.plate, solution.voltages, solution.reflection
        tested = self.footprints.gather(field)
        adjoint = self.invert(tested, 10 * self.tolerance)  # a gradient needs fewer digits than a value
        # The feed's strength is 1 − Γ, and Γ is a reaction with the feed's own wave: its adjoint is the solution.
        strength = plate.feed_strength * (1 - reflection)
        weight = (
            2j
            * plate.guide.height
            * (reflection_weight * (1 - reflection) - (tested * voltages).sum())
            / plate.feed_strength
        )
        adjoint = adjoint - weight / strength * voltages

        gradient = self.footprints.gradient(voltages, field - self._field(adjoint))
        gradient -= self.footprints.gradient(adjoint, self._field(voltages))
        gradient -= pair_gradient(self._kernel, plate.slots, self._pairs, adjoint, voltages)
        own = self_blocks(self._kernel, plate.slots, plate.functions, derivative=True)
        gradient[:, 3] -= np.einsum("im,imn,in->i", adjoint, own, voltages).real
        on_feed = weight * voltages - strength * adjoint
        for column, scale in enumerate([plate.guide.wavelength, plate.guide.wavelength, 1, plate.guide.wavelength]):
            table = plate.slots.table.copy()  # a slot's reaction with the feed depends on that slot alone
            table[:, column] += 1e-7 * scale
            change = replace(plate, slots=Slots(table)).feed_reactions() - self.feed
            gradient[:, column] += (on_feed * change).sum(axis=1).real / (1e-7 * scale)
        return gradient


def solve(plate: Plate) -> Solution:
    return System(plate).solve()


def dense_matrix(plate: Plate) -> ComplexArray:
    """Z from the unsplit kernels, with no mesh."""
    count, functions = len(plate.slots), plate.functions
    kernel = whole_kernel(plate.guide, 2 * plate.extent + plate.guide.wavelength)
    matrix = np.empty((count, functions, count, functions), complex)
    matrix[range(count), :, range(count), :] = self_blocks(kernel, plate.slots, functions)
    for pairs in np.array_split(np.column_stack(np.triu_indices(count, 1)), count // 100 + 1):
        blocks = pair_blocks(kernel, plate.slots, pairs, functions)
        matrix[pairs[:, 0], :, pairs[:, 1], :] = blocks
        matrix[pairs[:, 1], :, pairs[:, 0], :] = blocks.transpose(0, 2, 1)
    return matrix.reshape(count * functions, -1)


def solve_dense(plate: Plate) -> Solution:
    """The check on `solve`: the full matrix, factorised. It needs 16 (slots × functions)² bytes."""
    feed = plate.feed_reactions()
    response = linalg.lu_solve(linalg.lu_factor(dense_matrix(plate).T, overwrite_a=True), feed.ravel())
    return Solution.from_response(plate, feed, response.reshape(feed.shape))
