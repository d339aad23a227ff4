"""All that is counted from a study's replications, one cell at a time."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from conictest.errors import InputError, listing
from conictest.options import ALL
from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.measures import Measures, cannot_reject, failures, measures_of
from conictest.simulation.running.power_comparison import PowerComparison
from conictest.simulation.running.quantities import quantity_measures
from conictest.simulation.running.soundness import (
    check_are_pvalues,
    check_batches_differ,
    kinds_of_pvalue,
)
from conictest.simulation.study.study import Study
from conictest.simulation.user_code.sources import Sources


def merge_sources(known: dict[str, Sources], more: Mapping[str, Sources]) -> None:
    """Take in what more replications rested on, or stop if that was other code."""
    for path, sources in more.items():
        before = known.setdefault(path, {})
        shared = (name for name in sources if name in before)
        mixed = [name for name in shared if before[name][1] != sources[name][1]]
        if mixed:
            raise InputError(
                f"The batches come from two versions of {listing(mixed)}, so they are not counted. "
                "Run the same command again. If this stays, add `-R simulate`."
            )
        before |= sources


def with_nulls(
    study: Study, load: Callable[[Cell], Batch]
) -> Iterator[tuple[Cell, Batch, Batch | None]]:
    """Yield each cell with its replications and those of its null. `load` reads each cell once."""
    groups = defaultdict(list)
    for cell in study.cells:
        groups[cell.null or cell.identity].append(cell)
    for cells in groups.values():
        null = None
        for cell in sorted(cells, key=lambda cell: cell.has_signal):
            batch = load(cell)
            yield cell, batch, null
            if not cell.has_signal:
                null = replace(batch, estimates=[])


class Failure(NamedTuple):
    """A row of failures.csv."""

    cell: Cell
    test: str
    message: str
    times: int
    first_replication: int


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
    pvalues: dict[str, Counter[str]] = field(default_factory=dict)  # Of each custom test, by kind.
    without_bias: dict[str, None] = field(default_factory=dict)  # Tests of too many quantities.
    failures: list[Failure] = field(default_factory=list)
    # The names of the cells in which a test could not reject at a level.
    powerless: dict[tuple[str, float], list[str]] = field(default_factory=dict)

    def add(self, study: Study, cell: Cell, batch: Batch, null: Batch | None) -> None:
        """Take in a cell's replications, and those of its null cell."""
        merge_sources(self.sources, batch.sources)
        self.measures |= measures_of(study, cell, batch) | quantity_measures(study, cell, batch)
        self.power.add(study, cell, batch, null)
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

    def cautions(self, has_files: bool = True) -> list[str]:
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
            messages = "The column `error` of `replications` has the messages."
            if has_files:
                messages = (
                    "failures.csv has the messages. To try them again, add "
                    "`--config on_error=retry` to the command."
                )
            found.append(
                f"A test failed on a replication {failed} time(s). The other measures leave these "
                f"out. {messages}"
            )
        lacking = sum(
            one.hits - failures(self.measures, key.cell, key.test)
            for key, one in self.measures.items()
            if key.measure == "failed" and key.quantity is not None
        )
        if lacking:
            found.append(
                f"A quantity was NaN {lacking} time(s), and is left out there. The measure "
                f"`failed` of each quantity says where."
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


def tally(study: Study, load: Callable[[Cell], Batch]) -> Tally:
    """Count a study, or stop if its answers cannot be right. `load` is asked for each cell once."""
    counted = Tally()
    for cell, batch, null in with_nulls(study, load):
        counted.add(study, cell, batch, null)
    for test, counts in counted.pvalues.items():
        check_are_pvalues(test, counts)
    # Failures may be why a quantity is absent, and their messages must get out.
    if "quantities" in study.config and not counted.failures:
        _check_quantities(study, counted.measures)
    return counted
