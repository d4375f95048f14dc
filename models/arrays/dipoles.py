"""Thin half-wave dipoles along y, with sinusoidal currents, by the induced-EMF method. Impedances are in ohms."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from slotwright.models.base import ComplexArray, FloatArray, ModelError, gauss_panels

SELF_IMPEDANCE = complex(
    30 * (np.euler_gamma + np.log(2 * np.pi) - special.sici(2 * np.pi)[1]), 30 * special.sici(2 * np.pi)[0]
)


def mutual_impedance(distance: ArrayLike, stagger: ArrayLike = 0.0) -> ComplexArray:
    """Between parallel dipoles `distance` apart and shifted along their length by `stagger`, both in wavelengths."""
    apart, shift = np.broadcast_arrays(np.abs(np.asarray(distance, float)), np.abs(np.asarray(stagger, float)))
    if np.any((apart < 1e-9) & (shift > 1e-9) & (shift < 0.5 - 1e-9)):
        raise ModelError("two dipoles on one line overlap; their centres must be half a wavelength apart")
    impedance = np.full(apart.shape, SELF_IMPEDANCE)
    beside = (shift <= 1e-9) & (apart >= 1e-9)
    gap = apart[beside]
    sine, cosine = special.sici(
        2 * np.pi * np.array([gap, np.hypot(gap, 0.5) + 0.5, gap**2 / (np.hypot(gap, 0.5) + 0.5)])
    )
    impedance[beside] = 30 * np.array([2, -1, -1]) @ (cosine - 1j * sine)
    z, weights = gauss_panels(np.linspace(-0.25, 0.25, 17), 6)
    paths = np.hypot(
        apart[shift > 1e-9][:, None], shift[shift > 1e-9][:, None] + z + np.array([-0.25, 0.25])[:, None, None]
    )
    impedance[shift > 1e-9] = (
        30j * (np.exp(-2j * np.pi * paths) / paths).sum(axis=0) @ (np.cos(2 * np.pi * z) * weights)
    )
    return impedance


def impedance_matrix(positions: FloatArray, k: float) -> ComplexArray:
    """For dipoles centred at `positions` (n, 2)."""
    offsets = np.round(np.abs(positions[:, None] - positions) * k / (2 * np.pi), 10) @ [1, 1j]
    distinct, where = np.unique(offsets, return_inverse=True)
    values = [mutual_impedance(part.real, part.imag) for part in np.array_split(distinct, len(distinct) // 20_000 + 1)]
    return np.concatenate(values)[where].reshape(offsets.shape)


def drive_voltages(impedance: ComplexArray, currents: ComplexArray, source: complex = 0) -> ComplexArray:
    """The voltages, behind a `source` impedance each, that give `currents` in spite of the coupling."""
    return impedance @ currents + source * currents


def active_reflection(
    impedance: ComplexArray, currents: ComplexArray, source: complex = SELF_IMPEDANCE.conjugate()
) -> ComplexArray:
    """Each port's power-wave reflection with all driven. The default source matches a lone dipole."""
    return drive_voltages(impedance, currents, -source.conjugate()) / drive_voltages(impedance, currents, source)
