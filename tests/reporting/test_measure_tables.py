"""The tables that a config chooses, and their fragments in an article."""

import shutil
import subprocess

import pytest

from conictest.reporting.documents.package import all_tables, write_tables
from conictest.reporting.findings import Findings
from conictest.simulation.running.measures import Key
from conictest.simulation.running.summaries import Estimate
from conictest.typesetting.tex import latex_text

from helpers import study_with

LEVELS = [0.01, 0.05, 0.1]
NAMES = ["ΓΔΑΩ β̂ ά", "Škoda Erdős Wałęsa façade", "MMMM WWWW", "x ≤ 1"]


def findings(folder, tables, sizes=(30, 60)):
    study = study_with(
        folder,
        design="regression",
        parameters={"n": list(sizes), "effect": [0, 1]},
        levels=LEVELS,
        tests=[{"name": name, "kind": "coefficient_test"} for name in NAMES],
        tables=tables,
    )
    measures = {
        Key(cell, test, "rejection", level): Estimate(level + cell.column("n") / 1000, 0.002, 10)
        for cell in study.cells
        for test in NAMES
        for level in LEVELS
    }
    return Findings(study, measures)


def test_what_the_config_leaves_out_gets_rows_and_is_never_averaged(tmp_path):
    spec = {"name": "a", "measure": "rejection", "rows": ["level"], "columns": ["n"]}
    spec["only"] = {"test": NAMES[:1], "level": [0.01, 0.1]}
    table = all_tables(findings(tmp_path, [spec]))[0].layout()
    assert table.header == ["level", "effect", "n = 30", "n = 60"]
    assert [[entry.text for entry in row] for row in table.rows] == [
        ["1%", "0", ".040", ".070"],
        ["1%", "1", ".040", ".070"],
        ["10%", "0", ".130", ".160"],
        ["10%", "1", ".130", ".160"],
    ]


def test_greek_capitals_and_accents_have_their_commands():
    assert latex_text("ΔΑ β̂ Šő") == r"$\Delta$$\mathrm{A}$ $\hat{\beta}$ \v{S}\H{o}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_wide_and_long_fragments_fit_a_plain_article(tmp_path):
    tables = [
        {"name": "wide", "measure": "rejection", "caption": r"Size for $\Sigma_1$ & 5%"},
        {"name": "long", "measure": "rejection", "rows": ["test"], "columns": ["level"]},
    ]
    write_tables(findings(tmp_path, tables, range(30, 45)), tmp_path)
    inputs = "".join(rf"\input{{{name}.input.tex}}" for name in ("wide", "long"))
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{inputs}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout
    assert b"Overfull" not in done.stdout and b"too large" not in done.stdout
    assert "Table" not in (tmp_path / "wide.input.tex").read_text()
