import os
import re
import shutil
import subprocess

import pytest
from helpers import QUICK

from slotwright.studies import run


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_the_report_draws_offline_and_a_name_stays_text(here):
    name = "</title></script><img src=x onerror=document.body.remove()> ../é"
    result = run("rlsa-tradeoff", overrides=QUICK | {"name": name})
    page = (here / result["folder"] / "report.html").resolve()
    assert page.parent.parent == (here / "runs").resolve()
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    flags += ["--no-sandbox"] * (os.geteuid() == 0) + [
        f"--user-data-dir={here / 'browser'}",
        "--virtual-time-budget=10000",
        "--dump-dom",
    ]
    dom = subprocess.run(["chromium", *flags, page.as_uri()], capture_output=True, text=True, timeout=180).stdout
    body = re.sub(r"(?s)<script>.*?</script>", "", dom)
    assert body.count('class="plot js-plotly-plot"') == 5
    assert "<td>end_correction</td>" in body.partition('id="design0"')[2].partition("</table>")[0]
    assert "&lt;img src=x" in body
    assert not re.search(r"<img|<script src|<link[^>]*http", body)
