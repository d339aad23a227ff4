"""A finished results folder as a study, whichever release wrote it."""

import json
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from conictest.errors import InputError, listing
from conictest.simulation.draws.cells import GRID, Cell
from conictest.simulation.draws.grid_cells import stated
from conictest.simulation.draws.kinds import functions_in
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.finished import FinishedStudy
from conictest.simulation.running.measures import Measures, rate_key, rate_of
from conictest.simulation.running.power_comparison import PowerComparison
from conictest.simulation.storage.batch_files import read_batch
from conictest.simulation.storage.batch_names import (
    BatchNames,
    cell_key,
    key_of_test,
    pilot_fingerprints,
    spans,
)
from conictest.simulation.storage.cell_batches import cell_batch
from conictest.simulation.storage.files import read_json
from conictest.simulation.storage.measure_files import PRINTED, read_measures, read_rates
from conictest.simulation.storage.power_files import read_power_comparison
from conictest.simulation.study.limits import MOST_REPETITIONS
from conictest.simulation.study.size_checks import size_faults
from conictest.simulation.user_code.fingerprints import (
    files_fingerprint,
    fingerprint,
    imported_files,
)
from conictest.simulation.user_code.plugins import load_function
from conictest.simulation.user_code.sources import INSTALLED, changed
from conictest.simulation.values import one_form, with_powers


def _format_3_files(module: str) -> list[Path]:
    """Return the files that format 3 counted for a loaded module: those that its text leads to."""
    if not (origin := getattr(sys.modules[module], "__file__", None)):
        return []
    first = Path(origin)
    root = first.parents[module.count(".") + (first.stem == "__init__")]
    within = root / module.partition(".")[0] if root.name in INSTALLED else root
    return imported_files(first, root, within)


def _as_it_ran(config: dict[str, Any], version: int) -> dict[str, Any]:
    """Return a stored config. Before format 4, `also` was put in one form only as it was used."""
    if version < 4 and {"design", "also"} <= config.keys():
        return config | {"also": one_form(with_powers(config["also"], among=str))}
    return config


def _with_sorted_mappings(cell: Cell) -> Cell:
    """Return a design's cell as it was drawn before format 5."""
    return replace(cell, parameters=json.loads(json.dumps(cell.parameters, sort_keys=True)))


