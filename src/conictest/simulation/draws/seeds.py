"""The data of each replication, rebuilt from seeds rather than stored."""

import hashlib
import json
import random
from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError
from conictest.simulation.config.cells import AnyCell, Cell, generator
from conictest.simulation.config.plugins import is_import_path, load_function
from conictest.simulation.draws.generators import Mixer, from_matrix


class Stream(IntEnum):
    """Each use of randomness has its own stream, so that none can disturb another."""

    DATA = 0
    REFLECTIONS = 1
    COIN = 2
    USER_TEST = 3


def seed_record(seed: int, cell: AnyCell) -> dict[str, Any]:
    """Return all that is needed to draw any replication of a cell.

    A grid's `strength` is left out of the key, so the points of a power curve share their errors.
    """
    values = cell.values()
    if isinstance(cell, Cell):
        values.pop("strength", None)
    digest = hashlib.sha256(json.dumps(values, sort_keys=True).encode()).digest()
    return {
        "cell": cell.record(),
        "entropy": seed,
        "spawn_key": np.frombuffer(digest[:16], "<u4").tolist(),
    }


def _checked(label: str, value: Any, shape: tuple[int, ...]) -> FloatArray:
    array = np.array(value, dtype=float, order="C")
    if array.shape != shape:
        raise InputError(f"{label} must return the shape {shape}. Its shape is {array.shape}.")
    if len(places := np.argwhere(~np.isfinite(array))):
        first = places[0].tolist()
        raise InputError(
            f"{label} must return finite numbers, but {len(places)} are not. The first is "
            f"{array[tuple(first)]}, at {first}, counted from 0."
        )
    return array


def covariance_mixer(label: str, p: int, rho: float) -> Mixer:
    """Return the map from independent errors to correlated ones."""
    function, options = generator("covariance", label)
    made = function(p, rho, **options)
    return (
        from_matrix(_checked(label, made, (p, p)))
        if is_import_path(label.partition("(")[0])
        else made
    )


def signal_pattern(label: str, p: int, s: int) -> FloatArray:
    """Return mu / b."""
    function, options = generator("pattern", label)
    return _checked(label, function(p, s, **options), (p,)) if s else np.zeros(p)


def error_matrix(label: str, rng: np.random.Generator, n: int, p: int) -> FloatArray:
    """Return an n by p matrix of errors that the caller may overwrite."""
    function, options = generator("errors", label)
    errors = function(rng, n, p, **options)
    return _checked(label, errors, (n, p)) if is_import_path(label.partition("(")[0]) else errors


class Data(NamedTuple):
    """One replication's data."""

    arguments: dict[str, Any]  # Of the tests, by name.
    truth: Any  # The true value of each tested quantity, or None.


class Streams(ABC):
    """The replications of one cell, numbered from 1."""

    cell: Any

    def __init__(self, record: Mapping[str, Any]) -> None:
        self.record, self.entropy, self.key = record, record["entropy"], record["spawn_key"]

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

    @cached_property
    def is_users(self) -> bool:
        """Whether a function of the user's draws the data."""
        return bool(self.cell.plugins())

    def data_rng(self, replication: int) -> np.random.Generator:
        """Return the generator from which a replication's data are drawn."""
        return (self.users_rng if self.is_users else self.rng)(replication, Stream.DATA)

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Data:
        """Return one data set."""

    def data(self, replication: int) -> Data:
        """Return a replication's data."""
        return self.draw(self.data_rng(replication))


class Draws(Streams):
    """The replications of a cell of the paper's grid."""

    cell: Cell

    def __init__(self, record: Mapping[str, Any]) -> None:
        super().__init__(record)
        self.cell = cell = Cell(**record["cell"])
        for path in cell.plugins():
            load_function(path)
        self.data_rng(0)  # A user's covariance or pattern may draw from the global generators.
        self.mix = covariance_mixer(cell.covariance, cell.p, cell.rho)
        self.mean = cell.b * cell.strength * signal_pattern(cell.pattern, cell.p, cell.s)

    def _matrix(self, rng: np.random.Generator) -> FloatArray:
        cell = self.cell
        data = self.mix(error_matrix(cell.errors, rng, cell.n, cell.p))
        if cell.n2:
            second = self.mix(error_matrix(cell.errors, rng, cell.n2, cell.p))
            return np.vstack([cell.spread * data + self.mean, second])
        data += self.mean
        return data

    def matrix(self, replication: int) -> FloatArray:
        """Return a replication's X. A second group's rows come after the first's."""
        return self._matrix(self.data_rng(replication))

    def draw(self, rng: np.random.Generator) -> Data:
        matrix, n = self._matrix(rng), self.cell.n
        groups = {"X": matrix[:n], "Y": matrix[n:]} if self.cell.n2 else {"X": matrix}
        return Data(groups, self.mean)
