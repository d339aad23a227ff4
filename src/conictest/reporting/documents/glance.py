"""A study at a glance, as a notebook shows it."""

from collections.abc import Sequence
from dataclasses import replace

from markupsafe import escape

from conictest.reporting.comparison.summary import verdict_lines
from conictest.reporting.documents.templates import table_html
from conictest.reporting.findings import Findings
from conictest.reporting.selection import View
from conictest.reporting.tables.pivot import pivots
from conictest.reporting.views import chosen_views, papers_views, summary_views

MOST_ROWS = 60  # Of each table, as pandas shows them.


def glance(found: Findings, cautions: Sequence[str]) -> str:
    """Return the cautions, any verdict, and the tables that lead the report, as HTML."""
    study = found.study
    parts = [f"<p>Caution: {escape(caution)}</p>" for caution in cautions]
    if found.comparison.pairs:
        lines = "\n".join(verdict_lines(found.comparison))
        parts.append(f"<pre>{escape(lines)}</pre>")

    views = [*chosen_views(study), *papers_views(study), *summary_views(found)]
    if study.design:
        views.append(View("rejection", ["rejection"]))
    for pivot in pivots(found, views):
        table = pivot.with_printed()
        parts.append(table_html(replace(table, rows=table.rows[:MOST_ROWS])))
        if len(table.rows) > MOST_ROWS:
            parts.append(f"<p>These are {MOST_ROWS} of {len(table.rows)} rows. See .table().</p>")
    return "\n".join(parts) or "<p>See .measures, .table() and .plot().</p>"
