"""All that is drawn from a study's numbers: its tables, figures, comparison and report."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from conictest.reporting.comparison.files import write_comparison
from conictest.reporting.documents.manifest import replace_outputs
from conictest.reporting.documents.package import write_instructions, write_tables
from conictest.reporting.documents.page import report_page
from conictest.reporting.figures.pictures import pictures
from conictest.reporting.findings import Findings
from conictest.simulation.storage.files import write_text


def write_texts(found: Findings, provenance: Mapping[str, Any], folder: Path) -> None:
    """Write the tables, the comparison and reproduce.md."""
    write_tables(found, folder / "tables")
    write_comparison(found.comparison, folder / "comparison.csv", folder / "comparison.md")
    if "install" in provenance:  # Formats 1 to 3 lack it.
        write_instructions(found, provenance, folder / "reproduce.md")


def write_report(found: Findings, provenance: Mapping[str, Any], figures: Path, path: Path) -> None:
    """Write the page, with the figures that are saved in a folder."""
    images = {picture: picture.image_in(figures).read_bytes() for picture in pictures(found)}
    write_text(path, report_page(found, provenance, images))


def write_outputs(found: Findings, provenance: Mapping[str, Any], folder: Path) -> None:
    """Bring all of a folder's outputs up to date, or if one cannot be drawn, none."""
    with tempfile.TemporaryDirectory() as name:
        fresh = Path(name)
        write_texts(found, provenance, fresh)
        for picture in pictures(found):
            picture.save(fresh / "figures")
        write_report(found, provenance, fresh / "figures", fresh / "report.html")
        replace_outputs(fresh, folder)
