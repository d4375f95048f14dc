"""One study's earlier nights: which to start from, and how tonight's result compares with them."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from slotwright.studies.errors import InputError, RunError
from slotwright.studies.files.disk import read_json
from slotwright.studies.kinds.base import kind_of
from slotwright.studies.kinds.start import WarmStart
from slotwright.studies.reading.study import Study
from slotwright.studies.report.verdict import judged_metrics
from slotwright.studies.running import format1

log = logging.getLogger("slotwright")
Entry = dict[str, Any]
"""One study's part of one night in history.json."""


def _costs(result: Mapping[str, Any], aims: Sequence[str]) -> Any:
    """The front (designs, aims), with every aim turned into one to minimise."""
    signs = {metric: -1 if sense == "max" else 1 for metric, sense in map(str.split, aims)}
    return np.array([[design["metrics"][name] * sign for name, sign in signs.items()] for design in result["front"]])


def _score_like(result: Mapping[str, Any], entry: Entry) -> float:
    """The objective's value, or the front's hypervolume, measured as it was for `entry`."""
    if len(entry["aims"]) == 1:
        return float(judged_metrics(result["best"])[entry["measure"]])
    from pymoo.indicators.hv import HV

    costs = _costs(result, entry["aims"])
    return float(HV(ref_point=np.array(entry["corner"]))(costs)) if len(costs) and entry["corner"] else 0.0


def same_requirement(study: Study, entries: Sequence[Entry], out: Path) -> list[Entry]:
    """The entries, of a history kept in `out`, that asked for what `study` asks."""

    def documents(requirement: str) -> Iterator[Mapping[str, Any]]:
        for folder in (entry["folder"] for entry in entries if entry.get("requirement") == requirement):
            for name in ("state/study.json", "result.json"):
                with suppress(InputError, RunError):
                    if stored := read_json(out / folder / name, "study"):
                        yield stored["study"]
                        return

    names = {study.requirement}
    for old in {entry["requirement"] for entry in entries if "requirement" in entry and "model" not in entry}:
        if any(format1.requirement(spelt) == old for spelt in format1.spellings(study, documents(old))):
            names.add(old)
    return [entry for entry in entries if entry.get("requirement") in names]


class History:
    """The `entries` of one study, oldest first, whose folders lie under `out`."""

    def __init__(self, study: Study, entries: Sequence[Entry], out: Path) -> None:
        self.study, self.entries, self.out = study, entries, out
        self.aims = [f"{aim.metric} {'max' if aim.maximize else 'min'}" for aim in study.objectives]
        self._same = same_requirement(study, entries, out)
        self._starts: dict[str, WarmStart | None] = {}

    def _same_model(self, entry: Entry) -> bool:
        return bool(entry.get("model", 1) == self.study.model_revision)

    def _handed_on(self, entry: Entry) -> WarmStart | None:
        """What a night's folder holds to start from; None if it is gone or damaged."""
        if entry["folder"] not in self._starts:
            folder, start = self.out / entry["folder"], None
            try:
                if result := read_json(folder / "result.json", "best", "files"):
                    start = kind_of(self.study).warm_start(folder, result)
            except (InputError, RunError, KeyError, TypeError, OSError):
                log.warning("%s is damaged, so that night is passed over", folder)
            self._starts[entry["folder"]] = start
        return self._starts[entry["folder"]]

    @cached_property
    def _ranked(self) -> list[Entry]:
        """The feasible nights whose scores can be compared with tonight's: best first, and the latest of equals.

        A hypervolume's corner belongs to the requirement whose front first fixed it.
        """
        entries = [entry for entry in self._same if entry["feasible"] and self._same_model(entry)]
        if len(self.aims) > 1:
            foreign = [e.get("corner") for e in self.entries if e not in self._same and "model" not in e]
            entries = [entry for entry in entries if "model" in entry or entry["corner"] not in foreign]
            entries = [entry for entry in entries if entry["corner"] == entries[-1]["corner"]]
        return sorted(entries, key=lambda entry: entry["sign"] * entry["score"])[::-1]

    @cached_property
    def _best(self) -> Entry | None:
        return next((entry for entry in self._ranked if self._handed_on(entry)), None)

    def warm_start(self) -> WarmStart:
        """From the best night that survives; failing that from the latest, though it missed a limit."""
        for entry in [self._best] if self._best else reversed(self._same):
            if start := self._handed_on(entry):
                return start
        return WarmStart()

    def scored(self, result: Mapping[str, Any]) -> Entry:
        """How tonight's `result` is measured, and its score."""
        if len(self.aims) == 1:
            aim = self.study.objectives[0]
            entry: Entry = {"aims": self.aims, "measure": aim.metric, "sign": 1 if aim.maximize else -1}
        else:
            entry = {"aims": self.aims, "measure": "hypervolume", "sign": 1, "corner": None}
            if self._ranked:
                entry |= {key: self._ranked[0][key] for key in ("aims", "corner")}
            elif len(costs := _costs(result, self.aims)):
                beyond = 0.1 * np.ptp(costs, axis=0) + 0.01 * np.abs(costs).max(axis=0)
                entry["corner"] = (costs.max(axis=0) + beyond).tolist()
        return entry | {"score": _score_like(result, entry), "model": self.study.model_revision}

    def verdict(self, result: Mapping[str, Any], tolerance: float) -> Entry:
        """Tonight against the last night and the best. A night whose designs are lost cannot be asked for again."""
        last = next((entry for entry in reversed(self.entries) if set(entry.get("aims", ())) == set(self.aims)), None)
        remarks, reasons = [], []
        if last is not None and not self._same_model(last):
            last, remarks = None, ["the model has been corrected since the last night, so no scores are compared"]
        elif last is not None and last not in self._same:
            remarks = ["the study has changed since the last night"]
        lost = last is not None and last in self._same and not self._handed_on(last)
        for name, other in (("the last night", None if lost else last), ("the best ever", self._best)):
            if other is None or not other["feasible"]:
                continue
            score = _score_like(result, other)
            if not result["feasible"]:
                reasons.append(f"misses a limit that {name} met")
            elif other["sign"] * (other["score"] - score) > tolerance * abs(other["score"]):
                reasons.append(f"{other['measure']} is {score:.6g}, against {other['score']:.6g} for {name}")
        return {
            "status": "regressed" if reasons else "ok" if result["feasible"] else "infeasible",
            "message": "; ".join(reasons + remarks),
            "last": last and last["score"],
            "best": self._best and self._best["score"],
        }
