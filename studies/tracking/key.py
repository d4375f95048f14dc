"""The key that ties a run's folder to its run in MLflow."""

import uuid
from contextlib import suppress
from pathlib import Path

from slotwright.studies.errors import InputError, RunError
from slotwright.studies.files.disk import OWNER, json_text, read_json, write_files


def key_of(folder: Path) -> str | None:
    """None where `folder` holds no run."""
    with suppress(InputError, RunError, OSError):
        return (read_json(folder / OWNER, "key") or {}).get("key")
    return None


def renew_key(folder: Path) -> str:
    """Make a copied folder a run of its own."""
    key = uuid.uuid4().hex
    write_files(folder, {OWNER: json_text((read_json(folder / OWNER) or {}) | {"key": key})})
    return key
