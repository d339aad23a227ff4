"""Run some replications of a cell through the tests, and keep each outcome."""

import shlex
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from conictest.errors import InputError, listing
from conictest.simulation.draws.kinds import functions_in
from conictest.simulation.draws.randomness import check_randomness
from conictest.simulation.draws.seeds import Draws
from conictest.simulation.machine import cpu_name, cpu_seconds, current_run, peak_megabytes
from conictest.simulation.running.batch import FAILED, PENDING, Batch
from conictest.simulation.running.trials import StoppedAt, Trials
from conictest.simulation.running.work import Work
from conictest.simulation.storage.batch_files import read_batch, replications_in, write_batch
from conictest.simulation.storage.files import Damaged, write_json
from conictest.simulation.storage.revisions import current_check, forced_at
from conictest.simulation.user_code.sources import (
    Sources,
    changed,
    code_sources,
    file_sources,
    library_sources,
    module_of,
)

# A kill loses at most so much finished work. Storing a batch takes milliseconds.
CHECKPOINT_SECONDS = 5


def _overlaps(path: Path) -> Iterator[tuple[Batch, np.ndarray, np.ndarray]]:
    """Yield the cell's batches that share replications with this one, and their columns in each.

    Those from before a forced run are passed over.
    """
    wanted = replications_in(path)
    forced = forced_at(path.parent)
    for sibling in sorted(path.parent.glob("[0-9]*-*.npz")):
        held = replications_in(sibling)
        common = np.arange(max(wanted.start, held.start), min(wanted.stop, held.stop))
        if not len(common):
            continue
        try:
            batch = read_batch(sibling)
        except Damaged as damaged:
            print(damaged.set_aside())
        except FileNotFoundError:  # A job that ran beside this one set it aside.
            pass
        else:
            if batch.run_began >= forced:
                yield batch, common - wanted.start, common - held.start


def _unfinished(path: Path) -> Path:
    return path.with_name(f"{path.name.partition('.')[0]}.unfinished.npz")


def _how_to_rerun(path: Path, draws: Draws, work: Work, key: str, number: int) -> str:
    """Write down all that one test on one replication needs. Return what to tell the user."""
    case = path.parent / f"failed-{number}.json"
    alone = replace(work, tests={key: work.tests[key]})
    write_json(case, {"seeds": draws.record, "work": asdict(alone), "replication": number})
    command = shlex.join([sys.executable, "-m", "conictest", "rerun", str(case)])
    return (
        f"Test {work.tests[key]} failed on replication {number} of {draws.cell.name}. The finished "
        f"replications are kept. To run this one again, alone:\n  {command}\n"
        "To count failures and go on, add `on_error: record` to the config."
    )


class _Job:
    """The making of one batch."""

    def __init__(self, path: Path, trials: Trials, files: Sequence[str]) -> None:
        self.path = path
        self.work = work = trials.work
        self.numbers = replications_in(path)
        self.began = current_run.began
        self.next_checkpoint = time.monotonic() + CHECKPOINT_SECONDS
        self.batch = trials.pending_batch(len(self.numbers))
        self.files = file_sources(files)
        self.is_current = current_check(files)
        # For each test, the user's functions on which its answers rest.
        self.plugins = [
            [*trials.draws.cell.plugins, *functions_in(one)] for one in work.tests.values()
        ]

    def _shared_rows(self, old: Batch) -> Iterator[tuple[int, int]]:
        """Yield each test's row here and in another batch, if today's code made that."""
        for row, key in enumerate(self.batch.tests):
            recorded = (old.sources.get(plugin) for plugin in self.plugins[row])
            if key in old.tests and all(one and self.is_current(one) for one in recorded):
                yield row, old.tests.index(key)

    def _sources_of(self, batch: Batch, row: int) -> dict[str, Sources]:
        return {plugin: batch.sources[plugin] for plugin in self.plugins[row]}

    def reuse(self, retry: bool) -> None:
        """Copy what the cell's files hold already. An answer overrules a failure."""
        for old, here, there in _overlaps(self.path):
            is_retried = retry and old.run_began < self.began
            with_failures = self.work.records_failures and not is_retried
            for row, old_row in self._shared_rows(old):
                offered = old.decisions[old_row, there]
                is_open = np.isin(self.batch.decisions[row, here], (PENDING, FAILED))
                taken = is_open & (offered != PENDING) & (with_failures | (offered != FAILED))
                if taken.any():
                    self.batch.copy(old, (old_row, there[taken]), (row, here[taken]))
                    self.batch.add_sources(self._sources_of(old, row))

    def _sources(self) -> dict[str, Sources]:
        """Return what the user's functions have rested on, or stop if any of it has changed."""
        plugins = dict.fromkeys(plugin for some in self.plugins for plugin in some)
        if not plugins:
            return {}
        one_of_each = {module_of(plugin): plugin for plugin in plugins}
        by_module = {module: code_sources(plugin) for module, plugin in one_of_each.items()}
        own = {plugin: by_module[module_of(plugin)] for plugin in plugins}
        common = self.files | library_sources()
        everything = {name: one for some in (*own.values(), common) for name, one in some.items()}
        if edited := changed(everything):
            raise InputError(
                f"{listing(edited)} changed while the study was running, so this batch is not "
                "stored. Run the same command again."
            )
        return {path: self.batch.sources.get(path, {}) | own[path] | common for path in plugins}

    def store(self, computed: np.ndarray, is_finished: bool) -> None:
        """Write the batch with what it cost. A later job copies from one that is unfinished."""
        batch = replace(
            self.batch,
            sources=self._sources(),
            other_seconds=cpu_seconds() - self.batch.seconds[computed].sum(),
            megabytes=peak_megabytes(),
            cpu=cpu_name(),
            run_began=self.began,
            ended=time.time(),
        )
        if is_finished:
            write_batch(self.path, batch)
            _unfinished(self.path).unlink(missing_ok=True)
        else:
            write_batch(_unfinished(self.path), batch, compressed=False)
        self.next_checkpoint = time.monotonic() + CHECKPOINT_SECONDS


def run_batch(
    path: Path, draws: Draws, work: Work, files: Sequence[str] = (), retry: bool = False
) -> int:
    """Write the batch that `path` names. Return the number of decisions that had to be computed.

    Whatever the cell's files already hold is copied, from any batch size or tests. With `retry`,
    the failures of earlier runs are not. `files` are those that the config lists.
    """
    check_randomness(draws)
    trials = Trials(draws, work)
    job = _Job(path, trials, files)
    job.reuse(retry)

    pending = job.batch.decisions == PENDING
    try:
        for is_urgent in trials.fill(job.batch, job.numbers):
            if is_urgent or time.monotonic() > job.next_checkpoint:
                job.store(pending, is_finished=False)
    except StoppedAt as stop:
        job.store(pending, is_finished=False)
        stop.error.add_note(
            _how_to_rerun(path, draws, work, job.batch.tests[stop.row], stop.number)
        )
        raise stop.error from stop.error.__cause__
    job.store(pending, is_finished=True)
    return int(pending.sum())
