"""A study with several mistakes gets all of them at once, each with a usual value."""

import re
import tomllib

import pytest

from slotwright.studies import InputError
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.reading.documents import overridden

FIRST_TRY = {
    "antenna": {"kind": "rlsa", "frequency": 30, "diamter": "90 mm", "polarization": "right", "feed": {}},
    "constraints": {"gain": {"min": 27}, "peak_sll_db": {"max": 20}},
    "search": {"steps": -4},
    "tolerances": {"band": ["30.2 GHz", "29.8 GHz"]},
}


def mistakes(study, changes=None):
    with pytest.raises(InputError) as refusal:
        load_study(study, changes)
    return [line.partition(": ")[2] for line in str(refusal.value).splitlines()]


def test_the_usual_values_of_one_message_mend_the_whole_study():
    found = mistakes(FIRST_TRY)
    assert len(found) == 11
    assert "unknown key antenna.diamter; did you mean diameter?" in found
    mended = overridden(FIRST_TRY, {"antenna": {"kind": "rlsa", "diameter": "90 mm"}, "constraints": {}})
    offered = [re.match(r"(\w+)\..*\(a usual value: (.*)\)$", line) for line in found if "unknown" not in line]
    for table, setting in (each.groups() for each in offered):
        mended[table] |= tomllib.loads(setting)
    antenna = load_study(mended).antenna
    assert (antenna.frequency, antenna.feed.pin_diameter) == (30e9, 0.51e-3)


def test_a_value_that_was_put_in_causes_no_mistake_of_its_own():
    """The usual diameter is smaller than this centre, and a guessed frequency does not suit this guide."""
    assert len(mistakes("rlsa-12ghz", {"antenna.diameter": 900, "antenna.blocking_diameter": "400 mm"})) == 1
    low = {"antenna.frequency": "low", "antenna.guide_height": "30 mm", "search.seed": -1}
    assert [line.split(":")[0] for line in mistakes("rlsa-12ghz", low)] == ["antenna.frequency", "search.seed"]


@pytest.mark.parametrize(
    ("study", "changes"),
    [
        ("stub-array", {"antenna.modes": 0, "antenna.stubs.wall": 3, "variables.stub_depth": "deep"}),
        ("series-line", {"antenna.count": -3, "antenna.taper": "tailor", "search.trials": "many"}),
        ("rlsa-aperture", {"antenna.kind": "rlsa-apreture", "antenna.max_coupling": 24, "variables.nbar": [8, 3]}),
        ("rlsa-24ghz", {"antenna.layers.3.material": "x", "antenna.holes.1.count": 0, "tolerances.etch_bias": 2}),
    ],
)
def test_every_kind_lists_them_all(study, changes):
    found = mistakes(study, changes)
    assert len(found) == len(changes)
    assert all("a usual value" in line for line in found)
