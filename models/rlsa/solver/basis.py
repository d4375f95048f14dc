"""The field in a slot's face, as magnetic currents.

Along a slot x runs from −1 to 1, and across it s. With x = cos θ there are two families: sₙ = sin((n + 1)θ), which ends
at an edge, and cₙ = cos(nθ)/sin θ, which is singular there; sₙ′ = −(n + 1) cₙ₊₁. The terms of equation (5) are

    along:  (L/2π) sₙ(x) cₚ(s) dx ds        across:  (w/2π) cₐ(x) s_q(s) dx ds

A few sums of them, the *functions*, meet other slots. First come those along the slot, sₙc₀. Two loops follow, which
have no charge and answer the normal electric field; then two currents across the slot, which answer the magnetic
field across it. All other terms stay within the slot, and `own_block` eliminates them.

A thick plate's unknowns are the even and the odd part of its two faces' voltages, which stay apart as it gets thin.
"""

from functools import cache

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.slots import Slots

EXTRA = 4
"""Functions beyond those along the slot."""
# Shapes along the slot that are nearly constant and nearly linear, by order: ψ of the loops, then the currents across.
LOOPS = ({0: 1.0, 2: 1 / 4}, {1: 1.0, 3: 0.3})
CROSSINGS = ({0: 1.0, 2: -2 / 3}, {1: 1.0, 3: -0.6})


@cache
def slot_rule(functions: int, points: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Gauss–Chebyshev nodes, and the weights (3, functions + EXTRA, points) along a slot and across it.

    Their products weigh the current along the slot per metre of length, that across it per metre of width, and the
    charge. In each of the three a function is one shape along the slot times one across it.
    """
    theta = (np.arange(points) + 0.5) * np.pi / points
    order = np.arange(max(functions, 4) + 1)[:, None]
    singular = np.cos(order * theta) * np.pi / points
    ending = np.sin((order + 1) * theta) * np.sin(theta) * np.pi / points
    along, across = np.zeros((2, 3, functions + EXTRA, points))
    along[0, :functions], along[2, :functions] = ending[:functions], -(order * singular)[1 : functions + 1]
    across[[0, 2], :functions] = singular[0]
    for row, shape in enumerate(LOOPS, functions):
        along[0, row] = sum(share * ending[n] for n, share in shape.items())
        along[1, row] = -sum(share * (n + 1) * singular[n + 1] for n, share in shape.items())
        across[:2, row] = singular[1], ending[0]
    for row, shape in enumerate(CROSSINGS, functions + len(LOOPS)):
        along[1:, row] = sum(share * singular[n] for n, share in shape.items())
        across[1:, row] = ending[0], -singular[1]
    return np.cos(theta), along, across / (np.pi * np.array([2, 2, 1]))[:, None, None]


def sample_points(slots: Slots, functions: int, points: int = 8, coarse: bool = False) -> tuple[FloatArray, FloatArray]:
    """Places (slots, n, 2) that stand for each slot in a smooth field, and weights (2, functions + EXTRA, n).

    The weights are of the current along a slot, per metre of its length, and across it, per metre of its width.
    A `coarse` has two points across the slot in place of three.
    """
    x, along, _ = slot_rule(functions, max(points, functions + 2))
    s, _, across = slot_rule(functions, 2 if coarse else 3)
    weights = (along[:2, :, :, None] * across[:2, :, None]).reshape(2, functions + EXTRA, -1)
    return slots.points(np.repeat(x, len(s)), np.tile(s, len(x))), weights


def strengths(slots: Slots, weights: FloatArray, voltages: ComplexArray) -> ComplexArray:
    """The moments (2, slots, n), along and across each slot, at its sample points, for one face's `voltages`."""
    return voltages @ weights * slots.table[:, 3:].T[..., None]


def point_currents(slots: Slots, functions: int, voltages: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    """One face as point currents: their places (n, 2), and their moments (2, n) along x and y."""
    places, weights = sample_points(slots, functions)
    along, across = strengths(slots, weights, voltages)
    return places.reshape(-1, 2), (slots.axes.T[..., None] * along + slots.normals.T[..., None] * across).reshape(2, -1)


def tested(slots: Slots, weights: FloatArray, field: ComplexArray) -> ComplexArray:
    """Each function's reaction (..., slots, functions + EXTRA) with a `field` (..., slots, n, 2) at those points."""
    along, across = ((field * way[:, None]).sum(axis=-1) for way in (slots.axes, slots.normals))
    return along @ weights[0].T * slots.lengths[:, None] + across @ weights[1].T * slots.widths[:, None]


def slot_spectra(slots: Slots, functions: int, wavevectors: ComplexArray) -> ComplexArray:
    """∫ M exp(+jk·r) of each function along x and y, (2, wavevectors, slots × functions), for `wavevectors` (m, 2)."""
    places, weights = sample_points(slots, functions, 12)
    phases = np.exp(1j * places @ wavevectors.T).transpose(2, 0, 1)
    along, across = phases @ weights.transpose(0, 2, 1)[:, None] * slots.table[:, 3:].T[:, None, :, None]
    both = slots.axes.T[:, None, :, None] * along + slots.normals.T[:, None, :, None] * across
    return both.reshape(2, len(wavevectors), -1)


def point_gradient(slots: Slots, places: FloatArray, parts: FloatArray) -> FloatArray:
    """The gradient (slots, 4) of a reaction for each slot's x, y, angle and length.

    `parts` (slots, n, 4) holds at each of `places` the reaction of the current along the slot, the reaction that all
    the current would have if it were turned by a right angle, and the reaction's slope along x and y.
    """
    force, arm, axes = parts[..., 2:], places - slots.centres[:, None], slots.axes[:, None]
    turn = (arm[..., 0] * force[..., 1] - arm[..., 1] * force[..., 0] + parts[..., 1]).sum(axis=1)
    stretch = ((arm * axes).sum(axis=2) * (force * axes).sum(axis=2) + parts[..., 0]).sum(axis=1) / slots.lengths
    return np.column_stack([force.sum(axis=1), turn, stretch])


def to_faces(voltages: ComplexArray, faces: int) -> ComplexArray:
    """From unknowns (slots, faces × n) to (faces, slots, n). The outer face is the first, and the inner the last."""
    if faces == 1:
        return voltages[None]
    even, odd = np.split(voltages, 2, axis=-1)
    return np.array([even + odd, even - odd])


def from_faces(reactions: ComplexArray) -> ComplexArray:
    """The transpose of `to_faces`."""
    return (
        reactions[0] if len(reactions) == 1 else np.hstack([reactions[0] + reactions[1], reactions[0] - reactions[1]])
    )


def on_face(reactions: ComplexArray, face: int, faces: int) -> ComplexArray:
    """`reactions` (..., n) with one face alone, as reactions (..., faces × n) with the unknowns."""
    return reactions if faces == 1 else np.concatenate([reactions, -reactions if face else reactions], axis=-1)


def in_parts(blocks: ComplexArray) -> ComplexArray:
    """From blocks (faces, ..., n, n) within each face to those (..., faces × n, faces × n) between the unknowns."""
    if len(blocks) == 1:
        return blocks[0]
    return np.block([[blocks[0] + blocks[1], blocks[0] - blocks[1]], [blocks[0] - blocks[1], blocks[0] + blocks[1]]])
