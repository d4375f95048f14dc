"""Reactions between pairs of slots by direct quadrature, and their derivatives."""

from functools import cache

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, IntArray
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import EXTRA, slot_rule
from slotwright.models.rlsa.solver.kernels import Kernel
from slotwright.models.threads import compiled, split

_MOST_POINTS = 48


@cache
def _rules(functions: int) -> FloatArray:
    """For each number of points n, in columns :n: the nodes, then `slot_rule`'s weights along and across."""
    rules = np.zeros((_MOST_POINTS + 1, 3, 3, functions + EXTRA, _MOST_POINTS))
    for points in range(1, _MOST_POINTS + 1):
        for row, part in enumerate(slot_rule(functions, points)):
            rules[points, row, ..., :points] = part
    return rules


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
def _orders(one: FloatArray, other: FloatArray, functions: int) -> tuple[int, int]:
    """Points along and across each slot of a pair: more as they come closer."""
    width = max(one[4], other[4])
    gap = max(min(_gap(one, other), _gap(other, one)) - width / 2, width / 16)
    along = min(functions + 2 + int(1.2 * max(one[3], other[3]) / gap), _MOST_POINTS)
    return along, min(2 + int(1.5 * width / gap), 8)


@compiled
def _offsets(slot: FloatArray, rules: FloatArray, along: int, across: int) -> FloatArray:
    """The quadrature points (2, n) about the slot's centre."""
    cosine, sine, out = np.cos(slot[2]), np.sin(slot[2]), np.empty((2, along * across))
    for p in range(along):
        t = rules[along, 0, 0, 0, p] * slot[3] / 2
        for q in range(across):
            s = rules[across, 0, 0, 0, q] * slot[4] / 2
            out[0, p * across + q], out[1, p * across + q] = t * cosine - s * sine, t * sine + s * cosine
    return out


@compiled
def _weights(rules: FloatArray, along: int, across: int) -> FloatArray:
    """At those points: the currents along the slot, those across it, and the charges; (3 × functions, n)."""
    count = rules.shape[3]
    out = np.empty((3 * count, along * across))
    for row in range(3 * count):
        part, n = row // count, row % count
        for p in range(along):
            for q in range(across):
                out[row, p * across + q] = rules[along, 1, part, n, p] * rules[across, 2, part, n, q]
    return out


