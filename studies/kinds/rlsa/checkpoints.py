"""The plates that a folder's `state/` holds, whichever release stored them."""

import json
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.slots import Slots
from slotwright.optimize.parallel.journal import Arrays, Journal
from slotwright.optimize.problem import Trial
from slotwright.optimize.refining.state import State
from slotwright.optimize.rlsa.moves import SlotMoves
from slotwright.studies.kinds.start import WarmStart

_FINISHED = "finished"


class Checkpoint(NamedTuple):
    """A refinement's plate, and its `trials`. Their number and its `steps` say how far it had come."""

    table: FloatArray
    trials: list[Trial]
    steps: int
    is_released: bool
    """True of the form that commits 5eea6bb and 0e56c1f stored, from which the loop cannot go on."""


def _released_trials(arrays: Arrays) -> list[Trial]:
    return [Trial(**trial) for trial in json.loads(str(arrays["text"]))[0]]


def _checkpoint(arrays: Arrays, wavelength: float) -> Checkpoint:
    if "state" in arrays:
        state = State.restored(arrays)
        return Checkpoint(state.best, state.trials, state.steps, False)
    trials, table = _released_trials(arrays), arrays["best"]
    course = json.loads(str(arrays["text"]))[1]
    if not isinstance(course, dict) or "watched" not in course:  # commit 5eea6bb checked its plate after every round
        return Checkpoint(table, trials, len(trials) - 1, True)
    if len(trials) == 1 and course["steps"]:  # commit 0e56c1f put off its checks, and its best is still the start
        table = Slots(SlotMoves(Slots(table), wavelength).apply(arrays["x"])).rounded().table
    return Checkpoint(table, trials, course["steps"], True)


def checkpoints(journal: Journal, wavelength: float) -> list[Checkpoint]:
    """Those that have come furthest are last; a robust refinement has come further than any other."""
    stored = [journal.load(name) for name in sorted(journal.names()) if name.startswith("plate-")]
    found = [_checkpoint(arrays, wavelength) for arrays in stored if arrays is not None]
    return sorted(found, key=lambda each: (each.trials[0].stage.startswith("robust,"), each.steps))


def keep_finished(journal: Journal, trial: Trial, table: FloatArray) -> None:
    journal.save(_FINISHED, {"text": np.array(json.dumps([[asdict(trial)]])), "best": table})


def last_finished(journal: Journal) -> tuple[Trial, FloatArray] | None:
    """The result of the folder's last run that was not stopped."""
    arrays = journal.load(_FINISHED)
    return None if arrays is None else (_released_trials(arrays)[0], arrays["best"])


def with_released_work(earlier: WarmStart, journal: Journal, wavelength: float) -> WarmStart:
    """`earlier`, with the plates in its place that an earlier release was refining in this folder."""
    released = [each for each in checkpoints(journal, wavelength) if each.is_released and each.steps]
    if not released:
        return earlier
    layouts = dict(earlier.layouts)
    for each in released:
        level = each.trials[0].variables.get("sll_target_db")
        layouts["slots.csv" if level is None else f"front/slots{level:g}dB.csv"] = each.table
    return replace(earlier, layouts=layouts)
