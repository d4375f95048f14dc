"""The edge of a plate that is fed through a ring, with the ring's own unknowns eliminated: equation (42).

To the rim's channels of the guide it adds one for each of the ring's moments. One more, which no slot meets, carries
the feed's drive. So the ring is one more thing that sends waves back, and the solver applies it as it does the rim.
"""

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, IntArray
from slotwright.models.caches import cached
from slotwright.models.rlsa.construction.lower_guide import LowerGuide
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.rim import Rim
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.solver.edge import Edge, edge_of, fitted, held_orders
from slotwright.models.rlsa.solver.ring import Ring

_THROUGH_RIM = 3  # decaying modes of each polarisation that pass between the ring and the air outside an open rim


class RingEdge(Edge):
    """That of the `rim` alone is its `plain` one, of which it has the orders, the ports and the rim's own channels."""

    def __init__(self, stack: Stack, radius: float, rim: Rim, lower: LowerGuide) -> None:
        self.plain = plain = edge_of(stack, radius, rim, lower.depth)
        vars(self).update(vars(plain))
        self.sharp_radii = lower.edges
        orders = min(held_orders(lower.edges[1], stack.shortest_wavelength), self.orders)
        self.ring = ring = Ring(stack, lower, orders, radius if rim.reflects else None)
        self._first = int((~plain.outer).sum())
        self._drive = self._first + len(ring.moments)
        self.outer = np.insert(plain.outer, [self._first] * (len(ring.moments) + 1), False)
        of_rim = np.delete(np.arange(len(self.outer)), np.s_[self._first : self._drive + 1])

        # The ring meets all else through a few `tests` of its field: the rim's modes, its moments, and the source.
        met, launched = self._launched()
        tests = np.zeros((orders, len(met) + len(ring.moments) + 1, 2 * ring.size), complex)
        tests[:, : len(met), : ring.size] = launched
        tests[:, len(met) : -1, : ring.size] = ring.moments
        tests[0, -1] = ring.fed * plain.halved[0]
        # Its decaying modes have met the rim's metal already.
        returned = plain.returned[:orders][:, :, met] - plain.closed()[:orders][:, :, met] * (met > 0)
        self._answers = -ring.inverted(tests.swapaxes(1, 2), launched.swapaxes(1, 2) @ returned[:, met] @ launched)
        coupled = tests @ self._answers
        self.lumped = -1 / coupled[:, len(met), len(met)]
        """The ring's reaction with an even field of one volt across it, for each of its orders."""

        channels = np.zeros((orders, len(self.outer), tests.shape[1]), complex)
        channels[:, of_rim, : len(met)] = returned
        channels[:, self._first : self._drive + 1, len(met) :] = np.eye(len(ring.moments) + 1)
        shared = min(orders, self.ports)
        ports = np.zeros((shared, 1, tests.shape[1]), complex)
        ports[:, 0, : len(met)] = plain.mixtures[:shared, met]

        whole = np.zeros((self.orders, len(self.outer), len(self.outer)), complex)
        whole[:, of_rim[:, None], of_rim] = plain.returned
        whole[:orders] += channels @ coupled @ channels.swapaxes(1, 2)
        self.echo = complex(1j * (whole[0, self._drive, self._drive] + ring.own / 2))
        """The round trip e of equation (11) in the lower guide, besides what slots and ports add to it."""
        self.returned = whole.astype(np.complex64)
        self.mixtures = self._widened(plain.mixtures, of_rim)
        self.mixtures[:shared] += (ports @ coupled[:shared] @ channels[:shared].swapaxes(1, 2))[:, 0]
        through_ring = (ports @ coupled[:shared] @ ports.swapaxes(1, 2)).ravel()
        self.stiffness = plain.stiffness - np.pad(through_ring, (0, self.ports - shared))

        channels[:shared, :1] = ports
        self._drives = channels
        """(orders, channels, tests): from the waves that are `sent` to what drives the ring."""
        self.far, seen = self._widened(plain.far, of_rim), min(orders, len(plain.far))
        self.far[:seen] += (
            plain.far[:seen][:, :, met[1:]] @ coupled[:seen, 1 : len(met)] @ channels[:seen].swapaxes(1, 2)
        )
        self.passed = (ring.guided_waves()[:, None] @ self._answers[:, : ring.size] @ channels.swapaxes(1, 2))[:, 0]
        """(orders, channels): from the same to the ring's `guided_waves`. The two of order 0 add up to one."""
        self.passed[0] *= plain.halved[0]

    def _widened(self, values: ComplexArray, of_rim: IntArray) -> ComplexArray:
        widened = np.zeros((*values.shape[:-1], len(self.outer)), complex)
        widened[..., of_rim] = values
        return widened

    def _launched(self) -> tuple[IntArray, ComplexArray]:
        """The rim's channels that the ring meets, and what its upper face launches of each: (orders, met, unknowns)."""
        plain, annulus, upper = self.plain, self.ring.annulus, self.ring.upper
        decaying = _THROUGH_RIM * self.rim.is_open
        met, modes = [], []
        for is_electric, count in ((False, self.rim.reflects + decaying), (True, decaying)):
            channels = np.flatnonzero(~plain.outer & (plain.electric == is_electric))[:count]
            met.append(channels)
            modes.append(np.flatnonzero(upper.electric == is_electric)[: len(channels)])
        chosen, radii = np.concatenate(met), np.minimum(annulus.radii, self.radius)
        shapes = (plain.shapes(radii)[..., chosen] / plain.halved[..., None, None])[: annulus.orders]
        along = shapes[:, 0] + np.where(annulus.is_radial, -1, 1)[:, None] * shapes[:, 1]
        ratios = upper.floor_over_ceiling(np.concatenate(modes))
        return chosen, 2 * np.pi * (along * annulus.areas[:, None] * ratios).swapaxes(1, 2)

    def shapes(self, radii: FloatArray, fit: FloatArray | None = None) -> ComplexArray:
        of_rim, of_ring = self.plain.shapes(radii, fit), fitted(fit, self.ring.shapes(radii))
        own = np.zeros((*of_rim.shape[:3], of_ring.shape[3] + 1), complex)
        own[: len(of_ring), ..., :-1] = of_ring * self.halved[: len(of_ring), :, None, None]
        return np.concatenate([of_rim[..., : self._first], own, of_rim[..., self._first :]], axis=3)

    def sent(self, waves: ComplexArray, ports: ComplexArray, drive: complex) -> ComplexArray:
        """With the `drive` in its channel too."""
        waves = super().sent(waves, ports, drive)
        waves[0, :, self._drive] = drive
        return waves

    def on_sent(self, weights: ComplexArray) -> tuple[ComplexArray, ComplexArray, complex]:
        return *super().on_sent(weights)[:2], complex(weights[0, :, self._drive].sum())

    def fed(self) -> tuple[ComplexArray, ComplexArray]:
        """The weights on the slots' waves, and on the ports, that make their reactions with a unit drive."""
        waves, ports = np.zeros((self.orders, 2, len(self.outer)), complex), np.zeros((self.ports, 2), complex)
        waves[0] = self.returned[0, self._drive]
        ports[:1] = self.mixtures[:1, self._drive, None]
        return waves, ports

    def fields(self, sent: ComplexArray) -> ComplexArray:
        """The unknowns (orders, 2, unknowns) of both the ring's faces: of exp(−jmφ), and of exp(+jmφ).

        The two of order 0 are one field, of which each holds a part of 1/√2.
        """
        return sent[: len(self._drives)] @ self._drives @ self._answers.swapaxes(1, 2)


_ring_edge = cached(megabytes=1024, entries=40)(RingEdge)


def edge_for(plate: Plate) -> Edge | None:
    """None where nothing but the feed on its axis sends the slots' waves back."""
    if plate.lower:
        return _ring_edge(plate.stack, plate.radius, plate.rim, plate.lower)
    return edge_of(plate.stack, plate.radius, plate.rim) if plate.rim.returns else None
