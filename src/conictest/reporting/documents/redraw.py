"""`conictest report`: all outputs of a finished study again, from what it stored."""

from pathlib import Path

from conictest.errors import InputError
from conictest.reporting.comparison.summary import verdict_lines
from conictest.reporting.documents.outputs import write_outputs
from conictest.reporting.findings import Findings
from conictest.simulation.running.power_comparison import PowerComparison
from conictest.simulation.running.tally import with_nulls
from conictest.simulation.storage.power_files import write_power_comparison
from conictest.simulation.storage.stored import StoredStudy


def _recomputed_power(study: StoredStudy) -> PowerComparison:
    power = PowerComparison()
    for cell, batch, null in with_nulls(study, study.batch):
        power.add(study, cell, batch, null)
    return power


def redraw(folder: Path, destination: Path) -> str:
    """Write the tables, comparisons, figures and report. Return what to tell the user."""
    study = StoredStudy(folder)
    lines = []
    try:
        study.power = _recomputed_power(study)
    except InputError as error:
        if study.has_replications or not study.power.differences:
            lines.append(f"{error} So the fair comparisons are not recomputed.")
    found = Findings.of(study)
    power = study.power
    try:
        write_outputs(found, study.provenance, destination)
        # Where the run wrote these files itself, its provenance has their checksums.
        is_sealed = study.format_version > 1 and destination.samefile(folder)
        if not is_sealed and (power.differences or power.distributions or power.adjusted):
            write_power_comparison(destination, study, power)
    except OSError as error:
        raise InputError(
            f"Cannot write {error.filename}: {error.strerror}. Name a folder with --output."
        ) from None
    return "\n".join(
        [*lines, *verdict_lines(found.comparison), f"Report: {destination / 'report.html'}"]
    )
