"""Run a study's cells in this process or in several, and keep their batches in memory.

The work goes in rounds. In each, every unfinished cell gets tasks that last about a second, so no
cost has to be known beforehand, and a run that is stopped has some of every cell.
"""

import contextlib
import random
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from conictest.arrays import IntArray
from conictest.inference.threads import one_blas_thread
from conictest.simulation.draws.cells import Cell
from conictest.simulation.draws.randomness import check_randomness
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.soundness import answers_in, check_differ
from conictest.simulation.running.trials import StoppedAt, Trials
from conictest.simulation.running.work import Work
from conictest.simulation.study.study import Study
from conictest.simulation.user_code.sources import unobserved

FIRST_OFFER = 2000  # Replications that a cell's first task may do. It needs room for all of them.
GROWTH = 8  # A later task is offered this many times as many as the last one did.
CELLS_A_JOB = 4  # With fewer, each cell is shared among all jobs, so that none stands idle.
HEAD = 64  # Replications at the start of each task, which must not be those of the last task.


@contextlib.contextmanager
def leaving_no_trace() -> Iterator[None]:
    """Run a user's functions without observing them, and put the global generators back."""
    states = np.random.get_state(), random.getstate()
    try:
        with unobserved():
            yield
    finally:
        np.random.set_state(states[0])
        random.setstate(states[1])


def _task(seeds: Mapping[str, Any], work: Work, numbers: list[int]) -> Batch:
    """Return as many of some replications as are done in one stretch, from the first on."""
    with unobserved(), one_blas_thread():
        draws = Draws(seeds)
        if numbers[0] == 1:
            check_randomness(draws)
        trials = Trials(draws, work)
        batch = trials.pending_batch(len(numbers))
        try:
            for is_cut_short in trials.fill(batch, numbers):
                if not is_cut_short:
                    break
        except StoppedAt as stop:
            stop.error.add_note(
                f"Test {batch.tests[stop.row]} failed on replication {stop.number} of "
                f'{draws.cell.name}. To count failures and go on, add on_error="record".'
            )
            raise stop.error from stop.error.__cause__
    return batch.first(batch.finished)


class _CellRun:
    """One cell's replications, as far as they are done."""

    def __init__(self, study: Study, cell: Cell, numbers: range) -> None:
        self.numbers = numbers
        self.seeds = seed_record(study.config["seed"], cell)
        self.work = work = Work.of(study, {name: study.tests[name] for name in cell.tests})
        self.batch = Batch.pending(
            list(cell.tests), len(numbers), len(work.columns), work.most_quantities
        )
        self.is_done = np.zeros(len(numbers), bool)
        self._offer = FIRST_OFFER
        self._last_head: list[np.ndarray] = []

    def offers(self, count: int) -> list[IntArray]:
        """Return the columns for so many tasks. They take turns, so all advance from the start."""
        waiting = np.flatnonzero(~self.is_done)[: count * self._offer]
        return [waiting[turn::count] for turn in range(min(count, len(waiting)))]

    def take_in(self, offered: IntArray, part: Batch) -> int:
        """Enter what a task has done, and return how many replications those are."""
        count = part.finished
        head = [answers_in(part, row, slice(HEAD)) for row in range(len(part.tests))]
        for test, last, fresh in zip(part.tests, self._last_head, head, strict=False):
            check_differ(test, last, fresh)
        self._last_head = head
        self.batch.take_over(part, np.arange(count), offered[:count])
        self.is_done[offered[:count]] = True
        self._offer = GROWTH * count
        return count


class InMemory:
    """A run of some replications of some of a study's cells."""

    def __init__(self, study: Study, numbers: Mapping[Cell, range]) -> None:
        self._runs = {cell: _CellRun(study, cell, some) for cell, some in numbers.items()}

    def run(self, n_jobs: int, advance: Callable[[int], Any]) -> None:
        """Do all of them. `advance` is told of each number of replications that are done."""
        jobs = effective_n_jobs(n_jobs)
        with leaving_no_trace(), Parallel(jobs, return_as="generator", batch_size=1) as parallel:
            while unfinished := [run for run in self._runs.values() if not run.is_done.all()]:
                count = jobs if len(unfinished) < CELLS_A_JOB * jobs else 1
                offers = [(run, columns) for run in unfinished for columns in run.offers(count)]
                tasks = (
                    delayed(_task)(run.seeds, run.work, (columns + run.numbers.start).tolist())
                    for run, columns in offers
                )
                for part, (run, columns) in zip(parallel(tasks), offers, strict=True):
                    advance(run.take_in(columns, part))

    def batches(self) -> dict[Cell, Batch]:
        """Return each cell's replications, up to the first that is not done."""
        found = {}
        for cell, run in self._runs.items():
            if run.is_done.all():
                found[cell] = run.batch
            elif count := int(run.is_done.argmin()):
                found[cell] = run.batch.first(count)
        return found
