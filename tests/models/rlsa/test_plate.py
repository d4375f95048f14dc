from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA
from hypothesis import given
from hypothesis import strategies as st

from slotwright.models.base import Deviation, ModelError, rows_of
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.model import PlateModel, plate_metrics
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver import own_block, preconditioner, system
from slotwright.models.rlsa.solver.dense import dense_matrix, solve_dense
from slotwright.models.rlsa.solver.system import ConvergenceError, solve
from slotwright.studies.kinds.rlsa.files import read_slots

STACK = Stack.filled(12e9, 3e-3, 1.5)
SPIRAL = read_slots(DATA / "plain-spiral.csv", 0.5, {})[0]
SMALL = Plate(STACK, 0.08, SPIRAL.select(SPIRAL.radii < 0.073))


def test_the_reference_spiral(monkeypatch):
    """Its figures are for three currents along each slot, so all other terms are held at zero."""
    whole, (shared, within) = system.own_blocks, own_block._bases(3)
    monkeypatch.setattr(own_block, "_bases", lambda functions: (shared, within[:, :0]))
    monkeypatch.setattr(own_block, "_on_all_faces", own_block._on_all_faces.__wrapped__)
    monkeypatch.setattr(own_block, "_own_series", own_block._own_series.__wrapped__)
    monkeypatch.setattr(system, "own_blocks", lambda *given: whole(*given) + np.diag([0] * 3 + [1e8] * 4))
    monkeypatch.setattr(preconditioner, "own_blocks", system.own_blocks)
    found = rows_of(PlateModel(Plate(STACK, 0.25, SPIRAL, 3)).evaluate({}))[0]
    for name, value, tolerance in (
        ("efficiency", 0.592, 0.01),
        ("peak_sll_db", -15.9, 0.1),
        ("hpbw_deg", 3.3, 0.05),
        ("termination_loss", 0.146, 0.005),
        ("reflection_db", -35, 1),
        ("xpd_db", 32, 1),
        ("power_balance", 1, 3e-4),
    ):
        assert found[name] == pytest.approx(value, abs=tolerance), name


@pytest.mark.parametrize(
    "stack",
    [
        STACK,
        Stack.filled(12e9, 8e-3, 1.2),
        Stack(11e9, (Layer(1e-3, 2.2, 0.005),), conductivity=1e7),
        Stack(12e9, (Layer(1e-3, 3.0), Layer(2e-3, 1.0)), (Layer(0.5e-3, 3.0, 0.01),), 1e-3),
    ],
)
def test_the_fast_solve_equals_the_dense_one(stack):
    fast, dense = (method(replace(SMALL, stack=stack)) for method in (solve, solve_dense))
    assert np.linalg.norm(fast.voltages - dense.voltages) < 2e-3 * np.linalg.norm(dense.voltages)
    assert fast.reflection == pytest.approx(dense.reflection, abs=2e-4)


def test_patches_and_threads_do_not_change_the_answer(monkeypatch):
    whole = solve(SMALL).voltages
    monkeypatch.setattr(preconditioner, "_ONE_PATCH", 10)
    monkeypatch.setattr(preconditioner, "_CORE", 40)
    found = []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        found.append(solve(SMALL).voltages)
    assert np.array_equal(*found)
    assert np.linalg.norm(found[0] - whole) < 1e-3 * np.linalg.norm(whole)


def test_the_matrix_is_symmetric_and_passive():
    matrix = dense_matrix(SMALL)
    conductances = np.linalg.eigvalsh(-matrix.imag)
    assert np.abs(matrix - matrix.T).max() < 1e-9 * np.abs(matrix).max()
    assert conductances.min() > -1e-4 * conductances.max()


@given(st.integers(0, 1000))
def test_power_balances_on_random_plates(seed):
    random = np.random.default_rng(seed)
    places = (np.indices((6, 6)).reshape(2, -1).T - 2.5) * 14e-3
    table = np.column_stack(
        [places, random.uniform(0, np.pi, 36), random.uniform(4e-3, 12e-3, 36), random.choice([0.5e-3, 1.2e-3], 36)]
    )
    assert plate_metrics(solve(Plate(STACK, 0.08, Slots(table))), Beam())["power_balance"] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("loss", [{"layers": (Layer(3e-3, 1.5, 0.005),)}, {"conductivity": 3.5e7}])
