"""How hundreds of a plate's outputs change with every slot, roughly.

Each slot has the one shape that the preconditioner gives it, and meets the others as a short dipole. That model's
factors are at hand, so an adjoint solve costs a few thousandths of a full one. It is good to between a fifth and a
half: enough to aim a correction that the full model then checks, and too little to find an optimum with.
"""

from functools import lru_cache

import numpy as np
from scipy.interpolate import make_interp_spline

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import to_faces
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.kernels import smooth_kernels
from slotwright.models.rlsa.solver.own_block import WHOLE, own_blocks
from slotwright.models.rlsa.solver.preconditioner import port_reactions
from slotwright.models.rlsa.solver.source import SourceWave
from slotwright.models.rlsa.solver.system import System
from slotwright.models.threads import compiled, on_threads

_STEPS = 150  # of the table, in a guide wavelength
_ROWS = 128  # of the slopes that are held at once


@lru_cache(maxsize=24)
def _dyad(stack: Stack, reach: float) -> ComplexArray:
    """Dipoles a and b react as T (a·b) + U (a·R̂)(b·R̂). This is T, T′, U/R and U′, (distances, faces, 4)."""
    distance = stack.wavelength / _STEPS * (np.arange(int(_STEPS * reach / stack.wavelength) + 2) + 0.5)
    spline, r = make_interp_spline(distance[::6], smooth_kernels(stack, distance[::6]), k=5), distance[:, None]
    (a, _), (a1, p1), (_, p2), (_, p3) = (np.moveaxis(spline(distance, order), -1, 0) for order in range(4))
    bent = (p2 - p1 / r) / r
    return np.stack([a + p1 / r, a1 + bent, bent, p3 - bent], -1).astype(np.complex64)


@compiled
def _slopes(
    start: int, geometry: FloatArray, moments: ComplexArray, dyad: ComplexArray, scale: float, out: ComplexArray
) -> None:
    """Of each reaction, (3, rows, slots), as the row's slot moves along x and y and turns.

    `geometry` is centre, axis, and the form factor's coefficient.
    """
    one, two = np.float32(1), np.float32(2)
    for row in range(out.shape[1]):
        i = start + row
        ax, ay = geometry[i, 2], geometry[i, 3]
        for j in range(len(geometry)):
            x, y, bx, by = (
                geometry[i, 0] - geometry[j, 0],
                geometry[i, 1] - geometry[j, 1],
                geometry[j, 2],
                geometry[j, 3],
            )
            distance = np.sqrt(x * x + y * y) + np.float32(1e-12)
            index, inverse = np.uint32(distance * np.float32(scale)), one / distance
            x, y = x * inverse, y * inverse
            mine, sideways, theirs, parallel = ax * x + ay * y, ax * y - ay * x, bx * x + by * y, ax * bx + ay * by
            own = one / (one + geometry[i, 4] * mine * mine)
            form = own / (one + geometry[j, 4] * theirs * theirs)
            t = t1 = u = u1 = np.complex64(0)
            for face in range(moments.shape[1]):
                both = moments[i, face] * moments[j, face]
                t, t1 = t + both * dyad[index, face, 0], t1 + both * dyad[index, face, 1]
                u, u1 = u + both * dyad[index, face, 2], u1 + both * dyad[index, face, 3]
            radial, swing = (
                _times(t1, parallel * form) + _times(u1 - u - u, mine * theirs * form),
                -two * geometry[i, 4] * mine * sideways * own,
            )
            out[0, row, j] = _times(radial, x) + _times(u, (ax * theirs + bx * mine) * form)
            out[1, row, j] = _times(radial, y) + _times(u, (ay * theirs + by * mine) * form)
            out[2, row, j] = _times(t, (ax * by - ay * bx + swing * parallel) * form) + _times(
                u, distance * theirs * (sideways + swing * mine) * form
            )
        out[:, row, i] = 0


@compiled
def _times(value: np.complex64, factor: float) -> np.complex64:
    """Numba would make the factor complex first."""
    return np.complex64(complex(value.real * factor, value.imag * factor))


