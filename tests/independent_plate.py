"""A second whole-plate solver, which shares no code with Slotwright and reads only slots.csv.

It is dense and lossless. The kernels' 1/R pole is integrated over each slot in the spectral domain, and the rest by
plain product rules. Across its width a slot is one magnetic and one electric dipole, with the polarisabilities of
McDonald, *Polynomial approximations for the electric polarizabilities of some small apertures*, and of its sequel on
the magnetic ones. Lengths are in millimetres.
"""

import numpy as np
from scipy import integrate, linalg, ndimage, special
from scipy.interpolate import CubicSpline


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


def _pole_terms(slots, functions):
    """Each slot's double integral of 1/(2πR), for its currents and for its charges."""
    order = np.arange(1, functions + 1)[:, None]
    grid = np.geomspace(1e-4, 1e5, 140)

    def across(z):
        def integrand(t):
            return np.exp(t) * special.ellipkm1(np.exp(2 * t)) * special.k0(z * np.exp(t))

        return 4 / np.pi**2 * integrate.quad(integrand, -35, 0, limit=200)[0]

    spline = CubicSpline(np.log(grid), np.log([across(z) for z in grid]))
    x, weights = np.polynomial.legendre.leggauss(6)
    edges = np.append(np.geomspace(1e-3, 1, 12), np.arange(2, 3000.0))
    x, weights = (
        (edges[:-1, None] + np.diff(edges)[:, None] * (x + 1) / 2).ravel(),
        (np.diff(edges)[:, None] * weights / 2).ravel(),
    )
    x, weights = np.append(5e-4, x), np.append(1e-3, weights)
    bessel = order * 1j**order * special.jv(order, x)
    products = (bessel[:, None] * bessel.conj()).real
    same_parity = (order + order.T) % 2 == 0
    for length, width in slots[:, 3:]:
        average = np.exp(spline(np.log(2 * x * width / length)))
        tail = order * order.T * same_parity * average[-1] * (1 + 1 / np.log(16 * x[-1] * width / length)) / np.pi
        yield length / 2 * products @ (weights * average / x**2), 2 / length * (products @ (weights * average) + tail)


def _points(slots, functions, along, across):
    """Places as complex numbers; at each, every function's current, also as a complex number, and its charge."""
    theta, phi = (np.arange(along) + 0.5) * np.pi / along, (np.arange(across) + 0.5) * np.pi / across
    theta, s, share = np.repeat(theta, across), np.tile(np.cos(phi), along), 1 / (along * across)
    length, width, turn = slots[:, 3, None], slots[:, 4, None], np.exp(1j * slots[:, 2, None])
    places = (slots[:, 0] + 1j * slots[:, 1])[:, None] + (length * np.cos(theta) + 1j * width * s) / 2 * turn
    order, round_ = np.arange(functions)[:, None], 2 * np.sin(theta) ** 2 * share
    current, charge = np.zeros((2, len(slots), functions + 2, len(theta)), complex)
    current[:, :-2] = length[:, None] * special.eval_chebyu(order, np.cos(theta)) * round_ * np.pi / 4
    charge[:, :-2] = -(order + 1) * special.eval_chebyt(order + 1, np.cos(theta)) * np.pi * share
    current[:, -2], charge[:, -2] = 1j * round_, -4 * s / width * round_
    current[:, -1] = 4 * s / width * round_ - 4j * np.cos(theta) / length * share
    return places, current * turn[:, None], charge.real


def _feed(places, current, k, order):
    """The reactions with the guided wave of this order, whose slopes are taken by differences."""

    def slope(way):
        ends = places + np.array([1e-4, -1e-4])[:, None, None] * way
        waves = special.hankel2(abs(order), k * np.abs(ends)) * np.exp(1j * order * np.angle(ends))
        return (waves[0] - waves[1])[:, None] / 2e-4

    return (current.imag * slope(1) - current.real * slope(1j)).sum(axis=2).ravel()


def solved(path, frequency_ghz, diameter, height, permittivity, functions=4, mode=0):
    """The places of point currents, as complex numbers; their x and y moments; and the reflection.

    The feed's wave varies as exp(−j·mode·φ).
    """
    slots = np.loadtxt(path, delimiter=",", skiprows=1) * [1, 1, np.pi / 180, 1, 1]
    k0 = 2 * np.pi * frequency_ghz / 299.792458
    k, count, size = k0 * np.sqrt(permittivity), len(slots), functions + 2
    r, vector, scalar = _bounded_kernels(k0, k, height, 1.1 * diameter)
    coarse, fine = _points(slots, functions, functions + 2, 2), _points(slots, functions, 24, 4)
    matrix = np.zeros((count, size, count, size), complex)
    centres = slots[:, 0] + 1j * slots[:, 1]
    for i, (pole_current, pole_charge) in enumerate(_pole_terms(slots, functions)):
        close = np.abs(centres[: i + 1] - centres[i]) < 1.4 * slots[:, 3].max()
        for others, (places, current, charge) in ((np.flatnonzero(close), fine), (np.flatnonzero(~close), coarse)):
            distance = np.abs(places[i][:, None] - places[others][:, None])
            pole = (others != i)[:, None, None] / (2 * np.pi * np.maximum(distance, 1e-9))
            kernel, theirs = np.interp(distance, r, vector) + (k0**2 + k**2) * pole, current[others].transpose(0, 2, 1)
            blocks = current[i].real @ kernel @ theirs.real + current[i].imag @ kernel @ theirs.imag
            blocks -= charge[i] @ (np.interp(distance, r, scalar) + 2 * pole) @ charge[others].transpose(0, 2, 1)
            matrix[i, :, others, :], matrix[others, :, i, :] = blocks, blocks.transpose(0, 2, 1)
        matrix[i, :-2, i, :-2] += (k0**2 + k**2) * pole_current - 2 * pole_charge
        narrow, slit = slots[i, 4] / slots[i, 3], np.pi / 16 * slots[i, 3] * slots[i, 4] ** 2
        matrix[i, -2, i, -2] -= 1 / (slit * (1 + 0.3221 * narrow))
        matrix[i, -1, i, -1] += (k0**2 + k**2) / 2 / (slit * (1 - 0.5663 * narrow + 0.1398 * narrow**2))
    places, current, _ = coarse
    sent, taken = (_feed(places, current, k, order) / (4j * height) for order in (-mode, mode))
    response = linalg.solve(matrix.reshape(count * size, -1).T, sent, overwrite_a=True, assume_a="gen")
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


def analyse(path, frequency_ghz, diameter, height, permittivity, hand=1, functions=4):
    places, moments, _ = solved(path, frequency_ghz, diameter, height, permittivity, functions)
    axis = np.linspace(-1, 1, 2 * int(5 * np.pi * frequency_ghz / 299.792458 * diameter) + 1)
    return beam_figures(pattern(places, moments, frequency_ghz, axis, hand)[0], frequency_ghz, diameter)
