"""`pick` and `compare`."""

import json
import re
import shutil
from pathlib import Path

import pytest
from browser import browser, needs_browser
from helpers import DATA, invoked, result_in, rows_in, wait_for

from slotwright.studies import InputError, compare, export, load, pick, run

pytestmark = pytest.mark.xdist_group("picking")
GUIDES = {
    "antenna": {
        "kind": "waveguide-array", "frequency": "10 GHz", "width": "22.9 mm", "height": "10.2 mm", "modes": 4,
        "count": 4, "pitch": "24 mm", "scan": ["0 deg", "10 deg"], "stubs": {"wall": "1 mm"},
    },
    "objectives": {"min_scan_gain_dbi": "max", "max_active_reflection_db": "min"},
    "search": {"engine": "pymoo", "trials": 24, "population": 8},
}  # fmt: skip


@pytest.fixture(scope="module")
def front(tmp_path_factory, store):
    folder = tmp_path_factory.mktemp("front")
    run("rlsa-tradeoff", folder, {"search.trials": 200}, tracking_uri=store)
    return folder


def assert_is_row(folder, row):
    for name, value in load(folder).solve().metrics.items():
        assert value == pytest.approx(float(row[name]), abs=2e-3), name


def test_a_row_becomes_a_design_even_from_a_sorted_table(front, here):
    rows = rows_in(front / "pareto.csv")
    assert invoked("pick", front, len(rows), "--out", "last").exit_code == 0
    assert_is_row("last", rows[-1])
    assert result_in("last")["picked"]["row"] == len(rows)
    shutil.copytree(front, "sorted")
    heading, *lines = (front / "pareto.csv").read_text().replace(",", ";").splitlines()
    Path("sorted/pareto.csv").write_text("\r\n".join([heading, *lines[::-1]]), "utf-8-sig")
    assert pick("sorted", 1, "first")["best"] == result_in("last")["best"]


def test_a_point_of_a_waveguide_front_has_its_own_depths(here):
    run(GUIDES, "out")
    rows = rows_in("out/pareto.csv")
    pick("out", len(rows), "last")
    assert rows_in("last/apertures.csv") != rows_in("out/apertures.csv")
    assert_is_row("last", rows[-1])
    assert export("last", "cut").exists()


def test_what_cannot_be_picked_is_refused(front, here):
    for row in (0, 10_000, 1.5):
        with pytest.raises(InputError, match=f"has no row {row}; its rows count from 1"):
            pick(front, row, "out")
    with pytest.raises(InputError, match="already holds other results"):
        pick(front, 1, front)
    pick(front, 1, "out")
    with pytest.raises(InputError, match="no front to pick from"):
        pick("out", 1, "other")


def plots_in(page):
    return json.loads(re.search(r"(?m)^(\[\{.*\])\.forEach\(\(plot", Path(page).read_text())[1])


@pytest.fixture(scope="module")
def page(front, tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    pick(front, 2, folder / "<img src=x>")
    return compare([front, folder / "<img src=x>", DATA / "format-1-runs/plate"], folder / "page.html")


def test_a_comparison_overlays_fronts_and_patterns_and_sets_another_model_apart(page, front):
    fronts, cut, *_ = plots_in(page)
    assert [len(trace["x"]) for trace in fronts["data"]] == [len(result_in(front)["front"]), 1, 1]
    assert fronts["data"][2]["name"] == "plate (another model)"
    assert max(cut["data"][0]["y"]) == pytest.approx(result_in(front)["best"]["metrics"]["gain_dbi"], abs=0.01)
    assert "cannot be ranked against the others" in page.read_text()


@needs_browser
def test_the_comparison_draws_offline(page):
    with browser() as driver:
        driver.get(page.as_uri())
        wait_for(lambda: len(driver.find_elements("css selector", ".plot .cartesianlayer")) == len(plots_in(page)), 60)
        assert not driver.find_elements("tag name", "img")
        assert not [entry for entry in driver.get_log("browser") if entry["level"] == "SEVERE"]


def test_what_cannot_be_compared_is_refused(front, here):
    for folders, out, reason in (
        ([], "page.html", "from 1 to 12"),
        ([front, "nowhere"], "page.html", "nowhere holds no result.json"),
        ([front], front / "report.html", "a run's own files"),
        ([front], front / "trials.csv", "must end in .html"),
        ([front], here, "is a folder"),
    ):
        with pytest.raises(InputError, match=reason):
            compare(folders, out)
