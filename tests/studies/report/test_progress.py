"""What a run says before it starts, and while it works."""

import re
import time

import pytest
from helpers import QUICK, invoked, options

from slotwright.studies import examples
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.report import progress
from slotwright.studies.report.plan import Countdown, Plan, Stage, duration

PLAN = Plan(["work"], [Stage(["first"], 10, 100.0), Stage(["second"], 4, 100.0), Stage(["last"], 1, 10.0, phase=1)])


def test_the_time_left_follows_the_speed_of_the_machine():
    fast, slow = Countdown(PLAN), Countdown(PLAN)
    fast.hear("first", 10, 10, 100.0)
    slow.hear("first", 10, 10, 300.0)
    assert fast.left(100.0) == pytest.approx(110)
    assert fast.left(130.0) == pytest.approx(80)
    assert 2 * 110 < slow.left(300.0) < 3 * 110
    assert fast.left(1000.0) is None
    assert Countdown(PLAN, most=60).left(15.0) == 45


def test_work_that_was_not_planned_counts_and_work_that_was_skipped_does_not():
    countdown = Countdown(PLAN)
    for done, elapsed in ((10, 100.0), (2, 120.0)):
        countdown.hear("first", done, 10, elapsed)
    assert countdown.left(120.0) == pytest.approx(80 + 110)
    countdown.hear("last", 0, 1, 120.0)
    assert countdown.left(120.0) == pytest.approx(10)
    assert [duration(seconds) for seconds in (1, 43, 70, 1250, 9000)] == ["5 s", "45 s", "1 min", "21 min", "2.5 h"]


def test_a_piped_run_is_never_silent_for_long(monkeypatch, capsys):
    assert progress.BEAT < 30
    for name in ("BEAT", "_SOONEST"):
        monkeypatch.setattr(progress, name, 0.0)
    monkeypatch.setattr(progress, "_TICK", 0.01)
    with progress.shown_progress() as display:
        display.expect("[b]name", PLAN)
        display("robust", 20, 160, {"efficiency": 0.75})
        said = ""
        while said.count("20 of 160") < 2:
            time.sleep(0.01)
            said += capsys.readouterr().err
    assert "[b]name: the run will work. That should take about 4 min." in said
    assert re.search(r"\n\[0:\d\d, about . min left\] refining .*, 20 of 160 \(.*: efficiency 0.7500\)\n", said)
    assert "\x1b" not in said


def test_a_run_first_says_its_plan_unless_it_is_quiet(here):
    said = invoked("run", "rlsa-aperture", *options(QUICK))
    assert re.match(r"rlsa-aperture: the run will try 150 designs .* should take about \d+ s", said.stderr)
    assert "goes on from the work in its folder" in invoked("run", "rlsa-aperture", *options(QUICK)).stderr
    quiet = invoked("run", "rlsa-aperture", *options(QUICK), "--quiet")
    assert (quiet.stderr, quiet.stdout) == ("", said.stdout)


def test_every_bundled_study_has_a_plan_that_grows_with_its_work():
    seconds = {name: (study := load_study(name)).antenna.plan(study, 2).seconds for name in examples()}
    assert seconds["rlsa-aperture"] < seconds["rlsa-12ghz"] < seconds["rlsa-sheet"] < seconds["rlsa-best"]
