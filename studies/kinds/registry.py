"""Which kinds there are, and loading a study of any of them."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from slotwright.studies.errors import closest, suggestion
from slotwright.studies.files.disk import as_path
from slotwright.studies.kinds.base import Kind
from slotwright.studies.reading.documents import locate, read_document
from slotwright.studies.reading.field_metrics import OwnMetrics
from slotwright.studies.reading.loading import read_study
from slotwright.studies.reading.mistakes import Mistake
from slotwright.studies.reading.results import with_units
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.units import plain

_KINDS = {
    "rlsa-aperture": "aperture.kind:ApertureKind",
    "rlsa": "rlsa.kind:RlsaKind",
    "waveguide-array": "waveguide.kind:WaveguideKind",
    "array": "array.kind:ArrayKind",
}
StudySource = str | Path | Mapping[str, Any]


def kind_named(name: object) -> type[Kind]:
    key = plain(str(name)).replace("_", "-")
    if key not in _KINDS:
        cause = "is missing" if name is None else f"cannot be {name!r}"
        meant = "rlsa" if name is None else closest(key, _KINDS)
        raise Mistake(f"antenna.kind {cause}; {suggestion(key, _KINDS)}", ("antenna", "kind"), value=meant)
    module, attribute = _KINDS[key].split(":")
    return getattr(import_module(f"{__package__}.{module}"), attribute)


def load_study(source: StudySource, overrides: Mapping[str, Any] | None = None, own: OwnMetrics | None = None) -> Study:
    """Read a study from a file, a bundled name or a mapping. `overrides` maps dotted keys to values.

    A variable that is overridden with a bare float is in SI, as it is in a result.
    """
    if isinstance(source, Mapping):
        document, origin, folder, stem = dict(source), "study", Path(), "study"
    else:
        as_path(source, "a study that is no mapping")
        path = locate(source)
        document, origin, folder, stem = read_document(path), str(source), path.parent, path.stem

    def read(changes: Mapping[str, Any]) -> Study:
        return read_study(document, changes, origin, folder, stem, kind_named, own or OwnMetrics())

    return read(with_units(overrides, read))


def reread(study: Study, document: Mapping[str, Any]) -> Study:
    """A document that an earlier run stored, read as if it stood in the place of `study`."""
    return read_study(dict(document), {}, study.origin, study.folder, study.name, kind_named, study.own_metrics)
