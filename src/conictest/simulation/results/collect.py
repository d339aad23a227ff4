"""Count a finished study's replications, and write its files of numbers."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from conictest.errors import InputError, listing
from conictest.options import ALL, BOTH
from conictest.simulation.config.cells import Cell
from conictest.simulation.config.plugins import load_function
from conictest.simulation.config.sources import Sources, changed, code_sources, library_sources
from conictest.simulation.config.study import Study
from conictest.simulation.results.batch_files import Batch
from conictest.simulation.results.cell_batches import merge_sources, repaired_batch, with_nulls
from conictest.simulation.results.first_answers import first_answers
from conictest.simulation.results.measure_files import (
    PRINTED,
    QUANTITIES,
    by_cell,
    write_measures,
)
from conictest.simulation.results.measures import Measures, cannot_reject, failures, measures_of
from conictest.simulation.results.power_comparison import PowerComparison
from conictest.simulation.results.printed_copy import write_printed_copy
from conictest.simulation.results.provenance import Costs, write_provenance
from conictest.simulation.results.quantities import quantity_measures
from conictest.simulation.results.soundness import (
    check_are_pvalues,
    check_batches_differ,
    kinds_of_pvalue,
)
from conictest.simulation.results.storage import write_csv

FAILURES = "failures.csv"
FAILURE_COLUMNS = ("test", "message", "count", "first_replication")


class Failure(NamedTuple):
    """A row of failures.csv."""

    cell: Cell
    test: str
    message: str
    times: int
    first_replication: int


def _check_unchanged(sources: Mapping[str, Sources]) -> None:
    for path in sources:
        load_function(path)
        if edited := changed(sources[path]):
            raise InputError(
                f"{listing(edited)} changed while the study was running, so its batches are not "
                "counted. Run the same command again."
            )


def _lacks_bias(study: Study, cell: Cell, batch: Batch, row: int) -> bool:
    """Say whether a test's bias is wanted, and is left out for the number of its quantities."""
    if "bias" not in study.measures:
        return False
    if study.quantities:
        return batch.estimates[row].are_too_many
    return bool(cell.column("p") != 1)  # It is on the paper's grid.


@dataclass
class Tally:
    """All that is counted from a study's replications."""

    measures: Measures = field(default_factory=dict)
    power: PowerComparison = field(default_factory=PowerComparison)
    sources: dict[str, Sources] = field(default_factory=dict)
    first_answers: list[dict[str, Any]] = field(default_factory=list)
    pvalues: dict[str, Counter[str]] = field(default_factory=dict)  # Of each custom test, by kind.
    without_bias: dict[str, None] = field(default_factory=dict)  # Tests of too many quantities.
    failures: list[Failure] = field(default_factory=list)
    # The names of the cells in which a test could not reject at a level.
    powerless: dict[tuple[str, float], list[str]] = field(default_factory=dict)

    def add(self, study: Study, cell: Cell, batch: Batch, null: Batch | None) -> None:
        """Take in a cell's replications, and those of its null cell."""
        merge_sources(self.sources, batch.sources)
        self.first_answers += first_answers(study, cell, batch)
        self.measures |= measures_of(study, cell, batch) | quantity_measures(study, cell, batch)
        self.power.add(cell, batch, null, study.alpha, study.early_stopping == BOTH)
        for test, messages in zip(batch.tests, batch.messages, strict=True):
            numbers = defaultdict(list)
            for place in np.flatnonzero(messages != "").tolist():
                numbers[messages[place]].append(place + 1)
            self.failures += [
                Failure(cell, test, text, len(at), at[0]) for text, at in numbers.items()
            ]
        check_batches_differ(batch, study.config["batch_size"])
        for row, test in enumerate(batch.tests):
            if study.tests[test]["kind"] == "custom":
                self.pvalues.setdefault(test, Counter()).update(kinds_of_pvalue(batch, row))
            if _lacks_bias(study, cell, batch, row):
                self.without_bias[test] = None
        for key in cannot_reject(study, batch):
            self.powerless.setdefault(key, []).append(cell.name)

    def cautions(self) -> list[str]:
        """Return what a reader of the rates must know."""
        found = [
            f"{test} cannot reject at level {level:g} in {len(cells)} cell(s), such as {cells[0]}. "
            "It has too few rows, clusters or reflections, so its rates there say nothing of power."
            for (test, level), cells in self.powerless.items()
        ]
        if self.without_bias:
            found.append(
                f"{listing(self.without_bias)} estimate(s) more quantities than the study keeps, "
                "and a bias is given only for each on its own. To get it, write `quantities: all`, "
                "or list those that you want."
            )
        if failed := sum(failure.times for failure in self.failures):
            found.append(
                f"A test failed on a replication {failed} time(s). The other measures leave these "
                f"out, and {FAILURES} has the messages. To try them again, add "
                "`--config on_error=retry` to the command."
            )
        lacking = sum(
            one.hits - failures(self.measures, key.cell, key.test)
            for key, one in self.measures.items()
            if key.measure == "failed" and key.quantity is not None
        )
        if lacking:
            found.append(
                f"A quantity was NaN {lacking} time(s), and is left out there. The measure "
                f"`failed` in {QUANTITIES} says where."
            )
        return found


def _check_quantities(study: Study, measures: Measures) -> None:
    given = {key.quantity for key in measures} - {None}
    absent = [name for name in study.quantities if name not in (*given, ALL)]
    if absent or (study.quantities and not given):
        raise InputError(
            f"quantities: no test gave a number for {listing(absent) or 'any quantity'}. A "
            "quantity is named by the design's truth or the test's labels, or else by its "
            "position, counted from 0."
        )


def write_results(study: Study, folder: Path) -> None:
    """Write the rates and all other measures of a finished study, and where they came from."""
    costs = Costs(dict.fromkeys(study.tests, 0.0))

    def load(cell: Cell) -> Batch:
        batch = repaired_batch(study, cell, costs)
        for name, seconds in zip(batch.tests, batch.seconds, strict=True):
            costs.by_test[name] += float(seconds.sum())
        return batch

    counted = Tally()
    for cell, batch, null in with_nulls(study, load):
        counted.add(study, cell, batch, null)
    for path in study.own_measures.values():
        load_function(path)
        merge_sources(counted.sources, {path: code_sources(path) | library_sources()})
    _check_unchanged(counted.sources)
    for test, counts in counted.pvalues.items():
        check_are_pvalues(test, counts)
    # Failures may be why a quantity is absent, and their messages must get out.
    if "quantities" in study.config and not counted.failures:
        _check_quantities(study, counted.measures)
    counted.power.write(folder, study)
    write_measures(folder, study, counted.measures)
    write_csv(folder / FAILURES, *by_cell(study, FAILURE_COLUMNS, counted.failures))
    if study.published:
        write_printed_copy(Path(study.published["file"]), folder / PRINTED)
    found = {"cautions": counted.cautions(), "first_answers": counted.first_answers}
    write_provenance(folder / "provenance.json", study, costs, counted.sources, found)
