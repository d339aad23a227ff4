"""Count a finished study's replications, and write its files of numbers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from conictest.errors import InputError, listing
from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.tally import merge_sources, tally
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.storage.cell_batches import repaired_batch
from conictest.simulation.storage.files import write_csv
from conictest.simulation.storage.first_answers import first_answers
from conictest.simulation.storage.measure_files import PRINTED, by_cell, write_measures
from conictest.simulation.storage.power_files import write_power_comparison
from conictest.simulation.storage.printed_copy import write_printed_copy
from conictest.simulation.storage.provenance import Costs, write_provenance
from conictest.simulation.user_code.plugins import load_function
from conictest.simulation.user_code.sources import Sources, changed, code_sources, library_sources

FAILURES = "failures.csv"
FAILURE_COLUMNS = ("test", "message", "count", "first_replication")


def _check_unchanged(sources: Mapping[str, Sources]) -> None:
    for path in sources:
        load_function(path)
        if edited := changed(sources[path]):
            raise InputError(
                f"{listing(edited)} changed while the study was running, so its batches are not "
                "counted. Run the same command again."
            )


def write_results(
    batch_names: BatchNames, key: str = "", invocation: Mapping[str, Any] | None = None
) -> None:
    """Write the rates and all other measures of a finished study, and where they came from.

    `key` is the fingerprint of this count, and `invocation` says how the run was called.
    """
    study = batch_names.study
    folder = study.folder
    costs = Costs(dict.fromkeys(study.tests, 0.0))
    answers: list[dict[str, Any]] = []

    def load(cell: Cell) -> Batch:
        batch = repaired_batch(batch_names, cell, costs)
        for name, seconds in zip(batch.tests, batch.seconds, strict=True):
            costs.by_test[name] += float(seconds.sum())
        answers.extend(first_answers(study, cell, batch))
        return batch

    counted = tally(study, load)
    for path in study.own_measures.values():
        load_function(path)
        merge_sources(counted.sources, {path: code_sources(path) | library_sources()})
    _check_unchanged(counted.sources)

    write_power_comparison(folder, study, counted.power)
    write_measures(folder, study, counted.measures)
    write_csv(folder / FAILURES, *by_cell(study, FAILURE_COLUMNS, counted.failures))
    if study.published:
        write_printed_copy(Path(study.published["file"]), folder / PRINTED)
    found = {"cautions": counted.cautions(), "first_answers": answers, "counted": key}
    write_provenance(batch_names, costs, counted.sources, found, invocation or {})
