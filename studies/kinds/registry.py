"""Which kinds there are, and loading a study of any of them."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from slotwright.studies.errors import suggestion
from slotwright.studies.kinds.base import Kind
from slotwright.studies.reading.documents import locate, read_document
from slotwright.studies.reading.loading import read_study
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
        raise ValueError(
            f"antenna.kind {'is missing' if name is None else f'cannot be {name!r}'}; {suggestion(key, _KINDS)}"
        )
    module, attribute = _KINDS[key].split(":")
    return getattr(import_module(f"{__package__}.{module}"), attribute)


def load_study(source: StudySource, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study from a file, a bundled name or a mapping. `overrides` maps dotted keys to values."""
    if isinstance(source, Mapping):
        return read_study(dict(source), overrides or {}, "study", Path(), "study", kind_named)
    path = locate(source)
    return read_study(read_document(path), overrides or {}, str(source), path.parent, path.stem, kind_named)


def reread(study: Study, document: Mapping[str, Any]) -> Study:
    """A document that an earlier run stored, read as if it stood in the place of `study`."""
    return read_study(dict(document), {}, study.origin, study.folder, study.name, kind_named)
