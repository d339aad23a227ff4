"""Run some replications of a cell through the tests, and keep each outcome."""

import contextlib
import fcntl
import os
import shlex
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from conictest.errors import InputError
from conictest.simulation.config.fingerprints import user_code
from conictest.simulation.draws.randomness import check_randomness
from conictest.simulation.draws.seeds import Draws
from conictest.simulation.draws.trials import Outcome, Trials, Work
from conictest.simulation.results.batch_files import (
    FAILED,
    NO_PVALUE,
    PENDING,
    Batch,
    replications_in,
)
from conictest.simulation.results.machine import RUN_BEGAN, cpu_name, peak_megabytes
from conictest.simulation.results.storage import Damaged, write_json

LONGEST_MESSAGE = 300  # Characters kept of a failure's message, which may quote a whole array.


def _overlaps(batch: Batch, path: Path) -> Iterator[tuple[Path, Batch, list[tuple[Any, Any]]]]:
    """Yield the cell's files that share entries with a batch, and where those are in each."""
    wanted = replications_in(path)
    for sibling in sorted(path.parent.glob("[0-9]*-*.npz")):
        held = replications_in(sibling)
        common = np.arange(max(wanted.start, held.start), min(wanted.stop, held.stop))
        if not len(common):
            continue
        try:
            old = Batch.read(sibling)
        except Damaged as damaged:
            print(damaged.set_aside())
            continue
        except FileNotFoundError:  # A job that ran beside this one set it aside.
            continue
        places = []
        for row, key in enumerate(batch.tests):
            if key in old.tests:
                at = old.tests.index(key)
                done = common[old.decisions[at, common - held.start] != PENDING]
                places.append(((at, done - held.start), (row, done - wanted.start)))
        yield sibling, old, places


def _supersede(batch: Batch, path: Path) -> None:
    """Put recomputed entries in the cell's other files too, so that none brings an old one back."""
    with (path.parent / ".lock").open("w") as lock:
        with contextlib.suppress(OSError):  # Some network file systems have no locks.
            fcntl.flock(lock, fcntl.LOCK_EX)
        for sibling, old, places in _overlaps(batch, path):
            for there, here in places:
                old.copy(batch, here, there)
            if places and sibling != path:
                old.write(sibling)


def check_unchanged(work: Work) -> None:
    """Stop if a user's module is not the one under whose fingerprint its results are filed."""
    for path, planned in work.user_code.items():
        if user_code(path) != planned:
            raise InputError(
                f"The code of {path} changed while the study was running, so this batch is not "
                "stored. Run the same command again."
            )


def enter(batch: Batch, place: tuple[int, int], outcome: Outcome, alpha: float) -> None:
    """Put one test's outcome on one replication in a batch."""
    if outcome.error is not None:
        message = " ".join(f"{type(outcome.error).__name__}: {outcome.error}".split())
        batch.decisions[place], batch.messages[place] = FAILED, message[:LONGEST_MESSAGE]
        return
    batch.messages[place] = ""
    if outcome.pvalue is None:
        batch.decisions[place] = NO_PVALUE
    else:
        batch.decisions[place], batch.pvalues[place] = outcome.pvalue <= alpha, outcome.pvalue
    batch.estimated[place] = outcome.estimated
    if outcome.measured is not None:
        batch.measured[place] = outcome.measured
    if (found := outcome.quantities) is not None:
        batch.estimates[place[0]].put(place[1], found.names, found.fields)


def _unfinished(path: Path) -> Path:
    return path.with_name(f"{path.name.partition('.')[0]}.unfinished.npz")


def _store(batch: Batch, path: Path, work: Work, computed: Any) -> None:
    check_unchanged(work)
    batch.other_seconds = time.process_time() - batch.seconds[computed].sum()
    batch.megabytes, batch.cpu = peak_megabytes(), cpu_name()
    batch.ended = time.time()
    batch.run_began = float(os.environ.get(RUN_BEGAN, batch.ended))
    batch.write(path)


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


def run_batch(path: Path, draws: Draws, work: Work, reuse: bool = True) -> int:
    """Write the batch that `path` names. Return the number of decisions that had to be computed.

    With `reuse`, whatever the cell's files already hold is copied, from any batch size or tests.
    """
    check_unchanged(work)
    check_randomness(draws)
    numbers = replications_in(path)
    batch = Batch.pending(list(work.tests), len(numbers), len(work.columns))
    if reuse:
        for _, old, places in _overlaps(batch, path):
            for there, here in places:
                batch.copy(old, there, here)
    if not work.records_failures:
        batch.decisions[batch.decisions == FAILED] = PENDING
    pending, trials = batch.decisions == PENDING, Trials(draws, work)
    for column in np.flatnonzero(pending.any(axis=0)).tolist():
        rows = np.flatnonzero(pending[:, column]).tolist()
        for row, outcome, seconds in trials.run(numbers[column], rows):
            if outcome.error is not None and not work.records_failures:
                _store(batch, _unfinished(path), work, pending)
                note = _how_to_rerun(path, draws, work, batch.tests[row], numbers[column])
                outcome.error.add_note(note)
                raise outcome.error
            enter(batch, (row, column), outcome, work.alpha)
            batch.seconds[row, column] = seconds
    _store(batch, path, work, pending)
    _unfinished(path).unlink(missing_ok=True)
    if not reuse:
        _supersede(batch, path)
    return int(pending.sum())
