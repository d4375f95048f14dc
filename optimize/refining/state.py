"""How far a refinement has come, and that as arrays for a journal."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.optimize.parallel.journal import Arrays
from slotwright.optimize.problem import Trial
from slotwright.optimize.refining.correction import Corners
from slotwright.optimize.refining.lbfgs import Descent

HAS_CONVERGED = "converged"


@dataclass(frozen=True)
class Round:
    """What one round did. `predicted` and `confirmed` are the falls in merit on the coarse and the full model.

    For a projection they are those of the loss alone.
    """

    action: str
    """One of "accepted", "rejected" and "projected"."""
    steps: int
    predicted: float
    confirmed: float | None
    excess_db: float
    """By which the highest figure then lay over its limit."""
    errors: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        confirmed = "nothing" if self.confirmed is None else f"{self.confirmed:.4f}"
        return "; ".join(
            [
                f"{self.action} {self.steps} steps",
                f"the coarse model gained {self.predicted:.4f}, and the full one {confirmed}",
                f"{self.excess_db:+.2f} dB from the limits",
                *self.errors,
            ]
        )


@dataclass(frozen=True, eq=False)
class State:
    """A refinement between two rounds."""

    descent: Descent
    full: Corners
    """The full model at the active corners, where the descent stands."""
    multipliers: FloatArray
    modelled: list[int]
    """The corners at which the coarse model is solved."""
    radius: int
    """Of the trust region, in steps."""
    best: FloatArray
    """The design of the best of the `trials`."""
    trials: list[Trial]
    """The start, and each design that has been checked since."""
    start: list[dict[str, float]]
    """The start's metrics at each corner."""
    steps: int = 0
    """That were taken."""
    projected_at: int = 0
    """The count of steps at which the design was last brought onto its limits."""
    ended: str = ""
    """Why no more steps are taken, if none are."""
    rounds: list[Round] = field(default_factory=list)
    at_best: list[dict[str, float]] = field(default_factory=list)
    """The metrics at each corner of the `best`, once that is no longer the start."""

    def stored(self) -> Arrays:
        plain = {name: getattr(self, name) for name in _PLAIN}
        plain["active"] = self.full.numbers
        plain["trials"] = [asdict(trial) for trial in self.trials]
        plain["rounds"] = [asdict(each) for each in self.rounds]
        arrays = {"losses": self.full.solved_losses, "figures": self.full.values, "multipliers": self.multipliers}
        descent = {name: np.asarray(value) for name, value in vars(self.descent).items()}
        return {"state": np.array(json.dumps(plain)), "best": self.best, **descent, **arrays}

    @classmethod
    def restored(cls, arrays: Arrays) -> "State":
        plain: dict[str, Any] = json.loads(str(arrays["state"]))
        pace = {name: float(arrays[name]) for name in ("reach", "gained") if name in arrays}
        return cls(
            descent=Descent(arrays["x"], arrays["steps"], arrays["changes"], **pace),
            full=Corners(plain["active"], arrays["losses"], arrays["figures"]),
            multipliers=arrays["multipliers"],
            best=arrays["best"],
            trials=[Trial(**trial) for trial in plain["trials"]],
            rounds=[Round(**each) for each in plain["rounds"]],
            **{name: plain[name] for name in _PLAIN if name in plain},
        )


_PLAIN = ("modelled", "radius", "start", "steps", "projected_at", "ended", "at_best")
