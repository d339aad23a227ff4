"""A study is a checked config. Its results are filed under fingerprints of all that they depend on.

A change of seed, signal, level or code therefore gives new file names, and a stale file is never
read.
"""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from conictest.options import BOTH, MEASURES, RIVALS, as_number
from conictest.simulation.config.cells import (
    FURTHER_AXES,
    PAPER_AXES,
    AnyCell,
    DesignCell,
    generator,
    generator_label,
    grid_cells,
    shown,
)
from conictest.simulation.config.fingerprints import code_fingerprint, fingerprint, user_code
from conictest.simulation.config.plugins import is_import_path
from conictest.simulation.config.schema import SCHEMA, normalise
from conictest.simulation.config.sweeps import crossed, swept_tests, swept_values
from conictest.simulation.draws.generators import GENERATORS
from conictest.simulation.draws.pilot import read_pilot

WITHOUT_REFLECTIONS = (
    *("hotelling", "hotelling_test", "power_enhancement", "power_enhancement_test"),
    *("custom", "rival_test", *RIVALS),
)
NOT_DEFINING = ("name", "label", "only")
FROM_PVALUES = ("rejection", "failed")  # These measures need nothing stored for them.


def functions_in(spec: Mapping[str, Any]) -> Iterator[str]:
    """Yield the import paths of the user's functions that a test calls."""
    if "function" in spec:
        yield spec["function"]
    for part in (*spec.get("cones", ()), spec.get("cone")):
        if isinstance(part, Mapping):
            yield from functions_in(part)


def is_among(value: Any, entries: list[Any]) -> bool:
    """Say whether a cell's column is one of a list's entries. A bare name allows any options."""
    bare = value.partition("(")[0] if isinstance(value, str) else value
    return bare in entries or value in map(shown, swept_values(entries))


def applies(spec: Mapping[str, Any], **values: Any) -> bool:
    """Say whether a test's `only` allows these values of the paper's grid."""
    for axis, kept in spec.get("only", {}).items():
        if axis in GENERATORS:
            bare = [entry for entry in kept if isinstance(entry, str)]
            labels = {generator_label(axis, entry) for entry in swept_values(kept)}
            if axis in values and values[axis] not in labels and not is_among(values[axis], bare):
                return False
        elif axis in values and values[axis] not in map(as_number, kept):
            return False
    return True


