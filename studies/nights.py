"""Every study of a folder, unattended, against the last night and the best ever."""

import logging
import math
import time
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from slotwright.studies.errors import InputError, RunError
from slotwright.studies.files.disk import json_text, read_json, write_files
from slotwright.studies.folder import locked
from slotwright.studies.kinds.base import Legacy
from slotwright.studies.loading import blaming, load_study
from slotwright.studies.report.nightly import junit_xml, nightly_page
from slotwright.studies.running import Context, Listener, command_context, run_study
from slotwright.studies.schema import Quantity
from slotwright.studies.study import Study, folder_name
from slotwright.studies.tracking import send_missing

log = logging.getLogger("slotwright")
Entry = dict[str, Any]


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
        except InputError as error:
            studies[key] = str(error)
        else:
            studies |= {f"{key}.point-{n:03d}": point for n, (_, point) in enumerate(study.points, 1)} or {key: study}
    return studies


def _score(study: Study, result: Mapping[str, Any], earlier: list[Entry]) -> Entry:
    """The objective's value; for a front, its hypervolume up to a corner that its first night fixes."""
    aims = [f"{aim.metric} {'max' if aim.maximize else 'min'}" for aim in study.objectives]
    if len(aims) == 1:
        metrics, aim = result["best"].get("worst_case") or result["best"]["metrics"], study.objectives[0]
        return {"aims": aims, "measure": aim.metric, "score": metrics[aim.metric], "sign": 1 if aim.maximize else -1}
    from pymoo.indicators.hv import HV

    costs = np.array(
        [
            [design["metrics"][aim.metric] * (-1 if aim.maximize else 1) for aim in study.objectives]
            for design in result["front"]
        ]
    )
    corner = next((entry["corner"] for entry in earlier if entry.get("aims") == aims and entry.get("corner")), None)
    if corner is None and len(costs):
        corner = (costs.max(axis=0) + 0.1 * np.ptp(costs, axis=0) + 0.01 * np.abs(costs).max(axis=0)).tolist()
    volume = float(HV(ref_point=np.array(corner))(costs)) if len(costs) else 0.0
    return {"aims": aims, "measure": "hypervolume", "score": volume, "sign": 1, "corner": corner}


def _best(entries: list[Entry], requirement: str) -> Entry | None:
    """The best feasible night of this very requirement; the latest of equals."""
    same = [entry for entry in reversed(entries) if entry.get("requirement") == requirement and entry["feasible"]]
    return max(same, key=lambda entry: entry["sign"] * entry["score"], default=None)


def _verdict(entry: Entry, earlier: list[Entry], tolerance: float) -> Entry:
    last = next((night for night in reversed(earlier) if night.get("aims") == entry["aims"]), None)
    best, reasons = _best(earlier, entry["requirement"]), []
    for name, other in (("the last night", last), ("the best ever", best)):
        if other is None or not other["feasible"]:
            continue
        if not entry["feasible"]:
            reasons.append(f"misses a limit that {name} met")
        elif entry["sign"] * (other["score"] - entry["score"]) > tolerance * abs(other["score"]):
            reasons.append(f"{entry['measure']} is {entry['score']:.6g}, against {other['score']:.6g} for {name}")
    status = "regressed" if reasons else "ok" if entry["feasible"] else "infeasible"
    if last is not None and last["requirement"] != entry["requirement"]:
        reasons.append("the study has changed since the last night")
    return {
        "status": status,
        "message": "; ".join(reasons),
        "last": last and last["score"],
        "best": best and best["score"],
    }


def _legacy(out: Path, best: Entry | None) -> Legacy:
    result = read_json(out / best["folder"] / "result.json", "best") if best else None
    if best is None or result is None:
        return Legacy()
    return Legacy([design["variables"] for design in result.get("front") or [result["best"]]], out / best["folder"])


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
    folder = f"{key}/night-{night:04d}-{study.fingerprint[:6]}"
    result = run_study(study, out / folder, context, deadline, _legacy(out, _best(earlier, study.requirement)))
    entry = {
        "name": study.name,
        "folder": folder,
        "requirement": study.requirement,
        "seed": seed,
        "feasible": result["feasible"],
        "stopped": result["stopped"],
    }
    entry |= _score(study, result, earlier)
    return entry | _verdict(entry, earlier, tolerance)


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
    end, studies, root = time.monotonic() + seconds, _studies(Path(folder)), Path(out)
    with command_context(jobs, scheduler, tracking_uri, progress) as context, locked(root):
        nights = (read_json(root / "history.json", "nights") or {"nights": []})["nights"]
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
        for entry in (entry for night in nights[:-1] for entry in night["studies"].values() if "folder" in entry):
            if not send_missing(context.tracking_uri, root / entry["folder"]):
                break
    return tonight
