"""The digests by which release 5eea6bb knew a study. They depend on the order of its keys and on their spelling.

Its folders and histories hold only these, so each is matched through the document that was stored beside it.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from slotwright.optimize.parallel.journal import digest
from slotwright.studies.errors import InputError
from slotwright.studies.kinds.registry import reread
from slotwright.studies.reading.study import Study

_IMPLIED_LATER = ("rim_margin_mm", "pointing_error")


def requirement(study: Study) -> str:
    keys, content = study.antenna.model_dump(exclude={"file"}, exclude_defaults=True), study.antenna.layout_content()
    return digest(
        keys if content is None else (keys, content),
        study.variables,
        study.objectives,
        [limit for limit in study.constraints if limit.metric not in _IMPLIED_LATER],
        study.tolerances,
        study.robust,
    )


def fingerprint(study: Study) -> str:
    method = study.search.model_dump(include={"engine", "algorithm", "population", "seed", "levels"})
    return digest(study.name, requirement(study), method, [fingerprint(point) for _, point in study.points])


def spellings(study: Study, documents: Iterable[Mapping[str, Any]]) -> Iterator[Study]:
    """`study`, then each stored document that asks for the same."""
    yield study
    for document in documents:
        with suppress(InputError):
            if (stored := reread(study, document)).requirement == study.requirement:
                yield replace(stored, name=study.name)
