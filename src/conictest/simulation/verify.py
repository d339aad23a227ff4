"""`conictest verify` and `conictest rerun`: stored results against today's code."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from conictest.errors import InputError, listing
from conictest.inference.resampling.execution import one_blas_thread
from conictest.simulation.config.cost import replication_seconds
from conictest.simulation.config.fingerprints import code_fingerprint
from conictest.simulation.config.sources import changed
from conictest.simulation.config.study import Study
from conictest.simulation.draws.batches import enter
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.draws.trials import Trials, Work
from conictest.simulation.results.batch_files import Batch, differences
from conictest.simulation.results.measure_files import DIGITS
from conictest.simulation.results.measures import measures_of
from conictest.simulation.results.provenance import checksum, library_record
from conictest.simulation.results.storage import read_json
from conictest.simulation.results.stored import StoredStudy

PER_VISIT = 5  # Replications of one cell at a time, so that a short check sees many cells.
MOST_SHOWN = 20


def _changed_inputs(study: StoredStudy) -> Iterator[str]:
    """Yield each edit to the results, and each change to what they depend on."""
    provenance = study.provenance
    for name, stored in provenance.get("checksums", {}).items():
        if not (study.folder / name).is_file() or checksum(study.folder / name) != stored:
            yield f"{name} is not the file that the run wrote."
    if provenance["code_fingerprint"] != code_fingerprint():
        versions = provenance["versions"]
        yield (
            "The code of conictest, or NumPy's version, is not the run's. That had conictest "
            f"{versions['conictest']} (commit {provenance['commit']}) and NumPy "
            f"{versions['numpy']}."
        )
    for path in provenance.get("user_code", ()):
        if edited := study.edited(path):
            yield f"{path} has changed, in {listing(edited)}."
    if cells := [cell.name for cell in study.cells if study.has_other_key(cell)]:
        yield f"The seed, a setting or a data file has changed for {listing(cells, 3)}."
    for name, today in changed(libraries := library_record(provenance)).items():
        yield f"The run had the {name} {libraries[name][1]}, and here it is {today or 'absent'}."


def _recomputed(study: StoredStudy, cell: Any, numbers: list[int]) -> Batch:
    """Return some replications of a cell, with a row for each test. Errors count as failures."""
    today = Study(study.config)
    names = cell.tests
    work = replace(Work(**today.work(cell)), tests={name: study.tests[name] for name in names})
    trials = Trials(Draws(seed_record(study.config["seed"], cell)), work)
    batch = Batch.pending(names, len(numbers), len(work.columns))
    for column, number in enumerate(numbers):
        for row, outcome, _ in trials.run(number, range(len(names))):
            enter(batch, (row, column), outcome, study.alpha)
    return batch


def _against_totals(study: StoredStudy, cell: Any, batch: Batch) -> Iterator[str]:
    """Yield the ways in which a whole cell's replications do not give its stored numbers."""
    measures = measures_of(study, cell, batch)
    for key, one in study.measured.items():
        if key.cell == cell and not np.allclose(
            measures.get(key, np.inf), one, 10.0 ** (1 - DIGITS), 1e-12, equal_nan=True
        ):
            yield f"{cell.name}, {key.test}: the {key.measure} is not the stored {one.value:g}."


class Verification:
    """One check of a folder."""

    def __init__(self, folder: Path, seconds: float, seed: int) -> None:
        self.study, self.rng = StoredStudy(folder), np.random.default_rng(seed)
        self.deadline = time.monotonic() + seconds
        self.changes, self.differences = list(_changed_inputs(self.study)), list[str]()
        self.cells, self.replications = set[Any](), 0

    def _shuffled(self, items: Any) -> list[Any]:
        return [items[i] for i in self.rng.permutation(len(items))]

    def _is_time_up(self) -> bool:
        return bool(self.cells) and time.monotonic() > self.deadline

    def sample_replications(self) -> None:
        """Count the stored replications again, and recompute a random few of each cell in turn."""
        study, waiting = self.study, {}
        for cell in self._shuffled(study.cells):
            try:
                self.differences += _against_totals(study, cell, study.batch(cell))
                waiting[cell] = self.rng.permutation(cell.repetitions).astype(np.int32)
            except InputError as error:
                self.differences.append(str(error))
        while waiting and not self._is_time_up():
            cell = next(iter(waiting))
            columns, rest = np.split(waiting.pop(cell), [PER_VISIT])
            if len(rest):
                waiting[cell] = rest
            stored, fresh = study.batch(cell), _recomputed(study, cell, (columns + 1).tolist())
            if study.provenance["format_version"] == 1:  # It has only decisions.
                fresh.pvalues[:] = np.nan
            for (row, test), (i, column) in itertools.product(
                enumerate(fresh.tests), enumerate(columns)
            ):
                for how in itertools.islice(
                    differences(stored.numbers(row, column), fresh.numbers(row, i)), 1
                ):
                    self.differences.append(
                        f"{cell.name}, {test}, replication {column + 1}: {how}."
                    )
            self.cells.add(cell)
            self.replications += len(columns)

    def sample_cells(self) -> None:
        """Recompute whole cells in random order, as far as they are likely to fit in the time."""
        study = self.study
        costs = {c: c.repetitions * replication_seconds(study, c) for c in study.cells}
        pace = sum(study.provenance["cpu_seconds_by_test"].values()) / sum(costs.values())
        for cell in self._shuffled(study.cells):
            fits = time.monotonic() + pace * costs[cell] <= self.deadline
            if fits or (not self.cells and costs[cell] == min(costs.values())):
                numbers = list(range(1, cell.repetitions + 1))
                self.differences += _against_totals(study, cell, _recomputed(study, cell, numbers))
                self.cells.add(cell)
                self.replications += len(numbers)


def verify(folder: Path, seconds: float, seed: int | None, tell: Callable[[str], None]) -> bool:
    """Say whether today's code gives a folder's results, and nothing that they rest on changed."""
    seed = int(np.random.default_rng().integers(10**6)) if seed is None else seed
    check = Verification(folder, seconds, seed)
    has_replications = (folder / "decisions").is_dir()
    what = "stored replications" if has_replications else "whole cells, since only rates are kept"
    tell(f"Recomputing a sample of {what}, for about {seconds:g} seconds (--seed {seed}).")
    with one_blas_thread():
        (check.sample_replications if has_replications else check.sample_cells)()
    for change in check.changes:
        tell(f"Changed: {change}")
    for difference in check.differences[:MOST_SHOWN]:
        tell(f"Differs: {difference}")
    passed = not (check.changes or check.differences)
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
