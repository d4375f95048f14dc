"""Study files as nested tables: finding them, parsing them, and dotted keys."""

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from slotwright.studies.errors import InputError, suggestion
from slotwright.studies.reading.text import read_text

_EXAMPLES = Path(__file__).parent.parent / "bundled"
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "－": "-", "“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\xa0": " ", "\u3000": " "}
)


def examples() -> dict[str, str]:
    """The bundled studies' texts, by name."""
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted(_EXAMPLES.glob("*.toml"))}


def locate(study: str | Path) -> Path:
    """A file, or else the bundled study of that name."""
    if Path(study).is_file():
        return Path(study)
    if str(study) in examples():
        return _EXAMPLES / f"{study}.toml"
    raise InputError(f"{study}: no such file or bundled study; {suggestion(str(study), examples())}")


def _key(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def normalised(value: Any) -> Any:
    """With keys in lower case, and underscores for their spaces and hyphens."""
    if isinstance(value, Mapping):
        table: dict[str, Any] = {}
        for key, entry in ((_key(str(key)), normalised(entry)) for key, entry in value.items()):
            if key in table:  # as from [Antenna] and [antenna.stubs]
                if not (isinstance(entry, dict) and isinstance(table[key], dict)) or entry.keys() & table[key].keys():
                    raise ValueError(f"the key {key} is given twice, in different spellings")
                entry = table[key] | entry
            table[key] = entry
        return table
    return [normalised(entry) for entry in value] if isinstance(value, list | tuple) else value


def _parse(text: str) -> dict[str, Any]:
    """TOML, in which a word processor may have curled the quotes and lengthened the minus signs."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(text.translate(_TYPOGRAPHY))


def read_document(path: Path) -> dict[str, Any]:
    text = read_text(path, 1)
    try:
        return _parse(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
        hint = (
            "; write decimals with a point"
            if re.search(r"= *-?\d+,\d", line)
            else '; a value with a unit needs quotes, as in "12 GHz"' * bool(re.search(r"= *-?[\d.]+ *[^\d\s#]", line))
        )
        raise InputError(f"{path}: not valid TOML: {error}" + f" in `{line}`{hint}" * bool(line)) from None


class Typed(dict[str, Any]):
    """Overrides that a person typed, in which a bare number is a slip and not a value in SI."""


def parse_override(text: str) -> tuple[str, Any]:
    """`KEY=VALUE` from the command line. A value that is not TOML is a string."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY=VALUE, as in search.trials=50")
    try:
        return key, _parse(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        value = value.strip()
        return key, [part.strip() for part in value[1:-1].split(",")] if value[:1] + value[-1:] == "[]" else value


def overridden(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    result = copy.deepcopy(dict(document))
    for dotted, value in overrides.items():
        *parents, last = map(_key, re.sub(r"\[(\d+)\]", r".\1", dotted).split("."))
        table: Any = result
        for parent in parents:
            if not isinstance(table, list):
                table = table.setdefault(parent, {})
            elif parent.isdecimal() and 1 <= int(parent) <= len(table):
                table = table[int(parent) - 1]
            else:
                raise ValueError(f"cannot set {dotted}: name an entry of the list, from 1 to {len(table)}")
            if not isinstance(table, dict | list):
                raise ValueError(f"cannot set {dotted}: {parent} is not a table")
        if isinstance(table, list):
            raise ValueError(
                f"cannot set {dotted}: {parents[-1]} is a list; name a key of one entry, as in layers.1.thickness"
            )
        table[last] = normalised(value)
    return result


def flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """By dotted key."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return flat
