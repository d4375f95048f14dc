"""An antenna as plain numbers, and what its check will cost. Lengths are in millimetres, with z = 0 on the base."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from slotwright.models.base import FloatArray

Slab = tuple[float, complex]
"""A thickness, and a complex permittivity."""
_RING_SCALE = 12  # widths of a narrow ring, which count as a wavelength for the size of its elements


@dataclass(frozen=True)
class Pin:
    """A probe and its line. `pin` and `bore` are radii, and each of the `discs` has a radius, a bottom and a top."""

    pin: float
    bore: float
    permittivity: float
    height: float
    discs: tuple[tuple[float, float, float], ...] = ()

    @property
    def radius(self) -> float:
        return max([self.bore, *(radius for radius, _, _ in self.discs)])


@dataclass(frozen=True)
class Lower:
    """A guide of `layers` out to a `radius`, under a `divider` so thick, which is open between the `ring`'s radii."""

    layers: tuple[Slab, ...]
    divider: float
    ring: tuple[float, float]
    radius: float


@dataclass(frozen=True)
class Fineness:
    """The elements' `order`, and their size along slots, in the guide and in the air, in wavelengths there.

    Where there are few slots their elements are smaller, until about `edges` of them run along all the slots.
    """

    order: int
    slot: float
    guide: float
    air: float
    edges: int


FINE, COARSE = Fineness(3, 0.09, 0.3, 0.42, 700), Fineness(3, 0.15, 0.42, 0.55, 130)


@dataclass(frozen=True, eq=False)
class Build:
    """`layers` and `cover` run upward. `slots` has x, y, angle in radians, length and width.

    `skin_depth` is 0 for perfect metal. `base` is None where the plate lies in an endless plane.
    """

    wavelength: float
    layers: tuple[Slab, ...]
    plate: float
    cover: tuple[Slab, ...]
    skin_depth: float
    slots: FloatArray
    radius: float
    rim: str
    base: float | None = None
    wall: float = 0.0
    probe: Pin | None = None
    lower: Lower | None = None

    @property
    def fed(self) -> "Build":
        """With only the guide in which the probe stands."""
        return replace(self, layers=self.lower.layers, lower=None) if self.lower else self

    @property
    def k(self) -> float:
        return 2 * np.pi / self.wavelength

    @property
    def height(self) -> float:
        return sum(thickness for thickness, _ in self.layers)

    @property
    def is_body_too_thin(self) -> bool:
        wall = self.wall if self.rim == "short" else np.inf
        if self.lower:
            wall = min(wall, self.radius + self.wall - self.lower.radius)
        return self.base is not None and min(self.base, wall) < self.wavelength / 200

    @property
    def can_be_built(self) -> bool:
        """An absorber needs an endless plane to run out into, an open rim needs a body, and a body some metal."""
        if self.is_body_too_thin:
            return False
        return self.rim == "short" or (self.rim == "open") == (self.base is not None)

    def guided_wave(self, cells: int = 120) -> tuple[complex, FloatArray, FloatArray, FloatArray]:
        """By finite differences: its wavenumber; heights, the weights of H there, and the permittivities.

        The weights are scaled so that Σ weights × H/ε = 1.
        """
        step = np.repeat([thickness / cells for thickness, _ in self.layers], cells)
        permittivity = np.repeat([value for _, value in self.layers], cells)
        links = 2 / ((step * permittivity)[1:] + (step * permittivity)[:-1])
        diagonal = self.k**2 * step - np.append(links, 0) - np.append(0, links)
        root = np.sqrt(step / permittivity.real)
        top = (len(step) - 1,) * 2
        shape = linalg.eigh_tridiagonal(
            diagonal.real / root**2, links.real / (root[1:] * root[:-1]), select="i", select_range=top
        )[1]
        field = np.abs(shape[:, 0]) / root
        square = (self.k**2 * step @ field**2 - links @ np.diff(field) ** 2) / (step / permittivity @ field**2)
        square += (1 - 1j) * self.skin_depth / 2 * self.k**2 * (field[0] ** 2 + field[-1] ** 2)
        return complex(np.sqrt(square)), np.cumsum(step) - step / 2, field * step, permittivity.real


def slot_size(build: Build, fineness: Fineness) -> float:
    guided = 2 * np.pi / build.guided_wave()[0].real
    return float(np.clip(2 * build.slots[:, 3:].sum() / fineness.edges, 0.015 * guided, fineness.slot * guided))


def ring_size(build: Build, fineness: Fineness) -> float:
    """Of the elements along a ring's edges. Its field hardly changes that way, so few slots need no finer ones."""
    assert build.lower
    inner, outer = build.lower.ring
    guided = 2 * np.pi / build.guided_wave()[0].real
    return float(fineness.slot * min(guided, _RING_SCALE * (outer - inner)) / 2)


def gigabytes(build: Build, fineness: Fineness) -> float:
    """About what the whole antenna's factors take, from the unknowns that its slots and its area bring."""
    guided = 2 * np.pi / build.guided_wave()[0].real
    edges = 2 * build.slots[:, 3:].sum() / slot_size(build, fineness)
    inside = np.pi * (build.radius / (fineness.guide * guided)) ** 2 * (len(build.layers) + len(build.cover))
    if lower := build.lower:
        edges += 4 * np.pi * lower.ring[1] / ring_size(build, fineness)
        inside += np.pi * (lower.radius / (fineness.guide * guided)) ** 2 * len(lower.layers)
    outside = np.pi * (build.radius / build.wavelength + 0.7) ** 2 / fineness.air**3 * (1 if build.base is None else 2)
    unknowns = (20 * edges + 8 * inside + 6 * outside) * 0.78 * fineness.order**3
    return float(0.6 + 4.2 * (unknowns / 4e5) ** 1.35)
