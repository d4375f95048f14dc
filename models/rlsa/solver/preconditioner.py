"""An approximate inverse of a plate's matrix.

The guided wave couples every slot strongly to every other, so no sparse approximation helps much. But nearly all of
that coupling is between the lowest functions of the slots' inner faces. Those are solved densely, in overlapping
patches of the plate; metal with no slots reflects nothing, so a patch's edge absorbs perfectly. The other unknowns see
only their own slot.
"""

import math
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from slotwright.models.base import ComplexArray, FloatArray, IntArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import on_face, sample_points, tested, to_faces
from slotwright.models.rlsa.solver.edge import Edge
from slotwright.models.rlsa.solver.kernels import whole_kernel
from slotwright.models.rlsa.solver.lumped import lumped_ports
from slotwright.models.rlsa.solver.own_block import WHOLE, own_blocks
from slotwright.models.rlsa.solver.reactions import block_product, pair_blocks
from slotwright.models.rlsa.solver.symmetric import SymmetricFactors
from slotwright.models.threads import compiled, on_threads, split

_ONE_PATCH = 2600  # slots; a larger plate is cut up
_ONE_PATCH_REFLECTED = 7000  # the same with a ring or a rim that reflects, whose waves cross every patch
_CORE = 2300  # slots that a patch answers for, at most
_SECTORED = range(5, 11)  # patches; so many sectors save a fifth of the iterations
_MOST_DELAY = 0.05  # of the phase that the wave has anyway
_OVERLAP = 2.0  # guide wavelengths
Patch = tuple[IntArray, IntArray, SymmetricFactors]
"""The slots that it answers for; all its slots, with those first; and their matrix."""


def _halved(centres: FloatArray, members: IntArray) -> list[IntArray]:
    """Halve across the longer side until each part is small."""
    if len(members) <= _CORE:
        return [members]
    order = members[np.argsort(centres[members, np.ptp(centres[members], axis=0).argmax()], kind="stable")]
    return [core for half in np.array_split(order, 2) for core in _halved(centres, half)]


