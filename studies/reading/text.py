"""Reading a user's file, in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path

from slotwright.studies.errors import InputError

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
