"""A study is a checked config. Its results are filed under fingerprints of all that they depend on.

A change of seed, signal, level or code therefore gives new file names, and a stale file is never
read.
"""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from conictest.options import BOTH, RIVALS
from conictest.simulation.config.cells import (
    FURTHER_AXES,
    PAPER_AXES,
    Cell,
    generator,
    generator_label,
    grid_cells,
)
from conictest.simulation.config.fingerprints import code_fingerprint, fingerprint, user_code
from conictest.simulation.config.schema import SCHEMA, normalise
from conictest.simulation.draws.generators import GENERATORS
from conictest.simulation.draws.pilot import read_pilot

WITHOUT_REFLECTIONS = ("hotelling", "power_enhancement", "custom", *RIVALS)
NOT_DEFINING = ("name", "label", "only")


def functions_in(spec: Mapping[str, Any]) -> Iterator[str]:
    if "function" in spec:
        yield spec["function"]
    for part in spec.get("cones", ()):
        yield from functions_in(part)


def applies(spec: Mapping[str, Any], **values: Any) -> bool:
    """Say whether a test's `only` allows these grid values."""
    for axis, kept in spec.get("only", {}).items():
        if axis in values and axis in GENERATORS:  # A bare name stands for it with any options.
            labels = {generator_label(axis, entry) for entry in kept}
            bare = {entry for entry in kept if isinstance(entry, str)}
            if values[axis] not in labels and values[axis].partition("(")[0] not in bare:
                return False
        elif axis in values and values[axis] not in kept:
            return False
    return True


def grids(config: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return the grid, and each further one with the keys that it does not change filled in."""
    schema = SCHEMA["properties"]["grid"]
    further = (normalise(config["grid"] | changes, schema) for changes in config.get("also", ()))
    return [config["grid"], *further]


def definition(spec: Mapping[str, Any]) -> dict[str, Any]:
    """Return the part of a test's entry that decides its results."""
    return {key: spec[key] for key in sorted(spec) if key not in NOT_DEFINING}


def cell_key(seed: int, cell: Cell) -> str:
    """Return a cell's name with a fingerprint of all that its draws and the code depend on."""
    sources = list(map(user_code, cell.plugins()))
    if cell.errors.partition("(")[0] == "like":
        sources.append(read_pilot(**generator("errors", cell.errors)[1]).fingerprint)
    return f"{cell.name}-{fingerprint(seed, cell.values(), cell.b, code_fingerprint(), sources)}"


def results_folder(text: str) -> Path:
    """Return the folder that a config names, with ~ and $NAME read as a shell reads them."""
    return Path(os.path.expanduser(os.path.expandvars(text)))


class Study:
    """The cells, tests and files that a checked config stands for."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.config = config
        self.alpha: float = config["alpha"]
        self.early_stopping: bool | str = config.get("early_stopping", True)
        self.folder = results_folder(config["results_dir"])
        self.tests: dict[str, Mapping[str, Any]] = {spec["name"]: spec for spec in config["tests"]}
        signal = {(entry["n"], entry["s"]): entry["b"] for entry in config["signal"]}
        cells = {cell for grid in grids(config) for cell in grid_cells(grid, signal)}
        self.cells = [cell for cell in sorted(cells) if self.tests_in(cell)]

    @cached_property
    def axes(self) -> list[str]:
        """The columns that identify a cell in the outputs: the paper's, and any other in use."""
        used = {axis for cell in self.cells for axis in cell.departures()}
        return [*PAPER_AXES, *(axis for axis in FURTHER_AXES if axis in used)]

    def tests_in(self, cell: Cell) -> list[str]:
        """Return the names of the tests that run in a cell."""
        return [name for name, spec in self.tests.items() if applies(spec, **vars(cell))]

    def test_key(self, spec: Mapping[str, Any], code: list[str]) -> str:
        """Return a test's fingerprint, given those of the user's functions that it calls."""
        plain = spec["kind"] in WITHOUT_REFLECTIONS
        stopping = [] if plain else {True: [], False: ["exact"], BOTH: [BOTH]}[self.early_stopping]
        reflections = plain or self.config["reflections"]
        return fingerprint(definition(spec), self.alpha, reflections, code, *stopping)

    @cached_property
    def test_keys(self) -> dict[str, str]:
        """The fingerprint of each test, by name."""
        return {
            name: self.test_key(spec, list(map(user_code, functions_in(spec))))
            for name, spec in self.tests.items()
        }

    def cell_key(self, cell: Cell) -> str:
        """Return the cell's name with a fingerprint of its draws and of the code."""
        return cell_key(self.config["seed"], cell)

    def spans(self) -> list[str]:
        """Return the replications of each batch, as first-last."""
        total, size = self.config["repetitions"], self.config["batch_size"]
        return [f"{done + 1}-{min(done + size, total)}" for done in range(0, total, size)]

    def batch_files(self, cell: Cell) -> list[Path]:
        """Return the files that hold a cell's decisions, named first-last.tests.npz."""
        folder = self.folder / "decisions" / self.cell_key(cell)
        tests = fingerprint(sorted({self.test_keys[name] for name in self.tests_in(cell)}))
        return [folder / f"{span}.{tests}.npz" for span in self.spans()]

    def work(self, cell: Cell) -> dict[str, Any]:
        """Return what to run on a cell's draws, as the keyword arguments of `run_batch`."""
        tests = {self.test_keys[name]: definition(self.tests[name]) for name in self.tests_in(cell)}
        return {
            "tests": dict(sorted(tests.items())),
            "reflections": self.config["reflections"],
            "alpha": self.alpha,
            "early_stopping": self.early_stopping,
        }

    @cached_property
    def key(self) -> str:
        """A fingerprint of the whole study."""
        return fingerprint(
            self.config, self.test_keys, [self.cell_key(cell) for cell in self.cells]
        )
