"""The pages, in a real browser."""

import base64
import re

import pytest
from browser import browser, needs_browser, resize
from helpers import COMMAND, QUICK, background, free_port, listening, wait_for

from slotwright.studies import evaluate, run
from slotwright.studies.report.verdict import verdict
from slotwright.studies.report.words import counted, difference, spoken

TAPER = {"variables": {"taylor_sll_db": -45, "nbar": 5, "end_correction": 0}, "tolerances.permittivity": 0.03}
TAPER |= {"antenna.permittivity": 1.5}
LINE = {
    "antenna": {"kind": "array", "frequency": "10 GHz", "count": 12, "taper": "chebyshev"},
    "variables": {"taper_sll_db": -30},
    "constraints": {"peak_sll_db": {"max": -25}, "hpbw_deg": {"max": 12}},
    "tolerances": {"band": ["9.5 GHz", "10.5 GHz"], "robust": True},
}


def text_of(driver):
    return driver.find_element("tag name", "body").text


@needs_browser
def test_a_report_answers_on_its_first_screen_draws_offline_and_prints(here):
    name = "</title></script><img src=x onerror=document.body.remove()> ../é"
    front = (here / run("rlsa-tradeoff", overrides=QUICK | {"name": name})["folder"] / "report.html").resolve()
    assert front.parent.parent == (here / "runs").resolve()
    assert front.stat().st_size < 2e6
    evaluate(LINE, out="line")
    with browser() as driver:
        for width, height in ((1280, 720), (375, 667)):
            resize(driver, width, height)
            for page in (here / "line/report.html", front):
                driver.get(page.as_uri())
                plots, drawn = (driver.find_elements("css selector", s) for s in (".plot", ".plot .cartesianlayer"))
                assert len(plots) == len(drawn) > 1
                assert driver.execute_script("return document.documentElement.scrollWidth") <= width
                assert not driver.execute_script("return performance.getEntriesByType('resource')")
                assert not re.search(r"[a-z]_(dbi?|deg|mm|loss)\b", text_of(driver))
                answer = driver.find_element("class name", "answer")
                assert answer.rect["y"] + answer.rect["height"] < height
                for plot in driver.find_elements("css selector", "#opening .plot")[
                    : 2 * (page != front and width > 700)
                ]:
                    assert plot.rect["y"] + plot.rect["height"] < height
                if page != front:
                    assert re.search(
                        r"(?s)met at every corner.*peak sidelobe, met by 5.00 dB.*elements.csv", answer.text
                    )
                    assert answer.find_element("tag name", "abbr").get_attribute("title") == "peak_sll_db"
        assert driver.find_element("tag name", "h1").text == name
        assert "End correction" in driver.find_element("id", "design0").text
        tables = driver.find_elements("tag name", "table")
        rows = [len(table.find_elements("tag name", "tr")) for table in tables if table.is_displayed()]
        assert len(rows) < len(tables) and max(rows) <= 13
        assert not driver.get_log("browser")
        assert 2 <= len(re.findall(rb"/Type /Page\b", base64.b64decode(driver.print_page()))) <= 5


def test_the_verdict_names_the_corner_at_which_a_nominal_design_misses(tmp_path):
    result = evaluate("rlsa-aperture", TAPER | {"constraints.beyond_edge_db.max": -19}, out=tmp_path)
    level, case = max((row["metrics"]["beyond_edge_db"], row["case"]) for row in result["tolerances"]["corners"])
    entry = next(entry for entry in result["margins"] if entry["metric"] == "beyond_edge_db")
    assert entry["margin"] == -19 - level
    answer, details = verdict(result)
    assert answer == "all limits are met as designed, but not at every corner"
    assert case.split()[0] in details[0]


def test_a_miss_never_rounds_to_nothing_and_only_lone_keys_become_words():
    assert difference("peak_sll_db", 0.0004) == "0.0004\xa0dB"
    assert difference("gain_dbi", 0.09) == "0.09\xa0dB"
    assert [counted(count, "design") for count in (1, 2)] == ["1 design", "2 designs"]
    text = "see peak_sll_db, constraints.peak_sll_db and runs/peak_sll_db.csv"
    assert spoken(text) == text.replace("peak_sll_db", "peak sidelobe", 1)


@pytest.mark.slow
@needs_browser
def test_the_viewer_opens_on_the_runs_with_their_figures_and_their_plots(here):
    store, port = f"sqlite:///{here}/mlflow.db", free_port()
    run("rlsa-aperture", "first-try", QUICK, tracking_uri=store)
    with background([*COMMAND, "ui", "--port", port, "--tracking-uri", store]), browser() as driver:
        wait_for(lambda: listening(port))
        resize(driver, 1400, 800)
        driver.get(f"http://127.0.0.1:{port}/")
        wait_for(lambda: all(words in text_of(driver) for words in ("first-try", "efficiency", "peak_sll_db")), 60)
        driver.find_element("link text", "first-try").click()
        wait_for(lambda: driver.find_elements("partial link text", "its plots"), 60)
        driver.get(driver.find_element("partial link text", "its plots").get_attribute("href"))
        wait_for(lambda: driver.find_elements("tag name", "iframe"), 60)
        driver.switch_to.frame(driver.find_element("tag name", "iframe"))
        wait_for(lambda: driver.find_elements("css selector", ".plot .cartesianlayer"), 60)
