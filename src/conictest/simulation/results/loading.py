"""Open a finished results folder, whichever release wrote it. Nothing is run or changed."""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from conictest.errors import InputError, listing
from conictest.simulation.config.cells import Cell
from conictest.simulation.config.fingerprints import fingerprint
from conictest.simulation.config.study import Study, functions_in
from conictest.simulation.results.batch_files import Batch
from conictest.simulation.results.collect import cell_batch
from conictest.simulation.results.rates import Rates, axis_values, read_rates
from conictest.simulation.results.storage import read_json


class StoredStudy(Study):
    """A study under the file names that it had when it ran, whatever the code is today."""

    def __init__(self, folder: Path) -> None:
        for name in ("provenance.json", "rejection_rates.csv"):
            if not (folder / name).is_file():
                raise InputError(f"{folder} is no finished results folder: it has no {name}.")
        self.provenance = read_json(folder / "provenance.json")
        super().__init__(self.provenance["config"])
        self.folder = folder
        self.rates: Rates = read_rates(folder / "rejection_rates.csv", self)
        self._folders = dict(zip(self.cells, self.provenance.get("cell_keys", ()), strict=False))

    @cached_property
    def test_keys(self) -> dict[str, str]:
        return self.provenance.get("test_keys") or self._format_1_keys()

    def cell_key(self, cell: Cell) -> str:
        if not self._folders:
            _ = self.test_keys
        return str(self._folders[cell])

    def _candidates(self, cell: Cell) -> Iterator[tuple[Path, dict[str, int]]]:
        """Yield each whole set of format 1 files that may be the cell's, with its counts by key."""
        parts = self.config["seed"], cell.values(), cell.b, self.provenance["code_fingerprint"]
        key = "?" * 12 if cell.plugins() else fingerprint(*parts, [])
        spans = self.spans()
        found = (self.folder / "decisions").glob(f"{cell.name}-{key}/{spans[0]}.*.npz")
        for first in sorted(found, key=os.path.getmtime, reverse=True):
            paths = [first.with_name(span + "".join(first.suffixes)) for span in spans]
            if all(path.exists() for path in paths):
                batches = list(map(Batch.read, paths))
                counts = np.sum([batch.decisions.sum(axis=1) for batch in batches], axis=0)
                yield first.parent, dict(zip(batches[0].tests, counts.tolist(), strict=True))

    def _format_1_keys(self) -> dict[str, str]:
        """Work out the names, which format 1 did not record.

        Those that depend on a user's code are told by their counts of rejections.
        """
        possible = {
            name: {self.test_key(spec, [])}
            for name, spec in self.tests.items()
            if not any(functions_in(spec))
        }
        built_in = set[str]().union(*possible.values())
        for cell in self.cells:
            for folder, counts in self._candidates(cell):
                fitting = {
                    name: {
                        key
                        for key in possible.get(name, counts.keys() - built_in)
                        if counts.get(key) == self.rates[cell, name].rejections
                    }
                    for name in self.tests_in(cell)
                }
                if all(fitting.values()) and set[str]().union(*fitting.values()) == counts.keys():
                    possible |= fitting
                    self._folders[cell] = folder.name
                    break
            else:
                raise InputError(f"{self.folder} lacks the stored decisions of {cell.name}.")
        if unclear := [name for name, keys in possible.items() if len(keys) > 1]:
            raise InputError(
                f"The tests {listing(unclear)} reject equally often in every cell, so format 1 "
                "cannot tell their decisions apart. Run the study again."
            )
        return {name: min(keys) for name, keys in possible.items()}

    def batch(self, cell: Cell) -> Batch:
        """Return all of a cell's replications, having checked them against its rates."""
        try:
            batch = cell_batch(self, cell)
        except FileNotFoundError:
            raise InputError(f"{self.folder} lacks the stored decisions of {cell.name}.") from None
        if batch.decisions.sum(axis=1).tolist() != [
            self.rates[cell, test].rejections for test in batch.tests
        ]:
            raise InputError(
                f"In {self.folder}, the stored decisions of {cell.name} do not give its rates. "
                "Let the run finish, or run it again."
            )
        return batch


class Results:
    """A finished Monte Carlo study.

    Attributes:
        config: its settings, with defaults filled in.
        provenance: the versions, commit and CPU times of the run.
        format_version: 1 or 2.
    """

    def __init__(self, folder: Path) -> None:
        self._study = StoredStudy(folder)
        self.config: Mapping[str, Any] = self._study.config
        self.provenance: Mapping[str, Any] = self._study.provenance
        self.format_version: int = self.provenance["format_version"]

    def __repr__(self) -> str:
        study = self._study
        return (
            f"<{self.config['title']}: {len(study.cells)} cells, {len(study.tests)} tests, "
            f"{self.config['repetitions']} repetitions. See .rates and .replications>"
        )

    @cached_property
    def rates(self) -> Any:
        """A DataFrame with a row for each cell and test, as in rejection_rates.csv."""
        import pandas as pd

        study = self._study
        rows = [
            [*axis_values(study, cell), test, r.rejections, r.repetitions, r.rate, r.mcse]
            for (cell, test), r in sorted(study.rates.items())
        ]
        header = [*study.axes, "test", "rejections", "repetitions", "rate", "mcse"]
        return pd.DataFrame(rows, columns=header)

    @cached_property
    def replications(self) -> Any:
        """A DataFrame with a row for each cell, test and replication.

        After the cell's columns come `test`, `replication`, `reject`, `pvalue` (NaN in format 1),
        and `estimated`, which marks a p-value that early stopping only estimated.
        """
        import pandas as pd

        study, count = self._study, self.config["repetitions"]
        keys, shape = sorted(study.rates), (len(study.rates), count)
        tables = {"reject": np.empty(shape, bool), "pvalue": np.empty(shape)}
        tables["estimated"], place = np.empty(shape, bool), {key: i for i, key in enumerate(keys)}
        for cell in study.cells:
            batch = study.batch(cell)
            parts = batch.decisions, batch.pvalues, batch.estimated
            for table, part in zip(tables.values(), parts, strict=True):
                table[[place[cell, test] for test in batch.tests]] = part
        columns = {}
        for name in (*study.axes, "test"):
            values = self.rates[name]
            numeric = values.dtype.kind in "if"
            columns[name] = (values.to_numpy() if numeric else pd.Categorical(values)).repeat(count)
        columns["replication"] = np.tile(np.arange(1, count + 1), len(keys))
        return pd.DataFrame(
            columns | {key: part.ravel() for key, part in tables.items()}, copy=False
        )


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open the results folder of a finished pipeline run, from this or any earlier release.

    Nothing is simulated, imported from the config, or written.

    Returns:
        An object with two tidy DataFrames. `rates` is rejection_rates.csv. `replications` has the
        cell's columns, `test`, `replication`, `reject`, `pvalue` and `estimated`, and needs the
        folder's `decisions/`. It also has `config`, `provenance` and `format_version`.

    Example:
        >>> import conictest as ct
        >>> results = ct.load_results("results")  # doctest: +SKIP
        >>> results.replications.groupby(["s", "test"]).reject.mean()  # doctest: +SKIP
    """
    return Results(Path(folder).expanduser())
