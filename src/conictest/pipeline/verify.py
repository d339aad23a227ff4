"""`conictest verify` and `conictest rerun`: stored results against today's code."""

import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from conictest.errors import InputError, listing
from conictest.inference.threads import one_blas_thread
from conictest.pipeline.supervisor import Supervisor
from conictest.pipeline.trust import check_is_ours_to_run, code_named_by
from conictest.simulation.draws.cells import Cell
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.measures import Key, measures_of
from conictest.simulation.running.quantities import quantity_measures
from conictest.simulation.running.summaries import Estimate
from conictest.simulation.running.trials import StoppedAt, Trials
from conictest.simulation.running.work import Work
from conictest.simulation.storage.files import read_json
from conictest.simulation.storage.first_answers import (
    FIRST_QUANTITIES,
    Numbers,
    difference,
    numbers_of,
)
from conictest.simulation.storage.measure_files import DIGITS
from conictest.simulation.storage.stored import StoredStudy
from conictest.simulation.study.cost import replication_seconds
from conictest.simulation.study.study import Study

PER_VISIT = 5  # Replications of one cell at a time, so that a short check sees many cells.
PER_TASK = 50  # Replications that a worker gets at once. After a crash, it does those again.
MOST_SHOWN = 20


def _computed(seeds: Mapping[str, Any], work: Work, numbers: list[int]) -> Batch:
    """Return some replications. Errors count as failures."""
    with one_blas_thread():
        return Trials(Draws(seeds), replace(work, records_failures=True)).computed(numbers)


def _is_as_stored(study: StoredStudy, key: Key, fresh: Estimate | None) -> bool:
    """Say whether a measure is the stored one. Two were defined otherwise before format 5."""
    compared = slice(3)
    if study.format_version < 5:
        if key.measure == "bias" and fresh is None:
            return True
        if key.measure == "empirical_se":
            compared = slice(1)
    return fresh is not None and np.allclose(
        fresh[compared], study.measured[key][compared], 10.0 ** (1 - DIGITS), 1e-12, equal_nan=True
    )


def _against_totals(study: StoredStudy, cell: Cell, batch: Batch) -> Iterator[str]:
    """Yield the ways in which a whole cell's replications do not give its stored numbers."""
    measures = measures_of(study, cell, batch) | quantity_measures(study, cell, batch)
    for key, one in study.measured.items():
        if key.cell == cell and not _is_as_stored(study, key, measures.get(key)):
            what = key.measure
            if key.quantity is not None:
                what += f" of {key.quantity}"
            yield f"{cell.name}, {key.test}: the {what} is not the stored {one.value:g}."


def _edits(folder: Path) -> list[str]:
    from conictest.pipeline.edits import edits  # It needs Snakemake and Matplotlib.

    return list(edits(StoredStudy(folder)))


