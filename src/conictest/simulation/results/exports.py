"""The long tables, with a row for each replication."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from conictest.errors import InputError
from conictest.simulation.config.cells import Cell
from conictest.simulation.config.study import Study
from conictest.simulation.results.batch_files import Batch
from conictest.simulation.results.cell_batches import repaired_batch
from conictest.simulation.results.measure_files import ESTIMATES, axis_values
from conictest.simulation.results.quantities import estimate_columns
from conictest.simulation.results.storage import write_csv


def write_decisions(path: Path, study: Study) -> None:
    """Write one row per replication, with 1 under each test that rejected."""

    def lines() -> Iterator[list[Any]]:
        for cell in study.cells:
            batch = repaired_batch(study, cell)
            for number, column in enumerate(batch.decisions.T.tolist(), 1):
                made = {
                    test: one for test, one in zip(batch.tests, column, strict=True) if one >= 0
                }
                yield [*axis_values(study, cell), number, *map(made.get, study.tests)]

    write_csv(path, [*study.axes, "replication", *study.tests], lines())


def estimate_frames(study: Study, load: Callable[[Cell], Batch]) -> Iterator[Any]:
    """Yield `results.estimates` in parts, one for each cell and test."""
    import pandas as pd

    is_empty = True
    for cell in study.cells if study.quantities else ():
        batch = load(cell)
        for test, estimates in zip(batch.tests, batch.estimates, strict=True):
            if estimates.names:
                yield pd.DataFrame(estimate_columns(study, cell, test, estimates))
                is_empty = False
    if is_empty:
        raise InputError(
            "This study kept no estimates. Add `quantities: all` if its tests give any, and run it "
            "again."
        )


def write_estimates(path: Path, study: Study) -> None:
    """Write one row for each replication, test and quantity. A first pass finds the extras."""
    load = partial(repaired_batch, study)
    header = list(dict.fromkeys(name for frame in estimate_frames(study, load) for name in frame))
    frames = (frame.reindex(columns=header) for frame in estimate_frames(study, load))
    write_csv(path, header, (row for frame in frames for row in frame.itertuples(False, None)))


def kept_quantities(folder: Path) -> bool:
    """Say whether the last run in a folder had `quantities`, so that it wrote files of those."""
    records = [*folder.glob("state/study-*.json"), *folder.glob("provenance.json")]
    return any(b'"quantities":' in record.read_bytes() for record in records)


def exported_files(folder: Path) -> list[Path]:
    """Return the files that earlier runs wrote on request."""
    names = ["decisions.csv", *([ESTIMATES] if kept_quantities(folder) else [])]
    matrices = folder.glob("matrices/n*_p*/[0-9]*.csv")
    return [*(folder / name for name in names), *matrices]
