"""A check: a design as it would be exported, on the full model at every corner. Only such a design is a result."""

from dataclasses import dataclass, field, replace

from slotwright.models.base import FloatArray, ModelError, rows_of
from slotwright.optimize.problem import Trial
from slotwright.optimize.refining.correction import Corners
from slotwright.optimize.refining.subject import Job, Models
from slotwright.optimize.robust import worst


@dataclass(frozen=True, eq=False)
class Checked:
    """A `design`, its worst case as a `trial`, and what was found at each corner unless the trial has an error."""

    design: FloatArray
    trial: Trial
    corners: Corners | None = None
    metrics: list[dict[str, float]] = field(default_factory=list)


def _failed(job: Job, design: FloatArray, steps: int, reason: str) -> Checked:
    return Checked(design, Trial(job.variables, {}, f"{job.label}, step {steps}", reason))


def check(job: Job, models: Models, design: FloatArray, steps: int) -> Checked:
    design = job.subject.exported(design)
    try:
        checks = models.checks(design)
    except ModelError as error:
        return _failed(job, design, steps, str(error))
    results = [each.metrics for each in checks]
    worst_case = rows_of(worst(results, job.judge.objectives, job.judge.constraints, job.badness))[0]
    trial = Trial(job.variables, worst_case, f"{job.label}, step {steps}")
    metrics = [rows_of(result)[0] for result in results]
    solved = Corners.of({number: each.evaluation for number, each in enumerate(checks)})
    corners = replace(solved, derivation=models.derivation.as_measured(solved.values, metrics))
    return Checked(design, trial, corners, metrics)


def check_within_rules(job: Job, models: Models, design: FloatArray, steps: int) -> Checked:
    """Of the nearest design that keeps the rules. If there is none it fails, whatever its figures."""
    kept = job.subject.within_rules(design)
    if kept is None:
        return _failed(job, design, steps, "its walls cannot be kept")
    return check(job, models, kept, steps)
