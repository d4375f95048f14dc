"""Reactions between pairs of slots by direct quadrature, and their derivatives.

Pairs that need the same points go in batches, so that the sums over those points are products of matrices.
"""

from functools import cache
from typing import Any, cast

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, IntArray
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import EXTRA, slot_rule
from slotwright.models.rlsa.solver.kernels import Kernel
from slotwright.models.threads import compiled, on_threads

_MOST_POINTS = 48
_BATCH = 80_000  # pairs of points


@cache
def _rule(functions: int, along: int, across: int, precision: type) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The points (2, n), along and across; the weights of the currents along and then across; those of the charges."""
    (t, lengthwise, _), (s, _, sideways) = slot_rule(functions, along), slot_rule(functions, across)
    weights: FloatArray = (lengthwise[..., None] * sideways[:, :, None]).reshape(3 * (functions + EXTRA), -1)
    weights, currents = weights.astype(precision), 2 * (functions + EXTRA)
    return np.array([np.repeat(t, across), np.tile(s, along)], precision), weights[:currents], weights[currents:]


@compiled
def _gap(one: FloatArray, other: FloatArray) -> float:
    """From the ends of one slot's centre line to the other's centre line."""
    cosine, sine = np.cos(other[2]), np.sin(other[2])
    least = np.inf
    for end in (-0.5, 0.5):
        x = one[0] + end * one[3] * np.cos(one[2]) - other[0]
        y = one[1] + end * one[3] * np.sin(one[2]) - other[1]
        least = min(least, np.hypot(max(abs(x * cosine + y * sine) - other[3] / 2, 0.0), y * cosine - x * sine))
    return least


@compiled
def _orders(ones: FloatArray, others: FloatArray) -> IntArray:
    """The points that each pair needs along and across its slots, beyond the fewest: more as they come closer."""
    found = np.empty((len(ones), 2), np.int64)
    for pair in range(len(ones)):
        one, other = ones[pair], others[pair]
        width = max(one[4], other[4])
        gap = max(min(_gap(one, other), _gap(other, one)) - width / 2, width / 16)
        found[pair, 0], found[pair, 1] = int(1.2 * max(one[3], other[3]) / gap), min(int(1.5 * width / gap), 6)
    return found


def _batches(slots: Slots, pairs: IntArray, functions: int, spare: int) -> list[tuple[IntArray, int, int]]:
    """Which of the pairs make each batch, and their points along and across."""
    orders = np.minimum(_orders(*slots.table[pairs.T]) + np.array([functions + 2, 2 + spare]), _MOST_POINTS)
    keys, batches = orders @ [100, 1], list[tuple[IntArray, int, int]]()
    for key in np.unique(keys).tolist():
        members, (along, across) = np.flatnonzero(keys == key), divmod(key, 100)
        size = max(_BATCH // (along * across) ** 2, 1)
        batches += [(members[start : start + size], along, across) for start in range(0, len(members), size)]
    return batches


@compiled
def _arms(ones: FloatArray, others: FloatArray, points: FloatArray) -> FloatArray:
    """For each pair and each point of its second slot, x and y of three vectors: (6, pairs × points).

    They run from that point to the first slot's centre, and from there to the middle of its end and of its side.
    """
    size = points.shape[1]
    arms = np.empty((6, len(ones) * size), points.dtype)
    for pair in range(len(ones)):
        one, other = ones[pair], others[pair]
        ux, uy, vx, vy = np.cos(one[2]) / 2, np.sin(one[2]) / 2, np.cos(other[2]) / 2, np.sin(other[2]) / 2
        for q in range(size):
            at, t, s = pair * size + q, points[0, q] * other[3], points[1, q] * other[4]
            arms[0, at], arms[1, at] = one[0] - other[0] - t * vx + s * vy, one[1] - other[1] - t * vy - s * vx
            arms[2, at], arms[3, at], arms[4, at], arms[5, at] = ux * one[3], uy * one[3], -uy * one[4], ux * one[4]
    return arms


@compiled
def _distances(arms: FloatArray, points: FloatArray) -> FloatArray:
    """(points of the first slot, pairs × points of the second)"""
    found = np.empty((points.shape[1], arms.shape[1]), points.dtype)
    for p in range(len(found)):
        t, s, row = points[0, p], points[1, p], found[p]
        for at in range(len(row)):
            x, y = arms[0, at] + t * arms[2, at] + s * arms[4, at], arms[1, at] + t * arms[3, at] + s * arms[5, at]
            row[at] = np.sqrt(x * x + y * y)
    return found


@compiled
def _looked_up(distances: FloatArray, lines: FloatArray, scale: float) -> tuple[FloatArray, FloatArray]:
    """A and Φ, from one part's `Kernel.lines`."""
    vector, scalar, flat = (
        np.empty(distances.size, lines.dtype),
        np.empty(distances.size, lines.dtype),
        distances.ravel(),
    )
    last = np.uint32(len(lines) - 1)
    for at in range(len(flat)):
        index, inverse = min(np.uint32(flat[at] * scale), last), np.float32(1) / flat[at]
        vector[at], scalar[at] = (
            lines[index, 0] * inverse + lines[index, 1],
            lines[index, 2] * inverse + lines[index, 3],
        )
    return vector.reshape(distances.shape), scalar.reshape(distances.shape)


