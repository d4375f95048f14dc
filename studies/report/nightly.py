"""A night's summary, for people and for CI."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree import ElementTree

from slotwright.studies.report.page import render
from slotwright.studies.report.parts import Figure, Table, axes, curve
from slotwright.studies.report.words import heading


def worded(entry: Mapping[str, Any], key: str) -> object:
    """One cell of a study's row."""
    return heading(entry[key]) if key == "measure" and entry.get(key) else entry.get(key)


def nightly_page(nights: Sequence[Mapping[str, Any]]) -> str:
    tonight = nights[-1]["studies"]
    keys = ("status", "measure", "score", "last", "best", "stopped", "seconds", "message")
    table = Table(
        "Studies",
        ["Study", "Status", "Measure", "Tonight", "Last night", "Best before", "Stopped by", "Seconds", ""],
        [[entry["name"], *(worded(entry, key) for key in keys)] for entry in tonight.values()],
        links=[f"{entry['folder']}/report.html" if "folder" in entry else None for entry in tonight.values()],
    )
    figures = []
    for key, entry in tonight.items():
        past = [(night["night"], night["studies"][key]) for night in nights if "score" in night["studies"].get(key, {})]
        if past:
            latest = past[-1][1]
            trend = [
                (number, run["score"] if run["feasible"] else None)
                for number, run in past
                if all(run.get(key, 1) == latest.get(key, 1) for key in ("aims", "model", "corner"))
            ]
            layout = axes("Night", heading(latest["measure"]))
            layout["xaxis"]["dtick"] = len(nights) // 10 + 1
            figures.append(Figure(entry["name"], [curve("", *zip(*trend, strict=True), mode="lines+markers")], layout))
    counts = Counter(entry["status"] for entry in tonight.values())
    answer = ", ".join(f"{count} {status}" for status, count in counts.items())
    return render(
        f"Night {nights[-1]['night']}, {nights[-1]['date']}",
        answer,
        set(counts) == {"ok"},
        tables=[table],
        figures=figures,
    )


def junit_xml(night: Mapping[str, Any]) -> str:
    """A broken study is an error; one that regressed, or meets no limit, is a failure."""
    counts = Counter(entry["status"] for entry in night["studies"].values())
    totals = {
        "tests": counts.total(),
        "errors": counts["broken"],
        "failures": counts["regressed"] + counts["infeasible"],
    }
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root, "testsuite", {"name": "slotwright nightly"} | {key: str(count) for key, count in totals.items()}
    )
    for key, entry in night["studies"].items():
        case = ElementTree.SubElement(suite, "testcase", classname="nightly", name=key, time=str(entry["seconds"]))
        if entry["status"] != "ok":
            message = re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", entry["message"] or "no feasible design")
            ElementTree.SubElement(
                case, "error" if entry["status"] == "broken" else "failure", type=entry["status"], message=message
            )
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"
