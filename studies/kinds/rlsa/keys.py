"""A study of `kind = "rlsa"`: its variables, errors and metrics, their checks, and the models that it describes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from slotwright.models.base import LIGHT_SPEED, Deviation, ModelError
from slotwright.models.rlsa.aperture import Aperture, TaperModel, own_level
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.processes import PROCESSES, SHOP_STEP
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.drift import drift_step
from slotwright.models.rlsa.layouts.layout import Layout
from slotwright.models.rlsa.layouts.spiral import Spiral
from slotwright.models.rlsa.layouts.turns import Turns
from slotwright.models.rlsa.model import LayoutEstimate, PlateModel, own_figure
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.slots import Slots
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Constraint
from slotwright.optimize.rlsa.steering import GAIN_RIPPLE
from slotwright.optimize.rlsa.terms import TERMS
from slotwright.optimize.rlsa.terms.base import PlateTerm
from slotwright.optimize.robust import Tolerances
from slotwright.optimize.sampling import Transect
from slotwright.studies.errors import InputError, blaming
from slotwright.studies.kinds.disc import APERTURE_METRICS
from slotwright.studies.kinds.layers import open_layer_keys
from slotwright.studies.kinds.rlsa.beam import RIPPLE_DB
from slotwright.studies.kinds.rlsa.built import BuiltKeys
from slotwright.studies.kinds.rlsa.errors import (
    MODEL_ERROR,
    checked_corners,
    least_tip_gap,
    process_errors,
    total_drift,
)
from slotwright.studies.kinds.rlsa.feed import (
    FeedKeys,
    check_room,
    narrowed,
    pin_parameters,
    with_pin,
)
from slotwright.studies.kinds.rlsa.files import MOST_SLOTS
from slotwright.studies.kinds.rlsa.usual import plate_values
from slotwright.studies.kinds.rlsa.via import via_parameters, with_via
from slotwright.studies.reading.badness import UsualBadness
from slotwright.studies.reading.construction import OpenKey
from slotwright.studies.reading.schema import DEPTH, LENGTH, PERMITTIVITY, Error
from slotwright.studies.reading.study import MASK_MARGIN, Parameter, Study
from slotwright.studies.reading.tolerances import error_key
from slotwright.studies.reading.units import shown
from slotwright.studies.tolerance import deviation_label

DIAMETER = "diameter_mm"
_ONCE_MOST_STEPS = 12  # of a band on each side of the design frequency, at revision 4


def _cell_limit(layout: Layout, pitch: float) -> float | str:
    try:
        return layout.max_coupling(pitch)
    except ModelError as error:
        return str(error)


class RlsaKeys(BuiltKeys):
    table_file: ClassVar[str | None] = "slots.csv"
    refines: ClassVar[bool] = True
    revision: ClassVar[int] = 4
    errors: ClassVar[tuple[str, ...]] = (
        "etch_bias", "permittivity", "plate_thickness", "layer_thickness", "cover_thickness", "cover_permittivity",
        "probe_height", "head_diameter", "registration", "ring_width", "lower_diameter", "divider_thickness", "length",
        "position",
    )  # fmt: skip
    search_keys: ClassVar[tuple[str, ...]] = ("steps", "levels", "points")
    most_wavelengths: ClassVar[int] = 110
    default_samples: ClassVar[int] = 50
    follows_polarization: ClassVar[bool] = True

    def error_parts(self, name: str) -> int:
        return len(self.cover if name.startswith("cover") else self.guide_layers)

    def default_errors(self) -> Mapping[str, Error | tuple[Error, ...]]:
        if self.process is None:
            return {}
        errors = process_errors(PROCESSES[self.process], self.stack, self.lower_with({}), self.material_names)
        return {key: size for key, size in errors.items() if size and key in self.real_errors()}

    def real_errors(self) -> Sequence[str]:
        has_pin = self.feed is not None and not self.feed.is_via
        parts: dict[str, object] = {
            "cover": self.cover,
            "probe": has_pin,
            "head": self.feed,
            "plate": self.plate_thickness,
        }
        lower = self.lower_with({})
        parts |= {"ring": lower, "lower": lower, "divider": lower and lower.divider_thickness}
        return [key for key in self.errors if parts.get(key.partition("_")[0], True)]

    def model_errors(self) -> dict[str, float]:
        return {"model_error": float(f"{MODEL_ERROR * LIGHT_SPEED / self.frequency:.2g}")}

    def drift(self, study: Study) -> float:
        if study.tolerances is None or not study.is_hardened or self.is_shaped:
            return 0.0
        return total_drift(self.stack, study.tolerances, None if study.robust else study.least_yield)

    def widening(self, study: Study) -> float:
        """Where a wave runs each way, each has about half as far to drift."""
        return self.drift(study) / len(self.usual_aperture(study).ways)

    def nominal_size(self, error: str) -> float | None:
        if error_key(error) in ("ring_width", "lower_diameter"):
            return None
        return self.fed_stack.plate_thickness if error == "divider_thickness" else super().nominal_size(error)

    def wanted_beam(self, study: Study, level: float | None) -> Beam:
        """The beam whose sidelobes are to stay under `level`, in dB."""
        asked = self._beam
        held = min(0.0 if level is None else level, study.limit("beyond_edge_db").high)
        if level is not None and level != study.sidelobe_limit:  # a level of a trade-off has an edge of its own
            held = level
        beam = Beam(
            self.hand, self.edge(level, study), 10 ** (held / 20) if held < 0 else None, self.polarization_angle
        )
        if study.mask:
            beam = replace(beam, mask=study.mask, mask_margin_db=study.limit(MASK_MARGIN).low)
        beam = replace(beam, cross_mask=study.cross_mask)
        ripple = study.limit("ripple_db").high
        if asked.shape:
            return replace(beam, shape=asked.round_shape(ripple))
        if self.has_even_rings:
            return replace(beam, shape=asked.cone(beam.edge or self.edge(own_level(0)) or 1, ripple))
        return replace(beam, theta=self.tilt, phi=asked.phi + np.pi * (asked.theta < 0)) if self.tilt else beam

    def usual_aperture(self, study: Study) -> Aperture:
        """Before a ring has been placed, it lies in the middle of its range."""
        return self.fed_aperture({each.name: (each.low + each.top) / 2 for each in study.variables})

    def tip_gap(self, study: Study) -> float:
        """The least between a pin's tip and the metal over it, in metres."""
        above = len(self.stack.layers) if self.lower_guide else 0
        return least_tip_gap(study, self.fed_stack, self.layer_materials, above)

    def arrangement(self, study: Study, variables: Mapping[str, float] | None = None) -> Layout:
        """`variables` hold the feed's dimensions, if the slots are to keep clear of a probe or to follow a ring."""
        beam, width = self.wanted_beam(study, study.sidelobe_limit), self.slot_width or 0.0
        walls = self.min_wall(study), self.margin(study)
        parts = (
            self.stack,
            self.fed_aperture(variables or {}),
            beam,
            width,
            *walls,
            self.max_coupling or np.inf,
            self.feed_with(variables or {}),
            self.rounding,
            self.drilled,
        )
        closed = self.layout == "concentric" or not self.hand
        return Turns(*parts, closed=closed) if closed or beam.theta or beam.shape else Spiral(*parts)

    @classmethod
    def open_keys(cls, table: Mapping[str, Any]) -> dict[str, OpenKey]:
        sizes = {"diameter": LENGTH, "slot_width": LENGTH, "blocking_diameter": DEPTH, "plate_thickness": DEPTH}
        guide = {"guide_height": LENGTH, "permittivity": PERMITTIVITY}
        keys = (
            {name: OpenKey(name, size, unless="layers") for name, size in guide.items()}
            | {name: OpenKey(name, size) for name, size in sizes.items()}
            | open_layer_keys("layers", "layer", table.get("layers"))
            | open_layer_keys("cover", "cover", table.get("cover"))
        )
        if isinstance(lower := table.get("lower_guide"), dict):
            keys |= open_layer_keys("lower_guide.layers", "lower_layer", lower.get("layers"))
            keys["divider_thickness"] = OpenKey("lower_guide.divider_thickness", DEPTH)
        if "process" in table:
            keys |= {
                name: replace(key, step=SHOP_STEP) for name, key in keys.items() if key.quantity in (LENGTH, DEPTH)
            }
        return keys

    @classmethod
    def usual_values(cls, frequency: float) -> dict[str, Any]:
        return super().usual_values(frequency) | plate_values(frequency)

    def parameters(self) -> dict[str, Parameter]:
        stack = self.stack
        probe = {}
        if self.feed:
            probe = (via_parameters if self.feed.is_via else pin_parameters)(self.feed.coax, self.fed_stack, self._room)
        ring = self.ring_room.parameters() if self.lower_guide else {}
        low, high = (0.5, 0.7) if self.hand else (0.65, 0.85)  # a linear set has twice the slots
        pitch = {"pair_pitch": Parameter(LENGTH, (low * stack.wavelength, high * stack.wavelength))}
        return super().parameters() | probe | ring | pitch

    def _with_probe(self, study: Study, feed: FeedKeys, stacks: list[Stack]) -> Study:
        if feed.is_via:
            study = with_via(study, self.fed_stack, self.layer_materials, self._room)
        else:
            study = with_pin(study, feed.coax, stacks, self._room)
        head = next(variable for variable in study.variables if variable.name == "head_diameter")
        limit = "antenna.blocking_diameter" if self.blocking_diameter else "a diameter of 0.8 guide wavelengths"
        check_room(feed.coax, head, stacks, np.inf if self.lower_guide else self._room, limit)
        return study

    def _with_feed(self, study: Study) -> Study:
        """With the ranges of the probe and of the ring, which must fit their guide at every corner."""
        lower, stacks = self.lower_with({}), []
        for corner in checked_corners(self.stack, study.tolerances) if study.tolerances else [Deviation()]:
            with blaming(f"tolerances: at {deviation_label(corner)}", ModelError):
                built = self.stack.as_built(corner)
                stacks.append(lower.as_built(corner, self.stack).under(built) if lower else built)
        if self.feed:
            study = self._with_probe(study, self.feed, stacks)
        if lower:
            least = {each.name: each.low for each in study.variables}
            feed_radius = self.feed.probe(self.fed_stack, least).radius if self.feed else 0.0
            cut = PROCESSES[self.process].least_slot.of(lower.divider_thickness) if self.process else 0.0
            study = self.ring_room.completed(study, feed_radius, cut)
        return study

    @property
    def _measuring_terms(self) -> list[type[PlateTerm]]:
        """Those that bring their own metrics."""
        return [term for term in TERMS if "measure" in vars(term) and term.applies(self.is_shaped, self.ending)]

    @property
    def badness(self) -> UsualBadness:
        return UsualBadness(tuple(metric for term in TERMS if term.is_better_high for metric in term.metrics))

    def metrics(self) -> list[str]:
        return [
            *APERTURE_METRICS,
            "hpbw_narrow_deg",
            "hpbw_wide_deg",
            "beam_deg",
            *["pointing_error_deg"] * bool(self.tilt),
            *["ripple_db", "coverage_gain_dbi"] * self.is_shaped,
            "material_loss",
            "surface_wave_loss",
            "xpd_db",
            "axial_ratio_db",
            *(metric for term in self._measuring_terms for metric in term.metrics),
            "reflection_db",
            *["front_to_back_db"] * (self.body is not None),
            "bandwidth_mhz",
            GAIN_RIPPLE,
            "slot_count",
            "min_wall_mm",
            "rim_margin_mm",
            DIAMETER,
            "power_balance",
        ]

    def completed(self, study: Study) -> Study:
        pitch, wavelength = study.variables[-1], self.stack.wavelength
        if study.construction:
            pitch = narrowed(pitch, 0.2 * wavelength, 0.9 * wavelength)
            study = replace(study, variables=[*study.variables[:-1], pitch])
        if not 0.2 * wavelength <= pitch.low <= pitch.top <= 0.9 * wavelength:
            raise InputError(
                f"variables.pair_pitch must lie between 0.2 and 0.9 guide wavelengths ({wavelength * 200:.3g} to "
                f"{wavelength * 900:.3g} mm here)"
            )
        if (
            count := np.pi * self.diameter**2 / (2 if self.hand else 1.2) / (0.95 * wavelength * pitch.low)
        ) > MOST_SLOTS:
            raise InputError(
                f"antenna.diameter ({shown(self.diameter, 'length')}) needs about {count:.0f} slots, "
                f"over the limit of {MOST_SLOTS}"
            )
        if study.tolerances and study.tolerances.bounds.get("etch_bias", 0) >= (self.slot_width or 0):
            source = f', which process "{self.process}" brings,' * ("etch_bias" in study.default_errors)
            raise InputError(f"tolerances.etch_bias{source} must be smaller than antenna.slot_width")
        self.check_errors(dict.fromkeys(study.tolerances.bounds, 0.0) if study.tolerances else {}, "tolerances")
        study = self._with_feed(study)
        if study.limit("min_wall_mm") not in study.constraints:
            study = replace(
                study, constraints=[*study.constraints, Constraint("min_wall_mm", round(self.min_wall(study) * 1e3, 9))]
            )
        margin = self.margin(study)
        if self.diameter - 2 * margin - self.blocking_diameter < 2.5 * wavelength:
            raise InputError(f"antenna.rim_margin ({shown(margin, 'length')}) leaves no room for a turn of slots")
        if self.ending.returns and margin <= 0:
            raise InputError("antenna.rim_margin must be above 0 where the antenna has a real edge")
        if study.limit("rim_margin_mm").low < (least := round(margin * 1e3, 9)):
            study = replace(study, constraints=[*study.constraints, Constraint("rim_margin_mm", least)])
        return super().completed(self._with_beam(study))

    def _with_beam(self, study: Study) -> Study:
        if not self.hand and study.limit("axial_ratio_db").high < np.inf:
            raise InputError("constraints.axial_ratio_db: a linear wave's axial ratio is large; limit xpd_db")
        if GAIN_RIPPLE in study.named_metrics and not (study.tolerances and study.tolerances.band):
            raise InputError(f"{GAIN_RIPPLE} is the gain's spread over a band, and needs tolerances.band")
        if study.limit(GAIN_RIPPLE).high <= 0:
            raise InputError(f"constraints.{GAIN_RIPPLE} must be above 0; it runs from the least gain to the greatest")
        if not self.is_shaped:
            return study
        if study.limit("ripple_db").high <= 0:
            raise InputError(
                "constraints.ripple_db must be above 0; it is the whole width of the corridor, 4 for ±2 dB"
            )
        implied = [Constraint("ripple_db", high=RIPPLE_DB)] * (study.limit("ripple_db").high == np.inf)
        return replace(study, constraints=[*study.constraints, *implied])

    def check_errors(self, offsets: Mapping[str, float], place: str = "errors") -> None:
        super().check_errors(offsets)
        if self.lower_guide and self.fed_stack.plate_thickness + offsets.get("divider_thickness", 0.0) < -1e-12:
            raise InputError(f"{place}: they leave divider_thickness with a thickness under 0")
        for name in map(error_key, offsets):
            if name in ("probe_height", "head_diameter") and self.feed is None:
                raise InputError(f"{place}.{name} needs a probe; add [antenna.feed]")
            if name in ("ring_width", "lower_diameter", "divider_thickness") and self.lower_guide is None:
                raise InputError(f"{place}.{name} needs a second guide; add [antenna.lower_guide]")
            if name == "probe_height" and name not in self.real_errors():
                raise InputError(f"{place}.{name} does not apply to a via, which follows its face; use layer_thickness")

    def margin(self, study: Study) -> float:
        """The least metal between a slot and the rim: `rim_margin`, else its limit, else what the making needs."""
        limit = study.limit("rim_margin_mm").low / 1e3
        if self.rim_margin is not None:
            return max(self.rim_margin, limit)
        if limit >= 0:
            return limit
        return max(self.min_wall(study), self._board_margin)

    def transect(self, study: Study, tolerances: Tolerances) -> Transect | None:
        step = drift_step(self.aperture, self.stack.wavelength)
        return Transect.across(self.frequency, tolerances.band, step) if tolerances.band else None

    def is_corrected(self, study: Study) -> bool:
        """A very wide band had too few samples, and a shaped beam's bandwidth was that of the gain on its axis.

        And the main lobe's edge, from which `beyond_edge_db` counts, took no account of the drift.
        """
        if self.edge(study.sidelobe_limit, study) != self.edge(study.sidelobe_limit):
            return True
        transect = study.tolerances.transect if study.tolerances and study.robust else None
        centre = transect.samples.index(Deviation()) if transect else 0
        was_coarse = transect is not None and max(centre, len(transect.samples) - 1 - centre) > _ONCE_MOST_STEPS
        return was_coarse or (self.is_shaped and "bandwidth_mhz" in study.named_metrics)

    def implied_keys(self) -> set[str]:
        return super().implied_keys() | {"rim_margin"}

    def model(
        self, study: Study, runner: Runner | None = None, feed: Mapping[str, float] | None = None
    ) -> LayoutEstimate:
        """`feed` holds the dimensions of the ring, once they are known."""
        pitch = study.variables[-1]
        pitches = sorted(set(np.linspace(pitch.low, pitch.top, 5).tolist()))
        cell = partial(_cell_limit, self.arrangement(study))
        found = (runner or Runner()).each(
            "cell", cell, {f"cell {place!r}": place for place in pitches}, stoppable=False, threaded=True
        )
        limits = {p: limit for p, limit in zip(pitches, found, strict=True) if not isinstance(limit, str)}
        if not limits:
            raise ModelError(f"variables.pair_pitch: {found[-1]}")
        taper = TaperModel(
            self.fed_aperture(feed) if feed else self.usual_aperture(study),
            max(limits.values()),
            self.edge(study.sidelobe_limit, study),
            self.stack.effective_permittivity,
            mask=study.mask,
        )
        return LayoutEstimate(taper, tuple(limits), tuple(limits.values()))

    def plate_model(self, study: Study, slots: Slots, variables: Mapping[str, float]) -> PlateModel:
        """`variables` hold the feed's dimensions, if it has any."""
        feed = self.feed_with(variables)
        plate = Plate(self.stack, self.diameter / 2, slots, feed=feed, rim=self.ending)
        plate = replace(plate, corner_radius=self.rounding, holes=self.drilled)
        own = [partial(own_figure, function) for function in study.own_metrics.functions]
        band = study.tolerances.frequencies() if study.tolerances and GAIN_RIPPLE in study.named_metrics else []
        return PlateModel(
            plate,
            self.wanted_beam(study, study.sidelobe_limit),
            swept="bandwidth_mhz" in study.named_metrics,
            measures=(*(term.measure for term in self._measuring_terms), *own),
            band=tuple(sample.frequency for sample in band),
        )


def keys_of(study: Study) -> RlsaKeys:
    assert isinstance(study.antenna, RlsaKeys)
    return study.antenna
