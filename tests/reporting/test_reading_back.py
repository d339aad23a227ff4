"""Every number of a table, found by its row and its column, is the one in measures.csv."""

import html
import itertools
import json
import random
import re
from pathlib import Path

import pytest

from conictest.reporting.documents.package import write_tables
from conictest.reporting.documents.page import report_page
from conictest.reporting.findings import Findings
from conictest.simulation.running.measures import Key
from conictest.simulation.running.summaries import Estimate
from conictest.simulation.storage.measure_files import read_measures, write_measures

from helpers import ROOT, read_rows, study_with

PROVENANCE = json.loads((ROOT / "results/reference/provenance.json").read_text())
TITLES = {"rejection": "Rejection rate", "rmse": "RMSE", "width": "Width"}
# No two dimensions share a value, so a label tells of which one it is.
VALUES = {"size": [11, 12, 13], "law": ["flat", "two\nlines", "odd\rend"], "more": ["seven", 8]}
TESTS, QUANTITIES = ["Never", "Always", "Third"], ["slope", "over\n\nall"]
ABSENT = "–"


def some(rng, items, least=1):
    return rng.sample(items, rng.randint(least, len(items)))


def random_study(rng, folder):
    parameters = {name: some(rng, VALUES[name]) for name in some(rng, ["size", "law"], 0)}
    also = [{"more": some(rng, VALUES["more"])}] if rng.random() < 0.3 else []
    measures = some(rng, list(TITLES))
    dimensions = [*parameters, *(["more"] if also else []), "test", "measure", "level", "quantity"]
    placed = some(rng, dimensions, 0)
    split = rng.randint(0, len(placed))
    table = {"name": "chosen", "measure": measures, "rows": placed[:split], "caption": "a\n\nb"}
    if rng.random() < 0.7:
        table["columns"] = placed[split:]
    return study_with(
        folder,
        design="users:design",
        parameters=parameters,
        also=also,
        levels=[0.05, *some(rng, [0.01, 0.1], 0)],
        quantities="all",
        tests=[
            {"name": name, "kind": "custom", "function": "users:fit"} for name in some(rng, TESTS)
        ],
        tables=[table],
    )


def made_up_measures(rng, study):
    """Each number is another, so that none can pass for its neighbour."""
    counts = iter(rng.sample(range(1, 1000), 999))
    quantities = some(rng, QUANTITIES)
    measures = {}
    for cell, test in itertools.product(study.cells, study.tests):
        keys = [Key(cell, test, "rejection", level) for level in study.levels]
        for name in quantities:
            keys += [Key(cell, test, "rmse", None, name)]
            keys += [Key(cell, test, "width", level, name) for level in study.levels]
        measures |= {key: Estimate.share(next(counts), 1000) for key in keys}
    return measures


def stored_numbers(study):
    """The numbers that the table is asked for, by their values, each with all of its labels."""
    (table,) = study.config["tables"]
    rows = read_rows(study.folder / "measures.csv") + read_rows(study.folder / "quantities.csv")
    found = {}
    for row in (row for row in rows if row["measure"] in table["measure"]):
        labels = {" ".join(row.get(name, "").split()) for name in (*study.axes, "test", "quantity")}
        labels |= {TITLES[row["measure"]], row["level"] and f"{float(row['level']):.0%}"}
        found[float(row["value"])] = labels - {""}
    return found


def from_markdown(text):
    header, _, *rows = (
        [cell.strip() for cell in line[1:-1].split("|")]
        for line in text.splitlines()
        if line.startswith("|")
    )
    return [[heading.split(", ") for heading in header], rows]


def spread(rows):
    """Return each column's headings, from rows of (text, number of columns under it)."""
    lines = [[text for text, count in row for _ in range(count)] for row in rows]
    return list(zip(*lines, strict=True))


def from_html(text):
    head, body = text.split("<tbody>")
    heading = re.compile(r'<th(?: colspan="(\d+)")?[^>]*>(.*?)</th>', re.S)
    headings = [
        [(name, int(count or 1)) for count, name in heading.findall(row)]
        for row in re.findall(r"<tr>(.*?)</tr>", head, re.S)
    ]
    rows = [re.findall(r"<td>(.*?)</td>", row, re.S) for row in body.split("</tr>")[:-1]]

    def plain(cells):
        return [" ".join(html.unescape(re.sub(r"<.*?>", "", cell)).split()) for cell in cells]

    return [list(map(plain, spread(headings))), list(map(plain, rows))]


def from_latex(text):
    text = re.sub(r"\\rule\{0pt\}\{2.6ex\}|\\cline\{.*?\}", "", text)
    text = re.sub(r"\\shortstack\{(.*?)\\\\(.*?)\}", r"\1 \2", text)
    text = re.sub(r"\{\\scriptsize (.*?)\}", r"\1", text).replace("\\%", "%").replace("--", ABSENT)
    head, body = (
        [
            [cell.strip() for cell in line.split("\\\\")[0].split("&")]
            for line in part.splitlines()
            if "\\\\" in line
        ]
        for part in text.split("[0.3ex]")
    )

    def with_count(cell):
        found = re.fullmatch(r"\\multicolumn\{(\d+)\}\{c\}\{(.*)\}", cell)
        return (found[2], int(found[1])) if found else (cell, 1)

    return [spread([list(map(with_count, row)) for row in head]), body]


def read_back(headings, rows):
    """Yield each number with the labels that lead to it. A blank key repeats the last."""
    names = {*VALUES, "test", "measure", "level", "quantity"}
    keys = sum(column[-1] in names for column in headings)
    current = [None] * keys
    for row in rows:
        assert len(row) == len(headings)
        current = [text or above for text, above in zip(row, current, strict=False)]
        for column, text in zip(headings[keys:], row[keys:], strict=True):
            if number := re.match(r"\d*\.\d+", text):
                labels = {re.sub(r"^\w+ = |^Level ", "", label) for label in (*current, *column)}
                yield float(number[0]), labels - {"", ABSENT, "Value"}


def check(tables, expected):
    read = [found for table in tables for found in read_back(*table)]
    assert sorted(value for value, _ in read) == sorted(expected)
    for value, labels in read:
        # A whole test's rate stands beside its only quantity.
        if not expected[value] & {"slope", "over all"}:
            labels -= {"slope", "over all"}
        assert labels <= expected[value]
        absent = set(map(str, VALUES["more"])) - labels  # Only some cells have this parameter.
        fitting = [other for other, its in expected.items() if labels <= its and not absent & its]
        assert fitting == [value]


@pytest.mark.parametrize("seed", range(10))
def test_every_number_is_read_back_by_its_row_and_column(module, tmp_path, seed):
    module("def design(rng, **given): return {'x': rng.random()}\ndef fit(x): return x")
    rng = random.Random(seed)
    for _ in range(15):
        study = random_study(rng, tmp_path / str(rng.random()))
        write_measures(study.folder, study, made_up_measures(rng, study))
        found = Findings(study, read_measures(study.folder, study))
        write_tables(found, study.folder)
        expected = stored_numbers(study)

        def text(name, folder=study.folder):
            return Path(folder, name).read_text(encoding="utf-8")

        check([from_markdown(text("chosen.md"))], expected)
        for name in ("chosen.tex", "chosen.input.tex"):
            assert "\n\n" not in text(name)
            panels = re.findall(r"\\begin\{tabular\}.*?\\end\{tabular\}", text(name), re.S)
            check(map(from_latex, panels), expected)
        page = report_page(found, PROVENANCE, {})
        check([from_html(re.search(r'<table class="rates">.*?</table>', page, re.S)[0])], expected)
