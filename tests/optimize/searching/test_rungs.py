import os

import pytest

from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.parallel.workers import Workers
from slotwright.optimize.problem import Objective, Problem, Trial, Variable
from slotwright.optimize.searching.rungs import Ladder
from slotwright.optimize.searching.search import Settings

ONE, TWO = [Objective("height")], [Objective("height"), Objective("x")]


def climbed(trials, runner=None, aims=ONE, engine="optuna"):
    def work(design, budget, runner):
        runner.journal.add({"budgets": [*runner.journal.records.get("budgets", []), budget]})
        if design["x"] < 0.1:
            return Trial(design, error="too small"), {}
        metrics = {"height": 1 - (design["x"] - 0.6) ** 2 - 1 / budget, "x": design["x"]}
        return Trial(design, metrics), {"budgets": runner.journal.records["budgets"], "process": os.getpid()}

    problem = Problem(None, [Variable("x", 0, 1)], aims)
    settings = Settings(engine, trials=trials, population=4).filled(1, len(aims))
    return Ladder(problem, runner or Runner(), work, (2, 4, 8), dict).search(settings, [{"x": 0.3}])


def story(candidates):
    return [(each.design, sorted(each.reached), each.pruned) for each in candidates]


def test_the_poor_are_pruned_and_the_best_goes_all_the_way():
    found = climbed(24)
    best = min(found, key=lambda each: abs(each.design["x"] - 0.6))
    assert found[0].design == {"x": 0.3}
    assert best.design["x"] == pytest.approx(0.6, abs=0.03)
    assert best.reached[8][1]["budgets"] == [2, 4, 8]
    assert sum(list(each.reached) == [2] for each in found) >= 10


@pytest.mark.parametrize(("aims", "engine"), [(ONE, "optuna"), (TWO, "pymoo")])
def test_more_trials_do_all_that_fewer_do_and_nothing_twice(aims, engine):
    runner = Runner()
    few, more = (story(climbed(trials, runner, aims, engine)) for trials in (6, 14))
    assert more[: len(few)] == few
    assert more == story(climbed(14, None, aims, engine))
    budgets = [record for key, record in runner.journal.records.items() if key.endswith("budgets")]
    assert all(each == sorted(set(each)) for each in budgets)
    assert len(climbed(6, runner, aims, engine)) == len(more)


def test_workers_change_nothing_and_their_work_is_stored_here():
    runner = Runner(Workers(2))
    found = climbed(8, runner)
    assert story(found) == story(climbed(8))
    assert found[0].reached[2][1]["process"] != os.getpid()
    assert runner.journal.records[f"{found[0].prefix}budgets"] == [2, 4, 8]


def test_when_time_is_up_there_is_still_one_result():
    runner = Runner(deadline=0)
    assert story(climbed(8, runner)) == [({"x": 0.3}, [2], False)]
    assert runner.stopped == "time limit"