@compiled
def _summed(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Over the points of both slots: (functions, pairs, functions)."""
    return ((weights @ values).reshape(-1, weights.shape[1]) @ weights.T).reshape(len(weights), -1, len(weights))


@compiled
def _fill(
    ones: FloatArray, others: FloatArray, lines: FloatArray, scale: float, points: FloatArray, currents: FloatArray,
    charges: FloatArray,
) -> FloatArray:  # fmt: skip
    count, distances = len(charges), _distances(_arms(ones, others, points), points)
    blocks = np.empty((len(lines), len(ones), count, count), lines.dtype)
    for part in range(len(lines)):
        vector, scalar = _looked_up(distances, lines[part], scale)
        a, b = _summed(vector, currents), _summed(scalar, charges)
        for pair in range(len(ones)):
            one, other = ones[pair], others[pair]
            cosine, sine = np.cos(one[2] - other[2]), np.sin(one[2] - other[2])
            for m in range(count):
                along, across = a[m, pair], a[count + m, pair]
                for n in range(count):
                    value = one[3] * (cosine * other[3] * along[n] + sine * other[4] * along[count + n])
                    value += one[4] * (cosine * other[4] * across[count + n] - sine * other[3] * across[n])
                    blocks[part, pair, m, n] = value - b[m, pair, n]
    return blocks


def pair_blocks(
    kernel: Kernel, slots: Slots, pairs: IntArray, functions: int, spare: int = 0, precision: type = np.float64
) -> ComplexArray:
    """The reactions (channels, pairs, n, n) of the functions of each pair's first slot with those of its second.

    Each slot gets `spare` more points across its width than it needs for three digits. Real kernels give real blocks.
    """
    lines, count = kernel.lines(precision), functions + EXTRA
    blocks: FloatArray = np.empty((len(lines), len(pairs), count, count), precision)

    def fill(batch: tuple[IntArray, int, int]) -> None:
        members, along, across = batch
        (ones, others), rule = slots.table[pairs[members].T], _rule(functions, along, across, precision)
        blocks[:, members] = _fill(ones, others, lines, precision(1 / kernel.step), *rule)

    on_threads(fill, _batches(slots, pairs, functions, spare), worth_it=len(pairs) > 200)
    real, imaginary = np.split(blocks, [kernel.values.shape[1]])
    return real + 1j * imaginary if len(imaginary) else real


@compiled
def _weighed(products: FloatArray, weights: FloatArray) -> FloatArray:
    """The transpose of `_summed`."""
    return weights.T @ (products.reshape(-1, len(weights)) @ weights).reshape(len(weights), -1)


@compiled
def _differentiate(
    ones: FloatArray, others: FloatArray, products: FloatArray, lines: FloatArray, scale: float, points: FloatArray,
    currents: FloatArray, charges: FloatArray,
) -> FloatArray:  # fmt: skip
    """The slopes (pairs, 2, 4) of the sum of each block times its `products` (faces, pairs, n, n)."""
    count, size, arms = len(charges), points.shape[1], _arms(ones, others, points)
    distances, gradient = _distances(arms, points), np.zeros((len(ones), 2, 4))
    flat, last, tension = distances.ravel(), np.uint32(lines.shape[1] - 1), np.zeros(distances.size, lines.dtype)
    on_vector = np.empty((2 * count, len(ones), 2 * count), lines.dtype)
    on_scalar = np.empty((count, len(ones), count), lines.dtype)
    for face in range(len(products)):
        a = _summed(_looked_up(distances, lines[face], scale)[0], currents)
        for pair in range(len(ones)):
            one, other, out = ones[pair], others[pair], gradient[pair]
            cosine, sine = np.cos(one[2] - other[2]), np.sin(one[2] - other[2])
            ll = ls = sl = ss = 0.0  # ⟨M, A M′⟩ of the currents along and across each slot
            for m in range(count):
                for n in range(count):
                    product = on_scalar[m, pair, n] = products[face, pair, m, n]
                    along, across = product * one[3], product * one[4]
                    on_vector[m, pair, n] = along * other[3] * cosine
                    on_vector[m, pair, count + n] = along * other[4] * sine
                    on_vector[count + m, pair, n] = -across * other[3] * sine
                    on_vector[count + m, pair, count + n] = across * other[4] * cosine
                    ll, ls = ll + along * other[3] * a[m, pair, n], ls + along * other[4] * a[m, pair, count + n]
                    sl += across * other[3] * a[count + m, pair, n]
                    ss += across * other[4] * a[count + m, pair, count + n]
            between = cosine * (ls - sl) - sine * (ll + ss)
            out[0, 2], out[1, 2] = out[0, 2] + between, out[1, 2] - between
            out[0, 3] += (cosine * ll + sine * ls) / one[3]
            out[1, 3] += (cosine * ll - sine * sl) / other[3]
        vector, scalar, own = _weighed(on_vector, currents).ravel(), _weighed(on_scalar, charges).ravel(), lines[face]
        for at in range(len(flat)):
            index = min(np.uint32(flat[at] * scale), last)
            tension[at] += scalar[at] * own[index, 2] - vector[at] * own[index, 0]
    # The force between two points is the tension times the vector between them, which is linear in t and s.
    powers = np.empty((6, size), lines.dtype)
    powers[0], powers[1:3], powers[3:5], powers[5] = 1, points, points * points, points[0] * points[1]
    moments = powers @ (tension / (flat * flat * flat)).reshape(distances.shape)
    for at in range(arms.shape[1]):
        pair, (x, y, ex, ey, sx, sy), (plain, t, s, tt, ss, ts) = at // size, arms[:, at], moments[:, at]
        fx, fy, out = plain * x + t * ex + s * sx, plain * y + t * ey + s * sy, gradient[pair]
        tx, ty = t * x + tt * ex + ts * sx, t * y + tt * ey + ts * sy
        out[0, 0], out[0, 1] = out[0, 0] + fx, out[0, 1] + fy
        out[0, 2] += ex * ty - ey * tx + sx * (s * y + ts * ey + ss * sy) - sy * (s * x + ts * ex + ss * sx)
        out[0, 3] += (ex * tx + ey * ty) / ones[pair, 3]
        out[1, 2] -= (ones[pair, 0] - others[pair, 0] - x) * fy - (ones[pair, 1] - others[pair, 1] - y) * fx
        out[1, 0], out[1, 1] = out[1, 0] + points[0, at % size] * fx, out[1, 1] + points[0, at % size] * fy
    for pair in range(len(ones)):
        out = gradient[pair]
        out[1, 3] -= (out[1, 0] * np.cos(others[pair, 2]) + out[1, 1] * np.sin(others[pair, 2])) / 2
        out[1, 0], out[1, 1] = -out[0, 0], -out[0, 1]
    return gradient


def gradient_cache() -> str | None:
    """The folder in which the compiled form of `pair_gradient` is kept, if there is one."""
    return cast(str | None, cast(Any, _differentiate).stats.cache_path)


def pair_gradient(kernel: Kernel, slots: Slots, pairs: IntArray, left: ComplexArray, right: ComplexArray) -> FloatArray:
    """∂ Re(leftᵀ Z right) for each slot's x, y, angle and length, where Z holds `pairs` and their transposes.

    `left` and `right` are voltages (faces, slots, n). The kernel's imaginary part, which is loss, is left out.
    """
    by_pair, functions, lines = np.zeros((len(pairs), 2, 4)), left.shape[2] - EXTRA, kernel.lines(np.float32)
    first = np.stack([left, right], -1).conj().astype(np.complex64).view(np.float32)
    second = np.stack([right.real, right.imag, left.real, left.imag], -2).astype(np.float32)
    products, scale = first[:, pairs[:, 0]] @ second[:, pairs[:, 1]], cast(float, np.float32(1 / kernel.step))

    def differentiate(batch: tuple[IntArray, int, int]) -> None:
        members, along, across = batch
        (ones, others), rule = slots.table[pairs[members].T], _rule(functions, along, across, np.float32)
        by_pair[members] = _differentiate(ones, others, products.take(members, axis=1), lines, scale, *rule)

    on_threads(differentiate, _batches(slots, pairs, functions, 0))
    return np.column_stack(
        [np.bincount(pairs.ravel(), part.ravel(), len(slots)) for part in by_pair.transpose(2, 0, 1)]
    )


@compiled
def block_product(blocks: ComplexArray, pairs: IntArray, vector: ComplexArray) -> ComplexArray:
    """The product with a symmetric matrix that is given by the blocks of `pairs` (i ≤ j)."""
    out = np.zeros_like(vector)
    count = vector.shape[1]
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        for m in range(count):
            total, mine = out[i, m], vector[i, m]
            for n in range(count):
                total += blocks[pair, m, n] * vector[j, n]
            out[i, m] = total
            if i != j:
                for n in range(count):
                    out[j, n] += blocks[pair, m, n] * mine
    return out
