"""`conictest verify` and `conictest rerun`: stored results against today's code."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from conictest.errors import InputError
from conictest.inference.threads import one_blas_thread
from conictest.simulation.config.cells import Cell
from conictest.simulation.config.cost import replication_seconds
from conictest.simulation.config.study import Study
from conictest.simulation.draws.batches import enter
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.draws.trials import Trials, Work
from conictest.simulation.results.batch_files import Batch
from conictest.simulation.results.first_answers import (
    FIRST_QUANTITIES,
    Numbers,
    difference,
    numbers_of,
)
from conictest.simulation.results.measure_files import DIGITS
from conictest.simulation.results.measures import measures_of
from conictest.simulation.results.quantities import quantity_measures
from conictest.simulation.results.storage import read_json
from conictest.simulation.results.stored import StoredStudy

PER_VISIT = 5  # Replications of one cell at a time, so that a short check sees many cells.
MOST_SHOWN = 20


def _recomputed(study: Study, cell: Cell, numbers: list[int]) -> Batch:
    """Return some replications of a cell, with a row for each test. Errors count as failures."""
    names = list(cell.tests)
    work = replace(Work(**study.work(cell)), tests={name: study.tests[name] for name in names})
    trials = Trials(Draws(seed_record(study.config["seed"], cell)), work)
    batch = Batch.pending(names, len(numbers), len(work.columns))
    for column, number in enumerate(numbers):
        for row, outcome, _ in trials.run(number, range(len(names))):
            enter(batch, (row, column), outcome, study.alpha)
    return batch


def _against_totals(study: StoredStudy, cell: Cell, batch: Batch) -> Iterator[str]:
    """Yield the ways in which a whole cell's replications do not give its stored numbers."""
    measures = measures_of(study, cell, batch) | quantity_measures(study, cell, batch)
    for key, one in study.measured.items():
        if key.cell == cell and not np.allclose(
            measures.get(key, np.inf), one, 10.0 ** (1 - DIGITS), 1e-12, equal_nan=True
        ):
            what = key.measure if key.quantity is None else f"{key.measure} of {key.quantity}"
            yield f"{cell.name}, {key.test}: the {what} is not the stored {one.value:g}."


class Verification:
    """One recomputation of some of a folder's numbers."""

    def __init__(self, study: StoredStudy, seconds: float, seed: int) -> None:
        self.study, self.rng = study, np.random.default_rng(seed)
        self.today = Study(study.config)  # It needs none of the stored names.
        self.deadline, self.differences = time.monotonic() + seconds, list[str]()
        self.cells, self.replications = set[Any](), 0

    def _shuffled(self, items: Any) -> list[Any]:
        return [items[i] for i in self.rng.permutation(len(items))]

    def _compare(self, where: str, stored: Numbers, fresh: Numbers, message: str) -> None:
        if how := difference(stored, fresh):
            self.differences.append(f"{where}: {how}. {message}".strip())

    def first_replications(self) -> None:
        """Recompute the answers that the provenance keeps."""
        study = self.study
        kept = {
            (one["cell"], one["test"]): one["answers"] for one in study.provenance["first_answers"]
        }
        for cell in study.cells:
            count = len(kept[cell.position, cell.tests[0]])
            fresh = _recomputed(self.today, cell, list(range(1, count + 1)))
            for (row, test), i in itertools.product(enumerate(fresh.tests), range(count)):
                today = numbers_of(study, fresh, row, i, FIRST_QUANTITIES)
                where = f"{cell.name}, {test}, replication {i + 1}"
                self._compare(where, kept[cell.position, test][i], today, fresh.messages[row, i])
            self.cells.add(cell)
            self.replications += count

    def sample_replications(self) -> None:
        """Count the stored replications again, and recompute a random few of each cell in turn."""
        study, waiting = self.study, {}
        for cell in self._shuffled(study.cells):
            try:
                self.differences += _against_totals(study, cell, study.batch(cell))
                waiting[cell] = self.rng.permutation(cell.repetitions).astype(np.int32)
            except InputError as error:
                self.differences.append(str(error))
        while waiting:
            cell = next(iter(waiting))
            columns, rest = np.split(waiting.pop(cell), [PER_VISIT])
            if len(rest):
                waiting[cell] = rest
            stored, fresh = study.batch(cell), _recomputed(self.today, cell, (columns + 1).tolist())
            if study.provenance["format_version"] == 1:  # It has only decisions.
                fresh.pvalues[:] = np.nan
            for (row, test), (i, column) in itertools.product(
                enumerate(fresh.tests), enumerate(columns)
            ):
                pair = numbers_of(study, stored, row, column), numbers_of(study, fresh, row, i)
                self._compare(
                    f"{cell.name}, {test}, replication {column + 1}", *pair, fresh.messages[row, i]
                )
            self.cells.add(cell)
            self.replications += len(columns)
            if time.monotonic() > self.deadline:
                break

    def sample_cells(self) -> None:
        """Recompute whole cells in random order, as far as they are likely to fit in the time."""
        study = self.study
        costs = {c: c.repetitions * replication_seconds(study, c) for c in study.cells}
        pace = sum(study.provenance["cpu_seconds_by_test"].values()) / sum(costs.values())
        cheapest, is_first = min(costs.values()), True
        for cell in self._shuffled(study.cells):
            fits = time.monotonic() + pace * costs[cell] <= self.deadline
            if fits or (is_first and costs[cell] == cheapest):
                is_first = False
                numbers = list(range(1, cell.repetitions + 1))
                self.differences += _against_totals(
                    study, cell, _recomputed(self.today, cell, numbers)
                )
                self.cells.add(cell)
                self.replications += len(numbers)


