"""report.html, opened in a real browser where there is one."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from conictest.reporting.documents.outputs import write_report
from conictest.reporting.figures import geometry
from conictest.reporting.figures.pictures import pictures
from conictest.simulation.running.summaries import Estimate

from helpers import ROOT, findings, study_with

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
HOSTILE = '<script>console.log("run")</script> & $\\frac$'
PROVENANCE = json.loads((ROOT / "results/reference/provenance.json").read_text())

# The report has no script, so a page around it does the looking, at a phone's width.
PROBE = """<!DOCTYPE html><link rel="icon" href="data:,"><pre id="facts"></pre>
<iframe src="report.html" width="360" onload="const page = this.contentDocument;
const all = selector => [...page.querySelectorAll(selector)];
document.getElementById('facts').textContent = JSON.stringify({
  title: page.querySelector('h1').textContent,
  headings: all('h2').map(heading => heading.textContent),
  summary: page.querySelector('.summary').textContent,
  tables: all('table.rates').map(t => [...t.rows].map(r => [...r.cells].map(c => c.textContent))),
  images: all('img').map(image => image.naturalWidth),
  scripts: page.scripts.length,
  external: all('[src], link').filter(e => !(e.src || e.href).startsWith('data:')).length,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
})"></iframe>"""


def look_at(folder):
    """Return what the browser saw, having checked what must hold of any report."""
    (folder / "probe.html").write_text(PROBE)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files "
        "--enable-logging=stderr --dump-dom"
    )
    command = [BROWSER, *flags.split(), f"--user-data-dir={folder / 'profile'}"]
    command += ["--no-sandbox"] * (os.geteuid() == 0)
    done = subprocess.run(
        [*command, (folder / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    facts = json.loads(html.unescape(re.search(r'<pre id="facts">(.*?)</pre>', done.stdout)[1]))
    assert ":CONSOLE" not in done.stderr
    assert (facts["scripts"], facts["external"], facts["overflow"]) == (0, 0, 0)
    assert min(facts["images"]) > 500
    assert facts["headings"][-1] == "Provenance"
    return facts


def report(folder, **changes):
    study = study_with(folder, **changes)
    rates = {(cell, test): Estimate.share(700, 1000) for cell in study.cells for test in cell.tests}
    for picture in pictures(findings(study, rates)):
        picture.save(folder)
    write_report(findings(study, rates), PROVENANCE, folder, folder / "report.html")


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
class TestInABrowser:
    def test_the_full_grid(self, tmp_path):
        shutil.copy(ROOT / "results/reference/report.html", tmp_path)
        facts = look_at(tmp_path)
        assert facts["headings"][0] == "Verdict on the replication"
        assert [len(table) for table in facts["tables"]] == [19] * 6
        assert len(facts["images"]) == 10

    def test_one_cell_with_hostile_text(self, tmp_path):
        tests = [{"name": name, "kind": "sparse", "k": 1} for name in ("T1_published", HOSTILE)]
        tests.append({"name": "labelled", "label": "Q_{<i>&}^2", "kind": "hotelling"})
        report(tmp_path, title=HOSTILE, tests=tests, grid={"n": 30, "p": 100, "rho": 0, "s": 1})
        facts = look_at(tmp_path)
        assert facts["title"] == HOSTILE
        assert facts["tables"][0][1][:4] == ["30", "100", "0", ".700 (.014) .682"]
        assert facts["tables"][1][0][-2:] == [HOSTILE, "Q2<i>&"]
        assert "too small to say whether the printed columns replicate" in facts["summary"]
        assert "smaller than the paper's" in facts["summary"]


@pytest.mark.parametrize(("others", "first"), [(0, "Verdict on the replication"), (2, "Overview")])
def test_only_a_replication_leads_with_the_verdict(others, first, tmp_path):
    tests = [{"name": name, "kind": "sparse", "k": 1} for name in ["T1", "A", "B"][: 1 + others]]
    report(tmp_path, tests=tests, grid={"n": 30, "p": 100, "rho": 0, "s": 1})
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.search(r"<h2.*?>(.*?)</h2>", page)[1] == first
    assert page.count("printed columns replicate") == 1


def test_a_table_in_the_report_has_no_column_for_a_test_that_never_ran_in_it(tmp_path):
    tests = [{"name": "A", "kind": "mean_test"}]
    tests.append({"name": "NullOnly", "kind": "mean_test", "only": {"s": [0]}})
    report(tmp_path, tests=tests, grid={"n": 30, "p": 100, "rho": 0, "s": [0, 1]})
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    tables = re.findall(r'<table class="rates">.*?</table>', page, re.DOTALL)
    assert ["NullOnly" in table for table in tables] == [True, False]


def test_several_strengths_give_a_power_curve(tmp_path):
    report(tmp_path, grid={"n": 30, "p": 100, "rho": 0.2, "s": [0, 1], "strength": [0.5, 1]})
    assert (tmp_path / "power_curves_1.pdf").read_bytes().startswith(b"%PDF")


def test_figure_1_shows_the_known_values():
    titles = [axes.get_title() for axes in geometry.statistic_geometry().axes]
    assert titles == ["covariance 1: $T$ = 1.400", f"covariance -0.6: $T$ = {2.6**0.5:.3f}"]


def test_figure_2s_arcs_end_where_the_circle_meets_the_diamond():
    arcs = [
        line.get_xydata()
        for line in geometry.lasso_cone().axes[0].lines
        if line.get_linewidth() == 3
    ]
    assert len(arcs) == 4
    for arc in arcs:
        assert np.abs(arc[[0, -1]]).sum(axis=1) == pytest.approx(1.2)
        assert np.linalg.norm(arc, axis=1) == pytest.approx(1)
