"""`pick`: one point of a front, as a whole design."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from slotwright.models.base import Deviation, ModelError
from slotwright.studies.errors import InputError, blaming
from slotwright.studies.files.disk import FORMAT, as_path
from slotwright.studies.kinds.base import kind_of
from slotwright.studies.reading.field_metrics import FieldMetric, OwnMetrics
from slotwright.studies.reading.loading import candidate
from slotwright.studies.reading.text import read_text
from slotwright.studies.report.verdict import judged_metrics
from slotwright.studies.running.objects.antenna import Antenna, evaluated, parts_of
from slotwright.studies.running.objects.opening import Stored
from slotwright.studies.surroundings import untouched

_MOST_MEGABYTES = 512  # of pareto.csv
_SAME = 0.005  # of a figure, or of its unit. A plate's file is rounded, and another machine rounds otherwise


def _listed(path: Path) -> list[tuple[int, str]]:
    """Each row's trial and stage. A spreadsheet may have sorted the rows, and put others among them."""
    text = read_text(path, _MOST_MEGABYTES)
    heading = re.search(r'(?im)^(?:.*[,;\t])? *"?trial"? *([,;\t]|$)', text)
    if heading is None:
        raise InputError(f"{path} has no column trial; repeat the run to write the file afresh")
    delimiter = max(",;\t", key=heading[0].count)
    names, *rows = csv.reader(text[heading.start() :].splitlines(), delimiter=delimiter, skipinitialspace=True)
    listed = []
    for row in rows:
        cells = {name.strip().lower(): cell.strip() for name, cell in zip(names, row, strict=False)}
        if trial := re.fullmatch(r"(\d+)([.,]0*)?", cells.get("trial", "")):
            listed.append((int(trial[1]), cells.get("stage", "")))
    return listed


def _row(stored: Stored, number: object) -> tuple[Mapping[str, Any], str]:
    """A row's design in result.json, and its stage."""
    path = stored.folder / "pareto.csv"
    if path.name not in stored.result["files"]:
        raise InputError(f"{stored.folder} holds one evaluated design, and no front to pick from")
    rows = _listed(path)
    best = stored.result["best"]
    designs = stored.result.get("front", [best | {"metrics": judged_metrics(best)}])
    if not rows:
        raise InputError(f"{path} has no rows; a run leaves it so if no design meets the limits")
    if not isinstance(number, Integral) or isinstance(number, bool) or not 1 <= int(number) <= len(rows):
        raise InputError(f"{path} has no row {number}; its rows count from 1 to {len(rows)}")
    trial, stage = rows[int(number) - 1]
    if not 1 <= trial <= len(designs):
        raise InputError(f"{path}: row {number} is no design of result.json; repeat the run to write the file afresh")
    return designs[trial - 1], stage


def _check_is_same(antenna: Antenna, stored: Stored, design: Mapping[str, Any], number: int) -> None:
    """A robust front holds worst cases, of which only the counts can be compared with one solve."""
    study, outcome = parts_of(antenna)
    if stored.result.get("model", 1) != study.model_revision:
        return
    metrics = kind_of(study).analysis(study, outcome, Deviation()).metrics
    slacks = {name: 0.0 for name in metrics if name.endswith("_count")}
    if not study.is_hardened:
        slacks = {aim.metric: _SAME for aim in study.objectives} | slacks
    for name, slack in slacks.items():
        if not math.isclose(metrics[name], design["metrics"][name], rel_tol=slack, abs_tol=slack):
            raise InputError(
                f"row {number} cannot be rebuilt from the folder's files: its {name} is {design['metrics'][name]:.5g}, "
                f"and they give {metrics[name]:.5g}"
            )


@untouched()
def pick(folder: str | Path, row: int, out: str | Path, *, metrics: Sequence[FieldMetric] = ()) -> dict[str, Any]:
    """Make `row` of a run's pareto.csv, counted from 1, a design in the folder `out`, which every command takes.

    Returns the content of its result.json, and `folder`. `metrics` are those of your own that the run had.
    """
    place = as_path(out, "out")
    stored = Stored.of(as_path(folder, "folder"), OwnMetrics.of(metrics))
    design, stage = _row(stored, row)
    whole = stored.study(design["variables"], exported=False)
    with blaming(str(stored.folder)):
        study = candidate(stored.read(kind_of(whole).point_document(whole, design), {}), design["variables"])
    with blaming(str(stored.folder), (InputError, ModelError)):
        outcome = kind_of(study).front_point(study, stored.folder, study.numbered(design["variables"]), stage)
        antenna = stored.antenna(replace(study, name=f"{study.name[:180]} (row {row})"), outcome, design["metrics"])
        _check_is_same(antenna, stored, design, row)
    result = evaluated(antenna, place, {"picked": {"from": str(stored.folder), "row": int(row)}})
    return {"format": FORMAT, **result, "folder": str(place)}
