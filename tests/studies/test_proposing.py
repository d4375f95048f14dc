"""`slotwright new`: from one sentence to a study that runs unedited."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import invoked

from slotwright.studies import InputError, new, run
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.proposing.requirement import Requirement
from slotwright.studies.proposing.stock import constructions
from slotwright.studies.proposing.text import Proposal

PROCESSES = ["pcb", "laser", "etch", "mill"]


def sentence(seed):
    """Frequencies and gains run evenly over their ranges, in orders of their own; the processes take turns."""
    random = np.random.default_rng([27, seed])
    frequency = float(f"{5 * 8 ** ((seed * 3 + 9) % 10 / 9):.3g}")
    return {
        "frequency": f"{frequency:g} GHz",
        "gain": round(20 + 13 * ((seed * 7 + 2) % 10) / 9, 1),
        "bandwidth": f"{round(frequency * random.uniform(3, 12))} MHz",
        "sidelobe": -int(random.integers(17, 23)) if seed % 3 == 1 else None,
        "polarization": ["rhcp", "lhcp", "rhcp", "lhcp", "linear"][seed % 5],
        "process": PROCESSES[seed % 4],
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_a_seeded_sentence_is_met_or_refused_beforehand(seed, here):
    asked = sentence(seed)
    try:
        Path("new.toml").write_text(new(**asked))
    except InputError as refusal:
        assert f"By {asked['process']}, " in str(refusal)
        assert "What could be had" in str(refusal)
        return
    result = run("new.toml", "out")
    assert result["feasible"]
    assert result["best"]["worst_case"]["gain_dbi"] >= asked["gain"]
    assert result["best"]["worst_case"]["efficiency"] >= 0.6
    assert [rule for rule in result["rules"] if not rule["kept"]] == []


def test_a_gain_alone_asks_for_the_smallest_antenna_in_a_commented_study():
    words = ["--frequency", "10.4 GHz", "--gain", 27, "--bandwidth", "100 MHz", "--polarization", "left-hand"]
    done = invoked("new", *words)
    study = load_study(tomllib.loads(done.stdout))
    assert done.stdout.count("#") > 15
    assert [(aim.metric, aim.maximize) for aim in study.objectives] == [("diameter_mm", False)]
    (sizes,) = study.construction.variables
    at_full_efficiency = 10 ** (27 / 20) * 299.79 / 10.4e3 / np.pi
    assert at_full_efficiency <= sizes.low < 0.22 < sizes.top
    assert (study.limit("gain_dbi").low, study.tolerances.band, study.robust) == (27, (10.35e9, 10.45e9), True)
    assert (study.antenna.polarization, study.antenna.process, study.antenna.feed.style) == ("lhcp", "pcb", "via")
    with_holes = done.stdout.replace("# [[", "[[").replace("# circle", "circle").replace("# count", "count")
    assert len(load_study(tomllib.loads(with_holes.replace("# diameter", "diameter"))).antenna.drilled) == 4


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("gigahertz", [2.4, 5, 8, 12.5, 18.5, 24, 31])
def test_stock_makes_a_study_with_a_fifty_ohm_line_of_one_mode(gigahertz, process):
    asked = Requirement(gigahertz * 1e9, 25, bandwidth=gigahertz * 1e7)
    found = constructions(asked, process)
    assert found
    for construction in found:
        antenna = load_study(tomllib.loads(str(Proposal(asked, construction, 10 * asked.wavelength)))).antenna
        assert antenna.feed.coax.impedance == pytest.approx(50, abs=1.5)
        assert antenna.feed.coax.cut_off > 1.2 * asked.frequency


@pytest.mark.slow
def test_a_gain_that_the_size_cannot_give_is_refused_with_the_size_that_can():
    with pytest.raises(InputError, match=r"(?s)that size gives about 2[01]\.\d dBi.*that gain from about 1[01]\d mm"):
        new("24 GHz", gain=27.5, diameter="50 mm", process="pcb")


def test_a_frequency_that_no_stock_suits_is_refused():
    with pytest.raises(InputError, match="no stock sheet and connector suit"):
        new("140 GHz", gain=25)


def test_all_wrong_options_are_named_at_once():
    with pytest.raises(InputError) as refusal:
        new("10.4", sidelobe=20, process="lazer", bandwidth="wide")
    for words in ("--frequency: 10.4 needs a unit", "--sidelobe: ", "did you mean laser", "--bandwidth: ", "--gain or"):
        assert words in str(refusal.value)
