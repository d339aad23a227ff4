"""report.html: one file, with no script and nothing to fetch."""

import base64
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
import yaml
from markupsafe import Markup, escape

from conictest.reporting.comparison.summary import verdict_sentences
from conictest.reporting.comparison.verdicts import Comparison
from conictest.reporting.documents.package import provenance_table
from conictest.reporting.figures.pictures import pictures
from conictest.reporting.findings import Findings
from conictest.reporting.symbols import Symbol
from conictest.reporting.tables.layout import Table, decimal
from conictest.reporting.tables.pivot import MeasureTable, shown_measures
from conictest.reporting.tables.rates import RateTable, rate_tables
from conictest.reporting.tables.summaries import adjusted_tables, difference_table, overview
from conictest.simulation.results.storage import write_text


def _marked_up(text: str) -> Markup:
    """Return text, or a symbol, as HTML."""
    if not isinstance(text, Symbol):
        return escape(text)
    tags = {"": "{}", "i": "<var>{}</var>", "_": "<sub>{}</sub>", "^": "<sup>{}</sup>"}
    html = Markup().join(Markup(tags[kind]).format(part) for kind, part in text.parts)
    stacked = r"(<sub>[^<]*</sub>)(<sup>[^<]*</sup>)|(<sup>[^<]*</sup>)(<sub>[^<]*</sub>)"
    return Markup(re.sub(stacked, r'<span class="stack">\2\3\1\4</span>', str(html)))


def _with_printed(table: RateTable, comparison: Comparison) -> Table:
    """Return a table with the paper's value beside each of ours, where it has one."""
    plain = table.layout()
    if not any((cell, test) in comparison.printed for cell in table.cells for test in table.tests):
        return plain
    rows = []
    for cell, row in zip(table.cells, plain.rows, strict=True):
        printed = [comparison.printed.get((cell, test)) for test in table.tests]
        entries = zip(row[plain.keys :], printed, strict=True)
        rows.append(
            row[: plain.keys] + [replace(e, beside=decimal(r.rate)) if r else e for e, r in entries]
        )
    return replace(
        plain,
        rows=rows,
        note=f"{plain.note} The printed value, where there is one, follows in blue italics.",
    )


def _grid_parts(found: Findings) -> dict[str, Any]:
    """Return the parts of the page that only a study on the paper's grid has."""
    comparison = found.comparison
    return {
        "summary": verdict_sentences(comparison),
        "overview": overview(found),
        "fair": list(filter(None, [*adjusted_tables(found), difference_table(found)])),
        "verdicts": comparison.verdict_table() if comparison.printed else None,
        "tables": [
            _with_printed(table.without_absent(), comparison)
            for table in rate_tables(found.study, found.counts)
        ],
    }


def write_report(path: Path, found: Findings, provenance: Mapping[str, Any], figures: Path) -> None:
    """Write the page, with the saved figures inside it."""
    study, sections = found.study, defaultdict(list)
    # A study that only touches the paper's grid leads with its own question.
    replicates = 2 * len(found.comparison.printed) >= max(len(found.rates), 1)
    for picture in pictures(found):
        if picture.section != "paper" or replicates:
            data = base64.b64encode((figures / f"{picture.name}.png").read_bytes()).decode()
            sections[picture.section].append({"caption": picture.caption, "data": data})
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["set"] = _marked_up
    template = environment.from_string(
        Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    )
    usual = {
        name: MeasureTable(found, {"name": name, "measure": [name]}).layout()
        for name in shown_measures(found)
    }
    chosen = (MeasureTable(found, spec) for spec in study.config.get("tables", ()))
    absent: dict[str, Any] = {"overview": None, "fair": [], "verdicts": None, "tables": []}
    page = template.render(
        absent if study.design else _grid_parts(found),
        title=study.config["title"],
        replicates=replicates,
        cautions=provenance.get("cautions", ()),
        chosen=[table.layout() for table in chosen if table.values],
        measures=usual,
        figures=sections,
        provenance=provenance_table(provenance),
        config=yaml.safe_dump(
            study.config, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
    write_text(path, page + "\n")
