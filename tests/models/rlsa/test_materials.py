import pytest

from slotwright.models.rlsa.construction.materials import MATERIALS
from slotwright.studies.kinds.layers import material_name

RELEASED = {
    "air": (1.0, 0.0), "styrofoam": (1.03, 0.0001), "rohacell-31hf": (1.046, 0.0017), "rohacell-51hf": (1.067, 0.0041),
    "rohacell-71hf": (1.093, 0.0038), "ptfe": (2.08, 0.0004), "polyethylene": (2.25, 0.0004),
    "polypropylene": (2.26, 0.0001), "polystyrene": (2.54, 0.00033), "rt5880": (2.2, 0.0009), "rt5870": (2.33, 0.0012),
    "ro3003": (3.0, 0.001), "ro4003c": (3.55, 0.0027), "ro4350b": (3.66, 0.0037), "fr4": (3.92, 0.025),
}  # fmt: skip


def test_a_released_name_keeps_its_figures():
    assert {name: (MATERIALS[name].permittivity, MATERIALS[name].loss_tangent) for name in RELEASED} == RELEASED


@pytest.mark.parametrize(
    ("old", "new", "permittivity"),
    [
        ("polyethylene", "HDPE", 2.35),
        ("ptfe", "PTFE virgin", 2.05),
        ("polystyrene", "polystyrene-plain", 2.505),
        ("fr4", "FR-4 standard", 4.45),
        ("ro4003c", "Rogers RO4003C process", 3.38),
        ("ro4350b", "ro4350b-process", 3.48),
    ],
)
def test_a_name_that_misleads_points_to_the_other(old, new, permittivity):
    assert f"({material_name(new)})" in MATERIALS[old].permittivity_doubt
    assert MATERIALS[material_name(new)].permittivity == permittivity
