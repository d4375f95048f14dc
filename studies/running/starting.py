"""`run --from`: reading a start, and keeping it in the run's folder so that the run can go on without its source."""

import logging
import os
from dataclasses import asdict
from pathlib import Path

from slotwright.models.base import ModelError
from slotwright.studies.errors import InputError, blaming, computing
from slotwright.studies.files.disk import START, json_text, read_json, write_files
from slotwright.studies.files.placement import Placement
from slotwright.studies.kinds.base import kind_of
from slotwright.studies.kinds.start import Start
from slotwright.studies.reading.study import Study
from slotwright.studies.running.folder import holds_no_design
from slotwright.studies.running.objects.antenna import Antenna, parts_of
from slotwright.studies.running.objects.opening import Stored

log = logging.getLogger("slotwright")


def read_start(study: Study, source: object, placement: Placement) -> Start:
    """From an `Antenna`, or from the path of a folder, a table or a drawing."""
    if not isinstance(source, Antenna | str | os.PathLike):
        raise InputError(f"start must be an Antenna, or the path of a folder or a file, not {type(source).__name__}")
    origin = f"the antenna {source.name}" if isinstance(source, Antenna) else str(source)
    if not isinstance(source, Antenna) and not Path(source).exists():
        raise InputError(f"--from {origin}: there is no such folder or file")
    if not isinstance(source, Antenna) and not Path(source).is_dir():
        with blaming(f"--from {origin}", InputError):
            return kind_of(study).read_start(study, Path(source), placement)
    if placement != Placement():
        raise InputError("--units and --feed-at describe a table or a drawing, and --from gives neither")
    antenna = source if isinstance(source, Antenna) else Stored.of(Path(source), study.own_metrics).best()
    if antenna.kind != study.antenna.kind:
        raise InputError(
            f'--from {origin} cannot serve: it is of kind "{antenna.kind}", and the study of "{study.antenna.kind}"'
        )
    earlier, outcome = parts_of(antenna)
    return kind_of(earlier).as_start(earlier, outcome, origin)


def fitted_start(study: Study, start: Start) -> Start:
    with blaming(f"--from {start.origin} cannot serve", (InputError, ModelError)), computing(ModelError):
        fitted = kind_of(study).fitted(study, start)
    for change in fitted.changes:
        log.info("from %s, the run %s", start.origin, change)
    return fitted


def kept_start(folder: Path, study: Study, given: Start | None, fitted: Start | None = None) -> Start | None:
    """The start of the run in a claimed `folder`: the one that it was begun from, or else the one that is `given`."""
    stored = read_json(folder / START, "key", "start")
    if stored is not None and (given is None or stored["key"] == given.key):
        return Start(**stored["start"])
    if given is None:
        return None
    if not holds_no_design(folder):
        begun = f"from another design ({stored['start']['origin']}, as it then was)" if stored else "with no start"
        raise InputError(
            f"{folder} holds a run that was begun {begun}; choose another --out, or leave out --from to go on"
        )
    fitted = fitted or fitted_start(study, given)
    write_files(folder, {START: json_text({"key": given.key, "start": asdict(fitted)})})
    return fitted
