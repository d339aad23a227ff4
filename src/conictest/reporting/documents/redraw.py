"""`conictest report`: all outputs of a finished study again, from what it stored."""

from pathlib import Path

from conictest.errors import InputError
from conictest.options import BOTH
from conictest.reporting.comparison.summary import verdict_lines
from conictest.reporting.documents.outputs import write_outputs
from conictest.reporting.findings import Findings
from conictest.simulation.running.power_comparison import PowerComparison
from conictest.simulation.running.tally import with_nulls
from conictest.simulation.storage.power_files import read_power_comparison, write_power_comparison
from conictest.simulation.storage.stored import StoredStudy


def redraw(folder: Path, destination: Path) -> str:
    """Write the tables, comparisons, figures and report. Return what to tell the user."""
    study, lines = StoredStudy(folder), []
    try:
        power = PowerComparison()
        for cell, batch, null in with_nulls(study, study.batch):
            power.add(cell, batch, null, study.alpha, study.early_stopping == BOTH)
    except InputError as error:
        current = study.provenance["format_version"] > 1
        power = read_power_comparison(folder, study) if current else PowerComparison()
        if (folder / "decisions").exists() or not power.differences:
            lines.append(f"{error} So the fair comparisons are not recomputed.")
    found = Findings(study, study.measured, power, folder)
    try:
        write_outputs(found, study.provenance, destination)
        if power.differences or power.distributions or power.adjusted:
            write_power_comparison(destination, study, power)
    except OSError as error:
        raise InputError(
            f"Cannot write {error.filename}: {error.strerror}. Name a folder with --output."
        ) from None
    return "\n".join(
        [*lines, *verdict_lines(found.comparison), f"Report: {destination / 'report.html'}"]
    )
