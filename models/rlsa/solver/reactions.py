"""Reactions between pairs of slots by direct quadrature, and their derivatives."""

from functools import cache

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, IntArray
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.basis import slot_rule
from slotwright.models.rlsa.solver.kernels import Kernel
from slotwright.models.threads import compiled, split

_MOST_POINTS = 48


@cache
def _rules(functions: int) -> FloatArray:
    """For each number of points n, rows [n, :n] of node, current weights and divergence weights."""
    rules = np.zeros((_MOST_POINTS + 1, _MOST_POINTS, 1 + 2 * functions))
    for points in range(1, _MOST_POINTS + 1):
        rules[points, :points] = np.vstack(slot_rule(functions, points)).T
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
    along = min(functions + 2 + int(2.0 * max(one[3], other[3]) / gap), _MOST_POINTS)
    return along, min(2 + int(1.5 * width / gap), 8)


@compiled
def _place(slot: FloatArray, rules: FloatArray, along: int, across: int, out: FloatArray) -> None:
    """Fill `out` with the quadrature points' offsets from the slot's centre."""
    cosine, sine = np.cos(slot[2]), np.sin(slot[2])
    for p in range(along):
        t = rules[along, p, 0] * slot[3] / 2
        for q in range(across):
            s = rules[across, q, 0] * slot[4] / 2
            out[p, q, 0] = t * cosine - s * sine
            out[p, q, 1] = t * sine + s * cosine


@compiled
def _fill(
    start: int, stop: int, table: FloatArray, pairs: IntArray, values: ComplexArray, step: float, rules: FloatArray,
    blocks: ComplexArray,
) -> None:  # fmt: skip
    functions = blocks.shape[1]
    here, there = np.empty((_MOST_POINTS, 8, 2)), np.empty((_MOST_POINTS, 8, 2))
    partial = np.empty((2, functions), np.complex128)
    for pair in range(start, stop):
        one, other = table[pairs[pair, 0]], table[pairs[pair, 1]]
        along, across = _orders(one, other, functions)
        _place(one, rules, along, across, here)
        _place(other, rules, along, across, there)
        parallel = np.cos(one[2] - other[2]) * one[3] * other[3] / across**2
        for p in range(along):
            partial[:] = 0
            for q in range(along):
                vector = scalar = 0j
                for a in range(across):
                    for b in range(across):
                        dx = one[0] + here[p, a, 0] - other[0] - there[q, b, 0]
                        dy = one[1] + here[p, a, 1] - other[1] - there[q, b, 1]
                        distance = np.sqrt(dx * dx + dy * dy)
                        index = int(distance / step)
                        if index < len(values) - 1:
                            upper = 1 / step - index / distance
                            lower = 1 / distance - upper
                            vector += values[index, 0] * lower + values[index + 1, 0] * upper
                            scalar += values[index, 1] * lower + values[index + 1, 1] * upper
                for n in range(functions):
                    partial[0, n] += vector * rules[along, q, 1 + n]
                    partial[1, n] += scalar * rules[along, q, 1 + functions + n]
            for m in range(functions):
                current, charge = rules[along, p, 1 + m] * parallel, rules[along, p, 1 + functions + m] / across**2
                for n in range(functions):
                    blocks[pair, m, n] += partial[0, n] * current - partial[1, n] * charge


def pair_blocks(kernel: Kernel, slots: Slots, pairs: IntArray, functions: int) -> ComplexArray:
    """The reaction (pairs, functions, functions) of each pair's first slot with its second."""
    blocks = np.zeros((len(pairs), functions, functions), complex)
    table, pairs = np.ascontiguousarray(slots.table), np.ascontiguousarray(pairs, np.int64)
    split(_fill, len(pairs), table, pairs, kernel.values, kernel.step, _rules(functions), blocks)
    return blocks


