"""A check by finite elements, as a folder stores it. It stays for as long as the design does."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from slotwright.studies.errors import InputError, RunError
from slotwright.studies.files.disk import read_json
from slotwright.studies.kinds.registry import reread
from slotwright.studies.reading.study import Study, canonical
from slotwright.studies.report.page import with_table
from slotwright.studies.report.parts import Comparison, Verification

DISAGREED = "finite elements DISAGREE with these figures, as `slotwright verify` found; see the report before you build"


def with_check(result: Mapping[str, Any], page: str, found: Verification) -> tuple[dict[str, Any], str]:
    """result.json and the report, with this check in place of any other."""
    rows = [asdict(row) | {"agrees": row.agrees} for row in found.rows]
    record = {"agrees": found.agrees, "whole": found.whole, "scope": found.scope, "rows": rows}
    notes = [note for note in result.get("notes", ()) if note != DISAGREED]
    if not found.agrees:
        notes.append(DISAGREED)
    return {**result, "notes": notes, "verification": record}, with_table(page, "verification", found.table)


def standing_check(folder: Path, study: Study, result: Mapping[str, Any], slots: str | None) -> Verification | None:
    """The one in `folder`, if the `result` of `study` and its table of `slots` are of the design that was checked."""
    with suppress(InputError, RunError, OSError, KeyError, TypeError):
        stored = read_json(folder / "result.json", "verification") or {}
        same_keys = all(stored[key] == result[key] for key in ("model", "design"))
        same_antenna = canonical(reread(study, stored["study"]).antenna.identity()) == canonical(
            study.antenna.identity()
        )
        if same_keys and same_antenna and (folder / "slots.csv").read_text("utf-8") == slots:
            check = stored["verification"]
            rows = [Comparison(**{key: row[key] for key in row if key != "agrees"}) for row in check["rows"]]
            return Verification(check["scope"], check["whole"], rows)
    return None
