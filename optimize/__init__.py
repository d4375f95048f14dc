"""Problems and searches. A model of your own joins through `Model`."""

from slotwright.optimize.arrays.weights import optimal_weights
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.parallel.workers import Workers
from slotwright.optimize.problem import Constraint, Model, Objective, Problem, Trial, Variable
from slotwright.optimize.searching.search import Result, Settings, search

__all__ = [
    "Constraint",
    "Model",
    "Objective",
    "Problem",
    "Result",
    "Runner",
    "Settings",
    "Trial",
    "Variable",
    "Workers",
    "optimal_weights",
    "search",
]
