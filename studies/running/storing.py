"""Writing a result into its folder."""

from pathlib import Path
from typing import Any

from slotwright.studies.files.disk import json_text, write_files
from slotwright.studies.reading.study import Study
from slotwright.studies.running.folder import warn_of_old_exports
from slotwright.studies.running.verified import standing_check, with_check


def store_result(folder: Path, study: Study, result: dict[str, Any], files: dict[str, str]) -> dict[str, Any]:
    """Over the folder's last one. Returns it, with the check of that one if the design is the same."""
    warn_of_old_exports(folder, result)
    if check := standing_check(folder, study, result, files.get("slots.csv")):
        result, page = with_check(result, files["report.html"], check)
        files = files | {"report.html": page}
    write_files(folder, files | {"result.json": json_text(result)})
    return result
