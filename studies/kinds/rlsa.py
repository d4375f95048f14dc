"""`kind = "rlsa"`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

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
from slotwright.studies.files.layouts import MOST_SLOTS, cell_csv, read_slots, slot_files
from slotwright.studies.kinds.base import Exhibits, Legacy, Outcome, Parameter, fixed_values
from slotwright.studies.kinds.disc import APERTURE_METRICS, DiscKind
from slotwright.studies.plate_design import PlateDesigner
from slotwright.studies.report.plate import cell_figure, plate_figures, sweep_figures
from slotwright.studies.report.tolerance import deviation_table
from slotwright.studies.schema import LENGTH, Quantity, Word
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
                raise ValueError(f"antenna.{name} is missing")
        if self.diameter - self.blocking_diameter < 3 * self.guide.wavelength:
            raise ValueError(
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
            "material_loss",
            "xpd_db",
            "axial_ratio_db",
            "reflection_db",
            "slot_count",
            "min_wall_mm",
            "power_balance",
        ]

    def completed(self, study: Study) -> Study:
        pitch, wavelength = study.variables[-1], self.guide.wavelength
        if not 0.2 * wavelength <= pitch.low <= pitch.top <= 0.9 * wavelength:
            raise ValueError(
                f"variables.pair_pitch must lie between 0.2 and 0.9 guide wavelengths ({wavelength * 200:.3g} to "
                f"{wavelength * 900:.3g} mm here)"
            )
        if (count := np.pi * self.diameter**2 / 2 / (0.95 * wavelength * pitch.low)) > MOST_SLOTS:
            raise ValueError(
                f"antenna.diameter ({shown(self.diameter, 'length')}) needs about {count:.0f} slots, "
                f"over the limit of {MOST_SLOTS}"
            )
        if study.tolerances and study.tolerances.bounds.get("etch_bias", 0) >= (self.slot_width or 0):
            raise ValueError("tolerances.etch_bias must be smaller than antenna.slot_width")
        if study.limit("min_wall_mm") not in study.constraints:
            study = replace(
                study, constraints=[*study.constraints, Constraint("min_wall_mm", round(self.min_wall(study) * 1e3, 9))]
            )
        return super().completed(study)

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
        return spiral(family, self.aperture.radii, coupling, self.min_wall(study), self.hand).rounded()

    def plate_model(self, study: Study, slots: Slots) -> PlateModel:
        return PlateModel(Plate(self.guide, self.diameter / 2, slots), self.hand, self.edge(study.sidelobe_limit))

    def design(self, study: Study, runner: Runner, legacy: Legacy) -> Outcome:
        return PlateDesigner(self, study, runner, self.model(study, runner)).design(legacy)

    def fixed(self, study: Study, layout: Path | None) -> Outcome:
        if layout is None:
            values = fixed_values(study)
            amplitude = taylor_amplitude(self.aperture, columns_of([values]))[0]
            return Outcome(self.plate_model(study, self.lay_out(study, amplitude, values["pair_pitch"])), values)
        slots, notes = read_slots(layout, self.diameter, study.wavelengths)
        inner, outer = slots.radial_extent()
        if outer.max() > 0.75 * self.diameter:
            raise ValueError(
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
        ):
            if count:
                notes.append(f"{layout}: {count} slots {rule}")
        if wall < self.min_wall(study):
            notes.append(
                f"{layout}: slots {first + 1} and {second + 1} leave a wall of {wall * 1e3:.3g} mm, under min_wall_mm"
            )
        return Outcome(model, {}, notes=notes)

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
