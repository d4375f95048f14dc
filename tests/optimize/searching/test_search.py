from dataclasses import replace

import numpy as np
import pytest

from slotwright.optimize import Constraint, Objective, Problem, Runner, Settings, Variable, search
from slotwright.optimize.searching.search import SearchError

SINGLE = [
    ("optuna", "tpe"),
    ("optuna", "cmaes"),
    ("optuna", "nsga2"),
    ("pymoo", "de"),
    ("pymoo", "ga"),
    ("pymoo", "nsga2"),
]
VARIABLES = [Variable("x", -2, 2), Variable("y", -2, 2), Variable("n", 0, 3, integer=True), Variable("fixed", 7)]


class Bowl:
    calls = 0

    def evaluate(self, designs):
        self.calls += len(designs["x"])
        x, y = designs["x"], designs["y"]
        if (x < -1.8).any():
            raise ArithmeticError("too far left")
        return {"cost": x**2 + y**2 + (designs["n"] - 2) ** 2, "sum": np.where(y < -1.8, np.nan, x + y)}


def bowl(least=1.0):
    return Problem(Bowl(), VARIABLES, [Objective("cost", maximize=False)], [Constraint("sum", low=least)])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("engine", "algorithm"), SINGLE)
def test_every_sampler_keeps_the_constraint_and_repeats(engine, algorithm):
    settings = Settings(engine, algorithm, trials=240, seed=3, population=None if algorithm in ("tpe", "cmaes") else 20)
    found = search(bowl(), settings)
    assert found.feasible
    assert 0.5 <= found.best.metrics["cost"] < 0.52
    assert {(type(trial.variables["n"]), trial.variables["fixed"]) for trial in found.trials} == {(int, 7)}
    assert found.trials == search(bowl(), settings).trials


def test_failed_designs_are_recorded_and_spare_their_batch():
    trials = search(bowl(), Settings("pymoo", trials=200)).trials
    assert {trial.error for trial in trials} == {None, "too far left", "sum is not finite"}
    assert all(bool(trial.error) == (min(trial.variables["x"], trial.variables["y"]) < -1.8) for trial in trials)


def test_a_search_in_which_all_fails_says_why():
    with pytest.raises(SearchError, match="too far left"):
        search(
            Problem(Bowl(), [Variable("x", -3, -2), *VARIABLES[1:]], [Objective("cost")]), Settings("pymoo", trials=30)
        )


@pytest.mark.parametrize("engine", ["optuna", "pymoo"])
def test_with_nothing_feasible_the_closest_is_returned(engine):
    found = search(bowl(5), Settings(engine, trials=120))
    assert not found.feasible
    assert not found.front
    assert found.best.metrics["sum"] > 3.8


@pytest.mark.parametrize("engine", ["optuna", "pymoo"])
def test_the_front_is_non_dominated_and_near_the_true_one(engine):
    problem = Problem(Bowl(), VARIABLES, [Objective("cost", False), Objective("sum")])
    front = search(problem, Settings(engine, trials=1500)).front
    cost, total = np.array([[trial.metrics["cost"], trial.metrics["sum"]] for trial in front]).T
    assert len(front) >= 50
    assert (np.diff(cost) > 0).all()
    assert (np.diff(total) > 0).all()
    assert np.median(cost - total**2 / 2) < 0.05


def test_the_polish_improves_on_the_search():
    rough, polished = (search(bowl(), Settings("pymoo", trials=200, polish=polish)).best for polish in (False, True))
    assert polished.metrics["cost"] < rough.metrics["cost"]


@pytest.mark.parametrize("engine", ["optuna", "pymoo"])
def test_a_stopped_search_goes_on_without_repeating_work(engine):
    settings, problem, runner = Settings(engine, trials=120), bowl(), Runner()
    runner.progress = lambda stage, done, total, figures: done >= 60 and runner.interrupted.set()
    assert len(search(problem, settings, runner).trials) < 120
    whole = bowl()
    assert search(problem, settings, Runner(journal=runner.journal)).trials == search(whole, settings).trials
    assert problem.model.calls == whole.model.calls


@pytest.mark.parametrize(("engine", "algorithm"), [("optuna", "nsga2"), ("pymoo", "de")])
def test_knots_give_each_stretch_an_equal_share_of_the_samples(engine, algorithm):
    problem = replace(bowl(), variables=[Variable("x", -1, 2, knots=(-1, 0.4, 0.5, 0.6, 2)), *VARIABLES[1:]])
    design = {"x": 0.47, "y": 1.0, "n": 2, "fixed": 7}
    assert problem.decode(problem.encode(design)[None])[0] == pytest.approx(design)
    first = search(problem, Settings(engine, algorithm, trials=200, seed=1, population=200)).trials[:200]
    assert np.mean([0.4 < trial.variables["x"] < 0.6 for trial in first]) == pytest.approx(0.5, abs=0.12)
