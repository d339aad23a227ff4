"""A study is a checked config."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from conictest.options import (
    ALL,
    BOTH,
    FORMAT_VERSION,
    MEASURES,
    OF_ONE_QUANTITY,
    USUAL_QUANTITIES,
)
from conictest.simulation.draws.cells import Cell
from conictest.simulation.draws.kinds import functions_in
from conictest.simulation.study.grid import grid_cells
from conictest.simulation.study.parameters import design_cells
from conictest.simulation.study.schema import SCHEMA, normalise
from conictest.simulation.study.sweeps import swept_tests
from conictest.simulation.user_code.plugins import is_import_path

FROM_PVALUES = ("rejection", "failed")  # These measures need nothing stored for them.


def measure_name(entry: str) -> str:
    """Return the name of a measure. One of the user's has that of its function."""
    return entry.rpartition(":")[2]


def grids(config: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return the grid or the parameters, and each further set with what it leaves filled in."""
    key = "parameters" if "design" in config else "grid"
    first = config.get(key, {})
    schema = SCHEMA["properties"][key]
    return [first, *(normalise(first | changes, schema) for changes in config.get("also", ()))]


def tests_of(entry: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the tests that an entry of `tests` stands for, each in the form of an entry."""
    return [normalise(spec, SCHEMA["properties"]["tests"]["items"]) for spec in swept_tests(entry)]


def _keeps_quantities_unasked(config: Mapping[str, Any]) -> bool:
    """Say whether `quantities` takes its default, which a study of p-values alone needs not."""
    needs_more = any(name not in FROM_PVALUES for name in config.get("measures", MEASURES))
    return "design" in config and "quantities" not in config and needs_more


def results_folder(text: str) -> Path:
    """Return the folder that a config names, with ~ and $NAME read as a shell reads them."""
    return Path(os.path.expanduser(os.path.expandvars(text)))


class Study:
    """The cells, tests and measures that a checked config stands for."""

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

    @cached_property
    def _by_identity(self) -> dict[str, Cell]:
        return {cell.identity: cell for cell in self.cells}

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

    @cached_property
    def plugins(self) -> list[str]:
        """The import paths of the user's functions that draw or test."""
        paths = {path for cell in self.cells for path in cell.plugins}
        return sorted(paths.union(*map(functions_in, self.tests.values())))


PRESENTATION = ("title", "tables", "figures")  # These keys of a config change no number.
