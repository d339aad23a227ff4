"""A study is a checked config. Its results are filed under fingerprints of all that they depend on.

A change of seed, signal, level or our code therefore gives new file names. What a user's code
rests on shows only as it runs. So each batch records that, and a cell whose record is out of date
gets a new revision.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from conictest.options import ALL, BOTH, MEASURES, OF_ONE_QUANTITY, RIVALS, USUAL_QUANTITIES
from conictest.simulation.config.cells import Cell, design_cells
from conictest.simulation.config.fingerprints import code_fingerprint, fingerprint
from conictest.simulation.config.grid import grid_cells
from conictest.simulation.config.plugins import is_import_path
from conictest.simulation.config.schema import SCHEMA, normalise
from conictest.simulation.config.sources import listed_files
from conictest.simulation.config.sweeps import swept_tests
from conictest.simulation.config.values import with_order
from conictest.simulation.draws.matrix import generator
from conictest.simulation.draws.pilot import read_pilot
from conictest.simulation.results.storage import FORMAT_VERSION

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


def measure_name(entry: str) -> str:
    """Return the name of a measure. One of the user's has that of its function."""
    return entry.rpartition(":")[2]


def grids(config: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return the grid or the parameters, and each further set with what it leaves filled in."""
    key = "parameters" if "design" in config else "grid"
    first, schema = config.get(key, {}), SCHEMA["properties"][key]
    return [first, *(normalise(first | changes, schema) for changes in config.get("also", ()))]


def tests_of(entry: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the tests that an entry of `tests` stands for, each in the form of an entry."""
    return [normalise(spec, SCHEMA["properties"]["tests"]["items"]) for spec in swept_tests(entry)]


def definition(spec: Mapping[str, Any]) -> dict[str, Any]:
    """Return the part of a test's entry that decides its results."""
    return {key: spec[key] for key in sorted(spec) if key not in NOT_DEFINING}


def pilot_fingerprints(cell: Cell) -> list[str]:
    """Return the fingerprint of the file that a cell's errors are like, if there is one."""
    law = cell.column("errors")
    if is_import_path(cell.design) or law.partition("(")[0] != "like":
        return []
    return [read_pilot(**generator("errors", law)[1]).fingerprint]


def cell_key(seed: int, cell: Cell, code: str) -> str:
    """Return a cell's name with a fingerprint of its draws, given that of this package's code."""
    drawn = cell.design, with_order(cell.parameters), cell.seeded, pilot_fingerprints(cell)
    return f"{cell.name}-{fingerprint(seed, *drawn, code)}"


def _keeps_quantities_unasked(config: Mapping[str, Any]) -> bool:
    """Say whether `quantities` takes its default, which a study of p-values alone needs not."""
    needs_more = any(name not in FROM_PVALUES for name in config.get("measures", MEASURES))
    return "design" in config and "quantities" not in config and needs_more


def results_folder(text: str) -> Path:
    """Return the folder that a config names, with ~ and $NAME read as a shell reads them."""
    return Path(os.path.expanduser(os.path.expandvars(text)))


@dataclass
class Filing:
    """The names under which a study's batches are filed. The lists go by the cells' positions."""

    code_fingerprint: str
    test_keys: dict[str, str]
    cell_keys: list[str]
    revisions: list[int]

    @classmethod
    def stored_in(cls, record: Mapping[str, Any]) -> "Filing":
        """Return the names that a run recorded. Before format 4, no cell had revisions."""
        cells = record["cell_keys"]
        revisions = record.get("revisions", [0] * len(cells))
        return cls(record["code_fingerprint"], record["test_keys"], cells, revisions)


class Study:
    """The cells, tests and files that a checked config stands for."""

    def __init__(self, config: Mapping[str, Any], format_version: int = FORMAT_VERSION) -> None:
        self.config = config
        self.format_version = format_version
        self.design: str | None = config.get("design")
        self.alpha: float = config["alpha"]
        self.levels: list[float] = sorted(set(config.get("levels", [self.alpha])))
        self.records_failures = config.get("on_error", "stop") != "stop"

        self.quantities = [str(name) for name in config.get("quantities", ())]
        self.most_quantities: int | None = None  # Set where they are kept unasked.
        if format_version >= 5 and _keeps_quantities_unasked(config):
            self.quantities = [ALL]
            self.most_quantities = USUAL_QUANTITIES
        known = (*MEASURES, *(OF_ONE_QUANTITY if self.quantities else ()))
        wanted = config.get("measures", known if self.design or self.quantities else ())
        # The import path of each measure of the user's, by its name.
        self.own_measures = {measure_name(path): path for path in filter(is_import_path, wanted)}
        self.measures = [name for name in known if name in (*wanted, *FROM_PVALUES)]
        self.measures += self.own_measures

        self.published: Mapping[str, Any] | None = config.get("published") or None
        self.folder = results_folder(config["results_dir"])
        specs = (spec for entry in config["tests"] for spec in tests_of(entry))
        self.tests: dict[str, Mapping[str, Any]] = {spec["name"]: spec for spec in specs}
        cells_of = design_cells if self.design else grid_cells
        # The axes are the columns that name a cell in the outputs.
        cells, self.axes = cells_of(config, grids(config), self.tests)
        self.cells = [cell.sharing(config.get("same_draws", ())) for cell in cells]
        self._by_identity = {cell.identity: cell for cell in self.cells}

    def null_of(self, cell: Cell) -> Cell | None:
        """Return the same setting without a signal, if the study has it."""
        return self._by_identity.get(cell.null or "")

    @property
    def stored_measures(self) -> list[str]:
        """The measures for which each replication stores more than its p-value.

        A study of estimators stores all, so that no change of `measures` needs a new run.
        """
        of_estimators = {"bias", *OF_ONE_QUANTITY, *self.own_measures}.intersection(self.measures)
        stores_all = "quantities" in self.config or (self.quantities and of_estimators)
        wanted = MEASURES if stores_all else self.measures
        return [name for name in wanted if name not in FROM_PVALUES]

    @property
    def early_stopping(self) -> bool | str:
        """How the tests stop. The bounds of `both` settle the decision at one level only."""
        if self.design or self.stored_measures:
            return False
        asked = self.config.get("early_stopping", True)
        return True if asked == BOTH and self.levels != [self.alpha] else asked

    def test_key(self, spec: Mapping[str, Any]) -> str:
        """Return the fingerprint of a test's settings."""
        plain = spec["kind"] in WITHOUT_REFLECTIONS
        stopping = {True: [], False: ["exact"], BOTH: [BOTH]}[self.early_stopping]
        further: list[Any] = [] if plain else stopping
        if self.stored_measures:
            further = [self.stored_measures, self.levels, *sorted(self.quantities)]
            further += [self.most_quantities] if self.most_quantities else []
        elif self.early_stopping and not plain and self.levels[-1] > self.alpha:
            further = [self.levels[-1]]
        reflections = plain or self.config["reflections"]
        defined = definition(spec)
        if any(functions_in(spec)):
            defined = with_order(defined)
        return fingerprint(defined, self.alpha, reflections, [], *further)  # As format 1 had it.

    @cached_property
    def plugins(self) -> list[str]:
        """The import paths of the user's functions that draw or test."""
        paths = {path for cell in self.cells for path in cell.plugins}
        return sorted(paths.union(*map(functions_in, self.tests.values())))

    @cached_property
    def files(self) -> list[str]:
        """The data and scripts that those read."""
        return listed_files(self.config.get("files", ()))

    @cached_property
    def filing(self) -> Filing:
        """Its files' names under today's code. A run replaces the revisions by the latest."""
        code = code_fingerprint()
        test_keys = {name: self.test_key(spec) for name, spec in self.tests.items()}
        cell_keys = [cell_key(self.config["seed"], cell, code) for cell in self.cells]
        return Filing(code, test_keys, cell_keys, [0] * len(self.cells))

    @property
    def test_keys(self) -> dict[str, str]:
        """The fingerprint of each test, by name."""
        return self.filing.test_keys

    def cell_key(self, cell: Cell) -> str:
        """Return the cell's name with a fingerprint of its draws and of the code."""
        return self.filing.cell_keys[cell.position]

    def record(self) -> dict[str, Any]:
        """Return what a job needs in order to find the same files."""
        kept = {"quantities": self.quantities} if self.quantities else {}
        return {"config": self.config, **kept, **asdict(self.filing)}

    def spans(self, cell: Cell) -> list[str]:
        """Return the replications of each of a cell's batches, as first-last."""
        total, size = cell.repetitions, self.config["batch_size"]
        return [f"{done + 1}-{min(done + size, total)}" for done in range(0, total, size)]

    def tests_key(self, cell: Cell) -> str:
        """Return the fingerprint of all of a cell's tests."""
        keys = sorted({self.test_keys[name] for name in cell.tests})
        # A file that may hold failures must not pass for finished once failures stop the run.
        return fingerprint(keys, "record") if self.records_failures else fingerprint(keys)

    def batch_files(self, cell: Cell) -> list[Path]:
        """Return the files that hold a cell's decisions, named first-last.tests.npz."""
        folder = self.folder / "decisions" / self.cell_key(cell)
        tests = f"{self.tests_key(cell)}{self.filing.revisions[cell.position] or ''}"
        return [folder / f"{span}.{tests}.npz" for span in self.spans(cell)]

    def work(self, cell: Cell) -> dict[str, Any]:
        """Return what to run on a cell's draws, as the fields of a `Work`."""
        specs = {self.test_keys[name]: self.tests[name] for name in cell.tests}
        return {
            "tests": {key: definition(specs[key]) for key in sorted(specs)},
            "reflections": self.config["reflections"],
            "alpha": self.alpha,
            "early_stopping": self.early_stopping,
            "levels": self.levels,
            "measures": self.stored_measures,
            "quantities": self.quantities,
            "most_quantities": self.most_quantities,
            "records_failures": self.records_failures,
            "retries_failures": self.config.get("on_error") == "retry",
            "files": self.files,
        }
