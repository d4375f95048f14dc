"""`kind = "rlsa-aperture"`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from slotwright.models.base import LIGHT_SPEED, ComplexArray, Deviation, FloatArray, ModelError, columns_of, rows_of
from slotwright.models.pattern.charts import UP
from slotwright.models.pattern.mask import Margin, Mask, cut_margins
from slotwright.models.rlsa.aperture import TaperModel, own_level, power_budget, six_step_baseline, taylor_amplitude
from slotwright.models.rlsa.drift import drift_step
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.rlsa.bound import aperture_bound
from slotwright.optimize.robust import BuiltModel, Tolerances
from slotwright.optimize.sampling import Transect
from slotwright.studies.errors import InputError, computing
from slotwright.studies.files.patterns import FarField
from slotwright.studies.files.tables import csv_text
from slotwright.studies.kinds.analysis import Analysis
from slotwright.studies.kinds.aperture.figures import amplitude_figure, aperture_figures
from slotwright.studies.kinds.base import Outcome
from slotwright.studies.kinds.disc import APERTURE_METRICS, DiscKind
from slotwright.studies.reading.schema import Length
from slotwright.studies.reading.study import Study
from slotwright.studies.report.mask import mask_details, mask_figure
from slotwright.studies.report.parts import Deliverables, Figure


class ApertureKind(DiscKind):
    pair_pitch: Length | None = None

    errors: ClassVar[tuple[str, ...]] = ("permittivity", "amplitude", "phase")
    most_wavelengths: ClassVar[int] = 400
    searches_between: ClassVar[bool] = True

    @model_validator(mode="after")
    def _has_limit(self) -> Self:
        if self.max_coupling is None:
            if not (self.has_guide and self.slot_width):
                raise InputError(
                    "antenna.max_coupling is missing; give it, or guide_height, "
                    "permittivity and slot_width to compute it"
                )
            _ = self.coupling_limit
        return self

    @property
    def model_revision(self) -> int:
        """Only a limit that comes from the periodic cell has changed."""
        return 3 if self.max_coupling is None else 1

    @cached_property
    def coupling_limit(self) -> float:
        if self.max_coupling is not None:
            return self.max_coupling
        from slotwright.models.rlsa.layouts.pairs import pair_family

        width = self.slot_width or 0.0
        with computing(ModelError):
            return pair_family(self.stack, self.pair_pitch or self._usual_pitch, width, width / 4).max_coupling

    @property
    def _usual_pitch(self) -> float:
        return 0.6 * self.stack.wavelength

    def implied_keys(self) -> set[str]:
        usual = self.has_guide and self.pair_pitch and math.isclose(self.pair_pitch, self._usual_pitch)
        return super().implied_keys() | ({"pair_pitch"} if usual else set())

    def cautions(self, study: Study, outcome: Outcome, metrics: Mapping[str, float], at: Deviation) -> list[str]:
        if "beyond_edge_db" in metrics:
            return self.widened(study, metrics, metrics["beyond_edge_db"])
        model = replace(self.model(study), edge=self.edge(own_level(metrics["peak_sll_db"]))).at(at)
        return self.widened(study, metrics, model.evaluate(columns_of([dict(outcome.variables)]))["beyond_edge_db"][0])

    @property
    def leaves_out(self) -> str:
        return (
            "The aperture is continuous and evenly phased. There are no slots, so no reflection, cross-polarisation, "
            'material loss or ripple from coupling; real slots show higher sidelobes until kind = "rlsa" refines them.'
        )

    def metrics(self) -> list[str]:
        return APERTURE_METRICS

    def completed(self, study: Study) -> Study:
        if (
            study.tolerances
            and (study.tolerances.band or study.tolerances.bounds)
            and not (self.permittivity or self.layers)
        ):
            raise InputError("antenna.permittivity is needed for tolerances.band and tolerances.permittivity")
        return super().completed(study)

    @property
    def _permittivity(self) -> float:
        return self.stack.effective_permittivity if self.layers else self.permittivity or 1.0

    def transect(self, study: Study, tolerances: Tolerances) -> Transect | None:
        """Frequency and permittivity do one thing here, so it runs through every drift that they can give together."""
        bound = tolerances.bounds.get("permittivity")
        if not (tolerances.band or bound):
            return None
        step = drift_step(self.aperture, LIGHT_SPEED / self.frequency / self._permittivity**0.5)
        transect = Transect.across(self.frequency, tolerances.band, step, least=2)
        if bound is None:
            return transect
        return transect.extended("permittivity", bound, 2 * self._permittivity * step / self.frequency)

    def model(self, study: Study) -> TaperModel:
        edge = self.edge(study.sidelobe_limit)
        return TaperModel(self.aperture, self.coupling_limit, edge, self._permittivity, mask=study.mask)

    def deliverables(self, study: Study, outcome: Outcome, runner: Runner) -> Deliverables:
        model, level, aperture = self.model(study), study.sidelobe_limit, self.aperture
        curves = {"This design": self._amplitude(outcome.variables)}
        details: dict[str, Any] = {"max_coupling": self.coupling_limit}
        if level is not None and (steps := six_step_baseline(model, level)):
            best = columns_of(steps[1:])
            details["baseline"] = {"variables": steps[1], "metrics": rows_of(model.evaluate(best))[0]}
            curves["Six-step baseline"] = taylor_amplitude(aperture, best)[0]
        if bound := aperture_bound(aperture, self.coupling_limit, level, model.edge, mask=study.held_mask):
            details["bound"] = {"efficiency": bound.efficiency, "termination_loss": bound.termination_loss}
            if level is not None and model.edge is not None:
                details["bound"] |= {
                    "peak_sll_db": level,
                    "main_lobe_edge_deg": float(np.degrees(np.arcsin(model.edge))),
                }
            curves["Convex optimum"] = bound.amplitude
        curves = {name: amplitude / np.abs(amplitude).max() for name, amplitude in curves.items()}
        couplings = {
            name: power_budget(aperture, amplitude, self.coupling_limit)[0] for name, amplitude in curves.items()
        }
        files = {
            file: csv_text(
                rows_of(
                    {"radius_mm": aperture.radii * 1e3, "amplitude": curves[name], "coupling_per_m": couplings[name]}
                )
            )
            for file, name in (("amplitude.csv", "This design"), ("bound.csv", "Convex optimum"))
            if name in curves
        }
        figures = aperture_figures(aperture, curves, couplings, self.coupling_limit, level, model.edge)
        if study.mask:
            margin, figure = _under_mask(model, study.mask, curves["This design"])
            figures, details = [*figures, figure], details | mask_details(margin)
        others = {"Six-step baseline": details.get("baseline", {}).get("metrics"), "Convex bound": details.get("bound")}
        caption = ""
        if bound:
            left = bound.efficiency - model.evaluate(columns_of([dict(outcome.variables)]))["efficiency"][0]
            caption = f"No real, non-negative amplitude within this main lobe gains more than {left:.4f} of efficiency."
        return Deliverables(
            files,
            figures,
            details=details,
            front_bound=self._front_bound(study, outcome, runner),
            comparisons={name: metrics for name, metrics in others.items() if metrics},
            figures_caption=caption,
        )

    def _amplitude(self, design: Mapping[str, float]) -> FloatArray:
        return taylor_amplitude(self.aperture, columns_of([dict(design)]))[0]

    def drawing(self, outcome: Outcome) -> Figure:
        amplitude = self._amplitude(outcome.variables)
        return amplitude_figure(self.aperture, {"This design": amplitude / np.abs(amplitude).max()})

    def analysis(self, study: Study, outcome: Outcome, deviation: Deviation) -> Analysis:
        is_drifting = deviation.offsets or deviation.frequency not in (None, self.frequency)
        if is_drifting and not (self.permittivity or self.layers):
            raise InputError("antenna.permittivity is needed for another frequency, and for an error in permittivity")
        return super().analysis(study, outcome, deviation)

    def far_field(self, model: BuiltModel, design: Mapping[str, float]) -> FarField:
        assert isinstance(model, TaperModel)
        right = np.array([1, 1j]) / np.sqrt(2)
        pattern = model.pattern(self._amplitude(design))
        frequency = model.deviation.frequency or self.frequency

        def field(directions: FloatArray) -> ComplexArray:
            sines, where = np.unique(np.hypot(*directions[:, :2].T).round(12), return_inverse=True)
            return np.outer(right.conj(), pattern(sines)[where])

        remark = "this model does not follow polarisation; the file has a pure right-hand circular wave"
        return FarField(frequency, field, LIGHT_SPEED / frequency / self.diameter, UP, right, round=True, remark=remark)

    def _front_bound(self, study: Study, outcome: Outcome, runner: Runner) -> dict[str, list[float]] | None:
        """The convex optimum at levels across the front."""
        if "peak_sll_db" not in [objective.metric for objective in study.objectives[:2]] or len(outcome.front) < 2:
            return None
        found = [trial.metrics["peak_sll_db"] for trial in outcome.front]
        levels = np.linspace(max(min(found), -80), min(max(found), -1), 8).tolist()
        bounds = runner.workers.map(partial(_bound_at, self, study.held_mask), levels, cheap="bound")
        solved = [(level, efficiency) for level, efficiency in zip(levels, bounds, strict=True) if efficiency]
        return {
            "peak_sll_db": [level for level, _ in solved],
            "efficiency": [efficiency for _, efficiency in solved],
            "gain_dbi": [float(10 * np.log10(efficiency * self.aperture.ideal_gain)) for _, efficiency in solved],
        }


def _under_mask(model: TaperModel, mask: Mask, amplitude: FloatArray) -> tuple[Margin, Figure]:
    aperture, pattern = model.aperture, model.pattern(amplitude)

    def gain(angles: FloatArray) -> FloatArray:
        return np.abs(pattern(np.sin(angles))) ** 2

    peak = float(gain(np.zeros(1))[0])
    least, angle = cut_margins(mask, gain, (0, np.pi / 2), 0, peak, aperture.lobe_width)
    margin = Margin(float(least), float(angle))
    angles = np.linspace(0, np.pi / 2, int(np.clip(20 / aperture.lobe_width, 360, 4000)))
    return margin, mask_figure(mask, margin, angles, gain(angles), peak, "The same at every azimuth.")


def _bound_at(kind: ApertureKind, mask: Mask | None, level: float) -> float | None:
    bound = aperture_bound(kind.aperture, kind.coupling_limit, level, kind.edge(level), mask=mask)
    return bound.efficiency if bound else None
