"""Write the reference of the public API from its docstrings: python docs/write_api.py"""

import importlib
import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

PAGE = Path(__file__).with_name("api.md")
PACKAGES = ("slotwright.studies", "slotwright.optimize", "slotwright.models")
HEAD = """# Reference

These are all the public names. Values are SI, and angles are in radians, unless a name ends in another unit.
[Python](python.md) introduces them, and [the gallery](gallery.md) has examples. `python docs/write_api.py` writes this
page from the docstrings.
"""


def _call(name: str, function: Callable[..., Any]) -> str:
    """Without types, which an editor shows better."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    plain = inspect.Signature([each.replace(annotation=inspect.Parameter.empty) for each in parameters])
    return name + re.sub(r"<(?:[^<>]|<[^<>]*>)*>", "…", str(plain))


def _entry(level: int, title: str, call: str, thing: object) -> str:
    text = inspect.cleandoc(thing.__doc__ or "")
    is_generated = text.startswith(f"{title}(")  # by a dataclass that has no docstring
    parts = [f"{'#' * level} `{title}`", f"`{call}`" if call else "", "" if is_generated else text]
    return "\n\n".join(filter(None, parts)) + "\n"


def _class_entries(name: str, kind: type) -> Iterator[str]:
    is_made_by_users = not issubclass(kind, Exception) and not re.search(r"[(*]_\w", _call(name, kind))
    yield _entry(3, name, _call(name, kind) if is_made_by_users else "", kind)
    for word, member in vars(kind).items():
        if word.startswith("_") or not (inspect.isfunction(member) or isinstance(member, property)):
            continue
        if member.__doc__:
            yield _entry(4, f"{name}.{word}", "" if isinstance(member, property) else _call(word, member), member)


def page() -> str:
    entries = [HEAD]
    for package in map(importlib.import_module, PACKAGES):
        entries.append(f"## `{package.__name__}`\n")
        for name in sorted(package.__all__, key=str.lower):
            thing = getattr(package, name)
            entries += (
                _class_entries(name, thing) if inspect.isclass(thing) else [_entry(3, name, _call(name, thing), thing)]
            )
    return "\n".join(entries)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
