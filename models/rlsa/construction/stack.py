"""The stack at one frequency: the layers under the plate, the plate itself, and its cover."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy import special

from slotwright.models.base import (
    LIGHT_SPEED,
    VACUUM_PERMEABILITY,
    ComplexArray,
    Deviation,
    FloatArray,
    ModelError,
    wavenumber,
)
from slotwright.models.rlsa.construction.layers import Layer, Side

THICKEST_PLATE = 0.35
"""In wavelengths of air. A thicker plate's slots are cavities, which pass power only at a sharp resonance."""
_NO_THICKNESS = 1e-6  # wavelengths; a thinner plate changes a slot's coupling by under 1e-4

_side = lru_cache(maxsize=256)(Side)  # so that equal stacks find their waves once


@dataclass(frozen=True)
class Stack:
    """`layers` from the plate down to the floor and a `cover` from it upward, at `frequency` in Hz.

    `plate_thickness` is in metres and `conductivity` in S/m, with None for perfect metal. `roughness` is the rms
    height of its surfaces, in metres. The slots hold air.
    """

    frequency: float
    layers: tuple[Layer, ...]
    cover: tuple[Layer, ...] = ()
    plate_thickness: float = 0.0
    conductivity: float | None = None
    roughness: float = 0.0

    @classmethod
    def filled(cls, frequency: float, height: float, permittivity: float, loss_tangent: float = 0.0) -> Self:
        """One dielectric, `height` metres deep, under a perfect plate of no thickness."""
        return cls(frequency, (Layer(height, permittivity, loss_tangent),))

    def __post_init__(self) -> None:
        if not self.height > 0:
            raise ModelError("the guide has no height")
        if self.below.electrical_height >= np.pi:
            shares = np.linspace(1, 0, 1001)
            layers = (
                tuple(replace(each, thickness=each.thickness * share) for each in self.layers) for share in shares
            )
            fits = next(n for n, less in enumerate(layers) if Side(self.k_air, less, True).electrical_height < np.pi)
            raise ModelError(
                f"a guide {self.height * 1e3:g} mm high carries a second mode at {self.frequency / 1e9:g} GHz; "
                f"keep it below {self.height * shares[fits] * 1e3:.3g} mm, about half a wavelength in its dielectric"
            )
        if sum(layer.thickness * layer.permittivity**0.5 for layer in self.cover) * self.k_air > 6 * np.pi:
            raise ModelError("the cover is over three wavelengths thick, and guides more waves than the model follows")
        if self.plate_thickness > (most := THICKEST_PLATE * LIGHT_SPEED / self.frequency):
            raise ModelError(
                f"a plate {self.plate_thickness * 1e3:g} mm thick is too thick for its slots to couple at "
                f"{self.frequency / 1e9:g} GHz; keep it well below {most * 1e3:.3g} mm"
            )

    @property
    def height(self) -> float:
        return sum(layer.thickness for layer in self.layers)

    @property
    def k_air(self) -> float:
        return wavenumber(self.frequency)

    @property
    def skin_depth(self) -> float:
        """That of the smooth metal which has this one's surface resistance: equation (31)."""
        if self.conductivity is None:
            return 0.0
        smooth = (np.pi * self.frequency * VACUUM_PERMEABILITY * self.conductivity) ** -0.5
        return smooth * (1 + 2 / np.pi * float(np.arctan(1.4 * (self.roughness / smooth) ** 2)))

    @property
    def metal(self) -> complex:
        """The metal's surface impedance over −jωμ₀, in metres."""
        return (1j - 1) * self.skin_depth / 2

    @cached_property
    def below(self) -> Side:
        return _side(self.k_air, self.layers, True, self.metal)

    @cached_property
    def above(self) -> Side:
        return _side(self.k_air, self.cover, False, self.metal)

    @property
    def faces(self) -> int:
        """How many a slot has: two, or one in a plate of no thickness."""
        return 2 if self.plate_thickness * self.frequency > _NO_THICKNESS * LIGHT_SPEED else 1

    def lossless(self) -> Self:
        layers, cover = (
            tuple(replace(layer, loss_tangent=0.0) for layer in part) for part in (self.layers, self.cover)
        )
        return replace(self, layers=layers, cover=cover, conductivity=None, roughness=0.0)

    def as_built(self, deviation: Deviation) -> Self:
        """At the deviation's frequency, with its offsets.

        An offset's plain name, such as `permittivity`, moves all layers but those of air; `permittivity_2`, the second.
        """
        offsets = deviation.offsets

        def built(layers: tuple[Layer, ...], depth: str, permittivity: str) -> tuple[Layer, ...]:
            moved = []
            for number, layer in enumerate(layers, 1):
                deeper = offsets.get(depth, 0.0) + offsets.get(f"{depth}_{number}", 0.0)
                denser = offsets.get(permittivity, 0.0) * (layer.permittivity > 1 or len(layers) == 1)
                denser += offsets.get(f"{permittivity}_{number}", 0.0)
                moved.append(
                    Layer(max(layer.thickness + deeper, 0.0), max(layer.permittivity + denser, 1.0), layer.loss_tangent)
                )
            return tuple(moved)

        return replace(
            self,
            frequency=deviation.frequency or self.frequency,
            layers=built(self.layers, "layer_thickness", "permittivity"),
            cover=built(self.cover, "cover_thickness", "cover_permittivity"),
            plate_thickness=max(self.plate_thickness + offsets.get("plate_thickness", 0.0), 0.0),
        )

    @property
    def k(self) -> complex:
        """The guided wave's wavenumber: the TM₀ root of the layers, with their loss and the metal's."""
        return self.below.waves[0].k

    @cached_property
    def effective_permittivity(self) -> float:
        """That of the one lossless dielectric in which the guided wave would be as slow."""
        if len(permittivities := {layer.permittivity for layer in self.layers}) == 1:
            return permittivities.pop()
        return (self.lossless().k.real / self.k_air) ** 2

    @property
    def wavelength(self) -> float:
        """Of the guided wave, without loss."""
        return LIGHT_SPEED / self.frequency / self.effective_permittivity**0.5

    @cached_property
    def shortest_wavelength(self) -> float:
        """Of all that travels along the plate: the guided wave, and the cover's surface waves."""
        return min([self.wavelength, *(2 * np.pi / wave.k.real for wave in self.lossless().above.waves)])

    @property
    def widest_slot(self) -> float:
        """Beyond this a slot's field across its width is no longer nearly static, as the model assumes."""
        return self.wavelength / 8

    @property
    def wave_height(self) -> complex:
        """h of the guided wave's Green's function H₀⁽²⁾(kR)/(4jh), in metres. In one dielectric it is the height."""
        return self.k**2 / self.below.waves[0].residue

    @property
    def unit_source(self) -> float:
        """The strength of the line source that launches a guided wave of unit power."""
        return float(2 / np.sqrt((1 / self.wave_height).real * (1 + 2 / np.pi * np.angle(self.k))))

    def guided_wave(self, distance: FloatArray) -> ComplexArray:
        """The guided wave's Green's function and its derivative (2, ...), `distance` metres from a unit line source."""
        grid, envelopes = _hankel_envelopes(self.k)
        place = np.clip((np.log(distance) - grid[0]) / (grid[1] - grid[0]), 0, len(grid) - 1.001)
        index = place.astype(int)
        slowly = envelopes[:, index] + (place - index) * (envelopes[:, index + 1] - envelopes[:, index])
        return slowly * (np.exp(-1j * self.k * distance) / (4j * self.wave_height))


@lru_cache(maxsize=64)
def _hankel_envelopes(k: complex) -> tuple[FloatArray, ComplexArray]:
    """ln R, and H₀⁽²⁾(kR) and its derivative without their phase. A table is twenty times as fast, and good to 1e-6."""
    grid = np.linspace(-5, 8, 4000) - np.log(k.real)
    return grid, special.hankel2e([[0], [1]], k * np.exp(grid)) * [[1], [-k]]
