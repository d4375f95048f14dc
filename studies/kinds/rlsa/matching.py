"""The feed that a plate is designed for: the best match in the bare guide, in sizes that a shop can hold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from slotwright.models.base import ModelError
from slotwright.models.rlsa.construction.probe import VARIABLES
from slotwright.models.rlsa.model import ProbeMatch
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Objective, Problem, Trial
from slotwright.optimize.searching.search import SearchError, Settings, search
from slotwright.studies.kinds.rlsa.errors import probe_corners
from slotwright.studies.kinds.rlsa.feed import in_steps, narrowed
from slotwright.studies.kinds.rlsa.fitting import made_for
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.ring_search import best_ring
from slotwright.studies.kinds.rlsa.via import via_faces
from slotwright.studies.kinds.start import Start, WarmStart
from slotwright.studies.reading.study import Study

_PIN_TRIALS = 144
_PADS = 12  # on each face, across the range; and then as many about the best


def _own_feed(kind: RlsaKeys, study: Study, start: Start | None) -> dict[str, float]:
    """That of a plate which was made for this guide, and whose slots cancel its reflection; if the study allows it."""
    if start is None or start.made_for.get("guide") != made_for(kind, study)["guide"]:
        return {}
    ranges = [variable for variable in study.variables if variable.name in kind.feed_variables]
    if all(each.low <= start.variables.get(each.name, -1) <= each.top for each in ranges):
        return {each.name: start.variables[each.name] for each in ranges}
    return {}


def _pins(
    kind: RlsaKeys, study: Study, problem: Problem, runner: Runner, starts: Sequence[Mapping[str, float]], trials: int
) -> tuple[list[Trial], Trial]:
    """Under a divider, and where the study says how well a pin is made, its tip keeps the gap that this calls for."""
    height, *head = problem.variables
    if kind.lower_guide or "probe_height" in {*study.document.get("tolerances", {}), *study.default_errors}:
        height = narrowed(height, 0, kind.fed_stack.height - kind.tip_gap(study))
    problem = replace(problem, variables=[height, *head])
    settings = Settings(study.settings.engine, trials=trials, seed=study.search.seed, population=12)
    found = search(problem, settings, runner, starts)
    rounded = {each.name: in_steps(each, found.best.variables[each.name]) for each in problem.variables}
    (best,) = runner.trials(problem.model, [rounded], "rounded", stoppable=False)
    return [*found.trials, best], found.best if best.error else best


def _vias(kind: RlsaKeys, problem: Problem, runner: Runner) -> tuple[list[Trial], Trial]:
    """Each face with pads across their range, and then the best face with pads about its best."""
    height, pad, copper = problem.variables

    def tried(faces: Sequence[float], low: float, high: float) -> list[Trial]:
        pads = dict.fromkeys(in_steps(pad, low + (high - low) * number / (_PADS - 1)) for number in range(_PADS))
        designs = [{height.name: face, pad.name: each, copper.name: copper.low} for face in faces for each in pads]
        return runner.trials(problem.model, designs, "search", stoppable=False)

    trials = tried(via_faces(kind.fed_stack, kind.layer_materials, height), pad.low, pad.top)
    best = min(trials, key=problem.rank).variables
    step = (pad.top - pad.low) / (_PADS - 1)
    trials += tried([best[height.name]], max(best[pad.name] - step, pad.low), min(best[pad.name] + step, pad.top))
    if error := (found := min(trials, key=problem.rank)).error:
        raise SearchError(error)
    return trials, found


def best_probe(
    kind: RlsaKeys, study: Study, runner: Runner, starts: Sequence[Mapping[str, float]] = (), trials: int = _PIN_TRIALS
) -> tuple[list[Trial], Trial]:
    """All that were tried, and the one that reflects least at its worst corner. A pin gets so many `trials`."""
    assert kind.feed
    corners = probe_corners(study.tolerances if study.is_hardened else None)
    model = ProbeMatch(kind.feed_with, kind.stack, corners)
    problem = Problem(model, [v for v in study.variables if v.name in VARIABLES], [Objective("reflection_db", False)])
    try:
        return _vias(kind, problem, runner) if kind.feed.is_via else _pins(kind, study, problem, runner, starts, trials)
    except SearchError as error:
        raise ModelError(f"variables.probe_height: {error}") from None


def match_feed(
    kind: RlsaKeys, study: Study, runner: Runner, earlier: WarmStart
) -> tuple[list[Trial], dict[str, float]]:
    """The trials, and the dimensions of the feed to design for. The slots then cancel what it reflects.

    A long line lies between a probe and a ring, so each is matched by itself.
    """
    if kept := _own_feed(kind, study, earlier.given):
        return [], kept
    searches = {}
    if kind.feed:
        searches["probe"] = best_probe(kind, study, runner, earlier.designs[:1])
    if kind.lower_guide:
        place = earlier.given.variables.get("ring_diameter") if earlier.given else None
        searches["ring"] = best_ring(kind, study, runner, place)
    trials = [
        replace(each, stage=f"estimate {part} {each.stage}") for part, (tried, _) in searches.items() for each in tried
    ]
    return trials, {name: size for _, best in searches.values() for name, size in best.variables.items()}
