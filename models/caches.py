"""Caches that are bounded by the bytes of their arrays, since one entry can be a thousand times another."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import update_wrapper
from types import FunctionType, ModuleType
from typing import Generic, ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def bytes_held(value: object) -> int:
    """By the arrays that can be reached from it, through attributes and containers. Each counts once."""
    total = 0
    seen = set()
    waiting = [value]
    while waiting:
        item = waiting.pop()
        while isinstance(item, np.ndarray) and isinstance(item.base, np.ndarray):
            item = item.base
        if id(item) in seen or isinstance(item, type | ModuleType | FunctionType):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            total += item.nbytes
        elif isinstance(item, tuple | list):
            waiting += item
        else:
            waiting += list((item if isinstance(item, dict) else getattr(item, "__dict__", {})).values())
    return total


class Cache(Generic[Arguments, Value]):
    """The latest results of `function`, as many as fit in `megabytes` and `entries`. The very latest always stays."""

    def __init__(self, function: Callable[Arguments, Value], megabytes: float, entries: int) -> None:
        update_wrapper(self, function, updated=())
        self._function = function
        self._most_bytes = megabytes * 2**20
        self._most_entries = entries
        self._results: OrderedDict[Hashable, Value] = OrderedDict()
        self._lock = threading.Lock()

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        key = arguments, tuple(keywords.items())
        with self._lock:
            if key in self._results:
                self._results.move_to_end(key)
                return self._results[key]
        result = self._function(*arguments, **keywords)
        with self._lock:
            result = self._results.setdefault(key, result)
            self._trim()
        return result

    def _trim(self) -> None:
        """Entries are weighed afresh, since many fill in their arrays only when they are used."""
        held = 0
        for count, (key, result) in enumerate(reversed(list(self._results.items()))):
            held += bytes_held(result)
            if count and (held > self._most_bytes or count >= self._most_entries):
                del self._results[key]

    def cache_clear(self) -> None:
        with self._lock:
            self._results.clear()


def cached(megabytes: float, entries: int) -> Callable[[Callable[Arguments, Value]], Cache[Arguments, Value]]:
    return lambda function: Cache(function, megabytes, entries)
