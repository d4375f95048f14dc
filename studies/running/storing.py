"""Writing a result into its folder."""

from pathlib import Path
from typing import Any

from slotwright.studies.files.disk import json_text, write_files
from slotwright.studies.reading.study import Study
from slotwright.studies.report.parts import Files
from slotwright.studies.running.folder import warn_of_old_exports
from slotwright.studies.running.verified import standing_check, with_check


def store_result(folder: Path, study: Study, result: dict[str, Any], files: Files) -> dict[str, Any]:
    """Over the folder's last one. Returns it, with the check of that one if the design is the same."""
    warn_of_old_exports(folder, result)
    texts = {name: content for name, content in files.items() if isinstance(content, str)}
    if check := standing_check(folder, study, result, texts.get("slots.csv")):
        result, page = with_check(result, texts["report.html"], check)
        files = files | {"report.html": page}
    write_files(folder, files | {"result.json": json_text(result)})
    return result
