"""`calibrate`: from a design's folder and its measurements to a folder of their own, and a run in MLflow."""

import itertools
import math
import uuid
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from slotwright.models.base import ModelError
from slotwright.optimize.parallel.pools import WorkersError
from slotwright.optimize.parallel.runner import Runner, Stopped
from slotwright.studies.errors import InputError, RunError, blaming, computing
from slotwright.studies.files.disk import FORMAT, OWNER, as_path, json_text, read_json, write_files
from slotwright.studies.files.journal import DiskJournal
from slotwright.studies.kinds.base import kind_of
from slotwright.studies.reading.units import quantity
from slotwright.studies.running.commands import Listener, command_context
from slotwright.studies.running.folder import locked
from slotwright.studies.running.results import header
from slotwright.studies.running.stored import stored_design
from slotwright.studies.surroundings import untouched
from slotwright.studies.tracking.tracker import Tracker

_OUTPUTS = ("calibration.json", "redesign.toml", "report.html", "result.json")


def _is_free(place: Path, fingerprint: str) -> bool:
    """True if it holds this calibration, or no results at all."""
    if (stored := read_json(place / OWNER, "fingerprint")) is not None:
        return bool(stored["fingerprint"] == fingerprint)
    return not any((place / name).exists() for name in _OUTPUTS)


def _claim(place: Path, fingerprint: str, document: Mapping[str, Any]) -> str:
    if not _is_free(place, fingerprint):
        raise InputError(f"{place} already holds other results; choose another --out, or move them away")
    if (stored := read_json(place / OWNER, "key")) is None:
        stored = {"fingerprint": fingerprint, "key": uuid.uuid4().hex, "study": document}
        write_files(place, {OWNER: json_text(stored)})
    return str(stored["key"])


def _unless_edited(place: Path, files: Mapping[str, str]) -> dict[str, str]:
    """A study that is there already may have been edited, and stays."""
    return {name: text for name, text in files.items() if not (name.endswith(".toml") and (place / name).exists())}


@untouched()
def calibrate(
    folder: str | Path,
    measurements: str | Path | Sequence[str | Path],
    out: str | Path | None = None,
    *,
    distance: str | float | None = None,
    jobs: int = 1,
    tracking_uri: str | None = None,
    progress: Listener | None = None,
) -> dict[str, Any]:
    """Fit the errors of a built antenna to files of its S11, its gain or its pattern; the same call again resumes.

    `distance`, such as "7 m", is the range's length where that is not the far field. Returns the content of
    calibration.json, with `folder`, which is `out` or a new one within the design's, and the `tables` to print.
    """
    folder, out = as_path(folder, "folder"), None if out is None else as_path(out, "out")
    is_several = isinstance(measurements, Iterable) and not isinstance(measurements, str)
    listed: Any = measurements if is_several else [measurements]
    paths = [as_path(each, "a measurement") for each in listed]
    with blaming("--distance"):
        metres = math.inf if distance is None else quantity(distance, "length", unit="m")
    study, outcome, design = stored_design(folder)
    with command_context(jobs, None, tracking_uri, progress) as context:
        job = kind_of(study).calibration(study, outcome, design["best"], paths, metres)
        places = (folder / ("calibration" + f"-{number}" * (number > 1)) for number in itertools.count(1))
        place = out or next(each for each in places if not each.is_file() and _is_free(each, job.key))
        with locked(place):
            about: dict[str, Any] = {
                "experiment": study.name,
                "name": f"{folder.resolve().name} {place.name}",
                "parent": None,
            }
            about |= {"key": _claim(place, job.key, study.document), "study": study.document}
            params = {"command": "calibrate", "design_run_id": design.get("mlflow", {}).get("run_id")}
            tracker = Tracker(context.link, place, about | {"params": params})
            tracker.start()
            runner = Runner(context.workers, DiskJournal(place / "state"), interrupted=context.interrupted)
            runner.progress = progress or runner.progress
            try:
                with blaming(str(folder), ModelError), computing(ModelError, Stopped, WorkersError):
                    found = job.work(runner)
                record = header(study) | found.record | {"evaluations": len(runner.journal.records)}
                record |= {"distance": distance and metres, "mlflow": tracker.address()}
                record["files"] = [*found.files, "calibration.json"]
                write_files(place, _unless_edited(place, found.files) | {"calibration.json": json_text(record)})
            except BaseException as error:
                tracker.fail(error)
                if isinstance(error, Stopped):
                    raise RunError("interrupted; the same command goes on from here") from None
                raise
            tracker.finish(record)
    return {"format": FORMAT, **record, "folder": str(place), "tables": found.tables}
