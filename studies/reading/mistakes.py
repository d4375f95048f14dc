"""All of a study's mistakes at once. Each is mended in a copy, with a usual value, and that copy is read again."""

import copy
import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

Path = tuple[str | int, ...]
"""The keys, and the places in lists, that lead to one value."""
Usual = Callable[[Mapping[str, Any]], Mapping[str, Any]]
"""From a document to values that suit it, by dotted keys that have no places in lists."""
_MOST_MENDED = 40
_NAMED = re.compile(r"\b(antenna|variables|objectives|constraints|search|tolerances|mask)((?:\.\w+|\[\d+\])*)")
_ALL_DEPEND_ON = ("antenna", "frequency")


class Mistake(ValueError):
    """One that concerns the value at `path` alone. It has the `key` or the `value` that was meant, if that is plain."""

    def __init__(self, message: str, path: Path = (), key: str | None = None, value: object = None) -> None:
        super().__init__(message)
        self.path, self.key, self.value = path, key, value


def dotted(path: Path) -> str:
    """As a message names it."""
    return "".join(f".{part}" if isinstance(part, str) else f"[{part + 1}]" for part in path).removeprefix(".")


def _path_of(error: ValueError) -> Path:
    """Any other message names the place first."""
    if isinstance(error, Mistake):
        return error.path
    if (found := _NAMED.search(str(error))) is None:
        return ()
    parts = re.findall(r"\.(\w+)|\[(\d+)\]", found[2])
    return (found[1], *(key or int(number) - 1 for key, number in parts))


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(entry)}" for key, entry in value.items()) + " }"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value, ensure_ascii=False)


@dataclass
class _Mender:
    document: dict[str, Any]
    usual: Usual
    replaced: list[Path] = field(default_factory=list)
    is_guessing: bool = False
    """True once the frequency is a guess, so that nothing can be said of how other values suit it."""

    def _holder(self, path: Path) -> Any:
        """The table or the list that holds the value; None if there is none."""
        holder: Any = self.document
        with suppress(KeyError, IndexError, TypeError):
            for part in path[:-1]:
                holder = holder[part]
            return holder if isinstance(holder, list if isinstance(path[-1], int) else dict) else None
        return None

    def is_users(self, error: ValueError) -> bool:
        """False of a mistake that may come of a value which was put in here."""
        if isinstance(error, Mistake):
            return not any(error.path[: len(path)] == path for path in self.replaced)
        is_named = any(re.search(rf"{re.escape(dotted(path))}(?!\w)", str(error)) for path in self.replaced)
        return not (is_named or self.is_guessing)

    def mend(self, error: ValueError) -> str | None:
        """What to add to its message; None if it cannot be mended."""
        path = _path_of(error)
        if not path or (holder := self._holder(path)) is None:
            return None
        last, meant = path[-1], error if isinstance(error, Mistake) else Mistake("")
        is_there = last in (holder if isinstance(holder, dict) else range(len(holder)))
        if meant.key and is_there and meant.key not in holder:
            holder[meant.key] = holder.pop(last)
            return ""
        is_first_time = path not in self.replaced
        self.replaced.append(path)
        value = meant.value or self.usual(self.document).get(".".join(key for key in path if isinstance(key, str)))
        if value and is_first_time and isinstance(last, str) and holder.get(last) != value:
            self.is_guessing |= path == _ALL_DEPEND_ON and not meant.value
            holder[last] = copy.deepcopy(value)
            if meant.value:
                self.replaced.pop()
            return f" (a usual value: {last} = {_toml(value)})"
        if not is_there:
            return None
        del holder[last]
        return ""


def every_mistake(
    document: Mapping[str, Any], error: ValueError, read: Callable[[dict[str, Any]], object], usual: Usual
) -> list[str]:
    """`error` is the first, with which `read` has refused the `document`."""
    mender, found = _Mender(copy.deepcopy(dict(document)), usual), []
    for _ in range(_MOST_MENDED):
        is_users = mender.is_users(error)
        hint = mender.mend(error)
        if is_users:
            found.append(f"{error}{hint or ''}")
        if hint is None:
            break
        try:
            read(copy.deepcopy(mender.document))
        except ValueError as further:
            error = further
        else:
            break
    return list(dict.fromkeys(found))
