"""A plate as it was built, and what instruments read on it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from slotwright.models.base import ComplexArray, Deviation, FloatArray, decibels
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.probe import Probe
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.solver.system import solve

THICKEST_FOIL = 0.15e-3
"""Thinner metal is taken to be bonded to the first layer."""
_NO_GAP = 1e-5  # guide wavelengths


class Errors(NamedTuple):
    """Added to the permittivity of every dielectric, to each slot's length and width, and to the air in the guide."""

    permittivity: float = 0.0
    etch_bias: float = 0.0
    air_gap: float = 0.0


def gap_place(stack: Stack) -> tuple[int, bool]:
    """The gap's index among the layers, and whether the design has a layer of air there already."""
    air = [index for index, layer in enumerate(stack.layers) if layer.permittivity == 1]
    return (air[0], True) if air else (int(0 < stack.plate_thickness <= THICKEST_FOIL), False)


def with_errors(plate: Plate, errors: Errors, frequency: float | None = None) -> Plate:
    """The probe keeps its height, unless it is joined to the plate. A gap opens in the slots' own guide alone."""
    built = plate.as_built(Deviation(frequency, {"permittivity": errors.permittivity, "etch_bias": errors.etch_bias}))
    (index, stated), layers, feed = gap_place(plate.stack), list(built.stack.layers), built.feed
    if stated:
        layers[index] = replace(layers[index], thickness=max(layers[index].thickness + errors.air_gap, 0.0))
    elif errors.air_gap > _NO_GAP * plate.stack.wavelength:
        layers.insert(index, Layer(errors.air_gap, 1.0))
    stack = replace(built.stack, layers=tuple(layers))
    if isinstance(feed, Probe) and feed.height > min(plate.stack.height, stack.height) * (1 - 1e-6):
        feed = replace(feed, height=stack.height)
    return replace(built, stack=stack, feed=feed)


def on_range(plate: Plate, beam: Beam, distance: float) -> Radiation:
    """As seen from `distance` metres, by Fresnel's approximation: the longer path from each slot delays it."""
    radiation = Radiation(solve(plate), beam)
    across = (radiation.places**2).sum(axis=1) - (radiation.places @ beam.aim[:2]) ** 2
    radiation.moments = radiation.moments * np.exp(-0.5j * radiation.k * across / distance)
    return radiation


def readings(plate: Plate, beam: Beam, distance: float, gains: bool, directions: FloatArray) -> ComplexArray:
    """S11; if asked, the gain in dBi at the beam's peak and at its aim; and the co-polar field along `directions`."""
    radiation, levels = on_range(plate, beam, distance), [1.0, 1.0]
    if gains:
        peak = radiation.lobes().peak
        levels = [peak, peak if beam.shape else radiation.aimed_gain()]
    field = radiation.field(directions) if len(directions) else np.zeros(0)
    return np.concatenate([[radiation.solution.reflection], decibels(levels), field])