class Verification:
    """One recomputation of some of a folder's numbers."""

    def __init__(
        self, study: StoredStudy, supervisor: Supervisor, seconds: float, seed: int
    ) -> None:
        self.study = study
        self.supervisor = supervisor
        self.rng = np.random.default_rng(seed)
        self.today = Study(study.config, study.format_version)  # It needs none of the stored names.
        self.deadline = time.monotonic() + seconds
        self.differences: list[str] = []
        self.cells: set[Cell] = set()
        self.replications = 0

    def _recomputed(self, cell: Cell, numbers: list[int]) -> Batch:
        """Return some replications of a cell, with a row for each test, by its name."""
        today = self.today
        work = Work.of(today, {name: today.tests[name] for name in cell.tests})
        seeds = seed_record(today.config["seed"], cell)
        whole = Batch.pending(
            list(cell.tests), len(numbers), len(work.columns), work.most_quantities
        )
        for start in range(0, len(numbers), PER_TASK):
            part = self.supervisor.call(_computed, seeds, work, numbers[start : start + PER_TASK])
            columns = np.arange(part.decisions.shape[1])
            whole.take_over(part, columns, start + columns)
        return whole

    def _shuffled(self, items: Any) -> list[Any]:
        return [items[i] for i in self.rng.permutation(len(items))]

    def _compare(self, where: str, stored: Numbers, fresh: Numbers, message: str) -> None:
        if self.study.format_version < 5 and "bias" not in fresh:  # It was a mean over quantities.
            stored = {name: one for name, one in stored.items() if name != "bias"}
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
            fresh = self._recomputed(cell, list(range(1, count + 1)))
            for (row, test), i in itertools.product(enumerate(fresh.tests), range(count)):
                today = numbers_of(study, fresh, row, i, FIRST_QUANTITIES)
                where = f"{cell.name}, {test}, replication {i + 1}"
                then = kept[cell.position, test][i]
                self._compare(where, then, today, fresh.messages[row, i])
            self.cells.add(cell)
            self.replications += count

    def sample_replications(self) -> None:
        """Count the stored replications again, and recompute a random few of each cell in turn."""
        study = self.study
        waiting = {}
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
            stored = study.batch(cell)
            fresh = self._recomputed(cell, (columns + 1).tolist())
            if study.provenance["format_version"] == 1:  # It has only decisions.
                fresh.pvalues[:] = np.nan
            for (row, test), (i, column) in itertools.product(
                enumerate(fresh.tests), enumerate(columns)
            ):
                where = f"{cell.name}, {test}, replication {column + 1}"
                then = numbers_of(study, stored, row, column)
                now = numbers_of(study, fresh, row, i)
                self._compare(where, then, now, fresh.messages[row, i])
            self.cells.add(cell)
            self.replications += len(columns)
            if time.monotonic() > self.deadline:
                break

    def sample_cells(self) -> None:
        """Recompute whole cells in random order, as far as they are likely to fit in the time."""
        study = self.study
        costs = {c: c.repetitions * replication_seconds(study, c) for c in study.cells}
        pace = sum(study.provenance["cpu_seconds_by_test"].values()) / sum(costs.values())
        cheapest = min(costs.values())
        is_first = True
        for cell in self._shuffled(study.cells):
            fits = time.monotonic() + pace * costs[cell] <= self.deadline
            if fits or (is_first and costs[cell] == cheapest):
                is_first = False
                numbers = list(range(1, cell.repetitions + 1))
                self.differences += _against_totals(study, cell, self._recomputed(cell, numbers))
                self.cells.add(cell)
                self.replications += len(numbers)


def verify(
    folder: Path,
    seconds: float | None,
    seed: int | None,
    tell: Callable[[str], None],
    configs: Sequence[Path] = (),
) -> bool:
    """Say whether today's code gives a folder's results, and nothing that they rest on changed.

    Without `seconds`, only the first answers are recomputed, and only they can fail.
    """
    study = StoredStudy(folder)
    if seconds is None and "first_answers" not in study.provenance:
        raise InputError(f"{folder} is older than --quick, and keeps no answers. Leave that out.")
    seed = int(np.random.default_rng().integers(10**6)) if seed is None else seed
    check_is_ours_to_run(study, configs)
    if code := code_named_by(study):
        tell(f"This runs the study's own code: {listing(code, len(code))}.")
    with Supervisor() as supervisor, one_blas_thread():
        changes = [] if seconds is None else supervisor.call(_edits, folder)
        check = Verification(study, supervisor, seconds or 0, seed)
        if "first_answers" in study.provenance:
            tell("Recomputing the first replications of each cell.")
            check.first_replications()
        if seconds is not None:
            has_replications = (folder / "decisions").is_dir()
            what = "stored replications" if has_replications else "whole cells"
            tell(f"Recomputing a sample of {what}, for about {seconds:g} seconds (--seed {seed}).")
            if has_replications:
                check.sample_replications()
            else:
                check.sample_cells()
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
    known = {one.name for one in fields(Work)}  # Formats 3 and 4 have more.
    work = {key: value for key, value in case["work"].items() if key in known}
    trials = Trials(Draws(case["seeds"]), Work(**work))
    number = case["replication"]
    try:
        batch = trials.computed([number])
    except StoppedAt as stop:
        raise stop.error from stop.error.__cause__
    return f"Replication {number} no longer fails. Its p-value is {batch.pvalues[0, 0]}."
