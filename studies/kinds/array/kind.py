"""`kind = "array"`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, ValidationInfo, model_validator

from slotwright.models.arrays.model import ArrayModel, Beam, Drives
from slotwright.models.base import LIGHT_SPEED, Deviation, FloatArray, wavenumber
from slotwright.optimize.arrays.taper import ConvexTaper
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Constraint
from slotwright.optimize.robust import BuiltModel
from slotwright.studies.errors import InputError
from slotwright.studies.files.patterns import FarField
from slotwright.studies.files.placement import Placement, Reading
from slotwright.studies.kinds.analysis import Analysis
from slotwright.studies.kinds.array.figures import array_figures, elements_figure, under_mask
from slotwright.studies.kinds.array.files import MOST_ELEMENTS, array_field, elements_csv, read_drives, read_positions
from slotwright.studies.kinds.base import Kind, Outcome, fixed_values
from slotwright.studies.kinds.start import WarmStart
from slotwright.studies.kinds.tapers import END_CORRECTION, NBAR, TAPER_LEVEL
from slotwright.studies.reading.schema import (
    LENGTH,
    Angle,
    LayoutFile,
    Length,
    Quantity,
    ScanAngle,
    Section,
    Word,
    whole,
)
from slotwright.studies.reading.shapes import TRANSITION, Levels, Transition, check_angles
from slotwright.studies.reading.study import Parameter, Study
from slotwright.studies.report.mask import mask_details
from slotwright.studies.report.parts import Deliverables, Figure
from slotwright.studies.report.usual import MATCHED, MOST_LOST, Usual

_MOST_DIPOLES = 2_500
_MOST_CONVEX = 400
_MOVE_THE_BEAM = {"spacing", "row_spacing", "phase", "weight"}
_LEVELLED = ("chebyshev", "taylor", "discrete-taylor", "circular-taylor", "convex")
Taper = Literal[
    "uniform", "chebyshev", "taylor", "discrete-taylor", "circular-taylor", "fourier", "woodward-lawson", "convex"
]


class BeamSection(Section):
    shape: Annotated[Literal["sector", "cosecant", "table"], Word]
    angles: tuple[ScanAngle, ...]
    levels_db: Levels = ()
    transition: Transition = TRANSITION

    @model_validator(mode="after")
    def _is_a_shape(self) -> Self:
        check_angles(self.shape, self.angles, self.levels_db)
        Beam(**self.model_dump()).wanted()
        return self


class ArrayKind(Kind):
    layout: Annotated[Literal["line", "rectangular", "triangular", "arc"], Word] = "line"
    count: Annotated[
        tuple[Annotated[int, whole(1, MOST_ELEMENTS)], ...],
        BeforeValidator(lambda v: v if isinstance(v, list) else [v]),
    ] = ()
    arc_radius: Length | None = None
    file: LayoutFile | None = None
    element: Annotated[Literal["isotropic", "cosine", "dipole"], Word] = "isotropic"
    element_exponent: Annotated[float, Quantity("number", 0, 50).field] = 1.0
    taper: Annotated[Taper, Word] = "uniform"
    realise: Annotated[Literal["amplitude", "thinning", "spacing"], Word] = "amplitude"
    beam: BeamSection | None = None
    nulls: tuple[ScanAngle, ...] = ()
    scan: ScanAngle = 0.0
    scan_plane: Angle = 0.0
    steering: Annotated[Literal["phase", "delay"], Word] = "phase"
    phase_bits: Annotated[int, whole(1, 16)] | None = None
    feed: Annotated[Literal["parallel", "series", "space"], Word] = "parallel"
    max_coupling: Annotated[float, Quantity("number", 0, 1, above=True).field] = 1.0
    feed_loss_db: Annotated[float, Quantity("level", 0, 10).field] = 0.0
    undo_coupling: bool = False
    _given: tuple[FloatArray, FloatArray | None] | None = None
    _drives: Drives = Drives()
    _reading: Reading = Reading()

    table_file: ClassVar[str | None] = "elements.csv"
    revision: ClassVar[int] = 2
    errors: ClassVar[tuple[str, ...]] = ("amplitude", "phase")

    @model_validator(mode="after")
    def _is_an_array(self, info: ValidationInfo) -> Self:
        context: Any = info.context
        if self.file:
            positions, normals, self._reading = read_positions(self.file, context)
            self._given = positions, normals
        elif len(self.count) != (2 if self.is_grid else 1):
            raise InputError(
                "antenna.count takes one number for a line or an arc, and [along x, "
                'along y] for layout = "rectangular" or "triangular"'
            )
        self._check()
        return self

    @property
    def is_grid(self) -> bool:
        return self.layout in ("rectangular", "triangular")

    @property
    def size(self) -> int:
        return len(self._given[0]) if self._given else math.prod(self.count)

    def _check(self) -> None:
        straight = self.layout == "line" and not self._given
        planar = bool(np.ptp(self._given[0][:, 1])) if self._given else self.is_grid and self.count[1] > 1
        curved = self.layout == "arc" or bool(self._given and self._given[0][:, 2].any())
        shaped = self.taper in ("fourier", "woodward-lawson")
        for broken, message in (
            (self.size > MOST_ELEMENTS, f"count is over the limit of {MOST_ELEMENTS} elements"),
            (
                self.element == "dipole" and self.size > _MOST_DIPOLES,
                f"count is over the limit of {_MOST_DIPOLES} dipoles",
            ),
            (
                self.taper == "convex" and self.size > _MOST_CONVEX,
                f"count is over the limit of {_MOST_CONVEX} elements for the convex taper",
            ),
            (self.layout == "arc" and not self.arc_radius, "arc_radius is missing"),
            (self.element == "dipole" and curved, "element: dipoles must lie in the xy plane"),
            (shaped and not (self.beam and straight), f"taper {self.taper} needs a line and an [antenna.beam]"),
            (self.beam and (planar or self.scan), "beam needs an unscanned array in the xz plane"),
            (
                self._given and self.taper in ("chebyshev", "discrete-taylor"),
                f"taper {self.taper} needs even spacing; with a file use taylor, circular-taylor or convex",
            ),
            (self.realise == "spacing" and not straight, 'realise = "spacing" needs a line'),
            (self.nulls and self.taper != "convex", 'nulls need taper = "convex"'),
            (
                self.feed == "space"
                and self._drives.amplitudes is None
                and (not self.is_grid or self._given or self.taper != "uniform"),
                'feed = "space" needs a grid, and sets the taper itself',
            ),
            (self.max_coupling < 1 and self.feed != "series", 'max_coupling needs feed = "series"'),
            (self.undo_coupling and self.element != "dipole", 'undo_coupling needs element = "dipole"'),
            (
                not planar and self.scan and abs(math.sin(self.scan_plane)) > 1e-9,
                "scan_plane must be 0 for an array in the xz plane",
            ),
        ):
            if broken:
                raise InputError(f"antenna.{message}")

    def layout_content(self) -> object:
        return [part.tolist() for part in self._given or () if part is not None]

    def parameters(self) -> dict[str, Parameter]:
        wavelength = LIGHT_SPEED / self.frequency
        offered = {
            "spacing": (not self._given, Parameter(LENGTH, (wavelength / 2, wavelength / 2))),
            "row_spacing": (self.is_grid, Parameter(LENGTH)),
            "taper_sll_db": (self.taper in _LEVELLED, TAPER_LEVEL),
            "nbar": ("taylor" in self.taper, NBAR),
            "taper_ripple_db": (
                self.taper == "convex" and self.beam,
                Parameter(Quantity("level", 0, 20, above=True), (0.2, 3)),
            ),
            "main_lobe_edge": (
                self.taper == "convex" and not self.beam,
                Parameter(Quantity("angle", 0, math.pi / 2, above=True)),
            ),
            "end_correction": (True, END_CORRECTION),
            "thinning_seed": (
                self.realise == "thinning",
                Parameter(Quantity("number", 0, 2**31, integer=True), (0, 9999)),
            ),
            "feed_distance": (self.feed == "space", Parameter(LENGTH)),
            "feed_exponent": (self.feed == "space", Parameter(Quantity("number", 0, 1000), (2, 30))),
            "weight": (self.feed != "space", Parameter(Quantity("number", -1e3, 1e3), None, self.size)),
            "phase": (True, Parameter(Quantity("angle", -2 * math.pi, 2 * math.pi), None, self.size)),
        }
        return {name: parameter for name, (applies, parameter) in offered.items() if applies}

    @property
    def leaves_out(self) -> str:
        return (
            "Only dipoles couple, as thin wires with sinusoidal currents and no ground plane. Dividers and shifters "
            "are ideal and matched, and polarisation is not followed."
        )

    def metrics(self) -> list[str]:
        names = [
            "efficiency",
            "taper_efficiency",
            "feed_efficiency",
            "load_loss",
            "directivity_dbi",
            "gain_dbi",
            "peak_sll_db",
            "hpbw_deg",
            "hpbw_narrow_deg",
            "hpbw_wide_deg",
            "beam_deg",
            "element_count",
        ]
        extras = {
            "max_active_reflection_db": self.element == "dipole",
            "max_coupling": self.feed == "series",
            "ripple_db": self.beam,
            "pointing_loss_db": not self.beam,
            "pointing_error": not self.beam,
        }
        return names + [name for name, applies in extras.items() if applies]

    def sizes(self, study: Study) -> tuple[float, float]:
        designs = {v.name: v.low for v in study.variables}, {v.name: v.top for v in study.variables}
        least, most = (self.model(study).elements(design).size * self.frequency / LIGHT_SPEED for design in designs)
        return least, most

    def completed(self, study: Study) -> Study:
        top = {variable.name: variable.top for variable in study.variables}
        for name in ("main_lobe_edge", "feed_distance"):
            if name in self.parameters() and name not in top and self._drives.amplitudes is None:
                raise InputError(f"variables.{name} is missing")
        size, most = self.sizes(study)[1], 20_000 if self.model(study).elements(top).is_simple_line else 200
        if size > most:
            raise InputError(f"the array is {size:.4g} wavelengths across, over the limit of {most}")
        return self._held_to_scan(study)

    def _held_to_scan(self, study: Study) -> Study:
        """Figures are those of the strongest beam, so a search that could move it must keep it at `scan`."""
        free = {v.name.rstrip("_0123456789") for v in study.variables if v.top > v.low}
        by_hand = "phase" not in free and any(v.name.startswith("phase_") for v in study.variables)
        if self.beam or by_hand or study.named_metrics & {"beam_deg", "pointing_error"} or not free & _MOVE_THE_BEAM:
            return study
        return replace(study, constraints=[*study.constraints, Constraint("pointing_error", high=1.0)])

    def cautions(self, study: Study, outcome: Outcome, metrics: Mapping[str, float], at: Deviation) -> list[str]:
        if metrics.get("pointing_error", 0) <= 1:
            return []
        return [
            f"the beam lies {abs(metrics['beam_deg']):.3g}° from the normal, away from antenna.scan, where the level "
            f"is {metrics['pointing_loss_db']:.3g} dB lower; every figure is that of the beam where it is"
        ]

    def usual(self, study: Study) -> list[Usual]:
        return [
            Usual(Constraint("load_loss", high=MOST_LOST), "that share of the power never reaches an element"),
            MATCHED,
        ]

    def model(self, study: Study) -> ArrayModel:
        plain = self.model_dump(exclude={"kind", "count", "arc_radius", "file", "beam", "nulls"})
        count = (*self.count, 1, 1)
        model = ArrayModel(
            **plain,
            count=(count[0], count[1]),
            given=self._given,
            drives=self._drives,
            arc_radius=self.arc_radius or 0.0,
            beam=Beam(**self.beam.model_dump()) if self.beam else None,
            mask=study.mask,
        )
        if self.taper != "convex":
            return model
        nulls = tuple(tuple(replace(model, scan=angle).direction) for angle in self.nulls)
        taper = ConvexTaper(wavenumber(self.frequency), tuple(model.direction), nulls, model.beam, study.held_mask)
        return replace(model, taper=taper)

    def starts(self, study: Study) -> list[dict[str, float]]:
        """The taper as it is, where each element's weight or phase may then be changed."""
        untouched = {
            v.name: float(v.name.startswith("weight"))
            for v in study.variables
            if v.name.startswith(("weight_", "phase_"))
        }
        return [untouched] if untouched else []

    @classmethod
    def usual_values(cls, frequency: float) -> dict[str, Any]:
        keys = {"layout": "line", "count": 16, "element": "isotropic", "taper": "taylor", "realise": "amplitude"}
        keys |= {"scan": "0 deg", "steering": "phase", "phase_bits": 6, "feed": "parallel", "feed_loss_db": 0.2}
        spacings = dict.fromkeys(["variables.spacing", "variables.row_spacing"], "0.5 lambda")
        return {f"antenna.{key}": value for key, value in keys.items()} | spacings

    def design(self, study: Study, runner: Runner, earlier: WarmStart) -> Outcome:
        return replace(super().design(study, runner, earlier), reading=self._reading)

    def fixed(self, study: Study, layout: Path | None, placement: Placement) -> Outcome:
        """A layout is taken as built: it is not thinned or spaced again, and its own drives replace the study's."""
        if layout is None:
            return Outcome(self.model(study), fixed_values(study), reading=self._reading)
        if placement.feed_at:
            raise InputError('--feed-at applies only to kind = "rlsa"')
        drives, reading = read_drives(layout, study.wavelengths, placement.unit)
        has_taper = drives.amplitudes is not None or self.realise != "amplitude"
        # Phases that the file lacks may be the taper's own, as they are for a shaped beam.
        plain = has_taper and (drives.phases is not None or self.realise != "amplitude")
        placed = self.model_copy(update={"realise": "amplitude"} | ({"taper": "uniform", "nulls": ()} if plain else {}))
        placed._given, placed._drives = read_positions(layout, study.wavelengths, placement.unit)[:2], drives
        placed._check()
        unused = {"thinning_seed"} | ({"end_correction"} if plain else set())
        unused |= {"weight", "feed_exponent"} if drives.amplitudes is not None else set()
        unused |= {"phase"} if drives.phases is not None else set()
        if not (study.tolerances and study.tolerances.band):  # it then counts only if another frequency is asked for
            unused |= {v.name for v in study.variables if v.name == "feed_distance" and v.top > v.low}
        used = placed.parameters().keys() - unused - {"row_spacing"}
        variables = [v for v in study.variables if v.name.rstrip("_0123456789") in used]
        if any(v.name.startswith(("weight_", "phase_")) for v in variables) and placed.size != self.size:
            raise InputError(f"variables.weight and phase are for {self.size} elements, and it has {placed.size}")
        study = placed.completed(replace(study, variables=variables))
        taken = [
            name for name, part in (("amplitudes", drives.amplitudes), ("phases", drives.phases)) if part is not None
        ]
        facts = [f"{layout}: its {' and '.join(taken)} replace those of the study"] * bool(taken)
        reading = replace(reading, facts=[*reading.facts, *facts])
        return Outcome(placed.model(study), fixed_values(study), reading=reading)

    @classmethod
    def as_exported(cls, document: Mapping[str, Any]) -> dict[str, Any]:
        if "file" not in document["antenna"]:
            return dict(document)
        given = document.get("variables", {})
        variables = {name: entry for name, entry in given.items() if not name.startswith(("weight", "phase"))}
        return {**document, "antenna": document["antenna"] | {"file": "elements.csv"}, "variables": variables}

    def restored(self, study: Study, folder: Path, result: Mapping[str, Any]) -> Outcome:
        return self.from_table(study, folder / "elements.csv", result)

    def far_field(self, model: BuiltModel, design: Mapping[str, float]) -> FarField:
        assert isinstance(model, ArrayModel)
        return array_field(model, design)

    def analysis(self, study: Study, outcome: Outcome, deviation: Deviation) -> Analysis:
        is_detuned = deviation.frequency not in (None, self.frequency)
        if is_detuned and self.feed == "space" and "feed_distance" not in outcome.variables:
            raise InputError(
                "another frequency needs one value of variables.feed_distance, over which the phase drifts"
            )
        return super().analysis(study, outcome, deviation)

    def drawing(self, outcome: Outcome) -> Figure:
        assert isinstance(outcome.model, ArrayModel)
        return elements_figure(outcome.model.excite(outcome.variables))

    def deliverables(self, study: Study, outcome: Outcome, runner: Runner) -> Deliverables:
        model = outcome.model
        assert isinstance(model, ArrayModel)
        driven = model.excite(outcome.variables)
        figures, margin = array_figures(model, driven, outcome.variables, study.sidelobe_limit), None
        if model.mask:
            margin, figure = under_mask(model, model.mask, driven, outcome.variables)
            figures.insert(1, figure)
        workshop = {"elements.csv": "Each element's place and drive"}
        return Deliverables(
            {"elements.csv": elements_csv(driven)}, figures, details=mask_details(margin), workshop=workshop
        )
