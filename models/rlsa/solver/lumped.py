"""The rim and the ring as the preconditioner has them: a port for each harmonic, which meets the guided wave alone.

The preconditioner moves each slot outward, as far as the unknowns that it leaves out would delay the wave. The rim and
the ring move with the slots beside them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.edge import Edge, travelling_orders
from slotwright.models.rlsa.solver.ring_edge import RingEdge

_MIRRORED = np.array([[0, 1], [1, 0]])  # a harmonic reacts with its mirror image
_SAMPLES = 16  # of the ring's waves, in a guide wavelength


def _rim_reactions(edge: Edge, slots: Slots, moments: ComplexArray) -> ComplexArray:
    """(slots, ports × 2), for lowest functions with these `moments` a metre of length."""
    k, phi = edge.stack.k, np.linspace(0, 2 * np.pi, 2 * edge.ports + 8, endpoint=False)
    turn, order = phi - slots.table[:, 2:3], np.arange(edge.ports)[:, None]
    half = k.real * slots.lengths[:, None] / 2 * np.cos(turn) + 1e-9
    spectra = np.exp(1j * k * (slots.centres @ [np.cos(phi), np.sin(phi)])) * (
        np.sin(turn) * 2 * special.j1(half) / half
    )
    harmonics = np.fft.ifft(spectra)[:, np.hstack([order, -order])] * (1j * k * edge.guided[:, None] * (-1j) ** order)
    return harmonics.reshape(len(slots), -1) * (moments * slots.lengths)[:, None]


def _delayed_stiffness(edge: Edge, delay: float) -> ComplexArray:
    """That of ports whose rim lies `delay` radians further out."""
    order = np.arange(edge.ports)
    unit = 2j * edge.stack.wave_height * edge.guided**2 * np.where(order, 1, 2)
    turn = np.exp(2j * delay * np.sqrt(np.maximum(1 - (order / (edge.stack.k.real * edge.radius)) ** 2, 0)))
    return (edge.stiffness + unit) * turn - unit


def _thin_ring(edge: RingEdge, radius: float, radii: FloatArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """Of one volt across the ring, were it at this `radius`: its potential's slopes (orders, radii) along ρ and φ.

    And last, for each order, its reaction with its own guided wave.
    """
    ring, k = edge.ring, edge.stack.k
    order = np.arange(min(travelling_orders(k.real * ring.annulus.outer), len(edge.lumped)))[:, None]
    strength = _strength(edge) * k * radius
    standing, going = strength * special.jvp(order, k * radius), strength * special.h2vp(order, k * radius)
    around, inside = np.arange(-1, len(order) + 1)[:, None], radii < radius
    waves = np.hstack([special.jv(around, k * radii[inside]), special.hankel2(around, k * radii[~inside])])
    size = np.pi / (2j * edge.stack.wave_height) * np.where(inside, going, standing) * k / 2
    own = np.pi**2 / (1j * edge.stack.wave_height) * standing * going
    return size * (waves[:-2] - waves[2:]), size * (waves[:-2] + waves[2:]), own.ravel()


def _strength(edge: RingEdge) -> complex:
    """Of an even field across the ring, beside that of a line of the same voltage in the plate."""
    annulus = edge.ring.annulus
    return complex(
        edge.ring.upper.floor_over_ceiling(0) * np.sinc((annulus.outer - annulus.inner) / edge.stack.wavelength)
    )


def _ring_ports(
    edge: RingEdge, slots: Slots, moments: ComplexArray, delay: Callable[[Any], Any]
) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """Their reactions with the slots, each of which is two points; with themselves; and with the rim's ports."""
    k, drawn = edge.stack.k, float(np.mean(edge.sharp_radii))
    radius = drawn + float(delay(drawn)) / k.real
    points = slots.points(np.array([-0.5, 0.5]), np.zeros(2)) @ [1, 1j]
    step = edge.stack.wavelength / _SAMPLES
    radii = step * np.arange(int(np.abs(points).max() / step) + 2)
    radial, around, own = _thin_ring(edge, radius, radii)
    below, share = np.divmod(np.abs(points) / step, 1)
    radial, around = (
        (1 - share) * part[:, below.astype(int)] + share * part[:, below.astype(int) + 1] for part in (radial, around)
    )
    tilt, order = slots.table[:, 2:3] - np.angle(points), np.arange(len(own))
    turns = np.exp(1j * order[:, None, None] * np.angle(points))
    both = [
        ((radial * np.sin(tilt) - sign * 1j * around * np.cos(tilt)) * turn).mean(axis=2)
        for sign, turn in ((1, turns), (-1, turns.conj()))
    ]
    reactions = (np.stack(both, 1) * edge.halved[: len(own), :, None]).reshape(-1, len(slots)).T

    shared = order[: edge.ports]
    at_rim = -edge.guided[shared] / edge.halved[shared, 0] * 2 * np.pi * _strength(edge) * k * radius
    own += edge.lumped[order] - _thin_ring(edge, drawn, radii[:0])[2]
    return reactions * (moments * slots.lengths)[:, None], own, at_rim * special.jvp(shared, k * radius)


def lumped_ports(
    edge: Edge, slots: Slots, moments: ComplexArray, delay: Callable[[Any], Any]
) -> tuple[ComplexArray, ComplexArray]:
    """The reactions (slots, ports × 2) of the rim's ports and then the ring's, and their stiffness among themselves.

    The `slots` are lowest functions with these `moments` a metre of length. `delay` gives the radians at a radius.
    """
    rim = edge.plain if isinstance(edge, RingEdge) else edge
    reactions = _rim_reactions(rim, slots, moments)
    stiffness = np.diag(_delayed_stiffness(rim, float(delay(rim.radius))))
    if isinstance(edge, RingEdge):
        of_ring, own, at_rim = _ring_ports(edge, slots, moments, delay)
        between = np.zeros((rim.ports, len(own)), complex)
        np.fill_diagonal(between, at_rim)
        reactions, stiffness = (
            np.hstack([reactions, of_ring]),
            np.block([[stiffness, -between], [-between.T, -np.diag(own)]]),
        )
    return reactions, np.kron(stiffness, _MIRRORED)
