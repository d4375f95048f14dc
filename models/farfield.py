"""The far field of point sources, Σ w exp(+jk r·r̂), for every model.

With this sign, drive phases −k r·r̂₀ steer the beam to +r̂₀.
"""

import finufft
import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, gauss_panels

_DIRECT_TERMS = 200_000  # below this many terms the plain sum is the faster


def array_factor(
    positions: FloatArray, weights: ComplexArray, k: float, directions: FloatArray, tolerance: float = 1e-8
) -> ComplexArray:
    """The sum for sources at `positions` (n, d) in `directions` (..., d), as direction cosines; d is 1, 2 or 3.

    `weights` is (n,), or (sets, n) for several sets at once. Large sums use a non-uniform FFT, good to `tolerance`.
    """
    flat = k * directions.reshape(-1, positions.shape[1])
    if len(flat) * len(positions) <= _DIRECT_TERMS or min(len(flat), len(positions)) < 16:
        field = weights @ np.exp(1j * (positions @ flat.T))
    else:
        transform = (finufft.nufft1d3, finufft.nufft2d3, finufft.nufft3d3)[positions.shape[1] - 1]
        sources, targets = np.array(positions.T, dtype=float, order="C"), np.array(flat.T, dtype=float, order="C")
        options = {"eps": tolerance / 10, "isign": 1, "nthreads": 1}
        field = transform(*sources, np.ascontiguousarray(weights, complex), *targets, **options)
    return field.reshape(weights.shape[:-1] + directions.shape[:-1])


def array_factor_grid(
    positions: FloatArray, weights: ComplexArray, k: float, u: FloatArray, v: FloatArray, tolerance: float = 1e-6
) -> ComplexArray:
    """The sum for sources in a plane, on the grid of evenly spaced `u` and `v`; indexed [u, v]."""
    steps = []
    for axis in (u, v):
        step = (axis[-1] - axis[0]) / max(len(axis) - 1, 1)
        if np.abs(np.diff(axis) - step).max(initial=0.0) > 1e-9 * abs(step):
            raise ValueError("u and v must be evenly spaced; array_factor takes any directions")
        steps.append(step)
    middle = np.array([u[len(u) // 2], v[len(v) // 2]])
    shifted = weights * np.exp(1j * k * (positions @ middle))
    x, y = (
        np.remainder(k * step * axis + np.pi, 2 * np.pi) - np.pi for step, axis in zip(steps, positions.T, strict=True)
    )
    return finufft.nufft2d1(x, y, shifted, (len(u), len(v)), eps=tolerance / 2, isign=1, nthreads=1, upsampfac=1.25)


def unit_vectors(theta: FloatArray, phi: FloatArray) -> FloatArray:
    """(..., 3); at θ = 0 and 180° they keep a trace of φ, which fixes the phase of a polarisation."""
    sine = np.maximum(np.sin(theta), 1e-12)
    return np.stack(np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), np.cos(theta).round(14)), -1)


def hemisphere(size: float, grazing: bool = False) -> tuple[FloatArray, FloatArray]:
    """Directions (n, 3) and solid angles that integrate the power of a source `size` = kD radians across.

    With `grazing` they also follow a pattern that falls away just above the horizon.
    """
    last = np.pi / 2 - np.append(0.1 / 4.0 ** np.arange(5 * grazing), 0)
    parts = gauss_panels([0, last[0]], int(0.5 * size) + 16), gauss_panels(last, 4)
    theta, weights = np.hstack(parts)
    count = int(size + 4 * size ** (1 / 3)) + 16
    phi = 2 * np.pi * np.arange(count) / count
    sine = np.sin(theta)[:, None]
    directions = np.stack(np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), np.cos(theta)[:, None]), -1)
    return directions.reshape(-1, 3), np.repeat(weights * sine[:, 0] * 2 * np.pi / count, count)
