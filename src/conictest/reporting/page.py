"""report.html: one file, with no script and nothing to fetch."""

import base64
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
import yaml

from conictest.errors import listing
from conictest.reporting.comparison import Comparison
from conictest.reporting.figures import pictures
from conictest.reporting.layout import Entry, Table, decimal
from conictest.reporting.tables import RateTable, rate_tables
from conictest.simulation.rates import Rates
from conictest.simulation.storage import write_text
from conictest.simulation.study import Study


def _summary(comparison: Comparison) -> list[str]:
    """Return the verdict on the replication, in sentences."""
    verdicts = [v for v in map(comparison.verdict, comparison.tests) if v.pairs]
    if not verdicts:
        return [
            "These settings or tests are not in the paper, so there is no verdict on its tables."
        ]
    cells = len({cell for cell, _ in comparison.printed})
    repetitions = comparison.study.config["repetitions"]
    agreeing = [v.test for v in verdicts if v.agrees]
    sentences = [
        f"{len(agreeing)} of {len(verdicts)} tests agree with the paper's tables, over {cells} "
        f"cell{'s' * (cells > 1)} of {repetitions} "
        f"repetitions{': ' * bool(agreeing)}{listing(agreeing)}."
    ]
    for gap in (gap for test in agreeing for gap in comparison.exceptions(test)):
        sentences.append(
            f"But {gap.test} differs at {gap.scope}, by up to {decimal(gap.max_difference)}."
        )
    if comparison.is_partial():
        sentences.append("This run is smaller than the paper's, so it may miss real differences.")
    differing = [v.test for v in verdicts if not v.agrees]
    if readings := [test for test in differing if comparison.is_reading(test)]:
        sentences.append(f"Not reproduced: {listing(readings)}.")
    if literal := [test for test in differing if not comparison.is_reading(test)]:
        sentences.append(
            "Run as the paper's text defines them, these do not give its numbers: "
            f"{listing(literal)}."
        )
    return sentences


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


def _provenance_table(provenance: Mapping[str, Any]) -> Table:
    seconds = provenance["cpu_seconds_by_test"]
    facts = {
        "commit": provenance["commit"] or "not run from a checkout",
        "code fingerprint": provenance["code_fingerprint"],
        "versions": ", ".join(
            f"{name} {number}" for name, number in provenance["versions"].items()
        ),
        "CPU": ", ".join(provenance["cpu"]),
        **{f"CPU seconds: {name}": total for name, total in seconds.items()},
        "CPU seconds: draws, shared work and start-up": provenance["cpu_seconds_shared"],
        "largest job, MB": provenance["largest_job_megabytes"],
    }
    return Table(
        "", ["item", "value"], [[Entry(key), Entry(str(value))] for key, value in facts.items()], 1
    )


def write_report(
    path: Path, study: Study, rates: Rates, provenance: Mapping[str, Any], figures: Path
) -> None:
    """Write the page, with the saved figures inside it."""
    comparison, sections = Comparison(study, rates), defaultdict(list)
    for picture in pictures(study, rates):
        data = base64.b64encode((figures / f"{picture.name}.png").read_bytes()).decode()
        sections[picture.section].append({"caption": picture.caption, "data": data})
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = environment.from_string(
        Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    )
    page = template.render(
        title=study.config["title"],
        summary=_summary(comparison),
        verdicts=comparison.verdict_table() if comparison.printed else None,
        tables=[_with_printed(table, comparison) for table in rate_tables(study, rates)],
        figures=sections,
        provenance=_provenance_table(provenance),
        config=yaml.safe_dump(
            study.config, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
    write_text(path, page + "\n")
