"""The data of each replication, rebuilt from seeds rather than stored."""

import hashlib
import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError
from conictest.simulation.draws.cells import GRID, Cell
from conictest.simulation.draws.designs import design_function
from conictest.simulation.draws.grid_cells import grid_cell
from conictest.simulation.draws.matrix import matrix_design
from conictest.simulation.draws.streams import Stream, Streams
from conictest.simulation.user_code.plugins import load_function, users_code
from conictest.simulation.values import copies_of


def seed_record(seed: int, cell: Cell) -> dict[str, Any]:
    """Return all that is needed to draw any replication of a cell."""
    digest = hashlib.sha256(json.dumps(cell.seeded, sort_keys=True, default=str).encode()).digest()
    return {
        "cell": {key: getattr(cell, key) for key in ("design", "parameters", "name", "seeded")},
        "entropy": seed,
        "spawn_key": np.frombuffer(digest[:16], "<u4").tolist(),
    }


def _recorded_cell(fields: Mapping[str, Any]) -> Cell:
    """Return the cell of a seed record. Up to format 3, it had no name, and a grid's no design."""
    return Cell(**{"name": "its cell", **fields}) if "design" in fields else grid_cell(**fields)


class Data(NamedTuple):
    """One replication's data."""

    arguments: dict[str, Any]  # Of the tests, by name.
    truth: Any  # The true value of each tested quantity, or None.


def _is_text(key: Any) -> bool:
    return isinstance(key, str)


class Draws:
    """The replications of one cell, numbered from 1."""

    def __init__(self, record: Mapping[str, Any]) -> None:
        self.record = record
        self.cell = cell = _recorded_cell(record["cell"])
        self.streams = Streams(record["entropy"], record["spawn_key"])
        self.rng = self.streams.rng
        self._users = ",".join(cell.plugins)
        for path in cell.plugins:
            load_function(path)
        if cell.design == GRID:
            self._design = self._set_up_grid()
        elif all(isinstance(value, int | float | str) for value in cell.parameters.values()):
            self._design = partial(design_function(cell.design), **cell.parameters)
        else:  # It may change a list that it is given.
            function = design_function(cell.design)
            self._design = lambda rng: function(rng, **copies_of(cell.parameters))

    def _set_up_grid(self) -> Callable[[np.random.Generator], Any]:
        if not self._users:
            return matrix_design(**self.cell.parameters)
        self.streams.seed_globals(0, Stream.DATA)  # A user's covariance may draw from those.
        with users_code(self._users, key="setting up"):
            return matrix_design(**self.cell.parameters)

    def data(self, number: int, rng: np.random.Generator | None = None) -> Data:
        """Return a replication's data. A caller who wants to see its generator may bring that."""
        if rng is None:
            rng = self.rng(number, Stream.DATA)
        if self._users:
            self.streams.seed_globals(number, Stream.DATA)
            with users_code(self._users, number):
                made = self._design(rng)
        else:
            made = self._design(rng)
        if not isinstance(made, (dict, Mapping)) or not all(map(_is_text, made)):
            raise InputError(
                f"{self.cell.design} must return the tests' arguments by name, such as "
                f'{{"X": X, "truth": means}}. It returned a {type(made).__name__}.'
            )
        arguments = dict(made)
        return Data(arguments, arguments.pop("truth", None))

    def matrix(self, replication: int) -> FloatArray:
        """Return a replication of the grid. A second group's rows come after the first's."""
        return np.vstack(list(self.data(replication).arguments.values()))