class StoredStudy(FinishedStudy):
    """A study under the file names that it had when it ran, whatever the code is today."""

    def __init__(self, folder: Path) -> None:
        for name in ("provenance.json", "rejection_rates.csv"):
            if not (folder / name).is_file():
                raise InputError(f"{folder} is no finished results folder: it has no {name}.")
        self.provenance = read_json(folder / "provenance.json")
        config = _as_it_ran(self.provenance["config"], self.provenance["format_version"])
        if fault := next(size_faults(config | {"batch_size": MOST_REPETITIONS}), None):
            raise InputError(f"{folder / 'provenance.json'}: {fault}")
        super().__init__(config, self.provenance["format_version"])
        if self.design and self.format_version < 5:
            self.cells = list(map(_with_sorted_mappings, self.cells))
        self.folder = folder
        self.printed_file = folder / PRINTED if self.published else None
        self.has_replications = (folder / "decisions").is_dir()
        self._rates = read_rates(folder, self)

    @cached_property
    def measured(self) -> Measures:  # type: ignore[override]
        """The measures. Formats 1 and 2 have only the rates."""
        if self.provenance["format_version"] < 3:
            return self._rates
        return read_measures(self.folder, self)

    @cached_property
    def power(self) -> PowerComparison:  # type: ignore[override]
        """The comparisons of the tests. Format 1 has none."""
        if self.format_version < 2:
            return PowerComparison()
        return read_power_comparison(self.folder, self)

    def may_draw_otherwise(self, cell: Cell) -> bool:
        """Say whether the code or a file that draws a cell's data has changed since the run."""
        return self.has_other_key(cell) or any(map(self.edited, cell.plugins))

    def edited(self, path: str) -> list[str]:
        """Return what a user's function rests on that is not as it was in the run."""
        version = self.provenance["format_version"]
        if version < 3:  # These say nothing of it.
            return []
        load_function(path)
        if version > 3:
            return list(changed(self.provenance["sources"][path]))
        code = files_fingerprint(_format_3_files(path.partition(":")[0]))
        return [] if code == self.provenance["user_code"][path] else [path.partition(":")[0]]

    def has_other_key(self, cell: Cell) -> bool:
        """Say whether the seed, a setting or a pilot file of a cell differs from the run's."""
        version = self.format_version
        if version < 3:
            return False
        code = self.provenance["code_fingerprint"]
        if version == 3:
            users = (self.provenance["user_code"][path] for path in cell.plugins)
            today = self._earlier_key(cell, [*users, *pilot_fingerprints(cell)])
        else:
            today = cell_key(self.config["seed"], cell, code)
        return self.batch_names.cell_key(cell) != today

    def _earlier_key(self, cell: Cell, sources: list[str]) -> str:
        """Return the name that a cell's folder had up to format 3."""
        drawn = (cell.parameters, cell.design)
        if cell.design == GRID:
            drawn = (stated(cell.parameters), cell.column("b"))
        code = self.provenance["code_fingerprint"]
        return f"{cell.name}-{fingerprint(self.config['seed'], *drawn, code, sources)}"

    @cached_property
    def batch_names(self) -> BatchNames:
        """The names that the run recorded."""
        has_names = "cell_keys" in self.provenance
        return BatchNames.stored_in(self, self.provenance if has_names else self._format_1_names())

    def _candidates(self, cell: Cell) -> Iterator[tuple[Path, dict[str, int]]]:
        """Yield each whole set of format 1 files that may be the cell's, with its counts by key."""
        key = f"{cell.name}-{'?' * 12}" if cell.plugins else self._earlier_key(cell, [])
        parts = spans(self, cell)
        found = (self.folder / "decisions").glob(f"{key}/{parts[0]}.*.npz")
        for first in sorted(found, key=os.path.getmtime, reverse=True):
            paths = [first.with_name(span + "".join(first.suffixes)) for span in parts]
            if all(path.exists() for path in paths):
                batches = list(map(read_batch, paths))
                counts = np.sum([batch.decisions.sum(axis=1) for batch in batches], axis=0)
                yield first.parent, dict(zip(batches[0].tests, counts.tolist(), strict=True))

    def _format_1_names(self) -> dict[str, Any]:
        """Work out the names, which format 1 did not record.

        Those that depend on a user's code are told by their counts of rejections.
        """
        possible = {
            name: {key_of_test(self, spec)}
            for name, spec in self.tests.items()
            if not any(functions_in(spec))
        }
        built_in = set[str]().union(*possible.values())
        folders = []
        for cell in self.cells:
            for folder, counts in self._candidates(cell):
                fitting = {
                    name: {
                        key
                        for key in possible.get(name, counts.keys() - built_in)
                        if counts.get(key) == self._rates[rate_key(self, cell, name)].hits
                    }
                    for name in cell.tests
                }
                matched = {key for keys in fitting.values() for key in keys}
                if all(fitting.values()) and matched == counts.keys():
                    possible |= fitting
                    folders.append(folder.name)
                    break
            else:
                raise InputError(f"{self.folder} lacks the stored decisions of {cell.name}.")
        if unclear := [name for name, keys in possible.items() if len(keys) > 1]:
            raise InputError(
                f"The tests {listing(unclear)} reject equally often in every cell, so format 1 "
                "cannot tell their decisions apart. Run the study again."
            )
        test_keys = {name: min(keys) for name, keys in possible.items()}
        return {**self.provenance, "test_keys": test_keys, "cell_keys": folders}

    def batch(self, cell: Cell) -> Batch:
        """Return all of a cell's replications, having checked them against its rates."""
        try:
            batch = cell_batch(self.batch_names, cell)
        except FileNotFoundError:
            raise InputError(f"{self.folder} lacks the stored decisions of {cell.name}.") from None
        counted = map(rate_of, batch.decisions)
        stored = (self._rates[rate_key(self, cell, test)] for test in batch.tests)
        if any(
            (one.hits, one.repetitions) != (other.hits, other.repetitions)
            for one, other in zip(counted, stored, strict=True)
        ):
            raise InputError(
                f"In {self.folder}, the stored decisions of {cell.name} do not give its rates. "
                "Let the run finish, or run it again."
            )
        return batch
