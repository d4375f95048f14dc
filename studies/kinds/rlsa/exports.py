"""What `slotwright export` makes of a plate, and when it cannot."""

import logging
import sys
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import numpy as np

from slotwright.models.base import Deviation
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.processes import SHOP_STEP
from slotwright.models.rlsa.construction.rim import Body
from slotwright.models.rlsa.model import PlateModel, plate_metrics
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.solver.nearby import solved
from slotwright.studies.errors import RunError
from slotwright.studies.files.patterns import FarField
from slotwright.studies.kinds.base import Export, Outcome
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.workshop.openems import openems_script
from slotwright.studies.kinds.rlsa.workshop.rules import checked_rules
from slotwright.studies.reading.study import Study
from slotwright.studies.report.parts import Rule
from slotwright.studies.report.words import capital

log = logging.getLogger("slotwright")
DRAWING = "drawing.pdf"


def model_of(outcome: Outcome) -> PlateModel:
    assert isinstance(outcome.model, PlateModel)
    return outcome.model


def plate_field(radiation: Radiation) -> FarField:
    return FarField(
        radiation.stack.frequency,
        partial(radiation.fields, polarizations=list(np.eye(2))),
        radiation.lobe_width,
        radiation.lobes().direction,
        radiation.beam.polarization(),
        accepted=1 - abs(radiation.solution.reflection) ** 2,
        finite=radiation.finite,
    )


def rules_of(keys: RlsaKeys, study: Study, plate: Plate) -> list[Rule]:
    return checked_rules(keys.package(plate), keys.tip_gap(study))


def _warn_of_rules(keys: RlsaKeys, study: Study, plate: Plate) -> list[str]:
    """Returns the warnings."""
    broken = [f"{capital(str(rule))}." for rule in rules_of(keys, study, plate) if not rule.is_kept]
    for warning in broken:
        log.warning("%s", warning)
    return broken


def drawing_pdf(keys: RlsaKeys, study: Study, model: PlateModel) -> bytes:
    """A pin that was not designed in a shop's steps is rounded to them, and solved as it then is."""
    from slotwright.studies.kinds.rlsa.workshop.drawing import Contents, drawn_pdf

    plate = model.plate
    if (feed := plate.feed.in_steps(SHOP_STEP, plate.stack)) != plate.feed:
        log.warning("the drawing has the probe rounded to %g mm, and the figures of that one", SHOP_STEP * 1e3)
        plate = replace(plate, feed=feed)
    metrics = plate_metrics(solved(plate, Deviation())[1], model.beam)
    bounds = {**study.tolerances.bounds, **study.tolerances.spreads} if study.tolerances else {}
    rules = rules_of(keys, study, plate)
    return drawn_pdf(Contents(study.name, keys.package(plate), bounds, rules, keys.polarization, metrics))


def _drawing(keys: RlsaKeys, study: Study, outcome: Outcome) -> tuple[str, bytes]:
    _warn_of_rules(keys, study, model_of(outcome).plate)
    return DRAWING, drawing_pdf(keys, study, model_of(outcome))


def _gerber(keys: RlsaKeys, study: Study, outcome: Outcome) -> tuple[str, bytes]:
    from slotwright.studies.kinds.rlsa.workshop.gerber import gerber_zip

    model = model_of(outcome)
    drawing = {DRAWING: drawing_pdf(keys, study, model)} if keys.maker else {}
    broken = _warn_of_rules(keys, study, model.plate)
    return "gerber.zip", gerber_zip(study.name, keys.package(model.plate), broken, drawing)


def _step_file(name: str, plate: Plate) -> bytes:
    from slotwright.studies.kinds.rlsa.workshop.step import step_file

    return step_file(name, plate)


def _step(keys: RlsaKeys, study: Study, outcome: Outcome) -> tuple[str, bytes]:
    if find_spec("OCP") is None:
        raise RunError("step needs the extra of that name: in Slotwright's folder, pip install '.[step]'")
    plate = model_of(outcome).plate
    _warn_of_rules(keys, study, plate)
    if not keys.body:
        log.warning("the study has no [antenna.body], so the base is %g mm and has no wall", Body.base_thickness * 1e3)
    if not keys.feed:
        log.warning("the study has an ideal feed, so there is no probe")
    if not plate.rim.reflects:
        log.warning("the study has an ideal absorber at its rim, which is no part")
    drawn = keys.drawn(plate)
    if "netgen" not in sys.modules:
        return "antenna.step", _step_file(study.name, drawn)
    # `verify` has loaded Netgen's copy of Open CASCADE, after which ours would abort this process.
    from joblib.externals.loky import ProcessPoolExecutor

    with ProcessPoolExecutor(1) as elsewhere:
        return "antenna.step", elsewhere.submit(_step_file, study.name, drawn).result()


def workshop_exporter(keys: RlsaKeys, form: str) -> Export | str | None:
    """The writer, or why there is none; None for a format that all kinds share."""
    if form == "drawing":
        return partial(_drawing, keys)
    if form == "gerber":
        return partial(_gerber, keys)
    if form == "step":
        if not keys.plate_thickness:
            return "a plate of no thickness is no solid; state antenna.plate_thickness, and design again"
        if not keys.fed_stack.plate_thickness:
            return "a divider of no thickness is no solid; state its divider_thickness, and design again"
        return partial(_step, keys)
    if form == "openems":
        ideal = {"[antenna.feed]": not keys.feed, "[antenna.body]": not keys.body, "a rim": keys.rim == "absorber"}
        if lacking := [words for words, missing in ideal.items() if missing]:
            return (
                "a full-wave model needs a probe for its port, a body, and a short or open rim; this study does not "
                f"state {' or '.join(lacking)}"
            )
        return lambda study, outcome: ("openems_model.py", openems_script(study.name, model_of(outcome)))
    return None
