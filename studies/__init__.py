"""Everything that the command line does, as plain calls. They load on first use, which keeps `--help` quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from slotwright.studies.errors import InputError, RunError
from slotwright.studies.surroundings import untouched

if TYPE_CHECKING:
    from slotwright.studies.kinds.rlsa.rows import slot_row
    from slotwright.studies.proposing.command import new
    from slotwright.studies.reading.documents import examples
    from slotwright.studies.reading.field_metrics import FieldMetric
    from slotwright.studies.running.calibration import calibrate
    from slotwright.studies.running.commands import evaluate, run
    from slotwright.studies.running.comparing import compare
    from slotwright.studies.running.nights import nightly
    from slotwright.studies.running.objects.antenna import Antenna
    from slotwright.studies.running.objects.opening import load
    from slotwright.studies.running.objects.solved import Solved
    from slotwright.studies.running.picking import pick
    from slotwright.studies.running.stored import export, verify
    from slotwright.studies.tracking.viewer import ui
    from slotwright.studies.validation import validate

__all__ = [
    "Antenna",
    "FieldMetric",
    "InputError",
    "RunError",
    "Solved",
    "calibrate",
    "compare",
    "evaluate",
    "examples",
    "export",
    "load",
    "new",
    "nightly",
    "pick",
    "run",
    "slot_row",
    "ui",
    "validate",
    "verify",
]
_HOMES = {
    "Antenna": "running.objects.antenna",
    "FieldMetric": "reading.field_metrics",
    "Solved": "running.objects.solved",
    "calibrate": "running.calibration",
    "compare": "running.comparing",
    "evaluate": "running.commands",
    "examples": "reading.documents",
    "export": "running.stored",
    "load": "running.objects.opening",
    "new": "proposing.command",
    "nightly": "running.nights",
    "pick": "running.picking",
    "run": "running.commands",
    "slot_row": "kinds.rlsa.rows",
    "ui": "tracking.viewer",
    "validate": "validation",
    "verify": "running.stored",
}


def __dir__() -> list[str]:
    """So that a notebook completes the names that have not been loaded yet."""
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with untouched():
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
