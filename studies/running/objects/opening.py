"""`load`: an antenna from a study, or from the folder of a run or an evaluation."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from slotwright.models.base import ModelError
from slotwright.optimize.parallel.pools import one_blas_thread
from slotwright.studies.errors import InputError, blaming, computing
from slotwright.studies.files.disk import read_json
from slotwright.studies.files.placement import Placement
from slotwright.studies.kinds.base import Outcome, kind_of
from slotwright.studies.kinds.registry import StudySource, kind_named, load_study
from slotwright.studies.reading.documents import examples
from slotwright.studies.reading.field_metrics import FieldMetric, OwnMetrics
from slotwright.studies.reading.loading import candidate, read_study
from slotwright.studies.reading.results import checked_overrides, with_units
from slotwright.studies.reading.study import Study
from slotwright.studies.report.verdict import judged_metrics
from slotwright.studies.running.objects.antenna import Antenna
from slotwright.studies.surroundings import untouched

log = logging.getLogger("slotwright")


def stored_result(folder: Path) -> dict[str, Any]:
    result = read_json(folder / "result.json", "study")
    if result is None:
        raise InputError(f"{folder} holds no result.json; give the folder of a finished run, or of evaluate --out")
    return result


@dataclass(frozen=True)
class Stored:
    """A `folder` with one design or a front, its result.json, and the user's `own` metrics that it is opened with."""

    folder: Path
    result: Mapping[str, Any]
    own: OwnMetrics

    @classmethod
    def of(cls, folder: Path, own: OwnMetrics | None = None) -> "Stored":
        """It warns of what has changed since the folder was written, or is missing."""
        result = stored_result(folder)
        if "points" in result:
            raise InputError(f"{folder} holds a sweep; give the folder of one of its points, such as point-001")
        signatures = result.get("field_metrics", {})
        own = (own or OwnMetrics()).beside(signatures)
        if own.absent:
            log.warning(
                "%s was made with a FieldMetric (%s), whose code is never stored. It is opened without, so that "
                "figure is not computed again; in Python, give it as metrics=[...]",
                folder,
                ", ".join(own.absent),
            )
        for name, signature in signatures.items():
            if own.signatures[name] != signature:
                log.warning("%s was made with another function or other directions for %s", folder, name)
        return cls(folder, result, own)

    def read(self, document: Mapping[str, Any], overrides: Mapping[str, Any]) -> Study:
        name = str(self.result.get("name", self.folder.name))
        return read_study(dict(document), overrides, str(self.folder), self.folder, name, kind_named, self.own)

    def study(self, variables: Mapping[str, Any], exported: bool = True) -> Study:
        """With the construction that these `variables` hold. Unless it is `exported`, a file's variables stay free."""
        document = {key: value for key, value in self.result["study"].items() if key != "sweep"}
        with blaming(str(self.folder)):
            own_files = kind_named(document.get("antenna", {}).get("kind")).as_exported(document)
        study = self.read(own_files if exported else {**document, "antenna": own_files["antenna"]}, {})
        with blaming(str(self.folder)):
            study = candidate(study, variables)
        if self.result.get("model", 1) != study.model_revision:
            log.warning(
                "%s was computed by another revision of the model; its design is solved afresh with this one",
                self.folder,
            )
        return study

    def antenna(self, study: Study, outcome: Outcome, figures: Mapping[str, float]) -> Antenna:
        """`figures` are those by which the folder judged this design."""
        is_comparable = self.result.get("model", 1) == study.model_revision
        recalled = {name: figures[name] for name in self.own.absent if name in figures and is_comparable}
        files = [(self.folder / name).resolve() for name in self.result.get("files", ())]
        return Antenna(study, replace(outcome, recalled=recalled), str(self.folder), files)

    def best(self) -> Antenna:
        best = self.result["best"]
        study = self.study(best["variables"])
        with blaming(str(self.folder), ModelError):
            outcome = kind_of(study).restored(study, self.folder, self.result)
        is_searched = self.result.get("command") != "evaluate" or "picked" in self.result
        outcome = replace(outcome, stored_variables=best["variables"], is_searched=is_searched)
        return self.antenna(study, outcome, {**judged_metrics(best), **self.result.get("recalled", {})})

    def changed(self, overrides: Mapping[str, Any], layout: object) -> Antenna:
        """The best design, with other keys or another layout."""
        variables = self.result["best"]["variables"]
        study = self.study(variables)
        document, kind = study.document, kind_of(study)
        if construction := study.construction:
            document = construction.with_values({**construction.first, **construction.numbered(variables)})
        asked = {f"variables.{name}": value for name, value in overrides.get("variables", {}).items()}
        asked |= {key: value for key, value in overrides.items() if key != "variables"}
        held = {f"variables.{v.name}": float(variables.get(v.name, v.low)) for v in study.variables if v.top > v.low}
        study = self.read(document, with_units(held | asked, lambda changes: self.read(document, changes)))
        is_tabled = kind.refines or self.result.get("command") == "evaluate" or "file" in document["antenna"]
        if layout is None and kind.table_file and is_tabled:
            layout = self.folder / kind.table_file
        antenna = opened(study, layout, Placement())
        used = {*antenna._outcome.variables, *(study.construction.keys if study.construction else ())}
        for name in (key.removeprefix("variables.") for key in asked if key.startswith("variables.")):
            if not any(name in (each, each.rpartition("_")[0]) for each in used):
                raise InputError(
                    f"{self.folder}: variables.{name} does not change a design that is read from its table"
                )
        return self.antenna(study, antenna._outcome, {})


def opened(study: Study, layout: object, placement: Placement) -> Antenna:
    """The one design of a study, or of a `layout` in it: a file, or an array."""
    is_file = isinstance(layout, str | os.PathLike)
    origin = f"{study.origin} with {layout}" if is_file else study.origin
    with one_blas_thread(), blaming(origin, (InputError, ModelError)), computing(ModelError):
        if layout is None or is_file:
            outcome = kind_of(study).fixed(study, Path(str(layout)) if is_file else None, placement)
        else:
            outcome = kind_of(study).with_slots(study, layout)
    for fact in outcome.reading.facts:
        log.info("%s", fact)
    for warning in outcome.reading.warnings:
        log.warning("%s", warning)
    return Antenna(study, outcome, origin)


def _is_folder(source: object) -> bool:
    """A folder with no results does not hide the bundled study of its name."""
    if not isinstance(source, str | os.PathLike) or not Path(source).is_dir():
        return False
    return Path(source, "result.json").exists() or str(source) not in examples()


@untouched()
def load(
    source: StudySource,
    overrides: Mapping[str, Any] | None = None,
    *,
    layout: str | Path | ArrayLike | None = None,
    metrics: Sequence[FieldMetric] = (),
) -> Antenna:
    """An `Antenna`, from the folder of a run or an evaluation, or from a study whose variables are fixed.

    `overrides` maps dotted keys of the study to values; a folder's design keeps its own layout under them. `layout` is
    a table or a drawing, as for `evaluate`, or an array like `Antenna.slots`. `metrics` are your own, which the study
    may name and `Solved.metrics` then holds.
    """
    own = OwnMetrics.of(metrics)
    if not _is_folder(source):
        return opened(load_study(source, overrides, own), layout, Placement())
    stored = Stored.of(Path(str(source)), own)
    changes = checked_overrides(overrides)
    if not isinstance(changes.get("variables", {}), Mapping):
        raise InputError("overrides: variables must be a table")
    return stored.changed(changes, layout) if changes or layout is not None else stored.best()
