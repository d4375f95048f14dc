"""A second whole-plate solver, which shares no code with Slotwright and reads only slots.csv.

It is dense and lossless. Each slot's currents, in both directions, come from a mesh of that slot, which also integrates
the kernels' 1/R pole over it; all else is by product rules. Lengths are in millimetres.
"""

import numpy as np
from meshed_slot import nodes, responses
from scipy import linalg, ndimage, special


def _bounded_kernels(k0, k, height, reach):
    """A and Φ without their poles, on a table."""
    r = np.append(np.arange(0.002, 12 * height, 0.002), np.arange(12 * height, reach, 0.01))
    guide = special.hankel2(0, k * r) / (4j * height)
    for n in range(1, 12_000):
        gamma = np.sqrt((n * np.pi / height) ** 2 - k**2)
        near = np.searchsorted(r, 18 / gamma)
        guide[:near] += special.k0(gamma * r[:near]) / (np.pi * height)
    air, guide = (np.exp(-1j * k0 * r) - 1) / (2 * np.pi * r), guide - 1 / (2 * np.pi * r)
    return r, k0**2 * air + k**2 * guide, air + guide


def _points(slots, rule, weights):
    """Places as complex numbers; at each, every function's current, also as a complex number, and its charge."""
    along, across = np.repeat(nodes(rule[0]), rule[1]), np.tile(nodes(rule[1]), rule[0])
    length, width, turn = slots[:, 3, None], slots[:, 4, None], np.exp(1j * slots[:, 2, None])
    places = (slots[:, 0] + 1j * slots[:, 1])[:, None] + (length * along + 1j * width * across) / 2 * turn
    return places, (weights[:, 0] + 1j * weights[:, 1]) * turn[:, None], weights[:, 2]


def _feed(places, current, k, order):
    """The reactions with the guided wave of this order, whose slopes are taken by differences."""

    def slope(way):
        ends = places + np.array([1e-4, -1e-4])[:, None, None] * way
        waves = special.hankel2(abs(order), k * np.abs(ends)) * np.exp(1j * order * np.angle(ends))
        return (waves[0] - waves[1])[:, None] / 2e-4

    return (current.imag * slope(1) - current.real * slope(1j)).sum(axis=2).ravel()


def solved(path, frequency_ghz, diameter, height, permittivity, functions=(4, 3), mode=0, cells=8):
    """The places of point currents, as complex numbers; their x and y moments; and the reflection.

    The feed's wave varies as exp(−j·mode·φ). `functions` and `cells` are as for `responses`.
    """
    slots = np.loadtxt(path, delimiter=",", skiprows=1) * [1, 1, np.pi / 180, 1, 1]
    k0 = 2 * np.pi * frequency_ghz / 299.792458
    k, count, size = k0 * np.sqrt(permittivity), len(slots), functions[0] + 2 * functions[1]
    r, vector, scalar = _bounded_kernels(k0, k, height, 1.1 * diameter)
    (width,), rules = set(slots[:, 4]), ((functions[0] + 2, 3), (24, 4))
    poles, *weights = responses(slots[:, 3], width, (k0**2 + k**2) / 2, functions, rules, cells)
    coarse, fine = (_points(slots, *each) for each in zip(rules, weights, strict=True))
    matrix = np.zeros((count, size, count, size), np.complex64)
    centres = slots[:, 0] + 1j * slots[:, 1]
    for i in range(count):
        close = np.abs(centres[: i + 1] - centres[i]) < 1.4 * slots[:, 3].max()
        for others, (places, current, charge) in ((np.flatnonzero(close), fine), (np.flatnonzero(~close), coarse)):
            distance = np.abs(places[i][:, None] - places[others][:, None])
            pole = (others != i)[:, None, None] / (2 * np.pi * np.maximum(distance, 1e-9))
            kernel, theirs = np.interp(distance, r, vector) + (k0**2 + k**2) * pole, current[others].transpose(0, 2, 1)
            blocks = current[i].real @ kernel @ theirs.real + current[i].imag @ kernel @ theirs.imag
            blocks -= charge[i] @ (np.interp(distance, r, scalar) + 2 * pole) @ charge[others].transpose(0, 2, 1)
            matrix[i, :, others, :], matrix[others, :, i, :] = blocks, blocks.transpose(0, 2, 1)
        matrix[i, :, i, :] += 2 * poles[i]
    places, current, _ = coarse
    sent, taken = (_feed(places, current, k, order) / (4j * height) for order in (-mode, mode))
    factors = linalg.lu_factor(matrix.reshape(count * size, -1).T, overwrite_a=True, check_finite=False)
    response = linalg.lu_solve(factors, sent.astype(np.complex64), check_finite=False)
    returned = 2j * height * taken @ response
    voltages = (2 * np.sqrt(height) * response / (1 - returned)).reshape(
        count, size, 1
    )  # the feed absorbs what returns
    moments = [(voltages * part).sum(axis=1).ravel() for part in (current.real, current.imag)]
    return places.ravel(), moments, returned / (1 - returned)


def pattern(places, moments, frequency_ghz, axis, hand=1, angle=0.0):
    """Co- and cross-polar gain on the square of u and v along `axis`. A `hand` of 0 is linear, at `angle` from x."""
    k0 = 2 * np.pi * frequency_ghz / 299.792458
    ex, ey = (np.exp(1j * k0 * np.outer(axis, part)) for part in (places.real, places.imag))
    mx, my = ((ex * moment) @ ey.T for moment in moments)
    u, v = np.meshgrid(axis, axis, indexing="ij")
    phi, cosine = np.arctan2(v, u), np.sqrt(np.maximum(1 - u**2 - v**2, 0))
    e_theta, e_phi = mx * np.sin(phi) - my * np.cos(phi), cosine * (mx * np.cos(phi) + my * np.sin(phi))
    if hand:
        fields = [(e_theta + 1j * side * e_phi) / np.sqrt(2) for side in (hand, -hand)]
    else:
        fields = [e_theta * np.cos(phi - each) - e_phi * np.sin(phi - each) for each in (angle, angle + np.pi / 2)]
    return k0**3 / np.pi * np.abs(fields) ** 2 * (cosine > 0)


def beam_figures(gain, frequency_ghz, diameter):
    """Efficiency and peak sidelobe in dB."""
    peaks = np.sort(gain[gain == ndimage.maximum_filter(gain, 3)])
    return peaks[-1] / (np.pi * frequency_ghz / 299.792458 * diameter) ** 2, 10 * np.log10(peaks[-2] / peaks[-1])


def analyse(path, frequency_ghz, diameter, height, permittivity, hand=1, functions=(4, 3)):
    places, moments, _ = solved(path, frequency_ghz, diameter, height, permittivity, functions)
    axis = np.linspace(-1, 1, 2 * int(5 * np.pi * frequency_ghz / 299.792458 * diameter) + 1)
    return beam_figures(pattern(places, moments, frequency_ghz, axis, hand)[0], frequency_ghz, diameter)
