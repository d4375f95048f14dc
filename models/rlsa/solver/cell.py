"""The periodic cell: slots on a plane guided wave that travels along x, repeated endlessly along y."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from slotwright.models.base import ComplexArray, FloatArray, axial_ratio_db
from slotwright.models.rlsa.construction.plate import FUNCTIONS
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import self_blocks, slot_spectra
from slotwright.models.rlsa.solver.kernels import WINDOW_SHAPE, Kernel, near_kernel, smooth_spectra, whole_kernel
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


def _image_sum(kernel: Kernel, slots: Slots, shifts: FloatArray, weights: FloatArray, functions: int) -> ComplexArray:
    """The matrix of the slots' reactions with their copies at `shifts`, of which the first is zero."""
    count = len(slots)
    copies = Slots((slots.table + np.pad(shifts, ((0, 0), (0, 3)))[:, None]).reshape(-1, 5))
    pairs = np.indices((count, len(copies))).reshape(2, -1).T
    own = pairs[:, 0] == pairs[:, 1]
    blocks = np.empty((len(pairs), functions, functions), complex)
    blocks[own] = self_blocks(kernel, slots, functions)
    blocks[~own] = pair_blocks(kernel, copies, pairs[~own], functions)
    blocks = blocks.reshape(count, len(shifts), count, functions, functions)
    return np.einsum("s,isjmn->imjn", weights, blocks).reshape(count * functions, -1)


def _plane_waves(stack: Stack, slots: Slots, pitch: float, functions: int) -> ComplexArray:
    """Each function's coupling to the forward wave (row 0) and to the backward one (row 1)."""
    k = stack.k.real
    spectra = slot_spectra(slots, functions, np.array([[k, 0], [-k, 0]])) * slots.axes[:, 1, None, None]
    return np.sqrt(k / (2 * stack.wave_height * pitch)) * spectra.reshape(-1, 2).T


def _scatter(stack: Stack, slots: Slots, matrix: ComplexArray, waves: ComplexArray, area: float) -> Scattering:
    voltages = np.linalg.solve(matrix, waves[1])
    moment = (voltages.reshape(len(slots), -1)[:, 0] * slots.lengths * np.pi / 4) @ slots.axes
    right, left = np.sqrt(stack.k_air / area) * (moment[0] + np.array([1j, -1j]) * moment[1])
    return Scattering(complex(-1j * waves[1] @ voltages), complex(1 + 1j * waves[0] @ voltages), right, left)


def single_row(stack: Stack, slots: Slots, pitch: float, functions: int = FUNCTIONS) -> Scattering:
    """One row, alone on a lossless guide. The sum over its copies converges under a smooth window.

    `slots` are repeated every `pitch` metres along y.
    """
    copies = int(40 * stack.wavelength / pitch)
    index = np.array(sorted(range(-copies, copies + 1), key=abs), dtype=float)
    window = special.erfc((np.abs(index) / copies - 0.55) / 0.12) / 2
    kernel = whole_kernel(stack, copies * pitch + 2 * stack.wavelength)
    matrix = _image_sum(kernel, slots, np.outer(index, [0, pitch]), window, functions)
    return _scatter(stack, slots, matrix, _plane_waves(stack, slots, pitch, functions), pitch * stack.wavelength)


def row_in_lattice(stack: Stack, slots: Slots, pitch: float, period: float, functions: int = FUNCTIONS) -> Scattering:
    """One row of many that lie `period` apart and radiate in phase, as the turns of an antenna do.

    The other rows couple through the air and the guide's evanescent fields; the guided wave is left to the ports.
    `pitch` (along y) and `period` (along x) are in metres.
    """
    kernel, cell = near_kernel(stack), np.array([period, pitch])

    def lattice(spacing: FloatArray, reach: float) -> FloatArray:
        counts = (reach / spacing).astype(int)
        points = (np.indices(2 * counts + 1).reshape(2, -1).T - counts) * spacing
        distance = np.hypot(*points.T)
        return points[np.argsort(distance, kind="stable")[: np.count_nonzero(distance <= reach)]]

    shifts = lattice(cell, kernel.reach + slots.lengths.max() + float(np.hypot(*np.ptp(slots.centres, axis=0))))
    matrix = _image_sum(kernel, slots, shifts, np.ones(len(shifts)), functions)
    harmonics = lattice(2 * np.pi / cell, 1.1 * WINDOW_SHAPE / kernel.reach)
    vector, scalar = smooth_spectra(stack, np.hypot(*harmonics.T)).T / cell.prod()
    spectra = slot_spectra(slots, functions, harmonics)
    for along, weight in (
        (slots.axes[:, :1], vector),
        (slots.axes[:, 1:], vector),
        (slots.axes @ harmonics.T, -scalar),
    ):
        part = (spectra * along[:, None]).reshape(len(matrix), -1)
        matrix += (part * weight) @ part.conj().T
    waves = _plane_waves(stack, slots, pitch, functions)
    other_rows = -1j / np.expm1(1j * stack.k.real * period)
    matrix -= other_rows * (np.outer(waves[0], waves[1]) + np.outer(waves[1], waves[0]))
    return _scatter(stack, slots, matrix, waves, float(cell.prod()))
