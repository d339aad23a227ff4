"""The data of each replication, rebuilt from seeds rather than stored."""

import contextlib
import copy
import hashlib
import json
import random
from collections.abc import Callable, Mapping
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError
from conictest.simulation.draws.cells import GRID, Cell
from conictest.simulation.draws.designs import design_function
from conictest.simulation.draws.grid_cells import grid_cell
from conictest.simulation.draws.matrix import matrix_design
from conictest.simulation.user_code.plugins import load_function, users_code


class Stream(IntEnum):
    """Each use of randomness has its own stream, so that none can disturb another."""

    DATA = 0
    REFLECTIONS = 1
    COIN = 2
    USER_TEST = 3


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


def _call(
    design: Callable[..., Any], parameters: Mapping[str, Any], rng: np.random.Generator
) -> Any:
    return design(rng, **copy.deepcopy(parameters))  # It may change a list that it is given.


class Draws:
    """The replications of one cell, numbered from 1."""

    def __init__(self, record: Mapping[str, Any]) -> None:
        self.record, self.entropy, self.key = record, record["entropy"], record["spawn_key"]
        self.cell = cell = _recorded_cell(record["cell"])
        for path in cell.plugins:
            load_function(path)
        if cell.design == GRID:
            self.data_rng(0)  # A user's covariance or pattern may draw from the global generators.
            with self._guard("on setting up"):
                self._design = matrix_design(**cell.parameters)
        else:
            self._design = partial(_call, design_function(cell.design), cell.parameters)

    def _guard(self, when: str) -> contextlib.AbstractContextManager[None]:
        plugins = self.cell.plugins
        return users_code(f"{','.join(plugins)} {when}") if plugins else contextlib.nullcontext()

    def _seeds(self, replication: int, stream: Stream) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.entropy, spawn_key=(*self.key, replication, int(stream)))

    def rng(self, replication: int, stream: Stream) -> np.random.Generator:
        """Return a generator fixed by the seed, the cell, the replication and its use."""
        return np.random.Generator(np.random.PCG64(self._seeds(replication, stream)))

    def users_rng(self, replication: int, stream: Stream) -> np.random.Generator:
        """Return the same for a user's function, having seeded the global generators too.

        A module that seeds those when it is imported would otherwise give every batch the same
        numbers.
        """
        state = self._seeds(replication, stream).spawn(1)[0].generate_state(4)
        np.random.seed(state)
        random.seed(state.tobytes())
        return self.rng(replication, stream)

    def data_rng(self, replication: int) -> np.random.Generator:
        """Return the generator from which a replication's data are drawn."""
        return (self.users_rng if self.cell.plugins else self.rng)(replication, Stream.DATA)

    def data(self, replication: int, rng: np.random.Generator | None = None) -> Data:
        """Return a replication's data. A caller who wants to see its generator may bring that."""
        with self._guard(f"on replication {replication}"):
            made = self._design(self.data_rng(replication) if rng is None else rng)
        if not isinstance(made, Mapping) or not all(isinstance(key, str) for key in made):
            raise InputError(
                f"{self.cell.design} must return the tests' arguments by name, such as "
                f'{{"X": X, "truth": means}}. It returned a {type(made).__name__}.'
            )
        arguments = dict(made)
        return Data(arguments, arguments.pop("truth", None))

    def matrix(self, replication: int) -> FloatArray:
        """Return a replication of the grid. A second group's rows come after the first's."""
        return np.vstack(list(self.data(replication).arguments.values()))
