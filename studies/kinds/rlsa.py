"""`kind = "rlsa"`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from slotwright.models.base import Deviation, FloatArray, ModelError, columns_of
from slotwright.models.rlsa.aperture import TaperModel, power_budget, taylor_amplitude
from slotwright.models.rlsa.guide import Guide
from slotwright.models.rlsa.model import PlateModel, SpiralEstimate
from slotwright.models.rlsa.pairs import pair_family
from slotwright.models.rlsa.plate import Plate
from slotwright.models.rlsa.slots import Slots, thinnest_wall
from slotwright.models.rlsa.spiral import spiral
from slotwright.optimize.problem import Constraint
from slotwright.optimize.robust import Tolerances, measure_at
from slotwright.optimize.runner import Runner
from slotwright.studies.errors import InputError
from slotwright.studies.files.layouts import MOST_SLOTS, cell_csv, read_slots, slot_files
from slotwright.studies.files.reading import Placement
from slotwright.studies.journal import DiskJournal
from slotwright.studies.kinds.base import Exhibits, Outcome, Parameter, WarmStart, fixed_values
from slotwright.studies.kinds.disc import APERTURE_METRICS, DiscKind
from slotwright.studies.plate_design import PlateDesigner
from slotwright.studies.report.plate import cell_figure, plate_figures, sweep_figures
from slotwright.studies.report.tolerance import deviation_table
from slotwright.studies.schema import LENGTH, Depth, Quantity, Word
from slotwright.studies.study import Study
from slotwright.studies.tolerance import deviation_rows
from slotwright.studies.units import shown

_ALWAYS_SHOWN = Tolerances(bounds={"etch_bias": 0.05e-3, "permittivity": 0.02})


def _cell_limit(guide: Guide, width: float, min_wall: float, pitch: float) -> float | str:
    try:
        return pair_family(guide, pitch, width, min_wall).max_coupling
    except ModelError as error:
        return str(error)


class RlsaKind(DiscKind):
    polarization: Annotated[Literal["rhcp", "lhcp"], Word] = "rhcp"
    loss_tangent: Annotated[float, Quantity("number", 0, 0.05).field] = 0.0
    conductivity: Annotated[float, Quantity("conductivity", 1e5).field] | None = None
    rim_margin: Depth | None = None

    revision: ClassVar[int] = 2
    errors: ClassVar[tuple[str, ...]] = ("etch_bias", "permittivity", "length", "position")
    most_wavelengths: ClassVar[int] = 110
    default_samples: ClassVar[int] = 50
    leaves_out: ClassVar[str] = (
        "The plate has no thickness and its plane no edge; the rim absorbs perfectly and the feed is matched. "
        "Metal thickness detunes slots, so prove the process on a test piece first."
    )

    @model_validator(mode="after")
    def _has_guide(self) -> Self:
        for name in ("guide_height", "permittivity", "slot_width"):
            if getattr(self, name) is None:
                raise InputError(f"antenna.{name} is missing")
        if self.diameter - self.blocking_diameter < 3 * self.guide.wavelength:
            raise InputError(
                "antenna.diameter must exceed antenna.blocking_diameter by three guide wavelengths, "
                "to hold a turn of slots"
            )
        return self

    @property
    def guide(self) -> Guide:
        return replace(super().guide, loss_tangent=self.loss_tangent, conductivity=self.conductivity)

    @property
    def hand(self) -> int:
        return 1 if self.polarization == "rhcp" else -1

    def parameters(self) -> dict[str, Parameter]:
        return super().parameters() | {
            "pair_pitch": Parameter(LENGTH, (0.5 * self.guide.wavelength, 0.7 * self.guide.wavelength))
        }

    def metrics(self) -> list[str]:
        return [
            *APERTURE_METRICS,
            "hpbw_narrow_deg",
            "hpbw_wide_deg",
            "beam_deg",
            "material_loss",
            "xpd_db",
            "axial_ratio_db",
            "reflection_db",
            "slot_count",
            "min_wall_mm",
            "rim_margin_mm",
            "power_balance",
        ]

    def completed(self, study: Study) -> Study:
        pitch, wavelength = study.variables[-1], self.guide.wavelength
        if not 0.2 * wavelength <= pitch.low <= pitch.top <= 0.9 * wavelength:
            raise InputError(
                f"variables.pair_pitch must lie between 0.2 and 0.9 guide wavelengths ({wavelength * 200:.3g} to "
                f"{wavelength * 900:.3g} mm here)"
            )
        if (count := np.pi * self.diameter**2 / 2 / (0.95 * wavelength * pitch.low)) > MOST_SLOTS:
            raise InputError(
                f"antenna.diameter ({shown(self.diameter, 'length')}) needs about {count:.0f} slots, "
                f"over the limit of {MOST_SLOTS}"
            )
        if study.tolerances and study.tolerances.bounds.get("etch_bias", 0) >= (self.slot_width or 0):
            raise InputError("tolerances.etch_bias must be smaller than antenna.slot_width")
        if study.limit("min_wall_mm") not in study.constraints:
            study = replace(
                study, constraints=[*study.constraints, Constraint("min_wall_mm", round(self.min_wall(study) * 1e3, 9))]
            )
        margin = self.margin(study)
        if self.diameter - 2 * margin - self.blocking_diameter < 2.5 * wavelength:
            raise InputError(f"antenna.rim_margin ({shown(margin, 'length')}) leaves no room for a turn of slots")
        if study.limit("rim_margin_mm").low < (least := round(margin * 1e3, 9)):
            study = replace(study, constraints=[*study.constraints, Constraint("rim_margin_mm", least)])
        return super().completed(study)

    def margin(self, study: Study) -> float:
        """The least metal between a slot and the rim: `rim_margin`, else its limit, else the wall between slots."""
        limit = study.limit("rim_margin_mm").low / 1e3
        if self.rim_margin is not None:
            return max(self.rim_margin, limit)
        return limit if limit >= 0 else self.min_wall(study)

    def implied_keys(self) -> set[str]:
        return super().implied_keys() | {"rim_margin"}

    def warm_start(self, folder: Path, result: Mapping[str, Any] | None) -> WarmStart:
        """The plates that a run exported; or, of one that did not finish, the one that it had taken furthest."""
        if result is None:
            stored = DiskJournal(folder / "state")
            saved = [arrays for path in sorted(folder.glob("state/plate-*.npz")) if (arrays := stored.load(path.stem))]
            furthest = max(saved, key=lambda arrays: len(str(arrays["text"])), default=None)
            return WarmStart((), {} if furthest is None else {"slots.csv": furthest["best"]})
        names = [name for name in result["files"] if re.fullmatch(r"(front/)?slots[\w.+-]*\.csv", name)]
        layouts = {name: read_slots(folder / name, self.diameter, {})[0].table for name in names}
        counts = {design["metrics"]["slot_count"] for design in (result["best"], *result.get("front", ()))}
        if not counts <= set(map(len, layouts.values())):
            raise InputError(f"{folder}: a table of slots is cut short")
        return replace(super().warm_start(folder, result), layouts=layouts)

    def cautions(self, study: Study, outcome: Outcome, metrics: Mapping[str, float], at: Deviation) -> list[str]:
        if metrics["beam_deg"] > metrics["hpbw_narrow_deg"] / 2:
            notes = [f"the beam lies {metrics['beam_deg']:.3g}° from the axis; every figure is that of the beam there"]
        else:
            notes = self.widened(study, metrics, metrics["beyond_edge_db"])
        if metrics["xpd_db"] < 0:
            notes.append(
                "the other hand of polarisation is the stronger; check antenna.polarization, "
                "and that the layout is seen from the radiating side"
            )
        return notes

    def model(self, study: Study, runner: Runner | None = None) -> SpiralEstimate:
        pitch = study.variables[-1]
        pitches = sorted(set(np.linspace(pitch.low, pitch.top, 5).tolist()))
        cell = partial(_cell_limit, self.guide, self.slot_width or 0.0, self.min_wall(study))
        found = (runner or Runner()).each(
            "cell", cell, {f"cell {place!r}": place for place in pitches}, stoppable=False
        )
        limits = {
            p: min(limit, self.max_coupling or limit)
            for p, limit in zip(pitches, found, strict=True)
            if not isinstance(limit, str)
        }
        if not limits:
            raise ModelError(f"variables.pair_pitch: {found[-1]}")
        taper = TaperModel(
            self.aperture, max(limits.values()), self.edge(study.sidelobe_limit), self.guide.permittivity
        )
        return SpiralEstimate(taper, tuple(limits), tuple(limits.values()))

    def lay_out(self, study: Study, amplitude: FloatArray, pitch: float) -> Slots:
        """The spiral that the periodic cell expects to radiate `amplitude`."""
        family = pair_family(self.guide, pitch, self.slot_width or 0.0, self.min_wall(study))
        coupling = power_budget(self.aperture, amplitude, min(family.max_coupling, self.max_coupling or np.inf))[0]
        return spiral(
            family, self.aperture.radii, coupling, self.min_wall(study), self.hand, self.margin(study)
        ).rounded()

    def plate_model(self, study: Study, slots: Slots) -> PlateModel:
        return PlateModel(Plate(self.guide, self.diameter / 2, slots), self.hand, self.edge(study.sidelobe_limit))

    def design(self, study: Study, runner: Runner, earlier: WarmStart) -> Outcome:
        return PlateDesigner(self, study, runner, self.model(study, runner)).design(earlier)

    def fixed(self, study: Study, layout: Path | None, placement: Placement) -> Outcome:
        if layout is None:
            values = fixed_values(study)
            amplitude = taylor_amplitude(self.aperture, columns_of([values]))[0]
            return Outcome(self.plate_model(study, self.lay_out(study, amplitude, values["pair_pitch"])), values)
        slots, reading = read_slots(layout, self.diameter, study.wavelengths, placement)
        notes, margin = list(reading.warnings), self.margin(study)
        inner, outer = slots.radial_extent()
        if outer.max() > 0.75 * self.diameter:
            raise InputError(
                f"slot {outer.argmax() + 1} lies {outer.max() * 1e3:.4g} mm from the feed, "
                "far outside antenna.diameter; check the units and the origin"
            )
        model = self.plate_model(study, slots)
        wall, (first, second) = thinnest_wall(slots)
        for count, rule in (
            ((inner < self.blocking_diameter / 2).sum(), "reach into the blocked centre"),
            (
                (outer > self.diameter / 2).sum(),
                "reach beyond the rim; efficiency is still referred to antenna.diameter",
            ),
            (
                (outer > self.diameter / 2 - margin).sum(),
                f"leave less than {shown(margin, 'length')} of metal at the rim (rim_margin); the least is "
                f"{(self.diameter / 2 - outer.max()) * 1e3:.3g} mm",
            ),
        ):
            if count:
                notes.append(f"{layout}: {count} slots {rule}")
        if wall < self.min_wall(study):
            notes.append(
                f"{layout}: slots {first + 1} and {second + 1} leave a wall of {wall * 1e3:.3g} mm, under min_wall_mm"
            )
        if reading.outline_margin is not None and reading.outline_margin < margin <= self.diameter / 2 - outer.max():
            notes.append(
                f"{layout}: a slot comes within {reading.outline_margin * 1e3:.3g} mm of the outline as it is drawn, "
                "which is under rim_margin"
            )
        return Outcome(model, {}, reading=replace(reading, warnings=notes))

    def exhibits(self, study: Study, outcome: Outcome, runner: Runner) -> Exhibits:
        model = outcome.model
        assert isinstance(model, PlateModel)
        errors = [Deviation(), *_ALWAYS_SHOWN.alone()]
        rows = deviation_rows(
            errors, measure_at(runner, "sensitivity", model, outcome.variables, errors, stoppable=False)
        )
        table = deviation_table("What etching and material errors do", rows, study)
        band = [] if runner.stopped else [Deviation(f) for f in (self.frequency * np.linspace(0.98, 1.02, 9)).tolist()]
        sweep = deviation_rows(
            band, measure_at(runner, "frequency sweep", model, outcome.variables, band, stoppable=False)
        )
        figures = plate_figures(model, self.blocking_diameter / 2, study.sidelobe_limit) + sweep_figures(
            sweep, study.sidelobe_limit
        )
        files = slot_files(model.plate.slots, self.diameter / 2)
        if "pair_pitch" in outcome.variables:
            family = pair_family(
                self.guide, outcome.variables["pair_pitch"], self.slot_width or 0.0, self.min_wall(study)
            )
            files["cell.csv"] = cell_csv(family)
            figures.append(cell_figure(family))
        return Exhibits(files, figures, [table], {"sensitivity": rows, "frequency_sweep": sweep})