@compiled
def _fill(
    start: int, stop: int, table: FloatArray, pairs: IntArray, values: FloatArray, step: float, rules: FloatArray,
    spare: int, blocks: ComplexArray,
) -> None:  # fmt: skip
    """`values` is (samples, 2, parts): A and Φ, each as the real and imaginary part of every channel."""
    count, parts = rules.shape[3], values.shape[2]
    for pair in range(start, stop):
        one, other = table[pairs[pair, 0]], table[pairs[pair, 1]]
        along, across = _orders(one, other, count - EXTRA)
        across += spare
        here, there, size = _offsets(one, rules, along, across), _offsets(other, rules, along, across), along * across
        kernels = np.zeros((2, size, parts, size))
        for p in range(size):
            x, y = one[0] + here[0, p] - other[0], one[1] + here[1, p] - other[1]
            for q in range(size):
                distance = np.sqrt((x - there[0, q]) ** 2 + (y - there[1, q]) ** 2)
                index = int(distance / step)
                if index < len(values) - 1:
                    upper = 1 / step - index / distance
                    lower = 1 / distance - upper
                    for part in range(parts):
                        kernels[0, p, part, q] = values[index, 0, part] * lower + values[index + 1, 0, part] * upper
                        kernels[1, p, part, q] = values[index, 1, part] * lower + values[index + 1, 1, part] * upper
        weights = _weights(rules, along, across)
        currents, charges = weights[: 2 * count], weights[2 * count :]
        vector = (currents @ kernels[0].reshape(size, -1)).reshape(-1, size) @ currents.T
        scalar = (charges @ kernels[1].reshape(size, -1)).reshape(-1, size) @ charges.T
        cosine, sine = np.cos(one[2] - other[2]), np.sin(one[2] - other[2])
        for m in range(count):
            for part in range(parts):
                row, crossing = m * parts + part, (count + m) * parts + part
                for n in range(count):
                    value = one[3] * (cosine * other[3] * vector[row, n] + sine * other[4] * vector[row, count + n])
                    value += one[4] * (
                        cosine * other[4] * vector[crossing, count + n] - sine * other[3] * vector[crossing, n]
                    )
                    blocks[part // 2, pair, m, n] += (value - scalar[row, n]) * (1j if part % 2 else 1)


def pair_blocks(kernel: Kernel, slots: Slots, pairs: IntArray, functions: int, spare: int = 0) -> ComplexArray:
    """The reactions (channels, pairs, n, n) of the functions of each pair's first slot with those of its second.

    Each slot gets `spare` more points across its width than it needs for three digits.
    """
    blocks = np.zeros((kernel.values.shape[1], len(pairs), functions + EXTRA, functions + EXTRA), complex)
    table, pairs = np.ascontiguousarray(slots.table), np.ascontiguousarray(pairs, np.int64)
    split(_fill, len(pairs), table, pairs, kernel.parts, kernel.step, _rules(functions), spare, blocks)
    return blocks


@compiled
def _sources(slot: FloatArray, rules: FloatArray, along: int, across: int, fields: FloatArray, out: FloatArray) -> None:
    """Fill `out` (fields, 3, n) with each point's current along the slot, that across it, and its charge."""
    out[:, :, : along * across] = 0
    for kind, scale in enumerate((slot[3], slot[4], 1.0)):
        for n in range(fields.shape[1]):
            for q in range(across):
                sideways = scale * rules[across, 2, kind, n, q]
                if abs(sideways) < 1e-12:
                    continue
                for part in range(len(fields)):
                    voltage = fields[part, n] * sideways
                    for p in range(along):
                        out[part, kind, p * across + q] += voltage * rules[along, 1, kind, n, p]


@compiled
def _differentiate(
    start: int, stop: int, table: FloatArray, pairs: IntArray, values: FloatArray, step: float, rules: FloatArray,
    first: FloatArray, second: FloatArray, gradient: FloatArray,
) -> None:  # fmt: skip
    """`values` is (samples, faces, 4): R·A and its rise to the next sample, then R·Φ and its rise.

    `first` and `second` are (slots, faces × 4, n); their products, summed over each four, are Re(l r′ + r l′).
    """
    most, faces, zero = 8 * _MOST_POINTS, values.shape[1], np.float32(0)
    mine, theirs = np.zeros((4 * faces, 3, most), np.float32), np.zeros((4 * faces, 3, most), np.float32)
    work, last, scale = np.zeros((faces, 4, most), np.float32), np.uint32(len(values) - 1), np.float32(1 / step)
    for pair in range(start, stop):
        one, other, out = table[pairs[pair, 0]], table[pairs[pair, 1]], gradient[pair]
        along, across = _orders(one, other, rules.shape[3] - EXTRA)
        here, there = _offsets(one, rules, along, across), _offsets(other, rules, along, across).astype(np.float32)
        _sources(one, rules, along, across, first[pairs[pair, 0]], mine)
        _sources(other, rules, along, across, second[pairs[pair, 1]], theirs)
        cosine, sine, size = (
            np.float32(np.cos(one[2] - other[2])),
            np.float32(np.sin(one[2] - other[2])),
            along * across,
        )
        ux, uy, vx, vy = np.cos(one[2]), np.sin(one[2]), np.float32(np.cos(other[2])), np.float32(np.sin(other[2]))
        both_along = both_across = along_across = across_along = turn = stretch = zero  # of ⟨M, A M′⟩, and of the other
        for p in range(size):
            x, y = np.float32(one[0] + here[0, p] - other[0]), np.float32(one[1] + here[1, p] - other[1])
            for q in range(size):
                distance = np.sqrt((x - there[0, q]) ** 2 + (y - there[1, q]) ** 2)
                index, inverse = min(np.uint32(distance * scale), last), np.float32(1) / distance
                share = distance * scale - np.float32(index)
                for face in range(faces):
                    for kernel in (0, 2):
                        rise = values[index, face, kernel + 1]
                        work[face, kernel, q] = value = (values[index, face, kernel] + share * rise) * inverse
                        work[face, kernel + 1, q] = (rise * scale - value) * inverse * inverse
            force_x = force_y = zero
            for face in range(faces):
                a, b, kernels = mine[4 * face : 4 * face + 4], theirs[4 * face : 4 * face + 4], work[face]
                for q in range(size):
                    ll = ss = ls = sl = charges = zero
                    for part in range(4):
                        ll += a[part, 0, p] * b[part, 0, q]
                        ss += a[part, 1, p] * b[part, 1, q]
                        ls += a[part, 0, p] * b[part, 1, q]
                        sl += a[part, 1, p] * b[part, 0, q]
                        charges += a[part, 2, p] * b[part, 2, q]
                    both_along += ll * kernels[0, q]
                    both_across += ss * kernels[0, q]
                    along_across += ls * kernels[0, q]
                    across_along += sl * kernels[0, q]
                    force = (cosine * (ll + ss) + sine * (ls - sl)) * kernels[1, q] - charges * kernels[3, q]
                    fx, fy = force * (x - there[0, q]), force * (y - there[1, q])
                    force_x += fx
                    force_y += fy
                    turn += there[0, q] * fy - there[1, q] * fx
                    stretch += (fx * vx + fy * vy) * (there[0, q] * vx + there[1, q] * vy)
            out[0, 0] += force_x
            out[0, 1] += force_y
            out[0, 2] += here[0, p] * force_y - here[1, p] * force_x
            out[0, 3] += (force_x * ux + force_y * uy) * (here[0, p] * ux + here[1, p] * uy)
        out[1, 0], out[1, 1] = -out[0, 0], -out[0, 1]
        between = cosine * (along_across - across_along) - sine * (both_along + both_across)
        out[0, 2] += between
        out[1, 2] = -turn - between
        out[0, 3] = (out[0, 3] + cosine * both_along + sine * along_across) / one[3]
        out[1, 3] = (cosine * both_along - sine * across_along - stretch) / other[3]


def pair_gradient(kernel: Kernel, slots: Slots, pairs: IntArray, left: ComplexArray, right: ComplexArray) -> FloatArray:
    """∂ Re(leftᵀ Z right) for each slot's x, y, angle and length, where Z holds `pairs` and their transposes.

    `left` and `right` are voltages (faces, slots, n). The kernel's imaginary part, which is loss, is left out.
    """
    by_pair, count, real = np.zeros((len(pairs), 2, 4)), left.shape[2], kernel.values.real
    table, pairs = np.ascontiguousarray(slots.table), np.ascontiguousarray(pairs, np.int64)
    values = np.stack([real, np.diff(real, axis=0, append=real[-1:])], -1).reshape(len(real), -1, 4).astype(np.float32)
    values[-1] = 0
    first, second = (
        np.array(parts, float).transpose(2, 1, 0, 3).reshape(len(slots), -1, count).copy()
        for parts in ([left.real, -left.imag, right.real, -right.imag], [right.real, right.imag, left.real, left.imag])
    )
    split(_differentiate, len(pairs), table, pairs, values, kernel.step, _rules(count - EXTRA), first, second, by_pair)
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
