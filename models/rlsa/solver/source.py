"""What drives the slots: a line source on their guide's axis, or a ring in its floor."""

from typing import Protocol

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.solver.basis import from_faces, on_face, point_gradient, sample_points, strengths, tested
from slotwright.models.rlsa.solver.edge import Edge
from slotwright.models.rlsa.solver.returns import Returns
from slotwright.models.rlsa.solver.ring_edge import RingEdge


class Source(Protocol):
    """Its reactions are with the slots' unknowns and then with the ports, at the strength of a unit line source."""

    @property
    def echo(self) -> complex:
        """The round trip e of equation (11), besides what the unknowns add to it."""

    def reactions(self, order: int) -> ComplexArray:
        """f, for a feed whose wave varies as exp(j·order·φ)."""

    def gradient(self, faces: ComplexArray, order: int) -> FloatArray:
        """∂ Re(weights·f) for each slot's x, y, angle and length, from the weights (faces, slots, n) on its faces."""


class SourceWave:
    """The potential P of a line source at `points` (..., 2), with which a current M reacts as M × ∇P.

    Of order 0 it is the guided wave's Green's function G, and of ±1 it is −G′ exp(±jφ) / k.
    """

    def __init__(self, stack: Stack, points: FloatArray) -> None:
        self._k, (self._x, self._y) = stack.k, np.moveaxis(points, -1, 0)
        radius = np.hypot(self._x, self._y)
        (self._wave, slope), self._square = stack.guided_wave(radius), radius**2
        self._first = slope / radius

    @property
    def _second(self) -> ComplexArray:
        """Each is the slope of the one before, over the radius; Bessel's equation gives them."""
        return -(self._k**2 * self._wave + 2 * self._first) / self._square

    def slopes(self, order: int) -> tuple[ComplexArray, ComplexArray]:
        """Of P, along x and y."""
        x, y, first = self._x, self._y, self._first
        if not order:
            return first * x, first * y
        turning = self._second * (x + 1j * order * y)
        return -(first + turning * x) / self._k, -(1j * order * first + turning * y) / self._k

    def bends(self, order: int) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """Its second derivatives: xx, xy and yy."""
        x, y, first, second = self._x, self._y, self._first, self._second
        if not order:
            return first + second * x * x, second * x * y, first + second * y * y
        turn = 1j * order
        place = x + turn * y
        third, second = (self._k**2 * first + 4 * second) / self._square * place / self._k, -second / self._k
        return (
            third * x * x + second * (place + 2 * x),
            third * x * y + second * (y + turn * x),
            third * y * y + second * (place + 2 * turn * y),
        )


class LineSource:
    echo = 0j

    def __init__(self, plate: Plate, edge: Edge | None = None, coarse: bool = False) -> None:
        self._plate, self._edge = plate, edge
        self._points, self._weights = sample_points(plate.slots, plate.functions, 5 if coarse else 8, coarse)
        self._wave = SourceWave(plate.stack, self._points)

    def reactions(self, order: int) -> ComplexArray:
        (along_x, along_y), edge = self._wave.slopes(order), self._edge
        slots = tested(self._plate.slots, self._weights, np.stack([along_y, -along_x], -1))
        ports = np.zeros((edge.ports if edge else 0, 2), complex)
        if edge and edge.ports:
            ports[abs(order)] = edge.guided[abs(order)] * np.array([order <= 0, order >= 0])
        return np.append(on_face(slots, -1, self._plate.stack.faces), ports)

    def gradient(self, faces: ComplexArray, order: int) -> FloatArray:
        slots = self._plate.slots
        (along, across), (ax, ay) = strengths(slots, self._weights, faces[-1]), slots.axes.T[..., None]
        mx, my = ax * along - ay * across, ay * along + ax * across
        (x, y), (xx, xy, yy) = self._wave.slopes(order), self._wave.bends(order)
        parts = [along * (ax * y - ay * x), -(mx * x + my * y), mx * xy - my * xx, mx * yy - my * xy]
        return point_gradient(slots, self._points, np.stack(parts, -1).real)


class RingSource:
    """It reaches the slots through their `returns`. Its feed does not rotate, so the order is 0."""

    def __init__(self, returns: Returns, edge: RingEdge) -> None:
        self._returns, self.echo = returns, edge.echo
        self._on_waves, self._on_ports = (part / edge.stack.unit_source for part in edge.fed())

    def reactions(self, order: int) -> ComplexArray:
        return np.append(from_faces(self._returns.tested(self._on_waves)), self._on_ports)

    def gradient(self, faces: ComplexArray, order: int) -> FloatArray:
        return self._returns.gradient((faces, 0 * faces), (self._on_waves, 0 * self._on_waves))


def source_of(plate: Plate, returns: Returns | None, coarse: bool = False) -> Source:
    if returns and isinstance(returns.edge, RingEdge):
        return RingSource(returns, returns.edge)
    return LineSource(plate, returns.edge if returns else None, coarse)
