"""What `slotwright export` makes of a plate, and when it cannot."""

from functools import partial
from importlib.util import find_spec

import numpy as np

from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.studies.errors import RunError
from slotwright.studies.files.patterns import FarField
from slotwright.studies.kinds.base import Export, Outcome
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.workshop.openems import openems_script
from slotwright.studies.reading.study import Study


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


def _as_drawn(keys: RlsaKeys, outcome: Outcome) -> Plate:
    return keys.drawn(model_of(outcome).plate)


def _gerber(keys: RlsaKeys, study: Study, outcome: Outcome) -> tuple[str, bytes]:
    from slotwright.studies.kinds.rlsa.workshop.gerber import gerber_zip

    names = {name: layer.material for name, layer in keys.named_layers.items() if layer.material}
    return "gerber.zip", gerber_zip(study.name, _as_drawn(keys, outcome), names)


def _step(keys: RlsaKeys, study: Study, outcome: Outcome) -> tuple[str, bytes]:
    if find_spec("OCP") is None:
        raise RunError("step needs the extra of that name: in Slotwright's folder, pip install '.[step]'")
    from slotwright.studies.kinds.rlsa.workshop.step import step_file

    return "antenna.step", step_file(study.name, _as_drawn(keys, outcome))


def workshop_exporter(keys: RlsaKeys, form: str) -> Export | str | None:
    """The writer, or why there is none; None for a format that all kinds share."""
    if form == "gerber":
        return partial(_gerber, keys)
    if form == "step":
        if not keys.plate_thickness:
            return "a plate of no thickness is no solid; state antenna.plate_thickness, and design again"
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
