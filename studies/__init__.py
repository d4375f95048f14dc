"""Everything that the command line does, as plain calls. They load on first use, which keeps `--help` quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from slotwright.studies.errors import InputError, RunError
from slotwright.studies.surroundings import untouched

if TYPE_CHECKING:
    from slotwright.studies.documents import examples
    from slotwright.studies.nights import nightly
    from slotwright.studies.running import evaluate, run
    from slotwright.studies.validation import validate
    from slotwright.studies.viewer import ui

__all__ = ["InputError", "RunError", "evaluate", "examples", "nightly", "run", "ui", "validate"]
_HOMES = {
    "evaluate": "running",
    "examples": "documents",
    "nightly": "nights",
    "run": "running",
    "ui": "viewer",
    "validate": "validation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with untouched():
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
