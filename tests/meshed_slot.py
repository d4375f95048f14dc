"""The second solver's basis: how one slot answers smooth fields, found on a mesh. Lengths are in millimetres.

Nothing is assumed of the currents' shape. Charges lie on the cells and currents on the cells between their centres, as
in Glisson and Wilton's scheme. The cells shrink towards the edges, and two meshes are extrapolated to none.
"""

from functools import cache

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BarycentricInterpolator

_LENGTHS = 7  # that are meshed; those between are interpolated


def nodes(count):
    return np.cos((np.arange(count) + 0.5) * np.pi / count)


def _pole(xs, ys):
    """The mean of 1/(2πR) between each two cells of a grid with these lines."""
    x, y = (np.abs(np.subtract.outer(lines, lines)).astype(np.longdouble) + 1e-30 for lines in (xs, ys))
    x, y = x[:, None, :, None], y[None, :, None, :]
    integral = x * y * (x * np.arcsinh(y / x) + y * np.arcsinh(x / y)) / 2 - np.hypot(x, y) ** 3 / 6
    for axis in range(4):
        integral = np.diff(integral, axis=axis)
    areas = np.outer(np.diff(xs), np.diff(ys)).ravel()
    return integral.astype(float).reshape(len(areas), -1) / np.outer(areas, areas) / (2 * np.pi)


def _means(lines, count):
    """Of the Lagrange polynomials of `count` nodes, over each cell between these lines of −1 to 1."""
    places, weights = np.polynomial.legendre.leggauss(6)
    points = lines[:-1, None] + np.diff(lines)[:, None] * (places + 1) / 2
    return np.einsum("cpn,p->cn", BarycentricInterpolator(nodes(count), np.eye(count))(points), weights / 2)


def _on_mesh(length, width, stiffness, functions, rules, cells):
    u, v = (-np.cos(np.linspace(0, np.pi, count + 1)) for count in (2 * cells, cells))
    mid_u, mid_v = (u[1:] + u[:-1]) / 2, (v[1:] + v[:-1]) / 2
    grids = (mid_u, v), (u, mid_v), (u, v)  # of the current along the slot, that across it, and the charge
    along, across, charges = (_pole(xs * length / 2, ys * width / 2) for xs, ys in grids)

    def outflow(middles, size):
        return sparse.diags([1.0, -1.0], [0, -1], (len(middles), len(middles) - 1)) @ sparse.diags(
            2 / size / np.diff(middles)
        )

    divergence = sparse.hstack(
        [
            sparse.kron(outflow(mid_u, length), sparse.eye(cells)),
            sparse.kron(sparse.eye(2 * cells), outflow(mid_v, width)),
        ]
    ).tocsr()
    vector, scalar = linalg.block_diag(along, across), divergence.T @ (divergence.T @ charges).T
    powers = np.polynomial.legendre.legvander
    lengthwise, sideways = functions
    even = np.kron(powers(u[1:-1], lengthwise - 1), np.ones((cells, 1)))
    odd = np.kron(powers(u[1:-1], sideways - 1), mid_v[:, None])
    fields = linalg.block_diag(np.hstack([even, odd]), np.kron(powers(mid_u, sideways - 1), np.ones((cells - 1, 1))))
    currents = linalg.solve(stiffness * vector + scalar, fields, assume_a="pos")
    currents = currents @ linalg.inv(linalg.cholesky(fields.T @ currents))
    parts = *np.split(currents, [len(along)]), divergence @ currents
    weights = [
        np.array(
            [
                part.T @ np.kron(_means(xs, rule[0]), _means(ys, rule[1]))
                for part, (xs, ys) in zip(parts, grids, strict=True)
            ]
        )
        for rule in rules
    ]
    return [currents.T @ (stiffness * vector - scalar) @ currents, *weights]


@cache
def _extrapolated(length, width, stiffness, functions, rules, cells):
    coarse, fine = (_on_mesh(length, width, stiffness, functions, rules, count) for count in (cells // 2, cells))
    return [(4 * good - poor) / 3 for poor, good in zip(coarse, fine, strict=True)]


def responses(lengths, width, stiffness, functions, rules, cells):
    """For slots of these `lengths`: the reactions of their functions through the pole, and the weights of each rule.

    `stiffness` is the mean of the two sides' squared wavenumbers. `functions` counts the polynomials along the slot, of
    the fields that are even across it and of each of the two others. A rule is a count of `nodes` along and across, and
    its weights (3, functions, nodes) are those of the current along, the current across and the charge.
    """
    low, high = np.log(np.floor(2 * lengths.min()) / 2), np.log(np.floor(2 * lengths.max()) / 2 + 0.5)
    meshed = (high + low) / 2 + (high - low) / 2 * nodes(_LENGTHS)
    found = [_extrapolated(length, width, stiffness, functions, rules, cells) for length in np.exp(meshed)]
    return [BarycentricInterpolator(meshed, np.array(part))(np.log(lengths)) for part in zip(*found, strict=True)]
