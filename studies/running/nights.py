"""Every study of a folder, unattended, against the last night and the best ever."""

import logging
import math
import time
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from slotwright.studies.errors import InputError, RunError, blaming
from slotwright.studies.files.disk import as_path, folder_name, json_text, read_json, write_files
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.reading.schema import Quantity
from slotwright.studies.reading.study import Study
from slotwright.studies.report.nightly import junit_xml, nightly_page
from slotwright.studies.running.commands import Context, Listener, command_context, run_study
from slotwright.studies.running.folder import holds, locked
from slotwright.studies.running.history import Entry, History, same_requirement
from slotwright.studies.surroundings import untouched
from slotwright.studies.tracking.tracker import send_missing

log = logging.getLogger("slotwright")


def _studies(folder: Path) -> dict[str, Study | str]:
    """Each study, or why it cannot be read, by its file's name. A sweep counts as its points."""
    paths = (
        sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml" and not path.name.startswith("."))
        if folder.is_dir()
        else []
    )
    if not paths:
        raise InputError(f"{folder}: is not a folder with study files (*.toml)")
    studies: dict[str, Study | str] = {}
    for path in paths:
        key = folder_name(path.stem)
        while key in studies or any(other.startswith(f"{key}.point-") for other in studies):
            key += "-2"
        try:
            study = load_study(path)
        except (InputError, RunError) as error:
            studies[key] = str(error)
        else:
            studies |= {f"{key}.point-{n:03d}": point for n, (_, point) in enumerate(study.points, 1)} or {key: study}
    return studies


def _under_earlier_keys(studies: dict[str, Study | str], nights: list[Entry], out: Path) -> dict[str, Study | str]:
    """Each point of a sweep keeps the key that it had, though the sweep's keys may since have changed places."""
    last = nights[-1]["studies"] if nights else {}
    placed = dict(studies)
    for stem in {key.rpartition(".point-")[0] for key in studies if ".point-" in key}:
        points = {key: s for key, s in studies.items() if key.rpartition(".point-")[0] == stem and isinstance(s, Study)}
        free, unplaced = list(points), []
        for point in points.values():
            known = [key for key in free if key in last and same_requirement(point, [last[key]], out)]
            if known:
                free.remove(known[0])
                placed[known[0]] = point
            else:
                unplaced.append(point)
        placed |= zip(free, unplaced, strict=True)
    return placed


def _run_one(
    study: Study,
    key: str,
    night: int,
    out: Path,
    context: Context,
    deadline: float,
    earlier: list[Entry],
    tolerance: float,
) -> Entry:
    seed = (study.search.seed + night - 1) % 2**32
    document = {**study.document, "search": {**study.document.get("search", {}), "seed": seed}}
    study = replace(study, document=document, search=study.search.model_copy(update={"seed": seed}))
    begun = (path.name for path in sorted((out / key).glob(f"night-{night:04d}-*")) if holds(path, study))
    folder, history = f"{key}/{next(begun, f'night-{night:04d}-{study.fingerprint[:6]}')}", History(study, earlier, out)
    result = run_study(study, out / folder, context, deadline, history.warm_start(), alone=False)
    entry = {
        "name": study.name,
        "folder": folder,
        "requirement": study.requirement,
        "seed": seed,
        "feasible": result["feasible"],
        "stopped": result["stopped"],
    }
    return entry | history.scored(result) | history.verdict(result, tolerance)


@untouched()
def nightly(
    folder: str | Path,
    out: str | Path = "runs/nightly",
    *,
    budget: str | float | None = None,
    tolerance: float = 0.002,
    jobs: int = 1,
    scheduler: str | None = None,
    tracking_uri: str | None = None,
    progress: Listener | None = None,
) -> dict[str, Any]:
    """Run one night, and return its entry of history.json: `studies` maps each study to its `status` and figures.

    `budget` is a duration such as "6 h", or seconds, and is shared evenly. A study has regressed when its score is
    worse by more than the fraction `tolerance`. A night that was cut short is taken up by the next call.
    """
    with blaming("--budget"):
        seconds = (
            math.inf
            if budget is None
            else Quantity("duration", 0, above=True).read(budget if isinstance(budget, str) else f"{budget} s", {})
        )
    if not 0 <= tolerance < 1:
        raise InputError(f"--tolerance must be a fraction from 0 to 1, not {tolerance}")
    end, studies, root = time.monotonic() + seconds, _studies(as_path(folder, "folder")), as_path(out, "out")
    with command_context(jobs, scheduler, tracking_uri, progress) as context, locked(root):
        nights = (read_json(root / "history.json", "nights") or {"nights": []})["nights"]
        studies = _under_earlier_keys(studies, nights, root)
        tonight: Entry = {
            "night": len(nights) + 1,
            "date": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
            "studies": {},
        }
        for number, (key, study) in enumerate(studies.items()):
            started = time.monotonic()
            deadline = started + (end - started) / (len(studies) - number)
            earlier = [night["studies"][key] for night in nights if key in night["studies"]]
            try:
                if isinstance(study, str):
                    raise InputError(study)
                entry = _run_one(study, key, tonight["night"], root, context, deadline, earlier, tolerance)
            except Exception as error:  # one study, however broken, must not cost the others their night
                log.warning("%s", error)
                entry = {
                    "name": key,
                    "status": "broken",
                    "message": str(error) or type(error).__name__,
                    "feasible": False,
                }
            if context.interrupted.is_set():
                raise RunError("interrupted; the same command takes this night up again")
            tonight["studies"][key] = entry | {"seconds": round(time.monotonic() - started, 1)}
        nights.append(tonight)
        write_files(
            root,
            {
                "index.html": nightly_page(nights),
                "junit.xml": junit_xml(tonight),
                "history.json": json_text({"nights": nights}),
            },
        )
        context.link.wake()
        for entry in (entry for night in nights for entry in night["studies"].values() if "folder" in entry):
            send_missing(context.link, root / entry["folder"])
    return tonight
