"""A program that was written against a released commit keeps working."""

import json

import pytest
import surface
from helpers import DATA, result_in

from slotwright.studies import examples, run
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.reading.schema import TolerancesSection

RELEASES = [json.loads((DATA / f"released-surface{commit}.json").read_text()) for commit in ("", "-0e56c1f")]


def released(part):
    return [
        (key.partition(" ")[2], value) for each in RELEASES for key, value in each.items() if key.split()[0] == part
    ]


def test_every_name_takes_the_arguments_that_it_took():
    now = surface.calls()
    for name, arguments in released("calls"):
        by_place = [argument for argument in arguments if argument[1] != "KEYWORD_ONLY"]
        assert now[name][: len(by_place)] == by_place, name
        assert all(argument in now[name] for argument in arguments), name
        assert all(argument[2] for argument in now[name] if argument not in arguments), f"{name} needs a new argument"


@pytest.mark.parametrize("part", ["commands", "keys"])
def test_every_command_flag_and_study_key_is_still_there(part):
    now = surface.commands() if part == "commands" else surface.study_keys(load_study, examples(), TolerancesSection)
    for name, words in released(part):
        assert set(words) <= set(now[name]), name


def test_the_released_manuals_examples_run(here):
    program = (DATA / "released-examples.txt").read_text()
    assert program.count("assert ") == 3
    exec(program, {"__name__": "example"})


def test_result_json_keeps_its_keys(here):
    old = result_in(DATA / "format-1-runs/plate")
    new = run(DATA / "format-1-runs/studies/plate.toml", "out", {"search.steps": 0})
    assert old.keys() <= new.keys()
    assert old["best"]["metrics"].keys() <= new["best"]["metrics"].keys()
    assert set(old["files"]) <= set(new["files"])