def verify(
    folder: Path, seconds: float | None, seed: int | None, tell: Callable[[str], None]
) -> bool:
    """Say whether today's code gives a folder's results, and nothing that they rest on changed.

    Without `seconds`, only the first answers are recomputed, and only they can fail.
    """
    study = StoredStudy(folder)
    if seconds is None and "first_answers" not in study.provenance:
        raise InputError(f"{folder} is older than --quick, and keeps no answers. Leave that out.")
    seed = int(np.random.default_rng().integers(10**6)) if seed is None else seed
    changes = []
    if seconds is not None:
        from conictest.pipeline.edits import edits  # It needs Snakemake and Matplotlib.

        changes = list(edits(study))
    check = Verification(study, seconds or 0, seed)
    with one_blas_thread():
        if "first_answers" in study.provenance:
            tell("Recomputing the first replications of each cell.")
            check.first_replications()
        if seconds is not None:
            has_replications = (folder / "decisions").is_dir()
            what = "stored replications" if has_replications else "whole cells"
            tell(f"Recomputing a sample of {what}, for about {seconds:g} seconds (--seed {seed}).")
            (check.sample_replications if has_replications else check.sample_cells)()
    for change in changes:
        tell(f"Changed: {change}")
    for one in check.differences[:MOST_SHOWN]:
        tell(f"Differs: {one}")
    passed = not (changes or check.differences)
    tell(
        f"{'Verified' if passed else 'Not verified'}. {check.replications} replications in "
        f"{len(check.cells)} of {len(check.study.cells)} cells gave {len(check.differences)} "
        "difference(s)."
    )
    return passed


def rerun(case_file: Path) -> str:
    """Run the test and the replication that a failed job wrote down. Its error is raised."""
    if not case_file.is_file():
        raise InputError(f"There is no file {case_file}. Give the one that the failed job named.")
    case = read_json(case_file)
    if "replication" not in case:
        raise InputError(f"{case_file} holds no replication. Give the file that the job named.")
    work = {key: value for key, value in case["work"].items() if key != "user_code"}  # Format 3.
    trials = Trials(Draws(case["seeds"]), Work(**work))
    ((_, outcome, _),) = trials.run(case["replication"], [0])
    if outcome.error is not None:
        raise outcome.error
    return f"Replication {case['replication']} no longer fails. Its p-value is {outcome.pvalue}."
