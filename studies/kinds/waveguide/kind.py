"""`kind = "waveguide-array"`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, cast

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ValidationInfo, model_validator

from slotwright.models.base import Deviation, ModelError, wavenumber
from slotwright.models.waveguide.apertures import Opening, check_openings
from slotwright.models.waveguide.masking import worst_scan
from slotwright.models.waveguide.model import Lattice, Stubs, WaveguideModel
from slotwright.models.waveguide.network import MODES, modes_of
from slotwright.models.waveguide.radiation import Scan, lobe_width, radiated_power
from slotwright.models.waveguide.resonance import even_phase_depths
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Objective, Problem
from slotwright.optimize.robust import BuiltModel, WorstCase
from slotwright.optimize.searching.search import Result, Settings
from slotwright.optimize.searching.slices import search_in_slices
from slotwright.studies.errors import InputError, blaming
from slotwright.studies.files.patterns import FarField
from slotwright.studies.files.placement import Placement, Reading
from slotwright.studies.kinds.analysis import Analysis, Ports
from slotwright.studies.kinds.base import Kind, Outcome, fixed_values
from slotwright.studies.kinds.start import WarmStart
from slotwright.studies.kinds.tapers import taper_parameters
from slotwright.studies.kinds.waveguide.figures import face_figure, scan_mask_figure, waveguide_figures
from slotwright.studies.kinds.waveguide.files import (
    MOST_APERTURES,
    aperture_files,
    drives_csv,
    guide_ports,
    read_apertures,
    scanned_fields,
    touchstone_file,
)
from slotwright.studies.reading.schema import (
    DEPTH,
    LENGTH,
    PERMITTIVITY,
    Angle,
    Band,
    Depth,
    LayoutFile,
    Length,
    ScanRange,
    Section,
    Word,
    whole,
)
from slotwright.studies.reading.study import ARRAY_STEP, MOST_ARRAY_STEPS, Parameter, Study
from slotwright.studies.reading.usual import in_wavelengths
from slotwright.studies.report.mask import as_cross_polar, mask_details
from slotwright.studies.report.parts import Deliverables, Figure
from slotwright.studies.report.usual import MATCHED, Usual

_LEAST_BAND_STEPS = 4
_SECONDS_PER_APERTURE = 1.5e-4  # of one design, on one thread
_REBUILDING = 6  # times that, on average
_MOST_WAVELENGTHS = 200


def _note_guide_wavelength(width: float, info: ValidationInfo) -> float:
    context: Any = info.context
    if "lambda" in context:
        if 2 * width <= context["lambda"]:
            raise InputError(
                f"aperture 1 is driven below cut-off: its width ({width * 1e3:g} mm) must exceed half a wavelength "
                f"({context['lambda'] * 500:.4g} mm)"
            )
        context["lambda_g"] = context["lambda"] / math.sqrt(1 - (context["lambda"] / (2 * width)) ** 2)
    return width


class StubsSection(Section):
    per_gap: Annotated[int, whole(0, 16)] = 1
    wall: Depth = 0.0
    height: Length | None = None
    independent: bool = False


def _array_of(outcome: Outcome) -> WaveguideModel:
    array = outcome.model.model if isinstance(outcome.model, WorstCase) else outcome.model
    assert isinstance(array, WaveguideModel)
    return array.spaced(outcome.variables)


def _is_tapered(guides: Sequence[Opening]) -> bool:
    return any(guide.amplitude != 1 for guide in guides)


def _scanned(model: BuiltModel, design: Mapping[str, float]) -> list[tuple[float, FarField]]:
    """Over the band, where the model has one."""
    arrays = [model.model.at(corner) for corner in model.corners] if isinstance(model, WorstCase) else [model]
    return [each for array in arrays for each in scanned_fields(cast(WaveguideModel, array), design)]


class WaveguideKind(Kind):
    width: Annotated[Length, AfterValidator(_note_guide_wavelength)] | None = None
    height: Length | None = None
    layout: Annotated[Literal["line", "rectangular", "triangular"], Word] = "line"
    count: Annotated[
        tuple[Annotated[int, whole(1, MOST_APERTURES)], ...],
        BeforeValidator(lambda v: v if isinstance(v, list) else [v]),
    ] = (1,)
    pitch: Annotated[tuple[Length, ...], BeforeValidator(lambda v: v if isinstance(v, list) else [v])] = ()
    axis: Angle = math.pi / 2
    file: LayoutFile | None = None
    scan: ScanRange = (0.0, 0.0)
    polarization: Angle = math.pi / 2
    band: Band | None = None
    modes: Annotated[int, whole(1, 400)] = MODES
    stubs: StubsSection | None = None
    taper: Annotated[Literal["uniform", "chebyshev", "taylor", "discrete-taylor", "circular-taylor"], Word] = "uniform"
    _guides: tuple[Opening, ...] = ()
    _lattice: Lattice | None = None
    _guide_wavelength: float = 0.0
    _reading: Reading = Reading()

    table_file: ClassVar[str | None] = "apertures.csv"
    follows_polarization: ClassVar[bool] = True
    revision: ClassVar[int] = 2
    errors: ClassVar[tuple[str, ...]] = ("depth_bias", "depth")
    default_objective: ClassVar[Objective] = Objective("min_scan_gain_dbi")
    default_samples: ClassVar[int] = 200

    @model_validator(mode="after")
    def _place_guides(self, info: ValidationInfo) -> Self:
        context: Any = info.context
        if self.file:
            self._guides, self._reading = read_apertures(self.file, context)
            if self.taper != "uniform" and _is_tapered(self._guides):
                raise InputError(f"antenna.taper does not go with the amplitudes in {self.file}; leave one out")
            self._check_taper_by_place()
        else:
            self._place(self._stated_lattice())
        if self.stubs and self.stubs.per_gap:
            along_y = self.layout == "rectangular" or (self.layout == "line" and abs(math.cos(self.axis)) < 1e-9)
            if self.file or not along_y:
                raise InputError(
                    'antenna.stubs need a pitch, and a line with axis = "90 deg" or a rectangular grid; '
                    "list other stubs in antenna.file"
                )
        if self.band and not self.band[0] <= self.frequency <= self.band[1]:
            raise InputError("antenna.band must contain antenna.frequency")
        check_openings(self._guides, wavenumber(self.frequency))
        first = next(guide for guide in self._guides if guide.driven)
        self._guide_wavelength = context["lambda_g"] = context["lambda"] / math.sqrt(
            1 - (context["lambda"] / (2 * first.width)) ** 2
        )
        return self

    @classmethod
    def usual_values(cls, frequency: float) -> dict[str, Any]:
        sizes = {"width": 0.75, "height": 0.35, "pitch": 0.8, "stubs.wall": 0.03, "stubs.height": 0.2}
        keys: dict[str, Any] = {key: in_wavelengths(size, frequency) for key, size in sizes.items()}
        keys |= {"layout": "line", "count": 8, "modes": MODES, "scan": ["-15 deg", "15 deg"], "taper": "uniform"}
        keys |= {"axis": "90 deg", "polarization": "90 deg", "stubs.per_gap": 1}
        depths = {"variables.stub_depth": ["0 mm", "0.5 lambda_g"]}
        return {f"antenna.{key}": value for key, value in keys.items()} | depths

    def seconds_per_design(self, study: Study) -> float:
        """Most go to the scan. A new height or pitch needs the whole coupling afresh."""
        is_rebuilt = any(v.top > v.low and v.name.startswith(("stub_height", "pitch")) for v in study.variables)
        apertures = len(self._guides) * (1 + (self.stubs.per_gap if self.stubs else 0))
        return _SECONDS_PER_APERTURE * apertures * (_REBUILDING if is_rebuilt else 1)

    def _check_taper_by_place(self) -> None:
        if self.taper in ("chebyshev", "discrete-taylor"):
            raise InputError(
                f"antenna.taper {self.taper} needs even spacing; with a file use taylor or circular-taylor"
            )

    def _place(self, lattice: Lattice) -> None:
        assert self.width and self.height
        self._lattice = lattice
        self._guides = lattice.guides(self.width, self.height)

    def _stated_lattice(self) -> Lattice:
        """Without a pitch the guides stand well apart, until `completed` finds one among the variables."""
        if self.width is None or self.height is None:
            raise InputError("antenna.width and antenna.height are needed, unless antenna.file lists the apertures")
        if len(self.count) != (1 if self.layout == "line" else 2) or len(self.pitch) > len(self.count):
            raise InputError(
                "antenna.count and antenna.pitch take one value for a line, and [along x, "
                'along y] for layout = "rectangular" or "triangular"'
            )
        if math.prod(self.count) > MOST_APERTURES:
            raise InputError(f"antenna.count is over the limit of {MOST_APERTURES} apertures")
        pitch = self.pitch or (2 * math.hypot(self.width, self.height),)
        return Lattice(self.count, pitch, self.axis, self.layout == "triangular")

    def layout_content(self) -> object:
        return self._guides

    def identity(self) -> object:
        """An amplitude of 1 is left out, so that the runs which were stored without any keep their identity."""
        stated, _ = cast(tuple[object, object], super().identity())
        rows = map(asdict, self._guides)
        return stated, [{key: value for key, value in row.items() if (key, value) != ("amplitude", 1)} for row in rows]

    @property
    def array(self) -> WaveguideModel:
        stubs = None
        if (asked := self.stubs) and asked.per_gap and self._lattice:
            stubs = Stubs(asked.per_gap, asked.wall, self._lattice.pitch[-1], asked.height, asked.independent)
        scan = Scan(*self.scan, self.axis, self.polarization)
        return WaveguideModel(
            self.frequency, self._guides, scan, stubs, self.modes, taper=self.taper, lattice=self._lattice
        )

    @property
    def frequencies(self) -> list[float]:
        """The design frequency, and those across the band."""
        across = np.round(np.linspace(*self.band, self._band_steps + 1)).tolist() if self.band else []
        return sorted({self.frequency, *across})

    @property
    def _band_steps(self) -> int:
        low, high = self.band or (0, 0)
        phase = math.pi * self._size(self._guides) * (high - low) / self.frequency
        return min(max(math.ceil(phase / ARRAY_STEP), _LEAST_BAND_STEPS), 2 * MOST_ARRAY_STEPS)

    def is_corrected(self, study: Study) -> bool:
        """`band` too had only its least number of samples."""
        return super().is_corrected(study) or self._band_steps > _LEAST_BAND_STEPS

    def parameters(self) -> dict[str, Parameter]:
        array = self.array
        parameters = {
            "plug_depth": Parameter(DEPTH, place=lambda index: " (aperture 1)"),
            "plug_permittivity": Parameter(PERMITTIVITY),
        }
        if self.taper != "uniform":
            parameters |= taper_parameters(self.taper)
        if self._lattice:
            parameters["pitch"] = Parameter(LENGTH)
        if array.depth_count:
            shorts = [n for n, guide in enumerate(array.guides, 1) if not guide.driven] or range(
                len(array.guides) + 1, 10**6
            )
            default = (0.0, self._guide_wavelength / 2) if array.stubs else None
            parameters["stub_depth"] = Parameter(
                DEPTH, default, array.depth_count, lambda index: f" (aperture {shorts[index]})"
            )
        if array.stubs:
            parameters["stub_height"] = Parameter(LENGTH, None, array.stubs.per_gap)
        return parameters

    @property
    def leaves_out(self) -> str:
        return (
            "The ground plane is endless and the metal perfect; corners are sharp, and plugs have no loss. "
            "The feed behind each guide is matched."
        )

    def metrics(self) -> list[str]:
        return ["min_scan_gain_dbi", "scan_ripple_db", "grating_margin_db", "max_active_reflection_db", "peak_sll_db"]

    def usual(self, study: Study) -> list[Usual]:
        return [MATCHED]

    def sizes(self, study: Study) -> tuple[float, float]:
        ends = {v.name: v.low for v in study.variables}, {v.name: v.top for v in study.variables}
        least, most = (self._size(self.array.spaced(design).guides) for design in ends)
        return least, most

    def _size(self, guides: Sequence[Opening]) -> float:
        edges = np.array([[o.x + side * o.width / 2, o.y + side * o.height / 2] for o in guides for side in (-1, 1)])
        return float(np.ptp(edges, axis=0).max()) * wavenumber(self.frequency) / (2 * np.pi)

    def completed(self, study: Study) -> Study:
        lowest = {variable.name: variable.low for variable in study.variables}
        if not self.file and ("plug_depth" in lowest) != ("plug_permittivity" in lowest):
            raise InputError("a plug needs both variables.plug_depth and variables.plug_permittivity")
        if "pitch" in lowest:
            return self._with_pitch(study, lowest)
        if self._lattice and not self.pitch and (len(self._guides) > 1 or self.array.stubs):
            raise InputError("antenna.pitch is missing; give it, or a range as variables.pitch")
        self._check(self.array.openings(lowest), study)
        return study

    def _with_pitch(self, study: Study, lowest: Mapping[str, float]) -> Study:
        """With the guides as far apart as they can be, which is where the band needs the most samples."""
        assert self._lattice
        widest = next(variable.top for variable in study.variables if variable.name == "pitch")
        placed = self.model_copy()
        placed._place(self._lattice.at_pitch(widest))
        with blaming("variables.pitch", ModelError):
            for pitch in (lowest["pitch"], widest):
                placed._check(placed.array.openings({**lowest, "pitch": pitch}), study)
        return replace(study, antenna=placed)

    def searched(
        self, problem: Problem, settings: Settings, runner: Runner, starts: Sequence[Mapping[str, float]]
    ) -> Result:
        if any(variable.name == "pitch" for variable in problem.free):
            return search_in_slices(problem, "pitch", settings, runner, starts)
        return super().searched(problem, settings, runner, starts)

    def design(self, study: Study, runner: Runner, earlier: WarmStart) -> Outcome:
        """Depths are searched evenly in the phase of each stub's reflection, which widens the basins near resonance."""
        openings = self.array.openings({variable.name: variable.low for variable in study.variables})
        stubs = {f"stub_depth_{n}": stub for n, stub in enumerate((o for o in openings if not o.driven), 1)}
        variables = [
            replace(v, knots=tuple(even_phase_depths(stubs[v.name], self.array.k, v.low, v.top).tolist()))
            if v.name in stubs and v.top > v.low
            else v
            for v in study.variables
        ]
        return replace(super().design(replace(study, variables=variables), runner, earlier), reading=self._reading)

    def _check(self, openings: list[Opening], study: Study, frequencies: Sequence[float] = ()) -> None:
        if len(openings) > MOST_APERTURES:
            raise InputError(f"the array has {len(openings)} apertures, over the limit of {MOST_APERTURES}")
        band = [*frequencies, *self.frequencies, *(study.tolerances.band or () if study.tolerances else ())]
        if np.ptp([[o.x, o.y] for o in openings], axis=0).max() * wavenumber(max(band)) > 2 * np.pi * _MOST_WAVELENGTHS:
            raise InputError(f"the array is over the limit of {_MOST_WAVELENGTHS} wavelengths across")
        for k in {wavenumber(min(band)), wavenumber(max(band))}:
            modes_of(openings, k, self.modes)
            check_openings(openings, k)
            if abs(math.cos(self.polarization)) > 1e-9 and (
                self.modes < 2 or any(o.driven and o.height * k <= np.pi for o in openings)
            ):
                raise InputError(
                    'antenna.polarization other than "90 deg" needs TE01: guides over half a wavelength high, '
                    "and at least two modes"
                )

    def _over_band(self, array: WaveguideModel, study: Study) -> BuiltModel:
        array = replace(array, mask=study.mask, cross_mask=study.cross_mask)
        return (
            WorstCase(
                array, [Deviation(f) for f in self.frequencies], study.objectives, study.constraints, self.badness
            )
            if self.band
            else array
        )

    def model(self, study: Study) -> BuiltModel:
        """A new stub height costs seconds for its coupling, so such designs are handed out singly."""
        rebuilt = any(each.name.startswith("stub_height") and each.top > each.low for each in study.variables)
        return self._over_band(replace(self.array, batch_size=1) if rebuilt else self.array, study)

    def fixed(self, study: Study, layout: Path | None, placement: Placement) -> Outcome:
        if layout is None:
            return Outcome(self.model(study), fixed_values(study), reading=self._reading)
        if placement.feed_at:
            raise InputError('--feed-at applies only to kind = "rlsa"')
        guides, reading = read_apertures(layout, study.wavelengths, placement.unit)
        self._check(list(guides), study)
        array = replace(self.array, guides=guides, stubs=None, lattice=None)
        if self.taper == "uniform":
            return Outcome(self._over_band(array, study), {}, reading=reading)
        if _is_tapered(guides):
            reading = replace(reading, facts=[*reading.facts, f"{layout}: its amplitudes replace those of the study"])
            return Outcome(self._over_band(replace(array, taper="uniform"), study), {}, reading=reading)
        self._check_taper_by_place()
        return Outcome(
            self._over_band(array, study), fixed_values(study, taper_parameters(self.taper)), reading=reading
        )

    @classmethod
    def as_exported(cls, document: Mapping[str, Any]) -> dict[str, Any]:
        if "file" not in document["antenna"]:
            return dict(document)
        antenna = {key: value for key, value in document["antenna"].items() if key not in ("stubs", "taper")}
        return {**document, "antenna": antenna | {"file": "apertures.csv"}, "variables": {}}

    def restored(self, study: Study, folder: Path, result: Mapping[str, Any]) -> Outcome:
        return self.from_table(study, folder / "apertures.csv", result)

    def far_field(self, model: BuiltModel, design: Mapping[str, float]) -> FarField:
        """At the scan angle and the frequency of the least gain, which is the gain that is reported."""
        return min(_scanned(model, design), key=lambda each: each[0])[1]

    def far_fields(self, model: BuiltModel, design: Mapping[str, float]) -> list[FarField]:
        return [far for _, far in _scanned(model, design)]

    def analysis(self, study: Study, outcome: Outcome, deviation: Deviation) -> Analysis:
        array = _array_of(outcome)
        if deviation.frequency:
            self._check(array.openings(outcome.variables), study, [deviation.frequency])
        found = super().analysis(study, outcome, deviation)
        far = found.far_field()
        network = array.at(replace(deviation, frequency=far.frequency)).network(outcome.variables)
        return Analysis(found.metrics, lambda: far, complex(network.scattering[0, 0]))

    def ports(self, outcome: Outcome, frequencies: Sequence[float]) -> Ports:
        array = _array_of(outcome)
        scattering = {each: array.at(Deviation(each)).network(outcome.variables).scattering for each in frequencies}
        if len({len(matrix) for matrix in scattering.values()}) > 1:
            raise InputError("a mode is cut off at some of these frequencies, so their ports differ in number")
        return guide_ports(scattering)

    def drawing(self, outcome: Outcome) -> Figure:
        return face_figure(_array_of(outcome).openings(outcome.variables))

    def deliverables(self, study: Study, outcome: Outcome, runner: Runner) -> Deliverables:
        array = _array_of(outcome)
        network = array.network(outcome.variables)
        sweep = {f: array.at(Deviation(f)).network(outcome.variables).scattering for f in self.frequencies}
        sweep = {f: matrix for f, matrix in sweep.items() if matrix.shape == network.scattering.shape}
        drive = array.scan.drives(network, np.array([array.scan.high]))[0]
        figures, fit = waveguide_figures(array, outcome.variables, network)
        for mask, cross in ((study.cross_mask, True), (study.mask, False)):
            if mask:
                worst = worst_scan(network, array.scan, mask, cross)
                figure = scan_mask_figure(mask, worst, array.scan, lobe_width(network.coupling))
                figures.insert(2, as_cross_polar(figure) if cross else figure)
                for key, place in mask_details(worst.margin, cross).items():
                    fit[key] = place | {"scan_deg": math.degrees(worst.scan)}
        return Deliverables(
            aperture_files(array.openings(outcome.variables))
            | {"drives.csv": drives_csv(network, array.scan)}
            | touchstone_file(sweep),
            figures,
            workshop={
                "apertures.dxf": "The face, in millimetres",
                "apertures.csv": "Each guide and stub, with its depth",
                "drives.csv": "The wave that each port is to be sent",
            },
            details={"power_balance": radiated_power(network, drive) + network.returned_power(drive), **fit},
        )
