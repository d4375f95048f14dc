"""A small plate, merits of it, and the comparison of their gradients with differences."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA

from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.mesh import mesh_for
from slotwright.models.rlsa.solver.system import System
from slotwright.optimize.refining.correction import Corners
from slotwright.optimize.refining.lagrangian import Lagrangian
from slotwright.optimize.rlsa.gauge import Gauge
from slotwright.optimize.rlsa.moves import SlotMoves
from slotwright.optimize.rlsa.steering import EFFICIENCY, Steering
from slotwright.optimize.rlsa.terms.base import Setting
from slotwright.studies.kinds.rlsa.files import read_slots

SPIRAL = read_slots(DATA / "plain-spiral.csv", 0.5, {})[0]
SLOTS = SPIRAL.select(SPIRAL.radii < 0.073)
STACK = Stack.filled(12e9, 3e-3, 1.5, 0.002)
BUILT = Stack(12e9, (Layer(1e-3, 2.2, 0.002), Layer(2e-3, 1.3)), (Layer(0.3e-3, 3.0, 0.01),), 0.5e-3, 3e7)
EACH_KIND = np.eye(4)
MOVES = SlotMoves(SLOTS, STACK.wavelength)


def assert_gradient(function, size, kinds=EACH_KIND):
    """The `kinds` of move are outward, sideways, tilt and length."""
    gradient = MOVES.pull_back(function(SLOTS)[1]())
    for kind in kinds:
        step = size * (np.random.default_rng(0).normal(size=(MOVES.size // 4, 4)) * kind).ravel()
        difference = (function(Slots(MOVES.apply(step)))[0] - function(Slots(MOVES.apply(-step)))[0]) / 2
        typical = np.linalg.norm(gradient * step)  # along one random step, the terms can all but cancel
        assert gradient @ step == pytest.approx(difference, abs=0.005 * typical)


def steering_for(plate, beam, limits, objective=EFFICIENCY):
    return Steering(Setting(Aperture(plate.stack.frequency, plate.radius, 0.0), beam, plate.rim), objective, limits)


def merit_of(plate, beam, limits, penalty, coarse=False):
    """The loss and the penalty, as the loop has them."""
    steering = steering_for(plate, beam, limits)
    gauge = Gauge(mesh_for(plate.stack, plate.extent), plate, steering)
    lagrangian = Lagrangian(steering.terms.weights, penalty, np.zeros(1, np.float32))

    def function(slots, like=None, tolerance=2e-6):
        system = System(replace(plate, slots=slots), like, tolerance, coarse=coarse)
        found = gauge(system, system.solve())
        corners = Corners.of({0: found})
        assert corners.highest > 1 or not limits
        return lagrangian(corners), lambda: found.gradient(1.0, lagrangian.slopes(corners)[1][0]), system

    return function
