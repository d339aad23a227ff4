"""The long tables, with a row for each replication."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from conictest.simulation.running.quantities import estimate_frames
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.storage.cell_batches import repaired_batch
from conictest.simulation.storage.files import RUN_FILE, write_csv
from conictest.simulation.storage.measure_files import ESTIMATES, axis_values


def write_decisions(path: Path, batch_names: BatchNames) -> None:
    """Write one row per replication, with 1 under each test that rejected."""
    study = batch_names.study

    def lines() -> Iterator[list[Any]]:
        for cell in study.cells:
            batch = repaired_batch(batch_names, cell)
            for number, column in enumerate(batch.decisions.T.tolist(), 1):
                made = {
                    test: one for test, one in zip(batch.tests, column, strict=True) if one >= 0
                }
                yield [*axis_values(study, cell), number, *map(made.get, study.tests)]

    write_csv(path, [*study.axes, "replication", *study.tests], lines())


def write_estimates(path: Path, batch_names: BatchNames) -> None:
    """Write one row for each replication, test and quantity. A first pass finds the extras."""
    study = batch_names.study
    load = partial(repaired_batch, batch_names)
    header = list(dict.fromkeys(name for frame in estimate_frames(study, load) for name in frame))
    frames = (frame.reindex(columns=header) for frame in estimate_frames(study, load))
    write_csv(path, header, (row for frame in frames for row in frame.itertuples(False, None)))


def kept_quantities(folder: Path) -> bool:
    """Say whether the last run in a folder had `quantities`, so that it wrote files of those."""
    records = [*folder.glob(RUN_FILE), *folder.glob("provenance.json")]
    return any(b'"quantities":' in record.read_bytes() for record in records)


def exported_files(folder: Path) -> list[Path]:
    """Return the files that earlier runs wrote on request."""
    names = ["decisions.csv", *([ESTIMATES] if kept_quantities(folder) else [])]
    matrices = folder.glob("matrices/n*_p*/[0-9]*.csv")
    return [*(folder / name for name in names), *matrices]
