"""A user's own figures and the ripple of the gain, through the correction and back to the slots."""

from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pytest
from plate_merits import SLOTS, STACK, assert_gradient, steering_for

from slotwright.models.base import Deviation
from slotwright.models.farfield import unit_vectors
from slotwright.models.pattern.field_function import FieldFunction
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.radiation.band import gain_ripple
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.radiation.shape import Shape
from slotwright.models.rlsa.solver.mesh import mesh_for
from slotwright.models.rlsa.solver.system import System, solve
from slotwright.optimize import Constraint, Objective
from slotwright.optimize.refining.correction import Corners, Correction
from slotwright.optimize.refining.lagrangian import Lagrangian
from slotwright.optimize.rlsa.gauge import Gauge
from slotwright.optimize.rlsa.steering import EFFICIENCY

PLATE = Plate(STACK, 0.08, SLOTS)
BAND = [Deviation(), Deviation(11.9e9), Deviation(12.15e9)]
DIRECTIONS = unit_vectors(np.array([0, 0.4, 0.9]), np.array([0, 1.0, 4.0]))
FUNCTIONS = [
    FieldFunction("null_db", DIRECTIONS, lambda co, cross: 20 * anp.log10(abs(co[1] / co[0]))),
    FieldFunction("phased", DIRECTIONS, lambda co, cross: anp.real(co[0]) + anp.imag(3 * cross[2])),
    FieldFunction("power", DIRECTIONS[1:], lambda co, cross: anp.sum(abs(cross) ** 2)),
]
SHAPED = Beam(1, shape=Shape((0.0, 0.06), (0.0, -1.0), (0.0, 0.4), 2.0))


def evaluated(steering, slots, corners):
    found = []
    for corner in corners:
        plate = replace(PLATE, slots=slots).as_built(corner)
        system = System(plate, tolerance=2e-6)
        found.append(Gauge(mesh_for(plate.stack, plate.extent), plate, steering)(system, system.solve()))
    return found


@pytest.mark.parametrize(
    ("objective", "limit", "corners", "beam"),
    [
        (EFFICIENCY, Constraint("null_db", high=-40), BAND[:1], Beam()),
        (Objective("null_db", False), Constraint("phased", low=100), BAND[:1], Beam()),
        (Objective("phased"), Constraint("power", high=1e-3), BAND[:1], SHAPED),
        (Objective("power", False), Constraint("gain_ripple_db", high=0.05), BAND, Beam()),
    ],
)
def test_the_merits_gradient_equals_differences(objective, limit, corners, beam):
    steering = replace(steering_for(PLATE, beam, [limit], objective), functions=FUNCTIONS)
    derivation = steering.derivation(corners)
    start = evaluated(steering, SLOTS, corners)
    full = Corners.of(dict(enumerate(start)), derivation)
    correction = Correction(full.numbers, start, replace(full, values=full.values * np.complex64(1.02 + 0.01j)))
    lagrangian = Lagrangian(derivation.terms.weights, 1 / derivation.terms.weights.max(), np.zeros(1, np.float32))

    def merit(slots):
        coarse = start if slots is SLOTS else evaluated(steering, slots, corners)
        corrected = correction(coarse)
        assert corrected.highest > 1
        return lagrangian(corrected), lambda: correction.gradient(coarse, *lagrangian.slopes(corrected))

    assert_gradient(merit, 0.01, kinds=[np.ones(4)])


def test_the_gradients_of_the_main_lobe_and_of_the_usual_loss_equal_differences():
    usual = [Deviation(None, {"permittivity": side * 0.15}) for side in (-1, 1)]
    plain = steering_for(PLATE, Beam(edge=0.5), [Constraint("peak_sll_db", high=-25)])
    steering, corners = replace(plain, usual=usual, holds_main_lobe=True), [Deviation(), *usual]
    derivation = steering.derivation(corners[:1])
    start = evaluated(steering, SLOTS, corners)
    correction = Correction(range(3), start, Corners.of(dict(enumerate(start)), derivation))
    own = np.zeros(len(steering.terms.weights))
    for place in derivation.terms.places:
        weights = np.zeros(len(derivation.terms.weights))
        weights[place] = 100 / len(weights[place])
        lagrangian = Lagrangian(np.append(own, weights), 1.0, np.zeros(1, np.float32))
        assert lagrangian.penalties(correction(start)).sum() > 1

        def merit(slots, lagrangian=lagrangian):
            coarse = start if slots is SLOTS else evaluated(steering, slots, corners)
            corrected = correction(coarse)
            return lagrangian(corrected), lambda: correction.gradient(coarse, *lagrangian.slopes(corrected))

        assert_gradient(merit, 0.01, kinds=[np.ones(4)])


def test_each_figure_is_1_where_its_metric_is_at_its_bound():
    radiation = Radiation(solve(PLATE), Beam())
    metrics = {each.name: each.value(radiation.both_fields(each.flat_directions)) for each in FUNCTIONS}
    metrics["gain_ripple_db"] = gain_ripple(PLATE, Deviation(), Beam(), [each.frequency for each in BAND])
    gains = [Radiation(solve(PLATE.as_built(each)), Beam()).gain(np.zeros(2)) for each in BAND]
    assert metrics["gain_ripple_db"] == pytest.approx(np.ptp(10 * np.log10(gains)), abs=1e-3)
    limits = [Constraint(name, value, value) for name, value in metrics.items()]
    steering = replace(steering_for(PLATE, Beam(), limits), functions=FUNCTIONS)
    corners = Corners.of(
        dict(enumerate(evaluated(steering, SLOTS, BAND))), steering.derivation(BAND, frozenset({1, 2}))
    )
    ripples, own = np.split(np.abs(corners.figures[0]), [3])
    assert [ripples.max(), *own] == pytest.approx([1] * 7, abs=0.01)
    assert not corners.figures[1:].any()


def test_the_bandwidths_figure_is_1_at_a_fall_of_1_db_and_its_gradient_equals_differences():
    corners = [Deviation(), Deviation(11.2e9), Deviation(12.8e9)]
    steering = replace(steering_for(PLATE, Beam(), [Constraint("bandwidth_mhz", 1600)]), band=corners[1:])
    derivation = steering.derivation(corners[:1])
    start = evaluated(steering, SLOTS, corners)
    correction = Correction(range(3), start, Corners.of(dict(enumerate(start)), derivation))
    gains = np.array([Radiation(solve(PLATE.as_built(each)), Beam()).gain(np.zeros(2)) for each in corners])
    falls = 10 * np.log10(gains[0] / gains[1:])
    assert falls.max() > 1
    assert np.abs(correction(start).figures[0]) == pytest.approx(np.maximum(1 + falls, 0) / 2, abs=0.005)
    lagrangian = Lagrangian(derivation.terms.weights, 1.0, np.zeros(1, np.float32))

    def merit(slots):
        coarse = start if slots is SLOTS else evaluated(steering, slots, corners)
        corrected = correction(coarse)
        return lagrangian(corrected), lambda: correction.gradient(coarse, *lagrangian.slopes(corrected))

    assert_gradient(merit, 0.01, kinds=[np.ones(4)])
