"""report.html: one file, with no script and nothing to fetch."""

import base64
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import yaml

from conictest.reporting.comparison.files import verdict_table
from conictest.reporting.comparison.summary import verdict_sentences
from conictest.reporting.documents.package import provenance_table
from conictest.reporting.documents.templates import template
from conictest.reporting.figures.pictures import Picture
from conictest.reporting.findings import Findings
from conictest.reporting.tables.pivot import pivots
from conictest.reporting.tables.summaries import difference_table, overview
from conictest.reporting.views import (
    adjusted_views,
    chosen_views,
    papers_views,
    summary_views,
    usual_views,
)


def report_page(
    found: Findings, provenance: Mapping[str, Any], images: Mapping[Picture, bytes]
) -> str:
    """Return the page, with each picture's PNG inside it."""
    study = found.study
    comparison = found.comparison
    sections = defaultdict(list)
    # A study that only touches a paper's settings leads with its own question.
    compared = {(key.cell, key.test) for key in comparison.pairs}
    replicates = 2 * len(compared) >= sum(len(cell.tests) for cell in study.cells)
    for picture, image in images.items():
        if picture.section != "paper" or replicates:
            data = base64.b64encode(image).decode()
            sections[picture.section].append({"caption": picture.caption, "data": data})
    leading = pivots(found, [*chosen_views(study), *papers_views(study), *summary_views(found)])
    adjusted = [table.layout() for table in pivots(found, adjusted_views(study))]
    page = template("report.html.j2").render(
        title=study.config["title"],
        cautions=provenance.get("cautions", ()),
        replicates=replicates,
        paper=comparison.paper,
        summary=verdict_sentences(comparison) if comparison.pairs else [],
        verdicts=verdict_table(comparison),
        overview=overview(found),
        tables=[table.with_printed() for table in leading],
        measures={one.view.name: one.with_printed() for one in pivots(found, usual_views(found))},
        fair=list(filter(None, [*adjusted, difference_table(found)])),
        figures=sections,
        provenance=provenance_table(provenance),
        config=yaml.safe_dump(
            study.config, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
    return page + "\n"
