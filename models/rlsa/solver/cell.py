"""The periodic cell: slots on a plane guided wave that travels along x, repeated endlessly along y."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from slotwright.models.base import ComplexArray, FloatArray, axial_ratio_db
from slotwright.models.caches import cached
from slotwright.models.rlsa.construction.plate import FUNCTIONS
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import in_parts, on_face, slot_spectra
from slotwright.models.rlsa.solver.kernels import CUT_OFF, Kernel, kernels_of, whole_kernel
from slotwright.models.rlsa.solver.own_block import NEAR, WHOLE, own_blocks
from slotwright.models.rlsa.solver.reactions import pair_blocks


@dataclass(frozen=True)
class Scattering:
    """What a row does to a guided wave of unit power, with phases referred to x = 0.

    `right` and `left` are the circular waves that leave along the normal; in a lattice their squares are powers.
    """

    reflection: complex
    transmission: complex
    right: complex
    left: complex

    @property
    def axial_ratio_db(self) -> float:
        return axial_ratio_db(self.right, self.left)


def _image_sum(
    kernel: Kernel, own: ComplexArray, slots: Slots, shifts: FloatArray, weights: FloatArray, functions: int
) -> ComplexArray:
    """The matrix of the slots' reactions with their copies at `shifts`, of which the first is zero."""
    count = len(slots)
    copies = Slots((slots.table + np.pad(shifts, ((0, 0), (0, 3)))[:, None]).reshape(-1, 5))
    pairs = np.indices((count, len(copies))).reshape(2, -1).T
    others = pairs[:, 0] != pairs[:, 1]
    mutual = pair_blocks(kernel, copies, pairs[others], functions)
    blocks = np.zeros((len(mutual), len(pairs), *mutual.shape[2:]), complex)
    blocks[:, others] = mutual
    blocks = in_parts(
        np.einsum("s,fisjmn->fijmn", weights, blocks.reshape(-1, count, len(shifts), count, *mutual.shape[2:]))
    )
    blocks[range(count), range(count)] = np.add(blocks[range(count), range(count)], own)
    return blocks.transpose(0, 2, 1, 3).reshape(count * own.shape[1], -1)


def _on_face(stack: Stack, slots: Slots, spectra: ComplexArray, face: int) -> ComplexArray:
    """The functions' `spectra` (..., slots × n) on one face, as those (..., slots × unknowns) of the unknowns."""
    return on_face(spectra.reshape(*spectra.shape[:-1], len(slots), -1), face, stack.faces).reshape(
        *spectra.shape[:-1], -1
    )


def _plane_waves(stack: Stack, slots: Slots, pitch: float, functions: int) -> ComplexArray:
    """Each unknown's coupling to the forward wave (row 0) and to the backward one (row 1)."""
    spectra = slot_spectra(slots, functions, np.array([[stack.k, 0], [-stack.k, 0]]))[1]
    return np.sqrt(stack.k / (2 * stack.wave_height * pitch)) * _on_face(stack, slots, spectra, -1)


def _scatter(
    stack: Stack, slots: Slots, functions: int, matrix: ComplexArray, waves: ComplexArray, area: float
) -> Scattering:
    voltages = np.linalg.solve(matrix, waves[1])
    moment = _on_face(stack, slots, slot_spectra(slots, functions, np.zeros((1, 2)))[:, 0], 0) @ voltages
    moment *= np.sqrt(stack.k_air / area) * stack.above.normal_transmission
    right, left = moment[0] + np.array([1j, -1j]) * moment[1]
    return Scattering(complex(-1j * waves[1] @ voltages), complex(1 + 1j * waves[0] @ voltages), right, left)


def single_row(stack: Stack, slots: Slots, pitch: float, functions: int = FUNCTIONS) -> Scattering:
    """One row, alone on the guide. The sum over its copies converges under a smooth window.

    `slots` are repeated every `pitch` metres along y.
    """
    copies = int(40 * stack.wavelength / pitch)
    index = np.array(sorted(range(-copies, copies + 1), key=abs), dtype=float)
    window = special.erfc((np.abs(index) / copies - 0.55) / 0.12) / 2
    kernel = whole_kernel(stack, copies * pitch + 2 * stack.wavelength)
    own = own_blocks(stack, slots, functions, WHOLE)
    matrix = _image_sum(kernel, own, slots, np.outer(index, [0, pitch]), window, functions)
    return _scatter(
        stack, slots, functions, matrix, _plane_waves(stack, slots, pitch, functions), pitch * stack.wavelength
    )


def _lattice(spacing: FloatArray, reach: float) -> FloatArray:
    counts = (reach / spacing).astype(int)
    points = (np.indices(2 * counts + 1).reshape(2, -1).T - counts) * spacing
    distance = np.hypot(*points.T)
    return points[np.argsort(distance, kind="stable")[: np.count_nonzero(distance <= reach)]]


@cached(megabytes=32, entries=16)
def _harmonics(stack: Stack, period: float, pitch: float) -> tuple[FloatArray, ComplexArray]:
    """The lattice's wavevectors (m, 2), and the smooth kernels (faces, 2, m) there."""
    split = kernels_of(stack)
    harmonics = _lattice(2 * np.pi / np.array([period, pitch]), 1.15 * CUT_OFF / split.near_kernel.reach)
    return harmonics, split.smooth_spectra(np.hypot(*harmonics.T)).transpose(1, 2, 0)


def row_in_lattice(stack: Stack, slots: Slots, pitch: float, period: float, functions: int = FUNCTIONS) -> Scattering:
    """One row of many that lie `period` apart and radiate in phase, as the turns of an antenna do.

    The other rows couple through the air and the guide's evanescent fields; the guided wave is left to the ports.
    `pitch` (along y) and `period` (along x) are in metres. The stack must have no loss.
    """
    kernel, cell = kernels_of(stack).near_kernel, np.array([period, pitch])
    shifts = _lattice(cell, kernel.reach + slots.lengths.max() + float(np.hypot(*np.ptp(slots.centres, axis=0))))
    own = own_blocks(stack, slots, functions, NEAR)
    matrix = _image_sum(kernel, own, slots, shifts, np.ones(len(shifts)), functions)
    harmonics, kernels = _harmonics(stack, period, pitch)
    spectra = slot_spectra(slots, functions, harmonics)
    parts = np.array([*spectra, (harmonics.T[..., None] * spectra).sum(axis=0)])  # x, y and the charge
    for face, (vector, scalar) in enumerate(kernels):
        rows = _on_face(stack, slots, parts, face).reshape(-1, len(matrix))
        matrix += (rows.T * np.concatenate([vector, vector, -scalar])) @ rows.conj() / cell.prod()
    waves = _plane_waves(stack, slots, pitch, functions)
    other_rows = -1j / np.expm1(1j * stack.k.real * period)
    matrix -= other_rows * (np.outer(waves[0], waves[1]) + np.outer(waves[1], waves[0]))
    return _scatter(stack, slots, functions, matrix, waves, float(cell.prod()))
