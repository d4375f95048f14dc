"""What a run stores: writes that are whole or not at all, and JSON with its format's number."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from slotwright.studies.errors import InputError, RunError

FORMAT = 1
"""Of every JSON file that a run stores."""
OWNER = "state/study.json"
"""The file that says whose run a folder holds."""
START = "state/start.json"
"""The design that a run was given to begin from."""


def folder_name(name: str) -> str:
    """A name as one harmless part of a path."""
    return re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60].rstrip(".") or "study"


def as_path(value: object, argument: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{argument} must be the path of a file or a folder, not {type(value).__name__}")
    return Path(value)


def check_writable(folder: Path) -> None:
    """Before long work whose result goes to `folder`, which need not be there yet. Nothing is left behind."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if nearest.is_dir():
        with writing(folder), tempfile.TemporaryFile(dir=nearest):
            pass


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Turn a full disk, or a folder that is closed to us, into a plain message."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write {place} ({error.strerror or error}); what was there is intact, "
            "so repeat the command once that is mended"
        ) from None


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write every file beside its place first, so that a failure leaves all the old ones."""
    drafts = {name: (folder / name).with_name(f".{Path(name).name}.part") for name in files}
    try:
        for name, content in files.items():
            with writing(folder / name):
                drafts[name].parent.mkdir(parents=True, exist_ok=True)
                with drafts[name].open("wb") as file:
                    file.write(content.encode(errors="replace") if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
        _replace_all({draft: folder / name for name, draft in drafts.items()})
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _replace_all(places: Mapping[Path, Path]) -> None:
    """Move each draft to its place, or else none: Windows refuses to replace a file that a spreadsheet has open."""
    spares = {
        place: draft.with_suffix(".old") for draft, place in places.items() if len(places) > 1 and place.is_file()
    }
    placed = []
    try:
        for draft, place in places.items():
            with writing(place):
                if place in spares:
                    spares[place].unlink(missing_ok=True)
                    try:
                        os.link(place, spares[place])
                    except OSError:  # not every file system has links
                        shutil.copy2(place, spares[place])
                draft.replace(place)
            placed.append(place)
    except RunError:
        for place in placed:
            with suppress(OSError):
                if place in spares:
                    spares[place].replace(place)
                else:
                    place.unlink()
        raise
    finally:
        for spare in spares.values():
            with suppress(OSError):
                spare.unlink()


def json_text(content: Mapping[str, Any]) -> str:
    return json.dumps({"format": FORMAT, **content}, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def read_json(path: Path, *keys: str) -> dict[str, Any] | None:
    """A stored file, which must hold `keys`; None if it is not there."""
    try:
        content = json.loads(path.read_bytes())
        newer, whole = content["format"] > FORMAT, all(key in content for key in keys)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, KeyError, TypeError):
        newer = whole = False
    if newer:
        raise InputError(f"{path}: has format {content['format']}, from a later Slotwright; upgrade to read it")
    if not whole:
        raise RunError(f"{path} is damaged or half-written; restore it, or choose another --out. Nothing was changed")
    return dict(content)
