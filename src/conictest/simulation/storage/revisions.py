"""Which stored batches still stand, if the user's code, files or libraries have changed."""

import functools
import json
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.batch import FAILED
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.storage.files import write_text
from conictest.simulation.user_code.sources import Sources, changed

FORCED = "forced"  # The name of a file among a cell's batches.


def current_check(files: Sequence[str]) -> Callable[[Sources], bool]:
    """Return the check that some recorded sources are unchanged, and have these files among them.

    It looks only once at each record, which many batches share.
    """

    @functools.cache
    def is_current(text: str) -> bool:
        sources = json.loads(text)
        return set(files) <= sources.keys() and not changed(sources)

    return lambda sources: is_current(json.dumps(sources))


def mark_forced(folder: Path, began: float) -> None:
    """Take down that no batch in a cell's folder stands if it is older than this run.

    The mark outlives the run, so an interrupted one is finished by the next, forced or not.
    """
    write_text(folder / FORCED, repr(began))


def forced_at(folder: Path) -> float:
    """Return when the last forced run of a cell began, or 0 if there was none."""
    mark = folder / FORCED
    return float(mark.read_text()) if mark.exists() else 0.0


def _stands(
    path: Path, is_current: Callable[[Sources], bool], forced: float, retry_before: float
) -> bool:
    """Say whether a batch may stay. One that is absent or damaged is dealt with in its turn."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            sources = json.loads(str(stored.get("sources", {})))
            began = float(stored["run_began"])
            is_retried = began < retry_before and (stored["decisions"] == FAILED).any()
    except Exception:  # Zip, zlib and NumPy each have errors of their own.
        return True
    return began >= forced and not is_retried and all(map(is_current, sources.values()))


def _latest(batch_names: BatchNames, cell: Cell, folder: Path) -> int:
    names = os.listdir(folder) if folder.is_dir() else ()
    pattern = re.compile(rf"\d+-\d+\.{batch_names.tests_key(cell)}(\d+)\.npz")
    return max((int(found[1]) for name in names if (found := pattern.fullmatch(name))), default=0)


def revise(batch_names: BatchNames, began: float) -> None:
    """Give each cell its latest revision, or the next if a batch of that no longer stands.

    The jobs of a new revision copy from the old files whatever is still right.
    """
    study = batch_names.study
    retry_before = began if study.config.get("on_error") == "retry" else 0.0
    is_current = current_check(batch_names.files)
    revisions = batch_names.revisions
    for cell in study.cells:
        folder = batch_names.cell_folder(cell)
        revisions[cell.position] = _latest(batch_names, cell, folder)
        forced = forced_at(folder)
        if forced == began:  # A job on a cluster plans again, and must get the same names.
            forced = 0.0
        paths = batch_names.batch_files(cell) if study.plugins or retry_before or forced else ()
        if not all(_stands(path, is_current, forced, retry_before) for path in paths):
            revisions[cell.position] += 1
