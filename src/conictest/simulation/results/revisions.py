"""Which stored batches still stand, if the user's code, files or libraries have changed."""

import functools
import json
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from conictest.simulation.config.cells import Cell
from conictest.simulation.config.sources import Sources, changed
from conictest.simulation.config.study import Study
from conictest.simulation.results.batch_files import FAILED


def current_check(files: Sequence[str]) -> Callable[[Sources], bool]:
    """Return the check that some recorded sources are unchanged, and have these files among them.

    It looks only once at each record, which many batches share.
    """

    @functools.cache
    def is_current(text: str) -> bool:
        sources = json.loads(text)
        return set(files) <= sources.keys() and not changed(sources)

    return lambda sources: is_current(json.dumps(sources))


def _stands(path: Path, is_current: Callable[[Sources], bool], retry_before: float | None) -> bool:
    """Say whether a batch may stay. One that is absent or damaged is dealt with in its turn."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            sources = json.loads(str(stored.get("sources", {})))
            is_old = retry_before is not None and stored["run_began"] < retry_before
            is_retried = is_old and (stored["decisions"] == FAILED).any()
    except Exception:  # Zip, zlib and NumPy each have errors of their own.
        return True
    return not is_retried and all(map(is_current, sources.values()))


def _latest(study: Study, cell: Cell) -> int:
    folder = study.folder / "decisions" / study.cell_key(cell)
    names = os.listdir(folder) if folder.is_dir() else ()
    pattern = re.compile(rf"\d+-\d+\.{study.tests_key(cell)}(\d+)\.npz")
    return max((int(found[1]) for name in names if (found := pattern.fullmatch(name))), default=0)


def revise(study: Study, began: float) -> None:
    """Give each cell its latest revision, or the next if a batch of that no longer stands.

    The jobs of a new revision copy from the old files whatever is still right.
    """
    retry_before = began if study.config.get("on_error") == "retry" else None
    is_current, revisions = current_check(study.files), study.filing.revisions
    for cell in study.cells:
        revisions[cell.position] = _latest(study, cell)
        paths = study.batch_files(cell) if study.plugins or retry_before else ()
        if not all(_stands(path, is_current, retry_before) for path in paths):
            revisions[cell.position] += 1