class Sketch:
    """Of a solved `system` whose preconditioner is `whole`."""

    def __init__(self, system: System, solution: Solution) -> None:
        plate, inverse = system.plate, system.preconditioner
        self._system, self._solution, stack = system, solution, plate.stack
        pushed = own_blocks(stack, plate.slots, plate.functions, WHOLE, derivative=True) @ inverse.shapes[..., None]
        self._own_slope = (inverse.shapes * pushed[..., 0]).sum(axis=1)
        lowest, change = (
            to_faces(part, stack.faces)[..., 0] for part in (inverse.shapes, -(inverse.others @ pushed)[..., 0])
        )
        self._moments, self._growth = (
            np.pi / 4 * plate.slots.lengths * lowest,
            1 / plate.slots.lengths + change[0] / lowest[0],
        )
        self._voltages = solution.faces[-1][:, 0]
        self.powers = np.abs(self._voltages * self._moments[0]) ** 2
        """In proportion to what each slot radiates."""
        self.detuning = np.abs(self._growth + 1 / plate.slots.lengths - self._own_slope / inverse.own)
        """How fast each slot's moment changes with its length, as a share of itself, in 1/m."""

    def _round_parts(self, slots: Slots) -> ComplexArray:
        """The shapes' reactions (slots, 2 + ports × 2): with the feed as it receives and sends, and with the rim."""
        stack, edge, order = self._system.plate.stack, self._solution.edge, self._system.plate.feed.order
        along, source = (slots.centres * slots.axes).sum(axis=1) / slots.radii, SourceWave(stack, slots.centres)
        moments = self._moments[-1] / (1 + (stack.k.real * slots.lengths * along) ** 2 / 32)
        feed = [moments * (slots.axes[:, 0] * y - slots.axes[:, 1] * x) for x, y in map(source.slopes, (-order, order))]
        ports = [port_reactions(edge, slots, self._moments[-1] / slots.lengths)] if edge and edge.ports else []
        return np.column_stack([*feed, *ports]).astype(np.complex64)

    def _incident_slopes(self, voltages: ComplexArray, round_waves: ComplexArray) -> ComplexArray:
        """How the field that each column of sources brings to a slot changes as it moves and turns, (3, slots, n)."""
        plate = self._system.plate
        slots, stack, count = self._system.preconditioner.delayed, plate.stack, len(plate.slots)
        geometry = np.column_stack([slots.centres, slots.axes, (stack.k.real * slots.lengths) ** 2 / 32]).astype(
            np.float32
        )
        moments, dyad = self._moments.T.astype(np.complex64, "C"), _dyad(stack, 2.2 * plate.extent)

        def rows(start: int) -> ComplexArray:
            slopes = np.empty((3, min(_ROWS, count - start), count), np.complex64)
            _slopes(start, geometry, moments, dyad, _STEPS / stack.wavelength, slopes)
            return (slopes.reshape(-1, count) @ voltages).reshape(3, -1, voltages.shape[1])

        found, plain = np.concatenate(on_threads(rows, range(0, count, _ROWS)), axis=1), self._round_parts(slots)
        for column, step in enumerate([2e-3 / stack.k.real, 2e-3 / stack.k.real, 2e-3]):
            moved = self._round_parts(Slots(slots.table + step * np.eye(5)[column]))
            found[column] += (moved - plain) / np.float32(step) @ round_waves
        return found

    def jacobian(self, directions: FloatArray, weights: ComplexArray, mixtures: FloatArray) -> ComplexArray:
        """Of `mixtures` (m, n) of the field in `directions` (n, 2), and then of the reflection.

        `weights` (2, n) are the `gain_weights`. The result is (m + 1, slots, 4), for x, y, angle and length.
        """
        slots, stack = self._system.plate.slots, self._system.plate.stack
        wavevectors = stack.k_air * directions.T
        form = 1 / (1 + (slots.lengths[:, None] * slots.axes @ wavevectors) ** 2 / 32)
        phases = (slots.centres @ wavevectors).astype(np.float32)
        spectra = (np.cos(phases) + 1j * np.sin(phases)) * (self._moments[0][:, None] * form).astype(np.complex64)
        direct, turned = (spectra * (way @ weights).astype(np.complex64) for way in (slots.axes, slots.normals))
        mixed = np.pad(mixtures.T, ((0, 0), (0, 1))).astype(np.complex64)
        moving = [direct @ (1j * part[:, None] * mixed).astype(np.complex64) for part in wavevectors] + [turned @ mixed]
        return self._adjoint(direct @ mixed, moving)

    def _adjoint(self, direct: ComplexArray, moving: list[ComplexArray]) -> ComplexArray:
        """From each output's weights on the slots, and their slopes as the slots move and turn."""
        system, solution, plate = self._system, self._solution, self._system.plate
        slots, stack, inverse, feed = plate.slots, plate.stack, system.preconditioner, system.loop.scattering
        on_slots = self._round_parts(inverse.delayed)[:, :2]
        on_ports = np.column_stack(
            [system.loop.parts(f)[1].ravel() for f in (system.loop.received, system.loop.reactions)]
        )
        adjoints, ports = inverse.lowest(
            np.hstack([direct, on_slots[:, :1]]), np.pad(on_ports[:, :1], ((0, 0), (direct.shape[1], 0)))
        )
        # The feed's line source answers what comes back to it, and is the reflection's own adjoint source.
        incoming, returning = on_slots[:, 1] @ adjoints + on_ports[:, 1] @ ports, 0.5j * stack.unit_source
        rebound, drives = stack.unit_source * (feed.rebound - 1) * returning, np.zeros(direct.shape[1], complex)
        drives[-1] = -feed.transmission * returning
        drives = (drives + rebound * incoming[:-1]) / (1 + rebound * incoming[-1])
        adjoints, ports = ((part[:, :-1] - part[:, -1:] * drives).astype(np.complex64) for part in (adjoints, ports))

        waves = np.column_stack(
            [np.vstack([drives, 0 * drives, ports]), np.append([0, stack.unit_source * solution.drive], solution.ports)]
        )
        voltages = self._voltages.astype(np.complex64)[:, None]
        slopes = self._incident_slopes(np.hstack([adjoints, voltages]), waves.astype(np.complex64))
        found = np.empty((direct.shape[1], len(slots), 4), np.complex64)
        for column, own in enumerate(moving):
            found[..., column] = ((own - slopes[column, :, :-1]) * voltages - adjoints * slopes[column, :, -1:]).T
        on_direct, on_adjoint = self._growth - 1 / slots.lengths, 2 * inverse.own / slots.lengths - self._own_slope
        found[..., 3] = ((direct * on_direct[:, None] + adjoints * on_adjoint[:, None]) * voltages).T
        return found