def test_loss_is_counted_by_its_own_route(loss):
    lossy, lossless = (
        plate_metrics(solve(replace(SMALL, stack=stack)), Beam()) for stack in (replace(STACK, **loss), STACK)
    )
    assert lossy["power_balance"] == pytest.approx(1, abs=3e-4)
    assert lossy["material_loss"] > 0.003
    assert lossy["efficiency"] < lossless["efficiency"]


def test_a_nearly_bare_guide_attenuates_as_the_textbook_says():
    plate = Plate(Stack.filled(12e9, 3e-3, 1.5, 0.002), 0.2, Slots(np.array([[0.05, 0, 1, 2e-3, 0.5e-3]])))
    assert plate_metrics(solve(plate), Beam())["termination_loss"] == pytest.approx(
        np.exp(-STACK.k.real * 0.002 * 0.2), abs=1e-3
    )


def test_the_basis_has_converged():
    five, nine = (plate_metrics(solve(replace(SMALL, functions=count)), Beam()) for count in (5, 9))
    assert five["efficiency"] == pytest.approx(nine["efficiency"], abs=5e-4)


def test_the_mirror_image_is_the_other_hand():
    right, left = (
        PlateModel(SMALL).evaluate({}),
        PlateModel(replace(SMALL, slots=SMALL.slots.mirrored()), Beam(-1)).evaluate({}),
    )
    assert left["efficiency"] == pytest.approx(right["efficiency"], rel=1e-4)


def test_right_hand_turns_from_x_to_y():
    x, y, _ = Radiation(solve(SMALL), Beam()).field_at(np.array([[0, 0, 100.0]]))[0]
    assert y / x == pytest.approx(-1j, abs=0.25)


def test_a_long_range_shows_the_far_field():
    radiation, angles = Radiation(solve(SMALL), Beam()), np.linspace(-1, 1, 21)
    far = radiation.gain(np.outer(np.sin(angles), [1, 0]))
    assert radiation.gain_at_range(angles, 1e4) == pytest.approx(far, abs=1e-3 * far.max())


def test_a_solve_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(system, "MOST_ITERATIONS", 2)
    with pytest.raises(ConvergenceError, match="did not converge"):
        solve(SMALL)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ([0.06, 0, 0, 9e-3, 4e-3], "slot 2 is too wide"),
        ([0, 0, 0, 9e-3, 1e-3], "slot 2 lies on the feed"),
        ([0.04, 0, 1, 9e-3, 1e-3], "1 and 2 touch"),
    ],
)
def test_slots_outside_the_model_are_refused(row, reason):
    with pytest.raises(ModelError, match=reason):
        PlateModel(Plate(STACK, 0.08, Slots(np.array([[0.04, 0, 0, 9e-3, 1e-3], row])))).evaluate({})


def test_manufacturing_errors_have_the_stated_sizes():
    change = (
        SPIRAL.as_built(Deviation(None, {"etch_bias": 3e-5}, {"length": 2e-5, "position": 1e-5}, 1)).table
        - SPIRAL.table
    )
    assert change.mean(axis=0) == pytest.approx([0, 0, 0, 3e-5, 3e-5], abs=2e-6)
    assert change.std(axis=0) == pytest.approx([1e-5, 1e-5, 0, 2e-5, 0], abs=1e-6)


@pytest.mark.parametrize("width", [0.93e-3, 1.07e-3, 1.9e-3])
def test_a_width_drawn_at_random_has_the_blocks_of_the_round_one_beside_it(width):
    """The one is interpolated between widths, and the other is not."""
    stack = replace(Stack.filled(12e9, 3e-3, 1.5), plate_thickness=0.5e-3, conductivity=3e7)
    round_one, drawn = (
        own_block.own_blocks(stack, Slots(np.array([[0.05, 0, 0, 9e-3, each]])), 5, own_block.WHOLE)
        for each in (width, width + 2e-10)
    )
    assert 0 < np.abs(drawn - round_one).max() < 3e-6 * np.abs(round_one).max()
