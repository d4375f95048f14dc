"""The plate of one diameter, as a search for the smallest takes it further and further."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from slotwright.optimize.problem import Trial
from slotwright.optimize.searching.least import RESOLUTION, Tried
from slotwright.studies.kinds.rlsa.fronts import assessed, front_judge
from slotwright.studies.kinds.rlsa.hardening import Refined, best_trial, secured
from slotwright.studies.kinds.rlsa.keys import keys_of
from slotwright.studies.kinds.rlsa.stages import refined, steps_of
from slotwright.studies.kinds.rlsa.starts import Job, Starts
from slotwright.studies.reading.study import Study

GAINS = ("gain_dbi", "coverage_gain_dbi")
WIDTHS = ("hpbw_deg", "hpbw_narrow_deg", "hpbw_wide_deg")
_SECOND_CHANCE = 1.5  # times its steps, for a plate that just fails; that costs far less than a new size


def _growth(study: Study, metrics: Mapping[str, float]) -> float | None:
    """Gain goes with the area, and a beam's width inversely with the diameter."""
    gains = [(study.limit(name).low, metrics[name]) for name in GAINS if name in metrics]
    widths = [(study.limit(name).high, metrics[name]) for name in WIDTHS if name in metrics]
    factors = [10 ** ((least - gain) / 20) for least, gain in gains if math.isfinite(least)]
    factors += [width / most for most, width in widths if 0 < most < math.inf]
    return max(factors, default=None)


@dataclass
class SizedPlate:
    """The plate of one `study`, from its `job`. Its `trial` holds the figures by which the study judges it.

    A journal keeps only a plate's latest state. So the figures that each stage gave are stored too, and a resumed
    search takes the same turns.
    """

    study: Study
    starts: Starts
    job: Job
    changes: list[str]
    trial: Trial = field(default_factory=lambda: Trial({}))
    every: list[Refined] = field(default_factory=list)
    """Empty where the figures were recalled, until `work` is called."""
    details: dict[str, Any] = field(default_factory=dict)
    budget: int = 0
    steps: int = 0
    """That were taken, of that budget."""
    is_confirmed: bool = False
    """True once it has been held against all its errors, and not only at refinement's corners."""

    @property
    def is_finished(self) -> bool:
        return self.budget >= steps_of(self.study)

    @property
    def violation(self) -> float:
        judge = front_judge(self.study)
        known = [limit for limit in judge.constraints if limit.metric in self.trial.metrics]
        return replace(judge, constraints=known).violation(self.trial)

    @property
    def tried(self) -> Tried:
        growth = _growth(self.study, self.trial.metrics)
        return Tried(keys_of(self.study).diameter, not self.violation, growth, not self.is_finished)

    def work(self) -> None:
        """Take the plate as far as it has been asked to go. What the journal holds is not done again."""
        runner = self.starts.runner
        self.every, self.details = refined(self.starts.study, runner, self.job, self.budget)
        self.trial = best_trial(self.every[-1])
        if self.is_confirmed:
            self.every[-1] = secured(self.study, runner, self.every[-1])
            self.trial = assessed(self.study, runner, self.every[-1]) or best_trial(self.every[-1])
        self.steps = self.every[-1][1].steps

    def _reach(self, budget: int, is_confirmed: bool) -> None:
        self.budget = budget
        self.is_confirmed = is_confirmed
        runner = self.starts.runner
        key = f"size {self.job.key} {budget} {is_confirmed} {self.study.samples}"
        if known := runner.journal.records.get(key):
            self.trial, self.steps, self.every = Trial(**known["trial"]), known["steps"], []
            return
        self.work()
        if not runner.stopped:
            runner.journal.add({key: {"trial": asdict(self.trial), "steps": self.steps}})

    def refine(self, steps: int) -> None:
        self._reach(steps, is_confirmed=False)
        self._try_harder()

    def confirm(self) -> None:
        self._reach(self.budget, is_confirmed=True)
        self._try_harder()

    def _try_harder(self) -> None:
        """Once, if it has had all its steps and lacks less than the next size would add."""
        is_near = not self.tried.passes and 1 < (self.tried.growth or 1) < 1 + RESOLUTION
        if is_near and self.budget == steps_of(self.study) > 0 and not self.starts.runner.stopped:
            self._reach(math.ceil(_SECOND_CHANCE * self.budget), is_confirmed=False)
