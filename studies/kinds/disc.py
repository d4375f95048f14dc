"""What the two RLSA kinds share: the disc, the guide, the Taylor variables and the main lobe's edge."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, ValidationInfo, model_validator

from slotwright.models.base import LIGHT_SPEED, ModelError
from slotwright.models.rlsa.aperture import Aperture, own_level
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.optimize.problem import Constraint
from slotwright.studies.errors import InputError, blaming
from slotwright.studies.kinds.base import Kind
from slotwright.studies.kinds.layers import LayerKeys, Layers, layers_of
from slotwright.studies.reading.schema import PERMITTIVITY, SIDELOBE, Depth, Length, Quantity
from slotwright.studies.reading.study import Parameter, Study
from slotwright.studies.reading.tolerances import BY_LAYER, error_key
from slotwright.studies.reading.units import shown
from slotwright.studies.reading.usual import in_wavelengths
from slotwright.studies.report.usual import MOST_LOST, Usual

APERTURE_METRICS = [
    "efficiency",
    "taper_efficiency",
    "termination_loss",
    "gain_dbi",
    "peak_sll_db",
    "first_sll_db",
    "hpbw_deg",
    "beyond_edge_db",
]


def _note_guide_wavelength(permittivity: float, info: ValidationInfo) -> float:
    context: Any = info.context
    if "lambda" in context:
        context["lambda_g"] = context["lambda"] / permittivity**0.5
    return permittivity


def _note_layers_wavelength(layers: tuple[LayerKeys, ...], info: ValidationInfo) -> tuple[LayerKeys, ...]:
    context: Any = info.context
    if "frequency" in info.data:
        context["lambda_g"] = Stack(info.data["frequency"], layers_of(layers)).wavelength
    return layers


class DiscKind(Kind):
    permittivity: Annotated[float, PERMITTIVITY.field, AfterValidator(_note_guide_wavelength)] | None = None
    layers: Annotated[Layers, AfterValidator(_note_layers_wavelength)] = ()
    cover: Layers = ()
    plate_thickness: Depth = 0.0
    diameter: Length
    blocking_diameter: Depth = 0.0
    guide_height: Length | None = None
    slot_width: Length | None = None
    max_coupling: Annotated[float, Quantity("coupling", 0, above=True).field] | None = None
    main_lobe_edge: Annotated[float, Quantity("angle", 0, math.pi / 2, above=True).field] | None = None

    most_wavelengths: ClassVar[int]
    key_metrics: ClassVar[tuple[str, ...]] = (*Kind.key_metrics, "beyond_edge_db", "reflection_db")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        diameter = f"antenna.diameter ({shown(self.diameter, 'length')})"
        if self.blocking_diameter >= self.diameter:
            raise InputError(
                f"antenna.blocking_diameter ({shown(self.blocking_diameter, 'length')}) must be smaller than {diameter}"
            )
        if (size := self.diameter * self.frequency / LIGHT_SPEED) > self.most_wavelengths:
            raise InputError(f"{diameter} is {size:.4g} wavelengths, over the limit of {self.most_wavelengths}")
        for name in ("guide_height", "permittivity", "loss_tangent"):
            if self.layers and name in self.model_fields_set:
                raise InputError(f"antenna.layers stands in place of antenna.{name}; give one or the other")
        if self.has_guide:
            guide = "layers" if self.layers else "guide_height"
            for name, thickness in ((guide, 0.0), ("plate_thickness", self.plate_thickness)):
                with blaming(f"antenna.{name}", ModelError):
                    Stack(self.frequency, self._layers, (), thickness)
            with blaming("antenna.cover", ModelError):
                stack = self.stack
                _ = stack.above.waves
            if self.slot_width and not stack.wavelength / 2000 <= self.slot_width <= stack.widest_slot:
                raise InputError(
                    f"antenna.slot_width ({shown(self.slot_width, 'length')}) is too "
                    f"{'wide' if self.slot_width > stack.widest_slot else 'narrow'} "
                    f"for the thin-slot model, which holds from {stack.wavelength / 2:.2g} to "
                    f"{stack.widest_slot * 1e3:.3g} mm here"
                )
            if stack.height < stack.wavelength / 200:
                raise InputError(
                    f"antenna.{guide} must be at least {stack.wavelength * 5:.2g} mm high, "
                    "a 200th of a guide wavelength"
                )
        return self

    @classmethod
    def usual_values(cls, frequency: float) -> dict[str, Any]:
        sizes = {"diameter": 12, "blocking_diameter": 1, "guide_height": 0.15, "slot_width": 0.04}
        sizes |= {"plate_thickness": 0.02, "layers.thickness": 0.15, "cover.thickness": 0.04}
        keys: dict[str, Any] = {key: in_wavelengths(size, frequency) for key, size in sizes.items()}
        keys |= {"permittivity": 2.26, "max_coupling": "24 /m", "main_lobe_edge": "8 deg", "pair_pitch": "0.6 lambda_g"}
        for part in ("layers", "cover"):
            keys[part] = [{"thickness": keys[f"{part}.thickness"], "material": "rt5880"}]
            keys |= {f"{part}.material": "rt5880", f"{part}.permittivity": 2.2, f"{part}.loss_tangent": 0.0005}
        return {f"antenna.{key}": value for key, value in keys.items()}

    @property
    def aperture(self) -> Aperture:
        return Aperture(self.frequency, self.diameter / 2, self.blocking_diameter / 2)

    @property
    def rounding(self) -> float:
        """The radius of the slots' corners, as they are made."""
        return 0.0

    @property
    def has_guide(self) -> bool:
        return bool(self.layers or (self.guide_height and self.permittivity))

    @property
    def _layers(self) -> tuple[Layer, ...]:
        return layers_of(self.layers) or (Layer(self.guide_height or 0.0, self.permittivity or 1.0),)

    @property
    def guide_layers(self) -> tuple[Layer, ...]:
        """All that lie under the plate, as errors number them."""
        return self._layers

    @property
    def stack(self) -> Stack:
        return Stack(self.frequency, self._layers, layers_of(self.cover), self.plate_thickness)

    @property
    def named_layers(self) -> dict[str, LayerKeys]:
        """Under the names that the report and the exports give them."""
        listed = ("Layer", self.layers), ("Cover", self.cover)
        return {f"{word} {number}": keys for word, part in listed for number, keys in enumerate(part, 1)}

    def materials(self) -> list[dict[str, Any]]:
        if not self.has_guide:
            return []
        rows, stack = [], self.stack
        for word, part in (("Layer", self.guide_layers), ("Cover", stack.cover)):
            for number, layer in enumerate(part, 1):
                keys = self.named_layers.get(name := f"{word} {number}")
                rows.append({"part": name, "material": keys.material if keys else None, **asdict(layer)})
        return rows

    def material_doubts(self) -> list[str]:
        return list(dict.fromkeys(doubt for keys in self.named_layers.values() for doubt in keys.doubts))

    def check_errors(self, offsets: Mapping[str, float]) -> None:
        """The model would hold a layer at its least, and so give the figures of a smaller error."""
        sizes = {"plate_thickness": (self.plate_thickness, 0)}
        for layers, depth, density in (
            (self.guide_layers, "layer_thickness", "permittivity"),
            (layers_of(self.cover), "cover_thickness", "cover_permittivity"),
        ):
            for number, layer in enumerate(layers, 1):
                shared = offsets.get(density, 0.0) * (layer.permittivity > 1 or len(layers) == 1)
                sizes[f"{depth}_{number}"] = layer.thickness + offsets.get(depth, 0.0), 0
                sizes[f"{density}_{number}"] = layer.permittivity + shared, 1
        for name, (size, least) in sizes.items():
            if size + offsets.get(name, 0.0) < least - 1e-12:
                raise InputError(
                    f"errors: they leave {name} with a {'permittivity' if least else 'thickness'} under {least}"
                )

    def nominal_size(self, error: str) -> float | None:
        """Air keeps its permittivity. A cut and a shift count in the slots' width."""
        key, number = error_key(error), error.rpartition("_")[2]
        if key in BY_LAYER:
            layers = layers_of(self.cover) if key.startswith("cover") else self.guide_layers
            layer = layers[int(number) - 1] if number.isdigit() else max(layers, key=lambda each: each.permittivity)
            if key.endswith("thickness"):
                return layer.thickness
            return layer.permittivity if layer.permittivity > 1 or len(layers) == 1 else 0.0
        if key in ("probe_height", "head_diameter"):
            return None
        return self.plate_thickness if key == "plate_thickness" else self.slot_width

    def drift(self, study: Study) -> float:
        """The change of the guided wavenumber, either way and in rad/m, that the antenna is designed for."""
        return 0.0

    def widening(self, study: Study) -> float:
        """The drift of a centre-fed plate whose main lobe would widen as this one's may."""
        return self.drift(study)

    def edge(self, sll_db: float | None, study: Study | None = None) -> float | None:
        """sinθ of the main lobe's edge, for a design that is to meet `sll_db` under the `study`'s drift."""
        if self.main_lobe_edge is not None:
            return math.sin(self.main_lobe_edge)
        return None if sll_db is None else self.aperture.main_lobe_edge(sll_db, self.widening(study) if study else 0.0)

    def widened(self, study: Study, metrics: Mapping[str, float], beyond_edge_db: float) -> list[str]:
        """A caution if the main lobe has swallowed a sidelobe, which `peak_sll_db` then does not count."""
        level = study.sidelobe_limit
        if beyond_edge_db < max(metrics["peak_sll_db"], level or -150) + 1:
            return []
        edge = math.degrees(math.asin(self.edge(level, study) or self.edge(own_level(metrics["peak_sll_db"])) or 1))
        return [
            f"the beam has widened: {edge:.3g}° from the axis or beyond, the level is still {beyond_edge_db:.3g} dB "
            f"(beyond_edge_db), though peak_sll_db is {metrics['peak_sll_db']:.3g} dB"
        ]

    def usual(self, study: Study) -> list[Usual]:
        meaning = (
            "that share of the power reaches the rim unradiated; the slots couple too little for this guide and size"
        )
        return [Usual(Constraint("termination_loss", high=MOST_LOST), meaning)]

    def sizes(self, study: Study) -> tuple[float, float]:
        return (self.diameter * self.frequency / LIGHT_SPEED,) * 2

    def min_wall(self, study: Study) -> float:
        """The study's limit on `min_wall_mm`, or else the usual one."""
        stated = study.limit("min_wall_mm").low
        return stated / 1e3 if stated > 0 else self._usual_wall

    @property
    def _usual_wall(self) -> float:
        return (self.slot_width or 0.0) / 4

    def parameters(self) -> dict[str, Parameter]:
        return {
            "taylor_sll_db": Parameter(SIDELOBE, (-60, -20)),
            "nbar": Parameter(Quantity("number", 1, 60, integer=True), (3, 8)),
            "end_correction": Parameter(Quantity("number", -10, 1e6), (-0.3, 0.6)),
        }

    def completed(self, study: Study) -> Study:
        """A sidelobe limit also holds from the main lobe's edge outward, so that no sidelobe can hide in the beam."""
        if "beyond_edge_db" in study.named_metrics and self.edge(study.sidelobe_limit) is None:
            raise InputError("beyond_edge_db needs antenna.main_lobe_edge, or a limit on peak_sll_db")
        if study.sidelobe_limit is None or study.limit("beyond_edge_db").high < 0:
            return study
        return replace(study, constraints=[*study.constraints, Constraint("beyond_edge_db", high=study.sidelobe_limit)])