def grids(config: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return the grid or the parameters, and each further set with what it leaves filled in."""
    key = "parameters" if "design" in config else "grid"
    first, schema = config.get(key, {}), SCHEMA["properties"][key]
    return [first, *(normalise(first | changes, schema) for changes in config.get("also", ()))]


def design_cells(config: Mapping[str, Any]) -> dict[DesignCell, int]:
    """Return the cells of a study with a design, and how many repetitions each gets."""
    counts: dict[DesignCell, int] = {}
    for grid in grids(config):
        lists = {name: swept_values(values) for name, values in grid.items()}
        (count,) = lists.pop("repetitions", [config["repetitions"]])
        for values in crossed(lists):
            cell = DesignCell.of(config["design"], values, config.get("under_null"), len(counts))
            counts[cell] = max(count, counts.get(cell, 0))
    return counts


def tests_of(entry: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the tests that an entry of `tests` stands for, each in the form of an entry."""
    return [normalise(spec, SCHEMA["properties"]["tests"]["items"]) for spec in swept_tests(entry)]


def definition(spec: Mapping[str, Any]) -> dict[str, Any]:
    """Return the part of a test's entry that decides its results."""
    return {key: spec[key] for key in sorted(spec) if key not in NOT_DEFINING}


def cell_key(seed: int, cell: AnyCell, users: Mapping[str, str], ours: str) -> str:
    """Return a cell's name with a fingerprint of all that its draws and the code depend on.

    `users` holds the fingerprints of the user's functions, and `ours` is that of this package.
    """
    sources = [users[path] for path in cell.plugins()]
    law = cell.column("errors")
    users_own = isinstance(cell, DesignCell) and is_import_path(cell.design)
    if not users_own and law.partition("(")[0] == "like":
        sources.append(read_pilot(**generator("errors", law)[1]).fingerprint)
    drawn = cell.design if isinstance(cell, DesignCell) else cell.b
    return f"{cell.name}-{fingerprint(seed, cell.values(), drawn, ours, sources)}"


def results_folder(text: str) -> Path:
    """Return the folder that a config names, with ~ and $NAME read as a shell reads them."""
    return Path(os.path.expanduser(os.path.expandvars(text)))


class Study:
    """The cells, tests and files that a checked config stands for."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.config = config
        self.design: str | None = config.get("design")
        self.alpha: float = config["alpha"]
        self.levels: list[float] = sorted(set(config.get("levels", [self.alpha])))
        self.records_failures = config.get("on_error") == "record"
        wanted = config.get("measures", MEASURES if self.design else ())
        self.measures = [name for name in MEASURES if name in (*wanted, *FROM_PVALUES)]
        self.folder = results_folder(config["results_dir"])
        specs = (spec for entry in config["tests"] for spec in tests_of(entry))
        self.tests: dict[str, Mapping[str, Any]] = {spec["name"]: spec for spec in specs}
        self._repetitions: Mapping[Any, int] = design_cells(config) if self.design else {}
        cells = list(self._repetitions) if self.design else self._grid_cells()
        # They are all of one type: DesignCell with a design, and else Cell.
        self.cells: list[Any] = [cell for cell in cells if self.tests_in(cell)]

    def _grid_cells(self) -> list[Any]:
        signal = {(entry["n"], entry["s"]): entry["b"] for entry in self.config["signal"]}
        return sorted({cell for grid in grids(self.config) for cell in grid_cells(grid, signal)})

    @cached_property
    def axes(self) -> list[str]:
        """The columns that identify a cell in the outputs: its parameters, or the grid's in use."""
        if self.design:
            names = (name for grid in grids(self.config) for name in grid if name != "repetitions")
            return list(dict.fromkeys(names))
        used = {axis for cell in self.cells for axis in cell.departures()}
        return [*PAPER_AXES, *(axis for axis in FURTHER_AXES if axis in used)]

    @property
    def stored_measures(self) -> list[str]:
        """The measures for which each replication stores more than its p-value."""
        return [name for name in self.measures if name not in FROM_PVALUES]

    @property
    def early_stopping(self) -> bool | str:
        """How the tests stop. The bounds of `both` settle the decision at one level only."""
        if self.design or self.stored_measures:
            return False
        asked = self.config.get("early_stopping", True)
        return True if asked == BOTH and self.levels != [self.alpha] else asked

    def repetitions(self, cell: AnyCell) -> int:
        """Return how many data sets a cell gets."""
        return self._repetitions.get(cell, self.config["repetitions"])

    def tests_in(self, cell: AnyCell) -> list[str]:
        """Return the names of the tests that run in a cell."""

        def runs(spec: Mapping[str, Any]) -> bool:
            if not self.design:
                return applies(spec, **vars(cell))
            return all(is_among(cell.column(k), kept) for k, kept in spec.get("only", {}).items())

        return [name for name, spec in self.tests.items() if runs(spec)]

    def test_key(self, spec: Mapping[str, Any], code: list[str]) -> str:
        """Return a test's fingerprint, given those of the user's functions that it calls."""
        plain = spec["kind"] in WITHOUT_REFLECTIONS
        stopping = {True: [], False: ["exact"], BOTH: [BOTH]}[self.early_stopping]
        further: list[Any] = [] if plain else stopping
        if self.stored_measures:
            further = [self.stored_measures, self.levels]
        elif self.early_stopping and not plain and self.levels[-1] > self.alpha:
            further = [self.levels[-1]]
        reflections = plain or self.config["reflections"]
        return fingerprint(definition(spec), self.alpha, reflections, code, *further)

    @cached_property
    def user_code(self) -> dict[str, str]:
        """The fingerprint of each function of the user's that the study calls, by import path."""
        paths = {path for cell in self.cells for path in cell.plugins()}
        paths |= {path for spec in self.tests.values() for path in functions_in(spec)}
        return {path: user_code(path) for path in sorted(paths)}

    @cached_property
    def test_keys(self) -> dict[str, str]:
        """The fingerprint of each test, by name."""
        return {
            name: self.test_key(spec, [self.user_code[path] for path in functions_in(spec)])
            for name, spec in self.tests.items()
        }

    def cell_key(self, cell: AnyCell) -> str:
        """Return the cell's name with a fingerprint of its draws and of the code."""
        return cell_key(self.config["seed"], cell, self.user_code, code_fingerprint())

    def spans(self, cell: AnyCell) -> list[str]:
        """Return the replications of each of a cell's batches, as first-last."""
        total, size = self.repetitions(cell), self.config["batch_size"]
        return [f"{done + 1}-{min(done + size, total)}" for done in range(0, total, size)]

    def batch_files(self, cell: AnyCell) -> list[Path]:
        """Return the files that hold a cell's decisions, named first-last.tests.npz."""
        folder = self.folder / "decisions" / self.cell_key(cell)
        keys = sorted({self.test_keys[name] for name in self.tests_in(cell)})
        # A file that may hold failures must not pass for finished once failures stop the run.
        tests = fingerprint(keys, "record") if self.records_failures else fingerprint(keys)
        return [folder / f"{span}.{tests}.npz" for span in self.spans(cell)]

    def work(self, cell: AnyCell) -> dict[str, Any]:
        """Return what to run on a cell's draws, as the fields of a `Work`."""
        specs = {self.test_keys[name]: self.tests[name] for name in self.tests_in(cell)}
        paths = [*cell.plugins(), *(path for spec in specs.values() for path in functions_in(spec))]
        return {
            "tests": {key: definition(specs[key]) for key in sorted(specs)},
            "reflections": self.config["reflections"],
            "alpha": self.alpha,
            "early_stopping": self.early_stopping,
            "levels": self.levels,
            "measures": self.stored_measures,
            "records_failures": self.records_failures,
            "user_code": {path: self.user_code[path] for path in sorted(paths)},
        }

    @cached_property
    def key(self) -> str:
        """A fingerprint of the whole study."""
        return fingerprint(
            self.config, self.test_keys, [self.cell_key(cell) for cell in self.cells]
        )