@compiled
def _differentiate(
    start: int, stop: int, table: FloatArray, pairs: IntArray, values: ComplexArray, step: float, rules: FloatArray,
    fields: ComplexArray, gradient: FloatArray,
) -> None:  # fmt: skip
    functions = fields.shape[2]
    here, there = np.empty((_MOST_POINTS, 8, 2)), np.empty((_MOST_POINTS, 8, 2))
    sources = np.empty((2, _MOST_POINTS, 2, 2), np.complex128)  # slot, point, field, current or charge
    for pair in range(start, stop):
        one, other = table[pairs[pair, 0]], table[pairs[pair, 1]]
        along, across = _orders(one, other, functions)
        _place(one, rules, along, across, here)
        _place(other, rules, along, across, there)
        for side in range(2):
            for p in range(along):
                for field in range(2):
                    current = charge = 0j
                    for n in range(functions):
                        current += fields[field, pairs[pair, side], n] * rules[along, p, 1 + n]
                        charge += fields[field, pairs[pair, side], n] * rules[along, p, 1 + functions + n]
                    sources[side, p, field, 0] = current * (table[pairs[pair, side], 3] / across)
                    sources[side, p, field, 1] = charge * (1 / across)
        cosine, sine = np.cos(one[2] - other[2]), np.sin(one[2] - other[2])
        ux, uy, vx, vy = np.cos(one[2]), np.sin(one[2]), np.cos(other[2]), np.sin(other[2])
        out = gradient[pair]
        reaction = 0.0
        for p in range(along):
            for q in range(along):
                currents = sources[0, p, 0, 0] * sources[1, q, 1, 0] + sources[0, p, 1, 0] * sources[1, q, 0, 0]
                charges = sources[0, p, 0, 1] * sources[1, q, 1, 1] + sources[0, p, 1, 1] * sources[1, q, 0, 1]
                force_x = force_y = torque = other_torque = 0.0
                for a in range(across):
                    for b in range(across):
                        dx = one[0] + here[p, a, 0] - other[0] - there[q, b, 0]
                        dy = one[1] + here[p, a, 1] - other[1] - there[q, b, 1]
                        distance = np.sqrt(dx * dx + dy * dy)
                        index = int(distance / step)
                        if index < len(values) - 1:
                            share, inverse = distance / step - index, 1 / distance
                            vector, next_vector = (
                                (currents * values[index, 0]).real,
                                (currents * values[index + 1, 0]).real,
                            )
                            low = cosine * vector - (charges * values[index, 1]).real
                            high = cosine * next_vector - (charges * values[index + 1, 1]).real
                            reaction += (vector + share * (next_vector - vector)) * inverse
                            radial_force = (
                                ((high - low) / step - (low + share * (high - low)) * inverse) * inverse * inverse
                            )
                            force_x += radial_force * dx
                            force_y += radial_force * dy
                            torque += radial_force * (here[p, a, 0] * dy - here[p, a, 1] * dx)
                            other_torque -= radial_force * (there[q, b, 0] * dy - there[q, b, 1] * dx)
                out[0, 0] += force_x
                out[0, 1] += force_y
                out[0, 2] += torque
                out[1, 2] += other_torque
                out[0, 3] += (force_x * ux + force_y * uy) * rules[along, p, 0] / 2
                out[1, 3] -= (force_x * vx + force_y * vy) * rules[along, q, 0] / 2
        out[1, 0], out[1, 1] = -out[0, 0], -out[0, 1]
        out[0, 2] -= sine * reaction
        out[1, 2] += sine * reaction
        out[0, 3] += cosine * reaction / one[3]
        out[1, 3] += cosine * reaction / other[3]


def pair_gradient(kernel: Kernel, slots: Slots, pairs: IntArray, left: ComplexArray, right: ComplexArray) -> FloatArray:
    """∂ Re(leftᵀ Z right) for each slot's x, y, angle and length, where Z holds `pairs` and their transposes."""
    by_pair = np.zeros((len(pairs), 2, 4))
    table, pairs = np.ascontiguousarray(slots.table), np.ascontiguousarray(pairs, np.int64)
    fields = np.array([left, right], complex)
    split(_differentiate, len(pairs), table, pairs, kernel.values, kernel.step, _rules(left.shape[1]), fields, by_pair)
    return np.column_stack(
        [np.bincount(pairs.ravel(), part.ravel(), len(slots)) for part in by_pair.transpose(2, 0, 1)]
    )


@compiled
def block_product(blocks: ComplexArray, pairs: IntArray, vector: ComplexArray) -> ComplexArray:
    """The product with a symmetric matrix that is given by the blocks of `pairs` (i ≤ j)."""
    out = np.zeros_like(vector)
    functions = vector.shape[1]
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        for m in range(functions):
            for n in range(functions):
                out[i, m] += blocks[pair, m, n] * vector[j, n]
                if i != j:
                    out[j, n] += blocks[pair, m, n] * vector[i, m]
    return out
