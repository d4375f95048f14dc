"""What is remembered of finished work, and the keys that it is remembered by."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

Arrays = dict[str, Any]


class Journal:
    """Finished work by key: small records, and named arrays. This one lives in memory."""

    def __init__(self) -> None:
        self.records: dict[str, Any] = {}
        self._arrays: dict[str, Arrays] = {}

    def add(self, records: Mapping[str, Any]) -> None:
        self.records.update(records)

    def save(self, key: str, arrays: Arrays) -> None:
        self._arrays[key] = arrays

    def load(self, key: str) -> Arrays | None:
        return self._arrays.get(key)

    def names(self) -> list[str]:
        """Of the arrays."""
        return list(self._arrays)

    def part(self, prefix: str) -> "Journal":
        """A copy, in memory, of the entries whose keys begin with `prefix`, which is taken off them."""
        copy, cut = Journal(), len(prefix)
        copy.add({key[cut:]: record for key, record in self.records.copy().items() if key.startswith(prefix)})
        for name in self.names():
            if name.startswith(prefix) and (arrays := self.load(name)) is not None:
                copy.save(name[cut:], arrays)
        return copy


def digest(*parts: object) -> str:
    """A short key for plain values and arrays."""
    text = "".join(part.tobytes().hex() if isinstance(part, np.ndarray) else repr(part) for part in parts)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
