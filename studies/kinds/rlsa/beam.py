"""`[antenna.beam]` of a plate, and the beams that a layout and its feed cannot make."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from slotwright.models.arrays.model import Beam as LineBeam
from slotwright.models.base import decibels
from slotwright.models.rlsa.radiation.shape import Shape, isoflux_db
from slotwright.studies.errors import InputError
from slotwright.studies.reading.schema import Angle, Quantity, Section, Word
from slotwright.studies.reading.shapes import TRANSITION, Levels, Transition, check_angles

RIPPLE_DB = 4.0
"""The limit on `ripple_db` where a study has none."""
_MOST_TILT = math.radians(75)
_POINTS = 101  # of a shape that has a formula


class BeamKeys(Section):
    theta: Annotated[float, Quantity("angle", -_MOST_TILT, _MOST_TILT).field] = 0.0
    phi: Angle = 0.0
    shape: Annotated[Literal["sector", "cosecant", "isoflux", "table"], Word] | None = None
    angles: tuple[Annotated[float, Quantity("angle", 0, math.pi / 2 + 1e-9).field], ...] = ()
    levels_db: Levels = ()
    transition: Transition = TRANSITION
    altitude: Annotated[float, Quantity("length", 1e3, 1e9).field] | None = None

    @model_validator(mode="after")
    def _is_one_beam(self) -> Self:
        if self.shape is None:
            if stray := sorted(self.model_fields_set - {"theta", "phi"}):
                raise InputError(f"antenna.beam.{stray[0]} needs antenna.beam.shape")
            return self
        if self.theta or self.phi:
            raise InputError("a shape is round about the axis, so it cannot be tilted; give shape, or theta and phi")
        check_angles(self.shape, self.angles, self.levels_db)
        if self.levels_db and self.shape != "table":
            raise InputError('antenna.beam.levels_db needs shape = "table"')
        if (self.shape == "isoflux") != (self.altitude is not None):
            raise InputError('shape = "isoflux" and altitude, as in "600 km", go together')
        self.round_shape(RIPPLE_DB)
        return self

    def round_shape(self, ripple_db: float) -> Shape:
        angles, levels = np.array(self.angles), np.array(self.levels_db)
        if self.shape != "table":
            angles = np.linspace(angles[0], angles[-1], _POINTS)
            if self.altitude:
                levels = isoflux_db(angles, self.altitude)
            else:
                inside = np.clip(angles, angles[0] + 1e-5, angles[-1] - 1e-5)
                levels = decibels(LineBeam(str(self.shape), self.angles).wanted()(np.sin(inside)) ** 2)
        ends = max(self.angles[0] - self.transition, 0), min(self.angles[-1] + self.transition, math.pi / 2)
        return Shape(tuple(angles.tolist()), tuple((levels - levels.max()).tolist()), ends, ripple_db)

    def cone(self, edge: float, ripple_db: float) -> Shape:
        """At `theta`. It is lit by one side of the plate at a time, so it may be twice as wide as a pencil's `edge`."""
        low, high = np.arcsin(np.clip(math.sin(abs(self.theta)) + 2 * edge * np.array([-1, 1]), 0, 1)).tolist()
        return Shape((abs(self.theta),), (0.0,), (low, high), ripple_db)


def check_beam(beam: BeamKeys, hand: int, concentric: bool, mode: int, probe: bool) -> None:
    """`hand` is 0 for linear polarisation."""
    even_rings = concentric and hand and not mode
    on_axis = beam.angles[0] == 0 if beam.shape else not beam.theta
    for broken, message in (
        (mode and not concentric, 'feed_mode needs layout = "concentric"; a spiral makes its own turn of phase'),
        (mode and probe, "feed_mode: a probe's wave cannot rotate; leave out [antenna.feed], or feed_mode"),
        (mode and not hand, "feed_mode: rings radiate linear polarisation from an even feed; leave out feed_mode"),
        (
            mode and mode == -hand,
            f"feed_mode = {mode} turns against the polarisation, which leaves a null on the axis; "
            f"write feed_mode = {hand}, or choose the other hand",
        ),
        (
            even_rings and on_axis,
            "layout: concentric rings on an even feed have a null on the axis, since opposite pairs cancel there. "
            f'For a beam on the axis, choose layout = "spiral" or feed_mode = {hand}; for a conical beam, give '
            "[antenna.beam] its theta, or a shape whose angles begin above 0",
        ),
        (
            even_rings and beam.phi,
            "beam.phi: rings on an even feed make a cone, which has no azimuth; "
            'to tilt a pencil beam, choose layout = "spiral"',
        ),
    ):  # fmt: skip
        if broken:
            raise InputError(f"antenna.{message}")
