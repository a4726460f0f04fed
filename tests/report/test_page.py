import html
import json
import os
import re
import shutil
import subprocess

import pyomo.environ as pyo
import pytest

import stochopt as so
from stochopt.report.words import at_most
from tests.support import demands, newsvendor, newsvendor_blocks

MARKUP = "<img src=x onerror=alert(1)>$_{&amp;"


@pytest.fixture
def result():
    now, later = newsvendor_blocks()
    now.extra = pyo.Var([MARKUP], within=pyo.Binary)
    listed = so.Scenarios([{"demand": d} for d in (10, 20, 40)], [0.3, 0.5, 0.2], names=["a", "b", MARKUP])
    return so.solve(so.Problem(now, later, listed), 2000, reject=0.02, seed=4321)


def test_the_page_has_every_part_and_keeps_markup_as_text(result, tmp_path):
    result.report(path := tmp_path / "report.html")
    page = path.read_text(encoding="utf-8")
    headings = re.findall("<h2>(.*?)</h2>", page)
    assert headings == ["The decision", "Out-of-sample cost", "Bounds over time", "Rejected draws", "Settings"]
    assert str(result.guarantee) in html.unescape(page) and "4321" in page and "mean: 32" in page
    for shown in (page, result._repr_html_()):
        assert "<img" not in shown and "&lt;img" in shown
    assert "://" not in page and "<script" not in page


def test_limits_are_rounded_up():
    assert [at_most(x) for x in (1.10001, 1.1, 12341, 0)] == ["1.101", "1.1", "12,350", "0"]


PROBE = """<script>document.title = JSON.stringify({
  charts: [...document.querySelectorAll("svg")].map(s => s.getBoundingClientRect().height),
  images: document.images.length, fetched: performance.getEntriesByType("resource").length,
  overflow: document.documentElement.scrollWidth > innerWidth, text: document.body.innerText})</script>"""


@pytest.mark.system
@pytest.mark.parametrize("width", [500, 1200])
def test_the_pages_in_chromium(result, width, tmp_path):
    comparison = so.compare(newsvendor(demands([10, 20, 40])), [1, 10], trials=5)
    for record, charts, text in ((result, 2, MARKUP), (comparison, 1, "Quality against sample size")):
        record.report(path := tmp_path / "report.html")
        path.write_text(path.read_text(encoding="utf-8").replace("</body>", PROBE + "</body>"), encoding="utf-8")
        quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
        flags = [f"--{flag}" for flag in (*quiet.split(), "disable-sync", "dump-dom", f"window-size={width},900")]
        flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        browser = shutil.which("chromium") or shutil.which("chromium-browser") or "chromium"
        command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", path.as_uri()]
        dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
        seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", dom, re.S)[1]))
        assert len(seen["charts"]) == charts and min(seen["charts"]) > 100
        assert (seen["images"], seen["fetched"], seen["overflow"]) == (0, 0, False)
        assert text in seen["text"]
