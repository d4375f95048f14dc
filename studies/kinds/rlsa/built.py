"""The keys of `kind = "rlsa"` in `[antenna]`, their checks, and what they say is built."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from slotwright.models.base import LIGHT_SPEED, Deviation
from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.construction.feed import Feed, RotatingFeed
from slotwright.models.rlsa.construction.holes import Hole, flange_radius
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.lower_guide import RING_VARIABLES, LowerGuide, RingFeed
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.probe import VARIABLES
from slotwright.models.rlsa.construction.processes import BOARD, PROCESSES
from slotwright.models.rlsa.construction.rim import Body, OpenRim, Rim, ShortedRim
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.slots import Slots
from slotwright.studies.errors import InputError
from slotwright.studies.kinds.disc import DiscKind
from slotwright.studies.kinds.layers import LOSS_TANGENT, LayerKeys, layers_of
from slotwright.studies.kinds.rlsa.beam import BeamKeys, check_beam
from slotwright.studies.kinds.rlsa.feed import (
    BodyKeys,
    FeedKeys,
    check_body,
)
from slotwright.studies.kinds.rlsa.holes import Holes, check_holes
from slotwright.studies.kinds.rlsa.lower_guide import LowerGuideKeys, RingRoom
from slotwright.studies.kinds.rlsa.via import Materials, check_board
from slotwright.studies.kinds.rlsa.workshop.board import Board, Names
from slotwright.studies.kinds.rlsa.workshop.fence import fence_margin
from slotwright.studies.kinds.rlsa.workshop.package import Package
from slotwright.studies.reading.schema import Angle, Depth, Quantity, Word, whole
from slotwright.studies.reading.units import shown

_USUAL_WIDTH = 0.05  # of a slot, in guide wavelengths
_WIDEST_HOLE = 1 / 3  # guide wavelengths, within the rim. One of this size couples about as a weak slot does
_LARGE = 50  # wavelengths across
_RIMS = {"absorber": Rim, "short": ShortedRim, "open": OpenRim}


class BuiltKeys(DiscKind):
    polarization: Annotated[Literal["rhcp", "lhcp", "linear"], Word] = "rhcp"
    polarization_angle: Angle = 0.0
    layout: Annotated[Literal["spiral", "concentric"], Word] = "spiral"
    feed_mode: Annotated[int, whole(-1, 1)] = 0
    beam: BeamKeys | None = None
    loss_tangent: Annotated[float, LOSS_TANGENT.field] = 0.0
    conductivity: Annotated[float, Quantity("conductivity", 1e5).field] | None = None
    etch_bias: Annotated[float, Quantity("length", -1, 1).field] = 0.0
    process: Annotated[Literal["pcb", "laser", "etch", "mill"], Word] | None = None
    corner_radius: Depth | None = None
    roughness: Annotated[float, Quantity("length", 0, 1e-4).field] = 0.0
    rim_margin: Depth | None = None
    rim: Annotated[Literal["absorber", "short", "open"], Word] = "absorber"
    body: BodyKeys | None = None
    feed: FeedKeys | None = None
    lower_guide: LowerGuideKeys | None = None
    holes: Holes = ()

    @property
    def leaves_out(self) -> str:
        ideal = [
            *["the plate lies in an endless plane"] * (self.body is None),
            *["the rim absorbs perfectly"] * (self.rim == "absorber"),
            *[f"the feed{' of the lower guide' * bool(self.lower_guide)} is matched"] * (self.feed is None),
            *["the rotating mode is ideal: whatever would launch it is not modelled"] * bool(self.feed_mode),
        ]
        return f"In this model {', '.join(ideal)}. " * bool(ideal) + (
            "Slots have upright walls and hold air; burrs, holes, screws, glue, the connector and the mount are left "
            "out. Prove the process on a test piece first."
        )

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.slot_width is None and self.process and self.has_guide:
            return self.model_copy(update={"slot_width": self._usual_width()})._checked()
        return self._checked()

    def _usual_width(self) -> float:
        """Of a study that names its process, and no width."""
        least = PROCESSES[self.process or ""].least_slot.of(self.plate_thickness)
        if least > self.stack.widest_slot:
            raise InputError(
                f'antenna.process "{self.process}" cuts no slot under {shown(least, "length")} wide in this plate, and '
                f"the model holds to {self.stack.widest_slot * 1e3:.3g} mm; choose a thinner plate or another process"
            )
        return max(least, float(f"{_USUAL_WIDTH * self.stack.wavelength:.2g}"))

    def _checked(self) -> Self:
        for name in ("slot_width",) if self.layers else ("guide_height", "permittivity", "slot_width"):
            if getattr(self, name) is None:
                raise InputError(f"antenna.{name} is missing" + "; give it, or antenna.layers" * (name != "slot_width"))
        if self.diameter - self.blocking_diameter < 3 * self.stack.wavelength:
            raise InputError(
                "antenna.diameter must exceed antenna.blocking_diameter by three guide wavelengths, "
                "to hold a turn of slots"
            )
        if self.lower_guide:
            self.lower_guide.check(self.stack)
            if self.feed_mode:
                raise InputError("antenna.feed_mode: the wave of a lower guide cannot rotate; leave out one of them")
        if self.holes:
            feed_radius = self._room / 2 if self.feed else self.stack.wavelength / 20
            check_holes(self.holes, self.diameter / 2, feed_radius, _WIDEST_HOLE * self.stack.wavelength)
        if self.feed and self.feed.is_via:
            metal = "lower_guide.divider_thickness" if self.lower_guide else "plate_thickness"
            check_board(self.feed.coax, self.fed_stack, self.layer_materials, self.process, metal)
        if self.body:
            check_body(self.ending, self.stack, self.diameter, self.most_wavelengths)
        if abs(self.etch_bias) >= (self.slot_width or 0):
            raise InputError("antenna.etch_bias must be smaller than antenna.slot_width")
        if (self.corner_radius or 0) > (self.slot_width or 0) / 2 * (1 + 1e-9):
            raise InputError(
                f"antenna.corner_radius ({shown(self.corner_radius or 0, 'length')}) must be at most half of "
                f"antenna.slot_width ({shown(self.slot_width or 0, 'length')}), which gives round ends"
            )
        if self.roughness and self.conductivity is None:
            raise InputError("antenna.roughness adds to the metal's loss, and needs antenna.conductivity")
        if self.polarization_angle and self.hand:
            raise InputError('antenna.polarization_angle needs polarization = "linear"')
        check_beam(self._beam, self.hand, self.layout == "concentric", self.feed_mode, self.feed is not None)
        if self.is_shaped and self.main_lobe_edge and self._beam.shape:
            raise InputError("antenna.main_lobe_edge does not apply to a shape; give antenna.beam.transition")
        return self

    @property
    def hand(self) -> int:
        return {"rhcp": 1, "lhcp": -1, "linear": 0}[self.polarization]

    @property
    def _beam(self) -> BeamKeys:
        return self.beam or BeamKeys()

    @property
    def has_even_rings(self) -> bool:
        """Then the field turns once in phase around the axis, and has a null there."""
        return self.layout == "concentric" and bool(self.hand) and not self.feed_mode

    @property
    def is_shaped(self) -> bool:
        return bool(self._beam.shape) or self.has_even_rings

    @property
    def is_large(self) -> bool:
        """Such a plate is dear to solve. It also begins near its best, since its few odd turns count for little."""
        return self.diameter * self.frequency > _LARGE * LIGHT_SPEED

    @property
    def tilt(self) -> float:
        return 0.0 if self.is_shaped else abs(self._beam.theta)

    @property
    def stack(self) -> Stack:
        stack = replace(super().stack, conductivity=self.conductivity, roughness=self.roughness)
        return (
            stack if self.layers else replace(stack, layers=(replace(stack.layers[0], loss_tangent=self.loss_tangent),))
        )

    def lower_with(self, variables: Mapping[str, float]) -> LowerGuide | None:
        """That of a design, if there is one."""
        return self.lower_guide.guide(self.stack, variables) if self.lower_guide else None

    @property
    def fed_stack(self) -> Stack:
        """That of the guide in which the probe stands."""
        lower = self.lower_with({})
        return lower.under(self.stack) if lower else self.stack

    @property
    def _lower_layers(self) -> tuple[LayerKeys, ...]:
        return self.lower_guide.layers if self.lower_guide else ()

    @property
    def guide_layers(self) -> tuple[Layer, ...]:
        return super().guide_layers + layers_of(self._lower_layers)

    @property
    def named_layers(self) -> dict[str, LayerKeys]:
        """Those of a lower guide are numbered on from the upper one's."""
        first = len(self.stack.layers) + 1
        return super().named_layers | {f"Layer {n}": keys for n, keys in enumerate(self._lower_layers, first)}

    @property
    def ring_room(self) -> RingRoom:
        lower = self.lower_with({})
        assert lower
        is_fenced = self.maker == "pcb" and Board.of(self.stack, self.material_names).is_two_sided
        ledge = max(fence_margin(self.stack), fence_margin(self.fed_stack)) if is_fenced else 0.0
        return RingRoom(self.stack, self.aperture, self.ending, lower, self.drilled, ledge)

    def fed_aperture(self, variables: Mapping[str, float]) -> Aperture:
        """With the entry of the design that has these `variables`; or of a centre feed, where they hold no ring."""
        is_ring_fed = self.lower_guide and "ring_diameter" in variables
        return self.ring_room.fed(variables["ring_diameter"]) if is_ring_fed else self.aperture

    @property
    def feed_variables(self) -> tuple[str, ...]:
        return VARIABLES * bool(self.feed) + RING_VARIABLES * bool(self.lower_guide)

    @property
    def ending(self) -> Rim:
        """The wall of a shorted rim is the flange too, so the model has all of that but its holes."""
        if self.body is None:
            return _RIMS[self.rim]()
        flange = flange_radius(self.drilled, self.diameter / 2) if self.holes else 0.0
        wall = max(self.body.wall, round(flange - self.diameter / 2, 9))
        return _RIMS[self.rim](Body(self.body.base_thickness, wall))

    @property
    def drilled(self) -> tuple[Hole, ...]:
        """Each of the `holes`."""
        least_metal = self._usual_wall + (BOARD.bare_round_hole if self.process == "pcb" else 0.0)
        return tuple(hole for keys in self.holes for hole in keys.holes(least_metal))

    @property
    def layer_materials(self) -> Materials:
        """Of the guide in which the probe stands."""
        return [keys.material for keys in self._lower_layers or self.layers] or [None]

    @property
    def material_names(self) -> Names:
        return {name: keys.material for name, keys in self.named_layers.items() if keys.material}

    @property
    def maker(self) -> str | None:
        """The process whose rules it is held to. Only a board house makes a via."""
        return self.process or ("pcb" if self.feed and self.feed.is_via else None)

    @property
    def _board_margin(self) -> float:
        """The metal between a slot and a shorted rim that a board house's rules call for."""
        if self.maker != "pcb" or self.rim != "short":
            return 0.0
        is_fenced = Board.of(self.stack, self.material_names).is_two_sided
        return fence_margin(self.stack) if is_fenced else BOARD.copper_to_edge + BOARD.clearance

    def package(self, plate: Plate) -> Package:
        """What a shop is given, to make this plate."""
        return Package(self.drawn(plate), self.material_names, self.maker)

    @property
    def rounding(self) -> float:
        if self.corner_radius is not None or self.process is None:
            return self.corner_radius or 0.0
        radius = PROCESSES[self.process].corner_radius
        return min(radius.of(self.plate_thickness) if radius else np.inf, (self.slot_width or 0.0) / 2)

    @property
    def drawn_radius(self) -> float:
        return max(self.rounding - self.etch_bias / 2, 0.0) if self.rounding else 0.0

    @property
    def _usual_wall(self) -> float:
        return PROCESSES[self.process].least_wall.of(self.plate_thickness) if self.process else super()._usual_wall

    def drawn(self, plate: Plate) -> Plate:
        """That to draw, so that the process, with its known `etch_bias`, makes this one."""
        return plate.as_built(Deviation(offsets={"etch_bias": -self.etch_bias}))

    def made(self, drawn: Slots) -> Slots:
        return drawn.as_built(Deviation(offsets={"etch_bias": self.etch_bias}))

    def feed_with(self, variables: Mapping[str, float]) -> Feed:
        ideal = RotatingFeed(self.feed_mode) if self.feed_mode else Feed()
        launcher = self.feed.probe(self.fed_stack, variables) if self.feed else ideal
        lower = self.lower_with(variables)
        return RingFeed(lower, launcher) if lower else launcher

    @property
    def _room(self) -> float:
        """The diameter that a probe may take. In the slots' own guide, a layout has none within it."""
        if self.lower_guide:
            return 0.8 * self.fed_stack.wavelength
        return self.blocking_diameter or 0.8 * self.stack.wavelength
