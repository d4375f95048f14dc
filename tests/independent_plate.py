"""A second whole-plate solver, which shares no code with Slotwright and reads only slots.csv.

It is dense and lossless. The kernels' 1/R pole is integrated over each slot in the spectral domain, and the rest by
plain product rules. Lengths are in millimetres.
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
    theta, phi = (np.arange(along) + 0.5) * np.pi / along, (np.arange(across) + 0.5) * np.pi / across
    local = slots[:, 3, None, None] / 2 * np.cos(theta)[:, None] + 0.5j * slots[:, 4, None, None] * np.cos(phi)
    places = (slots[:, 0] + 1j * slots[:, 1])[:, None] + local.reshape(len(slots), -1) * np.exp(1j * slots[:, 2, None])
    order, theta = np.arange(functions)[:, None], np.repeat(theta, across)
    current = special.eval_chebyu(order, np.cos(theta)) * np.sin(theta) ** 2 * np.pi / (2 * along * across)
    return places, current, -(order + 1) * special.eval_chebyt(order + 1, np.cos(theta)) * np.pi / (along * across)


def analyse(path, frequency_ghz, diameter, height, permittivity, hand=1, functions=4):
    """Efficiency and peak sidelobe in dB."""
    slots = np.loadtxt(path, delimiter=",", skiprows=1) * [1, 1, np.pi / 180, 1, 1]
    k0 = 2 * np.pi * frequency_ghz / 299.792458
    k, count = k0 * np.sqrt(permittivity), len(slots)
    r, vector, scalar = _bounded_kernels(k0, k, height, 1.1 * diameter)
    coarse, fine = _points(slots, functions, functions + 2, 2), _points(slots, functions, 24, 4)
    matrix = np.zeros((count, functions, count, functions), complex)
    centres = slots[:, 0] + 1j * slots[:, 1]
    for i, (pole_current, pole_charge) in enumerate(_pole_terms(slots, functions)):
        close = np.abs(centres[: i + 1] - centres[i]) < 1.4 * slots[:, 3].max()
        for others, (places, current, charge) in ((np.flatnonzero(close), fine), (np.flatnonzero(~close), coarse)):
            distance = np.abs(places[i][:, None] - places[others][:, None])
            pole = (others != i)[:, None, None] / (2 * np.pi * np.maximum(distance, 1e-9))
            parallel = slots[i, 3] * slots[others, 3] * np.cos(slots[i, 2] - slots[others, 2])
            blocks = parallel[:, None, None] * (
                current @ (np.interp(distance, r, vector) + (k0**2 + k**2) * pole) @ current.T
            )
            blocks -= charge @ (np.interp(distance, r, scalar) + 2 * pole) @ charge.T
            matrix[i, :, others, :], matrix[others, :, i, :] = blocks, blocks.transpose(0, 2, 1)
        matrix[i, :, i, :] += (k0**2 + k**2) * pole_current - 2 * pole_charge
    places, current, _ = coarse
    sideways = (places * np.exp(-1j * slots[:, 2, None])).imag / np.abs(places)
    feed = (
        ((special.hankel2(1, k * np.abs(places)) * sideways) @ current.T * slots[:, 3, None]).ravel()
        * k
        / (4j * height)
    )
    matrix = matrix.reshape(count * functions, -1) - 2j * height * np.outer(feed, feed)  # the feed absorbs what returns
    voltages = linalg.solve(matrix, 2 * np.sqrt(height) * feed, overwrite_a=True, assume_a="gen").reshape(
        count, functions
    )

    sources, places = (voltages @ current * slots[:, 3, None]).ravel(), places.ravel()
    turn = np.repeat(slots[:, 2], current.shape[1])
    axis = np.linspace(-1, 1, 2 * int(2.5 * k0 * diameter) + 1)
    ex, ey = (np.exp(1j * k0 * np.outer(axis, part)) for part in (places.real, places.imag))
    mx, my = ((ex * sources * wave(turn)) @ ey.T for wave in (np.cos, np.sin))
    u, v = np.meshgrid(axis, axis, indexing="ij")
    phi, cosine = np.arctan2(v, u), np.sqrt(np.maximum(1 - u**2 - v**2, 0))
    e_theta, e_phi = mx * np.sin(phi) - my * np.cos(phi), cosine * (mx * np.cos(phi) + my * np.sin(phi))
    gain = k0**3 / (2 * np.pi) * np.abs(e_theta + 1j * hand * e_phi) ** 2 * (cosine > 0)
    peaks = np.sort(gain[gain == ndimage.maximum_filter(gain, 3)])
    return peaks[-1] / (k0 * diameter / 2) ** 2, 10 * np.log10(peaks[-2] / peaks[-1])