def _cores(slots: Slots) -> list[IntArray]:
    """The centre, and sectors round it, since most waves run along the radius; or blocks, if those would be slivers."""
    count = math.ceil(len(slots) / _CORE)
    if count not in _SECTORED:
        return _halved(slots.centres, np.arange(len(slots)))
    centre, others = np.split(np.argsort(slots.radii, kind="stable"), [len(slots) // count])
    azimuths = np.arctan2(slots.centres[others, 1], slots.centres[others, 0])
    return [centre, *np.array_split(others[np.argsort(azimuths, kind="stable")], count - 1)]


@compiled
def _fill_distant(
    start: int, stop: int, geometry: FloatArray, moments: ComplexArray, values: ComplexArray, step: float,
    matrix: ComplexArray,
) -> None:  # fmt: skip
    """The upper triangle. Each slot is two currents and two charges that match its second moments.

    A row of `geometry` is a slot's centre and half axis.
    """
    count, sums = len(geometry), np.zeros(moments.shape[1], np.complex128)
    for index in range(start, stop):
        i = index // 2 if index % 2 else count - 1 - index // 2  # long and short rows in turn, to share evenly
        for j in range(i + 1, count):
            x, y = geometry[i, 0] - geometry[j, 0], geometry[i, 1] - geometry[j, 1]
            parallel, total = geometry[i, 2] * geometry[j, 2] + geometry[i, 3] * geometry[j, 3], 0j
            for a in (-1.0, 1.0):
                for b in (-1.0, 1.0):
                    dx, dy = a * geometry[i, 2] - b * geometry[j, 2], a * geometry[i, 3] - b * geometry[j, 3]
                    current = int(np.sqrt((x + 0.5 * dx) ** 2 + (y + 0.5 * dy) ** 2) / step)
                    charge = int(np.sqrt((x + 0.866 * dx) ** 2 + (y + 0.866 * dy) ** 2) / step)
                    for face in range(moments.shape[1]):
                        sums[face] += parallel * values[current, face, 0] - a * b / 0.75 * values[charge, face, 1]
            for face in range(moments.shape[1]):
                total += sums[face] * moments[i, face] * moments[j, face]
                sums[face] = 0
            matrix[i, j] = total


def _off_axis(plate: Plate) -> FloatArray:
    """The slots' radii. Over a ring, one may lie on the axis."""
    return np.maximum(plate.slots.radii, plate.stack.wavelength / 20)


def _delays(plate: Plate, others: ComplexArray) -> FloatArray:
    """The phase that the unknowns left out take from the guided wave, on its way from the axis to each slot."""
    stack, slots = plate.stack, plate.slots
    points, weights = sample_points(slots, plate.functions)
    outward = slots.outward
    wave = np.exp(1j * stack.k.real * ((points - slots.centres[:, None]) * outward[:, None]).sum(axis=2))
    met = on_face(tested(slots, weights, wave[..., None] * (outward[:, ::-1] * [-1, 1])[:, None]), -1, stack.faces)
    each = -(stack.k / (2 * stack.wave_height) * (met[:, None] @ others @ met.conj()[..., None]).ravel()).real
    order, reach = np.argsort(slots.radii, kind="stable"), stack.k.real * slots.radii
    return np.cumsum((each / (2 * np.pi * _off_axis(plate)))[order])[np.argsort(order)].clip(
        -_MOST_DELAY * reach, _MOST_DELAY * reach
    )


class Preconditioner:
    """It stays useful while the slots move a little."""

    def __init__(self, plate: Plate, edge: Edge | None) -> None:
        stack, slots, functions = plate.stack, plate.slots, plate.functions
        kernel = whole_kernel(stack, 2 * plate.extent * (1 + _MOST_DELAY) + stack.wavelength)
        own = own_blocks(stack, slots, functions, WHOLE)
        # A slot's shape is its answer to a drive of the inner face's lowest function. The rest leaves that one at 0.
        inverse, lowest = np.linalg.inv(own), on_face(np.eye(1, own.shape[1] // stack.faces)[0], -1, stack.faces)
        answers = inverse @ lowest
        self.shapes = answers / (answers @ lowest)[:, None]
        self.others = (inverse - answers[:, :, None] * self.shapes[:, None]).astype(np.complex64)
        faces, close = to_faces(self.shapes, stack.faces), slots.within_gap(0.25 * stack.wavelength)
        blocks = pair_blocks(kernel, slots, close, functions, precision=np.float32)
        mutual = (faces[:, close[:, 0], None] @ blocks @ faces[:, close[:, 1], :, None]).sum(axis=0).ravel()
        exact = np.append(mutual, 1 / (answers @ lowest))
        self._each = np.repeat(np.arange(len(slots))[:, None], 2, axis=1)
        close = np.vstack([close, self._each])

        step, middles = 2 * kernel.step, np.arange(1, len(kernel.values), 2)
        values = (kernel.values[middles] / (kernel.step * middles)[:, None, None]).astype(np.complex64)
        delays = _delays(plate, self.others)
        narrowing = np.sqrt(np.clip(1 + faces[-1, :, 2].real, 0.5, 1.5))  # so that the second moments are the shapes'
        ones = np.ones(len(slots))
        outward = 1 + delays / (stack.k.real * _off_axis(plate))
        # The slots as plain lowest functions, moved out as far as the unknowns left out would delay the wave.
        delayed = Slots(slots.table * np.column_stack([outward, outward, ones, narrowing, ones]))
        geometry = np.hstack([delayed.centres, slots.axes * delayed.lengths[:, None] / 2])
        moments = np.ascontiguousarray(
            (np.pi / 4 * (1 - (stack.k * slots.widths) ** 2 / 32) / narrowing * faces[..., 0]).T
        )
        everyone = np.arange(len(slots))
        most = _ONE_PATCH_REFLECTED if edge and (edge.ports or plate.lower) else _ONE_PATCH
        cores = [everyone] if len(slots) <= most else _cores(slots)

        def factorise(core: IntArray) -> Patch:
            distance = cKDTree(slots.centres[core]).query(
                slots.centres, distance_upper_bound=_OVERLAP * stack.wavelength
            )
            members = np.append(core, np.setdiff1d(everyone[np.isfinite(distance[0])], core))
            matrix = np.zeros((len(members), len(members)), np.complex64)
            split(_fill_distant, len(members), geometry[members], moments[members], values, step, matrix)
            place = np.full(len(slots), -1)
            place[members] = np.arange(len(members))
            within = (place[close] >= 0).all(axis=1)
            rows, columns = place[close[within]].T
            matrix[rows, columns] = matrix[columns, rows] = exact[within]
            return core, members, SymmetricFactors(matrix)

        self._patches = on_threads(factorise, cores)
        self._ports = None
        if edge and (edge.ports or plate.lower):
            by_radius = np.argsort(slots.radii, kind="stable")
            delay = partial(np.interp, xp=slots.radii[by_radius], fp=delays[by_radius])
            reactions, stiffness = lumped_ports(edge, delayed, moments[:, -1], delay)
            reactions = reactions.astype(np.complex64)
            answers = self._patched(reactions)
            self._ports = reactions, answers, np.linalg.inv(reactions.T @ answers + stiffness)

    def _patched(self, tested: ComplexArray) -> ComplexArray:
        lowest = np.empty_like(tested)

        def solve(patch: Patch) -> None:
            core, members, factors = patch
            lowest[core] = factors.solve(tested[members])[: len(core)]

        on_threads(solve, self._patches)
        return lowest

    def lowest(self, tested: ComplexArray, ports: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """The amplitudes of the slots' shapes and of the ports, from their drives (slots, ...) and (ports × 2, ...)."""
        lowest = self._patched(tested.astype(np.complex64))
        if self._ports:
            reactions, answers, inverse = self._ports
            driven = reactions.T @ lowest
            driven[: len(ports)] -= ports  # those of a ring come after, and nothing else drives them
            amplitudes = (inverse @ driven).astype(np.complex64)
            lowest, ports = lowest - answers @ amplitudes, amplitudes[: len(ports)]
        return lowest, ports

    def __call__(self, residual: ComplexArray, ports: ComplexArray) -> ComplexArray:
        """From the residuals of the slots (slots, unknowns) and of the ports, to one vector."""
        lowest, ports = self.lowest((self.shapes * residual).sum(axis=1), ports.ravel())
        return np.append(
            self.shapes * lowest[:, None] + block_product(self.others, self._each, residual.astype(np.complex64)), ports
        )
