"""One calibration of a plate, from its files to its page."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from slotwright.models.base import ModelError, rows_of
from slotwright.models.rlsa.measurement import Errors, with_errors
from slotwright.models.rlsa.model import PlateModel
from slotwright.optimize.parallel.journal import digest
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.rlsa.fit import fit_errors, priors
from slotwright.optimize.rlsa.prediction import Predictor
from slotwright.studies.errors import InputError
from slotwright.studies.kinds.base import Calibration, CalibrationJob
from slotwright.studies.kinds.rlsa.calibration.figures import fit_figures
from slotwright.studies.kinds.rlsa.calibration.findings import cautions, findings, measurement_table, parameter_table
from slotwright.studies.kinds.rlsa.calibration.redesign import redesign
from slotwright.studies.kinds.rlsa.calibration.selection import Selection, selected
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.reading.loading import read_study
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.units import shown
from slotwright.studies.report.page import render
from slotwright.studies.report.parts import Table
from slotwright.studies.report.tolerance import key_metrics
from slotwright.studies.report.words import amount, asked, name

_HEAD = """\
# The same requirement, for the errors that `slotwright calibrate` found in the last build.
# Its slots.csv and slots.dxf are drawn to allow for antenna.etch_bias, so the workshop must not allow for it again.
# It is robust over at least three standard deviations of the fit. Add what varies from build to build to [tolerances].
"""
_UNEXPLAINED = "# THE FIT DID NOT EXPLAIN THE MEASUREMENTS. Read report.html before you build from this study.\n"


def _figures_table(study: Study, designed: Mapping[str, float], built: Mapping[str, float]) -> Table:
    rows = [
        [name(key), asked(study.limit(key)), amount(key, designed.get(key)), amount(key, built[key])]
        for key in key_metrics(study, built)
    ]
    return Table("What the errors do", ["", "Asked", "Designed", "Fitted"], rows, "Simulated, at the design frequency.")


def _calibrated(
    keys: RlsaKeys, study: Study, model: PlateModel, best: Mapping[str, Any], selection: Selection, runner: Runner
) -> Calibration:
    predictor = Predictor(model.plate, model.beam, selection.measurements, selection.distance, runner)
    fit, rival = fit_errors(predictor)
    found = findings(model.plate, keys.etch_bias, fit, rival, priors(predictor))
    for row, account in zip(found["measurements"], selection.accounts, strict=True):
        row["read_as"] = account
    notes = [*selection.doubts, *cautions(found)]
    document = redesign(keys, study, best["variables"], model.plate, fit)
    try:
        read_study(document, {}, "redesign.toml", study.folder, study.name, lambda _: type(keys), study.own_metrics)
    except InputError as error:
        notes.append(f"mend this before you run it: {error}")
    try:
        built = rows_of(replace(model, plate=with_errors(model.plate, fit.errors)).evaluate({}))[0]
    except ModelError as error:
        built = {}
        notes.append(f"the fitted antenna has no figures: {error}")
    meets = bool(built) and all(limit.excess(built[limit.metric]) <= 0 for limit in study.constraints)
    answer = "the fit explains the measurements" if found["explained"] else "the fit does NOT explain the measurements"
    tables = [parameter_table(found), _figures_table(study, best["metrics"], built), measurement_table(found)]
    page = render(
        f"{study.name}: calibration",
        answer,
        found["explained"],
        details=[
            "; ".join(f"{str(row[0]).lower()} {row[2]} {row[3]}" for row in tables[0].rows if row[2]) + ".",
            f"With these errors the antenna {'meets' if meets else 'misses'} its limits at the design frequency.",
            "To design the next build, run the study redesign.toml in this folder.",
        ],
        notes=notes,
        tables=tables,
        figures=fit_figures(fit, predictor.predict("as designed", Errors())),
        source="Points are read from the files that are named; every curve and figure is simulated.",
        footer=keys.leaves_out,
    )
    text = _UNEXPLAINED * (not found["explained"]) + _HEAD + tomli_w.dumps(document)
    record = {"answer": answer, **found, "feasible": meets, "as_built": built, "notes": notes}
    return Calibration(record, tables, {"redesign.toml": text, "report.html": page})


def calibration_job(
    keys: RlsaKeys, study: Study, model: PlateModel, best: Mapping[str, Any], paths: Sequence[Path], distance: float
) -> CalibrationJob:
    if distance < 3 * keys.diameter:
        raise InputError(
            f"--distance must be at least three diameters, {shown(3 * keys.diameter, 'length')}; "
            "transform a near-field scan to the far field first"
        )
    selection = selected(paths, model, best["metrics"], distance)
    parts = [
        part
        for each in selection.measurements
        for part in (each.places, each.values, getattr(each, "phi", 0), getattr(each, "frequency", 0))
    ]
    key = digest(study.requirement, keys.model_revision, model.identity, distance, *parts)
    return CalibrationJob(key, partial(_calibrated, keys, study, model, best, selection))
