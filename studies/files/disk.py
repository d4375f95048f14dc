"""Bytes in and out: text in whatever encoding it was saved, and writes that are whole or not at all."""

import codecs
import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from slotwright.studies.errors import InputError, RunError

FORMAT = 1
"""Of every JSON file that a run stores."""
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16", codecs.BOM_UTF8: "utf-8-sig",
}  # fmt: skip
_CODE_PAGES = ("cp1252", "cp932", "cp1253", "cp850", "mac_roman")


def read_bytes(path: Path, megabytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(megabytes * 2**20 + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if len(data) > megabytes * 2**20:
        raise InputError(f"{path}: larger than the limit of {megabytes} MB")
    return data


def read_text(path: Path, megabytes: int) -> str:
    """With LF line ends. A file that is not Unicode is read in the code page in which most of its unit signs appear."""
    data = read_bytes(path, megabytes)
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: is not whole {encoding} text; it may be cut short") from None
        readings = [data.decode(page, "replace") for page in _CODE_PAGES]
        text = max(
            readings,
            key=lambda reading: len(re.findall(r"[\d(\[] ?[λ°µμ]|[−–－]\d", reading)) - reading.count("\ufffd"),
        )
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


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
