"""`kind = "rlsa"`: its design, its layouts from files, and what it delivers."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from slotwright.models.base import Deviation, FloatArray, ModelError, columns_of, rows_of
from slotwright.models.rlsa.aperture import taylor_amplitude
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.radiation.power import power_shares
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.nearby import solved
from slotwright.models.threads import on_threads
from slotwright.optimize.parallel.runner import Runner, Stopped
from slotwright.optimize.problem import Trial
from slotwright.optimize.robust import BuiltModel, Tolerances, measure_at
from slotwright.studies.errors import InputError, blaming
from slotwright.studies.files.journal import DiskJournal
from slotwright.studies.files.patterns import FarField
from slotwright.studies.files.placement import Placement, Reading
from slotwright.studies.files.touchstone import touchstone_text
from slotwright.studies.kinds.analysis import Analysis, Ports
from slotwright.studies.kinds.base import CalibrationJob, Export, Outcome, fixed_values
from slotwright.studies.kinds.rlsa.advice import (
    advice,
    band_warning,
    between_corners,
    endings,
    fragility,
    grating_warning,
    process_warning,
    usual_errors,
    usual_figures,
)
from slotwright.studies.kinds.rlsa.assessment import PlateAssessor
from slotwright.studies.kinds.rlsa.candidates import ConstructionSearch
from slotwright.studies.kinds.rlsa.checkpoints import checkpoints
from slotwright.studies.kinds.rlsa.designer import PlateDesigner
from slotwright.studies.kinds.rlsa.errors import USUAL_ERRORS
from slotwright.studies.kinds.rlsa.exports import (
    DRAWING,
    drawing_pdf,
    model_of,
    plate_field,
    rules_of,
    workshop_exporter,
)
from slotwright.studies.kinds.rlsa.figures import (
    cell_figure,
    mask_figures,
    plate_drawing,
    plate_figures,
    power_table,
    sweep_figures,
)
from slotwright.studies.kinds.rlsa.files import cell_csv, read_slots, slot_files
from slotwright.studies.kinds.rlsa.fitting import fitted, made_for
from slotwright.studies.kinds.rlsa.frequencies import frequency_sweep, prepared_meanwhile
from slotwright.studies.kinds.rlsa.given import as_given, slots_from
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.matching import match_feed
from slotwright.studies.kinds.rlsa.parts_list import parts_table
from slotwright.studies.kinds.rlsa.planning import plate_plan
from slotwright.studies.kinds.rlsa.sizing import SizeSearch
from slotwright.studies.kinds.rlsa.starts import Starts
from slotwright.studies.kinds.rlsa.steering import front_axes, is_sizing, steering_warnings
from slotwright.studies.kinds.rlsa.verification import verify_plate
from slotwright.studies.kinds.rlsa.workshop.notes import unmodelled
from slotwright.studies.kinds.rlsa.workshop.section import section_figure
from slotwright.studies.kinds.start import Start, WarmStart
from slotwright.studies.reading.documents import overridden
from slotwright.studies.reading.loading import candidate
from slotwright.studies.reading.results import targets_in
from slotwright.studies.reading.study import Study
from slotwright.studies.report.parts import Deliverables, Figure, Files, Rule, Verification, rules_table
from slotwright.studies.report.plan import Plan
from slotwright.studies.report.tolerance import deviation_table
from slotwright.studies.report.usual import Usual
from slotwright.studies.tolerance import Assessor, deviation_rows

log = logging.getLogger("slotwright")
_PLATE_FILE = re.compile(r"(front/)?slots[\w.+-]*\.csv")
_IDEAL_PORT = "The feed is ideal and matched, so this is the reflection of all that lies beyond it; 50 ohms is nominal."
_STARTS = "Variables describe the layout that refinement started from; slots.csv is the design."
_WORKSHOP = {"slots.dxf": "The plate, to cut or etch, in millimetres", "slots.csv": "The same slots as a table"}
_PLANE = "On the coaxial line's own impedance, at the guide's floor."


class RlsaKind(RlsaKeys):
    def warm_start(self, folder: Path, result: Mapping[str, Any] | None) -> WarmStart:
        """The plates that a run exported; or, of one that did not finish, the one that it had taken furthest."""
        if result is None:
            stored = checkpoints(DiskJournal(folder / "state"), self.stack.wavelength)
            return WarmStart((), {"slots.csv": stored[-1].table} if stored else {})
        names = [name for name in result["files"] if _PLATE_FILE.fullmatch(name)]
        layouts = {name: self.made(read_slots(folder / name, self.diameter, {})[0]).table for name in names}
        counts = {design["metrics"]["slot_count"] for design in (result["best"], *result.get("front", ()))}
        if not counts <= set(map(len, layouts.values())):
            raise InputError(f"{folder}: a table of slots is cut short")
        return replace(super().warm_start(folder, result), layouts=layouts)

    def cautions(self, study: Study, outcome: Outcome, metrics: Mapping[str, float], at: Deviation) -> list[str]:
        astray = metrics.get("pointing_error_deg", metrics["beam_deg"])
        if self.is_shaped:
            return []
        if astray > metrics["hpbw_narrow_deg"] / 2:
            aim = "antenna.beam" if self.tilt else "the axis"
            notes = [f"the beam lies {astray:.3g}° from {aim}; every figure is that of the beam there"]
        else:
            notes = self.widened(study, metrics, metrics["beyond_edge_db"])
        if metrics["xpd_db"] < 0:
            other, key = ("hand of polarisation", "") if self.hand else ("plane of polarisation", "_angle")
            notes.append(
                f"the other {other} is the stronger; check antenna.polarization{key}, "
                "and that the layout is seen from the radiating side"
            )
        return notes

    def rules(self, study: Study, outcome: Outcome) -> list[Rule]:
        return rules_of(self, study, model_of(outcome).plate)

    def omissions(self, outcome: Outcome) -> list[str]:
        return unmodelled(self.package(model_of(outcome).plate))

    def forewarnings(self, study: Study) -> list[str]:
        own = steering_warnings(self, study) + band_warning(self, study) + grating_warning(self)
        return own + process_warning(self)

    def standing_warnings(self, study: Study, result: Mapping[str, Any]) -> list[str]:
        """The band's is a rule of thumb. A narrow slot stands among the broken rules."""
        has_held = result["feasible"] and all(entry.get("margin", 0) >= 0 for entry in result["margins"])
        moot = process_warning(self) + (band_warning(self, study) if has_held else [])
        return [warning for warning in self.forewarnings(study) if warning not in moot]

    def plan(self, study: Study, cores: int) -> Plan:
        return plate_plan(self, study, cores)

    def usual(self, study: Study) -> list[Usual]:
        return super().usual(study) + usual_figures(self, study)

    def advice(self, study: Study, outcome: Outcome, result: Mapping[str, Any]) -> list[str]:
        ended = [] if result["stopped"] else endings(outcome.details.get("refinements", ()))
        return ended + advice(study, outcome.trials, result)

    def design(self, study: Study, runner: Runner, earlier: WarmStart) -> Outcome:
        if study.construction and is_sizing(study):
            return SizeSearch(study, study.construction, runner, earlier).design()
        if study.construction and study.chooses_construction:
            return ConstructionSearch(study, study.construction, earlier).design(runner)
        with prepared_meanwhile(self, study, runner):
            trials, feed = match_feed(self, study, runner, earlier)
            outcome = PlateDesigner(self, study, runner, Starts(self, study, runner, feed)).design(earlier)
        return replace(outcome, trials=trials + outcome.trials)

    def as_start(self, study: Study, outcome: Outcome, origin: str) -> Start:
        slots = model_of(outcome).plate.slots.table.tolist()
        purpose = made_for(self, study) if outcome.is_searched else {}
        return replace(super().as_start(study, outcome, origin), slots=slots, made_for=purpose)

    def read_start(self, study: Study, path: Path, placement: Placement) -> Start:
        drawn, reading = read_slots(path, self.diameter, study.wavelengths, placement, self.drawn_radius)
        for note in reading.warnings:
            log.warning("%s", note)
        return Start(str(path), self.kind, slots=self.made(drawn).table.tolist())

    def fitted(self, study: Study, start: Start) -> Start:
        if study.construction:
            with blaming("its construction"):
                study = candidate(study, study.construction.spelt(study.construction.nearest(start.variables)))
        assert isinstance(study.antenna, RlsaKeys)
        return fitted(study.antenna, study, start)

    def _from_file(self, study: Study, path: Path, variables: Mapping[str, float]) -> Outcome:
        slots = self.made(read_slots(path, self.diameter, {})[0])
        return Outcome(self.plate_model(study, slots, variables), variables)

    def restored(self, study: Study, folder: Path, result: Mapping[str, Any]) -> Outcome:
        outcome = self._from_file(study, folder / "slots.csv", study.numbered(result["best"]["variables"]))
        found = len(model_of(outcome).plate.slots)
        if found != (count := round(result["best"]["metrics"]["slot_count"])):
            raise InputError(f"{folder / 'slots.csv'} has {found} slots, and the design in result.json {count}")
        return outcome

    def point_document(self, study: Study, design: Mapping[str, Any]) -> Mapping[str, Any]:
        """A plate of a front is a design for each of its levels that it has met."""
        document = study.document
        targets = targets_in(design["variables"])
        for axis in (axis for axis in front_axes(self, study) if axis.metric in targets):
            level = targets[axis.metric]
            alike = [axis.metric, "beyond_edge_db"] if axis.metric == "peak_sll_db" else [axis.metric]
            is_met = all(axis.limit(level).excess(design["metrics"][name]) <= 0 for name in alike)
            if is_met and study.limit(axis.metric).excess(level) < 0:
                side = "min" if axis.objective.maximize else "max"
                document = overridden(document, {f"constraints.{axis.metric}.{side}": level})
                document["objectives"].pop(axis.metric)
                if axis.metric == "peak_sll_db":
                    document.get("search", {}).pop("levels", None)
        return document

    def front_point(self, study: Study, folder: Path, variables: Mapping[str, float], stage: str) -> Outcome:
        """With one objective, the front is the run's own plate."""
        return self._from_file(study, folder / (stage if _PLATE_FILE.fullmatch(stage) else "slots.csv"), variables)

    def verify(self, study: Study, outcome: Outcome, coarse: bool, parts: bool) -> Verification:
        return verify_plate(model_of(outcome), self.rim, coarse, parts)

    def judged(self, study: Study, model: BuiltModel) -> BuiltModel:
        """A plate's model measures them itself, from the one solve."""
        return model

    def errors_left_out(self, study: Study) -> list[str]:
        """The model's own error is in every yield, but only a limit on that makes it part of the verdict."""
        return super().errors_left_out(study) + ([] if study.least_yield else list(self.model_errors()))

    def assessor(self, study: Study, tolerances: Tolerances, outcome: Outcome, runner: Runner) -> Assessor:
        return PlateAssessor(study, tolerances, outcome.model, {}, runner)

    def far_field(self, model: BuiltModel, design: Mapping[str, float]) -> FarField:
        assert isinstance(model, PlateModel)
        return plate_field(Radiation(solved(model.plate, model.deviation)[1], model.beam))

    def _solution(self, plate: Plate, deviation: Deviation) -> Solution:
        if plate.probe and (deviation.frequency or 0) >= plate.probe.coax.cut_off:
            raise ModelError(f"the coaxial line carries a second mode from {plate.probe.coax.cut_off / 1e9:.3g} GHz")
        return solved(plate, deviation)[1]

    def analysis(self, study: Study, outcome: Outcome, deviation: Deviation) -> Analysis:
        model = model_of(outcome).at(deviation)
        metal = model.metal()
        solution = self._solution(model.plate, deviation)
        radiation = Radiation(solution, model.beam)
        metrics = rows_of(model.measure(solution) | metal)[0]
        return Analysis(metrics, partial(plate_field, radiation), complex(solution.reflection), radiation.near_field)

    def ports(self, outcome: Outcome, frequencies: Sequence[float]) -> Ports:
        plate = model_of(outcome).plate

        def reflection(frequency: float) -> complex:
            with blaming(f"at {frequency / 1e9:g} GHz", ModelError):
                return complex(self._solution(plate, Deviation(frequency)).reflection)

        s11 = dict(zip(frequencies, on_threads(reflection, frequencies), strict=True))
        return Ports(s11, self.feed.coax.impedance, _PLANE) if self.feed else Ports(s11, 50, _IDEAL_PORT)

    def drawing(self, outcome: Outcome) -> Figure:
        return plate_drawing(self.drawn(model_of(outcome).plate))

    def exporter(self, form: str) -> Export | str:
        return workshop_exporter(self, form) or super().exporter(form)

    def calibration(
        self, study: Study, outcome: Outcome, best: Mapping[str, Any], paths: Sequence[Path], distance: float
    ) -> CalibrationJob:
        from slotwright.studies.kinds.rlsa.calibration.job import calibration_job

        return calibration_job(self, study, model_of(outcome), best, paths, distance)

    def fixed(self, study: Study, layout: Path | None, placement: Placement) -> Outcome:
        if layout is None and self.is_shaped:
            values = fixed_values(study, [*self.feed_variables, "pair_pitch"])
            starts = Starts(self, study, Runner(), values)
            return Outcome(starts.searched(Trial(values), study.sidelobe_limit).subject.start, values)
        if layout is None:
            values = fixed_values(study)
            amplitude = taylor_amplitude(self.aperture, columns_of([values]))[0]
            return Outcome(
                self.plate_model(study, self.arrangement(study, values).slots(amplitude, values["pair_pitch"]), values),
                values,
            )
        slots, reading = read_slots(layout, self.diameter, study.wavelengths, placement, self.drawn_radius)
        return as_given(self, study, slots, str(layout), reading)

    def slots(self, outcome: Outcome) -> FloatArray:
        return self.drawn(model_of(outcome).plate).slots.table

    def with_slots(self, study: Study, table: object) -> Outcome:
        outcome = as_given(self, study, slots_from(table), "the table", Reading())
        model_of(outcome).metal()  # slots that overlap are refused now, and not when they are solved
        return outcome

    def deliverables(self, study: Study, outcome: Outcome, runner: Runner) -> Deliverables:
        model = model_of(outcome)
        errors = [Deviation(), *USUAL_ERRORS.alone()]
        measure = partial(measure_at, runner, "sensitivity", model, {}, stoppable=False)
        try:
            with runner.overtime():
                rows = deviation_rows(errors, measure(errors))
        except Stopped:
            rows = deviation_rows(errors[:1], measure(errors[:1]))
        table = deviation_table("What etching and material errors do", rows, study)
        sweep, s11 = frequency_sweep(self, study, model, runner)
        solution = solved(model.plate, Deviation())[1]
        radiation = Radiation(solution, model.beam)
        lobes, shares = radiation.lobes(), power_shares(solution, radiation, in_parts=True)
        figures = plate_figures(solution, radiation, lobes, self.blocking_diameter / 2, study.sidelobe_limit)
        figures[2:2], masks = mask_figures(radiation, lobes)
        figures += sweep_figures(sweep, study.sidelobe_limit)
        files: Files = {**slot_files(self.package(model.plate))}
        workshop = dict(_WORKSHOP)
        if self.maker:
            files[DRAWING] = drawing_pdf(self, study, model)
            workshop = {DRAWING: "The fabrication drawing", **workshop}
        figures.insert(2, section_figure(self.package(model.plate)))
        answers = [power_table(shares, rows[0]["metrics"]["taper_efficiency"]), parts_table(self, model.plate)]
        if rules := self.rules(study, outcome):
            answers.append(rules_table(rules))
        if model.plate.probe:
            s11 = s11 or {self.frequency: complex(solution.reflection)}
            files["antenna.s1p"] = touchstone_text(s11, model.plate.probe.coax.impedance, _PLANE)
        if "pair_pitch" in outcome.variables:
            family = self.arrangement(study).pairs(outcome.variables["pair_pitch"])
            files["cell.csv"] = cell_csv(family)
            figures.append(cell_figure(family))
        further = usual_errors(study, rows)
        if model.beam.edge and not self.is_shaped:
            is_widened = model.beam.edge != self.edge(study.sidelobe_limit)
            further["main_lobe"] = {"edge_deg": math.degrees(math.asin(model.beam.edge)), "is_widened": is_widened}
        return Deliverables(
            files,
            figures,
            [table],
            {"sensitivity": rows, "frequency_sweep": sweep, "power": shares} | masks | further,
            answers=answers,
            workshop=workshop,
            design_caption=_STARTS * ("pair_pitch" in outcome.variables and bool(outcome.trials)),
            cautions=between_corners(study, sweep) + fragility(study, rows),
        )
